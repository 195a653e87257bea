"""The voltage-angle scheme, linearised about an operating point.

Its two loops share one lightly damped plant, so they are judged together. The model has the line current, the link,
the PLL, the filters and the delay, in a frame that turns with the grid. It treats an LCL filter as its inductors.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from v2glab.arrays import Floats
from v2glab.controllers.loops import Loop, sogi_lag_s
from v2glab.controllers.pi import PIGains
from v2glab.controllers.settings import DAMPING_WASHOUT_RAD_S, DELAY_SAMPLES, MAGNITUDE_FILTER_S, PlantModel


class OperatingPoint(NamedTuple):
    voltage_v: float
    power_va: complex


class _State(NamedTuple):
    """Deviations from the operating point. The last two are the inputs: the outputs of the two PIs."""

    current_d: Floats
    current_q: Floats
    slow_current_d: Floats
    slow_current_q: Floats
    link_v: Floats
    pll_rad: Floats
    pll_rad_s: Floats
    sensed_d: Floats
    sensed_q: Floats
    filtered_v: Floats
    delayed_shift_rad: Floats
    delayed_modulation: Floats
    link_integral: Floats
    voltage_integral: Floats
    shift_rad: Floats
    modulation: Floats


_AT = _State(*np.eye(len(_State._fields)))
"""Each quantity as a row that picks it out, so that a linear expression in them is its own row of the Jacobian."""
_ORDER = len(_State._fields) - 2
_ANGLE, _MAGNITUDE = 0, 1


@dataclass(frozen=True)
class SmallSignal:
    """dx/dt = a·x + b·u, where u holds the angle's shift and the modulation index."""

    a: Floats
    b: Floats

    @classmethod
    def about(cls, point: OperatingPoint, plant: PlantModel, pll: PIGains, damping_ohm: float) -> Self:
        x = _AT
        voltage_0, current_0, bridge_0 = plant.vectors(*point)
        full_v = plant.bridge_gain * plant.link_v
        current = x.current_d + 1j * x.current_q
        swing = current - 1j * current_0 * x.pll_rad - (x.slow_current_d + 1j * x.slow_current_q)
        relative = x.delayed_modulation * full_v / abs(bridge_0) + 1j * (x.pll_rad + x.delayed_shift_rad)
        modulated = bridge_0 * relative + damping_ohm * swing
        bridge = modulated + bridge_0 * x.link_v / plant.link_v
        impedance = plant.grid_impedance_ohm + plant.filter_impedance_ohm
        current_rate = -(impedance * current + bridge) / plant.total_h
        voltage = -plant.grid_impedance_ohm * current - plant.grid_h * current_rate
        sensed_rate = (voltage - (x.sensed_d + 1j * x.sensed_q)) / (sogi_lag_s(plant) + plant.period_s / 2)
        angle_error = (x.sensed_q - voltage_0 * x.pll_rad) / (plant.voltage_v * plant.peak_per_rms)
        bridge_w = plant.power_scale * (bridge * np.conj(current_0) + bridge_0 * np.conj(current)).real
        delay_s = DELAY_SAMPLES * plant.period_s + sogi_lag_s(plant) / 2
        rates = np.array(
            [
                current_rate.real,
                current_rate.imag,
                DAMPING_WASHOUT_RAD_S * swing.real,
                DAMPING_WASHOUT_RAD_S * swing.imag,
                bridge_w / (plant.link_f * plant.link_v),  # the DC side draws constant power
                pll.kp * angle_error + x.pll_rad_s,
                pll.ki * angle_error,
                sensed_rate.real,
                sensed_rate.imag,
                (x.sensed_d / plant.peak_per_rms - x.filtered_v) / MAGNITUDE_FILTER_S,
                (x.shift_rad - x.delayed_shift_rad) / delay_s,
                (x.modulation - x.delayed_modulation) / (DELAY_SAMPLES * plant.period_s),
                x.link_v,
                -x.filtered_v,
            ]
        )
        return cls(rates[:, :_ORDER], rates[:, _ORDER:])

    def poles(self, gains: Floats) -> np.ndarray:
        """The closed loop's poles for each row of `gains`: kp and ki of the angle, then of the magnitude."""
        return np.linalg.eigvals(self.a + self.b @ _feedback(gains))

    def loops(self, gains: Floats, plant: PlantModel) -> tuple[Loop, Loop]:
        """Each loop opened in turn, with the other closed."""
        feedback = _feedback(gains)
        closed = np.poly(self.a + self.b @ feedback)

        def opened(name: str, keys: str, other: int) -> Loop:
            denominator = np.poly(self.a + np.outer(self.b[:, other], feedback[other])).astype(float)
            return Loop(name, keys, closed - denominator, denominator, 0.5 / plant.period_s)

        return (
            opened("angle", "control.angle_kp, control.angle_ki or control.link_bandwidth_hz", _MAGNITUDE),
            opened("magnitude", "control.magnitude_kp, control.magnitude_ki or control.voltage_bandwidth_hz", _ANGLE),
        )


def _feedback(gains: Floats) -> Floats:
    """The matrix from the state to the two PIs' outputs."""
    angle_kp, angle_ki, magnitude_kp, magnitude_ki = np.moveaxis(gains[..., None], -2, 0)
    shift = angle_kp * _AT.link_v + angle_ki * _AT.link_integral
    index = -magnitude_kp * _AT.filtered_v + magnitude_ki * _AT.voltage_integral
    return np.stack([shift, index], axis=-2)[..., :_ORDER]
