"""What is asked of the vehicles that are still plugged in when a period ends."""

from dataclasses import replace
from typing import Literal

import numpy as np

from v2glab.fleet.sessions import Sessions

Ending = Literal["initial", "minimum"]


def ended(sessions: Sessions, hours: float, rule: Ending | None) -> Sessions:
    """The sessions within a period. One that outlasts it asks for the share of its need, unless there is a rule.

    ``initial`` asks for the charge with which its vehicle began the period, as far as the stay allows, and ``minimum``
    for no more than `soc_min`. Under either, an unmanaged vehicle charges as if the period went on.
    """
    cut = sessions.within(hours)
    if rule is None:
        return cut
    whole = sessions.take((sessions.arrival_h >= 0) & (sessions.arrival_h < hours))
    wanted = cut.soc_min
    if rule == "initial":
        began, plugged_at_start = np.full(cut.vehicle.max(initial=0) + 1, np.nan), cut.arrival_h == 0
        began[cut.vehicle[plugged_at_start]] = cut.soc_arrival[plugged_at_start]
        wanted = np.where(np.isnan(began[cut.vehicle]), cut.soc_target, began[cut.vehicle])
    reachable = cut.soc_arrival + cut.max_kw * cut.stay_h * cut.efficiency / cut.capacity_kwh
    target = np.where(whole.departure_h > hours, np.minimum(wanted, reachable), cut.soc_target)
    return replace(cut, soc_target=target, soc_stop=np.maximum(whole.soc_stop, target))
