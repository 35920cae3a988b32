"""A table of lx alone, as probabilities of dying."""

from dataclasses import replace

import numpy as np

from lcforecast.reading.step3_values.block import Block, resolution


def are_survivors(block: Block) -> bool:
    """Whether unnamed numbers start from a round radix, and fall from there."""
    values = block.values[:, -1][block.values[:, -1] > 0]
    if len(values) < 10 or values[0] not in 10.0 ** np.arange(3, 9):
        return False
    return bool((np.diff(values) <= 0).all() and values[-1] < values[0])


def are_rising(block: Block) -> bool:
    values = block.values[:, -1][block.values[:, -1] > 0]
    return len(values) > 1 and bool(values[-1] > values[0])


def probabilities(lx: Block, by_cohort: bool) -> Block:
    """1 - l(x+1) / l(x). Zeros before the first survivors are ages that the table lacks."""
    request = lx.request
    begun = np.logical_or.accumulate(lx.values > 0, axis=0)
    alive = np.where(begun, lx.values, np.nan)
    for row, column in np.argwhere(np.diff(alive, axis=0) > 0)[:1]:
        raise request.error(
            f"survivors rise from {alive[row, column]:g} at age {lx.ages[row]:g} to "
            f"{alive[row + 1, column]:g} at the next. Correct the value, or check `columns`."
        )
    if np.ptp(begun.argmax(axis=0)) > 1 and not (by_cohort or request.options.indexed_by):
        request.warn(
            "its survivors start at other ages in each year, as those of cohorts do. Set "
            "`indexed_by` to cohort if these are years of birth, or else to period."
        )
    # Rounding can keep the last survivor alive for years, at a q of 0.
    last = (alive <= resolution(alive)) & (alive[-1] == 0)
    alive[1:][last[:-1]] = 0
    # Nobody outlives an open group, but those alive at a closed last age leave its q unknown.
    after = np.vstack([alive[1:], np.full_like(alive[:1], 0 if lx.is_open else np.nan)])
    qx = np.where(alive == 0, 1, 1 - after / np.where(alive > 0, alive, np.nan))
    qx[~(alive > 0).any(axis=1)] = np.nan
    found = replace(lx, values=qx, quantity="qx").trimmed()
    if found is None:
        raise request.error("q needs the survivors at two ages in a row. Add the next age.")
    request.note("q is worked out from the survivors, as 1 - l(x+1) / l(x).")
    return found
