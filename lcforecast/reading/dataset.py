"""The config's `data`, `groups`, `sexes` and `ages` to series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lcforecast.config.schema import Config
from lcforecast.config.types import Span
from lcforecast.errors import DataError
from lcforecast.lifetable.rules import Rules
from lcforecast.phrases import counted, some
from lcforecast.reading.request import Log
from lcforecast.reading.sources import gather
from lcforecast.reading.step3_values.block import MEMBERS, Block, span_of
from lcforecast.reading.step4_series import checks
from lcforecast.reading.step4_series.aligning import Panel, derived, is_complete, on_ages, summed
from lcforecast.reading.vocabulary.words import name_key
from lcforecast.series import Dataset, Series

_FEW = 200  # deaths
_LATEST_OBSERVED = 2040  # no clock is consulted: the same data must always give the same report


@dataclass(frozen=True)
class Record:
    """All that the files hold for one group and sex."""

    group: str
    sex: str
    panel: Panel  # on the config's ages
    series: Series | None  # if there are rates, or counts that give them
    advice: str = ""  # on what is lacking


def load(config: Config, rules: Rules, *, fitting: bool = True, projected: bool = False) -> Dataset:
    """Every year of the chosen series. `fitting` also refuses rates too coarse for a model."""
    log = Log(projected=projected)
    series = []
    for record in read(config, rules, log, fitting=fitting):
        if record.series is None:
            raise _incomplete(record)
        series.append(record.series)
    return Dataset(series, log.inputs, list(log.notes), list(log.warnings))


def read(config: Config, rules: Rules, log: Log, *, fitting: bool = False) -> list[Record]:
    """Like `load`, but deaths or population may stand alone."""
    groups, period_cohort = gather(config, log)
    builder = _Builder(config, rules, log, fitting)
    records = [
        record
        for group in sorted(groups)
        for record in builder.records(group, groups.pop(group), group in period_cohort)
    ]
    builder.report()
    return records


def _incomplete(record: Record) -> DataError:
    block = next(iter(record.panel.values()))
    if {"deaths", "exposure"} <= set(record.panel):
        text = "no age and year has both deaths and exposure. A population counted at the turn of"
        text += " the year is needed for two years in a row."
    elif record.advice:
        text = record.advice
    elif "deaths" in record.panel:
        text = "there are deaths but no exposure. Add `exposure:` or `population:` to the source"
        text += " (in an HMD folder, Exposures_1x1.txt), or name the column in `columns`."
    else:
        text = "there is exposure or population but no deaths or rates. Add `deaths:`, `mx:` or"
        text += " `qx:` to the source, or name the column in `columns`."
    return block.request.error(f"for {record.group}, {record.sex}, {text}")


class _Builder:
    """Builds the series, and reports each kind of finding once for all of them."""

    def __init__(self, config: Config, rules: Rules, log: Log, fitting: bool) -> None:
        self.config, self.rules, self.log, self.fitting = config, rules, log, fitting
        self._notes: dict[str, list[str]] = {}
        self._warnings: dict[str, list[str]] = {}

    def report(self) -> None:
        for text, names in self._notes.items():
            self.log.note(f"{some(names, 4, '; ')}: {text}")
        for text, names in self._warnings.items():
            self.log.warn(f"{some(names, 4, '; ')}: {text}")

    def records(
        self, group: str, blocks: dict[str, dict[str, Block]], period_cohort: bool
    ) -> Iterator[Record]:
        by_sex = [sex for sex in ("female", "male") if sex in blocks]
        sexes = sorted(self.config.sexes or by_sex or ["total"])
        needed = {*sexes, *(by_sex if "total" in sexes else ["total"])} & set(blocks)
        if "total" not in sexes and not {"mx", "qx"} & set(blocks.get("total", ())):
            needed -= {"total"}
        panels = {
            sex: derived(blocks[sex], sex, self.rules, period_cohort) for sex in sorted(needed)
        }
        lacking = "total" in sexes and not is_complete(panels.get("total", {}))
        if lacking and len(by_sex) == 2 and (both := summed(panels, self.rules)):
            panels["total"] = derived(both | blocks.get("total", {}), "total", self.rules, False)
            self._notes.setdefault("the total is the sum of the sexes.", []).append(group)
        built = {}
        for sex in sexes:
            if not panels.get(sex):
                raise _no_sex(group, sex, blocks)
            built[sex] = self._record(group, sex, panels[sex], checked=True)
        female, male = (built[s].series if s in built else None for s in ("female", "male"))
        if female and male and checks.sexes_swapped(female, male):
            self._warnings.setdefault(checks.SWAPPED, []).append(group)
        total = self._total(group, panels) if "mx" in panels.get("total", {}) else None
        for sex, record in built.items():
            series = record.series
            if series and total and sex != "total" and not series.has_counts:
                series = replace(series, total=total if total.ages == series.ages else None)
            advice = "" if series or sex == "total" else _joint_only(blocks, sex)
            if advice:
                self._warnings.setdefault(advice, []).append(f"{group}, {sex}")
            yield replace(record, series=series, advice=advice)

    def _total(self, group: str, panels: dict[str, Panel]) -> Series | None:
        try:
            return self._record(group, "total", panels["total"], checked=False).series
        except DataError:  # nobody asked for it, so it may lack the ages
            return None

    def _follows(self, group: str) -> bool:
        """Whether every model forecasts the group through a reference."""
        references = {name_key(model.reference or "") for model in self.config.written_models}
        return not references & {"", name_key(group)}

    def _ages(self, group: str, block: Block) -> Span | None:
        """The config's, or as much of them as records or a reference's follower have."""
        wanted, edges = self.config.ages, block.ages
        if wanted is None or not (self._follows(group) or block.quantity == MEMBERS):
            return wanted
        first, last = max(wanted.first or 0, int(edges[0])), wanted.last or 0
        top = int(edges[-2] if block.is_open else edges[-1] - 1)
        if first > min(last, top):
            return wanted
        if last > top or (last == top and block.is_open):
            return Span(first, top, block.is_open)
        return replace(wanted, first=first)

    def _record(self, group: str, sex: str, panel: Panel, checked: bool) -> Record:
        name = f"{group}, {sex}"
        whole, uncut = _series(group, sex, panel), panel
        panel = on_ages(panel, self._ages(group, next(iter(panel.values()))), name, sex, self.rules)
        series = whole if panel == uncut else _series(group, sex, panel)
        if whole and series is None:
            raise DataError(f"{name}: there is no data at these `ages`.", ("ages",))
        if checked and whole and series:
            block = panel.get("mx") or panel["deaths"]
            # Records have no units to mistake, and a few deaths can give any rates.
            thin = whole.deaths is not None and np.nansum(whole.deaths) < _FEW
            plain = block.quantity == MEMBERS or (thin and self._follows(group))
            found = [] if plain else checks.doubts(whole, block.request, block.quantity)
            found += checks.rounding(series, block.request, self.fitting)
            for text in found:
                self._warnings.setdefault(text, []).append(name)
            self._describe(series, panel)
            if series.ages.is_low_open and whole.ages.starts[-1] > series.ages.starts[-1]:
                series = replace(series, finer=whole if whole.has_counts else None)
        return Record(group, sex, panel, series)

    def _describe(self, series: Series, panel: Panel) -> None:
        def warn(text: str, detail: str = "") -> None:
            self._warnings.setdefault(text, []).append(series.name + detail)

        block = next(iter(panel.values()))
        kind = "deaths and exposure" if series.has_counts else "rates only"
        years = span_of(np.array([series.years[0], series.last_year + 1]))
        periods = f" in periods of {series.step} years" * (series.step > 1)
        self._notes.setdefault(f"{kind}, ages {series.ages}, {years}{periods}.", []).append(
            series.name
        )
        if len(series.ages) < len(block.values) and block.quantity != MEMBERS:
            warn(f"of ages {span_of(block.ages)} only {series.ages} have data and are kept.")
        period, starts = self.config.period, block.years[:-1]
        outside = (starts < series.years[0]) | (starts > series.last_year)
        if "deaths" in panel and outside.any():
            died = np.nansum(panel["deaths"].values, axis=0) > 0
            if (alone := starts[outside & died & block.request.wants(starts, starts)]).size:
                names = some(f"{year:g}" for year in alone)
                warn(f"the deaths of {names} have no exposure, and are left out. Set `years`.")
        used = series.between(period.first, period.last)
        if not used.years.size:
            return
        if (used.spans[1:-1] != used.step).any():
            raise DataError(
                f"{series.name}: its periods differ in length, from {used.spans.min()} to "
                f"{used.step} years. Set `years` to a stretch in which they are equal.",
                ("years",),
            )
        if used.last_year > _LATEST_OBSERVED and not self.log.projected:
            warn(
                f"the years run to {used.last_year}, so some must be projections. Set `years` to "
                "those observed."
            )
        missing = np.isnan(used.mx)
        if series.has_counts and missing.any():
            rows = np.searchsorted(block.ages, series.ages.starts)
            cells = np.ix_(rows, np.searchsorted(block.years, used.years))
            nobody = panel["exposure"].values[cells] == 0
            lost = nobody & (panel["deaths"].values[cells] > 0)
            missing &= ~nobody
            if nobody.any():
                text = "cells with no exposure count as not observed."
                self._notes.setdefault(text, []).append(f"{series.name} ({nobody.sum():,})")
            if lost.any():
                warn("deaths in cells with no exposure are left out.", f" ({lost.sum():,})")
        if missing.any():
            empty = [str(year) for year in used.years[missing.all(axis=0)]]
            row, column = np.argwhere(missing)[0]
            place = f"the first at age {used.ages.starts[row]} in {used.years[column]}"
            place = f"with all of {some(empty)}" if empty else place
            detail = f" ({counted(int(missing.sum()), 'cell')}, {place})"
            warn("missing cells count as not observed.", detail)


def _joint_only(blocks: dict[str, dict[str, Block]], sex: str) -> str:
    """What to do if a sex lacks a quantity that there is for both together."""
    names = some(sorted(blocks.get("total", {}).keys() - blocks.get(sex, {}).keys()))
    return names and (
        f"there is {names} only for both sexes together. Set `sexes: [total]`, or give {names} by "
        "sex; if its table is for one sex, give that file a `sex`."
    )


def _no_sex(group: str, sex: str, blocks: dict[str, dict[str, Block]]) -> DataError:
    if sex in blocks:
        request = next(iter(blocks[sex].values())).request
        return request.error(f"for {group}, {sex}, there are no deaths, rates or population.")
    text = f"{group} has no data for {sex}, only for {some(sorted(blocks))}."
    if sex == "total" and len(blocks) == 2:
        text += " Rates of the two sexes cannot be added without `exposure` or `population`."
    elif set(blocks) == {"total"}:
        text += f" If the table is for one sex, add `sex: {sex}` to the source."
    return DataError(text, ("sexes",))


def _series(group: str, sex: str, panel: Panel) -> Series | None:
    """Without the ages and years at either end that were not observed."""
    if not is_complete(panel):
        return None
    if "mx" in panel:
        block = panel["mx"]
    else:
        block, exposure = panel["deaths"], panel["exposure"].values
        unseen = ~(exposure > 1e-12) | np.isnan(block.values)
        block = replace(block, extras={"exposure": exposure})
        if unseen.any():
            block = block.mapped(lambda v: np.where(unseen, np.nan, v), block.ages, block.years)
    seen = block.trimmed()
    if seen is None:
        return None
    years, spans = seen.years[:-1].astype(int), np.diff(seen.years).astype(int)
    values = np.ascontiguousarray(seen.values)
    if "mx" in panel:
        return Series(group, sex, seen.grid, years, spans, values)
    exposure = np.ascontiguousarray(seen.extras["exposure"])
    counts = values / exposure, values, exposure, seen.causes
    amounts = np.nan_to_num(seen.amounts) if np.nansum(seen.amounts[1:]) > 0 else None
    return Series(group, sex, seen.grid, years, spans, *counts, amounts=amounts)
