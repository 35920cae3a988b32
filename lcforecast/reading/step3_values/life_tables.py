"""A life table's own lx and ex settle what its rates are, and check how they were read."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lcforecast.arrays import Floats, Surface
from lcforecast.lifetable.conversion import q_to_m, survival
from lcforecast.lifetable.rules import Rules
from lcforecast.reading.step2_structure.quantities import RATES, Run, Runs
from lcforecast.reading.step3_values.block import Block, lowest_rates, resolution

BASES = (1.0, 1e2, 1e3, 1e4, 1e5)
_RADIX = re.compile(r"1[0.,' ]*")
_TRIED = 12  # unnamed columns
# Offices differ in how they treat infants and wide groups. lx is a share of the radix.
_CLOSE = {"ex": 0.2, "lx": 0.01}
_WRONG = 0.3  # years beyond that


class Sample(NamedTuple):
    group: str
    sex: str
    block: Block


class _Comparison(NamedTuple):
    """The life table of some rates beside the file's own column, up to a year's first gap."""

    own: Surface  # NaN from the gap on
    ours: Surface
    alive: Surface
    ages: Floats
    years: Floats


def _compared(rates: Block, kind: str, witness: Block, name: str, sex: str) -> _Comparison | None:
    ages = np.intersect1d(rates.ages, witness.ages)
    years = np.intersect1d(rates.years, witness.years)
    regrouped = any((np.diff(np.searchsorted(b.ages, ages)) > 1).any() for b in (rates, witness))
    if len(ages) < 6 or len(years) < 2 or regrouped:
        return None
    rates, own = rates.on(ages[:-1], years), witness.on(ages, years).values
    with np.errstate(all="ignore"):
        mx = q_to_m(rates.values, rates.grid, sex, Rules()) if kind == "qx" else rates.values
        lived, px = survival(mx, rates.grid, sex, Rules())
        known = np.logical_and.accumulate(np.isfinite(px + own[:-1] + own[1:]), axis=0)
        steps, rows = known.sum(axis=0), np.arange(len(own))[:, None]
        alive = np.cumprod(np.vstack([steps > 3, np.where(known, px, 1)]), axis=0)
        own = np.where((rows <= steps) & (steps > 3), own / (own[0] if name == "lx" else 1), np.nan)
        if not np.isfinite(own).any():
            return None
        if name == "lx":
            return _Comparison(own, alive, alive, ages, years[:-1])
        # The file closes the table in its own way, so its last ex is taken as it is.
        within = np.vstack([np.where(known, alive[:-1] * lived, 0), 0 * steps])
        end = alive[-1] * own[steps, np.arange(len(steps))]
        complete = (within[::-1].cumsum(axis=0)[::-1] + end) / alive.clip(1e-12)
        curtate = complete + 0.5 * alive[-1] / alive.clip(1e-12) - 0.5
    ours = min(complete, curtate, key=lambda ex: float(np.nansum(np.abs(ex - own)[0])))
    return _Comparison(own, ours, alive, ages, years[:-1])


def _can_be(name: str, block: Block) -> bool:
    """Survivors never rise. Life expectancy falls, but by less than age rises."""
    values = block.values[:, np.argmax(np.isfinite(block.values).sum(axis=0))]
    ages, values = block.ages[:-1][np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 2 or values[0] <= values[-1]:
        return False
    if name == "lx":
        return bool((np.diff(values) <= 0).all())
    return bool(values.max() < 125 and (values + ages)[-1] - (values + ages)[0] > 1e-3)


def settled(found: Runs, sample: Callable[[list[Run]], Sample | None]) -> list[Run]:
    """The runs, with the quantity and base that the table's lx or ex shows for each."""
    named = {run.quantity for run in found.all}
    if not named & {"rate", *RATES} and named & {"exposure", "population"}:
        return found.all
    axes = {"age", "year"} & {name for run in found.all for name in run.stated}
    families = families_of(found.all + [run for run in found.spare if axes <= set(run.stated)])
    unnamed = [key for key in families if key[0] is None][:_TRIED]

    def has_radix(run: Run) -> bool:
        cells = (row[run.heading.column :][:1] for row in found.table.sample)
        return run.code is not None or any(_RADIX.fullmatch("".join(cell)) for cell in cells)

    tried = [("lx", key) for key in families if key[0] == "lx"]
    tried += [("lx", key) for key in unnamed if len(families) > 1 and has_radix(families[key][0])]
    tried += [("ex", key) for key in families if key[0] == "ex"]
    candidates = [key for key in families if key[0] in ("rate", *RATES)] or unnamed
    samples = {key: sample(families[key]) for key in candidates if tried}
    verdicts: dict[Any, tuple[str | None, float | None]] = {}
    for name, key in tried:  # several tables side by side each have a witness of their own
        left = {other: own for other, own in samples.items() if other not in verdicts}
        witness = sample(families[key]) if left else None
        if witness and _can_be(name, witness.block):
            for other, own in left.items():
                if verdict := _verdict(own, witness, name):
                    verdicts |= {other: verdict, key: (name, 1.0)}
    # Under the same heading as a proven column stands another population, not another quantity.
    alike = {families[key][0].name: verdicts[key] for key in samples if key in verdicts}
    verdicts |= {
        k: alike[name] for k in samples if (name := families[k][0].name) in alike
    } | verdicts
    deaths = [key for key in families if key[0] == "deaths"]
    if len(deaths) > 1 and (lx := ("lx", 1) in families and sample(families["lx", 1])):
        verdicts |= {key: ("dx", None) for key in deaths if _are_falls(sample(families[key]), lx)}
    changed: dict[int, Run] = {}
    alone = sum(key in verdicts for key in samples) == 1
    for key, (kind, base) in verdicts.items():
        run = families[key][0]
        # A column that is only called a rate is not needed beside one that is as it says.
        spare = key[0] == "rate" and any(other[0] in RATES for other in verdicts)
        if kind in RATES and kind != key[0]:
            kind = kind if not spare and _may_rename(run, str(kind), found, alone) else None
        changed |= {id(r): replace(r, quantity=kind or key[0], base=base) for r in families[key]}
    proven = [run for run in found.spare if id(run) in changed and changed[id(run)].quantity]
    return [changed.get(id(run), run) for run in found.all + proven]


def _are_falls(deaths: Sample | None, lx: Sample) -> bool:
    """Whether these deaths are the life table's own, and not those that were observed."""
    falls = -np.diff(lx.block.values[:, 0])[:20]
    own = deaths.block.values[: len(falls), 0] if deaths else falls[:0]
    return own.shape == falls.shape and np.allclose(own, falls, rtol=0, atol=1.5)


def families_of(runs: list[Run]) -> dict[tuple[str | None, int], list[Run]]:
    """The runs that make up each column of the life table, over its years, ages and sexes."""
    families: dict[tuple[str | None, int], list[Run]] = {}
    seen: Counter[Any] = Counter()
    for run in runs:
        seen[run.slot] += 1
        families.setdefault((run.quantity, seen[run.slot]), []).append(run)
    return families


def _verdict(own: Sample | None, witness: Sample, name: str) -> tuple[str | None, float] | None:
    """The kind and base that alone fit. At young ages q and m are too close to tell apart."""
    if not own or own[:2] != witness[:2]:
        return None
    rates = own.block.on(own.block.ages, own.block.years[-4:])

    def misfit(kind: str, base: float) -> float:
        """Below 1, the rates give the witness."""
        scaled = replace(rates, values=rates.values / base)
        found = _compared(scaled, kind, witness.block, name, witness.sex)
        if found is None:
            return np.inf
        gaps = np.abs(found.own - found.ours) / (3 if rates.grid.wide_rows.size else 1)
        if name == "ex":
            return float(np.nanmean(gaps[found.alive > 0.01]) / 0.1)
        return float(np.nanmax(gaps) / max(1 - float(np.nanmin(found.own)), 1e-9) / 0.02)

    top, least = np.fmax.reduce(rates.values, axis=None), lowest_rates(min(rates.ages[-2], 90))
    misfits = {(k, b): misfit(k, b) for k in RATES for b in BASES if least < top / b < 10}
    if not misfits:
        return None
    best = min(misfits.values())
    kinds, bases = zip(*(key for key, gap in misfits.items() if gap <= 3 * best + 0.1), strict=True)
    if best > 1 or len(set(bases)) > 1:
        return None
    return (kinds[0] if len(kinds) == 1 else None), bases[0]


def _may_rename(run: Run, kind: str, found: Runs, alone: bool) -> bool:
    """Against a heading the life table prevails; against the config it is a contradiction."""
    request = found.request
    given = run.quantity if run.heading.configured else None
    given = given or (request.quantity if alone and run.quantity not in RATES else None)
    text = f"the table's own life table shows that {run.name} is {kind}"
    if given in RATES and given != kind:
        advice = f"Give it as `{kind}`." if request.is_source else f"Name it {kind} in `columns`."
        request.contradiction(f"{text}, but it is given as {given}. {advice}")
        return False
    if run.quantity in RATES and kind != request.quantity:
        request.warn(f"{text}, and so it is read. `columns: {{{kind}: COLUMN}}` confirms that.")
    else:
        request.note(f"{text}.")
    return True


def check(blocks: dict[str, Block], name: str, sex: str) -> None:
    """Hold the rates of one series against the file's ex, or failing that its lx."""
    witnesses = [own for own in ("ex", "lx") if own in blocks]
    kind = next((kind for kind in RATES if kind in blocks), None)
    rates, lived = blocks.get(kind or "deaths"), blocks.get("exposure") or blocks.get("population")
    if not (witnesses and rates and (kind or (lived and lived.values.shape == rates.values.shape))):
        return
    if lived and not kind:
        rates = replace(
            rates, values=rates.values / np.where(lived.values > 0, lived.values, np.nan)
        )
    request = rates.request
    for witness in witnesses:
        found = _compared(rates, kind or "mx", blocks[witness], witness, sex)
        if found is None or not _can_be(witness, blocks[witness]):
            request.note(f"its {witness} does not make a life table, and checks nothing.")
            continue
        gaps = np.nan_to_num(np.abs(found.own - found.ours)) * request.wants(*[found.years] * 2)
        gaps = gaps[:1] if witness == "ex" else gaps
        row, column = at = np.unravel_index(np.argmax(gaps), gaps.shape)
        label = f"{witness[0]}{found.ages[row]:g}"
        # How far the rounding of the rates and of the witness can move the result.
        exposed = np.nansum((found.alive * found.own)[:, column] * np.diff(found.ages).clip(max=5))
        slack = resolution(rates.values) * exposed / 4 + resolution(found.own)
        slack += _CLOSE[witness] * (2 if rates.grid.wide_rows.size else 1)
        if gaps[at] <= slack:
            claim = label if witness == "ex" else "lx, as a share of the radix,"
            request.agrees(f"{claim} agrees with the file's own within {{}}", gaps[at])
        else:
            wrong = witness == "ex" and kind and gaps[at] > slack + _WRONG
            (request.contradiction if wrong else request.warn)(
                f"for {name} in {found.years[column]:g}, the rates as read give {label} = "
                f"{found.ours[at]:.4g}, but the file's own is {found.own[at]:.4g}. Look for a "
                "mistyped rate, and check `columns` and `per`."
            )
        return
