"""The power flow beside power-grid-model, lightsim2grid and pandapower, and how its cost grows.

Run with ``python benchmarks/power_flow.py [SNAPSHOTS]``. Every tool solves the same synthetic snapshots on one thread,
by each of its methods, and its fastest one that agrees with ours counts. Times are the least CPU time of several calls.
"""

import logging
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from v2glab.arrays import Floats
from v2glab.gridmodels import from_pandapower, power_flow, read_network

NETWORKS = {
    "case33bw": "pandapower:case33bw",
    "SimBench LV urban6": "simbench:1-LV-urban6--0-sw",
    "SimBench MV rural": "simbench:1-MV-rural--0-sw",
    "mv_oberrhein": "pandapower:mv_oberrhein",
    "European LV feeder": "pandapower:ieee_european_lv_asymmetric",
}
AGREEMENT_PU = 1e-6
YEAR = 35_040


class Timing(NamedTuple):
    microseconds: float  # a snapshot
    method: str
    difference_pu: float


def snapshots(net: Any, count: int) -> tuple[Floats, Floats]:
    """Quarter hours of a daily cycle from 40 to 100 % of the nominal load, which each load strays from by 20 %."""
    cycle = 0.7 - 0.3 * np.cos(2 * np.pi * np.arange(count) / 96)
    factor = 1e3 * cycle[:, None] * np.random.default_rng(0).uniform(0.8, 1.2, (count, len(net.load)))
    return factor * net.load.p_mw.to_numpy(), factor * net.load.q_mvar.to_numpy()


def least_seconds(call: Callable[[], object], budget_s: float = 0.5) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget_s:
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def fastest(methods: Any, reference: Floats) -> Timing:
    timings = []
    for method, call in methods:
        vm_pu = call()
        difference = np.abs(vm_pu - reference[: len(vm_pu)]).max()
        if difference < AGREEMENT_PU:
            timings.append(Timing(1e6 * least_seconds(call) / len(vm_pu), method, difference))
    if not timings:
        sys.exit(
            f"No method agrees with v2glab to {AGREEMENT_PU} p.u. The last, {method}, differs by {difference:.1e}."
        )
    return min(timings)


def compare(count: int) -> None:
    import power_flow_peers as peers

    print(
        "| µs a snapshot | Buses | v2glab | power-grid-model | lightsim2grid | pandapower | Largest difference, p.u. |"
    )
    print("| --- " * 7 + "|")
    methods = []
    for name, source in NETWORKS.items():
        net = peers.common_ground(read_network(source).to_pandapower())
        p_kw, q_kvar = snapshots(net, count)
        reference = power_flow(from_pandapower(net), p_kw, q_kvar).vm_pu
        tools = (peers.with_v2glab, peers.with_power_grid_model, peers.with_lightsim2grid, peers.with_pandapower)
        ours, *others = (fastest(tool(net, p_kw, q_kvar), reference) for tool in tools)
        cells = [f"{each.microseconds:,.1f} ({each.microseconds / ours.microseconds:,.0f}×)" for each in others]
        difference = max(each.difference_pu for each in others)
        print(
            f"| {name} | {len(net.bus)} | {ours.microseconds:.2f} | {' | '.join(cells)} | {difference:.0e} |",
            flush=True,
        )
        methods.append(f"{name}: {'; '.join(each.method for each in others)}")
    print("\nThe peers' fastest methods", *methods, sep="\n  ")


def feeder_cost(buses: int, steps: int) -> tuple[float, float]:
    """Seconds for a synthetic 20 kV network with a load at every bus, and the process's peak memory in MB."""
    import pandapower as pp

    net, bus = pp.create_empty_network(), np.arange(1, buses)
    pp.create_buses(net, buses, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, np.where(bus % 90 == 1, 0, bus - 1), bus, 0.2, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_loads(net, bus, 0.06, 0.02)
    network = from_pandapower(net)
    cycle = 0.7 - 0.3 * np.cos(2 * np.pi * np.arange(steps) / 96)
    p_kw = cycle[:, None] * network.load_p_kw
    seconds = least_seconds(lambda: power_flow(network, p_kw))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def growth() -> None:
    print("\n| Buses | Steps | Seconds | ns a bus and step | Peak memory, MB |\n" + "| --- " * 5 + "|")
    for buses, steps in ((900, YEAR // 10), (900, YEAR), (9000, YEAR // 10)):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
            seconds, peak_mb = fresh.submit(feeder_cost, buses, steps).result()
        print(
            f"| {buses:,} | {steps:,} | {seconds:.3f} | {1e9 * seconds / buses / steps:.1f} | {peak_mb:.0f} |\n", end=""
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    growth()  # first, since a new process's peak memory starts from its parent's
    print()
    compare(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
