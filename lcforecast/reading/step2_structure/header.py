"""The header of a table: its tiers, its titles, and what its names suggest."""

import re
from functools import cached_property
from itertools import pairwise, product
from typing import Any

from lcforecast.errors import nearest
from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.margins import Row, filled, is_age_axis, is_numbering
from lcforecast.reading.step1_cells.table import Table
from lcforecast.reading.step2_structure.hints import is_sex_word
from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.words import fold

NAMES = {
    "width": words.WIDTH,
    "cohort": words.COHORT,
    "age": words.AGE,
    "year": words.YEAR,
    "sex": words.SEX,
    "cause": words.CAUSE,
    "group": words.GROUP,
}
_TIERS = 12
_BROKEN = re.compile(r"##|#\w+[/!?]").match  # a spreadsheet's error, not a comment's mark


class Header:
    """The rows above the body that head its columns. In an upper tier, a heading runs on."""

    def __init__(self, table: Table) -> None:
        self.table = table
        width = len(table.columns)
        above = list(table.above)
        given = table.request.options.header_rows is not None
        self.titles: list[str] = []  # the nearest first
        self.own: list[Row] = []  # from the bottom tier up
        self.reach = 0  # how many fields the header has
        self.opening = ""  # a line between the header and the body
        self._corner: list[str] = []
        self._top, apart = len(above), False
        while above and len(self.own) < _TIERS:
            row = above[-1]
            if not any(row[1:]):
                self.titles += filled(row)
                self.opening = self.opening or "".join(row) * (not self.own)
                apart = bool(self.own) and not given
            elif apart and not self._is_needed(above):
                break
            elif self.own or not (is_numbering(row) and any(any(r[1:]) for r in above[-2:-1])):
                if len(row) == width - 1 and not self.own and _has_row_names(table, row):
                    row = ["", *row]
                row = [cell if _BROKEN(cell) else cell.lstrip("# ") for cell in row]
                self._top = len(above) - 1
                self.reach = max(self.reach, len(row))
                self.own += _unpacked((row + [""] * width)[:width])
                # The name of the first column may stand on a line of its own.
                self._corner = [t for t in self.titles if any(naming(r, t) > 1 for r in NAMES)]
            above.pop()
        self.titles += [" ".join(dict.fromkeys(filled(row))) for row in reversed(above) if any(row)]

    @cached_property
    def tiers(self) -> list[Row]:
        tiers = self.own[:1]
        for row in self.own[1:]:
            tiers.append(_run_on(_left_aligned(row, tiers)))
        return tiers

    def _is_needed(self, above: list[Row]) -> bool:
        """Whether a row beyond a gap may tell apart columns that the header so far does not."""
        columns = zip(self.own[0], *map(_run_on, self.own[1:]), strict=True)
        names = [column for column in columns if column[0]]
        rows = [row for row in above if any(row[1:])][len(self.own) - _TIERS :]
        return len(set(names)) < len(names) and any(len(set(filled(r[1:]))) > 1 for r in rows)

    def add(self, name: str) -> None:
        """Name a column that is added to the table."""
        for number, row in enumerate(self.own):
            row.append(name * (number == 0))

    def names(self, column: int) -> list[str]:
        # In Eurostat's "geo\\time", what follows the backslash names the columns to the right.
        names = [row[column].split("\\")[0] for row in self.own if row[column]]
        return names + self._corner * (column == 0)

    def is_nameless(self, column: int) -> bool:
        return all(map(labels.STAND_IN.fullmatch, self.names(column)))

    def title(self, column: int) -> str:
        names = self.names(column)
        return quoted(" ".join(reversed(names[:2]))) if names else f"column {column + 1}"

    def reference(self, column: int) -> str | int:
        """How a config can name this column."""
        names = self.names(column)
        unique = names and self._matches(names[0]) == [column]
        return (
            names[0] if unique and len(names[0]) < 60 and not names[0].isdecimal() else column + 1
        )

    def place(self) -> dict[str, Any]:
        """The keys that say where this header is."""
        lines, start = self.table.lines, len(self.table.above)
        return {"range": f"{lines[self._top]}:", "header_rows": start - self._top}

    def _matches(self, name: str) -> list[int]:
        every = {c: self.names(c) for c in range(len(self.table.columns))}
        exact = [c for c, names in every.items() if name in names]
        return exact or [c for c, names in every.items() if fold(name) in map(fold, names)]

    def _titled(self, name: str) -> list[int]:
        """The columns that a message calls so, or whose tiers read so from the top down."""
        found = []
        for column in range(len(self.table.columns)):
            tiers = filled([tier[column] for tier in self.tiers])
            joined = (" ".join(reversed(tiers[:count])) for count in range(2, len(tiers) + 1))
            if fold(name) in map(fold, [self.title(column).strip("'"), *joined]):
                found.append(column)
        return found

    def find(self, name: str) -> list[int]:
        """The columns that a config means by a name or a position."""
        width = len(self.table.columns)
        if name.isdecimal() and 1 <= int(name) <= width:
            return [int(name) - 1]
        if matches := self._matches(name) or self._titled(name):
            return matches
        names = [name for column in range(width) for name in self.names(column)]
        advice = nearest(name, names) if names else f"Give a position from 1 to {width}."
        raise self.table.no_table(f"there is no column {quoted(name)}. {advice}")


def _has_row_names(table: Table, row: Row) -> bool:
    """R leaves the corner out of the header when it writes row names."""
    first = [sample[0] for sample in table.sample[:3]]
    across = all(labels.period_of(cell) for cell in row) or is_age_axis(row)
    named = any(names.equal(row[0]) for names in NAMES.values())
    return bool(table.sample[0][-1]) and (first == ["1", "2", "3"] or (across and not named))


def _unpacked(row: Row) -> list[Row]:
    """Headings such as "men;65;2020" are several tiers in one row."""
    depths = [cell.count(";") for cell in row if ";" in cell]
    if len(set(depths)) != 1 or len(depths) <= len(filled(row)) / 2 or depths[0] >= _TIERS:
        return [row]
    cells = [cell.split(";") if ";" in cell else [cell] * (depths[0] + 1) for cell in row]
    return [[part.strip() for part in tier] for tier in zip(*cells, strict=True)]


def _left_aligned(row: Row, below: list[Row]) -> Row:
    """A heading may be centred over its columns. Those are where a tier below repeats."""
    places = [column for column, cell in enumerate(row) if cell and column]
    steps = {b - a for a, b in pairwise(places)}
    step = steps.pop() if len(steps) == 1 else 0
    for shift, tier in product(range(step and min(step, places[0] + 1)), below):
        spans = {
            tuple((tier[at - shift : at - shift + step] + [""] * step)[:step]) for at in places
        }
        if len(spans) == 1 and len(set(spans.pop())) > 1:
            return row[: places[0] - shift] + row[places[0] :] + [""] * shift
    return row


def _run_on(row: Row) -> Row:
    cells = list(row)
    for column in range(1, len(cells)):
        cells[column] = cells[column] or cells[column - 1]
    return cells


def naming(role: str, name: str) -> int:
    """3 if the heading is a name for the role, 2 if it begins with one, 1 if it holds one."""
    names = NAMES[role]
    bare = words.NAME_FILLER.remove(name).strip() if role == "cause" else fold(name)
    if names.equal(name) or words.SHORT_NAMES.get(bare) == role:
        return 3
    if not names.within(name):
        return 0
    if role == "sex" and (labels.is_total(name) or is_sex_word(names.remove(name))):
        return 0  # "Both sexes" and "Sexe masculin" are labels
    if role in ("group", "width"):
        return 2 * (not words.NAME_FILLER.remove(names.remove(name)).strip())
    if role == "cause":
        return 2
    if labels.quantity_of(name) in ("rate", "mx", "qx", "exposure", "ex", "other"):
        return 0
    return 2 if names.begin(name) or role == "cohort" else 1
