"""The limit of life that the generalized-pareto closure implies."""

from collections.abc import Mapping

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.projection.outlook import History
from lcforecast.study.history import limit_in_words
from lcforecast.study.output import Output, sources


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
            f"In the forecast for {periods[-1]} the limit of life is {limit_in_words(limits[-1])}."
        )
