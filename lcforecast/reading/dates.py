"""Columns of calendar dates, such as members' dates of birth."""

import re
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcforecast.arrays import Flags
from lcforecast.phrases import MONTHS
from lcforecast.reading.plain import PlainTable
from lcforecast.reading.request import quoted
from lcforecast.reading.step1_cells.table import Coded

Dates = NDArray[np.datetime64]  # in days; NaT where there is none

_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$")
_MARK = r"(?:[-/ ]|\. ?)"
_YEAR, _SHORT = r"(?P<year>[12]\d{3})", r"\d\d?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}{_MARK}(?P<month>{_SHORT}){_MARK}(?P<day>{_SHORT})\.?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>{_SHORT}){_MARK}?(?P<month>[a-z]{{3,}}){_MARK}?{_YEAR}",
        rf"(?P<month>[a-z]{{3,}}){_MARK}(?P<day>{_SHORT}),? {_YEAR}",
    )
]
_EITHER = re.compile(rf"({_SHORT}){_MARK}({_SHORT}){_MARK}{_YEAR}")
_NEVER = re.compile(r"(?<![\d.,])9999(?!\d)|\d\.\d\d?\.9999|^9999\d{4}|^\d{4}9999$|^295846[56]")
_SERIAL = re.compile(r"([1-9]\d{2,4})(?:[.,]\d+)?")
_DAY_ZERO = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1)}
_USUAL_SERIAL, _LAST_SERIAL = 3000, 73_051  # 1908 and 2100
_ISO = "Write dates as year-month-day, such as 1950-02-28."


class _Readings(NamedTuple):
    """A text as a date in each order. They are the same where its form leaves no doubt."""

    day_first: date | None
    month_first: date | None


def read_dates(
    table: PlainTable,
    name: str,
    *,
    endless: bool = False,
    wanted: Flags | None = None,
    system: int | None = None,
) -> Dates:
    """A blank is NaT. So is a date that cannot be read, which in a `wanted` row is a problem.

    Whether 01/02/1950 is in January is settled by the other dates of its column, or refused. With
    `endless`, the year 9999 is a blank: databases write it for an end that has not come. Serial
    numbers count from the year `system`, or else as the workbook says.
    """
    texts = table.texts(name)
    if endless:
        texts = replace(texts, values=["" if _NEVER.search(t) else t for t in texts.values])
    texts = _without_serials(texts, name, table, system or table.date_system)
    readings = {code: _readings(texts.values[code]) for code in texts.used()}

    def rows(codes: list[int]) -> list[int]:
        return list(np.flatnonzero(np.isin(texts.codes, codes)).tolist())

    def shown(row: int) -> str:
        return quoted(texts.values[texts.codes[row]])

    for row in rows([c for c, both in readings.items() if texts.values[c] and not any(both)]):
        if wanted is None or wanted[row]:
            text = f"{name} {shown(row)} is not a date with a year of four digits. {_ISO}"
            table.problem(row, text)
    days = rows([code for code, (one, other) in readings.items() if one and not other])
    months = rows([code for code, (one, other) in readings.items() if other and not one])
    doubtful = [code for code, both in readings.items() if all(both) and both[0] != both[1]]
    if days and months:
        (odd, *_), (usual, *_) = sorted([days, months], key=len)
        table.problem(
            odd,
            f"{name} {shown(odd)} has its day and month in another order than {shown(usual)} on "
            f"line {table.lines[usual]}. {_ISO}",
        )
    elif doubtful and not (days or months):
        row = rows(doubtful)[0]
        table.problem(
            row,
            f"{name} {shown(row)} could have the day or the month first, and no date in the "
            f"column settles which. {_ISO}",
        )
    elif days or months:
        table.request.note(f"{name} has the {'day' if days else 'month'} first.")
    found = np.full(len(texts.values), np.datetime64("NaT", "D"))
    for code, (one, other) in readings.items():
        if bool(days) != bool(months):
            found[code] = one if days else other
        elif one == other or not (one and other):
            found[code] = one or other
    return found[texts.codes]


def _without_serials(texts: Coded, name: str, table: PlainTable, system: int | None) -> Coded:
    """A spreadsheet counts days. Numbers that could be years or ages are no dates."""
    matches = {code: _SERIAL.fullmatch(texts.values[code]) for code in texts.used()}
    days = {code: int(match[1]) for code, match in matches.items() if match}
    days = {code: day for code, day in days.items() if day < _LAST_SERIAL and not 1800 < day < 2200}
    if max(days.values(), default=0) < _USUAL_SERIAL:
        return texts
    values = list(texts.values)
    for code, day in days.items():
        values[code] = str(_DAY_ZERO[system or 1900] + timedelta(day))
    code = next(iter(days))
    table.request.note(
        f"{name} has a spreadsheet's serial numbers: {texts.values[code]} is {values[code]}."
    )
    if not system:
        table.request.warn(
            "its dates are serial numbers, and are counted from 1900. Some spreadsheets count from "
            "1904, which makes every date four years later. Check one, and set `date_system` to "
            "1900 or 1904."
        )
    return replace(texts, values=values)


def _readings(text: str) -> _Readings:
    text = _TIME.sub("", text.casefold())
    for form in _FORMS:
        if match := form.fullmatch(text):
            found = _date(match["year"], match["month"], match["day"])
            return _Readings(found, found)
    if match := _EITHER.fullmatch(text):
        first, second, year = match.groups()
        return _Readings(_date(year, second, first), _date(year, first, second))
    return _Readings(None, None)


def _date(year: str, month: str, day: str) -> date | None:
    named = (number for number, name in enumerate(MONTHS, 1) if name.lower().startswith(month))
    try:
        return date(int(year), int(month) if month.isdigit() else next(named, 0), int(day))
    except ValueError:
        return None
