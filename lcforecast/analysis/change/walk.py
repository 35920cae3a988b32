"""From OLD's figures to NEW's, with a central run at each step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lcforecast.analysis.change.causes import NEW_YEARS, REVISED, Cause, Side, State, way
from lcforecast.arrays import Floats
from lcforecast.errors import LcforecastError
from lcforecast.phrases import listed, some

OLD = "old"
_ROUNDING = 1e-8  # relative; a CSV file has ten digits

Rerun = Callable[[State], Floats]  # the figures, with NaN for any that the run lacks


@dataclass
class Walk:
    values: list[Floats]  # OLD's figures, then those after each step
    words: dict[str, str] = field(default_factory=dict)  # by the name of each step
    findings: list[str] = field(default_factory=list)

    def add(self, causes: Sequence[Cause], values: Floats) -> None:
        same = np.isclose(values, self.values[-1], rtol=_ROUNDING, atol=0)
        self.values.append(np.where(same, self.values[-1], values))
        name, words = listed([c.name for c in causes]), listed([c.words for c in causes])
        self.words[name] = f"{words} together" if len(causes) > 1 else words

    def table(self, figures: pd.DataFrame) -> pd.DataFrame:
        """steps.csv, from the columns that say what each figure is."""
        values, names = np.array(self.values).T, [OLD, *self.words]
        rows = figures.iloc[np.repeat(np.arange(len(figures)), len(names))].assign(
            step=np.tile(np.array(names, object), len(figures)),
            value=values.ravel(),
            change=np.diff(values, prepend=values[:, :1]).ravel(),
        )
        return rows[[*rows.columns.drop("kind"), "kind"]]


def walk(old: Side, new: Side, start: Floats, end: Floats, rerun: Rerun) -> Walk:
    """A step that cannot be run alone is taken together with the next."""
    state, steps = way(old, new)
    done, waiting, obstacle = Walk([start]), list[Cause](), ""
    moves = any(cause.acts for step in steps for cause in step if cause.keys)
    for step in steps:
        if not any(cause.acts for cause in step):
            done.add(step, done.values[-1])
            continue
        for cause in step:
            state = cause.applied(state)
        done.findings += _inseparable(step)
        waiting += step
        try:
            # With nothing else to change, the software has made all of the difference.
            values = rerun(state) if moves else end
        except LcforecastError as error:
            obstacle = obstacle or " ".join(str(error).split()).rstrip(".")
            continue
        if np.isnan(values).any():
            obstacle = obstacle or "some of the figures are then not produced"
            continue
        if obstacle:
            done.findings.append(
                f"The effects of {listed([cause.words for cause in waiting])} cannot be separated, "
                f"as the first cannot be run alone: {obstacle}."
            )
        done.add(waiting, values)
        waiting, obstacle = [], ""
    if waiting:
        done.findings.append(
            f"All that is left of the change is put down to {listed([c.words for c in waiting])}, "
            f"which could not be run: {obstacle}."
        )
        done.add(waiting, end)
    elif not np.allclose(done.values[-1], end, rtol=_ROUNDING, atol=0):
        words = f"NEW's own software (lcforecast {new.stored.version})"
        done.add([Cause("software of NEW", words)], end)
        done.findings.append(
            "NEW's config now gives other figures than those stored, so a last step leads back to "
            "them. `lcforecast verify` on NEW says why."
        )
    return done


def _inseparable(step: Sequence[Cause]) -> list[str]:
    if len(step) < 2:
        return []
    reasons, names = [], {cause.name for cause in step}
    if lost := [file for cause in step for file in cause.lost]:
        reasons.append(f"OLD's {some(lost)} can no longer be read as it was")
    if {REVISED, NEW_YEARS} <= names:
        reasons.append("OLD does not record which years it had")
    return [
        f"The effects of {listed([cause.words for cause in step])} cannot be separated, as "
        f"{listed(reasons)}. To separate them, keep each year's input files."
    ]
