"""Parametric mortality laws."""

from collections.abc import Mapping

import numpy as np

from lcforecast.arrays import Floats, Ints


def yearly_survival(law: str, values: Mapping[str, float], ages: Ints) -> Floats:
    """[age] The chance of living from each age to the next."""
    x = ages.astype(float)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        if law == "de-moivre":  # force 1 / (omega - x)
            left = values["omega"] - x
            return np.where(left > 1, 1 - 1 / left, 0.0)
        if law == "heligman-pollard":
            return 1 / (1 + _heligman_pollard_odds(values, x))
        if law == "weibull":  # force k x^n
            power = values["n"] + 1
            hazard = values["k"] * ((x + 1) ** power - x**power) / power
        else:  # force A + B c^x
            c = values["c"]
            growth = 1.0 if c == 1 else (c - 1) / np.log(c)
            hazard = values.get("A", 0.0) + values["B"] * c**x * growth
    return np.asarray(np.exp(-np.nan_to_num(hazard, nan=np.inf)))


def _heligman_pollard_odds(values: Mapping[str, float], x: Floats) -> Floats:
    odds = values["G"] * values["H"] ** x
    if "A" in values:
        odds = odds + values["A"] ** ((x + values["B"]) ** values["C"])
    if "D" in values:
        hump = values["D"] * np.exp(-values["E"] * np.log(x / values["F"]) ** 2)
        odds = odds + np.where(x > 0, hump, 0)
    return np.asarray(odds)
