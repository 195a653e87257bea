"""[fleet]: the sessions, from a file or a generator, and the buses at which they charge."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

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
from v2glab.studies.inputs.network import Buses, find_buses, load_buses
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.schema import Fraction
from v2glab.timeline import Timeline

MAX_VEHICLES = 200_000


class FleetSection(SessionsFile):
    source: Literal["township"] | None = None
    """A generator in place of a file."""
    vehicles: Annotated[int, Field(ge=0, le=MAX_VEHICLES)] | None = None
    """How many vehicles to generate."""
    bus: Buses = ()
    """Where sessions without a bus of their own charge. By default they are spread over the buses with loads."""
    capacity_kwh: Annotated[float, Field(gt=0, le=10_000)] = 60.0
    """The battery, where a session does not give its own."""
    soc_min: Fraction = 0.2
    """The state of charge at which discharging stops."""
    soc_max: Fraction = 0.9
    """The state of charge at which charging stops."""
    soc_target: Fraction | None = None
    """What a generated vehicle needs on leaving. By default `soc_max`."""
    v2g: bool = False
    """Whether vehicles may discharge, where a session does not say."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.file) == bool(self.source):
            raise ValueError("needs either a file or a source, and not both.")
        if self.file and (self.vehicles is not None or self.soc_target is not None):
            raise ValueError("vehicles and soc_target go with a source. A file's sessions are taken as they are.")
        if self.soc_min >= self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min:g}) must be under soc_max ({self.soc_max:g}).")
        if (self.soc_target or 0) > self.soc_max:
            raise ValueError(f"soc_target ({self.soc_target:g}) must not pass soc_max ({self.soc_max:g}).")
        return self

    def sessions(
        self, timeline: Timeline, network: Network | None, charger: ChargerSection, seed: int, remarks: Remarks
    ) -> tuple[Sessions, Stations]:
        if network is None and self.bus:
            raise InputError("fleet.bus: needs a [network]. Without one, the site is a single connection point.")
        sessions, buses = (self._from_file if self.file else self._generated)(timeline, network, charger, seed, remarks)
        sessions = replace(
            sessions,
            min_kw=np.minimum(charger.min_kw, sessions.max_kw),
            rating_kva=np.maximum(charger.rating_kva or 0.0, sessions.max_kw),
        )
        if network is None:
            return replace(sessions, station=np.zeros_like(sessions.station)), Stations(shared_kva=charger.station_kva)
        distinct, station = np.unique(buses, return_inverse=True)
        return replace(sessions, station=station[sessions.station]), Stations.at(network, distinct, charger.station_kva)

    def _candidates(self, network: Network | None) -> Ints:
        """The buses for sessions that name none."""
        if network is None:
            return np.zeros(1, np.int64)
        buses = find_buses(network, self.bus, "fleet.bus") if self.bus else load_buses(network)
        if not len(buses):
            raise InputError("fleet.bus: is needed, since the network has no load at which to put the chargers.")
        return buses

    def _generated(
        self, timeline: Timeline, network: Network | None, charger: ChargerSection, seed: int, remarks: Remarks
    ) -> tuple[Sessions, Ints]:
        """The sessions, and the buses that their `station` counts."""
        vehicles, buses = 1800 if self.vehicles is None else self.vehicles, self._candidates(network)
        if vehicles * (days := int(timeline.day[-1]) + 2) > MAX_SESSIONS:
            raise InputError(
                f"fleet.vehicles: {vehicles:,} for {days - 1:,} days pass the limit of {MAX_SESSIONS:,} sessions."
            )
        remarks.label(
            "Fleet",
            "synthetic",
            f"{vehicles:,} vehicles a day, four in nine at homes overnight and the rest at offices, arriving at 20–80 % "
            "with 70–99 % of the charger's power. Unmanaged they fill up; managed they are promised only soc_target. "
            "Those of the evening before plug in as the period starts.",
        )
        batteries: dict[str, Any] = self.model_dump(include={"capacity_kwh", "soc_min", "soc_max", "v2g"})
        batteries |= {"soc_target": self.soc_max if self.soc_target is None else self.soc_target}
        chargers = charger.model_dump(include={"max_kw", "efficiency"})
        return township_sessions(timeline, vehicles, len(buses), seed, **batteries, **chargers), buses

    def _from_file(
        self, timeline: Timeline, network: Network | None, charger: ChargerSection, seed: int, remarks: Remarks
    ) -> tuple[Sessions, Ints]:
        table = self.read(timeline)
        remarks.add("Fleet", table.notes, table.warnings)
        rows = table.frame[table.frame.arrival.between(timeline.start, timeline.end, inclusive="left")]
        if rows.empty:
            first, last = (f"{stamp:%Y-%m-%d}" for stamp in table.frame.arrival.agg(["min", "max"]))
            raise InputError(
                f"fleet.file: no session arrives in the period. They run from {first} to {last}; move time.start."
            )
        capacity_kwh = rows.capacity_kwh.fillna(self.capacity_kwh).to_numpy()
        whole = Sessions.of(
            timeline.hours_at(rows.arrival),
            timeline.hours_at(rows.departure),
            energy_kwh=rows.energy_kwh,
            capacity_kwh=capacity_kwh,
            soc_arrival=rows.soc_arrival,
            soc_target=rows.soc_target,
            soc_min=self.soc_min,
            soc_max=self.soc_max,
            max_kw=rows.max_kw.fillna(charger.max_kw),
            efficiency=charger.efficiency,
            v2g=rows.v2g.fillna(self.v2g),
            station=np.arange(len(rows)),
            vehicle=_groups(rows.vehicle),
            id=rows.id,
        )
        counted = {
            "outlast the period; each is cut at its end and asks for that share of its energy": whole.departure_h
            > timeline.hours,
            "had their battery enlarged to hold their energy": whole.capacity_kwh > capacity_kwh,
            "ask for more than soc_max, and may charge that far": whole.soc_max > self.soc_max,
        }
        remarks.add(
            "Fleet", [f"{len(rows):,} of the file's {len(table.frame):,} usable sessions arrive in the period."]
        )
        remarks.add("Fleet", [f"{which.sum():,} sessions {what}." for what, which in counted.items() if which.any()])
        return whole.within(timeline.hours), self._buses_of(rows, network, seed, remarks)

    def _buses_of(self, rows: pd.DataFrame, network: Network | None, seed: int, remarks: Remarks) -> Ints:
        """Each row's bus: its own, or its station's share of the candidates, dealt out in a seeded order."""
        buses, named = np.zeros(len(rows), np.int64), rows.bus.notna().to_numpy()
        if network is None:
            if named.any():
                remarks.add("Fleet", ["the file's buses are not used, since the study has no network."])
            return buses
        codes, names = pd.factorize(rows.bus[named])
        buses[named] = find_buses(network, names, "fleet.file, its bus column")[codes]
        if not named.all():
            candidates = np.random.default_rng(seed).permutation(self._candidates(network))
            place = _groups(rows.station.where(rows.station.notna(), rows.vehicle)[~named])
            buses[~named] = candidates[place % len(candidates)]
            if len(candidates) > 1:
                spread = f"{place.max() + 1:,} charge points without a bus are spread over {len(candidates):,} buses by the seed."
                remarks.add("Fleet", [spread])
        return buses


def _groups(names: pd.Series) -> Ints:
    """Equal names get equal numbers, from 0, and each missing name a number of its own."""
    codes = pd.factorize(names, sort=True)[0].astype(np.int64)
    codes[codes < 0] = codes.max() + 1 + np.arange(np.count_nonzero(codes < 0))
    return codes
