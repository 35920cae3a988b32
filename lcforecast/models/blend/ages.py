"""Smooth curves over age, held as their values at a few fixed knots."""

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.lifetable.grid import AgeGrid

# Close together in childhood, where mortality changes fastest with age.
KNOTS = np.array([0.5, 2, 6, 12, 20, 28, 36, 45, 55, 65, 75, 85, 95, 105])
_PLACES = np.arange(len(KNOTS))
# Half of a shock's variance is common to all ages, and the rest is shared with nearby ones.
CORRELATION = 0.5 + 0.5 * np.exp(-np.abs(_PLACES[:, None] - _PLACES) / 5)


def typical_ages(grid: AgeGrid) -> Floats:
    """[age] Midpoints, with the open group at about the mean age of its deaths."""
    ages = grid.midpoints
    if grid.is_open:
        ages[-1] = grid.starts[-1] + max(2, 0.4 * (100 - grid.starts[-1]))
    return ages


def basis(grid: AgeGrid) -> Floats:
    """[age, knot] The change in each log rate for a unit change at each knot."""
    places = np.interp(typical_ages(grid), KNOTS, _PLACES)
    bumps = np.exp(-((places[:, None] - _PLACES) ** 2))
    bumps /= bumps.sum(axis=1, keepdims=True)
    bumps[bumps < 1e-12] = 0  # in single precision these would be slow subnormal numbers
    if grid.is_open:
        # Those who are spared stay in an open group, so its rate falls less than its ages' do.
        bumps[-1] *= np.interp(grid.starts[-1], [50, 100], [0.3, 0.9])
    return np.asarray(bumps)


def standard_curve(ages: Floats) -> Floats:
    """Log rates of a plain human shape, for the ages at which a series has too few deaths."""
    senescent = 1.5e-5 * np.exp(0.1 * ages)
    return np.asarray(np.log(1e-3 / ages**2 + 1e-4 + senescent / (1 + senescent)))


def roughness(grid: AgeGrid) -> Floats:
    """[age, age] The prior precision of a departure from the standard curve."""
    ages = typical_ages(grid)
    gaps = np.diff(ages)
    slopes = np.diff(np.eye(len(ages)), axis=0) / gaps[:, None]
    # Real curves bend sharply in youth, and hardly at all in old age.
    stiffness = ages[1:-1] ** 1.5 / 3 / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
    if grid.is_open:
        stiffness[-1:] /= 10
    bends = np.diff(slopes, axis=0) * stiffness[:, None]
    return np.asarray(bends.T @ bends + 4 * (slopes.T * gaps) @ slopes)
