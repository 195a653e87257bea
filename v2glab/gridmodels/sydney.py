"""The low-voltage feeder of the Sydney study of flexibility bids: 22 buses and 46 houses at 400 V.

The paper prints the cables' constants and the 1.02 p.u. at bus 1. Its reactances make sense only as H/km. The layout,
the cables' order and ratings and the power factor are synthetic. The length of a section is calibrated so that bus 22
is at 0.95 p.u. when the houses share 100 kW, where the paper's two limits then meet.
"""

import math

import numpy as np

from v2glab.gridmodels import Network, from_pandapower

SOURCE_PU = 1.02
SECTION_KM = 0.04
HOUSES = 46
HOUSE_KW = 100 / HOUSES
POWER_FACTOR = 0.95
CABLES = {  # Ω/km, H/km and kA
    "A": (0.206, 2.5146e-4, 0.28),  # 150 mm² aluminium
    "B": (0.320, 2.6101e-4, 0.22),  # 95 mm² aluminium
    "C": (0.387, 2.2918e-4, 0.19),  # 50 mm² copper
    "D": (0.532, 2.3555e-4, 0.15),  # 35 mm² copper
    "E": (0.641, 2.7056e-4, 0.14),  # 50 mm² aluminium
}
CABLE_INTO = "AAAAEEBBBBBEECCCDDDEE"  # buses 2 to 22
FED_FROM = {8: 5, 15: 12}  # where the trunk goes on past a spur; any other bus hangs on the one before it


def sydney_network() -> Network:
    """Buses are named 1 to 22, and the houses H1 to H46 run from the head of the feeder to its end."""
    import pandapower as pp

    net = pp.create_empty_network(name="sydney", f_hz=50.0)
    numbers = range(1, len(CABLE_INTO) + 2)
    pp.create_buses(net, len(numbers), 0.4, index=numbers, name=[str(bus) for bus in numbers])
    pp.create_ext_grid(net, 1, vm_pu=SOURCE_PU)

    ends = list(numbers[1:])
    starts = [FED_FROM.get(bus, bus - 1) for bus in ends]
    ohm, henry, rating_ka = np.array([CABLES[kind] for kind in CABLE_INTO]).T
    names = [f"{start}-{end}" for start, end in zip(starts, ends, strict=True)]
    pp.create_lines_from_parameters(
        net, starts, ends, SECTION_KM, ohm, 2 * math.pi * net.f_hz * henry, 0.0, rating_ka, name=names
    )
    p_mw, houses = HOUSE_KW / 1e3, np.arange(HOUSES)
    buses, q_mvar = 2 + houses * len(ends) // HOUSES, p_mw * math.tan(math.acos(POWER_FACTOR))
    pp.create_loads(net, buses, p_mw, q_mvar, name=[f"H{house + 1}" for house in houses])
    return from_pandapower(net)
