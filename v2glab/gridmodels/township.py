"""The township of Tan, Ramachandaramurthy and Yong, Energy 112 (2016) 1060: its network and its load.

The paper prints the supply cable, three feeders, 22 substations of 1 MVA, the power factor and two daily peaks. The
cable's constants, the sections, the transformers' impedance and the shapes of the load are synthetic. The source
voltage is calibrated so that Z reads the printed 0.945 p.u. with 130 kW at every substation, and the size of the load
so that it can be levelled there.
"""

import math

import numpy as np

from v2glab.arrays import Floats
from v2glab.gridmodels import Network, from_pandapower
from v2glab.timeline import Timeline

SOURCE_PU = 0.9668
SUPPLY_KM = 5.0
SECTION_KM = 0.5
SUBSTATIONS_BY_FEEDER = (7, 8, 7)
NOMINAL_KW = 130.0
POWER_FACTOR = 0.95
CABLE = {"r_ohm_per_km": 0.098, "x_ohm_per_km": 0.088, "c_nf_per_km": 450.0, "max_i_ka": 0.5}  # 240 mm² copper
TRANSFORMER = {"sn_mva": 1.0, "vk_percent": 5.0, "vkr_percent": 1.0, "pfe_kw": 1.1, "i0_percent": 0.3}

HOMES_KW, OFFICES_KW = 800 * 10.0, 200 * 15.0
# Percent of the maximum demand on each hour from midnight, for weekdays and for weekends.
HOMES_PCT = (
    (22, 20, 19, 18, 18, 20, 25, 31, 33, 25, 19, 18, 19, 18, 18, 19, 22, 27, 34, 41, 44, 41, 34, 27),
    (23, 21, 19, 18, 18, 19, 21, 26, 31, 31, 29, 28, 29, 28, 27, 27, 28, 31, 36, 41, 43, 40, 35, 28),
)
OFFICES_PCT = (
    (7, 7, 7, 7, 7, 7, 9, 16, 29, 36, 38, 38, 36, 37, 38, 37, 35, 28, 18, 12, 10, 9, 8, 7),
    (7, 7, 7, 7, 7, 7, 8, 9, 13, 16, 18, 18, 17, 16, 15, 14, 13, 11, 10, 9, 8, 8, 7, 7),
)


def township_network() -> Network:
    """The low-voltage buses are named by feeder and place, such as F1-3, and Z ends the second feeder."""
    import pandapower as pp

    net = pp.create_empty_network(name="township", f_hz=50.0)
    source, switching = (pp.create_bus(net, 11.0, name=name) for name in ("Source", "Switching substation"))
    pp.create_ext_grid(net, source, vm_pu=SOURCE_PU)

    places = [(feeder, place) for feeder, count in enumerate(SUBSTATIONS_BY_FEEDER, 1) for place in range(1, count + 1)]
    names = ["Z" if where == (2, SUBSTATIONS_BY_FEEDER[1]) else "F{}-{}".format(*where) for where in places]
    medium = pp.create_buses(net, len(names), 11.0, name=[f"{name} 11 kV" for name in names])
    low = pp.create_buses(net, len(names), 0.4, name=names)
    upstream = [switching if place == 1 else bus - 1 for (_, place), bus in zip(places, medium, strict=True)]
    lengths, cables = [SUPPLY_KM] + [SECTION_KM] * len(names), ["Supply", *(f"to {name}" for name in names)]
    pp.create_lines_from_parameters(net, [source, *upstream], [switching, *medium], lengths, name=cables, **CABLE)
    pp.create_transformers_from_parameters(
        net, medium, low, vn_hv_kv=11.0, vn_lv_kv=0.4, shift_degree=330.0, name=names, **TRANSFORMER
    )
    pp.create_loads(net, low, NOMINAL_KW / 1e3, NOMINAL_KW / 1e3 * math.tan(math.acos(POWER_FACTOR)), name=names)
    return from_pandapower(net)


def township_load_kw(timeline: Timeline) -> Floats:
    """The whole township's load: homes that peak at 8:00 and 20:00, and offices that fill the day."""
    middle_h = timeline.clock_h + timeline.step_h / 2
    by_hour_kw = (HOMES_KW * np.array(HOMES_PCT) + OFFICES_KW * np.array(OFFICES_PCT)) / 100
    weekday_kw, weekend_kw = (np.interp(middle_h, np.arange(24), day_kw, period=24) for day_kw in by_hour_kw)
    return np.where(timeline.times.dayofweek >= 5, weekend_kw, weekday_kw)
