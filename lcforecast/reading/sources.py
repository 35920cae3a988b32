"""The config's sources to blocks, by group, sex and quantity."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.config.paths import Frame
from lcforecast.config.schema import Config
from lcforecast.config.sections.data import Reading, Source
from lcforecast.errors import DataError, KeyPath, nearest
from lcforecast.phrases import some
from lcforecast.reading import hmd
from lcforecast.reading.formats.detect import is_pattern, matches
from lcforecast.reading.members.tallies import count_members
from lcforecast.reading.one_file import Blocks, read_file
from lcforecast.reading.request import Log, Request, quoted
from lcforecast.reading.step3_values.block import Block, span_of
from lcforecast.reading.vocabulary.words import name_key, tidy

Options = TypeVar("Options", bound=Reading)
Groups = dict[str, dict[str, dict[str, Block]]]
_ABOUT_ONE_TABLE = ("sheet", "range", "header_rows", "columns", "where")


def gather(config: Config, log: Log) -> tuple[Groups, set[str]]:
    """The chosen groups, and those of them that are period-cohort data."""
    groups: Groups = {}
    period_cohort = set()
    spellings: dict[str, str] = {}
    wanted = {name_key(name) for name in config.groups or []}
    for number, source in enumerate(config.data):
        for label, requests in _requests(source, ("data", number), config, log):
            if label and wanted and name_key(label) not in wanted:
                log.groups[label] = None
                continue
            if source.members:
                options = _inherited(source.members, source)
                blocks = count_members(options, label, ("data", number, "members"), log)
            else:
                blocks = _labelled(label, requests)
            for (group, sex, quantity), block in blocks.items():
                log.groups[group] = None
                if wanted and name_key(group) not in wanted:
                    continue
                group = spellings.setdefault(name_key(group), group)
                own = groups.setdefault(group, {}).setdefault(sex, {})
                name = f"{quantity} for {group}, {sex}"
                own[quantity] = _joined(own[quantity], block, name) if quantity in own else block
                if source.plan == "period-cohort":
                    period_cohort.add(group)
    log.stop_if_problems()
    for name in config.groups or []:
        if name_key(name) not in spellings:
            advice = nearest(name, log.groups)
            if name in log.groups:
                advice = "It is listed, but has no values."
            raise DataError(f"the data has no group {quoted(name)}. {advice}", ("groups",))
    if not groups:
        raise DataError("no rows are left to read. Check `data`.", ("data",))
    return groups, period_cohort


def _requests(
    source: Source, key: KeyPath, config: Config, log: Log
) -> Iterator[tuple[str, list[Request]]]:
    """The files of each population in a source, with its label if that is known already."""

    def request(path: Path, options: Reading, quantity: str | None, *more: str) -> Request:
        groups = [source.group] if source.group else config.groups
        at = (*key, *more)
        first = (config.ages and config.ages.first) or 0
        return Request(path, path.name, options, at, log, config.period, quantity, groups, first)

    named = [
        request(file.path, _inherited(file, source), quantity, quantity)
        for quantity, file in source.files.items()
    ]
    label = tidy(source.group or "")
    if source.path is None:
        yield label, named
        return
    paths = matches(source.path) if is_pattern(source.path) else [source.path]
    # Path.is_dir raises on a bad name.
    if isinstance(source.path, Frame) or not (paths and all(map(os.path.isdir, paths))):
        yield label, [request(source.path, source, None), *named]
        return
    for top in paths:
        found = hmd.populations(top, key, log.warn)
        if len(found) > 1 and (label or named):
            raise DataError(
                f"{source.path}: it holds several populations ({some(found)}). Choose with "
                "`groups`, or name the folder of one.",
                key,
            )
        folder = top.resolve() if top.name in ("", "..") else top
        dated = source.model_copy(update={"date": source.date or hmd.POPULATION_DAY})
        for code, files in found.items():
            own = code or tidy(folder.parent.name if folder.name == "STATS" else folder.name)
            requests = [
                replace(request(path, dated, quantity, "path"), name=f"{own}/{path.name}")
                for path, quantity in hmd.choose(files, source, key)
            ]
            yield label or own, requests + named


def _inherited(file: Options, source: Source) -> Options:
    """A file's options, with the source's in place of those it leaves out."""
    names = [n for n in Reading.model_fields if not (source.path and n in _ABOUT_ONE_TABLE)]
    return file.model_copy(
        update={n: getattr(source, n) for n in names if getattr(file, n) in (None, {})}
    )


def _labelled(label: str, requests: list[Request]) -> Blocks:
    """Read a source's files. Those that hold one group each are about the same one."""
    files = [read_file(request) for request in requests]
    if requests[0].log.problems:
        return {}
    names = [list(dict.fromkeys(group for group, _, _ in blocks)) for blocks in files]
    lone = [own[0] for own in names if len(own) == 1 and own[0]]
    if label and not all(files):
        empty = requests[files.index({})]
        raise empty.error(
            f"it holds several groups, and none is {quoted(label)}. "
            f"{nearest(label, empty.log.groups)} To give one a new label, choose it with `where`."
        )
    together = all(len(own) == 1 for own in names) and (len(requests[0].groups or []) < 2 or label)
    if together and len({name_key(name) for name in lone}) > 1:
        requests[0].log.warn(f"{some(map(quoted, lone))} are taken to be the same population.")
    default = label or (lone[0] if lone else _stem(requests[0].path))
    separate = {request.quantity for request in requests}
    result: Blocks = {}
    for request, blocks in zip(requests, files, strict=True):
        for (group, sex, quantity), block in blocks.items():
            if request.quantity or quantity not in separate:
                result[default if together or not group else group, sex, quantity] = block
    return result


def _stem(path: Path) -> str:
    name = path.with_suffix("") if path.suffix.lower() in (".gz", ".zip") else path
    if is_pattern(path):
        return tidy(re.sub(r"[*?]", "", name.stem)).strip("_-. ") or tidy(path.parent.name)
    return tidy(name.stem)


def _joined(one: Block, other: Block, name: str) -> Block:
    """Two sources of one group may cover different years, or the ages that follow each other."""
    one, other = sorted((one, other), key=lambda block: (block.years[0], block.ages[0]))
    alike = (
        set(one.causes) == set(other.causes)
        and (one.day, one.request.options.date) == (other.day, other.request.options.date)
        and not (one.extras or other.extras)
    )
    if bool(one.amounts) != bool(other.amounts):
        other.request.warn(f"only part of the {name} has amounts, so none is weighted by them.")

    def joined(stack: Callable[[list[Surface]], Surface], ages: Floats, years: Floats) -> Block:
        causes = {name: stack([own, other.causes[name]]) for name, own in one.causes.items()}
        amounts = tuple(stack([*pair]) for pair in zip(one.amounts, other.amounts, strict=False))
        values = stack([one.values, other.values])
        return replace(one, ages=ages, years=years, values=values, causes=causes, amounts=amounts)

    if one.by_birth and other.by_birth and one.ages[-1] == other.ages[0]:
        years = np.arange(one.years[0], max(one.years[-1], other.years[-1]) + 1)
        one, other = _widened(one, years), _widened(other, years)
    if alike and np.array_equal(one.years, other.years) and one.ages[-1] == other.ages[0]:
        return joined(np.vstack, np.append(one.ages, other.ages[1:]), one.years)
    if one.years[-1] > other.years[0] or not (alike and np.array_equal(one.ages, other.ages)):
        raise other.request.error(
            f"it gives {name} (ages {span_of(other.ages)}, {span_of(other.years)}), and so does "
            f"{one.request.name} (ages {span_of(one.ages)}, {span_of(one.years)}). Give each "
            "source its own `group` or `sex`. To be joined, they need the same ages and different "
            "years, or the same years and adjoining ages."
        )
    gap = np.arange(one.years[-1], other.years[0], one.years[-1] - one.years[-2])
    blank = np.full((len(one.values), len(gap)), np.nan)
    years = np.concatenate([one.years[:-1], gap, other.years])
    return joined(lambda pair: np.hstack([pair[0], blank, pair[1]]), one.ages, years)


def _widened(block: Block, years: Floats) -> Block:
    """On more single years. The older ages of the same cohorts lie in later ones."""
    ends = int(block.years[0] - years[0]), int(years[-1] - block.years[-1])
    return block.mapped(
        lambda values: np.pad(values, ((0, 0), ends), constant_values=np.nan), block.ages, years
    )
