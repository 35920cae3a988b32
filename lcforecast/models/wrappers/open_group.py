"""The rate of a low open age group, freed of the age structure of the people in it."""

from dataclasses import replace
from functools import partial

import numpy as np

from lcforecast.arrays import Flags, Floats
from lcforecast.config.types import MAX_AGE
from lcforecast.lifetable.conversion import survival
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.regrouping import overlaps, regrouped, within
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.splitting import split
from lcforecast.lifetable.table import LifeTable
from lcforecast.series import Series

_FEW_DEATHS = 30  # from so many, a series' own level counts as much as another's
_MOST_TILT = 0.1  # a year of age; exposures that need more are not those of a nation


def stationary(series: Series, rules: Rules, like: Series | None = None) -> Series:
    """With the rates that its open group would have with the age structure of a life table.

    A growing group is younger than that, so its rate is lower and 1/m too long: by a fifth for 80+
    in Japan. The rates inside the group are its own, or those of the stationary series `like`.
    """
    ages = series.ages
    if series.exposure is None or series.is_stationary or not ages.is_low_open or len(ages) < 2:
        return series
    rules = replace(rules, close="open")
    factors_of = partial(_factors_like, like) if like else _own_factors
    factors, mx, exposure = factors_of(series, rules), series.mx.copy(), series.exposure.copy()
    mx[-1] *= factors
    exposure[-1] /= factors
    if (amounts := series.amounts) is not None:
        amounts = amounts.copy()
        amounts[1:, -1] /= factors_of(series.by_amounts(), rules)
    return replace(series, mx=mx, exposure=exposure, amounts=amounts, is_stationary=True)


def _own_factors(series: Series, rules: Rules) -> Floats:
    """[year] From the observed rate to that at which the people in the group have the observed."""
    assert series.exposure is not None
    ages, sex, factors = series.ages, series.sex, np.ones(len(series.years))
    mx, _ = LifeTable(ages, sex, rules).mend(series.mx)
    seen = (series.exposure[-2:] > 0).all(axis=0) & (mx[-1] > 0) & (mx[-2] < 1)
    if not seen.any():
        return factors
    mx = mx[:, seen]
    observed = mx[-1].copy()
    for _ in range(10):
        single = split(mx, ages, sex, rules, MAX_AGE)[ages.starts[-1] - ages.starts[0] :]
        people, tilt = _people(series, seen, mx[-2:], single, rules, 2 * _MOST_TILT)
        # Damped, as a higher rate also changes who is left.
        mx[-1] *= (observed / np.average(single, axis=0, weights=people)) ** 0.4
    if not abs(np.median(tilt)) < _MOST_TILT:
        return factors
    return np.asarray(np.interp(series.times, series.times[seen], mx[-1] / observed))


def _factors_like(like: Series, series: Series, rules: Rules) -> Floats:
    """[year] The life table's rate over that of the people in the group, both on `like`."""
    assert series.deaths is not None and series.exposure is not None
    ages, factors = series.ages[-2:], np.ones(len(series.years))
    if ages[within(ages, like.ages)].starts.size < 2:
        return factors
    mx, _ = LifeTable(like.ages, like.sex, rules).mend(like.mx)
    mx = mx[:, np.maximum(like.years.searchsorted(series.times, "right") - 1, 0)]
    single = split(mx, like.ages, like.sex, rules, MAX_AGE)[ages.starts[-1] - like.ages.starts[0] :]
    mx = regrouped(mx, None, like.ages, ages, like.sex, rules)
    seen = np.isfinite(single.sum(axis=0) + mx[0])
    deaths, exposure = (np.nan_to_num(own[-2:, seen]) for own in (series.deaths, series.exposure))
    mx, single = mx[:, seen], single[:, seen]
    for _ in range(3 if seen.any() else 0):
        # Who is left in the group follows from its own level of mortality, not from that of `like`.
        died, due = deaths.sum(axis=0), mx[0] * exposure[0] + mx[1] / factors[seen] * exposure[1]
        usual = (died.sum() + _FEW_DEATHS) / (due.sum() + _FEW_DEATHS)
        level = (died + usual * _FEW_DEATHS) / (due + _FEW_DEATHS)
        people = _people(series, seen, level * mx, level * single, rules, 1)[0]
        factors[seen] = mx[-1] / np.average(single, axis=0, weights=people)
    return factors


def _people(
    series: Series, seen: Flags, last_two: Floats, single: Floats, rules: Rules, most_tilt: float
) -> tuple[Floats, Floats]:
    """[age, seen year] Who is in the open group, and the [seen year] tilt that this needed.

    They are counted if `ages` pooled them, and else follow from those who entered the group.
    """
    assert series.exposure is not None
    ages, times = series.ages, series.times[seen]
    inside = AgeGrid.single(int(ages.starts[-1]), MAX_AGE, is_open=True)
    lived, px = survival(single, inside, series.sex, rules)
    if (finer := series.finer) and finer.exposure is not None and finer.years.size:
        columns = finer.years.searchsorted(series.years[seen]).clip(max=len(finer.years) - 1)
        member = overlaps(finer.ages, inside)
        steady = lived * np.cumprod(np.vstack([px[:1] ** 0, np.maximum(px[:-1], 1e-3)]), axis=0)
        shares = np.nan_to_num(finer.exposure[:, columns]) / np.maximum(member @ steady, 1e-300)
        return steady * (member.T @ shares + 1e-100), times * 0
    below, total = np.nan_to_num(series.exposure[-2:] / series.spans)[:, seen]
    (years, _), (surviving, _) = survival(last_two, ages[-2:], series.sex, rules)
    entrants = np.interp(times - ages.widths[-2] / 2, times, below * surviving / years)
    return _tilted(_survivors(entrants, times, lived, px), np.maximum(total, 1e-9), most_tilt)


def _survivors(entrants: Floats, times: Floats, lived: Floats, px: Floats) -> Floats:
    """[age, year] The survivors of each earlier year's entrants, steady before the data."""
    alive = [np.interp(times - 0.5, times, entrants)]
    for surviving in px[:-1]:
        alive.append(np.interp(times - 1, times, alive[-1] * surviving))
    return np.asarray(np.maximum(alive * lived, 1e-100))


def _tilted(people: Floats, total: Floats, most: float) -> tuple[Floats, Floats]:
    """Tilted over age to sum to `total`, for migration and earlier growth; and that [year] tilt."""
    years, tilt = np.arange(len(people))[:, None] + 0.5, np.zeros(len(total))
    for _ in range(4):
        tilted = people * np.exp(-years * tilt)
        step = (
            np.log(tilted.sum(axis=0) / total) * tilted.sum(axis=0) / (tilted * years).sum(axis=0)
        )
        tilt = np.clip(tilt + step, -most, most)
    return people * np.exp(-years * tilt), tilt
