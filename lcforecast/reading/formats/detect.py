"""What kind of file this is, by its contents alone."""

import glob
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lcforecast.config.paths import Frame
from lcforecast.errors import DataError
from lcforecast.phrases import some
from lcforecast.reading.formats import cubes, frames, r, soa
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step1_cells.decode import XLS, ZIP, text_of_bytes, unpacked
from lcforecast.reading.step1_cells.table import Sheet, SheetTable, Table
from lcforecast.reading.step1_cells.text import TextTable
from lcforecast.reading.step1_cells.workbook import sheets_of

# Each format's name, how its files begin, and its reader.
_BINARY = [
    ("Parquet", rb"PAR1[\0-\x1f]|ARROW1\0", frames.parquet),
    ("Stata", rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\0", frames.stata),
    ("R", rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n", r.objects),
]
_TEXT = [
    ("XTbML", rb"(?=<).*<(\w+:)?XTbML", soa.xtbml),
    ("SOA", rb'"?Table Name:"?,.*\nRow\\Column,', soa.soa_csv),
    ("PC-Axis", rb'(?=[A-Z][-\w]+(\[\w+\])?=)(.*;\s*)?(STUB|HEADING)="', cubes.pc_axis),
    ("JSON-stat", rb'\{(?=.*"dimension"\s*:).*"category"\s*:', cubes.json_stat),
]
_NOT_READ = {
    "a PDF": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a tar archive": rb".{257}ustar[\0 ]",
    "an SPSS file": rb"\$FL[23]",
    "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02]",
    "a MATLAB or NumPy file": rb"MATLAB \d\.\d MAT-file|\x93NUMPY",
    "a database": rb"SQLite format 3\0|\0.{3}Standard (Jet|ACE)",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a text document": rb"\{\\rtf|PK\x03\x04.*(word/|opendocument\.text)",
}
_TEXT_NOT_READ = {
    "an Excel 2003 XML workbook": rb"<.*office:spreadsheet",
    "SDMX": rb"[<{].*(?i:sdmx)",
    "XML": rb"<\?xml|<\w+>",
    "JSON": rb"\{\s*\"|\[\s*[{\[]",
}
_WEB_PAGE = rb"(?i)(?=<).*<(!doctype html|html|head|body|script)\b|<table\b"


def is_pattern(path: Path) -> bool:
    return bool(re.search("[*?]", str(path))) and not os.path.lexists(path)


def matches(pattern: Path) -> list[Path]:
    """Without hidden files, and the locks that Excel leaves beside an open workbook."""
    found = glob.glob(str(pattern).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    return sorted(path for path in map(Path, found) if not path.name.startswith("~$"))


def members_of(request: Request) -> list[Request]:
    """One request for each file that a pattern matches."""
    if not is_pattern(request.path):
        return [request]
    paths = matches(request.path)
    if not paths:
        raise request.error("no file matches this pattern. Check the path.")
    request.note(f"files read: {some((path.name for path in paths), 8)}.")
    return [replace(request, path=path, member=path.name) for path in paths]


def tables_of(request: Request) -> list[Table]:
    """The tables in a file, not yet loaded: its text, or the sheets or objects asked for."""
    if isinstance(request.path, Frame):
        sheets = [frames.sheet_of(request.path.table, "a DataFrame")]
        return _tables(sheets, request)
    data = unpacked(request)
    _refuse(_NOT_READ, data[:4096], request)
    if data.startswith((ZIP, XLS)):
        return [SheetTable(sheet, request) for sheet in sheets_of(data, request)]
    for name, mark, reader in _BINARY:
        if re.match(mark, data):
            return _tables(_guarded(name, reader, data, request), request)
    text = text_of_bytes(data, request, cubes.code_page_of(data))
    start = text.data[:4096].lstrip()
    for name, mark, reader in _TEXT:  # in JSON, the values may come before what describes them
        if re.match(mark, text.data[: None if start[:1] == b"{" else 200_000].lstrip(), re.DOTALL):
            tables = _tables(_guarded(name, reader, text.data, request), request)
            for table in tables:
                table.encodings = (text.encoding, *text.rivals)
            return tables
    is_markup = _is_markup(start, text.data[-100:].rstrip())
    if is_markup and re.match(_WEB_PAGE, start, re.DOTALL):
        raise request.error(
            "this is a web page, such as a login page saved in place of the data. Sign in and "
            "download the file again; if it shows a table, save that as CSV."
        )
    if is_markup:
        _refuse(_TEXT_NOT_READ, start, request)
    if request.options.sheet:
        raise request.error("this is text, not a workbook. Remove `sheet`.")
    return [TextTable(text, request)]


def _is_markup(start: bytes, end: bytes) -> bool:
    """A title may also open with a bracket, as <Table 1> does, but nothing closes it later."""
    if start.startswith(b"<"):
        return bool(re.search(rb'(?i)</\w|/>|<[?!]\w|<html|="', start)) or end.endswith(b">")
    closed = end.endswith((b"]]", b"}")) or re.search(rb"[\]}]\s*\]$", end)
    return bool(closed or re.search(rb'"\s*:|\],\s*\[', start))


def _tables(sheets: list[Sheet], request: Request) -> list[Table]:
    chosen = request.chosen_sheets([sheet.name for sheet in sheets])
    return [SheetTable(sheet, request) for sheet in sheets if sheet.name in chosen]


def _refuse(formats: dict[str, bytes], start: bytes, request: Request) -> None:
    for name, mark in formats.items():
        if re.match(mark, start, re.DOTALL):
            raise request.error(
                f"this is {name}, which is neither a text table nor a workbook, and is not read. "
                "Export it as CSV or xlsx."
            )


def _guarded(
    name: str,
    reader: Callable[[bytes, Request], list[Sheet]],
    content: bytes,
    request: Request,
) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return reader(content, request)
    except DataError:
        raise
    except Exception as fault:  # on damaged input, parsers raise whatever they happen to meet
        raise request.error(
            f"this {name} file is damaged, or of a kind that is not read ({quoted(str(fault))}). "
            "Download it again, or export it as CSV."
        ) from None
