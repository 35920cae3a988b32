"""The inspect command: the data as understood, and what is odd in it."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from lcforecast.arrays import Columns, Flags, Surface
from lcforecast.config.schema import Config
from lcforecast.config.sections.data import Source
from lcforecast.errors import DataError
from lcforecast.parallel.workers import Workers
from lcforecast.reading.dataset import Record, read
from lcforecast.reading.pinning import pinned
from lcforecast.reading.request import Log
from lcforecast.reading.step3_values.block import span_of
from lcforecast.reading.step4_series.oddities import oddities
from lcforecast.store.result import Result
from lcforecast.study.history import rules_of
from lcforecast.study.output import by_year_and_age, frame
from lcforecast.study.plan import check_data

_FINDINGS = 30


def run(config: Config, _: Workers) -> Result:
    check_data("inspect", config)
    log = Log()
    records = read(config, rules_of(config), log)
    names = ["deaths", "exposure", "mx"]
    names += ["population"] * any("population" in record.panel for record in records)
    parts, overview, findings = [], [], []
    for record in records:
        block = next(iter(record.panel.values()))
        surfaces = _surfaces(record, names)
        kept = _periods(record, surfaces, config)
        surfaces = {name: values[:, kept] for name, values in surfaces.items()}
        grid, years = block.grid, block.years[:-1][kept].astype(int)
        widths = np.where(np.isinf(grid.widths), np.nan, grid.widths)
        width = np.broadcast_to(widths[:, None], (len(grid), len(years)))
        rows = by_year_and_age(years, grid.starts, width=width, **surfaces)
        parts.append({"group": record.group, "sex": record.sex, **rows})
        shown = "mx" if record.series else next(iter(record.panel))
        overview.append(_overview(record, surfaces, kept, shown))
        found = oddities(surfaces, shown, grid, years)
        findings += [f"{record.group}, {record.sex}: {text}" for text in found]
    if len(findings) > _FINDINGS:
        findings[_FINDINGS:] = [f"And {len(findings) - _FINDINGS:,} more; choose fewer `groups`."]
    if lacking := [record for record in records if record.series is None]:
        findings.append(
            f"{lacking[0].group}, {lacking[0].sex} has no death rates, so no model can be fitted "
            "to it: that takes both deaths and exposure or population, or else mx or qx."
        )
    return Result(
        "inspect",
        config,
        {"data": frame(parts).astype({"width": "Int64"})},
        context={"overview": pd.DataFrame(overview)},
        configs={"data": {"data": _pinned(config, log, records)}},
        inputs=log.inputs,
        data_notes=list(log.notes),
        findings=findings or ["No gaps, zeros or jumps were found."],
        warnings=list(log.warnings),
        data_warnings=list(log.warnings),
    )


def _pinned(config: Config, log: Log, records: list[Record]) -> list[dict[str, Any]]:
    """The fullest `data` section that gives the same data, and silences no warning."""
    own = [source.model_dump(exclude_defaults=True) for source in config.data]
    for sources in pinned(config, log):
        if sources == own or not log.inputs:
            break
        again = Log()
        with suppress(DataError, ValidationError):
            data = [Source.model_validate(keys) for keys in sources]
            found = read(config.model_copy(update={"data": data}), rules_of(config), again)
            same = len(found) == len(records) and all(map(_same, found, records))
            if same and len(again.warnings) == len(log.warnings):
                return sources
    return own


def _same(one: Record, other: Record) -> bool:
    return (one.group, one.sex, one.panel.keys()) == (
        other.group,
        other.sex,
        other.panel.keys(),
    ) and all(
        np.array_equal(getattr(block, part), getattr(other.panel[name], part), equal_nan=True)
        for name, block in one.panel.items()
        for part in ("ages", "years", "values")
    )


def _surfaces(record: Record, names: list[str]) -> dict[str, Surface]:
    """Counts as they were read, also where one of the two is lacking."""
    blank = np.full_like(next(iter(record.panel.values())).values, np.nan)
    surfaces = {n: record.panel[n].values if n in record.panel else blank for n in names}
    if "mx" not in record.panel:
        exposure = surfaces["exposure"]
        surfaces["mx"] = surfaces["deaths"] / np.where(exposure > 1e-12, exposure, np.nan)
    return surfaces


def _periods(record: Record, surfaces: dict[str, Surface], config: Config) -> Flags:
    edges = next(iter(record.panel.values())).years
    period = config.period
    kept = (edges[:-1] >= (period.first or 0)) & (edges[1:] - 1 <= (period.last or np.inf))
    if not kept.any():
        raise DataError(
            f"{record.group}, {record.sex}: `years` is {period}, but the data covers "
            f"{span_of(edges)}.",
            ("years",),
        )
    return kept


def _overview(record: Record, surfaces: Columns, kept: Flags, shown: str) -> dict[str, Any]:
    block = next(iter(record.panel.values()))
    columns = np.flatnonzero(kept)
    return {
        "group": record.group,
        "sex": record.sex,
        "years": span_of(block.years[columns[0] : columns[-1] + 2]),
        "ages": span_of(block.ages),
        "holds": ", ".join(sorted(record.panel)),
        "cells": surfaces[shown].size,
        "missing": int(np.isnan(surfaces[shown]).sum()),
        "zeros": int((surfaces[shown] == 0).sum()),
    }
