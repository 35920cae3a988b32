"""The quantities of one group and sex, brought onto the same ages and years."""

from dataclasses import replace
from functools import reduce

import numpy as np

from lcforecast.arrays import Floats
from lcforecast.config.types import Span
from lcforecast.errors import DataError
from lcforecast.lifetable.rules import Rules
from lcforecast.phrases import some
from lcforecast.reading.step3_values.block import NEARLY_ALL, OLDEST, Block, span_of
from lcforecast.reading.step4_series import exposure, own_rates, rates

# Some of deaths, exposure, population and mx.
Panel = dict[str, Block]
_DEFAULT_OPEN_AGE = 100


def is_complete(panel: Panel) -> bool:
    return "mx" in panel or {"deaths", "exposure"} <= set(panel)


def derived(blocks: dict[str, Block], sex: str, rules: Rules, period_cohort: bool) -> Panel:
    """Exposure from population, and mx from qx. Counts come before mx, and mx before qx."""
    panel = {k: v for k, v in blocks.items() if k in ("deaths", "exposure", "population", "mx")}
    if period_cohort:
        if lacking := [name for name in ("deaths", "population", "births") if name not in blocks]:
            request = next(iter(blocks.values())).request
            raise request.error(f"period-cohort data also needs {some(lacking)} for {sex}.")
        needed = blocks["deaths"], blocks["population"], blocks["births"]
        panel["exposure"] = exposure.period_cohort(*needed)
    elif "population" in panel and "exposure" not in panel:
        panel["exposure"] = exposure.from_population(panel["population"])
    if {"deaths", "exposure"} <= set(panel):
        if unused := blocks.get("mx") or blocks.get("qx"):
            unused.request.note("there are both counts and rates; the counts are used.")
            own_rates.compare(panel["deaths"], panel["exposure"], unused, unused.quantity, sex)
        panel.pop("mx", None)
    elif "mx" in panel or "qx" in blocks:
        if "deaths" in panel:
            panel.pop("deaths").request.note("deaths are not used, as there is no exposure.")
        if "mx" not in panel:
            panel["mx"] = rates.from_probabilities(blocks["qx"], blocks.get("ex"), sex, rules)
        elif "qx" in blocks:
            panel["mx"].request.note("there are both mx and qx; mx is used.")
    return aligned(panel, sex, rules) if panel else panel


def aligned(panel: Panel, sex: str, rules: Rules) -> Panel:
    """Counts are summed to the ages and periods that all share. Rates with exposure give deaths."""
    if any(block.is_open for block in panel.values()):
        panel = {k: b.opened() if b.ages[-1] > NEARLY_ALL else b for k, b in panel.items()}
    ages, years = (_shared(panel, axis) for axis in ("ages", "years"))
    if mx := panel.get("mx"):
        if np.isinf(ages[-1]):
            mx = panel["mx"] = rates.pooled(mx, ages[-2], sex, rules)
        if not (_is_run(ages, mx.ages) and _is_run(years, mx.years)):
            raise mx.request.error(
                "the exposure is in wider groups of age or year than these rates. Give it in the "
                "same groups or finer ones, or leave it out."
            )
    panel = {name: block.on(ages, years) for name, block in panel.items()}
    if "mx" in panel and "exposure" in panel:
        mx, lived = panel.pop("mx"), panel["exposure"].values
        mx.request.note("deaths are these rates times the exposure.")
        panel["deaths"] = replace(mx, values=np.where(lived == 0, 0.0, mx.values * lived))
    return panel


def _is_run(edges: Floats, within: Floats) -> bool:
    return bool((np.diff(np.searchsorted(within, edges)) == 1).all())


def _shared(panel: Panel, axis: str) -> Floats:
    own: dict[str, Floats] = {name: getattr(block, axis) for name, block in panel.items()}
    first = next(iter(own.values()))
    if all(np.array_equal(first, edges) for edges in own.values()):
        return first
    shared = reduce(np.intersect1d, own.values())
    spans = some(f"{name} {span_of(edges)}" for name, edges in own.items())
    request = next(iter(panel.values())).request
    if len(shared) < 2:
        raise request.error(f"the quantities have no {axis} in common ({spans}).")
    text = f"the {axis} differ ({spans}); {span_of(shared)} is used, in the groups that all share."
    if axis == "ages" and np.isfinite(shared[-1]):
        lacking = min(own, key=lambda name: own[name][-1])
        if any(edges[-1] > shared[-1] for edges in own.values()):
            noun = lacking.replace("population", "exposure")
            apart = panel[lacking].request.path != request.path
            request.warn(
                f"ages {shared[-1]:g} and over have no {noun}, "
                f"and are left out: the table is closed at {shared[-1] - 1:g}."
                + f" If the last age of {lacking} holds all higher ones, set `last_age: open`."
                * apart
            )
    # Exposure to spare is no loss, but deaths or rates without it are.
    if observed := panel.get("deaths") or panel.get("mx"):
        edges = own["deaths" if "deaths" in panel else "mx"]
        lost = (edges[:-1] < shared[0]) | ((edges[1:] > shared[-1]) & (axis == "years"))
        if axis == "years":
            lost &= request.wants(edges[:-1], edges[1:] - 1)
        if lost.any() and not (axis == "ages" and request.first_age >= shared[0]):
            observed.request.warn(
                f"{axis} outside {span_of(shared)} have no exposure, and are left out. Set "
                f"`{axis}` to those that are wanted."
            )
    request.note(text)
    return shared


def summed(panels: dict[str, Panel], rules: Rules) -> Panel:
    """Both sexes together, for the counts that both have."""
    female, male = panels["female"], panels["male"]
    names = [name for name in female if name in male and name != "mx"]
    both = {
        f"{sex} {name}": panel[name]
        for sex, panel in (("female", female), ("male", male))
        for name in names
    }
    both = aligned(both, "total", rules) if both else {}
    total = {}
    for name in names:
        one, other = both[f"female {name}"], both[f"male {name}"]
        causes = {
            cause: one.causes.get(cause, 0.0) + other.causes.get(cause, 0.0) + 0 * one.values
            for cause in sorted({*one.causes, *other.causes})
            if one.causes and other.causes
        }
        values, amounts = one.values + other.values, tuple(map(np.add, one.amounts, other.amounts))
        total[name] = replace(one, values=values, causes=causes, extras={}, amounts=amounts)
    return total


def on_ages(panel: Panel, wanted: Span | None, name: str, sex: str, rules: Rules) -> Panel:
    """Cut and pooled to the config's ages."""
    block = next(iter(panel.values()))
    edges, request = block.ages, block.request
    piled = _piles_up(panel)
    if wanted is None or wanted.first is None or wanted.last is None:
        first = edges[0]
        last = edges[:-1][edges[:-1] <= max(_DEFAULT_OPEN_AGE, first)][-1]
        pool = block.is_open or (edges[-1] > NEARLY_ALL and last < edges[-2])
        stop = edges[np.searchsorted(edges, last) + 1]
    else:
        first, last, pool, stop = wanted.first, wanted.last, wanted.pooled, wanted.last + 1
        if first not in edges or (last not in edges[:-1] if pool else stop not in edges):
            raise _outside(block, wanted, name)
    if pool and not block.is_open:
        plausible = piled or edges[-2] >= OLDEST
        if not plausible or (request.options.last_age == "closed" and edges[-1] <= NEARLY_ALL):
            raise DataError(
                f"{name}: the data ends at age {edges[-1] - 1:g}, so {last:g}+ would leave out all "
                f"who are older. Write `ages: {first:g}-{edges[-1] - 1:g}`; or, if its last age "
                "holds all higher ones, add `last_age: open` to the source.",
                ("ages",),
            )
        text = f"the last age, {edges[-2]:g}, is not marked as open, but is pooled into {last:g}+."
        (request.note if piled or edges[-1] > NEARLY_ALL else request.warn)(text)
        panel = {quantity: each.opened() for quantity, each in panel.items()}
    elif piled and stop == edges[-1]:
        request.warn(
            f"age {edges[-2]:g} has so many deaths that it probably holds all higher ages, but it "
            "is read as closed. Set `last_age` to open or closed."
        )
    if not pool:
        ages = edges[(edges >= first) & (edges <= stop)]
    else:
        ages = np.append(edges[(edges >= first) & (edges <= last)], np.inf)
        if "mx" in panel:
            panel = {"mx": rates.pooled(panel["mx"], last, sex, rules)}
        elif last < edges[-2]:
            request.note(f"ages from {last:g} on are pooled into {last:g}+.")
            panel = _without_extinct(panel, last)
    return {quantity: each.on(ages, each.years) for quantity, each in panel.items()}


def _outside(block: Block, wanted: Span, name: str) -> DataError:
    advice = "Choose ages within that."
    if block.is_open and wanted.last == block.ages[-2] and not wanted.pooled:
        advice = f"Write {wanted}+, or stop at {block.ages[-2] - 1:g}."
    elif (np.diff(block.ages[:-1]) > 1).any():
        starts = some((f"{age:g}" for age in block.ages[:-1]), 25)
        advice = f"A range must begin and end with one of its groups, which start at {starts}."
    return DataError(
        f"{name}: `ages` is {wanted}, but the data has ages {span_of(block.ages)}. {advice}",
        ("ages",),
    )


def _piles_up(panel: Panel) -> bool:
    """Whether a last age that is not marked as open has the deaths of an open group."""
    deaths = panel.get("deaths")
    if not deaths or deaths.is_open or deaths.request.options.last_age or len(deaths.values) < 3:
        return False
    before, previous, last = np.nansum(deaths.values[-3:], axis=1)
    return bool(deaths.ages[-2] >= 75 and last > 1.3 * max(before, previous) and last > 50)


def _without_extinct(panel: Panel, age: float) -> Panel:
    """Tables leave blank the ages that nobody reached. That must not blank the pooled group."""
    block = next(iter(panel.values()))
    counts = [each.values for name, each in panel.items() if name != "population"]
    starts = block.ages[:-1, None]
    blank = np.isnan(sum(counts)) & (starts > max(age, _DEFAULT_OPEN_AGE - 1))
    if not blank.any():
        return panel
    if (blank & ~np.isnan(sum(counts))[starts[:, 0] == age]).any():
        block.request.note(f"blank cells at the highest ages are left out of {age:g}+.")
    return {
        name: each.mapped(lambda values: np.where(blank, 0.0, values), each.ages, each.years)
        for name, each in panel.items()
    }
