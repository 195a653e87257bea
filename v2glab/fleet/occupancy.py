"""How full a car park gets."""

import numpy as np

from v2glab.fleet.sessions import Sessions


def most_at_once(sessions: Sessions) -> int:
    """The most sessions that are ever under way together. One that ends makes room for one that begins just then."""
    departed = np.searchsorted(np.sort(sessions.departure_h), np.sort(sessions.arrival_h), side="right")
    return int((np.arange(1, len(sessions) + 1) - departed).max(initial=0))
