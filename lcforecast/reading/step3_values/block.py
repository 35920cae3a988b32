"""One quantity for one group and sex, by age and year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.reading.request import Request

OLDEST = 95  # from here on, a rate that is missing or zero means that hardly anyone was left
NEARLY_ALL = 105  # a table that reaches this age leaves out too few people to matter
TRIANGLES = ("lower triangle", "upper triangle")
MEMBERS = "members"  # the `quantity` of a block that was counted from records
BEFORE = "before the change of territory"


@dataclass(frozen=True, eq=False)
class Block:
    ages: Floats  # the edges of the age groups; the last is infinite if that group is open
    years: Floats  # the edges of the periods
    values: Surface
    request: Request  # where it came from
    causes: Mapping[str, Surface] = field(default_factory=dict)
    # The Lexis triangles of deaths, or a population before a change of territory.
    extras: Mapping[str, Surface] = field(default_factory=dict)
    amounts: tuple[Surface, ...] = ()  # beside deaths from records; as `Series.amounts`
    day: str = ""  # on which a population was counted
    by_birth: bool = False  # whether it was moved from years of birth onto calendar years
    quantity: str = ""  # as the file gave it

    @property
    def grid(self) -> AgeGrid:
        return grid_of(self.ages)

    @property
    def is_open(self) -> bool:
        return bool(np.isinf(self.ages[-1]))

    def mapped(self, change: Callable[[Surface], Surface], ages: Floats, years: Floats) -> "Block":
        return replace(
            self,
            ages=ages,
            years=years,
            values=change(self.values),
            causes={name: change(values) for name, values in self.causes.items()},
            extras={name: change(values) for name, values in self.extras.items()},
            amounts=tuple(map(change, self.amounts)),
        )

    def opened(self) -> "Block":
        return replace(self, ages=np.append(self.ages[:-1], np.inf))

    def on(self, ages: Floats, years: Floats) -> "Block":
        """Summed into, or cut to, edges that are among its own."""
        if np.array_equal(ages, self.ages) and np.array_equal(years, self.years):
            return self
        rows, columns = np.searchsorted(self.ages, ages), np.searchsorted(self.years, years)

        def change(values: Surface) -> Surface:
            values = values[rows[0] : rows[-1], columns[0] : columns[-1]]
            if len(values) >= len(rows):
                values = np.add.reduceat(values, rows[:-1] - rows[0], axis=0)
            if values.shape[1] >= len(columns):
                values = np.add.reduceat(values, columns[:-1] - columns[0], axis=1)
            return values

        return self.mapped(change, ages, years)

    def trimmed(self) -> "Block | None":
        """Without the ages and years at either end that have no value."""
        seen = ~np.isnan(self.values)
        if seen[0, 0] and seen[-1, -1]:
            return self
        rows, columns = np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0))
        if not rows.size:
            return None
        return self.on(self.ages[rows[0] : rows[-1] + 2], self.years[columns[0] : columns[-1] + 2])


def grid_of(edges: Floats) -> AgeGrid:
    return AgeGrid(edges[:-1].astype(int), np.diff(edges))


def lowest_rates(ages: Any) -> Any:
    """About half of the lowest death rates on record, at adult ages."""
    return 7e-6 * np.exp(0.095 * ages)


def resolution(values: Floats) -> float:
    """The step to which numbers were rounded; 0 if they were not."""
    some = values[np.isfinite(values)][:2000]
    for step in (1000, 100, 10, 5, 3, *(10.0**-digits for digits in range(7))):
        if some.any() and np.abs(some - step * np.round(some / step)).max() < 1e-8:
            return step
    return 0


def span_of(edges: Floats | tuple[float, float]) -> str:
    """Edges as a range, such as 1974-2012 or 0-100+."""
    if np.isinf(edges[-1]):
        return f"{edges[0]:g}-{edges[-2]:g}+" if len(edges) > 2 else f"{edges[0]:g}+"
    return f"{edges[0]:g}-{edges[-1] - 1:g}" if edges[-1] > edges[0] + 1 else f"{edges[0]:g}"
