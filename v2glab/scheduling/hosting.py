"""Hosting capacity: how many vehicles a feeder takes before a limit breaks or a driver is left short."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.scheduling.audit import Audit, leaves_short
from v2glab.scheduling.breaches import branch_in_words
from v2glab.scheduling.scenario import Scenario, Stations

RESOLUTION = 0.01  # of the count, which makes the search exact below 200 vehicles


@dataclass(frozen=True, eq=False)
class Placement:
    """An order in which the vehicles of a scenario's fleet join it, and their stations. Each count adds to the last."""

    scenario: Scenario
    stations: Stations
    vehicle: Ints
    station: Ints
    """Or -1, for a vehicle whose sessions keep their own."""

    @classmethod
    def drawn(cls, scenario: Scenario, buses: Ints | None, count: int, random: np.random.Generator) -> Self:
        """The fleet is shuffled and dealt over the shuffled `buses`, each again and again until there are `count`.

        Without buses, the vehicles stay where the scenario has them.
        """

        def dealt(choices: int, source: np.random.Generator) -> Ints:
            rounds = np.tile(np.arange(choices), (-(-count // choices), 1))
            return source.permuted(rounds, axis=1).ravel()[:count]

        for_vehicles, for_buses = random.spawn(2)
        vehicle = dealt(fleet_size(scenario), for_vehicles)
        if buses is None or scenario.feeder is None:
            return cls(scenario, scenario.stations, vehicle, np.full(count, -1))
        stations = Stations.at(scenario.feeder.network, buses, scenario.stations.shared_kva)
        return cls(scenario, stations, vehicle, dealt(len(buses), for_buses))

    def first(self, count: int) -> Scenario:
        """The scenario with that many vehicles."""
        fleet, vehicle = self.scenario.sessions, self.vehicle[:count]
        stays = np.bincount(fleet.vehicle)
        joiner = np.repeat(np.arange(count), stays[vehicle])
        place = np.arange(len(joiner)) + (np.cumsum(stays)[vehicle] - np.cumsum(stays[vehicle]))[joiner]
        sessions = fleet.take(np.argsort(fleet.vehicle, kind="stable")[place])
        station = np.where(self.station[joiner] < 0, sessions.station, self.station[joiner])
        return replace(
            self.scenario, sessions=replace(sessions, vehicle=joiner, station=station), stations=self.stations
        )


def fleet_size(scenario: Scenario) -> int:
    return int(scenario.sessions.vehicle.max(initial=-1)) + 1


class Binding(NamedTuple):
    """A limit that is broken, at its worst."""

    limit: Literal["voltage", "loading", "power", "drivers"]
    where: str
    step: int


def binding(audit: Audit, short_share: float = 0.0) -> Binding | None:
    """The first limit that is broken, if any. Drivers may lack a share of the energy that their stays allow."""
    return next(_broken(audit, short_share), None)


def _broken(audit: Audit, short_share: float) -> Iterator[Binding]:
    scenario, grid, sessions = audit.scenario, audit.grid, audit.scenario.sessions
    if grid is not None and scenario.feeder is not None:
        network, limits = scenario.feeder.network, scenario.limits
        if grid.voltage_violations.any():
            low, high = grid.lowest_banded, grid.highest_banded
            side, step = _worst(np.array([limits.v_min_pu - low.value, high.value - limits.v_max_pu]))
            yield Binding("voltage", str(network.bus_name[(low, high)[side].where[step]]), step)
        if grid.overloads.any():
            branch = grid.highest_loading.where[step := int(np.nanargmax(grid.highest_loading.value))]
            yield Binding("loading", branch_in_words(network, branch), step)
        if not grid.converged.all():
            yield Binding("voltage", "every bus, as the network collapses", int(grid.converged.argmin()))
    if audit.converter_excess_kw.any():
        step, station = _worst(audit.converter_excess_kw)
        yield Binding("loading", f"the converter of {scenario.stations.name[station]}", step)
    for where, excess_kw in (
        ("the import limit", audit.import_excess_kw),
        ("the export limit", audit.export_excess_kw),
    ):
        if excess_kw.any():
            yield Binding("power", where, int(excess_kw.argmax()))
    if leaves_short(audit, short_share):
        short_kwh = audit.shortfall_kwh - sessions.unreachable_kwh
        station = int(np.bincount(sessions.station, short_kwh).argmax())
        last_slot = scenario.slots.start[np.argmax(short_kwh * (sessions.station == station)) + 1] - 1
        yield Binding("drivers", scenario.stations.name[station], int(scenario.slots.step[last_slot]))


def _worst(excess: Floats) -> tuple[int, int]:
    return divmod(int(np.nanargmax(excess)), excess.shape[1])


class Capacity(NamedTuple):
    vehicles: int
    binding: Binding | None
    """What breaks with a few more. None if nothing did at the most that were tried."""


def capacity(trial: Callable[[int], Binding | None], most: int, guess: int = 1) -> Capacity:
    """A count that passes a trial while the next fails, by widening strides from a guess and then by halving.

    It takes a trial that fails to fail with more vehicles too, which V2G can make untrue.
    """
    passed, failed, reason = 0, most + 1, None
    count, stride = min(max(guess, 1), most), max(guess // 8, 1)
    while failed - passed > max(RESOLUTION * passed, 1) or (reason is None and passed < most):
        if broken := trial(count):
            failed, reason = count, broken
        else:
            passed = count
        middle = (passed + failed) // 2
        if reason is None:
            count = min(passed + stride, most)
        elif not passed:
            count = max(failed - stride, middle)
        else:
            count = middle
        stride *= 2
    return Capacity(passed, reason)
