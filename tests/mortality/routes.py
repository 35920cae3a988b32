"""The features that can meet in one mortality, and a run for any choice of them.

A new feature joins the test of routes as a row of FEATURES, or as one more choice in a row.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product
from pathlib import Path

import numpy as np

import lcforecast
from tests.schemes import scheme
from tests.support import ROOT, age_groups, read_series, with_neighbour, write_tidy

FIRST_AGE, LAST_YEAR = 55, 2012
TABLE = ROOT / "sample_data" / "scheme_table.csv"
SPOUSES, BY_SEX = TABLE.with_name("scheme_spouses.csv"), {"female": 1.1, "male": 0.8}
FIVES = range(FIRST_AGE, 86, 5)

# Each choice is a part of a config. The keys that start with "_" shape the data.
FEATURES = {
    "model": {
        name: {"model": {"variant": name}}
        for name in ("auto", "lm", "poisson", "hu", "cbd", "apc", "mp")
    }
    | {"iabe": {"_common": True, "model": {"variant": "iabe", "common_group": "region"}}},
    "grouping": {
        "99+": {},
        "80+": {"_grid": age_groups(*range(FIRST_AGE, 81))},
        "fives": {"_grid": age_groups(*FIVES)},
        "pooled": {"ages": f"{FIRST_AGE}-85+"},
        "law": {"ages": f"{FIRST_AGE}-94", "lifetable": {"close": "kannisto"}},
    },
    "assumption": {
        "none": {},
        "long-run": {"model": {"long_run": {"rate": 0.02, "years": 10}}},
        "target": {"model": {"target": {2040: 33}}},
        "multiplier": {"model": {"multiplier": 0.85}},
    },
    "shock": {
        "none": {},
        "weightless": {"_shock": 1.15, "model": {"year_weights": {LAST_YEAR: 0}}},
        "fading": {
            "_shock": 1.15,
            "model": {"year_weights": {LAST_YEAR: 0}, "excess_half_life": 3},
        },
    },
    "reference": {
        "none": {},
        "counts": {"_scheme": "counts", "model": {"reference": "nation"}},
        "records": {"_scheme": "records", "model": {"reference": "nation"}},
    },
    "basis": {
        "none": {},
        "scale": {"basis": {"table": TABLE, "year": 2008, "improvement": 0.015, "age_shift": -1}},
        "older": {"basis": {"table": TABLE, "year": 2000, "multiplier": 1.3}},
        "current": {"basis": {"table": TABLE, "year": LAST_YEAR}},
        "later": {"basis": {"table": TABLE, "year": 2016, "multiplier": BY_SEX}},
        "fitted": {"_fit": True, "basis": {"table": TABLE, "year": 2008, "spouse_table": SPOUSES}},
        "fitted-scale": {
            "_fit": True,
            "basis": {"table": TABLE, "year": 2008, "improvement": 0.02},
        },
    },
    "year": {
        "next": {"annuity": {"year": LAST_YEAR + 1}},
        "later": {"annuity": {"year": LAST_YEAR + 7}},
        "date": {"annuity": {"date": f"{LAST_YEAR + 2}-09-30"}},
    },
}


# Choices that cannot meet.
REFUSED = [{"apc", "fives"}, {"mp", "fives"}, {"iabe", "counts"}, {"iabe", "records"}]


def possible():
    choices = product(*FEATURES.values())
    return [choice for choice in choices if not any(both <= {*choice} for both in REFUSED)]


def pairs_of(choice):
    return {*combinations(zip(FEATURES, choice, strict=True), 2)}


def covering(seed=0):
    """Few choices, which between them hold every pair."""
    rng, every = np.random.default_rng(seed), possible()
    left, found = set().union(*map(pairs_of, every)), []
    while left:
        some = (every[place] for place in rng.integers(len(every), size=1000))
        found.append(max(some, key=lambda choice: len(pairs_of(choice) & left)))
        left -= pairs_of(found[-1])
    return found


def merged(*configs):
    found = {}
    for config in configs:
        for key, value in config.items():
            both = isinstance(value, dict) and isinstance(found.get(key), dict)
            found[key] = merged(found[key], value) if both else value
    return found


def run(command, *configs):
    return lcforecast.run(command, merged({"uncertainty": {"paths": 0}}, *configs), jobs=1)


def with_counts(series, deaths, exposure, **changes):
    mx = deaths / np.where(exposure > 0, exposure, np.nan)
    return replace(series, mx=mx, deaths=deaths, exposure=exposure, **changes)


def pooled(series, grid):
    if grid is None:
        return series
    rows = grid.starts - series.ages.starts[0]
    counts = (np.add.reduceat(own, rows) for own in (series.deaths, series.exposure))
    return with_counts(series, *counts, ages=grid)


@cache
def records():
    """Of women, who are younger within any open group than the nation's."""
    return scheme(12_000, gradient=0.3).query("sex == 'F'")


@cache
def counted_scheme():
    """On the nation's ages, with no one at the first."""
    data = {"members": {"path": records(), "until": f"{LAST_YEAR}-12-31"}, "group": "scheme"}
    table = lcforecast.run("inspect", {"data": data}, jobs=1)["data"]
    table = table.assign(age=np.minimum(table.age, 99))
    deaths, exposure = (
        table.pivot_table(name, "age", "year", "sum").reindex(range(FIRST_AGE, 100)).fillna(0)
        for name in ("deaths", "exposure")
    )
    own = nation().between(deaths.columns[0], None)
    return with_counts(own, deaths.to_numpy(), exposure.to_numpy(), group="scheme")


@cache
def nation():
    (women,) = read_series(sexes="female", ages=f"{FIRST_AGE}-99+")
    return replace(women.between(1985, None), group="nation")


def lived_on(series, qx, seed):
    """With later years, in which its people age and die at the [age, year] `qx` from FIRST_AGE."""
    rng, mx = np.random.default_rng(seed), qx / (1 - qx / 2)
    known = len(series.ages) - 1
    people = np.append(series.exposure[:known, -1], np.zeros(len(qx) - known))
    steady = np.cumprod(1 - qx[known - 1 : -1, 0])
    people[known:] = series.exposure[-1, -1] * steady / steady.sum()
    first, lived = np.flatnonzero(people)[0], []
    for surviving in np.sqrt((1 - qx[:-1]) * (1 - qx[1:])).T:
        people = np.append(0, people[:-1] * surviving)
        people[first] = series.exposure[first, -1]
        lived.append(people)
    lived = np.transpose(lived)
    deaths, exposure = (
        np.hstack([past, np.add.reduceat(later, np.arange(known + 1))])
        for past, later in ((series.deaths, rng.poisson(lived * mx)), (series.exposure, lived))
    )
    years = np.arange(series.years[0], series.last_year + qx.shape[1] + 1)
    return with_counts(series, deaths, exposure, years=years, spans=np.ones_like(years))


@dataclass
class Case:
    """One choice of the features, with its files in `folder`."""

    choice: tuple[str, ...]
    folder: Path

    def __post_init__(self):
        parts = (row[name] for row, name in zip(FEATURES.values(), self.choice, strict=True))
        keys = merged({"sexes": ["female"], "years": f"-{LAST_YEAR}"}, *parts)
        self.grid, self.scheme = keys.pop("_grid", None), keys.pop("_scheme", None)
        shock = np.where(nation().years == LAST_YEAR, keys.pop("_shock", 1), 1)
        self.series = {"nation": with_counts(nation(), nation().deaths * shock, nation().exposure)}
        if keys.pop("_common", False):
            self.series["region"] = with_neighbour([self.series["nation"]])[1]
        if self.scheme == "counts":
            self.series["scheme"] = counted_scheme()
        if keys.pop("_fit", False):
            fit_to = {"path": records(), "until": f"{LAST_YEAR}-12-31"}
            keys["basis"] = keys["basis"] | {"fit_to": fit_to}
        self.group = "scheme" if self.scheme else "nation"
        self.config = keys | {"data": self.data("data.csv", self.series)}
        self.day = keys["annuity"]

    def data(self, name, series):
        found = [write_tidy(self.folder / name, *(pooled(s, self.grid) for s in series.values()))]
        if "scheme" not in series and self.scheme:
            members = {"path": records(), "until": f"{LAST_YEAR}-12-31"}
            found.append({"members": members, "group": "scheme"})
        return found

    def own(self, table):
        """The rows of the group that is followed. A fixed basis has no groups."""
        return table[table.group.isin([self.group, ""]) | table.group.isna()]

    def exported(self):
        """The files of its table and its scale, and their first year."""
        if "basis" in self.config:
            result = run("lifetable", self.config, {"lifetable": {"years": "2008-2085"}})
        else:
            result = run("forecast", self.config, {"forecast": {"until": 2085}})
        out = result.save(self.folder / "out", formats="xtbml", plots=False)
        label = self.group if result._result.models else "basis"
        return [next(out.glob(f"{kind}*_{label}_*")) for kind in ("table", "scale")]
