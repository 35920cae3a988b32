"""A table of life expectancies that a forecast is to meet."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lcforecast.config.sections.data import File
from lcforecast.errors import KeyPath
from lcforecast.reading.one_file import read_file
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import Log, Request, quoted
from lcforecast.reading.step2_structure.quantities import TARGET
from lcforecast.reading.vocabulary import labels
from lcforecast.reading.vocabulary.words import name_key

# By group and sex, where "" stands for every one; then by year.
Stated = dict[tuple[str, str], dict[int, float]]
Row = tuple[tuple[str, str], int, float]
_ROLES = ("year", "ex", "sex", "group")


def read_targets(file: File, key: KeyPath, log: Log) -> Stated:
    """In a list of year and ex, a blank sex or group stands for all. Any other layout is read as
    data is, where a blank means "as above".
    """
    is_list = False
    with log.trial():
        names = _names(PlainTable(file.path, key, log, file))
        is_list = {"year", "ex"} <= names.keys() and file.columns.keys() <= {*_ROLES}
    stated: Stated = defaultdict(dict)
    request = Request(file.path, file.path.name, file, key, log, quantity=TARGET)
    rows = _listed(PlainTable(file.path, key, log, file)) if is_list else _laid_out(request)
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
    return {role: role for role in _ROLES if role in table} | given


def _laid_out(request: Request) -> Iterator[Row]:
    for (group, sex, _), block in read_file(request).items():
        if len(block.values) > 1:
            raise request.error("it has several ages. Keep the forecast's first, with `where`.")
        for year, ex in zip(block.years.tolist(), block.values[0].tolist(), strict=False):
            if ex > 0:
                yield (name_key(group), sex), int(year), ex


def _listed(table: PlainTable) -> Iterator[Row]:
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
    meanings = table.sexes(names["sex"]) if "sex" in names else None
    lines: dict[object, int] = {}
    for row, (group, written, year, ex) in enumerate(rows):
        if not kept[row]:
            continue
        sex = meanings.values[meanings.codes[row]] if meanings else table.request.options.sex
        period = labels.period_of(year)
        if written and sex not in ("female", "male", "total"):
            table.problem(row, f"{quoted(written)} is not a sex. Write female, male or total.")
        elif not period:
            table.problem(row, f"{quoted(year)} is not a year. Write it as 2050.")
        elif not ex > 0:
            table.problem(
                row, "`ex` must be a life expectancy above 0. Give one, or remove the row."
            )
        elif (whose := (name_key(group), sex or ""), period[0]) in lines:
            table.problem(row, f"it repeats line {lines[whose, period[0]]}. Keep one of them.")
        else:
            lines[whose, period[0]] = int(table.lines[row])
            yield whose, period[0], float(ex)
