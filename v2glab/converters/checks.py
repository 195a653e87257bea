"""What is refused before a run: circuits and periods that contradict themselves or pass our limits of size."""

import math
from collections.abc import Iterator, Sequence

from v2glab.controllers.settings import Control
from v2glab.converters.circuit import Charger, Period
from v2glab.converters.plant import open_circuit_v
from v2glab.errors import InputError

LEAST_CARRIER_RATIO = {"open-loop": 6, "voltage-angle": 20, "dq": 20}
MOST_CARRIER_RATIO = 20_000
SET_POINTS = {
    "open-loop": {"modulation", "battery_a", "battery_duty"},
    "voltage-angle": {"voltage_v", "p_kw", "battery_a", "battery_duty"},
    "dq": {"voltage_v", "p_kw", "q_kvar", "battery_a", "battery_duty"},
}
CONTROL_KEYS = {
    "voltage-angle": ("angle_kp", "angle_ki", "magnitude_kp", "magnitude_ki", "damping_ohm"),
    "dq": ("current_bandwidth_hz", "current_limit_a", "feed_forward"),
}
RIVALS = [("voltage_v", "q_kvar"), ("p_kw", "battery_a"), ("p_kw", "battery_duty"), ("battery_a", "battery_duty")]


def check(charger: Charger, periods: Sequence[Period]) -> None:
    """Raise one InputError with every fault, each under its study key."""
    faults = [*_converter_faults(charger), *_control_faults(charger), *_battery_faults(charger)]
    for number, period in enumerate(periods, 1):
        found = (*_set_point_faults(charger, period), *_grid_faults(charger, period))
        faults += [f"periods[{number}].{fault}" for fault in found]
    if faults:
        raise InputError("\n  ".join(faults))


def _converter_faults(charger: Charger) -> Iterator[str]:
    converter, grid = charger.converter, charger.grid
    fitting = ("unipolar", "bipolar") if charger.single_phase else ("sine", "min-max")
    if converter.pwm not in ("sine", *fitting):
        yield f"converter.pwm: a {converter.topology} bridge cannot be {converter.pwm}. Use {' or '.join(fitting)}."
    least = LEAST_CARRIER_RATIO[charger.control.scheme]
    if not least <= converter.switching_hz / grid.frequency_hz <= MOST_CARRIER_RATIO:
        yield (
            f"converter.switching_hz: under {charger.control.scheme} control it must be {least} to "
            f"{MOST_CARRIER_RATIO:,} times the grid's frequency, not {converter.switching_hz:g} Hz."
        )
    if converter.dead_time_s * converter.switching_hz > 0.1:
        yield f"converter.dead_time_s: {converter.dead_time_s:g} s is over a tenth of the carrier period. 2 µs is 2e-6."
    if converter.filter_capacitance_uf and not converter.grid_side_inductance_h + grid.inductance_h:
        yield "converter.grid_side_inductance_h: is missing. An LCL filter on a stiff grid needs it."
    if not converter.filter_capacitance_uf and converter.filter_damping_ohm is not None:
        yield "converter.filter_damping_ohm: has no capacitor to damp. Add filter_capacitance_uf, or remove it."
    if charger.single_phase and grid.unbalance_pct:
        yield "grid.unbalance_pct: one phase cannot be unbalanced. Remove it."


def _control_faults(charger: Charger) -> Iterator[str]:
    control = charger.control
    for scheme, keys in CONTROL_KEYS.items():
        for key in keys:
            if scheme != control.scheme and getattr(control, key) != getattr(Control, key):
                yield f"control.{key}: belongs to the {scheme} scheme, not to {control.scheme}. Remove it."
    if control.scheme == "voltage-angle" and math.isinf(charger.converter.dc_link_uf):
        yield "converter.dc_link_uf: the voltage-angle scheme steers by the link's voltage. Give a finite capacitor."


def _battery_faults(charger: Charger) -> Iterator[str]:
    battery = charger.battery
    if battery is None:
        return
    if (battery.voltage_v is None) == (not battery.curve):
        yield "battery.voltage_v: give either this or battery.curve, as the open-circuit voltage."
        return
    socs = [soc for soc, _ in battery.curve]
    if socs != sorted(set(socs)):
        yield "battery.curve: its states of charge must rise from one pair to the next."
    elif (highest_v := open_circuit_v(battery, [0.0, *socs]).max()) >= charger.converter.dc_link_v:
        yield f"converter.dc_link_v: must be above the battery's {highest_v:g} V, for the buck-boost to step down."
    if battery.max_voltage_v is not None and not battery.resistance_ohm:
        yield "battery.resistance_ohm: must be above zero for the current to taper at battery.max_voltage_v."


def _set_point_faults(charger: Charger, period: Period) -> Iterator[str]:
    scheme = charger.control.scheme
    given = {key for key in set().union(*SET_POINTS.values()) if getattr(period, key) is not None}
    for key in sorted(given - SET_POINTS[scheme]):
        yield f"{key}: the {scheme} scheme has no such set point. It takes {', '.join(sorted(SET_POINTS[scheme]))}."
    given &= SET_POINTS[scheme]
    for first, second in RIVALS:
        if {first, second} <= given:
            yield f"{second}: cannot be set together with {first}, since each decides the other. Keep one."
    if period.angle_deg and period.modulation is None:
        yield "angle_deg: needs a modulation beside it, under the open-loop scheme."
    if charger.battery is None:
        yield from (
            f"{key}: there is no battery. Add a [battery] table."
            for key in sorted(given & {"battery_a", "battery_duty"})
        )
    if scheme == "voltage-angle" and given and "voltage_v" not in given:
        yield "voltage_v: is missing. The voltage-angle scheme always holds the terminal voltage; dq control need not."
    if "voltage_v" in given and not charger.grid.inductance_h:
        yield "voltage_v: reactive power cannot move the voltage of a grid without inductance. Set grid.inductance_h."


def _grid_faults(charger: Charger, period: Period) -> Iterator[str]:
    frequency_hz = period.disturbed(charger.grid).frequency_hz
    if period.duration_s * frequency_hz < 1 - 1e-9:
        yield f"duration_s: is too short to measure. Give it at least a cycle, {1 / frequency_hz:.4g} s."
    if abs(frequency_hz / charger.grid.frequency_hz - 1) > 0.25:
        yield f"grid_frequency_hz: must be within 25 % of grid.frequency_hz, not {frequency_hz:g}."
    elif frequency_hz != charger.grid.frequency_hz and period.modulation is not None:
        yield "grid_frequency_hz: an open-loop bridge cannot follow it. Close the loop, or set grid.frequency_hz."
    if charger.single_phase and period.unbalance_pct:
        yield "unbalance_pct: one phase cannot be unbalanced. Remove it."
    if period.ramp_s > period.duration_s:
        yield f"ramp_s: {period.ramp_s:g} s is longer than the period. Shorten it, or lengthen duration_s."
