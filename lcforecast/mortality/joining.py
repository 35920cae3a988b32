"""A base table joined to a fitted model, which is to improve it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import ConfigError, DataError
from lcforecast.models.published import Published
from lcforecast.models.seam import Projection
from lcforecast.mortality.basis import Basis
from lcforecast.mortality.improvement import Trend
from lcforecast.mortality.source import scaled
from lcforecast.projection.outlook import Block
from lcforecast.study.job import Job, Subject, check_reach

_KEY = ("basis", "holds_excess")
_NOTICEABLE = 0.005  # an excess on the log scale


def improved(basis: Basis, job: Job, subject: Subject, first: int) -> Basis:
    """From the year `first` on. Any excess deaths of the table's own year count once."""
    assert job.config.basis is not None
    history, model, year = subject.outlook.history, job.model, basis.year
    series, holds = history.series, job.config.basis.holds_excess
    half_life = model.options.excess_half_life
    check_reach(history, year, ("basis", "year"))
    if year < series.years[0]:
        raise DataError(
            f"the table is of {year} and the data of {series.name} starts in {series.years[0]}, so "
            "nothing bridges the years between; give earlier data, a later table, or a scale as "
            "basis.improvement",
            ("basis", "year"),
        )
    weights, column = model.year_weights(series), series.years.searchsorted(year, "right") - 1
    ahead, warnings = year - series.last_year, subject.output.warnings
    if (own := model.published.get(series.name)) and first <= own.origin:
        warnings += _bridged(own, series.name, job, first)
    seen = ahead <= 0 and weights[column] < 1 and np.isfinite(series.mx[:, column]).any()
    kept = 2 ** (-ahead / half_life) if half_life and ahead > 0 else 0
    lingering = subject.fit.excess * np.full(len(series.ages), kept)
    if not (seen or np.abs(lingering).max() > _NOTICEABLE):
        if holds:
            raise ConfigError(
                f"{year} is not among the shock years that {series.name} has data for, so its "
                "excess is unknown; give that year's data and year_weights, or remove holds_excess",
                _KEY,
            )
        if holds is None and model.options.year_weights.get(year, 1) < 1:
            warnings.append(
                f"The table's year, {year}, is a shock year that the data lacks, so any excess "
                "deaths in the table are kept for good. If it has none, set basis.holds_excess: "
                "false; otherwise give that year's data."
            )
    elif holds is None:
        holds = half_life is not None
        taken = "hold that year's excess deaths" if holds else "be free of that year's excess"
        warnings.append(
            f"The table's year, {year}, {'is' if seen else 'follows'} a shock year, and the table "
            f"is taken to {taken}. If it is not so, the excess is "
            f"{'taken off in vain' if holds else 'kept for good'}. Set basis.holds_excess to true "
            "or false."
        )
    if holds and series.step > 1:
        warnings.append(
            f"The data has periods of {series.step} years, which show only a part of the excess of "
            f"{year}, so the rest stays in the table. Give single years."
        )
    trend = Trend.of(history, subject.fit, weights, first, year if holds and seen else None)
    basis = replace(basis, trend=trend)
    if holds:
        text = (
            f"The table holds the excess deaths of {year}. They are taken off for other years, "
            "and so are part of any factor that bridges it to the jump-off."
        )
        return replace(basis, notes=(text,))
    if holds is False and lingering.any():  # the forecast for the table's year has that excess
        block = subject.outlook.central_block(basis.steps(year))
        free = Block(history, Projection(block.projection.log_mx - lingering[:, None, None]))
        ages, at = np.array(basis.ages)[:, None], np.array([year])
        gaps = trend.on(block).at(ages, at) - trend.on(free).at(ages, at)
        return replace(basis, tables=scaled(basis.tables, np.exp(gaps[..., 0])))
    return basis


def _bridged(own: Published, name: str, job: Job, first: int) -> Iterator[str]:
    """The doubts in a basis that reaches back to before a published projection."""
    if own.reference:
        raise DataError(
            f"{job.model.label} has no rates before {own.origin + 1}, and the basis needs them "
            f"from {first}. {name} followed {own.reference}, as its own data is too thin to show "
            f"improvement. Set groups: [{own.reference}], whose improvement it shares.",
            (*job.model.key, "published"),
        )
    if own.gap:
        yield (
            f"The basis reaches back to {first}, and the published rates start in "
            f"{own.origin + 1}. The improvement between is an estimate, which may be out by "
            f"several percent: {own.gap}."
        )


def aimed(basis: Basis, job: Job, follower: Subject, first: int) -> Basis:
    """With what a group's own target adds to the improvement of its reference."""
    history, ages = follower.outlook.history, np.array(basis.ages)[:, None]
    years = np.arange(first, history.series.last_year + 2 * MAX_AGE)
    own = Trend.of(history, follower.fit, job.model.year_weights(history.series), first, None)

    def added(each: Basis) -> Floats:
        """[age, year] To log q, by targets."""
        with_them, without = (each.central_course(years[-1], names) for names in ((), ["target"]))
        return (with_them.at(ages, years) - without.at(ages, years))[..., 0]

    gaps = added(replace(basis, outlook=follower.outlook, trend=own)) - added(basis)
    tables = scaled(basis.tables, np.exp(gaps - gaps[:, [basis.year - first]]))
    text = f"The improvement also holds what its own target adds for {history.series.group}."
    return replace(basis, tables=tables, first_year=first, notes=(*basis.notes, text))
