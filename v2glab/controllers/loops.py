"""Each control loop as a transfer function, opened at its controller, with its margins from python-control."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Complexes, Floats
from v2glab.controllers.pi import PIGains
from v2glab.controllers.pll import SOGI_GAIN
from v2glab.controllers.settings import DELAY_SAMPLES, POWER_FILTER_S, Gains, PlantModel

Ratio = tuple[ArrayLike, ArrayLike]
"""A numerator and a denominator in s, highest power first."""
INTEGRATOR: Ratio = [1.0], [1.0, 0.0]


class Margins(NamedTuple):
    crossover_hz: float
    phase_deg: float
    gain_db: float


@dataclass(frozen=True)
class Loop:
    name: str
    keys: str
    """The study keys that set its gains."""
    numerator: Floats
    denominator: Floats
    nyquist_hz: float

    @cached_property
    def stable(self) -> bool:
        return self.bears(1.0)

    def bears(self, gain: float) -> bool:
        """Whether the closed loop is stable with its gain multiplied by `gain`."""
        return bool(np.roots(np.polyadd(self.denominator, gain * self.numerator)).real.max() < 1e-6)

    @cached_property
    def response(self) -> tuple[Floats, Complexes]:
        """Frequencies in Hz up to half the sampling rate, and the loop's gain at each."""
        import control

        hz = np.geomspace(0.05, self.nyquist_hz, 1500)
        return hz, control.tf(self.numerator, self.denominator)(1j * math.tau * hz)

    def margins(self) -> Margins:
        """The least phase and gain margins. A margin is infinite where the loop never crosses."""
        import control

        hz, gain = self.response
        factor, phase_deg, _, _, crossover_rad_s, _ = control.stability_margins(control.frd(gain, math.tau * hz))
        return Margins(float(crossover_rad_s) / math.tau, float(phase_deg), 20 * math.log10(factor))


def in_series(name: str, keys: str, plant: PlantModel, *parts: Ratio) -> Loop:
    numerator, denominator = (np.asarray(reduce(np.convolve, side), float) for side in zip(*parts, strict=True))
    return Loop(name, keys, numerator, denominator, 0.5 / plant.period_s)


def pi(gains: PIGains) -> Ratio:
    return [gains.kp, gains.ki], [1.0, 0.0]


def lag(time_s: float) -> Ratio:
    return [1.0], [time_s, 1.0]


def delay(plant: PlantModel, samples: float = DELAY_SAMPLES) -> Ratio:
    """Padé's third-order approximation of the controller's delay."""
    time_s = samples * plant.period_s
    terms = np.array([time_s**3 / 120, time_s**2 / 10, time_s / 2, 1.0])
    return terms * [-1, 1, -1, 1], terms


def sogi_lag_s(plant: PlantModel) -> float:
    """The time constant with which one phase's SOGI follows a change of magnitude or angle."""
    return 2 / (SOGI_GAIN * plant.rad_s) if plant.single_phase else 0.0


def admittance(plant: PlantModel) -> Ratio:
    """From the bridge's voltage to the grid current. With no filter capacitor it reduces to 1/(Ls + R)."""
    bridge_side = [plant.bridge_side_h, plant.bridge_side_ohm]
    grid_side = [plant.total_h - plant.bridge_side_h, plant.total_ohm - plant.bridge_side_ohm]
    shunt = [plant.filter_f * plant.filter_damping_ohm, 1.0]
    across = np.convolve(np.convolve(bridge_side, grid_side), [plant.filter_f, 0.0])
    return shunt, np.polyadd(across, np.convolve([plant.total_h, plant.total_ohm], shunt))


def pll_loop(plant: PlantModel, gains: PIGains) -> Loop:
    return in_series(
        "PLL", "control.pll_bandwidth_hz", plant, pi(gains), INTEGRATOR, lag(sogi_lag_s(plant)), delay(plant, 0.5)
    )


def current_loop(plant: PlantModel, gains: PIGains) -> Loop:
    return in_series("current", "control.current_bandwidth_hz", plant, pi(gains), delay(plant), admittance(plant))


def battery_loop(plant: PlantModel, gains: PIGains, inductance_h: float) -> Loop:
    """In continuous conduction. Feeding the battery's voltage forward cancels its resistance."""
    inductor = [plant.link_v], [inductance_h, 0.0]
    return in_series("battery", "control.battery_bandwidth_hz", plant, pi(gains), delay(plant), inductor)


def closed_current_loop(gains: PIGains) -> Ratio:
    return lag(0.5 * gains.kp / gains.ki)


def link_loop(plant: PlantModel, gains: Gains, drawn_w: float) -> Loop:
    """dq control of the link's energy. While power is drawn, the inductors take their share first: an unstable zero."""
    current_a = drawn_w / (plant.power_scale * plant.voltage_v * plant.peak_per_rms)
    inductors = [-plant.total_h * current_a / (plant.voltage_v * plant.peak_per_rms), 1.0], [1.0]
    parts = [pi(gains.link), INTEGRATOR, closed_current_loop(gains.current), inductors]
    if plant.single_phase:
        twice = 2 * plant.rad_s
        parts.append(([1.0, 0.0, twice**2], [1.0, SOGI_GAIN * twice, twice**2]))
    return in_series("link", "control.link_bandwidth_hz", plant, *parts)


def voltage_loop(plant: PlantModel, gains: Gains) -> Loop:
    """dq control of the terminal voltage through Q."""
    grid = [plant.grid_impedance_ohm.imag / plant.voltage_v], [1.0]
    parts = pi(gains.voltage), closed_current_loop(gains.current), grid, lag(POWER_FILTER_S), lag(sogi_lag_s(plant))
    return in_series("voltage", "control.voltage_bandwidth_hz", plant, *parts)
