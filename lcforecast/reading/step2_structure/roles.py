"""Which column holds each kind of label. Its values decide; its heading only suggests."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from lcforecast.arrays import Flags
from lcforecast.config.types import MAX_AGE
from lcforecast.phrases import listed, some
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.step1_cells.margins import is_age_axis
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.step2_structure import hints
from lcforecast.reading.step2_structure.header import Header, naming
from lcforecast.reading.vocabulary import labels, months, words
from lcforecast.reading.vocabulary.numbers import ERROR, digits_of
from lcforecast.reading.vocabulary.words import fold

SEXES = ("female", "male", "total")
_LONGEST_LABEL = 120  # characters
AXES = ("age", "year", "sex")


class Roles:
    """Weighs the columns of one table."""

    def __init__(self, header: Header, lone: Flags) -> None:
        self.header, self.table, self.request = header, header.table, header.table.request
        self.crossed: Counter[str] = Counter()  # how many columns each kind of label heads
        self._lone = lone

    def meanings(self, role: str, column: int, texts: list[str]) -> list[Any]:
        """What some texts of a column say, as labels of one axis. None is unreadable."""
        given: dict[Any, dict[str, str]] = dict(self.request.options.codes)
        codes = {fold(code): meaning for code, meaning in given.get(role, {}).items()}
        if role == "sex" and (sex := self.indicated(column)):
            other = "male" if sex == "female" else "female"
            codes = {"1": sex, "true": sex, "0": other, "false": other} | codes
        texts = [codes.get(fold(text), text) for text in texts] if codes else texts
        if role in (*AXES, "cohort"):  # #N/A is a broken formula, not the unknown
            texts = ["" if ERROR.fullmatch(text) else text for text in texts]
        if role == "age":
            return list(map(labels.kept_for_checks, texts, labels.ages_of(texts)))
        if role == "sex":
            lines = self.header.titles + [" ".join(row) for row in self.table.below]
            legend = [*self.header.names(column), *filter(words.SEX.within, lines)]
            return list(labels.sexes_of(texts, " ".join(legend), self._pairs_h(column)))
        if role not in ("year", "cohort"):
            return texts
        texts = [re.sub(r"^([12])[ ,.'](\d{3})$", r"\1\2", text) for text in texts]
        if self.request.day_of_count:
            texts = months.counted_on(self.request.day_of_count, texts)
        aside = (labels.is_aside(text) and not re.search(r"\d{4}", text) for text in texts)
        return [
            labels.ASIDE if a else labels.period_of(t) for t, a in zip(texts, aside, strict=True)
        ]

    def _pairs_h(self, column: int) -> bool:
        """Whether a column has too many Hs for them to be slips among its Ms."""
        cells = self.table.labels(column)
        h, m = (cells.where(fold(text).strip(".") == own for text in cells.values) for own in "hm")
        return bool(2 * h.sum() >= m.sum())

    def indicated(self, column: int) -> str | None:
        """The sex of a column such as `male`, which holds only 1 for yes and 0 for no."""
        names = self.header.names(column)[:1]
        cells = {fold(row[column]) for row in self.table.sample if column < len(row)}
        if not (names and hints.is_sex_word(names[0]) and cells <= {"0", "1", "true", "false"}):
            return None
        alone = sum(map(hints.is_sex_word, self.header.own[0])) == 1
        both = set(map(fold, self._distinct(column))) in ({"0", "1"}, {"true", "false"})
        return labels.sex_of(names[0]) if alone and both else None

    def names_sexes(self, column: int) -> bool:
        """Whether every label also states its sex, as in "Males 0-4"."""
        texts = self._distinct(column)
        return all(map(labels.sex_of, texts)) and {"female", "male"} <= {*map(labels.sex_of, texts)}

    def best(self, role: str, columns: list[int]) -> int | None:
        ranks = {column: rank for column in columns if (rank := self._rank(role, column))}
        if role == "age":
            ranks = {c: rank for c, rank in ranks.items() if not self._codes_ages(c, [*ranks])}
        tied = [column for column, rank in ranks.items() if rank == max(ranks.values())]
        for other in tied[1:] if role in AXES else []:
            alike = set(self.header.names(other)) & set(self.header.names(tied[0]))
            if not alike and self._by_row(role, other) != self._by_row(role, tied[0]):
                self.request.problem(
                    f"{self.header.title(tied[0])} and {self.header.title(other)} can both be the "
                    f"{role}, and they differ. Name one: `columns: {{{role}: COLUMN}}`."
                )
        return tied[0] if tied else None

    def _codes_ages(self, column: int, rivals: list[int]) -> bool:
        """Whether a column only numbers the age groups that another spells out."""
        own = self.table.labels(column)
        for other in rivals if not self.is_text(column) else []:
            groups = self.table.labels(other)
            ages = self.meanings("age", other, groups.values)
            wide = sum(isinstance(age, labels.Age) and age.last > age.first + 1 for age in ages)
            pairs = np.unique(own.codes.astype(np.int64) * len(groups.values) + groups.codes)
            if wide > len(ages) / 2 and len(pairs) == len(own.used()) == len(groups.used()):
                alike = np.equal(self._by_row("age", column), self._by_row("age", other))
                if alike.mean() < 0.5:
                    self.request.note(f"{self.header.title(column)} only numbers the age groups.")
                    return True
        return False

    def by_values_alone(self, role: str, columns: list[int]) -> int | None:
        """The one column that runs as only ages or years do, whatever its heading."""
        found = []
        for column in columns:
            texts = self._distinct(column)
            read = self.meanings(role, column, texts)
            starts = sorted({m.first for m in read if m not in (None, labels.ASIDE, *labels.SUMS)})
            steps = {b - a for a, b in pairwise(starts)}
            named = any(map(labels.quantity_of, self.header.names(column)))
            repeated = len(texts) <= self.table.size / 2
            enough = len(starts) > 7 if role == "age" else repeated and len(starts) > 1
            if None not in read and enough and steps <= {1, 4, 5} and not named:
                found.append(column)
        found = [column for column in found if not self.numbers_rows(column)] or found
        if len(found) != 1:
            return None
        if not (
            self.header.is_nameless(found[0]) and len(self._distinct(found[0])) < self.table.size
        ):
            self.doubt(role, found[0], "is known by its values alone")
        return found[0]

    def doubt(self, role: str, column: int, reason: str) -> None:
        self.request.warn(
            f"{self.header.title(column)} {reason}, but it is read as the {role}. If that is "
            f"right, add `columns: {{{role}: {self.header.reference(column)!r}}}`."
        )

    def numbers_rows(self, column: int) -> bool:
        """Whether a column has no name and counts the rows, as R and pandas write them."""
        if not self.header.is_nameless(column) or self.table.size > MAX_AGE + 1:
            return False
        texts, size = self.table.labels(column).values, self.table.size
        return any(texts[:size] == list(map(str, range(at, at + size))) for at in (0, 1))

    def is_text(self, column: int) -> bool:
        cells = [row[column] for row in self.table.sample if column < len(row) and row[column]]
        return isinstance(self.table.columns[column], Coded) and any(
            re.search(r"[^\W\d_]|\d[-+]|\d[./]\d+[./]\d", c) and not digits_of(c) for c in cells
        )

    def _rank(self, role: str, column: int) -> tuple[int, ...] | None:
        names = self.header.names(column)
        named = max((naming(role, name) for name in names), default=0)
        text = self.is_text(column)
        if role == "sex" and self.indicated(column):
            return (True, True, 2)
        if not text and any(map(hints.is_label, names[:1])):
            return None
        if role in ("width", "cohort"):
            wanted = named > 1 and (names[:1] != ["n"] or self._holds_widths(column))
            wanted &= role == "width" or not any(map(words.AGE.equal, names[:1]))
            return (named,) if wanted else None
        if role in ("cause", "group"):
            if named < 2 or (not text and any(map(labels.quantity_of, names[:1])) and named < 3):
                return None
            texts = self.table.labels(column).values
            asked = not set(self.request.groups or ()).isdisjoint(texts)
            rank = (fold(names[0]) == role, asked, text, len(set(texts) - {""}), column)
            return rank if any(texts) else None
        # Down the side of a matrix, the other axis needs no name.
        by_place = {"age": "year", "year": "age"}.get(role) in self.crossed
        by_place &= role not in self.crossed
        if by_place and self.numbers_rows(column) and self._lists_ages(column + 1):
            return None
        return (
            self._rank_axis(role, column, named, text, by_place)
            if named or text or by_place
            else None
        )

    def _rank_axis(
        self, role: str, column: int, named: int, text: bool, by_place: bool
    ) -> tuple[int, ...] | None:
        texts = self._distinct(column)
        if role != "sex" and texts and all(map(_is_flag_or_note, texts)):
            return None
        meanings = self.meanings(role, column, texts)
        real = [
            own
            for own, meaning in zip(texts, meanings, strict=True)
            if meaning not in (None, labels.ASIDE, *labels.SUMS)
        ]
        if role == "sex" and not named:
            sexed = {"female", "male"} & set(meanings)
            real = real if sexed and not any(map(labels.quantity_of, texts)) else []
        share = 0.5 if named or (role == "sex" and any(map(hints.is_sex_word, texts))) else 0.8
        fits = bool(real) and sum(map(bool, meanings)) >= share * len(texts)
        if role == "age" and not named and len(real) < self.crossed[role]:
            return None  # codes such as E01 pass for ages
        worded = sum(not digits_of(own) for own in real)
        # Under its name, a column of codes or mistyped labels is asked about. Measurements are not.
        codes = (
            text
            or column == 0
            or (len(texts) <= self.table.size / 2 and all(map(str.isdecimal, texts)))
        )
        codes &= role != "sex" or len(texts) < 10
        if (fits and (named or by_place or worded > len(real) / 2)) or (
            named > 1 and codes and role not in self.crossed and not self._names_a_value(column)
        ):
            coded = any(" code " in words.spaced(name) for name in self.header.names(column))
            return (fits, bool(named), len(real), worded > 0, not coded, named)
        return None

    def _names_a_value(self, column: int) -> bool:
        return (
            len(names := self.header.names(column)) > 1
            and any(map(labels.quantity_of, names))
            and not self.is_text(column)
        )

    def _distinct(self, column: int) -> list[str]:
        cells = self.table.labels(column)
        texts = cells[~self._lone].distinct() if self._lone.any() else cells.values
        names = {"", *self.header.names(column)}  # a header may be repeated
        return [text for text in dict.fromkeys(texts[:500]) if text not in names]

    def _by_row(self, role: str, column: int) -> list[Any]:
        cells = self.table.labels(column)
        read = [
            m[role == "age"] if isinstance(m, tuple) else m
            for m in self.meanings(role, column, cells.values)
        ]
        return list(np.array(read, dtype=object)[cells.codes[:5000]])

    def _lists_ages(self, column: int) -> bool:
        if column >= len(self.table.columns) or any(map(hints.is_label, self.header.names(column))):
            return False
        texts = self._distinct(column)
        return len(texts) == self.table.size and is_age_axis(texts)

    def _holds_widths(self, column: int) -> bool:
        cells = [row[column] for row in self.table.sample[:3] if column < len(row)]
        return set(cells) <= {"1", "4", "5"} and len(self.table.columns) > 4


def _is_flag_or_note(text: str) -> bool:
    return (len(text) == 1 and text.isalpha()) or len(text) > _LONGEST_LABEL


def refuse_labels(
    role: str, places: dict[str, str], where: str, known: list[Any], request: Request
) -> None:
    """Report unreadable labels. The advice says what one stands for only if the table shows it."""
    role = "year" if role == "cohort" else role
    codes = {}
    parts = dict(zip(places, months.parts_of([*places]), strict=True))
    for text, place in places.items():
        if not text:
            request.problem(f"{where} is blank. Fill it in.", place)
        elif ERROR.fullmatch(text):
            request.problem(f"{where} has the spreadsheet error {text}. Mend the formula.", place)
        elif role == "year" and (part := parts[text]):
            request.problem(
                f"{quoted(text)} in {where} is a {part.kind}, which is part of a year. "
                f"{choice_of_count(request)}",
                place,
            )
            return
        else:
            guess = {"age": labels.ages_behind_date, "sex": _misspelt_sex}.get(
                role, lambda _: None
            )(text)
            codes[text] = guess if guess and (labels.age_of(guess) or guess) not in known else ""
    if not codes:
        return
    first, *others = codes
    said = f"{quoted(first)} in {where} is not {'an' if role == 'age' else 'a'} {role}"
    said += f", nor is {some(map(quoted, others), 8)}" * bool(others)
    if role == "sex" and first.isdigit():
        said = f"nothing says which sex {listed([*codes])} stand{'s' * (not others)} for in {where}"
    if role == "age" and any(codes.values()):
        said += f". A spreadsheet turned {listed([*filter(None, codes.values())])} into dates"
    pairs = ", ".join(f"{text!r}: {meant or role.upper()}" for text, meant in codes.items())
    request.problem(
        f"{said}. Correct that, or add `codes: {{{role}: {{{pairs}}}}}`"
        + f" with the right {role} for {role.upper()}; `unknown` there sets values aside"
        * (not all(codes.values()))
        + ".",
        places[first],
    )


def choice_of_count(request: Request) -> str:
    """Advice on a table by parts of a year, which may be of a population."""
    if not request.is_source or request.quantity not in (None, "population"):
        return "Download the table by whole years."
    return (
        "For a population, give the day of the count to use, as in "
        f"{request.keys('date: MM-DD', 'population')}; it takes the month or quarter that holds "
        "that day. Anything else must be downloaded by whole years."
    )


def _misspelt_sex(text: str) -> str | None:
    near = [
        sex for sex, names in (("female", words.FEMALE), ("male", words.MALE)) if names.near(text)
    ]
    return near[0] if len(near) == 1 else None
