"""The house style of plots, and the means to keep them light."""

import base64
import io
import warnings
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#1c2530")
"""After Okabe and Ito."""
GREY = "#8a94a0"
DATES: dict[str, Any] = {  # for ticks from years to seconds apart, and for those that begin a larger unit
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"],
    "zero_formats": ["", "%Y", "%d %b", "%a %d", "%H:%M", "%H:%M"],
}
STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "text.parse_math": False,  # a user's dollar sign is a dollar sign
    "svg.hashsalt": "v2glab",
}


class Plot:
    """A captioned grid of axes, drawn inside a ``with`` block and kept as SVG.

        with Plot("Load at the feeder's head.") as plot:
            plot.axes[0].plot(hours, load_kw, label="load")
            plot.axes[0].set(xlabel="Time (h)", ylabel="Power (kW)")

    The labelled lines of all the axes get one legend above them, unless an axes has made its own.
    """

    def __init__(self, caption: str, rows: int = 1, columns: int = 1, *, height: float = 2.7, sharex: bool = False):
        self.caption = caption
        self.svg = ""
        self._grid = rows, columns
        self._size = 8.6, height * rows + 0.5
        self._sharex = sharex

    def __enter__(self) -> Self:
        import matplotlib as mpl
        from matplotlib.figure import Figure
        from matplotlib.rcsetup import cycler

        with ExitStack() as stack:
            stack.enter_context(mpl.rc_context({**STYLE, "axes.prop_cycle": cycler(color=COLOURS)}))
            self.figure = Figure(figsize=self._size, layout="constrained")
            self.axes: list[Axes] = list(self.figure.subplots(*self._grid, sharex=self._sharex, squeeze=False).flat)
            self._style = stack.pop_all()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._style, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
            if failure is None:
                self._finish()

    def _finish(self) -> None:
        entries: dict[str, Any] = {}
        for axes in self.axes:
            _spell_out_log_ticks(axes)
            if axes.get_legend() is None:
                handles, labels = axes.get_legend_handles_labels()
                entries.update(zip(labels, handles, strict=True))
        if entries:
            columns = max(1, min(len(entries), 104 // (max(map(len, entries)) + 7)))
            self.figure.legend(list(entries.values()), list(entries), loc="outside upper left", ncols=columns)
        text = io.StringIO()
        self.figure.savefig(text, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        self.svg = text.getvalue()

    def data_uri(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


def _spell_out_log_ticks(axes: "Axes") -> None:
    """matplotlib labels logarithmic axes in mathtext, which the style turns off."""
    from matplotlib.ticker import LogFormatter, LogFormatterMathtext

    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def extremes(values: Floats, most: int = 2400) -> Ints:
    """Indices of at most about `most` points that draw like the whole series: the low and high of each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    picks = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), [0, len(values) - 1]]
    return np.unique(np.minimum(np.concatenate(picks), len(values) - 1))


def plot_steps(axes: "Axes", timeline: Timeline, values: Floats, steps: slice = slice(None), **style: Any) -> None:
    """Draw one value a step against local time, over all of the timeline or a slice of it."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    times, values = timeline.times[steps], values[steps]
    shown = extremes(values)
    edges = np.append(
        times.to_numpy("datetime64[s]")[shown], times.to_numpy("datetime64[s]")[-1] + 60 * timeline.step_min
    )
    drawstyle = "steps-post" if len(values) <= 200 else "default"
    axes.plot(edges, np.append(values[shown], values[-1]), drawstyle=drawstyle, **style)
    locator = AutoDateLocator(tz=times.tz, maxticks=10)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=times.tz, show_offset=False, **DATES))
    axes.margins(x=0)
    if (place := axes.get_subplotspec()) is None or place.is_last_row():
        axes.set_xlabel(f"Time from {times[0]:%a %Y-%m-%d} ({timeline.timezone})")


def plot_limit(axes: "Axes", value: float, label: str = "limit") -> None:
    axes.axhline(value, color=COLOURS[-1], linestyle="--", linewidth=0.9, label=label)
