"""``+volt-var`` and ``+volt-watt``: each charger follows a grid code's curves of its own bus's voltage.

The response moves the voltage that sets it, so each step is solved to the point where the two agree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.controllers.gridcodes import UNLIMITED, GridCode, find_grid_code
from v2glab.fleet.batteries import replay
from v2glab.progress import track
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.stages.catch_up import follow
from v2glab.scheduling.stages.fixed_point import fixed_point
from v2glab.scheduling.stepping import Present, Stepper

DEFAULT_CODE = "ieee-1547-b"
STEPS_AT_ONCE = 512


def volt_var(scenario: Scenario, schedule: Schedule, *, grid_code: str = DEFAULT_CODE) -> Schedule:
    """Keep the schedule's P, and replace its Q by the curve's, as far as the rating has room beside P."""
    scenario.need_feeder("+volt-var")
    return _Droop(scenario, schedule, find_grid_code(grid_code), var=True, watt=False).solve()


def volt_watt(scenario: Scenario, schedule: Schedule, *, grid_code: str = DEFAULT_CODE) -> Schedule:
    """Limit discharge at high voltage and, where the code has such a curve, charging at low, which is made up later."""
    scenario.need_feeder("+volt-watt")
    return _Droop(scenario, schedule, find_grid_code(grid_code), var=False, watt=True).solve()


def volt_var_and_watt(scenario: Scenario, schedule: Schedule, *, grid_code: str = DEFAULT_CODE) -> Schedule:
    """Both curves at once, as a charger runs them."""
    scenario.need_feeder("+volt-var+volt-watt")
    return _Droop(scenario, schedule, find_grid_code(grid_code), var=True, watt=True).solve()


class _Response(NamedTuple):
    """What the chargers of some slots do, and the sums as (steps, stations)."""

    p_kw: Floats
    q_kvar: Floats
    station_kw: Floats
    station_kvar: Floats
    unmet_kvar: Floats


@dataclass(eq=False)
class _Droop:
    scenario: Scenario
    schedule: Schedule
    code: GridCode
    var: bool
    watt: bool

    def __post_init__(self) -> None:
        steps, stations = self.scenario.timeline.steps, len(self.scenario.stations)
        self.planned_kvar = self.schedule.station_q_kvar(self.scenario)
        self.q_kvar = np.zeros(len(self.scenario.slots))
        self.station_kvar, self.v_pu = np.zeros((steps, stations)), np.ones((steps, stations))
        self.settled, self.limited, self.unmet_kvar = np.ones(steps, bool), np.zeros(steps, bool), np.zeros(steps)

    def solve(self) -> Schedule:
        """All steps together as planned, then again one by one those that a cut, or making it up, changes."""
        scenario, steps = self.scenario, self.scenario.timeline.steps
        planned_kw, _ = replay(scenario.sessions, scenario.slots, self.schedule.p_kw, scenario.timeline.step_h)
        stepper = Stepper(scenario)
        for first in track(range(0, steps, STEPS_AT_ONCE), "Following the grid code"):
            end = min(first + STEPS_AT_ONCE, steps)
            slots = stepper.slots_at(first, end)
            self._settle(first, end, slots, planned_kw[slots])

        def limiter(present: Present, p_kw: Floats) -> Floats:
            return self._settle(present.step, present.step + 1, present.slots, p_kw)

        shared = scenario.stations.shared_kva is not None
        return replace(
            self.schedule,
            p_kw=follow(scenario, planned_kw, limiter, self.limited, scenario.max_kw),
            q_kvar=None if shared else self.q_kvar,
            station_kvar=self.station_kvar if shared else None,
            notes=(*self.schedule.notes, *self._notes()),
            warnings=(*self.schedule.warnings, *self._warnings()),
        )

    def _settle(self, first: int, end: int, slots: Ints, wanted_kw: Floats) -> Floats:
        """Solve and record some steps, and give their slots' P."""
        scenario, span = self.scenario, slice(first, end)
        respond = self._responder(span, slots, wanted_kw)

        def voltages(v_pu: Floats, rows: Ints) -> Floats:
            response = respond(v_pu)
            flow = scenario.solve(response.station_kw[rows], response.station_kvar[rows], first + rows)
            return flow.vm_pu[:, scenario.stations.bus]

        self.v_pu[span], self.settled[span] = fixed_point(voltages, self.v_pu[span])
        response = respond(self.v_pu[span])
        self.q_kvar[slots], self.station_kvar[span] = response.q_kvar, response.station_kvar
        self.unmet_kvar[span], self.limited[span] = response.unmet_kvar.sum(axis=1), False
        self.limited[scenario.slots.step[slots[np.abs(response.p_kw - wanted_kw) > 1e-9]]] = True
        return response.p_kw

    def _responder(self, span: slice, slots: Ints, wanted_kw: Floats) -> Callable[[Floats], _Response]:
        scenario, code, shared_kva = self.scenario, self.code, self.scenario.stations.shared_kva
        who, share, shape = scenario.slots.session[slots], scenario.slots.share[slots], self.v_pu[span].shape
        cell = (scenario.slots.step[slots] - span.start) * shape[1] + scenario.sessions.station[who]
        max_kw, rating_kva = scenario.sessions.max_kw[who] * share, scenario.sessions.rating_kva[who] * share
        planned_kvar = np.zeros(len(slots)) if self.schedule.q_kvar is None else self.schedule.q_kvar[slots]

        def summed(values: Floats) -> Floats:
            return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float, copy=False)

        def respond(v_pu: Floats) -> _Response:
            p_kw, seen_pu = wanted_kw, v_pu.ravel()[cell]
            if self.watt:
                p_kw = np.clip(p_kw, -code.discharge_limit(seen_pu) * max_kw, code.charge_limit(seen_pu) * max_kw)
            station_kw = summed(p_kw)
            if shared_kva is not None:
                asked_kvar = code.volt_var(v_pu) * shared_kva if self.var else self.planned_kvar[span]
                q_kvar = _beside(station_kw, asked_kvar, shared_kva)
                return _Response(p_kw, planned_kvar, station_kw, q_kvar, np.abs(asked_kvar - q_kvar))
            asked_kvar = code.volt_var(seen_pu) * rating_kva if self.var else planned_kvar
            q_kvar = _beside(p_kw, asked_kvar, rating_kva)
            return _Response(p_kw, q_kvar, station_kw, summed(q_kvar), summed(np.abs(asked_kvar - q_kvar)))

        return respond

    def _notes(self) -> list[str]:
        notes = [f"+volt-var follows {self.code.title}, with priority for P."] if self.var else []
        if self.watt:
            notes.append(f"+volt-watt follows {self.code.title}, and limited P in {self.limited.sum():,} steps.")
        return notes

    def _warnings(self) -> list[str]:
        scenario, warnings = self.scenario, []
        if (unmet_kvarh := self.unmet_kvar.sum() * scenario.timeline.step_h) >= 0.05:
            key = "station_kva" if scenario.stations.shared_kva else "rating_kva"
            warnings.append(
                f"P leaves the ratings no room for {unmet_kvarh:,.1f} kvarh of the Q asked for. Raise charger.{key}."
            )
        if self.watt and self.code.charge_limit is UNLIMITED and (self.v_pu < scenario.limits.v_min_pu).any():
            warnings.append(
                f"Under {self.code.title}, volt-watt limits only discharge, and does nothing for a low voltage. "
                'With dispatch.grid_code = "as-4777-a" it also limits charging, below 0.935 p.u.'
            )
        if not self.settled.all():
            warnings.append(
                f"The curves and the power flow reach no agreement in {np.count_nonzero(~self.settled):,} steps, first "
                f"on {scenario.timeline.stamp(int(self.settled.argmin()))}. The nearest point found stands for each."
            )
        return warnings


def _beside(p_kw: Floats, q_kvar: Floats, rating_kva: Floats | float) -> Floats:
    """As much of a Q as a rating has room for beside a P."""
    room_kvar = np.sqrt(np.maximum(rating_kva**2 - p_kw**2, 0))
    return np.clip(q_kvar, -room_kvar, room_kvar)
