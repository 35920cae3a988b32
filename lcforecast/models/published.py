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
    # By ("mx", ""), or by the kind and age of a life expectancy.
    stated: Mapping[tuple[str, str | int], Stated] = field(default_factory=dict)

    def bounds(self, key: tuple[str, str | int], years: Ints, central: Floats) -> dict[str, Floats]:
        """Its intervals around `central`. They are empty if it stated other central values."""
        if not self.stated:
            return {}
        own = self.stated.get(key)
        if own and np.isin(years, own.years).all() and own.central.shape[:-1] == central.shape[:-1]:
            columns = own.years.searchsorted(years)
            if np.allclose(own.central[..., columns], central, rtol=_ROUNDING, atol=1e-11):
                return {name: ends[..., columns] for name, ends in own.bounds.items()}
        return {name: np.full(central.shape, np.nan) for name in self.stated["mx", ""].bounds}
