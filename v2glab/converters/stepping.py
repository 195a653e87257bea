"""The time loop: each carrier period the controller takes one sample, and the circuit steps from edge to edge."""

import math
from enum import IntEnum

import numpy as np

from v2glab.controllers.pll import advanced, rotor
from v2glab.controllers.records import Record, record
from v2glab.controllers.schemes import control_step
from v2glab.converters.circuit import Charger
from v2glab.converters.legs import (
    RECTIFIER_STEPS,
    average_battery,
    average_bridge,
    bridge_vector,
    conduct,
    diodes_block,
    extinction_s,
    new_legs,
    plan_edges,
    set_pulse,
    settle_diodes,
    switch_battery,
    switch_bridge,
)
from v2glab.converters.plant import (
    State,
    Switches,
    battery_v,
    charge_battery,
    driving_voltage,
    emf,
    fused,
    new_circuit,
    new_source,
    rest_state,
    scaled,
    small_turn,
    step,
)
from v2glab.converters.recording import note_edge, note_trace
from v2glab.jit import kernel

START_RAD = -math.pi / 2
"""Phase a starts as a sine."""
LINK_LOW, LINK_HIGH = 0.5, 1.5
"""The shares of its set point between which the link must stay."""


class Trip(IntEnum):
    NONE = 0
    LINK_COLLAPSED = 1
    LINK_RAN_AWAY = 2
    BATTERY_EMPTY = 3
    BATTERY_FULL = 4


def new_rig(charger: Charger, sensed_voltage: complex) -> Record:
    """The circuit at rest, with its source, its legs, and the sensors that the controller reads."""
    plant = charger.model()
    source, circuit = new_source(charger.grid, plant, START_RAD), new_circuit(plant, charger.battery)
    return record(
        source=source,
        circuit=circuit,
        legs=new_legs(charger),
        averaged=charger.converter.model == "averaged",
        state=rest_state(plant, source),
        sensed=record(
            voltage=sensed_voltage,
            current=0j,
            link_v=plant.link_v,
            battery_v=circuit.battery.open_v,
            battery_a=0.0,
            dc_w=0.0,
        ),
    )


@fused
def run_carriers(
    rig: Record,
    controller: Record,
    carriers: int,
    longest_s: float,
    recorder: Record,
    edges: np.ndarray,
    trace: np.ndarray,
    history: np.ndarray,
) -> Trip:
    """Run for a number of carrier periods, in steps of at most `longest_s`, or until something trips."""
    for _ in range(carriers):
        latch(rig, controller)
        control_step(controller, rig.sensed)
        cross_carrier(rig, longest_s, recorder, edges)
        note_trace(recorder, trace, history, rig, controller)
        if not rig.state.link_v > LINK_LOW * controller.link_v:  # or is NaN
            return Trip.LINK_COLLAPSED
        if rig.state.link_v > LINK_HIGH * controller.link_v:
            return Trip.LINK_RAN_AWAY
        if abs(rig.circuit.battery.soc - 0.5) > 0.5 + 1e-6:
            return Trip.BATTERY_FULL if rig.circuit.battery.soc > 0.5 else Trip.BATTERY_EMPTY
    return Trip.NONE


@kernel
def latch(rig: Record, controller: Record) -> None:
    """Take up the last sample's command, and draw the last period's device losses from the link."""
    legs, command, charging = rig.legs, controller.command, controller.charging
    legs.running, legs.modulator.vector, legs.modulator.rad_s = command.running, command.modulation, command.rad_s
    legs.upper_gated, legs.lower_gated = charging.upper_gated, charging.lower_gated
    legs.dc.duty = charging.duty if legs.upper_gated or legs.lower_gated else 0.0
    if not rig.averaged:
        plan_edges(legs)
        half_s = 0.5 * legs.dc.duty * legs.period_s
        set_pulse(legs.dc, half_s, half_s, legs.period_s)
    rig.circuit.load_a = command.load_w / rig.sensed.link_v
    rig.circuit.device_loss_a = legs.loss_j / (legs.period_s * rig.sensed.link_v)
    legs.loss_j = legs.auxiliary_w * legs.period_s if legs.running else 0.0


@kernel(inline=True)
def cross_carrier(rig: Record, longest_s: float, recorder: Record, edges: np.ndarray) -> None:
    """Step through one carrier period, and leave its means in the sensors."""
    source, circuit, legs, state = rig.source, rig.circuit, rig.legs, rig.state
    x = State(state.grid_current, state.bridge_current, state.capacitor_voltage, state.link_v, state.battery_a)
    phase = rotor(source.angle_rad)
    end_v, time_s = emf(source, phase), 0.0
    source_vs, current_as, link_vs, battery_as = 0j, 0j, 0.0, 0.0
    while time_s < legs.period_s:
        start_v, until_s = end_v, time_s + longest_s
        if until_s > legs.period_s * (1 - 1e-9):
            until_s = legs.period_s
        x, switches, until_s, battery_dies = set_switches(rig, x, start_v, time_s, until_s)
        step_s = until_s - time_s
        half_turn = small_turn(0.5 * source.rad_s * step_s)
        middle_v = emf(source, phase * half_turn)
        phase *= half_turn * half_turn
        end_v = emf(source, phase)
        after, mean = step(circuit, x, switches, (start_v, middle_v, end_v), step_s)
        if battery_dies:
            after = State(after.grid_current, after.bridge_current, after.capacitor_voltage, after.link_v, 0.0)
        if legs.lossy:
            conduct(legs, x, after, step_s)
        if recorder.edge_count + 2 <= len(edges):
            note_edge(edges[recorder.edge_count], rig, x, switches, start_v, recorder.time_s + time_s)
            note_edge(edges[recorder.edge_count + 1], rig, after, switches, end_v, recorder.time_s + until_s)
            recorder.edge_count += 2
        source_vs += scaled(start_v + scaled(middle_v, 4.0) + end_v, step_s * (1 / 6))
        current_as += scaled(mean.grid_current, step_s)
        link_vs += mean.link_v * step_s
        battery_as += mean.battery_a * step_s
        x, time_s = after, until_s
    terminal_vs = source_vs - circuit.grid_ohm * current_as - circuit.grid_h * (x.grid_current - state.grid_current)
    sense(rig, terminal_vs, current_as, link_vs, battery_as)
    state.grid_current, state.bridge_current, state.capacitor_voltage, state.link_v, state.battery_a = x
    source.angle_rad = advanced(source.angle_rad, source.rad_s * legs.period_s)


@kernel(inline=True)
def set_switches(
    rig: Record, x: State, source_v: complex, time_s: float, until_s: float
) -> tuple[State, Switches, float, bool]:
    """Set the legs for a step from `time_s`, and cut it short at their next edge.

    Gives the state to start from, the switches, the step's end, and whether the battery's current dies there.
    """
    circuit, legs = rig.circuit, rig.legs
    bridge_conducts = legs.running or not diodes_block(legs, circuit, x, driving_voltage(circuit, x, source_v))
    if not bridge_conducts:
        x = State(x.grid_current if circuit.has_capacitor else 0j, 0j, x.capacitor_voltage, x.link_v, x.battery_a)
    elif not legs.running:
        until_s = min(until_s, time_s + legs.period_s * (1 + 1e-6) / RECTIFIER_STEPS)
    elif rig.averaged:
        average_bridge(legs, circuit, x, time_s, until_s - time_s)
    else:
        until_s = min(until_s, switch_bridge(legs, x, time_s))

    battery_conducts = legs.upper_gated or legs.lower_gated or x.battery_a != 0 or circuit.battery.open_v > x.link_v
    battery_dies = False
    if battery_conducts and rig.averaged:
        average_battery(legs, circuit, x, until_s - time_s)
    elif battery_conducts:
        edge_s, freewheeling = switch_battery(legs, circuit, x, time_s)
        until_s = min(until_s, edge_s)
        if freewheeling:
            battery_conducts = x.battery_a != 0 or legs.dc.high
            dead_s = time_s + extinction_s(legs, circuit, x, until_s - time_s)
            battery_dies, until_s = dead_s <= until_s, min(until_s, max(dead_s, time_s + 1e-9 * legs.period_s))

    in_dead_time = legs.dead_time_s > 0 and time_s < max(legs.a.dead_until_s, legs.b.dead_until_s, legs.c.dead_until_s)
    if bridge_conducts and (in_dead_time or not legs.running):
        settle_diodes(legs, x, driving_voltage(circuit, x, source_v), (until_s - time_s) * circuit.inner_per_h, time_s)
    return x, Switches(bridge_vector(legs), bridge_conducts, legs.dc.level, battery_conducts), until_s, battery_dies


@kernel
def sense(rig: Record, terminal_vs: complex, current_as: complex, link_vs: float, battery_as: float) -> None:
    """Turn a carrier period's integrals into the means that the controller reads.

    A sample at the carrier's peak would not do: behind an L filter it sees the zero vector, and reads low.
    """
    sensed, circuit, hz = rig.sensed, rig.circuit, 1 / rig.legs.period_s
    sensed.voltage, sensed.current = scaled(terminal_vs, hz), scaled(current_as, hz)
    sensed.link_v, sensed.battery_a = link_vs * hz, battery_as * hz
    charge_battery(circuit.battery, battery_as)
    sensed.battery_v = battery_v(circuit, sensed.battery_a)
    sensed.dc_w = circuit.battery.count * sensed.battery_v * sensed.battery_a + circuit.load_a * sensed.link_v
