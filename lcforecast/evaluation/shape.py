"""Checks on the age pattern of a forecast."""

import numpy as np

from lcforecast.arrays import Floats, Ints, Surface
from lcforecast.lifetable.grid import AgeGrid

_ADULT_AGES = (30, 95)  # past the accident hump, and short of the thin counts at the top
_BAND = 5  # years of age averaged, so that the jitter of single ages does not count


def falling_ages(mx: Floats, ages: AgeGrid) -> list[tuple[int, int]]:
    """The stretches of adult ages over which [age] rates fall as age rises."""
    adult = (ages.starts >= _ADULT_AGES[0]) & (ages.starts + ages.widths <= _ADULT_AGES[1])
    starts, widths = ages.starts[adult], ages.widths[adult]
    size = max(round(_BAND / widths.max(initial=1)), 1)
    if len(starts) < 2 * size:
        return []
    bands = np.convolve(np.log(mx[adult]), np.ones(size) / size, mode="valid")
    stretches: list[tuple[int, int]] = []
    for row in np.flatnonzero(bands[size:] < bands[:-size] - 1e-9):
        end = row + 2 * size - 1
        first, last = int(starts[row]), int(starts[end] + widths[end] - 1)
        if stretches and first <= stretches[-1][1]:
            first = stretches.pop()[0]
        stretches.append((first, last))
    return stretches


def infant_ratio(mx: Surface, ages: AgeGrid, first: int, last: int) -> Floats:
    """[year] m(0) over the mean rate from age `first` to `last`."""
    rows: Ints = np.flatnonzero((ages.starts >= first) & (ages.starts <= last))
    band = mx[rows].sum(axis=0) / max(len(rows), 1)
    return np.asarray(mx[0] / np.where(band > 0, band, np.nan))
