"""A `members` source as blocks of deaths and exposure."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcforecast.arrays import Floats, Ints
from lcforecast.config.sections.data import Members
from lcforecast.errors import KeyPath
from lcforecast.reading.members import counting
from lcforecast.reading.members.counting import Births, year_of
from lcforecast.reading.members.records import DAY, Records, Spells, last_days
from lcforecast.reading.request import Log, Request
from lcforecast.reading.step3_values.block import MEMBERS, Block
from lcforecast.reading.vocabulary.words import name_key, tidy

_UNLIKELY = 20  # deaths that a stretch with none should have had
_AGEING = 0.09  # the usual yearly rise in the log of the death rate


def count_members(
    options: Members, label: str, key: KeyPath, log: Log
) -> dict[tuple[str, str, str], Block]:
    """By group, sex and quantity. With a `label`, all the records are of that one group."""
    records = Records(options, key, log)
    spells, request = records.spells(), records.request
    period = f"from {spells.start.min()} to {spells.stop.max() - DAY}"
    if spells.year:
        period = f"by age alone, all put in {spells.year}"
    else:
        _check_window(spells, request)
    request.note(
        f"{spells.died.sum():,} deaths {period}. "
        "Exposure is counted by the day, with the days of entry and of death, and without that of "
        "any other exit."
    )
    blocks = {}
    for group, rows in [(label, np.arange(len(spells.died)))] if label else _groups(spells):
        group = group or tidy(options.path.name.partition(".")[0])
        births, start, last = (
            Births(spells.birth[rows]),
            spells.start[rows],
            last_days(spells.stop[rows]),
        )
        # The last age is open and empty, so that ages can be pooled from any lower one.
        ages = range(births.age_on(start).min(), births.age_on(last).max() + 2)
        years = range(year_of(start).min(), year_of(last).max() + 1)
        edges = np.append(ages, np.inf), np.arange(years[0], years[-1] + 2.0)
        if spells.year:
            edges = edges[0], np.arange(spells.year, spells.year + 2.0)
        for code in spells.sex[rows].used():
            sex, own = spells.sex.values[code], rows[spells.sex.codes[rows] == code]
            deaths, exposure = _counts(spells, own, ages, years)
            if spells.year:
                deaths, exposure = (each.sum(axis=2, keepdims=True) for each in (deaths, exposure))
            block = Block(*edges, exposure[0], request, quantity=MEMBERS)
            amounts = (*deaths[1:], *exposure[1:])
            blocks[group, sex, "deaths"] = replace(block, values=deaths[0], amounts=amounts)
            blocks[group, sex, "exposure"] = block
    return blocks


def _groups(spells: Spells) -> Iterator[tuple[str, Ints]]:
    spellings: dict[str, int] = {}
    same = [spellings.setdefault(name_key(name), n) for n, name in enumerate(spells.group.values)]
    codes = np.array(same)[spells.group.codes]
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        yield spells.group.values[codes[rows[0]]], rows


def _counts(spells: Spells, rows: Ints, ages: range, years: range) -> tuple[Floats, Floats]:
    """[power of the amount, age, year] deaths and exposure."""
    births, stop = Births(spells.birth[rows]), spells.stop[rows]
    amount = None if spells.amount is None else spells.amount[rows]
    weights = np.ones((1, len(rows))) if amount is None else amount ** np.arange(3)[:, None]
    dying = weights[:2] * spells.died[rows]
    deaths = np.array([counting.deaths(births, last_days(stop), row, ages, years) for row in dying])
    exposure = counting.exposure(births, spells.start[rows], stop, weights, ages, years)
    # Days add up exactly, but amounts leave rounding behind where everyone has gone.
    return deaths, np.maximum(exposure, 0) * (exposure[0] > 0)


def _check_window(spells: Spells, request: Request) -> None:
    """Members often joined before their deaths were recorded, and seem immortal until then."""
    if not spells.died.any():
        return
    ends = spells.stop[spells.died]
    first, last = ends.min() - DAY, ends.max()

    def risk(start: np.datetime64, stop: np.datetime64) -> float:
        """In proportion to the deaths to be expected between two dates."""
        ages = ((np.clip(d, spells.start, spells.stop) - spells.birth) / DAY for d in (start, stop))
        early, late = (np.exp(_AGEING * days / 365.25) for days in ages)
        return float((late - early).sum())

    rate = (len(ends) - 1) / risk(first, last)
    for start, stop, text in (
        (spells.start.min(), first, f"before {first}. Set `since` to the first day on which"),
        (last, spells.stop.max(), f"after {last - DAY}. Set `until` to the last day on which"),
    ):
        if len(ends) >= _UNLIKELY and rate * risk(start, stop) > _UNLIKELY:
            request.warn(
                f"there is much exposure but no death {text} deaths were recorded, or the rates "
                "come out too low."
            )
