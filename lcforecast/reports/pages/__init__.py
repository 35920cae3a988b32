"""Each command's page: a folder of its name, with its `text` and its `figures`."""

from importlib import import_module
from typing import Protocol, cast

from lcforecast.reports.charts.chart import Chart
from lcforecast.reports.charts.stage import Stage
from lcforecast.reports.parts import Summary, Table
from lcforecast.reports.topics import graduation
from lcforecast.reports.view import View
from lcforecast.store.result import Result


class Page(Protocol):
    TITLE: str
    ROLL: str  # a table in which every series appears
    FILES: dict[str, str]  # what each CSV file holds

    def summary(self, view: View) -> Summary: ...

    def tables(self, view: View) -> list[Table]: ...


def page_of(result: Result, whole: bool = False) -> tuple[Page, View]:
    page = cast(Page, import_module(f"{__name__}.{result.command}.text"))
    return page, View(result, page.ROLL, whole)


def charts_of(stage: Stage) -> list[Chart]:
    figures = import_module(f"{__name__}.{stage.view.result.command}.figures")
    return [*figures.charts(stage), *graduation.charts(stage)]
