"""Forecasting a group as a reference population's forecast times a smooth ratio by age."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from lcforecast.arrays import Floats, Paths, Surface
from lcforecast.errors import DataError
from lcforecast.lifetable.regrouping import overlaps
from lcforecast.models.noise import Noise
from lcforecast.models.seam import Fit, Forecaster, Projection
from lcforecast.models.spec import Model
from lcforecast.models.statistics.likelihood import sampling_variance
from lcforecast.models.statistics.ratio import estimate
from lcforecast.models.support import PANDEMIC, span
from lcforecast.models.wrappers.matching import as_compared, on_ages, reaches_past
from lcforecast.models.wrappers.open_group import stationary
from lcforecast.series import LEAST_EXPOSURE, Series

_SHOCK_SPREAD = 0.1  # how far a shock year's log ratio may stray from the usual one
_RECENT = 3  # periods, whose exposure sets the chance in future rates
_FAR = 10  # times the reference's deaths; more, or as many times fewer, is a mistake in the data


@dataclass(frozen=True)
class Borrowed(Forecaster):
    reference: Forecaster
    known: Surface  # its log rates in its last periods, from the one before this series ends
    lead: float  # the place of this series' first step among those periods and the projected ones
    stride: float  # and of each step from the one before
    mixing: Floats | None  # [age, the reference's age], if their age groups differ
    shift: Floats  # [age] the log ratio, and what the mixing leaves over
    root: Floats  # [age, draw] from standard draws to the error of the ratio
    moves: Floats  # [age, draw] and to its change in a step
    exposure: Floats  # [age] in a period; infinite where no chance is to be added
    is_open: bool
    name: str
    group: str

    def project(self, steps: int, noise: Noise) -> Projection:
        dtype, base = noise.dtype, self._base(steps, noise)
        error = self.root.astype(dtype) @ noise.normal(
            "drift", f"ratio {self.name}", self.root.shape[1]
        )
        base += (error + self.shift.astype(dtype)[:, None])[:, None]
        if "index" in noise.sources:  # what changes a group's ratio changes it for both sexes
            walk = noise.normal("index", f"ratio {self.group}", steps, self.moves.shape[1])
            base += np.tensordot(self.moves.astype(dtype), walk.cumsum(axis=0), (1, 1))
        if "residual" in noise.sources:
            variance = self._chance(steps, noise.without)
            noise.scatter(base, f"cells {self.name}", np.sqrt(variance), -variance / 2)
        return Projection(base)

    def with_errors_of(self, real: Self) -> Self:
        return replace(self, reference=self.reference.with_errors_of(real.reference))

    def _base(self, steps: int, noise: Noise) -> Paths:
        """The reference's log rates, on this series' ages and periods."""
        places, known = self.lead + self.stride * np.arange(steps), self.known.shape[1]
        ahead = max(int(np.ceil(places[-1])) + 1 - known, 1)
        log_mx = self.reference.project(ahead, noise).log_mx
        if self.lead != known or self.stride != 1:
            past = np.repeat(self.known.astype(noise.dtype)[:, :, None], noise.paths, axis=2)
            whole = np.concatenate([past, log_mx], axis=1)
            log_mx, share = whole[:, places.astype(int)], (places % 1).astype(noise.dtype)[:, None]
            if share.any():
                log_mx += share * (whole[:, np.ceil(places).astype(int)] - log_mx)
        if self.mixing is None:
            return log_mx
        if (self.mixing.max(axis=1) == 1).all():
            return np.asarray(log_mx[self.mixing.argmax(axis=1)])
        return np.tensordot(self.mixing.astype(noise.dtype), log_mx, 1)

    def _chance(self, steps: int, without: frozenset[str]) -> Surface:
        """The variance of log-normal errors as large as those of the deaths to be expected."""
        central = self._base(steps, Noise(without=without))[:, :, 0] + self.shift[:, None]
        deaths = self.exposure[:, None] * np.exp(np.maximum(central, -60))
        return sampling_variance(deaths, self.is_open)


def following(forecaster: Forecaster, reference: Forecaster) -> Forecaster:
    """A group's forecaster, on another forecast of its reference."""
    assert isinstance(forecaster, Borrowed)
    return replace(forecaster, reference=reference)


class Lender:
    """A fitted reference. `series` has all its years, of which `fit` may have used fewer."""

    def __init__(self, fit: Fit, series: Series, model: Model) -> None:
        self.fit, self.series, self.model = fit, series, model
        fitted = np.full_like(series.mx, np.nan)
        fitted[:, -fit.log_mx.shape[1] :] = np.exp(fit.log_mx)
        # Observed rates, so that a bad winter or a misfit of the model does not enter the ratio.
        self.mx = np.where(series.mx > 0, series.mx, fitted)
        self._until = cache(self._extended)

    def _extended(self, steps: int) -> tuple[Series, Series]:
        """The reference, and then `steps` periods of its forecast: as it is, and stationary."""
        series = replace(self.series, mx=self.mx, amounts=None)
        if steps:
            ahead = np.exp(self.fit.forecaster.project(steps, Noise()).log_mx[:, :, 0])
            lived, more = series.exposure, ((0, 0), (0, steps))
            series = replace(
                series,
                years=np.append(series.years, series.future_years(steps)),
                spans=np.append(series.spans, [series.step] * steps),
                mx=np.hstack([self.mx, ahead]),
                exposure=None if lived is None else np.pad(lived, more, "edge"),
            )
        return series, stationary(series, self.model.rules)

    def lend(self, series: Series) -> Fit:
        """To a series that is `widened` to the reference's ages."""
        lender, model, rules = self.series, self.model, self.model.rules
        if series.deaths is None or series.exposure is None:
            raise DataError(
                f"{series.name} has only rates, which do not say how far it can be trusted; give "
                "its deaths and exposure",
                (*model.key, "reference"),
            )
        if series.years[-1] < lender.years[0]:
            raise DataError(
                f"{series.name} covers {span(series)}, before the reference's {span(lender)}; "
                "give the reference those years too",
                (*model.key, "reference"),
            )
        steps = max(-((lender.last_year - series.last_year) // lender.step), 0)
        given, steady = self._until(steps)
        like, rates, met = as_compared(series, given, steady, rules)
        assert like.exposure is not None
        due = rates * like.exposure
        deaths, expected = np.where(np.isfinite(due * series.mx), [series.deaths, due], 0)
        weights = self._weights(series, expected)
        ratio = estimate(deaths * weights, expected * weights, series.ages, series.times)

        mixing, level = self._mixing(series, steady if reaches_past(series, lender) else given)
        # Its last periods, from one that lies before this series' first step.
        start = max(int(np.searchsorted(lender.times, series.times[-1], "right")) - 1, 0)
        known = np.log(self.mx[:, start:])
        known = np.where(np.isnan(known), self.fit.level[:, None], known)
        first = series.last_year + 1 + series.step / 2
        lead = known.shape[1] + (first - lender.last_year - 1) / lender.step - 0.5
        mixed = self.fit.level if mixing is None else mixing @ self.fit.level
        shift = ratio.log + level - mixed
        recent = np.nan_to_num(series.exposure / series.spans)[:, -_RECENT:].mean(axis=1)
        forecaster = Borrowed(
            self.fit.forecaster,
            known,
            max(lead, 0),
            series.step / lender.step,
            mixing,
            shift,
            ratio.root,
            ratio.moves * series.step**0.5,
            np.where(recent < LEAST_EXPOSURE, np.inf, recent * series.step),
            series.ages.is_open,
            series.name,
            series.group,
        )
        log_mx = np.log(met) + ratio.past
        level += ratio.log
        if series.last_year != lender.last_year:
            level = np.where(np.isnan(log_mx[:, -1]), level, log_mx[:, -1])
        died, due = (deaths * (weights > 0)).sum(axis=1), (expected * (weights > 0)).sum(axis=1)
        result = Fit(
            replace(series, borrowed=np.exp(log_mx)),
            log_mx,
            forecaster,
            level,
            ratio.freedom,
            measures={
                "actual_deaths": died.sum(),
                "expected_deaths": due.sum(),
                "ratio_wander": float(
                    np.average(np.linalg.norm(ratio.moves, axis=1), weights=due + 1e-300)
                ),
            },
            tables={
                "ratio": {
                    "age": series.ages.starts,
                    "actual": died,
                    "expected": due,
                    "ratio": np.exp(ratio.log),
                    "log_sd": ratio.sd,
                }
            },
        )
        self._explain(result, weights, died, due)
        return result

    def _weights(self, series: Series, expected: Surface) -> Floats:
        """[year] The user's weights hold. A variant's own shock years may be all that a scheme has,
        so where the reference has them too, they count for as much as is left if the shock struck
        the two somewhat differently.
        """
        weights = self.model.year_weights(series)
        if "year_weights" in self.model.given:
            return weights
        left = 1 / (1 + (1 - weights) * _SHOCK_SPREAD**2 * expected.sum(axis=0))
        return np.where(series.years > self.series.last_year, weights, left)

    def _mixing(self, series: Series, source: Series) -> tuple[Floats | None, Floats]:
        """Each group's share in the deaths of the series' groups; and the jump-off on those."""
        lender, level = self.series, self.fit.level
        if series.ages == lender.ages:
            return None, level.copy()
        mx, exposure, last = np.exp(level)[:, None], source.exposure, len(lender.years) - 1
        mx[-1] *= np.nan_to_num(source.mx[-1, last] / self.mx[-1, -1], nan=1)
        if exposure is not None:
            exposure = np.nan_to_num(exposure[:, last, None]) + 1e-9
        own = on_ages(series, replace(lender, mx=mx, exposure=exposure), self.model.rules)
        hazards = np.cumsum(np.append(0, mx[:-1, 0] * lender.ages.widths[:-1]))
        people = np.exp(-hazards) if exposure is None else exposure[:, 0]
        shares = overlaps(series.ages, lender.ages) * (mx[:, 0] * people + 1e-300)
        return shares / shares.sum(axis=1, keepdims=True), np.log(own[:, 0])

    def _explain(self, fit: Fit, weights: Floats, died: Floats, due: Floats) -> None:
        series, lender = fit.series, self.series
        name = lender.group
        fit.notes.append(
            f"The forecast is that of {name} times a smooth ratio by age, which was estimated by "
            "penalised Poisson likelihood and is nearer to 1 the thinner the data. Paths share the "
            "reference's shocks, and add the doubt in the ratio and its drift over time."
        )
        if series.years[0] < lender.years[0]:
            fit.notes.append(f"Years before {lender.years[0]}, which {name} lacks, were not used.")
        if series.last_year < lender.last_year:
            fit.notes.append(
                f"Up to {lender.last_year}, the forecast follows the rates observed in {name}."
            )
        elif series.last_year > lender.last_year:
            fit.notes.append(
                f"After {lender.last_year}, the deaths were set against the forecast of {name}."
            )
            unmatched = series.years[(series.years > lender.last_year) & (weights == 1)]
            if np.isin(unmatched, PANDEMIC).any():
                fit.warnings.append(
                    f"{name} ends in {lender.last_year}, so the excess deaths of the pandemic "
                    "raise the ratio for good. Give the reference those years, or set the model's "
                    "year_weights: {2020-2022: 0}."
                )
        if (weights[~np.isnan(series.mx).all(axis=0)] == 0).any():
            fit.notes.append("Years with no weight were left out of the ratio.")
        rows = np.flatnonzero(due > 0)
        if not rows.size:
            fit.warnings.append(f"None of its data counts, so its ratio to {name} is taken as 1.")
            return
        if len(own := series.ages[rows[0] : rows[-1] + 1]) < len(series.ages):
            fit.findings.append(
                f"It has data at ages {own} only. At the others the ratio to {name} is carried on "
                "from those, with wider intervals."
            )
        if died.sum() > _FAR * (due.sum() + 3) or due.sum() > _FAR * (died.sum() + 3):
            fit.warnings.append(
                f"It has {died.sum():,.0f} deaths where the rates of {name} give "
                f"{due.sum():,.0f}. Check its units, and that all deaths are recorded."
            )
