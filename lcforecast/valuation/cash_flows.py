"""The one calculation behind every annuity: expected payments, and the moments of their worth.

The member's pension is paid while the member lives, and through the guarantee to one who lived to
its start. On the same dates, a spouse draws a share of it while the spouse lives and the member
does not. Lives are independent on each path.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.mortality.source import scaled
from lcforecast.series import Who
from lcforecast.valuation.book import Cohort, spouse_of
from lcforecast.valuation.lives import Lives
from lcforecast.valuation.schedule import Schedule

_NEGLIGIBLE = 1e-15  # an expected payment, as a share of the pension
_CELLS = 1_000_000  # of the largest array; more would fall out of the cache


@dataclass(frozen=True)
class Valued:
    """Of all the pensions together. The last axis is the path."""

    moments: Floats  # [2] the mean and variance of their present value
    flows: Floats  # [year] the expected payments


def years_needed(cohorts: Sequence[Cohort], ends: Mapping[Who, int]) -> int:
    """After so many, nothing is paid."""
    lives = (ends[who] - ages[0] + 1 for who, ages in ages_of(cohorts).items())
    return max(*lives, *(int((each.deferment + each.guarantee).max()) + 1 for each in cohorts))


def ages_of(cohorts: Sequence[Cohort]) -> dict[Who, list[int]]:
    """The ages valued in each population, of members and of spouses."""
    ages: dict[Who, set[int]] = {}
    for cohort in cohorts:
        ages.setdefault(cohort.who, set()).add(cohort.age)
        if cohort.spouse_ages:
            ages.setdefault(spouse_of(cohort.who), set()).update(cohort.spouse_ages)
    return {who: sorted(found) for who, found in ages.items()}


def value(cohorts: Sequence[Cohort], lives: Mapping[Who, Lives], schedule: Schedule) -> Valued:
    paths = next(iter(lives.values())).paths
    total = Valued(np.zeros((2, paths)), np.zeros((schedule.years, paths)))
    widest = max(max(len(each.term), len(each.spouse_ages)) for each in cohorts)
    step = max(_CELLS // (widest * schedule.nodes * schedule.years), 1)
    for first in range(0, paths, step):
        some = slice(first, first + step)
        rates = {who: each.on_paths(some) for who, each in lives.items()}
        for part in _parts(cohorts, rates, schedule):
            total.moments[:, some] += part.moments
            total.flows[: part.flows.shape[1], some] += part.flows.T
    return total


def factors(
    cohorts: Sequence[Cohort], lives: Mapping[Who, Lives], schedule: Schedule
) -> list[tuple[Floats, Floats]]:
    """For each cohort on the first path, the values of 1 a year: [class] and [class, spouse]."""
    return [(part.own[0], part.widowed[0]) for part in _parts(cohorts, lives, schedule)]


@dataclass(frozen=True)
class _Part:
    own: Floats  # [path, class]
    widowed: Floats  # [path, class, spouse]
    moments: Floats  # [2, path]
    flows: Floats  # [path, year]


class _Spouses:
    """Of one population: what a member's death is worth to a spouse of each age."""

    def __init__(self, ages: Sequence[int], lives: Lives, schedule: Schedule) -> None:
        self.ages = ages
        qx = np.stack([lives.met_by_spouse(age, schedule.years) for age in ages], axis=1)
        self.years = [_lasting(qx[:, place], schedule) for place in range(len(ages))]
        years = max(self.years)
        _, alive = schedule.survival(qx[:, :, :years])
        worth = schedule.one_life[1, :, None, None, :years]
        # [path, age, year] The worth of the payments from each year on, to one who is alive.
        self.ahead = np.zeros((*qx.shape[:2], years + 1))
        self.ahead[:, :, :-1] = (worth * alive).sum(axis=0)[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
        # [4, node, path, age, year] as `Schedule.two_lives`, on the member's death alone.
        weights = np.ascontiguousarray(schedule.two_lives[..., :years])
        self.weights = np.einsum("wabk,bpyk->wapyk", weights, alive)
        across = worth * self.ahead[:, :, 1:]
        self.weights[2] += 2 * across
        self.weights[3] -= across

    def places(self, ages: range) -> slice:
        first = self.ages.index(ages[0])
        return slice(first, first + len(ages))


def _parts(
    cohorts: Sequence[Cohort], lives: Mapping[Who, Lives], schedule: Schedule
) -> Iterator[_Part]:
    """Cohorts of one population stand together, so one set of spouses is held at a time."""
    for (who, increase), group in groupby(cohorts, attrgetter("who", "increase")):
        own, schedule = [*group], schedule.rising(increase)
        ages = sorted({age for cohort in own for age in cohort.spouse_ages})
        spouses = _Spouses(ages, lives[spouse_of(who)], schedule) if ages else None
        for cohort in own:
            yield _part(cohort, lives[who], spouses if cohort.spouse_ages else None, schedule)


def _lasting(qx: Floats, schedule: Schedule, multiplier: float = 1) -> int:
    """The years in which a life with [..., year] q is paid anything that counts."""
    lowest = scaled(qx.reshape(-1, qx.shape[-1]).min(axis=0), multiplier)
    left = np.cumprod(1 - lowest[:-1]) * np.maximum(schedule.yearly_worth[1:], 1)
    return 2 + int(np.flatnonzero(~(left < _NEGLIGIBLE)).max(initial=-1))


def _part(cohort: Cohort, lives: Lives, spouses: _Spouses | None, schedule: Schedule) -> _Part:
    """The variance is of the sum over pensions, so it takes their squared amounts."""
    start, stop = cohort.deferment, cohort.deferment + cohort.term
    certain = start + cohort.guarantee
    tables = lives.met(cohort.age, schedule.years)
    years = max(_lasting(tables, schedule, cohort.multiplier.min()), int(certain.max()) + 1)
    ages = spouses.places(cohort.spouse_ages) if spouses else slice(0)
    widowhood = max(spouses.years[ages]) if spouses else 0
    year = np.arange(max(years, widowhood))
    tables = tables[:, :, None, : len(year)]

    # The axes are [node, path, class, year].
    qx = np.where(year < start[:, None], tables[-1], tables[0])
    if (cohort.multiplier != 1).any():
        qx = scaled(qx, cohort.multiplier[:, None])
    starts, alive = schedule.survival(qx)
    due = (start[:, None] <= year) & (year < stop[:, None])
    paid = alive = np.multiply(alive, due, out=alive)
    if cohort.guarantee.any():
        reached = starts[:, np.arange(len(start)), start, None]
        paid = np.where(due & (year < certain[:, None]), reached, alive)
    # Increases count from the first payment, and the schedule's from now.
    scale = (1 + cohort.increase) ** -start.astype(float)
    cash, worth, squared = schedule.one_life[:, :, : len(year)]
    mean, square = (_weighted(paid, weights) for weights in (worth, squared))
    skipped = schedule.skipped[start]
    amounts = cohort.own * [scale, scale**2]
    flows = (amounts[0] @ paid * cash[:, None]).sum(axis=0)
    total = mean @ amounts[0]
    variance = (square - mean * (2 * skipped + mean)) @ amounts[1]
    widowed = np.empty((*mean.shape, 0))

    if spouses:
        dead = (due - alive)[..., :widowhood]
        weights = spouses.weights[:, :, :, ages, :widowhood]
        # [path, class, spouse] The spouse's worth, its square and its product with the member's.
        widowed, square, product = (dead @ weights[1:].swapaxes(-1, -2)).sum(axis=1)
        ended, after = dead, widowed
        if paid is not alive:  # a spouse who is paid within the guarantee goes with all of it
            ended = (due - paid)[..., :widowhood]
            after, product = (ended @ weights[1::2].swapaxes(-1, -2)).sum(axis=1)
            product += (schedule.skipped[np.minimum(certain, stop)] - skipped)[:, None] * (
                widowed - after
            )
        product -= skipped[:, None] * after
        if stop.min() < widowhood:  # the weights hold products with payments after the term
            beyond = spouses.ahead[:, ages][:, :, np.minimum(stop, spouses.ahead.shape[2] - 1)]
            square -= 2 * _weighted(dead, worth)[:, :, None] * beyond.swapaxes(1, 2)
            product += _weighted(ended, worth)[:, :, None] * beyond.swapaxes(1, 2)
        sums = cohort.spouses * scale[:, None] ** np.array([1, 2, 2, 2])[:, None, None]
        flows[:, :widowhood] += np.einsum("apck,apck->pk", dead, sums[0] @ weights[0])
        total += np.tensordot(widowed, sums[0])
        variance += 2 * np.tensordot(product - mean[:, :, None] * widowed, sums[1])
        variance += np.tensordot(square, sums[2]) - np.tensordot(widowed**2, sums[3])
    moments = np.array([total, np.maximum(variance, 0)])
    return _Part(mean * scale, widowed * scale[:, None], moments, flows)


def _weighted(chances: Floats, weights: Floats) -> Floats:
    """[path, class] from [node, path, class, year] chances and [node, year] weights."""
    nodes, paths, classes, years = chances.shape
    sums = chances.reshape(nodes, -1, years) @ weights[:, :years, None]
    return np.asarray(sums.sum(axis=0).reshape(paths, classes))
