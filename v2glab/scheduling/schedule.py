"""The Schedule: what a strategy tells the chargers to do."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from v2glab.arrays import Floats
from v2glab.scheduling.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Schedule:
    """Commanded power in consumer signs, as means over whole steps. What is delivered is for the audit to say."""

    p_kw: Floats
    """One value for each of the scenario's slots."""
    q_kvar: Floats | None = None
    """The Q of each slot's own charger, if any."""
    station_kvar: Floats | None = None
    """The Q of the shared converters, as (steps, stations), if any."""
    foresight: bool = False
    """Whether the strategy knew of vehicles before they arrived."""
    notes: tuple[str, ...] = ()
    """Sentences on how the strategy went about it."""
    warnings: tuple[str, ...] = ()
    """Sentences on what it had to give up."""
    solver: Mapping[str, float] = field(default_factory=dict)
    """Figures that only the strategy can know, such as its optimality gap."""

    def station_q_kvar(self, scenario: Scenario) -> Floats:
        """All Q at each station, as (steps, stations)."""
        total = np.zeros((scenario.timeline.steps, len(scenario.stations)))
        if self.q_kvar is not None:
            total += scenario.by_station(self.q_kvar)
        return total if self.station_kvar is None else total + self.station_kvar

    def with_station_q(self, scenario: Scenario, q_kvar: Floats) -> Self:
        """This schedule with a Q of (steps, stations), given to shared converters or split by chargers' headroom."""
        if scenario.stations.shared_kva is not None:
            return replace(self, q_kvar=None, station_kvar=q_kvar)
        own = charger_headroom_kvar(scenario, self.p_kw)
        total = scenario.by_station(own)
        used = np.divide(q_kvar, total, out=np.zeros_like(total), where=total > 0)
        station = scenario.sessions.station[scenario.slots.session]
        return replace(self, q_kvar=own * used[scenario.slots.step, station], station_kvar=None)


def charger_headroom_kvar(scenario: Scenario, p_kw: Floats) -> Floats:
    """The Q, either way, that each slot's charger has left beside its P."""
    rating_kva = scenario.sessions.rating_kva[scenario.slots.session] * scenario.slots.share
    return np.sqrt(np.maximum(rating_kva**2 - p_kw**2, 0))


def station_headroom_kvar(scenario: Scenario, p_kw: Floats) -> Floats:
    """The Q, either way, that each station has left beside the slots' P, as (steps, stations)."""
    if scenario.stations.shared_kva is None:
        return scenario.by_station(charger_headroom_kvar(scenario, p_kw))
    return np.sqrt(np.maximum(scenario.stations.shared_kva**2 - scenario.by_station(p_kw) ** 2, 0))
