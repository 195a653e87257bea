"""The steps for which each session is plugged in, laid end to end.

A year's fleet as a table of sessions by steps would be nearly all zeros. A schedule holds one value a *slot* instead:
a pair of a session and a step in which it is present.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError, listing
from v2glab.fleet.sessions import Sessions
from v2glab.timeline import Timeline

MAX_SLOTS = 100_000_000
ROUNDING = 1e-9  # of a step: an arrival this near to a step's edge is on it


@dataclass(frozen=True, eq=False)
class Slots:
    """Session `s` owns the slots from ``start[s]`` up to ``start[s + 1]``: at least one, in order of time."""

    start: Ints
    session: Ints
    step: Ints
    share: Floats
    """The fraction of the step for which the vehicle is present."""
    steps: int

    @classmethod
    def of(cls, sessions: Sessions, timeline: Timeline) -> Self:
        arrival, departure = sessions.arrival_h / timeline.step_h, sessions.departure_h / timeline.step_h
        if (outside := (arrival < -ROUNDING) | (departure > timeline.steps + ROUNDING)).any():
            raise InputError(
                f"Session {listing(sessions.id[outside])} lies outside the timeline. "
                "Cut the sessions to it with sessions.within(timeline.hours)."
            )
        first = np.minimum(np.floor(arrival + ROUNDING).astype(np.int64), timeline.steps - 1)
        counts = np.maximum(np.ceil(departure - ROUNDING).astype(np.int64) - first, 1)
        if counts.sum() > MAX_SLOTS:
            raise InputError(
                f"The vehicles are plugged in for {counts.sum():,} steps in all, and the limit is {MAX_SLOTS:,}. "
                "Use fewer vehicles, fewer days or longer steps."
            )
        start = np.concatenate([[0], np.cumsum(counts)])
        session = np.repeat(np.arange(len(sessions)), counts)
        step = np.arange(start[-1]) + (first - start[:-1])[session]
        share = np.ones(start[-1])
        share[start[:-1]] -= np.maximum(arrival - first, 0)
        share[start[1:] - 1] -= np.maximum(first + counts - departure, 0)
        return cls(start, session, step, np.maximum(share, 0), timeline.steps)

    def __len__(self) -> int:
        return len(self.step)

    def of_session(self, session: int) -> slice:
        return slice(self.start[session], self.start[session + 1])

    def by_step(self, values: Floats) -> Floats:
        """The sum over all sessions at each step."""
        return np.bincount(self.step, values, self.steps).astype(float, copy=False)

    def by_session(self, values: Floats) -> Floats:
        """The sum over each session's stay."""
        return np.bincount(self.session, values, len(self.start) - 1).astype(float, copy=False)

    def by_group(self, values: Floats, group: Ints, groups: int) -> Floats:
        """Sums as (steps, groups), given each session's group, such as its station or its house."""
        cells = np.bincount(self.step * groups + group[self.session], values, self.steps * groups)
        return cells.astype(float, copy=False).reshape(self.steps, groups)
