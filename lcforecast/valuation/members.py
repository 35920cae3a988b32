"""The pensions to value: those that the config's terms describe, or a member file's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.config.sections.annuity import (
    MOST_DIFFERENCE,
    Annuity,
    MemberColumn,
    MemberFile,
    Spouse,
)
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import ConfigError, nearest
from lcforecast.lifetable.rules import TOP_AGE
from lcforecast.mortality.populations import Population, uncovered, worded
from lcforecast.phrases import counted, listed, some
from lcforecast.reading.dates import read_dates
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import Log, quoted
from lcforecast.reading.vocabulary.words import name_key, spaced
from lcforecast.study.plan import Study
from lcforecast.valuation.book import FOR_LIFE, Pensions, Who, spouse_of

Texts = NDArray[np.object_]

_SYNONYMS = {"sex": ("gender",), "birth_date": ("date_of_birth", "dob")}
# Each column of numbers: its least and greatest value, and how to say so.
_NUMBERS = {
    "age": (0, np.inf, "0 or more"),
    "amount": (0, 1e100, "0 or more"),
    "start_age": (0, MAX_AGE, f"from 0 to {MAX_AGE}"),
    "guarantee": (0, MAX_AGE, f"from 0 to {MAX_AGE} years"),
    "term": (0, MAX_AGE, f"from 0 to {MAX_AGE} years"),
    "multiplier": (0.01, 10, "from 0.01 to 10, with 0.9 for 90%"),
    "spouse_share": (0, 1, "from 0 to 1, with 0.5 for 50%"),
    "spouse_age": (0, np.inf, "0 or more"),
}
_COLUMNS = get_args(MemberColumn)
_REMEDY = (
    "Write a plain one, such as 0 for none. An optional cell takes the config's term only if it "
    "is blank, or under `codes: {value: {TEXT: ''}}`."
)
_AGE_SLACK = 1  # years; an age may be at the last, the nearest or the next birthday
_FIRST = 2  # faults of each kind that go before the rest, as only so many are printed


@dataclass(frozen=True)
class Members:
    """[member] arrays in the file's order, and the same people by population."""

    name: str
    ids: Texts
    groups: Texts
    sexes: Texts
    rows: dict[Who, Ints]
    pensions: dict[Who, Pensions]


def on_terms(terms: Annuity, ages: Floats, sexes: Texts) -> Pensions:
    """The config's pension, for people of these ages and sexes."""
    spouse = terms.spouse or Spouse(share=0)

    def each(value: float | Mapping[Any, float]) -> Floats:
        if not isinstance(value, Mapping):
            return np.full(len(ages), float(value))
        by_sex = [value["female"], value["male"]]
        return np.select([sexes == "female", sexes == "male"], by_sex, sum(by_sex) / 2)

    given = (terms.amount, terms.start_age or 0, terms.guarantee, terms.term or FOR_LIFE, 1)
    return Pensions(ages, *map(each, (*given, spouse.share, spouse.married, spouse.age_difference)))


def annuitant(terms: Annuity, age: int, who: Who, tables: Mapping[Who, Population]) -> Pensions:
    pensions = on_terms(terms, np.array([float(age)]), np.array([who[1]], object))
    for key, faulty, text in uncovered(pensions, tables[who], tables.get(spouse_of(who))):
        if faulty[0]:
            raise ConfigError(worded(text, pensions, 0), ("annuity", key))
    return pensions


def read_members(
    file: MemberFile,
    terms: Annuity,
    year: int,
    tables: Mapping[Who, Population],
    log: Log,
    study: Study | None = None,
) -> Members:
    """Every fault is reported at once. Nothing that `log` gains holds a member's data."""
    table = PlainTable(file.path, ("annuity", "members"), log, file)
    references = {model.options.reference for model in study.models} if study else set()
    return _Reader(table, file, year).read(terms, tables, references)


class _Reader:
    def __init__(self, table: PlainTable, file: MemberFile, year: int) -> None:
        self.table, self.year, self.request = table, year, table.request
        given = {str(name): table.heading(column) for name, column in file.columns.items()}
        free = {*map(spaced, table.names)} - {*map(spaced, given.values())}
        options = {name: (name, *_SYNONYMS.get(name, ())) for name in _COLUMNS}
        found = {
            n: one for n, known in options.items() for one in known[::-1] if spaced(one) in free
        }
        self.names = found | given
        self.faults: list[tuple[bool, int, str]] = []

    def fault(self, faulty: Flags | Ints, text: Callable[[int], str] | str) -> None:
        rows = np.flatnonzero(faulty) if faulty.dtype == bool else faulty
        for rank, row in enumerate(rows.tolist()):
            self.faults.append((rank >= _FIRST, row, text if isinstance(text, str) else text(row)))

    def read(
        self, terms: Annuity, tables: Mapping[Who, Population], references: set[str | None]
    ) -> Members:
        self._check_columns()
        ids, sexes = self._ids(), self._sexes()
        labels, groups = self._groups(sorted({group for group, _ in tables}), references)
        numbers = self._numbers()
        everyone = self._pensions(terms, numbers, sexes)
        rows: dict[Who, Ints] = {}
        pensions = {}
        codes, distinct = pd.factorize(groups)
        for code, group in sorted(enumerate(distinct), key=lambda pair: pair[1]):
            for sex in ("female", "male"):
                who, own = (group, sex), np.flatnonzero((codes == code) & (sexes == sex))
                if own.size:
                    columns = (getattr(everyone, each.name)[own] for each in fields(everyone))
                    rows[who], pensions[who] = own, Pensions(*columns)
                    self._check_cover(who, own, pensions[who], tables)
        for _, row, text in sorted(self.faults):
            self.table.problem(row, text)
        self.request.log.stop_if_problems()
        self._remark(terms, numbers, everyone)
        return Members(self.request.path.stem, ids, labels, sexes, rows, pensions)

    def _check_columns(self) -> None:
        missing = [name for name in ("id", "sex", "amount") if name not in self.names]
        missing += ["birth_date or age"] * (not {"birth_date", "age"} & {*self.names})
        if missing:
            raise self.request.error(
                f"it has no column {listed(missing)}. Its header has "
                f"{some(map(quoted, self.table.names), 12)}; rename or add columns, or say "
                f"which is which, as in `columns: {{{missing[0].split()[0]}: COLUMN}}`."
            )
        used = {spaced(name) for name in self.names.values()}
        unused = [name for name in self.table.names if spaced(name) not in used]
        absent = [spaced(name) for name in _COLUMNS if name not in self.names]
        for name in unused:
            if " spouse " in spaced(name):  # all such names are near one another
                self.request.warn(
                    f"the column {quoted(name)} is not used. A spouse is of the other sex, and has "
                    "only the columns spouse_share, spouse_birth_date and spouse_age."
                )
                continue
            for meant in get_close_matches(spaced(name), absent, 1, 0.8):
                self.request.warn(
                    f"the column {quoted(name)} is not used. Rename it if it is meant as "
                    f"{meant.strip().replace(' ', '_')}."
                )
        if unused:
            self.request.note(f"columns that are not used: {some(map(quoted, unused), 12)}.")

    def _texts(self, name: str) -> tuple[Ints, Texts]:
        texts = self.table.texts(self.names[name])
        return texts.codes, np.array(texts.values, object)

    def _ids(self) -> Texts:
        codes, values = self._texts("id")
        ids = values[codes]
        _, firsts, kinds = np.unique(pd.factorize(ids)[0], return_index=True, return_inverse=True)
        self.fault(ids == "", "the id is blank. Give one.")
        self.fault(
            (firsts[kinds] < np.arange(len(ids))) & (ids != ""),
            lambda row: (
                f"the id {quoted(ids[row])} repeats line "
                f"{self.table.lines[firsts[kinds[row]]]}. Keep one row for each member."
            ),
        )
        return ids

    def _sexes(self) -> Texts:
        codes, values = self._texts("sex")
        sexes = np.array(self.table.sexes(self.names["sex"]).values, object)[codes]
        self.fault(
            (sexes != "female") & (sexes != "male"),
            lambda row: (
                f"the sex {quoted(values[codes[row]])} is unknown. Write female or male, or "
                "only F and M, or explain it with `codes`, as in {1: male, 2: female}."
            ),
        )
        return sexes

    def _groups(self, known: list[str], references: set[str | None]) -> tuple[Texts, Texts]:
        """Each member's label, and the group whose mortality applies; None if there is none."""
        if "group" not in self.names:
            own = [group for group in known if group not in references] or known
            if len(own) > 1:
                raise self.request.error(
                    f"the data has several groups ({some(own)}). Give each member's in a column "
                    f"`group`, or keep one{' and the reference' * (own != known)} with `groups`."
                )
            if own != known:
                self.request.note(f"every member is valued as of {own[0]}, not of the reference.")
            known = own
            labels = np.full(len(self.table), self.request.path.stem, object)
        else:
            codes, values = self._texts("group")
            labels = values[codes]
        if len(known) == 1:
            return labels, np.full(len(labels), known[0], object)
        by_key = {name_key(group): group for group in known}
        groups = np.array([by_key.get(name_key(value)) for value in values], object)
        advice = {value: nearest(value, known) for value in values[pd.isna(groups)][:100]}
        self.fault(
            pd.isna(groups)[codes],
            lambda row: (
                f"the data has no group {quoted(labels[row])}. " + advice.get(labels[row], "")
            ),
        )
        return groups[codes], groups[codes]

    def _numbers(self) -> dict[str, Floats]:
        """NaN where a cell is blank or faulty, or the column absent."""
        known = len(self.request.log.problems)
        names = {name: self.names[name] for name in _NUMBERS if name in self.names}
        read = self.table.numbers([*names.values()], _REMEDY, money=names["amount"])
        found = {name: read[heading] for name, heading in names.items()}
        absent = np.isnan(found["amount"])
        if len(self.request.log.problems) > known:  # text in place of a number is a fault already
            codes, texts = self._texts("amount")
            absent = (texts == "")[codes]
        self.fault(absent, "there is no amount. Give the yearly pension.")
        for name, values in found.items():
            least, most, allowed = _NUMBERS[name]
            self.fault((values < least) | (values > most), _out_of_range(name, values, allowed))
        self.blank = {name: np.isnan(values) for name, values in found.items()}
        return {
            name: np.where((least <= found[name]) & (found[name] <= most), found[name], np.nan)
            if name in found
            else np.full(len(self.table), np.nan)
            for name, (least, most, _) in _NUMBERS.items()
        }

    def _ages(self, name: str) -> tuple[Floats, Flags]:
        """Exact ages on 1 January from a column of dates, and the rows in which it is blank."""
        if name not in self.names:
            return np.full(len(self.table), np.nan), np.ones(len(self.table), bool)
        born = read_dates(self.table, self.names[name])
        year = born.astype("datetime64[Y]")
        first, after = year.astype(born.dtype), (year + np.timedelta64(1, "Y")).astype(born.dtype)
        ages = self.year - 1970 - year.astype(float) - (born - first) / (after - first)
        self.fault(
            ages < 0,
            lambda row: (
                f"{name} {born[row]} is in the future, after the valuation on 1 January "
                f"{self.year}. Correct it, or annuity.year."
            ),
        )
        codes, values = self._texts(name)
        return np.where(ages < 0, np.nan, ages), (values == "")[codes]

    def _pensions(self, terms: Annuity, numbers: Mapping[str, Floats], sexes: Texts) -> Pensions:
        dated, blank = self._ages("birth_date")
        self.fault(blank & self.blank.get("age", True), "there is no birth_date or age. Give one.")
        usual = on_terms(terms, np.where(blank, numbers["age"], dated), sexes)
        dated, blank = self._ages("spouse_birth_date")
        difference = np.where(blank, numbers["spouse_age"], dated) - usual.age
        self.fault(
            np.abs(difference) > MOST_DIFFERENCE,
            f"the spouse's age is over {MOST_DIFFERENCE} years from the member's. Correct one.",
        )
        self.has_spouse = ~np.isnan(difference)
        own = {name: numbers[name] for name in ("start_age", "guarantee", "term", "multiplier")}
        own |= {"amount": numbers["amount"], "share": numbers["spouse_share"]}
        own |= {"difference": difference, "married": np.where(self.has_spouse, 1, np.nan)}
        return replace(
            usual,
            **{name: np.where(np.isnan(x), getattr(usual, name), x) for name, x in own.items()},
        )

    def _check_cover(
        self, who: Who, rows: Ints, pensions: Pensions, tables: Mapping[Who, Population]
    ) -> None:
        if who not in tables:
            self.fault(rows, f"there are no {who[1]} rates. Add that sex to the data or the basis.")
            return
        own, spouses = tables[who], tables.get(spouse_of(who))
        oldest = spouses.ages[-1] if spouses and spouses.basis else TOP_AGE
        self.fault(
            rows[self.has_spouse[rows] & (pensions.age + pensions.difference > oldest)],
            f"the spouse is over {oldest}, and so outside the life table. Correct that.",
        )
        if own.basis is None and own.ages[-1] > TOP_AGE:  # an open group has no end of its own
            own = replace(
                own, ages=range(own.ages[0], TOP_AGE + 1), shown=f"{own.ages[0]}-{TOP_AGE}"
            )
        for _, faulty, text in uncovered(pensions, own, spouses):
            texts = {
                int(rows[n]): f"{worded(text, pensions, n)}."
                for n in np.flatnonzero(faulty).tolist()
            }
            self.fault(rows[faulty], texts.__getitem__)

    def _remark(self, terms: Annuity, numbers: Mapping[str, Floats], everyone: Pensions) -> None:
        if count := int(np.sum(np.abs(numbers["age"] - everyone.age) > _AGE_SLACK)):
            self.request.warn(
                f"for {counted(count, 'member')}, `age` does not fit birth_date on 1 January "
                f"{self.year}. The dates are used; check annuity.year."
            )
        if (terms.age, terms.amount) != (Annuity().age, Annuity().amount):
            self.request.warn("annuity.age and annuity.amount are not used with it. Remove them.")
        paid = everyone.age >= everyone.start_age + 1
        for name in ("guarantee", "term"):
            if count := int(np.sum(paid & np.isnan(numbers[name]))) * bool(getattr(terms, name)):
                self.request.warn(
                    f"for {counted(count, 'pension')} already in payment, the whole of "
                    f"annuity.{name} runs from the valuation. Give the years that are left in a "
                    f"column `{name}`."
                )
        if count := int(np.sum(self.has_spouse & np.isnan(numbers["spouse_share"]))) * (
            terms.spouse is None
        ):
            self.request.warn(
                f"{counted(count, 'spouse')} with an age or a date of birth will get nothing. Set "
                "annuity.spouse.share, or give a spouse_share."
            )


def _out_of_range(name: str, values: Floats, allowed: str) -> Callable[[int], str]:
    return lambda row: f"{name} is {values[row]:g}, and must be {allowed}."
