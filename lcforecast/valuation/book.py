"""Pensions gathered into the few classes that have to be valued on each path.

A pension whose age or terms are not whole years is shared among its whole neighbours, so its value
is their linear interpolation.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.mortality.tables import OTHER
from lcforecast.series import Who

FOR_LIFE = 1000  # as a term

# Beyond so many different multipliers in so many pensions, values are interpolated between them.
_EXACT_MULTIPLIERS, _EXACT_PENSIONS = 8, 1000
_GRID = 2**0.25  # the ratio of the multipliers that are then valued


def spouse_of(who: Who) -> Who:
    group, sex = who
    return group, OTHER[sex]


@dataclass(frozen=True)
class Pensions:
    """[pension] arrays for people of one group and sex. Ages and terms are in years."""

    age: Floats
    amount: Floats
    start_age: Floats
    guarantee: Floats
    term: Floats
    increase: Floats
    multiplier: Floats  # on the member's q
    share: Floats  # for the spouse
    married: Floats
    difference: Floats  # the spouse's age less the member's

    @cached_property
    def has_spouse(self) -> Flags:
        return self.share * self.married > 0


@dataclass(frozen=True)
class Cohort:
    """The classes of one whole age and one increase, and the pensions' sums in each.

    With a the amount, s the spouse's share and w the chance of a spouse, `own` has the sums of a
    and a², and `spouses` those of asw, a²sw, a²s²w and a²s²w².
    """

    who: Who
    age: int
    increase: float
    deferment: Ints  # [class], as are the next three
    guarantee: Ints
    term: Ints
    multiplier: Floats
    own: Floats  # [2, class]
    youngest_spouse: int
    spouses: Floats  # [4, class, spouse's age from the youngest]; empty if there is none

    @property
    def spouse_ages(self) -> range:
        return range(self.youngest_spouse, self.youngest_spouse + self.spouses.shape[2])


@dataclass(frozen=True)
class _Shares:
    """[share] The parts of pensions that fall to one cohort."""

    pension: Ints
    weight: Floats
    kind: Ints  # its class
    spouse: Ints  # the spouse's age, from the cohort's youngest


def cohorts_of(pensions: Mapping[Who, Pensions], ages: Mapping[Who, range]) -> list[Cohort]:
    """`ages` are those that each table covers."""
    return [cohort for cohort, _ in _gathered(pensions, ages)]


def values_of(
    pensions: Mapping[Who, Pensions],
    ages: Mapping[Who, range],
    factors: list[tuple[Floats, Floats]],
) -> dict[Who, Floats]:
    """[pension] values, from each cohort's [class] and [class, spouse] values of 1 a year."""
    values: dict[Who, Floats] = {who: np.zeros(len(own.age)) for who, own in pensions.items()}
    for (cohort, shares), (own, widowed) in zip(_gathered(pensions, ages), factors, strict=True):
        people, rows = pensions[cohort.who], shares.pension
        factor = own[shares.kind]
        if widowed.size:
            factor += (
                people.share[rows] * people.married[rows] * widowed[shares.kind, shares.spouse]
            )
        np.add.at(values[cohort.who], rows, shares.weight * people.amount[rows] * factor)
    return values


def _gathered(
    pensions: Mapping[Who, Pensions], ages: Mapping[Who, range]
) -> Iterator[tuple[Cohort, _Shares]]:
    many = sum(len(people.age) for people in pensions.values()) > _EXACT_PENSIONS
    for who, people in pensions.items():
        gridded = many and len(np.unique(people.multiplier)) > _EXACT_MULTIPLIERS
        for increase in np.unique(people.increase):
            alike = people.increase == increase
            for age in np.union1d(np.floor(people.age[alike]), np.ceil(people.age[alike])):
                rows = np.flatnonzero(alike & (np.abs(people.age - age) < 1))
                yield _cohort(who, int(age), people, rows, ages.get(spouse_of(who)), gridded)


def _cohort(
    who: Who, age: int, people: Pensions, rows: Ints, covered: range | None, gridded: bool
) -> tuple[Cohort, _Shares]:
    weight = 1 - np.abs(people.age[rows] - age)
    difference = np.where(people.has_spouse[rows], people.difference[rows], 0)
    exact, start = people.age[rows], people.start_age[rows]
    # A pension that starts before the next birthday waits as long at both whole ages.
    waiting = start - np.where(start < np.ceil(exact), exact, age)
    columns = [np.maximum(waiting, 0), people.guarantee[rows]]
    columns += [people.term[rows], people.multiplier[rows], age + difference]
    for place, rule in enumerate((_whole, _whole, _whole, _on_grid if gridded else None, _whole)):
        if rule:
            nodes, weights = rule(columns[place])
            source, node = np.nonzero(weights)
            rows, weight = rows[source], weight[source] * weights[source, node]
            columns = [column[source] for column in columns]
            columns[place] = nodes[source, node]
    *terms, spouse = columns
    coded = [np.unique(column, return_inverse=True) for column in terms]
    keys = np.ravel_multi_index([codes for _, codes in coded], [len(each) for each, _ in coded])
    _, firsts, kind = np.unique(keys, return_index=True, return_inverse=True)
    deferment, guarantee, term, multiplier = (column[firsts] for column in terms)

    amount, share, married = people.amount[rows], people.share[rows], people.married[rows]
    own = np.array([np.bincount(kind, weight * amount**power) for power in (1, 2)], float)
    wed, youngest, count = people.has_spouse[rows], age, 0
    if wed.any():
        assert covered is not None
        # A whole neighbour can lie just below the table. Past its end, nobody is left.
        spouse = np.clip(spouse, covered[0], covered[-1])
        youngest, count = int(spouse[wed].min()), int(np.ptp(spouse[wed])) + 1
    slot = np.where(wed, spouse - youngest, 0).astype(int)
    expected = amount * share * married
    sums = [
        np.bincount((kind * count + slot)[wed], (weight * expected * by)[wed], len(firsts) * count)
        for by in (1, amount, amount * share, expected)
    ]
    deferment, guarantee, term = (column.astype(int) for column in (deferment, guarantee, term))
    spouses = np.array(sums, float).reshape(4, len(firsts), count)
    classes = deferment, guarantee, term, multiplier
    cohort = Cohort(who, age, float(people.increase[rows[0]]), *classes, own, youngest, spouses)
    return cohort, _Shares(rows, weight, kind, slot)


def _whole(years: Floats) -> tuple[Floats, Floats]:
    """[value, 2] The whole numbers on either side, and their weights."""
    below = np.floor(years)[:, None]
    nodes = np.hstack([below, below + 1])
    return nodes, 1 - np.abs(years[:, None] - nodes)


def _on_grid(multipliers: Floats) -> tuple[Floats, Floats]:
    """[value, 4] The nearest multipliers of the grid, and the weights of a cubic through them."""
    place = np.log(multipliers) / np.log(_GRID)
    nodes = np.floor(place)[:, None] + np.arange(-1, 3)
    gaps = place[:, None] - nodes
    products = [np.delete(gaps, node, axis=1).prod(axis=1) for node in range(4)]
    return _GRID**nodes, np.column_stack(products) / [-6, 2, -2, 6]
