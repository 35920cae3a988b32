"""R's .rda and .rds. They are parsed as data: nothing in them is run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lcforecast.phrases import some
from lcforecast.reading.formats.cubes import cube
from lcforecast.reading.formats.frames import sheet_of
from lcforecast.reading.formats.r_classes import Unknown, name_of, parse
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step1_cells.table import Sheet
from lcforecast.reading.vocabulary import labels

_CODE = ("CLO", "ENV", "LANG", "BCODE", "EXPR")


def objects(data: bytes, request: Request) -> list[Sheet]:
    """One sheet for each table in the file, under its name in R."""
    node, convert = parse(data, request)
    content = {} if data.startswith(b"RD") else {"": convert(node)}
    while data.startswith(b"RD") and node.tag:  # a workspace is a chain of named objects
        name, (value, node) = convert(node.tag), node.value
        try:
            content[name] = None if value.info.type.name in _CODE else convert(value)
        except (AssertionError, NotImplementedError, ValueError):
            request.warn(f"the object {quoted(name)} is of a kind that is not read.")
    other: dict[str, Any] = {}
    sheets = list(_sheets(content, "", request, other))
    for name, value in other.items():
        if isinstance(value, Unknown) and (value.is_table or not sheets):
            text = (
                f"{quoted(name) if name else 'it'} {value.reason}. In R, turn that into plain "
                "numbers, text or a Date."
            )
            if not sheets:
                raise request.error(text)
            request.warn(text)
    if not sheets:
        raise request.error(
            "it holds no data frame, labelled matrix, demogdata or StMoMoData. Save one of those."
        )
    if other:
        request.note(f"passed over objects that are no tables: {some(map(quoted, other))}.")
    return sheets


def _sheets(value: Any, name: str, request: Request, other: dict[str, Any]) -> Iterator[Sheet]:
    keys = set(value) if isinstance(value, dict) else set()
    if isinstance(value, pd.DataFrame):
        yield sheet_of(value, "an R data frame", name)
    elif {"Dxt", "Ext", "ages", "years"} <= keys:
        yield _stmomo(value, name, request)
    elif {"type", "year", "age"} <= keys and keys & {"rate", "pop"}:
        yield _demogdata(value, name, request)
    elif keys:
        for key, item in value.items():
            yield from _sheets(item, " ".join(f"{name} {key}".split()), request, other)
    elif isinstance(value, list) and value:
        yield from _sheets(dict(enumerate(value, 1)), name, request, other)
    elif getattr(value, "ndim", 0) > 1 and len(getattr(value, "coords", ())) == value.ndim:
        names = ["" if str(d).startswith("dim_") else name_of(d) for d in value.dims]
        dimensions = [(n, value.coords[d].values) for n, d in zip(names, value.dims, strict=True)]
        yield cube(dimensions, {"value": _flat(value)}, [], "an R matrix", name)
    else:
        other[name] = value


def _flat(matrix: Any) -> Any:
    return np.ma.filled(
        np.ma.asarray(getattr(matrix, "values", matrix)).astype(float), np.nan
    ).ravel()


def _text(value: dict[str, Any], key: str) -> str:
    return "".join(map(str, np.ravel(value[key])[:1])) if value.get(key) is not None else ""


def _axes(ages: Any, years: Any, matrix: Any) -> list[tuple[str, Any]]:
    """Only a matrix's row names say that the last age is open."""
    texts = [f"{age:g}" for age in ages]
    names = matrix.coords.get(matrix.dims[0]) if hasattr(matrix, "coords") else None
    if names is not None and str(names.values[-1]).endswith("+"):
        texts[-1] += "+"
    if np.shape(matrix) != (len(ages), len(years)):
        raise ValueError("a matrix is not by age and year")
    return [("age", texts), ("year", [f"{year:g}" for year in years])]


def _series(label: str, names: list[str]) -> list[tuple[str, Any]]:
    """R calls both the sexes and the subpopulations series."""
    if all(labels.sexes_of(names)):
        return [("group", [label])] * bool(label) + [("sex", names)]
    return [("group", [label or names[0]] if len(names) == 1 else names)] * any([label, *names])


def _stmomo(value: dict[str, Any], name: str, request: Request) -> Sheet:
    deaths, exposure = _flat(value["Dxt"]), _flat(value["Ext"])
    if _text(value, "type") == "initial":
        request.note("initial exposure was made central by taking off half the deaths.")
        exposure = exposure - deaths / 2
    dimensions = _series(_text(value, "label"), [_text(value, "series")])
    dimensions += _axes(value["ages"], value["years"], value["Dxt"])
    return cube(dimensions, {"deaths": deaths, "exposure": exposure}, [], "StMoMoData", name)


def _demogdata(value: dict[str, Any], name: str, request: Request) -> Sheet:
    kind = _text(value, "type")
    if kind not in ("mortality", "population"):
        raise request.error(f"{name or 'it'} is demogdata of {kind}, not of mortality.")
    quantities = {"rate": "mx", "pop": "exposure" if kind == "mortality" else "population"}
    held = {quantity: value[key] for key, quantity in quantities.items() if value.get(key)}
    first = next(iter(held.values()))
    names = [key for key in first if all(key in matrices for matrices in held.values())]
    if left := [key for key in first if key not in names]:
        request.warn(f"the series {some(map(quoted, left))} have no population, and are left out.")
    values = {q: np.concatenate([_flat(own[key]) for key in names]) for q, own in held.items()}
    dimensions = _series(_text(value, "label"), [str(key) for key in names])
    dimensions += _axes(value["age"], value["year"], first[names[0]])
    return cube(dimensions, values, [], "demogdata", name)
