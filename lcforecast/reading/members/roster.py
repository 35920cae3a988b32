"""A member file: who is alive on the day of a valuation, and what the file says of each."""

from datetime import date
from typing import get_args

import numpy as np

from lcforecast.arrays import Flags, Floats
from lcforecast.config.sections.annuity import LEAST_RATE, MOST_RATE, MemberColumn, MemberFile
from lcforecast.config.types import MAX_AGE
from lcforecast.phrases import counted
from lcforecast.reading.dates import Dates
from lcforecast.reading.members.people import LEFT, PeopleTable
from lcforecast.reading.request import Log, quoted

# Each column of numbers: its least and greatest value, and how to say so.
_NUMBERS = {
    "age": (0, np.inf, "0 or more"),
    "amount": (0, 1e100, "0 or more"),
    "start_age": (0, MAX_AGE, f"from 0 to {MAX_AGE}"),
    "guarantee": (0, MAX_AGE, f"from 0 to {MAX_AGE} years"),
    "term": (0, MAX_AGE, f"from 0 to {MAX_AGE} years"),
    "increase": (LEAST_RATE, MOST_RATE / 5, "a fraction up to 0.2, with 0.02 for 2%"),
    "multiplier": (0.01, 10, "from 0.01 to 10, with 0.9 for 90%"),
    "married": (0, 1, "yes, no, or a chance from 0 to 1"),
    "spouse_share": (0, 1, "from 0 to 1, with 0.5 for 50%"),
    "spouse_age": (0, np.inf, "0 or more"),
}
_REMEDY = (
    "Write a plain one, such as 0 for none. An optional cell takes the config's term only if it "
    "is blank, or under `codes: {value: {TEXT: ''}}`."
)
_ANSWERS = dict.fromkeys(("yes", "y", "true", "married"), "1") | dict.fromkeys(
    ("no", "n", "false", "single"), "0"
)
_WEIGHTY = {
    word: f"Give it {unit} and name it in `columns` as {role}"
    for role, unit, words in (
        ("guarantee", "in years", "guarantee guaranteed gtee"),
        ("term", "in years", "term"),
        ("start_age", "as an age", "deferment deferral nra npa"),
        ("increase", "as a yearly fraction", "increase increases escalation indexation cola"),
        ("multiplier", "as a factor on q", "multiplier loading"),
        ("married", "as yes or no", "married marital"),
    )
    for word in words.split()
}


class Roster(PeopleTable):
    """Its arrays are by row, with NaN where a cell is blank or faulty, or the column absent.
    Only the `kept` rows are to be valued.
    """

    def __init__(self, file: MemberFile, day: date, log: Log) -> None:
        super().__init__(file, get_args(MemberColumn), ("annuity", "members"), log)
        self.day = np.datetime64(day)
        self.require("id", *([] if file.sex else ["sex"]), "amount", "birth_date or age")
        self.check_unused(_WEIGHTY)
        self._leave_out_the_dead()
        self._check_ids()
        self.numbers = self._numbers()
        self.age = self._ages("birth_date", "age")
        self.spouse_age = self._ages("spouse_birth_date", "spouse_age")
        self.fault(self.blank("birth_date") & self._lacks("age"), "there is no birth_date or age.")

    def _leave_out_the_dead(self) -> None:
        entry, end, death = map(self.dates, ("entry_date", "exit_date", "death_date"))
        died = self.died(numbered=False)
        dead = np.where(np.isnat(death), died & ~(end >= self.day), death < self.day) & self.kept
        self.kept &= ~dead
        if not self.kept.any():
            raise self.request.error(f"every member had died before {self.day}. Check the file.")
        if dead.any():
            confirmed = self.options.died or {"status", "death_date"} & {*self.given}
            role = "status" if "status" in self.names else "death_date"
            (self.request.note if confirmed else self.request.warn)(
                f"{counted(int(dead.sum()), 'member')} died before {self.day}, and nothing is "
                "valued for them. A surviving spouse needs a row of their own."
                + ("" if confirmed else f" To confirm, add {self.naming(role)}.")
            )
        aside = "Remove the row, keep others with `where`, or set the column aside with `ignore`."
        self.fault(
            (end < self.day) | (self.has("status", LEFT) & np.isnat(end)),
            f"the member left before {self.day}, and may have no pension any more. {aside}",
        )
        self.fault(entry > self.day, f"the member enters only after {self.day}. {aside}")

    def naming(self, role: str) -> str:
        """The key that confirms which column has this role."""
        return f"`columns: {{{role}: {quoted(self.names[role])}}}`"

    def _check_ids(self) -> None:
        ids, rows = self.texts("id"), np.flatnonzero(self.kept)
        codes = np.unique(np.array(ids.values, object), return_inverse=True)[1][ids.codes]
        first = np.zeros(len(ids.values), int)
        first[codes[rows[::-1]]] = rows[::-1]
        blank = ids.where(not text for text in ids.values)
        self.fault(blank, "the id is blank. Give one.")
        self.fault(
            (first[codes] < np.arange(len(codes))) & ~blank,
            lambda row: (
                f"the id {quoted(ids.values[ids.codes[row]])} repeats line "
                f"{self.lines([first[codes[row]]])}. Keep one row for each member."
            ),
        )

    def _numbers(self) -> dict[str, Floats]:
        names = {role: self.names[role] for role in _NUMBERS if role in self.names}
        if "married" in names:
            self.table.recode(names["married"], _ANSWERS)
        known = len(self.request.log.problems)
        read = self.table.numbers([*names.values()], _REMEDY, names["amount"], self.kept)
        self._read = {role: read[name] for role, name in names.items()}
        self._has_text = len(self.request.log.problems) > known
        self.fault(self._lacks("amount"), "there is no amount. Give the yearly pension.")
        return {role: self._in_range(role) for role in _NUMBERS}

    def _lacks(self, role: str) -> Flags:
        """Text in place of a number is a fault already."""
        by_text = self._has_text or role not in self._read
        return self.blank(role) if by_text else np.isnan(self._read[role])

    def _in_range(self, role: str) -> Floats:
        least, most, allowed = _NUMBERS[role]
        values = self._read.get(role, np.full(len(self.table), np.nan))
        outside = (values < least) | (values > most)
        self.fault(outside, lambda row: f"{role} is {values[row]:g}, and must be {allowed}.")
        return np.where(outside, np.nan, values)

    def _ages(self, dated: str, stated: str) -> Floats:
        """Exact on the day. A date of birth goes before an age."""
        born = self.dates(dated)
        ages = _in_years(self.day) - _in_years(born)
        self.fault(
            ages < 0,
            lambda row: (
                f"{dated} {born[row]} is in the future, after the valuation on {self.day}. "
                "Correct one."
            ),
        )
        return np.where(self.blank(dated), self.numbers[stated], np.where(ages < 0, np.nan, ages))


def _in_years(days: "np.datetime64 | Dates") -> Floats:
    """From 1970, with each day an equal part of its own year."""
    year = days.astype("datetime64[Y]")
    first, after = year.astype(days.dtype), (year + np.timedelta64(1, "Y")).astype(days.dtype)
    return np.asarray(year.astype(float) + (days - first) / (after - first))
