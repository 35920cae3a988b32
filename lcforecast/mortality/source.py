"""The one source of q. Annuities, tables on a basis, experience and exports only ask it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from lcforecast.arrays import Floats, Ints
from lcforecast.models.noise import Noise
from lcforecast.projection.outlook import Block
from lcforecast.projection.simulation import Outlook

TAIL_YEARS = 200  # followed inside an open group, or under a law: nobody is left by then


class Rates(Protocol):
    """A mortality on one block of paths."""

    def qx(self, ages: Ints, years: Ints) -> Floats:
        """[table, age, column, path] At consecutive ages, in [age, column] or [1, column] years.

        The first table is a pensioner's, and the last that of one whose payments have not begun.
        If there are three, the second is a spouse's.
        """
        ...


@dataclass(frozen=True)
class Mortality(ABC):
    """What the lives of one group and sex meet."""

    ages: range  # the q of the last holds for any later ones
    end: int  # the age that nobody outlives
    outlook: Outlook | None  # the forecast on whose paths it moves, if any

    @property
    def series(self) -> str:
        return self.outlook.history.series.name if self.outlook else ""

    @abstractmethod
    def on(self, block: Block | None) -> Rates:
        """`block` has paths of `outlook`."""

    @abstractmethod
    def steps(self, year: int) -> int:
        """The periods to project for rates up to `year`."""

    @abstractmethod
    def conventions(self) -> Iterator[str]:
        """For the report."""

    def followed_to(self, age: int) -> int:
        """The last age at which a life of `age` meets the rates of a new year."""
        return self.ages[-1]

    def doubts(self, age: int, year: int) -> Iterator[str]:
        """About following a life that has `age` in `year`."""
        yield from ()

    def from_jump_off(self) -> Self:
        """With its level set before the forecast starts, so that all of a path's change shows."""
        return self

    def misestimated(self, noise: Noise) -> Self:
        """On each path of `noise`, with another error of a table that was fitted to records."""
        return self

    def central(self, year: int) -> Rates:
        """Up to `year`."""
        return self.on(self.outlook.central_block(self.steps(year)) if self.outlook else None)


def scaled(qx: Floats, factors: Floats | float) -> Floats:
    """A q of 1 ends a table, so no factor lowers it."""
    return np.where(qx == 1, 1, np.minimum(qx * factors, 1))


def forced(qx: Floats, factors: Floats) -> Floats:
    """With the force of mortality multiplied."""
    return np.asarray(1 - (1 - qx) ** factors)
