"""The central forecast: one series' own course, and what ties the sexes together."""

from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.models.blend.constants import Constants
from lcforecast.models.blend.dynamics import LEVEL, SIZE, long_run, motion
from lcforecast.models.blend.surface import Cohorts

# The long-run rates were tuned on forecasts of up to 20 years, in decades of unusually fast
# progress. Past that they ease towards a share that is nearer to the record of a whole century.
TESTED_YEARS, EASING_HALF_LIFE, ULTIMATE_SHARE = 20, 20, 0.6
_COHORT_HALF_LIFE = 15
# Log of male over female rates: ages, then the usual values.
_USUAL_GAP = ([0, 10, 22, 40, 70, 100], [0.2, 0.3, 1.0, 0.6, 0.6, 0.1])
_LEAST_GAP, _UNCROSSING_YEARS = 0.02, 10
_FEMALE_SHARE = 0.2  # of a change in the gap; men make the rest


@dataclass(frozen=True)
class Course:
    """Where one series goes by itself."""

    knots: Floats  # [age, knot]
    level: Floats  # [age] in the last period, without cohort effects
    trend: Floats  # [knot]
    cohorts: Cohorts
    time: float  # the middle of the last period
    constants: Constants

    def project(self, ahead: Floats) -> Surface:
        """Log rates at these numbers of years after the last period."""
        state = np.concatenate([np.zeros(SIZE), self.trend])
        change = -np.outer(long_run(self.constants), _eased(ahead))
        for step, gap in enumerate(np.diff(ahead, prepend=0)):
            state = motion(float(gap), self.constants)[0] @ state
            change[:, step] += state[LEVEL]
        cohorts = self.cohorts.at(self.time + ahead) * 2 ** (-ahead / _COHORT_HALF_LIFE)
        return np.asarray(self.level[:, None] + self.knots @ change + cohorts)

    @property
    def improvement(self) -> Floats:
        """[age] The yearly fall in log rates at the last period."""
        return np.asarray(self.knots @ (long_run(self.constants) - self.trend))


def _eased(ahead: Floats) -> Floats:
    """The years of long-run improvement that `ahead` years bring."""
    late, scale = np.maximum(ahead - TESTED_YEARS, 0), EASING_HALF_LIFE / np.log(2)
    return np.asarray(ahead - (1 - ULTIMATE_SHARE) * (late + scale * np.expm1(-late / scale)))


def project_sexes(female: Course, male: Course, ahead: Floats) -> tuple[Surface, Surface]:
    """Both courses, with an unusually wide gap narrowed and male rates kept above female ones."""
    women, men = female.project(ahead), male.project(ahead)
    gap, first = men - women, (male.level - female.level)[:, None]
    usual = np.interp(female.cohorts.ages, *_USUAL_GAP)[:, None]
    wanted = gap + np.maximum(gap - usual, 0) * np.expm1(-female.constants.gap_closing * ahead)
    least = np.maximum(np.minimum(first, usual) / 2, _LEAST_GAP)
    least = least + np.minimum(first - least, 0) * np.maximum(1 - ahead / _UNCROSSING_YEARS, 0)
    change = np.maximum(wanted, least) - gap
    return women - _FEMALE_SHARE * change, men + (1 - _FEMALE_SHARE) * change
