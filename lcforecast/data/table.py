"""Stage 2: find the table in a text or a sheet, and hold its body by columns."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.data.decode import Sheet, Text
from lcforecast.data.numbers import COMMON_MISSING, digits_of, proven_mark
from lcforecast.data.request import MAX_COLUMNS, NoTableError, Request
from lcforecast.data.rows import Row, filled, first_data_row, is_data, is_value
from lcforecast.data.words import tidy
from lcforecast.errors import DataError

_HEAD = 300  # the table starts within this many rows
_FOOT = 2000  # and at most this many follow it
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


@dataclass(frozen=True)
class Coded:
    """A column as an index into its distinct values, so that each is interpreted once."""

    codes: Ints
    values: list[Any]

    def used(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.codes, minlength=len(self.values))).tolist()

    def where(self, flags: Iterable[object]) -> Flags:
        """The rows whose value has a true flag."""
        return np.array([bool(flag) for flag in flags], dtype=bool)[self.codes]

    def __getitem__(self, rows: Ints | Flags | slice) -> "Coded":
        return Coded(self.codes[rows], self.values)


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat()[:10] if isinstance(cell, date) else tidy(str(cell))


class Table:
    """The body of a table, and the rows around it as text."""

    sheet = ""
    separator = ""
    mark = "."  # the decimal mark under which `columns` were parsed
    form: str  # for the report
    above: list[Row]
    below: list[Row]
    sample: list[Row]  # the first and last rows of the body
    columns: list[Floats | Ints | Coded]
    size: int

    def __init__(self, request: Request) -> None:
        self.request = request
        self._labels: dict[int, Coded] = {}

    def place(self, row: int) -> str:
        raise NotImplementedError

    def cells(self, columns: list[int]) -> list[Coded]:
        """Columns as they are written."""
        return [cells for column in columns if isinstance(cells := self.columns[column], Coded)]

    def labels(self, column: int) -> Coded:
        if column not in self._labels:
            cells = self.columns[column]
            if isinstance(cells, Coded) or cells.dtype.kind == "f":
                cells = self.cells([column])[0]
            else:
                codes, values = pd.factorize(cells)
                cells = Coded(codes.astype(np.int32), values.tolist())
            self._labels[column] = Coded(cells.codes, [text_of(value) for value in cells.values])
        return self._labels[column]

    def blank(self, column: int) -> Flags:
        cells = self.columns[column]
        if isinstance(cells, Coded):
            return cells.where(isinstance(v, str) and not v.strip() for v in cells.values)
        return np.isnan(cells)

    def text(self, row: int, column: int) -> str:
        cells = self.columns[column]
        if isinstance(cells, Coded):
            return text_of(cells.values[cells.codes[row]])
        return "" if np.isnan(cells[row]) else text_of(cells[row].item())

    def has_numbers(self, column: int) -> bool:
        cells = self.columns[column]
        if isinstance(cells, Coded):
            return any(digits_of(text_of(value)) for value in cells.values)
        return not np.isnan(cells).all()

    def no_table(self, text: str) -> NoTableError:
        error = self.request.error(text, f"sheet '{self.sheet}'" if self.sheet else "")
        return NoTableError(str(error), error.key)

    def too_long(self, row: int, fields: int, usual: int) -> DataError:
        return self.request.error(
            f"{fields} fields where the table has {usual} columns. Put quotes around a value that "
            "holds the separator, or give every column a heading.",
            self.place(row),
        )

    def _start(self, head: list[Row]) -> int:
        start = first_data_row(head)
        if start is None:
            raise self.no_table(
                "found no rows of data. A table needs ages, years and numbers, such as the columns "
                "year, age, deaths, exposure."
            )
        if max(map(len, head)) > MAX_COLUMNS:
            raise self.request.error(f"it has more than the limit of {MAX_COLUMNS:,} columns.")
        self.above = head[:start]
        self.sample = [row for row in head[start : start + 30] if len(filled(row)) > 1]
        return start

    def _foot(self, backwards: Iterable[Row]) -> int:
        """How many of the last rows are notes."""
        first = self.sample[:3]
        numeric = {column for row in first for column, cell in enumerate(row) if is_value(cell)}
        full = max(3, min(len(filled(row)) for row in first))

        def belongs(row: Row) -> bool:
            values = sum(is_value(cell) for column, cell in enumerate(row) if column in numeric)
            if not values or (self.separator == " " and abs(len(row) - len(first[0])) > 1):
                return row == first[0]
            if values >= min(3, len(numeric)) and len(filled(row)) > 1:
                return True
            return max(map(len, row)) < 80 and (len(filled(row)) >= full or is_data(row))

        self.sample[1:] = filter(belongs, self.sample[1:])
        self.below = []
        for row in islice(backwards, _FOOT):
            if belongs(row):
                self.sample.append(row)
                break
            self.below.insert(0, row)
        return len(self.below)


class SheetTable(Table):
    form = "a workbook"

    def __init__(self, sheet: Sheet, request: Request) -> None:
        super().__init__(request)
        self.sheet = sheet.name
        self._first = self._start([_texts(row) for row in sheet.rows[:_HEAD]])
        body = sheet.rows[self._first :]
        body = body[: len(body) - self._foot(map(_texts, reversed(body)))]
        self.size = len(body)
        self.columns = []
        for cells in zip(*body, strict=True):
            index: dict[Any, int] = {}
            # True equals 1 as a key, and must not be read as one.
            keys = (str(cell) if isinstance(cell, bool) else cell for cell in cells)
            codes = [index.setdefault(key, len(index)) for key in keys]
            self.columns.append(Coded(np.array(codes, dtype=np.int32), list(index)))

    def place(self, row: int) -> str:
        return f"sheet '{self.sheet}', row {self._first + row + 1}"


def _texts(cells: list[Any]) -> Row:
    return [text_of(cell) if cell != "" else "" for cell in cells]


class TextTable(Table):
    def __init__(self, text: Text, request: Request) -> None:
        super().__init__(request)
        data = text.data
        if re.match(rb"\w+(,\w+)+\\\w+ ?\t", data):  # Eurostat packs the labels into one field
            data = data.replace(b",", b"\t")
        lines = list(islice(io.BytesIO(data), _HEAD))
        head = [line.decode() for line in lines]
        self.separator = _separator(head)
        self.form = f"{text.encoding} text separated by {_SEPARATORS[self.separator]}"
        rows, ends = _split_head(head, self.separator)
        if self.separator == " ":
            rows = _titles_joined(rows)
        start = self._start(rows)
        self._first = ends[start - 1] if start else 0
        offset = sum(map(len, lines[: self._first]))
        stops = [len(data)]
        notes = self._foot(self._backwards(data, offset, stops))
        self._body = data[offset : stops[notes]]
        self._width = max(
            len(row) for row in self.sample + [row for row in self.above if any(row)][-1:]
        )
        self._parse()

    def _backwards(self, data: bytes, offset: int, stops: list[int]) -> Iterator[Row]:
        while stops[-1] > offset:
            stop = stops[-1]
            stops.append(max(data.rfind(b"\n", offset, stop - 1) + 1, offset))
            yield _split(data[stops[-1] : stop].decode(), self.separator)

    def _parse(self) -> None:
        """Columns that look like plain numbers go through pandas' fast parser."""
        by_column = [
            {row[column] for row in self.sample if column < len(row)} - set(COMMON_MISSING)
            for column in range(self._width)
        ]
        if self.separator != ",":
            numbers = (digits_of(cell) for row in self.sample for cell in row)
            self.mark = self.request.options.decimal or proven_mark(islice(numbers, 500)) or "."
        plain = re.compile(rf"-?(0|[1-9]\d{{0,14}})([{self.mark}]\d+)?([eE][-+]?\d+)?")
        numeric = {c for c, cells in enumerate(by_column) if all(map(plain.fullmatch, cells))}
        frame = self._read(
            dtype={c: object for c in range(self._width) if c not in numeric},
            na_values={column: list(COMMON_MISSING) for column in numeric},
            decimal=self.mark,
        )
        self.size = len(frame)
        self.columns = [
            self._coded(frame[column]) if column not in numeric else frame[column].to_numpy()
            for column in range(self._width)
        ]
        mixed = [column for column in sorted(numeric) if frame[column].dtype.kind not in "if"]
        for column, cells in zip(mixed, self.cells(mixed), strict=True):
            self.columns[column] = cells

    def cells(self, columns: list[int]) -> list[Coded]:
        again = [column for column in columns if not isinstance(self.columns[column], Coded)]
        frame = self._read(dtype=object) if again else pd.DataFrame()
        return [
            cells if isinstance(cells := self.columns[c], Coded) else self._coded(frame[c])
            for c in columns
        ]

    def _coded(self, column: "pd.Series[Any]") -> Coded:
        codes, distinct = pd.factorize(column.to_numpy())
        values = [*distinct.tolist(), ""]
        for code, value in enumerate(values):
            if "\n" in value and value.count(self.separator) >= self._width - 1:
                place = self.place(int(np.argmax(codes == code)))
                raise self.request.error("a quotation mark is not closed. Remove it.", place)
        # A field that a short row lacks has the code -1, which the remainder turns into a blank.
        return Coded(codes.astype(np.int32) % len(values), values)

    def _read(self, **options: Any) -> pd.DataFrame:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are reread
                frame: pd.DataFrame = pd.read_csv(
                    io.BytesIO(self._body),
                    sep=r"\s+" if self.separator == " " else self.separator,
                    header=None,
                    names=range(self._width),
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **options,
                )
        except (ValueError, OverflowError) as fault:
            if long := re.search(r"line (\d+), saw (\d+)", str(fault)):
                raise self.too_long(int(long[1]) - 1, int(long[2]), self._width) from None
            unclosed = re.search(r"starting at row (\d+)", str(fault))
            raise self.request.error(
                "the rows cannot be split into fields. Look for a stray quotation mark.",
                self.place(int(unclosed[1])) if unclosed else "",
            ) from None
        if not isinstance(frame.index, pd.RangeIndex):
            raise self.request.error("this row has more fields than the others.", self.place(0))
        return frame

    def place(self, row: int) -> str:
        if b'"' in self._body:  # a quoted cell may run over several lines
            lines = (line.decode() for line in io.BytesIO(self._body))
            reader = _reader(lines, self.separator)
            try:
                row = max((reader.line_num for _ in islice(reader, row)), default=0)
            except csv.Error:
                row = max(row, reader.line_num - 1)
        return f"line {self._first + row + 1}"


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("# ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split(line: str, separator: str) -> Row:
    try:
        return [cell.strip() for cell in next(_reader([line], separator), [])]
    except csv.Error:
        return [line.strip()]


def _split_head(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """Rows, and the line on which each ends."""
    rows, ends, done = [], [], 0
    while done < len(lines):
        reader = _reader(lines[done:], separator, strict=True)
        try:
            for row in reader:
                rows.append([cell.strip() for cell in row])
                ends.append(done + reader.line_num)
        except csv.Error:  # a stray quotation mark must not swallow the lines after it
            rows.append(_split(lines[ends[-1] if ends else 0], separator))
            ends.append(ends[-1] + 1 if ends else 1)
        done = ends[-1] if ends else len(lines)
    return rows, ends


def _titles_joined(rows: list[Row]) -> list[Row]:
    """Where spaces separate, a title falls into words. Put it together again."""
    widths = Counter(len(row) for row in rows[-40:] if len(row) > 1)
    width = widths.most_common(1)[0][0] if widths else 0
    start = next((n for n, row in enumerate(rows) if len(row) == width and is_data(row)), 0)
    start = start + (first_data_row(rows[start:]) or 0)
    while start > 0 and len(rows[start - 1]) > 1 and all(map(digits_of, rows[start - 1][:2])):
        start -= 1
    header = max((number for number in range(start) if rows[number]), default=0)
    return [[" ".join(row)] if row and n < header else row for n, row in enumerate(rows)]


def _separator(head: list[str]) -> str:
    """The separator under which most lines fall into cells with a number among them."""
    lines = [line[:1000] for line in head if re.search(r"\d", line)]
    lines = lines[:: len(lines) // 25 + 1]
    scores = {}
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in lines if separator in line]
        scores[separator] = sum(len(row) > 1 and any(map(digits_of, row)) for row in rows)
    spaces, best = scores.pop(" "), max(scores.values())
    if not best or best < spaces / 4:
        return " "
    separator = next(key for key, score in scores.items() if score >= 0.6 * best)
    if separator == ",":  # unless every comma is inside a number
        rows = [_split(line, " ") for line in lines if "," in line]
        commas = ([cell for cell in row if "," in cell] for row in rows if len(row) > 1)
        inside = sum(all(digits_of(c) and c[-1] != "," for c in cells) for cells in commas)
        return " " if inside > 0.8 * len(rows) else ","
    return separator
