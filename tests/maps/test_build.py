from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from v2glab import InputError, SimulationError, V2GLabWarning
from v2glab.gridmodels import from_pandapower, read_network
from v2glab.maps import make_maps

RANGES = {"p_kw": (-500, 500), "v_pu": (0.93, 0.98), "load_scale": (0.4, 1.0)}
KV, R_OHM, X_OHM = 0.4, 0.2, 0.08


@cache
def case33bw():
    return read_network("pandapower:case33bw")


@cache
def whole_feeder():
    return make_maps(case33bw(), range(33), **RANGES)


@cache
def one_cable():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, KV)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1.0, R_OHM, X_OHM, 0, max_i_ka=0.15)
    return from_pandapower(net)


def circle_q_kvar(p_kw, v_pu):
    """The larger root of |V² + Z S*| = V E, or NaN."""
    z = complex(R_OHM, X_OHM) / KV**2 / 1e3
    a, b, c = abs(z) ** 2, 2 * z.imag * v_pu**2, abs(z * p_kw) ** 2 + 2 * z.real * p_kw * v_pu**2 + v_pu**4 - v_pu**2
    with np.errstate(invalid="ignore"):
        return (np.sqrt(b**2 - 4 * a * c) - b) / (2 * a)


def random_points(found, count):
    random = np.random.default_rng(found.index)
    return tuple(random.uniform(axis.low, axis.high, count) for axis in found.range.axes)


def replayed(net, load_scale, *stations):
    """pandapower's network, solved with stations of (bus, kW, kvar)."""
    net.load["scaling"] = load_scale
    net.storage = net.storage.iloc[:0]
    for bus, p_kw, q_kvar in stations:
        pp.create_storage(net, bus, p_kw / 1e3, 1, q_mvar=q_kvar / 1e3)
    pp.runpp(net, numba=False)
    return net


def test_the_map_of_every_bus_gives_its_voltage_in_pandapower():
    net = pn.case33bw()
    assert list(whole_feeder()) == [str(bus) for bus in range(1, 33)]
    for found in whole_feeder().values():
        for p_kw, v_pu, load in zip(*random_points(found, 2), strict=True):
            replayed(net, load, (found.index, p_kw, found.q_kvar(p_kw, v_pu, load)))
            assert net.res_bus.vm_pu[found.index] == pytest.approx(v_pu, abs=1e-5)
        assert found.surface_errors.max_pu < 1e-5


def test_the_planes_stated_error_is_the_one_that_pandapower_finds():
    found, net = whole_feeder()["17"], pn.case33bw()
    corners = [(p_kw, v_pu) for p_kw in RANGES["p_kw"] for v_pu in RANGES["v_pu"]]
    misses = [replayed(net, 1.0, (17, p, found.plane.q_kvar(p, v))).res_bus.vm_pu[17] - v for p, v in corners]
    assert found.plane_errors.max_pu == pytest.approx(np.abs(misses).max(), rel=1e-4)
    assert not found.plane_errors.good_enough


def test_over_a_small_range_the_plane_has_the_slopes_of_the_impedance():
    found = make_maps(one_cable(), [1], p_kw=(-0.1, 0.1), v_pu=(0.9999, 1.0001))["1"]
    assert found.plane.x_kvar_per_kw == pytest.approx(-R_OHM / X_OHM, rel=2e-3)
    assert found.plane.y_kvar_per_pu == pytest.approx(-1e3 * KV**2 / X_OHM, rel=2e-3)
    assert found.plane_errors.good_enough


def test_the_map_follows_the_power_circle_up_to_the_peak_and_gives_nan_beyond_it():
    found = make_maps(one_cable(), [1], p_kw=(-100, 100), v_pu=(0.9, 1.1))["1"]
    p_kw, v_pu, load = random_points(found, 500)
    with pytest.warns(V2GLabWarning, match="cannot be reached by any Q"):
        q_kvar = found.q_kvar(p_kw, v_pu, load)
    assert 0.1 < np.isnan(q_kvar).mean() < 0.9
    np.testing.assert_allclose(q_kvar, circle_q_kvar(p_kw, v_pu), atol=0.05)


def test_a_voltage_below_the_nose_is_out_of_reach():
    found = make_maps(case33bw(), [17], p_kw=(0, 100), v_pu=(0.5, 0.8), load_scale=0.2)["17"]
    with pytest.warns(V2GLabWarning, match="cannot be reached"):
        assert np.isnan(found.q_kvar(0, 0.51, 0.2))
    net = replayed(pn.case33bw(), 0.2, (17, 0, found.q_kvar(0, 0.65, 0.2)))
    assert net.res_bus.vm_pu[17] == pytest.approx(0.65, abs=5e-4)


def test_ranges_found_from_the_network_hold_the_idle_voltage_and_map_a_resistive_feeder_well():
    net = pn.create_cigre_network_lv()
    for found in make_maps(from_pandapower(net), ["Bus R15", "Bus C13", "Bus I2"]).values():
        assert found.range.v_pu.holds(replayed(net, 1.0).res_bus.vm_pu[found.index])
        assert 20 <= found.range.p_kw.high <= 200
        points = np.array(random_points(found, 8))
        for p_kw, v_pu, load in points.T[np.isfinite(found.evaluate(*points))]:
            replayed(net, load, (found.index, p_kw, found.q_kvar(p_kw, v_pu, load)))
            assert net.res_bus.vm_pu[found.index] == pytest.approx(v_pu, abs=5e-5)


@pytest.mark.parametrize("rating_kva", [None, 60.0])
def test_the_feasible_region_is_that_of_the_cables_and_the_stations_rating(rating_kva):
    found = make_maps(one_cable(), [1], p_kw=(-100, 100), v_pu=(0.9, 1.1), rating_kva=rating_kva)["1"]
    p_kw, v_pu, load = random_points(found, 2000)
    used = np.hypot(p_kw, circle_q_kvar(p_kw, v_pu)) / np.minimum(3**0.5 * KV * v_pu * 150, rating_kva or np.inf)
    feasible = found.feasible(p_kw, v_pu, load)
    assert used[feasible].max() <= 1.001
    assert feasible[used < 0.9].all()


def test_the_coupling_is_what_pandapower_shows_when_stations_act_together():
    coupling, net = make_maps(case33bw(), [17, 32], load_scale=0.7).coupling, pn.case33bw()
    idle_pu = replayed(net, 0.7).res_bus.vm_pu[17]
    alone, by_neighbour = (replayed(net, 0.7, (bus, 0, -1)).res_bus.vm_pu[17] - idle_pu for bus in (17, 32))
    assert coupling.dv_dq_pu_per_kvar[0] == pytest.approx((-alone, -by_neighbour), rel=1e-3)
    assert coupling.share("17") == pytest.approx(alone / (alone + by_neighbour), rel=1e-3)


def test_a_map_from_converter_runs_gives_its_voltage_in_pandapower():
    found = make_maps(case33bw(), [17], source="converter", **RANGES | {"load_scale": 1.0})["17"]
    net = replayed(pn.case33bw(), 1.0, (17, 210, found.q_kvar(210, 0.951)))
    assert net.res_bus.vm_pu[17] == pytest.approx(0.951, abs=1e-4)


def test_asking_outside_the_range_warns():
    with pytest.warns(V2GLabWarning, match="outside the map's range of -500 to 500 kW"):
        assert whole_feeder()["17"].q_kvar(600, 0.95, 0.8) < 0
    assert not whole_feeder()["17"].feasible(600, 0.95, 0.8)


def test_buses_that_cannot_be_mapped_are_listed_with_the_reason():
    maps = make_maps(one_cable(), [0, 1, 2])
    assert list(maps) == ["1"]
    assert "a source or a generator holds it" in maps.unmapped["0"]
    assert "cut off" in maps.unmapped["2"]
    with pytest.raises(KeyError, match="cut off"):
        maps[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"buses": [1], "network": "pandapower:case9"}, "generator holds it"),
        ({"buses": [17], "v_pu": (1.4, 1.5)}, "no Q reaches"),
        ({"buses": [17], "v_pu": (220, 240)}, "v_pu must run"),
        ({"buses": [17], "p_kw": (5, float("nan"))}, "p_kw must run"),
        ({"buses": [17], "source": "convertor"}, "Did you mean 'converter'"),
        ({"buses": []}, "from 1 to 500 buses"),
    ],
)
def test_a_hopeless_request_is_refused(arguments, message):
    network = read_network(arguments.pop("network")) if "network" in arguments else case33bw()
    with pytest.raises(InputError, match=message):
        make_maps(network, **arguments)


def test_a_load_that_the_network_cannot_carry_is_refused():
    with pytest.raises(SimulationError, match="lower load_scale"):
        make_maps(case33bw(), [17], load_scale=(50, 60))
