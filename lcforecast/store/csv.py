"""Result tables as CSV."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

NUMBER = "%.10g"
_BLOCK_ROWS = 20_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_blocks(table: pd.DataFrame) -> Iterator[bytes]:
    """The file in pieces. One % for a block of rows is several times as fast as `to_csv`."""
    yield _encode(",".join(_cell(name) for name in table.columns) + "\n")
    for start in range(0, len(table), _BLOCK_ROWS):
        block = table.iloc[start : start + _BLOCK_ROWS]
        formats, columns = zip(*(_column(column) for _, column in block.items()), strict=True)
        cells = tuple(chain.from_iterable(zip(*columns, strict=True)))
        yield _encode((",".join(formats) + "\n") * len(block) % cells)


def label_of(cell: str) -> str:
    """A label as it was before it was written."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def _encode(text: str) -> bytes:
    # A label taken from a file name that is not UTF-8 carries surrogates.
    return text.encode("utf-8", "surrogateescape")


def _column(column: "pd.Series[Any]") -> tuple[str, list[Any]]:
    """A format, and the values to put through it."""
    if column.dtype.kind == "f":
        values = column.to_numpy(dtype=float, na_value=np.nan) + 0.0  # -0 + 0 is 0
        if not np.isnan(values).any():
            return NUMBER, values.tolist()
        return "%s", [NUMBER % value if value == value else "" for value in values.tolist()]
    codes, distinct = pd.factorize(column)
    # The code of a missing value is -1, which picks the last.
    return "%s", np.array([*map(_cell, distinct), ""], dtype=object)[codes].tolist()


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return NUMBER % (float(value) + 0.0)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    text = str(value)
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = f"'{text}"  # or a spreadsheet would run it
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
