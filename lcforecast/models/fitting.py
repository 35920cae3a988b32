"""Fit any model: the steps that all families share, around the family's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from lcforecast.errors import DataError, LcforecastError, ModelError
from lcforecast.models.seam import Fit, Forecaster
from lcforecast.models.spec import MIN_PERIODS, Model
from lcforecast.models.support import check_size, for_rates_only, pooling_obstacle
from lcforecast.models.variants import BY_NAME
from lcforecast.models.wrappers import assumptions
from lcforecast.models.wrappers.causes import fit_by_cause
from lcforecast.models.wrappers.matching import lender_of
from lcforecast.models.wrappers.reference import Lender, following
from lcforecast.models.wrappers.sharing import Shared
from lcforecast.models.wrappers.shocks import resume
from lcforecast.models.wrappers.targets import with_targets
from lcforecast.phrases import some
from lcforecast.series import Series


def pools(everything: Sequence[Series], model: Model) -> list[list[Series]]:
    """The series, in the sets that are fitted together."""
    coherent, apart = model.options.tied, model.options.reference is None
    found: dict[tuple[str, ...], list[Series]] = {}
    for series in everything:
        # A total already holds both sexes, so it is never pooled with them.
        sex = series.sex if coherent in ("none", "groups") or series.sex == "total" else ""
        group = series.group if coherent in ("none", "sexes") and apart else ""
        found.setdefault((group, sex), []).append(series)
    return list(found.values())


def fit(pool: Sequence[Series], model: Model) -> list[Fit]:
    """One fit for each series of the pool, or an error that names the model and the series."""
    own = [series for series in pool if not model.borrows(series)]
    lenders = {s.name: lender_of(s, own, model) for s in pool if model.borrows(s)}
    with _naming(own, model):
        fits = {result.series.name: result for result in _fit(own, model)}
    for result in fits.values():
        assumptions.describe(result, model)
    ready = {s.name: Lender(fits[s.name], s, model) for s in set(lenders.values())}
    for series in pool:
        if series.name in lenders:
            with _naming([series], model):
                fits[series.name] = ready[lenders[series.name].name].lend(series)
            assumptions.describe_borrowed(fits[series.name], model)
    return [fits[series.name] for series in pool]


@contextmanager
def _naming(pool: Sequence[Series], model: Model) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise ModelError(
            f"{_subject(pool, model)}: the data does not determine the parameters ({error}); "
            "use a simpler model or more data"
        ) from error
    except LcforecastError as error:
        raise type(error)(f"{_subject(pool, model)}: {error}", error.key) from error


def assumed(fitted: Sequence[Sequence[Fit]], model: Model) -> dict[str, Fit]:
    """The fits of these pools by series, with the user's assumptions on their forecasts.

    Bootstrap refits need none: they are centred on these.
    """
    inside = BY_NAME[model.variant].family.long_run_years
    outer = model.with_options(long_run=None) if inside else model
    converging = [
        [assumptions.with_long_run(fit, outer) for fit in pool if not model.borrows(fit.series)]
        for pool in fitted
    ]
    aimed = with_targets(converging, model)
    if borrowers := [fit for pool in fitted for fit in pool if model.borrows(fit.series)]:
        lenders = {fit.series.sex: Shared(fit.forecaster) for fit in aimed.values()}
        aimed = {name: replace(f, forecaster=lenders[f.series.sex]) for name, f in aimed.items()}
        led = [
            [replace(fit, forecaster=following(fit.forecaster, lenders[fit.series.sex]))]
            for fit in borrowers
        ]
        aimed |= with_targets(led, model)
    return {name: assumptions.with_multiplier(fit, model) for name, fit in aimed.items()}


def lent(fits: Sequence[Fit], refitted: Sequence[Forecaster], model: Model) -> list[Forecaster]:
    """A pool's forecasters, from the refits of those that do not borrow.

    A ratio is not refitted, as its paths already hold its error.
    """
    sexes = [fit.series.sex for fit in fits if not model.borrows(fit.series)]
    if len(sexes) == len(fits):
        return [*refitted]
    lenders = dict(zip(sexes, map(Shared, refitted), strict=True))
    return [
        following(fit.forecaster, lenders[fit.series.sex])
        if model.borrows(fit.series)
        else lenders[fit.series.sex]
        for fit in fits
    ]


def refit_central(data: Sequence[Series], model: Model, fits: Sequence[Fit]) -> list[Fit]:
    """Fits to other data from the same first year, with the choices that `fits` settled."""
    zeros = "half" if model.options.zeros == "error" else model.options.zeros
    own = next(result for result in fits if not model.borrows(result.series))
    settled = BY_NAME[model.variant].family.settled(own)
    return fit(data, model.with_options(start="first", zeros=zeros, **settled))


def refit(resampled: Sequence[Series], model: Model, fits: Sequence[Fit]) -> list[Fit]:
    """Fits to a bootstrap sample of the years that `fits` used."""
    again = refit_central(resampled, model, fits)
    return [
        replace(new, forecaster=new.forecaster.with_errors_of(old.forecaster))
        for new, old in zip(again, fits, strict=True)
    ]


def _subject(pool: Sequence[Series], model: Model) -> str:
    return f"{model.label} on {some((series.name for series in pool), 1)}"


def _fit(pool: Sequence[Series], model: Model) -> list[Fit]:
    variant = BY_NAME[model.variant]
    pool = [_from_start(series, model) for series in pool]
    if model.published:  # nothing is estimated, so no year is too few or a shock
        return variant.family.fit(pool, model)
    if model.options.by_cause:
        fits = fit_by_cause(pool, model, _fit)
        for result in fits:
            if variant.family.assumes_all_causes and len(result.series.causes) > 1:
                result.warnings.append(
                    f"{variant.name} pulls each cause toward the long-run trend and age pattern "
                    "of all causes together. Prefer lc or poisson with by_cause."
                )
        return fits
    for series in pool:
        check_size(series, model)
    if model.options.coherent != "none" and (obstacle := pooling_obstacle(pool)):
        if "coherent" in model.given or not variant.pools_if_possible:
            raise DataError(f"a coherent model needs matching series, but {obstacle}", model.key)
        alone = model.with_options(coherent="none")
        return [result for series in pool for result in _fit([series], alone)]
    warnings: list[str] = []
    if not all(series.has_counts for series in pool):
        model, warnings = for_rates_only(model)
    last = min(int((s.years + s.spans - 1)[model.year_weights(s) > 0][-1]) for s in pool)
    fits = variant.family.fit([series.between(None, last) for series in pool], model)
    for result in fits:
        result.warnings[:0] = warnings
    return [resume(result, series, model) for result, series in zip(fits, pool, strict=True)]


def _from_start(series: Series, model: Model) -> Series:
    start = model.options.start
    if not isinstance(start, int):
        return series
    later = series.between(start, None)
    # A variant's own start year cannot bind data that ends before it.
    return series if len(later.years) < MIN_PERIODS and "start" not in model.given else later
