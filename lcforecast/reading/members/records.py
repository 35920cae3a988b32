"""A file of members' records, read and checked."""

from dataclasses import dataclass
from typing import ClassVar, get_args

import numpy as np

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.config.sections.data import MemberRole, Members
from lcforecast.config.types import MAX_AGE
from lcforecast.errors import KeyPath
from lcforecast.phrases import counted
from lcforecast.reading.dates import Dates
from lcforecast.reading.members.counting import Births
from lcforecast.reading.members.people import LEFT, PeopleTable
from lcforecast.reading.request import Log
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.vocabulary.words import spaced

DAY = np.timedelta64(1, "D")
_WEIGHTY = {r"^ (number of )?(count|lives|weight) $": "Give each life a record of its own"}
# Terms of a pension say nothing of when its member was observed, and a cause adds no death.
_IDLE = ("spouse", "married", "guarantee", "increase", "multiplier", "cause", "place")


def last_days(stops: Dates) -> Dates:
    return np.asarray(stops - DAY, "datetime64[D]")


@dataclass(frozen=True)
class Spells:
    """The time in which each life was observed."""

    group: Coded  # "" if the file has none
    sex: Coded
    birth: Dates
    start: Dates
    stop: Dates  # the day after the last; a day of death is lived
    died: Flags
    amount: Floats | None


class Records(PeopleTable):
    """No fault quotes a member's id."""

    options: Members
    headings: ClassVar = {
        "birth_date": "birth, born",
        "entry_date": "entry, date in, start date, start, entered, joined",
        "exit_date": "exit, date out, end date, end, exited",
        "status": "exit status, exit reason, reason, outcome, event, died, dead, death, deceased",
        "amount": "benefit, annuity, sum assured, sum insured",
    }

    def __init__(self, options: Members, key: KeyPath, log: Log) -> None:
        super().__init__(options, get_args(MemberRole), key, log)
        ends = () if "death_date" in self.names else ("exit_date", "status")
        self.require("birth_date", "entry_date", *ends)
        self.check_unused(_WEIGHTY, _IDLE)

    def spells(self) -> Spells:
        """Raises one error for all that is wrong."""
        birth, start, end, death = map(
            self.dates, ("birth_date", "entry_date", "exit_date", "death_date")
        )
        sex, group, amount = self.sexes(), self.texts("group"), self._amounts()
        for role in sorted({"birth_date", "entry_date", "group"} & {*self.names}):
            self.fault(self.blank(role), f"it has no {role}. Give one, or remove the record.")
        died = self._died() if "status" in self.names else ~np.isnat(death) & ~(death > end)
        end = np.where(died & ~np.isnat(death), death, end)
        self.fault(died & np.isnat(end), "it is a death with no date. Give one.")
        if "status" in self.names:
            alive = ~died & ~np.isnat(death) & ~(death > end)
            self.fault(alive, "it has a date of death, but another status. Correct one.")
            left = self.has("status", LEFT) & ~died
            self.fault(left & np.isnat(end), "it is an exit with no exit_date. Give one.")
        self.fault(end < start, "it ends before it starts. Correct its dates.")
        self.fault(start < birth, "it starts before the birth. Correct its dates.")
        self._between_records(birth, start, end, died, sex)
        until = self._until(start, end)
        stop = np.where(np.isnat(end), until + DAY, np.minimum(end + died * DAY, until + DAY))
        died &= end <= until
        if self.options.since:
            start = np.maximum(start, np.datetime64(self.options.since))
        seen = self.kept & (start < stop) & ~np.isnat(birth)
        aged = np.zeros_like(seen)
        aged[seen] = Births(birth[seen]).age_on(last_days(stop[seen])) >= MAX_AGE
        self.fault(
            aged & ~(np.isnat(end) & (aged & ~np.isnat(end)).any()),  # one far date prolongs those
            f"it runs to age {MAX_AGE} or more. Correct its dates. If the exit date stands for "
            "'still in force', set `until` to the last day observed.",
        )
        self.stop_if_faults()
        if not seen.any():
            raise self.request.error("no record has a day of exposure. Check `since` and `until`.")
        if idle := int((self.kept & ~seen).sum()):
            self.request.note(f"{counted(idle, 'record')} had no day of exposure.")
        if amount is not None:
            self._check_zeros(amount[seen], died[seen])
        columns = (birth[seen], start[seen], stop[seen], died[seen])
        return Spells(group[seen], sex[seen], *columns, None if amount is None else amount[seen])

    def _until(self, start: Dates, end: Dates) -> np.datetime64:
        if self.options.until:
            return np.datetime64(self.options.until)
        dates = np.append(start[self.kept], end[self.kept])
        last: np.datetime64 = np.nanmax(np.append(dates, np.datetime64("1000-01-01")))
        if count := int((self.kept & np.isnat(end)).sum()):
            self.request.warn(
                f"{counted(count, 'record')} with no exit date ran to {last}, the latest date in "
                "the file. Set `until` to the last day observed."
            )
        return last

    def _died(self) -> Flags:
        died = self.died(numbered=True)
        if self.options.died and not died[self.kept].any():
            raise self.request.error(
                f"no status is one of `died`. The statuses are {self.statuses()}."
            )
        return died

    def _amounts(self) -> Floats | None:
        if "amount" not in self.names:
            return None
        name = self.names["amount"]
        amount = self.table.numbers([name], "", name, self.kept)[name]
        self.fault(amount < 0, "its amount is negative. Correct it.")
        if (lacking := np.flatnonzero(np.isnan(amount) & self.kept)).size:
            self.request.warn(
                f"there is no amount on line {self.lines(lacking)}, so nothing is weighted by "
                "amounts. Give every record one."
            )
            return None
        return amount

    def _check_zeros(self, amount: Floats, died: Flags) -> None:
        zeros = amount == 0
        if (count := int((zeros & died).sum())) > 2 * died.sum() * zeros[~died].sum() / len(died):
            self.request.warn(
                f"the amount is 0 for {counted(count, 'death')}, and seldom for the living. Those "
                "count for nothing by amounts, so the rates come out too low. Give the pension "
                "as it was before the death."
            )

    def _between_records(
        self, birth: Dates, start: Dates, end: Dates, died: Flags, sex: Coded
    ) -> None:
        """One life may have several records, one after another."""
        rows = np.flatnonzero(self.kept & (start >= birth) & ~(end < start))
        stop = np.where(np.isnat(end), np.datetime64("9999-12-31"), end).astype(np.int64)
        first, born = start.astype(np.int64), birth.astype(np.int64)
        if "id" not in self.names:
            self._warn_of_twins(rows, [born, first, stop, died * 1, sex.codes])
            return
        self.fault(self.blank("id"), "it has no id. Give one, or remove the record.")
        ids = self.texts("id").codes
        rows = rows[(~self.blank("id") & (np.bincount(ids)[ids] > 1))[rows]]
        rows = rows[np.lexsort((died[rows], stop[rows], first[rows], ids[rows]))]
        # Each is held against the earlier record of its life that runs longest.
        reach = (ids[rows].astype(np.int64) << 32) + stop[rows] + died[rows] * (1 << 24)
        leading = np.maximum.accumulate(reach) == reach
        other = rows[np.maximum.accumulate(np.where(leading, np.arange(len(rows)), 0))][:-1]
        rows = rows[1:]
        left = ids[rows] == ids[other]
        for faulty, text in (
            (
                (born[rows] != born[other]) | (sex.codes[rows] != sex.codes[other]),
                "it has the id of line {}, with another birth date or sex. Correct one.",
            ),
            (
                (first[rows] == first[other]) & (stop[rows] == stop[other]),
                "it repeats line {}. Keep one of them.",
            ),
            (first[rows] < stop[other], "it overlaps line {}, of the same id. End one sooner."),
            (died[other], "it follows the death on line {}, of the same id. Correct one."),
        ):
            for row, earlier in zip(rows[left & faulty], other[left & faulty], strict=True):
                self.table.problem(int(row), text.format(self.table.lines[earlier]))
            left &= ~faulty

    def _warn_of_twins(self, rows: Ints, columns: list[Ints]) -> None:
        """With no ids, two lives can have the same dates by chance, so the rest must match too."""
        names = [*map(spaced, self.table.names)]
        dates = {spaced(name) for role, name in self.names.items() if role.endswith("date")}
        others = (name for name in names if name not in dates and names.count(name) == 1)
        columns += [self.table.texts(name).codes for name in others]
        keys = np.array(columns)[:, rows]
        order = np.lexsort(keys)
        if (twins := rows[order[1:][(np.diff(keys[:, order]) == 0).all(axis=0)]]).size:
            self.request.warn(
                f"an earlier record is repeated on line {self.lines(np.sort(twins))}. Each counts "
                "as another life. Remove them, or add an `id` column."
            )
