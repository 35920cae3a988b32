"""The figures of each command, described in a module of its name and drawn by `draw`."""

from importlib import import_module

from lcforecast.reports.figures.chart import Chart
from lcforecast.reports.figures.draw import drawable, png
from lcforecast.reports.figures.stage import Stage
from lcforecast.reports.view import View


def illustrate(view: View) -> tuple[list[tuple[Chart, bytes]], str]:
    """Each chart with its image, and a key to any labels that could not be drawn."""
    stage = Stage(view, drawable)
    charts = import_module(f"{__name__}.{view.result.command}").charts(stage)
    return [(chart, png(chart)) for chart in charts], stage.key()
