"""Maps and schedules as pandapower networks, made of pandapower's own classes so that they load without v2glab.

A station is a `storage` element: that has our signs, and is not scaled along with the network's loads.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.exports.slices import Setting, additions, settings
from v2glab.exports.tables import iso_times
from v2glab.gridmodels import Network
from v2glab.maps import Maps
from v2glab.scheduling import Audit

CURVE_POINTS = 41


def maps_to_pandapower(
    network: Network, maps: Maps, *, v_pu: float | None = None, load_scale: float | None = None
) -> Any:
    """The network at one load level, with a station at each mapped bus whose controller sets Q from P to hold `v_pu`.

    Run it with ``runpp(net, run_control=True)``. Each voltage and load level of a map's grid is a characteristic from
    MW to Mvar, and ``net.pqv_curves`` lists them. A map holds while the other stations are idle, so only the first
    station's controller is in service. ``net.pqv_stations`` gives each one's storage, controller and set voltage.
    """
    from pandapower import create_storage
    from pandapower.control import CharacteristicControl

    chosen, net = settings(network, maps, v_pu, load_scale), network.to_pandapower()
    net.load[["p_mw", "q_mvar"]] *= chosen[0].load_scale
    stations: list[tuple] = []
    curves: list[tuple] = []
    for setting in chosen:
        own = _add_characteristics(net, setting)
        storage = create_storage(
            net, _station_bus(net, setting.map.index), 0.0, np.nan, name=setting.bus, type="charging station"
        )
        used = own[setting.v_pu, setting.load_scale]
        control = CharacteristicControl(
            net, "storage", "q_mvar", storage, "storage", "p_mw", storage, used, tol=1e-9, in_service=not stations
        )
        stations.append((setting.bus, setting.map.index, storage, control.index, setting.v_pu, setting.load_scale))
        curves += [(setting.map.index, v, load, index) for (v, load), index in own.items()]
    net["pqv_stations"] = pd.DataFrame(stations, columns=["name", "bus", "storage", "controller", "v_pu", "load_scale"])
    net["pqv_curves"] = pd.DataFrame(curves, columns=["bus", "v_pu", "load_scale", "characteristic"])
    return net


def _station_bus(net: Any, bus: int) -> int:
    """Where a station goes: on its bus, or behind a switch of next to no impedance if loads depend on the voltage.

    pandapower applies the loads' voltage dependence to everything on their bus, and a station's power is constant.
    """
    from pandapower import create_bus, create_switch

    if not net.load.filter(regex="^const_[zi]_").any(axis=None):
        return bus
    kv = net.bus.vn_kv.at[bus]
    own = create_bus(net, kv, name=f"station at bus {bus}")
    create_switch(net, bus, own, "b", z_ohm=1e-5 * kv**2)
    return own


def _add_characteristics(net: Any, setting: Setting) -> dict[tuple[float, float], int]:
    """Add a curve for the setting and for each reachable slice of the grid, and index them by voltage and load."""
    from pandapower.control import Characteristic

    valid, added = setting.map.range, {}
    slices = product(valid.v_pu.values.tolist(), valid.load_scale.values.tolist())
    for v_pu, load_scale in dict.fromkeys([(setting.v_pu, setting.load_scale), *slices]):
        p_kw, q_kvar = setting._replace(v_pu=v_pu, load_scale=load_scale).curve(CURVE_POINTS)
        if len(p_kw):
            added[v_pu, load_scale] = Characteristic(net, (p_kw / 1e3).tolist(), (q_kvar / 1e3).round(9).tolist()).index
    return added


def schedule_to_pandapower(audit: Audit) -> Any:
    """The network with what the audit delivered, and with every load and generator, as ConstControl time series.

    Run it with ``run_timeseries(net, net.time_steps.index)``. That table gives each step's start.
    """
    from pandapower import create_storages

    added, feeder = additions(audit), audit.scenario.need_feeder("pandapower")
    net = feeder.network.to_pandapower()
    _add_series(net, "load", "p_mw", net.load.index, feeder.load_p_kw)
    _add_series(net, "load", "q_mvar", net.load.index, feeder.load_q_kvar)
    _add_series(net, "sgen", "p_mw", net.sgen.index, feeder.sgen_p_kw)
    _add_series(net, "storage", "p_mw", net.storage.index, feeder.storage_p_kw)
    if added.name:
        storages = pd.Index(
            create_storages(net, [_station_bus(net, bus) for bus in added.bus_index], 0.0, np.nan, name=added.name)
        )
        _add_series(net, "storage", "p_mw", storages, added.p_kw)
        _add_series(net, "storage", "q_mvar", storages, added.q_kvar)
    net["time_steps"] = pd.DataFrame({"start": iso_times(audit.scenario.timeline.times)})
    return net


def _add_series(net: Any, element: str, variable: str, index: pd.Index, kilo: Floats) -> None:
    """Set some elements to their first step, and let a controller step those that vary."""
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData

    net[element].loc[index, variable] = kilo[0] / 1e3
    varying = (kilo != kilo[0]).any(axis=0)
    if varying.any():
        names = [f"{element} {number}" for number in index[varying]]
        source = DFData(pd.DataFrame((kilo[:, varying] / 1e3).round(12), columns=names))
        ConstControl(net, element, variable, index[varying].tolist(), profile_name=names, data_source=source)
