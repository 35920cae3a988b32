"""The projected rates that a stored forecast holds."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from lcforecast.arrays import Surface
from lcforecast.errors import ConfigError
from lcforecast.lifetable.conversion import from_yearly_q, yearly_q
from lcforecast.lifetable.grid import AgeGrid
from lcforecast.lifetable.table import LifeTable
from lcforecast.series import Series, Who
from lcforecast.store.stored import Stored
from lcforecast.study.history import rules_of


def surface(rows: pd.DataFrame, column: str) -> Surface:
    """Of one series' rows, which go by year and then age."""
    return rows[column].to_numpy(float).reshape(rows["year"].nunique(), -1).T


def by_series(table: pd.DataFrame, model: str) -> dict[Who, pd.DataFrame]:
    parts = table[table["model"] == model].groupby(["group", "sex"])
    return {(str(group), str(sex)): rows for (group, sex), rows in parts}


class StoredForecast:
    """One model of a folder."""

    def __init__(self, stored: Stored, model: str) -> None:
        self._rules, self._asked = rules_of(stored.config), stored.config.ages
        self._stored, self._model = stored, model
        self.options = stored.manifest.models[model]  # as they were resolved
        self.rates = by_series(stored.table("rates"), model)
        self.expectancy = by_series(stored.table("life_expectancy"), model)

    def series(self, who: Who) -> Series:
        """rates.csv does not say whether its last age is open. The stored life expectancy does."""
        rows, lines = self.rates[who], self.expectancy[who]
        years, starts = np.unique(rows["year"]), np.unique(rows["age"])
        step = years[1] - years[0] if len(years) > 1 else np.diff(np.unique(lines["year"])).max()
        widths = np.diff(starts).astype(float)
        opened = AgeGrid(starts, np.append(widths, np.inf))
        closed = AgeGrid(starts, np.append(widths, widths[-1]))
        likely = [closed, opened] if self._asked and not self._asked.pooled else [opened, closed]
        series = Series(*who, opened, years, np.full(len(years), step), surface(rows, "mx"))
        return min((replace(series, ages=grid) for grid in likely), key=self._miss)

    def from_origin(self, who: Who) -> Series:
        """With the rates that it departed from, which follow from its first improvement.

        They are unknown for a folder of 1.0.0.
        """
        series = self.series(who)
        how, start = (series.ages, series.sex, self._rules), np.full((len(series.ages), 1), np.nan)
        if self._stored.has("improvement"):
            rows = by_series(self._stored.table("improvement"), self._model)[who]
            fall = (1 - surface(rows, "improvement")[:, :1]) ** series.step
            start = from_yearly_q(yearly_q(series.mx[:, :1], *how) / fall, *how)
        years = np.append(series.years[0] - series.step, series.years)
        spans = np.full(len(years), series.step)
        return replace(series, years=years, spans=spans, mx=np.hstack([start, series.mx]))

    def tables(self, series: Series) -> tuple[LifeTable, Surface]:
        """The life table under the stored rules, and the rates on its ages."""
        table = LifeTable(series.ages, series.sex, self._rules, single=self._rules.single_ages)
        other = series.group, "male" if series.sex == "female" else "female"
        coherent = self._rules.close == "coherent-kannisto"
        return table, table.close(series.mx, surface(self.rates[other], "mx") if coherent else None)

    def _miss(self, series: Series) -> float:
        lines = self.expectancy[series.group, series.sex]
        lines = lines[(lines["kind"] == "period") & (lines["year"] == series.years[0])]
        with suppress(ConfigError):  # the rules cannot close such a table
            table, closed = self.tables(series)
            if lines.empty:
                return 0
            if (row := table.row(lines["age"].iloc[0])) is not None:
                ex = table.expectancy(closed[:, 0], [row])[0]
                return round(abs(float(ex) - float(lines["ex"].iloc[0])), 6)
        return np.inf
