"""Setting a group against its reference: on the same sex, ages and years."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.errors import DataError
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.regrouping import edges_of, regrouped, within
from lcforecast.lifetable.rules import Rules
from lcforecast.models.spec import Model
from lcforecast.models.wrappers.open_group import stationary
from lcforecast.phrases import listed
from lcforecast.series import Series


def lender_of(series: Series, among: Sequence[Series], model: Model) -> Series:
    """The reference's series of the same sex."""
    own = [other for other in among if other.group == model.options.reference]
    for other in own:
        if other.sex == series.sex:
            return other
    remedy = "set `sexes` to what both have" if own else "widen `years`"
    raise DataError(
        f"{series.name} needs the same sex in the reference, and {model.options.reference} has "
        f"{listed([other.sex for other in own]) or 'no data in these years'}; {remedy}",
        (*model.key, "reference"),
    )


def widened(series: Series, lender: Series, model: Model) -> Series:
    """On all the ages of the reference: its own groups, and unobserved ones below and above."""
    if series.ages == lender.ages:
        return series
    rows = within(series.ages, lender.ages)
    if rows.start == rows.stop:
        raise DataError(
            f"{series.name} has ages {series.ages} and its reference {lender.ages}; give the "
            "reference those ages too",
            (*model.key, "reference"),
        )
    own, others = edges_of(series.ages[rows]), edges_of(lender.ages)
    below, above = others[others < own[0]], others[others > own[-1]]
    edges = np.concatenate([below, own, above])

    def padded(values: Floats | None, blank: float = np.nan) -> Any:
        if values is None:
            return None
        pads = [*[(0, 0)] * (values.ndim - 2), (len(below), len(above)), (0, 0)]
        return np.pad(values[..., rows, :], pads, constant_values=blank)

    return replace(
        series,
        ages=AgeGrid(edges[:-1].astype(int), np.diff(edges)),
        **{name: padded(getattr(series, name)) for name in ("mx", "deaths", "exposure")},
        amounts=padded(series.amounts, 0),
        causes={},
        total=None,
    )


def on_ages(series: Series, lender: Series, rules: Rules) -> Surface:
    """The reference's rates, merged by its exposure, or into a stationary group by its table."""
    onto = (lender.ages, series.ages, series.sex, rules)
    mx = regrouped(lender.mx, lender.exposure, *onto).copy()
    if series.is_stationary:
        mx[-1] = regrouped(lender.mx, None, *onto)[-1]
    return mx


def rates_met(series: Series, lender: Series, rules: Rules) -> Surface:
    """The reference's rates on the ages and periods of `series`; NaN outside its own."""
    rows, years = within(series.ages, lender.ages), np.arange(series.years[0], series.last_year + 1)
    yearly = np.full((len(series.ages), len(years)), np.nan)
    if rows.stop > rows.start:
        columns = np.maximum(np.searchsorted(lender.years, years, "right") - 1, 0)
        yearly[rows] = on_ages(replace(series, ages=series.ages[rows]), lender, rules)[:, columns]
    yearly[:, (years < lender.years[0]) | (years > lender.last_year)] = np.nan
    return np.asarray(np.add.reduceat(yearly, series.years - years[0], axis=1) / series.spans)


def as_compared(
    series: Series, lender: Series, steady: Series, rules: Rules
) -> tuple[Series, Surface, Surface]:
    """The series as it is set against a reference, whose open group may hold older people; the
    rates expected of it then; and the reference's own. `steady` is the reference made stationary.
    """
    # An open group can only be taken apart once it is stationary.
    met = rates_met(series, steady if reaches_past(series, lender) else lender, rules)
    series = comparable(series, steady, rules)
    return series, rates_met(series, steady, rules) if series.is_stationary else met, met


def comparable(series: Series, steady: Series, rules: Rules) -> Series:
    # Rates alone do not tell the reference's structure, so the series is taken to share it.
    unknown = steady.ages.is_low_open and not steady.has_counts and not series.finer
    return series if unknown else stationary(series, rules, steady)


def reaches_past(series: Series, lender: Series) -> bool:
    return bool(series.ages.starts[-1] > lender.ages.starts[-1])
