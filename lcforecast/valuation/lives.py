"""The chances of dying that a valuation uses: a few cohorts' q, year by year."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.sections.annuity import Scenario
from lcforecast.config.types import MAX_AGE
from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.laws import yearly_survival
from lcforecast.mortality.basis import Basis, Trend, scaled
from lcforecast.projection.measures import Values
from lcforecast.projection.outlook import Block, History

TAIL_YEARS = 200  # followed inside an open group, or under a law: nobody is left by then
_FOLLOWED_YEARS = 10  # at least, however old the annuitant

# From an age, a year and how many later years to move on through: [table, age from it, path] q.
_Source = Callable[[int, int, int], Floats]


@dataclass(frozen=True)
class Mortality:
    """What the lives of one population meet on some paths."""

    # By age at the valuation: [table, year, path], with the tables of a `Basis`. The last year's q
    # holds for later ones.
    qx: Mapping[int, Floats]
    end: int  # the age that nobody outlives

    @property
    def paths(self) -> int:
        return int(next(iter(self.qx.values())).shape[2])

    def met(self, age: int, years: int) -> Floats:
        """[table, path, year]"""
        qx = self.qx[age][:, :years].swapaxes(1, 2)
        found = np.empty((*qx.shape[:2], years))
        found[..., : qx.shape[2]] = qx
        found[..., qx.shape[2] :] = qx[..., -1:]
        found[..., max(self.end - age, 0) :] = 1
        return found

    def on_paths(self, paths: slice) -> "Mortality":
        return replace(self, qx={age: qx[:, :, paths] for age, qx in self.qx.items()})

    def times(self, factor: float) -> "Mortality":
        return replace(self, qx={age: scaled(qx, factor) for age, qx in self.qx.items()})


def followed_to(history: History, age: int) -> int:
    """The last age at which an annuitant meets the rates of a new year."""
    end = history.table.truncated_at
    return end - 1 if end else max(history.followed, age + _FOLLOWED_YEARS)


@dataclass(frozen=True)
class CohortRates:
    """A measure: by kind and age, the `Mortality.qx` of those who have `ages` in `year`.

    With no basis, a cohort reads only its own diagonal of the rates, up to `followed_to`, and the
    period kind only the rates of `year`. A trend reads every age and year.
    """

    ages: Sequence[int]  # ascending
    year: int
    kinds: Sequence[str]
    basis: Basis | None = None
    trend: Trend | None = None

    def steps(self, history: History) -> int:
        """The periods to project."""
        last = self.year + self._moving(history, self.ages[0])
        if self.basis is None:
            return max(history.steps_to(last), 1)
        return history.steps_to(max(last, self.basis.year)) + 1  # a year can lie between two

    def __call__(self, block: Block | None) -> Values:
        """A basis that names its improvement needs no block."""
        source, history = self._source(block), block.history if block else None
        return {
            (kind, age): source(age, self.year, self._moving(history, age) * (kind == "cohort"))
            for kind in self.kinds
            for age in self.ages
        }

    def faster(self, block: Block | None, extra: float) -> Values:
        """The cohorts' rates, with `extra` added to the improvement of each year but the first."""
        source, history = self._source(block), block.history if block else None
        youngest = self.ages[0]
        years = range(self.year, self.year + self._moving(history, youngest) + 1)
        qx = np.stack([source(youngest, year, 0) for year in years], axis=2)
        before, after = qx[:, :, :-1], qx[:, :, 1:]
        kept = np.divide(after, before, out=np.ones_like(after), where=after * before > 0)
        factors: Floats = np.maximum(1 - extra / kept, 0).cumprod(axis=2)
        after[:] = scaled(after, factors)
        found: Values = {}
        for age in self.ages:
            rows = np.arange(age - youngest, qx.shape[1])
            ahead = np.minimum(rows - rows[0], self._moving(history, age))
            found["cohort", age] = qx[:, rows, ahead]
        return found

    def basis_on(self, block: Block | None) -> Basis:
        assert self.basis is not None
        if self.trend is None or block is None:
            return self.basis
        return replace(self.basis, course=self.trend.on(block))

    def _moving(self, history: History | None, age: int) -> int:
        if self.basis:
            return int(self.basis.ages[-1]) - age
        assert history is not None
        return followed_to(history, age) - age

    def _source(self, block: Block | None) -> _Source:
        if self.basis:
            return partial(_of_basis, self.basis_on(block))
        assert block is not None
        return partial(_of_population, block)


def _of_basis(basis: Basis, age: int, year: int, moving: int) -> Floats:
    ages = np.arange(age, basis.ages[-1] + 1)
    return basis.qx(ages, year + np.minimum(ages - age, moving))


def _of_population(block: Block, age: int, year: int, moving: int) -> Floats:
    table = block.history.table.by_single_age(MAX_AGE)
    mx = block.single_rates(age, np.array([year]), age + moving, MAX_AGE)[:, 0].astype(np.float64)
    qx = m_to_q(mx, table.grid[-len(mx) :], table.sex, table.rules)
    if not table.truncated_at:
        qx[-1] = -np.expm1(-mx[-1])
    return qx[None]


def of_laws(scenarios: Sequence[Scenario], ages: Sequence[int]) -> Mortality:
    """Each law is a path."""
    every = np.arange(ages[0], ages[-1] + TAIL_YEARS)
    px = np.column_stack([yearly_survival(each.law, each.parameters, every) for each in scenarios])
    return Mortality({age: 1 - px[None, age - ages[0] :] for age in ages}, int(every[-1]) + 1)
