"""A published projection behind the seam. Nothing is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Surface
from lcforecast.errors import DataError, KeyPath
from lcforecast.models.noise import Noise
from lcforecast.models.seam import Fit, Forecaster, Projection
from lcforecast.models.spec import Model
from lcforecast.series import Series

_LEAST_RATE = 1e-12  # for one that was rounded to zero


@dataclass(frozen=True)
class _Table(Forecaster):
    log_mx: Surface
    subject: str
    origin: int
    step: int
    key: KeyPath

    def project(self, steps: int, noise: Noise) -> Projection:
        if steps > (known := self.log_mx.shape[1]):
            raise DataError(
                f"{self.subject} has rates for {self.origin + 1}-{self.origin + known * self.step} "
                f"only, and this run needs them up to {self.origin + steps * self.step}. Shorten "
                "the horizon, or give a longer projection. A cohort table or an annuity needs "
                "every year that its lives can reach.",
                self.key,
            )
        log_mx = self.log_mx[:, :steps, None].astype(noise.dtype)
        return Projection(np.repeat(log_mx, noise.paths, axis=2))


def fit(pool: Sequence[Series], model: Model) -> list[Fit]:
    (series,) = pool
    own, key = model.published[series.name], (*model.key, "published")
    if series.last_year != own.origin:
        raise DataError(
            f"its projection starts in {own.origin + 1}, and the data as used ends in "
            f"{series.last_year}; give the data up to {own.origin}, and use no earlier origin",
            key,
        )
    log_mx = np.log(np.maximum(own.mx, _LEAST_RATE))
    notes = [f"Its rates for {own.origin + 1}-{own.last_year} are taken as published."]
    if own.start is not None:
        level = np.log(np.maximum(own.start, _LEAST_RATE))
    else:
        # Observed rates would pass off their chance, and any gap in level, as improvement.
        level = 2 * log_mx[:, 0] - log_mx[:, :2][:, -1]
        notes.append(f"Its improvement into {own.origin + 1} is taken to be that of the next step.")
    table = _Table(log_mx, f"{model.label} ({series.name})", own.origin, series.step, key)
    excess = 0 if own.usual is None else level - np.log(np.maximum(own.usual, _LEAST_RATE))
    unfitted = np.full(series.mx.shape, np.nan)
    return [Fit(series, unfitted, table, level, np.nan, excess, notes=notes)]
