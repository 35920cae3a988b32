"""Several indices, each with its own model, simulated with their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.sections.model import IndexChoice
from lcforecast.errors import DataError
from lcforecast.models.noise import Noise
from lcforecast.models.spec import Model
from lcforecast.models.statistics.timeseries import simple
from lcforecast.models.statistics.timeseries.arima import RANDOM_WALK, arima, best_order
from lcforecast.models.statistics.timeseries.chance import Chance
from lcforecast.models.statistics.timeseries.process import Estimated, Process
from lcforecast.models.support import span
from lcforecast.series import Series

# A year's coefficient of `ar1`. A trending index would take nearly 1 and never settle.
_MOST_PERSISTENT = 0.97


@dataclass(frozen=True)
class ChosenDrift:
    """Drifts from some of the years, in place of those from all."""

    changes: Floats  # [term] a year
    widening: Floats  # [term] of the drift's standard error
    lead: float  # years from the last period to the first projected one
    step: int

    @classmethod
    def of(
        cls, kt: Floats, processes: Sequence[Process], series: Series, model: Model
    ) -> "ChosenDrift | None":
        """For [term, year] indices. One that has no trend keeps its own model."""
        chosen = model.options.drift_years
        if chosen is None:
            return None
        ends, times = series.years + series.spans - 1, series.times
        kt = np.array([without_shocks(k, times, model.year_weights(series))[0] for k in kt])
        seen = np.isfinite(kt).any(axis=0)
        inside = seen & (series.years >= (chosen.first or 0)) & (ends <= (chosen.last or np.inf))
        if inside.sum() < 2:
            raise DataError(
                f"drift_years {chosen} holds under two of the periods fitted ({span(series)}); "
                "choose years within those",
                (*model.key, "drift_years"),
            )
        changes, widening = np.zeros(len(kt)), np.ones(len(kt))
        for term, process in enumerate(processes):
            known = np.flatnonzero(inside & np.isfinite(kt[term]))
            if len(known) > 1 and process.drift and np.isfinite(process.drift):
                length = np.ptp(times[known])
                changes[term] = (kt[term, known[-1]] - kt[term, known[0]]) / length - process.drift
                widening[term] = np.sqrt(np.ptp(times[seen]) / length)
        return cls(changes, widening, (series.spans[-1] + series.step) / 2, series.step)


@dataclass(frozen=True)
class JointIndex:
    name: str  # of its random streams
    processes: tuple[Process, ...]
    mixing: Floats  # [term, term] the symmetric root of the innovations' correlation
    chance: Chance | None = None
    chosen: ChosenDrift | None = None
    # If it is tied to other series' indices: the streams that its draws mix, with their weights.
    streams: tuple[tuple[str, float], ...] = ()

    @property
    def drifts(self) -> Floats:
        """[term] The long-run change a year."""
        own = np.array([process.drift for process in self.processes])
        return own + self.chosen.changes if self.chosen else own

    @classmethod
    def of(
        cls, name: str, estimates: Sequence[Estimated], chance: Chance | None = None
    ) -> "JointIndex":
        errors = np.nan_to_num([innovations for _, innovations in estimates])
        return cls(name, tuple(process for process, _ in estimates), _mixing(errors), chance)

    @cached_property
    def _underlying(self) -> Floats:
        """[2, term, term] In place of `mixing`, for the shocks and for the trends."""
        assert self.chance is not None
        changes, shares = self.chance.changes, self.chance.lasting_shares(self.processes)[:, None]
        lasting = np.sqrt(shares) * _mixing(changes)
        # The chance in the first and the last year stays in the estimate of a drift.
        ends = np.sqrt((1 - shares) / changes.shape[1]) * self.mixing
        return np.array([lasting, _root(np.hstack([lasting, ends]))])

    def _draws(self, noise: Noise, source: str, *shape: int) -> Floats:
        if not self.streams:
            return noise.normal(source, self.name, *shape)
        parts = [weight * noise.normal(source, name, *shape) for name, weight in self.streams]
        return np.asarray(sum(parts))

    def project(self, steps: int, noise: Noise) -> Floats:
        """[term, step, path]"""
        terms, mixings = len(self.processes), np.array([self.mixing] * 2, noise.dtype)
        if noise.underlying and self.chance and self.chance.changes.shape[1] > 2:
            mixings = self._underlying.astype(noise.dtype)
        shocks = mixings[0] @ self._draws(noise, "index", steps, terms)
        trends = mixings[1] @ self._draws(noise, "drift", terms)
        chosen = None if "drift_years" in noise.without else self.chosen
        if chosen:
            trends *= chosen.widening[:, None]
        values = np.empty((terms, steps, noise.paths), noise.dtype)
        for term, process in enumerate(self.processes):
            values[term] = process.project(shocks[:, term], trends[term])
        if chosen:
            ahead = chosen.lead + chosen.step * np.arange(steps)
            values += np.outer(chosen.changes, ahead)[:, :, None]
        return values


def _mixing(errors: Floats) -> Floats:
    if len(errors) == 1:
        return np.ones((1, 1))
    lengths = np.linalg.norm(errors, axis=1, keepdims=True)
    return _root(errors / np.maximum(lengths, 1e-300))


def _root(rows: Floats) -> Floats:
    """Of rows @ rows.T, from the SVD: rounding in a singular covariance would be magnified."""
    vectors, roots, _ = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(vectors * roots @ vectors.T)


def estimate_process(
    values: Floats,
    choice: IndexChoice,
    times: Floats,
    future: tuple[float, float],
    calm: Floats | None = None,
) -> Estimated:
    """Fit one index. The arguments are those of `random_walk`."""
    if choice == "ar1":
        return simple.stationary_ar1(values, _MOST_PERSISTENT ** future[1])
    if choice == "auto":
        order = best_order(_evenly_spaced(values, times, future))
    else:
        order = RANDOM_WALK if isinstance(choice, str) else choice.arima
    if order == RANDOM_WALK:
        return simple.random_walk(values, times, future, drifts=choice != "rw", calm=calm)
    values = _evenly_spaced(values, times, future) if order[1] else values
    seen = np.isfinite(values)
    if order == (1, 1, 0) and seen.sum() > 5 and seen[seen.argmax() :].all():
        return simple.integrated_ar1(values, future[1])
    return arima(values, order, future[1])


def _evenly_spaced(values: Floats, times: Floats, future: tuple[float, float]) -> Floats:
    """ARIMA counts in equal steps, so a short first or last period is evened out by the drift."""
    offsets = future[0] - future[1] * np.arange(len(times), 0, -1) - times
    if not offsets.any():
        return values
    return np.asarray(values + simple.random_walk(values, times, future)[0].drift * offsets)


def without_shocks(values: Floats, times: Floats, weights: Floats) -> tuple[Floats, Floats | None]:
    """Pull each down-weighted year toward the line between, or on from, the full-weight years.

    Also returns the full-weight years alone, if there are enough of them to lean on.
    """
    values = np.where(weights > 0, values, np.nan)
    full = (weights == weights.max()) & np.isfinite(values)
    if full.sum() < 3:
        return values, None
    known, when = values[full], times[full]
    beyond = times - np.clip(times, when[0], when[-1])
    line = np.interp(times, when, known) + beyond * (known[-1] - known[0]) / (when[-1] - when[0])
    return line + weights / weights.max() * (values - line), np.where(full, values, np.nan)


def estimate_period_index(
    values: Floats, choice: IndexChoice, series: Series, weights: Floats
) -> tuple[Estimated, float]:
    """Fit an index over the series' years; also its value, less any shock, in the last of them."""
    steady, calm = without_shocks(values, series.times, weights)
    future = (series.last_year + 1 + series.step / 2, series.step)
    estimate = estimate_process(steady, choice, series.times, future, calm)
    last = np.flatnonzero(np.isfinite(steady))[-1]
    gap = series.times[-1] - series.times[last]
    return estimate, float(steady[last] + (gap * estimate[0].drift if gap else 0))
