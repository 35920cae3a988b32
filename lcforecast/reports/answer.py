"""The short answer that the terminal shows and the report opens with."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lcforecast.reports.result import Result


@dataclass(frozen=True)
class Answer:
    sentences: list[str]
    tables: list[tuple[str, pd.DataFrame]]  # by title; every cell is text, ready to show
    facts: dict[str, Any]  # for --json


def answer(result: Result) -> Answer:
    name, table = next(iter(result.tables.items()))
    shown = table.head(8).map(lambda cell: f"{cell:.4g}" if isinstance(cell, float) else str(cell))
    rows = {name: len(table) for name, table in result.tables.items()}
    return Answer(result.findings, [(f"The first rows of {name}.csv", shown)], {"rows": rows})
