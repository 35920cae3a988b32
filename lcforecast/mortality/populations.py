"""Where each group and sex gets its mortality: the data, a basis, or the two together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lcforecast.config.schema import Config
from lcforecast.errors import ConfigError, DataError, KeyPath
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.table import LifeTable
from lcforecast.models.wrappers.matching import lender_of
from lcforecast.mortality.basis import Basis, Stress
from lcforecast.mortality.forecast import Forecast, reach
from lcforecast.mortality.graduation import graduated
from lcforecast.mortality.joining import aimed, improved
from lcforecast.mortality.source import Mortality
from lcforecast.mortality.tables import SEXES
from lcforecast.phrases import listed
from lcforecast.series import Series, Who
from lcforecast.study.job import Job, Subject, check_reach

NO_MODEL = "basis"  # stands for the model where a basis needs none


@dataclass(frozen=True)
class Population:
    """What is known of a mortality before any model is fitted."""

    series: str  # the name of its own in the data, if any
    basis: Basis | None
    ages: range
    end: int  # the age that nobody outlives
    shown: str  # those ages, for a message
    listed: bool = True  # whether it has results of its own; if not, it serves members and spouses

    @classmethod
    def of(cls, series: Series | None, basis: Basis | None, rules: Rules) -> "Population":
        name = series.name if series else ""
        if basis:
            return cls(name, basis, basis.ages, basis.end, f"{basis.first_member}-{basis.ages[-1]}")
        assert series is not None
        table = LifeTable(series.ages, series.sex, rules, single=rules.single_ages)
        return cls(name, None, *reach(table), str(table.printed))

    @property
    def first_paid(self) -> int:
        return self.basis.first_paid if self.basis else self.ages[0]

    @property
    def first_member(self) -> int:
        return self.basis.first_member if self.basis else self.ages[0]

    @property
    def has_members(self) -> bool:
        """If not, only spouses have this sex."""
        return self.first_member in self.ages

    def source(self, job: Job) -> Series:
        """The series whose paths it follows. A basis takes no level from a group that has a
        reference, and so no error of that level: it improves as the reference does.
        """
        own = next(series for series in job.series if series.name == self.series)
        borrows = self.basis and job.model.borrows(own)
        return lender_of(own, job.series, job.model) if borrows else own

    def mortality(
        self, year: int, key: KeyPath, job: Job | None, subjects: Mapping[str, Subject]
    ) -> Mortality:
        """From `year` on, which the config's `key` sets. `job` and `subjects` are of `fitted`."""
        if job is None:
            assert self.basis is not None
            if year < (self.basis.since or year):
                raise DataError(
                    f"the basis reaches back to {self.basis.since} only, and {year} is needed; use "
                    "later years, or a longer scale or table",
                    key,
                )
            return (
                graduated(self.basis, self.basis, self.basis.since or 0, {})
                if self.basis.records
                else self.basis
            )
        series = self.source(job)
        subject = subjects[series.name]
        outlook = replace(subject.outlook, replicates={})  # light to send
        check_reach(outlook.history, year, key)
        if year < series.years[0]:
            raise DataError(
                f"{year} is before the data of {series.name}; use {series.years[0]} or later", key
            )
        if self.basis is None:
            return Forecast.of(outlook)
        first, options, records = min(self.basis.year, year), job.model.options, self.basis.records
        first = max(min(first, records.series.years[0]), series.years[0]) if records else first
        basis = improved(replace(self.basis, outlook=outlook), job, subject, first)
        if self.series != series.name and job.model.targets.get(self.series):
            basis = aimed(basis, job, subjects[self.series], first)
        if records:
            basis = graduated(self.basis, basis, int(series.years[0]), options.year_weights)
        factor = options.multiplier
        return replace(basis, stress=Stress(factor, series.last_year + 1) if factor else None)


def populations_of(
    config: Config, everything: Sequence[Series], bases: Mapping[str, Basis], rules: Rules
) -> dict[Who, Population]:
    """Rates for both sexes together serve a sex that has none of its own."""
    found, groups = {}, dict[str, dict[str, Series]]()
    for each in everything:
        groups.setdefault(each.group, {})[each.sex] = each
    for group, own in (groups or {"": {}}).items():
        both_ways = [sex for sex in own or config.sexes or () if _has(bases, sex)]
        for sex in SEXES:
            series, basis = own.get(sex, own.get("total")), bases.get(sex, bases.get("total"))
            if _has(own, sex) and _has(bases, sex):
                population = Population.of(series, basis, rules)
                found[group, sex] = replace(
                    population, listed=sex in (both_ways or bases) and population.has_members
                )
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
