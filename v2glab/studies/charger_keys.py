"""The tables of a charger study. Their bounds are far beyond real chargers, and catch a slip of units."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from v2glab.controllers.settings import Scheme
from v2glab.converters.circuit import HIGHEST_HARMONIC, Gating, Model, Pwm, Sampling, Topology
from v2glab.studies.schema import Fraction, Section


def _read_orders(table: Any) -> Any:
    if isinstance(table, dict) and not all(str(key).isdecimal() and 2 <= int(key) <= HIGHEST_HARMONIC for key in table):
        raise ValueError(f"name each harmonic by its order, from 2 to {HIGHEST_HARMONIC}, as in {{ 5 = 3.0, 7 = 2.0 }}")
    return table


def _check_link(capacitance_uf: float) -> float:
    if not capacitance_uf >= 0.1:
        raise ValueError(f"should be at least 0.1 µF, or inf for a stiff link, not {capacitance_uf:g}")
    return capacitance_uf


Volts = Annotated[float, Field(ge=1, le=1e6)]
Ohms = Annotated[float, Field(ge=0, le=1e3)]
Henries = Annotated[float, Field(ge=0, le=10)]
Inductor = Annotated[float, Field(ge=1e-8, le=10)]
Amperes = Annotated[float, Field(ge=1e-3, le=1e6)]
Power = Annotated[float, Field(ge=-1e7, le=1e7)]
GridHertz = Annotated[float, Field(ge=10, le=1000)]
SwitchingHertz = Annotated[float, Field(ge=100, le=2e6)]
Bandwidth = Annotated[float, Field(ge=0.01, le=1e6)]
Gain = Annotated[float, Field(ge=0, le=1e4)]
Percent = Annotated[float, Field(ge=0, le=100)]
Seconds = Annotated[float, Field(ge=0, le=1e6)]
Harmonics = Annotated[dict[int, Percent], BeforeValidator(_read_orders)]
LinkCapacitance = Annotated[
    float,
    Field(allow_inf_nan=True),
    AfterValidator(_check_link),
    PlainSerializer(lambda uf: uf if uf < float("inf") else "inf", when_used="json"),
]
DropVolts = Annotated[float, Field(ge=0, le=50)]
Millijoules = Annotated[float, Field(ge=0, le=1e5)]


class ImpedanceSection(Section):
    """The grid's frequency, and its impedance as seen from the station."""

    frequency_hz: GridHertz = 50.0
    """The grid's nominal frequency."""
    resistance_ohm: Ohms = 0.0
    """Of each phase, between the source and the terminals."""
    inductance_h: Henries = 0.0
    """In series with that resistance."""


class GridSection(ImpedanceSection):
    """A voltage source behind an impedance."""

    voltage_v: Volts
    """Behind the impedance: rms, line to line or across one phase's terminals."""
    unbalance_pct: Percent = 0.0
    """The negative sequence over the positive."""
    harmonics_pct: Harmonics = {}
    """Background harmonics of the voltage, by order."""


class DevicesSection(Section):
    """One switch of a leg, from its datasheet."""

    transistor_v: DropVolts = 0.0
    """The transistor's threshold voltage while it conducts."""
    transistor_ohm: Ohms = 0.0
    """Its slope resistance."""
    diode_v: DropVolts = 0.0
    """The diode's threshold voltage."""
    diode_ohm: Ohms = 0.0
    """Its slope resistance."""
    turn_on_mj: Millijoules = 0.0
    """The transistor's energy to turn on."""
    turn_off_mj: Millijoules = 0.0
    """Its energy to turn off."""
    recovery_mj: Millijoules = 0.0
    """The diode's reverse recovery."""
    test_current_a: Amperes
    """The current at which the datasheet gives the three energies."""
    test_voltage_v: Volts
    """The voltage at which it gives them."""


class ConverterSection(Section):
    """The bridge, its filter and the DC link."""

    topology: Topology = "three-phase"
    """The bridge."""
    model: Model = "switched"
    """Every edge, or the mean over each carrier period."""
    switching_hz: SwitchingHertz = 10_000.0
    """The carrier of the bridge and of the buck-boost, and the controller's sampling rate."""
    sampling: Sampling = "regular"
    """Whether the reference is held over a carrier period or keeps turning."""
    pwm: Pwm = "sine"
    """On three phases "sine" or "min-max"; on one, "unipolar" or "bipolar" instead."""
    dead_time_s: Seconds = 0.0
    """Between one switch of a bridge leg turning off and the other on."""
    filter_inductance_h: Inductor
    """The filter's inductor in each phase. Of an LCL filter, the one on the bridge's side."""
    filter_resistance_ohm: Ohms = 0.0
    """Of that inductor."""
    filter_capacitance_uf: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """Above zero it makes the filter an LCL."""
    filter_damping_ohm: Ohms | None = None
    """In series with that capacitor. By default a third of its reactance at resonance."""
    grid_side_inductance_h: Henries = 0.0
    """An LCL filter's second inductor."""
    grid_side_resistance_ohm: Ohms = 0.0
    """Of that inductor."""
    dc_link_v: Volts
    """The link's set point, at which it also starts."""
    dc_link_uf: LinkCapacitance
    """The link's capacitor. inf makes the link stiff."""
    auxiliary_w: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    """A fixed loss while the bridge runs, such as gate drives, cores and fans. It counts with the devices' losses."""
    devices: DevicesSection | None = None
    """One switch of the bridge, from its datasheet. Without it the switches are ideal."""


class BatterySection(Section):
    """Each vehicle's battery and buck-boost."""

    count: Annotated[int, Field(ge=1, le=100_000)] = 1
    """The vehicles on the link."""
    voltage_v: Volts | None = None
    """A constant open-circuit voltage."""
    curve: Annotated[list[tuple[Fraction, Volts]], Field(max_length=1000)] = []
    """Pairs of state of charge and open-circuit voltage, in place of voltage_v."""
    capacity_ah: Annotated[float, Field(ge=1e-6, le=1e7)] = 50.0
    """The charge from empty to full."""
    soc: Fraction = 0.5
    """The state of charge at the start, from 0 to 1."""
    resistance_ohm: Ohms = 0.15
    """Between the open-circuit voltage and the terminals."""
    inductance_h: Inductor = 5e-3
    """The buck-boost's inductor."""
    gating: Gating = "single"
    """One switch at a time, which runs discontinuously at light load, or "synchronous"."""
    ramp_a_per_s: Annotated[float, Field(gt=0, le=1e12)] = 100.0
    """How fast the current's set point may move."""
    max_voltage_v: Volts | None = None
    """Charging tapers to hold the terminals here."""
    devices: DevicesSection | None = None
    """One switch of the buck-boost, from its datasheet. Without it the switches are ideal."""


class ControlSection(Section):
    """The control scheme and its tuning. What is left out follows from the plant."""

    scheme: Scheme = "dq"
    """How the bridge is steered."""
    pll_bandwidth_hz: Bandwidth | None = None
    """The PLL's natural frequency."""
    current_bandwidth_hz: Bandwidth | None = None
    """dq: where the current loop crosses over."""
    link_bandwidth_hz: Bandwidth | None = None
    """Of the loop that holds the link."""
    voltage_bandwidth_hz: Bandwidth | None = None
    """Of the loop that holds the terminal voltage."""
    battery_bandwidth_hz: Bandwidth | None = None
    """Where the battery's current loop crosses over."""
    current_limit_a: Amperes | None = None
    """dq: the most rms current that is asked of the bridge. P goes first, and may take 98 % of it."""
    feed_forward: bool = True
    """dq: whether the link's loop is told the DC side's power."""
    angle_kp: Gain | None = None
    """voltage-angle: from the link's error to the angle, in rad/V."""
    angle_ki: Gain | None = None
    """Its integral gain, in rad/(V·s)."""
    magnitude_kp: Gain | None = None
    """voltage-angle: from the terminal voltage's error to the modulation index, in 1/V."""
    magnitude_ki: Gain | None = None
    """Its integral gain, in 1/(V·s)."""
    damping_ohm: Ohms | None = None
    """voltage-angle: a virtual resistance. Zero is the scheme as published."""


class PeriodSection(Section):
    """Stretches of time, run in turn. Nothing carries over, and with no set point the gates are blocked."""

    name: Annotated[str, Field(min_length=1, max_length=80)] | None = None
    """The period's name in the results. By default its number."""
    duration_s: Annotated[Seconds, Field(gt=0)]
    """At least one cycle."""
    modulation: Annotated[float, Field(ge=0, le=2)] | None = None
    """open-loop: the modulation index."""
    angle_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0
    """Of the bridge's voltage, ahead of the source's."""
    voltage_v: Volts | None = None
    """The terminal voltage to hold."""
    p_kw: Power | None = None
    """The power to draw at the terminals, which the DC side then takes."""
    q_kvar: Power | None = None
    """dq: the reactive power to absorb at the terminals."""
    battery_a: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    """The current into each battery."""
    battery_duty: Annotated[float, Field(ge=-1, le=1)] | None = None
    """The buck-boost in open loop: positive gates its upper switch, and negative its lower."""
    ramp_s: Seconds = 0.0
    """The time that voltage_v, p_kw and q_kvar take to arrive."""
    grid_voltage_v: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """A sag or a swell, for this period."""
    grid_frequency_hz: GridHertz | None = None
    """A step of frequency, for this period."""
    phase_jump_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0
    """The source's angle jumps forward by this as the period starts."""
    unbalance_pct: Percent | None = None
    """In place of the grid's, for this period."""
    harmonics_pct: Harmonics | None = None
    """In place of the grid's, for this period."""
    allow_limits: bool | None = None
    """Whether a set point that a limit holds back is a finding, not an error. By default only in a sag or swell."""
    record_s: Seconds = 0.0
    """How much of the period's end goes to waveforms.csv, if more than the measured cycles."""
