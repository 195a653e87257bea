"""A feeder with one of every element that the exports know, and names that are awkward in each format."""

from functools import cache

import numpy as np
import pandapower as pp

from tests.scheduling.cases import commuters, days, evening_peak
from v2glab.gridmodels import from_pandapower
from v2glab.maps import make_maps
from v2glab.scheduling import Feeder, Scenario, Schedule, Stations, audit

END = 'North "end"\nNew Load.extra bus1=b20 kw=900 ! /* ü'
MIDDLE = "=SUM(A1) ../'mid' [x]"


def village():
    net = pp.create_empty_network(f_hz=60.0)
    for index, kv, name in [(3, 20, "grid"), (10, 0.4, None), (11, 0.4, "bar"), (15, 0.4, MIDDLE), (20, 0.4, END)]:
        pp.create_bus(net, kv, name=name, index=index)
    pp.create_bus(net, 0.4, name="cut off", index=30)
    pp.create_ext_grid(net, 3, vm_pu=1.01)
    pp.create_transformer(net, 3, 10, "0.4 MVA 20/0.4 kV", tap_pos=1, name=END)
    pp.create_switch(net, 10, 11, "b")
    pp.create_line(net, 11, 15, 0.3, "NAYY 4x150 SE", parallel=2, name=END)
    pp.create_line(net, 15, 20, 0.2, "NAYY 4x120 SE")
    pp.create_switch(net, 20, pp.create_line(net, 11, 20, 0.4, "NAYY 4x50 SE"), "l", closed=False)
    pp.create_line(net, 20, 30, 0.1, "NAYY 4x50 SE", in_service=False)
    pp.create_load(net, 15, 0.08, 0.02, scaling=0.9, name=MIDDLE, index=7)
    pp.create_load(net, 20, 0.03, 0.0, name=END, index=2)
    pp.create_load(net, 20, 0.5, 0.1, in_service=False)
    pp.create_load(net, 30, 0.01)
    pp.create_sgen(net, 15, 0.02, 0.005)
    pp.create_storage(net, 11, 0.01, 0.05, q_mvar=0.004)
    pp.create_shunt(net, 15, -0.01, step=2, max_step=3)
    return net


@cache
def network():
    return from_pandapower(village())


@cache
def maps():
    return make_maps(network(), [END, MIDDLE], p_kw=(-40, 40), v_pu=(0.93, 0.96), load_scale=(0.7, 1.0))


@cache
def erratic_audit():
    """Commands that charge, discharge and supply Q at random, and that the chargers cannot always follow."""
    timeline, random = days(2, 120), np.random.default_rng(1)
    shape = evening_peak(timeline)[:, None]
    loads = shape * network().load_p_kw, shape * network().load_q_kvar
    own = (1 - shape) * network().sgen_p_kw, (shape - 0.6) * network().storage_p_kw
    feeder = Feeder(network(), *loads, *own, np.array([4]), 20 * (1 - shape))
    sessions = commuters(8, v2g=True, max_kw=11.0, rating_kva=13.0)
    scenario = Scenario.on_feeder(timeline, sessions, feeder, Stations.at(network(), np.array([3, 4])))
    p_kw, q_kvar = random.uniform(-14, 14, (2, len(scenario.slots)))
    return audit(scenario, Schedule(p_kw, q_kvar * (scenario.slots.step % 2)))


def voltages(audited):
    """Ours, as (steps, buses)."""
    return audited.scenario.solve(audited.station_kw, audited.station_kvar).vm_pu
