"""Gains from bandwidths, and bandwidths from the plant."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile

import numpy as np

from v2glab.arrays import Bools, Floats
from v2glab.controllers.loops import Loop, battery_loop, current_loop, link_loop, pll_loop, voltage_loop
from v2glab.controllers.pi import PIGains
from v2glab.controllers.settings import OFF, Control, Gains, PlantModel
from v2glab.controllers.small_signal import OperatingPoint, SmallSignal

LEAST_GAIN_MARGIN = 2.0
ENOUGH_DECAY_RAD_S, WANTED_DECAY_RAD_S = 9.0, 14.0
"""How fast the voltage-angle scheme's modes must die for it to be left alone, and what refining it aims at."""
DAMPED_RAD_S = 100.0
"""The R/L to which a virtual resistance brings the line."""
VOLTAGE_RAD_S = 18.0


@dataclass(frozen=True)
class Tuning:
    """The gains for a plant, and the loops that they make at the operating points."""

    plant: PlantModel
    points: Sequence[OperatingPoint]
    gains: Gains

    @cached_property
    def inner_loops(self) -> tuple[Loop, ...]:
        """The fast loops in use, whose models hold at any operating point."""
        plant, gains = self.plant, self.gains
        found = [pll_loop(plant, gains.pll)]
        if plant.battery_h is not None:
            found.append(battery_loop(plant, gains.battery, plant.battery_h))
        if gains.current != OFF:
            found.append(current_loop(plant, gains.current))
        return tuple(found)

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        """Every loop in use, from the inside out, at the operating point that is hardest for it."""
        plant, gains, found = self.plant, self.gains, list(self.inner_loops)
        if gains.link != OFF:
            found.append(link_loop(plant, gains, _most_drawn_w(self.points)))
        if gains.voltage != OFF:
            found.append(voltage_loop(plant, gains))
        if gains.angle != OFF:
            both = np.array([*gains.angle, *gains.magnitude])
            models = [SmallSignal.about(point, plant, gains.pll, gains.damping_ohm) for point in self.points]
            found += max(models, key=lambda model: model.poles(both).real.max()).loops(both, plant)
        return tuple(found)


def tune(control: Control, plant: PlantModel, points: Sequence[OperatingPoint], holds_voltage: bool) -> Tuning:
    """Gains for the scheme that suit all the operating points."""
    pll_rad_s = _rad_s(control.pll_bandwidth_hz, plant.rad_s / (8 if plant.single_phase else 5))
    gains = Gains(pll=PIGains(math.sqrt(2) * pll_rad_s, pll_rad_s**2))
    if plant.battery_h is not None:
        rad_s = _rad_s(control.battery_bandwidth_hz, math.tau / (40 * plant.period_s))
        kp = rad_s * plant.battery_h / plant.link_v
        gains = replace(gains, battery=PIGains(kp, kp * rad_s / 16))
    if control.scheme == "dq":
        gains = _tune_dq(gains, control, plant, points, holds_voltage)
    elif control.scheme == "voltage-angle" and points:
        gains = _tune_voltage_angle(gains, control, plant, points)
    return Tuning(plant, points, gains)


def default_link_bandwidth_hz(single_phase: bool, frequency_hz: float, switching_hz: float) -> float:
    """dq: well under the current loop, and on one phase under the notch at twice the grid's frequency."""
    return min(frequency_hz * (0.16 if single_phase else 0.4), switching_hz / 500)


def _rad_s(chosen_hz: float | None, default_rad_s: float) -> float:
    return default_rad_s if chosen_hz is None else math.tau * chosen_hz


def _most_drawn_w(points: Sequence[OperatingPoint]) -> float:
    return max([0.0, *(point.power_va.real for point in points)])


def _fastest_safe_rad_s(rad_s: float, least_rad_s: float, loop_at: Callable[[float], Loop]) -> float:
    """The highest bandwidth, down from `rad_s`, that leaves the loop its gain margin; or `rad_s` if none does."""
    trials = takewhile(lambda trial: trial >= least_rad_s, (rad_s * 0.8**cut for cut in count()))
    return next((trial for trial in trials if loop_at(trial).bears(LEAST_GAIN_MARGIN)), rad_s)


def _tune_dq(
    gains: Gains, control: Control, plant: PlantModel, points: Sequence[OperatingPoint], holds_voltage: bool
) -> Gains:
    """The current loop crosses over at its bandwidth, and the link's energy has a double pole at its own."""

    def current(rad_s: float) -> PIGains:
        return PIGains(rad_s * plant.total_h, rad_s**2 * plant.total_h / 4)

    def with_link(rad_s: float) -> Gains:
        return replace(gains, link=PIGains(2 * rad_s, rad_s**2))

    safe = _fastest_safe_rad_s(
        math.tau / (30 * plant.period_s), plant.rad_s, lambda at: current_loop(plant, current(at))
    )
    gains = replace(gains, current=current(_rad_s(control.current_bandwidth_hz, safe)))
    if math.isfinite(plant.link_f):
        usual = math.tau * default_link_bandwidth_hz(plant.single_phase, plant.rad_s / math.tau, 1 / plant.period_s)
        usual = min(usual, gains.current.ki / gains.current.kp / 3)
        safe = _fastest_safe_rad_s(usual, usual / 10, lambda at: link_loop(plant, with_link(at), _most_drawn_w(points)))
        gains = with_link(_rad_s(control.link_bandwidth_hz, safe))
    if holds_voltage:
        rad_s = _rad_s(control.voltage_bandwidth_hz, VOLTAGE_RAD_S)
        gains = replace(gains, voltage=PIGains(0.0, rad_s * plant.voltage_v / plant.grid_impedance_ohm.imag))
    return gains


def _tune_voltage_angle(gains: Gains, control: Control, plant: PlantModel, points: Sequence[OperatingPoint]) -> Gains:
    """The scheme as published, where its closed-form gains do well. Otherwise it is damped, and they are refined."""
    given = np.array([control.angle_kp, control.angle_ki, control.magnitude_kp, control.magnitude_ki], dtype=float)
    by_bandwidth = np.repeat([control.link_bandwidth_hz is not None, control.voltage_bandwidth_hz is not None], 2)

    def start(damping_ohm: float) -> tuple[Floats, list[SmallSignal]]:
        guess = [*_angle_gains(control, plant, damping_ohm), *_magnitude_gains(control, plant)]
        models = [SmallSignal.about(point, plant, gains.pll, damping_ohm) for point in points]
        return np.where(np.isnan(given), guess, given), models

    damping_ohm = control.damping_ohm or 0.0
    best, models = start(damping_ohm)
    if _remains(best, models) > -0.5 * ENOUGH_DECAY_RAD_S:
        if control.damping_ohm is None and control.angle_kp is None:
            damping_ohm = max(0.0, DAMPED_RAD_S * plant.total_h - plant.total_ohm)
            best, models = start(damping_ohm)
        best = _refine(best, np.isnan(given) & ~by_bandwidth, models)
    angle, magnitude = (PIGains(*pair) for pair in best.reshape(2, 2).tolist())
    return replace(gains, angle=angle, magnitude=magnitude, damping_ohm=damping_ohm)


def _angle_gains(control: Control, plant: PlantModel, damping_ohm: float) -> PIGains:
    """From the angle to the link voltage the plant is K/(s + p), times a resonance at ω² + ω_c².

    The sum of its poles is fixed at 2R/L, so whatever bandwidth the loop gains, the resonance loses in damping.
    By default it takes three tenths of what there is.
    """
    peak_v = plant.voltage_v * plant.peak_per_rms
    coupling = plant.power_scale * (peak_v / plant.link_v) ** 2 / (plant.total_h * plant.link_f)  # ω_c²
    share = coupling / (plant.rad_s**2 + coupling)
    gain, pole = plant.link_v * plant.rad_s * share, share * plant.total_ohm / plant.total_h
    available = 2 * (plant.total_ohm + damping_ohm) / plant.total_h - pole
    rad_s = _rad_s(control.link_bandwidth_hz, min(0.3 * available, 0.15 * plant.rad_s))
    return PIGains(rad_s / gain, (min(pole, 3 * rad_s) + rad_s) * (pole + rad_s) / (3 * gain))


def _magnitude_gains(control: Control, plant: PlantModel) -> PIGains:
    """The filter and the grid divide the bridge's voltage, so the plant is a plain gain."""
    gain = plant.bridge_gain * plant.link_v / plant.peak_per_rms * plant.grid_h / plant.total_h
    return PIGains(0.1 / gain, _rad_s(control.voltage_bandwidth_hz, VOLTAGE_RAD_S) / gain)


def _remains(gains: Floats, models: Sequence[SmallSignal]) -> Floats:
    """The logarithm of what is left of all the modes after half a second, for each row of gains.

    Gains that would be unstable if doubled pay for it, which keeps a gain margin.
    """
    both = np.stack([gains, LEAST_GAIN_MARGIN * gains])
    rates, strained = np.stack([model.poles(both).real for model in models], axis=-1)
    return np.logaddexp.reduce(0.5 * rates, axis=-2).max(axis=-1) + np.maximum(0.5 * strained.max(axis=(-2, -1)), 0.0)


def _refine(gains: Floats, free: Bools, models: Sequence[SmallSignal]) -> Floats:
    """Pattern search over the free gains, one at a time and a loop at a time."""
    singly, by_loop = np.eye(4), np.repeat(np.eye(2), 2, axis=1)
    moves = np.vstack([singly, by_loop, -singly, -by_loop]) * free
    left, factor = _remains(gains, models), 2.0
    for _ in range(30):
        if left < -0.5 * WANTED_DECAY_RAD_S or factor < 1.15 or not free.any():
            break
        trials = gains * factor**moves
        scores = _remains(trials, models)
        if scores.min() < left - 0.03:
            gains, left = trials[scores.argmin()], scores.min()
        else:
            factor = math.sqrt(factor)
    return gains
