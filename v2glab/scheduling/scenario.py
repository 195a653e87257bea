"""The Scenario: everything that a strategy may know, and that the audit holds it to."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from v2glab.arrays import Bools, Floats, Ints
from v2glab.economics.prices import Prices
from v2glab.errors import InputError
from v2glab.fleet.sessions import Sessions
from v2glab.fleet.slots import Slots
from v2glab.gridmodels import Network
from v2glab.scheduling.feeder import Feeder
from v2glab.timeline import Timeline

if TYPE_CHECKING:
    from v2glab.gridmodels import PowerFlow


@dataclass(frozen=True)
class Limits:
    v_min_pu: float = 0.95
    v_max_pu: float = 1.05
    applies_below_kv: float = math.inf
    """The voltage band holds for buses whose nominal voltage is under this."""
    loading_pct: float = 100.0
    """For lines and transformers."""
    import_kw: float = math.inf
    """On the net load, which leaves out the network's losses."""
    export_kw: float = math.inf


@dataclass(frozen=True, eq=False)
class Stations:
    """The buses with chargers, each once. Without a network there is one: the site."""

    name: tuple[str, ...] = ("site",)
    bus: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    """Positions in the network's buses."""
    shared_kva: float | None = None
    """The rating of the one grid converter behind which a bus's chargers sit, if they do.

    It is a limit on their net power, and can supply Q with no vehicle present. Without it, each charger offers its own
    rating while its vehicle is connected.
    """

    @classmethod
    def at(cls, network: Network, buses: Ints, shared_kva: float | None = None) -> Self:
        """Stations at distinct bus positions, named after their buses, with the index added where names repeat."""
        names = [str(network.bus_name[bus]) for bus in buses]
        repeated = {name for name in names if names.count(name) > 1}
        unique = (
            f"{n} ({network.bus_index[bus]})" if n in repeated else n for n, bus in zip(names, buses, strict=True)
        )
        return cls(tuple(unique), np.asarray(buses, np.int64), shared_kva)

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class Houses:
    """The parts of the base load that have a meter and an owner of their own, as (steps, houses)."""

    name: tuple[str, ...]
    load_kw: Floats
    pv_kw: Floats

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A period, its sessions, and the site or feeder at which they charge.

    `load_kw` and `pv_kw` are totals at each step. With a feeder they are its sums, so use `Scenario.on_feeder`.
    """

    timeline: Timeline
    sessions: Sessions
    load_kw: Floats
    pv_kw: Floats
    stations: Stations = field(default_factory=Stations)
    feeder: Feeder | None = None
    prices: Prices | None = None
    houses: Houses | None = None
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        series = {"load_kw": self.load_kw, "pv_kw": self.pv_kw}
        if self.prices is not None:
            series |= {"import_per_kwh": self.prices.import_per_kwh, "export_per_kwh": self.prices.export_per_kwh}
        for name, values in series.items():
            if np.shape(values) != (self.timeline.steps,) or not np.isfinite(values).all():
                raise InputError(f"{name} needs one finite value for each of the {self.timeline.steps:,} steps.")
        if ((self.sessions.station < 0) | (self.sessions.station >= len(self.stations))).any():
            raise InputError(f"A session's station must be one of the {len(self.stations):,} stations, from 0.")

    @classmethod
    def on_feeder(
        cls,
        timeline: Timeline,
        sessions: Sessions,
        feeder: Feeder,
        stations: Stations,
        *,
        prices: Prices | None = None,
        houses: Houses | None = None,
        limits: Limits | None = None,
    ) -> Self:
        totals = feeder.demand_kw, feeder.generation_kw
        return cls(timeline, sessions, *totals, stations, feeder, prices, houses, limits or Limits())

    def during(self, first: int, timeline: Timeline, sessions: Sessions) -> Self:
        """This scenario over a part of its period that begins at the step `first`, with sessions timed from there."""
        span = slice(first, first + timeline.steps)

        def cut(holder: Any, *series: str, **others: Any) -> Any:
            values = {name: getattr(holder, name, None) for name in series}
            return holder and replace(holder, **{k: v[span] for k, v in values.items() if v is not None}, **others)

        return replace(
            self,
            timeline=timeline,
            sessions=sessions.within(timeline.hours),
            load_kw=self.load_kw[span],
            pv_kw=self.pv_kw[span],
            feeder=cut(self.feeder, "load_p_kw", "load_q_kvar", "sgen_p_kw", "storage_p_kw", "pv_kw"),
            prices=cut(self.prices, "import_per_kwh", "export_per_kwh", tariff=None),
            houses=cut(self.houses, "load_kw", "pv_kw"),
        )

    @cached_property
    def base_kw(self) -> Floats:
        """Load less PV."""
        return np.asarray(self.load_kw, float) - self.pv_kw

    @cached_property
    def slots(self) -> Slots:
        return Slots.of(self.sessions, self.timeline)

    @property
    def max_kw(self) -> Floats:
        """The largest mean power that each slot allows, for the part of the step that its vehicle is present."""
        return self.sessions.max_kw[self.slots.session] * self.slots.share

    def by_station(self, values: Floats) -> Floats:
        """Slot values summed as (steps, stations)."""
        return self.slots.by_group(values, self.sessions.station, len(self.stations))

    @cached_property
    def station_base_kw(self) -> Floats:
        """The load less PV at each station's own bus, as (steps, stations)."""
        if self.feeder is None:
            return np.repeat(self.base_kw[:, None] / len(self.stations), len(self.stations), axis=1)
        feeder, network, bus = self.feeder, self.feeder.network, self.stations.bus
        base_kw = feeder.load_p_kw @ ((network.load_bus[:, None] == bus) * network.load_scaling[:, None])
        base_kw += feeder.storage_p_kw @ ((network.storage_bus[:, None] == bus) * network.storage_scaling[:, None])
        base_kw -= feeder.sgen_p_kw @ ((network.sgen_bus[:, None] == bus) * network.sgen_scaling[:, None])
        return base_kw if feeder.pv_kw is None else base_kw - feeder.pv_kw @ (feeder.pv_bus[:, None] == bus)

    @property
    def banded(self) -> Bools:
        """For each bus, whether the voltage band applies to it."""
        network = self.need_feeder("A voltage band").network
        return network.supplied & (network.bus_kv < self.limits.applies_below_kv)

    def solve(self, p_kw: Floats, q_kvar: Floats, steps: Ints | slice = slice(None)) -> "PowerFlow":
        """The AC power flow at some or all steps, with the stations drawing (those steps, stations)."""
        return self.need_feeder("A power flow").solve(self.stations.bus, p_kw, q_kvar, steps)

    def need_feeder(self, user: str) -> Feeder:
        if self.feeder is None:
            raise InputError(f"{user} needs a network. Give the study a [network].")
        return self.feeder

    def need_prices(self, user: str) -> Prices:
        if self.prices is None:
            raise InputError(f"{user} needs prices. Give the study [prices] or a [tariff].")
        return self.prices
