"""What the exports to power-flow tools share: maps cut into curves, and schedules as series by element."""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.gridmodels import Network
from v2glab.maps import BusMap, Maps
from v2glab.maps.pqv import label
from v2glab.scheduling import Audit

MAX_SERIES_VALUES = 20_000_000


class Setting(NamedTuple):
    """A map, with the voltage and the load level for which its controller is set."""

    bus: str
    map: BusMap
    v_pu: float
    load_scale: float

    def curve(self, points: int) -> tuple[Floats, Floats]:
        """P and Q at those of some evenly spaced powers at which the voltage can be reached."""
        p_kw = np.unique(np.linspace(self.map.range.p_kw.low, self.map.range.p_kw.high, points).round(9))
        q_kvar = self.map.evaluate(p_kw, self.v_pu, self.load_scale)
        return p_kw[np.isfinite(q_kvar)], q_kvar[np.isfinite(q_kvar)]


def settings(network: Network, maps: Maps, v_pu: float | None, load_scale: float | None) -> list[Setting]:
    """By default the planes' load level, and for each map the reachable voltage nearest to the middle of its range."""
    if not maps:
        raise InputError("There is no map to export.")
    load = min(found.plane.load_scale for found in maps.values()) if load_scale is None else load_scale
    chosen = []
    for bus, found in maps.items():
        if found.index not in network.bus_index or network.bus_kv[network.bus_index == found.index][0] != found.kv:
            raise InputError(
                f"The map of {label(bus)} is of another network: this has no {found.kv:g} kV bus {found.index}."
            )
        axis = found.range.v_pu
        voltages = sorted(axis.values.tolist(), key=lambda v: abs(v - axis.middle)) if v_pu is None else [v_pu]
        options = [Setting(bus, found, v, load) for v in voltages if found.range.holds(found.range.p_kw.low, v, load)]
        usable = [option for option in options if len(option.curve(found.range.p_kw.levels)[0])]
        if not usable:
            raise InputError(
                f"The map of {label(bus)}, over {found.range}, does not reach {voltages[0]:g} p.u. at {load:g} times "
                "the nominal load. Export another v_pu or load_scale, or widen the map."
            )
        chosen.append(usable[0])
    return chosen


class Additions(NamedTuple):
    """The stations, and the PV that the network does not hold itself, as demand of (steps, additions)."""

    name: list[str]
    bus_index: Ints
    p_kw: Floats
    q_kvar: Floats


def additions(audit: Audit) -> Additions:
    """Refuses a scenario with no network, or with more values than a file should hold."""
    scenario, feeder = audit.scenario, audit.scenario.need_feeder("A time series for a power flow")
    columns = feeder.load_p_kw, feeder.load_q_kvar, feeder.sgen_p_kw, feeder.storage_p_kw, audit.station_kw
    if (values := sum(column.size for column in columns)) > MAX_SERIES_VALUES:
        raise InputError(
            f"The time series have {values:,} values, and the limit is {MAX_SERIES_VALUES:,}. Export a shorter period."
        )
    pv_kw = np.zeros((scenario.timeline.steps, 0)) if feeder.pv_kw is None else feeder.pv_kw
    return Additions(
        [*scenario.stations.name, *(f"PV at {feeder.network.bus_name[bus]}" for bus in feeder.pv_bus)],
        feeder.network.bus_index[np.concatenate([scenario.stations.bus, feeder.pv_bus])],
        np.hstack([audit.station_kw, -pv_kw]),
        np.hstack([audit.station_kvar, np.zeros_like(pv_kw)]),
    )
