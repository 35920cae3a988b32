"""Rates that were projected elsewhere, under every command."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lcforecast.errors import ConfigError, DataError
from tests.support import DENMARK, ROOT, measures, read_series, rows, run

FEW = {"paths": 100}
BOUNDS = ["lo80", "hi80", "lo95", "hi95"]
BASIS = {"table": ROOT / "sample_data" / "scheme_table.csv", "year": 2000}
EARLIER = {"variant": "lm", "years": "-2005"}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A folder with a forecast from 2005, and its tables."""
    result = run("forecast", model=EARLIER, forecast={"until": 2075}, uncertainty=FEW)
    return result.save(tmp_path_factory.mktemp("stored") / "forecast", plots=False), result


@pytest.fixture
def office(stored, tmp_path):
    """Women's rates as an office might publish them."""

    def office(query="year <= 2030", **keys):
        rates = rows(stored[1]["rates"], sex="female").query(query)
        ages = rates.age.astype(str).replace("99", "99+")
        rates.assign(age=ages)[["year", "age", "mx"]].to_csv(tmp_path / "office.csv", index=False)
        return {"published": {"mx": tmp_path / "office.csv", "sex": "female", **keys}}

    return office


def both(command, stored, table, **config):
    """The rows of the model run again, and those of its stored result."""
    models = {"again": EARLIER, "stored": {"published": stored[0]}}
    found = run(command, models=models, uncertainty=FEW, **config)[table]
    return rows(found, model="again"), rows(found, model="stored")


@pytest.mark.parametrize(
    ("command", "table", "columns", "config"),
    [
        ("forecast", "rates", ["year", "mx", *BOUNDS], {}),
        ("forecast", "life_expectancy", ["year", "ex", *BOUNDS], {}),
        ("forecast", "life_expectancy", ["year", "ex", *BOUNDS], {"basis": BASIS}),
        ("compare", "life_expectancy", ["year", "ex", *BOUNDS], {}),
        ("lifetable", "lifetable", ["year", "qx", "Sx"], {"lifetable": {"years": 2040}}),
        ("annuity", "annuity_values", ["year", "value"], {"annuity": {"spouse": {"share": 0.5}}}),
        ("annuity", "annuity_values", ["value"], {"annuity": {"year": 2010}, "basis": BASIS}),
        ("experience", "experience", ["year", "expected"], {}),
    ],
)
def test_a_stored_result_gives_what_its_model_gave(stored, command, table, columns, config):
    if "basis" in config:  # after the jump-off, whose rates a stored result does not hold
        config = config | {"basis": BASIS | {"year": 2008}}
    again, published = both(command, stored, table, **config)
    assert len(again)
    assert_allclose(published[columns], again[columns], rtol=1e-6)


def test_a_table_of_before_the_origin_is_bridged_to_within_a_little(stored):
    again, published = both("annuity", stored, "annuity_values", basis=BASIS)
    assert_allclose(published.value, again.value, rtol=1e-4)
    assert published.lo95.isna().all()


def test_a_backtest_scores_it_from_its_own_origin_with_its_intervals(stored):
    models = {"again": "lm", "stored": {"published": stored[0]}}
    result = run("backtest", models=models, uncertainty=FEW)
    assert {*result["errors"].origin} == {2005}
    again, published = (measures(result["ranking"], model=label) for label in models)
    assert "coverage80_e0" in published
    assert published == pytest.approx(again, rel=1e-6)


def test_a_file_has_its_own_sexes_and_years_and_no_intervals(stored, office, tmp_path):
    result = run("forecast", models={"ours": "lm", "office": office()}, uncertainty=FEW)
    theirs = rows(result["life_expectancy"], model="office", source="forecast")
    expected = rows(stored[1]["life_expectancy"], sex="female", year=[*range(2006, 2031)])
    assert_allclose(theirs.ex, expected.ex)
    assert theirs[BOUNDS].isna().all(axis=None)
    assert not [text for text in result.warnings if "office" in text and "falls" not in text]
    out = result.save(tmp_path / "out", formats=["html", "xtbml"], plots=False)
    assert "office has no rates for denmark, male" in (out / "report.md").read_text()


def test_origin_sets_aside_the_years_that_a_file_only_repeats(office):
    rates = run("forecast", model=office(origin=2010))["rates"]
    assert (rates.year.min(), rates.year.max()) == (2011, 2030)


def test_its_ages_are_pooled_as_the_datas_are(stored):
    result = run("forecast", model={"published": stored[0]}, ages="65-90+", uncertainty=FEW)
    found = rows(result["life_expectancy"], source="forecast", year=2030)
    assert_allclose(found.ex, rows(stored[1]["life_expectancy"], year=2030, age=65).ex, rtol=1e-3)
    kept = result["rates"].merge(stored[1]["rates"], on=["sex", "year", "age"])
    assert_allclose(kept.lo95_x, kept.lo95_y.where(kept.age < 90))


def test_a_folder_of_another_group_is_warned_of_until_it_is_named(stored):
    data, model = {"path": DENMARK, "group": "norway"}, {"path": stored[0]}
    for named, count in (({}, 1), ({"group": "norway"}, 0)):
        warnings = run("forecast", data, model={"published": model | named}).warnings
        assert sum("denmark is taken for norway" in text for text in warnings) == count


def test_a_pandemic_at_the_origin_is_not_kept_in_a_table_of_before_it(tmp_path):
    """Rates fall by 2% a year but for a shock in 2020-22, which the projection is free of."""
    (women,) = read_series(sexes="female", ages="60-99+")
    years, usual = np.arange(2000, 2101), women.deaths.sum(axis=1) / women.exposure.sum(axis=1)
    mx, ages = np.outer(usual, 0.98 ** (years - 2000)), [*map(str, range(60, 99)), "99+"]
    shocked = mx * np.where((years >= 2020) & (years <= 2022), 1.2, 1)

    def table(rates):
        wide = pd.DataFrame(rates, pd.Index(ages, name="age"), pd.Index(years, name="year"))
        return wide.stack().rename("mx").reset_index().assign(sex="female")

    def value(rates, query):
        model = {"published": {"path": table(rates).query(query), "origin": 2022}}
        data, basis = table(rates).query("year <= 2022"), BASIS | {"year": 2015}
        result = run("annuity", data, model=model, basis=basis, annuity={"year": 2025})
        assert any("2022 is a shock year" in text for text in result.warnings)
        return result["annuity_values"].value

    for query in ("year > 2022", "year > 2000"):
        assert_allclose(value(shocked, query), value(mx, query), rtol=1e-3)


def test_other_life_table_rules_empty_the_intervals_of_life_expectancy(stored):
    result = run("forecast", model={"published": stored[0]}, lifetable={"curtate": True})
    assert result["life_expectancy"].lo95.isna().all()
    assert result["rates"].lo95.notna().all()


def test_a_projection_that_does_not_follow_the_data_is_doubted(office, tmp_path):
    model = office()
    table = pd.read_csv(tmp_path / "office.csv")
    table.assign(mx=table.mx * 0.6).to_csv(tmp_path / "office.csv", index=False)
    assert any("leaps" in text for text in run("forecast", model=model).warnings)


@pytest.mark.parametrize(
    ("command", "query", "config", "message"),
    [
        ("forecast", "year <= 2030", {"forecast": {"until": 2031}}, "2006-2030 only.*to 2031"),
        ("annuity", "year <= 2030", {}, "2006-2030 only"),
        ("backtest", "year <= 2008", {}, "2006-2008 only.*to 2012"),
        ("backtest", "year <= 2030", {"backtest": {"origins": 2000}}, "has only 2005"),
        ("forecast", "year % 10 != 9", {"forecast": {"horizon": 9}}, "2006-2008 only"),
        ("forecast", "age < 90", {}, "ages 0-89 only"),
        ("forecast", "age >= 60", {}, r"ages 60-99\+ only"),
        ("forecast", "year > 2020", {}, "starts in 2021.*ends in 2012"),
        ("forecast", "year > 0", {"sexes": "male"}, "has rates for office, female"),
        ("annuity", "year > 0", {"annuity": {"spouse": {"share": 1}}}, "need denmark, male"),
    ],
)
def test_asking_for_more_is_an_error_that_says_what_it_has(office, command, query, config, message):
    with pytest.raises(DataError, match=message):
        run(command, model=office(query), **config)


def test_other_levels_than_those_stored_are_an_error(stored):
    with pytest.raises(DataError, match="80% and 95% intervals only"):
        run("forecast", model={"published": stored[0]}, uncertainty={"levels": [90]})


@pytest.mark.parametrize("more", [{"variant": "lm"}, {"long_run": 0.01}])
def test_it_takes_no_other_option(office, more):
    with pytest.raises(ConfigError, match=f"remove {next(iter(more))}"):
        run("forecast", model=office() | more)


def test_fit_passes_over_it(office):
    assert {*run("fit", models={"ours": "lm", "office": office()})["summary"].model} == {"ours"}
    with pytest.raises(ConfigError, match="nothing to fit"):
        run("fit", model=office())


def test_one_model_of_a_folder_of_release_1_0_0_is_chosen():
    folder = ROOT / "tests" / "fixtures" / "format-1" / "forecast"
    with pytest.raises(ConfigError, match="has the models auto, lm"):
        run("forecast", model={"published": folder})
    found = run("forecast", model={"published": {"path": folder, "model": "auto"}})
    expected = rows(pd.read_csv(folder / "life_expectancy.csv"), model="auto")
    assert_allclose(found["life_expectancy"][["ex", *BOUNDS]], expected[["ex", *BOUNDS]])


def test_the_ssas_life_expectancy_follows_from_its_own_q(real_data):
    path = real_data / "official" / "DeathProbsE_F_Alt2_TR2025.csv"
    model = {"published": {"qx": path, "sex": "female"}}
    result = run("forecast", real_data / "hmd" / "USA", model=model, forecast={"until": 2100})
    qx = pd.read_csv(path, index_col="Year").loc[2100].to_numpy()[65:]
    (found,) = rows(result["life_expectancy"], year=2100, age=65).ex
    assert found == pytest.approx(np.cumprod(1 - qx).sum() + 0.5, abs=0.005)
    assert not [text for text in result.warnings if "projections" in text or "pandemic" in text]
