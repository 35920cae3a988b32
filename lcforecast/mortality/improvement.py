"""How q moves over the years: by a scale, or as a model forecasts it."""

from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Floats, Ints, Paths, Surface
from lcforecast.evaluation.improvement import past_rates
from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.splitting import single_ages, split
from lcforecast.models.seam import Fit
from lcforecast.models.wrappers.shocks import excess_over
from lcforecast.projection.outlook import Block, History

_SPLIT_TO = 100
_TAPER_END, _LEAST_TAPER = 110, 10  # the age by which improvement beyond the data's ages has ceased


@dataclass(frozen=True)
class Course:
    """How log q moves. It is linear between its ages and constant outside them, and linear between
    its years and beyond them: so a scale's last year holds for later ones.
    """

    ages: Floats
    years: Floats
    levels: Paths  # [age, year, path]; only their differences over the years count
    since: int | None = None  # the first year that it may be asked for

    @classmethod
    def of_scale(cls, ages: Ints, years: Ints | None, improvement: Surface) -> "Course":
        """With no `years`, its one column holds for all."""
        since = None if years is None else int(years[0]) - 1
        levels = np.pad(np.log1p(-improvement).cumsum(axis=1), ((0, 0), (1, 0)))
        places = np.arange(levels.shape[1], dtype=float) + (since or 0)
        return cls(ages.astype(float), places, levels[:, :, None], since)

    def at(self, ages: Floats | Ints, years: Floats | Ints) -> Floats:
        """[..., path] Ages and years are broadcast."""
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

    @classmethod
    def of(
        cls, history: History, fit: Fit, weights: Floats, first: int, shock: int | None
    ) -> "Trend":
        """From the year `first` on. The past holds no excess but that of the year `shock`."""
        series, level = history.series, fit.level - fit.excess
        smoothed = past_rates(series, weights, fit.past)
        past = _log_q(smoothed, history)
        past += _log_q(np.exp(level)[:, None], history) - past[:, -1:]
        if shock is not None:
            column = int(np.searchsorted(series.years, shock, "right")) - 1
            usual = level + np.log(smoothed[:, column] / smoothed[:, -1])
            excess = excess_over(
                usual, series.between(None, series.years[column] + series.step - 1)
            )
            both = _log_q(np.exp(np.column_stack([usual, usual + excess])), history)
            past[:, column] += both[:, 1] - both[:, 0]
        years = series.times - 0.5
        start = max(int(np.searchsorted(years, first, "right")) - 1, 0)
        return cls(years[start:], past[:, start:])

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
