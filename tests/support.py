"""Paths and small builders that many tests share."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import lcforecast
from lcforecast.config.schema import Config
from lcforecast.config.sections.model import ModelOptions
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules
from lcforecast.models.resolve import resolve
from lcforecast.reading.dataset import load
from lcforecast.series import Series

ROOT = Path(__file__).parents[1]
DENMARK = ROOT / "sample_data" / "denmark.csv"
FINLAND = ROOT / "sample_data" / "finland_rates.csv"


def reference(package, case):
    """One case of the figures from an R package."""
    table = pd.read_csv(ROOT / "tests" / "reference" / f"{package}.csv")
    return table[table.case == case]


def counts_series(deaths, exposure, first_age=0, first_year=1970, is_open=True, **labels):
    """A series of single ages and years from [age, year] counts."""
    ages, years = deaths.shape
    return Series(
        group=labels.get("group", "Test"),
        sex=labels.get("sex", "female"),
        ages=AgeGrid.single(first_age, first_age + ages - 1, is_open=is_open),
        years=first_year + np.arange(years),
        spans=np.ones(years, dtype=int),
        mx=deaths / exposure,
        deaths=deaths.astype(float),
        exposure=exposure.astype(float),
    )


def run(command, data=DENMARK, **config):
    """A command's tables, through the Python entry point."""
    return lcforecast.run(command, {"data": data, **config}, jobs=1)


def read_series(data=DENMARK, **config):
    return load(Config.model_validate({"data": {"path": data}, **config}), Rules()).series


def model_of(rules=None, **options):
    return resolve(ModelOptions.model_validate(options), None, ("model",), rules or Rules())


def measures(table, **where):
    """A `measure, value` table, or its rows with the given labels, as a dict."""
    chosen = rows(table, **where)
    assert chosen.measure.is_unique
    return dict(zip(chosen.measure, chosen.value, strict=True))


def rows(table, **where):
    for column, value in where.items():
        table = table[table[column].isin(value if isinstance(value, list) else [value])]
    return table


def known_lee_carter(rng, ages=30, years=40, exposure=1e5, first_age=60, sigma=0.6):
    """The true a, b and k of a Poisson Lee-Carter model, with [age, year] expected deaths."""
    ax = -10.2 + 0.095 * (first_age + np.arange(ages))
    bx = np.linspace(1.5, 0.5, ages) / ages
    kt = np.cumsum(rng.normal(-0.5, sigma, years))
    kt -= kt.mean()
    return ax, bx, kt, exposure * np.exp(ax[:, None] + np.outer(bx, kt))


def write_tidy(path, *series):
    """Series as a tidy CSV; returns the path."""
    tables = []
    for one in series:
        ages = [str(age) for age in one.ages.starts]
        ages[-1] += "+" * one.ages.is_open
        counts = {"deaths": one.deaths, "exposure": one.exposure}
        values = counts if one.has_counts else {"mx": one.mx}
        columns = {name: surface.T.ravel() for name, surface in values.items()}
        labels = {"year": np.repeat(one.years, len(ages)), "age": ages * len(one.years)}
        tables.append(pd.DataFrame({"group": one.group, "sex": one.sex, **labels, **columns}))
    pd.concat(tables).to_csv(path, index=False)
    return path


def age_groups(*starts):
    """The last is open."""
    return AgeGrid(np.array(starts), np.append(np.diff(starts), np.inf))


def abridged(top):
    return age_groups(0, 1, *range(5, top + 1, 5))


def known_force(ages):
    """Infants, accidents and a logistic rise: women with a life expectancy of about 81."""
    rise = 7e-6 * np.exp(0.113 * ages)
    return 0.025 * np.exp(-7 * ages) + 1e-4 + rise / (1 + rise)


def integrated(force, grid):
    """The [age, 1] columns of a life table, by integrating a force in steps of under two days."""
    fine = 200
    ages = grid.starts[0] + (np.arange(140 * fine) + 0.5) / fine
    alive = 1e5 * np.exp(-np.cumsum([0, *force(ages)]) / fine)
    left = np.append(np.cumsum((alive[:-1] + alive[1:])[::-1])[::-1] / 2 / fine, 0)
    edges = np.append(grid.starts, grid.starts[-1] + grid.widths[-1]) - grid.starts[0]
    lx, tx = (values[np.minimum(edges * fine, len(ages)).astype(int)] for values in (alive, left))
    columns = {"mx": np.diff(lx) / np.diff(tx), "qx": 1 - lx[1:] / lx[:-1], "lx": lx[:-1]}
    return {name: values[:, None] for name, values in (columns | {"ex": tx[:-1] / lx[:-1]}).items()}


def with_neighbour(everything, seed=0):
    """And after them a larger group, whose rates wander from theirs, to share a trend with."""
    rng, others = np.random.default_rng(seed), []
    for series in everything:
        ages, years = series.mx.shape
        gap = np.zeros(years)
        for year in range(1, years):
            gap[year] = 0.5 * gap[year - 1] + rng.normal(0, 0.04)
        factors = 0.9 * np.exp(np.outer(np.linspace(1.5, 0.5, ages), gap))
        deaths = rng.poisson(5 * (series.deaths + 0.5) * factors).astype(float)
        counts = {"deaths": deaths, "exposure": 5 * series.exposure}
        others.append(replace(series, group="region", mx=deaths / counts["exposure"], **counts))
    return [*everything, *others]


def data_for(variant, everything):
    """With another group, if the variant needs one."""
    return with_neighbour(everything) if variant == "iabe" else everything


def thinned(series, times, seed=0):
    """A population so many times smaller, with its own chance in who dies."""
    exposure = series.exposure / times
    deaths = np.random.default_rng(seed).poisson(series.deaths / times).astype(float)
    return replace(series, deaths=deaths, exposure=exposure, mx=deaths / exposure)
