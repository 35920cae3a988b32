"""The compare command."""

from lcforecast.engine.job import Job, Subject
from lcforecast.engine.outlook_tables import Projected
from lcforecast.engine.output import Output, measure_rows
from lcforecast.engine.study import Study
from lcforecast.engine.trial import trial
from lcforecast.engine.workers import Workers
from lcforecast.errors import DataError
from lcforecast.evaluation.errors import averaged
from lcforecast.evaluation.goodness import fit_measures
from lcforecast.models.support import MIN_PERIODS, span
from lcforecast.reports.result import Result


def compare(study: Study, workers: Workers) -> Result:
    if study.config.models is None:  # one model alone is no comparison
        counted = all(series.has_counts for series in study.dataset.series)
        usual = ("lc", "lm", "bms", "rwd") if counted else ("lm", "rwd")
        study.add_companions(*usual)
    result = study.run("compare", _compare_job, workers)
    if holdout := study.config.compare.holdout:
        result.method_notes.insert(
            0,
            f"Hold-out measures come from fitting without the last {holdout} years and "
            "forecasting them. Fit measures and life expectancy use all years.",
        )
        result.findings.append(
            "One short hold-out is weak evidence; use `backtest` before choosing a model."
        )
    periods = result.tables["comparison"].query("measure in ('first_year', 'last_year')")
    if (periods.groupby(["group", "sex", "measure"])["value"].nunique() > 1).any():
        result.findings.append(
            "The models were fitted to different years, so their deviance, AIC and BIC cannot be "
            "compared."
        )
    return result


def _compare_job(job: Job, workers: Workers) -> list[Output]:
    holdout = job.config.compare.holdout
    past = [series.between(None, series.last_year - holdout) for series in job.series]
    for whole, part in zip(job.series, past, strict=True):
        if holdout and not MIN_PERIODS <= len(part.years) < len(whole.years):
            raise DataError(
                f"a hold-out of {holdout} years must take a whole period from {whole.name} "
                f"({span(whole)}) and leave {MIN_PERIODS}; change it",
                ("compare", "holdout"),
            )
    outputs = job.each_subject(_compare_series, workers)
    for output, scored in zip(
        outputs, trial(job, past, holdout, workers) if holdout else (), strict=False
    ):
        errors = {name: float(averaged(name, values)) for name, values in scored.errors.items()}
        output.tables["comparison"].append(measure_rows(errors, "holdout_"))
    return outputs


def _compare_series(job: Job, subject: Subject, workers: Workers) -> Output:
    projected = Projected(job, subject, job.steps(subject.outlook.history), [], workers)
    projected.add_expectancy()
    projected.add_rotation()
    subject.output.tables["comparison"].append(measure_rows(fit_measures(subject.fit)))
    return subject.output
