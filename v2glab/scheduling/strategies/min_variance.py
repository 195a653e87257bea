"""The least variance of each day's net load, one vehicle at a time, after Secchi, Macii, Barchi and Marinelli."""

import numpy as np

from v2glab.errors import InputError
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.fleet import MOST_PASSES, Fleet
from v2glab.scheduling.solvers.terms import Layer, breaches
from v2glab.scheduling.strategies.level import distance_scale_kw


def min_variance(scenario: Scenario, *, passes: int = 3) -> Schedule:
    """Minimise the squared distance of the net load from its day's mean, with minimum powers and losses.

    In the first pass each vehicle sees only those before it, as published; in further ones it answers all the others.
    A session that crosses midnight is solved whole. It leaves with its need, or up to `soc_stop` if it would take more.
    Unlike the paper's Eq. 5, a charger may idle.
    """
    if not 1 <= passes <= MOST_PASSES:
        raise InputError(f"passes must be from 1 to {MOST_PASSES}, not {passes}.")
    day_start = np.flatnonzero(np.diff(scenario.timeline.day, prepend=-1, append=-1))
    steps = day_start[1:] - day_start[:-1]
    excess_kw = scenario.base_kw - np.repeat(np.add.reduceat(scenario.base_kw, day_start[:-1]) / steps, steps)
    scale_kw = distance_scale_kw(scenario, excess_kw)
    fleet = Fleet(scenario, [Layer(excess_kw)], scale_kw, scenario.sessions.soc_stop, day_start)
    fleet.switch(exact=True)
    for _ in range(passes):
        if not fleet.sweep():
            break
    if breaches(fleet.terms)[0] > 0:
        fleet.solve()
    return fleet.schedule()
