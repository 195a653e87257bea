"""Load levelling: the first layer of Tan, Ramachandaramurthy and Yong, Energy 112 (2016) 1060, solved exactly."""

import math
from typing import Literal

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.fleet import Fleet
from v2glab.scheduling.solvers.objectives import daily_mean, day_starts, distance


def level(
    scenario: Scenario, *, target_kw: float | None = None, level_by: Literal["total", "bus"] = "total"
) -> Schedule:
    """Minimise the squared distance of the net load, or of each station's own bus, from a target.

    The target is by default each day's mean with the vehicles' needs included. A vehicle may leave with anything from
    its need up to `soc_max`.
    """
    if level_by not in ("total", "bus"):
        raise InputError(f"level_by must be 'total' or 'bus', not {level_by!r}.")
    if target_kw is not None and not math.isfinite(target_kw):
        raise InputError(f"target_kw must be a finite number, not {target_kw}.")
    sessions = scenario.sessions
    if level_by == "bus":
        base_kw, group = scenario.station_base_kw.T, sessions.station
    else:
        base_kw, group = scenario.base_kw[None], np.zeros_like(sessions.station)
    excess_kw = base_kw - (_daily_mean_kw(scenario, base_kw, group) if target_kw is None else target_kw)
    fleet = Fleet(scenario, distance(scenario, excess_kw, group))
    fleet.ease_into_discharge(sessions.v2g)
    return fleet.solve()


def _daily_mean_kw(scenario: Scenario, base_kw: Floats, group: Ints) -> Floats:
    """Each group's mean over the day of each step, with each need spread evenly over its stay."""
    sessions, slots = scenario.sessions, scenario.slots
    even_kw = (sessions.requested_kwh - sessions.unreachable_kwh) / sessions.stay_h
    net_kw = base_kw + slots.by_group(even_kw[slots.session] * slots.share, group, len(base_kw)).T
    return daily_mean(net_kw, day_starts(scenario))
