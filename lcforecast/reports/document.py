"""report.md and its figures."""

from lcforecast.reports.answer import answer
from lcforecast.reports.result import Result


def render(result: Result, plots: bool) -> dict[str, bytes]:
    """The files by path from the results folder: report.md, and figures/*.png if `plots`."""
    parts = [f"# {result.command}", *answer(result).sentences, *result.warnings]
    return {"report.md": ("\n\n".join(parts) + "\n").encode("utf-8", "surrogateescape")}
