"""Stage 5: a table to runs of values, each value with its group, sex, age and year."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lcforecast.arrays import Floats, Ints
from lcforecast.config.data import QUANTITIES
from lcforecast.data import labels, words
from lcforecast.data.context import Context
from lcforecast.data.labels import ASIDE, Age, Period
from lcforecast.data.layout import Heading, Layout
from lcforecast.data.request import counted, listed, quoted
from lcforecast.data.selection import Selection
from lcforecast.data.table import Coded, Table
from lcforecast.data.values import read_values
from lcforecast.errors import DataError

RATES = ("mx", "qx")
TRIANGLES = ("lower triangle", "upper triangle")
BEFORE = "before the change of territory"


@dataclass(frozen=True)
class Piece:
    """Values of one quantity from one column."""

    quantity: str
    values: Floats
    labels: dict[str, Coded]  # group, sex, part, age, year; a constant has a single code
    rows: Ints | slice
    column: int
    selection: Selection
    by_cohort: bool
    day: str

    def row(self, index: int) -> int:
        return int(np.arange(self.selection.table.size)[self.rows][index])


@dataclass(frozen=True)
class _Run:
    """A column, or those of its rows that a label marks as one quantity."""

    heading: Heading
    quantity: str | None
    texts: list[str]  # all that describes it
    code: int | None = None  # in the column that names quantities


def constant(value: Any) -> Coded:
    return Coded(np.zeros(1, dtype=np.int32), [value])


def pieces_of(table: Table) -> list[Piece]:
    return _Reader(Layout(table)).pieces()


class _Reader:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.table, self.request = layout, layout.table, layout.request
        crossed = {name for heading in layout.values for name in heading.stated}
        self._ageless = "age" not in {*layout.roles, *crossed}
        births = "births" in (self.request.quantity, *(h.quantity for h in layout.values))
        titled = labels.quantity_of(" ".join(layout.header.titles)) == "births"
        if self._ageless and not (births or titled):
            raise self.table.no_table(
                "found no ages. If a column holds them, name it: `columns: {age: NAME}`."
            )
        self.selection = Selection(layout)
        self._measure: Coded | None = None

    def pieces(self) -> list[Piece]:
        if not self.selection.count:
            return []
        runs, constants = self._runs()
        self.context = Context(self.layout, constants)
        runs = self._choose(runs)
        columns = list(dict.fromkeys(run.heading.column for run in runs))
        rows = self.selection.rows
        numbers = read_values(self.table, columns, rows)
        shared = self._shared(runs)
        self._describe(runs)
        small = not any((numbers[r.heading.column] > 1).any() for r in runs if r.quantity in RATES)
        pieces = []
        for run in runs:
            values, marks, own_rows = numbers[run.heading.column], dict(shared), rows
            stated = dict(run.heading.stated)
            if run.code is not None and self._measure is not None:
                chosen = np.flatnonzero(self._measure.codes == run.code)
                values, own_rows = values[chosen], np.arange(self.table.size)[rows][chosen]
                marks = {k: v[chosen] if len(v.codes) > 1 else v for k, v in marks.items()}
                if sex := labels.sex_of(run.texts[0]):
                    stated.setdefault("sex", sex)
            for name, value in stated.items():
                if name not in self.selection.meanings:
                    marks[name] = constant(value)
            years = marks["year"]
            if any(year and year.before for year in years.values):
                parts = [BEFORE if year and year.before else "" for year in years.values]
                marks["part"] = Coded(years.codes, parts)
            day = next((year.day for year in years.values if year and year.day), "")
            day = day or next(filter(None, map(labels.day_of, run.texts)), self.context.day())
            by_cohort = self.context.by_cohort or shared.get("year") is self._cohorts is not None
            quantity, column = str(run.quantity), run.heading.column
            piece = Piece(quantity, values, marks, own_rows, column, self.selection, by_cohort, day)
            pieces.append(self._checked(piece, self._scale(quantity, run, small)))
        return pieces

    @property
    def _cohorts(self) -> Coded | None:
        return self.selection.meanings.get("cohort")

    def _runs(self) -> tuple[list[_Run], list[str]]:
        """Split by the column that names quantities, if there is one. Also give constant labels."""
        constants, best = [], 0
        headings = self.layout.values
        unnamed = not any(heading.quantity for heading in headings)
        for column in self.layout.others:
            if not isinstance(self.table.columns[column], Coded):
                continue
            coded = self.selection.texts(column)[self.selection.rows]
            texts = [coded.values[code] for code in coded.used()]
            if len(texts) == 1:
                constants += texts
            elif unnamed and all(texts) and len(texts) < 500:
                named = len(set(map(labels.quantity_of, texts)) - {None})
                if named > best:
                    best, self._measure = named, coded
        if self._measure is None:
            return [
                _Run(heading, heading.quantity, heading.texts) for heading in headings
            ], constants
        names = {code: self._measure.values[code] for code in self._measure.used()}
        return [
            _Run(heading, labels.quantity_of(name), [name, *heading.texts], code)
            for heading in headings
            for code, name in names.items()
        ], constants

    def _choose(self, runs: list[_Run]) -> list[_Run]:
        """The runs to read, each under the quantity that it is read as."""
        if any(run.heading.stated.get("age") == ASIDE for run in runs):
            self.request.note("set aside the columns of totals and unknown ages.")
            runs = [run for run in runs if run.heading.stated.get("age") != ASIDE]
        if not any(run.quantity for run in runs) and (named := self.context.quantity()):
            runs = [replace(run, quantity=named[0], texts=[*run.texts, named[1]]) for run in runs]
        given = {run.quantity for run in runs if run.heading.configured}
        runs = [run for run in runs if run.heading.configured or run.quantity not in given - {None}]
        found = {run.quantity for run in runs}
        if self.request.quantity:
            taken = self._as_asked(self.request.quantity, runs)
        else:
            if "lx" in found and not {"exposure", "population"} & found:
                found -= {"deaths"} - given  # a life table's dx
            taken = {name: name for name in QUANTITIES if name in found}
            counts = "deaths" in taken and {"exposure", "population"} & set(taken)
            if "rate" in found and not counts and not set(RATES) & found:
                if "lx" in found:
                    raise self._unclear(runs, "a life table's rates may be mx or qx")
                taken["rate"] = "mx"
            if not taken:
                raise self._unclear(runs, "nothing says that it holds deaths, exposure or rates")
            if counts and set(RATES) & found:
                self.request.note("it has both counts and rates; the counts are used.")
                taken = {name: meant for name, meant in taken.items() if name not in RATES}
        if "qx" in taken.values():
            taken["ex"] = "ex"
        kept = [run for run in runs if run.quantity in taken]
        kept = _plainest([replace(run, quantity=taken[run.quantity]) for run in kept])
        if unused := {r.texts[0] for r in runs if r.texts} - {r.texts[0] for r in kept if r.texts}:
            self.request.note(f"not used: {listed(map(quoted, sorted(unused)), 12)}.")
        return kept

    def _as_asked(self, asked: str, runs: list[_Run]) -> dict[str | None, str]:
        found = {run.quantity for run in runs}
        akin = {"mx": "rate", "qx": "rate", "exposure": "population", "population": "exposure"}
        for name in (asked, akin.get(asked, asked)):
            if name in found:
                return {name: asked}
        titled = labels.quantity_of(self.table.sheet) and not self.request.options.sheet
        if len(found) > 1 or titled or any(run.heading.quantity for run in runs):
            raise self._unclear(runs, f"nothing in it is marked as {asked}")
        if name := found.pop():  # type: ignore[assignment]
            self.request.warn(
                f"it is read as {asked}, but calls itself {quoted(runs[0].texts[-1])}."
            )
        return {name: asked}

    def _unclear(self, runs: list[_Run], reason: str) -> DataError:
        names = listed(quoted(run.texts[0]) for run in runs if run.texts and not run.heading.stated)
        names = names or listed(quoted(run.texts[0]) for run in runs if run.code is not None)
        name = self.request.path.name
        return self.table.no_table(
            f"{reason}{f' (it has {names})' if names else ''}. Give the file under its quantity, "
            f"as in `deaths: {name}`, `mx: {name}` or `qx: {name}`, and choose with `columns` or "
            "`where` if it holds several."
        )

    def _shared(self, runs: list[_Run]) -> dict[str, Coded]:
        """The labels that do not depend on the column."""
        meanings, options = self.selection.meanings, self.request.options
        shared = {name: meanings[name] for name in meanings if name not in ("cause", "cohort")}
        shared.setdefault("group", constant(""))
        shared["part"] = meanings.get("cause") or self._triangles() or constant("")
        if self._ageless:
            shared["age"] = constant(Age("exact", 0, 0))
        if "year" not in shared and self._cohorts:
            shared["year"] = self._cohorts
        if not all("year" in run.heading.stated for run in runs) and _lacks(shared.get("year")):
            year = Period(options.year, options.year) if options.year else self.context.year()
            if year is None:
                raise self.table.no_table(
                    "found no years. Name their column with `columns: {year: NAME}`, or give the "
                    "year of the whole table, as in `year: 2020`."
                )
            shared["year"] = _defaulted(shared.get("year"), year)
        sexes = {
            run.heading.stated.get("sex") or (run.code is not None and labels.sex_of(run.texts[0]))
            for run in runs
        }
        if not all(sexes) and _lacks(shared.get("sex")):
            sex = options.sex or ("total" if {"female", "male"} <= sexes else None)
            spanning = any("sex" in run.heading.stated and len(run.texts) > 1 for run in runs)
            if spanning or len(sexes - {None, False, "total"}) == 1:
                raise self.request.error(
                    "only some columns are marked with a sex. Put each sex above the first of its "
                    "columns, or choose columns with `columns` and give `sex`."
                )
            shared["sex"] = _defaulted(shared.get("sex"), sex or self.context.sex())
        return shared

    def _triangles(self) -> Coded | None:
        """Each row's half of its Lexis square, if the table has both halves."""
        meanings = self.selection.meanings
        if not {"cohort", "year", "age"} <= set(meanings):
            return None
        year, age, cohort = (
            np.array([m.first if m else np.nan for m in meanings[name].values])[
                meanings[name].codes
            ]
            for name in ("year", "age", "cohort")
        )
        upper = np.nan_to_num(year - age - cohort)
        if set(np.unique(upper).tolist()) != {0, 1}:
            return None
        return Coded(upper.astype(np.int32), list(TRIANGLES))

    def _checked(self, piece: Piece, scale: float) -> Piece:
        values = piece.values
        if piece.quantity in RATES:  # R and Python write Inf for deaths without exposure
            values = np.where(values == np.inf, np.nan, values) / scale
        wrong = (values < 0) | (values > (1 + 1e-9 if piece.quantity == "qx" else 1e15))
        if wrong.any():
            index = int(np.argmax(wrong))
            value = f"{piece.values[index]:.10g} in {self.layout.header.title(piece.column)}"
            if values[index] < 0:
                advice = f"{value} is negative, which {piece.quantity} cannot be. Correct it."
            elif piece.quantity == "qx":
                advice = (
                    f"{value} is too large for a probability. If the values are per 1,000, add "
                    "`per: 1000`; if they are central rates, give them as `mx`."
                )
            else:
                advice = f"{value} is too large for {piece.quantity}. Correct it."
            raise self.request.error(advice, self.table.place(piece.row(index)))
        if piece.quantity not in RATES and scale != 1:
            values = values * scale
        return replace(piece, values=values)

    def _scale(self, quantity: str, run: _Run, small: bool) -> float:
        options = self.request.options
        if quantity in RATES:
            # Above values that never pass 1, a title's "per 100,000" is about something else.
            texts = run.texts + ([] if small else self.context.about({"rate", *RATES}))
            base = options.per or next(filter(None, map(labels.base_of, texts)), 1.0)
            if base != 1:
                self.request.note(f"{quantity} is per {base:,.10g}.")
            return base
        if quantity == "ex":
            return 1.0
        texts = run.texts + self.context.about({quantity})
        unit = options.unit or (1000.0 if any(map(words.THOUSANDS.within, texts)) else 1.0)
        if unit != 1:
            self.request.note(f"{quantity} is in units of {unit:,.10g}.")
        return unit

    def _describe(self, runs: list[_Run]) -> None:
        header = self.layout.header
        parts = [
            f"{role} from {header.title(column)}" for role, column in self.layout.roles.items()
        ]
        crossed = sorted({name for run in runs for name in run.heading.stated})
        parts += [f"{name} across the columns" for name in crossed]
        for quantity in dict.fromkeys(run.quantity for run in runs):
            own = [run for run in runs if run.quantity == quantity]
            if own[0].code is not None:
                origin = "the rows " + listed(quoted(run.texts[0]) for run in own)
            elif len(own) > 3:
                origin = counted(len(own), "column")
            else:
                origin = listed(header.title(run.heading.column) for run in own)
            parts.append(f"{quantity} from {origin}")
        names = header.names(self.layout.roles["age"]) if "age" in self.layout.roles else []
        if any(map(words.AGE_REACHED.within, names)) and runs[0].quantity != "population":
            self.request.warn(
                "its ages seem to be those reached by the end of the year, half a year above the "
                "age at death. They are used as they stand; prefer a table by age at death."
            )
        if any(
            run.quantity == "exposure" and "initial" in " ".join(run.texts).lower() for run in runs
        ):
            self.request.warn(
                "initial exposure is used as if it were central, which makes rates too low. Take "
                "off half the deaths first."
            )
        self.request.note(f"read as {self.table.form}, with {'; '.join(parts)}.")


def _lacks(coded: Coded | None) -> bool:
    return coded is None or any(coded.values[code] is None for code in coded.used())


def _defaulted(coded: Coded | None, default: Any) -> Coded:
    return Coded(coded.codes, [v or default for v in coded.values]) if coded else constant(default)


def _plainest(runs: list[_Run]) -> list[_Run]:
    """Of "deaths" and "infant deaths" for the same cells, the first is meant."""

    def key(run: _Run) -> tuple[Any, ...]:
        return run.quantity, *sorted(run.heading.stated.items())

    def is_plain(run: _Run) -> bool:
        return any(map(words.QUANTITIES[str(run.quantity)].equal, run.texts[:1]))

    plain = {key(run) for run in runs if is_plain(run)}
    return [run for run in runs if is_plain(run) or key(run) not in plain]
