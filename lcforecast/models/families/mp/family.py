"""An MP scale made from the user's data, and the rates that follow it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lcforecast.arrays import Flags, Floats, Ints, Surface
from lcforecast.config.sections.assumptions import LongRun
from lcforecast.errors import DataError
from lcforecast.lifetable.conversion import from_yearly_q, m_to_q, q_to_m, yearly_q
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules
from lcforecast.lifetable.splitting import pool as pooled
from lcforecast.lifetable.splitting import single_ages, split
from lcforecast.models.families.mp import scale
from lcforecast.models.noise import Noise
from lcforecast.models.seam import Fit, Forecaster, Projection
from lcforecast.models.spec import Model
from lcforecast.models.statistics.logrates import log_rates, report_zeros
from lcforecast.models.support import PANDEMIC, span
from lcforecast.series import Series

_GRADUATED = (15, 97)  # ages
_STEP_BACK = 2  # the last years of a graduation are its least reliable
_LEAST = 10  # ages, and years
_LEVEL_HALF_LIFE = 2  # years, of the weights that set the level of an age that is not graduated
_MOST_Q = 0.999
_PANDEMIC_REACH = 2028  # the last year of data from which 2020-22 bend the starting rates
_PENSION_AGES = (60, 89)
_MOST_CHANCE = 0.005  # about half the long-term rate at those ages


@dataclass(frozen=True)
class Table:
    """Rates on a series' ages, to and from q by single age, on which a scale acts."""

    ages: AgeGrid
    sex: str
    rules: Rules

    @property
    def fine(self) -> AgeGrid:
        return single_ages(self.ages, scale.NO_IMPROVEMENT)

    def qx(self, mx: Surface) -> Surface:
        mx = split(mx, self.ages, self.sex, self.rules, scale.NO_IMPROVEMENT)
        return yearly_q(mx, self.fine, self.sex, self.rules)

    def log_mx(self, qx: Surface) -> Surface:
        fine, qx = self.fine, np.minimum(qx, _MOST_Q)
        mx = from_yearly_q(qx, fine, self.sex, self.rules)
        return np.log(pooled(mx, fine, self.ages, self.sex, self.rules))


@dataclass(frozen=True)
class Scaled(Forecaster):
    table: Table
    qx: Floats  # [single age] in the year from which the scale is projected
    start: Floats  # [single age] the improvement in that year
    long_run: LongRun | None

    def course(self, steps: int, without: frozenset[str] = frozenset()) -> Surface:
        """The log rates after that year, which is before the end of the data."""
        given = None if "long_run" in without else self.long_run
        ends = (given.by_age, given.years) if given else (scale.LONG_TERM, scale.COHORT_YEARS)
        rates = scale.projected(self.start, self.table.fine.starts, steps, *ends)
        return self.table.log_mx(self.qx[:, None] * np.cumprod(1 - rates, axis=1))

    def project(self, steps: int, noise: Noise) -> Projection:
        log_mx = self.course(_STEP_BACK + steps, noise.without)[:, _STEP_BACK:, None]
        return Projection(np.repeat(log_mx.astype(noise.dtype), noise.paths, axis=2))


def fit(pool: Sequence[Series], model: Model) -> list[Fit]:
    (series,) = pool
    rows, table = _graduated_rows(series, model), Table(series.ages, series.sex, model.rules)
    ages, mx = series.ages.starts[rows], np.exp(log_rates(series, model))
    weights = np.where(np.isnan(mx), 0, _exposure(series, mx)) * model.year_weights(series)
    grid = AgeGrid.single(int(ages[0]), int(ages[-1]), is_open=False)
    log_qx = np.log(m_to_q(mx[rows], grid, series.sex, model.rules))
    graduation = scale.Graduation(log_qx, weights[rows])
    smooth = np.minimum(graduation.log_qx, np.log(_MOST_Q))

    kept = smooth[:, :-_STEP_BACK]
    own = (ages >= scale.YOUNGEST) & (ages <= scale.OLDEST)
    rates = scale.extended(-np.expm1(np.diff(kept[own])), ages[own], table.fine.starts)
    change = np.pad(np.log1p(-rates).cumsum(axis=1), ((0, 0), (1, 0)))
    change = np.exp(change - change[:, -1:])  # q over that of the last year kept

    level = _recent_level(mx, weights, change[series.ages.starts - series.ages.starts[0]])
    level[rows] = q_to_m(np.exp(kept[:, -1:]), grid, series.sex, model.rules)
    qx = table.qx(level)
    forecaster = Scaled(table, qx[:, 0], rates[:, -1], model.options.long_run)
    past = np.hstack([table.log_mx(qx * change), forecaster.course(_STEP_BACK)])
    fitted = np.full_like(mx, np.nan)
    fitted[rows] = np.log(q_to_m(np.exp(smooth), grid, series.sex, model.rules))
    result = Fit(
        series,
        np.where(model.year_weights(series) > 0, fitted, np.nan),
        forecaster,
        level=past[:, -1],
        npar=np.nan,  # a graduation has no count of parameters
        past=past,
        age_effects={
            "ax": past.mean(axis=1),
            "recent_improvement": rates[series.ages.starts - series.ages.starts[0], -1],
        },
    )
    _describe(result, ages, model)
    result.warnings += [*_of_pandemic(series, model), *_of_chance(graduation, ages)]
    return [result]


def _graduated_rows(series: Series, model: Model) -> Flags:
    starts, counted = series.ages.starts, np.count_nonzero(model.year_weights(series))
    inside = (starts >= _GRADUATED[0]) & (starts <= _GRADUATED[1])
    rows = inside & np.isfinite(series.ages.widths)
    if series.step > 1 or (series.ages.widths[rows] > 1).any():
        raise DataError(
            f"the method needs single years, and single ages from {_GRADUATED[0]} up to any open "
            "group; give those, or use the model auto",
            model.key,
        )
    ages = np.count_nonzero(rows & (starts >= scale.YOUNGEST) & (starts <= scale.OLDEST))
    if min(ages, counted) < _LEAST:
        raise DataError(
            f"the method needs {_LEAST} years with weight and {_LEAST} ages in {scale.YOUNGEST}-"
            f"{scale.OLDEST}, and has {counted} ({span(series)}) and {ages}; widen `years` or "
            "`ages`, or use the model auto",
            model.key,
        )
    return np.asarray(rows)


def _exposure(series: Series, mx: Surface) -> Surface:
    """With rates only, the survivors of each year's life table stand for it."""
    if series.exposure is not None:
        return series.exposure
    usual = np.where(np.isnan(mx), np.nanmean(mx, axis=1, keepdims=True), mx)
    hazard = usual * np.nan_to_num(series.ages.widths, posinf=1)[:, None]
    return np.asarray(np.exp(hazard / 2 - hazard.cumsum(axis=0)))


def _recent_level(mx: Surface, weights: Surface, change: Surface) -> Surface:
    """[age, 1] The rates of the last year kept that, under the scale, give the recent deaths."""
    change = np.pad(change, ((0, 0), (0, _STEP_BACK)), mode="edge")
    away = np.abs(np.arange(mx.shape[1])[::-1] - _STEP_BACK)
    weights = weights * 0.5 ** (away / _LEVEL_HALF_LIFE)
    return np.asarray(np.nansum(weights * mx, axis=1) / (weights * change).sum(axis=1))[:, None]


def _describe(fit: Fit, ages: Ints, model: Model) -> None:
    series, given = fit.series, model.options.long_run
    by = "exposure" if series.has_counts else "the life table's survivors, as there are no counts"
    years = given.years if given else scale.COHORT_YEARS
    fit.notes += [
        f"log q was graduated over ages {ages[0]}-{ages[-1]} and {span(series)} by "
        f"Whittaker-Henderson, weighted by {by}. Younger ages take the improvement of age "
        f"{max(ages[0], scale.YOUNGEST)}. That of age {min(ages[-1], scale.OLDEST)} falls to 0 "
        f"at {scale.NO_IMPROVEMENT}.",
        f"The improvement of {series.last_year - _STEP_BACK} turns to "
        f"{'`long_run`' if given else 'the long-term rates of MP-2021'} in {years / 2:g} years "
        f"along ages and {years} along cohorts, and the scale is the mean of the two. It follows "
        "the method of the Society of Actuaries, and is not one of its published scales.",
    ]
    report_zeros(fit, model)


def _of_pandemic(series: Series, model: Model) -> Iterator[str]:
    named = model.options.year_weights
    unnamed = [year for year in PANDEMIC if year in series.years and year not in named]
    if unnamed and series.last_year <= _PANDEMIC_REACH:
        yield (
            "The graduation takes the pandemic for a trend, and the scale starts from that trend. "
            "Set the model's year_weights: {2020-2022: 0}, or end `years` in 2019."
        )


def _of_chance(graduation: scale.Graduation, ages: Ints) -> Iterator[str]:
    """The smoothing was chosen for the USA, and is no stronger where there are fewer deaths."""
    rows = np.flatnonzero((ages >= _PENSION_AGES[0]) & (ages <= _PENSION_AGES[1]))
    rows = rows if len(rows) else np.arange(len(ages))
    error = graduation.chance(rows, -1 - _STEP_BACK).mean()
    if error > _MOST_CHANCE:
        yield (
            f"The scale is unsteady: at ages {ages[rows[0]]}-{ages[rows[-1]]} its "
            f"first improvement has a standard error of {100 * error:.1f} points a year, as the "
            "method smooths no more for few deaths than for many. Fit it to a larger population, "
            "named as `reference`, or use the model auto."
        )
