"""Headings that stand out of place, or that say two things at once."""

import re
from math import prod

import pytest

from tests.reading.population import (
    AGES,
    SEXES,
    YEARS,
    cells,
    deaths,
    exposure,
    label,
    mx,
    qx,
    summed,
    tidy,
)
from tests.reading.tables import assert_holds, inspected, refusal, said, workbook, write


def matrix(quantity, sex):
    return [[label(a), *(quantity(sex, a, y) for y in YEARS)] for a in AGES]


def long(quantity, scale=1):
    return [[y, label(a), s, quantity(s, a, y) * scale] for s, a, y in cells()]


def assert_quiet(data, name="deaths", quantity=deaths):
    assert assert_holds(data, name, quantity).warnings == []


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_year_anywhere_above_its_columns(tmp_path, place):
    sexes = [*SEXES, "total"]
    rows = [["", *(y if n == place else "" for y in YEARS for n in range(3))], ["Age", *sexes * 3]]
    rows += [[label(a), *(deaths(s, a, y) for y in YEARS for s in sexes)] for a in AGES]
    assert_quiet(write(tmp_path / "deaths.csv", rows))


def test_a_sex_whose_column_has_no_year_is_not_lost_quietly(tmp_path):
    rows = [["", "", 2018], ["Age", "Males", "Females"], *([label(a), 9, 8] for a in AGES)]
    assert "'Males' have no year" in said(write(tmp_path / "deaths.csv", rows))[1]


def test_years_beside_a_lone_centred_heading_are_not_lost_quietly(tmp_path):
    path = write(
        tmp_path / "t.csv", [["", "", "Deaths"], ["Age", *YEARS], *matrix(deaths, "total")]
    )
    assert "no quantity is named above '2018'" in said(path)[1]
    assert set(inspected({"deaths": path, "range": "2:"}).tables["data"].year) == set(YEARS)


HEADS = {
    "totals": lambda sex: [[sex, *(summed(deaths, sex, y) for y in YEARS)]],
    "corner": lambda sex: [[sex, *YEARS]],
    "tier": lambda sex: [["", sex], ["Age", *YEARS]],
    "settings": lambda sex: [["Extracted on 3 May 2023"], ["Gender :", sex], [], ["Age", *YEARS]],
}


@pytest.mark.parametrize("kind", HEADS)
def test_tables_one_below_the_other(tmp_path, kind):
    rows = [["Age", *YEARS]] * (kind == "totals")
    rows += [row for sex in SEXES for row in HEADS[kind](sex) + matrix(deaths, sex)]
    assert_quiet(write(tmp_path / "deaths.csv", rows))


def test_totals_at_the_foot_head_nothing(tmp_path):
    rows = [["Age", *YEARS]]
    for sex in (*SEXES, "total"):
        rows += [*matrix(mx, sex), [f"Total {sex}", 0.01, 0.01, 0.01]]
    assert "repeats" in refusal(write(tmp_path / "mx.csv", rows))


def test_a_source_line_gives_no_year(tmp_path):
    rows = []
    for y in YEARS:
        rows += [[f"Deaths in {y}"], ["Released in 2023"], ["Age", *SEXES]]
        rows += [[label(a), *(deaths(s, a, y) for s in SEXES)] for a in AGES]
    assert_quiet(write(tmp_path / "t.csv", rows))


@pytest.mark.parametrize("form", ["{1}{2}", "{1}_{2}", "{0}s aged {2}", "{0}: {2}"])
def test_sex_and_age_in_one_heading(tmp_path, form):
    names = [form.format(s, s[0].upper(), label(a)) for s in SEXES for a in AGES]
    rows = [["Area code", "Year", *names]]
    rows += [[f"E0{y % 10}", y, *(deaths(s, a, y) for s in SEXES for a in AGES)] for y in YEARS]
    assert_quiet(write(tmp_path / "deaths.csv", rows))


def test_sex_and_age_in_one_label(tmp_path):
    rows = [[f"Deaths at ages {age}, {s}", *own] for s in SEXES for age, *own in matrix(deaths, s)]
    assert_quiet(write(tmp_path / "deaths.csv", [["Series", *YEARS], *rows]))


def by_sex(path, names):
    rows = [[y, label(a), *(deaths(s, a, y) for s in SEXES)] for _, a, y in cells(["total"])]
    return write(path / "deaths.csv", [["Year", "Age", *names], *rows])


@pytest.mark.parametrize("letters", ["FH", "MH", "KM"])
def test_letters_for_the_sexes(tmp_path, letters):
    assert_quiet(by_sex(tmp_path, letters))


def test_m_beside_an_unknown_letter_is_no_rate(tmp_path):
    assert "cannot tell which of its columns" in refusal(by_sex(tmp_path, "VM"))


def test_sheets_named_by_a_letter(tmp_path):
    sheets = {s[0].upper(): [["Age", *YEARS], *matrix(deaths, s)] for s in SEXES}
    assert_quiet(workbook(tmp_path / "deaths.xlsx", sheets))


@pytest.mark.parametrize("share", ["Males per 100 females", "% change"])
def test_shares_beside_counts(tmp_path, share):
    rows = [[y, label(a), *(deaths(s, a, y) for s in SEXES), 5] for _, a, y in cells(["total"])]
    assert_quiet(write(tmp_path / "deaths.csv", [["Year", "Age", *SEXES, share], *rows]))


@pytest.mark.parametrize(
    ("line", "unit"),
    [("('000)", 1e3), ("Unit: thousand", 1e3), ("10,000 persons", 1e4), ("Millions", 1e6)]
    + [(text, 1) for text in ("Over 5 million", "Towns of 10,000", "Thousand Oaks")],
)
def test_a_unit_on_a_line_of_its_own(tmp_path, line, unit):
    rows = [["Population"], [line], ["year", "age", "sex", "value"], *long(exposure, 1 / unit)]
    assert_holds(write(tmp_path / "t.csv", rows), "population", exposure)


@pytest.mark.parametrize("unit", ["per 100,000 population", "Per 100 000 persons"])
def test_deaths_in_the_unit_of_a_rate(tmp_path, unit):
    header = ["year", "age", "sex", "value"]
    above = [["Deaths"], [f"Unit: {unit}"], header, *long(mx, 1e5)]
    beside = [[*header, "measure", "unit"], *([*row, "Deaths", unit] for row in long(mx, 1e5))]
    for rows in (above, beside):
        assert_quiet(write(tmp_path / "t.csv", rows), "mx", mx)


def test_years_of_birth_beside_the_ages_of_one_year(tmp_path):
    sheets = {
        str(y): [["Year of birth", "Age", *SEXES]]
        + [[y - a - 1, label(a), *(exposure(s, a, y) for s in SEXES)] for a in AGES]
        for y in YEARS
    }
    assert_quiet(workbook(tmp_path / "population.xlsx", sheets), "population", exposure)


@pytest.mark.parametrize(
    ("before", "after"),
    [(["0週", 1, 2, 3, 4, "2月", 3, 6], []), ([], ["Under 28 days", "1-11 months"])],
)
def test_parts_of_the_first_year(tmp_path, before, after):
    rows = [["Age", *YEARS]]
    for sex in SEXES:
        first, *others = matrix(deaths, sex)
        early, late = ([[part, 1, 1, 1] for part in parts] for parts in (before, after))
        rows += [[sex], *early, first, *late, *others]
    assert_quiet(write(tmp_path / "deaths.csv", rows))


def test_months_of_the_second_year_are_asked_about(tmp_path):
    rows = [[y, "12-23 months" if a == "1" else a, *rest] for y, a, *rest in tidy()]
    assert "'12-23 months' in 'age' is not an age" in refusal(write(tmp_path / "t.csv", rows))


def test_an_open_age_in_an_unknown_language(tmp_path):
    rows = [[y, a.replace("+", " dan lebih"), *rest] for y, a, *rest in tidy()]
    assert_quiet(write(tmp_path / "t.csv", rows))


def test_a_code_yields_to_its_label(tmp_path):
    rows = [["Year", "Age Group", "Age Group Code", "Deaths"]]
    rows += [[2020, "< 1 year", "1", 90], [2020, "1-4 years", "1-4", 9], [2020, "5+", "5+", 700]]
    assert inspected(write(tmp_path / "t.csv", rows)).tables["data"].age.tolist() == [0, 1, 5]


def test_observed_deaths_beside_those_of_the_life_table(tmp_path):
    rows = [["Year", "Sex", "Age", "Population", "Table deaths", "Deaths seen", "qx", "lx"]]
    for s, a, y in cells():
        alive = 1e5 * prod(1 - qx(s, younger, y) for younger in range(a))
        own = [round(alive * qx(s, a, y)), deaths(s, a, y), qx(s, a, y), round(alive)]
        rows.append([y, s, label(a), exposure(s, a, y), *own])
    assert_quiet(write(tmp_path / "t.csv", rows))


def test_expected_deaths_are_not_deaths(tmp_path):
    rows = tidy(**{"Expected deaths": 5})
    rows[0][3] = "Actual deaths"
    assert_quiet(write(tmp_path / "t.csv", rows))


def test_a_first_section_with_no_sex_is_not_the_total(tmp_path):
    rows = [["Age", *YEARS], *matrix(deaths, "male"), ["Females"], *matrix(deaths, "female")]
    assert "the rows at its top have no sex" in refusal(write(tmp_path / "deaths.csv", rows))


@pytest.mark.parametrize("column", range(4))
def test_a_broken_formula_is_no_unknown_label(tmp_path, column):
    rows = [["measure", "year", "age", "sex", "value"], *(["mx", *row] for row in long(mx))]
    rows[-1][column] = "#N/A"
    assert "spreadsheet error #N/A" in refusal(write(tmp_path / "t.csv", rows))


@pytest.mark.parametrize("years", [["", 2019, 2020], [2018, 2019, "#N/A"]])
def test_a_year_that_is_blank_or_broken(tmp_path, years):
    path = write(tmp_path / "deaths.csv", [["Age", *years], *matrix(deaths, "total")])
    assert "have no year" in said(path)[1]


def test_a_unit_for_each_quantity(tmp_path):
    rows = [["measure", "unit", "year", "age", "sex", "value"]]
    rows += [["Deaths", "Number", *row] for row in long(deaths)]
    rows += [["Population", "Thousands", *row] for row in long(exposure, 1e-3)]
    assert_quiet(write(tmp_path / "t.csv", rows), "mx", mx)


def test_actual_beside_exposure_is_deaths(tmp_path):
    rows = [[2020, age, 1000, age, 7] for age in range(60, 70)]
    path = write(tmp_path / "t.csv", [["Year", "Age", "Exposure", "Actual", "Expected"], *rows])
    assert inspected(path).tables["data"].deaths.tolist() == list(range(60, 70))


@pytest.mark.parametrize(
    ("labels", "doubted"),
    [
        (["Average 2013-2017", 2018, 2019], True),
        (["2013-2017", 2018, 2019], False),
        (["Average 2017-2019", 2017, 2018, 2019], False),
    ],
)
def test_an_average_of_counts_is_no_sum_over_a_period(tmp_path, labels, doubted):
    ages = range(60, 70)
    across = [["Age", *labels], *([age, *[300 + age] * len(labels)] for age in ages)]
    down = [["year", "age", "deaths"], *([y, age, 300 + age] for y in labels for age in ages)]
    for rows in (across, down):
        warnings = inspected({"deaths": write(tmp_path / "t.csv", rows)}).warnings
        assert any("yearly averages" in text for text in warnings) == doubted


@pytest.mark.parametrize("sexes", ["FM", "M"])
def test_a_stray_h_in_a_table_is_no_sex(tmp_path, sexes):
    rows = [[2020, age, sex, 0.01] for sex in sexes for age in range(60, 70)]
    rows[-2][2] = "H"
    path = write(tmp_path / "t.csv", [["year", "age", "sex", "mx"], *rows])
    assert re.search("'H' in 'sex' is not a sex|is not a sex, nor is 'H'", refusal(path))
