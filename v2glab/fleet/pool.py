"""A limited pool of chargers, taken in order of arrival and held for the whole stay.

After Yoon and Dargaville, Energies 17 (2024) 2267, section 2.2. Nobody queues, or moves to a charger that comes free.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.fleet.sessions import Sessions
from v2glab.jit import kernel

NO_CHARGER = -1


class Mode(IntEnum):
    """What a driver found, beside the slowest charger that meets the need."""

    TURNED_AWAY = 0
    AS_NEEDED = 1
    FASTER = 2
    SLOWER = 3


@dataclass(frozen=True, eq=False)
class Pool:
    """Kinds of charger, slowest first."""

    max_kw: Floats
    fee_per_kwh: Floats

    def equip(self, sessions: Sessions, kind: Ints) -> Sessions:
        """The sessions as they are on chargers of these kinds. A vehicle's own power still caps its charger's."""
        max_kw = np.where(kind == NO_CHARGER, 0.0, np.minimum(self.max_kw[kind], sessions.max_kw))
        derating = np.divide(max_kw, sessions.max_kw, out=np.zeros(len(sessions)), where=max_kw > 0)
        return replace(
            sessions,
            max_kw=max_kw,
            min_kw=np.minimum(sessions.min_kw, max_kw),
            rating_kva=np.maximum(sessions.rating_kva * derating, max_kw),
            fee_per_kwh=self.fee_per_kwh[kind],
        )


class Arrivals:
    """Drivers who want chargers of certain powers, ready to be served by pools of any size."""

    def __init__(self, sessions: Sessions, max_kw: Floats) -> None:
        needed_kw = np.minimum(sessions.requested_kwh / sessions.stay_h, sessions.max_kw)
        self.wanted: Ints = np.minimum(np.searchsorted(max_kw, needed_kw * (1 - 1e-9)), len(max_kw) - 1)
        """The slowest kind that meets each need within the stay, or else the fastest."""
        # Departures come first, so that a charger passes from one driver to the next at the same instant.
        self._events = np.argsort(np.concatenate([sessions.departure_h, sessions.arrival_h]), kind="stable")

    def served_by(self, count: Ints) -> Ints:
        """The kind that each driver gets: the one wanted, else the next faster, else the next slower, else none."""
        kind = np.full(len(self.wanted), NO_CHARGER)
        _serve(self._events, self.wanted, np.array(count, np.int64), kind)
        return kind

    def modes(self, kind: Ints) -> Ints:
        found = [kind == NO_CHARGER, kind > self.wanted, kind < self.wanted]
        return np.select(found, [Mode.TURNED_AWAY, Mode.FASTER, Mode.SLOWER], Mode.AS_NEEDED)


@kernel
def _serve(events: Ints, wanted: Ints, free: Ints, kind: Ints) -> None:
    for event in events:
        arrives, session = divmod(event, len(wanted))
        if arrives:
            kind[session] = _choose(wanted[session], free)
        if kind[session] != NO_CHARGER:
            free[kind[session]] += -1 if arrives else 1


@kernel
def _choose(wanted: int, free: Ints) -> int:
    for kind in range(wanted, len(free)):
        if free[kind] > 0:
            return kind
    for kind in range(wanted - 1, -1, -1):
        if free[kind] > 0:
            return kind
    return NO_CHARGER
