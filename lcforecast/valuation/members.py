"""The pensions to value: those that the config's terms describe, or a member file's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lcforecast.arrays import Flags, Floats, Ints
from lcforecast.config.sections.annuity import MOST_DIFFERENCE, Annuity, MemberFile, Spouse
from lcforecast.errors import ConfigError, nearest
from lcforecast.lifetable.rules import TOP_AGE
from lcforecast.mortality.populations import Population
from lcforecast.phrases import counted, listed, some
from lcforecast.reading.members.people import PAID, WAITING, WIDOWED
from lcforecast.reading.members.roster import Roster
from lcforecast.reading.request import Log, quoted
from lcforecast.reading.step1_cells.table import Coded
from lcforecast.reading.vocabulary.words import name_key, spaced
from lcforecast.series import Who
from lcforecast.study.plan import Study
from lcforecast.valuation.book import FOR_LIFE, Pensions, spouse_of

Texts = NDArray[np.object_]

_AGE_SLACK = 1  # years; an age may be at the last, the nearest or the next birthday


@dataclass(frozen=True)
class Members:
    """[member] arrays of the living in the file's order, and the same people by population."""

    name: str
    ids: Texts
    groups: Texts
    sexes: Texts
    rows: dict[Who, Ints]
    pensions: dict[Who, Pensions]


def on_terms(terms: Annuity, ages: Floats, sexes: Texts) -> Pensions:
    """The config's pension, for people of these ages and sexes."""
    spouse = terms.spouse or Spouse(share=0)

    def each(value: float | Mapping[Any, float]) -> Floats:
        if not isinstance(value, Mapping):
            return np.full(len(ages), float(value))
        by_sex = [value["female"], value["male"]]
        return np.select([sexes == "female", sexes == "male"], by_sex, sum(by_sex) / 2)

    given = (terms.amount, terms.start_age or 0, terms.guarantee, terms.term or FOR_LIFE)
    spouses = (spouse.share, spouse.married, spouse.age_difference)
    return Pensions(ages, *map(each, (*given, terms.increase, 1, *spouses)))


def annuitant(terms: Annuity, age: int, who: Who, tables: Mapping[Who, Population]) -> Pensions:
    pensions = on_terms(terms, np.array([float(age)]), np.array([who[1]], object))
    for key, faulty, text in _uncovered(pensions, tables[who], tables.get(spouse_of(who))):
        if faulty[0]:
            raise ConfigError(_worded(text, pensions, 0), ("annuity", key))
    return pensions


def read_members(
    file: MemberFile,
    terms: Annuity,
    day: date,
    tables: Mapping[Who, Population],
    log: Log,
    study: Study | None = None,
) -> Members:
    """Every fault is reported at once. Nothing that `log` gains holds a member's data."""
    roster = Roster(file, day, log)
    options = [model.options for model in study.models] if study else []
    lenders = {each.common_group: "the common group" for each in options}
    lenders |= {each.reference: "the reference" for each in options}
    labels, groups = _groups(roster, sorted({group for group, _ in tables}), lenders)
    sexes = _spread(roster.sexes())
    everyone, places = _pensions(roster, terms, sexes), roster.kept.cumsum() - 1
    rows, pensions = dict[Who, Ints](), dict[Who, Pensions]()
    codes, distinct = pd.factorize(groups)
    for code, group in sorted(enumerate(distinct), key=lambda pair: pair[1]):
        for sex in ("female", "male"):
            who, own = (group, sex), np.flatnonzero(roster.kept & (codes == code) & (sexes == sex))
            if own.size:
                columns = (getattr(everyone, each.name)[own] for each in fields(everyone))
                rows[who], pensions[who] = places[own], Pensions(*columns)
                _check_cover(roster, who, own, pensions[who], tables)
    roster.stop_if_faults()
    _remark(roster, terms, everyone)
    ids, kept = _spread(roster.texts("id")), roster.kept
    return Members(roster.request.path.stem, ids[kept], labels[kept], sexes[kept], rows, pensions)


def _spread(column: Coded) -> Texts:
    return np.array(column.values, object)[column.codes]


def _groups(
    roster: Roster, known: list[str], lenders: Mapping[str | None, str]
) -> tuple[Texts, Texts]:
    """Each member's label, and the group whose mortality applies; None if there is none.

    `lenders` are the groups that are there to give others their trend, with the name of that role.
    """
    written = roster.texts("group", roster.request.path.stem)
    labels = _spread(written)
    if "group" not in roster.names:
        own = [group for group in known if group not in lenders] or known
        roles = sorted({lenders[group] for group in known if group not in own})
        if len(own) > 1:
            raise roster.request.error(
                f"the data has several groups ({some(own)}). Give each member's in a column "
                f"`group`, or keep {listed(['one', *roles])} with `groups`."
            )
        if roles:
            roster.request.note(f"every member is valued as of {own[0]}, not of {listed(roles)}.")
        known = own
    if len(known) == 1:
        return labels, np.full(len(labels), known[0], object)
    by_key = {name_key(group): group for group in known}
    groups = _spread(Coded(written.codes, [by_key.get(name_key(text)) for text in written.values]))
    advice = {text: nearest(text, known) for text in pd.unique(labels[pd.isna(groups)])[:100]}
    roster.fault(
        pd.isna(groups),
        lambda row: f"the data has no group {quoted(labels[row])}. " + advice.get(labels[row], ""),
    )
    return groups, groups


def _pensions(roster: Roster, terms: Annuity, sexes: Texts) -> Pensions:
    """Of every row, with the config's term for a blank."""
    numbers, difference = roster.numbers, roster.spouse_age - roster.age
    roster.fault(
        np.abs(difference) > MOST_DIFFERENCE,
        f"the spouse's age is over {MOST_DIFFERENCE} years from the member's. Correct one.",
    )
    known = np.isnan(numbers["married"]) & ~np.isnan(difference)
    own = {name: numbers[name] for name in ("amount", "start_age", "guarantee", "term")}
    own |= {name: numbers[name] for name in ("increase", "multiplier")}
    own |= {"share": numbers["spouse_share"], "difference": difference}
    own |= {"married": np.where(known, 1, numbers["married"])}
    usual = on_terms(terms, roster.age, sexes)
    found = replace(
        usual, **{name: np.where(np.isnan(x), getattr(usual, name), x) for name, x in own.items()}
    )
    # Files often give the scheme's retirement age for all, also for those who retired early.
    early, paid = (found.age < found.start_age) & roster.kept, roster.has("status", PAID)
    if count := int((early & paid).sum()):
        text = f"the status puts {counted(count, 'pension')} in payment before the start age."
        roster.say("status", text)
    renamed = spaced(roster.names.get("start_age", "start_age")) != spaced("start_age")
    if renamed and (count := int((early & ~paid & ~np.isnan(numbers["start_age"])).sum())):
        text = f"for {counted(count, 'member')} below {quoted(roster.names['start_age'])}"
        roster.say("start_age", f"{text}, nothing is paid until that age.")
    return replace(found, start_age=np.where(early & paid, 0, found.start_age))


def _check_cover(
    roster: Roster, who: Who, rows: Ints, pensions: Pensions, tables: Mapping[Who, Population]
) -> None:
    if who not in tables or not tables[who].has_members:
        roster.fault(rows, f"there are no {who[1]} rates. Add that sex to the data or the basis.")
        return
    own, spouses = tables[who], tables.get(spouse_of(who))
    oldest = spouses.ages[-1] if spouses and spouses.basis else TOP_AGE
    roster.fault(
        rows[roster.spouse_age[rows] > oldest],
        f"the spouse is over {oldest}, and so outside the life table. Correct that.",
    )
    if own.basis is None and own.ages[-1] > TOP_AGE:  # an open group has no end of its own
        own = replace(own, ages=range(own.ages[0], TOP_AGE + 1), shown=f"{own.ages[0]}-{TOP_AGE}")
    for _, faulty, text in _uncovered(pensions, own, spouses):
        found = np.flatnonzero(faulty).tolist()
        texts = {int(rows[n]): f"{_worded(text, pensions, n)}." for n in found}
        roster.fault(rows[faulty], texts.__getitem__)


def _uncovered(
    pensions: Pensions, own: Population, spouses: Population | None
) -> Iterator[tuple[str, Flags, str]]:
    """Each way in which pensions can lie outside their tables: the key at fault, those that do,
    and a message with places for {age}, {start} and {spouse}. A NaN is no such fault.
    """
    age, start = pensions.age, np.maximum(pensions.age, pensions.start_age)
    outside = (age < own.first_member) | (age > own.ages[-1])
    table = f"the life table ({own.shown})"
    yield "age", outside, f"age {{age}} is outside {table}; choose an age within it"
    yield (
        "start_age",
        ~outside & (start > own.ages[-1]),
        f"payments start at age {{start}}, outside {table}; lower start_age",
    )
    yield (
        "age",
        ~outside & (start < own.first_paid),
        f"payments are made from age {{start}}, outside basis.table, which starts at "
        f"{own.first_paid}; give a later start_age, or a table with younger ages",
    )
    if spouses is None:
        text = "a spouse's pension needs the other sex's rates; add that sex to the data or basis"
        yield "spouse", pensions.has_spouse, text
    else:
        yield (
            "spouse",
            ~outside & pensions.has_spouse & (age + pensions.difference < spouses.ages[0]),
            f"the spouse's age, {{spouse}}, is outside the life table ({spouses.shown}); give "
            f"{'a basis.spouse_table' if spouses.basis else 'data'} with younger ages",
        )


def _worded(text: str, pensions: Pensions, row: int) -> str:
    age, start = pensions.age[row], pensions.start_age[row]
    ages = {"age": age, "start": max(age, start), "spouse": age + pensions.difference[row]}
    return text.format_map({name: f"{np.floor(10 * x) / 10:g}" for name, x in ages.items()})


def _remark(roster: Roster, terms: Annuity, everyone: Pensions) -> None:
    def warn(doubtful: Flags, noun: str, text: str) -> None:
        if count := int((doubtful & roster.kept).sum()):
            roster.request.warn(text.format(counted(count, noun)))

    numbers, paid = roster.numbers, everyone.age >= everyone.start_age + 1
    warn(
        np.abs(numbers["age"] - everyone.age) > _AGE_SLACK,
        "member",
        f"for {{}}, `age` does not fit birth_date on {roster.day}. The dates are used; check "
        "the day of the valuation.",
    )
    if (terms.age, terms.amount) != (Annuity().age, Annuity().amount):
        roster.request.warn("annuity.age and annuity.amount are not used with it. Remove them.")
    for name in ("guarantee", "term"):
        warn(
            paid & np.isnan(numbers[name]) & bool(getattr(terms, name)),
            "pension",
            f"for {{}} already in payment, the whole of annuity.{name} runs from the valuation. "
            f"Give the years that are left in a column `{name}`.",
        )
    wed = (numbers["married"] > 0) | ~np.isnan(roster.spouse_age)
    warn(
        wed & np.isnan(numbers["spouse_share"]) & (terms.spouse is None),
        "spouse",
        "{} in the file will get nothing. Set annuity.spouse.share, or give a spouse_share.",
    )
    warn(
        roster.has("status", WAITING) & (everyone.start_age == 0),
        "member",
        "the pension is valued as in payment for {} whose status is active or deferred. Give a "
        "start_age.",
    )
    warn(
        roster.has("status", WIDOWED) & everyone.has_spouse & ~wed,
        "member",
        "a further spouse's pension is valued for {} whose status is that of a dependant. Give "
        "them a spouse_share of 0.",
    )
