"""Whichever way a mortality is asked for, and whatever features meet in it, it is the same."""

from xml.etree import ElementTree

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.mortality.routes import (
    FIRST_AGE,
    LAST_YEAR,
    Case,
    counted_scheme,
    covering,
    lived_on,
    pairs_of,
    possible,
    run,
)
from tests.support import rows

AGES, WITHIN = [65, 80], 0.005
CHOICES = covering()


def test_the_choices_hold_every_pair():
    every = set().union(*map(pairs_of, possible()))
    assert set().union(*map(pairs_of, CHOICES)) == every


def annuities(case, config, **terms):
    result = run("annuity", config, {"annuity": {"age": AGES, **case.day, **terms}})
    return rows(case.own(result["annuity_values"]), kind="cohort", sex="female").value.to_numpy()


def qx_of(path, years):
    """Read without lcforecast."""
    by_age = {int(axis.get("t")): axis for axis in ElementTree.parse(path).iterfind(".//Axis[@t]")}
    cells = ({int(y.get("t")): float(y.text) for y in by_age[x].iter("Y")} for x in by_age)
    table = pd.DataFrame(cells, index=[*by_age])
    return table.loc[FIRST_AGE:, years].to_numpy()


def assert_as_expected(case, result):
    totals = rows(case.own(result["experience_totals"]), weight="lives", ages="all")
    (row,) = totals[totals.year.isna()].to_dict("records")
    # The interval holds only chance, and the run says where it had to infer who is in a group.
    slack = 0.025 if any("had to be inferred" in text for text in result.warnings) else 0
    assert row["lo99.9"] - slack < 1 < row["hi99.9"] + slack


@pytest.mark.parametrize("choice", CHOICES, ids="/".join)
def test_every_route_meets_the_same_mortality(choice, tmp_path):
    case = Case(choice, tmp_path)
    config, values = case.config, annuities(case, case.config)

    table, scale = case.exported()
    backs = [{"table": table, "year": LAST_YEAR, "improvement": each} for each in (scale, "table")]
    written = []
    if "fit_to" in config.get("basis", {}):
        fitted = case.own(run("annuity", config)["basis"])[["sex", "year", "age", "qx"]]
        written = [{"table": fitted, "year": 2008, "improvement": scale}]
    for basis in backs + written:
        assert_allclose(annuities(case, {"basis": basis}), values, rtol=WITHIN)

    people = pd.DataFrame({"id": AGES, "sex": "F", "age": AGES, "amount": 1, "group": case.group})
    members = run("annuity", config, {"annuity": {"members": people}})["members"]
    assert_allclose(members.value, values, rtol=1e-9)

    # The data's own tables count lives, and take a low open group as it was observed.
    alike = "basis" in config or (case.scheme != "records" and choice[1] in ("99+", "law"))
    source = config if alike else {"basis": backs[0]}
    day = pd.Timestamp(case.day.get("date") or f"{case.day['year']}-01-01")
    wanted = {"kind": "cohort", "years": [day.year, day.year + 1], "ages": AGES}
    tables = case.own(run("lifetable", source, {"lifetable": wanted})["life_expectancy"])
    first, second = (
        rows(tables, kind="cohort", year=year, sex="female").ex.to_numpy()
        for year in wanted["years"]
    )
    ex = first + (second - first) * (day - pd.Timestamp(day.year, 1, 1)).days / 365
    assert_allclose(ex, annuities(case, config, interest=0) + 0.5, rtol=WITHIN)

    years = [*range(LAST_YEAR + 1, LAST_YEAR + 5)]
    living = counted_scheme() if case.scheme else case.series["nation"]
    later = {case.group: lived_on(living, qx_of(table, years), CHOICES.index(choice))}
    judged = {"data": case.data("later.csv", case.series | later)}
    judged |= {
        "experience": {"years": f"{years[0]}-{years[-1]}"},
        "uncertainty": {"levels": [99.9]},
    }
    grouping = {key: config[key] for key in ("ages", "lifetable") if key in config}
    assert_as_expected(case, run("experience", grouping, judged, {"basis": backs[1]}))
    if case.scheme != "records":
        expected = {"experience": {"expected": "basis" if "basis" in config else "model"}}
        assert_as_expected(case, run("experience", config, judged, expected))
