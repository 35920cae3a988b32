"""An actuary's base table and improvement scale, from any file that we read.

Each function takes a file with its reading keys, the config key that errors point at, and a
log, which gains the file's hash, notes and warnings. It returns what the file holds by sex:
"female", "male", or "total" where the file names none.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lcforecast.arrays import Ints, Surface
from lcforecast.config.sections.basis import Basis
from lcforecast.config.sections.data import File, Reading
from lcforecast.errors import KeyPath
from lcforecast.lifetable.conversion import m_to_q, q_to_m
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.rules import Rules
from lcforecast.phrases import some
from lcforecast.reading.one_file import read_file
from lcforecast.reading.request import Log, Request
from lcforecast.reading.step3_values.block import Block, span_of
from lcforecast.reading.step4_series import checks
from lcforecast.reading.step4_series.aligning import derived
from lcforecast.series import Series

_UNDATED = 1000  # stands for the year of a table that has none
_LONG_AGO = 40  # years before basis.year; a table that starts earlier may be by year of birth
_BY_BIRTH = " If the years are years of birth, add `indexed_by: cohort`."
_CHECKED = 20  # years of a generational table
_FAST = 0.1  # a yearly improvement; the SOA's scales reach 0.073 in single years


@dataclass(frozen=True)
class BaseTable:
    """q as the file gives it. The last age is open only if it is marked so."""

    ages: AgeGrid
    first_year: int
    qx: Surface  # by single years. Only a table by year of birth has gaps, where it has no cohort


@dataclass(frozen=True)
class Scale:
    """Yearly falls in q, as fractions, by consecutive single ages and years, with no gap."""

    ages: Ints
    years: Ints | None  # None if the scale is by age alone; `improvement` then has one column
    improvement: Surface


def read_base_table(
    file: File, key: KeyPath, log: Log, rules: Rules, settings: Basis
) -> dict[str, BaseTable]:
    """Values that are unnamed or called rates are q; mx and counts are turned into q by `rules`.

    A select table gives its ultimate part.
    """
    request = Request(file.path, file.path.name, _undated(file), key, log, usual="qx")
    tables = {}
    for sex, blocks in _by_sex(request).items():
        panel = {"qx": blocks["qx"]} if "qx" in blocks else derived(blocks, sex, rules, False)
        block = panel.get("qx") or panel.get("mx") or panel.get("deaths")
        if not block or ("deaths" in panel and "exposure" not in panel):
            raise request.error("it has neither rates, nor deaths with exposure.")
        if "qx" not in panel:
            source = "deaths and exposure" if "deaths" in panel else "central rates"
            request.note(f"its {source} were turned into q, by `lifetable.conversion`.")
        if "deaths" in panel:
            lived = panel["exposure"].values
            block = replace(block, values=block.values / np.where(lived > 0, lived, np.nan))
        block = _years_used(block, settings)
        qx = block.values if "qx" in panel else m_to_q(block.values, block.grid, sex, rules)
        if (qx[:-1][block.ages[:-2] < 80] > 0.99).any():
            raise request.error("everyone dies before age 80. Check the rates and their base.")
        if settings.improvement == "table":
            yearly = qx.repeat(np.diff(block.years).astype(int), axis=1)
            tables[sex] = BaseTable(block.grid, int(block.years[0]), yearly)
        else:
            tables[sex] = BaseTable(block.grid, settings.year, qx)
        series = _series(tables[sex], sex, rules, None if "qx" in panel else block.values)
        given = "mx" if "mx" in panel else "qx"
        for text in checks.doubts(series, request, given):
            request.warn(text)
    return tables


def doubt_sexes(tables: Mapping[str, BaseTable], rules: Rules, log: Log) -> None:
    """The tables of the two sexes may come from different files."""
    pair = [_series(tables[sex], sex, rules) for sex in ("female", "male") if sex in tables]
    if len(pair) == 2 and checks.sexes_swapped(*pair):
        log.warn(f"basis.table: {checks.SWAPPED}")


def _series(table: BaseTable, sex: str, rules: Rules, mx: Surface | None = None) -> Series:
    """A table's first years, in the form in which data is checked. Later ones may be far lower."""
    if mx is None:
        mx = q_to_m(np.where(table.qx < 1, table.qx, np.nan), table.ages, sex, rules)
    seen = ~np.isnan(mx)
    mx = np.where(seen.cumsum(axis=1) <= _CHECKED, mx, np.nan)
    years = table.first_year + np.arange(mx.shape[1])
    return Series("the table", sex, table.ages, years, np.ones_like(years), mx)


def _years_used(block: Block, settings: Basis) -> Block:
    """All those of a generational table; of any other, the one that holds `basis.year`."""
    request, year, span = block.request, settings.year, span_of(block.years)
    column, several = int(np.searchsorted(block.years, year, "right")) - 1, len(block.years) > 2
    if block.years[0] != _UNDATED and not 0 <= column < len(block.years) - 1:
        raise request.error(
            f"it covers {span}, and basis.year is {year}. Set basis.year to the year of its "
            "rates, or correct the file." + (_BY_BIRTH if several else "")
        )
    if settings.improvement == "table":
        if not several:
            raise request.error(
                "it has the rates of one year, and `improvement: table` needs a table by age and "
                "year. Give a scale or a yearly rate as basis.improvement, or 0 for none."
            )
        has_gaps = np.isnan(block.values).any()
        if year - block.years[0] > _LONG_AGO and not (has_gaps or request.options.indexed_by):
            request.warn(
                f"{span} are taken as calendar years. Set `indexed_by` to period to confirm that, "
                "or to cohort if they are years of birth."
            )
        return block if block.by_birth else _whole(block, _BY_BIRTH)
    if not several:
        return _whole(block)
    text = f"of its years {span}, only {year} is used."
    if settings.improvement == 0 and column < len(block.years) - 2:
        request.warn(f"{text} For its own later years, set `basis.improvement: table`.")
    else:
        request.note(text)
    return _whole(block.on(block.ages, block.years[column : column + 2]))


def read_scale(file: File, key: KeyPath, log: Log) -> dict[str, Scale]:
    """The rate of a group of ages or years stands for each of them."""
    request = Request(file.path, file.path.name, _undated(file), key, log, quantity="improvement")
    scales = {}
    for sex, blocks in _by_sex(request).items():
        block = _whole(blocks["improvement"])
        sizes = np.abs(block.values)
        if (most := sizes.max()) > _FAST:
            text = f"an improvement is {most:.0%} a year. Write 1.5% as 0.015, or as 1.5%."
            text += " If they are all percentages, add `per: 100`."
            # A few such rates may be real, as around a pandemic.
            if most >= 0.5 or np.median(sizes[sizes > 0]) > _FAST:
                raise request.error(text)
            request.warn(text)
        edges = np.append(block.ages[:-1], block.ages[-2] + 1) if block.is_open else block.ages
        ages, years = (np.arange(int(own[0]), int(own[-1])) for own in (edges, block.years))
        at = (
            np.searchsorted(own, each, "right") - 1
            for own, each in ((edges, ages), (block.years, years))
        )
        scales[sex] = Scale(ages, years if len(years) > 1 else None, block.values[np.ix_(*at)])
    return scales


def _undated(options: Reading) -> Reading:
    return options.model_copy(update={"year": _UNDATED})


def _by_sex(request: Request) -> dict[str, dict[str, Block]]:
    blocks = read_file(request)
    request.log.stop_if_problems()
    if len(groups := dict.fromkeys(group for group, _, _ in blocks)) != 1:
        raise request.error(
            f"it holds several tables ({some(groups)}). Choose one with `where` or `sheet`."
        )
    found: dict[str, dict[str, Block]] = {}
    for (_, sex, quantity), block in blocks.items():
        found.setdefault(sex, {})[quantity] = block
    return found


def _whole(block: Block, advice: str = "") -> Block:
    seen = block.trimmed()
    if seen is None or np.isnan(seen.values).any():
        age = (seen or block).ages[np.isnan((seen or block).values).any(axis=1).argmax()]
        raise block.request.error(f"a value is missing at age {age:g}. Fill it in.{advice}")
    return seen
