"""For a forecast whose b changes: b over time, and the checks of that assumption."""

import numpy as np

from lcforecast.analysis.projected import Projected
from lcforecast.evaluation.shape import infant_ratio
from lcforecast.study.output import by_year_and_age, sources


def add_rotation(projected: Projected, *, contrast: bool = False) -> None:
    """With `contrast`, a forecast that does not rotate gets the checks too."""
    block, steps, years = projected.block, projected.steps, projected.years
    history, output = block.history, projected.subject.output
    patterns = {name: values[:, :steps] for name, values in block.projection.patterns.items()}
    if not patterns and not contrast:
        return
    weights = block.projection.indices.get("rotation_weight", np.zeros((steps, 1)))[:steps, 0]
    mx, grid = np.hstack([history.closed, block.closed[:, :steps, 0]]), history.table.grid
    e0 = history.table.expectancy(mx, [0])[0]
    output.tables["rotation_checks"].append(
        {
            "year": projected.periods,
            "e0": e0,
            "m0_over_m15_19": infant_ratio(mx, grid, 15, 19),
            "m0_over_m10_14": infant_ratio(mx, grid, 10, 14),
            "weight": np.concatenate([np.full(len(history.series.years), np.nan), weights]),
            "source": sources(projected.periods > history.series.last_year),
        }
    )
    settings = projected.job.model.options.rotation
    if not patterns or not settings:
        return
    output.tables["rotation"].append(by_year_and_age(years, history.series.ages.starts, **patterns))
    whose = "this series'" if projected.job.model.options.coherent == "none" else "the pool's"
    if weights.any():
        output.findings.append(
            f"Steered by {whose} life expectancy, rotation starts in the forecast in "
            f"{years[weights > 0][0]} and is {weights[-1]:.0%} complete by {years[-1]}."
        )
    else:
        output.findings.append(f"Rotation never starts: {whose} e0 stays below {settings.start:g}.")
    if (e0 >= settings.start).any():
        year = projected.periods[e0 >= settings.start][0]
        output.findings.append(f"This series' own e0 first reaches {settings.start:g} in {year}.")
