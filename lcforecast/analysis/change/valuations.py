"""Two stored valuations of one model, set side by side."""

from collections.abc import Callable, Mapping

import pandas as pd

from lcforecast.analysis.change.causes import FIGURE, Side, Spans, State, keys_of
from lcforecast.arrays import Floats
from lcforecast.config.schema import Config
from lcforecast.config.types import Span
from lcforecast.errors import DataError, LcforecastError
from lcforecast.store.result import Result
from lcforecast.store.stored import Stored
from lcforecast.study.plan import Study


def values_in(stored: Stored) -> pd.DataFrame:
    if stored.config.annuity.scenarios:
        raise DataError(
            f"{stored.folder} values annuity.scenarios, which have no data, table or date to "
            "step through. Name valuations on a model or a basis."
        )
    name = "portfolio" if stored.has("portfolio") else "annuity_values"
    return _values({name: stored.table(name)}, stored.config)


def _values(tables: Mapping[str, pd.DataFrame], config: Config) -> pd.DataFrame:
    """The central values on the kind of rates that the valuation leads with."""
    table = tables["portfolio" if "portfolio" in tables else "annuity_values"]
    table = table[table["kind"] == (config.annuity.kind or "cohort")]
    return table.reindex(columns=["model", *FIGURE, "value"])


class Valuations:
    """`labels` are the model's in OLD and in NEW."""

    def __init__(self, old: Stored, new: Stored, labels: tuple[str, str]) -> None:
        was, now = (
            table[table["model"] == label]
            for table, label in zip(map(values_in, (old, new)), labels, strict=True)
        )
        self.old, self.new = _side(old, labels[0], was), _side(new, labels[1], now)
        # A member file's group is only its name, and a basis that needs no model has none.
        unnamed = old.has("portfolio") or any((table["group"] == "").all() for table in (was, now))
        may_differ = {"group", "age"} if unnamed else {"age"}
        lone = {name for name in may_differ if max(was[name].nunique(), now[name].nunique()) <= 1}
        self._on = [name for name in ("sex", "group", "age") if name not in lone]
        both = now.merge(was[[*self._on, "value"]], on=self._on, suffixes=("_new", "_old"))
        self.figures = both[FIGURE]
        self.start, self.end = (both[name].to_numpy() for name in ("value_old", "value_new"))
        self.series = [{*zip(t["group"], t["sex"], strict=True)} for t in (was, now)]
        if "group" not in self._on:
            self.series[0] = {(now["group"].iloc[0], sex) for _, sex in self.series[0]}

    def rerun(self, value: Callable[[Config], Result], state: State) -> Floats:
        result = value(state.config())
        # Two values for one figure count as none.
        found = _values(result.tables, result.config).drop_duplicates(self._on, keep=False)
        return self.figures.merge(found, "left", self._on)["value"].to_numpy(float)


def _side(stored: Stored, label: str, values: pd.DataFrame) -> Side:
    keys, years = keys_of(stored, label), values["year"].unique()
    implied = len(years) == 1 and not {"annuity.year", "annuity.date"} & {*keys}
    if implied:  # it must not move with the new years
        keys["annuity.year"] = int(years[0])
    if "data" not in keys:
        return Side(stored, keys, None)
    spans = _recorded_spans(stored)
    if spans and (last := keys.get("last_year")):
        spans = {name: Span(own.first, min(own.last or last, last)) for name, own in spans.items()}
    elif not spans and (last := keys.get("last_year", years[0] - 1 if implied else None)):
        spans = {"": Span(None, int(last))}
    return Side(stored, keys, spans)


def _recorded_spans(stored: Stored) -> Spans | None:
    """Releases before 1.2.0 did not record them, but the data may still be there."""
    if stored.manifest.years:
        return {name: Span(first, last) for name, (first, last) in stored.manifest.years.items()}
    data = Side(stored, {"data": stored.config.model_dump()["data"]}, None)
    if data.lost("data"):
        return None
    try:
        everything = Study.of("annuity", stored.config).dataset.series
    except LcforecastError:  # this release refuses what that one read
        return None
    return {series.name: Span(int(series.years[0]), series.last_year) for series in everything}
