"""The top of a table that could not be read, with what was made of it so far."""

from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.table import Table

_ABOVE, _ROWS, _COLUMNS, _WIDTH = 7, 12, 10, 14


def preview(table: Table) -> str:
    shown = [n for n, row in enumerate(table.head) if any(row)]
    start = sum(n < len(table.above) for n in shown)
    shown = shown[max(start - _ABOVE, 0) :][: min(start, _ABOVE) + 4 if start else _ROWS]
    width = max((len(table.head[n]) for n in shown), default=0)
    columns = range(min(width, _COLUMNS))
    roles = table.quantities | {column: role for role, column in table.roles.items()}
    grid = [["", *(f"{c + 1} ({_letters(table.request.area.left + c)})" for c in columns)]]
    grid += [["", *(f"[{roles[c]}]" if c in roles else "" for c in columns)]] * bool(roles)
    for n in shown:
        cells = [quoted(cell)[1:-1] for cell in [*table.head[n], *[""] * width][: len(columns)]]
        cut = [c if len(c) <= _WIDTH else f"{c[: _WIDTH - 2]}.." for c in cells]
        grid.append([str(table.lines[n]), *cut])
    sizes = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = ("  ".join(map(str.ljust, row, sizes)).rstrip() for row in grid)
    name = ", ".join(filter(None, (table.request.path.name, table.title)))
    more = f", in {_COLUMNS} of {width} columns" * (width > _COLUMNS)
    opening = f"{name} begins so{more}. `range`, `header_rows` and `columns` say how to read it."
    return "\n  ".join([opening, *lines]) if shown else ""


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
