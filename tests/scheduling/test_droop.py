import numpy as np
import pytest

from tests.scheduling.cases import commuters, days, feeder, site
from v2glab.controllers.gridcodes import GRID_CODES
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import Schedule, audit, plan
from v2glab.scheduling.stages.droop import volt_watt

IEEE, AUSTRALIA = GRID_CODES["ieee-1547-b"], GRID_CODES["as-4777-a"]


def run(scenario, name, **options):
    return audit(scenario, plan(scenario, name, **options))


def seen_pu(result):
    scenario = result.scenario
    return result.grid.station_v_pu[scenario.slots.step, scenario.sessions.station[scenario.slots.session]]


@pytest.mark.parametrize("shared_kva", [500, 5000, 50_000])
def test_volt_var_lies_on_its_curve_even_where_plain_iteration_swings(shared_kva):
    scenario = feeder(commuters(200, stations=4), buses=(16, 17, 24, 32), shared_kva=shared_kva, peak_kw=3700)
    result = run(scenario, "smooth+volt-var")
    assert result.station_kvar / shared_kva == pytest.approx(IEEE.volt_var(result.grid.station_v_pu), abs=1e-5)
    assert result.figures()["v_min_pu"] > run(scenario, "smooth").figures()["v_min_pu"] + 0.01


def test_volt_var_agrees_with_pandapower_at_its_fixed_point():
    import pandapower as pp
    from pandapower.networks import case33bw

    result = run(feeder(commuters(0), timeline=days(1, 60), shared_kva=2000, peak_kw=3715), "uncontrolled+volt-var")
    net = case33bw()
    pp.create_loads(net, [17, 32], 0.0, result.station_kvar[18] / 1e3)
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    assert result.station_kvar[18] == pytest.approx(2000 * IEEE.volt_var(net.res_bus.vm_pu[[17, 32]]), abs=0.01)


def test_a_charger_gives_q_only_from_the_room_beside_its_p_and_the_rest_is_reported():
    result = run(feeder(commuters(100)), "uncontrolled+volt-var")
    full = result.delivered.p_kw > 7.4 - 1e-9
    idle = (result.delivered.p_kw < 1e-9) & (result.scenario.slots.share == 1)
    assert not result.delivered.q_kvar[full].any()
    assert result.delivered.q_kvar[idle] == pytest.approx(7.4 * IEEE.volt_var(seen_pu(result)[idle]), abs=1e-4)
    assert any("Raise charger.rating_kva" in text for text in result.warnings)


def test_ieee_volt_watt_leaves_charging_alone_and_says_so():
    scenario = feeder(commuters(200))
    schedule = plan(scenario, "uncontrolled+volt-watt")
    assert schedule.p_kw == pytest.approx(plan(scenario, "uncontrolled").p_kw)
    assert "does nothing for a low voltage" in schedule.warnings[0]


def test_australian_volt_watt_limits_charging_and_the_energy_is_made_up():
    result = run(feeder(commuters(200)), "uncontrolled+volt-watt", grid_code="as-4777-a")
    most_kw = AUSTRALIA.charge_limit(seen_pu(result)) * result.scenario.max_kw
    assert (result.delivered.p_kw <= most_kw + 1e-4).all()
    assert np.count_nonzero(np.isclose(result.delivered.p_kw, most_kw, atol=1e-4) & (most_kw < 7)) > 100
    assert not result.shortfall_kwh.any()


def test_volt_watt_holds_a_large_discharge_on_its_curve():
    battery = {"capacity_kwh": 1e5, "soc_arrival": 0.9, "soc_target": 0.2, "max_kw": 4000, "v2g": True}
    scenario = feeder(Sessions.of([0], [4], **battery), peak_kw=500)
    result = audit(scenario, volt_watt(scenario, Schedule(-scenario.max_kw)))
    assert -result.delivered.p_kw == pytest.approx(4000 * IEEE.discharge_limit(seen_pu(result)), abs=0.1)
    assert (seen_pu(result) > 1.06).all()


@pytest.mark.parametrize("stages", ["volt-var+volt-watt", "volt-watt+volt-var"])
def test_both_curves_hold_at_once_in_either_order(stages):
    result = run(feeder(commuters(400, rating_kva=9)), f"uncontrolled+{stages}", grid_code="as-4777-a")
    v_pu, share = seen_pu(result), result.scenario.slots.share
    most_kw = AUSTRALIA.charge_limit(v_pu) * 7.4 * share
    assert result.delivered.q_kvar == pytest.approx(AUSTRALIA.volt_var(v_pu) * 9 * share, abs=1e-4)
    assert (result.delivered.p_kw <= most_kw + 1e-4).all()
    assert (np.isclose(result.delivered.p_kw, most_kw, atol=1e-4) & (most_kw < 7 * share)).any()


def test_volt_watt_finds_the_solution_of_a_step_that_collapses_without_it():
    scenario = feeder(Sessions.of([0], [3], energy_kwh=9000, max_kw=6000), peak_kw=1000)
    assert not run(scenario, "uncontrolled").grid.converged.all()
    result = run(scenario, "uncontrolled+volt-watt", grid_code="as-4777-b")
    curve = GRID_CODES["as-4777-b"].charge_limit
    assert result.delivered.p_kw == pytest.approx(6000 * curve(seen_pu(result)), abs=0.1)


@pytest.mark.parametrize("stage", ["volt-var", "volt-watt"])
def test_they_need_a_network(stage):
    with pytest.raises(InputError, match="needs a network"):
        plan(site(commuters(2, stations=1)), f"uncontrolled+{stage}")
