"""The formats that can be asked for beside CSV and Markdown. Light enough for --help to import."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lcforecast.errors import ConfigError, nearest

if TYPE_CHECKING:
    from lcforecast.store.result import Result

# Each in pieces, or a function from a working folder to those, by its name in the results folder.
Files = Mapping[str, Iterable[bytes] | Callable[[Path], Iterable[bytes]]]


@dataclass(frozen=True)
class Format:
    file: str
    holds: str  # for the report's list of files
    # Functions, as "module:name" from here, so that only a format that is asked for is imported.
    writer: str
    checker: str = ""  # what the format cannot hold of a result, as warnings

    def files(self, result: "Result", others: Sequence[str]) -> Files:
        """`others` describes the folder's further files."""
        write: Callable[[Result, Sequence[str]], Files] = _function(self.writer)
        return write(result, others)

    def warnings(self, result: "Result") -> list[str]:
        return list(_function(self.checker)(result)) if self.checker else []


FORMATS = {
    "html": Format(
        "report.html", "this report as a web page, with every series to explore", "html.page:files"
    ),
    "xlsx": Format(
        "results.xlsx",
        "the tables as a workbook, with grids by age and year",
        "xlsx.workbook:files",
        "xlsx.sheets:too_long",
    ),
    "xtbml": Format(
        "table_NAME.xml",
        "projected q as XTbML, with its improvement in `scale_NAME.xml`",
        "xtbml:files",
        "xtbml:unfit",
    ),
}
_ALWAYS = ("csv", "markdown", "md")


def chosen(names: str | Iterable[str]) -> list[Format]:
    """Each once, and in the table's order, so that the order of asking changes no byte."""
    texts = [names] if isinstance(names, str) else names
    asked = [name.strip().lower() for text in texts for name in text.split(",")]
    for name in asked:
        if name not in (*FORMATS, *_ALWAYS):
            raise ConfigError(f"'{name}' is not a format. {nearest(name, FORMATS)}")
    return [row for name, row in FORMATS.items() if name in asked]


def _function(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"{__name__}.{module}"), name)
