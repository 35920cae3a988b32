"""The method of the SOA's MP scales."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lcforecast
from lcforecast.errors import DataError
from lcforecast.models.families.mp import scale
from lcforecast.models.fitting import fit
from lcforecast.models.noise import Noise
from tests.mortality.routes import TABLE, pooled
from tests.support import (
    DENMARK,
    FINLAND,
    abridged,
    counts_series,
    model_of,
    read_series,
    rows,
    run,
    write_tidy,
)


def xtbml(path):
    """By age and year, read without lcforecast."""
    axes = ElementTree.parse(path).iterfind(".//Axis[@t]")
    cells = {int(x.get("t")): {int(y.get("t")): float(y.text) for y in x.iter("Y")} for x in axes}
    return pd.DataFrame(cells).T


def exported(folder, data, model="mp", **config):
    out = run("forecast", data, model=model, **config).save(folder, formats="xtbml", plots=False)
    return next(out.glob("scale_*"))


@pytest.mark.parametrize("sex", ["female", "male"])
def test_mp_2021_follows_from_its_own_2017_column(real_data, sex):
    table = rows(pd.read_csv(real_data / "soa" / "mp2021_long.csv"), gender=sex)
    table = table.pivot(index="age", columns="year", values="improvement")
    ages, start = table.index.to_numpy(), table[2017].to_numpy()
    assert [ages[0], ages[-1]] == [20, 120]
    ours = scale.projected(start, ages, 20, scale.LONG_TERM, scale.COHORT_YEARS)
    assert_allclose(ours, table.loc[:, 2018:2037], rtol=0, atol=0.0001)
    tapered = scale.extended(table.loc[:95, :2017].to_numpy(), ages[ages <= 95], ages)
    assert_allclose(tapered, table.loc[:, :2017], rtol=0, atol=0.0001)


@pytest.mark.parametrize(("counts", "within"), [(True, 0.0001), (False, 0.0005)])
def test_mp_2020s_history_follows_from_the_ssas_rates(real_data, tmp_path, counts, within):
    data = {"qx": real_data / "downloads" / "ssa" / "PerLifeTables_F_Hist_TR2020.csv"}
    data |= {"exposure": real_data / "hmd" / "USA" / "Exposures_1x1.txt"} if counts else {}
    ours = exported(tmp_path / "out", data, sexes="female", ages="0-109", years="1950-2017")
    gaps = (xtbml(ours) - xtbml(real_data / "soa" / "t3609.xml")).loc[20:95, 1951:2010]
    assert gaps.shape == (76, 60)
    assert np.abs(gaps.to_numpy()).mean() < within


def test_the_graduation_is_the_penalised_least_squares_fit():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(7, 9)), rng.uniform(1, 50, (7, 9))
    cells = np.eye(63).reshape(7, 9, 63)
    root = np.sqrt(weights / weights.mean()).ravel()
    rough = [10 * np.diff(cells, 3, axis=1), 20 * np.diff(cells, 3, axis=0)]
    design = np.vstack([np.diag(root), *(part.reshape(-1, 63) for part in rough)])
    wanted = np.pad(root * values.ravel(), (0, len(design) - 63))
    naive = np.linalg.lstsq(design, wanted, rcond=None)[0]
    assert_allclose(scale.Graduation(values, weights).log_qx.ravel(), naive, atol=1e-8)


def steady(rate=0.02):
    """q falls at one rate at ages 20-95, in 1970-1999."""
    qx = 1e-4 * np.exp(0.08 * np.arange(76))[:, None] * (1 - rate) ** np.arange(30)
    return counts_series(1e6 * qx / (1 - qx / 2), np.full_like(qx, 1e6), 20, is_open=False)


def test_the_scale_is_projected_from_two_years_before_the_end(tmp_path):
    ours = xtbml(exported(tmp_path / "out", write_tidy(tmp_path / "steady.csv", steady())))
    assert_allclose(ours.loc[20:90, 1971:1997], 0.02, atol=1e-7)
    # After five years the two courses have come 1/2 and 5/32 of their way.
    assert ours.loc[40, 2002] == pytest.approx(0.02 - 0.0065 * (1 / 2 + 5 / 32) / 2)
    assert_allclose(ours.loc[[30, 62, 71, 80], 2017], [0.0135, 0.0135, 0.01225, 0.011], atol=1e-8)


@pytest.mark.parametrize(("long_run", "years"), [(0.005, 20), ({"rate": 0.005, "years": 8}, 8)])
def test_long_run_takes_the_place_of_the_soas_rates(tmp_path, long_run, years):
    model = {"variant": "mp", "long_run": long_run}
    data = write_tidy(tmp_path / "steady.csv", steady())
    ours = xtbml(exported(tmp_path / "out", data, model)).loc[50]
    assert ours[1997 + years // 2] == pytest.approx(0.005 + 0.015 / 4)
    assert ours[1997 + years] == pytest.approx(0.005)
    unaided = rows(run("forecast", data, model=model)["assumptions"], assumption="none", age=65)
    plain = rows(run("forecast", data, model="mp")["life_expectancy"], age=65)
    assert unaided.ex.iloc[-1] == pytest.approx(plain.ex.iloc[-1], abs=0.01)


@pytest.mark.parametrize("weights", [{}, {"2011-2012": 0}])
def test_its_scale_brings_an_older_table_forward_as_the_model_does(tmp_path, weights):
    model = {"variant": "mp", "year_weights": weights}
    exported(tmp_path, DENMARK, model, forecast={"until": 2070})
    paths = {sex: tmp_path / f"scale_mp_denmark_{sex}.xml" for sex in ("female", "male")}
    basis, terms = {"table": TABLE, "year": 1990}, {"annuity": {"year": 2015, "term": 30}}
    direct = run("annuity", model=model, basis=basis, **terms)
    back = lcforecast.run("annuity", {"basis": basis | {"improvement": paths}} | terms, jobs=1)
    assert_allclose(direct["annuity_values"].value, back["annuity_values"].value, rtol=1e-7)


def test_the_forecast_starts_near_the_last_rates_at_every_age(real_data):
    (women,) = read_series(real_data / "hmd" / "USA", sexes="female", ages="0-105+")
    women = women.between(None, 2019)
    (ours,) = fit([women], model_of(variant="mp"))
    assert ours.series.years[0] == 1950
    assert np.abs(ours.level - np.log(women.mx[:, -1])).max() < 0.2


def test_rates_alone_and_missing_cells_will_do():
    (men,) = read_series(FINLAND, sexes="male")
    holed = men.mx.copy()
    holed[:, 20] = holed[70, -3] = holed[5, -3] = np.nan
    whole, ours = (fit([s], model_of(variant="mp"))[0] for s in (men, replace(men, mx=holed)))
    ends = (one.forecaster.project(20, Noise()).log_mx[20:] for one in (whole, ours))
    assert_allclose(*ends, atol=0.03)


def test_wide_ages_and_short_data_are_refused():
    (men,) = read_series(sexes="male")
    with pytest.raises(DataError, match="single ages"):
        fit([pooled(men, abridged(85))], model_of(variant="mp"))
    with pytest.raises(DataError, match="10 years"):
        fit([men.between(2005, None)], model_of(variant="mp"))


@pytest.mark.parametrize(
    "command", ["fit", "forecast", "backtest", "compare", "lifetable", "annuity", "experience"]
)
def test_every_command_runs_it_and_says_that_it_has_no_intervals(tmp_path, command):
    config = {"sexes": "male", "ages": "50-99+", "uncertainty": {"paths": 10}}
    result = run(command, model="mp", forecast={"horizon": 5}, **config)
    out = result.save(tmp_path / "out", formats=["html", "xlsx"], plots=False)
    assert "mp has no intervals" in (out / "report.html").read_text()


def test_the_chance_in_an_improvement_is_its_spread_over_samples():
    rng, ages = np.random.default_rng(0), np.array([8, 12])
    weights = np.linspace(5, 1, 20)[:, None] * np.ones(20)
    noise = rng.normal(size=(200, 20, 20)) / np.sqrt(weights)
    samples = [scale.Graduation(each, weights) for each in noise]
    spread = np.std([np.diff(each.log_qx)[ages, -3] for each in samples], axis=0)
    errors = np.mean([each.chance(ages, -3) for each in samples], axis=0)
    assert_allclose(errors, spread, rtol=0.15)


@pytest.mark.parametrize(("model", "said"), [("mp", False), ("lc", True)])
def test_the_report_describes_refits_only_where_there_were_some(tmp_path, model, said):
    config = {"sexes": "male", "ages": "50-99+", "uncertainty": {"paths": 10}}
    result = run("annuity", model=model, annuity={"one_year": {"refits": 4}}, **config)
    report = " ".join((result.save(tmp_path, plots=False) / "report.md").read_text().split())
    assert ("one more year was simulated" in report) == said
    assert "The standard stress lowers every q" in report
