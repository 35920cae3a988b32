"""Files of members as people keep them, and what can be wrong with them."""

import pandas as pd
import pytest

from lcforecast.errors import ConfigError, DataError
from tests.schemes import SAMPLE
from tests.support import run

HEAD = "id,sex,birth_date,entry_date,exit_date,status\n"
GOOD = "1,F,1940-01-01,2000-01-01,2004-01-01,alive\n"


@pytest.fixture
def read(tmp_path):
    def read(text, source=None, **keys):
        (tmp_path / "m.csv").write_text(text, "utf-8")
        return run("inspect", {"members": {"path": tmp_path / "m.csv", **keys}, **(source or {})})

    return read


def totals(result):
    return tuple(result["data"][["deaths", "exposure"]].sum().round(2))


def test_every_fault_is_reported_with_its_line(read):
    faults = {
        "2,F,1940-01-01,2003-01-01,2002-01-01,alive": "ends before it starts",
        "1,F,1940-01-01,2000-01-01,2004-01-01,alive": "repeats line 2",
        "1,F,1940-01-01,2001-01-01,2001-06-01,alive": "overlaps line",
        "1,F,1940-01-01,2003-01-01,2005-01-01,alive": "overlaps line",
        "1,F,1941-01-01,2006-01-01,2007-01-01,alive": "another birth date",
        "3,M,1940-01-01,2000-01-01,2001-01-01,died": None,
        "3,M,1940-01-01,2001-01-01,2002-01-01,alive": "follows the death on line 8",
        "4,X,1940-01-01,2000-01-01,2001-01-01,alive": "the sex 'X' is unknown",
        "5,M,2001-01-01,2000-01-01,2002-01-01,alive": "before the birth",
        "6,M,1940-01-01,2000-01-01,,died": "death with no date",
        "7,M,1940-01-01,2000-01-01,2001-01-01,D": "could mean a death or not",
        "8,M,,2000-01-01,2001-01-01,alive": "no birth_date",
        "9,M,1940-02-30,2000-01-01,2001-01-01,alive": "is not a date",
        "10,M,1940-01-01,2000-01-01,2999-12-31,alive": "set `until`",
    }
    with pytest.raises(DataError) as caught:
        read(HEAD + GOOD + "\n".join(faults))
    said = str(caught.value).splitlines()
    assert "13 problems" in said[0]
    for line, fault in enumerate(faults.values(), 3):
        assert not fault or any(f"m.csv, line {line}: " in text and fault in text for text in said)


def test_a_life_may_have_records_one_after_another(read):
    later = "1,F,1940-01-01,2004-01-01,2005-12-31,died\n"
    assert totals(read(HEAD + later + GOOD)) == (1, 6)


def test_twins_with_no_id_count_with_a_warning(read):
    result = read(HEAD[3:] + GOOD[2:] * 2)
    assert totals(result) == (0, 8)
    assert "repeated on line 3" in result.warnings[0]


def test_records_still_open_need_the_last_day(read):
    text = HEAD + GOOD + "2,F,1940-01-01,2002-01-01,,\n"
    assert "ran to 2004-01-01" in read(text).warnings[0]
    result = read(text, until="2009-12-31")
    assert (totals(result), result.warnings) == ((0, 12), [])
    assert totals(read(text.replace(",,", ",9999-12-31,active"), until="2009-12-31")) == (0, 12)


def test_other_headings_codes_and_filters(read):
    text = (
        "Nr;K;Geboren;Ein;Aus;Grund;Plan\n"
        "1;2;13.01.1940;01.01.2000;31.12.2001;T;a\n"
        "2;1;01.02.1940;01.01.2000;01.01.2001;S;a\n"
        "3;?;01.02.1940;01.01.2000;01.01.1901;T;b\n"
    )
    columns = {"sex": "K", "birth_date": 3, "entry_date": "Ein", "exit_date": "Aus"}
    keys = {"columns": columns | {"status": "Grund"}, "codes": {1: "male", 2: "female"}}
    result = read(text, {"where": {"Plan": "a"}, "group": "Plan A"}, **keys, died="t")
    assert totals(result) == (1, 3)
    assert result["data"].query("deaths > 0")[["group", "sex", "age"]].values.tolist() == [
        ["Plan A", "female", 61]
    ]
    with pytest.raises(DataError, match="statuses are 'T', 'S'"):
        read(text, **keys, died="dead")
    with pytest.raises(DataError, match="no column birth_date or entry_age, entry_date, exit_date"):
        read(text)


def test_a_date_of_death_serves_as_the_status(read):
    text = (
        "Date of birth,Start,End,Date of death,Group\n"
        "1940-01-01,2000-01-01,,2001-12-31,North\n"
        "1940-01-01,2000-01-01,2001-01-01,2002-06-01,north\n"
        "1940-01-01,2000-01-01,,,South\n"
    )
    data = read(text, until="2002-12-31")["data"]
    sums = data.groupby(["group", "sex"])[["deaths", "exposure"]].sum()
    assert sums.to_dict("index") == {
        ("North", "total"): {"deaths": 1, "exposure": 3},
        ("South", "total"): {"deaths": 0, "exposure": 3},
    }


def test_years_in_which_no_death_was_recorded_are_noticed():
    table = pd.read_csv(SAMPLE).replace({"entry_date": {"2003-01-01": "1995-01-01"}})
    members = {"path": table, "until": "2012-12-31"}
    assert "Set `since`" in run("inspect", {"members": members}).warnings[0]
    assert not run("inspect", {"members": members | {"since": "2003-01-01"}}).warnings
    assert (
        "Set `until`" in run("inspect", {"members": members | {"until": "2014-12-31"}}).warnings[1]
    )


def test_one_missing_amount_is_not_taken_for_zero(read):
    text = HEAD.replace("\n", ",pension\n") + GOOD.replace("\n", ",100\n") + "2" + GOOD[1:]
    assert "no amount on line 3" in read(text).warnings[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"members": {"path": SAMPLE, "per": 1000}}, "'per' does not apply"),
        ({"members": SAMPLE, "deaths": SAMPLE}, "'deaths' cannot go with members"),
        ({"members": {"path": SAMPLE, "until": "31/12/2012"}}, "write it as 2019-12-31"),
    ],
)
def test_keys_that_do_not_apply(source, message):
    with pytest.raises(ConfigError, match=message):
        run("inspect", source)


def test_a_model_can_be_fitted_to_records_alone():
    members = {"members": {"path": SAMPLE, "until": "2012-12-31"}}
    result = run("fit", members, ages="60-90+", sexes="total", model="cbd")
    assert result["fitted"].age.max() == 90
    assert result["fitted"].query("age == 75").fitted.between(0.015, 0.05).all()


@pytest.mark.parametrize("keys", [{}, {"died": "died"}])
def test_a_leaver_needs_an_exit_date(read, keys):
    text = HEAD + GOOD.replace("alive", "died") + "3,M,1940-01-01,2010-01-01,,Lapsed\n"
    with pytest.raises(DataError, match="line 3: it is an exit with no exit_date"):
        read(text, until="2012-12-31", **keys)


def test_a_stray_h_is_no_sex(read):
    with pytest.raises(DataError, match=r"^\S+ line 4: the sex 'H' is unknown"):
        read(HEAD + GOOD + "2,M" + GOOD[3:] + "3,H" + GOOD[3:])


def test_a_file_with_no_header_keeps_its_first_record_and_shows_none(read, tmp_path):
    text = "".join(f'ZQ{n}{GOOD[1:-1]},"£12,345"\n' for n in (1, 2))
    columns = {role: n for n, role in enumerate([*HEAD.strip().split(","), "amount"], 1)}
    with pytest.raises(DataError, match="line 1: this is a record"):
        read(text, columns=columns)
    result = read(text, columns=columns, header_rows=0)
    assert (totals(result), result.warnings) == ((0, 8), [])
    result.save(tmp_path / "out", plots=False)
    for name in ("run.json", "report.md"):
        saved = (tmp_path / "out" / name).read_text("utf-8")
        assert not any(cell in saved for cell in ("ZQ", "1940-", "12,345"))


def test_serial_dates_a_row_of_units_and_a_row_of_totals(read):
    head, units = HEAD.replace("\n", ",amount\n"), ",M/F,dd/mm/yyyy,date,date,,£ p.a.\n"
    lives = "1,F,14611,36526,37987,alive,100\n2,M,14611,36526.5,39999,died,50\n"
    written = "1,F,1940-01-01,2000-01-01,2004-01-01,alive,100\n"
    written += "2,M,1940-01-01,2000-01-01,2009-07-05,died,50\n"
    plain = read(head + written)
    for total in ("Total,,,,,,150\n", ",,,,,,150\n,,,,,,\n", ""):
        found = read(head + units + lives + total)
        assert found["data"].equals(plain["data"]) and not found.warnings
    assert "add up to 150, but" in read(head + lives + "Total,,,,,,170\n").warnings[0]
    for faulty in (units.replace("p.a.", "per month") + lives, lives + "3,,,,,,20\n"):
        with pytest.raises(DataError):
            read(head + faulty)


def test_ages_in_place_of_dates(read):
    ages = "sex,entry_age,exit_age,status\nF,60.25,62.5,alive\nF,61.5,61.75,died\n"
    table = read(ages, year=2010)["data"].set_index("age")
    assert table.exposure[[60, 61, 62]].tolist() == pytest.approx([0.75, 1.25, 0.5], abs=0.005)
    assert (table.deaths[61], set(table.year)) == (1, {2010})
    with pytest.raises(DataError, match="`year: YEAR`"):
        read(ages)
    with pytest.raises(DataError, match="leave at the age at which they enter"):
        read(ages.replace("62.5", "60.25"), year=2010)
    issued = "sex,issue age,issue date,exit_date,status\nF,60,2000-01-01,2001-01-01,alive\n"
    assert "Set `whole_ages`" in read(issued).warnings[0]
    for meant, lived in (("last", 0.5), ("nearest", 1)):
        result = read(issued, whole_ages=meant)
        assert (result["data"].exposure[0], result.warnings) == (
            pytest.approx(lived, abs=0.005),
            [],
        )
