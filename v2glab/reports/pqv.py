"""P–Q–V maps in a report: Q against P at each voltage, as in Fig. 4 of Tan et al. (2016), and the fits' figures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from v2glab.maps import BusMap, Maps
from v2glab.maps.pqv import TOLERANCE_PU, Errors, label
from v2glab.reports.page import Table
from v2glab.reports.plots import COLOURS, GREY, Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOURCES = {"power-flow": "the power flow", "converter": "converter runs"}
FEASIBLE = "#d8efe3"


def fit_sentence(bus: str, found: BusMap) -> str:
    """The plane, and whether it or the surface is good enough."""
    plane, surface = found.plane_errors, found.surface_errors
    opening = f"At {label(bus)} and {_load(found)}, {found.plane} in kvar, kW and p.u."
    verdict = "is good enough at that load" if plane and plane.good_enough else "is too coarse"
    return (
        f"{opening} This plane {verdict}, missing the voltage by {_miss(plane)} The fit of degree "
        f"{found.surface.degree} over P, V and load misses it by {_miss(surface)}"
    )


def _load(found: BusMap) -> str:
    scale = found.plane.load_scale
    return "the nominal load" if scale == 1 else f"{scale:g} times the nominal load"


def _miss(errors: Errors | None) -> str:
    """The end of a sentence."""
    if errors is None or errors.max_pu is None or errors.unsolved:
        return "so much that the power flow has no solution."
    return (
        "under 0.000001 p.u."
        if errors.max_pu < 1e-6
        else f"up to {np.format_float_positional(errors.max_pu, 2, fractional=False, trim='-')} p.u."
    )


def distance_sentence(converter: BusMap, power_flow: BusMap) -> str:
    """How far the converter's check points lie from the power flow's map."""
    apart_kvar = np.abs(converter.checks_kvar - power_flow.evaluate(*converter.range.grid()))
    return (
        f"The converter holds the voltage at {converter.reachable_share:.0%} of its {apart_kvar.size} check points, "
        f"and settles within {np.fmax.reduce(apart_kvar):.2g} kvar of the power flow's map."
    )


def map_plot(bus: str, panels: Mapping[str, BusMap]) -> Plot:
    """One panel for each map of the same bus, by its heading."""
    first = next(iter(panels.values()))
    caption = (
        f"The Q that holds {label(bus)} at each voltage, at {_load(first)}. "
        "Negative Q is supplied. Dots are check points, which no fit saw. Solid lines are the fit of higher order, and "
        "dashed lines the plane. In the green region the station and every line and transformer keep their ratings."
    )
    with Plot(caption, columns=len(panels), height=3.9) as plot:
        for axes, (heading, found) in zip(plot.axes, panels.items(), strict=True):
            _draw_map(axes, found)
            axes.set_title(heading)
    return plot


def _draw_map(axes: "Axes", found: BusMap) -> None:
    valid, load_scale = found.range, found.plane.load_scale
    p_kw = np.linspace(valid.p_kw.low, valid.p_kw.high, 81)
    grid_kw, grid_pu, grid_load = valid.grid()
    for v_pu, colour in zip(valid.v_pu.values, COLOURS, strict=False):
        checked = (grid_pu == v_pu) & (grid_load == load_scale)
        q_kvar = found.evaluate(p_kw, v_pu, load_scale)
        plane_kvar = np.where(np.isnan(q_kvar), np.nan, found.plane.q_kvar(p_kw, v_pu))
        axes.plot(p_kw, q_kvar, color=colour, label=f"{v_pu:.4g} p.u.")
        axes.plot(p_kw, plane_kvar, color=colour, linestyle="--", linewidth=0.8)
        axes.plot(grid_kw[checked], found.checks_kvar[checked], "o", color=colour, markersize=3)
    axes.set(xlabel="Active power drawn (kW)", ylabel="Reactive power absorbed (kvar)")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    _draw_capability(axes, found)


def _draw_capability(axes: "Axes", found: BusMap) -> None:
    valid, load_scale = found.range, found.plane.load_scale
    p_kw, v_pu = np.meshgrid(*(np.linspace(axis.low, axis.high, 161) for axis in (valid.p_kw, valid.v_pu)))
    q_kvar = np.where(found.feasible(p_kw, v_pu, load_scale), found.evaluate(p_kw, v_pu, load_scale), np.nan)
    lowest, highest = np.fmin.reduce(q_kvar), np.fmax.reduce(q_kvar)
    axes.fill_between(p_kw[0], lowest, highest, color=FEASIBLE, linewidth=0, zorder=0, label="within ratings")
    if found.rating_kva is not None:
        circle = found.rating_kva * np.exp(1j * np.linspace(0, 2 * np.pi, 181))
        axes.plot(circle.real, circle.imag, color=GREY, linestyle=":", label=f"{found.rating_kva:,.4g} kVA")


def planes_table(maps: Mapping[str, BusMap], heading: str = "Bus") -> Table:
    rows = [
        {
            heading: row,
            "x": found.plane.x_kvar_per_kw,
            "y": found.plane.y_kvar_per_pu,
            "z": found.plane.z_kvar,
            "Valid P (kW)": str(found.range.p_kw),
            "Valid V (p.u.)": str(found.range.v_pu),
            "Load (×)": found.plane.load_scale,
            **_error_cells(found.plane_errors),
        }
        for row, found in maps.items()
    ]
    caption = (
        "The planes Q = xP + yV + z, in kvar, kW and p.u. The last columns are the residuals at check points that the "
        f"fit did not see: in Q, and in voltage once that Q is replayed. Good enough is {TOLERANCE_PU:g} p.u."
    )
    return Table(caption, pd.DataFrame(rows), {"y": ",.1f", "z": ",.1f", **_ERROR_FORMATS})


def surfaces_table(maps: Mapping[str, BusMap], heading: str = "Bus") -> Table:
    rows = [
        {
            heading: row,
            "Degree": found.surface.degree,
            "Valid load (× nominal)": str(found.range.load_scale),
            "Reachable (%)": 100 * found.reachable_share,
            "Within ratings (%)": 100 * found.feasible_share,
            **_error_cells(found.surface_errors),
        }
        for row, found in maps.items()
    ]
    caption = "The fits of higher order, over the same P and V and a range of load."
    return Table(caption, pd.DataFrame(rows), {"Reachable (%)": ".0f", "Within ratings (%)": ".0f", **_ERROR_FORMATS})


_ERROR_FORMATS = {"Rms (kvar)": ",.3f", "Worst (kvar)": ",.3f", "Worst (p.u.)": ".6f"}


def _error_cells(errors: Errors | None) -> dict[str, float | None]:
    if errors is None:
        return {}
    return dict(zip(_ERROR_FORMATS, (errors.rms_kvar, errors.max_kvar, errors.max_pu), strict=True))


def coupling_table(maps: Maps) -> Table:
    coupling, rows = maps.coupling, []
    for bus in maps:
        place = coupling.buses.index(bus)
        lift = dict(zip(coupling.buses, -100 * np.array(coupling.dv_dq_pu_per_kvar[place]), strict=True))
        own, nearest = lift.pop(bus), max((other for other in maps if other != bus), key=lift.__getitem__)
        rows.append((bus, own, nearest, lift[nearest], 100 * coupling.share(bus)))
    columns = "Bus", "Own lift (p.u.)", "Strongest neighbour", "Its lift (p.u.)", "Q needed together (% of alone)"
    caption = (
        "Coupling: how far 100 kvar from a station itself, or from its strongest neighbour, lifts its voltage. A map "
        "takes the other stations as idle. If all supply the same Q, each needs only the share in the last column."
    )
    return Table(
        caption, pd.DataFrame(rows, columns=columns), dict.fromkeys(columns[1:4:2], ".5f") | {columns[4]: ".0f"}
    )
