"""One network and one batch of snapshots, in the terms of each power-flow tool.

Each function prepares a tool's model, which is not timed, and yields its methods: a name and a call that solves the
snapshots and returns the voltage magnitudes, (snapshots, buses).
"""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import lightsim2grid.injectionSweep
import lightsim2grid.timeSerie
import numpy as np
import pandapower as pp
import power_grid_model as pgm
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_pandapower
from pandapower.toolbox import create_continuous_bus_index, fuse_buses

from v2glab.arrays import Floats
from v2glab.gridmodels import from_pandapower, power_flow

TOLERANCE = 1e-8
Methods = Iterator[tuple[str, Callable[[], Floats]]]


def common_ground(net: Any) -> Any:
    """The network in the elements that all four tools model alike.

    Switches give way to joined buses and open line ends, unbalanced loads are summed, external grids share a bus, and
    transformers lose their phase shift and magnetising branch.
    """
    net = copy.deepcopy(net)
    for switch in net.switch[~net.switch.closed & (net.switch.et == "l")].itertuples():
        end = "from_bus" if net.line.from_bus[switch.element] == switch.bus else "to_bus"
        net.line.loc[switch.element, end] = pp.create_bus(net, net.bus.vn_kv[switch.bus])
    while len(couplers := net.switch[net.switch.closed & (net.switch.et == "b")]):
        fuse_buses(net, couplers.bus.iloc[0], [couplers.element.iloc[0]])
    fuse_buses(net, net.ext_grid.bus.iloc[0], list(net.ext_grid.bus.iloc[1:]))
    for load in net.asymmetric_load.itertuples():
        p_mw, q_mvar = load.p_a_mw + load.p_b_mw + load.p_c_mw, load.q_a_mvar + load.q_b_mvar + load.q_c_mvar
        pp.create_load(net, load.bus, p_mw, q_mvar, scaling=load.scaling)
    net.switch, net.asymmetric_load, net.ext_grid = net.switch[:0], net.asymmetric_load[:0], net.ext_grid[:1]
    net.line = net.line[net.line.in_service].reset_index(drop=True)
    for table in (net.load, net.sgen):
        table["p_mw"], table["q_mvar"], table["scaling"] = table.p_mw * table.scaling, table.q_mvar * table.scaling, 1.0
    trafo = net.trafo
    trafo["tap_pos"] = (trafo.tap_pos - trafo.tap_neutral).where(trafo.tap_changer_type == "Ratio", 0)
    trafo[["tap_neutral", "shift_degree", "pfe_kw", "i0_percent"]] = 0.0
    net.sgen, net.sn_mva = net.sgen.filter(regex="^(?!min_|max_)"), 1.0  # lightsim2grid trips over empty limits
    create_continuous_bus_index(net)
    net.bus = net.bus.sort_index()
    return net


def with_v2glab(net: Any, p_kw: Floats, q_kvar: Floats) -> Methods:
    network = from_pandapower(net)
    yield "Newton–Raphson", lambda: power_flow(network, p_kw, q_kvar, tolerance=TOLERANCE).vm_pu


def with_power_grid_model(net: Any, p_kw: Floats, q_kvar: Floats) -> Methods:
    model = pgm.PowerGridModel(_pgm_input(net), system_frequency=net.f_hz)
    update = {"sym_load": {"p_specified": 1e3 * p_kw, "q_specified": 1e3 * q_kvar}}

    def solve(method: str) -> Floats:
        return model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=TOLERANCE,
            max_iterations=100,
            threading=-1,
            output_component_types={"node": ["u_pu"]},
        )["node"]["u_pu"]

    for method in ("iterative_current", "newton_raphson"):
        yield method, partial(solve, method)


def _pgm_input(net: Any) -> dict[str, Any]:
    made: dict[str, Any] = {}

    def add(kind: str, rows: int, **columns: Any) -> None:
        array = pgm.initialize_array("input", kind, rows)
        array["id"] = np.arange(rows) + sum(map(len, made.values()))
        for name, values in columns.items():
            array[name] = values
        made[kind] = array

    line, trafo, closed = net.line, net.trafo, {"from_status": 1, "to_status": 1}
    add("node", len(net.bus), u_rated=1e3 * net.bus.vn_kv)
    add("source", 1, node=net.ext_grid.bus, status=1, u_ref=net.ext_grid.vm_pu, sk=1e30)
    km = line.length_km / line.parallel
    farad = 1e-9 * line.c_nf_per_km * line.length_km * line.parallel
    impedance = {"r1": line.r_ohm_per_km * km, "x1": line.x_ohm_per_km * km, "c1": farad, "tan1": 0}
    add("line", len(line), from_node=line.from_bus, to_node=line.to_bus, **closed, **impedance)
    tapped_kv = trafo.vn_hv_kv * (1 + trafo.tap_pos * trafo.tap_step_percent / 100).fillna(1)
    rating = {"u1": 1e3 * tapped_kv, "u2": 1e3 * trafo.vn_lv_kv, "sn": 1e6 * trafo.sn_mva}
    leakage = {"uk": trafo.vk_percent / 100, "pk": 1e4 * trafo.vkr_percent * trafo.sn_mva}
    unused = (
        "i0",
        "p0",
        "winding_from",
        "winding_to",
        "clock",
        "tap_side",
        "tap_pos",
        "tap_min",
        "tap_max",
        "tap_size",
    )
    ends = {"from_node": trafo.hv_bus, "to_node": trafo.lv_bus}
    add("transformer", len(trafo), **ends, **closed, **rating, **leakage, **dict.fromkeys(unused, 0))
    for kind, table in (("sym_load", net.load), ("sym_gen", net.sgen)):
        power = {"p_specified": 1e6 * table.p_mw, "q_specified": 1e6 * table.q_mvar}
        add(kind, len(table), node=table.bus, status=table.in_service, type=0, **power)
    return made


def with_lightsim2grid(net: Any, p_kw: Floats, q_kvar: Floats) -> Methods:
    net, p_mw, q_mvar = copy.deepcopy(net), p_kw / 1e3, q_kvar / 1e3
    pp.runpp(net)
    grid = init_from_pandapower(net, pp_orig_file="pandapower_v3")
    solved = net.res_bus.sort_index()
    start = (solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))).to_numpy()

    def solve(batch: Any) -> Floats:
        batch.modify_load_p(p_mw)
        batch.modify_load_q(q_mvar)
        batch.compute(start, 100, TOLERANCE)
        return np.abs(batch.get_voltages())

    for runner in (lightsim2grid.timeSerie.TimeSeriesCPP, lightsim2grid.injectionSweep.InjectionSweepCPP):
        for algorithm in ("NRSing_KLU", "NR_KLU", "FDPF_XB_KLU", "FDPF_BX_KLU"):
            grid.change_algorithm(getattr(AlgorithmType, algorithm))
            batch = runner(grid)
            batch.change_algorithm(getattr(AlgorithmType, algorithm))
            yield f"{runner.__name__.removesuffix('CPP')}, {algorithm}", partial(solve, batch)


def with_pandapower(net: Any, p_kw: Floats, q_kvar: Floats, most_snapshots: int = 50) -> Methods:
    net = copy.deepcopy(net)

    def solve() -> Floats:
        vm_pu = []
        for p, q in zip(p_kw[:most_snapshots], q_kvar, strict=False):
            net.load["p_mw"], net.load["q_mvar"] = p / 1e3, q / 1e3
            recycle = {"bus_pq": True, "trafo": False, "gen": False}
            pp.runpp(net, tolerance_mva=TOLERANCE, recycle=recycle, lightsim2grid=False)
            vm_pu.append(net.res_bus.vm_pu.to_numpy(copy=True))
        return np.array(vm_pu)

    yield "recycled", solve
