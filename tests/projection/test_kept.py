"""paths.parquet holds the paths behind the intervals."""

import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import lcforecast
from lcforecast.models.variants import VARIANTS
from lcforecast.projection import kept
from lcforecast.store.parquet import parquet_blocks
from tests.support import DENMARK, read_series, rows, with_neighbour, write_tidy

CONFIG = {"data": DENMARK, "ages": "60-89", "years": "1990-", "forecast": {"horizon": 3}}
CELL = ["model", "group", "sex", "year", "age"]


def forecast(jobs=1, **changes):
    return lcforecast.run("forecast", CONFIG | changes, jobs=jobs)


def saved(tables, folder):
    return tables.save(folder, plots=False) / "paths.parquet"


def assert_gives_the_intervals(tables, folder):
    paths = pd.read_parquet(saved(tables, folder)).astype(dict.fromkeys(CELL[:3], str))
    assert [*paths] == ["model", "group", "sex", "path", "year", "age", "mx"]
    assert paths.equals(paths.sort_values([*paths][:-1], ignore_index=True))
    rates = tables["rates"]
    sample = paths.sort_values([*CELL, "path"])
    sample = sample.mx.to_numpy(float).reshape(len(rates), -1)
    bounds = np.quantile(sample, [0.025, 0.1, 0.9, 0.975], axis=1, method="hazen").T
    np.testing.assert_allclose(bounds, rates[["lo95", "lo80", "hi80", "hi95"]], rtol=1e-12)


@pytest.mark.parametrize("variant", [v.name for v in VARIANTS if v.family.has_intervals])
def test_their_quantiles_are_the_intervals(tmp_path, variant):
    config = {"model": variant, "uncertainty": {"paths": 12, "keep": 12}}
    if variant == "iabe":
        config["data"] = write_tidy(tmp_path / "two.csv", *with_neighbour(read_series()))
    try:
        tables = forecast(ages="0-89", **config)
    except lcforecast.ConfigError:  # a model of old ages
        tables = forecast(**config)
    assert_gives_the_intervals(tables, tmp_path)


@pytest.mark.parametrize(
    "uncertainty", [{"paths": 2300, "keep": 2300}, {"paths": 260, "bootstrap": 3, "keep": 780}]
)
def test_so_too_over_blocks_refits_and_cohorts(tmp_path, monkeypatch, uncertainty):
    monkeypatch.setattr(kept, "PIECE_ROWS", 10_000)
    tables = forecast(model="lm", sexes="male", uncertainty=uncertainty, lifetable={"kind": "both"})
    assert_gives_the_intervals(tables, tmp_path)


def test_fewer_are_the_first_of_each_refit_and_change_no_other_number(tmp_path):
    every, some, none = (
        forecast(model="lm", uncertainty={"paths": 5, "bootstrap": 3, "keep": keep})
        for keep in (15, 4, 0)
    )
    pd.testing.assert_frame_equal(some["rates"], none["rates"])
    whole, part = (pd.read_parquet(saved(tables, tmp_path)) for tables in (every, some))
    assert "`paths.parquet`" in (tmp_path / "report.md").read_text()
    assert part.path.unique().tolist() == [1, 2, 3, 4]
    np.testing.assert_array_equal(part.mx, rows(whole, path=[1, 2, 6, 11]).mx)
    assert not saved(none, tmp_path).exists()


def test_the_same_bytes_at_any_worker_count(tmp_path):
    config = {"models": ["auto", "lm"], "uncertainty": {"paths": 300, "keep": 270}}
    one, two = (saved(forecast(jobs, **config), tmp_path / str(jobs)) for jobs in (1, 2))
    assert one.read_bytes() == two.read_bytes()


def test_ten_times_the_paths_take_no_more_memory_to_write():
    def peak(keep):
        tables = forecast(model="lm", sexes="male", uncertainty={"paths": 5000, "keep": keep})
        tracemalloc.start()
        size = sum(map(len, parquet_blocks(tables._result.streams["paths"])))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size, most

    peak(1)  # for the imports
    (small, least), (large, most) = peak(500), peak(5000)
    assert large > 9 * small and most < 1.2 * least


def test_refusals_come_before_the_data_is_read(monkeypatch):
    with pytest.raises(lcforecast.ConfigError, match=r"keep \(11\) is more than the 10 paths"):
        forecast(data="missing.csv", uncertainty={"paths": 10, "keep": 11})
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(lcforecast.ConfigError, match="pip install pyarrow"):
        forecast(data="missing.csv", uncertainty={"keep": 1})
