"""The fit behind a mortality: the model, on its data as money and single ages need it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lcforecast.models.spec import Model
from lcforecast.models.wrappers.matching import lender_of
from lcforecast.models.wrappers.open_group import stationary
from lcforecast.parallel.workers import Workers
from lcforecast.series import Series
from lcforecast.study.job import Job, Subject


def steadied(everything: Sequence[Series], model: Model) -> list[Series]:
    """With stationary open groups, or the model takes a change of age structure for one of
    mortality.
    """
    own = {s.name: stationary(s, model.rules) for s in everything if not model.borrows(s)}
    return [
        own.get(s.name) or stationary(s, model.rules, lender_of(s, [*own.values()], model))
        for s in everything
    ]


def fitted(job: Job, workers: Workers) -> tuple[Job, dict[str, Subject]]:
    """The job as it was run, and its subjects by name."""
    given = job.series
    used = [series.by_amounts() for series in given]
    # A closing law sets an open group aside, but a basis takes the improvement in it.
    if job.config.basis or job.model.rules.close in ("auto", "open"):
        used = steadied(used, job.model)
    job = replace(job, series=used)
    unstressed = ["multiplier"] if job.config.basis else []  # a basis takes that as a `Stress`
    subjects = {subject.fit.series.name: subject for subject in job.subjects(workers, unstressed)}
    for before, after in zip(given, used, strict=True):
        output = subjects[before.name].output
        if job.model.published:
            output.warnings += _as_published(before, job)
        else:
            output.notes[:0] = changes(before, after)
    return job, subjects


def _as_published(series: Series, job: Job) -> Iterator[str]:
    """What a model's data would have been corrected for."""
    if series.amounts is not None and not job.config.basis:
        yield (
            "Published rates are not weighted by amounts, as a model fitted to these records would "
            "be. Large pensions often last longer, so a liability may be several percent too low."
        )
    if series.ages.is_low_open:
        yield (
            f"The published rate for ages {series.ages.starts[-1]}+ is not corrected for the age "
            "structure of that group, as a model's is here. Values can differ by a few percent; "
            "give higher ages if you have them."
        )


def changes(given: Series, used: Series) -> list[str]:
    """What `fitted` did to a series, where it matters."""
    found, before, after = [], given.by_amounts().mx[-1, -1], used.mx[-1, -1]
    if given.amounts is not None:
        found.append(
            "The records were fitted by amounts, since large pensions often last longer. They "
            "count as the number of equal lives whose deaths would be as variable."
        )
    if abs(after - before) > 0.0005 * before:
        found.append(
            f"Before the fit, the open age group's rate was multiplied by {after / before:.3f} in "
            "the last year, and by its own factor in each other, as a group that grows or shrinks "
            "has another age structure than its life table."
        )
    return found
