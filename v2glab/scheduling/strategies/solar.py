"""Charging shaped to the month's mean PV surplus (Wu, Aziz and Haque, Renewable Energy, 2023, section 4.3.3).

The paper reshapes the fleet's total, whether or not the vehicles are there to draw it. Here each vehicle is shaped
within its own stay and charger.
"""

from dataclasses import replace

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.fleet.batteries import replay
from v2glab.jit import kernel
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.timeline import Timeline


def solar(scenario: Scenario) -> Schedule:
    """Draw what uncontrolled charging would, when the sun usually shines, heeding no limit of the site.

    On arrival a vehicle takes its need in proportion to the mean surplus that earlier arrivals have left. What that
    cannot give follows the mean PV output in the same way, and the rest is spread evenly over the stay.
    """
    sessions, slots, timeline = scenario.sessions, scenario.slots, scenario.timeline
    pv_kw, surplus_kw = _monthly_mean(timeline, scenario.pv_kw), _monthly_mean(timeline, -scenario.base_kw)
    need = sessions.metered_kwh(sessions.soc_arrival, sessions.soc_stop) / timeline.step_h
    order = np.argsort(sessions.arrival_h, kind="stable")
    p_kw = _shape(order, slots.start, slots.step, slots.share, scenario.max_kw, need, surplus_kw, pv_kw)
    if not (surplus_kw > 0).any():
        fallback = "follows the mean PV output" if pv_kw.any() else "charges evenly"
        notes = (f"The mean PV output never passes the mean load, so solar {fallback}.",)
    else:
        notes = ("solar knows each month's mean load and PV output by the clock, and not the day's weather.",)
    return Schedule(_raised_to_minimum(scenario, p_kw) if sessions.min_kw.any() else p_kw, notes=notes)


def _monthly_mean(timeline: Timeline, values: Floats) -> Floats:
    """At each step, the mean over its month's steps at that time of the wall clock."""
    months = np.asarray(timeline.times.year * 12 + timeline.times.month)
    of_day = np.rint(timeline.clock_h * 60).astype(np.int64) // timeline.step_min
    _, group = np.unique(months * 1440 + of_day, return_inverse=True)
    return (np.bincount(group, values) / np.bincount(group))[group]


def _raised_to_minimum(scenario: Scenario, p_kw: Floats) -> Floats:
    """Run at the charger's minimum or more, in each stay's strongest steps first, until the battery has its charge."""
    sessions, slots = scenario.sessions, scenario.slots
    order = np.lexsort((-p_kw, slots.session))
    raised_kw = np.maximum(p_kw, sessions.min_kw[slots.session] * slots.share)[order]
    ranked, result_kw = replace(slots, share=slots.share[order]), np.empty_like(p_kw)
    result_kw[order], _ = replay(sessions, ranked, raised_kw, scenario.timeline.step_h, sessions.soc_stop)
    return result_kw


@kernel
def _shape(
    order: Ints, start: Ints, step: Ints, share: Floats, max_kw: Floats, need: Floats, surplus_kw: Floats, pv_kw: Floats
) -> Floats:
    """Each slot's power. `need` is in kW times steps."""
    p_kw, weight, taken_kw = np.zeros(len(step)), np.zeros(len(step)), np.zeros(len(pv_kw))
    for session in order:
        first, end, left = start[session], start[session + 1], need[session]
        for source_kw in (surplus_kw, pv_kw):
            for slot in range(first, end):
                weight[slot] = max(source_kw[step[slot]] - taken_kw[step[slot]] - p_kw[slot], 0.0) * share[slot]
            left = _pour(p_kw, max_kw, weight, first, end, left, 1.0)
        _pour(p_kw, max_kw, share, first, end, left, np.inf)
        for slot in range(first, end):
            taken_kw[step[slot]] += p_kw[slot]
    return p_kw


@kernel
def _pour(p_kw: Floats, max_kw: Floats, weight: Floats, first: int, end: int, amount: float, most: float) -> float:
    """Add `amount` to some slots, by at most `most` times their weights and up to `max_kw`. Gives what is left."""
    for _ in range(first, end):  # each round but the last fills a slot
        open_weight = 0.0
        for slot in range(first, end):
            if p_kw[slot] < max_kw[slot]:
                open_weight += weight[slot]
        if open_weight <= 0 or most <= 0 or amount <= 1e-12:
            break
        scale = min(amount / open_weight, most)
        most -= scale
        for slot in range(first, end):
            raised_kw = min(p_kw[slot] + scale * weight[slot], max_kw[slot])
            amount -= raised_kw - p_kw[slot]
            p_kw[slot] = raised_kw
    return amount
