"""The short answer that the terminal shows and the report opens with."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lcforecast.reports.pages import page_of, summary_of
from lcforecast.reports.parts import Table, one_line, shortened
from lcforecast.store.result import Result

_TERMINAL, _LABEL = 80, 18  # characters


@dataclass(frozen=True)
class Answer:
    sentences: list[str]
    tables: list[tuple[str, pd.DataFrame]]  # by title; every cell is text, ready to show
    facts: dict[str, Any]  # for --json


def answer(result: Result) -> Answer:
    page, view = page_of(result)
    summary = summary_of(page, view)
    tables = [piece for table in summary.tables + summary.long_tables for piece in _narrow(table)]
    return Answer([*map(one_line, summary.sentences)], tables, summary.facts)


def _narrow(table: Table) -> Iterator[tuple[str, pd.DataFrame]]:
    """Pieces that fit the terminal, which would otherwise fold the numbers."""
    title = one_line(f"{table.title}. {table.left_out}" if table.left_out else table.title)
    headers = _short([column.header for column in table.values], _TERMINAL // 2)
    keys = [replace(column, cells=_short(column.cells, _LABEL)) for column in table.keys]
    values = [
        replace(column, header=name) for column, name in zip(table.values, headers, strict=True)
    ]
    for piece in replace(table, keys=keys, values=values).pieces(_TERMINAL):
        columns = piece.keys + piece.values
        cells = [*zip(*(column.cells for column in columns), strict=True)]
        yield title, pd.DataFrame(cells, columns=[each.header for each in columns], dtype=object)
        title = "Continued"


def _short(labels: list[str], limit: int) -> list[str]:
    """Cut to length, unless two would then look the same."""
    short = [shortened(label, limit) for label in labels]
    return short if len(set(short)) == len(set(labels)) else labels
