"""A mortality as plain tables by age and year: for other software, and to set deaths against."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lcforecast.lifetable.conversion import q_to_m
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import TOP_AGE, Rules
from lcforecast.lifetable.table import OLD_AGE
from lcforecast.mortality.fitted import changes, fitted
from lcforecast.mortality.forecast import Forecast
from lcforecast.mortality.source import Mortality
from lcforecast.parallel.workers import Workers
from lcforecast.series import Series
from lcforecast.store.result import YearlyQ
from lcforecast.study.history import partner_of
from lcforecast.study.job import Job, Subject
from lcforecast.study.plan import Study


def as_series(mortality: Mortality, first_age: int, like: Series, rules: Rules) -> Series:
    """Its central death rates in the periods of `like`."""
    years = np.arange(like.years[0], like.last_year + 1)
    ages = AgeGrid.single(first_age, mortality.ages[-1], is_open=False)
    qx = mortality.central(like.last_year).qx(ages.starts, years[None])[0, ..., 0]
    # Where all die within the year, they live half of it.
    mx = np.where(qx == 1, 2, q_to_m(qx, ages, like.sex, rules))
    mx = np.add.reduceat(mx, like.years - years[0], axis=1) / like.spans
    ages = ages if mortality.end > mortality.ages[-1] else ages.open_from(mortality.ages[-1])
    return Series("", like.sex, ages, like.years, like.spans, mx, is_stationary=True)


def forecast_tables(study: Study) -> Iterator[YearlyQ]:
    """The model is fitted again, since what an annuitant meets is not always rates.csv."""
    for job in study.jobs():
        config = job.config.without_paths().model_copy(update={"basis": None})
        used, subjects = fitted(replace(job, config=config), Workers(1))
        for given, series in zip(job.series, used.series, strict=True):
            yield replace(_table(used, series, subjects), notes=tuple(changes(given, series)))


def _table(job: Job, series: Series, subjects: Mapping[str, Subject]) -> YearlyQ:
    """From the jump-off, whose rates are those from which the forecast departs, to the horizon.

    A model that has its own past starts with that, so that its scale reaches an older table.
    """
    outlook, rules = subjects[series.name].outlook, job.model.rules
    history, table = outlook.history, outlook.history.table
    cast = filter(None, [series, partner_of(series, job.series, rules)])
    start = table.close(*(np.exp(subjects[each.name].fit.until_jump_off) for each in cast))
    known = start.shape[1]
    history = replace(history, closed=np.hstack([history.closed[:, :-known], start]))
    mortality = Forecast.of(replace(outlook, history=history))
    periods = history.periods(job.steps(history))[len(series.years) - known :]
    last = max(int(table.grid.starts[-1]), TOP_AGE) if table.grid.is_open else mortality.end
    ages = np.arange(mortality.ages[0], last)
    qx = mortality.central(periods[-1]).qx(ages, periods[None])[0, ..., 0]
    if last >= OLD_AGE:  # a basis would carry it on otherwise
        qx = np.vstack([qx, np.ones(len(periods))])
    # Between the middles of longer periods, q falls at a steady pace.
    middles = np.append(series.times[-known:] - 0.5, periods[known:] + (series.step - 1) / 2)
    years = np.arange(int(np.ceil(middles[0])), int(middles[-1]) + 1)
    if series.step > 1:
        qx = np.exp([np.interp(years, middles, row) for row in np.log(qx)])
    labels = job.model.label, series.group, series.sex
    return YearlyQ(labels, ages[0] + np.arange(len(qx)), years, qx)
