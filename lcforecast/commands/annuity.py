"""The annuity command."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lcforecast.config.schema import Config, Uncertainty
from lcforecast.config.sections.annuity import WEIGHTED, Annuity
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import ConfigError, DataError
from lcforecast.models.spec import Model
from lcforecast.mortality.open_group import stationary
from lcforecast.mortality.populations import NO_MODEL, Population, subjects_of
from lcforecast.mortality.setting import Setting
from lcforecast.parallel.workers import Workers
from lcforecast.projection.measures import Values
from lcforecast.projection.simulation import Outlook
from lcforecast.reading.request import Log
from lcforecast.store.result import Result
from lcforecast.study.job import Job, Subject
from lcforecast.study.output import Output, frames
from lcforecast.valuation import conventions
from lcforecast.valuation.book import Pensions, Who, cohorts_of
from lcforecast.valuation.cash_flows import ages_of, value, years_needed
from lcforecast.valuation.interest import read_curve
from lcforecast.valuation.lives import of_laws
from lcforecast.valuation.members import Members, annuitant, on_terms, read_members
from lcforecast.valuation.one_year import revalued
from lcforecast.valuation.pooling import portfolio
from lcforecast.valuation.remarks import remark
from lcforecast.valuation.schedule import Curve, Schedule
from lcforecast.valuation.tables import Valuation
from lcforecast.valuation.valuer import MEMBERS, Valuer, simulated

_YEAR = ("annuity", "year")


def run(config: Config, workers: Workers) -> Result:
    if config.annuity.scenarios:
        return _scenarios(config)
    if config.annuity.one_year and config.has_fixed_basis:
        raise ConfigError(
            "one_year refits a model, and a basis that names its improvement has none; remove "
            "one_year, or remove basis.improvement and give `data`",
            ("annuity", "one_year"),
        )
    # Period rates ignore future improvement, so they must be asked for.
    asked = "kind" in config.lifetable.model_fields_set and config.lifetable.kind == "period"
    kind = config.annuity.kind or ("period" if asked else "cohort")
    terms = config.annuity.model_copy(update={"kind": kind})
    setting = Setting.of("annuity", config.model_copy(update={"annuity": terms}))
    curve, members, year = read_curve(terms, setting.log), None, terms.year
    if terms.members or not setting.study or setting.is_staggered:
        year = year or setting.first_year()
    if terms.members:
        assert year is not None
        members = read_members(
            terms.members, terms, year, setting.populations, setting.log, setting.study
        )
    setting.log.stop_if_problems()
    plan = _Plan(terms.model_copy(update={"members": None}), curve, year, setting.populations)
    if setting.study is None:
        cases = plan.cases(members, {}, None)
        outputs = [_value(config.uncertainty, None, case, workers) for case in cases]
    else:
        setting.study.together = "all" if members else "sexes" if terms.spouse else "none"
        outputs = setting.study.outputs(partial(_value_job, plan, members), workers)
    result = setting.result(outputs)
    result.method_notes[:0] = conventions.of_terms(terms, curve, members)
    if asked and config.annuity.kind is None:
        result.warnings.append(
            "lifetable.kind is period, so the annuity is valued with no future fall in mortality, "
            "which understates its cost. Set annuity.kind to cohort, or to period to confirm."
        )
    if year and not terms.year:
        result.warnings.append(
            f"annuity.year is not set, so ages and values are at 1 January {year}. Set it to the "
            "year of the valuation."
        )
    return result


@dataclass(frozen=True)
class _Case:
    """What goes into one output: the annuitants of one group and sex, or a member file."""

    who: Who
    valuer: Valuer
    subjects: Mapping[str, Subject]  # those that it needs, by the series' name
    members: Members | None
    refits: Values | None = None


@dataclass(frozen=True)
class _Plan:
    terms: Annuity
    curve: Curve
    year: int | None
    populations: Mapping[Who, Population]

    def cases(
        self, members: Members | None, subjects: Mapping[str, Subject], model: Model | None
    ) -> list[_Case]:
        if members:
            books = {MEMBERS: members.pensions}
            return [self._case((members.name, "total"), books, subjects, model, members)]
        terms, tables = self.terms, self.populations
        return [
            self._case(
                who,
                {age: {who: annuitant(terms, age, who, tables)} for age in terms.ages},
                subjects,
                model,
                None,
            )
            for who, own in tables.items()
            if own.listed and (own.series in subjects or not own.series)
        ]

    def _case(
        self,
        who: Who,
        pensions: Mapping[int, Mapping[Who, Pensions]] | Mapping[str, Mapping[Who, Pensions]],
        subjects: Mapping[str, Subject],
        model: Model | None,
        members: Members | None,
    ) -> _Case:
        ages = {each: population.ages for each, population in self.populations.items()}
        books = {label: cohorts_of(own, ages) for label, own in pensions.items()}
        needed = ages_of([cohort for book in books.values() for cohort in book])
        tables = {each: self.populations[each] for each in needed}
        own = {each.series: subjects[each.series] for each in tables.values() if each.series}
        histories = [subject.outlook.history for subject in own.values()]
        year = self.year or max(history.series.last_year for history in histories) + 1
        tables = {
            each: population.starting(year, _YEAR, subjects, model)
            for each, population in tables.items()
        }
        return _Case(who, Valuer(self.terms, self.curve, year, books, tables), own, members)


def _value_job(plan: _Plan, members: Members | None, job: Job, workers: Workers) -> list[Output]:
    given = job.series
    if job.config.basis is None:
        job = replace(job, series=[stationary(series, job.model.rules) for series in given])
    subjects = subjects_of(job, workers)
    for series, used in zip(given, job.series, strict=True):
        subjects[series.name].output.notes += conventions.of_open_group(series, used)
    cases, failures = plan.cases(members, subjects, job.model), list[str]()
    if cases and plan.terms.one_year:
        refits, failures = revalued(job, _outlooks(subjects), [c.valuer for c in cases], workers)
        cases = [replace(case, refits=own) for case, own in zip(cases, refits, strict=True)]
    outputs = list(workers.map(partial(_value, job.config.uncertainty, job.model), cases))
    for output in outputs if failures else ():
        output.warnings.append(
            f"{len(failures)} of the one-year refits failed and were left out, so the capital may "
            f"be too low. The first: {failures[0]}"
        )
    return outputs


def _outlooks(subjects: Mapping[str, Subject]) -> dict[str, Outlook]:
    return {name: subject.outlook for name, subject in subjects.items()}


def _value(settings: Uncertainty, model: Model | None, case: _Case, workers: Workers) -> Output:
    valuer, outlooks = case.valuer, _outlooks(case.subjects)
    blocks = {name: own.central_block(valuer.steps(outlooks)) for name, own in outlooks.items()}
    central = valuer(valuer.rates(blocks))
    if not all(np.isfinite(x).all() for (kind, _), x in central.items() if kind == valuer.kind):
        raise DataError(
            f"{' or '.join(outlooks)} lacks rates that an annuity from {valuer.year} needs; choose "
            "a later year",
            _YEAR,
        )
    output = Output(model.label if model else NO_MODEL, *case.who)
    sample = simulated(valuer, outlooks, settings, workers)
    valuation = Valuation(valuer, blocks, central, sample, settings, output)
    if case.members:
        valuation.add_members(case.members)
    else:
        valuation.add_annuitants()
    if case.refits and valuer.terms.one_year:
        valuation.add_capital(case.refits, valuer.terms.one_year.level)
    # An annuitant's spouse has an output of its own.
    remark(valuation, [*valuer.populations] if case.members else [case.who], case.subjects, model)
    return output


def _scenarios(config: Config) -> Result:
    """Weighted mortality laws in place of a fitted model."""
    terms, log, who = config.annuity, Log(), ("", "total")
    if config.basis:
        raise ConfigError(
            "annuity.scenarios and basis both give the mortality; remove one",
            ("annuity", "scenarios"),
        )
    curve = read_curve(terms, log)
    log.stop_if_problems()
    weights = np.array([scenario.weight for scenario in terms.scenarios.values()])
    mixes = dict(zip(terms.scenarios, np.eye(len(weights)), strict=True)) | {WEIGHTED: weights}
    outputs = {label: Output(label, "", "") for label in mixes}
    for age in terms.ages:
        pension = on_terms(terms, np.array([float(age)]), np.array(["total"], object))
        book = cohorts_of({who: pension}, {who: range(MAX_AGE + 1)})
        laws = of_laws([*terms.scenarios.values()], ages_of(book)[who])
        schedule = Schedule(terms, curve, years_needed(book, {who: laws.end}))
        moments = value(book, {who: laws}, schedule).moments
        which = {"age": age} if len(terms.ages) > 1 else {}
        for label, mix in mixes.items():
            outputs[label].tables["annuity"].append(portfolio(moments, terms.lives, mix) | which)
    notes = [
        f"Scenario {label} has weight {scenario.weight:g} and follows the {scenario.law} law with "
        + ", ".join(f"{name} = {value:g}" for name, value in scenario.parameters.items())
        + "."
        for label, scenario in terms.scenarios.items()
    ]
    return Result(
        "annuity",
        config,
        frames([*outputs.values()]),
        inputs=log.inputs,
        data_notes=[*log.notes],
        method_notes=[*conventions.of_terms(terms, curve), *notes],
        warnings=[*log.warnings],
    )
