"""From a pool of series to their fits."""

from collections.abc import Sequence

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.data.series import Series
from lcforecast.models.blend.ages import basis
from lcforecast.models.blend.central import Course, oddity
from lcforecast.models.blend.constants import BLEND_1, Constants
from lcforecast.models.blend.dynamics import (
    ADULTS,
    LEVEL,
    TREND,
    long_run,
    motion,
    trend_covariance,
)
from lcforecast.models.blend.forecaster import BlendForecaster
from lcforecast.models.blend.surface import Estimate, estimate
from lcforecast.models.seam import Fit
from lcforecast.models.spec import Model
from lcforecast.models.support import MIN_PERIODS, span

WINDOW = 40  # years; the filter has long forgotten what came before
_MEMORY = 15  # the half-life, in years, of a surprise in the volatility
_SHOCK = 6  # a surprise of more standard deviations than this is a war or an epidemic
_PRIOR_SURPRISES = 3  # of the usual size, so that a short series is not taken for a calm one


def fit(pool: Sequence[Series], model: Model, constants: Constants = BLEND_1) -> list[Fit]:
    first = min(_first_year(series, model) for series in pool)
    recent = [series.between(first, None) for series in pool]
    estimates = [estimate(series, model.year_weights(series), constants) for series in recent]
    courses = {
        (series.group, series.sex): Course(
            basis(series.ages),
            found.smooth[:, -1].copy(),
            oddity(found.smooth[:, -1], series, constants),
            trend,
            found.cohorts,
            float(series.times[-1]),
            constants,
        )
        for series, found, trend in zip(
            recent, estimates, _trends(recent, estimates, constants), strict=True
        )
    }
    fits = []
    for whole, series, found in zip(pool, recent, estimates, strict=True):
        course = courses[series.group, series.sex]
        female, male = (courses.get((series.group, sex)) for sex in ("female", "male"))
        group = [n for n, other in enumerate(recent) if other.group == series.group]
        spread = _spread(
            [recent[n] for n in group], [estimates[n] for n in group], model, constants
        )
        ax = found.smooth.mean(axis=1)
        forecaster = BlendForecaster(
            name=series.name,
            pool=" + ".join(sorted(member.name for member in pool)),
            course=course,
            sexes=_pair(female, male) if series.sex != "total" else None,
            first_gap=(int(series.spans[-1]) + whole.step) / 2,
            step=whole.step,
            doubt=found.track.covariance,
            spread=spread,
            exposure=found.exposure,
            is_open=series.ages.is_open,
            ax_total=float(ax.sum()),
        )
        fits.append(_report(series, found, forecaster, model))
        fits[-1].notes += _notes(whole, series, forecaster, pool)
        fits[-1].warnings += _shock_warnings(series, found, model)
    return fits


def _pair(female: Course | None, male: Course | None) -> tuple[Course, Course] | None:
    """The sexes are tied only where men die faster on the whole, as they usually do."""
    if female and male and female.time == male.time and np.mean(male.level - female.level) > 0:
        return female, male
    return None


def _first_year(series: Series, model: Model) -> int:
    counted = series.years[model.year_weights(series) > 0]
    return min(series.last_year - WINDOW + 1, int(counted[-MIN_PERIODS:][0]))


def _trends(
    pool: Sequence[Series], estimates: Sequence[Estimate], constants: Constants
) -> list[Floats]:
    """Each series' trend, moved halfway to the mean of its sex over the groups of the pool."""
    trends = np.array([found.track.states[-1, TREND] for found in estimates])
    # A series counts for as much as its data has narrowed the prior.
    prior = np.trace(trend_covariance(constants))
    doubts = np.array([np.trace(found.track.covariance[TREND, TREND]) for found in estimates])
    learnt = np.maximum(prior / doubts - 1, 1e-6)
    sexes = np.array([series.sex for series in pool])
    return [
        (trend + np.average(trends[sexes == sex], axis=0, weights=learnt[sexes == sex])) / 2
        for trend, sex in zip(trends, sexes, strict=True)
    ]


def _spread(
    group: Sequence[Series], estimates: Sequence[Estimate], model: Model, constants: Constants
) -> float:
    """Wider after large surprises, and where progress has stalled. The sexes have the same."""
    variances, lags = [], []
    for series, found in zip(group, estimates, strict=True):
        surprises = found.track.surprises
        weights = model.year_weights(series) * np.isfinite(surprises)
        weights *= 2 ** ((series.times - series.times[-1]) / _MEMORY)
        squares = weights @ np.minimum(np.nan_to_num(surprises) ** 2, _SHOCK**2)
        variances.append((squares + _PRIOR_SURPRISES) / (weights.sum() + _PRIOR_SURPRISES))
        lags.append(100 * np.average(found.track.states[-1, TREND], weights=ADULTS))
    volatility = np.mean(variances) ** (constants.volatility_power / 2)
    stalled = 1 + constants.lag_widening * max(float(np.mean(lags)), 0)
    return float(constants.spread * volatility * stalled)


def _report(series: Series, found: Estimate, forecaster: BlendForecaster, model: Model) -> Fit:
    course, constants = forecaster.course, forecaster.course.constants
    ax = found.smooth.mean(axis=1)
    centred = found.smooth - ax[:, None]
    kt = centred.sum(axis=0)
    counted = model.year_weights(series) > 0
    loadings = course.knots.sum(axis=0)
    shocks = loadings @ forecaster.root(motion(1.0, constants)[1])[LEVEL]
    cohorts = found.cohorts
    seen = np.unique(cohorts.places(series.times[counted])[cohorts.loadings > 0])
    return Fit(
        series,
        np.where(counted, found.fitted, np.nan),
        forecaster,
        level=course.project(np.zeros(1))[:, 0],
        npar=found.freedom,
        age_effects={
            "ax": ax,
            "bx": centred @ kt / (kt @ kt),
            "recent_improvement": course.improvement,
            "long_run_improvement": course.knots @ long_run(constants),
        },
        period_effects={"kt": np.where(counted, kt, np.nan)},
        cohorts=cohorts.births[seen] if seen.size else None,
        cohort_effects={"gc": cohorts.effects[seen]} if seen.size else {},
        measures={
            "drift": -float(course.improvement.sum()),
            "sigma": float(np.linalg.norm(shocks)),
        },
    )


def _notes(
    whole: Series, series: Series, forecaster: BlendForecaster, pool: Sequence[Series]
) -> list[str]:
    course, constants = forecaster.course, forecaster.course.constants
    recent, lasting = course.improvement.mean(), (course.knots @ long_run(constants)).mean()
    notes = [
        "The forecast starts from recent rates, smoothed over age and time. Averaged over ages "
        f"they are {'falling' if recent > 0 else 'rising'} by {abs(recent):.1%} a year. That "
        f"gives way to a long-run fall of {lasting:.1%}, the difference halving every "
        f"{constants.half_life:g} years.",
        f"The long-run fall is an assumption, not an estimate from this data: "
        f"{constants.adult_improvement:.1%} a year for adults, more for children and less for the "
        "very old.",
        "`ax`, `bx` and `kt` summarise the smoothed rates; each age follows its own trend.",
    ]
    if len(series.years) < len(whole.years):
        notes.append(f"Only {span(series)} was fitted: earlier years say little about the trend.")
    if forecaster.sexes:
        notes.append(
            "The sexes share most of their shocks. An unusually wide gap between them narrows, "
            "and male rates stay above female ones, or get there within ten years."
        )
    if len({member.group for member in pool}) > 1:
        notes.append(
            "The groups share most of their shocks, and each one's recent improvement was moved "
            "halfway to their mean."
        )
    if not series.has_counts:
        notes.append("With no counts, the sampling noise was judged from how ragged the rates are.")
    return notes


def _shock_warnings(series: Series, found: Estimate, model: Model) -> list[str]:
    recent = (series.years > series.last_year - 10) & (model.year_weights(series) == 1)
    years = series.years[recent & (np.abs(found.track.surprises) > _SHOCK)]
    if not years.size:
        return []
    return [
        f"Adult death rates jump in {', '.join(map(str, years))}, and the forecast takes part of "
        "that for a trend. If it was a passing shock, give its years 0 in the model's year_weights."
    ]
