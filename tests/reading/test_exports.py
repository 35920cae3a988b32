"""Made-up numbers under the headers and labels of real exports, and the ways to configure them."""

import csv
from datetime import date

import pytest
from pydantic import ValidationError

from lcforecast.config.sections.data import Source
from lcforecast.reading.vocabulary import labels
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
    tidy,
)
from tests.reading.tables import (
    assert_counts,
    assert_holds,
    inspected,
    loaded,
    refusal,
    workbook,
    write,
)

ALL = ("male", "female", "total")


def long(header, value, year=str, sex=str):
    return [header] + [[year(y), label(a), sex(s), value(s, a, y)] for s, a, y in cells()]


@pytest.mark.parametrize("year", ["31.12.{}", "{}"])
def test_unnamed_years_beside_a_heading_for_the_sexes(tmp_path, year):
    rows = [["Bevölkerungsstand (Anzahl)", "", "", "", ""], ["", "", *["Geschlecht"] * 3]]
    rows += [["", "", "männlich", "weiblich", "Insgesamt"]]
    for _, a, y in cells(["total"]):
        age = label(a, "{}-Jährige", "unter 1 Jahr", "100 Jahre und mehr")
        rows.append([year.format(y), age, *(exposure(sex, a, y) for sex in ALL)])
    result = assert_holds(write(tmp_path / "t.csv", rows, ";"), "population", exposure)
    assert any("12-31" in note for note in result.data_notes) == (year != "{}")


def test_a_garbled_sex_is_named_with_its_remedy(tmp_path):
    written = {"male": "m‰nnlich", "female": "weiblich"}
    rows = [["", "", *YEARS]]
    rows += [
        [written[s], label(a, "{} Jahre"), *(deaths(s, a, y) for y in YEARS)]
        for s in SEXES
        for a in AGES
    ]
    path = write(tmp_path / "deaths.csv", rows)
    assert "codes: {sex: {'m‰nnlich': male}}" in refusal(path)
    assert_holds({"path": path, "codes": {"sex": {"m‰nnlich": "male"}}}, "deaths", deaths)


def test_norway_is_not_a_hungarian_woman(tmp_path):
    rows = [["iso2", "year", "age", "mx"]]
    rows += [["NO", y, label(a), mx(s, a, y)] for s, a, y in cells(["total"])]
    assert [each.sex for each in loaded(write(tmp_path / "t.csv", rows)).series] == ["total"]
    assert labels.sexes_of(["Férfi", "Nő"]) == ["male", "female"]


def test_a_code_before_its_label():
    assert labels.sexes_of(["1: Males", "2: Females", "3: Persons"]) == list(ALL)


def test_counts_in_thousands_are_doubted(tmp_path):
    rows = tidy()
    rows[1:] = [[*row[:3], row[3] / 1000, (row[4] + 1) / 1000] for row in rows[1:]]
    path = write(tmp_path / "t.csv", rows)
    assert "`unit: 1000`" in loaded(path).warnings[0]
    assert not assert_holds({"path": path, "unit": 1000}, "deaths", deaths).warnings
    assert not loaded({"path": path, "unit": 1}).warnings


def by_element(path, elements):
    rows = [["REF_DATE", "Age group", "Sex", "Element", "VALUE"]]
    for name, value in elements.items():
        rows += [[y, label(a), s, name, value(s, a, y)] for s, a, y in cells()]
    return write(path, rows)


def test_margins_of_error_and_shares_are_not_rates(tmp_path):
    table = {
        "Death probability between age x and x+1 (qx)": qx,
        "Margin of error of the death probability (m.e.(qx))": lambda *_: 0.0002,
    }
    assert_holds(by_element(tmp_path / "a.csv", table), "mx", mx, slice(1, 100))
    table = {"Number of deaths": deaths, "Percentage of deaths": lambda *_: 0.4}
    assert_holds(by_element(tmp_path / "b.csv", table), "deaths", deaths)


def test_median_age_is_set_aside(tmp_path):
    rows = long(["year", "age", "sex", "population"], exposure)
    rows += [[2020, "Median age", "male", 40.1], [2020, "Average age", "male", 41.2]]
    assert_holds(write(tmp_path / "t.csv", rows), "population", exposure)


def test_the_total_of_a_sex_comes_before_its_parts(tmp_path):
    def table(male, female):
        rows = [["Anno", "Età", "Maschi celibi", male, "Femmine nubili", female]]
        for _, a, y in cells(["total"]):
            rows.append([y, label(a), 5, exposure("male", a, y), 6, exposure("female", a, y)])
        return write(tmp_path / "pop.csv", rows)

    assert_holds(table("Totale maschi", "Totale femmine"), "population", exposure)
    path = table("Maschi residenti", "Femmine residenti")
    assert "columns: {female: COLUMN, male: COLUMN}" in refusal(path)
    columns = {"male": "Maschi residenti", "female": "Femmine residenti"}
    assert_holds({"path": path, "columns": columns}, "population", exposure)


@pytest.mark.parametrize("shared", [0, 1])
def test_first_and_last_ages_in_two_columns(tmp_path, shared):
    starts = [0, 1, 15, 20, 25, 30]
    ends = [start - 1 + shared for start in starts[1:]]
    rows = [["year", "age_from", "age_to", "deaths"]]
    rows += [[2020, start, end, 7] for start, end in zip(starts, [*ends, ""], strict=True)]
    table = inspected(write(tmp_path / "t.csv", rows)).tables["data"]
    assert table.age.tolist() == starts
    assert table.width.fillna(0).tolist() == [1, 14, 5, 5, 5, 0]


def test_who_infants_and_unrounded_values(tmp_path):
    groups = {0: "00-01", 1: "01-04", **{a: f"{a:02}-{a + 4:02}" for a in range(5, 85, 5)}}
    rows = [["TimeDim", "Dim1", "Dim2", "Value", "NumericValue"]]
    for age, name in (groups | {85: "85PLUS"}).items():
        rate = mx("male", age, 2019)
        rows.append([2019, "SEX_MLE", f"AGEGROUP_YEARS{name}", round(rate, 3), rate])
    table = inspected({"mx": write(tmp_path / "t.csv", rows)}).tables["data"]
    assert table.width.tolist()[:3] == [1, 4, 5]
    assert table.mx.tolist() == pytest.approx([row[-1] for row in rows[1:]])


def test_a_quarter_stands_for_its_year_only_in_a_dated_population(tmp_path):
    rows = long(["TID", "ALDER", "KØN", "INDHOLD"], exposure, "{}K3".format)
    path = write(tmp_path / "t.csv", rows, ";")
    assert "`date: MM-DD`" in refusal({"population": path})
    assert "whole years" in refusal({"deaths": path, "date": "07-01"})
    assert_holds({"population": {"path": path, "date": "07-01"}}, "exposure", exposure)
    rows = [["age", "sex", *(f"{year}Q3" for year in YEARS)]]
    rows += [[label(a), s, *(exposure(s, a, y) for y in YEARS)] for s in SEXES for a in AGES]
    assert_holds({"population": write(path, rows), "date": "07-01"}, "exposure", exposure)


def test_a_preamble_of_names_and_values(tmp_path):
    rows = [["RESULT"], ["STATUS", 0], ["DATE", "2022-01-20T10:00"], ["TOTAL_NUMBER", 606]]
    rows += [["FROM_NUMBER", 1], ["VALUE"], *tidy()]
    assert_counts(write(tmp_path / "t.csv", rows, quoting=csv.QUOTE_ALL))


def test_tiers_packed_into_one_heading(tmp_path):
    written = {"male": "mężczyźni", "female": "kobiety"}
    rows = [["Kod", "Nazwa", *(f"{written[s]};{label(a)};{y};[osoba]" for s, a, y in cells())]]
    rows += [["0000000", "POLSKA", *(exposure(*cell) for cell in cells())]]
    assert_holds({"population": write(tmp_path / "t.csv", rows, ";")}, "population", exposure)


def test_rows_of_series_details_under_the_header(tmp_path):
    columns = [(s, a) for s in SEXES for a in AGES]
    rows = [["", *(f"Resident Population ;  {s.title()} ;  {label(a)} ;" for s, a in columns)]]
    details = {"Unit": "Persons", "Series Type": "Original", "Data Type": "STOCK_CLOSE"}
    details |= {"Frequency": "Annual", "Collection Month": 6, "Series Start": date(2018, 6, 1)}
    details |= {"Series End": date(2020, 6, 1), "No. Obs": 3, "Series ID": "A2158920X"}
    rows += [[name, *[value] * len(columns)] for name, value in details.items()]
    rows += [[date(y, 6, 1), *(exposure(s, a, y) for s, a in columns)] for y in YEARS]
    source = {"population": workbook(tmp_path / "t.xlsx", {"Data1": rows}), "date": "06-30"}
    assert_holds(source, "exposure", exposure)


def matrix(path, corner, lead, ages=AGES):
    rows = [[*lead(n, a), *(mx("male", a, y) for y in YEARS)] for n, a in enumerate(ages)]
    return write(path, [[*corner, *YEARS], *rows])


@pytest.mark.parametrize(
    ("name", "first", "ages"), [("V1", 1, AGES), ("Unnamed: 0", 0, AGES[50:]), ("a", 0, AGES[1:])]
)
def test_row_numbers_beside_ages(tmp_path, name, first, ages):
    path = matrix(tmp_path / "mx.csv", ["", name], lambda n, a: [n + first, a], ages)
    (series,) = loaded(path).series
    assert series.ages.starts.tolist() == list(ages)
    assert series.mx[0, 0] == pytest.approx(mx("male", ages[0], 2018))


def test_row_numbers_in_place_of_ages_are_doubted(tmp_path):
    path = matrix(tmp_path / "mx.csv", [""], lambda n, _: [n + 1])
    assert "row numbers" in loaded(path).warnings[0]
    assert not loaded({"path": path, "columns": {"age": 1}}).warnings


def test_a_melted_matrix(tmp_path):
    rows = [["", "Var1", "Var2", "value"]]
    rows += [[n, a, y, mx(s, a, y)] for n, (s, a, y) in enumerate(cells(["male"]), 1)]
    (series,) = loaded({"mx": write(tmp_path / "t.csv", rows)}).series
    assert series.years.tolist() == list(YEARS)
    assert series.mx[65, 1] == pytest.approx(mx("male", 65, 2019))


def test_rates_in_a_file_named_for_a_population(tmp_path):
    path = matrix(tmp_path / "Austria_Population.csv", [""], lambda _, a: [a])
    assert "`mx: Austria_Population.csv`" in refusal(path)
    assert loaded({"mx": path}).series[0].mx[65, 1] == pytest.approx(mx("male", 65, 2019))


def test_only_hmd_populations_are_of_january_unless_they_say_so(tmp_path):
    rows = long(["year", "age", "sex", "Population size"], exposure)
    assert_holds(write(tmp_path / "t.csv", rows), "exposure", exposure)
    rows = [["Year", "Age", "Female", "Male"]]
    rows += [[y, label(a), *(exposure(s, a, y) for s in SEXES)] for _, a, y in cells(["total"])]
    write(tmp_path / "Population.txt", rows, " ")
    table = inspected(tmp_path).tables["data"].query("sex == 'male' and age == 9 and year == 2018")
    assert table.exposure.item() == (exposure("male", 9, 2018) + exposure("male", 9, 2019)) / 2


def test_other_spellings_of_the_config(tmp_path):
    rows = long(["year", "age", "sex", "deaths"], deaths, sex={"male": 1, "female": 2}.get)
    path = write(tmp_path / "t.csv", rows[1:])
    for columns in (rows[0], {str(n): role for n, role in enumerate(rows[0], 1)}):
        source = {"path": path, "columns": columns, "codes": {"1": "men", "2": "female"}}
        assert_holds(source, "deaths", deaths)
    assert Source(path="a.csv", sex="F").sex == "female"
    for wrong in ({"columns": ["age", "age"]}, {"codes": {"999": "unknown"}}):
        with pytest.raises(ValidationError):
            Source(path="a.csv", **wrong)


def test_a_missing_file_is_looked_for_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert refusal(tmp_path / "configs/t.csv").endswith("no such file. Check the path.")
    path = write(tmp_path / "t.csv", tidy())
    assert refusal(tmp_path / "configs/t.csv").endswith(f"Did you mean '{path}'?")
