"""A file's own life table and totals check its reading, and every number is accounted for."""

import numpy as np
import openpyxl
import pytest

from tests.reading.layouts import Layout
from tests.reading.population import AGES, SEXES, YEARS, cells, deaths, label, summed, tidy
from tests.reading.tables import (
    assert_counts,
    assert_holds,
    cell,
    loaded,
    probability,
    refusal,
    said,
    workbook,
    write,
)


def life_table(starts=AGES, sex="male"):
    layout = Layout(0)
    layout.starts = list(starts)
    return layout.life_table(sex, 2020, "")


MEN, WOMEN = life_table(), life_table(sex="female")


@pytest.fixture
def table(tmp_path):
    def save(*columns, starts=AGES, title="Males, 2020"):
        names, values = zip(*columns, strict=True)
        rows = zip(map(label, starts), *values, strict=True)
        return write(tmp_path / "t.csv", [[title], ["age", *names], *rows])

    return save


@pytest.mark.parametrize("starts", [AGES, [0, 1, *range(5, 101, 5)]], ids=["single", "abridged"])
@pytest.mark.parametrize("witness", ["lx", "ex"])
@pytest.mark.parametrize(("kind", "base"), [("qx", 1), ("qx", 1e5), ("mx", 1), ("mx", 1e3)])
def test_q_against_m_and_the_base(table, starts, witness, kind, base):
    known = life_table(starts)
    path = table(("rate", known[kind] * base), (witness, known[witness]), starts=starts)
    dataset = loaded(path)
    np.testing.assert_allclose(dataset.series[0].mx[2:-1, 0], known["mx"][2:-1], rtol=0.02)
    assert not dataset.warnings
    assert any("confirmed" in note and "agrees" in note for note in dataset.notes)


def test_the_report_says_how_well_e0_agrees(table):
    notes, _ = said(table(("qx", MEN["qx"]), ("ex", MEN["ex"])))
    assert "confirmed: e0 agrees with the file's own within 0.01." in notes
    curtate = table(("qx", MEN["qx"]), ("ex", MEN["ex"] - 0.5))
    assert probability(curtate, "male", 90, 2020) == pytest.approx(MEN["qx"][90])


def test_the_life_table_prevails_over_a_heading_but_not_over_the_config(table):
    path = table(("mx per 100", MEN["qx"] * 1000), ("lx", MEN["lx"]))
    assert probability(path, "male", 90, 2020) == pytest.approx(MEN["qx"][90])
    assert len(loaded(path).warnings) == 2
    assert "is qx, but it is given as mx" in refusal({"path": path, "columns": {"mx": 2}})
    assert "per 1,000, but `per` is 100" in refusal({"path": path, "per": 100})


def test_unknown_headings_are_found_by_their_values(table):
    columns = [
        (name, MEN[own]) for name, own in zip("αβγδ", ("dx", "lx", "margin", "qx"), strict=True)
    ]
    assert probability(table(*columns), "male", 90, 2020) == pytest.approx(MEN["qx"][90])


def test_a_second_life_table_is_not_dropped_for_the_first(table):
    men, women = ([("qx", own["qx"]), ("lx", own["lx"])] for own in (MEN, WOMEN))
    for columns in (men + women, men + women[:1]):
        assert "both give qx" in refusal(table(*columns, title="2020"))
    unknown = zip("αβγδ", (values for _, values in men + women), strict=True)
    assert "both give qx" in refusal(table(*unknown, title="2020"))


@pytest.mark.parametrize("qx", [WOMEN["qx"], np.where(np.arange(101) == 40, 0.1, MEN["qx"])])
def test_rates_that_contradict_ex(table, qx):
    path = table(("qx", qx), ("ex", MEN["ex"]))
    assert f"but the file's own is {MEN['ex'][0]:g}" in refusal(path)
    assert "e0 = " in loaded({"path": path, "contradictions": "warn"}).warnings[0]
    assert "but the file's own is" in said(table(("qx", qx), ("lx", MEN["lx"])))[1]


def with_totals(change=0, unknown=0):
    rows = [row[:4] for row in tidy()]
    for sex, year in ((sex, year) for sex in SEXES for year in YEARS):
        rows += [[year, "Total", sex, summed(deaths, sex, year) + unknown]]
        rows += [[year, "Unknown", sex, unknown]]
    rows[81][3] += change
    return rows


def test_totals_over_ages(tmp_path):
    path = tmp_path / "t.csv"
    notes, warnings = said(write(path, with_totals(unknown=500)))
    assert ("the ages of deaths add up to the file's own totals" in notes, warnings) == (True, "")
    assert "of unknown age" in said(write(path, with_totals(unknown=5000)))[1]
    assert "for female in 2018" in said(write(path, with_totals(-1000)))[1]
    assert "add up to 232,596, but the file's own total is 222,596" in refusal(
        write(path, with_totals(10_000))
    )
    assert not said(path, years="2019-")[1]
    some_ages = [row for row in with_totals() if not row[1].isdigit() or int(row[1]) > 59]
    assert not said(write(path, some_ages))[1]


def test_totals_over_the_sexes(tmp_path):
    rows = [["year", "age", "sex", "deaths"]]
    rows += [[y, label(a), s, deaths(s, a, y)] for s, a, y in cells([*SEXES, "total"])]
    assert "the sexes of deaths add up" in said(write(tmp_path / "t.csv", rows))[0]
    rows[71][3] *= 2
    assert "for age 70 in 2018" in refusal(write(tmp_path / "t.csv", rows))


def test_one_total_below_both_sexes_is_of_neither(tmp_path):
    rows = [["sex", "age", 2020]]
    rows += [[s * (a == 0), label(a), deaths(s, a, 2020)] for s in SEXES for a in AGES]
    rows += [["", "Total", summed(deaths, "total", 2020)]]
    assert not said({"deaths": write(tmp_path / "t.csv", rows)})[1]


def test_totals_show_that_a_dash_is_zero(tmp_path):
    rows = with_totals()
    rows[-12][3] -= rows[9][3]
    rows[9][3] = "-"
    path = write(tmp_path / "t.csv", rows)
    assert (cell(path, "female", 8, 2018).deaths, said(path)[1]) == (0, "")


def test_a_total_under_an_ordinary_label(tmp_path):
    rows = [row[:4] for row in tidy() if row[1] != "100+"]
    rows += [[y, 100, s, summed(deaths, s, y, AGES[:100])] for s in SEXES for y in YEARS]
    assert "age 100 has as much deaths as all others" in refusal(write(tmp_path / "t.csv", rows))
    header, *rows = tidy()
    shares = {"A": 0.5, "B": 0.25, "C": 0.25, "AAA": 1}
    rows = [[*r[:3], r[3] * share, r[4], cause] for cause, share in shares.items() for r in rows]
    assert_counts(write(tmp_path / "t.csv", [[*header, "cause"], *rows]))


def wide(*years):
    rows = [[s, label(a), *(deaths(s, a, y) for y in YEARS)] for s in SEXES for a in AGES]
    return [["Deaths"], ["sex", "age", *years], *rows]


def one_sex(*notes):
    return [[row[0], row[1], *row[3:]] for row in tidy() if row[2] != "female"] + list(notes)


def unfilled():
    rows = tidy(region="North") + tidy(region="South")[1:]
    rows[30][5] = ""
    return rows


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (wide(2018, 2019, "2O20"), "'2O20' have no year"),
        ([["year", "age", "Mal", "Female"], [2020, 1, 5, 6], [2020, 2, 5, 6]], "have no sex"),
        (one_sex([], ["Note: men only"]), "though it says 'Note: men only'"),
        ([["Women"], ["Men"], *one_sex()], "but it also says 'Women'"),
        (
            [["age", "qx", "year"], [0, "", 2020], [1, 0.1, 2020], [2, 0.1, 2020]],
            "outside ages 1-2",
        ),
        (unfilled(), "'region' is written out in other rows, but blank from line 31"),
        ([*tidy(), [2021, "0-4", "male", 50, 9e5]], "the values for ages 0-4 are left out"),
        ([*wide(*YEARS), ["male, " + "provisional " * 8, 101, "", 5]], "numbers outside its table"),
        ([["year", "umri", *tidy()[0][2:]], *tidy()[1:]], "'umri' is known by its values alone"),
    ],
    ids=range(9),
)
def test_what_may_be_lost_or_relabelled_is_a_warning(tmp_path, rows, expected):
    assert expected in said(write(tmp_path / "deaths.csv", rows))[1]


def test_years_and_ages_without_exposure(tmp_path):
    rows = [row for row in tidy() if row[0] != 2018 and row[1] != "0"]
    source = {
        "deaths": write(tmp_path / "d.csv", tidy()),
        "exposure": write(tmp_path / "e.csv", rows),
    }
    assert [text.split()[1] for text in loaded(source).warnings] == ["ages", "years"]
    assert not loaded(source, years="2019-", ages="1-100+").warnings


def test_sheets_and_folders_that_are_passed_over(tmp_path):
    ageless = [row[:1] + row[2:] for row in tidy()]
    sheets = {"Notes": [["Made up"]], "Data": tidy(), "More": ageless, "Old": tidy()}
    book = openpyxl.load_workbook(path := workbook(tmp_path / "t.xlsx", sheets))
    book["Old"].sheet_state = "hidden"
    book.save(path)
    notes, warnings = said(path)
    assert "no rows of numbers: 'Notes'" in notes
    assert "'More': found no ages" in warnings
    assert "'Old': it is hidden" in warnings
    assert not assert_counts({"path": path, "sheet": "Data"}).warnings
    for folder in ("hmd/AAA", "hmd/more/BBB"):
        (tmp_path / folder).mkdir(parents=True)
        write(tmp_path / folder / "Deaths_1x1.txt", tidy())
    assert "more/BBB are not read" in said(tmp_path / "hmd")[1]


def test_unused_columns_are_named_with_the_reason(tmp_path):
    notes, _ = said(write(tmp_path / "t.csv", tidy(id=7, Tx=0.1, **{"standard error": 2})))
    assert "flags or margins of error: 'standard error'" in notes
    assert "not needed: 'Tx'" in notes
    assert "no known quantity: 'id'" in notes


def test_words_do_not_make_a_label(tmp_path):
    header, *rows = tidy()
    rows = [[*row, 1234.5 + n] for n, row in enumerate(rows)]
    for name in ("Years lived", "Age-weighted cost", "Sex ratio"):
        assert_counts(write(tmp_path / "t.csv", [[*header, name], *rows]))
    damaged = [[y, a, {"male": "m\ufffdnnlich"}.get(s, "weiblich"), d] for y, a, s, d, *_ in rows]
    assert_holds(write(tmp_path / "t.csv", [header[:4], *damaged]), "deaths", deaths)


@pytest.mark.parametrize(
    ("ages", "rate", "low"), [(range(30, 41), 4e-6, True), (range(78, 81), 0.018, False)]
)
def test_rates_are_too_low_for_their_own_ages(tmp_path, ages, rate, low):
    rows = [["year", "age", "mx"], *([2020, age, rate * (1 + age / 1e4)] for age in ages)]
    assert ("far too low" in said(write(tmp_path / "t.csv", rows))[1]) == low


def test_a_plain_number_among_percentages(tmp_path):
    rows = [["year", "age", "qx (%)"], [2020, 60, "0.9%"], [2020, 61, 0.01], [2020, 62, "1.1%"]]
    assert "read as per 100, from line 3" in said(write(tmp_path / "t.csv", rows))[1]
