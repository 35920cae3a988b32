"""One population's mortality by age and year, as every model receives it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from lcforecast.arrays import Floats, Ints, Surface
from lcforecast.lifetable.grid import AgeGrid

Who = tuple[str, str]  # group and sex
LEAST_EXPOSURE = 10  # person-years; in a thinner cell, a series' `borrowed` rate stands for its own


@dataclass(frozen=True, eq=False)
class Series:
    """Rates, and counts where the data has them, for one group and sex.

    The periods follow one another without a gap: a year with no data is a column of NaN. The
    first and last have data. `deaths` and `exposure` are both there or both None, and are NaN
    exactly where `mx` is (a cell with no exposure counts as not observed).
    """

    group: str
    sex: str
    ages: AgeGrid
    years: Ints  # the first year of each period
    spans: Ints  # the number of years in each period
    mx: Surface
    deaths: Surface | None = None
    exposure: Surface | None = None
    causes: Mapping[str, Surface] = field(default_factory=dict)  # deaths; they sum to `deaths`
    total: "Series | None" = None  # with rates only: the group's both-sex series, if given
    borrowed: Surface | None = None  # once fitted against a reference: its rates times the ratio
    # [3, age, year] From records: deaths and exposure by amounts, and exposure by their squares.
    amounts: Floats | None = None
    finer: "Series | None" = None  # before `ages` pooled it into a low open group
    is_stationary: bool = False  # whether its open group has the age structure of its life table

    @property
    def name(self) -> str:
        return f"{self.group}, {self.sex}"

    @property
    def has_counts(self) -> bool:
        return self.deaths is not None

    @property
    def times(self) -> Floats:
        """The middle of each period."""
        return np.asarray(self.years + self.spans / 2)

    @property
    def step(self) -> int:
        """The length of a projected period. The first and last observed ones may be shorter."""
        return int(self.spans.max())

    @property
    def last_year(self) -> int:
        """The last calendar year covered."""
        return int(self.years[-1] + self.spans[-1] - 1)

    def filled(self) -> "Series":
        """For life tables, which need every rate: with borrowed ones where its own say little."""
        if self.borrowed is None or self.exposure is None:
            return self
        thin = ~(self.exposure >= LEAST_EXPOSURE)
        thin[-1] |= self.ages.is_open & (self.mx[-1] == 0)
        return replace(self, mx=np.where(thin, self.borrowed, self.mx))

    def by_amounts(self) -> "Series":
        """Each life counted by its amount, and all scaled to the number of equal lives whose deaths
        would be as variable. So a fit trusts them no more than it should.
        """
        if self.amounts is None or self.deaths is None or self.exposure is None:
            return self
        deaths, exposure, squares = self.amounts
        crude = np.nansum(self.deaths, 1) / np.maximum(np.nansum(self.exposure, 1), 1) + 1e-6
        size = crude @ squares.sum(axis=1) / (crude @ exposure.sum(axis=1))
        deaths, exposure = np.where(exposure > 0, [deaths / size, exposure / size], np.nan)
        finer = self.finer and self.finer.by_amounts()
        counts = {"mx": deaths / exposure, "deaths": deaths, "exposure": exposure}
        return replace(self, amounts=None, finer=finer, **counts)

    def future_years(self, steps: int) -> Ints:
        """The first year of each of the next `steps` periods."""
        return self.last_year + 1 + self.step * np.arange(steps)

    def between(self, first: int | None, last: int | None) -> "Series":
        """The periods that lie within `first` to `last`, less any empty ones at either end."""
        keep = ~np.isnan(self.mx).all(axis=0)
        if first is not None:
            keep &= self.years >= first
        if last is not None:
            keep &= self.years + self.spans - 1 <= last
        found = np.flatnonzero(keep)
        return self._columns(slice(found[0], found[-1] + 1) if found.size else slice(0))

    def _columns(self, columns: slice) -> "Series":
        years, spans = self.years[columns], self.spans[columns]
        total, finer = (
            other.between(years[0], years[-1] + spans[-1] - 1) if other and years.size else None
            for other in (self.total, self.finer)
        )
        return replace(
            self,
            years=years,
            spans=spans,
            mx=self.mx[:, columns],
            deaths=None if self.deaths is None else self.deaths[:, columns],
            exposure=None if self.exposure is None else self.exposure[:, columns],
            causes={cause: deaths[:, columns] for cause, deaths in self.causes.items()},
            total=total,
            borrowed=None if self.borrowed is None else self.borrowed[:, columns],
            amounts=None if self.amounts is None else self.amounts[:, :, columns],
            finer=finer,
        )


@dataclass(frozen=True)
class Dataset:
    """The config's groups, sexes and ages, over every year that the files hold."""

    series: list[Series]  # sorted by group, then sex
    inputs: dict[Path, str]  # the SHA-256 of the bytes read from each file
    notes: list[str]  # how the files were read and what was set aside, in plain sentences
    warnings: list[str]
