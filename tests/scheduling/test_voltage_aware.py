from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scheduling_problems import least_cost, night
from tests.scheduling.cases import commuters, feeder, site
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.gridmodels import from_pandapower
from v2glab.scheduling import Feeder, Scenario, Stations, audit, plan


def run(scenario, name="voltage-aware"):
    return audit(scenario, plan(scenario, name))


def crowded(count=600, shared_kva=None, **attributes):
    sessions = commuters(count, stations=6, **attributes)
    return feeder(sessions, buses=(9, 13, 17, 24, 29, 32), peak_kw=2000, shared_kva=shared_kva)


def lowest_voltage_in_pandapower(result, steps):
    import pandapower as pp
    from pandapower.networks import case33bw

    net, loads, lowest = case33bw(), result.scenario.feeder, []
    pp.create_loads(net, result.scenario.stations.bus, 0.0)
    for step in steps:
        net.load["p_mw"] = np.append(loads.load_p_kw[step], result.station_kw[step]) / 1e3
        net.load["q_mvar"] = np.append(loads.load_q_kvar[step], result.station_kvar[step]) / 1e3
        pp.runpp(net, tolerance_mva=1e-9, numba=False)
        lowest.append(net.res_bus.vm_pu.min())
    return min(lowest)


def test_it_keeps_the_voltage_that_min_cost_breaks_and_most_of_the_saving():
    scenario = crowded(400, min_kw=1.38)
    smooth, cheapest, aware = (run(scenario, name) for name in ("smooth", "min-cost", "voltage-aware"))
    assert cheapest.grid.v_min_pu.min() < 0.93
    assert not aware.warnings
    assert lowest_voltage_in_pandapower(aware, np.argsort(aware.grid.v_min_pu)[:8]) == pytest.approx(0.95, abs=1e-4)
    costs = [result.figures()["charging_cost"] for result in (smooth, cheapest, aware)]
    assert costs[0] - costs[2] > 0.7 * (costs[0] - costs[1])


@pytest.mark.parametrize("v2g", [False, True])
def test_the_cost_is_that_of_highs_and_the_gap_covers_the_difference(v2g):
    scenario = night("cost, voltage and Q", 25, v2g, seed=3)
    result = run(scenario)
    least = least_cost(scenario, around=result.commanded, facets=12).solve("HiGHS interior point")
    cost, solver = result.figures()["energy_cost"], result.commanded.solver
    assert not result.grid.voltage_violations.any()
    assert not result.commanded.warnings
    assert least <= cost <= least + solver["gap"] + 1e-5 * cost
    assert solver["gap_pct"] < 0.1


def test_no_q_is_used_where_no_limit_binds():
    scenario = feeder(commuters(10, rating_kva=9), peak_kw=1000)
    schedule = plan(scenario, "voltage-aware")
    assert not schedule.q_kvar.any()
    assert schedule.p_kw == pytest.approx(plan(scenario, "min-cost").p_kw)
    assert schedule.solver["gap"] == pytest.approx(0, abs=1e-6)


def test_a_bus_without_chargers_is_watched_too():
    result = run(feeder(commuters(300, rating_kva=8), buses=(6, 9), peak_kw=2100))
    assert not result.warnings
    assert result.grid.v_min_pu.min() == pytest.approx(0.95, abs=1e-4)
    assert result.grid.station_v_pu.min() > 0.951


def test_shared_converters_hold_the_voltage_with_no_vehicle_there():
    result = run(feeder(commuters(40), peak_kw=2600, shared_kva=500.0))
    assert not result.warnings
    assert (result.station_kvar[result.scenario.timeline.clock_h == 18] < 0).all()


def test_discharge_keeps_the_upper_voltage():
    sessions = commuters(200, stations=1, v2g=True, soc_arrival=0.9, soc_target=0.4)
    scenario = feeder(sessions, peak_kw=500, v_max_pu=1.02)
    assert run(scenario, "min-cost").grid.v_max_pu.max() > 1.05
    result = run(scenario)
    assert not result.warnings
    assert result.grid.v_max_pu.max() == pytest.approx(1.02, abs=1e-4)


def test_a_transformer_is_relieved_of_the_loads_q_to_carry_more_p():
    import pandapower as pp

    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, high)
    pp.create_transformer(net, high, low, "0.25 MVA 20/0.4 kV")
    pp.create_load(net, low, p_mw=0.1, q_mvar=0.1)
    plain, network = site(commuters(60, stations=1, rating_kva=8)), from_pandapower(net)
    loads, stations = Feeder.nominal(network, plain.timeline.steps), Stations.at(network, np.array([low]))
    result = run(Scenario.on_feeder(plain.timeline, plain.sessions, loads, stations, prices=plain.prices))
    assert not result.warnings
    assert result.grid.highest_loading.value.max() == pytest.approx(100, abs=0.05)
    assert result.net_kw.max() > 244  # without Q, the load's 100 kvar would leave room for 220 kW


def test_a_fleet_that_would_collapse_the_feeder_is_brought_back():
    scenario = feeder(commuters(150, stations=1, max_kw=50), peak_kw=1000, v_min_pu=0.93)
    assert not run(scenario, "min-cost").grid.converged.all()
    assert not run(scenario).warnings


def test_without_prices_it_minimises_the_variance():
    scenario = replace(crowded(300), prices=None)
    aware, free = run(scenario), audit(scenario, plan(scenario, "min-variance", passes=20))
    assert not aware.warnings
    assert aware.commanded.solver["gap_pct"] < 0.1
    assert aware.net_kw.reshape(2, -1).var(axis=1) == pytest.approx(free.net_kw.reshape(2, -1).var(axis=1), rel=0.01)


def test_a_band_that_cannot_be_kept_is_given_up_before_a_need():
    scenario = feeder(Sessions.of([17] * 40, [20] * 40, energy_kwh=15), peak_kw=2600)
    result = run(scenario)
    assert not result.shortfall_kwh.any()
    assert "voltage band or a rating was given up" in result.commanded.warnings[0]
    assert result.grid.v_min_pu.min() > run(scenario, "min-cost").grid.v_min_pu.min()
    assert "gap" not in result.commanded.solver


def test_a_network_is_needed():
    with pytest.raises(InputError, match="voltage-aware needs a network"):
        plan(site(commuters(1, stations=1)), "voltage-aware")
