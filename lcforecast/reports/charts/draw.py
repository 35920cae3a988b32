"""Charts as PNG. The layout is in fixed inches: measuring the text would double the time."""

import io
import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes as Plot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from lcforecast.arrays import Floats
from lcforecast.reports.charts.chart import COLOURS, OBSERVED, Axes, Chart, Heat, Line, Panel

_MARKERS = "os^Dv<>PX*hp"  # for when colour fails
_NO_DATA, _BAND_ALPHA, _DPI = "#9A9A9A", 0.18, 110
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.8, 0.2, 0.35, 0.55  # around each panel
_TITLE, _LEGEND_ROW, _BAR = 0.4, 0.24, 1.1
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "grid.color": "#E6E6E6",
    "text.parse_math": False,
}

Styles = dict[str, dict[str, Any]]


@FuncFormatter
def _tick(value: float, _: int) -> str:
    if 1e-12 < abs(value) < 1e-4:
        return f"{value:.2g}".replace("e-0", "e-")
    return f"{value:z{',' * bool(abs(value) >= 1e4)}.8f}".rstrip("0").rstrip(".")


def png(chart: Chart) -> bytes:
    defaults: Any = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE):
        figure, stream = _figure(chart), io.BytesIO()
        canvas: Any = FigureCanvasAgg(figure)
        canvas.print_png(stream, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return stream.getvalue()


def _figure(chart: Chart) -> Figure:
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    wide = {1: 6.0, 2: 3.7}.get(columns, 2.5)
    high = 3.0 if rows == 1 and columns < 3 else 2.1 if columns < 3 else 1.8
    cell = (_LEFT + wide + _RIGHT, _ABOVE + high + _BELOW)
    width = columns * cell[0] + _BAR * bool(chart.scale)
    styles = _styles(chart)
    handles = _handles(chart, styles)
    longest = max(map(len, handles), default=0)
    abreast = max(int(width / (0.75 + 0.07 * longest)), 1)
    foot = _LEGEND_ROW * math.ceil(len(handles) / abreast) + 0.05
    height = _TITLE + rows * cell[1] + foot
    figure = Figure(figsize=(width, height), dpi=_DPI)
    figure.text(0.15 / width, 1 - 0.15 / height, chart.title, va="top", size=11, weight="bold")

    def place(left: float, bottom: float, across: float, up: float) -> Plot:
        return figure.add_axes((left / width, bottom / height, across / width, up / height))

    plots: dict[Axes, list[Plot]] = {}
    shading = _shading(chart) if chart.scale else {}
    for number, panel in enumerate(chart.panels):
        if not panel.heat and not any(np.isfinite(line.y).any() for line in panel.lines):
            continue  # such as a term that this series lacks
        row, column = divmod(number, columns)
        bottom = foot + (rows - 1 - row) * cell[1] + _BELOW
        plot = place(column * cell[0] + _LEFT, bottom, wide, high)
        _draw(plot, panel, styles, shading)
        plots.setdefault(panel.axes, []).append(plot)
    for axes, alike in plots.items():
        limits = np.array([plot.get_ylim() for plot in alike])
        for plot in alike:
            plot.set_ylim(axes.limits or (limits.min(), limits.max()))
    if chart.scale:
        bar = place(columns * cell[0], foot + (rows - 1) * cell[1] + _BELOW, 0.15, high)
        scale = mpl.cm.ScalarMappable(**shading)
        extend = "both" if chart.signed else "neither"
        figure.colorbar(scale, cax=bar, label=chart.scale, format=_tick, extend=extend)
        if not chart.signed:
            _log_ticks(bar.yaxis)
    if handles:
        figure.legend(
            [*handles.values()], [*handles], loc="lower center", ncols=abreast, frameon=False
        )
    return figure


def _styles(chart: Chart) -> Styles:
    used = dict.fromkeys(line.key for panel in chart.panels for line in panel.lines)
    keys = chart.ordered_keys()
    styles: Styles = {OBSERVED: {"color": "black", "marker": "."}}
    if chart.graded:
        shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(keys)))
        styles |= {
            key: {"color": tuple(shade), "marker": "."}
            for key, shade in zip(sorted(keys), shades, strict=True)
        }
    else:
        for place, key in enumerate(keys):
            styles[key] = {
                "color": COLOURS[place % len(COLOURS)],
                "marker": _MARKERS[place % len(_MARKERS)],
            }
            styles[key]["fillstyle"] = "none"  # so that a line under another still shows
    return {key: style for key, style in styles.items() if key in used}


def _marked(styles: Styles) -> bool:
    return sum(style["marker"] != "." for style in styles.values()) > 2


def _handles(chart: Chart, styles: Styles) -> dict[str, Any]:
    lines = [line for panel in chart.panels for line in panel.lines]
    dotted = {line.key for line in lines if line.dots}
    handles: dict[str, Any] = {}
    for key in filter(None, styles):
        handles[key] = Line2D([], [], linestyle="none" if key in dotted else "-", **styles[key])
        if key not in dotted and (key == OBSERVED or not _marked(styles)):
            handles[key].set_marker("none")
    banded = [line for line in lines if line.bands]
    if banded:
        colour = (
            styles[banded[0].key]["color"] if len({line.key for line in banded}) == 1 else "black"
        )
        for depth, level in enumerate(reversed(banded[0].bands), 1):
            alpha = 1 - (1 - _BAND_ALPHA) ** depth
            handles[f"{level}% interval"] = Patch(color=colour, alpha=alpha, linewidth=0)
    return handles


def _shading(chart: Chart) -> dict[str, Any]:
    values = np.concatenate([panel.heat.values.ravel() for panel in chart.panels if panel.heat])
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    sizes = sizes if sizes.size else np.ones(1)
    if chart.signed:  # a few cells with hardly any deaths must not wash out the rest
        reach = float(np.quantile(sizes, 0.95))
        return {"norm": Normalize(-reach, reach), "cmap": mpl.colormaps["RdBu_r"]}
    colours = mpl.colormaps["viridis"].with_extremes(under="white")
    return {"norm": LogNorm(sizes.min() * 0.99, sizes.max() * 1.01), "cmap": colours}


def _draw(plot: Plot, panel: Panel, styles: Styles, shading: dict[str, Any]) -> None:
    axes = panel.axes
    wide, high = plot.bbox.width / _DPI, plot.bbox.height / _DPI
    plot.set_title(panel.title, y=1, size=_fitting(panel.title, wide + _RIGHT, 10))
    plot.set_xlabel(axes.x)
    plot.set_ylabel(axes.y, size=_fitting(axes.y, high + _BELOW, 9))
    plot.xaxis.set_label_coords(0.5, -0.3 / high)
    plot.yaxis.set_label_coords(-0.6 / wide, 0.5)
    for name, axis in (("x", plot.xaxis), ("y", plot.yaxis)):
        if name in axes.log:
            plot.set(**{f"{name}scale": "log"})
            _log_ticks(axis)
        else:
            whole = name == "x" or panel.heat is not None
            axis.set_major_locator(
                MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
            )
            axis.set_major_formatter(_tick)
    if panel.heat:
        _heat(plot, panel.heat, shading)
    else:
        plot.grid(True)
    for line in panel.lines:
        _line(plot, line, styles, "y" in axes.log)
    if axes.rule is not None:
        plot.axhline(axes.rule, color="#444444", linewidth=0.8, linestyle=":")
    if panel.divide is not None:
        plot.axvline(
            panel.divide, color="white" if panel.heat else "#444444", linewidth=1, linestyle="--"
        )


def _fitting(text: str, inches: float, points: float) -> float:
    """The font size at which text fits: a letter is about 0.56 of it wide."""
    return min(points, 72 * inches / (0.56 * max(len(text), 1)))


class _Decades(LogLocator):
    """Powers of ten, or ordinary ticks where the range holds too few."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmin <= 0 or vmax / vmin > 200:
            return LogLocator(numticks=8).tick_values(vmin, vmax)
        if vmax / vmin > 6:
            return LogLocator(subs=(1, 2, 5), numticks=12).tick_values(vmin, vmax)
        return MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)


def _log_ticks(axis: Any) -> None:
    axis.set_major_locator(_Decades())
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_tick)


def _line(plot: Plot, line: Line, styles: Styles, log: bool) -> None:
    style = styles[line.key]
    y = np.where(line.y > 0, line.y, np.nan) if log else line.y
    for low, high in line.bands.values():
        plot.fill_between(line.x, low, high, color=style["color"], alpha=_BAND_ALPHA, linewidth=0)
    there = np.pad(np.isfinite(y), 1)
    marks = there[1:-1] & (line.dots | (~there[:-2] & ~there[2:]))  # a lone point has no line
    if _marked(styles) and line.key != OBSERVED:
        stride = max(len(y) // 6, 1)
        marks[[*styles].index(line.key) * stride // len(styles) :: stride] = True
    plot.plot(
        line.x,
        y,
        **style,
        linestyle="none" if line.dots else "--" if line.dashed else "-",
        markevery=marks.tolist(),
    )


def _heat(plot: Plot, heat: Heat, shading: dict[str, Any]) -> None:
    values = heat.values
    if isinstance(shading["norm"], LogNorm):  # below the scale, and so white
        values = np.where(values == 0, 1e-300, values)
    plot.set_facecolor(_NO_DATA)
    plot.pcolormesh(_edges(heat.years), _edges(heat.ages), np.ma.masked_invalid(values), **shading)


def _edges(starts: Floats) -> Floats:
    """The last group is drawn as wide as the one before it."""
    return np.append(starts, starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1))
