"""Where each group and sex gets its mortality: the data, a basis, or the two together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from lcforecast.arrays import Flags
from lcforecast.config.schema import Config
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import ConfigError, DataError
from lcforecast.evaluation.improvement import smoothed_rates
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.table import LifeTable
from lcforecast.models.spec import Model
from lcforecast.models.wrappers.reference import lender_of
from lcforecast.mortality.basis import Basis, Stress, Trend
from lcforecast.mortality.tables import SEXES, check_year
from lcforecast.parallel.workers import Workers
from lcforecast.phrases import listed
from lcforecast.series import Series
from lcforecast.study.job import Job, Subject, check_reach
from lcforecast.valuation.book import Pensions, Who
from lcforecast.valuation.lives import TAIL_YEARS

NO_MODEL = "basis"  # stands for the model where a basis needs none


@dataclass(frozen=True)
class Population:
    series: str  # the name of the one whose forecast it needs, if any
    basis: Basis | None
    ages: range
    end: int  # the age that nobody outlives
    shown: str  # those ages, for a message
    listed: bool  # whether it has results of its own; if not, it is there for members and spouses
    trend: Trend | None = None

    @property
    def first_paid(self) -> int:
        return self.basis.first_paid if self.basis else self.ages[0]

    def starting(
        self, year: int, key: tuple[str, str], subjects: Mapping[str, Subject], model: Model | None
    ) -> "Population":
        """Ready to give rates from `year` on, which the config's `key` sets."""
        if self.basis:
            check_year(self.basis, year, key)
        if model is None:
            return self
        subject = subjects[self.series]
        history = subject.outlook.history
        series = history.series
        check_reach(history, year, key)
        if year < series.years[0]:
            raise DataError(
                f"{year} is before the data of {series.name}; use {series.years[0]} or later", key
            )
        if self.basis is None:
            return self
        check_reach(history, self.basis.year, ("basis", "year"))
        if model.borrows(series):  # its own past is too thin and short to show improvement
            series = lender_of(series, [s.outlook.history.series for s in subjects.values()], model)
        if self.basis.year < series.years[0]:
            raise DataError(
                f"the table is of {self.basis.year} and the data of {series.name} starts in "
                f"{series.years[0]}, so nothing bridges the years between; give earlier data, a "
                "later table, or a scale as basis.improvement",
                ("basis", "year"),
            )
        source = subjects[series.name].outlook.history
        smoothed = smoothed_rates(series, model.year_weights(series))
        trend = Trend.of(history, subject.fit.level, source, smoothed, min(self.basis.year, year))
        if (factor := model.options.multiplier) is not None:
            trend = replace(trend, stress=Stress(factor, history.series.last_year + 1))
        return replace(self, trend=trend)


def subjects_of(job: Job, workers: Workers) -> dict[str, Subject]:
    """By the series' name, as a valuation takes them."""
    unstressed = ["multiplier"] * bool(job.config.basis)  # a basis takes that as a `Stress`
    subjects = {subject.fit.series.name: subject for subject in job.subjects(workers, unstressed)}
    if job.config.basis and job.model.options.excess_half_life is not None:
        # A bridged table holds no shock, so the fading of one must not count as improvement.
        plain = replace(job, model=job.model.with_options(excess_half_life=None))
        for fit, _ in chain.from_iterable(plain.fits()):
            subject = subjects[fit.series.name]
            subjects[fit.series.name] = replace(subject, fit=replace(subject.fit, level=fit.level))
    return subjects


def populations_of(
    config: Config, everything: Sequence[Series], bases: Mapping[str, Basis], rules: Rules
) -> dict[Who, Population]:
    """Rates for both sexes together serve a sex that has none of its own."""
    found = {}
    for group in dict.fromkeys(series.group for series in everything) or [""]:
        own = {series.sex: series for series in everything if series.group == group}
        both_ways = [sex for sex in own or config.sexes or () if _has(bases, sex)]
        for sex in SEXES:
            series, basis = own.get(sex, own.get("total")), bases.get(sex, bases.get("total"))
            if _has(own, sex) and _has(bases, sex):
                shown = sex in (both_ways or bases)
                found[group, sex] = _population(series, basis, rules, shown)
    wanted = {series.sex for series in everything} or {*(config.sexes or ())}
    if not found or (not everything and not all(_has(bases, sex) for sex in wanted)):
        raise ConfigError(
            f"the basis is for {listed([*bases])}, and the sexes chosen are "
            f"{listed(sorted(wanted))}; give a table for each, or change `sexes`",
            ("basis", "table"),
        )
    return found


def _has(by_sex: Mapping[str, object], sex: str) -> bool:
    return not by_sex or sex in by_sex or "total" in by_sex


def _population(
    series: Series | None, basis: Basis | None, rules: Rules, shown: bool
) -> Population:
    name = series.name if series else ""
    if basis:
        first, last = int(basis.ages[0]), int(basis.ages[-1])
        end = basis.truncated_at or last
        return Population(name, basis, range(first, last + 1), end, f"{first}-{last}", shown)
    assert series is not None
    table = LifeTable(series.ages, series.sex, rules, single=rules.single_ages)
    ages = range(int(table.grid.starts[0]), table.truncated_at or MAX_AGE + 1)
    end = table.truncated_at or MAX_AGE + TAIL_YEARS
    return Population(name, None, ages, end, str(table.printed), shown)


def uncovered(
    pensions: Pensions, own: Population, spouses: Population | None
) -> Iterator[tuple[str, Flags, str]]:
    """Each way in which pensions can lie outside their tables: the key at fault, those that do,
    and a message with places for {age}, {start} and {spouse}. A NaN is no such fault.
    """
    age, start = pensions.age, np.maximum(pensions.age, pensions.start_age)
    outside = (age < own.ages[0]) | (age > own.ages[-1])
    table = f"the life table ({own.shown})"
    yield "age", outside, f"age {{age}} is outside {table}; choose an age within it"
    yield (
        "start_age",
        ~outside & (start > own.ages[-1]),
        f"payments start at age {{start}}, outside {table}; lower start_age",
    )
    yield (
        "age",
        ~outside & (start < own.first_paid),
        f"payments are made from age {{start}}, outside basis.table, which starts at "
        f"{own.first_paid}; give a later start_age, or a table with younger ages",
    )
    if spouses is None:
        text = "a spouse's pension needs the other sex's rates; add that sex to the data or basis"
        yield "spouse", pensions.has_spouse, text
    else:
        yield (
            "spouse",
            ~outside & pensions.has_spouse & (age + pensions.difference < spouses.ages[0]),
            f"the spouse's age, {{spouse}}, is outside the life table ({spouses.shown}); give "
            f"{'a basis.deferred_table' if spouses.basis else 'data'} with younger ages",
        )


def worded(text: str, pensions: Pensions, row: int) -> str:
    age, start = pensions.age[row], pensions.start_age[row]
    ages = {"age": age, "start": max(age, start), "spouse": age + pensions.difference[row]}
    return text.format_map({name: f"{np.floor(10 * x) / 10:g}" for name, x in ages.items()})
