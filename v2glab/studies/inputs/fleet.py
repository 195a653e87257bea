"""[fleet]: the sessions, from a file or a generator, and the buses at which they charge."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from v2glab.arrays import Ints
from v2glab.errors import InputError
from v2glab.fleet.sessions import MAX_SESSIONS, Sessions
from v2glab.fleet.township import township_sessions
from v2glab.gridmodels import Network
from v2glab.scheduling import Stations
from v2glab.studies.files import SessionsFile
from v2glab.studies.inputs.charger import ChargerSection
from v2glab.studies.inputs.drivers import HABITS, SOURCES_BY_KEY, DriverKeys
from v2glab.studies.inputs.network import Buses, bus_in_file, find_buses, load_buses
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.inputs.setting import FileOrSource, Setting
from v2glab.studies.schema import Fraction

MAX_VEHICLES = 200_000


class FleetSection(FileOrSource, DriverKeys, SessionsFile):
    sources_by_key: ClassVar = SOURCES_BY_KEY

    source: Literal["home", "workplace", "campus", "township"] | None = None
    """A generator in place of a file."""
    vehicles: Annotated[int, Field(ge=0, le=MAX_VEHICLES)] | None = None
    """How many vehicles to generate, in place of a `share`."""
    share: Fraction = 1.0
    """The share of the houses, or of the `bays`, that has an electric vehicle."""
    bays: Annotated[int, Field(ge=1, le=MAX_VEHICLES)] | None = None
    """``workplace``, ``campus``: the size of the car park."""
    bus: Buses = ()
    """Where sessions without a bus or a house charge. By default they are spread over the buses with loads."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min:g}) must be under soc_max ({self.soc_max:g}).")
        if self.soc_target and self.soc_target.max > self.soc_max:
            raise ValueError(f"soc_target ({self.soc_target.max:g}) must not pass soc_max ({self.soc_max:g}).")
        if self.soc_target and self.source in HABITS and self.soc_target.min <= self.soc_min:
            raise ValueError(f"soc_target ({self.soc_target.min:g}) must be over soc_min ({self.soc_min:g}).")
        if self.source == "township" and (self.capacity_kwh.sd or (self.soc_target and self.soc_target.sd)):
            raise ValueError("the township's vehicles are all alike. Give capacity_kwh and soc_target as one number.")
        if self.need_kwh and (self.distance_km or self.kwh_per_km):
            raise ValueError("give need_kwh, or distance_km and kwh_per_km, and not both.")
        return self

    def sessions(self, setting: Setting, charger: ChargerSection) -> tuple[Sessions, Stations]:
        network = setting.network
        if network is None and self.bus:
            raise InputError("fleet.bus: needs a [network]. Without one, the site is a single connection point.")
        make = self._from_file if self.file else self._township if self.source == "township" else self._generated
        sessions, buses = make(setting, charger)
        sessions = replace(
            sessions,
            min_kw=np.minimum(charger.min_kw, sessions.max_kw),
            rating_kva=np.maximum(charger.rating_kva or 0.0, sessions.max_kw),
            fee_per_kwh=np.full(len(sessions), charger.fee_per_kwh),
        )
        if charger.pool:
            sessions = charger.shared_out(sessions, setting.remarks)
        if network is None:
            return replace(sessions, station=np.zeros_like(sessions.station)), Stations(shared_kva=charger.station_kva)
        distinct, station = np.unique(buses, return_inverse=True)
        return replace(sessions, station=station[sessions.station]), Stations.at(network, distinct, charger.station_kva)

    def candidates(self, network: Network | None) -> Ints:
        """The buses for sessions that name none."""
        if network is None:
            return np.zeros(1, np.int64)
        buses = find_buses(network, self.bus, "fleet.bus") if self.bus else load_buses(network)
        if not len(buses):
            raise InputError("fleet.bus: is needed, since the network has no load at which to put the chargers.")
        return buses

    def _generated(self, setting: Setting, charger: ChargerSection) -> tuple[Sessions, Ints]:
        """The sessions, and the buses that their `station` counts: here one for each vehicle."""
        homes = setting.homes if self.source == "home" else None
        vehicles = self._count(len(homes.name) if homes else self.bays, setting.remarks)
        sessions = self.drive(str(self.source), vehicles, charger, setting)
        sessions = replace(sessions, station=sessions.vehicle)
        if homes is None:
            buses = np.random.default_rng(setting.seed).permutation(self.candidates(setting.network))
            return sessions, np.resize(buses, vehicles)
        if self.bus:
            raise InputError("fleet.bus: with houses, vehicles charge at their own. Remove the key.")
        house = np.resize(homes.in_order(setting.seed, "vehicles"), vehicles)
        return replace(sessions, house=house[sessions.vehicle]), homes.bus[house]

    def _count(self, places: int | None, remarks: Remarks) -> int:
        if self.vehicles is not None:
            if self.share != 1:
                remarks.add("Fleet", warnings=[f"share = {self.share:g} is not used, since `vehicles` is given."])
            return self.vehicles
        if places is None:
            other = '[load] source = "houses"' if self.source == "home" else "bays"
            raise InputError(f"fleet.vehicles: is missing. Say how many, or give {other} for a share of them.")
        return int(self.share * places + 0.5)

    def _township(self, setting: Setting, charger: ChargerSection) -> tuple[Sessions, Ints]:
        timeline, remarks = setting.timeline, setting.remarks
        vehicles, buses = 1800 if self.vehicles is None else self.vehicles, self.candidates(setting.network)
        if vehicles * (days := int(timeline.day[-1]) + 2) > MAX_SESSIONS:
            raise InputError(
                f"fleet.vehicles: {vehicles:,} for {days - 1:,} days pass the limit of {MAX_SESSIONS:,} sessions."
            )
        remarks.label(
            "Fleet",
            "synthetic",
            f"{vehicles:,} vehicles a day, four in nine at homes overnight and the rest at offices, arriving at "
            "20–80 % with 70–99 % of the charger's power. Unmanaged they fill up; managed they are promised only "
            "soc_target. Those of the evening before plug in as the period starts.",
        )
        sessions = township_sessions(
            timeline,
            vehicles,
            len(buses),
            setting.seed,
            capacity_kwh=self.capacity_kwh.mean,
            soc_target=self.soc_target.mean if self.soc_target else self.soc_max,
            max_kw=charger.fastest_kw,
            efficiency=charger.efficiency,
            **self.model_dump(include={"soc_min", "soc_max", "v2g"}),
        )
        return sessions, buses

    def _from_file(self, setting: Setting, charger: ChargerSection) -> tuple[Sessions, Ints]:
        timeline, remarks = setting.timeline, setting.remarks
        table = self.read(timeline)
        remarks.add("Fleet", table.notes, table.warnings)
        rows = table.frame[table.frame.arrival.between(timeline.start, timeline.end, inclusive="left")]
        if rows.empty:
            first, last = (f"{stamp:%Y-%m-%d}" for stamp in table.frame.arrival.agg(["min", "max"]))
            raise InputError(
                f"fleet.file: no session arrives in the period. They run from {first} to {last}; move time.start."
            )
        vehicle = _groups(rows.vehicle)
        usual_kwh = self.capacity_kwh.each(setting.seed, "battery", len(rows))[vehicle]
        capacity_kwh = np.where(rows.capacity_kwh.isna(), usual_kwh, rows.capacity_kwh)
        whole = Sessions.of(
            timeline.hours_at(rows.arrival),
            timeline.hours_at(rows.departure),
            energy_kwh=rows.energy_kwh,
            capacity_kwh=capacity_kwh,
            soc_arrival=rows.soc_arrival,
            soc_target=rows.soc_target,
            soc_min=self.soc_min,
            soc_max=self.soc_max,
            max_kw=rows.max_kw.fillna(charger.fastest_kw),
            efficiency=charger.efficiency,
            v2g=rows.v2g.fillna(self.v2g),
            station=np.arange(len(rows)),
            vehicle=vehicle,
            id=rows.id,
        )
        counted = {
            "cut at the period's end, with that share of their energy": whole.departure_h > timeline.hours,
            "whose battery was enlarged to hold their energy": whole.capacity_kwh > capacity_kwh,
            "that ask for more than soc_max, and may charge that far": whole.soc_max > self.soc_max,
        }
        remarks.add(
            "Fleet", [f"{len(rows):,} of the file's {len(table.frame):,} usable sessions arrive in the period."]
        )
        remarks.add("Fleet", [f"sessions {what}: {which.sum():,}." for what, which in counted.items() if which.any()])
        return whole.within(timeline.hours), self._buses_of(rows, setting.network, setting.seed, remarks)

    def _buses_of(self, rows: pd.DataFrame, network: Network | None, seed: int, remarks: Remarks) -> Ints:
        """Each row's bus: its own, or its station's share of the candidates, dealt out in a seeded order."""
        buses, named = np.zeros(len(rows), np.int64), rows.bus.notna().to_numpy()
        if network is None:
            if named.any():
                remarks.add("Fleet", ["the file's buses are not used, since the study has no network."])
            return buses
        codes, names = pd.factorize(rows.bus[named])
        buses[named] = find_buses(
            network, (bus_in_file(network, name) for name in names), "fleet.file, its bus column"
        )[codes]
        if not named.all():
            candidates = np.random.default_rng(seed).permutation(self.candidates(network))
            place = _groups(rows.station.where(rows.station.notna(), rows.vehicle)[~named])
            buses[~named] = candidates[place % len(candidates)]
            if len(candidates) > 1:
                points = f"{place.max() + 1:,} charge points without a bus"
                remarks.add("Fleet", [f"{points} are spread over {len(candidates):,} buses by the seed."])
        return buses


def _groups(names: pd.Series) -> Ints:
    """Equal names get equal numbers, from 0, and each missing name a number of its own."""
    codes = pd.factorize(names, sort=True)[0].astype(np.int64)
    codes[codes < 0] = codes.max() + 1 + np.arange(np.count_nonzero(codes < 0))
    return codes
