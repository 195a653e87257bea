"""The audit: replays any Schedule through the batteries and the AC power flow. A strategy never grades itself."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.fleet.batteries import replay
from v2glab.scheduling.breaches import describe_breaches
from v2glab.scheduling.grid_replay import GridReplay, replay_grid
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule, charger_headroom_kvar, station_headroom_kvar

POWER_TOLERANCE_KW = 1e-4
ENERGY_TOLERANCE_KWH = 1e-6
SERVED_KWH = 1e-3  # a fleet that lacks no more than this in all is served


def audit(scenario: Scenario, schedule: Schedule) -> "Audit":
    """What a schedule really does: to the batteries, the drivers, the site's meter and the network."""
    check_schedule(scenario, schedule)
    p_kw, soc = replay(scenario.sessions, scenario.slots, schedule.p_kw, scenario.timeline.step_h)
    delivered = replace(schedule, p_kw=p_kw, **_deliverable_q(scenario, schedule, p_kw))
    station_kw, station_kvar = scenario.by_station(p_kw), delivered.station_q_kvar(scenario)
    grid = None if scenario.feeder is None else replay_grid(scenario, station_kw, station_kvar)
    return Audit(scenario, schedule, delivered, soc, station_kw, station_kvar, grid)


def check_schedule(scenario: Scenario, schedule: Schedule) -> None:
    """Refuse what a strategy returned, unless it is a Schedule for this scenario."""
    if not isinstance(schedule, Schedule):
        raise InputError(f"A strategy must return a Schedule, not {type(schedule).__name__}.")
    slots, by_station = (len(scenario.slots),), (scenario.timeline.steps, len(scenario.stations))
    for name, shape in (("p_kw", slots), ("q_kvar", slots), ("station_kvar", by_station)):
        values = getattr(schedule, name)
        if values is not None and (np.shape(values) != shape or not np.isfinite(values).all()):
            raise InputError(f"The schedule's {name} must be finite and of shape {shape}; it is {np.shape(values)}.")


def _deliverable_q(scenario: Scenario, schedule: Schedule, p_kw: Floats) -> dict[str, Any]:
    """The commanded Q, cut to the ratings of whichever converters face the grid. P has priority."""
    if scenario.stations.shared_kva is not None:
        headroom = station_headroom_kvar(scenario, p_kw)
        return {"q_kvar": None, "station_kvar": np.clip(schedule.station_q_kvar(scenario), -headroom, headroom)}
    if schedule.q_kvar is None:
        return {"station_kvar": None}
    headroom = charger_headroom_kvar(scenario, p_kw)
    return {"q_kvar": np.clip(schedule.q_kvar, -headroom, headroom), "station_kvar": None}


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """Commanded and delivered power are kept apart, and every figure comes from the delivered."""

    scenario: Scenario
    commanded: Schedule
    delivered: Schedule
    soc: Floats
    """At the end of each slot."""
    station_kw: Floats
    """(steps, stations)."""
    station_kvar: Floats
    grid: GridReplay | None

    @cached_property
    def ev_kw(self) -> Floats:
        return self.station_kw.sum(axis=1)

    @cached_property
    def ev_kvar(self) -> Floats:
        return self.station_kvar.sum(axis=1)

    @cached_property
    def net_kw(self) -> Floats:
        """Load less PV plus vehicles, without the network's losses."""
        return self.scenario.base_kw + self.ev_kw

    @cached_property
    def charged_kwh(self) -> Floats:
        """For each session, at the meter."""
        return self._session_kwh(np.maximum(self.delivered.p_kw, 0))

    @cached_property
    def discharged_kwh(self) -> Floats:
        return self._session_kwh(np.maximum(-self.delivered.p_kw, 0))

    @cached_property
    def soc_departure(self) -> Floats:
        return self.soc[self.scenario.slots.start[1:] - 1]

    @cached_property
    def shortfall_kwh(self) -> Floats:
        sessions = self.scenario.sessions
        missing_kwh = sessions.metered_kwh(self.soc_departure, sessions.soc_target)
        return np.where(missing_kwh > ENERGY_TOLERANCE_KWH, missing_kwh, 0.0)

    @cached_property
    def import_excess_kw(self) -> Floats:
        """By how much each step passes the import limit."""
        return _beyond(self.net_kw - self.scenario.limits.import_kw)

    @cached_property
    def export_excess_kw(self) -> Floats:
        return _beyond(-self.net_kw - self.scenario.limits.export_kw)

    @cached_property
    def converter_excess_kw(self) -> Floats:
        """By how much each station's P passes its shared converter's rating, as (steps, stations)."""
        return _beyond(np.abs(self.station_kw) - (self.scenario.stations.shared_kva or np.inf))

    @cached_property
    def undelivered_kwh(self) -> float:
        """Commanded energy that chargers or batteries could not follow."""
        return float(self._session_kwh(_beyond(np.abs(self.commanded.p_kw - self.delivered.p_kw))).sum())

    @cached_property
    def undelivered_kvarh(self) -> float:
        missing_kvar = np.abs(self.commanded.station_q_kvar(self.scenario) - self.station_kvar)
        return float(_beyond(missing_kvar).sum() * self.scenario.timeline.step_h)

    @cached_property
    def part_steps(self) -> int:
        """Slots whose mean power is under the charger's minimum, so that it runs for only part of the step."""
        slots, power_kw = self.scenario.slots, np.abs(self.delivered.p_kw)
        least_kw = self.scenario.sessions.min_kw[slots.session] * slots.share
        return int(np.count_nonzero((power_kw > POWER_TOLERANCE_KW) & (power_kw < least_kw - POWER_TOLERANCE_KW)))

    @cached_property
    def warnings(self) -> list[str]:
        """A sentence for each way in which the schedule fails a driver or a limit."""
        return [*describe_breaches(self), *self.commanded.warnings]

    def figures(self) -> dict[str, Any]:
        """The figures of summary.json. Those of the network are None without one."""
        scenario, step_h, grid = self.scenario, self.scenario.timeline.step_h, self.grid
        figures = {
            "peak_kw": self.net_kw.max(),
            "lowest_kw": self.net_kw.min(),
            "variance_kw2": self.net_kw.var(),
            "ev_peak_kw": self.ev_kw.max(),
            "ev_kvarh": np.abs(self.station_kvar).sum() * step_h,
            "requested_kwh": scenario.sessions.requested_kwh.sum(),
            "charged_kwh": self.charged_kwh.sum(),
            "discharged_kwh": self.discharged_kwh.sum(),
            "shortfall_kwh": self.shortfall_kwh.sum(),
            "sessions_short": np.count_nonzero(self.shortfall_kwh),
            "soc_departure_mean": self.soc_departure.mean() if len(scenario.sessions) else None,
            "undelivered_kwh": self.undelivered_kwh,
            "part_steps": self.part_steps,
            "power_violations": np.count_nonzero(self.import_excess_kw + self.export_excess_kw),
            "v_min_pu": grid and np.fmin.reduce(grid.v_min_pu),
            "v_max_pu": grid and np.fmax.reduce(grid.v_max_pu),
            "voltage_violations": grid.voltage_violations.sum() if grid else 0,
            "overloads": (grid.overloads.sum() if grid else 0) + np.count_nonzero(self.converter_excess_kw),
            "max_loading_pct": grid and np.fmax.reduce(grid.highest_loading.value),
            "losses_kwh": grid and np.nansum(grid.losses_kw) * step_h,
            "unsolved_steps": np.count_nonzero(~grid.converged) if grid else 0,
            "foresight": self.commanded.foresight,
        }
        if scenario.prices is not None:
            figures["energy_cost"] = cost = scenario.prices.cost(self.net_kw, step_h)
            figures["charging_cost"] = cost - scenario.prices.cost(scenario.base_kw, step_h)
        return figures | ({"solver": dict(self.commanded.solver)} if self.commanded.solver else {})

    def _session_kwh(self, p_kw: Floats) -> Floats:
        return self.scenario.slots.by_session(p_kw) * self.scenario.timeline.step_h


def leaves_short(result: Audit, allowed_share: float = 0.0) -> bool:
    """Whether the drivers together lack more than a share of the energy that their stays allow."""
    sessions = result.scenario.sessions
    avoidable_kwh = (result.shortfall_kwh - sessions.unreachable_kwh).sum()
    return bool(avoidable_kwh > allowed_share * (sessions.requested_kwh - sessions.unreachable_kwh).sum() + SERVED_KWH)


def weakest_first(audits: Iterable[Audit]) -> Ints:
    """The stations in order of their lowest voltage under any of the audits. Without a network, the first alone."""
    lowest_pu = [np.fmin.reduce(each.grid.station_v_pu) for each in audits if each.grid]
    return np.argsort(np.fmin.reduce(lowest_pu), kind="stable") if lowest_pu else np.zeros(1, np.int64)


def _beyond(excess_kw: Floats) -> Floats:
    return np.where(excess_kw > POWER_TOLERANCE_KW, excess_kw, 0.0)
