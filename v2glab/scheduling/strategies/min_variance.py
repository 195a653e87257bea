"""The least variance of each day's net load, one vehicle at a time, after Secchi, Macii, Barchi and Marinelli."""

from v2glab.errors import InputError
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.fleet import Fleet
from v2glab.scheduling.solvers.objectives import daily_variance

MOST_PASSES = 100


def min_variance(scenario: Scenario, *, passes: int = 3) -> Schedule:
    """Minimise the squared distance of the net load from its day's mean, with minimum powers and losses.

    In the first pass each vehicle sees only those before it, as published; in further ones it answers all the others.
    A session that crosses midnight is solved whole. It leaves with its need, or up to `soc_stop` if it would take more.
    Unlike the paper's Eq. 5, a charger may idle.

    The published optimum lets a full battery cycle in a deep valley, since its losses are load. That is allowed only in
    the published setting, a minimum power and steps of a quarter hour or more, where it cannot become chatter.
    """
    if not 1 <= passes <= MOST_PASSES:
        raise InputError(f"passes must be from 1 to {MOST_PASSES}, not {passes}.")
    fleet, sessions = Fleet(scenario, daily_variance(scenario)), scenario.sessions
    if scenario.timeline.step_min >= 15:
        fleet.vehicles["may_waste"] = sessions.v2g & (sessions.min_kw > 0) & (sessions.efficiency < 1)
    fleet.keep_minimum(exact=True)
    for _ in range(passes):
        if not fleet.sweep():
            break
    return fleet.solve() if fleet.breach_kw() else fleet.schedule()
