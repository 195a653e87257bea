"""The charger's discrete controller, sampled once a carrier period: open loop, voltage-angle, or dq current control.

It sees only `sensed`, the means over the last carrier period of `voltage`, `current`, `link_v`, `battery_v`,
`battery_a` and `dc_w`. Its `command` takes effect one period later. AC quantities are space vectors of peak length,
with current positive into the charger. The voltage-angle scheme is that of Tan, Ramachandaramurthy and Yong,
Energy 112 (2016) 1060, Fig. 1.
"""

import cmath
import math
from enum import IntEnum

from v2glab.controllers.charging import follow_reference, force_duty, move_reference
from v2glab.controllers.pi import clip, new_pi, pi_step
from v2glab.controllers.pll import advanced, magnitude, new_pll, pll_rad_s, pll_step, rotor, sogi_step
from v2glab.controllers.records import Record, record
from v2glab.controllers.settings import (
    DAMPING_WASHOUT_RAD_S,
    DELAY_SAMPLES,
    MAGNITUDE_FILTER_S,
    POWER_FILTER_S,
    Control,
    Gains,
    PlantModel,
)
from v2glab.jit import kernel

LOSS_OBSERVER_RAD_S = 40.0
RELIEF_RAD_S = 100.0
DC_SHARE = 0.98
"""The share of the current limit that the DC side and the losses may use. The rest restores the link."""


class Law(IntEnum):
    OPEN_LOOP = 0
    VOLTAGE_ANGLE = 1
    DQ = 2


def new_target(
    *,
    running: bool = False,
    modulation: complex = 0j,
    voltage_v: float | None = None,
    p_w: float | None = None,
    q_var: float = 0.0,
    battery_a: float = 0.0,
    battery_duty: float = 0.0,
    ramp_s: float = 0.0,
) -> Record:
    """Set points. Voltage, P and Q move to theirs in a straight line over `ramp_s`."""
    return record(
        running=running,
        modulation=complex(modulation),
        holds_voltage=voltage_v is not None,
        voltage_v=voltage_v or 0.0,
        holds_power=p_w is not None,
        p_w=p_w or 0.0,
        q_var=q_var,
        battery_a=battery_a,
        battery_duty=battery_duty,
        ramp_s=ramp_s,
    )


def new_controller(control: Control, plant: PlantModel, gains: Gains, charging: Record, angle_rad: float) -> Record:
    """A controller at rest, locked to a grid voltage that stands at `angle_rad` at its first sample."""
    peak_v, turn_rad = plant.voltage_v * plant.peak_per_rms, plant.rad_s * plant.period_s
    averaging_gain = math.sin(turn_rad / 2) / (turn_rad / 2)
    controller = record(
        law=Law[control.scheme.upper().replace("-", "_")],
        step_s=plant.period_s,
        single_phase=plant.single_phase,
        peak_per_rms=plant.peak_per_rms,
        power_scale=plant.power_scale,
        bridge_gain=plant.bridge_gain,
        max_modulation=plant.max_modulation,
        averaging_gain=averaging_gain,
        # The share of the terminal voltage that is the bridge's own is held over the period, and reads high instead.
        held_gain=averaging_gain ** (0 if plant.filter_f else 2 * plant.grid_h / plant.total_h),
        link_v=plant.link_v,
        stiff_link=math.isinf(plant.link_f),
        link_f=0.0 if math.isinf(plant.link_f) else plant.link_f,
        target=new_target(),
        reference=record(voltage_v=plant.voltage_v, p_w=0.0, q_var=0.0),
        pll=new_pll(gains.pll, plant.rad_s, peak_v, angle_rad),
        clock_rad=angle_rad,
        sogi=record(voltage=cmath.rect(peak_v, angle_rad - turn_rad), current=0j, link=0j, dc=0j),
        seen=record(
            frame=0j, turn=0j, voltage=0j, current=0j, link_v=plant.link_v, dc_w=0.0, filtered_v=plant.voltage_v
        ),
        angle=new_pi(gains.angle),
        magnitude=new_pi(gains.magnitude),
        damping=record(ohm=gains.damping_ohm, slow_current=0j),
        link=new_pi(gains.link),
        voltage=new_pi(gains.voltage),
        current=record(
            kp=gains.current.kp,
            ki=gains.current.ki,
            integral=0j,
            relief_a=0.0,
            reactance_ohm=plant.rad_s * plant.total_h,
            limit_a=math.sqrt(2) * (control.current_limit_a or math.inf),
        ),
        feed_forward=control.feed_forward,
        loss_observer_w=0.0,
        charging=charging,
        command=record(running=False, modulation=0j, rad_s=plant.rad_s, load_w=0.0),
        modulation_limited=False,
        current_limited=False,
    )
    controller.magnitude.integral = peak_v / (plant.bridge_gain * plant.link_v)
    controller.current.integral = peak_v
    return controller


@kernel
def control_step(controller: Record, sensed: Record) -> None:
    """One sample: read the grid, run the scheme's law and the DC side, and leave the next `command`."""
    observe(controller, sensed)
    ramp_references(controller)
    command, seen = controller.command, controller.seen
    controller.modulation_limited = controller.current_limited = False
    command.running = controller.target.running
    if controller.law == Law.OPEN_LOOP:
        ahead_rad = DELAY_SAMPLES * command.rad_s * controller.step_s
        command.modulation = controller.target.modulation * rotor(controller.clock_rad + ahead_rad)
        controller.clock_rad = advanced(controller.clock_rad, command.rad_s * controller.step_s)
    elif command.running:
        law = voltage_angle(controller, sensed) if controller.law == Law.VOLTAGE_ANGLE else dq(controller, sensed)
        command.modulation = law * seen.frame * seen.turn * seen.turn  # ahead by the delay of two samples
        command.rad_s = pll_rad_s(controller.pll)
    else:
        preload(controller)
    drive_dc_side(controller, sensed)


@kernel
def observe(controller: Record, sensed: Record) -> None:
    """Put the measurements in the PLL's frame. One phase gets its quadrature, and notches at 2ω, from SOGIs."""
    seen, sogi, step_s = controller.seen, controller.sogi, controller.step_s
    seen.frame, seen.turn = rotor(controller.pll.angle_rad), rotor(pll_rad_s(controller.pll) * step_s)
    voltage, current, seen.link_v, seen.dc_w = sensed.voltage, sensed.current, sensed.link_v, sensed.dc_w
    if controller.single_phase:
        voltage = sogi.voltage = sogi_step(sogi.voltage, voltage.real, seen.turn)
        current = sogi.current = sogi_step(sogi.current, current.real, seen.turn)
        sogi.link = sogi_step(sogi.link, sensed.link_v - controller.link_v, seen.turn * seen.turn)
        sogi.dc = sogi_step(sogi.dc, sensed.dc_w, seen.turn * seen.turn)
        seen.link_v -= sogi.link.real
        seen.dc_w -= sogi.dc.real
    seen.voltage, seen.current = in_frame(controller, voltage) * controller.held_gain, in_frame(controller, current)
    filter_s = POWER_FILTER_S if controller.law == Law.DQ else MAGNITUDE_FILTER_S
    seen.filtered_v += (seen.voltage.real / controller.peak_per_rms - seen.filtered_v) * step_s / (filter_s + step_s)
    pll_step(controller.pll, seen.voltage.imag, step_s)


@kernel
def in_frame(controller: Record, vector: complex) -> complex:
    """Park's transform, making good what averaging over the carrier period took from the fundamental."""
    return vector * controller.seen.frame.conjugate() * (1 / controller.averaging_gain)


@kernel
def fast_current(controller: Record, sensed: Record, expected: complex) -> complex:
    """The current in the PLL's frame without a SOGI's lag: one phase borrows its quadrature from `expected`."""
    if not controller.single_phase:
        return controller.seen.current
    quadrature = (expected * controller.seen.frame).imag * controller.averaging_gain
    return in_frame(controller, complex(sensed.current.real, quadrature))


@kernel
def ramp_references(controller: Record) -> None:
    reference, target = controller.reference, controller.target
    share = controller.step_s / max(target.ramp_s, controller.step_s)
    target.ramp_s -= controller.step_s
    reference.p_w += share * (target.p_w - reference.p_w)
    reference.q_var += share * (target.q_var - reference.q_var)
    if target.holds_voltage:
        reference.voltage_v += share * (target.voltage_v - reference.voltage_v)
    else:
        reference.voltage_v = controller.seen.filtered_v


@kernel
def preload(controller: Record) -> None:
    """While the gates are blocked, keep the integrators where the bridge matches the grid, to start without inrush."""
    seen = controller.seen
    controller.magnitude.integral = magnitude(seen.voltage) / (controller.bridge_gain * seen.link_v)
    controller.current.integral = seen.voltage
    controller.angle.integral = controller.link.integral = controller.voltage.integral = 0.0
    controller.current.relief_a = 0.0
    controller.damping.slow_current = seen.current


@kernel
def voltage_angle(controller: Record, sensed: Record) -> complex:
    """A PI on the link voltage shifts the PLL's angle, and a PI on the d-axis voltage sets the magnitude."""
    seen, step_s, damping = controller.seen, controller.step_s, controller.damping
    shift_rad = pi_step(controller.angle, seen.link_v - controller.link_v, step_s, -math.pi / 2, math.pi / 2)
    error_v = controller.reference.voltage_v - seen.filtered_v
    index = pi_step(controller.magnitude, error_v, step_s, 0.0, controller.max_modulation)
    controller.modulation_limited = index >= controller.max_modulation
    swing = fast_current(controller, sensed, damping.slow_current) - damping.slow_current
    damping.slow_current += DAMPING_WASHOUT_RAD_S * step_s * swing
    return index * rotor(shift_rad) + swing * (damping.ohm / (controller.bridge_gain * controller.link_v))


@kernel
def dq(controller: Record, sensed: Record) -> complex:
    """A complex PI on the current, decoupled, whose integral gives up what the modulation limit cuts off.

    Half the reference goes to the proportional term, which cancels the PI's zero and with it the overshoot. At the
    limit, `relief_a` of inductive current is added until the bridge can follow, so that Q gives way and P does not.
    """
    loop, wanted = controller.current, current_reference(controller, sensed)
    current = fast_current(controller, sensed, wanted)
    voltage = loop.integral - loop.kp * (0.5 * wanted - current) - 1j * loop.reactance_ohm * current
    full_v = controller.bridge_gain * sensed.link_v
    wanted_v, most_v = magnitude(voltage), controller.max_modulation * full_v
    kept = min(1.0, most_v / wanted_v)
    loop.relief_a = max(
        loop.relief_a + RELIEF_RAD_S * controller.step_s * (wanted_v - most_v) / loop.reactance_ohm, 0.0
    )
    controller.modulation_limited = loop.relief_a > 0
    realisable = wanted + voltage * ((1 - kept) / (0.5 * loop.kp))
    loop.integral -= loop.ki * controller.step_s * (realisable - current)
    return voltage * (kept / full_v)


@kernel
def current_reference(controller: Record, sensed: Record) -> complex:
    """The current that carries P and Q, within the limit. The link's energy sets P, unless the link is stiff."""
    target, reference, seen, step_s = controller.target, controller.reference, controller.seen, controller.step_s
    peak_v = max(seen.filtered_v * controller.peak_per_rms, 0.05 * controller.pll.nominal_peak_v)
    va_per_a = controller.power_scale * peak_v
    most_va = va_per_a * controller.current.limit_a
    if controller.stiff_link:
        p_w = clip(reference.p_w if target.holds_power else sensed.dc_w, -most_va, most_va)
    else:
        known_w = seen.dc_w if controller.feed_forward else 0.0
        p_w = known_w + pi_step(
            controller.link, -surplus_j(controller, seen.link_v), step_s, -most_va - known_w, most_va - known_w
        )
    q_var = reactive_var(controller, math.sqrt(max(most_va**2 - p_w**2, 0.0)), va_per_a)
    return complex(p_w / va_per_a, -q_var / va_per_a)


@kernel
def reactive_var(controller: Record, most_var: float, va_per_a: float) -> float:
    """Q from its set point or from a PI on the voltage, within what P leaves of the current limit."""
    reference, loop, pi = controller.reference, controller.current, controller.voltage
    if controller.target.holds_voltage:
        least_var = max(-most_var, pi.integral) if loop.relief_a > 0 else -most_var
        error_v = controller.seen.filtered_v - reference.voltage_v
        reference.q_var = pi_step(pi, error_v, controller.step_s, least_var, most_var)
    else:
        pi.integral = reference.q_var
    allowed_var = clip(reference.q_var, -most_var, most_var)
    loop.relief_a = min(loop.relief_a, (most_var - allowed_var) / va_per_a)
    controller.current_limited = abs(reference.q_var) >= most_var
    return allowed_var + loop.relief_a * va_per_a


@kernel
def surplus_j(controller: Record, link_v: float) -> float:
    """The link's energy above that at its set point."""
    return 0.5 * controller.link_f * (link_v**2 - controller.link_v**2)


@kernel
def observed_loss_w(controller: Record, sensed: Record) -> float:
    """What enters at the terminals and reaches neither the DC side nor the link, filtered."""
    if controller.stiff_link:
        return 0.0
    drawn = (sensed.voltage * sensed.current.conjugate()).real / controller.averaging_gain**2
    drawn_w = drawn if controller.single_phase else controller.power_scale * drawn
    loss_w = controller.loss_observer_w - LOSS_OBSERVER_RAD_S * surplus_j(controller, sensed.link_v)
    controller.loss_observer_w += LOSS_OBSERVER_RAD_S * controller.step_s * (drawn_w - sensed.dc_w - loss_w)
    return loss_w


@kernel
def drive_dc_side(controller: Record, sensed: Record) -> None:
    """Meet a set point of P with the batteries, or else with an ideal DC load, as far as the current limit allows."""
    target, charging = controller.target, controller.charging
    loss_w, w_per_a = observed_loss_w(controller, sensed), charging.count * sensed.battery_v
    wanted_w = controller.reference.p_w - loss_w if target.holds_power else target.battery_a * w_per_a
    terminal_w = DC_SHARE * controller.power_scale * magnitude(controller.seen.voltage) * controller.current.limit_a
    most_w = max(terminal_w - loss_w if wanted_w > 0 else terminal_w + loss_w, 0.0)
    if charging.count == 0:
        controller.command.load_w = clip(wanted_w, -most_w, most_w)
    elif target.battery_duty != 0:
        force_duty(charging, target.battery_duty)
    else:
        if not target.holds_power:
            controller.reference.p_w = sensed.dc_w + loss_w  # where a later ramp of P will start
        move_reference(charging, wanted_w / w_per_a, most_w / w_per_a, sensed.battery_v, controller.step_s)
        follow_reference(charging, sensed, controller.step_s)
    controller.current_limited |= abs(wanted_w) > most_w
