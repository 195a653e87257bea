"""A charger study in words, tables and plots."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from v2glab.controllers.tuning import Tuning
from v2glab.converters.circuit import Charger
from v2glab.converters.simulation import PeriodRun, Simulation
from v2glab.errors import listing
from v2glab.reports.page import Block, Chapter, Table
from v2glab.reports.plots import COLOURS, GREY, Plot
from v2glab.reports.waveforms import trace_plot, waveform_plot

MOST_TOLD, MOST_DRAWN = 10, 4
"""How many periods get a sentence, and how many a plot of their waveforms."""
TERMINAL_COLUMNS = {
    "voltage_v": ("Voltage (V)", ",.2f"),
    "current_a": ("Current (A)", ",.2f"),
    "p_kw": ("P (kW)", ",.2f"),
    "q_kvar": ("Q (kvar)", ",.2f"),
    "thd_pct": ("THD (%)", ".2f"),
    "peak_current_a": ("Peak current (A)", ",.1f"),
    "settling_s": ("Settles in (s)", ".3f"),
    "loss_kw": ("Loss (kW)", ",.3f"),
    "efficiency_pct": ("Efficiency (%)", ".2f"),
}
DC_COLUMNS = {
    "dc_link_v": ("Link (V)", ",.1f"),
    "dc_link_ripple_v": ("Ripple (V)", ".2f"),
    "dc_link_min_v": ("Lowest (V)", ",.0f"),
    "dc_link_max_v": ("Highest (V)", ",.0f"),
    "capacitor_rms_a": ("Capacitor rms (A)", ",.1f"),
    "battery_a": ("Battery (A)", ",.2f"),
    "battery_ripple_a": ("Its ripple (A)", ".2f"),
    "battery_v": ("Battery (V)", ",.1f"),
}


def answer(simulation: Simulation) -> list[str]:
    runs = simulation.periods
    more = [f"The report's tables give the other {len(runs) - MOST_TOLD} periods."] if len(runs) > MOST_TOLD else []
    return [_headline(simulation), *(_sentence(run, simulation.charger) for run in runs[:MOST_TOLD]), *more]


def _headline(simulation: Simulation) -> str:
    runs = simulation.periods
    if doubtful := [run.period.name for run in runs if run.warnings]:
        verdict = "meets a limit or has not settled"
        verdict += f" in {len(doubtful)} of {len(runs)} periods ({listing(doubtful)})" if len(runs) > 1 else ""
    else:
        verdict = "settles" if simulation.charger.control.scheme == "open-loop" else "settles at its set points"
        verdict += f" in all {len(runs)} periods" if len(runs) > 1 else ""
    low_v, high_v = min(run.measures.dc_link_min_v for run in runs), max(run.measures.dc_link_max_v for run in runs)
    link = f", and its link stays between {low_v:,.0f} and {high_v:,.0f} V" if high_v - low_v >= 1 else ""
    return f"The charger {verdict}{link}."


def _sentence(run: PeriodRun, charger: Charger) -> str:
    got = run.measures
    digits = 1 if math.hypot(got.p_kw, got.q_kvar) >= 20 else 2
    power = f"{'draws' if got.p_kw > -0.005 else 'feeds back'} {abs(got.p_kw):,.{digits}f} kW"
    if abs(got.q_kvar) > 0.005 * abs(got.p_kw):
        power += f" and {'absorbs' if got.q_kvar > 0 else 'supplies'} {abs(got.q_kvar):,.{digits}f} kvar"
    distortion = (
        f"{got.thd_pct:,.2f} % THD" if got.thd_pct < 100 else f"{got.distortion_a:,.3g} A of ripple and harmonics"
    )
    flow = f"the charger {power}, with {distortion}" if got.current_a else "no current flows"
    sentence = f"{run.period.name}: at {got.voltage_v:,.1f} V {flow}."
    if abs(got.battery_a) >= 0.005:
        sentence += f" Each battery {'takes' if got.battery_a > 0 else 'gives'} {abs(got.battery_a):,.2f} A."
    most_v = charger.battery and charger.battery.max_voltage_v
    if most_v and got.battery_v and got.battery_v > 0.9999 * most_v:
        sentence += f" At {got.battery_v:,.1f} V, battery.max_voltage_v holds any charging back."
    if got.efficiency_pct and got.device_loss_kw:
        sentence += f" The efficiency is {got.efficiency_pct:.1f} %."
    if got.current_a and (run.period.phase_jump_deg or run.period.disturbed(charger.grid) != charger.grid):
        sentence += (
            f" On the way the current peaks at {got.peak_current_a:,.0f} A, and the link spans "
            f"{got.dc_link_min_v:,.1f} to {got.dc_link_max_v:,.1f} V."
        )
    return sentence


def assumptions(simulation: Simulation) -> Iterator[str]:
    charger, tuning = simulation.charger, simulation.tuning
    converter, control = charger.converter, charger.control
    worst_pct = max(run.measures.energy_error_pct for run in simulation.periods)
    yield (
        f"A {converter.topology} bridge at {converter.switching_hz / 1e3:g} kHz under {control.scheme} control, in the "
        f"{converter.model} model. Energy balances to {worst_pct:.2g} % or better in each measured window."
    )
    if converter.model == "averaged":
        yield (
            "The averaged model has no switching ripple: its THD, ripple and capacitor current count only what is "
            "slower, and its losses leave out the ripple's share. Use the switched model for those."
        )
    if converter.devices:
        yield "Device losses are drawn from the link, at one temperature. converter.auxiliary_w stands for the rest."
    else:
        yield "The bridge's switches are ideal, and lose nothing. [converter.devices] gives them their losses."
    if resonance_hz := charger.resonance_hz():
        yield f"The LCL filter resonates at {resonance_hz:,.0f} Hz, damped by {tuning.plant.filter_damping_ohm:.3g} Ω."
    if charger.battery and charger.battery.count > 1:
        yield "The vehicles are alike, and switch in step with each other and with the bridge's carrier."
    if control.scheme != "open-loop" and not control.current_limit_a:
        yield "Nothing limits the bridge's current."
    if tuning.gains.damping_ohm:
        yield (
            f"A virtual resistance of {tuning.gains.damping_ohm:.3g} Ω damps the link's resonance. "
            "control.damping_ohm = 0 gives the scheme as published."
        )


def chapters(simulation: Simulation) -> list[Chapter]:
    runs, charger = simulation.periods, simulation.charger
    dc_columns = {key: column for key, column in DC_COLUMNS.items() if charger.battery or "battery" not in key}
    figures: list[Block] = [
        _table(
            "At the grid terminals over each period's last cycles. P > 0 is drawn and Q > 0 absorbed.",
            simulation,
            TERMINAL_COLUMNS,
        ),
        _table(
            "The DC side. Ripple is peak to peak; the link's extremes are over the whole period.",
            simulation,
            dc_columns,
        ),
        trace_plot(simulation),
        *_efficiency_plot(simulation),
    ]
    active = [run for run in runs if run.measures.current_a or run.measures.battery_a] or runs
    drawn = sorted(active, key=lambda run: (not run.period.record_s, -run.measures.distortion_a))[:MOST_DRAWN]
    waveforms: list[Block] = [
        waveform_plot(run, charger.converter.switching_hz) for run in runs if any(run is each for each in drawn)
    ]
    if len(drawn) < len(active):
        waveforms.append(
            "These are the periods with a record_s or with the most harmonic current. waveforms.csv has them all."
        )
    return [
        Chapter("Periods", figures),
        Chapter("Waveforms", waveforms),
        Chapter("Control loops", _loop_blocks(simulation.tuning)),
    ]


def _table(caption: str, simulation: Simulation, columns: dict[str, tuple[str, str]]) -> Table:
    values = {
        title: np.array([getattr(run.measures, key) for run in simulation.periods], float)
        for key, (title, _) in columns.items()
    }
    return Table(
        caption,
        pd.DataFrame({"Period": [run.period.name for run in simulation.periods], **values}),
        dict(columns.values()),
    )


def _efficiency_plot(simulation: Simulation) -> list[Plot]:
    """Drawn once devices are given and three undisturbed periods pass power."""
    grid = simulation.charger.grid
    measured = [run.measures for run in simulation.periods if run.period.disturbed(grid) == grid]
    points = np.array(
        sorted((got.p_kw, got.efficiency_pct) for got in measured if got.efficiency_pct and got.device_loss_kw)
    )
    if len(points) < 3:
        return []
    with Plot("Efficiency between the grid terminals and the DC side, a point to a period.", height=2.2) as plot:
        for label, side in (("charging", points[points[:, 0] > 0]), ("discharging", points[points[:, 0] < 0])):
            if len(side):
                plot.axes[0].plot(np.abs(side[:, 0]), side[:, 1], marker="o", label=label)
        plot.axes[0].set(xlabel="Power at the grid terminals (kW)", ylabel="Efficiency (%)", xlim=(0, None))
    return [plot]


def margins(tuning: Tuning) -> pd.DataFrame:
    """Each loop's gains and margins. The gain margin is missing where the phase never reaches −180°."""
    rows = []
    for loop in tuning.loops:
        gains, (crossover_hz, phase_deg, gain_db) = getattr(tuning.gains, loop.name.lower()), loop.margins()
        rows.append((loop.name, *gains, crossover_hz, phase_deg, gain_db, loop.stable))
    columns = ["loop", "kp", "ki", "crossover_hz", "phase_margin_deg", "gain_margin_db", "stable"]
    return pd.DataFrame(rows, columns=columns).replace([math.inf, -math.inf], math.nan)


def _loop_blocks(tuning: Tuning) -> list[Block]:
    titles = ["Loop", "kp", "ki", "Crossover (Hz)", "Phase margin (°)", "Gain margin (dB)", "Stable"]
    caption = "Margins of the linear models, each loop opened at its PI. A dash is a loop that never crosses."
    with Plot("Bode plot of each open loop, up to half the sampling rate.", 2, height=2.3, sharex=True) as plot:
        size, phase = plot.axes
        for loop, colour in zip(tuning.loops, COLOURS, strict=False):
            hz, gain = loop.response
            size.semilogx(hz, 20 * np.log10(np.abs(gain)), color=colour, label=loop.name)
            degrees = np.degrees(np.unwrap(np.angle(gain)))
            phase.semilogx(hz, degrees - 360 * (degrees[0] > 45), color=colour)
        size.axhline(0, color=GREY, linewidth=0.9)
        phase.axhline(-180, color=GREY, linewidth=0.9)
        size.set(ylabel="Gain (dB)", ylim=(-60, 60), xmargin=0)
        phase.set(
            ylabel="Phase (°)",
            xlabel="Frequency (Hz)",
            yticks=range(-360, 181, 90),
            ylim=(-360, max(phase.get_ylim()[1], 0)),
        )
    return [Table(caption, margins(tuning).set_axis(titles, axis="columns"), dict.fromkeys(titles[3:6], ",.1f")), plot]
