"""The Society of Actuaries' tables, as XTbML or as its CSV."""

import csv
import io
import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step1_cells.table import Sheet


@dataclass
class _Table:
    axes: list[str] = field(default_factory=lambda: ["Age"])
    description: str = ""
    scaling: str = "0"
    rows: list[list[Any]] = field(default_factory=list)  # a label for each axis, then the value


def xtbml(data: bytes, request: Request) -> list[Sheet]:
    if b"<!ENTITY" in data:
        raise ValueError("it declares entities")
    root = ElementTree.fromstring(data.decode().lstrip())
    tables = []
    for element in root.iterfind("{*}Table"):
        axes = element.iterfind(".//{*}AxisDef")
        table = _Table(
            [axis.findtext("{*}AxisName") or axis.get("id", "") for axis in axes],
            element.findtext(".//{*}TableDescription", ""),
            element.findtext(".//{*}ScalingFactor", "0"),
        )
        for outer in element.iterfind("{*}Values/{*}Axis"):
            start = [outer.get("t")] * (len(table.axes) > 1)
            table.rows += [[*start, y.get("t"), y.text] for y in outer.iterfind(".//{*}Y")]
        tables.append(table)
    about = (root.findtext(f".//{{*}}{tag}", "") for tag in ("TableName", "ContentType"))
    return _sheets(tables, *about, form="XTbML", request=request)


def soa_csv(data: bytes, request: Request) -> list[Sheet]:
    tables = []
    settings: dict[str, list[str]] = {}
    across: list[str] | None = None  # None between the tables
    for row in csv.reader(io.StringIO(data.decode())):
        first, *cells = [cell.strip() for cell in row] or [""]
        if first.startswith("Row\\Column"):
            across = list(filter(None, cells))
            table = _Table(description=settings.get("Table Description", [""])[0])
            table.axes = settings.get("AxisName") or settings.get("Axis", table.axes)
            table.scaling = settings.get("Scaling Factor", ["0"])[0]
            tables.append(table)
        elif across is None or first.startswith("Table #"):
            across = None
            settings[first.split("->")[-1].rstrip(":")] = list(filter(None, cells)) or [""]
        elif any(cells[len(across) :]) or len(across) > 1 >= len(table.axes):
            raise ValueError(f"the row {first} has more values than its axes")
        elif any(row):
            pairs = zip(across, cells, strict=False)
            table.rows += [[first, *[to] * (len(table.axes) > 1), cell] for to, cell in pairs]
    about = (settings.get(key, [""])[0] for key in ("Table Name", "Content Type"))
    return _sheets(tables, *about, form="the SOA's CSV", request=request)


def _sheets(
    tables: list[_Table], title: str, content: str, *, form: str, request: Request
) -> list[Sheet]:
    ultimate = [t for t in tables if not any("duration" in axis.lower() for axis in t.axes)]
    if not ultimate:
        raise request.error(
            "it has no table by age alone or by age and year, such as an ultimate one."
        )
    if len(ultimate) < len(tables):
        request.note("it is a select table; only its ultimate part is read.")
    quantity = "improvement" if re.search("(?i)projection|improvement", content) else "qx"
    if quantity == "qx" and not re.search("(?i)mortality|cso|life|^$", content):
        if not (request.quantity or request.options.columns):
            raise request.error(
                f"it is a table of {quoted(content)}. If its values are probabilities of dying, "
                + ("give the file as `qx`." if request.is_source else "add `columns: {qx: value}`.")
            )
        quantity = "value"
    sheets = []
    for number, table in enumerate(ultimate, 1):
        if float(table.scaling or 0) and not request.options.per:
            raise request.error(f"its scaling factor is {table.scaling}. Give the base with `per`.")
        body = pd.DataFrame(table.rows, range(1, len(table.rows) + 1))
        body[len(table.axes)] = [float(row[-1] or "nan") for row in table.rows]
        several = len(ultimate) > 1
        titles = [[text, *[""] * len(table.axes)] for text in (title, table.description * several)]
        rows = [*titles, [*table.axes, quantity]]
        sheets.append(Sheet(f"Table {number}" * several, rows, body, form, exact=True))
    return sheets
