"""What member files and records share: their headings, sexes, statuses and unused columns."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from lcforecast.arrays import Flags, Ints
from lcforecast.config.sections.data import People
from lcforecast.errors import KeyPath
from lcforecast.phrases import listed, some
from lcforecast.reading.dates import Dates, read_dates
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import Log, quoted
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.vocabulary.words import fold, spaced

# The headings of each role, after its own name.
_HEADINGS = {
    "id": "member id, member, member number, person id, policy, policy id, policy number",
    "sex": "gender, sexe",
    "birth_date": "date of birth, birthdate, birth, born, dob",
    "entry_date": "date of entry, entry, date in, start date, start, entered, joined",
    "exit_date": "date of exit, exit, date out, end date, end, exited",
    "status": "exit status, exit reason, reason, outcome, member status, event, died, dead, death, "
    "deceased",
    "death_date": "date of death, dod",
    "amount": "pension, annual pension, benefit, annuity, sum assured, sum insured",
    "start_age": "retirement age, normal retirement age, pension age, normal pension age, nra, npa",
    "increase": "pension increase, escalation, indexation",
    "spouse_birth_date": "spouse date of birth, spouse dob",
}
_DIED = {"died", "dead", "death", "deceased", "decede", "deces"}
LEFT = {
    *("left", "leaver", "exit", "exited", "lapse", "lapsed", "withdrawn", "withdrawal", "withdrew"),
    *("surrender", "surrendered", "transfer", "transferred", "matured", "emigrated"),
}
WIDOWED = {"widow", "widower", "spouse", "dependant", "dependent", "beneficiary"}
WAITING = {"active", "deferred"}
_LIVED = {
    *("alive", "living", "in force", "inforce", "current", "in payment", "censored", "other"),
    *("retired", "retiree", "pensioner", "annuitant", "survived", *LEFT, *WIDOWED, *WAITING),
}
_YES_OR_NO = ("event", "died", "dead", "death", "deceased")  # headings under which yes is a death
_OF_DEATH = {*_DIED, "dod", "alive", "living"}
# A heading with one of these words only says who or where someone is.
_LABELS = {
    *("name", "surname", "forename", "forenames", "initials", "title", "id", "ref", "reference"),
    *("address", "street", "town", "city", "postcode", "zip", "email", "phone", "telephone"),
    *("ni", "nino", "ssn", "iban"),
}
_FIRST = 2  # faults of each kind that go before the rest, as only so many are printed


def _letters(heading: str) -> str:
    return spaced(heading).replace(" ", "")


class PeopleTable:
    """Faults are gathered under their lines, and `stop_if_faults` raises one error for all."""

    def __init__(self, options: People, roles: Iterable[str], key: KeyPath, log: Log) -> None:
        self.table = table = PlainTable(options.path, key, log, options)
        self.options, self.request = options, table.request
        self.given = {str(role): table.heading(name) for role, name in options.columns.items()}
        self._ignored = {*map(table.heading, options.ignore or ())}
        taken = {*self.given.values(), *self._ignored}
        free = {_letters(name): name for name in table.names if name not in taken}
        self.names: dict[str, str] = {}
        for role in roles:
            known = map(_letters, [role, *filter(None, _HEADINGS.get(role, "").split(","))])
            if name := self.given.get(role) or next((free[n] for n in known if n in free), None):
                self.names[role] = name
        self.kept = np.ones(len(table), dtype=bool)
        for name, values in options.where.items():
            column, wanted = table.texts(name), {*map(fold, values)}
            self.kept &= column.where(fold(text) in wanted for text in column.values)
            self._ignored.add(table.heading(name))
        if not self.kept.any():
            raise self.request.error("no row is left. Check `where`.")
        self._faults: list[tuple[bool, int, str]] = []

    def require(self, *roles: str) -> None:
        """A role such as "a or b" is met by either."""
        if lacking := [role for role in roles if not {*role.split(" or ")} & {*self.names}]:
            raise self.request.error(
                f"it has no column {listed(lacking)}. Its header has "
                f"{some(map(quoted, self.table.names), 12)}; rename or add columns, or say "
                f"which is which, as in `columns: {{{lacking[0].split()[0]}: COLUMN}}`."
            )
        used = [f"{role} from {quoted(name)}" for role, name in self.names.items()]
        self.request.note(f"{self.kept.sum():,} rows, with {some(used, 20)}.")

    def check_unused(self, weighty: Mapping[str, str], idle: Iterable[str] = ()) -> None:
        """Refuse a column whose heading has a `weighty` word, which comes with its advice, or that
        tells of deaths. Warn of any other, unless it is blank, a label, or has an `idle` word.
        """
        advice = dict.fromkeys(_OF_DEATH, "Name it in `columns` as status or death_date")
        advice.update(weighty)
        unknown, harmless = [], []
        for place, name in enumerate(self.table.names):
            if name in self.names.values() or name in self._ignored:
                continue
            words, cells = spaced(name).split(), self.table.words(place, self.kept)
            if not cells or {*words} & {*_LABELS, *idle}:
                harmless.append(name)
            elif found := [word for word in [*words, *sorted(cells & _DIED)] if word in advice]:
                self.request.problem(
                    f"the column {quoted(name)} is not used, and could change the result. "
                    f"{advice[found[0]]}, or set it aside with `ignore: [{quoted(name)}]`."
                )
            else:
                unknown.append(name)
        if unknown:
            self.request.warn(
                f"it has columns that are not used. If any bears on the result, say what it holds "
                f"with `columns`; if none does, add `ignore: [{', '.join(map(quoted, unknown))}]`."
            )
        if harmless:
            self.request.note(f"columns that are not used: {some(map(quoted, harmless), 12)}.")

    def fault(self, faulty: Flags | Ints, text: Callable[[int], str] | str) -> None:
        rows = np.flatnonzero(faulty) if faulty.dtype == bool else faulty
        for rank, row in enumerate(rows[self.kept[rows]].tolist()):
            self._faults.append((rank >= _FIRST, row, text if isinstance(text, str) else text(row)))

    def stop_if_faults(self) -> None:
        for _, row, text in sorted(self._faults):
            self.table.problem(row, text)
        self.request.log.stop_if_problems()

    def lines(self, rows: Iterable[int]) -> str:
        return some(str(self.table.lines[row]) for row in rows)

    def texts(self, role: str, otherwise: str = "") -> Coded:
        if role in self.names:
            return self.table.texts(self.names[role])
        return Coded(np.zeros(len(self.table), np.int32), [otherwise])

    def blank(self, role: str) -> Flags:
        return self.has(role, {""})

    def has(self, role: str, words: set[str]) -> Flags:
        texts = self.texts(role)
        return texts.where((spaced(text).strip() or text) in words for text in texts.values)

    def dates(self, role: str) -> Dates:
        if role not in self.names:
            return np.full(len(self.table), np.datetime64("NaT", "D"))
        return read_dates(self.table, self.names[role], endless=role in ("exit_date", "death_date"))

    def sexes(self) -> Coded:
        if "sex" not in self.names:
            return self.texts("sex", self.options.sex or "total")
        texts, found = self.texts("sex"), self.table.sexes(self.names["sex"])
        self.fault(
            found.where(sex not in ("female", "male") for sex in found.values),
            lambda row: (
                f"the sex {quoted(texts.values[texts.codes[row]])} is unknown. Write female or "
                "male, or only F and M, or explain it, as in `codes: {1: male, 2: female}`."
            ),
        )
        return Coded(found.where(sex == "male" for sex in found.values) * 1, ["female", "male"])

    def died(self, *, numbered: bool) -> Flags:
        """By the status. Where it is `numbered`, 1 is a death under any heading."""
        status, listed_as = self.texts("status"), self.options.died
        plain = spaced(self.names.get("status", "")).strip() in _YES_OR_NO
        dying, living = {*_DIED}, {*_LIVED}
        if plain or numbered:
            dying, living = dying | {"1"}, living | {"0"}
        if plain:  # under another heading, "yes" could as well mean alive
            dying, living = dying | {"true", "yes", "y"}, living | {"false", "no", "n"}
        died = self.has("status", {spaced(text).strip() for text in listed_as or ()} or dying)
        if not listed_as and "status" in self.names:
            open_ended = self.blank("status") & self.blank("exit_date")
            self.fault(
                ~(died | self.has("status", living) | open_ended),
                lambda row: (
                    f"the status {quoted(status.values[status.codes[row]])} could mean a death or "
                    "not. List those that do, as in `died: [D, deceased]`."
                ),
            )
        if shown := some(quoted(status.values[code]) for code in status[died & self.kept].used()):
            self.request.note(f"the status {shown} is a death.")
        return died
