"""A forecast from a past origin, scored against the years after it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lcforecast.arrays import Floats, Ints
from lcforecast.evaluation.errors import averaged, by_age_band, expectancy_errors, rate_errors
from lcforecast.models.support import PANDEMIC
from lcforecast.parallel.workers import Workers
from lcforecast.projection.measures import Measure, PeriodExpectancy, Rates
from lcforecast.projection.outlook import History
from lcforecast.projection.quantiles import bounds
from lcforecast.projection.simulation import measured
from lcforecast.series import Series
from lcforecast.study.history import partner_of
from lcforecast.study.job import Job, Subject, simulate
from lcforecast.study.output import Output


@dataclass(frozen=True)
class Scored:
    """One series from one origin."""

    output: Output  # what the fit had to say
    years: Ints
    horizons: Ints
    errors: dict[str, Floats]  # [year], by measure
    bands: dict[str, dict[str, float]]  # by age band, then measure
    expectancy: dict[int, dict[str, Floats]]  # by age: [year] observed, forecast and bounds


def pandemic_caveat(scored: Scored) -> list[str]:
    text = (
        "The years scored include the pandemic of 2020-22, which no model could foresee and which "
        "favours those that expect the least progress. To leave it out, end `years` in 2019."
    )
    return [text] if np.isin(scored.years, PANDEMIC).any() else []


def subjects_at(job: Job, past: list[Series], workers: Workers) -> list[Subject]:
    """`past` fitted. A reference has all its years up to the last of each series, and no more."""
    model = job.model
    if model.options.reference is None:
        return replace(job, series=past).subjects(workers)
    found: dict[str, Subject] = {}
    for origin in sorted({series.last_year for series in past}):
        ending = [series for series in past if series.last_year == origin]
        lenders = [s.between(None, origin) for s in job.series if not model.borrows(s)]
        cast = [*(s for s in lenders if len(s.years)), *filter(model.borrows, ending)]
        subjects = replace(job, series=cast).subjects(workers)
        named = {subject.fit.series.name: subject for subject in subjects}
        found |= {series.name: named[series.name] for series in ending}
    return [found[series.name] for series in past]


def trial(job: Job, past: list[Series], horizon: int, workers: Workers) -> list[Scored]:
    """Fit `past` alone, and score it against `horizon` more years of the job's series."""
    subjects = subjects_at(job, past, workers)
    whole = {series.name: series for series in job.series}
    rules, cases = job.model.rules, []
    for subject, seen in zip(subjects, past, strict=True):
        series = whole[seen.name]
        cases.append((subject, History.of(series, rules, partner_of(series, job.series, rules))))
    return list(workers.map(partial(_score, replace(job, series=[]), horizon), cases))


def _score(job: Job, horizon: int, case: tuple[Subject, History], workers: Workers) -> Scored:
    subject, actual = case
    history, settings = subject.outlook.history, job.config.uncertainty
    origin, rows = history.series.last_year, job.reported_rows(history)
    ahead = history.steps_to(origin + horizon)
    columns = np.flatnonzero(actual.series.years > origin)[:ahead]
    steps = len(columns)
    measures: list[Measure] = [Rates(steps), PeriodExpectancy([*rows.values()], steps)]
    central = measured(subject.outlook.central_block(steps), measures)
    sample = simulate(subject.outlook, steps, measures, settings, workers)
    intervals = {key: bounds(values, settings.levels) for key, values in sample.items()}
    intervals |= job.stated_bounds(history, {key: x[..., 0] for key, x in central.items()}, steps)

    exposure = actual.series.exposure
    cells = rate_errors(
        actual.series.mx[:, columns],
        None if exposure is None else exposure[:, columns],
        central["mx", ""][..., 0],
        intervals.get(("mx", ""), {}),
        settings.levels,
    )
    errors = {name: averaged(name, values, axis=0) for name, values in cells.items()}
    observed = actual.table.expectancy(actual.closed[:, columns], [*rows.values()])
    expectancy = {}
    for (age, row), seen in zip(rows.items(), observed, strict=True):
        forecast, band = central["period", row][..., 0], intervals.get(("period", row), {})
        errors |= expectancy_errors(age, seen, forecast, band, settings.levels)
        expectancy[age] = {"observed": seen, "ex": forecast, **band}
    return Scored(
        subject.output,
        actual.series.years[columns],
        history.series.step * np.arange(1, steps + 1),
        errors,
        by_age_band(cells, history.series.ages),
        expectancy,
    )
