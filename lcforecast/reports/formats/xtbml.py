"""Projected q and its improvement scale, in the Society of Actuaries' XML."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

import numpy as np

from lcforecast.arrays import Ints, Surface
from lcforecast.reports.parts import one_line
from lcforecast.store.result import Result, YearlyQ

_NAME_LENGTH = 100  # bytes
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CONTENTS = {"table": ("3", "Generational Mortality"), "scale": ("22", "Projection Scale")}
_AXES = {"Age": ("3", "Age"), "Year": ("2", "Ordinal Date")}
_COMMENTS = {
    "table": "The chance of dying within a year, by age and calendar year. The central values.",
    "scale": "1 less the ratio of q in a year to q in the year before. The central values.",
}


def unfit(result: Result) -> list[str]:
    if result.yearly_q:
        return []
    return [
        "No XTbML was written. It holds the rates of `forecast`, or those of `lifetable` on a "
        "basis with whole period tables for consecutive years."
    ]


def files(result: Result, _others: Sequence[str]) -> dict[str, Iterator[bytes]]:
    found: dict[str, Iterator[bytes]] = {}
    tables = sorted(result.yearly_q() if result.yearly_q else (), key=lambda table: table.labels)
    stems = Counter(_stem(table.labels) for table in tables)
    for table in tables:
        qx, stem = table.qx, _stem(table.labels)
        kept = np.divide(qx[:, 1:], qx[:, :-1], out=np.ones_like(qx[:, 1:]), where=qx[:, :-1] > 0)
        if stems[stem] > 1:
            stem += f"_{_digest(table.labels)}"
        found[f"table_{stem}.xml"] = _document("table", table, table.years, qx)
        found[f"scale_{stem}.xml"] = _document("scale", table, table.years[1:], 1 - kept)
    return found


def cells(document: bytes) -> dict[tuple[str | None, str | None], float]:
    """By age and year, of a file that `files` made; none if it has been damaged."""
    try:
        rows = fromstring(document).iterfind(".//Values/Axis")
        return {(x.get("t"), y.get("t")): float(y.text or "") for x in rows for y in x.iter("Y")}
    except (ParseError, ValueError):
        return {}


def title(document: bytes) -> bytes:
    """What tells a table from the others of its run, whatever its file is called."""
    return b"".join(re.findall(rb"<TableName>.*?</TableName>", document[:20_000]))


def _digest(labels: Sequence[str]) -> str:
    return hashlib.sha256(ascii(tuple(labels)).encode()).hexdigest()[:8]


def _stem(labels: Sequence[str]) -> str:
    """Safe in a file's name on any system. Letters with no Latin form are kept as they are."""
    text = unicodedata.normalize("NFKD", "_".join(filter(None, labels)).lower())
    text = unicodedata.normalize("NFC", re.sub("(?<=[a-z])[\u0300-\u036f]+", "", text))
    text = "".join(c for c in text if c.isascii() or unicodedata.category(c)[0] in "LMN")
    stem = re.sub("[^a-z0-9_\x80-\U0010ffff]+", "-", text.lower()).encode()
    if len(stem) <= _NAME_LENGTH:
        return stem.decode()
    return f"{stem[:_NAME_LENGTH].decode(errors='ignore')}_{_digest(labels)}"


def _document(content: str, source: YearlyQ, years: Ints, surface: Surface) -> Iterator[bytes]:
    """Made as it is written, so that many series are never held at once."""
    model, group, sex = map(one_line, source.labels)
    name = ", ".join(filter(None, [group, model])) + f" - {sex.title()}"
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    _add(about, TableIdentity=0, ProviderDomain="none", ProviderName="lcforecast")
    _add(about, TableReference="report.md and run.json, in the folder of this file")
    _add(about, ContentType=_CONTENTS[content], TableName=name, TableDescription=name)
    _add(
        about, Comments=" ".join([_COMMENTS[content], *source.notes]), KeyWord=_CONTENTS[content][1]
    )
    table = SubElement(root, "Table")
    meta = SubElement(table, "MetaData")
    _add(meta, ScalingFactor=0, DataType=("2", "Floating Point"), Nation=("0", "Unknown"))
    _add(meta, TableDescription=name)
    for axis, points in (("Age", source.ages), ("Year", years)):
        definition = SubElement(meta, "AxisDef", id=axis)
        _add(definition, ScaleType=_AXES[axis], AxisName=axis)
        _add(definition, MinScaleValue=points[0], MaxScaleValue=points[-1], Increment=1)
    values = SubElement(table, "Values")
    for age, row in zip(source.ages, surface, strict=True):
        cells = SubElement(SubElement(values, "Axis", t=str(age)), "Axis")
        for year, value in zip(years, row, strict=True):
            SubElement(cells, "Y", t=str(year)).text = np.format_float_positional(
                value, 10, fractional=False, trim="-"
            )
    indent(root)
    # In ASCII, with references for other characters, as some readers assume the system's encoding.
    yield b'<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root, "us-ascii") + b"\n"


def _add(parent: Element, **children: object) -> None:
    """A pair is a type code and its text."""
    for tag, given in children.items():
        code, text = given if isinstance(given, tuple) else (None, given)
        child = SubElement(parent, tag, {"tc": code} if code else {})
        child.text = _NOT_XML.sub("\ufffd", str(text))
