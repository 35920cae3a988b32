"""What each column of a table holds."""

import re
from typing import Any

import numpy as np

from lcforecast.arrays import Flags
from lcforecast.errors import DataError
from lcforecast.phrases import some
from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.margins import SHORT, is_age_axis, is_value, section_of
from lcforecast.reading.step1_cells.table import Coded, Table
from lcforecast.reading.step2_structure import hints
from lcforecast.reading.step2_structure.header import NAMES, Header, naming
from lcforecast.reading.step2_structure.roles import AXES, SEXES, Roles, refuse_labels
from lcforecast.reading.vocabulary import labels, months, words
from lcforecast.reading.vocabulary.numbers import ERROR

SECTION = "section"  # the name under which headings between the rows count as a column


class Layout:
    """The columns of labels by role, and the columns of values."""

    def __init__(self, table: Table) -> None:
        self.table, self.request, self.roles = table, table.request, table.roles
        options = self.request.options
        self.header = Header(table)
        self.width = len(table.columns)
        self.exact = bool(options.range and options.columns) and options.header_rows is not None
        self.lone = self._lone_texts()
        lone: Flags = np.zeros(table.size, dtype=bool)
        lone[list(self.lone)] = True
        self.judge = Roles(self.header, lone)
        self.section = self._add_sections()
        self.named: dict[str, list[int]] = {}  # the columns of values in `columns`, by role
        for role, name in options.columns.items():
            columns = self.header.find(name)
            for hinted in [own for own, column in self.roles.items() if column == columns[0]]:
                if hinted not in options.columns:
                    del self.roles[hinted]
            if role in NAMES:
                self.roles[role] = columns[0]
            else:
                self.named[role] = columns
                if role in SEXES and not any(map(table.has_numbers, columns)):
                    raise table.no_table(
                        f"`columns` names {self.header.title(columns[0])} as {role}, but it has "
                        "no numbers. Name another column."
                    )
        self._given = {column for columns in self.named.values() for column in columns}
        if not self.header.own and not {"age", "year"} & set(self.roles):
            raise self._headless()
        self._other_days: set[int] = set()  # columns of counts on other days than `date`
        self._refuse_overflow()
        self._across = self._axes()
        if not self.exact:
            self._find_roles()
        # Tables side by side repeat their columns of labels.
        self.twins = {
            other: role
            for role, column in self.roles.items()
            for name in self.header.names(column)
            if role in AXES and naming(role, name)
            for other in self._free()
            for row in self.header.own
            if row[column] == name and (row[other] == name or (name, row[other]) == ("x", "y"))
        }
        self.unnamed = False  # whether nothing tells which of several columns are the values
        self.spare: list[hints.Heading] = []  # columns of numbers that nothing marks as values
        self.values = self._values()
        taken = {*self.roles.values(), *(heading.column for heading in self.values)}
        self.others = [column for column in range(len(table.columns)) if column not in taken]

    def _headless(self) -> DataError:
        request = self.request
        advice = request.value_columns(
            "N", "year: N, age: N, " if request.is_source else "age: N, "
        )
        if request.is_source and not request.quantity:
            by_sex = request.keys("columns: {year: N, age: N, female: N, male: N}", "mx")
            advice += f", or with one column for each sex, {by_sex}"
        return self.table.no_table(
            f"the table has no header. Give the position N of each column, as in {advice}."
        )

    def _lone_texts(self) -> dict[int, tuple[int, str]]:
        """The rows of one cell or setting, with its column and text. They may head a section."""
        table = self.table
        if self.width < 2 or not (table.blank(self.width - 1) | table.blank(self.width - 2)).any():
            return {}
        counts = sum(~table.blank(column) for column in range(self.width))
        rows = np.flatnonzero(counts == 1)
        found = {
            row: (column, table.text(row, column))
            for column in range(self.width if rows.size else 0)
            for row in rows[~table.blank(column)[rows]].tolist()
        }
        if isinstance(table.columns[0], Coded):
            names = table.labels(0)
            settings = names.where(n.endswith(":") and not labels.age_of(n) for n in names.values)
            for row in np.flatnonzero(settings & (counts == 2) & ~table.blank(1)).tolist():
                if not is_value(value := table.text(row, 1)):
                    found[row] = (1, f"{table.text(row, 0)} {value}")
        return dict(sorted(found.items()))

    def _add_sections(self) -> int | None:
        """Headings between the rows can be chosen among like the labels of any other column."""
        heads = {
            row: text
            for row, (_, text) in self.lone.items()
            if not (is_value(text) or labels.age_of(text))
            and (len(text) >= SHORT or labels.quantity_of(text) or not section_of(text))
        }
        if not heads or not self.header.own:
            return None
        codes, names = np.unique([self.header.opening, *heads.values()], return_inverse=True)[::-1]
        starts = np.searchsorted(list(heads), np.arange(self.table.size), side="right")
        self.table.columns.append(Coded(codes[starts], names.tolist()))
        self.header.add(SECTION)
        return self.width

    def _find_roles(self) -> None:
        roles, judge, options = self.roles, self.judge, self.request.options
        for role in NAMES:
            free = [c for c in self._free() if c not in self._across or judge.is_text(c)]
            if role not in roles and (column := judge.best(role, free)) is not None:
                roles[role] = column
        if "age" in roles and "sex" not in roles and judge.names_sexes(roles["age"]):
            roles["sex"] = roles["age"]
        column = None if "age" in options.columns else roles.get("age")
        if column is not None and judge.numbers_rows(column) and self.table.text(0, column) == "1":
            judge.doubt("age", column, "runs 1, 2, 3 with no name, so it may be row numbers")
        known = {*roles, *judge.crossed, *["year"] * bool("cohort" in roles or options.year)}
        for role in () if judge.crossed else sorted({"age", "year"} - known):
            if (column := judge.by_values_alone(role, self._free()[:-1][:12])) is not None:
                roles[role] = column
        for row in self.header.own if "age" in roles else []:
            if isinstance(labels.age_of(cell := row[roles["age"]]), labels.Age):
                raise self.table.error(
                    f"cannot tell whether the row with age {quoted(cell)} is data or a heading. "
                    "Say where the table is, with `range` and `header_rows`."
                )

    def _refuse_overflow(self) -> None:
        """A separator inside a number, as in 34,382.83, shifts the values after it."""
        table = self.table
        lengths = [len(row) for row in table.sample]
        usual = self.header.reach or max(lengths, key=lengths.count)
        named = {*self.roles.values(), *self._given} - {self.section}
        usual = max([usual, *(column + 1 for column in named)])
        for column in range(usual, self.width):
            if not (blank := table.blank(column)).all():
                raise table.too_long(table.place(int(blank.argmin())), self.width, usual)

    def _axes(self) -> dict[int, dict[str, Any]]:
        """The years and ages that run across the header, by column."""
        across: dict[int, dict[str, Any]] = {}
        codes = self.request.options.codes
        for tier in self.header.tiers:
            columns = [c for c in range(self.width) if tier[c] and c not in self.roles.values()]
            texts = [codes.get("age", {}).get(tier[c], tier[c]) for c in columns]
            if "age" not in self.roles and is_age_axis(texts):
                ages = list(map(labels.kept_for_checks, texts, labels.ages_of(texts)))
                start, unread = next(n for n, age in enumerate(ages) if age), {}
                for column, text, age in list(zip(columns, texts, ages, strict=True))[start:]:
                    faulty = ERROR.fullmatch(text) or (age is None and re.search(r"[\d#]", text))
                    if faulty and self.table.has_numbers(column):
                        unread[text], age = self.table.title, labels.ASIDE
                    if age:
                        across.setdefault(column, {}).setdefault("age", age)
                refuse_labels("age", unread, "the header", ages, self.request)
                self._refuse_numbered(texts, ages)
            written = [codes.get("year", {}).get(tier[c], tier[c]) for c in columns]
            day = self.request.day_of_count
            years = months.counted_on(day, written) if day else written
            for column, text, was in zip(columns, years, written, strict=True):
                if text != was and labels.is_aside(text):
                    self._other_days.add(column)
                aside = across.get(column, {}).get("age") == labels.ASIDE
                aside |= naming("age", self.header.tiers[0][column]) == 3
                if not aside and (period := labels.period_of(text)):
                    across.setdefault(column, {}).setdefault("year", period)
        self.judge.crossed.update(role for stated in across.values() for role in stated)
        return across

    def _refuse_numbered(self, texts: list[str], ages: list[Any]) -> None:
        """Deaths1 to Deaths18 count the columns, and say nothing of ages."""
        real = {t: a.first for t, a in zip(texts, ages, strict=True) if a and a[0] == "single"}
        if 4 < len(real) < 40 and min(real.values()) == 1 and not any(map(labels.age_of, real)):
            first = quoted(next(iter(real)))
            self.request.problem(
                f"the headings from {first} on may only number the columns. Give the age of each, "
                f"as in `codes: {{age: {{{first}: AGE}}}}`."
            )

    def _free(self) -> list[int]:
        taken = {*self.roles.values(), *self._given, *self._other_days}
        return [column for column in range(self.width) if column not in taken]

    def _values(self) -> list[hints.Heading]:
        free = [c for c in self._free() if self.table.has_numbers(c) and c not in self.twins]
        every = [self._heading(column) for column in sorted({*free, *self._given})]
        unnamed = [h for h in every if not h.quantity]
        shares = [h for h in unnamed if 100 in map(labels.base_of, h.texts)]
        shares *= any(h.stated and h not in shares for h in unnamed)
        margins = [h for h in every if h in shares or any(map(words.ANNOTATION.within, h.texts))]
        margins = [h for h in margins if not h.configured]
        headings = every = [h for h in every if h not in margins]
        if any(labels.without_amounts(text) != text for h in headings for text in h.texts):
            self.request.note("a percentage in a heading, such as 10%, is no unit.")
        if margins:
            names = some(self.header.title(heading.column) for heading in margins)
            self.request.note(f"set aside as shares, flags or margins of error: {names}.")
        for axis in ("year", "age"):
            if axis not in self.roles and any(axis in h.stated for h in headings):
                headings = [h for h in headings if axis in h.stated or h.configured]
        known = [h for h in headings if h.quantity or h.stated or h.configured]
        if any(h.configured and (self.exact or not h.quantity) for h in known):
            known = [h for h in known if h.configured or h.quantity in ("lx", "ex")]
        if not any(h.quantity or h.configured or h.stated.get("sex") != "total" for h in known):
            for kind in (words.VALUE, words.UNROUNDED):
                known = [h for h in headings if any(map(kind.equal, h.texts))] or known
        if not known:
            known = [heading for heading in headings if self._is_numeric(heading.column)]
            self.unnamed = len(known) != 1
        if not known:
            raise self.undecided()
        if not {"female", "male"} & {h.stated.get("sex") for h in known}:
            for heading in known:  # a lone "Total" is no statement about sex
                if not heading.configured:
                    heading.stated.pop("sex", None)
        hints.settle_notation(known)
        used = {heading.column for heading in known}
        self.spare = [h for h in every if h.column not in used and self._is_numeric(h.column)]
        self._doubt_spare(known)
        return known

    def _is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.table.sample if column < len(row) and row[column]]
        return 2 * sum(map(is_value, cells)) >= len(cells)

    def undecided(self, titled: str = "") -> DataError:
        names = some(self.header.title(column) for column in range(self.width))
        return self.table.no_table(
            f"cannot tell which of its columns ({names}) hold the values. Name them, as in "
            f"{self.request.value_columns(titled=titled)}."
        )

    def _doubt_spare(self, known: list[hints.Heading]) -> None:
        """Among columns that are headed by years, ages or sexes, one that is not may be lost."""
        for axis in AXES:
            stated = {h.stated[axis] for h in known if axis in h.stated}
            if not stated or axis in self.roles or self._given or {"female", "male"} <= stated:
                continue
            whole = axis == "year" or any(getattr(age, "first", 1) == 0 for age in stated)
            first = known[0].column - (not whole)  # further left stand codes and row numbers
            for heading in self.spare:
                texts = [text for text in heading.texts if not ERROR.fullmatch(text)]
                derived = heading.quantity or any(map(labels.is_aside, texts))
                blank = not texts and heading.column > max(self.roles.values(), default=0)
                among = heading.column >= first or heading.stated or blank
                if among and axis not in heading.stated and not derived:
                    name = quoted(self.header.tiers[0][heading.column])
                    self.request.warn(
                        f"the numbers in {self.header.title(heading.column)} have no {axis}, and "
                        f"are left out. Say what it is with `codes: {{{axis}: {{{name}: "
                        f"{axis.upper()}}}}}`, or leave it out with `range` or `columns`."
                    )

    def _heading(self, column: int) -> hints.Heading:
        texts = [tier[column] for tier in self.header.tiers if tier[column]]
        heading = hints.Heading(column, texts, configured=column in self._given)
        stated = {k: v for k, v in self._across.get(column, {}).items() if k not in self.roles}
        recoded = self.request.options.codes.get("sex", {})
        summed = stated.get("age") in (labels.ASIDE, *labels.SUMS)
        noted = None
        for tier in self.header.tiers:
            text, by_letter = hints.by_notation(recoded.get(tier[column], tier[column]), tier)
            noted = noted or by_letter
            if summed and labels.age_of(text):  # this "Total" is of the ages
                summed = False
            elif (sex := hints.sex_in(text, tier)) and stated.get("sex", "total") == "total":
                stated["sex"] = sex
            named = hints.quantity_in(text, tier)
            # Under "probability of death", "rate" is only the unit.
            if not heading.quantity or (
                heading.quantity == "rate" and named in ("mx", "qx", "other")
            ):
                heading.quantity = named
        given = [role for role, columns in self.named.items() if column in columns]
        sexes = [role for role in given if role in SEXES]
        quantities = [role for role in given if role not in SEXES]
        for roles in (sexes, quantities):
            if len(roles) > 1:
                raise self.table.error(
                    f"`columns` names {self.header.title(column)} as both {roles[0]} and "
                    f"{roles[1]}. Give each its own column, by position if need be."
                )
        if noted and not sexes and stated.get("sex", "total") == "total":
            self.request.note("x in a heading stands for men, and y for women.")
            sexes = [noted]
        if sexes:
            stated["sex"] = sexes[0]
        if quantities:
            heading.quantity = None if quantities[0] == "value" else quantities[0]
        heading.stated = stated
        return heading
