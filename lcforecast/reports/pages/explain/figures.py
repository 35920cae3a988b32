"""The figures of `explain`."""

import numpy as np
import pandas as pd

from lcforecast.reports.charts.chart import OBSERVED, Axes, Chart, Line, Panel
from lcforecast.reports.charts.stage import Stage, column, line, split
from lcforecast.reports.pages.explain.text import at_the_end, is_valuation
from lcforecast.reports.topics import contributions
from lcforecast.reports.view import levels_in, only


def charts(stage: Stage) -> list[Chart]:
    if is_valuation(stage.view):
        return _steps(stage)
    panels = contributions.panels(
        stage, at_the_end(stage.view.tables["contributions"]), "Change (years)"
    )
    caption = f"In the last year that both forecasts reach. {contributions.CAPTION}"
    by_age = stage.charts("contributions", "Which ages make the change", caption, [panels])
    return [*_steps(stage), *by_age, *_outturn(stage)]


def _first_age(table: pd.DataFrame) -> pd.DataFrame:
    return table if table["age"].isna().all() else only(table, age=table["age"].min())


def _steps(stage: Stage) -> list[Chart]:
    view, panels = stage.view, []
    table = _first_age(at_the_end(view.tables["steps"]))
    fits = stage.each_fit(table)
    for name, rows in fits:
        first, values = rows.iloc[0], column(rows, "value")
        if not is_valuation(view):
            label = f"Change in {view.symbol(first['age'])} in {first['year']} (years)"
        elif values[0]:
            label, values = "Change (% of the old value)", 100 * values / values[0]
        else:
            label = "Change in value"
        lines = [
            Line(step, np.array([place, place + 1.0]), values[place : place + 2] - values[0])
            for place, step in enumerate(rows["step"].iloc[1:])
        ]
        panels.append(Panel(name, Axes("Steps taken", label, rule=0), lines))
    caption = "The old figure is at zero. Each step starts where the one before it ends."
    count = len(table.drop_duplicates(["model", "group", "sex"]))
    return stage.sheet("steps", "From the old figure to the new", caption, panels, count)


def _outturn(stage: Stage) -> list[Chart]:
    table = stage.view.tables["outturn"]
    levels = levels_in(table)[-3 if len(stage.models) == 1 else -1 :]

    def lines(rows: pd.DataFrame) -> list[Line]:
        found = [line(OBSERVED, rows.drop_duplicates("year"), "year", "observed", dots=True)]
        for key, own in stage.each_model(rows):
            if len(own) == 1:  # an interval needs some width to show
                own = pd.concat([own.assign(year=own["year"] + side) for side in (-0.25, 0.25)])
            found.append(line(key, own, "year", "forecast", levels))
        return found

    rows = [
        stage.panels(own, Axes("Year", f"{stage.view.symbol(age)} (years)"), lines)
        for age, own in split(table, "age")
    ]
    caption = "The old forecast with its intervals, and the years that have since been observed."
    return stage.charts("outturn", "How the old forecast did", caption, rows)
