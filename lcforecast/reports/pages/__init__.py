"""The words and tables of each command, in a module of its name."""

from importlib import import_module
from typing import Protocol, cast

from lcforecast.reports.parts import Summary, Table
from lcforecast.reports.view import View


class Page(Protocol):
    TITLE: str

    def summary(self, view: View) -> Summary: ...

    def tables(self, view: View) -> list[Table]: ...


def page_of(view: View) -> Page:
    return cast(Page, import_module(f"{__name__}.{view.result.command}"))
