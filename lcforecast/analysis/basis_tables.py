"""Period and cohort life tables on a basis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lcforecast.analysis.projected import kinds
from lcforecast.arrays import Floats, Ints
from lcforecast.config.schema import Config, Forecast
from lcforecast.config.types import MAX_HORIZON
from lcforecast.errors import ConfigError
from lcforecast.evaluation.remedies import Remedies
from lcforecast.evaluation.shape import doubts, too_old
from lcforecast.lifetable.conversion import q_to_m
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.lifespan import lifespan
from lcforecast.lifetable.table import LifeTable
from lcforecast.models.spec import Model
from lcforecast.mortality.basis import Basis
from lcforecast.mortality.populations import NO_MODEL, Population, subjects_of
from lcforecast.mortality.setting import Setting
from lcforecast.parallel.workers import Workers
from lcforecast.projection.measures import Values
from lcforecast.projection.outlook import Block
from lcforecast.projection.quantiles import bounds
from lcforecast.store.result import Result
from lcforecast.study.job import DEFAULT_HORIZON, USUAL_AGE, Job, Subject, simulate
from lcforecast.study.output import Output, by_year_and_age
from lcforecast.study.plan import rules_of
from lcforecast.valuation import conventions
from lcforecast.valuation.book import Who
from lcforecast.valuation.lives import CohortRates
from lcforecast.valuation.remarks import underlying_note

_SOURCE = "basis"  # in the column that tells observed rows from forecast ones
_ALMOST_ALL = 1 - 1e-12  # a q of 1 has no rate


def basis_tables(config: Config, workers: Workers) -> Result:
    setting = Setting.of("lifetable", config)
    listed = {who: own for who, own in setting.populations.items() if own.listed}
    if setting.study:
        return setting.result(setting.study.outputs(partial(_of_job, listed), workers))
    return setting.result(
        [_tables(config, who, own, {}, None, workers) for who, own in listed.items()]
    )


def _of_job(populations: Mapping[Who, Population], job: Job, workers: Workers) -> list[Output]:
    subjects = subjects_of(job, workers)
    return [
        _tables(job.config, who, own, subjects, job.model, workers)
        for who, own in populations.items()
        if own.series in subjects
    ]


@dataclass(frozen=True)
class _Expectancy:
    """A measure: by kind and age, [year] life expectancy of those who have that age in each."""

    rates: CohortRates
    table: LifeTable
    years: Ints

    def __call__(self, block: Block | None) -> Values:
        basis, found = self.rates.basis_on(block), Values()
        for kind in self.rates.kinds:
            for age in self.rates.ages:
                row = age - int(self.table.grid.starts[0])
                mx = self.mx(self.qx(basis, kind, age))
                found[kind, age] = self.table.expectancy(mx, [row], row)[0]
        return found

    def qx(self, basis: Basis, kind: str, age: int) -> Floats:
        """[age from `age`, year, path]"""
        ages = np.arange(age, basis.ages[-1] + 1)[:, None]
        return np.asarray(basis.qx(ages, self.years + (ages - age) * (kind == "cohort"))[0])

    def mx(self, qx: Floats) -> Floats:
        table = self.table
        return q_to_m(np.minimum(qx, _ALMOST_ALL), table.grid[-len(qx) :], table.sex, table.rules)


def _tables(
    config: Config,
    who: Who,
    population: Population,
    subjects: Mapping[str, Subject],
    model: Model | None,
    workers: Workers,
) -> Output:
    assert population.basis is not None
    basis = replace(population.basis, tables=population.basis.tables[:1])
    subject = subjects.get(population.series)
    years = _years(config, basis, subject)
    trend = population.starting(int(years[0]), ("lifetable", "years"), subjects, model).trend
    grid = AgeGrid.single(basis.first_paid, int(basis.ages[-1]), is_open=False)
    table = LifeTable(grid, who[1], replace(rules_of(config), close="truncate"))
    rates = CohortRates(_ages(config, grid), int(years[-1]), kinds(config), basis, trend)
    measure, output = _Expectancy(rates, table, years), Output(NO_MODEL, *who)
    block, sample = None, Values()
    if subject and model:
        said, outlook = subject.output, subject.outlook
        output = Output(model.label, *who, notes=[*said.notes], findings=said.findings)
        youngest = basis.first_paid if "cohort" in rates.kinds else int(basis.ages[-1])
        steps = replace(rates, ages=[youngest]).steps(outlook.history)
        block = outlook.central_block(steps)
        sample = simulate(outlook, steps, [measure], config.uncertainty, workers, underlying=True)
        shown = max(outlook.history.steps_to(int(years[-1])), 1)
        remedies = Remedies(model, subject.fit)
        output.warnings += [*said.warnings, *doubts(block, shown, remedies, basis.first_paid)]
        age, first = rates.ages[0], replace(measure, rates=replace(rates, ages=rates.ages[:1]))
        highest = max(values.max() for values in first(block).values())
        output.warnings += too_old(f"Life expectancy at {age}", age, highest, remedies)
        output.notes.append(underlying_note(config.uncertainty))
    output.notes += conventions.of_trend(rates, block)
    output.notes.append(
        f"The basis's tables have its own ages, {grid}, and take m from q by the "
        f"{table.rules.conversion} conversion."
    )
    central, basis = measure(block), rates.basis_on(block)
    for kind in rates.kinds:
        _add_tables(measure, basis, kind, output)
        by_age = [
            {"ex": central[kind, age][:, 0]}
            | (bounds(sample[kind, age], config.uncertainty.levels) if sample else {})
            for age in rates.ages
        ]
        stacked = {name: np.array([one[name] for one in by_age]) for name in by_age[0]}
        rows = by_year_and_age(years, np.array(rates.ages), **stacked)
        born = {"born": rows["year"] - rows["age"]} if kind == "cohort" else {}
        output.tables["life_expectancy"].append({"kind": kind, **rows, **_marks(basis), **born})
    return output


def _years(config: Config, basis: Basis, subject: Subject | None) -> Ints:
    """By default from the table's own to the horizon, which counts from the end of any data."""
    section = config.forecast or Forecast()
    start = max(basis.year, subject.outlook.history.series.last_year if subject else 0)
    last = section.until or start + (section.horizon or DEFAULT_HORIZON)
    years = np.array(config.lifetable.years or range(basis.year, last + 1))
    if not years.size or years[-1] > start + MAX_HORIZON:
        raise ConfigError(
            f"the last table must be of a year from {basis.year} to {start + MAX_HORIZON}",
            ("lifetable", "years") if config.lifetable.years else ("forecast", "until"),
        )
    return years


def _ages(config: Config, grid: AgeGrid) -> list[int]:
    first, last = int(grid.starts[0]), int(grid.starts[-1])
    for age in config.lifetable.ages or ():
        if not first <= age <= last:
            raise ConfigError(
                f"age {age} is outside the base table ({grid}); choose an age within it",
                ("lifetable", "ages"),
            )
    usual = {first, USUAL_AGE} if first <= USUAL_AGE <= last else {first}
    return sorted(config.lifetable.ages or usual)


def _marks(basis: Basis) -> dict[str, str | int]:
    return {"source": _SOURCE} | ({"truncated_at": end} if (end := basis.truncated_at) else {})


def _add_tables(measure: _Expectancy, basis: Basis, kind: str, output: Output) -> None:
    grid, years = measure.table.grid, measure.years
    qx = measure.qx(basis, kind, basis.first_paid)[:, :, 0]
    columns = measure.table.columns(measure.mx(qx)) | {"qx": qx}
    rows = by_year_and_age(years, grid.starts, width=np.ones_like(qx), **columns) | _marks(basis)
    whole = grid if basis.truncated_at else grid.open_from(int(grid.starts[-1]))
    spans = {"year": years, **lifespan(columns, whole)}
    for name, part in (("lifetable", rows), ("lifespan", spans)):
        born = {"born": part["year"] - grid.starts[0]} if kind == "cohort" else {}
        output.tables[name].append({"kind": kind, **part, **born})
