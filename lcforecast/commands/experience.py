"""The experience command: actual against expected deaths."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby

import numpy as np

from lcforecast.analysis.graduation import add_graduation
from lcforecast.analysis.ledger import Counts, Entry, add_tables, bands_of
from lcforecast.analysis.projected import interval_notes
from lcforecast.analysis.trial import subjects_at
from lcforecast.arrays import Floats, Ints, Surface
from lcforecast.config.schema import Config
from lcforecast.config.types import Span
from lcforecast.errors import ConfigError, DataError
from lcforecast.evaluation.experience import FULL_CREDIBILITY
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.regrouping import overlaps
from lcforecast.models.noise import generator
from lcforecast.models.support import PANDEMIC, span
from lcforecast.models.wrappers.matching import as_compared, comparable, lender_of
from lcforecast.models.wrappers.open_group import stationary
from lcforecast.mortality.export import as_series
from lcforecast.mortality.fitted import fitted, steadied
from lcforecast.mortality.populations import NO_MODEL, Population
from lcforecast.mortality.setting import Setting
from lcforecast.parallel.workers import Workers
from lcforecast.phrases import some
from lcforecast.projection.measures import Values
from lcforecast.projection.outlook import Block
from lcforecast.projection.simulation import slices
from lcforecast.reports.topics import conventions
from lcforecast.series import Series
from lcforecast.store.result import Result
from lcforecast.study.history import rules_of
from lcforecast.study.job import Job, Subject
from lcforecast.study.output import Output
from lcforecast.study.plan import Study, on_lent_ages

_KEY = ("experience", "years")
_HELD_OUT = 5  # years
_LARGE_SHARE = 1 / 3


def run(config: Config, workers: Workers) -> Result:
    lends = any(model.reference for model in config.written_models)
    source = config.experience.expected or (
        "basis" if config.basis else "reference" if lends else "model"
    )
    if not {"basis": config.basis, "reference": lends, "model": True}[source]:
        where = "the model" if source == "reference" else "the config"
        raise ConfigError(f"{where} has no `{source}`; add one", ("experience", "expected"))
    if source == "basis":
        result = _against_basis(config, workers)
    else:
        study = Study.of("experience", config, fitting=source == "model")
        result = (
            _against_models(study, workers) if source == "model" else _against_references(study)
        )
    section = config.experience.model_copy(update={"expected": source})
    result.config = result.config.model_copy(update={"experience": section})
    result.method_notes.append(
        "Expected deaths are the exposure times the expected death rate. The interval of a ratio "
        + ("is never narrower than " if source == "model" else "is ")
        + "the exact Poisson one; by amounts, that of as many equal deaths as are as variable. "
        f"Credibility is the root of deaths over {FULL_CREDIBILITY:,}, up to 1; by amounts, that "
        "number grows with their spread."
    )
    return result


def _years(config: Config) -> Span:
    return config.experience.years or config.period


def _reported(study: Study, everything: Sequence[Series], years: Span) -> list[Series]:
    """Those that have some of `years`. The study is warned of the others."""
    cut = [series.between(years.first, years.last) for series in everything]
    lacking = [
        f"{whole.name} ({span(whole)})"
        for whole, part in zip(everything, cut, strict=True)
        if not len(part.years)
    ]
    if len(lacking) == len(cut):
        raise DataError(
            f"the years {years} lie outside the data of {some(lacking, 2, '; ')}; choose years "
            "within it",
            _KEY,
        )
    if lacking:
        text = f"There is no data in {years} for {some(lacking, separator='; ')}."
        study.dataset.warnings.extend([text] * (text not in study.dataset.warnings))
    return [whole for whole, part in zip(everything, cut, strict=True) if len(part.years)]


def _against(config: Config, pairs: Iterable[tuple[Series, Series, Output]]) -> list[Output]:
    """Each series with all its years, the one whose rates are expected of it, and its output."""
    outputs, rules, years = [], rules_of(config), _years(config)
    steady_of = cache(partial(stationary, rules=rules))  # many groups share one reference
    for _, members in groupby(pairs, lambda pair: pair[0].group):
        entries = []
        for whole, other, output in members:
            steady = steady_of(other)
            # The earlier years tell who is in an open group.
            series = comparable(whole, steady, rules).between(years.first, years.last)
            entries.append(
                Entry(Counts.of(series), as_compared(series, other, steady, rules)[1], output)
            )
            output.warnings += _of_open_group(series)
        bands = bands_of([e.counts for e in entries], [e.mx for e in entries], config)
        add_tables(entries, bands, config)
        outputs += [entry.output for entry in entries]
    return outputs


def _of_open_group(series: Series) -> Iterator[str]:
    if series.is_stationary and series.deaths is not None and not series.finer:
        share = np.nansum(series.deaths[-1]) / max(np.nansum(series.deaths), 1)
        if share > _LARGE_SHARE:
            yield (
                f"{share:.0%} of the deaths are in the open group {series.ages.starts[-1]}+, whose "
                "age structure had to be inferred. The deaths expected there can be off by several "
                "percent; give higher ages if you have them."
            )


def _against_references(study: Study) -> Result:
    outputs, everything, config = [], study.dataset.series, study.config
    for name, model in {model.options.reference: model for model in study.models}.items():
        if name is None:
            continue
        if not (others := [*filter(model.borrows, everything)]):
            raise DataError(
                f"the data has no group but the reference, {name}; add one to compare with it",
                (*model.key, "reference"),
            )
        reported = _reported(study, others, _years(config))
        pairs = ((s, lender_of(s, everything, model), Output.of(name, s)) for s in reported)
        outputs += _against(config, pairs)
    result = replace(study.result(outputs), models={})
    result.method_notes.append(
        "The expected rates are those observed in the reference in the same year, and are taken "
        "as free of chance."
    )
    return result


def _against_basis(config: Config, workers: Workers) -> Result:
    setting = Setting.of("experience", config, counting=True)
    assert setting.study is not None and config.basis is not None
    study, everything = setting.study, setting.study.dataset.series
    followers = [s for s in everything if all(model.borrows(s) for model in study.models)]
    asked = []
    for series in _reported(study, followers or everything, _years(config)):
        if (series.group, series.sex) not in setting.populations:
            raise DataError(
                f"the basis has no table for {series.name}; give one, or change `sexes`",
                ("basis", "table"),
            )
        asked.append((series, setting.populations[series.group, series.sex]))
    if config.has_fixed_basis:
        outputs = _on_basis(config, asked, None, workers)
    else:
        study.together = "sexes"  # their deaths are summed
        outputs = study.outputs(partial(_on_basis, config, asked), workers)
    result = setting.result(outputs)
    result.method_notes[:0] = [
        *conventions.of_basis(config.basis),
        "The expected rates are those of the base table in each calendar year, turned from q to m "
        f"by the {study.rules.conversion} conversion, and are taken as certain. In a wide age "
        "group, the table's own survivors weigh its ages.",
    ]
    return result


def _on_basis(
    config: Config, asked: Sequence[tuple[Series, Population]], job: Job | None, workers: Workers
) -> list[Output]:
    job, subjects = fitted(job, workers) if job else (None, {})
    pairs = []
    for series, population in asked:
        if job and series.name not in subjects:
            continue
        years = _years(config)
        shown = series.between(years.first, years.last)
        mortality = population.mortality(int(shown.years[0]), _KEY, job, subjects)
        output = Output.of(job.model.label if job else NO_MODEL, series)
        if subject := subjects.get(mortality.series):
            output.notes += [*subject.output.notes, *mortality.conventions()]
            output.warnings += subject.output.warnings
        add_graduation(mortality, series.group, config.uncertainty.levels, output)
        rates = as_series(mortality, population.first_paid, shown, rules_of(config))
        pairs.append((series, rates, output))
    return _against(config, pairs)


@dataclass(frozen=True)
class _Case:
    job: Job  # on the years before those reported
    years: Span  # those reported
    whole: dict[str, Series]  # by name, the series that are reported, with all their years


def _against_models(study: Study, workers: Workers) -> Result:
    study.together = "sexes"  # their paths are summed
    settings = study.config.uncertainty  # actual deaths hold chance, so the paths must
    sources = [*dict.fromkeys([*settings.sources, "residual"])]
    settings = settings.model_copy(update={"sources": sources})
    study.config = study.config.model_copy(update={"uncertainty": settings})
    years = _later_years(study)
    cases = [*_cases(study, years)]
    result = study.result([each for part in workers.map(_run, cases, "Series") for each in part])
    both_sexes = {"female", "male"} <= {series.sex for series in study.dataset.series}
    ends = sorted({str(series.last_year) for case in cases for series in case.job.series})
    result.method_notes[:0] = [
        f"The expected rates are a forecast from the years up to {some(ends)}. Nothing later "
        "reached the fit. They are applied to the exposure that was observed, so those who died "
        "early are not expected to die again.",
        *interval_notes(study.config, study.models),
        *(
            f"{model.label} forecasts the sexes independently, so its intervals for both together "
            "are too narrow."
            for model in study.models
            if model.options.tied in ("none", "groups") and both_sexes and settings.paths
            if model.has_intervals
        ),
    ]
    result.warnings += [
        f"The forecast of {label} is taken as certain, so the intervals of its ratios allow only "
        "for chance in who dies, and are too narrow to judge it by."
        for label in result.without_intervals
    ]
    if not settings.paths:
        result.warnings.append(
            "With paths: 0 the forecast is taken as certain, so the intervals allow only for "
            "chance in who dies, and are too narrow."
        )
    return result


def _later_years(study: Study) -> Span:
    chosen = study.config.experience.years or Span()
    if chosen.first:
        return chosen
    everything = study.dataset.series
    judged = [s for s in everything if any(m.borrows(s) for m in study.models)] or everything
    last = min(max(series.last_year for series in judged), chosen.last or 9999)
    fitted = max(series.last_year for model in study.models for series in study.series(model))
    start = min(int(series.years[0]) for series in judged)
    if origins := [own.origin for model in study.models for own in model.published.values()]:
        return Span(max(origins) + 1, last if last > max(origins) else None)
    if fitted < last:
        return Span(fitted + 1, last)
    if start < PANDEMIC[0] <= last:
        return Span(PANDEMIC[0], last)
    return Span(last + 1 - min(_HELD_OUT, max((last + 1 - start) // 2, 1)), last)


def _cases(study: Study, years: Span) -> Iterator[_Case]:
    assert years.first is not None
    first, named = years.first, {}
    for model in study.models:
        everything = on_lent_ages(study.dataset.series, model)
        named[model.label] = {series.name: series for series in _reported(study, everything, years)}
    for job in study.jobs():
        model, later = job.model, {}
        past = [series.between(None, first - 1) for series in job.series]
        for whole, known in zip(job.series, past, strict=True):
            if not len(known.years):
                raise DataError(
                    f"{whole.name} ({span(whole)}) has no years before {first} to fit; report "
                    "later ones",
                    _KEY,
                )
            only_lends = whole.group == model.options.reference and not whole.has_counts
            if (series := named[model.label].get(whole.name)) and not only_lends:
                later[series.name] = series
        if later:
            yield _Case(replace(job, series=steadied(past, model)), years, later)


def _run(case: _Case, workers: Workers) -> list[Output]:
    subjects = subjects_at(case.job, case.job.series, workers)
    pairs = [(s, case.whole[name]) for s in subjects if (name := s.fit.series.name) in case.whole]
    groups = [[*members] for _, members in groupby(pairs, lambda pair: pair[0].output.group)]
    task = partial(_forecast_group, replace(case.job, series=[]), case.years)
    return [output for outputs in workers.map(task, groups) for output in outputs]


def _forecast_group(
    job: Job, years: Span, members: Sequence[tuple[Subject, Series]], _: Workers
) -> list[Output]:
    """Open groups are stationary on both sides, as they are for an annuity."""
    config, found, places, rates = job.config, [], [], []
    for subject, whole in members:
        past, shown = subject.fit.series, whole.between(years.first, years.last)
        places.append((shown.years - past.last_year - 1) // past.step)
        rates.append(subject.outlook.central_block(int(places[-1][-1]) + 1).mx[:, places[-1], 0])
        # A group that follows a reference is too thin to show the rates inside its open group.
        forecast = replace(shown, mx=rates[-1], deaths=None, exposure=None, amounts=None)
        like = forecast if job.model.borrows(whole) else None
        series = stationary(whole, job.model.rules, like).between(years.first, years.last)
        subject.output.warnings += _of_open_group(series) if like else ()
        found.append(Counts.of(series))
    bands = bands_of(found, rates, config)
    entries = [
        Entry(counts, mx, subject.output, _paths(subject, counts, mx, steps, bands, config))
        for (subject, _whole), counts, mx, steps in zip(members, found, rates, places, strict=True)
    ]
    add_tables(entries, bands, config)
    return [entry.output for entry in entries]


def _paths(
    subject: Subject, counts: Counts, mx: Surface, steps: Ints, bands: AgeGrid, config: Config
) -> Floats | None:
    """[weight, band, year, path] deaths. They are summed later, so no path may be thinned out."""
    settings, member = config.uncertainty, overlaps(bands, counts.series.ages)
    if not settings.paths:
        return None

    def deaths(block: Block) -> Values:
        cells = counts.exposure[..., None] * block.mx[:, steps]
        return {("deaths", ""): np.tensordot(member, cells, (1, 1)).swapaxes(0, 1)}

    work = slices(subject.outlook, int(steps[-1]) + 1, [deaths], settings)
    paths = np.concatenate([v["deaths", ""] for part in work for v in part.by_block()], axis=-1)
    if len(paths) > 1:
        # The rates hold the chance in how many die. By amounts, it also matters who does.
        (lives, amounts), squares = (
            member @ (counts.exposure * mx),
            member @ (counts.squares[1] * mx),
        )
        spread = squares / np.maximum(amounts, 1e-100) ** 2 - 1 / np.maximum(lives, 1e-100)
        variance = np.log1p(np.maximum(spread, 0))[..., None]
        draws = generator(settings.seed, "amounts", counts.series.name).normal(size=paths[1].shape)
        paths[1] *= np.exp(np.sqrt(variance) * draws - variance / 2)
    return paths
