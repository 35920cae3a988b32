"""Downloads byte for byte as they were saved, and HMD's own figures."""

import shutil

import numpy as np
import pandas as pd
import pytest

from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.rules import Rules
from tests.reading.tables import (
    assert_pinned,
    base_tables,
    cell,
    inspected,
    loaded,
    probability,
    refusal,
    said,
)
from tests.support import run


@pytest.fixture
def downloads(real_data):
    return real_data / "downloads"


@pytest.fixture
def layouts(real_data):
    return real_data / "hmd-layouts"


def probabilities(series):
    return m_to_q(series.mx, series.ages, series.sex, Rules())


def hmd_table(path):
    return pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".", dtype={"Year": str, "Age": str})


def life_expectancy(mx):
    qx = np.vstack([mx[:-1] / (1 + mx[:-1] / 2), np.ones_like(mx[:1])])
    lx = np.vstack([np.ones_like(mx[:1]), np.cumprod(1 - qx[:-1], axis=0)])
    return (lx * (1 - qx / 2))[:-1].sum(axis=0) + lx[-1] / mx[-1]


def test_sweden_deaths_with_year_end_population(downloads):
    source = {
        "deaths": downloads / "sweden/BE0101D9_20210304-130831.csv",
        "population": {"path": downloads / "sweden/0000053A_20210304-131137.csv", "date": "12-31"},
    }
    found = cell(source, "male", 65, 2020)
    assert (found.deaths, found.exposure) == (591, 54188)
    assert str(loaded(source).series[0].ages) == "0-100+"


def test_sweden_in_swedish(downloads):
    source = {"deaths": downloads / "sweden/BE0101D9.csv"}
    assert [cell(source, sex, 65, 2016).deaths for sex in ("male", "female")] == [568, 390]


def test_cdc(downloads):
    path = downloads / "cdc/us_annual_deaths.txt"
    found = cell(path, "male", 65, 2019)
    assert (found.deaths, found.exposure) == (29113, 1783428)
    dataset = loaded(path)
    assert str(dataset.series[0].ages) == "0-84"
    assert "ages 85 and over have no exposure" in dataset.warnings[0]
    assert "leave out all who are older" in refusal(path, ages="0-84+")


def test_ssa(downloads):
    (series,) = loaded(downloads / "ssa/PerLifeTables_F_Hist_TR2020.csv").series
    assert (series.sex, series.has_counts, series.last_year) == ("female", False, 2017)
    assert probabilities(series)[65, -1] == pytest.approx(0.009874)


def test_ons(downloads):
    female, male = loaded(next(downloads.glob("ons/*.xls"))).series
    assert male.years.tolist() == list(range(1980, 2019))
    assert (male.mx[0, -1], female.mx[0, -1]) == (0.004184, 0.003547)


def test_statistics_denmark(downloads):
    path = downloads / "denmark/HISB8-dk-lt.xlsx"
    _, male = loaded({"qx": path}).series
    assert probabilities(male)[65, -1] == pytest.approx(0.01340)
    assert (male.years[0], male.years[-1], male.step) == (1981, 2018, 1)
    told = {"path": path, "per": "100000", "where": {"2": "Mortality of group (per 100.000)"}}
    np.testing.assert_array_equal(loaded({"qx": told}).series[1].mx, male.mx)
    np.testing.assert_array_equal(loaded(path).series[1].mx, male.mx)
    assert "is qx, but it is given as mx" in refusal({"mx": path})


def test_kosis_workbook_equals_the_tidy_file(real_data):
    book, tidy = (next(real_data.glob(f"kosis/*.{ending}")) for ending in ("xlsx", "csv"))
    sexes = ["female", "male", "total"]
    expected = loaded(tidy, sexes=sexes).series
    for one, other in zip(loaded(book, sexes=sexes).series, expected, strict=True):
        np.testing.assert_allclose(one.mx, other.mx, rtol=1e-12)
    assert probabilities(expected[0])[0, 0] == pytest.approx(0.04106)
    assert expected[0].mx[-1, 0] == pytest.approx(1 / 1.87664)
    told = {"path": book, "where": {"title": "사망확률(남자)"}, "sex": "male"}
    np.testing.assert_allclose(loaded({"qx": told}).series[0].mx[:-1], expected[1].mx[:-1])


def test_kosis_life_table_columns_as_counts(real_data):
    path = real_data / "kosis/life_tables_1970_2023.csv"
    female, _ = loaded({"path": path, "columns": {"deaths": "dx", "exposure": "Lx"}}).series
    assert (female.deaths[0, 0], female.exposure[0, 0]) == pytest.approx((4106.02963, 96604.88301))


def test_united_nations(downloads):
    dataset = loaded(downloads / "un/mxM.txt", groups="Japan")
    (series,) = dataset.series
    assert (series.sex, series.step, series.years[0]) == ("male", 5, 1950)
    assert series.ages.widths[[0, 1, 2, -1]].tolist() == [1, 4, 5, np.inf]
    assert series.mx[0, :2].tolist() == [0.052873, 0.040361]
    assert "projections" in dataset.warnings[0]
    assert not loaded(downloads / "un/mxM.txt", groups="Japan", years="-2015").warnings
    shown = inspected(downloads / "un/mxM.txt", groups="Japan", years="-2015").tables["data"]
    assert shown.year.max() == 2010
    assert "Did you mean 'Japan'" in refusal(downloads / "un/mxM.txt", groups="Japn")


def test_eurostat_population(downloads):
    path = downloads / "eurostat/demo_pjan_1_Data.csv"
    assert cell(path, "male", 0, 2003).population == 103818
    assert cell(path, "male", 100, 2016).population == 274


def test_files_that_users_made(downloads):
    assert cell(downloads / "user/Deaths_1x1.txt", "female", 0, 1950).deaths == 7271.44
    path = downloads / "user/mr.csv"
    assert "no header" in refusal(path)
    columns = {"year": "1", "age": "2", "female": "3", "male": "4"}
    assert cell({"mx": {"path": path, "columns": columns}}, "male", 0, 1921).mx == 0.073286
    source = {"path": path, "columns": {"year": "1", "age": "2", "mx": "3"}, "sex": "female"}
    assert cell(source, "female", 1, 1921).mx == 0.010713


def test_downloads_that_are_not_enough_to_fit(downloads):
    assert "no ages" in refusal(next(downloads.glob("eurostat/*.tsv")))
    canada = next(downloads.glob("canada/*.csv"))
    assert "0.1 per 1,000, which is most of their size at ages 1 to 14" in refusal(canada)
    assert cell(canada, "total", 65, 2019).mx == pytest.approx(0.0108)


def test_every_hmd_layout_gives_its_own_first_values(layouts):
    paths = [p for p in sorted(layouts.glob("*/*.txt")) if p.name != "Births.txt"]
    for path in (p for p in paths if "lexis" not in p.name):
        table = hmd_table(path)
        sex = {"fl": "female", "ml": "male", "bl": "total"}.get(path.name[:2], "male")
        row = table[table.Age.isin(["1", "1-4"])].dropna().iloc[0]
        name = {"D": "deaths", "E": "exposure", "P": "population"}.get(path.name.lstrip("c")[0])
        year = int(row.Year[:4]) + (path.name[0] == "c" or "coh" in path.name)
        assert cell(path, sex, 1, year)[name or "mx"] == row.get("mx", row.get("Male")), path


def test_hmd_folder_against_a_plain_reading(real_data):
    folder = real_data / "hmd/BEL"
    dataset = loaded(folder)
    for name, file in (("deaths", "Deaths_1x1.txt"), ("exposure", "Exposures_1x1.txt")):
        grid = hmd_table(folder / file).Male.to_numpy().reshape(-1, 111).T
        expected = np.vstack([grid[:100], grid[100:].sum(axis=0)])
        found = getattr(dataset.series[1], name)
        np.testing.assert_allclose(found[:, 100:], expected[:, 100:], rtol=1e-12)
    assert "1914, 1915, 1916, 1917, 1918" in dataset.warnings[0]
    assert not any(str(real_data) in line for line in dataset.notes + dataset.warnings)


def test_coarser_layouts_and_triangles_add_up(layouts):
    fine = loaded(layouts / "NSW").series[0]
    coarse = loaded({"path": layouts / "NSW", "layout": "5x5"}).series[0]
    assert coarse.spans[:2].tolist() == [4, 5]
    assert coarse.deaths[1, 0] == pytest.approx(fine.deaths[1:5, :4].sum(), abs=0.1)
    files = {"deaths": "NSW/Deaths_lexis.txt", "exposure": "NSW/Exposures_lexis.txt"}
    triangles = loaded({name: layouts / file for name, file in files.items()}).series[0]
    np.testing.assert_allclose(triangles.deaths, fine.deaths, atol=0.1)
    np.testing.assert_allclose(triangles.exposure, fine.exposure, atol=0.1)


def test_pooled_rates_keep_hmd_life_expectancy(layouts):
    path = layouts / "DNK/fltper_1x1.txt"
    (series,) = loaded(path, ages="0-90+").series
    np.testing.assert_allclose(
        1 / series.mx[-1], hmd_table(path).query("Age == '90'").ex, atol=0.01
    )


def test_change_of_territory(layouts):
    path = layouts / "DNK/Population.txt"
    counts = hmd_table(path).query("Age == '0'").set_index("Year").Female
    table = inspected(path).tables["data"].query("sex == 'female' and age == 0").set_index("year")
    assert table.exposure[1920] == (counts["1920"] + counts["1921-"]) / 2
    assert table.exposure[1921] == (counts["1921+"] + counts["1922"]) / 2


def test_period_cohort_life_expectancy_is_near_the_ordinary_one(layouts):
    ordinary = loaded(layouts / "NSW").series
    planned = loaded({"path": layouts / "NSW", "plan": "period-cohort"}).series
    for one, other in zip(ordinary, planned, strict=True):
        assert (one.ages, one.years.tolist()) == (other.ages, other.years.tolist())
        assert 0 < np.abs(life_expectancy(one.mx) - life_expectancy(other.mx)).max() < 0.2


def test_cohort_tables_go_onto_diagonals_with_a_warning(layouts, tmp_path):
    shutil.copy(layouts / "DNK/mltcoh_1x1.txt", tmp_path / "renamed.txt")
    dataset = loaded(tmp_path / "renamed.txt")
    cohort = hmd_table(tmp_path / "renamed.txt").query("Year == '1900'").mx.to_numpy()
    series = dataset.series[0]
    np.testing.assert_allclose(np.diagonal(series.mx, 1900 - series.years[0])[:100], cohort[:100])
    assert "years of birth" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("name", "keys", "at", "expected"),
    [
        ("destatis/12621-0001_en.csv", {}, ("male", 65, 1992), 0.02397051),
        ("cbs/CBSunisexmortality21-26.csv", {}, ("total", 20, 2021), 0.00028),
        ("user/lifetable.csv", {"year": 2011}, ("female", 0, 2011), 0.005516),
        ("soa/t17.csv", {}, ("female", 0, 1980), 0.00245),
    ],
)
def test_published_probabilities(downloads, name, keys, at, expected):
    assert probability({"path": downloads / name, **keys}, *at) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "config", "at", "column", "expected"),
    [
        ("destatis/12613*", {}, ("female", 65, 2022), "deaths", 4778),
        ("destatis/23211*", {}, ("male", 0, 2016), "deaths", 1494),
        ("who/*", {"groups": "4290"}, ("male", 0, 2016), "population", 60499.5),
        ("eurostat/*.xlsx", {}, ("female", 44, 2014), "population", 77438),
        ("cdc/Under*", {}, ("total", 15, 2020), "deaths", 35816),
    ],
)
def test_published_counts(downloads, name, config, at, column, expected):
    assert cell(next(downloads.glob(name)), *at, **config)[column] == expected


def test_the_un_data_portal(downloads, tmp_path):
    source = {
        "deaths": downloads / "un/un_uk_deaths.csv",
        "population": downloads / "un/un_uk_pop.csv",
    }
    found = cell(source, "female", 1, 2021)
    assert (found.deaths, found.population) == (57, 339609)
    assert assert_pinned(source, tmp_path / "out")["deaths"]["columns"]["age"] == "AgeLabel"


def test_destatis_population_is_of_both_sexes(downloads):
    deaths, population = (next(downloads.glob(f"destatis/{n}*")) for n in (12613, 12411))
    source = {"deaths": deaths, "population": population}
    assert "`sexes: [total]`" in refusal(source)
    assert cell(source, "total", 65, 2022, sexes="total").population == 1093006


def test_wonder_keeps_its_causes(downloads):
    (series,) = loaded(next(downloads.glob("cdc/Under*"))).series
    assert len(series.causes) > 50
    np.testing.assert_allclose(sum(series.causes.values()), series.deaths)


def test_statistics_canada(downloads):
    dataset = loaded(downloads / "canada/2016-2018_Tbl-eng.xlsx")
    series = {each.name: each for each in dataset.series}
    assert (len(series), dataset.warnings) == (26, [])
    assert probabilities(series["Canada, male"])[0, 0] == pytest.approx(0.00477)
    assert probabilities(series["Man., female"])[0, 0] == pytest.approx(0.00545)


def test_insee_tables_in_two_layouts(downloads):
    dataset = loaded(downloads / "insee/fm_t68.xlsx")
    female, male = dataset.series
    assert male.years.tolist() == female.years.tolist() == list(range(1977, 2020))
    assert probabilities(male)[0, [0, -1]] == pytest.approx([0.01444, 0.00405])
    assert any("e0 agrees with the file's own" in note for note in dataset.notes)


def test_insee_ages_reached(downloads):
    path = downloads / "insee/fm_t69qmort.xlsx"
    table = run("lifetable", path, lifetable={"years": 2019})["lifetable"]
    assert table.query("age == 0").ex.tolist() == pytest.approx([85.61, 79.76], abs=0.1)


def test_ons_reference_tables(downloads):
    female, _ = loaded(downloads / "ons/nationallifetables3yearuk.xlsx").series
    assert female.mx[65, -1] == pytest.approx(0.00802, abs=5e-6)
    source = {"path": downloads / "ons/finalreftables2019.xlsx", "sheet": ["Table 4", "Table 5"]}
    table = inspected(source)
    assert table.tables["data"].query("age == 65 and year == 1963").deaths.iloc[0] == 4648
    assert any("add up to the file's own totals" in note for note in table.data_notes)


def test_stmomo_and_pc_axis(downloads):
    (series,) = loaded(downloads / "r/EWMaleData.rda").series
    assert (series.name, str(series.ages)) == ("England and Wales, male", "0-100")
    assert (series.has_counts, series.years[0], series.last_year) == (True, 1961, 2011)
    source, config = {"path": downloads / "pc-axis/example.px", "year": 1999}, {"groups": "Total"}
    assert cell(source, "total", 0, 1999, sexes="total", **config).population == 3773
    assert "the sexes of population add up" in said(source, **config)[0]


def test_deaths_by_age_reached_against_their_lexis_triangles(layouts, tmp_path):
    table = hmd_table(layouts / "NSW/Deaths_lexis.txt").query("Age != '110+'")
    table = table.assign(age=table.Year.astype(int) - table.Cohort)
    reached = table.groupby(["Year", "age"]).Total.sum().rename("deaths").reset_index()
    found = run("inspect", {"path": reached, "age_basis": "reached"}, ages="0-95")["data"]
    true = table.groupby(table.Age.astype(int)).Total.sum()[:96]
    errors = found.groupby("age").deaths.sum() / true - 1
    assert abs(errors[0]) < 0.01
    assert errors.abs().max() < 0.1
    assert errors[40:].abs().max() < 0.03


@pytest.mark.parametrize(
    ("name", "keys", "year", "sex", "expected"),
    [
        ("USA_Ann*", {"columns": {"male": 4, "female": 5}}, 2012, "female", 0.006146),
        (
            "USA_Pen*",
            {"columns": {"male": "Total Males Healthy Annuitant"}},
            2014,
            "male",
            0.011013,
        ),
        (
            "pub-*",
            {"sheet": "PubG.H-2010", "columns": {"qx": "Healthy Retiree"}},
            2010,
            "male",
            0.01125,
        ),
        ("Germany*", {"columns": {"male": 12, "female": 13}}, 1999, "male", 0.008886),
    ],
)
def test_actuaries_tables(real_data, name, keys, year, sex, expected):
    found, warnings = base_tables({"path": next(real_data.glob(f"actuarial/{name}")), **keys}, year)
    assert (found[sex][65], warnings) == (expected, [])


def test_french_survivors_by_year_of_birth(real_data):
    source = {"path": real_data / "actuarial/freTGH05.rda", "indexed_by": "cohort"}
    (series,) = loaded(source).series
    cohort = np.diagonal(probabilities(series), 2005 - series.years[0])
    assert 1e5 * np.prod(1 - cohort[:65]) == pytest.approx(97144)


def test_a_census_with_ages_at_issue(real_data):
    members = {"path": real_data / "actuarial/census_dat.rda", "columns": {"entry_age": "age"}}
    assert inspected({"members": members}).tables["data"].deaths.sum() == 1816


def test_more_offices(real_data):
    folder = real_data / "offices"
    halves = [
        {"path": folder / "cohorts_female.xlsx", "sheet": "1900", "range": area}
        for area in ("A3:I", "K3:S")
    ]
    assert cell(halves, "female", 65, 1965).mx == 0.0214
    quarters = {"population": {"path": next(folder.glob("infoshare*")), "date": "06-30"}}
    assert cell(quarters, "male", 0, 2018).population == 30530
    states = {"path": folder / "12411-0012.csv", "columns": {"population": "Bayern"}}
    assert cell(states, "total", 0, 1968).population == 165029
    for name in ("stmf.csv", "13100768-eng.zip"):
        assert "the data is weekly" in refusal(folder / name)
    assert "set `date`" in said(folder / "norway_mortality.rda")[1]
    assert "own rate" not in said({"path": folder / "norway_mortality.rda", "date": "01-01"})[1]
    assert cell(folder / "ahmd.rda", "total", 65, 2010).mx == pytest.approx(0.008234, abs=5e-7)
    assert "passed over" not in said(folder / "ahmd.rda")[1]
