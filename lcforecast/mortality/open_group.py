"""The rate of a low open age group, freed of the age structure of the people in it."""

from dataclasses import replace

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.types import MAX_AGE
from lcforecast.lifetable.conversion import survival
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.splitting import split
from lcforecast.projection.outlook import History
from lcforecast.series import Series

_MOST_TILT = 0.1  # a year of age; exposures that need more are not those of a population


def stationary(series: Series, rules: Rules) -> Series:
    """With its open group's rates as an annuitant meets them.

    A model must be fitted to these, or it takes a change of age structure for one of mortality.
    """
    factors = _factors(History.of(series, rules))
    if series.exposure is None or (factors == 1).all():
        return series
    return replace(
        series,
        mx=np.vstack([series.mx[:-1], series.mx[-1] * factors]),
        exposure=np.vstack([series.exposure[:-1], series.exposure[-1] / factors]),
    )


def _factors(history: History) -> Floats:
    """[year] What takes the open group's deaths over exposure to the rate of its life table.

    A growing group is younger than its life table, so its rate is lower and 1/m too long: by a
    fifth for 80+ in Japan. The factor is that at which its people have the observed rate.
    """
    series, table = history.series, history.table
    ages, factors = series.ages, np.ones(len(series.years))
    if series.exposure is None or table.closure != "open" or len(ages) < 2:
        return factors
    seen = (series.exposure[-2:] > 0).all(axis=0) & (history.mx[-1] > 0) & (history.mx[-2] < 1)
    if not ages.is_low_open or not seen.any():
        return factors
    mx, times = history.mx[:, seen], series.times[seen]
    below, exposure = (series.exposure[-2:] / series.spans)[:, seen]
    lived, px = survival(mx, ages, table.sex, table.rules)
    entrants = np.interp(times - ages.widths[-2] / 2, times, below * px[-2] / lived[-2])
    inside = AgeGrid.single(int(ages.starts[-1]), MAX_AGE, is_open=True)
    observed = mx[-1].copy()
    for _ in range(10):
        single = split(mx, ages, table.sex, table.rules, MAX_AGE)[-len(inside) :]
        people = _people(entrants, times, *survival(single, inside, table.sex, table.rules))
        people, tilt = _tilted(people, exposure)
        # Damped, as a higher rate also changes who is left.
        mx[-1] *= (observed / np.average(single, axis=0, weights=people)) ** 0.4
    if not abs(np.median(tilt)) < _MOST_TILT:
        return factors
    return np.asarray(np.interp(series.times, times, mx[-1] / observed))


def _people(entrants: Floats, times: Floats, lived: Floats, px: Floats) -> Floats:
    """[age, year] The survivors of each earlier year's entrants, steady before the data."""
    alive = [np.interp(times - 0.5, times, entrants)]
    for surviving in px[:-1]:
        alive.append(np.interp(times - 1, times, alive[-1] * surviving))
    return np.asarray(np.maximum(alive * lived, 1e-300))


def _tilted(people: Floats, total: Floats) -> tuple[Floats, Floats]:
    """Tilted over age to sum to `total`, for migration and earlier growth; and that [year] tilt."""
    years, tilt = np.arange(len(people))[:, None] + 0.5, np.zeros(len(total))
    for _ in range(4):
        tilted = people * np.exp(-years * tilt)
        step = (
            np.log(tilted.sum(axis=0) / total) * tilted.sum(axis=0) / (tilted * years).sum(axis=0)
        )
        tilt = np.clip(tilt + step, -2 * _MOST_TILT, 2 * _MOST_TILT)
    return people * np.exp(-years * tilt), tilt
