import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl

from tests.gridmodels.reference import assert_agrees, feeder, shipped
from v2glab.errors import InputError, V2GLabWarning
from v2glab.gridmodels import from_pandapower, power_flow


def test_a_network_is_a_frozen_copy_that_pickles_and_exports():
    net = shipped("example_multivoltage")
    network = from_pandapower(net)
    assert from_pandapower(network) is network
    assert pp.toolbox.nets_equal(net, shipped("example_multivoltage"))
    net.line["length_km"] *= 2
    with pytest.raises(ValueError, match="read-only"):
        network.load_p_kw[0] = 0
    assert_agrees(network.to_pandapower(), pickle.loads(pickle.dumps(network)))


def test_buses_are_found_by_index_or_by_name():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20.0, index=[40, 7, 12, 3, 9], name=["Mill", None, "3", "Twin", "Twin"])
    pp.create_ext_grid(net, 40)
    network = from_pandapower(net)
    assert network.bus_name.tolist() == ["Mill", "7", "3", "Twin", "Twin"]
    assert [network.find_bus(ref) for ref in (40, "Mill", "7", np.int64(3), "3", "9")] == [0, 0, 1, 3, 2, 4]
    for ref, message in (("Mil", "Did you mean 'Mill'"), (0, "no bus 0.* from 3 to 40"), ("Twin", "index: 3, 9")):
        with pytest.raises(InputError, match=message):
            network.find_bus(ref)


def test_the_thevenin_impedance_is_the_cables_and_the_transformers_referred():
    net = feeder()
    pp.create_transformer_from_parameters(net, 2, pp.create_bus(net, 0.4), 0.4, 20, 0.4, 3, 5, 0, 0, 150)
    net.line["c_nf_per_km"] = 0.0
    network, cable_ohm = from_pandapower(net), 4 * (0.161 + 0.117j)
    assert network.impedance_ohm(0) == 0
    assert network.impedance_ohm(2) == pytest.approx(cable_ohm)
    assert network.impedance_ohm(3) == pytest.approx(cable_ohm / 50**2 + (0.03 + 0.04j) * 0.4**2 / 0.4)


def test_fixed_power_is_that_of_the_supplied_elements_without_a_profile():
    net = feeder()
    pp.create_gens(net, [1, pp.create_bus(net, 20.0)], 0.005)
    pp.create_xward(net, 2, 0.1, 0, 0.02, 0, 1, 1, 1.0)
    assert from_pandapower(net).fixed_kw == pytest.approx(100 + 20 - 5)


def test_empty_zip_columns_mean_constant_power():
    net = feeder()
    net.load[["const_z_p_percent", "const_i_q_percent"]] = np.nan, None
    np.testing.assert_array_equal(power_flow(from_pandapower(net)).vm_pu, power_flow(from_pandapower(feeder())).vm_pu)


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("line", "r_ohm_per_km", np.nan, "line 0 'HV Line1': r_ohm_per_km is empty"),
        ("line", "length_km", "2,5", "line 0 .*length_km is not a number"),
        ("line", "length_km", -1, "line 0 .*negative"),
        ("line", "parallel", 0, "line 0 .*parallel must be above zero"),
        ("load", "bus", 999, "load 0 .*not an index of the bus table"),
        ("load", "p_mw", np.inf, "load 0 .*p_mw"),
        ("load", "q_mvar", 1e300, "load 0 .*q_mvar is beyond"),
        ("load", "const_z_p_percent", 120, "load 0 .*over 100"),
        ("bus", "vn_kv", 0, "bus 0 .*vn_kv"),
        ("bus", "vn_kv", 220, "switch .*different vn_kv"),
        ("trafo", "vkr_percent", 50, "trafo 0 .*vkr_percent exceeds vk_percent"),
        ("trafo3w", "tap_pos", -100, "trafo3w 0 .*tap_pos"),
        ("switch", "et", "x", "switch 0 .*et must be"),
        ("ext_grid", "in_service", False, "no slack"),
        ("gen", "bus", 0, "another source holds the same bus"),
    ],
)
def test_a_faulty_cell_is_named(kind, column, value, message):
    net = shipped("example_multivoltage")
    net[kind][column] = net[kind][column].astype(object)
    net[kind].loc[0, column] = value
    net.gen["vm_pu"] = 1.0
    with pytest.raises(InputError, match=message):
        from_pandapower(net)


def test_a_facts_device_is_refused_by_name_unless_out_of_service():
    net = feeder()
    pp.create_svc(net, 1, 1, -10, 1.0, 90, name="Static var")
    with pytest.raises(InputError, match=r"svc 0 'Static var'.*not modelled"):
        from_pandapower(net)
    net.svc["in_service"] = False
    assert from_pandapower(net).notes == ()


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda net: ConstControl(net, "load", "p_mw", 0), "Controller 0"),
        (lambda net: net.update(heater=pd.DataFrame({"bus": [1], "in_service": [True]})), "Heater 0"),
        (lambda net: pp.set_user_pf_options(net, trafo_model="pi", tolerance_mva=1e-3), "trafo_model='pi'"),
        (lambda net: pp.create_asymmetric_load(net, 1, 0.1), "Asymmetric_load 0.*summed"),
    ],
)
def test_what_is_left_out_is_noted_and_warned_of(add, message):
    net = feeder()
    add(net)
    with pytest.warns(V2GLabWarning, match=message) as caught:
        network = from_pandapower(net)
    assert network.notes == tuple(str(each.message) for each in caught if each.category is V2GLabWarning)
