import numpy as np
import pandapower as pp
import pytest

from tests.gridmodels.reference import feeder, run_pandapower, shipped
from v2glab.gridmodels import from_pandapower, power_flow


@pytest.mark.parametrize(
    ("name", "step_kw"), [("create_cigre_network_lv", 0.01), ("example_multivoltage", 0.01), ("case30", 1.0)]
)
def test_sensitivities_are_the_central_differences(name, step_kw):
    """The networks are radial and meshed, with generators that hold their voltage and loads that vary with it."""
    net = shipped(name)
    net.load["const_z_p_percent"], net.load["const_i_q_percent"] = 40.0, 70.0
    network = from_pandapower(net)
    p_kw, buses = np.outer(np.linspace(0.3, 0.9, 10), network.load_p_kw), np.arange(len(net.bus))[::-2]
    flow, steps = power_flow(network, p_kw), [9, 2]
    busy = np.flatnonzero(flow.loading_pct[steps].min(axis=0) > 2)
    voltage, loading = flow.sensitivities(buses, steps=steps), flow.loading_sensitivities(buses, busy, steps)
    nudges = step_kw * np.eye(len(buses))
    for power, dv, dloading in zip(("bus_p_kw", "bus_q_kvar"), voltage, loading, strict=True):
        for position, step in enumerate(steps):
            up, down = (
                power_flow(network, p_kw[step], buses=buses, tolerance=1e-13, **{power: n}) for n in (nudges, -nudges)
            )
            for exact, change in (
                (dv, up.vm_pu - down.vm_pu),
                (dloading, (up.loading_pct - down.loading_pct)[:, busy]),
            ):
                np.testing.assert_allclose(
                    exact[position], change.T / (2 * step_kw), rtol=1e-4, atol=1e-6 * abs(exact).max()
                )


def test_a_voltage_sensitivity_is_pandapowers_difference():
    net = shipped("case33bw")
    slope = power_flow(from_pandapower(net)).sensitivities([17], observed=[32]).dv_dq[0, 0, 0]
    voltages = []
    for q_mvar in (0.001, -0.002):
        pp.create_load(net, 17, 0, q_mvar)
        voltages.append(run_pandapower(net).res_bus.vm_pu[32])
    assert slope == pytest.approx((voltages[0] - voltages[1]) / 2, rel=1e-4)


def test_what_is_unsupplied_or_unrated_has_no_sensitivity():
    net = feeder()
    pp.create_bus(net, 20.0)
    net.line.loc[0, "max_i_ka"] = np.nan
    flow = power_flow(from_pandapower(net))
    assert np.isnan(flow.sensitivities([2, 3], [2, 3]).dv_dp[0]).tolist() == [[False, True], [True, True]]
    assert np.isnan(flow.loading_sensitivities([2], [0, 1]).dloading_dp[0, :, 0]).tolist() == [True, False]
    assert np.isnan(flow.loading_pct[0]).tolist() == [True, False]
