"""Any file as plain named columns, for tables that are not of mortality by age and year."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import multimode

import numpy as np

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.config.sections.data import Reading
from lcforecast.errors import KeyPath, nearest
from lcforecast.phrases import some
from lcforecast.reading.formats.detect import tables_of
from lcforecast.reading.request import Log, Request, quoted
from lcforecast.reading.step1_cells.margins import Row, filled, is_numbering
from lcforecast.reading.step1_cells.table import Coded, Table
from lcforecast.reading.step3_values.parsing import read_values
from lcforecast.reading.vocabulary import labels
from lcforecast.reading.vocabulary.numbers import CURRENCY, is_missing
from lcforecast.reading.vocabulary.words import UNIT, fold, spaced


class PlainTable:
    """Rows under one row of names. Titles above it, blank rows and notes below are left out.

    A name matches whatever its case and punctuation: `birth_date` finds 'Birth date' and
    'BirthDate'. One with no name is 'column 3'. Report a faulty row with `problem`, and end with
    `log.stop_if_problems()`, which raises one DataError for these, for rows that are too long and
    for every cell that `numbers` could not read.
    """

    def __init__(self, path: Path, key: KeyPath, log: Log, options: Reading | None = None) -> None:
        """`path` may be a DataFrame's `Frame`. Errors point at `key`. `log` gains the file's hash.

        Of `options`, those about the file apply: sheet, range, header_rows, encoding, separator,
        decimal and codes.
        """
        self.request = Request(path, path.name, options or Reading(), key, log)
        table = self._table = _only(tables_of(self.request), self.request)
        widths = [len(filled(row)) for row in table.head[:50]]
        usual = sorted(filter(None, widths))[sum(map(bool, widths)) // 2]
        start = self.request.options.header_rows
        if start is None:  # the names may lack one for the row numbers
            least = usual - (usual > 2)
            start = next(n for n, width in enumerate(widths, 1) if width >= least)
        if not any(map(any, table.head[start:])):
            raise table.error("there are no rows under its header.")
        table.load(start)
        count = len(table.columns)
        header = (table.above or [[]])[-1]
        if _is_record(header, table.sample):
            raise self.request.error(
                "this is a record, where the header should be. Add a row of names. For members, "
                "`header_rows: 0` with `columns: {id: 1, sex: 2, ...}` will also do.",
                table.named(table.lines[start - 1]),
            )
        named = max((n for n, name in enumerate(header, 1) if name), default=count)
        padded = [*header, *[""] * count][:named]
        self.names = [name or f"column {n}" for n, name in enumerate(padded, 1)]
        cells = np.sum([~table.blank(column) for column in range(count)], axis=0)
        # Notes stand apart from the table, one to a row. A short row within it is a record.
        end = int(np.flatnonzero(cells >= min(2, cells.max()))[-1])
        gaps = np.flatnonzero(cells[end:] == 0)
        self._rows = np.flatnonzero(cells[: end + gaps[0] if gaps.size else None])
        self._units = self._take_units()
        self.lines: Ints = table.numbers[self._rows]  # of each row, in the file or sheet
        self._refuse_long_rows(header, start)
        self.request.note(f"read as {table.form}.")

    def _take_units(self) -> Row:
        """A first row that holds only plain units. One such as "per month" would change values."""
        table = self._table
        cells = [table.text(int(self._rows[0]), column) for column in range(len(table.columns))]
        rests = (UNIT.remove(UNIT.remove(cell)).strip() for cell in cells)
        marked = any(len(cell) > 2 or CURRENCY.search(cell) or "%" in cell for cell in cells)
        if len(self._rows) < 2 or not marked or any(rests):
            return [""] * len(cells)
        self._rows = self._rows[1:]
        self.request.note(f"the row of units is no record: {some(map(quoted, filled(cells)))}.")
        return cells

    def _refuse_long_rows(self, header: Row, start: int) -> None:
        """A separator inside a number, as in 12,000, moves the cells after it, if only blanks."""
        table, long = self._table, set[int]()
        for column in range(len(self.names), len(table.columns)):
            long.update(self.lines[~table.blank(column)[self._rows]].tolist())
        # Past the head, a long row fails to load. All rows may end in a separator.
        rows = zip(table.lines[start:], table.head[start:], strict=True)
        lengths = {line: len(row) for line, row in rows if len(filled(row)) > 1}
        usual = lengths.values() if header else multimode(lengths.values())
        most = max(len(header), min(usual, default=0))
        for line in sorted(long | {line for line in lengths if lengths[line] > most}):
            self.request.problem(
                "it has more cells than the table has columns. Put quotes around a value that "
                "holds the separator, or give every column a heading.",
                table.named(line),
            )

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return spaced(name) in map(spaced, self.names)

    def heading(self, given: str) -> str:
        """The name of the column that the config gives by name, or by position from 1."""
        if given not in self and given.isdecimal() and 0 < int(given) <= len(self.names):
            return self.names[int(given) - 1]
        return self.names[self._column(given)]

    def _column(self, name: str) -> int:
        found = [n for n, own in enumerate(self.names) if spaced(own) == spaced(name)]
        if not found:
            advice = nearest(name, filled(self.names))
            raise self._table.error(f"there is no column {quoted(name)}. {advice}")
        if len(found) > 1:
            raise self._table.error(f"{len(found)} columns are named {quoted(name)}. Rename one.")
        return found[0]

    def texts(self, name: str) -> Coded:
        """A column as written: row n has `values[codes[n]]`. A blank is "", a date cell is ISO."""
        column = self._column(name)
        self._table.keep_zeros(column)
        return self._table.labels(column)[self._rows]

    def chosen(self) -> Flags:
        """The rows that `where` keeps."""
        kept = np.ones(len(self), dtype=bool)
        for name, values in self.request.options.where.items():
            column, wanted = self.texts(name), {*map(fold, values)}
            kept &= column.where(fold(text) in wanted for text in column.values)
        if not kept.any():
            raise self.request.error("no row is left. Check `where`.")
        return kept

    def row(self, row: int) -> Row:
        return [self._table.text(int(self._rows[row]), column) for column in range(len(self.names))]

    def words(self, column: int, rows: Flags) -> set[str]:
        """What a column holds in these rows, folded and each once; any number counts as "0"."""
        cells, chosen = self._table.columns[column], self._rows[rows]
        if not isinstance(cells, Coded):
            return set() if self._table.blank(column)[chosen].all() else {"0"}
        return {fold(str(cell)) for cell in cells[chosen].distinct()} - {""}

    def sexes(self, name: str) -> Coded:
        """What each of `texts` means: female, male, total, or anything else if it is unknown."""
        texts = self.texts(name)
        codes = {fold(code): sex for code, sex in self.request.options.codes.get("sex", {}).items()}
        meant = [codes.get(fold(text), text) for text in texts.values]
        return Coded(texts.codes, labels.sexes_of(meant, self.heading(name), paired=False))

    def numbers(
        self,
        names: Sequence[str],
        remedy: str = "Write one.",
        money: str | None = None,
        rows: Flags | None = None,
    ) -> dict[str, Floats]:
        """Columns under one decimal mark. Blanks, faulty cells and all outside `rows` are NaN.

        With no `remedy` for marks such as NA, they count as blanks. The column `money` may have
        one currency's sign. A heading's % applies to the cells that lack their own.
        """
        columns = {name: self._column(name) for name in names}
        if money:
            self._drop_currency(columns[money])
        chosen = slice(None) if rows is None else rows
        found = read_values(self._table, [*columns.values()], self._rows[chosen], remedy=remedy)
        numbers = {}
        for name, column in columns.items():
            values, signed, _ = found[column]
            heading = f"{self.names[column]} {self._units[column]}".strip()
            if "%" in heading and "%" not in labels.without_amounts(heading):
                self.request.note(f"the percentage in {quoted(heading)} is no unit.")
            elif "%" in heading:
                bare = np.isfinite(values) & (True if signed is None else ~signed)
                self.request.note(f"{quoted(heading)} is in per cent.")
                if 0 < np.abs(values[bare]).max(initial=0) <= 1:
                    self.request.warn(
                        f"{quoted(heading)} is read as headed, so none is above 1%. If they are "
                        "fractions, take the % out of the heading; if not, put it in the cells."
                    )
                values = np.where(bare, values / 100, values)
            numbers[name] = np.full(len(self), np.nan)
            numbers[name][chosen] = values
        return numbers

    def recode(self, name: str, meanings: Mapping[str, str]) -> None:
        """Put these texts in the place of a column's words, whatever their case."""
        texts = self._table.labels(column := self._column(name))
        if any(fold(text) in meanings for text in texts.values):
            meant = [meanings.get(fold(text), text) for text in texts.values]
            self._table.columns[column] = Coded(texts.codes, meant)

    def _drop_currency(self, column: int) -> None:
        cells = self._table.columns[column]
        if not isinstance(cells, Coded):
            return
        signs = sorted({*CURRENCY.findall("".join(map(str, cells[self._rows].distinct())))})
        if len(signs) > 1:
            raise self._table.error(f"its amounts are in {some(signs)}. Convert them to one.")
        for sign in signs:
            bare = [v.replace(sign, "") if isinstance(v, str) else v for v in cells.values]
            self._table.columns[column] = Coded(cells.codes, bare)

    def problem(self, row: int, text: str) -> None:
        """Record what is wrong with a row, under the file's name and the row's line."""
        self.request.problem(text, self._table.named(int(self.lines[row])))


def _is_record(header: Row, rows: list[Row]) -> bool:
    """Whether most columns of dates and numbers have one for a name. A year may be a name."""
    names = [
        name
        for column, name in enumerate(header)
        if any(re.search(r"\d", cell) for row in rows for cell in row[column : column + 1])
        and not (is_missing(name) or re.fullmatch(r"(19|20)\d\d", name))
    ]
    values = sum(bool(re.search(r"\d", name)) for name in names)
    plain = any(re.match(r"\W*\d|\w+\W+\d+\W+\d", name) for name in names)  # unlike V1 or age_2
    return plain and 2 * values > len(names) and not is_numbering(header)


def _only(tables: list[Table], request: Request) -> Table:
    shown = [table for table in tables if request.options.sheet or not table.hidden]
    tables = [table for table in shown if any(map(any, table.head))]
    wide = [table for table in tables if sum(len(filled(row)) > 1 for row in table.head) > 1]
    if len(wide or tables) != 1:
        names = some(quoted(table.sheet) for table in wide or tables)
        raise request.error(
            f"it has several sheets ({names}). Keep one, or choose it with `sheet`."
            if tables
            else "it is empty."
        )
    return (wide or tables)[0]
