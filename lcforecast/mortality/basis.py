"""A base table and its improvement: q by single age and calendar year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Floats, Ints, Paths, Surface
from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.splitting import single_ages, split
from lcforecast.models.wrappers.assumptions import at_ages
from lcforecast.projection.outlook import Block, History

_SPLIT_TO = 100
_TAPER_END, _LEAST_TAPER = 110, 10  # the age by which improvement beyond the data's ages has ceased


def scaled(qx: Floats, factors: Floats | float) -> Floats:
    """A q of 1 ends a table, so no factor lowers it."""
    return np.where(qx == 1, 1, np.minimum(qx * factors, 1))


@dataclass(frozen=True)
class Stress:
    """A model's multiplier. As part of its improvement, it would cancel against a later table."""

    factor: float | Mapping[int, float]
    since: int

    def on(self, qx: Floats, ages: Ints, years: Ints) -> Floats:
        """[..., path] With the force of mortality multiplied."""
        factors = at_ages(self.factor, ages)
        return np.asarray(1 - (1 - qx) ** np.where(years >= self.since, factors, 1)[..., None])


@dataclass(frozen=True)
class Course:
    """How log q moves. It is linear between its ages and constant outside them, and linear between
    its years and beyond them: so a scale's last year holds for later ones.
    """

    ages: Floats
    years: Floats
    levels: Paths  # [age, year, path]; only their differences over the years count
    since: int | None = None  # the first year that it may be asked for
    stress: Stress | None = None

    @classmethod
    def of_scale(cls, ages: Ints, years: Ints | None, improvement: Surface) -> "Course":
        """With no `years`, its one column holds for all."""
        since = None if years is None else int(years[0]) - 1
        levels = np.pad(np.log1p(-improvement).cumsum(axis=1), ((0, 0), (1, 0)))
        places = np.arange(levels.shape[1], dtype=float) + (since or 0)
        return cls(ages.astype(float), places, levels[:, :, None], since)

    def factors(self, ages: Ints, base: int, years: Ints) -> Floats:
        """[..., path] q in `years` over q in the year `base`. Ages and years are broadcast."""
        return np.asarray(np.exp(self.at(ages, years) - self.at(ages, np.array(base))))

    def at(self, ages: Floats | Ints, years: Floats | Ints) -> Floats:
        rows = _neighbours(self.ages, np.clip(ages.astype(float), self.ages[0], self.ages[-1]))
        return np.asarray(
            sum(
                self.levels[row, column] * (one * other)[..., None]
                for column, other in _neighbours(self.years, years)
                for row, one in rows
            )
        )


def _neighbours(places: Floats, wanted: Floats | Ints) -> list[tuple[Ints, Floats]]:
    """The places from which to interpolate, each with its weight."""
    found = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
    if (places[found] == wanted).all():
        return [(found, np.ones(np.shape(wanted)))]
    below = np.maximum(found - 1, 0)
    share = (wanted - places[below]) / np.diff(places)[below]
    return [(below, 1 - share), (below + 1, share)]


@dataclass(frozen=True)
class Trend:
    """A model's improvement, and the smoothed past's up to its jump-off."""

    years: Floats  # the middle of each past period, counting the middle of 2020 as 2020
    levels: Surface  # log q on the ages of `_grid`; the last column is the jump-off's
    stress: Stress | None = None

    @classmethod
    def of(
        cls, history: History, level: Floats, source: History, smoothed: Surface, first_year: int
    ) -> "Trend":
        """From the log rates from which the forecast departs, and the `smoothed` rates of `source`:
        the series itself, or the reference that it follows.
        """
        own, lent = history.series, source.series
        logs = _log_q(smoothed, source)[:, :, None]
        course = Course(_grid(source).midpoints - 0.5, lent.times - 0.5, logs)
        years = np.append(lent.times[lent.times < own.times[-1]], own.times[-1]) - 0.5
        years = years[max(int(np.searchsorted(years, first_year, "right")) - 1, 0) :]
        past = course.at(_grid(history).midpoints[:, None] - 0.5, years)[:, :, 0]
        return cls(years, past + _log_q(np.exp(level)[:, None], history) - past[:, -1:])

    def on(self, block: Block) -> Course:
        series, future = block.history.series, _log_q(block.mx, block.history)
        count, steps, paths = future.shape
        levels = np.zeros((count + 1, len(self.years) + steps, paths))  # the last age never moves
        levels[:-1, :-steps] = self.levels[:, :, None]
        levels[:-1, -steps:] = future
        ages = _grid(block.history).midpoints - 0.5
        return Course(
            np.append(ages, max(_TAPER_END, ages[-1] + _LEAST_TAPER)),
            np.append(self.years, series.future_years(steps) + (series.step - 1) / 2),
            levels,
            stress=self.stress,
        )


def _grid(history: History) -> AgeGrid:
    """A low open group is split: it improves more slowly than most of the ages in it."""
    ages = history.series.ages
    return single_ages(ages, _SPLIT_TO) if ages.is_low_open else ages


def _log_q(mx: Floats, history: History) -> Floats:
    """Of dying within a year, also in a wide or an open group."""
    ages, table = _grid(history), history.table
    if ages != history.series.ages:
        mx = split(mx, history.series.ages, table.sex, table.rules, _SPLIT_TO)
    qx, wide = m_to_q(mx, ages, table.sex, table.rules), ages.widths > 1
    qx[wide] = -np.expm1(-mx[wide])
    return np.log(np.maximum(qx, 1e-30))


@dataclass(frozen=True)
class Basis:
    """For one sex, with the multiplier and the age shift applied."""

    ages: Ints  # single and consecutive
    # [table, age] q in `year`: the base table's, then any deferred table's. Each stands in at the
    # ages that the other lacks.
    tables: Floats
    first_paid: int  # the first age of the base table proper
    year: int
    course: Course | None  # None where a model is to give it

    @property
    def truncated_at(self) -> int | None:
        return None if self.tables[0, -1] == 1 else int(self.ages[-1]) + 1

    def qx(self, ages: Ints, years: Ints) -> Floats:
        """[table, ..., path] At these of its ages in these calendar years, which are broadcast."""
        assert self.course is not None
        base = self.tables[:, ages - self.ages[0], None]
        qx = scaled(base, self.course.factors(ages, self.year, years))
        return self.course.stress.on(qx, ages, years) if self.course.stress else qx
