"""Whether the data can support a model, and what to change if not."""

from collections.abc import Sequence

import numpy as np

from lcforecast.errors import DataError
from lcforecast.models.spec import MIN_PERIODS, Model
from lcforecast.series import Series

PANDEMIC = (2020, 2021, 2022)


def span(series: Series) -> str:
    return f"{series.years[0]}-{series.last_year}" if len(series.years) else "no years"


def pooling_obstacle(pool: Sequence[Series]) -> str | None:
    first = pool[0]
    if len(pool) == 1:
        if first.sex == "total":
            return (
                f"{first.name} is alone in its pool, as a total is never pooled with the sexes; "
                "set sexes: [female, male], add groups, or use an independent model such as lc"
            )
        return (
            f"{first.name} is alone in its pool; add sexes or groups to the config, change "
            "`coherent`, or use an independent model such as lc"
        )
    for other in pool[1:]:
        if other.ages != first.ages:
            return (
                f"{first.name} has ages {first.ages} in {len(first.ages)} groups and {other.name} "
                f"{other.ages} in {len(other.ages)}; set `ages` to a range that all share"
            )
        if not np.array_equal(other.years, first.years):
            start, end = max(s.years[0] for s in pool), min(s.last_year for s in pool)
            remedy = f"set `years: {start}-{end}`" if start < end else "give data that overlaps"
            if span(first) == span(other):
                remedy = "give all series in periods of one length"
            return f"{first.name} covers {span(first)} and {other.name} {span(other)}; {remedy}"
    return None


def for_rates_only(model: Model) -> tuple[Model, list[str]]:
    """The model as it runs without counts, with a warning if that differs."""
    options = model.options
    if options.adjust == "deaths" and "adjust" not in model.given:
        return for_rates_only(model.with_options(adjust="life-expectancy"))[0], [
            "The data has rates but no counts, so k matches life expectancy in place of deaths. "
            "Set adjust: life-expectancy to confirm."
        ]
    for option, remedy, needs_counts in (
        ("estimator", "svd", options.estimator != "svd"),
        ("adjust", "life-expectancy", options.adjust in ("deaths", "deaths-by-age")),
        ("start", "first", options.start == "linear"),
    ):
        if needs_counts:
            raise DataError(
                f"{option}: {getattr(options, option)} needs deaths and exposures, and the data "
                f"has only rates; give counts, set {option}: {remedy}, or use lm or auto",
                (*model.key, option),
            )
    return model, []


def check_size(series: Series, model: Model) -> None:
    counted = model.year_weights(series) > 0
    if counted.sum() < MIN_PERIODS:
        raise DataError(
            f"a model needs {MIN_PERIODS} periods with data and weight, and {series.name} has "
            f"{counted.sum()} ({span(series)}); widen `years`, or check start and year_weights",
            ("years",),
        )
    if len(series.ages) < 2:
        raise DataError(f"a model needs two ages or more, and {series.name} has one", ("ages",))
    thin = np.flatnonzero(np.isfinite(series.mx[:, counted]).sum(axis=1) < MIN_PERIODS)
    if thin.size:
        ages = series.ages.starts
        remedy = f"`ages: {ages[0]}-{ages[thin[0] - 1]}+`" if thin[0] > 1 else "`ages` past it"
        raise DataError(
            f"{series.name} has under {MIN_PERIODS} observed rates at age {ages[thin[0]]} in "
            f"{span(series)}; set {remedy}",
            ("ages",),
        )
    if not (series.mx[:, counted] > 0).any():
        raise DataError(f"{series.name} has no deaths in {span(series)}; check the data")
