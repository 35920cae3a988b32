"""The mortality of a forecast: observed years and then projected ones, split into single ages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Floats, Ints
from lcforecast.config.types import MAX_AGE
from lcforecast.lifetable.cohort import gathered
from lcforecast.lifetable.conversion import yearly_q
from lcforecast.lifetable.table import LifeTable
from lcforecast.mortality.source import TAIL_YEARS, Mortality
from lcforecast.projection.outlook import Block
from lcforecast.projection.simulation import Outlook

_FOLLOWED_YEARS = 10  # at least, however old the life


def reach(table: LifeTable) -> tuple[range, int]:
    """The `ages` and the `end` of a forecast that has this table."""
    end = table.truncated_at
    return range(int(table.grid.starts[0]), end or MAX_AGE + 1), end or MAX_AGE + TAIL_YEARS


@dataclass(frozen=True)
class _Rates:
    block: Block

    def qx(self, ages: Ints, years: Ints) -> Floats:
        history = self.block.history
        table = history.table.by_single_age(MAX_AGE)
        rows = slice(ages[0] - table.grid.starts[0], ages[-1] + 1 - table.grid.starts[0])
        past, future = (mx[rows] for mx in self.block.singles(MAX_AGE))
        mx = gathered(past, future, history.periods(future.shape[1]), years).astype(np.float64)
        return yearly_q(mx, table.grid[rows], table.sex, table.rules)[None]


@dataclass(frozen=True)
class Forecast(Mortality):
    outlook: Outlook

    @classmethod
    def of(cls, outlook: Outlook) -> "Forecast":
        return cls(*reach(outlook.history.table), outlook)

    def on(self, block: Block | None) -> _Rates:
        assert block is not None
        return _Rates(block)

    def steps(self, year: int) -> int:
        return max(self.outlook.history.steps_to(year), 1)

    def followed_to(self, age: int) -> int:
        history = self.outlook.history
        end = history.table.truncated_at
        return end - 1 if end else max(history.followed, age + _FOLLOWED_YEARS)

    def conventions(self) -> Iterator[str]:
        if end := self.outlook.history.table.truncated_at:
            yield f"Anyone who reaches age {end} is taken to die within that year."
        else:
            yield (
                f"A life meets each new year's rates up to age {self.followed_to(0)}, and for at "
                "least ten years. Later it ages on that last year's rates, with no limit."
            )
