"""Networks, and the AC power flow over many steps."""

from v2glab.gridmodels.flow import PowerFlow, power_flow
from v2glab.gridmodels.network import Network, from_pandapower
from v2glab.gridmodels.sources import read_network

__all__ = ["Network", "PowerFlow", "from_pandapower", "power_flow", "read_network"]
