"""Plots of a charger's time-domain run, shared by every report that shows one."""

import math

import numpy as np
import pandas as pd

from v2glab.converters.confirmation import Confirmation
from v2glab.converters.simulation import PeriodRun, Simulation
from v2glab.reports.page import Block, Table
from v2glab.reports.plots import COLOURS, GREY, Plot, extremes

MOST_ORDERS = 1200
CLOSE_UP_CARRIERS = 6
TRACED = {
    "voltage_v": "Terminal voltage (V)",
    "p_kw": "P (kW)",
    "q_kvar": "Q (kvar)",
    "dc_link_v": "DC link (V)",
    "battery_a": "Battery current (A)",
    "battery_v": "Battery voltage (V)",
    "modulation": "Modulation (p.u.)",
    "frequency_hz": "PLL frequency (Hz)",
}


def confirmation_blocks(confirmation: Confirmation) -> list[Block]:
    """The verdict of the switched model, its figures beside their limits, and its waveforms."""
    simulation = confirmation.simulation
    if simulation is None:
        return [confirmation.reason]
    rows = [
        (f"{check.name[0].upper()}{check.name[1:]} ({check.unit})", check.measured, check.limit, check.holds)
        for check in confirmation.checks
    ]
    frame = pd.DataFrame(rows, columns=["Figure", "Measured", "Limit or set point", "Holds"])
    return [
        confirmation.reason,
        Table("The switched model beside the design's limits.", frame, dict.fromkeys(frame.columns[1:3], ",.1f")),
        trace_plot(simulation, ["voltage_v", "p_kw", "q_kvar", "dc_link_v"]),
        waveform_plot(simulation.periods[-1], simulation.charger.converter.switching_hz),
    ]


def trace_plot(simulation: Simulation, names: list[str] | None = None) -> Plot:
    """The whole run, a panel to a signal, with the periods marked."""
    trace = simulation.trace
    names = names or [name for name in TRACED if name in trace.signals]
    periods = ", ".join(f"{run.period.name} from {run.start_s:g} s" for run in simulation.periods)
    caption = f"The whole run as the controller's sensors see it, without the switching ripple: {periods}."
    with Plot(caption, len(names) // 2, 2, height=1.75, sharex=True) as plot:
        for axes, name in zip(plot.axes, names, strict=True):
            shown = extremes(trace[name], 1200)
            axes.plot(trace.time_s[shown], trace[name][shown], color=COLOURS[1], linewidth=1)
            for run in simulation.periods[1:]:
                axes.axvline(run.start_s, color=GREY, linewidth=0.7, linestyle=":")
            axes.set(title=TRACED[name], xmargin=0)
            low, high = axes.get_ylim()
            if (lack := max(2e-3 * abs(high), 0.01) - (high - low)) > 0:  # do not magnify rounding
                axes.set_ylim(low - lack / 2, high + lack / 2)
        for axes in plot.axes[-2:]:
            axes.set_xlabel("Time (s)")
    return plot


def waveform_plot(run: PeriodRun, switching_hz: float) -> Plot:
    """A period's recorded cycles, a close-up of a few carrier periods, and the current's spectrum."""
    waves = run.recorded
    phase = "_a" if "current_a_a" in waves.signals else ""
    time_ms = 1e3 * (waves.time_s - waves.time_s[0])
    close_ms = time_ms[-1] - 1e3 / (8 * run.frequency_hz)  # not at the end, where one phase's pulses vanish
    close = np.abs(time_ms - close_ms) < 500 * CLOSE_UP_CARRIERS / switching_hz
    everything = np.full(len(time_ms), True)
    detail = (
        ("battery_a", "Battery current (A)")
        if run.measures.battery_a
        else ("capacitor_a", "Link capacitor's current (A)")
    )
    panels = [
        (f"voltage{phase}_v", "Terminal voltage" + (", phase a to neutral" if phase else "") + " (V)", everything),
        (f"current{phase}_a", "Grid current" + (", phase a" if phase else "") + " (A)", everything),
        ("dc_link_v", "DC link (V)", everything),
        ("bridge_v", "Bridge voltage, close up (V)", close),
        (detail[0], detail[1].replace(" (", ", close up ("), close),
    ]
    with Plot(f"Waveforms of '{run.period.name}', from {waves.time_s[0]:.6g} s.", 3, 2, height=1.9) as plot:
        for axes, (name, title, rows) in zip(plot.axes, panels, strict=False):
            shown = extremes(waves[name][rows], 1400)
            axes.plot(time_ms[rows][shown], waves[name][rows][shown], color=COLOURS[1], linewidth=0.6)
            axes.set(title=title, xlabel="Time (ms)", xmargin=0)
        highest = min(max(math.ceil(2.3 * switching_hz / run.frequency_hz), 50), MOST_ORDERS)
        _draw_spectrum(plot, run, f"current{phase}_a", highest)
    return plot


def _draw_spectrum(plot: Plot, run: PeriodRun, name: str, highest: int) -> None:
    """Every line that the window resolves, so that a carrier between two harmonics shows too."""
    waves, lines = run.waveforms, np.arange(run.cycles, highest * run.cycles + 1)
    evenly_s = np.linspace(waves.time_s[0], waves.time_s[-1], 32 * lines[-1], endpoint=False)
    orders, sizes = lines / run.cycles, np.abs(np.fft.rfft(np.interp(evenly_s, waves.time_s, waves[name])))[lines]
    percent = 100 * sizes[1:] / (sizes[0] or 1.0)
    tall = percent > 0.004 * percent.max()
    axes = plot.axes[-1]
    axes.vlines(orders[1:][tall], 0, percent[tall], color=COLOURS[0], linewidth=1.2)
    axes.set(title=f"Current harmonics (%), THD {run.measures.thd_pct:.3g} %", xlabel="Order", xscale="log")
    axes.set(xlim=(1, highest * 1.1), ylim=(0, None))
