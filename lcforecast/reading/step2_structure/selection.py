"""The rows that count, and what their labels mean."""

from typing import Any

import numpy as np

from lcforecast.arrays import Flags, Ints
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import nearest
from lcforecast.phrases import counted, some
from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.margins import SHORT, section_of
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.step2_structure.layout import Layout
from lcforecast.reading.step2_structure.roles import AXES, refuse_labels
from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.labels import ASIDE, SUMS, Age
from lcforecast.reading.vocabulary.numbers import COMMON_MISSING, ERROR, digits_of, is_missing
from lcforecast.reading.vocabulary.words import fold, name_key

_TOTAL = "Total"  # what a blank label says in a row of totals
_INFANT_ROWS = 10
_NAMED = 12  # unreadable labels of one column


class Selection:
    """The rows left once `where`, `groups`, totals and unknowns have been dealt with."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.table, self.request = layout, layout.table, layout.request
        roles = layout.roles
        for role in {"group", "cause"} & set(roles):
            self.table.keep_zeros(roles[role])
        self._filled: dict[int, Coded] = {}
        self._keep = np.ones(self.table.size, dtype=bool)
        blanks = [self.table.blank(heading.column, COMMON_MISSING) for heading in layout.values]
        self._empty = np.logical_and.reduce(blanks)
        self.meanings: dict[str, Coded] = {}
        self._unread: dict[str, Flags] = {}
        # The labels that change from row to row, and so are never left blank to mean "as above".
        self._key = next((roles[r] for r in ("age", "year", "cohort") if r in roles), None)
        self._summed: set[int] = set()  # the codes of the headings that stand for all ages
        self._headings: dict[int, str] = {}  # of sections, by row
        self._drop_headers()
        self._totals = self._marked_as_totals()
        if "age" in roles and roles["age"] != roles.get("sex"):
            self._sort_out_other_labels(roles["age"])
        self._find_sections()
        if self._key is not None:
            self._keep &= ~(self.table.blank(self._key) & self._empty)
        if self.table.separator == " ":
            self._refuse_short_rows()
        self._apply_where()
        for role in ("group", "age", "year", "cohort", "sex", "cause"):
            if role in roles:
                self.meanings[role] = self._interpret(role, roles[role])
        data = self._keep & ~self._empty  # last: a row of totals may have any labels
        if self._unread and "age" in roles:
            data &= ~self.meanings["age"].where(age in SUMS for age in self.meanings["age"].values)
        for role, unread in self._unread.items():
            self._refuse(role, unread & data)
            self._keep &= ~unread
        self._refuse_second_labels()
        if "width" in roles and "age" in self.meanings:
            self._apply_widths()
        self.rows: Ints | slice = slice(None) if self._keep.all() else np.flatnonzero(self._keep)
        self.meanings = {role: coded[self.rows] for role, coded in self.meanings.items()}
        self.count = int(self._keep.sum())

    def texts(self, column: int) -> Coded:
        """A column's labels, where a blank means "as above", or in a row of totals "all"."""
        if column not in self._filled:
            coded = self.table.labels(column)
            blank = coded.where(not text for text in coded.values)
            roles = self.layout.roles
            labelled = column in [c for role, c in roles.items() if role not in ("cohort", "width")]
            leading = column < self.layout.values[0].column
            if blank.any() and (labelled or (leading and not blank[self._keep][:1].any())):
                above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
                summed = blank & self._totals & labelled
                codes = np.where(summed, len(coded.values), coded.codes[above])
                self._account_for_fill(column, blank & ~summed, labelled)
                coded = Coded(codes, [*coded.values, *[_TOTAL] * int(summed.any())])
            self._filled[column] = coded
        return self._filled[column]

    def _account_for_fill(self, column: int, blank: Flags, labelled: bool) -> None:
        """Where a column writes its labels out in most rows, a blank may not mean "as above"."""
        data = self._keep & ~self._empty
        if not (blank & data).any():
            return
        codes = self.table.labels(column).codes[data]
        title, place = (
            self.layout.header.title(column),
            self.table.place(int(np.argmax(blank & data))),
        )
        if column == self._key and blank[data].mean() < 0.4:
            self.request.problem(
                f"{title} is blank in a row with values. Fill it in or delete the row.", place
            )
            self._keep &= ~blank
        elif labelled and ((codes[1:] == codes[:-1]) & ~blank[data][1:]).sum() > len(codes) / 5:
            self.request.warn(
                f"{title} is written out in other rows, but blank from {place}. The label above "
                "was taken. Check that, and fill in the blanks."
            )
        else:
            self.request.note("blank labels were filled from the row above.")

    def _marked_as_totals(self) -> Flags:
        """Rows that a column of notes calls totals, or that say so and have no age."""
        table = self.table
        marked = np.zeros(table.size, dtype=bool)
        bare = marked if self._key is None else table.blank(self._key) & ~self._empty
        bare = bare & (bare.mean() < 0.4)
        for column in {*self.layout.others, *self.layout.roles.values()} - {self.layout.section}:
            cells = table.columns[column]
            if isinstance(cells, Coded) and (bare.any() or len(cells.values) < 10):
                texts = table.labels(column)
                totals = texts.where(map(labels.is_total, texts.values))
                notes = column in self.layout.others and not totals.all()
                marked |= (
                    totals if notes and (totals | table.blank(column)).all() else totals & bare
                )
        return marked

    def _sort_out_other_labels(self, column: int) -> None:
        """Among the ages may stand headings with totals, and the days and months of infants."""
        cells = self.table.labels(column)
        ages = self.layout.judge.meanings("age", column, cells.values)
        real = [age not in (None, ASIDE, *SUMS) for age in ages]
        if all(real):
            return
        rows = np.flatnonzero(self._keep & ~self._empty)
        cells = cells[rows]
        others = Coded(cells.codes, [t * (not r) for t, r in zip(cells.values, real, strict=True)])
        self._find_summed_headings(rows, others)
        parts = cells.where(map(labels.is_in_first_year, others.values))
        whole = cells.where(r and not age[1] for age, r in zip(ages, real, strict=True))
        if parts.any() and whole.any():
            # Where they come before age 0, the first may bear the unit for those after it.
            bare = parts | cells.where(map(str.isdecimal, cells.values))
            for at in np.flatnonzero(parts & ~np.roll(parts | whole, 1)).tolist():
                run = slice(at, at + whole[at : at + _INFANT_ROWS].argmax())
                parts[run] |= bare[run].all()
            self._keep[rows[parts]] = False
            self.request.note("set aside ages in days, weeks or months, which age 0 covers.")

    def _find_summed_headings(self, rows: Ints, others: Coded) -> None:
        """As in a pivot table: the ages begin again under each, and none come before the first."""
        said = [*map(section_of, others.values)]
        named = others.where(own and own != {"sex": "total"} for own in said)
        if named.any() and not named[-1]:
            first = others.codes[named.argmax() + 1]
            heads = others.where(said) & np.append(others.codes[1:] == first, False)
            if heads[named].all() and others.where(others.values)[: heads.argmax()].all():
                self._summed = set(others[heads].used())
                texts = [others.values[code] for code in others.codes[heads]]
                self._headings.update(zip(rows[heads].tolist(), texts, strict=True))

    def _find_sections(self) -> None:
        layout = self.layout
        across = (a for a in AXES if len({h.stated.get(a) for h in layout.values} - {None}) > 1)
        free = {"sex", "year"} - {*layout.roles, *across}
        for row, (column, text) in layout.lone.items():
            stated = section_of(text)
            if not self._empty[row] and digits_of(text) and (column or not stated):
                continue
            heads = stated.keys() & free
            if heads and (len(text) < SHORT or self._starts_over(row)):
                self._headings[row] = text
            self._keep[row] = not heads and (column in layout.roles.values() or is_missing(text))
        said = {row: section_of(text) for row, text in sorted(self._headings.items())}
        for role in sorted(free):
            if starts := {row: own[role] for row, own in said.items() if role in own}:
                codes = np.searchsorted(list(starts), np.arange(self.table.size), side="right")
                self.meanings[role] = Coded(codes, [None, *starts.values()])
                self.request.note(f"the {role} is taken from headings between the rows.")

    def _starts_over(self, row: int) -> bool:
        """Whether the table begins again after a line, which is then a heading and not a note."""
        if self._key is None:
            return False
        codes = self.table.labels(self._key).codes
        data = np.flatnonzero(~self._empty & self._keep)
        return bool(np.isin(codes[data[data > row][:1]], codes[data[:1]]).any())

    def _drop_headers(self) -> None:
        """A header may be repeated, but not with other years or sexes above the values."""
        table, header, column = self.table, self.layout.header, self._key or 0
        if self._key is None and not isinstance(table.columns[0], Coded):
            return
        coded, names = table.labels(column), header.names(column)
        named = coded.where(text in names for text in coded.values)
        # The corner may also be blank, or give the sex or year of what follows.
        aged = "age" in self.layout.roles
        heads = coded.where(aged and not t.isdecimal() and section_of(t) for t in coded.values)
        corners = (np.flatnonzero(own & ~self._empty) for own in (table.blank(column), heads))
        for row in np.hstack([np.flatnonzero(named), *(c for c in corners if len(c) < 300)]):
            cells = (
                (table.text(row, h.column), header.names(h.column)) for h in self.layout.values
            )
            if all(not text or text in own for text, own in cells):
                self._keep[row] = False
                self._headings[row] = table.text(row, column)
            elif named[row]:
                raise self.request.error(
                    "a second table starts here, under other headings. "
                    + self.request.one_by_one("range"),
                    table.place(row),
                )

    def _refuse_short_rows(self) -> None:
        last = self.layout.width - 1
        short = self.table.blank(last) & self._keep & ~self._empty
        if short.any():
            texts = self.table.labels(last)  # a missing mark is not a blank
            short &= texts.where(not text for text in texts.values)
        if short.any():
            raise self.request.error(
                "a value is left out, and spaces do not show which. Write NA in its place.",
                self.table.place(int(np.argmax(short))),
            )

    def _refuse_second_labels(self) -> None:
        """Tables side by side may each have their own ages and years. Only one set is read."""
        layout = self.layout
        last = max(map(max, layout.named.values()), default=layout.width)
        for other, role in self.layout.twins.items():
            column = self.layout.roles[role]
            one, two = (
                np.array(coded.values, dtype=object)[coded.codes]
                for coded in (self.texts(column), self.texts(other))
            )
            apart = (one != two) & (two != "") & self._keep
            if apart.any() and column < last < other:  # `columns` names nothing of that table
                layout.values = [heading for heading in layout.values if heading.column < other]
            elif apart.any() and max(column, other) > layout.values[0].column:
                raise self.request.error(
                    f"columns {column + 1} and {other + 1} give a different {role}, so tables "
                    f"stand side by side. {self.request.one_by_one('range')}",
                    self.table.place(int(np.argmax(apart))),
                )

    def _apply_where(self) -> None:
        layout = self.layout
        for name, wanted in self.request.options.where.items():
            folded = set(map(fold, wanted))
            column = layout.header.find(name)[0]
            for tier in layout.header.tiers:
                chosen = [h for h in layout.values if fold(tier[h.column]) in folded]
                if chosen and fold(tier[column]) == fold(name):
                    layout.values = chosen
                    break
            else:
                texts = self.texts(column)
                present = {fold(text): text for text in texts.values if text}
                for text in wanted:
                    if fold(text) not in present:
                        raise self.table.no_table(
                            f"no row has {quoted(text)} in {layout.header.title(column)}. "
                            + nearest(text, present.values())
                        )
                self._keep &= texts.where(fold(text) in folded for text in texts.values)
            self.request.note(f"kept only {some(map(quoted, wanted))} of {quoted(name)}.")
        if not self._keep.any():
            raise self.table.no_table("no row is left. Check `where`.")

    def _interpret(self, role: str, column: int) -> Coded:
        coded = self.texts(column)
        used = (coded if self._keep.all() else coded[self._keep]).used()
        read = self.layout.judge.meanings(role, column, [coded.values[code] for code in used])
        if role in ("group", "cause"):
            read = self._names(role, coded, read)
        meanings: list[Any] = [None] * len(coded.values)
        for code, meaning in zip(used, read, strict=True):
            meanings[code] = Age("total") if role == "age" and code in self._summed else meaning
        if role == "cohort" and "year" in self.layout.roles:
            return Coded(coded.codes, [m if m != ASIDE else None for m in meanings])
        if aside := [quoted(coded.values[c]) for c in used if meanings[c] in (ASIDE, *SUMS)]:
            self.request.note(f"set aside the rows whose {role} is {some(aside)}.")
        if role == "age" and aside and all(age in (None, ASIDE, *SUMS) for age in read):
            raise self.table.no_table(
                f"it has no ages, only {some(aside)}. Download the table by age."
            )
        if None in read:
            self._unread[role] = coded.where(m is None for m in meanings) & self._keep
        if role == "group":
            if len(meanings) > len(self.table.labels(column).values):
                meanings[-1] = ASIDE  # the total over the groups
            meanings = self._chosen(meanings)
        if ASIDE in meanings:
            self._keep &= coded.where(meaning != ASIDE for meaning in meanings)
        return Coded(coded.codes, [None if meaning == ASIDE else meaning for meaning in meanings])

    def _names(self, role: str, coded: Coded, texts: list[str]) -> list[str | None]:
        spellings = {name_key(text): text for text in texts}
        if len(spellings) < len(set(texts)):  # the commonest spelling stands for the others
            counts = dict(zip(coded.values, np.bincount(coded.codes).tolist(), strict=False))
            spellings = {name_key(t): t for t in sorted(texts, key=lambda t: counts.get(t, 0))}
            self.request.note(f"names of a {role} that differ only in case or form were joined.")
        return [None if not t or ERROR.fullmatch(t) else spellings[name_key(t)] for t in texts]

    def _chosen(self, groups: list[Any]) -> list[Any]:
        names = dict.fromkeys(name for name in groups if name and name != ASIDE)
        if len(names) < 2:
            return groups
        self.request.log.groups.update(names)
        if self.request.groups is None:
            return groups
        wanted = set(map(name_key, self.request.groups))
        kept = [ASIDE if name and name_key(name) not in wanted else name for name in groups]
        self.request.note(f"it holds {counted(len(names), 'group')}.")
        return kept

    def _refuse(self, role: str, faulty: Flags) -> None:
        column, rows = self.layout.roles[role], np.flatnonzero(faulty)
        texts, title = self.texts(column), self.layout.header.title(column)
        firsts = np.unique(texts.codes[rows], return_index=True)[1]
        rows = np.sort(rows[firsts])[:_NAMED]
        places = {texts.values[texts.codes[row]]: self.table.place(row) for row in rows.tolist()}
        refuse_labels(role, places, title, self.meanings[role].values, self.request)

    def _apply_widths(self) -> None:
        """Beside widths or last ages, an age is a start. Where they give none, it is open."""
        column = self.layout.roles["width"]
        ages, widths = self.meanings["age"], self.table.labels(column)
        ends = any(map(words.AGE_END.within, self.layout.header.names(column)))
        is_flag = {"true", "false"} & set(map(fold, widths.values))
        pairs, codes = np.unique(
            ages.codes.astype(np.int64) * len(widths.values) + widths.codes, return_inverse=True
        )
        meanings = []
        for pair in pairs.tolist():
            age = ages.values[pair // len(widths.values)]
            text = fold(widths.values[pair % len(widths.values)]).removesuffix(".0")
            if age and age.form == "single" and text != "false":
                number = int(text) if text.isdecimal() and len(text) < 4 and not is_flag else -1
                if ends and age.first <= number <= MAX_AGE:
                    age = Age("range" if number > age.first else "exact", age.first, number)
                elif not ends and 0 < number <= 25:
                    age = Age("exact", age.first, age.first + number - 1)
                else:
                    age = Age("open", age.first)
            meanings.append(age)
        self.meanings["age"] = Coded(codes, meanings)
