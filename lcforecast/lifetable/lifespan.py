"""The centre and spread of the ages at death in a life table."""

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.lifetable.grid import AgeGrid

_ADULT = 10  # the mode is sought from this age on, past the peak of infant deaths


def lifespan(table: dict[str, Floats], grid: AgeGrid) -> dict[str, Floats]:
    """[table] Median, interquartile range, mode and disparity. NaN where a table stops short."""
    return {
        "median": _age_at(0.5, table, grid),
        "iqr": _age_at(0.25, table, grid) - _age_at(0.75, table, grid),
        "mode": _mode(table["dx"], grid),
        "disparity": _disparity(table, grid),
    }


def _age_at(share: float, table: dict[str, Floats], grid: AgeGrid) -> Floats:
    """The age to which `share` survive: linear in a closed group, exponential in the open one."""
    alive = share * table["lx"][0]
    passed = table["lx"] - table["dx"] <= alive
    row = passed.argmax(axis=0)
    lx, dx, mx = (table[name][row, np.arange(len(row))] for name in ("lx", "dx", "mx"))
    with np.errstate(all="ignore"):
        widths = grid.widths[row]
        within = np.where(np.isinf(widths), np.log(lx / alive) / mx, widths * (lx - alive) / dx)
    return np.where(passed.any(axis=0), grid.starts[row] + within, np.nan)


def _mode(dx: Floats, grid: AgeGrid) -> Floats:
    """The top of the parabola through the densest closed group and its neighbours."""
    rows = (grid.starts >= _ADULT) & np.isfinite(grid.widths)
    if rows.sum() < 3:
        return np.full(dx.shape[1], np.nan)
    density = dx[rows] / grid.widths[rows, None]
    peak = density.argmax(axis=0)
    inner = np.clip(peak, 1, len(density) - 2)
    before, top, after = (density[inner + step, np.arange(len(peak))] for step in (-1, 0, 1))
    with np.errstate(all="ignore"):
        within = (top - before) / (2 * top - before - after)
    mode = grid.starts[rows][inner] + grid.widths[rows][inner] * within
    return np.where(peak == inner, mode, np.nan)


def _disparity(table: dict[str, Floats], grid: AgeGrid) -> Floats:
    """e-dagger: the mean life expectancy left at death."""
    if not grid.is_open:
        return np.full(table["lx"].shape[1], np.nan)
    ex = table["Tx"] / np.maximum(table["lx"], 1e-300)  # complete, even if `ex` is curtate
    left = ex.copy()
    left[:-1] += table["ax"][:-1] / grid.widths[:-1, None] * np.diff(ex, axis=0)
    return np.asarray((table["dx"] * left).sum(axis=0) / table["lx"][0])
