"""Tests of what the time-series model assumes of the main index."""

import warnings

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.models.seam import Fit

_LEAST = 10  # values; with fewer, none of these tests can tell anything


def index_tests(fit: Fit) -> dict[str, float]:
    if not fit.period_effects:
        return {}
    term, values = next(iter(fit.period_effects.items()))
    found = {"adf_p": unit_root_p(values[np.isfinite(values)])}
    if term in fit.innovations:
        errors = fit.innovations[term]
        found["ks_p"], found["chi2_p"] = normality_p(errors[np.isfinite(errors)])
    return found


def unit_root_p(values: Floats) -> float:
    """The augmented Dickey-Fuller test against a straight line with stationary errors."""
    if len(values) < _LEAST or np.std(np.diff(values)) <= 1e-7 * np.ptp(values):
        return np.nan
    from statsmodels.tsa.stattools import adfuller

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # notices about the form of its result
        lags = int((len(values) - 1) ** (1 / 3))
        return float(adfuller(values, maxlag=lags, regression="ct", autolag="AIC")[1])


def normality_p(errors: Floats) -> tuple[float, float]:
    """Kolmogorov-Smirnov, and chi-square on equally likely classes, against the fitted normal."""
    if len(errors) < _LEAST - 1 or errors.std() < 1e-9:
        return np.nan, np.nan
    from scipy import stats

    shares = stats.norm.cdf(errors, errors.mean(), errors.std(ddof=1))
    classes = int(np.ceil(2 * len(errors) ** 0.4))
    counts, _ = np.histogram(shares, bins=classes, range=(0, 1))
    return float(stats.kstest(shares, "uniform")[1]), float(stats.chisquare(counts, ddof=2)[1])
