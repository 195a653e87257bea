"""Whether a station's capacitor holds in the switched model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from v2glab.controllers.settings import Control
from v2glab.converters.circuit import Charger, Converter, Grid, Period
from v2glab.converters.diagnosis import Breakdown
from v2glab.converters.measures import moving_mean
from v2glab.converters.simulation import PeriodRun, Simulation, simulate
from v2glab.converters.sizing import StationDesign
from v2glab.converters.waveforms import Waveforms
from v2glab.errors import InputError

OVERLOAD = 1.5
"""The current limit over the rated current: room for the link's loop to overshoot."""
POWER_TOLERANCE = 0.01
"""How near P and Q must come, as a share of the rating."""
SEARCH_REACH, SEARCH_TOLERANCE = 16, 0.01
"""Up to how many times the design's a capacitor that holds is looked for, and how closely the least is found."""


class Check(NamedTuple):
    """A measured figure beside its limit or, if it has a tolerance, its set point."""

    key: str
    name: str
    unit: str
    measured: float
    limit: float
    tolerance: float | None = None

    @property
    def holds(self) -> bool:
        return (
            self.measured <= self.limit if self.tolerance is None else abs(self.measured - self.limit) <= self.tolerance
        )

    def __str__(self) -> str:
        bound = "a limit" if self.tolerance is None else "a set point"
        return f"{self.name} is {self.measured:z,.1f} {self.unit} for {bound} of {self.limit:z,.1f}"


@dataclass(frozen=True)
class Confirmation:
    """`checks` is empty and `simulation` is None if the station is idle, or if the run broke down."""

    holds: bool
    reason: str
    checks: Sequence[Check] = ()
    simulation: Simulation | None = None
    holding_uf: float | None = None
    """The capacitor that was tried if it holds, or else the least larger one that does. None if none was found."""

    @property
    def waveforms(self) -> Waveforms | None:
        """The last cycles at the operating point, on the converter's side of any transformer."""
        return self.simulation.periods[-1].waveforms if self.simulation else None


def confirm_station(
    design: StationDesign,
    *,
    p_kw: float,
    q_kvar: float,
    voltage_v: float,
    impedance_ohm: complex,
    capacitor_uf: float | None = None,
) -> Confirmation:
    """Run the switched model under dq control through the design's power step, and then at an operating point.

    The source behind `impedance_ohm` is set so that the terminals read `voltage_v` at that point. The vehicles are
    one smooth DC load. `capacitor_uf` tries another capacitor than the design's. A failure is reported, never raised,
    with the least larger capacitor that does hold: the rules know nothing of the grid, and a weak one deepens the dip.
    """
    if not design.rating_kva:
        return Confirmation(True, "The station is idle throughout, so it needs no capacitor.", holding_uf=0.0)
    capacitor_uf = design.capacitor_uf if capacitor_uf is None else capacitor_uf
    where = f"In the switched model at {p_kw:z,.1f} kW, {q_kvar:z,.1f} kvar and {voltage_v:,.0f} V,"
    untried = f"{where} {capacitor_uf:,.0f} µF could not be tried"
    if not (math.isfinite(p_kw + q_kvar + abs(impedance_ohm)) and voltage_v > 0 and capacitor_uf > 0):
        return Confirmation(False, f"{untried}, for want of a solved operating point and a capacitor.")
    trial = partial(_trial, design, p_kw, q_kvar, voltage_v, impedance_ohm)
    try:
        tried = trial(capacitor_uf)
    except InputError as refusal:
        return Confirmation(False, f"{untried}. {refusal}")
    if tried.holds:
        return replace(tried, reason=f"{where} {tried.reason}", holding_uf=capacitor_uf)
    most_uf = math.ceil(SEARCH_REACH * max(capacitor_uf, design.capacitor_uf))
    holding_uf = _least_holding_uf(trial, capacitor_uf, most_uf)
    mend = f"It holds with {holding_uf:,.0f} µF." if holding_uf else f"It does not hold with {most_uf:,} µF either."
    return replace(tried, reason=f"{where} {tried.reason} {mend}", holding_uf=holding_uf)


def _least_holding_uf(trial: Callable[[float], Confirmation], failing_uf: float, most_uf: int) -> float | None:
    """Bisection, in whole microfarads so that the figure shown is one that was tried."""
    if not trial(most_uf).holds:
        return None
    while most_uf > (1 + SEARCH_TOLERANCE) * failing_uf + 2:
        middle_uf = math.ceil(math.sqrt(failing_uf * most_uf))
        failing_uf, most_uf = (failing_uf, middle_uf) if trial(middle_uf).holds else (middle_uf, most_uf)
    return float(most_uf)


def _trial(
    design: StationDesign, p_kw: float, q_kvar: float, voltage_v: float, impedance_ohm: complex, capacitor_uf: float
) -> Confirmation:
    subject = f"{capacitor_uf:,.0f} µF"
    terminal_v, impedance = voltage_v / design.turns_ratio, impedance_ohm / design.turns_ratio**2
    impedance = complex(max(impedance.real, 0.0), max(impedance.imag, 0.0))
    source_v = abs(terminal_v + impedance * 1e3 * complex(p_kw, -q_kvar) / terminal_v)
    try:
        simulation = simulate(_charger(design, source_v, impedance, capacitor_uf), _periods(design, p_kw, q_kvar))
    except Breakdown as failure:
        return Confirmation(False, f"{subject} does not hold. {failure.finding}")
    _, step, point = simulation.periods
    assumed, measures = design.assumptions, point.measures
    checks = [
        Check(
            "ripple_v", "the link's ripple", "V", measures.dc_link_ripple_v, design.dc_link_v * assumed.ripple_pct / 100
        ),
        Check(
            "capacitor_rms_a",
            "the capacitor's rms current",
            "A",
            measures.capacitor_rms_a,
            capacitor_uf * assumed.amps_per_uf,
        ),
        Check(
            "dip_v",
            f"the dip in a step of {design.step_kw:,.1f} kW",
            "V",
            _dip_v(step, design),
            design.dc_link_v * assumed.dip_pct / 100,
        ),
        Check("p_kw", "P", "kW", measures.p_kw, p_kw, POWER_TOLERANCE * design.rating_kva),
        Check("q_kvar", "Q", "kvar", measures.q_kvar, q_kvar, POWER_TOLERANCE * design.rating_kva),
    ]
    failed = [check for check in checks if not check.holds]
    reason = f"{subject} {'does not hold' if failed else 'holds'}: {'; '.join(map(str, failed or checks[:3]))}."
    return Confirmation(not failed, reason, checks, simulation)


def _charger(design: StationDesign, source_v: float, impedance_ohm: complex, capacitor_uf: float) -> Charger:
    rad_s = math.tau * design.frequency_hz
    converter = Converter(
        topology="three-phase" if design.phases == 3 else "single-phase",
        pwm="min-max" if design.phases == 3 else "unipolar",
        switching_hz=design.switching_hz,
        filter_inductance_h=design.filter_ohm.imag / rad_s,
        filter_resistance_ohm=design.filter_ohm.real,
        dc_link_v=design.dc_link_v,
        dc_link_uf=capacitor_uf,
    )
    control = Control(
        "dq", link_bandwidth_hz=design.link_bandwidth_hz, current_limit_a=OVERLOAD * design.rated_a, feed_forward=False
    )
    return Charger(
        Grid(source_v, design.frequency_hz, impedance_ohm.real, impedance_ohm.imag / rad_s), converter, control
    )


def _periods(design: StationDesign, p_kw: float, q_kvar: float) -> list[Period]:
    """The load steps up, so that the link dips: to the operating point if that draws power, and otherwise from it."""
    low_kw = p_kw - design.step_kw if p_kw > 0 else p_kw
    settle_s = max(0.2, 2 / design.link_bandwidth_hz)
    return [
        Period("start", 2 * settle_s, p_kw=low_kw, q_kvar=q_kvar, ramp_s=0.8 * settle_s, allow_limits=True),
        Period("power step", settle_s, p_kw=low_kw + design.step_kw, q_kvar=q_kvar, allow_limits=True),
        Period("operating point", 2 * settle_s, p_kw=p_kw, q_kvar=q_kvar, ramp_s=0.8 * settle_s, allow_limits=True),
    ]


def _dip_v(step: PeriodRun, design: StationDesign) -> float:
    """The link's fall, less its ripple, which has a rule of its own."""
    lowest_v = step.measures.dc_link_min_v
    if design.phases == 1:
        rows = round(0.5 / design.frequency_hz / (step.trace.time_s[1] - step.trace.time_s[0]))
        lowest_v = moving_mean(step.trace["dc_link_v"], rows)[rows:].min()
    return max(design.dc_link_v - lowest_v, 0.0)
