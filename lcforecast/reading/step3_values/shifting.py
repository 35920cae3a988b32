"""Tables that follow cohorts, moved onto calendar years and ages at death."""

from dataclasses import replace

import numpy as np

from lcforecast.arrays import Surface
from lcforecast.reading.step3_values.block import Block

# Deaths between the first birthday and that year's end, as a share of the whole next year's.
_AFTER_FIRST_BIRTHDAY = 0.75


def by_completed_age(block: Block) -> Block:
    """From ages reached in the year. Each spans half of two ages, and age 0 only half of one."""
    request, quantity = block.request, block.quantity
    if (np.diff(block.ages[:-1]) != 1).any() or len(block.values) < 4:
        raise request.error(
            "its ages are those reached in the year, which can be converted only for four or more "
            "single ages. Set `age_basis: completed` to use them as they stand."
        )
    is_open = block.is_open or (quantity == "qx" and bool((block.values[-1] == 1).all()))
    infants, rates = block.ages[0] == 0, quantity in ("qx", "mx")

    def shifted(values: Surface) -> Surface:
        whole = values.copy()
        if quantity == "qx":
            whole = -np.log1p(-np.where(values < 1, values, np.nan))
        if infants and quantity == "mx":
            whole[0] /= 2  # a rate over half a year
        after = whole / 2  # the part that follows the birthday
        if infants:
            after[0] = whole[0]
        if infants and quantity != "exposure":
            after[1] = np.fmin(after[1], _AFTER_FIRST_BIRTHDAY * whole[2])
        before = whole - after
        if is_open:  # its youngest half-year is taken to be like the one before it
            before[-1] = after[-2] if rates else np.minimum(after[-2], whole[-1])
        moved = after[:-1] + before[1:]
        if quantity == "qx":
            moved = -np.expm1(-moved)
        return np.vstack([moved, values[-1] - (0 if rates else before[-1])]) if is_open else moved

    request.note(
        "ages reached in the year were turned into ages at death."
        + f" Age {block.ages[-2]:g} serves only to complete the one before it." * (not is_open)
    )
    ages = block.ages if is_open else block.ages[:-1]
    if converted := replace(block, extras={}).mapped(shifted, ages, block.years).trimmed():
        return converted
    raise request.error("to convert ages reached in the year, each needs the one after it.")


def by_period(block: Block) -> Block:
    """Move each cohort's values onto its diagonal, the path that cohort life tables follow."""
    request = block.request
    if (np.diff(block.years) != 1).any() or (np.diff(block.ages[:-1]) != 1).any():
        raise request.error(
            "its years are years of birth, which can be turned into calendar years only for single "
            "ages and cohorts. Use the 1x1 file, or period data."
        )
    text = (
        "its years are years of birth. Each value was put in the year in which its cohort reaches "
        "that age"
    )
    if request.usual:  # a base table, by which exactly that is meant
        request.note(f"{text}.")
    else:
        request.warn(
            f"{text}, so it runs half a year late, and early and late years lack some ages. Period "
            "data is better for a fit. If these are calendar years, set `indexed_by: period`."
        )
    ages, cohorts = block.values.shape

    def shifted(values: Surface) -> Surface:
        moved = np.full((ages, cohorts + ages - 1), np.nan)
        rows = np.arange(ages)[:, None]
        moved[rows, rows + np.arange(cohorts)] = values
        return moved

    years = block.years[0] + block.ages[0] + np.arange(cohorts + ages)
    return replace(block.mapped(shifted, block.ages, years), by_birth=True)
