"""One-year value-at-risk, by refitting."""

import numpy as np
import pandas as pd
import pytest

import lcforecast
from lcforecast.errors import ConfigError
from tests.support import ROOT, counts_series, rows, run, write_tidy

SCHEME = ROOT / "configs" / "scheme.yaml"


def shares(result):
    return result["capital"].set_index("method").share


def test_against_the_closed_form_of_a_random_walk(tmp_path):
    """A new year moves the level by its surprise, and the drift by that over the years."""
    ax = -10.2 + 0.1 * np.arange(60, 101)
    steps = np.random.default_rng(1).normal(-0.02, 0.03, 19)
    mx = np.exp(ax[:, None] + np.append(0, steps.cumsum()))
    data = write_tidy(tmp_path / "walk.csv", counts_series(1e9 * mx, np.full(mx.shape, 1e9), 60))

    def annuity(surprise, stress=1):
        change = steps.mean() + surprise + (steps.mean() + surprise / 20) * np.arange(30)
        rates = mx[5:35, -1] * np.exp(change)
        return np.cumprod((1 - stress * rates / (1 + rates / 2)) / 1.03).sum()

    terms = {"term": 30, "one_year": {"refits": 400, "level": 90}}
    result = run("annuity", data, model={"variant": "lc", "adjust": "none"}, annuity=terms)
    found = rows(result["capital"], method="one-year").iloc[0]
    fall = 1.2816 * steps.std(ddof=1) * (1 + 1 / 19) ** 0.5
    assert found.base == pytest.approx(annuity(0), rel=0.002)
    assert abs(found.share - (annuity(-fall) / annuity(0) - 1)) < 2 * found.share_se
    assert found.share_se < 0.1 * found.share
    assert shares(result)["standard-stress"] == pytest.approx(annuity(0, 0.8) / annuity(0) - 1)
    assert shares(result)["run-off"] > 1.5 * found.share


def test_a_schemes_capital_does_not_depend_on_the_workers():
    settings = ["model=ll", "uncertainty.paths=20", "annuity.one_year={refits: 8}"]
    one, two = (lcforecast.run("annuity", SCHEME, set=settings, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one["capital"], two["capital"])
    assert (shares(one) > 0).all()
    assert any("8 refits cannot show the 99.5% point" in text for text in one.warnings)


def test_a_target_does_not_hide_the_new_year():
    config = {
        "sexes": ["male"],
        "annuity": {"one_year": {"refits": 20}},
        "uncertainty": {"paths": 0},
    }
    free, aimed = (
        shares(run("annuity", model={"variant": "lm", **more}, **config))["one-year"]
        for more in ({}, {"target": {2030: 81}})
    )
    assert aimed == pytest.approx(free, rel=0.1)


def test_periods_of_several_years_are_refused():
    years = [f"{year}-{year + 4}" for year in range(1970, 2010, 5)]
    data = pd.MultiIndex.from_product([years, range(60, 100)], names=["year", "age"]).to_frame()
    data["mx"] = np.exp(-10 + 0.1 * data.age - np.arange(len(data)) // 40 * 0.1)
    with pytest.raises(ConfigError, match="one_year needs yearly data"):
        run("annuity", data.reset_index(drop=True), model="lm", annuity={"one_year": {}})
