"""Checks on the plausibility of a forecast."""

from collections.abc import Iterator

import numpy as np

from lcforecast.arrays import Floats, Ints, Surface
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.projection.outlook import Block

_ADULT_AGES = (25, 95)  # past the accident hump, and short of the thin counts at the top
_BAND = 5  # years of age averaged, so that the jitter of single ages does not count
_LEAP = 1.5  # years of life expectancy by which a forecast may start away from the last three
_OLDEST = 110  # mean age at death
_LOSS = 2.0  # years of life expectancy that it may lose
_ENOUGH_PATHS = 100  # to tell a lopsided sample from chance
_ROUNDING = 0.002  # a share of the central value; paths with no spread differ by less


def doubts(central: Block, steps: int, youngest: int = 0) -> Iterator[str]:
    """What a demographer would not believe in a central forecast of `steps` periods.

    Rates that fall with age matter only from age `youngest` on.
    """
    history, mx = central.history, central.mx[:, steps - 1, 0]
    series, year = history.series, history.series.future_years(steps)[-1]
    if stretches := [ages for ages in falling_ages(mx, series.ages) if ages[1] >= youngest]:
        yield (
            f"In {year} projected mortality falls with age within ages "
            f"{', '.join(f'{first}-{last}' for first, last in stretches)}, which adult mortality "
            "seldom does. A longer period or a smoother b may help."
        )
    if mx.max() > 2 * max(float(np.nanmax(series.mx)), 1):
        yield (
            f"By {year} the rate at age {series.ages.starts[mx.argmax()]} has risen to "
            f"{mx.max():.3g}, which is not plausible. Pool the highest ages, or change the model."
        )
    recent = history.table.expectancy(history.closed[:, -3:], [0])[0]
    first, last = history.table.expectancy(central.closed[:, [0, steps - 1], 0], [0])[0]
    allowed = _LEAP + (series.step - 1) / 2
    if first > recent.max() + allowed or first < recent.min() - allowed:
        yield (
            f"Life expectancy leaps from {recent[-1]:.1f} to {first:.1f} as the forecast starts: "
            "the model fits the last years badly. Start later, or use jump_off: observed."
        )
    if series.ages.starts[0] + last > _OLDEST:
        yield (
            f"Life expectancy reaches {last:.0f} by {year}, which is not plausible. The trend at "
            "the highest ages may rest on few deaths; pool them, or shorten the horizon."
        )
    if last < first - _LOSS:
        yield (
            f"Life expectancy falls from {first:.1f} to {last:.1f} by {year}, as rates that rose "
            "in the fit period go on rising. Check that you believe this; auto does not assume it."
        )


def lopsided(what: str, central: float, paths: Floats) -> Iterator[str]:
    """A doubt if nine in ten paths lie to one side of the central value, or some run far above."""
    if len(paths) < _ENOUGH_PATHS:
        return
    least, low, middle, high, most = np.percentile(paths, [2.5, 10, 50, 90, 97.5])
    aside = (central < low or central > high) and abs(middle - central) > _ROUNDING * central
    if aside or most > 2 * central:
        yield (
            f"The central {what} is {central:.1f}, but the median over paths is {middle:.1f}, and "
            f"95% of them run from {least:.1f} to {most:.1f}. Do not rely on the intervals: chance "
            "in cells with few deaths can do this. Use wider age groups, or the model auto."
        )


def falling_ages(mx: Floats, ages: AgeGrid) -> list[tuple[int, int]]:
    """The stretches of adult ages over which [age] rates fall as age rises."""
    adult = (ages.starts >= _ADULT_AGES[0]) & (ages.starts + ages.widths <= _ADULT_AGES[1])
    starts, widths = ages.starts[adult], ages.widths[adult]
    size = max(round(_BAND / widths.max(initial=1)), 1)
    if len(starts) < 2 * size:
        return []
    bands = np.convolve(np.log(mx[adult]), np.ones(size) / size, mode="valid")
    stretches: list[tuple[int, int]] = []
    for row in np.flatnonzero(bands[size:] < bands[:-size] - 1e-9):
        end = row + 2 * size - 1
        first, last = int(starts[row]), int(starts[end] + widths[end] - 1)
        if stretches and first <= stretches[-1][1]:
            first = stretches.pop()[0]
        stretches.append((first, last))
    return stretches


def infant_ratio(mx: Surface, ages: AgeGrid, first: int, last: int) -> Floats:
    """[year] m(0) over the mean rate from age `first` to `last`."""
    rows: Ints = np.flatnonzero((ages.starts >= first) & (ages.starts <= last))
    band = mx[rows].sum(axis=0) / max(len(rows), 1)
    return np.asarray(mx[0] / np.where(band > 0, band, np.nan))
