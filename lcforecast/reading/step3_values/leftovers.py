"""Columns that were not used, although their numbers could be rates or counts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.phrases import some
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.step2_structure.quantities import (
    OWN_RATES,
    RATES,
    SURVIVORS,
    WITNESSES,
    Run,
    Runs,
)
from lcforecast.reading.step3_values.block import Block, resolution
from lcforecast.reading.step3_values.life_tables import BASES, Sample, families_of

Sampler = Callable[[list[Run]], Sample | None]
_TRIED = 12  # columns
_FULL = 0.8  # of the ages that were read
_SAME = 0.02  # the usual gap between two columns that say the same


def account_for(found: Runs, kept: list[Run], sample: Sampler) -> list[Run]:
    """Each is compared with what was read, and warned of unless it says the same.

    Rates beside counts come back, to be compared once the exposure is known.
    """
    request = found.request
    used = [run for run in kept if run.quantity not in WITNESSES]
    quantities = {run.quantity for run in used}
    if any(run.heading.configured for run in used):  # the user has chosen
        return []
    rivals = {None, *quantities}
    if quantities & {*RATES, SURVIVORS}:
        rivals.add("rate")
    # One that lacks the age or the year of its neighbours is warned of with the layout.
    axes = {"age", "year"} & {axis for run in used for axis in run.stated}
    left = [run for run in found.unused if run.quantity in rivals and axes <= {*run.stated}]
    families = [
        family
        for sexed in (True, False)
        for family in families_of([run for run in left if ("sex" in run.stated) == sexed]).values()
    ]
    is_life_table = any(run.quantity in ("lx", "ex", SURVIVORS) for run in kept)
    has_counts = "deaths" in quantities and bool(quantities & {"exposure", "population"})
    own_rates = [run for run in kept if run.quantity in OWN_RATES.values()]
    doubtful, added = [], list[Run]()
    for runs in families[:_TRIED]:
        own = sample(runs) if "improvement" in quantities or _varies(found, runs) else None
        if own is None:
            continue
        block = own.block
        if "improvement" in quantities:
            likely = bool(np.nanmax(np.abs(block.values)) < 0.1)
        else:
            counts = not is_life_table and np.nanmax(block.values) > 1 and not _is_code(block)
            likely = bool(np.nanmin(block.values) >= 0 and (counts or _rises_as_rates(block)))
        if has_counts and not (own_rates or added) and likely and np.nanmax(block.values) < 10:
            added = [replace(run, quantity=OWN_RATES["rate"]) for run in runs]
        elif likely and _differs(own, runs[0], used, sample):
            doubtful.append(runs[0].name)
    if doubtful:
        request.warn(
            f"the numbers in {some(doubtful)} are not used, but could be rates or counts, and "
            "differ from those that are. Name the values to use in `columns`, or choose their rows "
            "with `where`."
        )
    return added


def _varies(found: Runs, runs: list[Run]) -> bool:
    """A quick look, which spares a large file the placing of its constant codes."""
    cells = found.table.columns[runs[0].heading.column]
    if len(runs) > 1 or isinstance(cells, Coded):
        return True
    return len(np.unique(cells[:: len(cells) // 5000 + 1])) > 3


def _by_age(block: Block) -> tuple[Floats, Floats]:
    """The ages and values of the fullest year."""
    values = block.values[:, np.argmax(np.isfinite(block.values).sum(axis=0))]
    return block.ages[:-1][np.isfinite(values)], values[np.isfinite(values)]


def _is_code(block: Block) -> bool:
    """Codes, row numbers and bounds of age hold few values, or run evenly."""
    ages, values = _by_age(block)
    if len(np.unique(values)) < max(4, len(values) / 3):
        return True
    steps = np.diff(values)
    return bool(max(np.mean(steps == np.median(steps)), np.mean(steps == np.diff(ages))) > 0.7)


def _rises_as_rates(block: Block) -> bool:
    """Adult death rates rise by 4% to 20% with each year of age, whatever their base."""
    ages, values = _by_age(block)
    adult = (ages >= 35) & (ages <= 95) & (values > 0)
    if adult.sum() < 4 or _is_code(block):
        return False
    logs = np.log(values[adult])
    slope = np.polyfit(ages[adult], logs, 1)[0]
    return bool(0.04 < slope < 0.2 and np.corrcoef(ages[adult], logs)[0, 1] > 0.9)


def _differs(own: Sample, run: Run, used: list[Run], sample: Sampler) -> bool:
    """Whether a full column is none of those used, nor the rates that follow from them."""
    alike = [each for each in used if each.stated.get("sex") == run.stated.get("sex")] or used
    blocks = {}
    for quantity in dict.fromkeys(each.quantity for each in alike):
        if read := sample([each for each in alike if each.quantity == quantity]):
            blocks[quantity] = read.block
    if any(len(_by_age(own.block)[0]) < _FULL * len(_by_age(b)[0]) for b in blocks.values()):
        return False
    every = [own.block, *blocks.values()]
    ages, years = (
        np.array(sorted(set.intersection(*({*getattr(block, axis)} for block in every))))
        for axis in ("ages", "years")
    )
    if len(ages) < 2 or len(years) < 2:
        return True
    values = own.block.on(ages, years).values
    known = {name: block.on(ages, years).values for name, block in blocks.items()}
    candidates, widths = list(known.values()), np.diff(ages).clip(max=10)[:, None]
    lived = known.get("exposure", known.get("population"))
    with np.errstate(all="ignore"):
        rates = [known[name] for name in RATES if name in known]
        if "deaths" in known and lived is not None:
            rates.append(known["deaths"] / lived)
        for rate in rates:  # as it is, and from m to q or back
            candidates += [rate, -np.expm1(-rate * widths), -np.log1p(-rate) / widths]
        slack = resolution(values) / 2
        for candidate in candidates:
            for base in (*BASES, 1e-3):
                gaps = (np.abs(values - base * candidate) - slack) / (base * candidate)
                if np.isfinite(gaps).any() and np.quantile(gaps[np.isfinite(gaps)], 0.75) < _SAME:
                    return False
    return True
