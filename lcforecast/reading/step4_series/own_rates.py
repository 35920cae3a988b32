"""A file's own rates are one more check on its deaths over exposure, and its qx on its mx."""

from functools import reduce

import numpy as np

from lcforecast.lifetable.conversion import m_to_q
from lcforecast.lifetable.rules import Rules
from lcforecast.reading.step3_values.block import Block, grid_of, resolution
from lcforecast.reading.step3_values.life_tables import BASES

_APART = 0.05
_ENOUGH = 50  # deaths at one age, below which offices smooth or round too much to tell
_ADVICE = "If the population is not that of mid-year, set `date`; otherwise check"


def compare(deaths: Block, lived: Block, rates: Block, kind: str, sex: str) -> None:
    """Age by age, over all the years wanted. A `kind` other than mx or qx may be either."""
    blocks, request = (deaths, lived, rates), rates.request
    ages = reduce(np.intersect1d, [block.ages for block in blocks])
    years = reduce(np.intersect1d, [block.years for block in blocks])
    if len(ages) < 2 or len(years) < 2:
        return
    died, exposure, own = (block.on(ages, years).values for block in blocks)
    # Rates do not add up, so only the cells that are whole in their own table count.
    rows, columns = (
        np.diff(np.searchsorted(edges, shared)) == 1
        for edges, shared in ((rates.ages, ages), (rates.years, years))
    )
    seen = np.isfinite(died + own) & (exposure > 0) & request.wants(years[:-1], years[1:] - 1)
    seen &= (rows & np.isfinite(ages[1:]))[:, None] & columns
    judged = died.sum(axis=1, where=seen) >= _ENOUGH
    if not judged.any():
        return
    mx = np.where(seen, died, 0) / np.where(seen, exposure, 1)
    ours = {"mx": mx, "qx": m_to_q(mx, grid_of(ages), sex, Rules())}
    weights = np.where(seen, exposure, 0)[judged]
    theirs = np.average(np.where(seen, own, 0)[judged], 1, weights)
    trials = []
    for name in [kind] if kind in ours else ours:
        mean = np.average(ours[name][judged], 1, weights)
        for base in BASES:
            excess = (np.abs(mean * base - theirs) - resolution(own) / 2).clip(0)
            trials.append((excess / np.maximum(theirs, mean * base / 100), mean, theirs / base))
    gaps, mean, theirs = min(trials, key=lambda trial: float(np.median(trial[0])))
    warned = any(_ADVICE in text and text.startswith(request.name) for text in request.log.warnings)
    if (gaps > _APART).sum() <= len(gaps) // 20:
        request.note("confirmed: deaths over exposure agrees with the file's own rates.")
    elif not warned:
        row = int(gaps.argmax())
        request.warn(
            f"for {sex} at age {ages[:-1][judged][row]:g}, deaths over exposure gives "
            f"{mean[row]:.4g}, but the file's own rate is {theirs[row]:.4g}. The counts are used. "
            f"{_ADVICE} `columns`, or name only the rates there."
        )


def compare_kinds(mx: Block, qx: Block, sex: str) -> None:
    """Only one of the two is used. Offices convert in their own ways, so most ages must differ."""
    ages, years = np.intersect1d(mx.ages, qx.ages), np.intersect1d(mx.years, qx.years)
    if len(ages) < 3 or len(years) < 2:
        return
    own = qx.on(ages, years).values
    ours = m_to_q(mx.on(ages, years).values, grid_of(ages), sex, Rules())
    seen = (own > 0) & (own < 1) & (ours > 0)
    gaps = (np.abs(own - ours) - max(resolution(own), resolution(mx.values)))[seen] / own[seen]
    if gaps.size and np.median(gaps) > _APART:
        mx.request.warn(
            f"its mx and its qx disagree by over {_APART:.0%} at most ages, and only one is used. "
            "Name that one in `columns`."
        )
