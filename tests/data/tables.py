"""A small known population, and ways to write and read tables of it."""

import csv
import io

import numpy as np
import openpyxl
import pytest

from lcforecast.config.schema import Config
from lcforecast.data.load import load
from lcforecast.engine.inspect import inspect
from lcforecast.errors import DataError
from lcforecast.lifetable.rules import Rules

YEARS = (2018, 2019, 2020)
AGES = range(101)  # the last is open
SEXES = ("female", "male")


def exposure(sex, age, year):
    if sex == "total":
        return sum(exposure(each, age, year) for each in SEXES)
    return 400_000 - 3_900 * age + 7 * (year - 2000) + 501 * (sex == "male")


def deaths(sex, age, year):
    if sex == "total":
        return sum(deaths(each, age, year) for each in SEXES)
    rate = (2e-4 + 2e-5 * np.exp(0.1 * age)) * (1.3 if sex == "male" else 1)
    return round(rate * 0.98 ** (year - 2018) * exposure(sex, age, year))


def mx(sex, age, year):
    return deaths(sex, age, year) / exposure(sex, age, year)


def qx(sex, age, year):
    return 1.0 if age == 100 else mx(sex, age, year) / (1 + mx(sex, age, year) / 2)


def surface(quantity, sex):
    return np.array([[quantity(sex, age, year) for year in YEARS] for age in AGES])


def cells(sexes=SEXES):
    return [(sex, age, year) for sex in sexes for year in YEARS for age in AGES]


def label(age, usual="{}", first=None, last="100+"):
    return last if age == 100 else first if age == 0 and first else usual.format(age)


def tidy(**extra):
    header = ["year", "age", "sex", "deaths", "exposure", *extra]
    return [header] + [
        [y, label(a), s, deaths(s, a, y), exposure(s, a, y), *extra.values()] for s, a, y in cells()
    ]


def text(rows, separator=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return stream.getvalue()


def write(path, rows, separator=",", encoding="utf-8", **options):
    path.write_bytes(text(rows, separator, **options).encode(encoding))
    return path


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def loaded(data, **config):
    return load(Config(data=data, **config), Rules())


def inspected(data, **config):
    return inspect(Config(data=data, **config), Rules())


def refusal(data, **config):
    with pytest.raises(DataError) as caught:
        loaded(data, **config)
    return str(caught.value)


def assert_holds(data, name, quantity, ages=slice(None), rtol=1e-9, **config):
    """The source gives the known population's values in the column `name` of data.csv."""
    result = inspected(data, **config)
    table = result.tables["data"]
    assert sorted(set(table.sex)) == list(SEXES)
    for sex, rows in table.groupby("sex"):
        grid = rows.pivot(index="age", columns="year", values=name)
        assert (list(grid.index), tuple(grid.columns)) == (list(AGES), YEARS)
        np.testing.assert_allclose(grid.to_numpy()[ages], surface(quantity, sex)[ages], rtol=rtol)
    assert table.width[table.age == 100].isna().all()
    return result


def assert_counts(data, **config):
    assert_holds(data, "deaths", deaths, **config)
    return assert_holds(data, "exposure", exposure, **config)
