"""The forecast command."""

from lcforecast.engine.job import Job, Subject
from lcforecast.engine.outlook_tables import Projected
from lcforecast.engine.output import Output, by_year_and_age, empty_table
from lcforecast.engine.rotation_tables import add_rotation
from lcforecast.engine.study import Study
from lcforecast.engine.workers import Workers
from lcforecast.projection.measures import Indices, Rates
from lcforecast.reports.result import Result


def forecast(study: Study, workers: Workers) -> Result:
    result = study.run("forecast", _forecast_job, workers)
    # The baseline has no index, but scripts may count on the file.
    result.tables.setdefault("index", empty_table("year", "term", "value"))
    return result


def _forecast_job(job: Job, workers: Workers) -> list[Output]:
    return job.each_subject(_forecast_series, workers)


def _forecast_series(job: Job, subject: Subject, workers: Workers) -> Output:
    series, output = subject.outlook.history.series, subject.output
    steps = job.steps(subject.outlook.history)
    projected = Projected(job, subject, steps, [Rates(steps), Indices(steps)], workers)
    years, ages = projected.years, series.ages.starts
    for kind, name in projected.central:
        if kind == "mx":
            rates = projected.with_bounds((kind, name), "mx")
            output.tables["rates"].append(by_year_and_age(years, ages, **rates))
        elif kind == "cause":
            rates = projected.with_bounds((kind, name), "mx")
            output.tables["causes"].append({"cause": name, **by_year_and_age(years, ages, **rates)})
        elif kind == "index":
            index = projected.with_bounds((kind, name), "value")
            output.tables["index"].append({"year": years, "term": name, **index})
    projected.add_expectancy()
    projected.add_widths(workers)
    add_rotation(projected)
    if series.name in job.drawn:
        output.context["observed"].append(by_year_and_age(series.years, ages, mx=series.mx))
        for term, values in subject.fit.period_effects.items():
            output.context["index"].append(
                {"year": subject.fit.series.years, "term": term, "value": values}
            )
    return output
