"""The two steps of an MP scale: graduate the past, and turn its last rates to long-term ones."""

from collections.abc import Mapping

import numpy as np

from lcforecast.arrays import Floats, Ints, Surface

LONG_TERM = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0.0}  # by age, as in MP-2020 and MP-2021
COHORT_YEARS = 20  # to the long-term rate along a cohort; it takes half as long along an age
YOUNGEST, OLDEST = 20, 95  # the ages whose past improvement is their own
NO_IMPROVEMENT, LAST_AGE = 115, 120
_OVER_YEARS, _OVER_AGES = 100, 400  # the penalties on third differences


class Graduation:
    """Whittaker-Henderson in two dimensions. A cell with no weight may be NaN."""

    def __init__(self, log_qx: Surface, weights: Surface) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        ages, years = log_qx.shape
        weights, log_qx = weights / weights[weights > 0].mean(), np.nan_to_num(log_qx)
        system = sparse.diags(weights.ravel()) + sparse.kronsum(
            sparse.csr_matrix(_OVER_YEARS * _roughness(years)),
            sparse.csr_matrix(_OVER_AGES * _roughness(ages)),
        )
        self._solve = splu(system.tocsc(), permc_spec="NATURAL").solve
        self.log_qx: Surface = self._solve((weights * log_qx).ravel()).reshape(ages, years)
        self._pulls = (weights * (log_qx - self.log_qx)).ravel()

    def chance(self, rows: Ints, year: int) -> Floats:
        """[row] The standard error of the improvement into this column, from the residuals."""
        steps = np.zeros((*self.log_qx.shape, len(rows)))
        steps[rows, year, np.arange(len(rows))] = 1
        steps[rows, year - 1, np.arange(len(rows))] = -1
        effects = self._solve(steps.reshape(-1, len(rows))) * self._pulls[:, None]
        return np.asarray(np.linalg.norm(effects, axis=0))


def _roughness(count: int) -> Floats:
    third = np.diff(np.eye(count), 3, axis=0)
    return np.asarray(third.T @ third)


def extended(rates: Surface, own: Ints, ages: Ints) -> Surface:
    """Improvement at the `own` ages, on `ages`. Below them it is held; above, it falls to 0."""
    taper = np.interp(ages, [own[-1], NO_IMPROVEMENT], [1, 0])
    return np.asarray(rates[np.clip(ages - own[0], 0, len(own) - 1)] * taper[:, None])


def projected(
    start: Floats, ages: Ints, steps: int, long_term: Mapping[int, float], years: int
) -> Surface:
    """Improvement in each year after the one that has the rates `start`.

    It is the mean of two courses to the long-term rate: along each age, and along each cohort.
    """

    def ultimate(age: Ints) -> Floats:
        given = sorted(long_term)
        return np.asarray(np.interp(age, given, [long_term[each] for each in given]))

    def between(first: Floats, last: Floats, progress: Floats) -> Floats:
        progress = np.minimum(progress, 1)
        return first + (last - first) * progress**2 * (3 - 2 * progress)

    age, ahead = ages[:, None], np.arange(1, steps + 1)
    by_age = between(start[:, None], ultimate(age), 2 * ahead / years)
    then = age - ahead
    length = np.clip(LAST_AGE - then, 1, years)  # a cohort arrives by the end of the table
    arrives = np.maximum(then + length, age)
    by_cohort = between(np.interp(then, ages, start), ultimate(arrives), ahead / length)
    return (by_age + by_cohort) / 2
