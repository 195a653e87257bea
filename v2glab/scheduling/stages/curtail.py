"""``+curtail``: cut by 5 % at a time until the limits are kept (Yoon and Dargaville, Energies 17 (2024) 2267).

Their Algorithm 2 cuts all charging for a low voltage. Here any limit counts, and only its causes are cut.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from v2glab.arrays import Bools, Floats
from v2glab.fleet.batteries import replay
from v2glab.scheduling.audit import audit
from v2glab.scheduling.grid_replay import BUS_STEPS_AT_ONCE
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule, charger_headroom_kvar
from v2glab.scheduling.stages.catch_up import follow
from v2glab.scheduling.stepping import Present
from v2glab.scheduling.strain import Strain

KEPT = np.append(0.95 ** np.arange(1, 59), 0.0)  # after each cut; under a twentieth, nothing
SECOND_THOUGHTS = 4  # each may move the cuts, and so call for another
SAME_SOC = 1e-7
NOTICEABLE = 0.1  # notches by which vehicles may worsen a network limit that is broken without them
A_CAUSE = 0.1  # of the strongest effect on the limit among the vehicles that can be cut
NO_EFFECT = 1e-3  # of the strongest effect among all stations


def curtail(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Cut P where it breaks a limit, and make the energy up as soon as the limits allow. Q stays as planned.

    A plan with foresight also brings forward the energy that it would have no time left to make up.
    """
    result = _cut_and_made_up(scenario, schedule)
    for _ in range(SECOND_THOUGHTS if schedule.foresight else 0):
        earlier_kw = _brought_forward(scenario, schedule.p_kw, result.p_kw)
        if earlier_kw is None:
            break
        schedule = replace(schedule, p_kw=earlier_kw)
        result = _cut_and_made_up(scenario, schedule)
    return result


def _brought_forward(scenario: Scenario, commanded_kw: Floats, cut_kw: Floats) -> Floats | None:
    """The plan with what each battery lacks on leaving added before its cuts, or None if nothing can be.

    It goes into the last slots in which the battery was not behind, as less discharge or more charging.
    """
    sessions, slots, step_h = scenario.sessions, scenario.slots, scenario.timeline.step_h
    (planned_kw, planned_soc), (_, soc) = (replay(sessions, slots, p_kw, step_h) for p_kw in (commanded_kw, cut_kw))
    last, eta = slots.start[1:] - 1, sessions.efficiency[slots.session]
    missing = np.minimum(sessions.soc_target, planned_soc[last]) - soc[last]
    missing_kw = np.where(missing > SAME_SOC, missing, 0) * sessions.capacity_kwh / step_h
    stored_kw = np.minimum(planned_kw * eta, planned_kw / eta)
    room_kw = np.maximum(scenario.max_kw * eta - stored_kw, 0) * (soc > planned_soc - SAME_SOC)
    so_far_kw = np.cumsum(room_kw)
    added_kw = np.clip((missing_kw - so_far_kw[last])[slots.session] + so_far_kw, 0, room_kw)
    stored_kw += added_kw
    return np.maximum(stored_kw * eta, stored_kw / eta) if added_kw.max(initial=0) > 1e-6 else None


def _cut_and_made_up(scenario: Scenario, schedule: Schedule) -> Schedule:
    planned, curtailer = audit(scenario, schedule), Curtailer(scenario)
    q_kvar = planned.delivered.q_kvar
    most_kw = np.minimum(scenario.max_kw, np.inf if q_kvar is None else charger_headroom_kvar(scenario, q_kvar))
    limited = curtailer.broken(planned.station_kw, planned.station_kvar).max(axis=1)

    def limiter(present: Present, p_kw: Floats) -> Floats:
        return curtailer.cut(present, p_kw, planned.station_kvar[present.step])

    return curtailer.signed(replace(planned.delivered, p_kw=follow(scenario, schedule.p_kw, limiter, limited, most_kw)))


class Curtailer:
    """Cuts one step at a time, and remembers what it did."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.strain = scenario, Strain(scenario)
        self.steps_cut = self.steps_not_ours = 0
        self._effects: dict[int, Floats] = {}
        self._free_steps: dict[int, Floats] = {}

    def cut(self, present: Present, wanted_kw: Floats, station_kvar: Floats) -> Floats:
        """The power left when the worst breach has been cut away, then the next, until none is due to the vehicles.

        A limit that is broken even without them is relieved only as far as costs no driver any energy.
        """
        if not wanted_kw.any():
            return wanted_kw

        def strain(trials_kw: Floats) -> Floats:
            return self.strain(present.step, present.by_station(trials_kw), station_kvar)

        p_kw = wanted_kw
        excess, idle = strain(np.array([p_kw, 0 * p_kw]))
        allowed = np.where(idle > 0, idle + NOTICEABLE * (np.arange(len(idle)) >= self.strain.power_columns), 1e-9)
        while (excess > allowed).any():
            limit = int(np.argmax(excess - allowed))
            floor_kw = self._urgent_kw(present, p_kw, limit) if idle[limit] > 0 else np.zeros_like(p_kw)
            causes = self._causes(present, p_kw, np.abs(p_kw) > floor_kw, station_kvar, limit)
            if not causes.any():
                allowed[limit] = np.inf
                continue
            trials_kw = np.where(causes, np.sign(p_kw) * np.maximum(KEPT[:, None] * np.abs(p_kw), floor_kw), p_kw)
            excesses = strain(trials_kw)
            enough = excesses[:, limit] <= allowed[limit]
            first = int(enough.argmax()) if enough.any() else -1
            p_kw, excess = trials_kw[first], excesses[first]
        self.steps_cut += p_kw is not wanted_kw
        self.steps_not_ours += bool(((idle > 0) & (excess > 0)).any())
        return p_kw

    def signed(self, schedule: Schedule) -> Schedule:
        """The schedule with an account of the cuts."""
        notes = [f"+curtail cut the vehicles' power in {self.steps_cut:,} of {self.scenario.timeline.steps:,} steps."]
        warnings = []
        if self.steps_not_ours:
            warnings.append(
                f"In {self.steps_not_ours:,} steps with vehicles running, a limit is broken even without them. "
                "For that limit, +curtail put off only the charging that could wait."
            )
        return replace(
            schedule,
            notes=(*schedule.notes, *notes),
            warnings=(*schedule.warnings, *warnings),
            solver={**schedule.solver, "steps_curtailed": self.steps_cut},
        )

    def broken(self, station_kw: Floats, station_kvar: Floats) -> Bools:
        """Which limits are broken over the whole period, as (steps, limits)."""
        steps, buses = np.arange(len(station_kw)), len(self.scenario.banded) if self.scenario.feeder else 1
        spans = np.array_split(steps, min(1 + 3 * len(steps) * buses // BUS_STEPS_AT_ONCE, len(steps)))
        return np.concatenate([self.strain(span, station_kw[span], station_kvar[span]) > 0 for span in spans])

    @cached_property
    def _broken_without_vehicles(self) -> Bools:
        nothing = np.zeros((self.scenario.timeline.steps, len(self.scenario.stations)))
        return self.broken(nothing, nothing)

    def _urgent_kw(self, present: Present, p_kw: Floats, limit: int) -> Floats:
        """The charging that cannot wait for the whole steps of the stay in which the limit holds without vehicles."""
        if limit not in self._free_steps:
            self._free_steps[limit] = np.cumsum(~self._broken_without_vehicles[:, limit], dtype=float)
        sessions, slots, who, free = self.scenario.sessions, self.scenario.slots, present.who, self._free_steps[limit]
        last = slots.start[who + 1] - 1
        last_whole_step = np.maximum(slots.step[last] - (slots.share[last] < 1), present.step)
        later_kw = (free[last_whole_step] - free[present.step]) * sessions.max_kw[who]
        return np.clip(present.power_to(sessions.soc_target[who]) - later_kw, 0, np.maximum(p_kw, 0))

    def _causes(self, present: Present, p_kw: Floats, cuttable: Bools, station_kvar: Floats, limit: int) -> Bools:
        """The vehicles that push the way of the breach, at the stations that bear on it."""
        if limit not in self._effects:
            nudges_kw = np.vstack([np.zeros(len(station_kvar)), np.eye(len(station_kvar))]) * 0.01
            excess = self.strain(present.step, present.by_station(p_kw[None]) + nudges_kw, station_kvar)[:, limit]
            change = np.abs(excess[1:] - excess[0])
            self._effects[limit] = change / change.max() if change.any() else np.ones(len(change))
        effect = self._effects[limit][present.station]
        effect = effect * (cuttable & (p_kw * (effect @ p_kw) > 0))
        return effect > max(A_CAUSE * effect.max(), NO_EFFECT)
