"""What chargers and batteries make of the power that they are told to draw."""

import numpy as np

from v2glab.arrays import Bools, Floats, Ints
from v2glab.fleet.sessions import Sessions
from v2glab.fleet.slots import Slots
from v2glab.jit import kernel


def replay(
    sessions: Sessions, slots: Slots, commanded_kw: Floats, step_h: float, soc_max: Floats | None = None
) -> tuple[Floats, Floats]:
    """The power delivered in each slot and the state of charge at its end.

    A command is cut to the charger's power for the time present, to charging alone without V2G, and to what the
    battery has room for, up to the sessions' own `soc_max` unless another is given.
    """
    p_kw, soc = np.array(commanded_kw, dtype=float), np.empty(len(slots))
    ceiling = sessions.soc_max if soc_max is None else soc_max
    batteries = sessions.capacity_kwh, sessions.soc_arrival, sessions.soc_min, ceiling, sessions.efficiency
    _replay(slots.start, slots.share, step_h, sessions.max_kw, sessions.v2g, *batteries, p_kw, soc)
    return p_kw, soc


@kernel
def stored_kw(p_kw: float, efficiency: float) -> float:
    """The rate at which the battery gains energy when the meter shows `p_kw`."""
    return p_kw * efficiency if p_kw > 0 else p_kw / efficiency


@kernel
def _replay(
    start: Ints,
    share: Floats,
    step_h: float,
    max_kw: Floats,
    v2g: Bools,
    capacity_kwh: Floats,
    soc_arrival: Floats,
    soc_min: Floats,
    soc_max: Floats,
    efficiency: Floats,
    p_kw: Floats,
    soc_after: Floats,
) -> None:
    for s in range(len(max_kw)):
        soc, kw_per_soc = soc_arrival[s], capacity_kwh[s] / step_h
        for slot in range(start[s], start[s + 1]):
            charger_kw = max_kw[s] * share[slot]
            room_kw = max(soc_max[s] - soc, 0.0) * kw_per_soc / efficiency[s]
            spare_kw = max(soc - soc_min[s], 0.0) * kw_per_soc * efficiency[s] if v2g[s] else 0.0
            p_kw[slot] = max(min(p_kw[slot], charger_kw, room_kw), -charger_kw, -spare_kw)
            soc += stored_kw(p_kw[slot], efficiency[s]) / kw_per_soc
            soc_after[slot] = soc
