"""What a run keeps: every edge inside a window, and a coarse trace of the whole. Neither grows with the run."""

import numpy as np

from v2glab.controllers.pll import magnitude, pll_rad_s
from v2glab.controllers.records import Record, Whole, record
from v2glab.converters.plant import State, Switches, battery_v, capacitor_a, driving_voltage, slope
from v2glab.jit import kernel

EDGE = np.dtype(
    [("time_s", float)]
    + [(name, complex) for name in ("voltage", "current", "bridge_voltage", "bridge_current", "capacitor_voltage")]
    + [(name, float) for name in ("leg_v", "link_v", "capacitor_a", "battery_v", "battery_a", "load_w", "device_w")]
)
"""The circuit just after or just before an edge. Between the two rows of a step, every signal is nearly straight."""

MEANS = (
    *("time_s", "voltage_v", "p_w", "q_var", "link_v", "battery_a", "battery_v", "soc", "frequency_hz", "modulation"),
    *("current_a2", "change_a2", "battery_change_a2", "modulation_limited", "current_limited", "tapering"),
)
TRACE = np.dtype([(name, float) for name in (*MEANS, "samples", "link_low_v", "link_high_v", "peak_a")])
"""Sums and extremes over a few carrier periods. A `change` is the difference from one grid cycle earlier."""

HISTORY = np.dtype([("current", complex), ("battery_a", float)])


def new_recorder() -> Record:
    zero = Whole(0)
    return record(time_s=0.0, edge_count=zero, row=zero, carriers_per_row=zero, slot=zero)


def new_trace(rows: int) -> np.ndarray:
    trace = np.zeros(rows, TRACE)
    trace["link_low_v"] = np.inf
    return trace


@kernel
def note_edge(row: Record, rig: Record, x: State, switches: Switches, source_v: complex, time_s: float) -> None:
    circuit = rig.circuit
    row.time_s = time_s
    rate = slope(circuit, x, switches, source_v).grid_current
    row.voltage = source_v - circuit.grid_ohm * x.grid_current - circuit.grid_h * rate
    row.current, row.bridge_current, row.capacitor_voltage = x.grid_current, x.bridge_current, x.capacitor_voltage
    if switches.bridge_conducts:
        row.bridge_voltage, row.leg_v = switches.bridge * x.link_v, (rig.legs.a.level - 0.5) * x.link_v
    else:
        row.bridge_voltage = driving_voltage(circuit, x, source_v)
        row.leg_v = row.bridge_voltage.real * (0.5 if rig.legs.single_phase else 1.0)
    row.link_v, row.capacitor_a = x.link_v, capacitor_a(circuit, x, switches)
    row.battery_v, row.battery_a = battery_v(circuit, x.battery_a), x.battery_a
    row.load_w, row.device_w = circuit.load_a * x.link_v, circuit.device_loss_a * x.link_v


@kernel(inline=True)
def note_trace(recorder: Record, trace: np.ndarray, history: np.ndarray, rig: Record, controller: Record) -> None:
    """Add the carrier period just ended to the trace. `history` is a ring that holds a little over a grid cycle."""
    row, sensed, size = trace[recorder.row], rig.sensed, len(history)
    back = 2 * np.pi / (rig.source.rad_s * rig.legs.period_s)
    newer = recorder.slot - int(back) + (size if recorder.slot < int(back) else 0)
    note_change(row, sensed, history[newer], history[newer - 1], back - int(back))
    history[recorder.slot].current, history[recorder.slot].battery_a = sensed.current, sensed.battery_a
    recorder.slot = recorder.slot + 1 if recorder.slot + 1 < size else 0
    recorder.time_s += rig.legs.period_s
    note_means(row, rig, controller, recorder.time_s)
    if row.samples >= recorder.carriers_per_row:
        recorder.row += 1


@kernel
def note_change(row: Record, sensed: Record, newer: Record, older: Record, share: float) -> None:
    change = sensed.current - newer.current - share * (older.current - newer.current)
    row.change_a2 += change.real**2 + change.imag**2
    row.battery_change_a2 += (sensed.battery_a - newer.battery_a - share * (older.battery_a - newer.battery_a)) ** 2


@kernel
def note_means(row: Record, rig: Record, controller: Record, time_s: float) -> None:
    sensed, seen, command = rig.sensed, controller.seen, controller.command
    power = seen.voltage * seen.current.conjugate()
    square_a2 = sensed.current.real**2 + sensed.current.imag**2
    row.samples += 1
    row.time_s += time_s
    row.voltage_v += magnitude(seen.voltage) / controller.peak_per_rms
    row.p_w += controller.power_scale * power.real
    row.q_var += controller.power_scale * power.imag
    row.current_a2 += square_a2
    row.peak_a = max(row.peak_a, np.sqrt(square_a2))
    row.link_v += sensed.link_v
    row.link_low_v, row.link_high_v = min(row.link_low_v, sensed.link_v), max(row.link_high_v, sensed.link_v)
    row.battery_a += sensed.battery_a
    row.battery_v += sensed.battery_v
    row.soc += rig.circuit.battery.soc
    row.frequency_hz += pll_rad_s(controller.pll) * (0.5 / np.pi)
    row.modulation += magnitude(command.modulation) if command.running else 0.0
    row.modulation_limited += controller.modulation_limited
    row.current_limited += controller.current_limited
    row.tapering += controller.charging.tapering
