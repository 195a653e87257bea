"""What a designer chooses, what the tuning may know of the plant, and the gains that follow from the two."""

import math
from dataclasses import dataclass
from typing import Literal

from v2glab.controllers.pi import PIGains

Scheme = Literal["open-loop", "voltage-angle", "dq"]

DELAY_SAMPLES = 2.0
"""Half a carrier period to average the measurements, one to compute, and half for the pulse to be centred."""
MAGNITUDE_FILTER_S = 2e-3
"""The filter on the voltage that the voltage-angle scheme regulates."""
POWER_FILTER_S = 10e-3
"""The filter on the voltage by which dq control turns power into current."""
DAMPING_WASHOUT_RAD_S = 30.0
"""Below this frequency the virtual resistance fades, so that it leaves the steady state alone."""


@dataclass(frozen=True)
class Control:
    """A control scheme and its tuning. What is left at None follows from the plant."""

    scheme: Scheme = "dq"
    pll_bandwidth_hz: float | None = None
    current_bandwidth_hz: float | None = None
    link_bandwidth_hz: float | None = None
    voltage_bandwidth_hz: float | None = None
    battery_bandwidth_hz: float | None = None
    current_limit_a: float | None = None
    """dq: the most rms current that is asked of the bridge. Active current goes first."""
    feed_forward: bool = True
    """dq: whether the link loop is told the DC side's power."""
    angle_kp: float | None = None
    """voltage-angle, in rad/V."""
    angle_ki: float | None = None
    magnitude_kp: float | None = None
    """voltage-angle, in modulation index per rms volt."""
    magnitude_ki: float | None = None
    damping_ohm: float | None = None
    """voltage-angle: a virtual resistance against the link's resonance."""


@dataclass(frozen=True)
class PlantModel:
    """The circuit as the controller's designer sees it. Impedances are per phase, and the link may be infinite."""

    single_phase: bool
    voltage_v: float
    rad_s: float
    period_s: float
    grid_ohm: float
    grid_h: float
    bridge_side_ohm: float
    bridge_side_h: float
    grid_side_ohm: float
    grid_side_h: float
    filter_f: float
    filter_damping_ohm: float
    link_v: float
    link_f: float
    max_modulation: float
    battery_h: float | None

    @property
    def peak_per_rms(self) -> float:
        """The length of the voltage's space vector for one rms volt at the terminals."""
        return math.sqrt(2 if self.single_phase else 2 / 3)

    @property
    def power_scale(self) -> float:
        """k in S = k·v·conj(i), for space vectors of peak length."""
        return 0.5 if self.single_phase else 1.5

    @property
    def bridge_gain(self) -> float:
        """The bridge's peak voltage for one volt on the link and a modulation index of one."""
        return 1.0 if self.single_phase else 0.5

    @property
    def total_h(self) -> float:
        return self.grid_h + self.grid_side_h + self.bridge_side_h

    @property
    def total_ohm(self) -> float:
        return self.grid_ohm + self.grid_side_ohm + self.bridge_side_ohm

    @property
    def grid_impedance_ohm(self) -> complex:
        return complex(self.grid_ohm, self.rad_s * self.grid_h)

    @property
    def filter_impedance_ohm(self) -> complex:
        """The filter's series impedance at the grid's frequency."""
        return complex(self.total_ohm, self.rad_s * self.total_h) - self.grid_impedance_ohm

    def vectors(self, voltage_v: float, power_va: complex) -> tuple[float, complex, complex]:
        """Terminal voltage, current and bridge voltage in the steady state, with the first on the real axis."""
        voltage = voltage_v * self.peak_per_rms
        current = power_va.conjugate() / (self.power_scale * voltage)
        return voltage, current, voltage - self.filter_impedance_ohm * current

    def modulation(self, voltage_v: float, power_va: complex) -> float:
        """The modulation index that an operating point needs."""
        return abs(self.vectors(voltage_v, power_va)[2]) / (self.bridge_gain * self.link_v)


OFF = PIGains(0.0, 0.0)


@dataclass(frozen=True)
class Gains:
    """The gains of every loop. Those that a scheme does not use are zero."""

    pll: PIGains
    """From the angle's error in rad to rad/s."""
    battery: PIGains = OFF
    """From amperes to duty."""
    current: PIGains = OFF
    """dq: from amperes to volts."""
    link: PIGains = OFF
    """dq: from the link's energy in joules to watts."""
    voltage: PIGains = OFF
    """dq: from rms volts to var."""
    angle: PIGains = OFF
    """voltage-angle: from the link's volts to rad."""
    magnitude: PIGains = OFF
    """voltage-angle: from rms volts to modulation index."""
    damping_ohm: float = 0.0
