"""The charger and its grid as a designer describes them, and what is asked of them period by period.

    grid ── R, L ──┤terminals├── L or LCL filter ── bridge ── DC link ── buck-boost ── battery

Values are per phase. AC voltages are rms, line to line or across one phase's terminals. P > 0 is drawn from the grid
and Q > 0 is absorbed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from v2glab.controllers.settings import Control, PlantModel
from v2glab.controllers.spwm import linear_limit

Topology = Literal["three-phase", "single-phase"]
Model = Literal["switched", "averaged"]
Sampling = Literal["regular", "natural"]
Pwm = Literal["sine", "min-max", "unipolar", "bipolar"]
Gating = Literal["single", "synchronous"]

HIGHEST_HARMONIC = 50


@dataclass(frozen=True)
class Grid:
    """A voltage source behind an impedance."""

    voltage_v: float
    frequency_hz: float = 50.0
    resistance_ohm: float = 0.0
    inductance_h: float = 0.0
    unbalance_pct: float = 0.0
    """The negative sequence over the positive."""
    harmonics_pct: Mapping[int, float] = field(default_factory=dict)
    """Background harmonics by order, each in its natural sequence."""


@dataclass(frozen=True)
class Devices:
    """One switch of a leg, from its datasheet. Switching energies scale with current and voltage."""

    transistor_v: float = 0.0
    transistor_ohm: float = 0.0
    diode_v: float = 0.0
    diode_ohm: float = 0.0
    turn_on_mj: float = 0.0
    turn_off_mj: float = 0.0
    recovery_mj: float = 0.0
    test_current_a: float = 1.0
    test_voltage_v: float = 1.0


@dataclass(frozen=True)
class Converter:
    """The bridge, its filter and the DC link. An infinite `dc_link_uf` is a stiff link."""

    filter_inductance_h: float
    dc_link_v: float
    dc_link_uf: float
    topology: Topology = "three-phase"
    model: Model = "switched"
    switching_hz: float = 10_000.0
    sampling: Sampling = "regular"
    pwm: Pwm = "sine"
    """On one phase, "sine" means unipolar."""
    dead_time_s: float = 0.0
    filter_resistance_ohm: float = 0.0
    filter_capacitance_uf: float = 0.0
    """Above zero it makes the filter an LCL. Three capacitors are in star."""
    filter_damping_ohm: float | None = None
    """In series with the capacitor. By default a third of its reactance at resonance."""
    grid_side_inductance_h: float = 0.0
    grid_side_resistance_ohm: float = 0.0
    auxiliary_w: float = 0.0
    """A fixed loss while the bridge runs: gate drives, cores, fans."""
    devices: Devices | None = None


@dataclass(frozen=True)
class Battery:
    """Each of `count` like vehicles: a buck-boost, and an open-circuit voltage behind a resistance."""

    voltage_v: float | None = None
    """A constant open-circuit voltage, where there is no `curve`."""
    curve: Sequence[tuple[float, float]] = ()
    """Pairs of state of charge and open-circuit voltage."""
    count: int = 1
    capacity_ah: float = 50.0
    soc: float = 0.5
    resistance_ohm: float = 0.15
    inductance_h: float = 5e-3
    gating: Gating = "single"
    ramp_a_per_s: float = 100.0
    max_voltage_v: float | None = None
    devices: Devices | None = None


@dataclass(frozen=True)
class Period:
    """A stretch of time with its set points, and any grid event. With no set point the gates are blocked."""

    name: str
    duration_s: float
    modulation: float | None = None
    angle_deg: float = 0.0
    voltage_v: float | None = None
    p_kw: float | None = None
    q_kvar: float | None = None
    battery_a: float | None = None
    battery_duty: float | None = None
    ramp_s: float = 0.0
    grid_voltage_v: float | None = None
    grid_frequency_hz: float | None = None
    phase_jump_deg: float = 0.0
    unbalance_pct: float | None = None
    harmonics_pct: Mapping[int, float] | None = None
    allow_limits: bool | None = None
    """Whether a set point that a limit holds back is a finding, not an error. By default only in a sag or swell."""
    record_s: float = 0.0
    """How much of the period's end to keep edge by edge, if more than the measured cycles."""

    @property
    def may_saturate(self) -> bool:
        return self.grid_voltage_v is not None if self.allow_limits is None else self.allow_limits

    def disturbed(self, grid: Grid) -> Grid:
        """The grid as it is during this period."""
        changes = {
            "voltage_v": self.grid_voltage_v,
            "frequency_hz": self.grid_frequency_hz,
            "unbalance_pct": self.unbalance_pct,
            "harmonics_pct": self.harmonics_pct,
        }
        return replace(grid, **{name: value for name, value in changes.items() if value is not None})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Charger:
    """The whole circuit and its control. With no battery, an ideal DC load or source meets a set point of P."""

    grid: Grid
    converter: Converter
    control: Control
    battery: Battery | None = None

    @property
    def single_phase(self) -> bool:
        return self.converter.topology == "single-phase"

    def runs_bridge(self, period: Period) -> bool:
        if self.control.scheme == "open-loop":
            return period.modulation is not None
        set_points = period.voltage_v, period.p_kw, period.q_kvar, period.battery_a, period.battery_duty
        return any(value is not None for value in set_points)

    def model(self) -> PlantModel:
        """The circuit in SI units, with its defaults filled in."""
        grid, converter = self.grid, self.converter
        return PlantModel(
            single_phase=self.single_phase,
            voltage_v=grid.voltage_v,
            rad_s=math.tau * grid.frequency_hz,
            period_s=1 / converter.switching_hz,
            grid_ohm=grid.resistance_ohm,
            grid_h=grid.inductance_h,
            bridge_side_ohm=converter.filter_resistance_ohm,
            bridge_side_h=converter.filter_inductance_h,
            grid_side_ohm=converter.grid_side_resistance_ohm,
            grid_side_h=converter.grid_side_inductance_h,
            filter_f=1e-6 * converter.filter_capacitance_uf,
            filter_damping_ohm=self._damping_ohm(),
            link_v=converter.dc_link_v,
            link_f=1e-6 * converter.dc_link_uf,
            max_modulation=linear_limit(converter.pwm == "min-max"),
            battery_h=self.battery.inductance_h if self.battery else None,
        )

    def resonance_hz(self) -> float | None:
        """The LCL filter's resonance, the grid's inductance included."""
        converter = self.converter
        if not converter.filter_capacitance_uf:
            return None
        per_h = 1 / converter.filter_inductance_h + 1 / (converter.grid_side_inductance_h + self.grid.inductance_h)
        return math.sqrt(per_h / (1e-6 * converter.filter_capacitance_uf)) / math.tau

    def _damping_ohm(self) -> float:
        if (resonance_hz := self.resonance_hz()) is None:
            return 0.0
        if self.converter.filter_damping_ohm is not None:
            return self.converter.filter_damping_ohm
        return 1 / (3 * math.tau * resonance_hz * 1e-6 * self.converter.filter_capacitance_uf)
