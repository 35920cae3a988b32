"""Values under their labels to a block of consecutive ages and years."""

from dataclasses import replace
from math import inf

import numpy as np

from lcforecast.arrays import Flags, Floats, Surface
from lcforecast.phrases import counted, some
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step2_structure.quantities import RATES
from lcforecast.reading.step3_values import axes
from lcforecast.reading.step3_values.block import (
    BEFORE,
    OLDEST,
    TRIANGLES,
    Block,
    lowest_rates,
    span_of,
)
from lcforecast.reading.step3_values.placing import Slab
from lcforecast.reading.step3_values.totals import over_ages
from lcforecast.reading.vocabulary import words

_LATER_START = 5  # years of age
_REMAINDER = "other causes"
COUNTS = ("deaths", "exposure", "population")
# The most that a stand-in for zero can be, and how many times below every real value it lies.
_TINY = dict.fromkeys(RATES, (2e-6, 10.0)) | dict.fromkeys(COUNTS, (0.01, 100.0))


def block_of(slab: Slab, quantity: str, request: Request) -> Block | None:
    """None if the slab has no value at all."""
    starts_only = _are_starts(slab, quantity, request)
    ages, age_remark = axes.age_intervals(slab.ages, request.options.last_age, starts_only)
    years, year_remark = axes.period_intervals(slab.years)
    for remark in filter(None, (age_remark, year_remark)):
        request.note(f"{remark}.")
    wanted = request.wants(*axes.ends(slab.years))
    values = over_ages(slab, ages, wanted, quantity, request) if quantity in COUNTS else slab.values
    slab = slab if values is slab.values else replace(slab, values=values)
    if slab.dashes is not None and np.isnan(slab.values[slab.dashes]).any():
        request.warn("'-' was read as missing. If it means none, add `codes: {value: {'-': 0}}`.")
    values = _zero_filled(slab, quantity, ages, request)
    if [stop for _, stop in ages].count(inf) > 1 or (inf, inf) in ages:
        ages, values = _one_open_group(ages, values, wanted, quantity, request)
    if not ages:
        return None
    ages, values = _merged(ages, values, "age", request)
    years, by_year = _merged(years, values.swapaxes(0, 1), "year", request)
    rows, columns = _axis(ages, "ages", request), _axis(years, "years", request)
    if rows.aside or columns.aside:
        _doubt_aside(rows, ages, values[:, wanted], "ages", request)
        _doubt_aside(columns, years, by_year, "years", request)
    grid = rows.arranged(columns.arranged(by_year).swapaxes(0, 1))
    grid = _without_stand_ins(grid, quantity, slab.name, (rows.edges, columns.edges), request)
    parts = {name: grid[:, :, number] for number, name in enumerate(slab.parts)}
    whole, causes, extras = _combined(parts, quantity, request)
    block = Block(rows.edges, columns.edges, whole, request, causes, extras, quantity=quantity)
    seen = block.trimmed()
    if seen and seen is not block:
        _account_for_trim(block, seen, slab.name)
    return seen


def _account_for_trim(block: Block, seen: Block, name: str) -> None:
    """Counts that stop early are noticed beside their exposure; nobody reaches the top ages."""
    request, quantity = block.request, block.quantity
    early = quantity in RATES and seen.ages[-1] < min(block.ages[-1], OLDEST)
    late = seen.ages[0] - max(block.ages[0], request.first_age)
    # Base tables share a column of ages, and each starts at its own. A few blanks are a slip.
    if request.usual and late >= _LATER_START and not early:
        request.note(f"for {name}, the table starts at age {seen.ages[0]:g}.")
    elif early or late > 0:
        request.warn(
            f"for {name}, {quantity} is missing outside ages {span_of(seen.ages)}, so the table is "
            "cut to those. Fill in the others, or remove their rows."
        )
    if len(seen.years) < len(block.years):
        request.note(f"years at either end with no {quantity} at all are left out.")


def _are_starts(slab: Slab, quantity: str, request: Request) -> bool:
    """Whether ages such as 55, 65, 75 are the starts of groups, or single ages picked out."""
    spacing, given = axes.spacing(slab.ages), request.options.spaced_ages
    if not spacing or given or spacing == "sure":
        return bool(spacing) and given != "single"
    starts = np.array([age.first for age in slab.ages])
    shown = some(map(str, sorted(starts)), 4)
    choice = "Set `spaced_ages` to groups or single."
    if quantity == "qx":
        floor = lowest_rates(starts) * np.diff(np.sort(starts))[-1]
        mean = np.nansum(slab.values, axis=(1, 2)) / np.isfinite(slab.values).sum(axis=(1, 2)).clip(
            1
        )
        if (mean < floor)[starts >= 30].sum() > (starts >= 30).sum() / 2:
            text = f"q is too low for groups, so {shown} are read as single ages."
            request.note(text) if spacing == "unknown" else request.warn(f"{text} {choice}")
            return False
    if spacing == "unknown":
        raise request.error(f"ages {shown} may start groups, or be single ages. {choice}")
    if spacing == "likely":
        request.warn(f"ages {shown} are read as the starts of groups, but may be single. {choice}")
    return True


def _without_stand_ins(
    values: Floats, quantity: str, name: str, edges: tuple[Floats, Floats], request: Request
) -> Floats:
    """With 0 for the tiny numbers that are typed in its place to keep logarithms finite."""
    ceiling, gap = _TINY.get(quantity, (0, 0))
    if not ((values <= ceiling) & (values > 0)).any():
        return values
    levels = np.unique(values[values > 0])
    if quantity in COUNTS and (levels[levels > ceiling] % 1).any():
        ceiling /= 10  # counts that were shared out go down to 0.01
    below = levels[:-1][(levels[:-1] <= ceiling) & (levels[1:] >= gap * levels[:-1])]
    tiny = (values > 0) & (values <= below.max(initial=0))
    if tiny.any():
        cells = [f"age {edges[0][r]:g} in {edges[1][c]:g}" for r, c, _ in np.argwhere(tiny)]
        request.warn(
            f"for {name}, {quantity} is {below.max():.2g} or less in {counted(len(cells), 'cell')} "
            f"({some(cells, 4)}), far below all others. Such a number stands for none, and is read "
            "as 0. Write 0 there."
        )
    return np.where(tiny, 0.0, values)


def _doubt_aside(
    axis: axes.Axis, intervals: list[axes.Interval], values: Floats, noun: str, request: Request
) -> None:
    """What is set aside is lost unless finer labels that are kept have its values too."""
    kept = [(intervals[n], ~np.isnan(values[n])) for n in axis.sources]
    lost = []
    for start, stop in axis.aside:
        covered = np.any([seen for (a, b), seen in kept if a < stop and start < b], axis=0)
        finer = any(a <= start and stop <= b < inf for (a, b), _ in kept)
        if (~np.isnan(values[intervals.index((start, stop))]) & (finer | ~covered)).any():
            lost.append(span_of((start, stop)))
    if lost:
        request.warn(
            f"the values for {noun} {some(lost)} are left out, as others overlap them. Choose "
            "`years` in which the groups are the same, or the labels to keep with `where`."
        )


def _axis(intervals: list[axes.Interval], noun: str, request: Request) -> axes.Axis:
    axis = axes.finest(tuple(intervals))
    if axis.clash:
        raise request.error(
            f"the {noun} {span_of(axis.clash[0])} and {span_of(axis.clash[1])} overlap. If one "
            f"is a subtotal, set it aside with `codes: {{{noun[:-1]}: {{LABEL: total}}}}`."
        )
    if axis.aside:
        request.note(f"set aside {noun} that others cover: {some(map(span_of, axis.aside))}.")
    return axis


def _merged(
    intervals: list[axes.Interval], values: Floats, noun: str, request: Request
) -> tuple[list[axes.Interval], Floats]:
    """Join labels that are written differently and mean the same."""
    if len(set(intervals)) == len(intervals):
        return intervals, values
    rows: dict[axes.Interval, Floats] = {}
    for interval, row in zip(intervals, values, strict=True):
        if interval in rows and (~np.isnan(rows[interval] + row)).any():
            raise request.error(
                f"{noun} {span_of(interval)} is given twice, under different labels. Remove one."
            )
        rows[interval] = np.fmax(rows.get(interval, row), row)
    return list(rows), np.array(list(rows.values()))


def _one_open_group(
    ages: list[axes.Interval], values: Floats, wanted: Flags, quantity: str, request: Request
) -> tuple[list[axes.Interval], Floats]:
    """Settle on one open group where its age changes over the years."""
    ages, values = _merged(ages, values, "age", request)
    seen = np.asarray(~np.isnan(values).all(axis=2))
    rows = {age: row for age, row, has in zip(ages, values, seen, strict=True) if has.any()}
    rest = rows.pop((inf, inf), None)
    if rest is not None:  # "the open class" starts, in each year, where the other ages end
        stops = np.array([stop if stop < inf else 0 for _, stop in ages])
        ends = (seen * stops[:, None]).max(axis=0)
        for end in np.unique(ends[ends > 0]).tolist():
            row = np.where((ends == end)[:, None], rest, np.nan)
            rows[end, inf] = np.fmax(rows.get((end, inf), row), row)
    opens = sorted(start for start, stop in rows if stop == inf)
    top = np.zeros(len(wanted))
    for start in opens:
        top[~np.isnan(rows[start, inf]).all(axis=1)] = start
    tops = top[wanted & (top > 0)] if (wanted & (top > 0)).any() else top[top > 0]
    if tops.size:
        can_sum = quantity not in (*RATES, "ex")
        common = float(tops.min() if can_sum else tops.max())
        for start in (start for start in opens if start > common and can_sum):
            between = tuple(age for age in rows if common <= age[0] and age[1] <= start)
            cells = [between[n] for n in axes.finest(between).sources] if between else []
            if axes.tiles(cells, (common, start)):
                summed = rows[start, inf] + sum(rows[age] for age in cells)
                rows[common, inf] = np.where(np.isnan(rows[common, inf]), summed, rows[common, inf])
        if tops.min() < tops.max():
            request.note(
                f"the open age group varies from {tops.min():g}+ to {tops.max():g}+ over the "
                f"years; {common:g}+ is used."
            )
        rows = {a: row for a, row in rows.items() if a[0] < common or a == (common, inf)}
        rows = {
            a: row for a, row in rows.items() if a[1] < inf or a[0] == common or _tiled(a, rows)
        }
    return list(rows), np.array(list(rows.values()))


def _tiled(age: axes.Interval, rows: dict[axes.Interval, Floats]) -> bool:
    return any(start == age[0] and stop < inf for start, stop in rows)


def _zero_filled(slab: Slab, quantity: str, ages: list[axes.Interval], request: Request) -> Floats:
    """Tables by cause leave out the rows with no deaths, and an open group has one triangle."""
    if len(slab.parts) == 1 or BEFORE in slab.parts:
        return slab.values
    absent = ~slab.present & slab.present.any(axis=2, keepdims=True)
    if set(slab.parts) == set(TRIANGLES):
        absent &= np.array([stop == inf for _, stop in ages])[:, None, None]
    elif quantity == "deaths":
        absent &= np.array([not _is_all_causes(name) for name in slab.parts])
        if absent.any():
            request.note("a cause with no row for an age and year counts as no deaths there.")
    else:
        return slab.values
    return np.where(absent, 0.0, slab.values)


def _is_all_causes(name: str) -> bool:
    return words.TOTAL.within(name) and not words.OTHER.within(name)


def _combined(
    parts: dict[str, Surface], quantity: str, request: Request
) -> tuple[Surface, dict[str, Surface], dict[str, Surface]]:
    """The whole, the causes and the extras."""
    if "" in parts:
        return parts.pop(""), {}, parts
    first = next(iter(parts.values()))
    if BEFORE in parts:
        return first, {}, {}
    if quantity in RATES and set(parts) & set(TRIANGLES):
        raise request.error("rates of Lexis triangles cannot be added. Give deaths and exposure.")
    if set(parts) & set(TRIANGLES):
        lower, upper = (parts.get(name, first * np.nan) for name in TRIANGLES)
        request.note("the two Lexis triangles of each age and year were added.")
        return lower + upper, {}, dict(zip(TRIANGLES, (lower, upper), strict=True))
    totals = [name for name in parts if _is_all_causes(name)]
    if quantity == "deaths":
        return _by_cause(parts, totals, request)
    if len(parts) == 1 or totals:
        return parts[totals[0]] if totals else first, {}, {}
    stacked = np.array(list(parts.values()))
    highest, lowest = np.fmax.reduce(stacked), np.fmin.reduce(stacked)
    if quantity in (*RATES, "ex") or (highest > lowest * (1 + 1e-9)).any():
        raise request.error(
            f"{quantity} differs between causes. Give deaths by cause with the whole population's "
            "exposure, or choose one cause with `where`."
        )
    return highest, {}, {}


def _by_cause(
    parts: dict[str, Surface], totals: list[str], request: Request
) -> tuple[Surface, dict[str, Surface], dict[str, Surface]]:
    if len(totals) > 1:
        raise request.error(
            f"the causes {some(map(quoted, totals))} all look like totals. List the causes to "
            "keep with `where`."
        )
    if not totals and len(parts) > 3:  # a total under a name that we do not know
        largest = max(parts, key=lambda name: float(np.nansum(parts[name])))
        if np.allclose(2 * np.nan_to_num(parts[largest]), np.nansum(list(parts.values()), axis=0)):
            totals = [largest]
    causes = {name: parts[name] for name in sorted(parts) if name not in totals}
    if not causes:
        return parts[totals[0]], {}, {}
    known = np.isfinite(parts[totals[0]]) if totals else False
    if any((np.isnan(deaths) & known).any() for deaths in causes.values()):
        request.warn(f"where a cause is missing, its deaths count among '{_REMAINDER}'.")
        causes = {name: np.where(np.isnan(d) & known, 0, d) for name, d in causes.items()}
    whole = np.sum(list(causes.values()), axis=0)
    if totals:
        left = parts[totals[0]] - whole
        slack = 0.01 * len(parts) + 1e-6 * whole  # rounding
        if (left < -slack).any():
            raise request.error(
                f"the causes add up to more than {quoted(totals[0])}, so some include others. List "
                "those to keep with `where`."
            )
        request.note(f"set aside the cause {quoted(totals[0])}, which is the total.")
        if (left > slack).any():
            request.note(f"deaths that no listed cause accounts for form '{_REMAINDER}'.")
            left = np.fmax(left, 0)
            causes[_REMAINDER] = causes.get(_REMAINDER, 0) + left
            whole = whole + left
    elif len(causes) == 1:
        request.note(f"the only cause is {quoted(next(iter(causes)))}; rates are for it alone.")
    return whole, causes, {}
