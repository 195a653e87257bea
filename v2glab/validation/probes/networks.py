"""Our power flow beside pandapower's, and the township at its calibration point."""

import warnings
from typing import Any

import numpy as np

from v2glab.gridmodels import from_pandapower, power_flow, read_network


def beside_pandapower(network: str) -> dict[str, Any]:
    """One of pandapower's networks, solved by both."""
    import pandapower as pp
    import pandapower.networks

    with warnings.catch_warnings(action="ignore"):  # its remarks on its own use of pandas
        net = getattr(pandapower.networks, network)()
        flow = power_flow(from_pandapower(net))
        pp.runpp(net, tolerance_mva=1e-9, calculate_voltage_angles=True, numba=False)
    ours, theirs = (
        np.nan_to_num(np.asarray(vm_pu) * np.exp(1j * np.radians(np.asarray(va_deg))))
        for vm_pu, va_deg in ((flow.vm_pu[0], flow.va_deg[0]), (net.res_bus.vm_pu, net.res_bus.va_degree))
    )
    return {
        "v_min_pu": np.nanmin(flow.vm_pu),
        "losses_kw": flow.losses_kw[0],
        "their_losses_kw": 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()),
        "difference_pu": np.abs(ours - theirs).max(),
    }


def at_nominal_load(network: str, bus: str) -> dict[str, Any]:
    grid = read_network(network)
    return {"v_pu": power_flow(grid).vm_pu[0, grid.find_bus(bus)]}
