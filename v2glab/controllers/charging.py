"""Control of the buck-boost: constant current, then constant voltage. Current is positive into the battery."""

import math

from v2glab.controllers.pi import PIGains, clip, new_pi, pi_step
from v2glab.controllers.records import Record, record
from v2glab.jit import kernel

TAPER_RAD_S = 60.0
"""The bandwidth with which the current tapers to hold the battery's highest voltage."""


def new_charging(
    gains: PIGains,
    *,
    count: int = 0,
    inductance_h: float = 1.0,
    resistance_ohm: float = 1.0,
    ramp_a_per_s: float = math.inf,
    max_voltage_v: float = math.inf,
    synchronous: bool = False,
) -> Record:
    """The controller of `count` like vehicles. `duty`, the share of time for the upper switch, is its output."""
    return record(
        pi=new_pi(gains),
        count=count,
        inductance_h=inductance_h,
        resistance_ohm=resistance_ohm,
        ramp_a_per_s=ramp_a_per_s,
        max_voltage_v=max_voltage_v,
        synchronous=synchronous,
        reference_a=0.0,
        tapering=False,
        duty=0.0,
        upper_gated=False,
        lower_gated=False,
    )


@kernel
def boundary_a(battery_v: float, link_v: float, inductance_h: float, period_s: float) -> float:
    """Half the ripple in continuous conduction: the mean current below which one gated switch runs discontinuously."""
    return max(battery_v * (link_v - battery_v) * period_s / (2 * inductance_h * link_v), 1e-12)


@kernel
def gate(charging: Record, direction: float) -> None:
    """Gate the upper switch to charge and the lower to discharge, or both if synchronous, or neither at zero."""
    both = charging.synchronous and direction != 0
    charging.upper_gated = both or direction > 0
    charging.lower_gated = both or direction < 0


@kernel
def force_duty(charging: Record, signed_duty: float) -> None:
    """Open loop: a positive duty is the upper switch's, and a negative one the lower's."""
    gate(charging, signed_duty)
    charging.duty = signed_duty if signed_duty > 0 else 1 + signed_duty


@kernel
def move_reference(charging: Record, wanted_a: float, most_a: float, battery_v: float, step_s: float) -> None:
    """Ramp toward the wanted current, no faster than brings the terminals to their highest voltage."""
    ramp_a = charging.ramp_a_per_s * step_s
    ramped_a = clip(wanted_a, charging.reference_a - ramp_a, charging.reference_a + ramp_a)
    headroom_a = (charging.max_voltage_v - battery_v) / charging.resistance_ohm
    ceiling_a = max(charging.reference_a + TAPER_RAD_S * step_s * headroom_a, 0.0)
    charging.tapering = ceiling_a < ramped_a
    charging.reference_a = clip(min(ramped_a, ceiling_a), -most_a, most_a)


@kernel
def steady_duty(charging: Record, battery_v: float, link_v: float, step_s: float) -> float:
    """The duty that carries the reference current, in continuous conduction or not."""
    continuous = battery_v / link_v
    load = abs(charging.reference_a) / boundary_a(battery_v, link_v, charging.inductance_h, step_s)
    if charging.synchronous or load >= 1:
        return continuous
    return continuous * math.sqrt(load) if charging.reference_a > 0 else 1 - (1 - continuous) * math.sqrt(load)


@kernel
def follow_reference(charging: Record, sensed: Record, step_s: float) -> None:
    """A PI on the battery current, with the steady duty fed forward."""
    gate(charging, charging.reference_a)
    if charging.reference_a == 0:
        charging.pi.integral = 0.0
        return
    steady = steady_duty(charging, sensed.battery_v, sensed.link_v, step_s)
    charging.duty = steady + pi_step(charging.pi, charging.reference_a - sensed.battery_a, step_s, -steady, 1 - steady)
