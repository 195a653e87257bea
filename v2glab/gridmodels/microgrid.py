"""A campus microgrid of six nodes, after Yoon and Dargaville, Energies 17 (2024) 2267.

The paper prints the number of nodes, the car park's name and the limit of 11.5 MW. The voltages, the layout, the
transformer, the cables and the loads' shares are synthetic.
"""

import math

import numpy as np

from v2glab.gridmodels import Network, from_pandapower
from v2glab.gridmodels.township import CABLE

POWER_FACTOR = 0.95
TRANSFORMER = {"sn_mva": 14.0, "vk_percent": 12.0, "vkr_percent": 0.6, "pfe_kw": 10.0, "i0_percent": 0.1}
LOAD_MW = {"Substation": 2.5, "South": 3.5, "Centre": 2.5, "North": 2.0}
LINES_KM = {("Substation", "South"): 0.8, ("Substation", "Centre"): 0.8, ("Centre", "North"): 0.8, ("North", "N1"): 0.5}


def microgrid_network() -> Network:
    """A 66 kV supply and two 11 kV feeders. The car park N1 ends the longer one, and has no load of its own."""
    import pandapower as pp

    net = pp.create_empty_network(name="microgrid", f_hz=50.0)
    supply = pp.create_bus(net, 66.0, name="Supply")
    bus = {name: pp.create_bus(net, 11.0, name=name) for name in (*LOAD_MW, "N1")}
    pp.create_ext_grid(net, supply, vm_pu=1.0)
    pp.create_transformer_from_parameters(
        net, supply, bus["Substation"], vn_hv_kv=66.0, vn_lv_kv=11.0, name="Supply", **TRANSFORMER
    )
    for (start, end), length_km in LINES_KM.items():
        pp.create_line_from_parameters(net, bus[start], bus[end], length_km, name=f"to {end}", **CABLE)
    p_mw = np.array(list(LOAD_MW.values()))
    q_mvar = p_mw * math.tan(math.acos(POWER_FACTOR))
    pp.create_loads(net, [bus[name] for name in LOAD_MW], p_mw, q_mvar, name=list(LOAD_MW))
    return from_pandapower(net)
