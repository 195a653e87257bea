"""Running a charger through its periods."""

import cmath
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from v2glab.controllers.charging import new_charging
from v2glab.controllers.records import Record
from v2glab.controllers.schemes import new_controller, new_target
from v2glab.controllers.settings import Gains, PlantModel
from v2glab.controllers.tuning import Tuning, tune
from v2glab.converters.checks import check
from v2glab.converters.circuit import Charger, Grid, Period
from v2glab.converters.diagnosis import Inquest
from v2glab.converters.legs import RECTIFIER_STEPS
from v2glab.converters.measures import Measures, measure
from v2glab.converters.plant import fastest_rad_s, new_source
from v2glab.converters.recording import EDGE, HISTORY, new_recorder, new_trace
from v2glab.converters.stepping import START_RAD, Trip, new_rig, run_carriers
from v2glab.converters.waveforms import Waveforms, edge_waveforms, last_seconds, trace_means, trace_waveforms
from v2glab.errors import InputError
from v2glab.progress import Advance, stage

MOST_STEPS = 2e10
MOST_RECORDED_STEPS = 1e6
TRACE_ROWS = 1000
"""The most rows that a period's trace has."""
STEPS_A_CALL = 500_000
"""How long the kernel runs before progress is shown and an interrupt is heard."""
EDGES_A_CARRIER = 20 + RECTIFIER_STEPS


@dataclass(frozen=True)
class PeriodRun:
    """One period's figures and signals."""

    period: Period
    start_s: float
    frequency_hz: float
    cycles: int
    measures: Measures
    warnings: Sequence[str]
    _charger: Charger
    _edges: np.ndarray
    _trace: np.ndarray

    @cached_property
    def waveforms(self) -> Waveforms:
        """Every edge of the measured cycles: a whole number of them, ready for a spectrum."""
        return edge_waveforms(last_seconds(self._edges, self.cycles / self.frequency_hz), self._charger)

    @property
    def recorded(self) -> Waveforms:
        """Every edge that was kept, which is more than `waveforms` if the period's `record_s` asks for it."""
        return edge_waveforms(self._edges, self._charger) if self.period.record_s else self.waveforms

    @cached_property
    def trace(self) -> Waveforms:
        """The whole period without its switching ripple."""
        return trace_waveforms(self._trace, self._charger)


@dataclass(frozen=True)
class Simulation:
    charger: Charger
    tuning: Tuning
    periods: Sequence[PeriodRun]

    @property
    def waveforms(self) -> Waveforms:
        """The recorded windows of all periods, one after another."""
        return Waveforms.joined([period.recorded for period in self.periods])

    @property
    def trace(self) -> Waveforms:
        return Waveforms.joined([period.trace for period in self.periods])


def simulate(charger: Charger, periods: Sequence[Period], *, cycles: int | None = None) -> Simulation:
    """Run the periods in turn from rest, and measure each over its last `cycles`.

    By default those are the two to six cycles that come nearest to a whole number of carrier periods. Raises
    SimulationError for an unstable loop, a link that collapses or runs away, or a set point out of reach.
    """
    check(charger, periods)
    plant = charger.model()
    plans = [_Plan.of(charger, plant, period, cycles) for period in periods]
    _refuse_oversize(plans, plant)
    starts_s = accumulate((plan.carriers * plant.period_s for plan in plans), initial=0.0)
    inquests = [
        Inquest(charger, plant, period, round(start_s, 9)) for period, start_s in zip(periods, starts_s, strict=False)
    ]
    points = dict.fromkeys(point for inquest in inquests if (point := inquest.operating_point()))
    tuning = tune(charger.control, plant, list(points), any(period.voltage_v is not None for period in periods))
    bench = _Bench(charger, tuning, sum(plan.most_edges for plan in plans))
    carriers = sum(plan.carriers for plan in plans)
    with (
        stage("Simulating the charger", carriers) if carriers > STEPS_A_CALL else nullcontext(lambda _: None) as advance
    ):
        return Simulation(charger, tuning, [bench.run(*each, advance) for each in zip(inquests, plans, strict=True)])


@dataclass(frozen=True)
class _Plan:
    """How a period is stepped and recorded, in carrier periods and in the least steps to each."""

    grid: Grid
    cycles: int
    carriers: int
    recorded: int
    steps: int
    recorded_steps: int

    @property
    def most_edges(self) -> int:
        return 2 * self.recorded * (self.recorded_steps + EDGES_A_CARRIER)

    @classmethod
    def of(cls, charger: Charger, plant: PlantModel, period: Period, cycles: int | None) -> "_Plan":
        grid = period.disturbed(charger.grid)
        ratio = charger.converter.switching_hz / grid.frequency_hz
        cycles = cycles or min(range(2, 7), key=lambda n: round(abs(n * ratio - round(n * ratio)), 6))
        cycles = min(cycles, int(period.duration_s * grid.frequency_hz + 1e-9))
        measured = math.ceil(cycles * ratio - 1e-6)
        carriers = max(round(period.duration_s / plant.period_s), measured)
        recorded = min(max(measured, round(period.record_s / plant.period_s)), carriers)
        order = max(grid.harmonics_pct, default=1)
        fastest_rad = fastest_rad_s(plant, charger.battery) * plant.period_s
        steps = math.ceil(max(2 * fastest_rad, max(160, 16 * order) / ratio))
        # A recorded signal is taken as straight between steps, which ripple that a filter or a resistance bends is not.
        bent = 32 if plant.filter_f else min(math.ceil(32 * fastest_rad), 32)
        smooth = bent if charger.converter.model == "switched" else 1
        return cls(grid, cycles, carriers, recorded, steps, max(4 * steps, smooth, math.ceil(100 * order / ratio)))


def _refuse_oversize(plans: Sequence[_Plan], plant: PlantModel) -> None:
    stiffest = max(plan.steps for plan in plans)
    if stiffest > 1000:
        raise InputError(
            f"converter: the circuit has a time constant near {2 * plant.period_s / stiffest:.1g} s, far below the "
            "carrier period. Check the units of its inductances (H), capacitances (µF) and resistances (Ω)."
        )
    if (steps := sum(plan.carriers * (plan.steps + 8) for plan in plans)) > MOST_STEPS:
        raise InputError(
            f"periods: they need {steps:.1g} steps, and the limit is {MOST_STEPS:.0g}. Shorten their duration_s."
        )
    if (steps := sum(plan.recorded * (plan.recorded_steps + 8) for plan in plans)) > MOST_RECORDED_STEPS:
        raise InputError(
            f"periods: they would record {steps:,} steps, and the limit is {MOST_RECORDED_STEPS:,.0f}. "
            "Lower record_s or measure_cycles, or use fewer periods."
        )


class _Bench:
    """The circuit and its controller, which carry their state from one period to the next."""

    def __init__(self, charger: Charger, tuning: Tuning, most_edges: int) -> None:
        plant = tuning.plant
        first_sample_rad = START_RAD - plant.rad_s * plant.period_s / 2
        voltage = cmath.rect(plant.voltage_v * plant.peak_per_rms, first_sample_rad)
        self.charger, self.tuning = charger, tuning
        self.rig = new_rig(charger, complex(voltage.real) if plant.single_phase else voltage)
        charging = _charging(charger, tuning.gains)
        self.controller = new_controller(charger.control, plant, tuning.gains, charging, first_sample_rad)
        self.history = np.zeros(math.ceil(1.4 * math.tau / (plant.rad_s * plant.period_s)) + 2, HISTORY)
        self.recorder = new_recorder()
        self.spare_edges = np.empty(most_edges, EDGE)  # one block for all periods is far quicker to touch than one each

    def run(self, inquest: Inquest, plan: _Plan, advance: Advance) -> PeriodRun:
        period, plant, recorder = inquest.period, inquest.plant, self.recorder
        self.rig.source = new_source(plan.grid, plant, self.rig.source.angle_rad + math.radians(period.phase_jump_deg))
        self.controller.target = _target(self.charger, period)
        recorder.time_s, recorder.edge_count, recorder.row = inquest.start_s, 0, 0
        recorder.carriers_per_row = math.ceil(plan.carriers / TRACE_ROWS)
        trace = new_trace(math.ceil(plan.carriers / recorder.carriers_per_row))
        edges = self.spare_edges[: plan.most_edges]
        stretches = (plan.carriers - plan.recorded, plan.steps, edges[:0]), (plan.recorded, plan.recorded_steps, edges)
        for carriers, steps, kept in stretches:
            at_once = STEPS_A_CALL // steps
            for done in range(0, carriers, at_once):
                count = min(at_once, carriers - done)
                trip = run_carriers(
                    self.rig, self.controller, count, plant.period_s / steps, recorder, kept, trace, self.history
                )
                if trip != Trip.NONE:
                    raise inquest.trip_error(trip, recorder.time_s, self.tuning)
                advance(count)
        self.spare_edges = self.spare_edges[recorder.edge_count :]
        edges, trace, frequency_hz = edges[: recorder.edge_count], trace_means(trace), plan.grid.frequency_hz
        measures = measure(last_seconds(edges, plan.cycles / frequency_hz), trace, self.charger, plant, frequency_hz)
        warnings = inquest.verdict(measures, trace, self.tuning, plan.cycles)
        return PeriodRun(
            period, inquest.start_s, frequency_hz, plan.cycles, measures, warnings, self.charger, edges, trace
        )


def _charging(charger: Charger, gains: Gains) -> Record:
    battery = charger.battery
    if battery is None:
        return new_charging(gains.battery)
    return new_charging(
        gains.battery,
        count=battery.count,
        inductance_h=battery.inductance_h,
        resistance_ohm=battery.resistance_ohm or 1.0,
        ramp_a_per_s=battery.ramp_a_per_s,
        max_voltage_v=battery.max_voltage_v or math.inf,
        synchronous=battery.gating == "synchronous",
    )


def _target(charger: Charger, period: Period) -> Record:
    return new_target(
        running=charger.runs_bridge(period),
        modulation=cmath.rect(period.modulation or 0.0, math.radians(period.angle_deg)),
        voltage_v=period.voltage_v,
        p_w=None if period.p_kw is None else 1e3 * period.p_kw,
        q_var=1e3 * (period.q_kvar or 0.0),
        battery_a=period.battery_a or 0.0,
        battery_duty=period.battery_duty or 0.0,
        ramp_s=period.ramp_s,
    )
