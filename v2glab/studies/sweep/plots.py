"""Plots of one of a sweep's figures: lines against one key, maps over two, and the effect of each key among more."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from v2glab.reports.page import show
from v2glab.reports.plots import Plot
from v2glab.reports.words import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_STRATEGIES = 8
MAX_LABELS = 12
MAX_LABEL_LENGTH = 22
PANELS_IN_A_ROW = 3

Values = dict[str, list[Any]]
"""The keys that vary, each with its values as they stand in the table."""


def plot_figure(table: pd.DataFrame, keys: Values, figure: str) -> Plot:
    strategies = list(table.groupby("strategy", sort=False))[:MAX_STRATEGIES]
    left_out = f" Only the first {MAX_STRATEGIES} strategies are drawn." * (table.strategy.nunique() > MAX_STRATEGIES)
    if len(keys) == 2:
        with _panels(f"{figure} over {' and '.join(keys)}.{left_out}", len(strategies), 3.1) as plot:
            _draw_maps(plot, strategies, keys, figure)
        return plot
    spread = " Lines are means over the other keys, and bands their whole range." * (len(keys) > 1)
    with _panels(f"{figure} against {', '.join(keys)}.{spread}{left_out}", len(keys), 2.4) as plot:
        for axes, (key, values) in zip(_used(plot, len(keys)), keys.items(), strict=True):
            _draw_lines(axes, strategies, key, values, figure)
        for axes in plot.axes[:: _columns(len(keys))]:
            axes.set_ylabel(with_unit(figure))
    return plot


def _columns(panels: int) -> int:
    return 2 if panels == 4 else min(panels, PANELS_IN_A_ROW)


def _panels(caption: str, count: int, height: float) -> Plot:
    return Plot(caption, -(-count // _columns(count)), _columns(count), height=height)


def _used(plot: Plot, count: int) -> list["Axes"]:
    for spare in plot.axes[count:]:
        spare.set_axis_off()
    return plot.axes[:count]


def _draw_lines(axes: "Axes", strategies: Sequence[Any], key: str, values: list[Any], figure: str) -> None:
    numeric = not any(isinstance(value, str) for value in values)
    values = sorted(values) if numeric else values
    places = np.array(values if numeric else range(len(values)), float)
    for strategy, rows in strategies:
        spread = rows.groupby(key)[figure].agg(["mean", "min", "max"]).reindex(values)
        style: dict[str, Any] = {"marker": "o" if len(values) <= 40 else "", "linestyle": "-" if numeric else ":"}
        (line,) = axes.plot(places, spread["mean"], markersize=4, label=strategy, **style)
        axes.fill_between(places, spread["min"], spread["max"], color=line.get_color(), alpha=0.12, linewidth=0)
    if not numeric:
        _label_ticks(axes.xaxis, values)
        axes.set_xlim(-0.5, len(values) - 0.5)
    axes.set_xlabel(with_unit(key))


def _draw_maps(plot: Plot, strategies: Sequence[Any], keys: Values, figure: str) -> None:
    """A map for each strategy on one scale of colour, with the values written in where they fit."""
    from matplotlib.colors import Normalize

    (y_key, y_values), (x_key, x_values) = keys.items()
    maps = [rows.pivot(index=y_key, columns=x_key, values=figure) for _, rows in strategies]
    cells = np.array([each.reindex(index=y_values, columns=x_values) for each in maps], float)
    scale = Normalize(np.nanmin(cells), np.nanmax(cells))
    roomy = len(x_values) * min(len(strategies), PANELS_IN_A_ROW) <= 15 and len(y_values) <= MAX_LABELS
    used = _used(plot, len(strategies))
    for axes, (strategy, _), values in zip(used, strategies, cells, strict=True):
        image = axes.imshow(values, norm=scale, cmap="viridis", origin="lower", aspect="auto", interpolation="none")
        axes.set(title=strategy, xlabel=with_unit(x_key), ylabel=with_unit(y_key))
        axes.grid(False)
        _label_ticks(axes.xaxis, x_values)
        _label_ticks(axes.yaxis, y_values)
        for (row, column), value in np.ndenumerate(values) if roomy else ():
            colour = "white" if scale(value) < 0.6 else "black"
            axes.text(column, row, show(value), color=colour, ha="center", va="center", fontsize=7.5)
    plot.figure.colorbar(image, ax=used, label=with_unit(figure))


def _label_ticks(axis: Any, values: list[Any]) -> None:
    labels = [value if isinstance(value, str) else f"{value:g}" for value in values]
    labels = [text if len(text) <= MAX_LABEL_LENGTH else f"…{text[1 - MAX_LABEL_LENGTH :]}" for text in labels]
    every = -(-len(values) // MAX_LABELS)
    slanted = axis.axis_name == "x" and sum(map(len, labels[::every])) > 24
    axis.set_ticks(
        range(0, len(values), every), labels[::every], **({"rotation": 35, "ha": "right"} if slanted else {})
    )
