"""Why a run cannot be trusted: which loop, limit or store failed, when, and what to change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from v2glab.controllers.loops import Loop
from v2glab.controllers.settings import PlantModel
from v2glab.controllers.small_signal import OperatingPoint
from v2glab.controllers.spwm import linear_limit
from v2glab.controllers.tuning import Tuning
from v2glab.converters.circuit import Charger, Period
from v2glab.converters.closed_forms import phasor_q_kvar, phasor_voltage_v
from v2glab.converters.measures import Measures, final, small_current_a
from v2glab.converters.plant import open_circuit_v
from v2glab.converters.stepping import LINK_HIGH, LINK_LOW, Trip
from v2glab.errors import SimulationError

QUIET, SWINGING = 1e-3, 0.05
"""Changes of the current from one cycle to the next, as shares of it: too small to matter, and too large to last."""
MOST_OFFSET = 3e-3
"""The DC part of the current, as a share of its peak, beyond which its decay shows in P and THD."""
FAR_OUT = 1.5
"""How many times the limit of modulation a set point must need for the link not to be blamed."""


class Breakdown(SimulationError):
    """What went wrong and when, apart from what to change in a charger study."""

    def __init__(self, finding: str, mend: str = "") -> None:
        super().__init__(f"{finding} {mend}".strip())
        self.finding = finding


@dataclass(frozen=True)
class Inquest:
    """One period of one charger, under examination."""

    charger: Charger
    plant: PlantModel
    period: Period
    start_s: float

    @property
    def when(self) -> str:
        return f"in period '{self.period.name}' ({self.start_s:g} to {self.start_s + self.period.duration_s:g} s)"

    def operating_point(self) -> OperatingPoint | None:
        """Where the phasor solution puts a closed loop, losses aside. Raises if that is plainly out of reach."""
        period, plant = self.period, self.plant
        if self.charger.control.scheme == "open-loop" or not self.charger.runs_bridge(period):
            return None
        source_v, impedance = period.disturbed(self.charger.grid).voltage_v, plant.grid_impedance_ohm
        p_kw, q_kvar, voltage_v = self._p_kw(), period.q_kvar or 0.0, period.voltage_v
        if voltage_v is None:
            voltage_v = phasor_voltage_v(grid_voltage_v=source_v, impedance_ohm=impedance, p_kw=p_kw, q_kvar=q_kvar)
        else:
            q_kvar = float(
                phasor_q_kvar(grid_voltage_v=source_v, impedance_ohm=impedance, p_kw=p_kw, voltage_v=voltage_v)
            )
        point = OperatingPoint(voltage_v, 1e3 * complex(p_kw, q_kvar))
        modulation = plant.modulation(*point) if voltage_v else math.nan
        if modulation <= 1.03 * plant.max_modulation:
            return point
        if period.may_saturate:
            return OperatingPoint(plant.voltage_v, 0j)
        nearer = "less power" + ("" if period.voltage_v is None else f", or a voltage_v nearer {source_v:g} V")
        if math.isnan(modulation):
            beside = f"with {_number(q_kvar)} kvar" if period.voltage_v is None else f"at {period.voltage_v:g} V"
            raise Breakdown(
                f"A set point is out of reach {self.when}: no steady state draws {_number(p_kw)} kW {beside} from "
                f"{source_v:g} V through this grid's impedance.",
                f"Ask for {nearer}, or lower grid.resistance_ohm or grid.inductance_h.",
            )
        far_out = modulation > FAR_OUT * plant.modulation(source_v, 0j) and modulation > FAR_OUT * plant.max_modulation
        raise Breakdown(
            f"A set point is out of reach {self.when}: {voltage_v:.4g} V at {_number(p_kw)} kW and {_number(q_kvar)} "
            f"kvar needs a modulation index of {modulation:.3g}, and the limit is {plant.max_modulation:.3g}.",
            f"Ask for {nearer}, or lower converter.filter_inductance_h."
            if far_out
            else self._modulation_mend(modulation),
        )

    def _p_kw(self) -> float:
        battery, battery_a = self.charger.battery, self.period.battery_a
        if battery is None or battery_a is None:
            return self.period.p_kw or 0.0
        return (
            1e-3
            * battery.count
            * battery_a
            * (float(open_circuit_v(battery, battery.soc)) + battery.resistance_ohm * battery_a)
        )

    def _modulation_mend(self, modulation: float | None = None) -> str:
        needed = f" to {1.02 * self.plant.link_v * modulation / self.plant.max_modulation:,.0f} V" if modulation else ""
        injection = self.charger.converter.pwm != "min-max" and not self.plant.single_phase
        injection &= (modulation or 0) < linear_limit(min_max=True)
        return (
            f"Raise converter.dc_link_v{needed}, "
            + ('set converter.pwm = "min-max", ' if injection else "")
            + "or ask for less."
        )

    def trip_error(self, trip: Trip, time_s: float, tuning: Tuning) -> SimulationError:
        when = f"at {time_s:.4g} s, in period '{self.period.name}'"
        if trip in (Trip.BATTERY_EMPTY, Trip.BATTERY_FULL):
            mend = "raise battery.soc" if trip == Trip.BATTERY_EMPTY else "lower battery.soc, set battery.max_voltage_v"
            state = "empty" if trip == Trip.BATTERY_EMPTY else "full"
            return Breakdown(
                f"The battery was {state} {when}.", f"Shorten the period, {mend}, or raise battery.capacity_ah."
            )
        low, high = LINK_LOW * self.plant.link_v, LINK_HIGH * self.plant.link_v
        event = f"collapsed below {low:g} V" if trip == Trip.LINK_COLLAPSED else f"ran away above {high:g} V"
        if self.charger.control.scheme == "open-loop":
            mend = "Nothing holds it in open loop: use a closed-loop scheme, or set converter.dc_link_uf = inf."
        elif cause := _unstable_loop(tuning.loops, self.plant):
            when, mend = f"{when}: {cause[0]}", cause[1]
        elif self.period.phase_jump_deg or self.period.disturbed(self.charger.grid) != self.charger.grid:
            mend = (
                "The charger does not ride through this grid event. Raise converter.dc_link_uf, use dq control with a "
                "current_limit_a and no Q, or make the event milder."
            )
        else:
            mend = (
                "Power moved faster than the link's loop could follow. Raise converter.dc_link_uf, or soften the "
                "change with the period's ramp_s or a lower battery.ramp_a_per_s."
            )
        return Breakdown(f"The DC link {event} {when}.", mend)

    def verdict(self, measures: Measures, trace: np.ndarray, tuning: Tuning, cycles: int) -> list[str]:
        """The caveats on a period that ran to its end. Raises if it oscillates, or a limit holds a set point back."""
        frequency_hz = self.period.disturbed(self.charger.grid).frequency_hz
        last = final(trace, frequency_hz)
        if self.charger.control.scheme != "open-loop" or self.period.battery_a is not None:
            self._refuse_oscillation(trace, last, tuning, frequency_hz)
        missed, limit = " and ".join(self._misses(measures, last)), self._limit(measures, last)
        if missed and limit and not self.period.may_saturate:
            raise Breakdown(
                f"A set point is out of reach {self.when}: {missed}, held back by {limit[0]}.",
                f"{limit[1]} To study the limit instead, give the period allow_limits = true.",
            )
        name = f"Period '{self.period.name}'"
        if limit:
            return [f"{name} ends at {limit[0]}" + (f": {missed}." if missed else ".")]
        if missed or measures.settling_s is None:
            return [f"{name} ends before it has settled{': ' if missed else ''}{missed}. Lengthen its duration_s."]
        if measures.settling_s > self.period.duration_s - cycles / frequency_hz:
            return [
                f"{name} settles only during the {cycles} cycles that are measured, so its figures are not those of "
                "the steady state. Lengthen its duration_s, or lower measure_cycles."
            ]
        if measures.offset_a > MOST_OFFSET * max(math.sqrt(2) * measures.current_a, small_current_a(self.plant)):
            return [f"{name} ends with {measures.offset_a:,.3g} A of DC in its current. {self._offset_mend()}"]
        return []

    def _offset_mend(self) -> str:
        if not self.plant.total_ohm:
            return "Nothing makes it die away: set converter.filter_resistance_ohm."
        return (
            f"While that dies away, with an L/R of {self.plant.total_h / self.plant.total_ohm:.2g} s, it shifts P and "
            "THD. Lengthen its duration_s."
        )

    def _misses(self, measures: Measures, last: np.ndarray) -> list[str]:
        period, plant = self.period, self.plant
        slight_kva = 1e-3 * plant.power_scale * plant.voltage_v * plant.peak_per_rms * small_current_a(plant)
        power_kva = 0.01 * max(math.hypot(measures.p_kw, measures.q_kvar), slight_kva)
        closed = self.charger.control.scheme != "open-loop" and self.charger.runs_bridge(period)
        follows_q = closed and period.voltage_v is None
        tapering = last["tapering"].any()
        asked = [
            ("the voltage", "V", period.voltage_v, measures.voltage_v, 5e-4 * plant.voltage_v),
            ("P", "kW", None if tapering else period.p_kw, measures.p_kw, power_kva),
            ("Q", "kvar", (period.q_kvar or 0.0) if follows_q else None, measures.q_kvar, power_kva),
            ("the link", "V", plant.link_v if closed else None, measures.dc_link_v, 0.01 * plant.link_v),
            (
                "the battery's current",
                "A",
                None if tapering else period.battery_a,
                measures.battery_a,
                0.01 * max(abs(period.battery_a or 0), 1),
            ),
        ]
        return [
            f"{name} is {_number(got)} {unit} for a set point of {wanted:,g}"
            for name, unit, wanted, got, tolerance in asked
            if wanted is not None and abs(got - wanted) > tolerance
        ]

    def _limit(self, measures: Measures, last: np.ndarray) -> tuple[str, str] | None:
        """The limit that binds at the period's end, and its mend."""
        if last["modulation_limited"].any() or (self.period.modulation or 0) > self.plant.max_modulation:
            return f"the limit of linear modulation, {self.plant.max_modulation:.3g}", self._modulation_mend()
        if last["current_limited"].any():
            limit = f"the current limit of {self.charger.control.current_limit_a:g} A"
            return limit, "Raise control.current_limit_a, or ask for less."
        if measures.battery_v is not None and not 2e-3 < measures.battery_v / measures.dc_link_v < 0.998:
            limit = f"the end of the buck-boost's range, with {measures.battery_v:.4g} V at the battery"
            return limit, "Ask for less current, or lower battery.resistance_ohm."
        return None

    def _refuse_oscillation(self, trace: np.ndarray, last: np.ndarray, tuning: Tuning, frequency_hz: float) -> None:
        """A current that differs from cycle to cycle, without dying down or going anywhere, is oscillating."""
        # An unstable fast loop may lock to the carrier, and then repeats itself exactly.
        working = [loop for loop in tuning.inner_loops if loop.name != "battery" or last["battery_a"].any()]
        if last["current_a2"].any() or last["battery_a"].any():
            self._blame(working)
        plant, quarter = self.plant, max(len(trace) // 4, 1)
        earlier, later = trace[-2 * quarter : -quarter], trace[-quarter:]
        cycles = self.period.duration_s * frequency_hz / 4

        def moved(name: str) -> float:
            return later[name].mean() - earlier[name].mean()

        va_per_a = plant.power_scale * plant.voltage_v * plant.peak_per_rms
        channels = [
            (
                "change_a2",
                max(math.sqrt(last["current_a2"].mean()), small_current_a(plant)),
                math.hypot(moved("p_w"), moved("q_var")) / va_per_a,
            ),
            ("battery_change_a2", max(abs(last["battery_a"].mean()), 1.0), abs(moved("battery_a"))),
        ]
        for name, size_a, drift_a in channels:
            before_a, change_a = math.sqrt(earlier[name].mean()), math.sqrt(later[name].mean())
            if change_a < QUIET * size_a or change_a < 0.8 * before_a:
                continue
            self._blame(tuning.loops)
            if cycles >= 3 and change_a > SWINGING * size_a and drift_a < 0.3 * change_a * cycles:
                raise Breakdown(
                    f"The charger oscillates {self.when}: its current keeps differing by {change_a:.3g} A from one "
                    "cycle to the next. Each loop is stable alone, but on this grid they are unstable together.",
                    "Lower control.pll_bandwidth_hz and control.link_bandwidth_hz, raise converter.dc_link_uf, "
                    + ('set control.scheme = "dq", ' if self.charger.control.scheme == "voltage-angle" else "")
                    + "or ask for less.",
                )

    def _blame(self, loops: Sequence[Loop]) -> None:
        if cause := _unstable_loop(loops, self.plant):
            raise Breakdown(f"The charger oscillates {self.when}: {cause[0]}.", cause[1])


def _number(value: float) -> str:
    """Five digits, and never a power of ten for a large value."""
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.5g}"


def _unstable_loop(loops: Sequence[Loop], plant: PlantModel) -> tuple[str, str] | None:
    """The innermost loop that its linear model finds unstable, and its mend."""
    unstable = [loop for loop in loops if not loop.stable]
    if not unstable:
        return None
    loop = next((loop for loop in unstable if loop.bears(1e-2)), unstable[0])  # one that less gain would cure
    mend = f"Lower {loop.keys}"
    if loop.name == "current" and plant.filter_f:
        mend += ", or raise converter.filter_damping_ohm against the filter's resonance"
    elif loop.name in ("angle", "magnitude"):
        mend += ", or raise control.damping_ohm or converter.dc_link_uf"
    return f"the {loop.name} loop is unstable", f"{mend}."
