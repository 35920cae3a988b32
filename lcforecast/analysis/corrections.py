"""The wrong results that a release corrected, so that `verify` can name the cause of a change.

To add one, add a row here and a line with its name to docs/upgrading.md.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

from lcforecast.lifetable.table import LifeTable
from lcforecast.reading.dataset import load
from lcforecast.series import Series
from lcforecast.store.result import Result
from lcforecast.study.plan import rules_of


@dataclass
class Run:
    """A stored run, made again. A correction's test looks at this."""

    result: Result

    @cached_property
    def series(self) -> list[Series]:
        """None for `inspect`, and for an annuity on scenarios."""
        result, config = self.result, self.result.config
        if not result.models and result.command != "lifetable":
            return []
        return load(config, rules_of(config), fitting=False).series

    @cached_property
    def tables(self) -> list[LifeTable]:
        rules = rules_of(self.result.config)
        return [LifeTable(series.ages, series.sex, rules) for series in self.series]

    def uses(self, *variants: str) -> bool:
        return any(options["variant"] in variants for options in self.result.models.values())


@dataclass(frozen=True)
class Correction:
    version: str  # the release that made it
    name: str
    summary: str  # what is right now, as a clause
    touches: Callable[[Run], bool]
    files: tuple[str, ...] = ()  # the CSV files that it can change; none stands for any


def _has_wide_groups(run: Run) -> bool:
    data = run.result.tables.get("data")  # of `inspect`, whose series may be incomplete
    wide = data is not None and bool((data["width"] > 1).any())
    wide = wide or any(series.ages.wide_rows.size for series in run.series)
    return wide and run.result.config.lifetable.conversion == "linear"


def _needs_splitting(run: Run) -> bool:
    return any(
        table.grid.wide_rows.size or (table.grid.is_open and table.grid.starts[-1] < 99)
        for table in run.tables
    )


_ANNUITY_FILES = ("annuity.csv", "annuity_values.csv", "annuity_distribution.csv")

CORRECTIONS = (
    Correction(
        "1.1.0",
        "wide-groups",
        "deaths in a wide age group no longer fall at its middle",
        _has_wide_groups,
    ),
    Correction(
        "1.1.0",
        "grouped-cohorts",
        "cohorts are followed year by year through wide groups, and through an open group below 99",
        lambda run: run.result.config.lifetable.kind != "period" and _needs_splitting(run),
        ("life_expectancy.csv", "lifetable.csv"),
    ),
    Correction(
        "1.1.0",
        "grouped-lifespans",
        "the centre and spread of the ages at death come from single ages",
        _needs_splitting,
        ("lifespan.csv",),
    ),
    Correction(
        "1.1.0",
        "max-age",
        "max_age only says where a table is printed as open",
        lambda run: run.result.config.lifetable.max_age != 120,
    ),
    Correction(
        "1.1.0",
        "grouped-annuities",
        "annuities split wide and open groups into single ages, and allow for who is in them",
        lambda run: bool(run.result.models),
        _ANNUITY_FILES,
    ),
    Correction(
        "1.1.0",
        "annuity-risk",
        "chance in who dies is no longer counted in the risk that pooling cannot remove",
        lambda run: bool(run.result.models and run.result.config.uncertainty.paths),
        _ANNUITY_FILES,
    ),
    Correction(
        "1.1.0",
        "chance-components",
        "in hu and product-ratio, the shocks of components that are mostly chance no longer add up",
        lambda run: run.uses("hu", "product-ratio"),
    ),
    Correction(
        "1.1.0",
        "shock-periods",
        "a period of several years takes the least of their year_weights",
        lambda run: (
            any(series.step > 1 for series in run.series)
            and any(
                options["year_weights"] and options["variant"] != "blend-1"
                for options in run.result.models.values()
            )
        ),
    ),
)


def explaining(
    changed: Collection[str], stored_by: str, result: Result
) -> dict[Correction, list[str]]:
    """The corrections since version `stored_by`, each with the `changed` files that it bears on."""
    run, found = Run(result), {}
    for correction in CORRECTIONS:
        files = [name for name in changed if name in (correction.files or changed)]
        if files and _numbers(stored_by) < _numbers(correction.version) and correction.touches(run):
            found[correction] = files
    return found


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]
