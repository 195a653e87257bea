"""The three legs of the bridge and the leg of the buck-boost: their pulses, dead time and diodes.

A leg's `level` is its voltage as a share of the link's. In the switched model it is 0 or 1 between edges; in the
averaged model it is the mean over a carrier period. A single-phase bridge uses legs a and b.
"""

import cmath
import math

from v2glab.controllers.charging import boundary_a
from v2glab.controllers.pi import clip
from v2glab.controllers.pll import magnitude
from v2glab.controllers.records import Record, record
from v2glab.controllers.spwm import duty, new_modulator, phase_span, pulse_s, vector_at
from v2glab.converters.circuit import Charger
from v2glab.converters.devices import conduction_w, new_devices, switching_j
from v2glab.converters.plant import State, battery_v, scaled
from v2glab.jit import kernel

RECTIFIER_STEPS = 8
"""The steps in a carrier period while a blocked bridge conducts through its diodes."""


def new_legs(charger: Charger) -> Record:
    converter, battery = charger.converter, charger.battery
    period_s = 1 / converter.switching_hz
    axes = [1, -1, 0] if charger.single_phase else [cmath.rect(1, phase * math.tau / 3) for phase in range(3)]
    return record(
        modulator=new_modulator(period_s, natural=converter.sampling == "natural", min_max=converter.pwm == "min-max"),
        period_s=period_s,
        dead_time_s=converter.dead_time_s,
        single_phase=charger.single_phase,
        vector_per_leg=1.0 if charger.single_phase else 2 / 3,
        running=False,
        a=_new_leg(axes[0]),
        b=_new_leg(axes[1], mirrored=converter.pwm == "bipolar"),
        c=_new_leg(axes[2]),
        dc=_new_leg(0),
        upper_gated=False,
        lower_gated=False,
        lossy=converter.devices is not None or (battery is not None and battery.devices is not None),
        bridge_devices=new_devices(converter.devices),
        dc_devices=new_devices(battery.devices, battery.count) if battery else new_devices(None),
        auxiliary_w=converter.auxiliary_w,
        loss_j=0.0,
    )


def _new_leg(axis: complex, mirrored: bool = False) -> Record:
    """A leg is told to be high until `fall_s` and from `rise_s`; a mirrored one does the opposite of leg a."""
    return record(
        axis=complex(axis), mirrored=mirrored, fall_s=0.0, rise_s=0.0, high=False, dead_until_s=0.0, duty=0.0, level=0.0
    )


@kernel
def on_axis(leg: Record, vector: complex) -> float:
    """The leg's own phase of a space vector."""
    return vector.real * leg.axis.real + vector.imag * leg.axis.imag


@kernel
def bridge_vector(legs: Record) -> complex:
    """Clarke's transform of the legs' levels."""
    total = scaled(legs.a.axis, legs.a.level) + scaled(legs.b.axis, legs.b.level) + scaled(legs.c.axis, legs.c.level)
    return scaled(total, legs.vector_per_leg)


@kernel
def set_pulse(leg: Record, after_s: float, before_s: float, period_s: float) -> None:
    """High for `after_s` from the start of the carrier period, and for `before_s` up to its end."""
    unbroken = after_s + before_s >= period_s
    leg.fall_s, leg.rise_s = (period_s, period_s) if unbroken else (after_s, period_s - before_s)


@kernel
def plan_edges(legs: Record) -> None:
    """Find the bridge's edges in the coming carrier period."""
    modulator, period_s = legs.modulator, legs.period_s
    for leg in (legs.a, legs.b, legs.c):
        leg.dead_until_s -= period_s
        after_s = before_s = 0.0
        if legs.running and leg.axis != 0:
            axis = legs.a.axis if leg.mirrored else leg.axis
            after_s, before_s = pulse_s(modulator, axis)
        set_pulse(leg, after_s, before_s, period_s)


@kernel
def next_edge_s(leg: Record, time_s: float) -> float:
    return leg.fall_s if time_s < leg.fall_s else leg.rise_s if time_s < leg.rise_s else math.inf


@kernel
def told_high(leg: Record, time_s: float) -> bool:
    return (time_s < leg.fall_s or time_s >= leg.rise_s) != leg.mirrored


@kernel(inline=True)
def switch_bridge(legs: Record, x: State, time_s: float) -> float:
    """Set the gated legs as they are from `time_s` on, and give the time of their next change."""
    until_s = math.inf
    for leg in (legs.a, legs.b, legs.c):
        high = told_high(leg, time_s)
        if (legs.lossy or legs.dead_time_s > 0) and high != leg.high:
            leg.dead_until_s = time_s + legs.dead_time_s
            legs.loss_j += switching_j(legs.bridge_devices, high, on_axis(leg, x.bridge_current), x.link_v)
        leg.high, leg.level = high, 1.0 * high
        until_s = min(until_s, next_edge_s(leg, time_s), leg.dead_until_s if time_s < leg.dead_until_s else math.inf)
    return until_s


@kernel
def settle_diodes(legs: Record, x: State, driving_v: complex, amps_per_volt: float, time_s: float) -> None:
    """Give each ungated leg the level that its diodes impose over a step, by projected Gauss–Seidel.

    That is the level which would bring its current to zero by the step's end, kept between the rails: so a leg sits
    on a rail while its current flows, and floats once that has died. `amps_per_volt` is the step over the inductance.
    """
    for _ in range(12):
        moved = 0.0
        for leg in (legs.a, legs.b, legs.c):
            if leg.axis != 0 and (time_s < leg.dead_until_s or not legs.running):
                ending = x.bridge_current + scaled(driving_v - scaled(bridge_vector(legs), x.link_v), amps_per_volt)
                level = clip(
                    leg.level + on_axis(leg, ending) / (amps_per_volt * x.link_v * legs.vector_per_leg), 0.0, 1.0
                )
                moved, leg.level = moved + abs(level - leg.level), level
        if moved < 1e-6:
            break


@kernel
def diodes_block(legs: Record, circuit: Record, x: State, driving_v: complex) -> bool:
    """Whether a bridge without gates is at rest: its current has died, and the grid stays within the link's voltage."""
    low_v, high_v = (0.0, abs(driving_v.real)) if legs.single_phase else phase_span(driving_v)
    one_step_a = x.link_v * circuit.inner_per_h * legs.period_s / RECTIFIER_STEPS
    return high_v - low_v < x.link_v and magnitude(x.bridge_current) < 0.01 * one_step_a


@kernel
def switch_battery(legs: Record, circuit: Record, x: State, time_s: float) -> tuple[float, bool]:
    """Set the buck-boost's leg. Give the time of its next edge, and whether only a diode is left to conduct."""
    leg = legs.dc
    told = told_high(leg, time_s)
    gated = legs.upper_gated if told else legs.lower_gated
    high = told if gated else x.battery_a < 0 or (x.battery_a == 0 and circuit.battery.open_v > x.link_v)
    if legs.lossy and high != leg.high:
        legs.loss_j += switching_j(legs.dc_devices, high, -x.battery_a, x.link_v)
    leg.high, leg.level = high, 1.0 * high
    return next_edge_s(leg, time_s), not gated


@kernel
def extinction_s(legs: Record, circuit: Record, x: State, step_s: float) -> float:
    """How long the buck-boost's diode goes on conducting, or infinity if it outlasts the step."""
    rate = (legs.dc.level * x.link_v - battery_v(circuit, 0.5 * x.battery_a)) * circuit.battery.per_h
    dies = x.battery_a != 0 and x.battery_a * (x.battery_a + rate * step_s) <= 0
    return -x.battery_a / rate if dies else math.inf


@kernel
def average_bridge(legs: Record, circuit: Record, x: State, time_s: float, step_s: float) -> None:
    """Set each leg to its duty, less what dead time takes given the current at each of its two edges."""
    vector = vector_at(legs.modulator, time_s + 0.5 * step_s)
    vector *= complex(1.0, -0.5 * legs.modulator.rad_s * legs.dead_time_s)  # each pulse comes half a dead time late
    for leg in (legs.a, legs.b, legs.c):
        leg.level = leg.duty = duty(legs.modulator, vector, leg.axis)
    if not (legs.lossy or legs.dead_time_s > 0):
        return
    amps_per_s = x.link_v * circuit.inner_per_h
    for leg in (legs.a, legs.b, legs.c):
        if 0 < leg.duty < 1 and leg.axis != 0:
            mean_a, ripple_a = on_axis(leg, x.bridge_current), amps_per_s * ripple_s(legs, leg)
            if legs.dead_time_s > 0:
                soft_a = amps_per_s * max(
                    legs.dead_time_s * legs.vector_per_leg / 2, legs.dead_time_s * step_s / legs.period_s
                )
                late = clip((mean_a - ripple_a) / soft_a, -1.0, 1.0) + clip((mean_a + ripple_a) / soft_a, -1.0, 1.0)
                leg.level = clip(leg.duty + 0.5 * late * legs.dead_time_s / legs.period_s, 0.0, 1.0)
            legs.loss_j += (
                both_edges_j(legs.bridge_devices, mean_a + ripple_a, mean_a - ripple_a, x.link_v)
                * step_s
                / legs.period_s
            )


@kernel
def ripple_s(legs: Record, leg: Record) -> float:
    """How far a leg's current is above its mean at its rising edge, over link voltage / inductance."""
    own = leg.duty * (1 - leg.duty)
    if legs.b.mirrored:
        return own * legs.period_s
    total = 0.0
    for other in (legs.a, legs.b, legs.c):
        total += on_axis(leg, other.axis) * (min(leg.duty, other.duty) - leg.duty * other.duty)
    return 0.5 * legs.period_s * legs.vector_per_leg * total


@kernel
def both_edges_j(devices: Record, rising_a: float, falling_a: float, link_v: float) -> float:
    return switching_j(devices, True, rising_a, link_v) + switching_j(devices, False, falling_a, link_v)


@kernel
def average_battery(legs: Record, circuit: Record, x: State, step_s: float) -> None:
    """Set the buck-boost's mean level. With one switch gated, the current cannot fall below its discontinuous value."""
    leg, terminal_v = legs.dc, battery_v(circuit, x.battery_a)
    continuous = terminal_v / x.link_v
    half_ripple_a = boundary_a(terminal_v, x.link_v, 1 / circuit.battery.per_h, legs.period_s)
    floor_a = 0.0
    if legs.upper_gated != legs.lower_gated:
        share = leg.duty / continuous if legs.upper_gated else (leg.duty - 1) / (1 - continuous)
        floor_a = half_ripple_a * clip(share * abs(share), -1.0, 1.0)
    to_floor = continuous + (floor_a - x.battery_a) / (x.link_v * circuit.battery.per_h * step_s)
    leg.level = clip(to_floor, leg.duty if legs.upper_gated else 0.0, leg.duty if legs.lower_gated else 1.0)
    if legs.lossy and (legs.upper_gated or legs.lower_gated):
        mean_a = -x.battery_a
        if legs.upper_gated != legs.lower_gated and abs(mean_a) < half_ripple_a:  # a triangle from zero and back
            half_ripple_a = math.sqrt(abs(mean_a) * half_ripple_a)
            mean_a = math.copysign(half_ripple_a, mean_a)
        legs.loss_j += (
            both_edges_j(legs.dc_devices, mean_a + half_ripple_a, mean_a - half_ripple_a, x.link_v)
            * step_s
            / legs.period_s
        )


@kernel
def conduct(legs: Record, before: State, after: State, step_s: float) -> None:
    """Count the conduction losses of a step."""
    mean, swing = (
        scaled(before.bridge_current + after.bridge_current, 0.5),
        after.bridge_current - before.bridge_current,
    )
    mean_a, swing_a = -0.5 * (before.battery_a + after.battery_a), after.battery_a - before.battery_a
    loss_w = conduction_w(legs.dc_devices, legs.dc.level, mean_a, swing_a)
    for leg in (legs.a, legs.b, legs.c):
        loss_w += conduction_w(legs.bridge_devices, leg.level, on_axis(leg, mean), on_axis(leg, swing))
    legs.loss_j += loss_w * step_s
