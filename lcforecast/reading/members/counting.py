"""Deaths and exact exposure by age and calendar year, from spells of life.

Age is that at the last birthday. One born on 29 February has it on 1 March in a common year. A day
is 1/365 or 1/366 of its year.
"""

import numpy as np

from lcforecast.arrays import Flags, Floats, Ints, Surface
from lcforecast.reading.dates import Dates

_MARCH = 59  # the days before it, in a common year


def year_of(dates: Dates) -> Ints:
    return dates.astype("datetime64[Y]").astype(np.int64) + 1970


def _days_in(years: Ints) -> Ints:
    return np.asarray(365 + ((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))))


def _split(dates: Dates) -> tuple[Ints, Ints]:
    """The year, and the days of it that came before."""
    return year_of(dates), (dates - dates.astype("datetime64[Y]")).astype(np.int64)


def years_after(dates: Dates, years: Floats) -> Dates:
    """To the day. Whole years keep the month and the day, and a blank gives no date."""
    known = ~np.isnat(dates) & np.isfinite(years)
    first = Births(np.where(known, dates, np.datetime64("2001-01-01")))
    whole, part = np.divmod(np.where(known, years, 0), 1)
    year = first.year + whole.astype(np.int64)
    days = first.day_in(year) + np.floor(part * _days_in(year) + 1e-6).astype(np.int64)
    found = (year - 1970).astype("datetime64[Y]") + days.astype("timedelta64[D]")
    return np.where(known, found, np.datetime64("NaT", "D"))


class Births:
    def __init__(self, dates: Dates) -> None:
        self.year, day = _split(dates)
        leap = _days_in(self.year) - 365
        self.late = day >= _MARCH + leap  # after February, so a leap day comes before the birthday
        self.day = day - leap * self.late  # of the birthday in a common year

    def day_in(self, years: Ints) -> Ints:
        return np.asarray(self.day + self.late * (_days_in(years) - 365))

    def age_on(self, dates: Dates) -> Ints:
        years, days = _split(dates)
        return np.asarray(years - self.year - (days < self.day_in(years)))


def deaths(births: Births, last_days: Dates, weights: Floats, ages: range, years: range) -> Surface:
    """`weights` are 0 for those who did not die on their last day."""
    cells = (births.age_on(last_days) - ages[0]) * len(years) + year_of(last_days) - years[0]
    return np.bincount(cells, weights, len(ages) * len(years)).reshape(len(ages), -1).astype(float)


def exposure(
    births: Births, starts: Dates, stops: Dates, weights: Floats, ages: range, years: range
) -> Floats:
    """[weight, age, year] The years lived from `starts` up to `stops`, times each row of `weights`.

    A spell is all the time from its start, less all the time from its stop. That is part of one
    year and then whole years, which are summed by year of birth: so no spell is cut into years.
    """
    born = np.arange(births.year.min(), births.year.max() + 1)
    calendar = np.arange(years[0], years[-1] + 2)
    shape, length = (len(born), len(calendar)), _days_in(calendar)
    # [weight, year of birth, year] days before the birthday, and from it on
    younger, older = np.zeros((2, len(weights), *shape))
    for dates, sign in ((starts, 1), (stops, -1)):
        year, day = _split(dates)
        cells = (births.year - born[0]) * shape[1] + year - years[0]
        birthday = births.day_in(year)
        before, after = np.maximum(birthday - day, 0), _days_in(year) - np.maximum(birthday, day)
        parts: tuple[Ints | Flags | int, ...] = (before, after, 1, births.day, births.late)
        for row, weight in enumerate(sign * weights):
            sums = np.array([np.bincount(cells, weight * part, younger[0].size) for part in parts])
            sums = sums.reshape(-1, *shape)
            lives, waits, late = sums[2:].cumsum(axis=2) - sums[2:]
            waits += late * (length - 365)
            younger[row] += sums[0] + waits
            older[row] += sums[1] + lives * length - waits
    found = np.zeros((len(weights), len(ages), len(years)))
    for days, shift in ((younger, 1), (older, 0)):
        rows = calendar[:-1] - born[:, None] - shift - ages[0]
        cohorts, columns = np.nonzero((rows >= 0) & (rows < len(ages)))
        found[:, rows[cohorts, columns], columns] += days[:, cohorts, columns]
    return np.asarray(found / length[:-1])
