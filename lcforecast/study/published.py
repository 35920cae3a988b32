"""A model's `published`: read, and matched to the series of the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lcforecast.config.schema import Config
from lcforecast.config.sections.model import ModelOptions, PublishedSource
from lcforecast.errors import ConfigError, DataError, LcforecastError, nearest
from lcforecast.evaluation.improvement import smoothed_rates
from lcforecast.lifetable.regrouping import edges_of, regrouped
from lcforecast.models.published import Published, Stated
from lcforecast.models.spec import Model
from lcforecast.phrases import listed, some
from lcforecast.projection.quantiles import level_name
from lcforecast.reading.dataset import load
from lcforecast.reading.request import Log
from lcforecast.reading.vocabulary.words import name_key
from lcforecast.series import Series
from lcforecast.store import manifest
from lcforecast.store.stored import Stored
from lcforecast.study.stored import StoredForecast, surface

# The commands that report bounds of rates and life expectancy. The others need paths.
_BOUNDED = ("forecast", "compare", "backtest", "lifetable")
_SHOCKS = {"year_weights", "excess_half_life"}  # the options that a stored model passes on


def with_published(
    model: Model, command: str, config: Config, everything: Sequence[Series], log: Log
) -> Model:
    if (source := model.options.published) is None:
        return model
    try:
        stored = _stored(source, log)
        if stored:
            theirs = [*map(stored.from_origin, stored.rates)]
            shocks = {key: value for key, value in stored.options.items() if key in _SHOCKS}
            typed = ModelOptions.model_validate(shocks)
            model = model.with_options(**{key: getattr(typed, key) for key in shocks})
        else:
            theirs = _read(source, config, everything, model, log)
        bounded = command in _BOUNDED and not (config.basis and command == "lifetable")
        found = {}
        for series, other in _pairs(source, everything, theirs):
            origin = int(other.years[1]) - 1 if stored else source.origin
            own = _joined(_on_data(other, series, origin, model, log), series, stored, model)
            if stored and bounded and config.uncertainty.paths:
                own = replace(own, stated=_stated(stored, other, series, config.uncertainty.levels))
            if stored and not source.group and name_key(other.group) != name_key(series.group):
                log.warn(
                    f"{model.label}: its forecast for {other.group} is taken for {series.group}. "
                    f"If they are one population, say so with `group: {series.group}`."
                )
            found[series.name] = own
        if stored and not bounded:
            log.note(
                f"{model.label} was stored with no intervals but those of its rates and life "
                "expectancy. This result's would need its paths."
            )
    except LcforecastError as error:
        raise type(error)(f"{model.label}: {error}", (*model.key, "published")) from error
    if lacking := [series.name for series in everything if series.name not in found]:
        log.note(f"{model.label} has no rates for {some(lacking, 4, '; ')}, and so no results.")
    return replace(model, published=found)


def _stored(source: PublishedSource, log: Log) -> StoredForecast | None:
    path = source.path
    if path is None or not manifest.sha256(manifest.folder_of(path) / manifest.NAME):
        if source.model:
            raise ConfigError("`model` is for a results folder, and this is none; remove it")
        return None
    stored = Stored.of(path)
    if stored.manifest.command != "forecast":
        raise DataError(
            f"{path} holds the results of {stored.manifest.command}; name those of forecast"
        )
    if unused := source.model_dump(exclude_defaults=True).keys() - {"path", "model", "group"}:
        raise ConfigError(f"`{min(unused)}` does not apply to a results folder; remove it")
    labels = [*stored.manifest.models]
    if source.model is None and len(labels) > 1:
        raise ConfigError(
            f"{path} has the models {some(labels)}; choose one, as in "
            f"published: {{path: ..., model: {labels[0]}}}"
        )
    if (label := source.model or labels[0]) not in labels:
        raise ConfigError(f"{path} has no model '{label}'. {nearest(label, labels)}")
    forecast = StoredForecast(stored, label)
    log.inputs |= stored.read
    return forecast


def _read(
    source: PublishedSource, config: Config, everything: Sequence[Series], model: Model, log: Log
) -> list[Series]:
    totals = all(series.sex == "total" for series in everything)
    asked = Config(data=[source], sexes=["total"] if totals else None, ages=config.ages)
    dataset = load(asked, model.rules, fitting=False, projected=True)
    log.inputs |= dataset.inputs
    log.notes |= dict.fromkeys(dataset.notes)
    log.warnings |= dict.fromkeys(dataset.warnings)
    return dataset.series


def _pairs(
    source: PublishedSource, ours: Sequence[Series], theirs: Sequence[Series]
) -> list[tuple[Series, Series]]:
    """A lone group is the data's lone group, whatever its file is called."""
    our_groups, their_groups = ({series.group for series in each} for each in (ours, theirs))
    name = source.group or (min(our_groups) if len(our_groups) == 1 else "")
    renamed = name if len(their_groups) == 1 else ""
    by_name = {(name_key(renamed or other.group), other.sex): other for other in theirs}
    pairs = [(s, by_name[who]) for s in ours if (who := (name_key(s.group), s.sex)) in by_name]
    if not pairs:
        has, wanted = (some((s.name for s in each), 4, "; ") for each in (theirs, ours))
        raise DataError(
            f"it has rates for {has}, and the data is for {wanted}. Say whose they are with "
            "`group` or `sex`, or set `groups` and `sexes` to those that it has."
        )
    return pairs


def _on_data(
    other: Series, series: Series, origin: int | None, model: Model, log: Log
) -> Published:
    ours, theirs = edges_of(series.ages), edges_of(other.ages)
    inside_open = other.ages.is_open and ours[np.isfinite(ours)][-1] > other.ages.starts[-1]
    if ours[0] < theirs[0] or ours[-1] > theirs[-1] or inside_open:
        raise DataError(
            f"it has ages {other.ages} only, and {series.name} is used at ages {series.ages}. Set "
            "`ages` to those that both have."
        )
    if not np.isin(ours, theirs).all():
        log.warn(
            f"{model.label}: its age groups are wider than the data's. They were split by a "
            "smooth curve, so only their rates as whole groups are the published ones."
        )
    origin = origin or int(other.years[0]) - 1
    mx = regrouped(other.mx, None, other.ages, series.ages, series.sex, model.rules)
    ahead = np.flatnonzero(other.years > origin)
    usable = np.isfinite(mx[:, ahead]).all(axis=0) & (other.spans[ahead] == series.step)
    ahead = ahead[np.logical_and.accumulate(usable)]
    if not ahead.size or other.years[ahead[0]] != origin + 1:
        raise DataError(
            f"it has {other.years[0]}-{other.last_year} in periods of {other.step}, and "
            f"{series.name} needs rates at every age from {origin + 1} on, in periods of "
            f"{series.step}. Check `origin` and `ages`, and give both in periods of one length."
        )
    before = mx[:, ahead[0] - 1] if ahead[0] else None
    start = before if before is not None and np.isfinite(before).all() else None
    years = other.years[ahead]
    return Published(origin, years, int(years[-1]) + series.step - 1, mx[:, ahead], start)


def _joined(
    own: Published, series: Series, stored: StoredForecast | None, model: Model
) -> Published:
    """With how it follows on from the data, which a base table of an earlier year needs."""
    past = series.between(None, own.origin)
    reference = stored.options.get("reference") if stored else None
    if reference not in (None, series.group):
        return replace(own, reference=reference)
    if not len(past.years):
        return own
    weights, knows = model.year_weights(past), stored and own.start is not None
    if weights.any() and weights[-1] < 1 and (model.options.excess_half_life or not knows):
        gap = f"{own.origin} is a shock year, so they are measured against the data's trend"
        return replace(own, usual=smoothed_rates(past, weights)[:, -1], gap=gap)
    if own.start is None:
        return replace(own, gap=f"they have no rates for {own.origin} to start from")
    return own


def _stated(
    stored: StoredForecast, other: Series, series: Series, levels: Sequence[float]
) -> Mapping[tuple[str, str | int], Stated]:
    who = other.group, other.sex
    rates = stored.rates[who]
    held = [name[2:] for name in rates.dropna(axis=1, how="all").columns if name[:2] == "lo"]
    asked = [level_name(level) for level in sorted(levels)]
    if not (held and asked):
        return {}
    if not {*asked} <= {*held}:
        raise DataError(
            f"it has {listed([f'{level}%' for level in held])} intervals only; set "
            f"uncertainty.levels: [{', '.join(held)}]"
        )
    names = [side + level for level in asked for side in ("lo", "hi")]
    rows = other.ages.starts.searchsorted(series.ages.starts, "right") - 1
    bounds = {name: surface(rates, name)[rows] for name in names}
    of_rates = Stated(np.unique(rates["year"]), surface(rates, "mx")[rows], bounds)
    return {("mx", ""): of_rates, **dict(_of_expectancy(stored.expectancy[who], names))}


def _of_expectancy(
    table: pd.DataFrame, names: Sequence[str]
) -> Iterator[tuple[tuple[str, str | int], Stated]]:
    for (kind, age), rows in table.groupby(["kind", "age"]):
        bounds = {name: rows[name].to_numpy(float) for name in names}
        stated = Stated(rows["year"].to_numpy(), rows["ex"].to_numpy(float), bounds)
        yield (str(kind), int(str(age))), stated
