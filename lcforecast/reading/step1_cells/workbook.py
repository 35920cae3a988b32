"""The sheets of a workbook, with error cells and percentages as they are shown."""

import io
import re
import zipfile
from decimal import Decimal
from typing import Any

from lcforecast.config.sections.data import column_number
from lcforecast.errors import DataError
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step1_cells.decode import XLS, too_large
from lcforecast.reading.step1_cells.table import Sheet

MAX_WORKBOOK_BYTES = 500_000_000  # once unpacked
MAX_WORKBOOK_CELLS = 30_000_000  # from A1 to the last filled row and column, over all sheets
_ODS_ELEMENT = re.compile(rb"<\w+:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEAT = re.compile(rb"number-(?:rows|columns)-repeated\s*=\s*.(\d{1,18})")
_NUMBER = rb"(-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,3})?)"


def sheets_of(data: bytes, request: Request) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        old = data.startswith(XLS)
        if old:
            _check_extent(_extent_of_xls(data), request)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data if old else _repacked(data, request)))
        cells = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in request.chosen_sheets(book.sheet_names)
        }
        if old:
            _show_in_xls(data, cells)
        hidden = {s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible}
        return [Sheet(name, rows, hidden=name in hidden) for name, rows in cells.items()]
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as fault:  # a panic in the Rust library is not an Exception
        raise request.error(
            f"the workbook is damaged or locked ({quoted(str(fault))}). Save it again as xlsx or "
            "CSV."
        ) from None


def _repacked(data: bytes, request: Request) -> bytes:
    """Checked for size, and without the extra zip fields that calamine rejects.

    Calamine gives an error as a blank and hides a percent format, so such cells become text.
    """
    archive, packed = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise too_large(MAX_WORKBOOK_BYTES, request)
    names = dict.fromkeys(archive.namelist())
    styles = _percent_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in names else b""
    cells = 0
    with zipfile.ZipFile(packed, "w") as copy:
        for name in names:
            content = archive.read(name)
            if "worksheets/" in name and name.endswith(".xml"):
                cells += _extent(content)
                content = _show_in_xlsx(content, styles)
            elif name == "content.xml":
                cells += _extent_of_ods(content)
                content = _show_in_ods(content)
            _check_extent(cells, request)
            copy.writestr(name, content)
    return packed.getvalue()


def _check_extent(cells: int, request: Request) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise request.error(
            f"its sheets together span more than the limit of {MAX_WORKBOOK_CELLS:,} cells. Delete "
            "stray cells far from the table and sheets that are not needed, or save it as CSV."
        )


def _extent_of_xls(data: bytes) -> int:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, ragged_rows=True, logfile=io.StringIO(), ignore_workbook_corruption=True
    )
    return sum(sheet.nrows * sheet.ncols for sheet in book.sheets())


def _extent_of_ods(content: bytes) -> int:
    """One element may stand for many rows or cells. Empty ones at the ends do not count."""
    total = rows = columns = height = width = 0
    for name, attributes in map(re.Match.groups, _ODS_ELEMENT.finditer(content)):
        repeated = _ODS_REPEAT.search(attributes)
        count = int(repeated[1]) if repeated else 1
        if name == b"table":
            total, rows, height, width = total + height * width, 0, 0, 0
        elif name == b"table-row":
            rows, columns = rows + count, 0
        else:
            columns += count
            if b"value" in attributes or b"formula" in attributes:
                height, width = rows, max(width, columns)
    return total + height * width


def _extent(sheet: bytes) -> int:
    """The cells in the rectangle that has to be held in memory. Empty cells do not count."""
    filled = re.findall(rb'<(?:\w+:)?c (?:[^>]*? )??r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', sheet)
    width = max((column_number(c.decode()) for c in {c for c, _ in filled}), default=0)
    return width * max(map(int, {row for _, row in filled}), default=0)


def _is_percent(form: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|&quot;.*?&quot;|[\\_*].', "", form)


def _percent(number: str) -> str:
    return f"{Decimal(number).scaleb(2):f}%"


def _percent_styles(styles: bytes) -> bytes:
    """A pattern for the numbers of the cell styles that show a percentage."""
    text = styles.decode(errors="replace")
    forms = {"9": "0%", "10": "0.00%"}
    for tag in re.findall(r"<(?:\w+:)?numFmt .*?/>", text.partition("cellXfs")[0]):
        fields = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        forms[fields.get("numFmtId", "")] = fields.get("formatCode", "")
    listed = text.partition("cellXfs")[2].partition("cellXfs")[0]
    used = re.findall(r'<(?:\w+:)?xf\b(?:[^>]*?numFmtId="(\d+)")?', listed)
    return b"|".join(b"%d" % n for n, form in enumerate(used) if _is_percent(forms.get(form, "")))


def _show_in_xlsx(sheet: bytes, styles: bytes) -> bytes:
    def shown(cell: re.Match[bytes]) -> bytes:
        tag = cell[1].replace(b' t="n"', b"")
        text = _percent(cell[3].decode()).encode()
        return cell[0] if b' t="' in tag else tag + b' t="str">' + cell[2] + text + b"<"

    if styles:
        tag = rb'(<(?:\w+:)?c [^>]*?\bs="(?:%b)"[^>/]*)>' % styles
        formula = rb"(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*<[^>]*>))?"
        sheet = re.sub(tag + formula + rb"(<(?:\w+:)?v>)" + _NUMBER + b"<", shown, sheet)
    return sheet.replace(b' t="e"', b' t="str"')


def _show_in_ods(content: bytes) -> bytes:
    def shown(cell: re.Match[bytes]) -> bytes:
        text = _percent(cell[1].decode()).encode()
        return b'office:value-type="string" office:string-value="%b"' % text

    content = re.sub(rb'office:value-type="percentage" office:value="%b"' % _NUMBER, shown, content)
    return re.sub(rb'(office:string-value="" )?calcext:value-type="error"', b"", content)


def _show_in_xls(data: bytes, cells: dict[str, list[list[Any]]]) -> None:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    forms = {key for key, form in book.format_map.items() if _is_percent(form.format_str or "")}
    styles = {n for n, style in enumerate(book.xf_list) if style.format_key in forms}
    for name in cells.keys() & book.sheet_names():
        sheet = book.sheet_by_name(name)
        for number, row in enumerate(cells[name][: sheet.nrows]):
            for column, kind in enumerate(sheet.row_types(number)[: len(row)]):
                if kind == xlrd.XL_CELL_ERROR:
                    row[column] = xlrd.error_text_from_code[sheet.cell_value(number, column)]
                elif kind == xlrd.XL_CELL_NUMBER and sheet.cell_xf_index(number, column) in styles:
                    row[column] = _percent(repr(sheet.cell_value(number, column)))
