"""Every convention of a valuation, in the sentences of its report."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lcforecast.config.sections.annuity import Annuity, OneYear
from lcforecast.config.sections.basis import Basis
from lcforecast.config.sections.data import File
from lcforecast.phrases import counted, listed
from lcforecast.valuation.book import FOR_LIFE
from lcforecast.valuation.members import Members
from lcforecast.valuation.schedule import Curve

_WITHIN_YEAR = {
    "uniform": "Within each year, each life's deaths are spread uniformly.",
    "constant-force": "Within each year, each life's force of mortality is constant.",
    "woolhouse": "Each year's payments are valued by the first two terms of Woolhouse's formula, "
    "also within a guarantee.",
}
_STRESS = "The standard stress lowers every q by 20% for good."
_SHOWN_RATES = 6


def of_terms(
    terms: Annuity, curve: Curve, members: Members | None = None, *, has_paths: bool = True
) -> Iterator[str]:
    people = [*members.pensions.values()] if members else []
    period = {1: "year", 2: "half-year", 4: "quarter", 12: "month"}.get(terms.frequency, "period")
    paid = "Each pension is paid" if members else f"The annuity pays {terms.amount:g} a year"
    often = f", in {terms.frequency} equal parts" * (terms.frequency > 1)
    side = "start" if terms.timing == "advance" else "end"
    yield f"{paid} in {terms.timing}{often}: at the {side} of each {period}."
    if terms.frequency > 1:
        yield _WITHIN_YEAR[terms.within_year]
    yield f"Payments are discounted at {_interest(curve)}."
    if terms.date:
        yield (
            f"Ages are exact on {terms.date}, and payments, increases and discounting count from "
            "that day. A life of age x meets q(x + k) in the twelve months that start k years "
            "later, with the two calendar years' rates weighted by their shares of those months. "
            "The yearly payments are those of such twelve months."
        )
    else:
        yield (
            "Ages are exact on 1 January of the valuation year. A life of age x then meets "
            "q(x + k) in the calendar year k years later."
        )
    if members:
        yield (
            "Between whole ages, and between whole years of any other term, a value is "
            "interpolated linearly. A blank cell takes the config's term."
        )
    if terms.start_age or any((each.start_age > each.age).any() for each in people):
        start = "the start age" if members else f"age {terms.start_age}"
        yield (
            f"Payments are deferred until {start}, and begin at once for anyone older. Nothing is "
            "paid or refunded before then, and the amount is not revalued during the deferment."
        )
    since = "from the start of payments, or from the valuation if that is later"
    if any((each.increase != terms.increase).any() for each in people):
        yield f"Each pension rises by its own increase after each full year {since}."
    elif terms.increase:
        yield f"The amount rises by {_percent(terms.increase)} after each full year {since}."
    if terms.term or any((each.term < FOR_LIFE).any() for each in people):
        term = "the term" if members else counted(terms.term or 0, "year")
        yield f"All payments end after {term}, counted {since}."
    guaranteed = terms.guarantee or any(each.guarantee.any() for each in people)
    if guaranteed:
        length = (
            "The guarantee" if members else f"A guarantee of {counted(terms.guarantee, 'year')}"
        )
        yield f"{length} runs {since}. It pays only if the annuitant lives to its start."
    if terms.spouse or any(each.has_spouse.any() for each in people):
        yield from _spouses(terms, bool(members), bool(guaranteed))
    if any((each.multiplier != 1).any() for each in people):
        yield "A member's multiplier applies to that member's q, up to 1, and not to the spouse's."
    yield (
        "A portfolio's risk has two parts: when each life dies, which pooling removes, "
        "and the course that mortality takes, which it cannot. Chance in who dies belongs to the "
        "first, so it is left out of the simulated rates."
    )
    if members and has_paths:
        yield (
            "Intervals and percentiles are of the expected value and payments on each path, so "
            "they hold only the second part."
        )
    if members:
        yield "A payment at the end of a year counts in that year."
    if terms.one_year:
        yield _one_year(terms.one_year) if has_paths else _STRESS


def _spouses(terms: Annuity, has_members: bool, guaranteed: bool) -> Iterator[str]:
    spouse = terms.spouse
    if spouse:
        yield (
            f"A spouse gets {_percent(spouse.share)} of the pension. The chance of having a spouse "
            f"at the valuation is {_by_sex(spouse.married, _percent)}, and the spouse's age less "
            f"the annuitant's is {_by_sex(spouse.age_difference, '{:+g}'.format)}."
        )
    if has_members:
        yield (
            "A member's own spouse_share and married go before the config's. Otherwise a spouse "
            "with a date of birth is certain to exist."
            + " Any other spouse with a share is taken to exist, at the member's age."
            * (not spouse)
        )
    yield (
        "The spouse is of the other sex, dies independently on each path and does not remarry. "
        "The spouse is paid on the annuitant's dates, with the same increases and term: so after a "
        "death in deferment, from when the annuitant's payments would have begun."
        + " A guarantee is paid beside the spouse's pension."
        * guaranteed
    )


def _interest(curve: Curve) -> str:
    if len(curve.rates) == 1:
        return f"{_percent(curve.rates[0])} a year"
    places = np.unique(np.linspace(0, len(curve.rates) - 1, _SHOWN_RATES).round().astype(int))
    shown = [f"{_percent(curve.rates[place])} at {curve.terms[place]:g}" for place in places]
    among = f", among {len(curve.rates)}" * (len(places) < len(curve.rates))
    return (
        f"yearly compounded spot rates by term in years ({listed(shown)}{among}), linear between "
        "those given and constant outside them"
    )


def of_basis(settings: Basis) -> Iterator[str]:
    changes, year = (
        [],
        "" if settings.improvement == "table" else f", for the year {settings.year},",
    )
    if settings.age_shift:
        changes.append(f"read at {_by_sex(settings.age_shift, _shift)}")
    if settings.multiplier != 1:
        factors = settings.by_sex("multiplier")
        shown = _by_sex(factors, _factor) if [*factors] != ["total"] else _factor(factors["total"])
        changes.append(f"multiplied by {shown}")
    yield (
        f"The base table{year} is {_by_sex(settings.table, _named)}."
        + f" It is {listed(changes)}; improvement goes by the true age." * bool(changes)
    )
    if settings.deferred_table:
        yield (
            f"Until payments start, an annuitant follows {_by_sex(settings.deferred_table, _named)}"
            ", adjusted and improved alike. Each table stands in at the ages that the other lacks."
        )
    if settings.spouse_table:
        yield (
            f"A spouse follows {_by_sex(settings.spouse_table, _named)}, adjusted and improved "
            "alike, and the base table at the ages that it lacks."
        )
    elif settings.deferred_table:
        yield "A spouse follows the base table throughout."
    if settings.fit_to:
        yield (
            f"The base table's force of mortality is multiplied by a smooth ratio by sex and age, "
            f"fitted to {settings.fit_to.path.name} by penalised Poisson likelihood: by amounts "
            "where the records have them, against the improved table of each year, and nearer to 1 "
            "the thinner they are. No other table takes that ratio. Its error is the estimation "
            "risk, which comes from valuing again on draws of the ratio."
        )
    if settings.improvement == "table":
        yield (
            "The table is generational: each year takes its own rates, and the last year's hold "
            "for later ones."
        )
    elif settings.improvement is not None:
        given = settings.improvement
        scales = [*given.values()] if isinstance(given, dict) else [given]
        yield (
            f"Improvement is {_by_sex(given, _named)}. A year's q is the table's times 1 less the "
            f"improvement at that age in each year from {settings.year + 1} up to it."
            + " A scale's last year holds for later years, and its first and last ages for those "
            "beyond them." * any(isinstance(scale, Path | File) for scale in scales)
        )


def _one_year(settings: OneYear) -> str:
    return (
        f"For the one-year value-at-risk, one more year was simulated {settings.refits:,} times "
        "on the last exposures, and each time the model was refitted with it. The factors by "
        "which that moved the forecast of q were applied from the valuation on, to the rates used "
        "here. So neither a later table nor an assumption hides what the new year shows. The "
        f"capital is the {settings.level:g}% point of those values less their mean. Run-off takes "
        f"the same point of the paths. {_STRESS} None holds the risk that pooling removes."
    )


def _percent(share: Any) -> str:
    return f"{100 * share:.6g}%"


def _shift(years: int) -> str:
    return f"{counted(abs(years), 'year')} {'older' if years > 0 else 'younger'}"


def _factor(given: float | Mapping[int, float]) -> str:
    if not isinstance(given, Mapping):
        return f"{given:g}"
    return listed([f"{factor:g} at age {age}" for age, factor in sorted(given.items())])


def _named(given: File | Path | float) -> str:
    if isinstance(given, float):
        return f"{_percent(given)} a year"
    return given.name if isinstance(given, Path) else given.path.name


def _by_sex(given: Any, shown: Any) -> str:
    if not isinstance(given, Mapping):
        return str(shown(given))
    return listed([f"{shown(one)} ({sex})" for sex, one in given.items()])
