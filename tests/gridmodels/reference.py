"""pandapower as the reference for the power flow."""

import copy
import warnings
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks

from v2glab.errors import V2GLabWarning
from v2glab.gridmodels import from_pandapower, power_flow

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv"), "impedance": ("from", "to")}


@cache
def _shipped(name):
    return getattr(pandapower.networks, name)()


def shipped(name):
    return copy.deepcopy(_shipped(name))


def feeder(buses=3):
    """A 20 kV cable with 1 MW at its far end."""
    net = pp.create_empty_network()
    pp.create_buses(net, buses, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, range(buses - 1), range(1, buses), 2.0, CABLE)
    pp.create_load(net, buses - 1, 1.0, 0.3)
    return net


def quietly(compile_network, source):
    with warnings.catch_warnings(action="ignore", category=V2GLabWarning):
        return compile_network(source)


def run_pandapower(net):
    """Despite its name, pandapower's tolerance is per unit."""
    pp.runpp(net, tolerance_mva=1e-8 / net.sn_mva, max_iteration=40, numba=False, lightsim2grid=False)
    return net


def assert_agrees(net, network=None):
    """Our voltages, supplied buses and branch results are pandapower's."""
    flow = power_flow(network or quietly(from_pandapower, net))
    result = run_pandapower(net).res_bus.loc[net.bus.index]
    np.testing.assert_array_equal(flow.network.supplied, result.vm_pu.notna())
    theirs = result.vm_pu * np.exp(1j * np.radians(result.va_degree))
    np.testing.assert_allclose(flow.vm_pu[0] * np.exp(1j * np.radians(flow.va_deg[0])), theirs, rtol=0, atol=1e-7)
    _assert_branches_agree(flow, net)
    return flow


def _assert_branches_agree(flow, net):
    floor_kw = 1e-3 + 1e-7 * np.abs(flow.branch_p_kw).max(initial=0)

    def close(ours, theirs, floor):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=floor)

    for kind, ends in _ENDS.items():
        ours, theirs = flow.network.branch_kind == kind, net[f"res_{kind}"]
        for position, end in enumerate(ends):
            close(flow.branch_p_kw[0, ours, position], 1e3 * theirs[f"p_{end}_mw"], floor_kw)
            close(flow.branch_q_kvar[0, ours, position], 1e3 * theirs[f"q_{end}_mvar"], floor_kw)
            close(np.nan_to_num(flow.branch_current_a[0, ours, position]), 1e3 * theirs[f"i_{end}_ka"].fillna(0), 1e-3)
        close(flow.branch_losses_kw[0, ours], 1e3 * theirs.pl_mw, floor_kw)
        if kind != "impedance":
            close(flow.loading_pct[0, ours], theirs.loading_percent, 1e-4)
    windings = flow.network.branch_kind == "trafo3w"
    close(flow.loading_pct[0, windings].reshape(-1, 3).max(axis=1), net.res_trafo3w.loading_percent, 1e-4)
    close(flow.branch_losses_kw[0, windings].reshape(-1, 3).sum(axis=1), 1e3 * net.res_trafo3w.pl_mw, floor_kw)
    close(flow.losses_kw[0], flow.branch_losses_kw.sum(), floor_kw)
    if not (net.load.filter(like="const_").fillna(0) != 0).any(axis=None):
        close(flow.slack_p_kw[0], 1e3 * (net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw[net.gen.slack].sum()), floor_kw)
