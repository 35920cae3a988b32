"""The same mortality must give the same answers, however its ages are grouped or printed."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lcforecast.errors import ConfigError
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.splitting import pool
from lcforecast.models.seam import Projection
from lcforecast.models.wrappers.matching import as_compared
from lcforecast.models.wrappers.open_group import stationary
from lcforecast.mortality.forecast import Forecast
from lcforecast.projection.outlook import Block, History
from lcforecast.projection.simulation import Outlook
from lcforecast.valuation.lives import CohortRates
from tests.support import (
    abridged,
    age_groups,
    counts_series,
    integrated,
    known_force,
    read_series,
    rows,
    run,
    thinned,
    write_tidy,
)

PANEL = "AUS AUT BEL BGR CAN CHE DNK FIN FRATNP GBRTENW HUN ISL JPN LTU NOR PRT USA"
WOMEN = {"sexes": ["female"], "uncertainty": {"paths": 0}}
GROUPINGS = [age_groups(*range(86)), age_groups(*range(81)), abridged(100), abridged(85)]


def with_pooled_counts(series, grid):
    deaths, exposure = (
        np.add.reduceat(np.nan_to_num(counts), grid.starts)
        for counts in (series.deaths, series.exposure)
    )
    mx = deaths / np.where(exposure > 0, exposure, np.nan)
    return replace(series, ages=grid, mx=mx, deaths=deaths, exposure=exposure)


def with_pooled_rates(series, grid):
    mx = pool(History.of(series, Rules()).closed, series.ages, grid, series.sex, Rules())
    return replace(series, ages=grid, mx=mx, deaths=None, exposure=None)


def observed(series):
    return Block(History.of(series, Rules()), Projection(np.empty((len(series.ages), 0, 1))))


def annuities(series):
    """On the last year's rates at 62, 65 and 80, and for the cohort that was 65 in 1975."""
    block = observed(stationary(series, Rules()))
    measure = partial(CohortRates, Forecast.of(Outlook(block.history, (), {})))
    cases = [("period", series.last_year, age) for age in (62, 65, 80)] + [("cohort", 1975, 65)]
    qx = (measure([age], year, [kind])(block)[kind, age][0, :, 0] for kind, year, age in cases)
    return np.array([np.cumprod((1 - own) / 1.03).sum() for own in qx])


@pytest.fixture(scope="module")
def panel(real_data):
    found = (read_series(real_data / "hmd" / code, ages="0-100+") for code in PANEL.split())
    return [series.between(1950, 2019) for pair in found for series in pair]


@pytest.mark.parametrize("age", [0, 90])
def test_abridged_deaths_give_the_observed_life_expectancy_over_the_panel(panel, age):
    def expectancy(series):
        block = observed(series)
        return block.expectancy("period", block.history.table.row(age), series.years)[:, 0]

    misses = [expectancy(with_pooled_counts(s, abridged(100))) - expectancy(s) for s in panel]
    assert max(abs(miss[-1]) for miss in misses) < 0.1
    assert max(np.abs(miss).mean() for miss in misses) < 0.1
    # In the others, a cohort of odd size or a handful of deaths weighs on a group's rate.
    assert np.mean(np.abs(np.concatenate(misses)) < 0.1) > 0.98


@pytest.mark.parametrize("grid", GROUPINGS, ids=["85+", "80+", "abridged", "abridged 85+"])
def test_annuities_on_given_rates_do_not_depend_on_the_grouping_over_the_panel(panel, grid):
    exact = np.array([annuities(series) for series in panel])
    rates, counts = (
        np.abs([annuities(grouped(series, grid)) for series in panel] / exact - 1)
        for grouped in (with_pooled_rates, with_pooled_counts)
    )
    assert rates.max() < 0.02
    assert counts[:, :3].max() < 0.02
    assert counts[:, 3].max() < 0.022  # a wide group hides the cohort's own rates


@pytest.mark.parametrize("growth", [0, 0.04, -0.02])
def test_an_open_group_that_grows_steadily_gives_the_annuity_of_its_force(growth):
    grid, years = AgeGrid.single(0, 110, is_open=True), np.arange(50)
    table = integrated(known_force, grid)
    lived = table["lx"] * table["qx"] / table["mx"]
    exposure = lived * np.exp(growth * (years - grid.starts[:, None]))
    series = counts_series(exposure * table["mx"], exposure)
    assert_allclose(
        annuities(with_pooled_counts(series, abridged(80))), annuities(series), rtol=0.01
    )


@pytest.mark.parametrize("times", [0.7, 1, 1.3])
@pytest.mark.parametrize("growth", [0, 0.03])
def test_the_deaths_expected_in_an_open_group_are_those_of_its_single_ages(growth, times):
    grid, years = AgeGrid.single(0, 110, is_open=True), np.arange(6)
    standard, own = (
        integrated(known_force, grid),
        integrated(lambda x: times * known_force(x), grid),
    )
    exposure = own["lx"] * own["qx"] / own["mx"] * np.exp(growth * (years - grid.starts[:, None]))
    series = counts_series(exposure * own["mx"], exposure)
    table = replace(series, mx=np.tile(standard["mx"], 6), deaths=None, exposure=None)
    like, rates, _ = as_compared(with_pooled_counts(series, abridged(80)), table, table, Rules())
    expected = (exposure * standard["mx"])[80:].sum()
    assert (like.exposure * rates)[-1].sum() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("kind", ["flat", "life table"])
def test_exposures_that_are_no_population_leave_the_open_group_alone(kind):
    grid = age_groups(*range(86))
    tables = [integrated(lambda x, t=t: known_force(x) * 0.98**t, grid) for t in range(12)]
    mx, lx, qx = (np.hstack([table[name] for table in tables]) for name in ("mx", "lx", "qx"))
    exposure = np.full_like(mx, 1e4) if kind == "flat" else lx * qx / mx
    series = counts_series(mx * exposure, exposure)
    assert stationary(series, Rules()).mx[-1, -1] == pytest.approx(mx[-1, -1], rel=0.01)


def improving(path, grid):
    """Rates from a known force that falls by 1% a year, 1950-2019."""
    tables = [integrated(lambda x, t=t: known_force(x) * 0.99**t, grid) for t in range(-35, 35)]
    labels = [str(grid[row : row + 1]) for row in range(len(grid))]
    cells = {
        "sex": "female",
        "year": np.repeat(np.arange(1950, 2020), len(grid)),
        "age": labels * 70,
        "mx": np.concatenate([table["mx"][:, 0] for table in tables]),
    }
    pd.DataFrame(cells).to_csv(path, index=False)
    return path


def test_cohorts_and_annuities_at_any_age_are_those_of_single_ages(tmp_path):
    def answers(grid):
        data = improving(tmp_path / "rates.csv", grid)
        config = {"ages": f"50-{grid.starts[-1]}+", "model": "lm", **WOMEN}
        table = run("lifetable", data, lifetable={"kind": "cohort", "years": 1955}, **config)
        values = [
            run("annuity", data, annuity={"age": age, "year": 1960}, **config)["annuity"].iloc[0]
            for age in (67, 80, 88)
        ]
        return rows(table["lifetable"], age=[50, 65, 80]), pd.DataFrame(values)[["mean", "sd"]]

    (fine, exact), (wide, split) = (
        answers(AgeGrid.single(0, 110, is_open=True)),
        answers(abridged(80)),
    )
    assert_allclose(wide.ex, fine.ex, atol=0.03)
    assert_allclose(wide.lx, fine.lx, rtol=0.002)
    assert_allclose(split, exact, rtol=0.025)
    assert wide.width.tolist()[:2] == [5, 5]


def test_a_cohort_inside_a_low_open_group_needs_the_forecast():
    section = {"kind": "cohort", "years": [1978, 2000]}
    table = run("lifetable", ages="65-80+", lifetable=section, model="lm", **WOMEN)["lifetable"]
    top = rows(table, age=80)
    assert top[["model", "source"]].values.tolist() == [["", "observed"], ["lm", "forecast"]]


def test_an_annuity_inside_the_open_group_ages_and_warns():
    single, pooled = (
        run("annuity", ages=ages, annuity={"age": 80}, model="lm", **WOMEN)
        for ages in ("0-99+", "0-80+")
    )
    cohort, period = pooled["annuity_values"].value
    assert cohort > period
    assert_allclose(pooled["annuity_values"].value, single["annuity_values"].value, rtol=0.02)
    assert pooled["annuity"].sd[0] == pytest.approx(single["annuity"].sd[0], rel=0.08)
    assert any("100% of the value is paid in the open group" in text for text in pooled.warnings)
    assert not any("open group" in text for text in single.warnings)


@pytest.mark.parametrize(("ages", "age"), [("55-89", 54), ("20-70", 71)])
def test_an_annuity_outside_the_table_is_refused(ages, age):
    with pytest.raises(ConfigError, match="outside the life table"):
        run("annuity", ages=ages, annuity={"age": age}, **WOMEN)


@pytest.mark.parametrize("close", ["kannisto", "gompertz-makeham", "generalized-pareto"])
def test_max_age_changes_nothing(close):
    def answers(max_age):
        section = {"close": close, "max_age": max_age, "kind": "both", "years": [1990, 2030]}
        config = {"ages": "60-99+", "model": "lm", "lifetable": section, **WOMEN}
        tables = run("lifetable", **config)
        table, spans = tables["lifetable"], tables["lifespan"]
        assert table.age.max() == max_age
        assert_allclose(rows(table, age=60).Tx, table.groupby(["model", "kind", "year"]).Lx.sum())
        value = run("annuity", annuity={"age": 88}, **config)["annuity_values"].value
        return [*rows(table, age=[60, 85]).ex, *value, *spans.iqr, *spans["mode"]]

    for max_age in (85, 100, 130):
        assert_allclose(answers(max_age), answers(120), rtol=1e-8)


def test_a_curve_printed_as_open_at_90_keeps_its_life_expectancy():
    section = {"years": 2012, "close": "kannisto", "close_fit_ages": "75-84", "max_age": 90}
    table = run("lifetable", lifetable=section, **WOMEN)["lifetable"]
    assert_allclose(rows(table, age=[0, 90]).ex, [81.87, 4.47], atol=0.005)


def test_single_ages_split_the_table_and_change_no_rate(tmp_path):
    data, config = improving(tmp_path / "rates.csv", abridged(85)), {"model": "lm", **WOMEN}
    wide, fine = (
        run("lifetable", data, lifetable={"years": 1985, "single_ages": choice})["lifetable"]
        for choice in (False, True)
    )
    truth = integrated(known_force, AgeGrid.single(0, 120, is_open=True))
    assert fine.age.tolist() == [*range(121)]
    assert_allclose(rows(fine, age=[*wide.age]).lx, wide.lx)
    assert_allclose(fine.ex[:101], truth["ex"][:101, 0], atol=0.12)
    with pytest.raises(ConfigError, match="single_ages: true"):
        run("forecast", data, lifetable={"ages": [67]}, **config)
    split = run("forecast", data, lifetable={"ages": [67, 95], "single_ages": True}, **config)
    assert set(split["life_expectancy"].age) == {67, 95}
    assert split["rates"].equals(run("forecast", data, **config)["rates"])


def test_the_ages_at_death_do_not_depend_on_the_grouping(tmp_path):
    fine, wide = (
        run("lifetable", improving(tmp_path / "rates.csv", grid), lifetable={"years": 2019})
        for grid in (AgeGrid.single(0, 110, is_open=True), abridged(80))
    )
    measures = ["median", "iqr", "mode", "disparity"]
    assert_allclose(wide["lifespan"][measures], fine["lifespan"][measures], atol=0.5)


def test_born_joins_the_cohorts_of_one_folder():
    tables = run("lifetable", ages="50-99+", lifetable={"kind": "both"}, model="lm", **WOMEN)
    whole, short = (rows(tables[name], kind="cohort") for name in ("lifetable", "life_expectancy"))
    both = whole.merge(short, on=["born", "age"])
    assert set(both.age) == {50, 65}
    assert_allclose(both.ex_x, both.ex_y)
    assert all(t.columns.drop("Sx", errors="ignore")[-1] == "born" for t in tables.values())


@pytest.mark.parametrize(
    ("model", "counts"),
    [(name, True) for name in ("auto", "lc", "lm", "poisson", "dream", "rwd", "hu", "apc", "cbd")]
    + [("lm", False), ("rwd", False)],
)
def test_chance_in_who_dies_is_no_part_of_the_risk_that_pooling_leaves(tmp_path, model, counts):
    (men,) = read_series(sexes=["male"], ages="60-94")

    def risk(series):
        series = series if counts else replace(series, deaths=None, exposure=None)
        data = write_tidy(tmp_path / "men.csv", series)
        table = run("annuity", data, model=model, uncertainty={"paths": 250})["annuity"]
        return table.sd_systematic[0]

    # The same course of mortality, seen in 250 deaths a year in place of 25,000.
    assert 0.5 < risk(thinned(men, 100)) / risk(men) < 1.7
