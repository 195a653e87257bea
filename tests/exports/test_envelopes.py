from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from tests.exports import cases
from tests.scheduling.cases import commuters, days, feeder, site
from v2glab.exports import operating_envelopes
from v2glab.scheduling import Limits


def limits_kw(scenario):
    """Import and export, each as (steps, stations)."""
    table = operating_envelopes(scenario)
    assert list(table.site.unique()) == list(scenario.stations.name)
    return (table[key].to_numpy().reshape(len(scenario.stations), -1).T / 1e3 for key in ("import_w", "export_w"))


def in_pandapower(scenario, step, net_kw):
    """The network with the net power at each station's bus set to `net_kw`."""
    net, own = cases.village(), scenario.feeder
    net.load.p_mw, net.load.q_mvar = own.load_p_kw[step] / 1e3, own.load_q_kvar[step] / 1e3
    net.sgen.p_mw, net.storage.p_mw = own.sgen_p_kw[step] / 1e3, own.storage_p_kw[step] / 1e3
    pp.create_sgen(net, 20, own.pv_kw[step, 0] / 1e3)
    pp.create_loads(net, [15, 20], (net_kw - scenario.station_base_kw[step]) / 1e3)
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus.p_mw[[15, 20]] * 1e3, net_kw, atol=1e-6)
    return net


@pytest.mark.parametrize("step", [3, 9])
def test_all_sites_at_their_limits_reach_the_networks_limits_in_pandapower_and_pass_none(step):
    sessions, limits = commuters(8, max_kw=100.0, energy_kwh=50), Limits(0.9, 1.04, loading_pct=70)
    scenario = replace(cases.erratic_audit().scenario, sessions=sessions, limits=limits)
    import_kw, export_kw = limits_kw(scenario)
    for net_kw in (import_kw[step], -export_kw[step]):
        net = in_pandapower(scenario, step, net_kw)
        loading_pct = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        margin = min(net.res_bus.vm_pu.min() - 0.9, 1.04 - net.res_bus.vm_pu.max(), (70 - loading_pct) / 100)
        assert -1e-7 < margin < 1e-3


def test_any_use_within_the_envelopes_keeps_the_band_on_a_radial_feeder():
    scenario = feeder(commuters(40, 4, max_kw=150.0), (17, 21, 24, 32), peak_kw=1900)
    import_kw, export_kw = limits_kw(scenario)
    for corner in np.ndindex(2, 2, 2, 2):
        vehicles_kw = np.where(corner, import_kw, -export_kw) - scenario.station_base_kw
        v_pu = scenario.solve(vehicles_kw, 0 * vehicles_kw).vm_pu
        assert v_pu.min() >= 0.95
        assert v_pu.max() <= 1.05


def test_steps_that_break_a_limit_without_vehicles_are_marked_and_leave_no_room_to_import():
    scenario = feeder(commuters(4), peak_kw=3000)
    idle = np.zeros((scenario.timeline.steps, 2))
    broken = scenario.solve(idle, idle).vm_pu.min(axis=1) < 0.95
    import_kw, export_kw = limits_kw(scenario)
    assert 0 < broken.mean() < 1
    np.testing.assert_array_equal(operating_envelopes(scenario).within_limits, np.tile(~broken, 2))
    np.testing.assert_allclose(import_kw[broken], scenario.station_base_kw[broken], atol=0.001)
    np.testing.assert_allclose(export_kw, 2 * 7.4)


def test_a_site_without_a_network_gets_its_own_limits_rounded_down_in_utc():
    scenario = site(commuters(10, stations=1), days(2, 30), import_kw=60.0, export_kw=5.0)
    table = operating_envelopes(scenario)
    assert table.import_w.between(59_980, 60_000).all()
    assert table.export_w.between(4_980, 5_000).all()
    assert (table.start[0].isoformat(), table.duration_s[0]) == ("2019-06-02T22:00:00+00:00", 1800)
