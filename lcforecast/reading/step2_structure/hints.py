"""What a heading says of the values below it."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from lcforecast.reading.step1_cells.margins import Row
from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.words import fold, spaced

_NO_NOTATION = re.compile(r"[^\W\dadelmnpqstxy]").match
_NOTATION = re.compile(r"(?<![^\W\d_])([qQlLdDemp][ _(]?)([xyXY])(?![^\W\d_])")


@dataclass
class Heading:
    """What the header says of a column of values."""

    column: int
    texts: list[str]  # from the bottom tier up
    quantity: str | None = None
    stated: dict[str, Any] = field(default_factory=dict)  # the sex, year or age
    configured: bool = False


def is_sex_word(text: str) -> bool:
    return words.FEMALE.equal(text) or words.MALE.equal(text)


def is_label(name: str) -> bool:
    """Whether a heading is itself a year, an age or a sex, and so stands above values."""
    aged = isinstance(labels.age_of(name), labels.Age)
    return aged or bool(labels.period_of(name)) or is_sex_word(name) or words.TOTAL.equal(name)


def is_sex_letter(text: str, tier: Row) -> bool:
    if text == "M" and set(tier) <= {"", text}:  # beside other headings it may be mx
        return True
    if text == "F" and not any(map(labels.quantity_of, tier)):
        return True
    letters = _letters(tier) if len(text) < 3 else []
    paired = {*letters} >= {"h", "f"} or ("m" in letters and bool({*"fwkh"} & {*letters}))
    return paired and bool(labels.sexes_of([text])[0])


def _letters(tier: Row) -> list[str]:
    return [fold(text) for text in set(tier) if len(text) == 1]


def by_notation(text: str, tier: Row) -> tuple[str, str | None]:
    """Actuaries write x for a man's age and y for a woman's. The heading with x, and its sex."""
    match = _NOTATION.search(text)
    if not match or not _pairs_x_with_y(tuple(tier)):
        return text, None
    return _NOTATION.sub(r"\1x", text), "male" if match[2] in "xX" else "female"


@lru_cache(maxsize=16)
def _pairs_x_with_y(tier: tuple[str, ...]) -> bool:
    used = {(own[0].lower(), age.lower()) for text in tier for own, age in _NOTATION.findall(text)}
    return any({(letter, "x"), (letter, "y")} <= used for letter in "qld")


def quantity_in(text: str, tier: Row) -> str | None:
    """M is a rate beside D or x. Beside a letter that is no notation, it may be a sex."""
    short = words.SHORT_QUANTITIES.get(fold(text))
    if short == "mx" and (is_sex_letter(text, tier) or any(map(_NO_NOTATION, _letters(tier)))):
        short = None
    if words.ACTUAL.equal(text):  # as opposed to expected deaths
        named = {*map(labels.quantity_of, tier)}
        short = "deaths" if "exposure" in named and not {"deaths", "dx"} & named else None
    return labels.quantity_of(text) or short


def sex_in(text: str, tier: Row) -> str | None:
    if is_sex_letter(text, tier):
        return labels.sexes_of([text, *_letters(tier)])[0]
    letter, rest = _lettered(text)
    others = [_lettered(other) for other in tier] if letter else []
    # Beside qx, and with no f to match, the m of "m_err qx" is no sex.
    paired = any(own not in ("", letter) and own_rest == rest for own, own_rest in others)
    quantity = labels.quantity_of(text)
    bare = quantity and any(not own and labels.quantity_of(t) == quantity for own, t in others)
    bare = bare or (letter == "m" and rest[:1].isdecimal())  # m0 alone may be a rate
    return labels.sexes_of([letter])[0] if letter and (paired or not bare) else labels.sex_of(text)


@lru_cache(maxsize=4096)
def _lettered(text: str) -> tuple[str, str]:
    """The f of deaths_f, mxF or F65, and the rest of the heading."""
    match = re.fullmatch(r"(?i)(?:.{2,}[_. ]\(?|[mq]x)([fm])\)?|([fm])(?:[_.].|\d).*", text)
    at = match.start(match.lastindex or 0) if match else len(text)
    return text[at : at + 1].lower(), text[:at] + text[at + 1 :]


def settle_notation(headings: list[Heading]) -> None:
    """Dx and Ex are deaths and exposure, except in a life table, where they are dx and ex."""
    found = {heading.quantity for heading in headings}
    written = {re.sub(r"[\W_]", "", text): h for h in headings for text in h.texts[:1]}
    if {"Mx", "Dx"} <= set(written) and "qx" in found and not written["Mx"].configured:
        written["Mx"].quantity = "other"  # an actuary's commutation column
    if {"lx", "qx", "other"} & found or not {"dx", "deaths"} & found:
        return
    for heading in headings:
        if heading.quantity in ("dx", "ex") and not heading.configured:
            meant = "deaths" if heading.quantity == "dx" else "exposure"
            short = any(
                re.search(r" (e|d) ?x? ", spaced(text)) and re.search("[DE]", text)
                for text in heading.texts
            )
            if meant not in found and (short or meant == "deaths"):
                heading.quantity = meant
