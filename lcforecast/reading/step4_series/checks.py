"""Whether numbers can be what they are said to be."""

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.reading.request import Request
from lcforecast.reading.step3_values.block import lowest_rates
from lcforecast.series import Series

# Mean rates that no population has had: below age 1, below 60, below 85, and from there on.
_CEILING_AGES, _CEILINGS = np.array([1, 60, 85]), np.array([1.0, 0.2, 1.0, 2.5])
SWAPPED = "women die at higher rates than men. Check that the sexes are not swapped."
_SHORT = 10  # periods; with fewer, rounding hides any trend


def profile(series: Series) -> Floats:
    """The mean rate at each age."""
    seen = ~np.isnan(series.mx)
    above = (series.mx if series.deaths is None else series.deaths).sum(axis=1, where=seen)
    below = (seen if series.exposure is None else series.exposure).sum(axis=1, where=seen)
    return np.asarray(above / np.where(below > 0, below, np.nan))


def _between(series: Series, mean: Floats, first: int, last: int) -> float:
    starts = series.ages.starts
    own = mean[(starts >= first) & (starts <= last) & ~np.isnan(mean)]
    return float(own.mean()) if own.size else np.nan


def doubts(series: Series, request: Request, given: str) -> list[str]:
    """Reasons to doubt the numbers. Where no population could have them, an error.

    `given` is the quantity that the file had.
    """
    mean, starts = profile(series), series.ages.starts
    ceiling = _CEILINGS[np.searchsorted(_CEILING_AGES, starts, side="right")]
    judged = (starts < 100) & ~np.isnan(mean)
    high = judged & (mean > ceiling)
    found = []
    if high.sum() > judged.sum() / 4:
        row = int(np.argmax(np.where(high, mean / ceiling, 0)))
        text = f"the death rate at age {starts[row]} is {mean[row]:.4g} a year, which is too high. "
        if series.has_counts:
            text += (
                "Deaths and exposure may be swapped (see `columns`), or the exposure may be in "
                "thousands (`unit: 1000`)."
            )
        else:
            text += "If the rates are per 1,000 or per 100,000, add `per: 1000` or `per: 100000`."
        if (mean[high] > np.maximum(ceiling[high], 1)).any():
            raise request.error(f"for {series.name}, {text}")
        found.append(text)
    old, young = _between(series, mean, 80, 94), _between(series, mean, 20, 49)
    least = mean / lowest_rates(starts)
    low = _between(series, least, 80, 94) < 0.7 or _between(series, least, 30, 54) < 0.1
    if low or _between(series, mean, 55, 79) < 0.001:
        found.append(
            "death rates are far too low. Check `per` and `unit`, and that the deaths "
            "are of all causes"
            + (", and the values not central rates (`mx`)." if given == "qx" else ".")
        )
    elif old < 1.2 * young and not found:
        found.append("death rates do not rise with age. Check that the right columns were read.")
    if request.options.unit is None and _in_thousands(series):
        found.append(
            "the counts have three decimals, as those in thousands do. Rates are right either "
            "way, but weights and intervals are not. Set `unit: 1000`, or else `unit: 1`."
        )
    if not series.has_counts and given != "qx":
        found += _like_probabilities(series, mean, request)
    return found


def _in_thousands(series: Series) -> bool:
    if series.deaths is None or series.exposure is None or series.exposure[0, -1] > 50_000:
        return False
    counts = np.append(series.deaths[:, -1], series.exposure[:, -1])
    thousandths = counts[counts > 0] * 1000
    whole = np.round(thousandths)
    exact = counts.size > 20 and np.abs(thousandths - whole).max(initial=0) < 1e-6
    return bool(exact and (whole % 10 > 0).sum() > 0.7 * whole.size)


def _like_probabilities(series: Series, mean: Floats, request: Request) -> list[str]:
    last = series.mx[-1][~np.isnan(series.mx[-1])]
    below_one = not (series.mx > 1).any()
    if below_one and (last == 1).all() and (last.size > 2 or series.ages.starts[-1] <= 100):
        raise request.error(
            f"for {series.name}, the last rate is exactly 1 in every year, so these are "
            f"probabilities; {request.give_as('qx')}."
        )
    grouped = bool((series.ages.widths[series.ages.starts == 80] == 5).any())
    if below_one and (
        (grouped and _between(series, mean, 80, 80) > 0.27)
        or 0.3 < _between(series, mean, 105, 109) < 0.5
    ):
        return [
            f"the rates at old ages look like probabilities. If they are, {request.give_as('qx')}."
        ]
    return []


def sexes_swapped(female: Series, male: Series) -> bool:
    if female.ages != male.ages:
        return False
    adult = (female.ages.starts >= 40) & (female.ages.starts < 85)
    return bool(adult.sum() > 4 and (profile(female) > 1.15 * profile(male))[adult].mean() > 0.8)


def rounding(series: Series, request: Request, fitting: bool) -> list[str]:
    """Published rates may be rounded so far that their changes are lost."""
    if series.has_counts:
        return []
    values = series.mx[series.mx > 0]
    for step in (1e-2, 1e-3, 1e-4):
        if values.size and np.abs(values / step - np.round(values / step)).max() < 1e-6:
            coarse = series.ages.starts[profile(series) < 2.5 * step]
            if not coarse.size or np.unique(values).size < 10:
                return []
            ends = series.ages.starts + np.nan_to_num(series.ages.widths, posinf=1) - 1
            last = ends[series.ages.starts == coarse[-1]].item()
            text = (
                f"the rates are rounded to {step * 1000:g} per 1,000, which is most of their size "
                f"at ages {coarse[0]} to {last:g}"
            )
            advice = "Use deaths and population, or older `ages`."
            if fitting and 1 < len(series.years) < _SHORT and coarse.size > len(series.ages) / 10:
                raise request.error(
                    f"not enough to fit: {text}, and there are only {len(series.years)} years. "
                    + advice
                )
            return [f"{text}. {advice}"]
    return []
