"""The rates that a cohort meets as it ages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Floats, Ints, Paths, Surface
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.table import LifeTable


def gathered(past: Surface, future: Paths, periods: Ints, years: Ints) -> Floats:
    """[age, column, path] Each age's rates in its ascending [age, column] or [1, column] `years`.

    `periods` holds the first year of each column of `past` and then of `future`.
    """
    columns = np.searchsorted(periods, years, side="right") - 1
    columns = np.broadcast_to(columns, (len(past), years.shape[1]))
    known = past.shape[1]
    rates = np.empty((*columns.shape, future.shape[2]), future.dtype)
    for age, row in enumerate(columns):
        split = int(np.searchsorted(row, known))
        rates[age, :split] = past[age, row[:split], None]
        rates[age, split:] = future[age, row[split:] - known]
    return rates


@dataclass(frozen=True)
class _Age:
    """The cohorts that are followed through one age, by where their rates come from."""

    row: int
    grid: AgeGrid
    before: slice  # of the cohorts, those that had this age in observed years
    lived: Floats  # [those, 1]
    px: Floats
    after: slice  # the others
    steps: slice | Ints  # their projected periods
    reach: int


class Sweep:
    """Life expectancy of many cohorts, and of the first `steps` projected periods, in one pass.

    The cohorts are those that have the age of each row of `years` in its ascending years. They move
    on a year with each age up to `followed`. No rate is converted twice or in vain.
    """

    def __init__(
        self,
        table: LifeTable,
        past: Surface,
        periods: Ints,
        followed: int,
        years: Mapping[int, Ints],
        steps: int,
    ) -> None:
        self._table, self._steps, known = table, steps, past.shape[1]
        moved = np.minimum(table.grid.starts, followed)
        births = np.unique(np.concatenate([own - moved[row] for row, own in years.items()]))
        self._places = {row: births.searchsorted(own - moved[row]) for row, own in years.items()}
        self._count, self._ages = len(births), list[_Age]()
        lived, px = table.survival(past, table.grid)
        for row in range(len(table.grid) - 1, min(years) - 1, -1):
            wanted = np.concatenate([own for at, own in self._places.items() if at <= row])
            first, stop = wanted.min(), wanted.max() + 1
            columns = periods.searchsorted(births[first:stop] + moved[row], side="right") - 1
            seen, ahead = columns[columns < known], columns[columns >= known] - known
            reach = int(ahead.max(initial=-1)) + 1
            self._ages.append(
                _Age(
                    row,
                    table.grid[row : row + 1],
                    slice(first, first + len(seen)),
                    lived[row, seen, None],
                    px[row, seen, None],
                    slice(first + len(seen), stop),
                    slice(reach - len(ahead), reach) if (np.diff(ahead) == 1).all() else ahead,
                    max(reach, steps),
                )
            )

    def __call__(self, future: Paths) -> dict[int, tuple[Floats, Floats]]:
        """By row: [step, path] period and [year, path] cohort life expectancy."""
        period, cohort = (
            np.zeros((count, future.shape[2]), future.dtype) for count in (self._steps, self._count)
        )
        found, near = {}, slice(self._steps)
        for age in self._ages:
            (lived,), (px,) = self._table.survival(future[age.row, None, : age.reach], age.grid)
            for ex, years, alive in (
                (period, lived[near], px[near]),
                (cohort[age.before], age.lived.astype(px.dtype), age.px.astype(px.dtype)),
                (cohort[age.after], lived[age.steps], px[age.steps]),
            ):
                ex *= alive
                ex += years
            if age.row in self._places:
                found[age.row] = period.copy(), cohort[self._places[age.row]]
        return found
