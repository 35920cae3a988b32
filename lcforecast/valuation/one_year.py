"""What one more year of data would do to a value: simulate that year, refit, and value again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from lcforecast.arrays import Surface
from lcforecast.config.sections.assumptions import ASSUMPTIONS
from lcforecast.errors import ConfigError, DataError, ModelError
from lcforecast.models import fitting
from lcforecast.models.noise import Noise
from lcforecast.models.seam import Fit, Projection
from lcforecast.models.spec import Model
from lcforecast.parallel.workers import Workers
from lcforecast.projection.measures import Values
from lcforecast.projection.outlook import Block
from lcforecast.projection.simulation import BLOCK_PATHS, Outlook, joined
from lcforecast.series import Series
from lcforecast.study.job import Job, partner_of
from lcforecast.valuation.valuer import Valuer

_KEY = ("annuity", "one_year")
_SOURCES = frozenset({"index", "drift", "residual"})


def revalued(
    job: Job, outlooks: Mapping[str, Outlook], valuers: Sequence[Valuer], workers: Workers
) -> tuple[list[Values], list[str]]:
    """For each valuer, its values with the refits in place of paths; and why any refits failed.

    The model is simulated and refitted unaided, and today's assumptions are added as a fixed
    shift. Solved again, a target would undo whatever the new year showed.
    """
    assert job.config.annuity.one_year is not None
    count = job.config.annuity.one_year.refits
    for series in job.series:
        if series.step > 1:
            raise ConfigError(
                f"one_year needs yearly data, and {series.name} has periods of {series.step} "
                "years; remove it, or give single years",
                _KEY,
            )
    unaided = replace(job.model.with_options(**dict.fromkeys(ASSUMPTIONS)), targets={})
    pools = [fitting.fit(pool, unaided) for pool in fitting.pools(job.series, unaided)]
    steps = max(2, *(valuer.steps(outlooks) for valuer in valuers))
    shifts = {
        fit.series.name: outlooks[fit.series.name].central_block(steps).projection.log_mx
        - fit.forecaster.project(steps, Noise()).log_mx
        for pool in pools
        for fit in pool
    }
    refit = _Refit(pools, unaided, steps, job.config.uncertainty.seed)
    outcomes = workers.map(refit, range(count), "One-year refits")
    failures: list[str] = []
    found: list[list[Values]] = [[] for _ in valuers]
    while batch := [*islice(outcomes, BLOCK_PATHS)]:
        failures += [outcome for outcome in batch if isinstance(outcome, str)]
        if kept := [outcome for outcome in batch if not isinstance(outcome, str)]:
            blocks = {name: _block(name, kept, shifts, outlooks, job) for name in outlooks}
            for values, valuer in zip(found, valuers, strict=True):
                values.append(valuer(valuer.rates(blocks)))
    if 2 * len(failures) > count:
        raise ModelError(
            f"{len(failures)} of {count} one-year refits failed. The first: {failures[0]}", _KEY
        )
    return [*map(joined, found)], failures


def _block(
    name: str,
    refits: Sequence[Mapping[str, Surface]],
    shifts: Mapping[str, Surface],
    outlooks: Mapping[str, Outlook],
    job: Job,
) -> Block:
    history = outlooks[name].history
    partner = partner_of(history.series, job.series, job.model.rules)
    cast = [name, partner.name] if partner else [name]
    return Block(
        history,
        *(Projection(np.stack([one[each] for one in refits], -1) + shifts[each]) for each in cast),
    )


@dataclass(frozen=True)
class _Refit:
    pools: list[list[Fit]]
    model: Model
    steps: int
    seed: int

    def __call__(self, number: int, _: Workers) -> dict[str, Surface] | str:
        """By series, the new central log rates from the added year on; or why there are none."""
        found = {}
        for pool in self.pools:
            noise = Noise((self.seed, pool[0].series.last_year, "one year", number), 1, _SOURCES)
            longer = [_with_next_year(fit, noise) for fit in pool]
            # Even if it is one of the shock years, or the refit would learn nothing.
            added = {series.last_year for series in longer}
            weights = {y: w for y, w in self.model.options.year_weights.items() if y not in added}
            try:
                fits = fitting.refit_central(
                    longer, self.model.with_options(year_weights=weights), pool
                )
            except (DataError, ModelError) as error:
                return str(error)
            for fit in fits:
                later = fit.forecaster.project(self.steps - 1, Noise()).log_mx[:, :, 0]
                if not np.isfinite(later).all():
                    return f"the forecast for {fit.series.name} is not finite"
                found[fit.series.name] = np.column_stack([fit.level, later])
        return found


def _with_next_year(fit: Fit, noise: Noise) -> Series:
    """With one path's rates as they would be observed, on the latest exposure at each age."""
    series, path = fit.series, fit.forecaster.project(1, noise)
    mx = np.exp(path.log_mx[:, 0])
    longer = replace(
        series,
        years=np.append(series.years, series.last_year + 1),
        spans=np.append(series.spans, 1),
        mx=np.hstack([series.mx, mx]),
        total=None,
    )
    if series.deaths is None or series.exposure is None:
        return longer
    exposure = series.exposure[:, -1:]
    deaths, causes = mx * exposure, {}
    whole = np.maximum(np.nansum(series.deaths, axis=1, keepdims=True), 1e-300)
    for cause, past in series.causes.items():
        usual = mx * np.nansum(past, axis=1, keepdims=True) / whole
        rates = np.exp(path.parts[cause][:, 0]) if cause in path.parts else usual
        causes[cause] = np.hstack([past, rates * exposure])
    return replace(
        longer,
        mx=np.hstack([series.mx, deaths / exposure]),
        deaths=np.hstack([series.deaths, deaths]),
        exposure=np.hstack([series.exposure, exposure]),
        causes=causes,
    )
