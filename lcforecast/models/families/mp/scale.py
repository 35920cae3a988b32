"""The two steps of an MP scale: graduate the past, and turn its last rates to long-term ones."""

from collections.abc import Mapping

import numpy as np

from lcforecast.arrays import Floats, Ints, Surface

LONG_TERM = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0.0}  # by age, as in MP-2020 and MP-2021
COHORT_YEARS = 20  # to the long-term rate along a cohort; it takes half as long along an age
YOUNGEST, OLDEST = 20, 95  # the ages whose past improvement is their own
NO_IMPROVEMENT, LAST_AGE = 115, 120
_OVER_YEARS, _OVER_AGES = 100, 400  # the penalties on third differences


def graduated(log_qx: Surface, weights: Surface) -> Surface:
    """Whittaker-Henderson in two dimensions. A cell with no weight may be NaN."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    def roughness(count: int) -> Floats:
        third = np.diff(np.eye(count), 3, axis=0)
        return np.asarray(third.T @ third)

    ages, years = log_qx.shape
    weights = weights / weights[weights > 0].mean()
    system = sparse.diags(weights.ravel()) + sparse.kronsum(
        sparse.csr_matrix(_OVER_YEARS * roughness(years)),
        sparse.csr_matrix(_OVER_AGES * roughness(ages)),
    )
    known = (weights * np.nan_to_num(log_qx)).ravel()
    return np.asarray(spsolve(system.tocsc(), known, permc_spec="NATURAL").reshape(ages, years))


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
