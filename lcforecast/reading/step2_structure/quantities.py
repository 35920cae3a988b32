"""Which columns, or which of their rows, hold each quantity."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from lcforecast.arrays import Floats, Ints
from lcforecast.config.sections.data import QUANTITIES
from lcforecast.errors import DataError
from lcforecast.phrases import some
from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.step2_structure.hints import Heading
from lcforecast.reading.step2_structure.roles import SEXES, refuse_labels
from lcforecast.reading.step2_structure.selection import Selection
from lcforecast.reading.step2_structure.titles import Context
from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.numbers import ERROR

RATES = ("mx", "qx")
OWN_RATES = {"mx": "own mx", "qx": "own qx", "rate": "own rate"}  # beside counts, to check them
WITNESSES = ("lx", "ex", *OWN_RATES.values())  # they only check what is read
SURVIVORS = "survivors"  # lx, where the rates are to be worked out from it
TARGET = "target"  # ex, where that is all that is wanted
# Of each of these sets only one is used, so the one that `columns` names must not lose to another.
_RIVALS = ({"deaths", "mx", "qx", "rate"}, {"exposure", "population"})
_NAMED_AS = {SURVIVORS: "lx", TARGET: "ex"} | {own: name for name, own in OWN_RATES.items()}
_AKIN = {
    "mx": "rate",
    "qx": "rate",
    "exposure": "population",
    "population": "exposure",
    "improvement": "rate",
    TARGET: "ex",
}


@dataclass(frozen=True)
class Run:
    """A column, or those of its rows that a label marks as one quantity."""

    heading: Heading
    quantity: str | None
    texts: list[str]  # all that describes it
    stated: dict[str, Any]  # the sex, year or age
    code: int | None = None  # in the column that names quantities
    base: float | None = None  # as the table's own lx or ex shows it

    @property
    def name(self) -> str:
        text = next(filter(labels.quantity_of, self.texts), "".join(self.texts[:1]))
        return quoted(text) if text else f"column {self.heading.column + 1}"

    @property
    def slot(self) -> tuple[Any, ...]:
        """Runs with the same slot give the same cells."""
        return self.quantity, *sorted(self.stated.items())


class Runs:
    """Every run of a table, and the choice among them."""

    def __init__(self, selection: Selection) -> None:
        self.table, self.request = selection.table, selection.request
        self.measure: Coded | None = None  # the column that names quantities
        self.selection = selection
        layout = self.layout = selection.layout
        constants, units, best = [], [], 0
        unnamed = not any(heading.quantity for heading in layout.values)
        for column in layout.others:
            if not isinstance(self.table.columns[column], Coded):
                continue
            coded = selection.texts(column)[selection.rows]
            texts = coded.distinct()
            if len(texts) == 1:
                constants += texts
            elif unnamed and all(texts) and len(texts) < 500:
                units += [coded] * any(labels.unit_of(t) or labels.base_of(t) for t in texts)
                named = set(map(labels.quantity_of, texts))
                if len(named - {None}) > best and not (column == layout.section and None in named):
                    best, self.measure = len(named - {None}), coded
        self.context = Context(layout, constants)
        self.all = [Run(h, h.quantity, h.texts, h.stated) for h in layout.values]
        if self.measure is not None:
            names = {code: self.measure.values[code] for code in self.measure.used()}
            errors = dict.fromkeys(filter(ERROR.fullmatch, names.values()), self.table.title)
            refuse_labels("", errors, "the column of quantities", [], self.request)
            said = {code: [name] for code, name in names.items()}
            for unit, code in product(units, names):  # each quantity may have its own
                if (
                    unit is not self.measure
                    and len(own := unit[self.measure.codes == code].distinct()) == 1
                ):
                    said[code] += own
            self.all = [
                Run(h, _quantity_in(name), said[code] + h.texts, _sexed(name) | h.stated, code)
                for h in layout.values
                for code, name in names.items()
            ]
        if any(run.stated.get("age") in (labels.ASIDE, *labels.SUMS) for run in self.all):
            self.request.note("set aside the columns of totals and unknown ages.")
        self.all = [run for run in self.all if run.stated.get("age") != labels.ASIDE]
        self.spare = [Run(h, h.quantity, h.texts, h.stated) for h in layout.spare]
        self.unused: list[Run] = []  # once some are `chosen`

    def rows_of(self, run: Run) -> Ints | slice:
        """Among the selected rows."""
        if run.code is None or self.measure is None:
            return slice(None)
        return np.flatnonzero(self.measure.codes == run.code)

    def row(self, run: Run, index: int) -> int:
        """Where in the table one of a run's values stands."""
        return int(np.arange(self.table.size)[self.selection.rows][self.rows_of(run)][index])

    def chosen(self, runs: list[Run]) -> list[Run]:
        """Of `all`, as the table's identities leave them, those to read, under their quantities."""
        every = runs
        if not any(run.quantity for run in runs):
            named = self.context.quantity()
            if self.layout.unnamed:
                raise self.layout.undecided(named[0] if named else "")
            if named:
                runs = [replace(r, quantity=named[0], texts=[*r.texts, named[1]]) for r in runs]
        counted = all(run.quantity == "deaths" and not run.heading.configured for run in runs)
        if counted and (unit := self.context.rated()):
            runs = [replace(r, quantity="rate", texts=[*r.texts, unit]) for r in runs]
        runs = self._bound(runs)
        given = {run.quantity for run in runs if run.heading.configured}
        runs = [run for run in runs if run.heading.configured or run.quantity not in given - {None}]
        asked = self.request.quantity
        taken = self._as_asked(asked, runs) if asked else self._as_named(runs, given)
        if set(taken.values()) & {"deaths", SURVIVORS, *RATES}:
            taken = {"ex": "ex", "lx": "lx"} | taken
        kept = [replace(r, quantity=taken[r.quantity]) for r in runs if r.quantity in taken]
        kept = _plainest(kept)
        used = {(run.heading.column, run.code) for run in kept}
        unused = [r for r in every + self.spare if (r.heading.column, r.code) not in used]
        self.unused = unused
        self._refuse_unused_names(kept)
        for reason, known in (("not needed", True), ("no known quantity", False)):
            if names := [run.name for run in unused if bool(run.quantity) == known]:
                self.request.note(f"set aside as {reason}: {some(names, 12)}.")
        held = {run.slot[1:] for run in kept}
        lost = (r for r in unused if not r.quantity and r.stated.keys() - {"sex"})
        if names := [run.name for run in lost if run.slot[1:] not in held]:
            self.request.warn(
                f"no quantity is named above {some(names)}, so those ages or years are left out. "
                "Start `range` at their row"
                + (", and give the file under its quantity." if self.request.is_source else ".")
            )
        return kept

    def _bound(self, runs: list[Run]) -> list[Run]:
        """What `columns` names as a sex or as `value` holds the file's quantity."""
        if self.measure is not None:
            return runs
        named, asked = self.layout.named, self.request.quantity
        roles = [
            [run for run in runs if run.heading.column in named[role]]
            for role in (*SEXES, "value")
            if role in named
        ]
        stated = {run.quantity for own in roles for run in own} - {None, "rate"}
        meant = asked or (stated.pop() if len(stated) == 1 else None)
        fitting = {meant, "lx"} if meant == "qx" else {meant}
        changed = set()
        for own in roles if meant else []:
            found = {run.quantity for run in own}
            if len(found) > 1 or found & fitting:
                continue
            if not found <= {None, "rate", _AKIN.get(str(meant))}:
                self.request.warn(f"{own[0].name} is read as {meant}, as `columns` has it.")
            changed |= {run.heading.column for run in own}
        return [replace(r, quantity=meant) if r.heading.column in changed else r for r in runs]

    def _refuse_unused_names(self, kept: list[Run]) -> None:
        """A source's `columns` also reach its files of other quantities, and bind nothing there."""
        request, used = self.request, {run.heading.column for run in kept}
        if self.layout.named:
            request.note("the values are in the columns that `columns` names.")
        for role, columns in self.layout.named.items():
            foreign = role not in (*SEXES, "value", request.quantity)
            if not (used & {*columns} or (foreign and request.quantity and request.is_source)):
                raise self.table.error(
                    f"`columns` names {self.layout.header.title(columns[0])} as {role}, but it "
                    "cannot be used so beside the other values. Name another column, or remove it "
                    "from `columns`."
                )

    def refuse_fractions(self, runs: list[Run], numbers: list[Floats]) -> None:
        """A title such as "Swedish population" may stand above rates."""
        quantity = runs[0].quantity
        if self.request.quantity or any(run.quantity for run in self.all):
            return
        if quantity in (*RATES, SURVIVORS):
            return
        if not any((values > 1).any() for values in numbers) and any(
            ((values > 0) & (values < 1)).any() for values in numbers
        ):
            raise self._unclear(runs, f"it calls itself {quantity}, but no value is above 1", RATES)

    def _as_named(self, runs: list[Run], given: set[str | None]) -> dict[str | None, str]:
        present = {run.quantity for run in runs}
        found = present - {name for rivals in _RIVALS if rivals & given for name in rivals - given}
        at_risk = bool({"exposure", "population"} & found)
        if "lx" in found and not at_risk:
            found -= {"deaths"} - given  # a life table's dx
        taken: dict[str | None, str] = {name: name for name in QUANTITIES if name in found}
        counts = "deaths" in found and at_risk
        unnamed = set() if "lx" in found else found & {None}
        if self.request.usual and not taken and (plain := found & {"rate"} or unnamed):
            taken[plain.pop()] = self.request.usual
        elif "rate" in found and not counts and not set(RATES) & found:
            if "lx" in found:
                reason = "a life table's rates may be probabilities (qx) or central rates (mx)"
                raise self._unclear(runs, reason, ("qx", "mx"))
            taken["rate"] = "mx"
        if not taken and "lx" in found:
            taken["lx"] = SURVIVORS
        if not taken:
            raise self._unclear(runs, "nothing says that it holds deaths, exposure or rates")
        if counts and set(RATES) & present:
            self.request.note("it has both counts and rates; the counts are used.")
        if counts:
            taken |= {name: own for name, own in OWN_RATES.items() if name in present}
        return taken

    def _as_asked(self, asked: str, runs: list[Run]) -> dict[str | None, str]:
        found = {run.quantity for run in runs}
        for name in (asked, _AKIN.get(asked, asked)):
            if name in found:
                return {name: asked}
        if asked == "qx" and "lx" in found:
            return {"lx": SURVIVORS}
        titled = labels.quantity_of(self.table.sheet) and not self.request.options.sheet
        if len(found) > 1 or titled or any(run.heading.quantity for run in runs):
            raise self._unclear(runs, f"nothing in it is marked as {asked}")
        if runs[0].quantity:
            self.request.warn(
                f"it is read as {asked}, but calls itself {quoted(runs[0].texts[-1])}."
            )
        return {runs[0].quantity: asked}

    def _unclear(
        self, runs: list[Run], reason: str, likely: tuple[str, ...] = ("deaths", *RATES)
    ) -> DataError:
        request = self.request
        names = some(quoted(run.texts[0]) for run in runs if run.texts and not run.stated)
        names = names or some(quoted(run.texts[0]) for run in runs if run.code is not None)
        if request.is_source and not request.quantity:
            lines = " or ".join(f"`{quantity}: {request.path.name}`" for quantity in likely)
            advice = f"Give the file under its quantity, as in {lines}, and choose with "
            advice += "`columns` or `where` if it holds several."
        else:
            advice = f"Name the values, as in {request.value_columns()}, or their rows in `where`."
        return self.table.no_table(f"{reason}{f' (it has {names})' if names else ''}. {advice}")


def _quantity_in(name: str) -> str | None:
    """The margin of error of qx is not qx."""
    return "other" if words.ANNOTATION.within(name) else labels.quantity_of(name)


def _sexed(name: str) -> dict[str, str]:
    return {"sex": sex} if (sex := labels.sex_of(name)) else {}


def _plainest(runs: list[Run]) -> list[Run]:
    """Of "deaths" and "infant deaths", or "all men" and "married men", the first is meant.

    One that agrees with the table's own life table comes before any other.
    """

    def plainness(run: Run) -> int:
        names = words.QUANTITIES[_NAMED_AS.get(str(run.quantity), str(run.quantity))]
        text = "".join(run.texts[:1])
        rest = text
        for kind in (names, words.FEMALE, words.MALE, words.TOTAL):
            rest = kind.remove(rest)
        return 3 * bool(run.base) + names.equal(text) + bool(text and not rest.strip())

    scores = [plainness(run) for run in runs]
    best: dict[tuple[Any, ...], int] = {}
    for run, score in zip(runs, scores, strict=True):
        best[run.slot] = max(score, best.get(run.slot, 0))
    return [run for run, score in zip(runs, scores, strict=True) if score == best[run.slot]]
