"""A projection that was made elsewhere, as it applies to one series of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lcforecast.arrays import Floats, Ints, Surface

_ROUNDING = 1e-6  # relative


@dataclass(frozen=True)
class Stated:
    """[..., year] A stored result's central values of one quantity, and their intervals."""

    years: Ints
    central: Floats
    bounds: Mapping[str, Floats]  # lo80, hi80 and so on


@dataclass(frozen=True)
class Published:
    origin: int  # the last year before its projection
    years: Ints
    last_year: int
    mx: Surface  # on the ages of the data
    start: Floats | None = None  # [age] its own rates at the origin, if it has them
    # [age] The data's trend at an origin that is a shock year: it may hold any part of that shock.
    usual: Floats | None = None
    gap: str = ""  # why its improvement up to its first year is in doubt
    reference: str | None = None  # the group that its model forecast it through
    # By ("mx", ""), or by the kind and age of a life expectancy.
    stated: Mapping[tuple[str, str | int], Stated] = field(default_factory=dict)

    def bounds(self, key: tuple[str, str | int], years: Ints, central: Floats) -> dict[str, Floats]:
        """Its intervals around `central`. They are empty where it stated other central values."""
        if not self.stated:
            return {}
        own = self.stated.get(key)
        if not (own and np.isin(years, own.years).all()):
            return {name: np.full(central.shape, np.nan) for name in self.stated["mx", ""].bounds}
        columns = own.years.searchsorted(years)
        close = np.isclose(own.central[..., columns], central, rtol=_ROUNDING, atol=1e-11)
        same = close.all(axis=-1, keepdims=True)
        return {name: np.where(same, x[..., columns], np.nan) for name, x in own.bounds.items()}
