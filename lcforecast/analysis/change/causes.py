"""What differs between two stored runs, as the steps that lead from one to the other."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from lcforecast._version import __version__
from lcforecast.config.loader import validate
from lcforecast.config.paths import FRAME, map_paths
from lcforecast.config.schema import Config
from lcforecast.config.tree import Origin, from_python
from lcforecast.config.types import Span
from lcforecast.store.stored import Stored

FIGURE = ["group", "sex", "kind", "year", "age"]  # the columns that tell figures apart
SOFTWARE, REVISED, NEW_YEARS, SERIES = "software", "revised data", "new years", "series"
DATE, MEMBERS, INTEREST, TABLE, IMPROVEMENT = "date", "members", "interest", "table", "improvement"
_ORDER = (REVISED, NEW_YEARS, SERIES, DATE, MEMBERS, INTEREST, TABLE, IMPROVEMENT)
_CAUSES = {
    "data": REVISED,
    "last_year": NEW_YEARS,
    "first_year": "years",
    "groups": SERIES,
    "sexes": SERIES,
    "annuity.year": DATE,
    "annuity.date": DATE,
    "annuity.members": MEMBERS,
    "annuity.interest": INTEREST,
    "basis.improvement": IMPROVEMENT,
}
# These choose what is reported, or belong to other commands, and move no central value.
_IDLE = {
    *("forecast", "uncertainty", "backtest", "compare", "experience", "report", "output"),
    *("lifetable.kind", "lifetable.years", "lifetable.ages", "annuity.lives", "annuity.one_year"),
}
_SECTIONS = ("model", "lifetable", "basis", "annuity")  # whose keys count one by one
_NOUNS = {
    INTEREST: "interest rate",
    IMPROVEMENT: "rate of improvement",
    "model.long_run": "long-run rate",
    "model.multiplier": "multiplier",
}

Keys = dict[str, Any]  # a config of one model, by dotted key; a null is left out
Spans = Mapping[str, Span]  # as `Config.cut_to` takes them


def keys_of(stored: Stored, model: str) -> Keys:
    config = stored.config
    tree = config.model_dump(exclude={"model", "models", "years"})
    tree |= {"first_year": config.period.first, "last_year": config.period.last}
    if config.has_fixed_basis and stored.manifest.command == "annuity":
        del tree["data"]
    else:
        tree["model"] = (config.models or {})[model].model_dump(exclude_unset=True)
    if stored.manifest.command == "forecast":
        del tree["annuity"], tree["basis"]
    for section in _SECTIONS:
        tree |= {f"{section}.{key}": one for key, one in (tree.pop(section, None) or {}).items()}
    return {key: value for key, value in tree.items() if value is not None and key not in _IDLE}


@dataclass(frozen=True)
class State:
    """What to run at some point of the way."""

    keys: Keys
    spans: Spans | None = None

    def config(self, **sections: Any) -> Config:
        """For the central values alone. `sections` adds keys to it."""
        tree: dict[str, Any] = {"uncertainty": {"paths": 0}} | sections
        for key, value in self.keys.items():
            section, _, name = key.partition(".")
            tree[section] = tree.get(section, {}) | {name: value} if name else value
        if (years := Span(tree.pop("first_year", None), tree.pop("last_year", None))) != Span():
            tree["years"] = str(years)
        return validate(from_python(tree, Origin("", Path.cwd()))).config.cut_to(self.spans)


@dataclass(frozen=True)
class Cause:
    name: str  # in steps.csv
    words: str  # in a sentence
    keys: Keys = field(default_factory=dict)  # NEW's values, with None for those that it lacks
    acts: bool = True  # False if the two runs do not differ in it
    lost: Sequence[str] = ()  # OLD's files for it that are no longer as they were

    def applied(self, state: State) -> State:
        keys = {key: one for key, one in (state.keys | self.keys).items() if one is not None}
        if self.name == NEW_YEARS and state.spans:
            return State(keys, dict.fromkeys(state.spans, Span()))
        return State(keys, None if self.name == SERIES else state.spans)


@dataclass(frozen=True)
class Side:
    """One model of a stored run."""

    stored: Stored
    keys: Keys
    spans: Spans | None  # the years of data that it had, if they are known

    def files(self, value: Any) -> list[Path]:
        """The inputs behind a key's value."""
        found: list[Path] = []
        map_paths(value, lambda path, _: found.extend(self._behind(path)))
        return found

    def content(self, key: str) -> Any:
        """A key's value with what each file held in place of its name."""
        sums = self.stored.inputs
        return map_paths(
            self.keys.get(key),
            lambda path, _: [sums.get(file, file) for file in self._behind(path)],
        )

    def lost(self, key: str) -> list[str]:
        files = self.files(self.keys.get(key))
        return [file.name for file in files if file in self.stored.lost or file.name == FRAME]

    def _behind(self, path: Path) -> list[Path]:
        """A path may be a folder or a pattern. If no file was read, it stands for itself."""
        pattern = str(path).replace("[", "[[]").replace(f"**{os.sep}", "*")
        return [
            file
            for file in self.stored.inputs
            if any(fnmatchcase(str(each), pattern) for each in (file, *file.parents))
        ] or [path]


def way(old: Side, new: Side) -> tuple[State, list[list[Cause]]]:
    """Where to start, and the steps. A step has several causes if they cannot be told apart."""
    every = [*dict.fromkeys([*old.keys, *new.keys])]
    changed = [key for key in every if old.content(key) != new.content(key)]
    # Where the content is the same, NEW's files stand in for OLD's, which may be gone.
    keys = {key: value if key in changed else new.keys[key] for key, value in old.keys.items()}
    causes = [*_causes(old, new, changed)]
    first = [cause for cause in causes if cause.lost]
    versions = old.stored.version, new.stored.version
    reruns = any(cause.acts for cause in causes)
    if versions[0] != (__version__ if reruns else versions[1]):
        first.append(Cause(SOFTWARE, f"changes to lcforecast since {versions[0]}"))
    rest = [[cause] for cause in causes if not cause.lost]
    cut = any(cause.acts for cause in causes if cause.name == NEW_YEARS)
    start = State(keys, old.spans if cut else None)
    if cut and old.spans is None:  # with nothing to cut to, the new years come with the data
        return start, _joined([first, *rest], REVISED, NEW_YEARS)
    return start, [step for step in (first, *rest) if step]


def _joined(steps: list[list[Cause]], host: str, guest: str) -> list[list[Cause]]:
    moved = [cause for step in steps for cause in step if cause.name == guest]
    if not any(cause.name == host and cause.acts for step in steps for cause in step):
        return [step for step in steps if step]
    return [
        step + moved if host in [cause.name for cause in step] else step
        for step in steps
        if step and step != moved
    ]


def _causes(old: Side, new: Side, changed: Sequence[str]) -> Iterator[Cause]:
    fitted = "data" in old.keys and "data" in new.keys

    def cause_of(key: str) -> str:
        of_model = key in ("data", "first_year", "last_year") or key.startswith("model.")
        if of_model and not fitted:  # a model takes the place of a scale, or gives way to one
            return IMPROVEMENT
        if key == "model.published" and "model.variant" in changed:
            return "model.variant"
        return _CAUSES.get(key, TABLE if key.startswith("basis.") else key)

    usual = {cause_of(key) for key in old.keys | new.keys} & {*_ORDER} - {SERIES}
    usual |= {NEW_YEARS} if fitted else set()
    others = fitted and bool(old.spans and new.spans and {*new.spans} - {*old.spans})
    others = others and "data" in changed and "" not in (old.spans or {})
    named = {*usual, *map(cause_of, changed), *([SERIES] if others else [])}

    def place(name: str) -> tuple[int, bool, bool, str]:
        # Options that go must go before the variant changes, and those that come, after.
        rank = _ORDER.index(name) if name in _ORDER else len(_ORDER)
        return rank, name in new.keys, name != "model.variant", name

    for name in sorted(named, key=place):
        own = [key for key in changed if cause_of(key) == name]
        cause = Cause(
            name,
            _words(name, old, new),
            {key: new.keys.get(key) for key in own},
            acts=bool(own) or name == SERIES,
            lost=[file for key in own for file in old.lost(key)],
        )
        if name == NEW_YEARS and "data" in changed:
            cause = replace(cause, acts=True)
        yield cause


def _words(name: str, old: Side, new: Side) -> str:
    key = next((key for key, cause in _CAUSES.items() if cause == name), name)
    was, now = (_level(side.keys.get(key)) for side in (old, new))
    if name in _NOUNS and isinstance(was, float) and isinstance(now, float) and was != now:
        return f"the {'higher' if now > was else 'lower'} {_NOUNS[name]}"
    if name == "model.variant":
        return f"the change of model from {was} to {now}"
    if name == DATE and all(days := [_day(side.keys) for side in (old, new)]):
        return f"moving the date from {days[0]} to {days[1]}"
    if name == "model.published":
        return "the change in the published rates"
    if name == NEW_YEARS:
        return _new_years(old.spans or {}, new.spans or {})
    if name == REVISED:
        return "revisions to the data"
    if name == SERIES:
        return "the other groups or sexes"
    return f"the change of {name}" if name in _ORDER else f"the change in `{name}`"


def _level(value: Any) -> Any:
    return value.get("rate") if isinstance(value, dict) else value


def _day(keys: Keys) -> str:
    return str(keys.get("annuity.date", keys.get("annuity.year", "")))


def _new_years(old: Spans, new: Spans) -> str:
    was, now = ({span.last for span in spans.values()} for spans in (old, new))
    both = [(old[name], new[name]) for name in old if name in new]
    if any((b.first or 0) < (a.first or 0) or (b.last or 0) < (a.last or 0) for a, b in both):
        return "the change in the years of data"  # which start or end earlier
    if len(was) == len(now) == 1:
        first, last = (was.pop() or 0) + 1, now.pop() or 0
        if first <= last:
            return f"the year {last}" if first == last else f"the years {first}-{last}"
    return "the new years"
