"""The limit of life that the generalized-pareto closure implies."""

from collections.abc import Mapping

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.projection.outlook import History
from lcforecast.study.output import Output, sources

_LEAST_LIMIT = 100  # every population of any size has centenarians


def has_limit(history: History) -> bool:
    return history.table.closure == "generalized-pareto"


def _in_words(limit: float) -> str:
    return "unknown" if np.isnan(limit) else "none" if np.isinf(limit) else f"age {limit:.1f}"


def remark_on_limit(history: History, output: Output) -> None:
    table, series = history.table, history.series
    tail = table.pareto(history.mx[:, -1])
    limit = float(tail.limit(tail.ageing))
    output.findings.append(
        f"The limit of life that the rates of {series.years[-1]} imply is {_in_words(limit)}. It "
        "extends a line, and usually comes out higher when older ages are fitted."
    )
    if limit < _LEAST_LIMIT:
        output.warnings.append(
            f"The generalized Pareto tail fitted to ages {series.ages[table.fit_rows]} ends life "
            f"at {limit:.0f}, so it understates life expectancy. It suits ages from 90 on; "
            "`lifetable.close: kannisto` suits lower ones."
        )


def add_limits(
    history: History, output: Output, future: Surface, bounds: Mapping[str, Floats]
) -> None:
    """life_limit.csv: observed years, then those of `future` with the `bounds` of `Ageing`."""
    known, periods = len(history.series.years), history.periods(future.shape[1])
    tail = history.table.pareto(np.hstack([history.mx, future]))
    limits = tail.limit(tail.ageing)
    output.tables["life_limit"].append(
        {
            "year": periods,
            "threshold": tail.threshold,
            "scale": tail.scale,
            "shape": tail.shape,
            "limit": limits,
            **{
                name: np.append(np.full(known, np.nan), tail.limit(values))
                for name, values in bounds.items()
            },
            "source": sources(np.arange(len(periods)) >= known),
        }
    )
    if future.size:
        output.findings.append(
            f"In the forecast for {periods[-1]} the limit of life is {_in_words(limits[-1])}."
        )
