"""Interval bounds from simulated paths, in bounded memory."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from lcforecast.arrays import Floats

# Keeping this many times the root of the number of paths holds the error in rank near 0.05%.
_KEPT_FACTOR = 13
_LEAST_KEPT = 4000
_BUDGET = 12_000_000  # values of one quantity that are kept whole
_GOLDEN = (5**0.5 - 1) / 2


def thinned(values: Floats, total_paths: int, number: int) -> Floats:
    """What to keep of slice `number`: everything, or else every so many of its order statistics.

    The first one kept moves from slice to slice, so that the errors in rank cancel.
    """
    cells = max(values.size // values.shape[-1], 1)
    kept = max(_LEAST_KEPT, int(_KEPT_FACTOR * total_paths**0.5), _BUDGET // cells)
    stride = -(-total_paths // kept)
    if stride == 1:
        return values
    values.sort(axis=-1)
    return values[..., int((0.5 + number * _GOLDEN) % 1 * stride) :: stride].copy()


def level_name(level: float) -> str:
    return f"{level:g}"


def lognormal_bounds(centre: Floats, log_sd: Floats, levels: Sequence[float]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for level in sorted(levels):
        factor = np.exp(NormalDist().inv_cdf(0.5 + level / 200) * log_sd)
        found |= {
            f"lo{level_name(level)}": centre / factor,
            f"hi{level_name(level)}": centre * factor,
        }
    return found


def bounds(sample: Floats, levels: Sequence[float]) -> dict[str, Floats]:
    """lo80, hi80 and so on over the last axis, which is sorted in place."""
    sample.sort(axis=-1)  # NumPy's vectorised sort beats its selection
    count = sample.shape[-1]
    found = {}
    for level in sorted(levels):
        for side, share in (("lo", 0.5 - level / 200), ("hi", 0.5 + level / 200)):
            rank = min(max(share * count - 0.5, 0), count - 1)
            below = sample[..., int(rank)].astype(np.float64)
            above = sample[..., min(int(rank) + 1, count - 1)]
            found[side + level_name(level)] = below + (rank - int(rank)) * (above - below)
    return found
