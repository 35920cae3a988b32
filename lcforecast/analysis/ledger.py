"""A group's actual and expected deaths, summed by year and age band into the tables of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcforecast.arrays import Columns, Floats, Ints, Surface
from lcforecast.config.schema import Config
from lcforecast.errors import ConfigError, DataError
from lcforecast.evaluation.experience import compared
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.regrouping import edges_of, overlaps
from lcforecast.phrases import counted
from lcforecast.series import Series
from lcforecast.study.output import Output

ALL = "all"
WEIGHTS = ("lives", "amounts")
_BANDS = (15, 45, 65, 75, 85)


@dataclass(frozen=True)
class Counts:
    """One series over the years reported. A cell that was not observed has zeros."""

    series: Series
    deaths: Floats  # [weight, age, year]
    exposure: Floats  # [weight, age, year]
    squares: Floats  # [weight, age, year] the exposure under the square of the weight

    @classmethod
    def of(cls, series: Series) -> "Counts":
        if series.deaths is None or series.exposure is None:
            raise DataError(
                f"experience counts deaths, and {series.name} has only rates; give its deaths "
                "and exposure",
                ("data",),
            )
        deaths, exposure = np.nan_to_num([series.deaths, series.exposure])
        if series.amounts is None:
            return cls(series, deaths[None], exposure[None], exposure[None])
        died, lived, squares = series.amounts
        pairs = np.array([[deaths, died], [exposure, lived], [exposure, squares]])
        return cls(series, *pairs)


@dataclass(frozen=True)
class Entry:
    """A series with the rates expected of it, which are NaN where there are none."""

    counts: Counts
    mx: Surface
    output: Output
    paths: Floats | None = None  # [weight, band, year, path] a forecast's deaths


def bands_of(counts: Sequence[Counts], rates: Sequence[Surface], config: Config) -> AgeGrid:
    """For one group: over the ages at which it is compared, and cutting through no age group."""
    spans = []
    for own, mx in zip(counts, rates, strict=True):
        rows = np.flatnonzero(((own.exposure[0] > 0) & np.isfinite(mx)).any(axis=1))
        if not rows.size:
            raise DataError(
                f"{own.series.name} has no age and year for which there are expected rates; check "
                "`ages` and the years",
                ("experience",),
            )
        spans.append(edges_of(own.series.ages)[rows[0] : rows[-1] + 2])
    first, end = min(edges[0] for edges in spans), max(edges[-1] for edges in spans)
    chosen, starts = config.experience.bands, []
    for age in sorted(_BANDS if chosen is None else chosen):
        if all(age in edges or not edges[0] < age < edges[-1] for edges in spans):
            starts += [age] * bool(first < age < end)
        elif chosen:
            raise ConfigError(
                f"no age group of {counts[0].series.group} starts at {age}; choose an age at which "
                "one does",
                ("experience", "bands"),
            )
    edges = np.array([first, *starts, end])
    return AgeGrid(edges[:-1].astype(int), np.diff(edges))


def add_tables(entries: Sequence[Entry], bands: AgeGrid, config: Config) -> None:
    """experience.csv and its totals, for the sexes of one group and for both together."""
    labels = np.array([str(bands[a:b]) for a, b in pairwise(range(len(bands) + 1))], dtype=object)
    levels, cells = config.uncertainty.levels, {}
    for entry in entries:
        cells[entry.output.sex] = own = _Cells.of(entry, bands)
        entry.output.tables["experience"].append(own.rows(labels[own.bands], levels))
        entry.output.tables["experience_totals"].append(own.totals(labels, levels))
    if cells.keys() == {"female", "male"}:
        both = _Cells.joined(*cells.values()).totals(labels, levels)
        entries[-1].output.tables["experience_totals"].append(both | {"sex": "total"})


@dataclass(frozen=True)
class _Cells:
    years: NDArray[np.number[Any]]  # [row]; NaN stands for all
    bands: Ints  # [row]
    sums: Floats  # [quantity, weight, row], as `compared` takes them
    paths: Floats | None  # [weight, row, path]

    @classmethod
    def of(cls, entry: Entry, bands: AgeGrid) -> "_Cells":
        counts, known, mx = entry.counts, np.isfinite(entry.mx), np.nan_to_num(entry.mx)
        if (lost := ~known & (counts.exposure[0] > 0)).any():
            row, column = np.argwhere(lost)[0]
            entry.output.warnings.append(
                f"There is no expected rate in {counted(int(lost.sum()), 'cell')}, the first at "
                f"age {counts.series.ages.starts[row]} in {counts.series.years[column]}. They are "
                f"left out, with their {counts.deaths[0][lost].sum():,.0f} deaths. Set `ages` or "
                "the years to confirm."
            )
        member = overlaps(bands, counts.series.ages)
        sums = member @ np.array([counts.deaths * known, counts.exposure * mx, counts.squares * mx])
        years, rows = np.nonzero((member @ (counts.exposure[0] * known)).T > 0)
        paths = None if entry.paths is None else entry.paths[:, rows, years]
        return cls(counts.series.years[years], rows, sums[:, :, rows, years], paths)

    @classmethod
    def joined(cls, one: "_Cells", other: "_Cells") -> "_Cells":
        weights, paths = min(one.sums.shape[1], other.sums.shape[1]), None
        if one.paths is not None and other.paths is not None:
            count = min(one.paths.shape[-1], other.paths.shape[-1])  # some refits may have failed
            paths = np.hstack([own[:weights, :, :count] for own in (one.paths, other.paths)])
        return cls(
            np.append(one.years, other.years),
            np.append(one.bands, other.bands),
            np.concatenate([own.sums[:, :weights] for own in (one, other)], axis=2),
            paths,
        )

    def totals(self, labels: Floats, levels: Sequence[float]) -> Columns:
        """Over all; then for each year; then for each band."""
        years, bands = np.unique(self.years), np.unique(self.bands)
        member = np.vstack(
            [np.ones(len(self.years)), years[:, None] == self.years, bands[:, None] == self.bands]
        )
        summed = _Cells(
            np.concatenate([[np.nan], years, np.full(len(bands), np.nan)]),
            bands,
            self.sums @ member.T,
            None if self.paths is None else member @ self.paths,
        )
        return summed.rows(np.array([ALL] * (1 + len(years)) + [*labels[bands]], object), levels)

    def rows(self, ages: Floats, levels: Sequence[float]) -> Columns:
        weights = np.array(WEIGHTS[: self.sums.shape[1]], dtype=object)
        columns = compared(self.sums, None if self.paths is None else self.paths.copy(), levels)
        return {
            "year": np.tile(self.years, len(weights)),
            "ages": np.tile(ages, len(weights)),
            "weight": np.repeat(weights, len(ages)),
            **{name: values.ravel() for name, values in columns.items()},
        }
