"""Going through a period one step at a time, for whatever must decide as it goes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.scheduling.scenario import Scenario


class Stepper:
    """Every battery's present charge, and the power drawn so far."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, slots = scenario, scenario.slots
        self.soc = scenario.sessions.soc_arrival.copy()
        self.p_kw = np.zeros(len(slots))
        self._by_step = np.argsort(slots.step, kind="stable")
        self._first = np.concatenate([[0], np.cumsum(np.bincount(slots.step, minlength=slots.steps))])

    def slots_at(self, first: int, end: int) -> Ints:
        """The slots of the steps from `first` up to `end`."""
        return self._by_step[self._first[first] : self._first[end]]

    def at(self, step: int) -> "Present":
        slots = self.slots_at(step, step + 1)
        who = self.scenario.slots.session[slots]
        return Present(self.scenario, step, slots, who, self.soc[who])

    def draw(self, present: "Present", p_kw: Floats) -> None:
        self.p_kw[present.slots] = p_kw
        self.soc[present.who] = present.soc_after(p_kw)


@dataclass(frozen=True, eq=False)
class Present:
    """The vehicles that are plugged in at one step, with an entry for each. Power is the mean over the step."""

    scenario: Scenario
    step: int
    slots: Ints
    who: Ints
    """Their sessions."""
    soc: Floats
    """At the start of the step."""

    @cached_property
    def max_kw(self) -> Floats:
        return self.scenario.sessions.max_kw[self.who] * self.scenario.slots.share[self.slots]

    @cached_property
    def station(self) -> Ints:
        return self.scenario.sessions.station[self.who]

    @cached_property
    def _battery(self) -> tuple[Floats, Floats]:
        """The stored power that fills each battery in a step, and its efficiency."""
        sessions = self.scenario.sessions
        return sessions.capacity_kwh[self.who] / self.scenario.timeline.step_h, sessions.efficiency[self.who]

    def soc_after(self, p_kw: Floats) -> Floats:
        kw_per_soc, efficiency = self._battery
        return self.soc + np.minimum(p_kw * efficiency, p_kw / efficiency) / kw_per_soc

    def power_to(self, soc: Floats) -> Floats:
        """What would bring each battery to a charge within this step, whatever its charger can do."""
        kw_per_soc, efficiency = self._battery
        stored_kw = (soc - self.soc) * kw_per_soc
        return np.maximum(stored_kw * efficiency, stored_kw / efficiency)

    def possible(self, p_kw: Floats) -> Floats:
        """As much of a command as the chargers and batteries can follow."""
        sessions, who = self.scenario.sessions, self.who
        most_kw = np.clip(self.power_to(sessions.soc_max[who]), 0, self.max_kw)
        least_kw = np.clip(self.power_to(sessions.soc_min[who]), -self.max_kw, 0) * sessions.v2g[who]
        return np.clip(p_kw, least_kw, most_kw)

    def by_station(self, values: Floats) -> Floats:
        """Sums as (trials, stations), from values of (trials, vehicles)."""
        trials, stations = len(values), len(self.scenario.stations)
        cells = np.arange(trials)[:, None] * stations + self.station
        return np.bincount(cells.ravel(), values.ravel(), trials * stations).reshape(trials, stations).astype(float)
