"""The power flow beside pandapower, on its own networks and on each kind of element."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import Characteristic, SplineCharacteristic

from tests.gridmodels.reference import CABLE, assert_agrees, feeder, quietly, run_pandapower, shipped
from v2glab.errors import V2GLabWarning
from v2glab.gridmodels import from_pandapower, power_flow, read_network

DISTRIBUTION = [
    *("case33bw", "create_cigre_network_lv", "create_cigre_network_mv", "create_dickert_lv_network"),
    *("create_kerber_dorfnetz", "create_synthetic_voltage_control_lv_network", "ieee_european_lv_asymmetric"),
    *("lv_schutterwald", "mv_oberrhein", "simple_mv_open_ring_net", "example_simple", "example_multivoltage"),
]
TRANSMISSION = [
    *("case9", "case14", "case24_ieee_rts", "case57", "case89pegase", "case118", "case145", "case300"),
    *("case1354pegase", "create_cigre_network_hv", "GBreducednetwork", "iceland"),
]


@pytest.mark.parametrize("name", DISTRIBUTION + TRANSMISSION)
def test_shipped_networks_agree(name):
    assert_agrees(shipped(name))


@pytest.mark.parametrize("code", ["1-LV-semiurb4--2-sw", "1-MV-comm--1-sw", "1-HV-mixed--0-sw"])
def test_simbench_grids_agree(code):
    assert_agrees(pytest.importorskip("simbench").get_simbench_net(code))


def altered(seed):
    """The multi-voltage example with random switching, taps, scaling and further elements."""
    rng, net = np.random.default_rng(seed), shipped("example_multivoltage")
    net.load["scaling"], net.sgen["scaling"] = rng.uniform(0.1, 0.6, len(net.load)), rng.uniform(0, 1, len(net.sgen))
    for kind in ("line", "load", "sgen", "shunt", "xward", "gen", "impedance"):
        net[kind]["in_service"] = rng.random(len(net[kind])) > 0.08
    net.switch["closed"] ^= (rng.random(len(net.switch)) < 0.05) & (net.switch.et != "b")
    net.line["parallel"], net.line["g_us_per_km"] = rng.integers(1, 3, len(net.line)), rng.uniform(0, 2, len(net.line))
    net.line["df"] = rng.uniform(0.7, 1, len(net.line))
    net.bus.loc[rng.choice(net.bus.index[net.bus.vn_kv == 0.4][1:]), "in_service"] = False
    for kind, sides in (("trafo", ["hv", "lv"]), ("trafo3w", ["hv", "mv", "lv"])):
        table = net[kind]
        table["tap_changer_type"], table["tap_neutral"], table["tap_step_percent"] = "Ratio", 0.0, 1.25
        table["tap_side"], table["tap_pos"] = rng.choice(sides, len(table)), rng.integers(-2, 3, len(table))
        table["tap_step_degree"], table["pfe_kw"], table["i0_percent"] = rng.choice([0, 30], len(table)), 0.5, 0.3
    net.trafo3w["tap_at_star_point"] = rng.random() < 0.5
    medium = net.bus.index[net.bus.vn_kv == 10]
    pp.create_storage(net, rng.choice(medium), rng.uniform(-0.3, 0.3), 1, q_mvar=0.05, scaling=0.8)
    pp.create_ward(net, rng.choice(medium), 0.1, 0.05, 0.08, -0.1)
    pp.create_motor(net, rng.choice(medium), 0.1, 0.85, efficiency_percent=93, loading_percent=80)
    pp.create_switch(net, *rng.choice(medium, 2, replace=False), "b", z_ohm=rng.choice([0, 0.5]), in_ka=0.4)
    net.bus = net.bus.sample(frac=1, random_state=seed)
    return net


@pytest.mark.parametrize("seed", range(25))
def test_randomly_altered_networks_agree(seed):
    assert_agrees(altered(seed))


def substation(**settings):
    net = feeder()
    low = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 2, low, "0.4 MVA 20/0.4 kV")
    pp.create_load(net, low, 0.3, 0.1)
    net.trafo = net.trafo.assign(**{"tap_pos": 2.0, **settings})
    return net


@pytest.mark.parametrize(
    "settings",
    [
        {"tap_side": "lv", "parallel": 2, "df": 0.9, "vn_lv_kv": 0.42},
        {"tap_changer_type": "Symmetrical", "tap_step_degree": 90.0},
        {"tap_changer_type": "Ideal", "tap_step_degree": 3.0, "tap_step_percent": np.nan},
        {"tap_changer_type": "Ideal", "tap_side": "lv"},
        {"leakage_resistance_ratio_hv": 0.2, "leakage_reactance_ratio_hv": 0.9, "i0_percent": 5.0},
        {"tap2_changer_type": "Ratio", "tap2_side": "lv", "tap2_pos": 1, "tap2_neutral": 0, "tap2_step_percent": 2.0},
        {"in_service": False},
    ],
    ids=str,
)
def test_transformer_settings_agree(settings):
    assert_agrees(substation(**settings))


def test_tabled_taps_and_shunt_steps_agree():
    net = substation(tap_dependency_table=True, id_characteristic_table=0, tap_changer_type="Tabular")
    steps = {"id_characteristic": 0, "step": [1, 2]}
    net["trafo_characteristic_table"] = pd.DataFrame(
        {**steps, "voltage_ratio": [1.01, 1.04], "angle_deg": [1, 3], "vk_percent": [5, 7], "vkr_percent": [1, 2]}
    )
    net["shunt_characteristic_table"] = pd.DataFrame({**steps, "q_mvar": [-0.1, -0.5], "p_mw": [0.0, 0.01]})
    pp.create_shunt(net, 1, -0.1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0, vn_kv=21)
    assert_agrees(net)


@pytest.mark.parametrize("curve", [Characteristic, SplineCharacteristic])
def test_version_2_curves_of_impedance_against_tap_agree(curve):
    net = substation(tap_pos=1.0, tap_dependent_impedance=True, vk_percent_characteristic=0)
    del net.trafo["tap_dependency_table"]
    curve(net, [-2, 0, 2], [4.0, 6.0, 6.5])
    assert_agrees(net)


def test_a_tap_without_a_changer_type_is_ignored_with_a_warning():
    net = substation(tap_changer_type=None)
    with pytest.warns(V2GLabWarning, match="Trafo 0: tap_pos is ignored.*tap_changer_type"):
        network = from_pandapower(net)
    assert_agrees(net, network)


@pytest.mark.parametrize(("kind", "bus"), [("t", 41), ("t", 45), ("t3", 33), ("t3", 36), ("t3", 37)])
def test_open_transformer_switches_agree(kind, bus):
    net = shipped("example_multivoltage")
    net.load["scaling"] = 0.3
    pp.create_switch(net, bus, {"t": 1, "t3": 0}[kind], kind, closed=False)
    assert_agrees(net)


def test_several_slacks_and_islands_agree():
    net = feeder(6)
    pp.create_ext_grid(net, 2, vm_pu=1.01, va_degree=-0.5)
    net.line.loc[3, "in_service"] = False
    pp.create_gen(net, 4, 0, vm_pu=1.02, slack=True)
    alone, dark = pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, alone, vm_pu=0.99)
    pp.create_loads(net, [alone, dark], 0.2)
    pp.create_gen(net, dark, 1.0)
    flow = assert_agrees(net)
    assert flow.network.supplied.tolist() == [True] * 7 + [False]
    assert flow.network.load_scaling.tolist() == [1, 1, 0]


def test_unequal_impedances_and_dc_lines_agree():
    net = feeder(5)
    pp.create_impedance(net, 1, 4, 0.01, 0.02, 10, rtf_pu=0.012, xtf_pu=0.025, gf_pu=0.001, bf_pu=0.002, bt_pu=0.004)
    pp.create_dcline(net, 2, 3, 0.5, 2, 0.01, 0.999, 0.998)
    assert_agrees(net)


def zip_feeder():
    net = feeder(4)
    pp.create_load(net, 1, 6, 2, const_z_p_percent=30, const_i_p_percent=50, const_z_q_percent=80, const_i_q_percent=5)
    return net


def test_zip_loads_agree():
    assert_agrees(zip_feeder())


def test_each_load_at_a_bus_keeps_its_own_zip_shares():
    """pandapower averages the shares over a bus, so it is given a shunt in place of the constant impedance."""
    ours, theirs = feeder(), feeder()
    pp.create_load(ours, 2, 5, 2, const_z_p_percent=100, const_z_q_percent=100)
    pp.create_shunt(theirs, 2, q_mvar=2, p_mw=5)
    flow = power_flow(from_pandapower(ours))
    np.testing.assert_allclose(flow.vm_pu[0], run_pandapower(theirs).res_bus.vm_pu, atol=1e-9)
    assert flow.slack_q_kvar[0] == pytest.approx(1e3 * theirs.res_ext_grid.q_mvar[0])
    assert flow.losses_kw[0] == pytest.approx(1e3 * theirs.res_line.pl_mw.sum(), abs=1e-4)


def test_a_series_capacitor_that_cancels_a_line_agrees():
    net = feeder(2)
    middle, far = pp.create_buses(net, 2, 20.0)
    pp.create_impedance(net, 1, middle, 0, 0.01, 1)
    pp.create_impedance(net, middle, far, 0.001, -0.01, 1)
    pp.create_line(net, far, 0, 3.0, CABLE)
    assert_agrees(net)


def test_arrays_stand_for_the_tables_columns():
    net, rng = altered(1), np.random.default_rng(0)
    network = from_pandapower(net)
    names = [f"{kind}_{power}" for kind in ("load", "sgen", "storage") for power in ("p_kw", "q_kvar")]
    arrays = {name: getattr(network, name) * rng.uniform(0, 1, (11, len(getattr(network, name)))) for name in names}
    bus, extra = network.find_bus(41), rng.uniform(-50, 50, (11, 2))
    flow = power_flow(network, **arrays, buses=[bus, bus], bus_p_kw=extra, bus_q_kvar=-extra)
    for name, values in arrays.items():
        kind, power, _ = name.split("_")
        net[kind][{"p": "p_mw", "q": "q_mvar"}[power]] = values[9] / 1e3
    pp.create_load(net, 41, extra[9].sum() / 1e3, -extra[9].sum() / 1e3)
    np.testing.assert_allclose(flow.vm_pu[9], run_pandapower(net).res_bus.vm_pu[net.bus.index], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "lowest_pu"),
    [
        ("example_2.0.1", 0.84248),
        ("example_2.14.11", 0.91202),
        ("user_erigrid", 0.77191),
        ("user_grid2op_case5", 1.01798),
    ],
)
def test_other_peoples_files_agree_as_read_and_as_exported(shared, name, lowest_pu):
    file = shared / f"data/networks/pp_{name}.json"
    network = quietly(read_network, file)
    assert np.nanmin(assert_agrees(pp.from_json(file), network).vm_pu) == pytest.approx(lowest_pu, abs=5e-6)
    assert_agrees(network.to_pandapower(), network)
