"""The separator, and the split into columns."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lcforecast.arrays import Ints
from lcforecast.reading.request import Request
from lcforecast.reading.step1_cells.decode import Text
from lcforecast.reading.step1_cells.margins import Row, first_data_row, is_data
from lcforecast.reading.step1_cells.table import HEAD, Coded, Table, both_ends, coded
from lcforecast.reading.vocabulary.numbers import COMMON_MISSING, CURRENCY, digits_of, proven_mark

_WORDED = re.compile(r"(?i)^(?!\s*(true|false|none|null|nan?|[-+]?inf))\s*[^\W\d]|\d\+$|\d [a-z]")
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


class TextTable(Table):
    def __init__(self, text: Text, request: Request) -> None:
        super().__init__(request)
        data = text.data
        if re.match(rb"\w+(,\w+)+\\\w+ ?\t", data):  # Eurostat packs the labels into one field
            data = data.replace(b",", b"\t")
        top, bottom, *_ = request.area
        stream = io.BytesIO(data)
        before = [line.decode() for line in islice(stream, top)]
        if request.options.range:
            data = b"".join(islice(stream, bottom and bottom - top))
        self._data, self.encodings = data, (text.encoding, *text.rivals)
        head = [line.decode() for line in islice(io.BytesIO(data), HEAD)]
        given = {name: mark for mark, name in SEPARATORS.items()}.get(
            request.options.separator or ""
        )
        self.separator = given or _separator(head)
        self.form = f"{text.encoding} text separated by {SEPARATORS[self.separator]}s"
        self.pins["separator"] = SEPARATORS[self.separator]
        if not text.rivals and text.encoding != "utf-8":
            self.pins["encoding"] = text.encoding
        self.outside = [_split(line, self.separator) for line in both_ends(before)]
        if self.separator == " ":  # a title has fallen into words
            self.outside = [r if _is_numbers(r) else [" ".join(r)] for r in self.outside]
        rows, ends = _split_head(head, self.separator)
        self._fields = max(map(len, rows), default=0)
        if self.separator == " " and request.options.header_rows is None:
            rows = _titles_joined(rows)
        self.head = [row[self._cut] for row in rows]
        self.lines = [top + end + 1 for end in [0, *ends[:-1]]]

    def load(self, start: int | None = None) -> None:
        data, area = self._data, self.request.area
        self._first = self.lines[self._start(start)]
        offset = sum(map(len, islice(io.BytesIO(data), self._first - area.top - 1)))
        stops = [len(data)]
        notes = self._foot(self._backwards(offset, stops)) if start is None else 0
        # Only notes at the foot cost a copy of the text.
        self._data, self._offset = data[: stops[notes]], offset
        self._width = max(
            len(row) for row in self.sample + [row for row in self.above if any(row)][-1:]
        )
        self._parse()

    def _body(self) -> io.BytesIO:
        stream = io.BytesIO(self._data)
        stream.seek(self._offset)
        return stream

    def _backwards(self, offset: int, stops: list[int]) -> Iterator[Row]:
        while stops[-1] > offset:
            stop = stops[-1]
            stops.append(max(self._data.rfind(b"\n", offset, stop - 1) + 1, offset))
            yield _split(self._data[stops[-1] : stop].decode(), self.separator)[self._cut]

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
        # Categories are quicker than objects, but pandas may turn them into numbers if it can.
        worded = [any(map(_WORDED.search, cells)) for cells in by_column]
        kinds = {c: "category" if worded[c] else object for c in range(self._width)}
        frame = self._read(
            dtype={column: kind for column, kind in kinds.items() if column not in numeric},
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

    def keep_zeros(self, column: int) -> None:
        if not isinstance(self.columns[column], Coded) and re.search(
            rb"0(?<![\d.]0)\d", self._data
        ):
            self.columns[column] = self.cells([column])[0]
            self._labels.pop(column, None)

    def _coded(self, column: "pd.Series[Any]") -> Coded:
        cells = coded(column)
        for code, value in enumerate(cells.values):
            if "\n" in str(value) and value.count(self.separator) >= self._width - 1:
                place = self.place(int(np.argmax(cells.codes == code)))
                raise self.request.error("a quotation mark is not closed. Remove it.", place)
        return cells

    def _read(self, **options: Any) -> pd.DataFrame:
        left, right = self._cut.start, self._cut.stop
        fields = self._width + left if right is None else max(self._fields, self._width + left)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are reread
                frame: pd.DataFrame = pd.read_csv(
                    self._body(),
                    sep=r"\s+" if self.separator == " " else self.separator,
                    header=None,
                    names=[n - left if n >= left else fields + n for n in range(fields)],
                    keep_default_na=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **options,
                )
        except (ValueError, OverflowError) as fault:
            if long := re.search(r"line (\d+), saw (\d+)", str(fault)):
                raise self.too_long(self.place(int(long[1]) - 1), int(long[2]), fields) from None
            unclosed = re.search(r"starting at row (\d+)", str(fault))
            raise self.request.error(
                "the rows cannot be split into fields. Look for a stray quotation mark.",
                self.place(int(unclosed[1])) if unclosed else "",
            ) from None
        if not isinstance(frame.index, pd.RangeIndex):
            raise self.request.error("this row has more fields than the others.", self.place(0))
        return frame

    @cached_property
    def numbers(self) -> Ints:
        starts = list(range(self._data.count(b"\n", self._offset) + 1))
        if b'"' in self._data:  # a quoted cell may run over several lines
            reader = _reader((line.decode() for line in self._body()), self.separator)
            with suppress(csv.Error):
                for row, _ in enumerate(reader, 1):
                    starts[row : row + 1] = [reader.line_num]
        return np.asarray(np.array(starts) + self._first)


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


def _is_numbers(row: Row) -> bool:
    return sum(bool(digits_of(cell)) for cell in row) > max(len(row) / 2, 1)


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


_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")


def _separator(head: list[str]) -> str:
    """The separator under which most lines fall into cells with a number among them."""
    lines = [CURRENCY.sub("", line[:1000]) for line in head if re.search(r"\d", line)]
    lines = lines[:: len(lines) // 25 + 1]
    scores = {}
    for separator in SEPARATORS:
        rows = [_split(line, separator) for line in lines if separator in line]
        scores[separator] = sum(len(row) > 1 and any(map(digits_of, row)) for row in rows)
    spaces, best = scores.pop(" "), max(scores.values())
    # Members' records may hold only dates, words and numbers with a unit.
    marked = _DATE.match if spaces else re.compile(r"\d").match
    for separator in scores if not best else ():
        dated = (sum(bool(marked(cell)) for cell in _split(n, separator)) for n in lines)
        if sum(count > 1 for count in dated) > len(lines) / 2:
            return separator
    if not best or best < spaces / 4:
        return " "
    separator = next(key for key, score in scores.items() if score >= 0.6 * best)
    if separator == ",":  # unless every comma is inside a number
        rows = [_split(line, " ") for line in lines if "," in line]
        commas = ([cell for cell in row if "," in cell] for row in rows if len(row) > 1)
        inside = sum(all(digits_of(c) and c[-1] != "," for c in cells) for cells in commas)
        return " " if inside > len(rows) / 2 else ","
    return separator
