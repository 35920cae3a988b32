"""Labels that name a part of a year: a quarter, a month or a week."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lcforecast.reading.vocabulary import labels, words
from lcforecast.reading.vocabulary.words import spaced

_KINDS = {
    "week": words.WEEK,
    "month": words.MONTH,
    "quarter": words.QUARTER,
    "season": words.SEASON,
}
_LETTERS = {"w": "week", "kw": "week", "m": "month", "mm": "month", "q": "quarter", "k": "quarter"}
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/](0[1-9]|1[0-2])")
_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4, "season": 4}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_CODE = re.compile(r"(?i)([qktmwhs]) ?\d\d?")
_ENDINGS = ("st", "nd", "rd", "th", "er", "e", "年", "년")
_FILLER = words.Words("of, death, deaths, code, number, no, nr, iso, calendar, ending, ended")


class Part(NamedTuple):
    kind: str  # week, month, quarter, season, day, or only "part"
    number: int  # within the year; of a day, its month
    year: str = ""

    def holds(self, month: int) -> bool:
        wanted = (month + 2) // 3 if self.kind == "quarter" else month
        return self.kind not in ("week", "season", "part") and self.number == wanted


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
    rest = [_ROMAN.get(token, token) for token in tokens if token not in (*years, *_ENDINGS)]
    if len(years) > 1 or not 0 < len(rest) < 5:
        return None
    year, named = "".join(years), _months_in(rest)
    if len(rest) == 1:
        return Part("month", named[0], year) if named else None
    if _is_season(named) and len(words.AGE_TO.remove(" ".join(rest)).split()) == 2:
        is_quarter = named[1] % 3 == 0 and named[1] - named[0] == 2
        return (
            Part("quarter", named[1] // 3, year) if is_quarter else Part("season", named[0], year)
        )
    if year and named and words.WEEK.begin(text):  # "Week ending 3 January 2020"
        return Part("week", named[0], year)
    if len(rest) > 2:
        return None
    name, number = sorted(rest, key=str.isdecimal)
    kind = kind_named(name) or (_LETTERS.get(name) if year else None)
    # "Week 1" is a part of a year, and "1 week" an age.
    ordinal = bool(year) or rest[0] == name
    if kind and ordinal and number.isdecimal() and 0 < int(number) <= _IN_A_YEAR[kind]:
        return Part(kind, int(number), year)
    return None


def _months_in(tokens: Sequence[str]) -> list[int]:
    return [n for token in tokens for n, names in enumerate(words.MONTHS, 1) if names.equal(token)]


def _is_season(named: list[int]) -> bool:
    """July to June is a whole year, and so is June to June."""
    return len(named) == 2 and 0 < (named[1] - named[0]) % 12 < 11


def is_whole(text: str) -> bool:
    """Whether a label among months or weeks stands for them all."""
    return labels.is_total(text) or words.YEAR.equal(text) or words.YEARLY.within(text)


def kind_coded(texts: Sequence[str]) -> str | None:
    """What Q1, Q2 or H1, H2 split the year into. They are parts only under a heading of time."""
    found = [_CODE.fullmatch(text) for text in texts if text and not is_whole(text)]
    letters = {match[1].lower() if match else "" for match in found}
    return _LETTERS.get(letters.pop(), "part") if len(letters) == 1 and all(letters) else None


def is_short_month(text: str) -> bool:
    """Of a label that is no year: 202001, or Jan-20 as a spreadsheet writes it. Not of 201112."""
    if match := re.fullmatch(r"(19|20)(\d\d)(0[1-9]|1[0-2])", text):
        return int(match[3]) != int(match[2]) + 1
    return len(_months_in(spaced(text).split())) == 1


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
    """Whether a title speaks of some months, or of weeks, months or quarters, and not of a year."""
    found = _months_in(spaced(title).split())
    named = len({*found}) == 1 or _is_season(found)
    named = named or any(names.within(title) for names in _KINDS.values())
    return named and not words.YEAR.within(title)
