"""Which of a file's tables are read, and what is said of the others."""

import re
from collections import Counter
from dataclasses import replace
from statistics import median

from lcforecast.errors import DataError
from lcforecast.phrases import some
from lcforecast.reading.formats.detect import tables_of
from lcforecast.reading.formats.who import by_age
from lcforecast.reading.request import NoTableError, Request, quoted
from lcforecast.reading.step1_cells.margins import filled, is_axis, is_data
from lcforecast.reading.step1_cells.preview import preview
from lcforecast.reading.step1_cells.table import Table
from lcforecast.reading.step3_values.labelling import pieces_of
from lcforecast.reading.step3_values.placing import Piece, constant
from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.numbers import digits_of


def read_tables(request: Request) -> dict[Table, list[Piece]]:
    """The pieces in each table that has no problem. Sheets that hold no table are passed over."""
    log, tables = request.log, tables_of(request)
    read: dict[Table, list[Piece]] = {}
    passed: dict[Table, DataError | None] = {}
    for table in tables:
        if table.hidden and not request.options.sheet:
            passed[table] = None
            continue
        table.siblings = tuple(each.sheet for each in tables)
        known, take_back = len(log.problems), log.undo()
        try:
            table = by_age(table)
            pieces = pieces_of(table)
        except DataError as fault:
            bare = isinstance(fault, NoTableError) or not _numbers_in(table)
            if bare and len(tables) > 1 and not _is_needed(table):
                take_back()
                passed[table] = fault
                continue
            log.problem(fault)
            pieces = []
        if len(log.problems) > known:
            log.previews.setdefault(request.path, preview(table))
        else:
            read[table] = pieces
            _account_for_margins(table)
    if len(passed) == len(tables):
        table = max(passed, key=lambda table: (not table.hidden, _numbers_in(table)))
        log.previews.setdefault(request.path, preview(table))
        raise passed[table] or request.error("it has no visible sheet. Name one with `sheet`.")
    names = some(quoted(table.sheet) for table in read)
    if read and len(read) + len(passed) < len(tables):
        log.previews[request.path] += f"\nThe sheets {names} can be read. `sheet` chooses which."
    elif read and tables[0].sheet:
        request.note(f"sheets read: {names}.")
        _account_for(passed, median(map(_numbers_in, [*read][:9])) if passed else 0, request)
    return read


def _is_needed(table: Table) -> bool:
    """A sheet that is asked for, or named for a year or a sex, is part of the data."""
    named = labels.period_of(table.sheet) or labels.sex_of(table.sheet) in ("female", "male")
    return bool(
        table.request.options.sheet or (named and len(table.sheet) < 10 and len(table.head) > 15)
    )


def _numbers_in(table: Table) -> int:
    cells = (cell for row in table.head if is_data(row) for cell in filled(row))
    return sum(bool(digits_of(cell)) and not labels.period_of(cell) for cell in cells)


def _account_for_margins(table: Table) -> None:
    """Rows around the body are titles, headings and notes, unless they have values."""
    age = table.roles.get("age")
    for row in (row for row in table.above + table.below if not is_axis(row)):
        numbers = {row[c] for c in table.quantities if c < len(row) and digits_of(row[c])}
        aged = age is not None and age < len(row) and labels.age_of(row[age])
        if len(numbers) > (0 if aged else 1):
            table.request.warn(
                f"{table.title or 'it'} has numbers outside its table, which are not read: "
                f"{quoted(' '.join(filled(row)))}. Say where the table is, with `range`."
            )
            return
    if any(map(any, table.below)):
        table.request.note("the rows below the table are taken for notes.")


def _account_for(passed: dict[Table, DataError | None], usual: float, request: Request) -> None:
    bare = []
    for table, fault in passed.items():
        count = _numbers_in(table)
        reason = (
            re.sub(r"^.*?: ", "", str(fault).partition(table.title)[2]) if fault else "it is hidden"
        )
        text = f"passed over the sheet {quoted(table.sheet)}: {reason.split('. ')[0].rstrip('.')}."
        if count > usual / 4 or (count > 10 and "age" in table.roles):
            request.warn(f"{text} It holds numbers; list the sheets to read in `sheet`.")
        elif count:
            request.note(text)
        else:
            bare.append(quoted(table.sheet))
    if bare:
        request.note(f"passed over sheets with no rows of numbers: {some(bare)}.")


def grouped(read: dict[Table, list[Piece]]) -> list[Piece]:
    """Sheets or files named as "North - Males" and "South - Males" are of different groups."""
    rests = {table: _rest(table) for table, pieces in read.items() if pieces}
    counts = set(Counter(rests.values()).values())
    # Two sheets alone may be two versions of one table.
    even = len(counts) == 1 and (min(counts) > 1 or all(t.request.member for t in rests))
    firsts = {(rest, _first_cell(read[table][0])) for table, rest in rests.items()}
    nameless = all(read[table][0].labels["group"].values == [""] for table in rests)
    if even and nameless and all(rests.values()) and len({c for _, c in firsts}) < len(firsts):
        for table, rest in rests.items():
            table.request.note("the groups are taken from the names of the sheets or files.")
            group = {"group": constant(rest)}
            read[table] = [replace(piece, labels=piece.labels | group) for piece in read[table]]
    return [piece for pieces in read.values() for piece in pieces]


def _rest(table: Table) -> str:
    """A table's name without the sex and the year."""
    name = table.request.path.stem if table.request.member else table.sheet
    parts = re.split(r"([\s_,()]+|(?<!\d)-|-(?!\d))", name)
    said = [labels.sex_of(p) or words.SEX.equal(p) or labels.period_of(p) for p in parts]
    kept = (p for p, meant in zip(parts, said, strict=True) if not meant or p.endswith("."))
    return words.tidy("".join(kept)).strip(" -–_,()")


def _first_cell(piece: Piece) -> tuple[object, ...]:
    marks = (piece.labels[axis] for axis in ("sex", "age", "year"))
    return piece.run.quantity, *(own.values[own.codes[0]] for own in marks if own.codes.size)
