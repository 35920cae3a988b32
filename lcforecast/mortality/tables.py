"""The config's `basis`: its tables split into single ages, closed, adjusted and put together."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.sections import basis as section
from lcforecast.config.sections.data import File, as_file
from lcforecast.errors import DataError, KeyPath
from lcforecast.lifetable.closure import kannisto
from lcforecast.lifetable.conversion import m_to_q, q_to_m
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import TOP_AGE, Rules
from lcforecast.lifetable.splitting import single_ages, split
from lcforecast.lifetable.table import OLD_AGE
from lcforecast.models.wrappers.assumptions import by_age
from lcforecast.mortality.basis import Basis
from lcforecast.mortality.graduation import check_pensioners, read_records, unseen
from lcforecast.mortality.improvement import Course
from lcforecast.mortality.source import scaled
from lcforecast.phrases import listed
from lcforecast.reading.bases import BaseTable, doubt_sexes, read_base_table, read_scale
from lcforecast.reading.request import Log

Read = TypeVar("Read")
Rates = dict[int, float]  # q by single age

SEXES = ("female", "male", "total")
OTHER = {"female": "male", "male": "female", "total": "total"}  # the sex of a spouse
_FIT_YEARS = 15  # of age, to which that curve is fitted
_SUDDEN = 0.2  # a q below this, just before a q of 1, is an end that cuts lives short


def read_bases(settings: section.Basis, rules: Rules, log: Log) -> dict[str, Basis]:
    """By sex, where "total" serves any. `log` gains the files' hashes, and what was done."""

    def read(closed: bool, file: File, key: KeyPath) -> dict[str, BaseTable]:
        found = read_base_table(file, key, log, rules, settings)
        name = file.path.name
        return {sex: _prepared(own, sex, closed, rules, name, log) for sex, own in found.items()}

    tables = _by_sex(settings, "table", partial(read, True), log)
    doubt_sexes(tables, rules, log)
    deferred = _by_sex(settings, "deferred_table", partial(read, False), log)
    spouses = _by_sex(settings, "spouse_table", partial(read, True), log)
    courses = _by_sex(settings, "improvement", partial(_courses, settings.year, log), log)
    records = read_records(settings.fit_to, rules, log) if settings.fit_to else {}
    log.stop_if_problems()
    factors, shifts = settings.by_sex("multiplier"), settings.by_sex("age_shift")
    if records and deferred and settings.fit_to and not settings.fit_to.where:
        check_pensioners(records, log)
    parts = [part for part in (tables, deferred, courses) if part]
    # A table for both sexes is taken apart if what goes with it differs by sex.
    sexes = next(filter(None, ({*part} - {"total"} for part in parts)), set[str]())
    sexes |= {"total"} if all("total" in part for part in parts) else set()
    if "total" in sexes and any(
        x and "total" not in x for x in (spouses, factors, shifts, records)
    ):
        sexes = {"female", "male"}
    if "total" in records and sexes != {"total"}:
        raise DataError(
            "the basis is by sex, and the records have none; give them a column `sex`",
            ("basis", "fit_to"),
        )

    def basis(sex: str) -> Basis:
        spouse = _for(sex, spouses, "spouse_table") if OTHER[sex] in sexes else None
        factor, shift = _for(sex, factors, "multiplier") or 1, _for(sex, shifts, "age_shift") or 0
        course, year = _for(sex, courses, "improvement"), settings.year
        if sex not in sexes:
            found = _basis(spouse or spouses[sex], None, None, factor, shift, year)
            return replace(found, course=course, first_member=found.ages.stop)
        table, waiting = _for(sex, tables, "table"), _for(sex, deferred, "deferred_table")
        found = _basis(table or tables[sex], spouse, waiting, factor, shift, year)
        own = (records.get(sex) or unseen(records, sex)) if records else None
        return replace(found, course=course, records=own)

    return {sex: basis(sex) for sex in SEXES if sex in sexes or (spouses and OTHER[sex] in sexes)}


def _by_sex(
    settings: section.Basis, name: str, read: Callable[[Any, KeyPath], dict[str, Read]], log: Log
) -> dict[str, Read]:
    given = getattr(settings, name)
    found: dict[str, Read] = {}
    for sex, one in given.items() if isinstance(given, Mapping) else [("", given)]:
        if one in (None, "table"):
            continue
        with log.collecting():
            key = ("basis", name, *filter(None, [sex]))
            held = read(one, key)
            if not sex:
                return held
            if sex not in held and len(held) > 1:
                raise DataError(f"basis.{name}.{sex} holds only {listed([*held])}; name one", key)
            own = sex if sex in held else next(iter(held))
            if own not in (sex, "total"):
                log.warn(f"basis.{name}.{sex} is titled {own}. Check that this is meant.")
            found[sex] = held[own]
    return found


def _for(sex: str, found: Mapping[str, Read], name: str) -> Read | None:
    if found and sex not in found and "total" not in found:
        raise DataError(
            f"basis.{name} is for {listed([*found])} only, and {sex} is needed; give it by sex, "
            "as in {female: ..., male: ...}",
            ("basis", name),
        )
    return found.get(sex, found.get("total"))


def _prepared(
    table: BaseTable, sex: str, closed: bool, rules: Rules, name: str, log: Log
) -> BaseTable:
    """On single ages, and if it is to be `closed`, ending in a q of 1. It is taken year by year, or
    cohort by cohort if it is by year of birth.
    """
    ages, years, by_birth = table.ages, table.qx.shape[1], bool(np.isnan(table.qx).any())
    rows, lines = np.arange(len(ages)), dict[int, Rates]()
    for line in range(by_birth * (1 - len(ages)), years):
        columns = line + by_birth * rows
        qx = np.where((columns >= 0) & (columns < years), table.qx[rows, columns % years], np.nan)
        if not (seen := np.flatnonzero(np.isfinite(qx))).size:
            continue
        own = slice(seen[0], seen[-1] + 1)
        if len(seen) < own.stop - own.start:
            raise DataError(f"{name}: a cohort has a gap among its ages. Fill it in.", ("basis",))
        rates = _singles(ages[own], qx[own], sex, rules, name, log)
        if closed and (own.stop == len(ages) or 1 in rates.values()):
            rates = _closed(rates, name, log)
        lines[line] = rates
    first, last = min(map(min, lines.values())), max(map(max, lines.values()))
    surface = np.full((last - first + 1, years + by_birth * last), np.nan)
    for line, rates in lines.items():
        ended = dict.fromkeys(range(max(rates), last + 1), 1) if rates[max(rates)] == 1 else {}
        at = np.array([*(rates | ended)])
        surface[at - first, line + by_birth * (at - ages.starts[0])] = [*(rates | ended).values()]
    used = np.flatnonzero(np.isfinite(surface).any(axis=0))[-1] + 1
    return BaseTable(
        AgeGrid.single(first, last, is_open=False), table.first_year, surface[:, :used]
    )


def _singles(ages: AgeGrid, qx: Floats, sex: str, rules: Rules, name: str, log: Log) -> Rates:
    """The q of an open group, or of 1 in a wide one, says nothing of the ages in it."""
    if len(ages) > 1 and (ages.is_open or (qx[-1] == 1 and ages.wide_rows.size)):
        ages, qx = ages[:-1], qx[:-1]
    if ages.wide_rows.size:
        mx = split(q_to_m(np.minimum(qx, 1 - 1e-9), ages, sex, rules), ages, sex, rules, 0)
        ages = single_ages(ages, 0)
        qx = m_to_q(mx, ages, sex, rules)
        log.note(f"{name}: its age groups were split by a curve that keeps each group's survival.")
    return dict(zip(ages.starts.tolist(), qx.tolist(), strict=True))


def _closed(qx: Rates, name: str, log: Log) -> Rates:
    """Ending in a q of 1, unless the table stops too young to be carried on."""
    last = next((age for age in qx if qx[age] == 1), max(qx))
    qx = {age: q for age, q in qx.items() if age <= last}
    if qx[last] == 1:
        if qx.get(last - 1, 1) < _SUDDEN:
            log.warn(
                f"{name}: q leaps from {qx[last - 1]:.2g} to 1 at age {last}, so nobody outlives "
                "that age. If it stands for an open group, remove its row or mark it with +."
            )
        return qx
    if last >= TOP_AGE:
        log.note(f"{name}: q at its last age, {last}, was set to 1.")
        return qx | {last: 1}
    fitted, beyond = np.array([*qx][-_FIT_YEARS:]), np.arange(last, TOP_AGE)
    force = -np.log1p(-np.array([qx[age] for age in fitted]))
    with np.errstate(invalid="ignore", divide="ignore"):
        curve = kannisto(force, fitted, beyond)
    if last + 1 < OLD_AGE or not np.isfinite(curve).all():
        log.warn(
            f"{name}: the table ends at age {last}, so life expectancy and payments stop at age "
            f"{last + 1}. For whole lives, give ages up to {OLD_AGE} or more."
        )
        return qx
    log.note(
        f"{name}: its rates end at age {last}. A Kannisto curve through ages {fitted[0]}-{last} "
        f"carries them on from there, and q is 1 at {TOP_AGE}."
    )
    added = -np.expm1(-(force[-1] + curve[1:] - curve[0]))
    return qx | dict(zip(beyond[1:].tolist(), added.tolist(), strict=True)) | {TOP_AGE: 1}


def _courses(year: int, log: Log, given: float | Path | File, key: KeyPath) -> dict[str, Course]:
    if isinstance(given, float | int):
        return {"total": Course.of_scale(np.zeros(1, int), None, np.full((1, 1), given))}
    found, file = {}, as_file(given)
    for sex, scale in read_scale(file, key, log).items():
        if scale.years is not None and scale.years[0] > year + 1:
            raise DataError(
                f"{file.path}: the scale starts in {scale.years[0]}, so it cannot take the table "
                f"on from {year}. Give a scale that has {year + 1}, or check basis.year.",
                key,
            )
        years = "" if scale.years is None else f" and the years {scale.years[0]}-{scale.years[-1]}"
        log.note(f"{file.path.name}: a scale for ages {scale.ages[0]}-{scale.ages[-1]}{years}.")
        found[sex] = Course.of_scale(scale.ages, scale.years, scale.improvement)
    return found


def _basis(
    table: BaseTable,
    spouse: BaseTable | None,
    deferred: BaseTable | None,
    factor: float | Mapping[int, float],
    shift: int,
    year: int,
) -> Basis:
    """The base table and the deferred one each stand in at the ages that the other lacks, and both
    for the spouses'.
    """
    every = table, spouse or table, deferred or table
    (paid, last), (young, old), (first, met) = (each.ages.starts[[0, -1]] for each in every)
    if met + 1 < paid:
        raise DataError(
            f"neither basis.table nor basis.deferred_table has ages {met + 1}-{paid - 1}; give "
            "tables that meet",
            ("basis", "deferred_table"),
        )
    lowest = min(paid, young, first)
    grid = AgeGrid.single(max(lowest - shift, 0), max(last - shift, 0), is_open=False)
    ages = np.minimum(grid.starts + shift, last)[:, None]
    since = max(each.first_year for each in every)
    years = np.arange(since, max(each.first_year + each.qx.shape[1] for each in every))
    own, spouses, waiting = (
        each.qx[
            np.clip(ages - each.ages.starts[0], 0, len(each.ages) - 1),
            np.minimum(years - each.first_year, each.qx.shape[1] - 1),
        ]
        for each in every
    )
    usual = np.where(ages < paid, waiting, own)
    # For each kind of life, its other table and the ages at which that applies.
    kinds = [(usual, ages < paid)]
    if spouse:
        is_closed = np.nanmax(spouses[-1]) == 1
        kinds.append((spouses, (young <= ages) & ((ages <= old) | is_closed) & (ages < last)))
    if spouse or deferred:
        within = (first <= ages) & (ages <= min(met, last - 1))
        kinds.append((waiting, within & bool(deferred)))
    tables = np.array([np.where(applies, other, usual) for other, applies in kinds])
    return Basis(
        range(grid.starts[0], grid.starts[-1] + 1),
        int(grid.starts[-1] + (np.nanmin(own[-1]) < 1)),
        None,
        scaled(tables, by_age(factor, grid)[:, None]),
        np.array([~applies[:, 0] & (ages[:, 0] >= paid) for _, applies in kinds]),
        since,
        int(max(min(paid, first) - shift, 0)),
        int(max(paid - shift, 0)),
        year,
    )
