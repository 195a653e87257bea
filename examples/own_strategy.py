"""Add a strategy of your own: charge at night, unless the stay is too short to wait."""

import numpy as np

import v2glab
from v2glab.scheduling import Scenario, Schedule, register_strategy


def night_first(scenario: Scenario) -> Schedule:
    sessions, slots, timeline = scenario.sessions, scenario.slots, scenario.timeline
    by_day = (timeline.clock_h[slots.step] >= 6) & (timeline.clock_h[slots.step] < 23)
    max_kw, p_kw = scenario.max_kw, np.zeros(len(slots))  # one value for each session and step that it is plugged in
    for session, need_kwh in enumerate(sessions.requested_kwh):
        own = np.arange(slots.start[session], slots.start[session + 1])
        order = own[np.argsort(by_day[own], kind="stable")]
        before_kw = np.cumsum(max_kw[order]) - max_kw[order]
        p_kw[order] = np.clip(need_kwh / timeline.step_h - before_kw, 0, max_kw[order])
    return Schedule(p_kw)


register_strategy("night-first", night_first)

strategies = ["uncontrolled", "night-first", "night-first+regulate"]
result = v2glab.run("township", {"dispatch.strategies": strategies, "time.days": 2})
print(result)  # every figure is the audit's, which treats your strategy like any other
