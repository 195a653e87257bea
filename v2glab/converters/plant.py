"""The circuit's differential equations, and one Runge–Kutta step of them while no switch moves.

AC quantities are space vectors of peak length; on one phase they are real. Current is positive from the grid toward
the link, and from the link into the battery.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats
from v2glab.controllers.records import Record, Whole, record
from v2glab.controllers.settings import PlantModel
from v2glab.converters.circuit import HIGHEST_HARMONIC, Battery, Grid
from v2glab.jit import kernel

CURVE_STEPS = 200
fused = kernel(fastmath={"contract"})
"""For the innermost arithmetic: a product and a sum may become one instruction."""


class State(NamedTuple):
    grid_current: complex
    bridge_current: complex
    capacitor_voltage: complex
    link_v: float
    battery_a: float


class Switches(NamedTuple):
    """What the legs impose: their voltages as shares of the link's. A side that does not conduct carries no current."""

    bridge: complex
    bridge_conducts: bool
    battery: float
    battery_conducts: bool


def new_source(grid: Grid, plant: PlantModel, angle_rad: float) -> Record:
    """The grid's voltage as a sum over orders n of forward[n]·exp(jnθ) + backward[n]·exp(−jnθ)."""
    forward, backward = np.zeros((2, HIGHEST_HARMONIC + 1), complex)
    peak_v = grid.voltage_v * plant.peak_per_rms
    for order, pct in {1: 100.0, **grid.harmonics_pct}.items():
        vector = peak_v * pct / 100 * 1j ** (order - 1)  # each is a sine in phase a, as the fundamental is
        if plant.single_phase:
            forward[order], backward[order] = vector / 2, vector.conjugate() / 2
        elif order % 3 == 1:
            forward[order] = vector
        elif order % 3 == 2:  # multiples of three are common to all phases, and drive nothing through three wires
            backward[order] = vector.conjugate()
    backward[1] += peak_v * grid.unbalance_pct / 100
    return record(
        forward=forward,
        backward=backward,
        orders=Whole(max(grid.harmonics_pct, default=1)),
        rad_s=math.tau * grid.frequency_hz,
        angle_rad=angle_rad,
    )


def new_circuit(plant: PlantModel, battery: Battery | None) -> Record:
    """An L filter is one branch from the source to the bridge. An LCL filter's capacitor splits it in two."""
    has_capacitor = plant.filter_f > 0
    outer_h, outer_ohm = plant.total_h - plant.bridge_side_h, plant.total_ohm - plant.bridge_side_ohm
    return record(
        has_capacitor=has_capacitor,
        grid_ohm=plant.grid_ohm,
        grid_h=plant.grid_h,
        outer_ohm=outer_ohm,
        outer_per_h=1 / outer_h if has_capacitor else 0.0,
        inner_ohm=plant.bridge_side_ohm if has_capacitor else plant.total_ohm,
        inner_per_h=1 / (plant.bridge_side_h if has_capacitor else plant.total_h),
        capacitor_per_f=1 / plant.filter_f if has_capacitor else 0.0,
        damping_ohm=plant.filter_damping_ohm,
        legs_per_vector=1.0 if plant.single_phase else 1.5,
        link_per_f=1 / plant.link_f,
        load_a=0.0,
        device_loss_a=0.0,
        battery=_new_battery(battery or Battery(voltage_v=plant.link_v / 2, count=0)),
    )


def open_circuit_v(battery: Battery, soc: ArrayLike) -> Floats:
    socs, voltages = np.array(battery.curve or [(0.0, battery.voltage_v or 0.0)]).T
    return np.interp(np.asarray(soc, float), socs, voltages)


def _new_battery(battery: Battery) -> Record:
    return record(
        count=battery.count,
        ohm=battery.resistance_ohm,
        per_h=1 / battery.inductance_h,
        coulombs=3600.0 * battery.capacity_ah,
        curve_v=open_circuit_v(battery, np.linspace(0, 1, CURVE_STEPS + 1)),
        soc=battery.soc,
        open_v=float(open_circuit_v(battery, battery.soc)),
    )


def rest_state(plant: PlantModel, source: Record) -> Record:
    """The steady state with the gates blocked, when only an LCL filter's capacitor draws current."""
    current = voltage = 0j
    if plant.filter_f > 0:
        orders = np.arange(HIGHEST_HARMONIC + 1)
        s = 1j * source.rad_s * np.concatenate([orders, -orders])
        series = (
            plant.total_ohm
            - plant.bridge_side_ohm
            + plant.filter_damping_ohm
            + s * (plant.total_h - plant.bridge_side_h)
        )
        emf = np.concatenate([source.forward, source.backward]) * np.exp(s * source.angle_rad / source.rad_s)
        voltages = emf / (1 + s * plant.filter_f * series)
        voltage, current = voltages.sum(), (s * plant.filter_f * voltages).sum()
    return record(**State(current, 0j, voltage, plant.link_v, 0.0)._asdict())


def fastest_rad_s(plant: PlantModel, battery: Battery | None) -> float:
    """A bound on the circuit's natural frequencies and rates of decay, which limits the step."""
    inner_h = plant.bridge_side_h if plant.filter_f > 0 else plant.total_h
    rates = [plant.total_ohm / inner_h, 1 / math.sqrt(inner_h * plant.link_f)]
    if plant.filter_f > 0:
        per_h = 1 / inner_h + 1 / (plant.total_h - inner_h)
        rates += [math.sqrt(per_h / plant.filter_f), (plant.filter_damping_ohm + plant.total_ohm) * per_h]
    if battery:
        rates.append(battery.resistance_ohm / battery.inductance_h)
        rates.append(math.sqrt(battery.count / (battery.inductance_h * plant.link_f)))
    return max(rates)


@fused
def scaled(vector: complex, factor: float) -> complex:
    """vector·factor in two multiplications; numba would make the factor complex and take four."""
    return complex(vector.real * factor, vector.imag * factor)


@fused
def small_turn(angle_rad: float) -> complex:
    """exp(j·angle) for the small angle of half a step."""
    square = angle_rad * angle_rad
    return complex(1 - square * (0.5 - square * (1 / 24)), angle_rad * (1 - square * (1 / 6 - square * (1 / 120))))


@kernel(inline=True)
def emf(source: Record, phase: complex) -> complex:
    """The source's voltage when exp(jθ) is `phase`."""
    fundamental = source.forward[1] * phase + source.backward[1] * phase.conjugate()
    return fundamental if source.orders == 1 else fundamental + harmonics(source, phase)


@kernel
def harmonics(source: Record, phase: complex) -> complex:
    total, power = 0j, phase
    for order in range(2, source.orders + 1):
        power *= phase
        total += source.forward[order] * power + source.backward[order] * power.conjugate()
    return total


@fused
def node_voltage(circuit: Record, x: State) -> complex:
    """Across the LCL filter's capacitor and its damping resistor."""
    return x.capacitor_voltage + scaled(x.grid_current - x.bridge_current, circuit.damping_ohm)


@fused
def driving_voltage(circuit: Record, x: State, source_v: complex) -> complex:
    """The bridge voltage at which the bridge's current would not change."""
    behind = node_voltage(circuit, x) if circuit.has_capacitor else source_v
    return behind - scaled(x.bridge_current, circuit.inner_ohm)


@fused
def battery_v(circuit: Record, battery_a: float) -> float:
    return circuit.battery.open_v + circuit.battery.ohm * battery_a


@fused
def capacitor_a(circuit: Record, x: State, switches: Switches) -> float:
    """The current into the link's capacitor."""
    drawn_a = circuit.load_a + circuit.device_loss_a + circuit.battery.count * switches.battery * x.battery_a
    return (scaled(switches.bridge, circuit.legs_per_vector) * x.bridge_current.conjugate()).real - drawn_a


@fused
def slope(circuit: Record, x: State, switches: Switches, source_v: complex) -> State:
    """dx/dt."""
    per_h = circuit.inner_per_h if switches.bridge_conducts else 0.0
    bridge = scaled(driving_voltage(circuit, x, source_v) - scaled(switches.bridge, x.link_v), per_h)
    grid, capacitor = bridge, 0j
    if circuit.has_capacitor:
        across = source_v - scaled(x.grid_current, circuit.outer_ohm) - node_voltage(circuit, x)
        grid = scaled(across, circuit.outer_per_h)
        capacitor = scaled(x.grid_current - x.bridge_current, circuit.capacitor_per_f)
    per_h = circuit.battery.per_h if switches.battery_conducts else 0.0
    battery = (switches.battery * x.link_v - battery_v(circuit, x.battery_a)) * per_h
    return State(grid, bridge, capacitor, capacitor_a(circuit, x, switches) * circuit.link_per_f, battery)


@fused
def moved(x: State, rate: State, time_s: float) -> State:
    """x + rate·time."""
    return State(
        x.grid_current + scaled(rate.grid_current, time_s),
        x.bridge_current + scaled(rate.bridge_current, time_s),
        x.capacitor_voltage + scaled(rate.capacitor_voltage, time_s),
        x.link_v + rate.link_v * time_s,
        x.battery_a + rate.battery_a * time_s,
    )


@kernel(inline=True)
def runge_kutta(
    circuit: Record, x: State, switches: Switches, source_v: tuple[complex, complex, complex], step_s: float
) -> tuple[State, State]:
    """The state after a step, and its mean over the step, given the source's voltage at its start, middle and end."""
    start_v, middle_v, end_v = source_v
    k1 = slope(circuit, x, switches, start_v)
    k2 = slope(circuit, moved(x, k1, 0.5 * step_s), switches, middle_v)
    k3 = slope(circuit, moved(x, k2, 0.5 * step_s), switches, middle_v)
    k4 = slope(circuit, moved(x, k3, step_s), switches, end_v)
    inner, sixth_s = moved(k2, k3, 1.0), step_s * (1 / 6)
    mean = moved(x, moved(k1, inner, 1.0), sixth_s)
    return moved(moved(mean, inner, sixth_s), k4, sixth_s), mean


@kernel(inline=True)
def step(
    circuit: Record, x: State, switches: Switches, source_v: tuple[complex, complex, complex], step_s: float
) -> tuple[State, State]:
    """`runge_kutta`, with a copy of its own for an L filter, from which the compiler drops the states that it lacks."""
    if circuit.has_capacitor:
        return runge_kutta(circuit, x, switches, source_v, step_s)
    after, mean = runge_kutta(circuit, x, switches, source_v, step_s)
    return without_capacitor(after), without_capacitor(mean)


@kernel
def without_capacitor(x: State) -> State:
    return State(x.bridge_current, x.bridge_current, 0j, x.link_v, x.battery_a)


@kernel
def charge_battery(battery: Record, coulombs: float) -> None:
    battery.soc += coulombs / battery.coulombs
    place = min(max(battery.soc, 0.0), 1.0) * CURVE_STEPS
    below = min(max(int(place), 0), CURVE_STEPS - 1)
    battery.open_v = battery.curve_v[below] + (place - below) * (battery.curve_v[below + 1] - battery.curve_v[below])
