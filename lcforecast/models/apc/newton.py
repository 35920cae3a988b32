"""Maximum likelihood for any row of terms, by Newton's method within the constraints."""

from dataclasses import dataclass, replace

import numpy as np

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.errors import ModelError
from lcforecast.models.apc.cells import Cells

_MAX_STEPS = 200
_TOLERANCE = 1e-6  # on a step in the predictor; the error left after it is about its square
_SINGULAR = 1e-6  # a smaller pivot, with a unit diagonal, is rounding error


@dataclass(frozen=True)
class Effects:
    """An effect that the model lacks, or that no cell bears on, is 0."""

    ax: Floats  # [age]
    bx: Floats  # [age, term]
    kt: Floats  # [term, year]
    gc: Floats  # [cohort]

    def at(self, cells: Cells) -> Floats:
        """The predictor."""
        periods = (self.bx @ self.kt)[cells.age, cells.year]
        return np.asarray(self.ax[cells.age] + periods + self.gc[cells.cohort])


@dataclass(frozen=True)
class Solution:
    effects: Effects
    loss: float  # minus the log-likelihood, up to a constant
    steps: int
    npar: int


@dataclass(frozen=True)
class Problem:
    """Parameters stand in one vector: a, each k, g, and the first b."""

    cells: Cells
    levels: Flags  # [age] the ages that have an a
    cohort_constraints: int | None
    estimates_bx: bool = False

    def maximum(self, bx: Floats) -> Solution:
        solution = self.solve(self.start(bx))
        if solution is None:
            raise ModelError(
                f"the fit did not converge in {_MAX_STEPS} steps, which happens when deaths are "
                "too few for the model; use fewer ages, a higher cohort_clip, or a simpler model"
            )
        return solution

    def start(self, bx: Floats) -> Effects:
        """Weighted least squares on the crude rates, with `bx` fixed."""
        cells, (ages, years) = self.cells, self.cells.shape
        zero = Effects(
            np.zeros(ages), bx, np.zeros((bx.shape[1], years)), np.zeros(ages + years - 1)
        )
        eta = cells.link.crude(cells.deaths, cells.at_risk)
        weights = cells.weights * cells.at_risk * cells.link.moments(eta)[2]
        step, _ = replace(self, estimates_bx=False)._direction(zero, weights * eta, weights, 0)
        if step is None:
            raise ModelError(
                "the data does not determine all the effects; use more ages or years, a lower "
                "cohort_clip, or a model with fewer terms"
            )
        return _moved(zero, step)

    def solve(self, effects: Effects, max_steps: int = _MAX_STEPS) -> Solution | None:
        """None if there is no convergence. `effects` must meet the constraints; each step does."""
        eta, damping = effects.at(self.cells), 0.0
        loss, score, information = self._loss(eta)
        for count in range(1, max_steps + 1):
            step, npar = self._direction(effects, score, information, damping)
            if step is not None:
                trial = _moved(effects, step)
                trial_eta = trial.at(self.cells)
                with np.errstate(over="ignore", invalid="ignore"):
                    outcome = self._loss(trial_eta)
                if np.abs(trial_eta - eta).max() < _TOLERANCE and damping < 1e-9:
                    return Solution(trial, outcome[0], count, npar)
                if outcome[0] <= loss + 1e-13 * abs(loss):
                    effects, eta, (loss, score, information) = trial, trial_eta, outcome
                    damping /= 10
                    continue
            damping = max(10 * damping, 1e-6)
        return None

    def _loss(self, eta: Floats) -> tuple[float, Floats, Floats]:
        """The loss, and by cell minus its first derivative, and its second."""
        cells = self.cells
        cumulant, mean, variance = (cells.at_risk * moment for moment in cells.link.moments(eta))
        loss = float(cells.weights @ (cumulant - cells.deaths * eta))
        return loss, cells.weights * (cells.deaths - mean), cells.weights * variance

    def _slopes(self, effects: Effects) -> tuple[Ints, Floats]:
        """[effect, cell] Where each of a cell's parameters stands, and the derivative by it."""
        cells, starts = self.cells, _starts(effects)
        ones = np.ones(len(cells.age))
        pairs = [
            (cells.age, ones * self.levels[cells.age]),
            *((cells.year, pattern[cells.age]) for pattern in effects.bx.T),
            (cells.cohort, ones * (self.cohort_constraints is not None)),
            (cells.age, effects.kt[0, cells.year] * self.estimates_bx),
        ]
        places, slopes = map(np.array, zip(*pairs, strict=True))
        return places + starts[:-1, None], slopes

    def _constraints(self, effects: Effects) -> Floats:
        """[parameter, constraint] A step is orthogonal to each."""
        starts, cohorts = _starts(effects), np.linspace(-1, 1, len(effects.gc))
        rows = [(-3, cohorts**power) for power in range(self.cohort_constraints or 0)]
        if self.levels.all():
            rows += [(1 + term, np.ones_like(kt)) for term, kt in enumerate(effects.kt)]
        if self.estimates_bx:
            rows.append((-2, effects.bx[:, 0]))
        matrix = np.zeros((starts[-1], len(rows)))
        for column, (effect, values) in enumerate(rows):
            matrix[starts[effect] : starts[effect + 1], column] = values
        return matrix

    def _direction(
        self, effects: Effects, score: Floats, information: Floats, damping: float
    ) -> tuple[Floats | None, int]:
        """The step, unless the curvature is singular, and the number of free parameters."""
        places, slopes = self._slopes(effects)
        size = int(_starts(effects)[-1])
        diagonal = np.bincount(places.ravel(), (information * slopes**2).ravel(), size)
        free = np.flatnonzero(diagonal)
        # Scaled to a unit diagonal, and renumbered without the parameters that nothing bears on.
        scale, count = np.zeros(size), len(free)
        scale[free] = diagonal[free] ** -0.5
        slopes, rows = slopes * scale[places], np.maximum(np.cumsum(diagonal > 0) - 1, 0)[places]

        def summed(first: Ints, second: Ints, values: Floats) -> Floats:
            flat = np.bincount((first * count + second).ravel(), values.ravel(), count * count)
            return flat.reshape(count, count)

        curvatures = [summed(rows[:, None], rows, slopes[:, None] * (information * slopes))]
        if self.estimates_bx:
            # The exact curvature converges fast near the maximum; Fisher's is safe far from it.
            cross = summed(rows[1], rows[-1], score * scale[places[1]] * scale[places[-1]])
            curvatures.insert(0, curvatures[0] - cross - cross.T)
        held = np.linalg.qr((self._constraints(effects) * scale[:, None])[free])[0]
        gradient = np.bincount(rows.ravel(), (score * slopes).ravel(), count)
        for curvature in curvatures:
            inner = _solve_within(held, curvature, gradient, damping)
            if inner is not None:
                scale[free] *= inner
                return scale, count - held.shape[1]
        return None, 0


def _solve_within(
    held: Floats, curvature: Floats, gradient: Floats, damping: float
) -> Floats | None:
    """Newton's step at right angles to the orthonormal `held`; None unless it points downhill."""
    reach = curvature @ held
    reach -= held @ (held.T @ reach + np.eye(held.shape[1])) / 2
    system = curvature - np.hstack([reach, held]) @ np.hstack([held, reach]).T
    np.einsum("ii->i", system)[...] += damping
    try:
        if np.linalg.cholesky(system).diagonal().min() < _SINGULAR:
            return None
    except np.linalg.LinAlgError:
        return None
    return np.linalg.solve(system, gradient - held @ (held.T @ gradient))


def _starts(effects: Effects) -> Ints:
    """Where each effect starts in the vector of parameters, and where the last one ends."""
    ages = len(effects.ax)
    return np.cumsum([0, ages, *map(len, effects.kt), len(effects.gc), ages])


def _moved(effects: Effects, step: Floats) -> Effects:
    ax, *kt, gc, bx = np.split(step, _starts(effects)[1:-1])
    patterns = effects.bx.copy()
    patterns[:, 0] += bx
    return Effects(effects.ax + ax, patterns, effects.kt + np.array(kt), effects.gc + gc)
