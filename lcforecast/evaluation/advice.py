"""What a fit's diagnostics mean for the choice of model, in plain words."""

from collections.abc import Iterator, Mapping

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.evaluation.goodness import residuals, rmse
from lcforecast.models.seam import Fit

_SIGNIFICANT = 0.05


def advice(fit: Fit, measures: Mapping[str, float], decline: Floats) -> list[str]:
    return [*_on_fit(fit, measures), *_on_index(measures), *_on_ages(fit, decline)]


def _on_fit(fit: Fit, measures: Mapping[str, float]) -> Iterator[str]:
    share, dispersion = measures.get("variance_explained"), measures.get("dispersion", np.nan)
    if share is not None:
        verdict = (
            "so its terms describe the period well"
            if share >= 0.85
            else "so the rest is chance variation in small counts, which no further factor can "
            "forecast"
            if dispersion < 2
            else "so another factor or a later start may help; check with `compare`"
        )
        yield f"The model explains {share:.0%} of the change in log rates, {verdict}."
    if np.isfinite(dispersion):
        verdict = (
            "the misfit is about what chance would give"
            if dispersion < 2
            else "the misfit is more than chance, so a Poisson bootstrap understates parameter "
            "uncertainty; consider the residual bootstrap or the negative-binomial estimator"
        )
        yield f"Dispersion is {dispersion:.2f}, where pure chance gives 1: {verdict}."
    if "aic" in measures:
        yield (
            "Deviance, AIC and BIC are lower for a closer fit. They compare only models with the "
            "same ages and years, and a closer fit need not forecast better: use `backtest`."
        )
    by_year = rmse(residuals(fit), axis=0)
    if np.isfinite(by_year).any() and np.nanmax(by_year) > 2 * np.nanmedian(by_year) + 1e-6:
        yield (
            f"{fit.series.years[np.nanargmax(by_year)]} fits over twice as badly as the typical "
            "year. If it was a shock, set year_weights; if the pattern changed, start later."
        )


def _on_index(measures: Mapping[str, float]) -> Iterator[str]:
    unit_root = measures.get("adf_p", np.nan)
    if np.isfinite(unit_root):
        yield f"Unit-root test of k (ADF, p = {unit_root:.2f}): " + (
            "shocks look permanent, so a random walk with drift suits it."
            if unit_root >= _SIGNIFICANT
            else "k returns to a straight line, so a random walk gives wide intervals; try "
            "index: auto."
        )
    ks, chi2 = measures.get("ks_p", np.nan), measures.get("chi2_p", np.nan)
    if np.isfinite(ks):
        yield (
            f"Normality of k's innovations (Kolmogorov-Smirnov p = {ks:.2f}, chi-square p = "
            f"{chi2:.2f}): "
        ) + (
            "nothing speaks against the normal shocks behind the intervals."
            if min(ks, chi2) >= _SIGNIFICANT
            else "they do not look normal, so the outer intervals may be off; look for shock "
            "years and give them year_weights."
        )


def _on_ages(fit: Fit, decline: Floats) -> Iterator[str]:
    ages = fit.series.ages.starts
    rising = ages[decline < 0]
    text = (
        f"Projected rates fall by {np.median(decline):.1f}% a year at the median age, and most "
        f"({decline.max():.1f}%) at age {ages[decline.argmax()]}."
    )
    if rising.size:
        listed = ", ".join(map(str, rising[:8])) + (", ..." if rising.size > 8 else "")
        text += f" They rise at age {listed}; if you do not believe that, smooth b or start later."
    yield text
