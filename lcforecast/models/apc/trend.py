"""How far to constrain the cohort trend of the Renshaw-Haberman model.

With b estimated, a trend can move between k and g at almost no cost in likelihood. The search then
wanders, or settles on large opposite trends that cancel in the data and not in the forecast.
Hunt and Villegas (2015) hold g free of a linear trend, which costs little and ends the wandering.
"""

from dataclasses import replace

import numpy as np

from lcforecast.data.series import Series
from lcforecast.errors import ModelError
from lcforecast.models.apc.assembly import assemble, goodness
from lcforecast.models.apc.newton import Problem, Solution
from lcforecast.models.noise import Noise
from lcforecast.models.seam import Fit
from lcforecast.models.spec import Model

# Numbers of constraints on g: no mean; nor a linear trend; nor a quadratic one.
FREE, LINEAR, QUADRATIC = 1, 2, 3

_PATIENCE = 25  # steps from the constrained maximum; a well-marked one takes far fewer
_SIGNIFICANT = 6.63  # chi-squared with one degree of freedom, at 1%
_STEEPEST = 0.01  # a year; more would be about all of the usual decline in mortality
_YEARS_AHEAD, _ADULT, _LEAST_RISE = 50, 40, 0.4

_NOTES = {
    FREE: "The Hunt-Villegas constraint was not used: g may have a trend.",
    LINEAR: "The Hunt-Villegas constraint was used: g has no linear trend.",
    QUADRATIC: "The Hunt-Villegas constraint was used and extended: g has no linear or quadratic "
    "trend.",
}


def settle(problem: Problem, series: Series, model: Model) -> tuple[Problem, Solution, str]:
    """The problem under the constraints chosen, its solution, and a note on the choice."""
    choice, start = model.options.hunt_villegas, np.ones((len(series.ages), 1))
    free, linear, quadratic = (
        replace(problem, cohort_constraints=count) for count in (FREE, LINEAR, QUADRATIC)
    )

    def plausible(candidate: Problem, solution: Solution) -> bool:
        return not flattens(assemble(solution, candidate, series, model))

    if choice == "quadratic":
        return quadratic, quadratic.maximum(start), _NOTES[QUADRATIC]
    if choice is True:
        return linear, linear.maximum(start), _NOTES[LINEAR]
    held = linear.solve(linear.start(start))
    if choice is False:
        released = held and free.solve(held.effects)
        if released is None:
            raise ModelError(
                "the fit did not converge without the Hunt-Villegas constraint, as the likelihood "
                "is flat along the cohort trend; set hunt_villegas: auto",
                (*model.key, "hunt_villegas"),
            )
        return free, released, _NOTES[FREE]
    released = held and free.solve(held.effects, _PATIENCE)
    if held and released and _is_marked(released, held, free, series) and plausible(free, released):
        return free, released, f"{_NOTES[FREE]} The data determines it."
    if held and plausible(linear, held):
        return linear, held, f"{_NOTES[LINEAR]} The data does not settle on a modest one."
    fault = "the forecast all but stopped rising with age" if held else "the fit did not converge"
    note = f"{_NOTES[QUADRATIC]} With the linear constraint alone, {fault}."
    return quadratic, quadratic.maximum(start), note


def settled(fit: Fit) -> dict[str, object]:
    """Options that keep a bootstrap to the constraints of `fit`."""
    choice = {LINEAR: True, QUADRATIC: "quadratic"}.get(int(fit.measures.get("gc_constraints", 0)))
    return {"hunt_villegas": choice} if choice else {}


def flattens(fit: Fit) -> bool:
    """Whether adult rates lose most of their rise with age in the coming decades."""
    adults = np.flatnonzero(fit.series.ages.starts >= _ADULT)
    if len(adults) < 2:
        return False
    later = fit.forecaster.project(-(-_YEARS_AHEAD // fit.series.step), Noise()).log_mx[:, -1, 0]
    rise, later_rise = (np.polyfit(adults, logs[adults], 1)[0] for logs in (fit.level, later))
    # Over a few ages, or for some causes of death, there is hardly a rise to lose.
    return bool(rise * len(adults) > 1 and later_rise < _LEAST_RISE * rise)


def _is_marked(released: Solution, held: Solution, problem: Problem, series: Series) -> bool:
    """Whether the free trend fits significantly better, and is of a believable size."""
    cells = problem.cells
    spare = max(len(cells.deaths) - released.npar, 1)
    dispersion = max(goodness(released, cells)["deviance"] / spare, 1)
    cohorts = np.unique(cells.cohort)
    slope = np.polyfit(cohorts * series.step, released.effects.gc[cohorts], 1)[0]
    gain = 2 * (held.loss - released.loss) / dispersion
    return bool(gain > _SIGNIFICANT and abs(slope) <= _STEEPEST)
