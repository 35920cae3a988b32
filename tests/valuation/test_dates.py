"""A valuation on any day, and a basis that differs by sex and for spouses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lcforecast
from lcforecast.errors import ConfigError, DataError
from tests.mortality.routes import TABLE
from tests.support import DENMARK, rows

QX = pd.read_csv(TABLE).pivot(index="age", columns="sex", values="qx")
BASIS = {"table": TABLE, "year": 2008, "improvement": 0.02}
PEOPLE = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "sex": ["F", "M", "M"],
        "birth_date": ["1949-01-02", "1940-01-01", "1952-02-29"],
        "amount": 1,
    }
)


def annuity(basis=None, **terms):
    return lcforecast.run("annuity", {"basis": BASIS | (basis or {}), "annuity": terms}, jobs=1)


def value(sex, basis=None, **terms):
    return rows(annuity(basis, **terms)["annuity_values"], kind="cohort", sex=sex).value.item()


def test_the_first_of_january_is_the_year():
    by_date, by_year = (
        annuity(members=PEOPLE, **k) for k in ({"date": "2014-01-01"}, {"year": 2014})
    )
    for name in by_year:
        pd.testing.assert_frame_equal(by_date[name][by_year[name].columns], by_year[name])


def test_each_year_of_age_has_the_rates_of_the_two_calendar_years_that_it_lies_in():
    years, part = np.arange(56), 182 / 366
    qx = QX.male.loc[65:].to_numpy() * 0.98 ** (2016 - 2008 + years) * (1 - 0.02 * part)
    qx[-1] = 1
    assert value("male", date="2016-07-01") == pytest.approx(np.cumprod((1 - qx) / 1.03).sum())


@pytest.mark.parametrize("source", [{"basis": BASIS}, {"data": DENMARK, "model": "lc"}])
def test_the_value_moves_smoothly_over_a_new_year_and_a_birthday(source):
    terms = {"members": PEOPLE, "start_age": 65, "frequency": 12, "increase": 0.02}
    config = source | {"uncertainty": {"paths": 0}}
    values = [
        lcforecast.run("annuity", config | {"annuity": terms | {"date": day}}, jobs=1)[
            "members"
        ].value
        for day in pd.date_range("2013-12-30", "2014-01-04").strftime("%F")
    ]
    assert np.abs(np.diff(np.log(values), axis=0)).max() < 0.1 / 365


def test_a_date_beside_a_year_is_refused():
    with pytest.raises(ConfigError, match="date and year both"):
        annuity(date="2014-03-31", year=2014)


@pytest.mark.parametrize(
    "keys",
    [
        {"multiplier": {"female": 0.9, "male": {60: 0.7, 90: 1.1}}},
        {"age_shift": {"female": -2, "male": 1}},
    ],
)
def test_an_adjustment_by_sex_is_each_sexs_own(keys):
    ((name, by_sex),) = keys.items()
    for sex, own in by_sex.items():
        assert value(sex, keys, year=2013) == value(sex, {name: own}, year=2013)
    for table in (TABLE, QX.male.rename("qx").reset_index()):
        with pytest.raises(DataError, match=f"basis.{name} is for male only"):
            annuity({name: {"male": by_sex["male"]}, "table": table}, year=2013)


def test_a_spouse_follows_the_spouses_table_and_the_member_does_not():
    widows = QX.female.where(QX.female == 1, QX.female * 1.3)
    basis = {"table": QX.loc[60:].reset_index(), "improvement": 0}
    basis["spouse_table"] = widows.rename("qx").reset_index()
    he, she = (
        np.cumprod(1 - QX.male.loc[65:].to_numpy()),
        np.cumprod(1 - widows.loc[55:].to_numpy()),
    )
    he = np.pad(he, (0, len(she) - len(he)))
    naive = (he + 0.5 * she * (1 - he)) @ 1.03 ** -np.arange(1.0, len(she) + 1)
    spouse = {"share": 0.5, "age_difference": -10}
    assert_allclose(value("male", basis, year=2013, spouse=spouse), naive)
    with pytest.raises(ConfigError, match=r"age 55 is outside the life table \(60-120\)"):
        annuity(basis, year=2013, age=55, start_age=65)
