"""A dispatch study's plots and tables: load, voltage, reactive power and drivers."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.reports.page import Block, Chapter, Table
from v2glab.reports.plots import COLOURS, GREY, Plot, plot_limit, plot_steps
from v2glab.scheduling import Audit, Scenario
from v2glab.scheduling.audit import weakest_first
from v2glab.scheduling.grid_replay import GridReplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Audits = Mapping[str, Audit]
CLOSE_UP_DAYS = 3
LONG_DAYS = 8  # beyond this, a period is shown by its daily extremes and a close-up

SITE_HEADINGS = {"peak_kw": "Peak (kW)", "variance_kw2": "Variance (kW²)"}
NETWORK_HEADINGS = {
    "v_min_pu": "Lowest voltage at any bus (p.u.)",
    "v_max_pu": "Highest (p.u.)",
    "voltage_violations": "Bus-steps out of band",
    "max_loading_pct": "Highest loading (%)",
    "losses_kwh": "Losses (kWh)",
}
DRIVER_HEADINGS = {
    "requested_kwh": "Requested (kWh)",
    "charged_kwh": "Charged (kWh)",
    "discharged_kwh": "Discharged (kWh)",
    "shortfall_kwh": "Shortfall (kWh)",
    "sessions_short": "Sessions short",
    "soc_departure_mean": "Mean charge on leaving",
    "charging_cost": "Cost of charging",
}
FORMATS = {"v_min_pu": ".4f", "v_max_pu": ".4f", "soc_departure_mean": ".1%"}


def chapters(scenario: Scenario, audits: Audits) -> list[Chapter]:
    figures = pd.DataFrame([audit.figures() for audit in audits.values()], index=pd.Index(audits, name="Strategy"))
    view = _View(scenario, audits)
    headings = SITE_HEADINGS | (NETWORK_HEADINGS if scenario.feeder else {}) | {"foresight": "Foresight"}
    money = f", and its cost in {scenario.prices.currency}" if scenario.prices and scenario.prices.currency else ""
    energy = _table(f"Energy at the chargers' meters{money}.", figures, DRIVER_HEADINGS)
    found = [
        Chapter("Load", [_table("Each strategy as replayed.", figures, headings), *_load(view)]),
        Chapter("Voltage and loading", list(_voltage(view))),
        Chapter("Reactive power", list(_reactive(view))),
        Chapter("Drivers", [energy, *_drivers(view)]),
    ]
    return [chapter for chapter in found if chapter.blocks]


def _table(caption: str, figures: pd.DataFrame, headings: dict[str, str]) -> Table:
    formats = {heading: FORMATS[key] for key, heading in headings.items() if key in FORMATS}
    return Table(caption, figures.filter(headings).rename(columns=headings).reset_index(), formats)


class _View:
    """Draws series of every strategy in its own colour, over the whole period and, if that is long, close up."""

    def __init__(self, scenario: Scenario, audits: Audits) -> None:
        self.scenario, self.audits, self.timeline = scenario, audits, scenario.timeline
        self.long = bool(self.timeline.day[-1] >= LONG_DAYS)
        self.grids = {name: audit.grid for name, audit in audits.items() if audit.grid}

    def style(self, name: str) -> dict[str, Any]:
        """A strategy with a stage is dashed, so that it shows where it lies on the strategy without."""
        colour = COLOURS[list(self.audits).index(name) % len(COLOURS)]
        return {"label": name, "color": colour, "linestyle": (0, (3, 1.5)) if "+" in name else "-"}

    def plot(
        self,
        caption: str,
        label: str,
        series: Mapping[str, Floats],
        *,
        low: bool = False,
        limits: tuple[float, ...] = (),
        base: Floats | None = None,
    ) -> Plot:
        """`low` says that low values are the bad ones. `base` is the same quantity without vehicles."""
        faint: dict[str, Any] = {"label": "no vehicles", "color": GREY, "linewidth": 1.0}
        lines = [] if base is None else [(base, faint)]
        lines += [(values, self.style(name)) for name, values in series.items()]
        with Plot(caption, rows=2 if self.long else 1) as plot:
            span = self.close_up(next(iter(series.values())), low)
            for values, style in lines:
                plot_steps(plot.axes[-1], self.timeline, values, span, **style)
                if self.long:
                    plot_steps(plot.axes[0], self.timeline, self._daily(values, low), **style)
            for axes in plot.axes:
                axes.set_ylabel(label)
                _near_limits(axes, limits)
            if self.long:
                plot.axes[0].set_title(f"Each day's {'lowest' if low else 'highest'}")
                plot.axes[1].set_title("Around the worst step")
        return plot

    def _daily(self, values: Floats, low: bool) -> Floats:
        firsts = np.searchsorted(self.timeline.day, np.arange(self.timeline.day[-1] + 1))
        return (np.fmin if low else np.fmax).reduceat(values, firsts)[self.timeline.day]

    def close_up(self, values: Floats, low: bool) -> slice:
        """The days around the worst value, or all of a short period."""
        if not self.long:
            return slice(None)
        day = self.timeline.day
        worst = day[np.nan_to_num(-values if low else values, nan=np.inf).argmax()]
        first = np.clip(worst - 1, 0, day[-1] + 1 - CLOSE_UP_DAYS)
        return slice(*np.searchsorted(day, [first, first + CLOSE_UP_DAYS]))

    def of_grids(self, pick: Callable[[GridReplay], Floats]) -> dict[str, Floats]:
        return {name: pick(grid) for name, grid in self.grids.items()}


def _near_limits(axes: "Axes", limits: tuple[float, ...]) -> None:
    """Draw the limits that lie near the data, so that a distant one does not flatten the curves."""
    bottom, top = axes.get_ylim()
    for limit in limits:
        if 2 * bottom - top <= limit <= 2 * top - bottom:
            plot_limit(axes, limit)


def _distinct(series: Mapping[str, Floats]) -> dict[str, Floats]:
    """Without the stages that leave their strategy's series as it was."""
    return {
        name: values
        for name, values in series.items()
        if (before := series.get(name.rpartition("+")[0])) is None or not np.allclose(values, before)
    }


def _load(view: _View) -> Iterator[Block]:
    scenario, limits = view.scenario, view.scenario.limits
    net_kw = _distinct({name: audit.net_kw for name, audit in view.audits.items()})
    caption = "Load less PV plus vehicles."
    if len(net_kw) < len(view.audits):
        caption += " A stage that adds only Q lies on its strategy's line."
    yield view.plot(
        caption, "Net load (kW)", net_kw, limits=(limits.import_kw, -limits.export_kw), base=scenario.base_kw
    )
    if len(scenario.stations) > 1:
        station = weakest_first(view.audits.values())[0]
        base_kw, name = scenario.station_base_kw[:, station], scenario.stations.name[station]
        at_station = {name: base_kw + view.audits[name].station_kw[:, station] for name in net_kw}
        yield view.plot(
            f"The load at {name}, the station with the lowest voltage.", "Net load (kW)", at_station, base=base_kw
        )
    elif len(scenario.sessions):
        yield view.plot("The vehicles alone.", "Vehicles (kW)", {name: view.audits[name].ev_kw for name in net_kw})
    if scenario.prices is not None and np.ptp(scenario.prices.import_per_kwh):
        with Plot(f"The price of imported energy{' around the highest load' * view.long}.", height=1.7) as plot:
            span = view.close_up(next(iter(net_kw.values())), low=False)
            plot_steps(plot.axes[0], view.timeline, scenario.prices.import_per_kwh, span, color=GREY)
            plot.axes[0].set_ylabel(f"Price ({scenario.prices.currency or 'money'}/kWh)")
        yield plot


def _voltage(view: _View) -> Iterator[Block]:
    if not view.grids:
        return
    limits = view.scenario.limits
    lowest, highest = view.of_grids(lambda g: g.lowest_banded.value), view.of_grids(lambda g: g.highest_banded.value)
    caption = "The lowest voltage of the buses that the band covers. A gap is a step without a solution."
    yield view.plot(caption, "Voltage (p.u.)", lowest, low=True, limits=(limits.v_min_pu,))
    if any((values > limits.v_max_pu - 0.01).any() for values in highest.values()):
        yield view.plot("The highest voltage of those buses.", "Voltage (p.u.)", highest, limits=(limits.v_max_pu,))
    if len(view.scenario.stations) > 1:
        yield _by_station(view, "Each station's lowest voltage.")
    loading = view.of_grids(lambda grid: grid.highest_loading.value)
    yield view.plot("The most loaded line or transformer.", "Loading (%)", loading, limits=(limits.loading_pct,))


def _by_station(view: _View, caption: str) -> Plot:
    names = view.scenario.stations.name
    with Plot(caption) as plot:
        axes = plot.axes[0]
        for name, grid in view.grids.items():
            marker: dict[str, Any] = {"marker": "x" if "+" in name else "o", "markersize": 4.5, "linestyle": "none"}
            axes.plot(np.fmin.reduce(grid.station_v_pu), **view.style(name) | marker)
        ticks = range(0, len(names), -(-len(names) // 40))
        axes.set_xticks(ticks, [names[tick][:16] for tick in ticks], rotation=90)
        axes.set(xlabel="Station (name)", ylabel="Voltage (p.u.)")
        _near_limits(axes, (view.scenario.limits.v_min_pu,))
    return plot


def _reactive(view: _View) -> Iterator[Block]:
    using = {name: audit for name, audit in view.audits.items() if audit.station_kvar.any()}
    if not using:
        return
    total = {name: audit.ev_kvar for name, audit in using.items()}
    yield view.plot(
        "All chargers together. Negative Q is injected, and lifts the voltage.", "Q (kvar)", total, low=True
    )
    if len(view.scenario.stations) > 1:
        station = weakest_first(view.audits.values())[0]
        at_station = {name: audit.station_kvar[:, station] for name, audit in using.items()}
        yield view.plot(f"At {view.scenario.stations.name[station]}.", "Q (kvar)", at_station, low=True)


def _drivers(view: _View) -> Iterator[Block]:
    leaving = _distinct({name: audit.soc_departure * 100 for name, audit in view.audits.items()})
    if not len(view.scenario.sessions) or np.ptp(list(leaving.values()), axis=0).max() < 1:
        return
    with Plot("The charge with which vehicles leave, from the emptiest to the fullest.", height=2.3) as plot:
        share_pct = np.linspace(0, 100, 401)
        for name, soc_pct in leaving.items():
            plot.axes[0].plot(share_pct, np.percentile(soc_pct, share_pct), **view.style(name))
        plot.axes[0].set(xlabel="Share of sessions (%)", ylabel="Charge on leaving (%)")
    yield plot
