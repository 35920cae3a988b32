"""Ways to write tables, and to read them back."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import lcforecast
from lcforecast import commands
from lcforecast.config.schema import Config
from lcforecast.config.sections.basis import Basis
from lcforecast.config.sections.data import as_file
from lcforecast.errors import DataError
from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.rules import Rules
from lcforecast.parallel.workers import SERIAL
from lcforecast.reading.bases import read_base_table, read_scale
from lcforecast.reading.dataset import load
from lcforecast.reading.request import Log
from lcforecast.reports.publish import publish
from tests.reading.population import AGES, SEXES, YEARS, deaths, exposure, surface
from tests.support import ROOT

CASES = ROOT / "tests/fixtures/reading"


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
    return commands.run("inspect", Config(data=data, **config), SERIAL)


def cell(data, sex, age, year, **config):
    """One row of data.csv."""
    table = inspected(data, **config).tables["data"]
    return table.set_index(["sex", "age", "year"]).sort_index().loc[sex, age, year]


def probability(data, sex, age, year, **config):
    (series,) = loaded(data, sexes=sex, **config).series
    qx = m_to_q(series.mx, series.ages, sex, Rules())
    return qx[series.ages.starts == age][0, series.years == year].item()


def said(data, **config):
    """The notes and warnings."""
    result = inspected(data, **config)
    return " ".join(result.data_notes), " ".join(result.warnings)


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


def assert_pinned(data, folder, **config):
    """The data.yaml that `inspect` writes gives the same data. Returns its first source."""
    result = inspected(data, **config)
    publish(result, folder, plots=False)
    again = lcforecast.run("inspect", folder / "data.yaml", set=config, jobs=1)
    pd.testing.assert_frame_equal(again["data"], result.tables["data"])
    assert len(again.warnings) == len(result.warnings)
    return yaml.safe_load((folder / "data.yaml").read_text("utf-8"))["data"][0]


def base_tables(table, year=2020):
    """q by sex and then age, and the warnings."""
    log, settings = Log(), Basis(table=table, year=year, improvement=0)
    found = read_base_table(settings.table, ("basis", "table"), log, Rules(), settings)
    by_age = {s: dict(zip(t.ages.starts, t.qx[:, 0], strict=True)) for s, t in found.items()}
    return by_age, list(log.warnings)


def scales(scale):
    log = Log()
    given = Basis(table="unused.csv", year=2020, improvement=scale).improvement
    return read_scale(as_file(given), ("basis", "improvement"), log), list(log.warnings)
