import json
import tracemalloc

import numpy as np
import pandapower as pp
import pytest

from tests.gridmodels.reference import feeder, run_pandapower, shipped
from v2glab.errors import InputError, V2GLabWarning
from v2glab.gridmodels import from_pandapower, power_flow


@pytest.fixture(scope="module")
def case33():
    return from_pandapower(shipped("case33bw"))


def scaled(network, factors, **options):
    factors = np.asarray(factors, dtype=float)[:, None]
    return power_flow(network, factors * network.load_p_kw, factors * network.load_q_kvar, **options)


def test_case33bw_has_its_published_losses(case33):
    flow = power_flow(case33)
    assert flow.losses_kw == pytest.approx([202.677], abs=5e-4)
    assert flow.vm_pu.min() == pytest.approx(0.91309, abs=5e-6)
    assert flow.failure is None


def test_case69_has_its_published_losses(shared):
    case, net = json.loads((shared / "data/networks/matpower_case69.json").read_text()), pp.create_empty_network()
    bus, p_kw, q_kvar = np.transpose(case["bus"])
    start, end, r_ohm, x_ohm, _ = np.transpose(case["branch"])
    pp.create_buses(net, len(bus), case["base_kv"], index=bus.astype(int))
    pp.create_ext_grid(net, case["slack_bus"])
    pp.create_loads(net, bus.astype(int), p_kw / 1e3, q_kvar / 1e3)
    pp.create_lines_from_parameters(net, start.astype(int), end.astype(int), 1, r_ohm, x_ohm, 0, 1)
    assert power_flow(from_pandapower(net)).losses_kw == pytest.approx([224.992], abs=5e-4)


def test_two_buses_follow_the_closed_form_up_to_the_nose():
    net = feeder(2)
    net.line["c_nf_per_km"] = 0.0
    network = from_pandapower(net)
    z, direction = network.impedance_ohm(1) / 20**2, 1 + 0.3j
    nose = 0.5 / ((z * direction.conjugate()).real + abs(z * direction))
    factors = nose * np.array([0, 0.1, 0.5, 0.9, 0.99, 0.9999, 1.0001])
    half = 0.5 - factors[:-1] * (z * direction.conjugate()).real
    flow = scaled(network, factors, warn=False)
    exact = np.sqrt(half + np.sqrt(half**2 - abs(factors[:-1] * z * direction) ** 2))
    np.testing.assert_allclose(flow.vm_pu[:-1, 1], exact, rtol=0, atol=1e-8)
    assert flow.converged.tolist() == [True] * 6 + [False]


def test_case33bw_solves_at_3_6_times_its_load(case33):
    net = shipped("case33bw")
    net.load["scaling"] = 3.6
    np.testing.assert_allclose(scaled(case33, [3.6]).vm_pu[0], run_pandapower(net).res_bus.vm_pu, atol=1e-7)


def test_a_wrong_root_is_mended(case33):
    flow = power_flow(case33, buses=[17], bus_p_kw=[-11_000], bus_q_kvar=[3000])
    assert flow.vm_pu[0, 17] == pytest.approx(1.0499, abs=5e-5)


def test_every_answer_to_heavy_feed_in_is_on_the_upper_branch(case33):
    """On the lower branch, absorbing more Q would raise the voltage."""
    p_kw, q_kvar = np.random.default_rng(0).uniform([-25_000, -5000], [2000, 6000], (4000, 2)).T[:, :, None]
    flow = power_flow(case33, buses=[17], bus_p_kw=p_kw, bus_q_kvar=q_kvar, warn=False)
    assert 1000 < flow.converged.sum() < 4000
    assert (flow.sensitivities([17], [17]).dv_dq[flow.converged] < 0).all()


def test_a_step_without_a_solution_is_named_and_spoils_no_other(case33):
    with pytest.warns(V2GLabWarning, match=r"3 of 6 steps .*1–2, 4.* step 4 .*36\.2 %.* bus 17") as caught:
        flow = scaled(case33, [1, 3.7, 4, 0.5, 10, 3.6])
    assert flow.failure == str(caught[0].message)
    good = flow.converged
    assert good.tolist() == [True, False, False, True, False, True]
    np.testing.assert_array_equal(flow.vm_pu[good], scaled(case33, [1, 0.5, 3.6]).vm_pu)
    results = (flow.vm_pu, flow.va_deg, flow.losses_kw, flow.slack_q_kvar, flow.loading_pct, flow.branch_p_kw)
    for values in (*results, flow.sensitivities([17]).dv_dp):
        assert np.isnan(values[~good]).all()
        assert np.isfinite(values[good]).all()


def test_an_absurd_demand_fails_and_says_where(case33):
    flow = power_flow(case33, buses=[24], bus_p_kw=[[1e15], [1e300]], warn=False)
    assert not flow.converged.any()
    assert "bus 24" in flow.failure
    assert "Check its unit" in power_flow(case33, buses=[24], bus_p_kw=[1e300], warn=False).failure


def test_a_step_is_the_same_alone_in_a_batch_and_on_threads(case33):
    factors = np.random.default_rng(0).uniform(0, 3.8, 203)
    one, three = (scaled(case33, factors, threads=threads, warn=False) for threads in (1, 3))
    np.testing.assert_array_equal(one.vm_pu, three.vm_pu)
    np.testing.assert_array_equal(one.loading_pct, three.loading_pct)
    np.testing.assert_array_equal(one.sensitivities([5]).dv_dq, three.sensitivities([5]).dv_dq)
    np.testing.assert_array_equal(one.vm_pu[77:78], scaled(case33, factors[77:78], warn=False).vm_pu)


def test_arrays_of_any_layout_and_type_give_the_same_answer(case33):
    p_kw = np.random.default_rng(0).integers(0, 200, (13, 32)).astype(float)
    expected = power_flow(case33, p_kw).vm_pu
    for same in (np.asfortranarray(p_kw), p_kw[::-1].copy()[::-1], p_kw.astype(np.int32), p_kw.tolist()):
        np.testing.assert_array_equal(power_flow(case33, same).vm_pu, expected)
    for part in (p_kw[:1], p_kw[:, :1]):
        spread = np.broadcast_to(part, p_kw.shape)
        np.testing.assert_array_equal(power_flow(case33, spread).vm_pu, power_flow(case33, spread.copy()).vm_pu)


def test_no_steps_give_empty_results(case33):
    flow = power_flow(case33, np.empty((0, 32)))
    assert flow.vm_pu.shape == flow.va_deg.shape == (0, 33)


def test_memory_is_that_of_the_result(case33):
    p_kw = np.broadcast_to(case33.load_p_kw, (100_000, 32))
    power_flow(case33, p_kw[:1])
    tracemalloc.start()
    flow = power_flow(case33, p_kw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * flow.vm_pu.nbytes


def test_later_results_do_not_depend_on_what_becomes_of_the_arrays(case33):
    p_kw = np.tile(case33.load_p_kw, (3, 1))
    flow = power_flow(case33, p_kw)
    p_kw[:] = 0
    np.testing.assert_allclose(flow.branch_losses_kw.sum(axis=1), 202.677, atol=1e-3)


def test_changing_arrays_that_were_too_large_to_copy_is_caught(case33, monkeypatch):
    monkeypatch.setattr("v2glab.gridmodels.demand._MOST_COPIED_BYTES", 0)
    p_kw = np.tile(case33.load_p_kw, (3, 1))
    flow = power_flow(case33, p_kw)
    assert flow.sensitivities([17], steps=[2, 0]).dv_dp.shape == (2, 33, 1)
    p_kw[1, 4] += 1
    for ask in (lambda: flow.va_deg, lambda: flow.loading_pct, lambda: flow.sensitivities([17])):
        with pytest.raises(InputError, match="have changed since"):
            ask()


@pytest.mark.parametrize("length_km", [0, 1e-300, 1e-12, 1e-8, 1e-5])
@pytest.mark.parametrize("line", [0, 1, 2])
def test_a_vanishing_line_acts_as_a_closed_switch(length_km, line):
    net, joined = feeder(4), feeder(4)
    net.line.loc[line, "length_km"] = length_km
    joined.line.loc[line, "in_service"] = False
    pp.create_switch(joined, line, line + 1, "b")
    flow = power_flow(from_pandapower(net))
    np.testing.assert_allclose(flow.vm_pu[0], run_pandapower(joined).res_bus.vm_pu, rtol=0, atol=1e-7)
    assert flow.branch_p_kw[0, line, 0] == pytest.approx(1000, rel=3e-3)
    assert flow.losses_kw[0] == pytest.approx(1e3 * joined.res_line.pl_mw.sum(), abs=0.01)


def test_a_network_of_one_bus_is_solved():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 0.4), vm_pu=1.02)
    pp.create_load(net, 0, 0.01)
    flow = power_flow(from_pandapower(net), buses=[0], bus_p_kw=[[5], [7]])
    assert flow.vm_pu.tolist() == [[1.02], [1.02]]
    assert flow.slack_p_kw == pytest.approx([15, 17])
    assert flow.loading_pct.shape == flow.branch_losses_kw.shape == (2, 0)
    assert not flow.sensitivities([0]).dv_dp.any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load_p_kw": [[1, 1, 1], [np.nan, 1, 1]]}, "load_p_kw is not a finite number at step 1, for load 0 at bus 2"),
        ({"load_q_kvar": [1, np.inf, 1]}, "load_q_kvar .* load 1 at bus 0"),
        ({"buses": [1], "bus_p_kw": [np.nan]}, "bus_p_kw .* for bus 1"),
        ({"load_p_kw": np.ones((3, 2))}, r"needs \(steps, 3\)"),
        ({"load_p_kw": np.ones((3, 3)), "load_q_kvar": np.ones((4, 3))}, "load_p_kw has 3, load_q_kvar has 4"),
        ({"load_p_kw": ["a", "b", "c"]}, "real numbers"),
        ({"bus_p_kw": [1]}, "need `buses`"),
        ({"buses": [4], "bus_p_kw": [1]}, "positions from 0 to 3"),
        ({"buses": [3], "bus_q_kvar": [1]}, "bus 3 'dark', which is not supplied"),
        ({"load_p_kw": np.broadcast_to(1.0, (10**9, 3))}, "beyond the limit"),
        ({"threads": 0}, "threads"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    net = feeder()
    pp.create_loads(net, [0, pp.create_bus(net, 20.0, name="dark")], 0.1)
    with pytest.raises(InputError, match=message):
        power_flow(from_pandapower(net), **arguments)


def test_a_gap_in_a_load_that_is_out_of_service_does_not_count():
    net = feeder()
    pp.create_load(net, 1, np.nan, in_service=False)
    assert power_flow(from_pandapower(net), [[1000, np.nan]]).converged.all()
