"""The rolling horizon of Yoon and Dargaville, Energies 17 (2024) 2267, Algorithm 1, around any strategy.

Each plan knows the vehicles that have arrived, with their needs and departures, and the true load, PV and prices up to
the horizon. Errors of forecast are left out.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.progress import muted, track
from v2glab.scheduling.audit import check_schedule
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.stages.curtail import Curtailer
from v2glab.scheduling.stepping import Present, Stepper
from v2glab.scheduling.strategies.smooth import smooth
from v2glab.timeline import Timeline

PLANS_PER_HORIZON = 4  # at least, while a stay reaches beyond it


def roll(
    scenario: Scenario,
    strategy: Callable[[Scenario], Schedule],
    curtailed: bool,
    *,
    horizon_h: float,
    replan_min: float | None = None,
) -> Schedule:
    """Plan again when a vehicle has arrived, a step has been cut, or the plan has grown old, at most each `replan_min`.

    Until its first plan a vehicle charges evenly. One that stays beyond the horizon is asked to reach the share of its
    need that matches the share of its stay. If `curtailed`, each step is cut to the limits as it comes.
    """
    timeline, slots = scenario.timeline, scenario.slots
    horizon, interval = _in_steps(timeline, horizon_h, replan_min)
    arriving = np.bincount(slots.step[slots.start[:-1]], minlength=timeline.steps) > 0
    stepper, plan, curtailer = Stepper(scenario), _StandingPlan(scenario), Curtailer(scenario)
    changed, allowed_from, old_from = False, 0, 0
    for step in track(range(timeline.steps), "Rolling the horizon"):
        present = stepper.at(step)
        changed |= bool(arriving[step])
        if (changed or step >= old_from) and step >= allowed_from:
            window = _window(present, min(step + horizon, timeline.steps))
            with muted():
                plan.adopt(present, window, strategy(window))
            outlasted = (slots.step[slots.start[present.who + 1] - 1] >= step + horizon).any()
            changed, allowed_from = False, step + interval
            old_from = step + (horizon // PLANS_PER_HORIZON if outlasted else horizon)
        p_kw = wanted_kw = present.possible(plan.p_kw[present.slots])
        if curtailed:
            p_kw = curtailer.cut(present, wanted_kw, plan.station_q_kvar(present))
            changed |= p_kw is not wanted_kw
        stepper.draw(present, p_kw)
    note = f"Planned {plan.count:,} times, {horizon * timeline.step_h:g} h ahead, for the vehicles that had arrived."
    if interval > 1:
        note += " Between plans, a newcomer charged evenly and heeded no limit."
    schedule = plan.schedule(stepper.p_kw, note)
    return curtailer.signed(schedule) if curtailed else schedule


def _in_steps(timeline: Timeline, horizon_h: float, replan_min: float | None) -> tuple[int, int]:
    replan_min = min(timeline.step_min, horizon_h * 60) if replan_min is None else replan_min
    if not 0 < replan_min <= horizon_h * 60 < math.inf:
        raise InputError(f"horizon_h ({horizon_h:g}) must be above zero and cover replan_min ({replan_min:g} minutes).")
    horizon, interval = (max(math.ceil(span / timeline.step_min - 1e-9), 1) for span in (horizon_h * 60, replan_min))
    return min(horizon, timeline.steps), interval


class _StandingPlan:
    """What the latest plan that covered each slot said of it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.count = scenario, 0
        self.p_kw, self.q_kvar = smooth(scenario).p_kw, np.zeros(len(scenario.slots))
        self.station_kvar = np.zeros((scenario.timeline.steps, len(scenario.stations)))
        self.warnings: list[str] = []

    def adopt(self, present: Present, window: Scenario, schedule: Schedule) -> None:
        check_schedule(window, schedule)
        slots = window.slots
        ours = present.slots[slots.session] + slots.step
        self.p_kw[ours], self.q_kvar[ours] = schedule.p_kw, 0 if schedule.q_kvar is None else schedule.q_kvar
        station_kvar = 0 if schedule.station_kvar is None else schedule.station_kvar
        self.station_kvar[present.step : present.step + slots.steps] = station_kvar
        self.count += 1
        self.warnings += [f"on {self.scenario.timeline.stamp(present.step)}: {text}" for text in schedule.warnings[:1]]

    def station_q_kvar(self, present: Present) -> Floats:
        return self.station_kvar[present.step] + present.by_station(self.q_kvar[present.slots][None])[0]

    def schedule(self, p_kw: Floats, note: str) -> Schedule:
        warnings = [f"{len(self.warnings):,} of the plans had a caveat, the first {text}" for text in self.warnings[:1]]
        return Schedule(
            p_kw,
            self.q_kvar if self.q_kvar.any() else None,
            self.station_kvar if self.station_kvar.any() else None,
            notes=(note,),
            warnings=tuple(warnings),
            solver={"plans": self.count},
        )


class _Horizon(Timeline):
    """A timeline that counts as one day, so that a strategy with a daily aim holds it over all that it can see."""

    @cached_property
    def day(self) -> Ints:
        return np.zeros(self.steps, np.int64)


def _window(present: Present, end: int) -> Scenario:
    """The scenario from now until the step `end`, with only the vehicles that are present, as they are now."""
    scenario, whole = present.scenario, present.scenario.timeline
    start = whole.start + timedelta(minutes=present.step * whole.step_min)
    timeline, now_h = _Horizon(start, end - present.step, whole.step_min, whole.timezone), present.step * whole.step_h
    sessions = scenario.sessions.take(present.who)
    sessions = replace(
        sessions,
        arrival_h=np.maximum(sessions.arrival_h - now_h, 0),
        departure_h=sessions.departure_h - now_h,
        soc_arrival=np.clip(present.soc, 0, 1),
    )
    return scenario.during(present.step, timeline, sessions)
