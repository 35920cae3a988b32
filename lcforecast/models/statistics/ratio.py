"""A smooth ratio of deaths to those expected, by age, as it stands in the last year.

The log ratio is a broad curve plus a fine one, and the broad one moves over time as a random walk.
The Poisson likelihood is penalised by the size of all three. The data weighs a grid of penalties,
and the estimate is their mean, so its doubt includes that about the penalty.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import ModelError
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.models.statistics.smoothing import nearness

_BROAD, _FINE, _MOVING = 7, 13, 4  # terms; the first few broad ones move over time
# Standard deviations of the log ratio in middle age, each with its weight before any data.
_BROAD_SIZES = {0.03: 0.15, 0.08: 0.25, 0.18: 0.3, 0.4: 0.2, 0.9: 0.1}
_FINE_SIZES = {0.01: 0.4, 0.04: 0.4, 0.12: 0.2}
_YEARLY_MOVES = {0.002: 0.25, 0.005: 0.35, 0.012: 0.3, 0.03: 0.1}
_BROAD_REACH, _FINE_REACH = 25, 7  # years of age over which each curve holds together
_LAGS = np.array([0, 1, 2, 4, 7, 12, 20, 32, 50, 80, 130, 300])  # years back; the walk bends there
_OPEN_CENTRE = 4  # years into an open group
_STEPS, _SETTLED = 100, 1e-3


@dataclass(frozen=True)
class Ratio:
    log: Floats  # [age] in the last year
    root: Floats  # [age, draw] from standard draws to its error
    moves: Floats  # [age, draw] from standard draws to a year's change in it
    past: Surface  # the log ratio in each year
    freedom: float  # the effective number of parameters

    @property
    def sd(self) -> Floats:
        return np.asarray(np.sqrt((self.root**2).sum(axis=1)))


def estimate(
    deaths: Surface, expected: Surface, ages: AgeGrid, times: Floats, level_sd: float = 0
) -> Ratio:
    """A cell with no data has 0 in both. With no data at all the ratio is 1.

    `level_sd` adds a term that is the same at all ages, and has that size whatever the curves'.
    """
    curves, walk = _curves_at(ages), _walk(times[-1] - times)
    curves = np.column_stack([curves, np.ones(len(curves))]) if level_sd else curves
    design, terms = _Design(curves, walk), curves.shape[1]
    sizes, odds = _penalties()
    precisions = np.repeat(sizes**-2, [_BROAD, _FINE, design.size - terms], axis=1)
    if level_sd:
        precisions = np.insert(precisions, terms - 1, level_sd**-2, axis=1)
    values, penalty = np.zeros(design.size), 1 / (odds @ (1 / precisions))
    for _ in range(2):  # the likelihood is expanded again, where the first weights lead
        information, pull = _expansion(design, deaths, expected, values, penalty)
        doubts = np.linalg.inv(systems := information + precisions[:, None] * np.eye(design.size))
        means = doubts @ pull
        roots = np.linalg.cholesky(systems).diagonal(axis1=1, axis2=2)
        evidence = (means @ pull + np.log(precisions / roots**2).sum(axis=1)) / 2
        weights = odds * np.exp(evidence - evidence.max())
        weights /= weights.sum()
        values, penalty = weights @ means, 1 / (weights @ (1 / precisions))
    within, apart = np.tensordot(weights, doubts, 1), means - values
    covariance = within + (weights * apart.T) @ apart
    return Ratio(
        log=curves @ values[:terms],
        root=curves @ np.linalg.cholesky(covariance[:terms, :terms]),
        moves=curves[:, :_MOVING] * np.sqrt(weights @ sizes[:, 2] ** 2),
        past=design.surface(values),
        freedom=float((within * information).sum()),
    )


class _Design:
    """Each parameter is a curve over age times a course over time."""

    def __init__(self, curves: Floats, walk: Floats) -> None:
        self.curves, self.courses = curves, np.column_stack([np.ones(len(walk)), walk])
        later = np.arange(_MOVING * walk.shape[1])
        terms = curves.shape[1]
        self.curve = np.append(np.arange(terms), later % _MOVING)
        self.course = np.append(np.zeros(terms, int), 1 + later // _MOVING)
        self.size = len(self.curve)

    def surface(self, values: Floats) -> Surface:
        return np.asarray((self.curves[:, self.curve] * values) @ self.courses[:, self.course].T)

    def sums(self, cells: Surface) -> Floats:
        return np.asarray((self.curves.T @ cells @ self.courses)[self.curve, self.course])

    def products(self, cells: Surface) -> Floats:
        pairs = np.tensordot(cells, self.courses[:, :, None] * self.courses[:, None], 1)
        curves = self.curves[:, self.curve]
        by_age = pairs[:, self.course[:, None], self.course]
        return np.asarray(np.einsum("ap,apq,aq->pq", curves, by_age, curves))


def _expansion(
    design: _Design, deaths: Surface, expected: Surface, values: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """The log-likelihood about its penalised maximum, as pull'v - v' information v / 2."""
    for _ in range(_STEPS):
        fitted = expected * np.exp(design.surface(values))
        information, slope = design.products(fitted), design.sums(deaths - fitted)
        step = np.linalg.solve(information + np.diag(penalty), slope - penalty * values)
        longest = np.abs(design.surface(step)).max()
        if longest < _SETTLED:
            return information, slope + information @ values
        values = values + step / max(longest, 1)
    raise ModelError("its ratio to the reference does not settle; check the units of both")


def _walk(lags: Floats) -> Floats:
    """[year, stretch] The change back to each year, for a standard draw on each stretch."""
    edges = np.append(_LAGS[lags.max() > _LAGS], lags.max())
    lengths = np.diff(edges)
    return np.asarray(np.clip(lags[:, None] - edges[:-1], 0, lengths) / np.sqrt(lengths))


@cache
def _penalties() -> tuple[Floats, Floats]:
    """[penalty, 3] sizes, and the weight of each row."""
    grid = np.array([*product(_BROAD_SIZES.items(), _FINE_SIZES.items(), _YEARLY_MOVES.items())])
    return grid[..., 0], grid[..., 1].prod(axis=1)


def _curves_at(ages: AgeGrid) -> Floats:
    centres = ages.starts + np.where(np.isinf(ages.widths), _OPEN_CENTRE, (ages.widths - 1) / 2)
    centres = np.minimum(centres, MAX_AGE)
    return np.asarray(_curves()[(2 * centres).astype(int)])


@cache
def _curves() -> Floats:
    """[half year of age, term] The principal components of the broad and the fine curve."""
    ages = np.arange(2 * MAX_AGE + 1) / 2
    # Differences between populations fade in old age, so that part has a term of its own.
    fading = 0.15 + 0.85 / (1 + np.exp((ages - 82) / 9))
    fades = np.outer(fading, fading)

    broad = 0.25 + fades * (0.35 + 0.4 * nearness(ages, _BROAD_REACH))
    fine = fades * nearness(ages + 4 * np.log1p(ages), _FINE_REACH)  # infants stand apart
    terms = []
    for covariance, count in ((broad, _BROAD), (fine, _FINE)):
        variances, vectors = np.linalg.eigh(covariance)
        chosen = (vectors * np.sqrt(np.abs(variances)))[:, : -count - 1 : -1]
        terms.append(chosen * np.sign(chosen[0]))  # a solver's signs would change the paths
    return np.hstack(terms)
