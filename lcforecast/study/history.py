"""A series' observed life tables, and what the reader must know of them."""

from collections.abc import Sequence

import numpy as np

from lcforecast.config.schema import Config
from lcforecast.errors import DataError
from lcforecast.lifetable.rules import TOP_AGE, Rules
from lcforecast.projection.outlook import History
from lcforecast.series import LEAST_EXPOSURE, Series
from lcforecast.study.output import Output

_LOW_OPEN_AGE = 80
_LEAST_LIMIT = 100  # every population of any size has centenarians


def rules_of(config: Config) -> Rules:
    section = config.lifetable
    ages = section.close_fit_ages
    a0 = (
        {str(sex): a for sex, a in section.a0.items()}
        if isinstance(section.a0, dict)
        else section.a0
    )
    return Rules(
        a0=a0,
        conversion=section.conversion,
        close=section.close,
        close_fit_ages=(ages.first or 0, ages.last or 0) if ages else None,
        max_age=max(section.max_age, TOP_AGE),
        printed_age=section.max_age,
        curtate=section.curtate,
        single_ages=section.single_ages,
    )


def partner_of(series: Series, among: Sequence[Series], rules: Rules) -> Series | None:
    """The other sex, where the closure needs it."""
    if rules.close != "coherent-kannisto":
        return None
    for other in among:
        if other.group == series.group and {other.sex, series.sex} == {"female", "male"}:
            return other
    raise DataError(
        f"coherent-kannisto needs both sexes, and {series.name} has no other; set "
        "sexes: [female, male], or lifetable.close: kannisto",
        ("lifetable", "close"),
    )


def history_of(series: Series, among: Sequence[Series], rules: Rules, output: Output) -> History:
    """A series' observed tables, with what the reader must know of them added to `output`."""
    history = History.of(series, rules, partner_of(series, among, rules))
    output.notes += history.table.description()
    open_age = series.ages.starts[-1]
    if series.borrowed is not None:
        output.notes.append(
            "In the observed life tables, the reference's rate times the ratio stands in for any "
            f"cell with under {LEAST_EXPOSURE} person-years, or no death in the open group."
        )
    if history.mended:
        output.notes.append(
            f"In the observed life tables, a Kannisto curve stands in for {history.mended} cells "
            "at the highest ages with no exposure, or no death in the open group."
        )
    if rules.close == "open" and not series.ages.is_open:
        output.warnings.append(
            f"close: open carries the rate of the last age of {series.ages} on for ever, although "
            "that group is closed. This overstates life expectancy; prefer close: kannisto."
        )
    if (
        series.ages.is_open
        and history.table.closure == "open"
        and series.has_counts
        and open_age < _LOW_OPEN_AGE
    ):
        output.warnings.append(
            f"Life expectancy in the open group {open_age}+ is taken as 1/m, which holds only in a "
            "population that neither grows nor shrinks. From so low an age, life tables can be "
            "off by a year or more. Give higher ages if you have them."
        )
    if has_limit(history):
        _remark_on_limit(history, output)
    return history


def has_limit(history: History) -> bool:
    return history.table.closure == "generalized-pareto"


def limit_in_words(limit: float) -> str:
    return "unknown" if np.isnan(limit) else "none" if np.isinf(limit) else f"age {limit:.1f}"


def _remark_on_limit(history: History, output: Output) -> None:
    table, series = history.table, history.series
    tail = table.pareto(history.mx[:, -1])
    limit = float(tail.limit(tail.ageing))
    output.findings.append(
        f"The limit of life that the rates of {series.years[-1]} imply is {limit_in_words(limit)}. "
        "It extends a line, and usually comes out higher when older ages are fitted."
    )
    if limit < _LEAST_LIMIT:
        output.warnings.append(
            f"The generalized Pareto tail fitted to ages {series.ages[table.fit_rows]} ends life "
            f"at {limit:.0f}, so it understates life expectancy. It suits ages from 90 on; "
            "`lifetable.close: kannisto` suits lower ones."
        )
