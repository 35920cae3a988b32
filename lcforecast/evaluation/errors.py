"""One forecast set against what happened."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.evaluation.goodness import log_or_nan, mean_of, rmse
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.projection.quantiles import level_name

LARGE_CELL = 50  # expected deaths
_BAND_STARTS = (0, 1, 15, 40, 65, 85)

Bounds = Mapping[str, Floats]  # lo80, hi80...; empty without a simulation


def _interval_errors(
    observed: Floats, bounds: Bounds, levels: Sequence[float], name: str
) -> dict[str, Floats]:
    """Coverage, and the interval score: width, plus a penalty for the distance of a miss."""
    found = {}
    for level in sorted(levels) if bounds else ():
        label = level_name(level)
        low, high = bounds[f"lo{label}"], bounds[f"hi{label}"]
        outside = np.maximum(low - observed, 0) + np.maximum(observed - high, 0)
        found[f"coverage{label}_{name}"] = np.where(np.isnan(outside), np.nan, outside == 0)
        found[f"interval_score{label}_{name}"] = high - low + 200 / (100 - level) * outside
    return found


def expectancy_errors(
    age: int, observed: Floats, forecast: Floats, bounds: Bounds, levels: Sequence[float]
) -> dict[str, Floats]:
    """[year] by measure. Bias is forecast minus observed."""
    errors = {f"mae_e{age}": np.abs(forecast - observed), f"bias_e{age}": forecast - observed}
    return errors | _interval_errors(observed, bounds, levels, f"e{age}")


def rate_errors(
    observed: Surface,
    exposure: Surface | None,
    forecast: Surface,
    bounds: Bounds,
    levels: Sequence[float],
) -> dict[str, Surface]:
    """[age, year] by measure. Those on the log scale leave out cells with no deaths."""
    logs = log_or_nan(observed)
    miss = np.log(forecast) - logs
    errors = {
        "mae_mx": np.abs(forecast - observed),
        "mae_log_mx": np.abs(miss),
        "rmse_log_mx": miss,
        "bias_log_mx": miss,
    }
    log_bounds = {name: np.log(values) for name, values in bounds.items()}
    errors |= _interval_errors(logs, log_bounds, levels, "log_mx")
    if exposure is not None:
        large = forecast * exposure >= LARGE_CELL
        for name in [name for name in errors if name.startswith("coverage")]:
            errors[f"{name}_large"] = np.where(large, errors[name], np.nan)
    return errors


def averaged(name: str, values: Floats, axis: int | None = None) -> Floats:
    return rmse(values, axis) if name.startswith("rmse") else mean_of(values, axis)


def by_age_band(errors: Mapping[str, Surface], ages: AgeGrid) -> dict[str, dict[str, float]]:
    """By band, such as "65-84", then by measure."""
    cuts = np.unique([*np.searchsorted(ages.starts, _BAND_STARTS), len(ages)])
    return {
        str(ages[start:stop]): {
            name: float(averaged(name, values[start:stop])) for name, values in errors.items()
        }
        for start, stop in pairwise(cuts)
    }
