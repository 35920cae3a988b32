"""A table of life expectancies that a forecast is to meet."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from lcforecast.arrays import Flags, Floats
from lcforecast.config.sections.data import File
from lcforecast.errors import KeyPath
from lcforecast.reading.one_file import read_file
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import Log, Request, quoted
from lcforecast.reading.step2_structure.quantities import TARGET
from lcforecast.reading.vocabulary import labels
from lcforecast.reading.vocabulary.words import AGE, ANNOTATION, GROUP, SEX, fold, name_key

# By group and sex, where "" stands for every one; then by year.
Stated = dict[tuple[str, str], dict[int, float]]
Row = tuple[tuple[str, str], int, float]
_ROLES = ("year", "ex", "sex", "group")
_NEAR = 0.25


def read_targets(file: File, key: KeyPath, log: Log, first_ages: Collection[int] = ()) -> Stated:
    """In a list of year and ex, a blank sex or group stands for all. Any other layout is read as
    data is, where a blank means "as above". `first_ages` are those of the series to be aimed.
    """
    is_list = False
    with log.trial():
        table = PlainTable(file.path, key, log, file)
        is_list = {"year", "ex"} <= _names(table).keys() and file.columns.keys() <= {*_ROLES}
        is_list &= "ey" not in table or "ex" in file.columns
    stated: Stated = defaultdict(dict)
    request = Request(file.path, file.path.name, file, key, log, quantity=TARGET)
    rows = (
        _listed(PlainTable(file.path, key, log, file), first_ages)
        if is_list
        else _laid_out(request)
    )
    for whose, year, ex in rows:
        stated[whose][year] = ex
    log.stop_if_problems()
    gaps = [
        ex - stated.get((group, "female"), {}).get(year, np.inf)
        for (group, sex), own in stated.items()
        for year, ex in own.items()
        if sex == "male"
    ]
    if gaps and np.median(gaps) > 1:
        request.warn("men live longer than women. Check that the sexes are not swapped.")
    return stated


def _names(table: PlainTable) -> dict[str, str]:
    given = {str(role): table.heading(name) for role, name in table.request.options.columns.items()}
    sexes = [name for name in table.names if SEX.equal(name) and name not in given.values()]
    found = {"sex": sexes[0]} if sexes else {}
    if sexes and "sex" not in (*given, *map(fold, sexes)):
        table.request.note(f"the targets are by the sex in {quoted(sexes[0])}.")
    return found | {role: role for role in _ROLES if role in table} | given


def _titled_sex(table: PlainTable) -> str | None:
    named = {*map(labels.sex_of, table.titles)} & {"female", "male"}
    if len(named) != 1:
        return None
    table.request.note("the targets are by the sex in the title.")
    return named.pop()


def _doubt_unused(table: PlainTable, names: dict[str, str], ex: Floats, kept: Flags) -> None:
    """Other columns may hold other life expectancies, or say whose each is."""
    request, used = table.request, {*map(table.heading, names.values())}
    for place, name in enumerate(table.names):
        if name in used or table.names.count(name) > 1 or ANNOTATION.within(name):
            continue
        own = ex * np.nan
        with request.log.trial():
            own = table.numbers([name], "", rows=kept)[name]
        is_rival = (np.abs(own - ex) < _NEAR * ex)[kept].all() and not AGE.equal(name)
        if is_rival and "ex" not in request.options.columns:
            request.warn(
                f"the numbers in {quoted(name)} are not used, but could be life expectancies. "
                "Name those to use, as in `columns: {ex: COLUMN}`."
            )
        elif GROUP.equal(name) and "group" not in names and len(table.words(place, kept)) > 1:
            request.warn(
                f"{quoted(name)} is not used, so every row applies to every group. Name it as "
                "group in `columns`, or choose rows with `where`."
            )


def _check_ages(table: PlainTable, kept: Flags, first_ages: Collection[int]) -> None:
    for name in filter(AGE.equal, table.names) if first_ages else ():
        stated = {int(text) for text in table.texts(name)[kept].distinct() if text.isdecimal()}
        if others := sorted(stated - {*first_ages}):
            raise table.request.error(
                f"it has life expectancies at age {others[0]}, and a target is that at the data's "
                f"first age, {min(first_ages)}. Keep that age with `where`, or start `ages` at "
                f"{others[0]}."
            )


def _laid_out(request: Request) -> Iterator[Row]:
    for (group, sex, _), block in read_file(request).items():
        if len(block.values) > 1:
            raise request.error("it has several ages. Keep the forecast's first, with `where`.")
        for year, ex in zip(block.years.tolist(), block.values[0].tolist(), strict=False):
            if ex > 0:
                yield (name_key(group), sex), int(year), ex


def _listed(table: PlainTable, first_ages: Collection[int]) -> Iterator[Row]:
    names = _names(table)

    def column(name: str) -> list[str]:
        coded = table.texts(names[name])
        return [coded.values[code] for code in coded.codes]

    groups, sexes = (
        column(name) if name in names else [""] * len(table) for name in ("group", "sex")
    )
    kept = table.chosen()
    values = table.numbers([names["ex"]], rows=kept)[names["ex"]]
    rows = zip(groups, sexes, column("year"), values, strict=True)
    _doubt_unused(table, names, values, kept)
    _check_ages(table, kept, first_ages)
    usual = None if "sex" in names else table.request.options.sex or _titled_sex(table)
    meanings = table.sexes(names["sex"]) if "sex" in names else None
    lines: dict[object, int] = {}
    for row, (group, written, year, ex) in enumerate(rows):
        if not kept[row]:
            continue
        sex = meanings.values[meanings.codes[row]] if meanings else usual
        period = labels.period_of(year)
        if written and sex not in ("female", "male", "total"):
            table.problem(row, f"{quoted(written)} is not a sex. Write female, male or total.")
        elif not period:
            table.problem(row, f"{quoted(year)} is not a year. Write it as 2050.")
        elif not 0 < ex < np.inf:
            table.problem(
                row, "`ex` must be a life expectancy above 0. Give one, or remove the row."
            )
        elif (whose := (name_key(group), sex or ""), period[0]) in lines:
            table.problem(row, f"it repeats line {lines[whose, period[0]]}. Keep one of them.")
        else:
            lines[whose, period[0]] = int(table.lines[row])
            yield whose, period[0], float(ex)
