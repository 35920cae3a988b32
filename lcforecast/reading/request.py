"""What is asked of one file, and the record of what was done with it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lcforecast.config.sections.data import QUANTITIES, Area, Reading, area_of
from lcforecast.config.types import Span
from lcforecast.errors import DataError, KeyPath, nearest
from lcforecast.reading.vocabulary.words import fold, unescaped

_SHOWN = 20  # problems


@dataclass
class Log:
    """What the report says about the data. Dictionaries serve as ordered sets."""

    inputs: dict[Path, str] = field(default_factory=dict)  # the SHA-256 of the bytes read
    notes: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    groups: dict[str, None] = field(default_factory=dict)  # all that were seen, chosen or not
    problems: dict[str, KeyPath] = field(default_factory=dict)  # errors that reading went on past
    previews: dict[Path, str] = field(default_factory=dict)  # of the files that have problems
    agreed: dict[str, float] = field(default_factory=dict)  # each check, and its widest gap
    pins: dict[KeyPath, list[dict[str, Any]]] = field(default_factory=dict)  # one for each table
    projected: bool = False  # whether the files are meant to hold years still to come
    _summary: DataError | None = None  # as `stop_if_problems` last raised it

    def note(self, text: str) -> None:
        self.notes[unescaped(text)] = None

    def warn(self, text: str) -> None:
        self.warnings[unescaped(text)] = None

    def problem(self, error: DataError) -> None:
        self.problems[str(error)] = error.key

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            if error is not self._summary:  # its problems are here already
                self.problem(error)

    def undo(self) -> Callable[[], None]:
        """A function that takes back all that is said from now on."""
        said: list[dict[str, Any]] = [self.notes, self.warnings, self.problems, self.agreed]
        sizes = [len(part) for part in said]

        def take_back() -> None:
            for part, size in zip(said, sizes, strict=True):
                while len(part) > size:
                    part.popitem()

        return take_back

    @contextmanager
    def trial(self) -> Iterator[None]:
        """Read what only serves as evidence: nothing is said of it, and it may fail."""
        take_back = self.undo()
        with suppress(DataError):
            yield
        take_back()

    def stop_if_problems(self) -> None:
        """Raise one error for all the problems so far."""
        if not self.problems:
            return
        lines, count = _advised_once(list(self.problems)[:_SHOWN]), len(self.problems)
        if count > 1:
            more = [f"... and {count - _SHOWN:,} more."] * (count > _SHOWN)
            lines = [f"The data has {count:,} problems.", *lines, *more]
        text = "\n\n".join(["\n  ".join(lines), *[*filter(None, self.previews.values())][:2]])
        self._summary = DataError(text, next(iter(self.problems.values())))
        raise self._summary


def _advised_once(problems: list[str]) -> list[str]:
    """Without the closing sentences that offer the same keys as an earlier problem did."""
    lines, offered = [], set[str]()
    for problem in problems:
        first, *later = re.split(r"(?<=[^.]\.) (?=[A-Z`])", problem)
        lines.append(" ".join([first, *(text for text in later if text not in offered)]))
        offered.update(text for text in later if "`" in text)
    return lines


@dataclass(frozen=True)
class Request:
    """One file to read."""

    path: Path
    name: str  # for reports, which must not depend on where the folder sits
    options: Reading
    key: KeyPath
    log: Log
    period: Span = field(default_factory=Span)
    quantity: str | None = None  # set when the config says what the file holds
    groups: list[str] | None = None  # the ones to keep, of a table that has several
    first_age: int = 0  # of those wanted
    usual: str | None = None  # what values are if they are unnamed, or only called rates
    member: str = ""  # the file's own name, where `name` is a pattern

    @property
    def day_of_count(self) -> str | None:
        """As the config names it for a population, whose labels then need give only the year."""
        return self.options.date if self.quantity == "population" else None

    @property
    def is_source(self) -> bool:
        """Whether it stands under `data`, where files can be listed and given as a quantity."""
        return self.key[:1] == ("data",)

    def keys(self, text: str, quantity: str) -> str:
        """Keys for a file of one quantity, as they are written where this file stands."""
        if self.is_source and self.quantity != quantity:
            return f"`{quantity}: {{path: ..., {text}}}`"
        return f"`{text}`"

    def give_as(self, quantity: str) -> str:
        """How to say that the values are of this quantity."""
        if self.is_source:
            return f"give them as `{quantity}`"
        return f"name them with `columns: {{{quantity}: COLUMN}}`"

    def value_columns(self, blank: str = "COLUMN", labels: str = "", titled: str = "") -> str:
        """How to name the values, after the columns of `labels`. A title may say what they are."""
        own = self.quantity or self.usual or (titled if titled in QUANTITIES else None)
        if own is None:
            return f"`columns: {{{labels}deaths: {blank}, exposure: {blank}}}`"
        role = own if own in QUANTITIES else "value"
        return (
            f"`columns: {{{labels}{role}: {blank}}}`, or by sex "
            f"`columns: {{{labels}female: {blank}, male: {blank}}}`"
        )

    def one_by_one(self, key: str) -> str:
        """What to do with several tables that `key` tells apart."""
        if self.is_source:
            return f"List them as sources of their own, each with its `{key}`."
        return f"Choose one with `{key}`."

    @property
    def area(self) -> Area:
        return area_of(self.options.range) if self.options.range else Area()

    def wants(self, first: Any, last: Any) -> Any:
        """Whether these years, or arrays of them, lie within the config's `years`."""
        return (first >= (self.period.first or 0)) & (last <= (self.period.last or float("inf")))

    def chosen_sheets(self, names: list[str]) -> list[str]:
        """Those that `sheet` asks for, by name or by position; or else all."""
        known = {str(n): name for n, name in enumerate(names, 1)} | {fold(n): n for n in names}
        for wanted in self.options.sheet or []:
            if fold(wanted) not in known:
                raise self.error(f"there is no sheet {quoted(wanted)}. {nearest(wanted, names)}")
        return list(dict.fromkeys(known[fold(name)] for name in self.options.sheet or [])) or names

    def note(self, text: str) -> None:
        self.log.note(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.log.warn(f"{self.member or self.name}: {text}")

    def error(self, text: str, place: str = "") -> DataError:
        return DataError(f"{self.path}{', ' if place else ''}{place}: {text}", self.key)

    def problem(self, text: str, place: str = "") -> None:
        """An error past which reading goes on, so that all are reported in one round."""
        self.log.problem(self.error(text, place))

    def contradiction(self, text: str) -> None:
        """What was read does not square with the file's own totals or life table."""
        if self.options.contradictions == "warn":
            self.warn(text)
        else:
            self.problem(f"{text} If it is read rightly all the same, set `contradictions: warn`.")

    def agrees(self, claim: str, gap: float) -> None:
        self.log.agreed[claim] = max(gap, self.log.agreed.get(claim, 0))


class NoTableError(DataError):
    """There is no table of ages here. In a workbook, such a sheet is passed over."""


def quoted(text: str) -> str:
    """A cell's text, made safe and short enough for a message."""
    text = "".join(char if char.isprintable() else " " for char in text[:81])
    return f"'{text[:77]}...'" if len(text) > 80 else f"'{text}'"
