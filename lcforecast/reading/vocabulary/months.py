"""Labels that name a part of a year: a quarter, a month or a week."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.words import spaced

_KINDS = {"week": words.WEEK, "month": words.MONTH, "quarter": words.QUARTER}
_LETTERS = {"w": "week", "kw": "week", "m": "month", "mm": "month", "q": "quarter", "k": "quarter"}
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/](0[1-9]|1[0-2])")
_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4}
_ENDINGS = ("st", "nd", "rd", "th", "er", "e", "年", "년")
_FILLER = words.Words("of, death, deaths, code, number, no, nr, iso, calendar, ending, ended")


class Part(NamedTuple):
    kind: str  # week, month, quarter, day, or only "part"
    number: int  # within the year; of a day, its month
    year: str = ""

    def holds(self, month: int) -> bool:
        wanted = (month + 2) // 3 if self.kind == "quarter" else month
        return self.kind not in ("week", "part") and self.number == wanted


def kind_named(heading: str, loosely: bool = False) -> str | None:
    """What a heading such as "Week of death" splits the year into. `loosely`, among any words."""
    bare = _FILLER.remove(heading)
    loosely = loosely and not (words.AGE.within(heading) or " per " in bare)
    found = (
        k for k, names in _KINDS.items() if names.equal(bare) or (loosely and names.within(bare))
    )
    return next(found, None)


def part_of(text: str) -> Part | None:
    """Of "2020Q3", "Jan. 2015", "Week 5" or "March", but not of "Year to June 2018"."""
    if match := labels.PART_OF_YEAR.fullmatch(text):
        return Part(_LETTERS[match[2].lower()], int(match[3]), match[1])
    tokens = spaced(text).split()
    years = [token for token in tokens if token.isdecimal() and len(token) == 4]
    rest = [token for token in tokens if token not in (*years, *_ENDINGS)]
    if len(years) > 1 or not 0 < len(rest) < 3:
        return None
    year = "".join(years)
    if len(rest) == 1:
        named = (n for n, names in enumerate(words.MONTHS, 1) if names.equal(rest[0]))
        return next((Part("month", number, year) for number in named), None)
    name, number = sorted(rest, key=str.isdecimal)
    kind = kind_named(name) or (_LETTERS.get(name) if year else None)
    # "Week 1" is a part of a year, and "1 week" an age.
    ordinal = bool(year) or rest[0] == name
    if kind and ordinal and number.isdecimal() and 0 < int(number) <= _IN_A_YEAR[kind]:
        return Part(kind, int(number), year)
    return None


def parts_of(texts: Sequence[str]) -> list[Part | None]:
    """Of the labels of one axis. A date, or a year with another number, stands for that year
    unless the year has others: so 2011-12 is a month beside 2011-11, and else two years.
    """
    doubtful = list(map(_within_year, texts))
    counts = Counter(part.year for part, _ in set(filter(None, doubtful)))
    parts = list(map(part_of, texts))
    for at, (text, found) in enumerate(zip(texts, doubtful, strict=True)):
        if found and (counts[found[0].year] > 1 or not labels.period_of(text)):
            parts[at] = parts[at] or found[0]
    return parts


def _within_year(text: str) -> tuple[Part, str] | None:
    """The part that a label may be, and what tells it from the others of its year."""
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return Part("month", int(match[2]), match[1]), match[2]
    period = labels.period_of(text)
    if period and period.day:
        return Part("day", int(period.day[:2]), str(period.first)), period.day
    numbers = re.findall(r"(?<!\d)\d\d?(?![\d)\]])", text)
    if period and period.first == period.last and len(numbers) == 1:
        return Part("part", int(numbers[0]), str(period.first)), numbers[0]
    return None


def counted_on(day: str, texts: Sequence[str]) -> list[str]:
    """The labels of a population as years. Where a year has several counts, that of the month or
    quarter which holds `day` stands for it, and the others become "unknown".
    """
    parts = [part if part and part.year else None for part in parts_of(texts)]
    counts = Counter(part.year for part in set(parts) if part)
    wanted = {part for part in parts if part and part.holds(int(day[:2]))}
    choosing = wanted and max(counts.values()) > 1
    return [
        text if not part else "unknown" if choosing and part not in wanted else part.year
        for text, part in zip(texts, parts, strict=True)
    ]


def is_mentioned(title: str) -> bool:
    """Whether a title speaks of one month, or of weeks, months or quarters, and not of a year."""
    named = sum(names.within(title) for names in words.MONTHS) == 1
    named = named or any(names.within(title) for names in _KINDS.values())
    return named and not words.YEAR.within(title)
