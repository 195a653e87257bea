"""[map] in a dispatch study: the P–Q–V maps of the stations' buses, over what the run met."""

from functools import cache, partial

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import V2GLabError
from v2glab.maps import BusMap, Maps
from v2glab.maps.build import MAX_BUSES, Request, at_least_one, map_requests
from v2glab.maps.pqv import Source
from v2glab.maps.ranges import BOUNDS, LOAD_SCALE, Span, rounded_out
from v2glab.reports import pqv
from v2glab.reports.page import Block, Chapter
from v2glab.scheduling import Scenario
from v2glab.scheduling.audit import weakest_first
from v2glab.scheduling.schedule import station_headroom_kvar
from v2glab.studies.map_findings import CONVERTER_RUNS, ONE_STATION, SpanKey, caveats, figures, map_files
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Section
from v2glab.studies.site import Dispatched

STATIONS_TIMES_BUSES = 20_000
"""The work allowed for maps that nobody asked for by name. On a large network, only the weakest stations get one."""


class StationMapsSection(Section):
    enabled: bool = True
    """Write the stations' maps, if the study has a network."""
    converter: bool = True
    """Show the weakest station's map from converter runs too."""
    p_kw: SpanKey | None = None
    """The stations' power as [low, high]. By default what each one drew under any strategy."""
    v_pu: SpanKey | None = None
    """The voltages to hold, as [low, high]. By default those that each station met."""
    load_scale: SpanKey | None = None
    """The network's load as [low, high], in multiples of its nominal load. By default what the period met."""

    def assess(self, run: Dispatched) -> Outcome:
        """Only the weakest station is mapped at once. The others wait until a file or the report needs them."""
        if not self.applies_to(run):
            return Outcome()
        try:
            weakest = self.maps(run, 1)
        except V2GLabError as failure:
            return Outcome(warnings=[f"The stations have no P–Q–V maps. {failure}"])
        every = cache(partial(self.maps, run))
        return Outcome(
            summary={"maps": {station: figures(found) for station, found in weakest.items()}},
            warnings=caveats(weakest),
            assumptions=[ONE_STATION],
            files=map_files(every),
            chapters=lambda: [Chapter("P–Q–V maps", self._blocks(run, every()))],
        )

    def applies_to(self, run: Dispatched) -> bool:
        return self.enabled and run.scenario.feeder is not None and len(run.scenario.stations) > 0

    def maps(self, run: Dispatched, most: int = MAX_BUSES) -> Maps:
        """The maps from the power flow by station name, the weakest first."""
        buses = len(run.scenario.need_feeder("A map").network.bus_kv)
        stations = weakest_first(run.audits.values())[: min(most, max(STATIONS_TIMES_BUSES // buses, 1))]
        return self._map(run, stations, self.load_scale or _load_scale(run), "power-flow")

    def _map(self, run: Dispatched, stations: Ints, load_scale: Span, source: Source) -> Maps:
        scenario = run.scenario
        p_kw = np.stack([[a.station_kw.min(axis=0), a.station_kw.max(axis=0)] for a in run.audits.values()])
        v_pu, rating_kva = _voltages(run), _rating_kva(scenario)
        requests = {
            scenario.stations.name[station]: Request(
                int(scenario.stations.bus[station]),
                self.p_kw or _met("p_kw", np.append(p_kw[..., station], 0), 1.0),
                self.v_pu or _met("v_pu", v_pu[:, station], 0.005),
                float(rating_kva[station]) or None,
            )
            for station in stations
        }
        return map_requests(
            scenario.need_feeder("A map").network, requests, load_scale, source, scenario.limits.loading_pct
        )

    def _blocks(self, run: Dispatched, maps: Maps) -> list[Block]:
        blocks: list[Block] = []
        for station in list(maps)[:1]:
            blocks += self._weakest_blocks(run, station, maps[station])
        mapped, stations = len(maps), len(run.scenario.stations)
        more = " The command v2glab map makes those of any other bus." if len(maps.coupling.buses) < stations else ""
        which = "every station's map" if mapped == stations else f"maps for {mapped} of the {stations} stations"
        blocks += [f"pqv.json and pqv.csv hold {which}.{more}", *caveats(maps)]
        if mapped > 1:
            blocks += [pqv.planes_table(maps, "Station"), pqv.coupling_table(maps)]
        return blocks

    def _weakest_blocks(self, run: Dispatched, station: str, found: BusMap) -> list[Block]:
        panels: dict[str, BusMap] = {"Power flow": found}
        notes = [f"{station} is the station with the lowest voltage. {pqv.fit_sentence(station, found)}"]
        if self.converter:
            top, place = found.plane.load_scale, np.array([run.scenario.stations.name.index(station)])
            try:
                panels["Converter runs"] = at_least_one(self._map(run, place, (top, top), "converter"))[station]
                notes.append(f"{pqv.distance_sentence(panels['Converter runs'], found)} {CONVERTER_RUNS}")
            except V2GLabError as failure:
                notes.append(f"The converter runs gave no map. {failure}")
        tables = pqv.planes_table(panels, "Source"), pqv.surfaces_table(panels, "Source")
        return [*notes, pqv.map_plot(station, panels), *tables]


def _voltages(run: Dispatched) -> Floats:
    """Each station's lowest and highest voltage under each strategy, as (values, stations)."""
    series = [audit.grid.station_v_pu for audit in run.audits.values() if audit.grid]
    return np.stack([extreme.reduce(v_pu) for v_pu in series for extreme in (np.fmin, np.fmax)])


def _rating_kva(scenario: Scenario) -> Floats:
    """The shared converter's rating, or else the most that the chargers ever offer together."""
    return station_headroom_kvar(scenario, np.zeros(len(scenario.slots))).max(axis=0)


def _load_scale(run: Dispatched) -> Span:
    feeder = run.scenario.need_feeder("A map")
    nominal_kw = feeder.network.load_p_kw @ feeder.network.load_scaling
    scale = feeder.load_p_kw @ feeder.network.load_scaling / nominal_kw if nominal_kw > 0 else np.ones(1)
    steady = round(max(float(scale[0]), 0.0), 6)
    return (steady, steady) if np.ptp(scale) < 1e-6 else _met("load_scale", scale, 0.01) or LOAD_SCALE


def _met(name: str, values: Floats, finest: float) -> Span | None:
    """The span of some values, rounded outwards. None if there are none."""
    values = np.clip(values[np.isfinite(values)], *BOUNDS[name])
    return rounded_out(values.min(), values.max(), finest) if len(values) else None
