"""PC-Axis and JSON-stat: a list of values, and the categories of each dimension.

pyaxis takes only a path or an address, and both it and pyjstat would bring in an HTTP client.
"""

import codecs
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from lcforecast.reading.request import Request
from lcforecast.reading.step1_cells.decode import check_cells
from lcforecast.reading.step1_cells.table import Sheet

_NOTES = ("NOTE", "NOTEX", "DESCRIPTION", "REFPERIOD", "INFO")
_ENTRY = re.compile(r'\s*([A-Z][-\w]*)(\[[-\w]+\])?(?:\(((?:"[^"]*"|[,\s])*)\))?\s*=')
_CONTENT = re.compile(r'((?:"[^"]*"|[^";])*+);')


def cube(
    dimensions: list[tuple[str, Sequence[Any]]],
    values: dict[str, Any],
    titles: Sequence[str],
    form: str,
    name: str = "",
    roles: dict[str, int] | None = None,
) -> Sheet:
    """One row for each value. The last dimension changes fastest."""
    sizes = [len(categories) for _, categories in dimensions]
    if lengths := {len(own) for own in values.values()} - {prod(sizes)}:
        raise ValueError(f"{min(lengths):,} values for {prod(sizes):,} cells")
    columns: list[Any] = []
    for number, (_, categories) in enumerate(dimensions):
        codes, texts = pd.factorize(np.array([str(each) for each in categories], dtype=object))
        rows = np.tile(np.repeat(codes, prod(sizes[number + 1 :])), prod(sizes[:number]))
        columns.append(pd.Categorical.from_codes(rows, pd.Index(texts)))
    body = pd.DataFrame(dict(enumerate([*columns, *values.values()])))
    body.index += 1
    header = [name for name, _ in dimensions] + list(values)
    above = [[title, *[""] * (len(header) - 1)] for title in titles if title]
    return Sheet(name, [*above, header], body, form, exact=True, roles=roles or {})


def code_page_of(data: bytes) -> str | None:
    """The one that a PC-Axis file declares."""
    match = re.search(rb'(?i)^CODEPAGE="((?:windows-|cp|iso-8859-)\d{1,4})"', data[:4096], re.M)
    try:
        page = codecs.lookup(match[1].decode()).name if match else None
    except LookupError:
        return None
    return "cp1252" if page == "iso8859-1" else page  # such files are written on Windows


def pc_axis(data: bytes, request: Request) -> list[Sheet]:
    text, at = data.decode(), 0
    entries: dict[tuple[str, str], list[str]] = {}
    while (entry := _ENTRY.match(text, at)) and entry[1] != "DATA":
        content = _CONTENT.match(text, entry.end())
        if not content:
            raise ValueError(f"{entry[1]} does not end")
        if not entry[2]:  # only the default language
            joined = re.sub(r'"\s*\n\s*"', "", content[1])
            entries[entry[1], (entry[3] or "").strip('" ')] = re.findall(r'"([^"]*)"', joined)
        at = content.end()
    if not entry or any(keyword == "KEYS" for keyword, _ in entries):
        raise ValueError("it has KEYS" if entry else "it has no DATA")
    names = entries.get(("STUB", ""), []) + entries.get(("HEADING", ""), [])
    dimensions: list[tuple[str, Sequence[Any]]] = []
    for name in names:
        categories = entries.get(("VALUES", name)) or entries["CODES", name]
        units = (entries.get(("UNITS", each), []) for each in categories)
        dimensions.append(
            (name, [", ".join([c, *u]) for c, u in zip(categories, units, strict=True)])
        )
    # Dots stand for a missing value, and a dash for nil.
    cells = re.findall(r'[^\s",;]+', text[entry.end() :].replace('"-"', " 0 "))
    values = np.array([cell if cell.strip(".") else "nan" for cell in cells], dtype=float)
    keywords = {"MAP": "group", "TIMEVAL": "year"}
    roles = {
        keywords[k]: names.index(name) for k, name in entries if k in keywords and name in names
    }
    said = {
        k: " ".join(entries.get((k, ""), [])) for k in ("TITLE", "CONTENTS", "UNITS", "REFPERIOD")
    }
    about = said["CONTENTS"] or said["TITLE"]
    titles = [said["REFPERIOD"], said["TITLE"], f"{about}, {said['UNITS']}"]
    notes = tuple(" ".join(own) for (k, _), own in entries.items() if k in _NOTES)
    sheet = cube(dimensions, {"value": values}, titles, "PC-Axis", roles=roles)
    return [replace(sheet, notes=notes)]


def json_stat(data: bytes, request: Request) -> list[Sheet]:
    top = json.loads(data)
    if "dimension" in top:
        top = {"": top}
    # A collection, or the bundle of version 1.
    items = {str(n): item for n, item in enumerate(top.get("link", {}).get("item", []), 1)} or top
    found = {k: v for k, v in items.items() if isinstance(v, dict) and "dimension" in v}
    if not found:
        raise ValueError("it has no dataset")
    check_cells(sum(map(_cells, found.values())), request)
    return [_dataset(dataset, name * (len(found) > 1)) for name, dataset in found.items()]


def _cells(dataset: dict[str, Any]) -> int:
    """Of its table, which has a column for each dimension and one for the values."""
    keys = (dataset["dimension"] | dataset)["id"]
    categories = [dataset["dimension"][key]["category"] for key in keys]
    return prod(len(own.get("index") or own["label"]) for own in categories) * (len(keys) + 1)


def _dataset(dataset: dict[str, Any], name: str) -> Sheet:
    described = dataset["dimension"] | dataset  # version 1 keeps id and role among the dimensions
    dimensions: list[tuple[str, Sequence[Any]]] = []
    for key in described["id"]:
        dimension = dataset["dimension"][key]
        category = dimension["category"]
        names, index = category.get("label", {}), category.get("index") or list(category["label"])
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        units = {
            code: u.get("label") or u.get("base") for code, u in category.get("unit", {}).items()
        }
        texts = [
            ", ".join(filter(None, (names.get(code, code), units.get(code)))) for code in codes
        ]
        dimensions.append(
            (dimension.get("label", key), texts if len(set(texts)) == len(texts) else codes)
        )
    values, size = dataset["value"], prod(len(texts) for _, texts in dimensions)
    if isinstance(values, dict):  # only the cells that have a value
        values = pd.Series(list(values.values()), list(map(int, values))).reindex(range(size))
    kinds = {"geo": "group", "time": "year"}
    roles = {
        kinds[kind]: described["id"].index(keys[0])
        for kind, keys in (described.get("role") or {}).items()
        if kind in kinds and len(keys or ()) == 1
    }
    titles = [dataset.get("label", "")]
    notes = dataset.get("note") or ()
    sheet = cube(dimensions, {"value": pd.Series(values)}, titles, "JSON-stat", name, roles)
    return replace(sheet, notes=(notes,) if isinstance(notes, str) else tuple(map(str, notes)))
