from dataclasses import replace

import numpy as np
import pytest

from tests.scheduling.cases import commuters, days, feeder, site
from v2glab.fleet import Sessions
from v2glab.scheduling import Schedule, audit, plan
from v2glab.scheduling.stages.curtail import curtail


def run(scenario, name):
    return audit(scenario, plan(scenario, name))


def flat_site(sessions, load_kw=0.0, **limits):
    scenario = site(sessions, days(1, 60), **limits)
    return replace(scenario, load_kw=np.zeros(24) + load_kw)


def test_it_cuts_five_percent_at_a_time_and_makes_the_energy_up():
    result = run(flat_site(Sessions.of([0], [8], energy_kwh=20, max_kw=10), import_kw=9), "uncontrolled+curtail")
    cut_kw = 10 * 0.95**3
    assert result.ev_kw[:4] == pytest.approx([cut_kw, cut_kw, 20 - 2 * cut_kw, 0])
    assert not result.warnings


def test_a_plan_within_its_limits_is_left_alone():
    scenario = flat_site(Sessions.of([0], [8], energy_kwh=20, max_kw=10), import_kw=10)
    assert plan(scenario, "uncontrolled+curtail").p_kw == pytest.approx(plan(scenario, "uncontrolled").p_kw)


def test_it_keeps_the_voltage_of_the_ac_flow_and_serves_every_driver():
    scenario = feeder(commuters(120), peak_kw=2000)
    before, after = run(scenario, "uncontrolled"), run(scenario, "uncontrolled+curtail")
    assert before.figures()["v_min_pu"] < 0.94
    assert 0.95 - 1e-6 <= after.figures()["v_min_pu"] < 0.951
    assert not after.shortfall_kwh.any()


def test_it_keeps_a_shared_converters_rating_and_cuts_only_that_station():
    sessions = Sessions.of([0, 0, 0], [12] * 3, energy_kwh=20, station=[0, 0, 1])
    result = run(feeder(sessions, peak_kw=1000, shared_kva=10), "uncontrolled+curtail")
    assert result.station_kw[0] == pytest.approx([14.8 * 0.95**8, 7.4])
    assert not result.warnings


def test_vehicles_on_another_branch_are_not_cut():
    scenario = feeder(commuters(120), buses=(17, 21), peak_kw=2000)
    before, after = run(scenario, "uncontrolled"), run(scenario, "uncontrolled+curtail")
    assert after.station_kw[:, 1] == pytest.approx(before.station_kw[:, 1])
    assert after.station_kw[:, 0].max() < before.station_kw[:, 0].max()
    assert not after.grid.voltage_violations.any()


def test_charging_is_not_cut_for_a_high_voltage_or_an_export_that_it_relieves():
    sessions = Sessions.of([10], [14], energy_kwh=20)
    for scenario in (site(sessions, pv_peak_kw=100, export_kw=10), feeder(sessions, peak_kw=1000, v_max_pu=0.99)):
        assert plan(scenario, "uncontrolled+curtail").p_kw == pytest.approx(plan(scenario, "uncontrolled").p_kw)


def test_where_the_load_alone_breaks_a_limit_only_charging_that_can_wait_is_put_off():
    sessions = Sessions.of([0, 0], [10, 3], energy_kwh=10, max_kw=5)
    result = run(flat_site(sessions, np.where(np.arange(24) < 4, 30, 0), import_kw=20), "uncontrolled+curtail")
    assert result.ev_kw[:7] == pytest.approx([5, 5, 0, 0, 5, 5, 0])
    assert any("even without them" in text for text in result.warnings)


def test_drivers_are_left_short_rather_than_the_limit_broken_and_it_is_said():
    result = run(flat_site(Sessions.of([0], [2], energy_kwh=20, max_kw=10), import_kw=5), "uncontrolled+curtail")
    assert result.net_kw.max() <= 5
    assert result.shortfall_kwh.sum() == pytest.approx(20 - 20 * 0.95**14)
    assert "ends short" in result.warnings[0]


def test_a_battery_cannot_give_back_what_a_cut_kept_from_it():
    battery = {"capacity_kwh": 100, "soc_arrival": 0.2, "soc_target": 0.2, "max_kw": 10, "efficiency": 1, "v2g": True}
    scenario = flat_site(Sessions.of([0], [2], **battery), import_kw=5)
    result = audit(scenario, curtail(scenario, Schedule(np.array([10.0, -10.0]))))
    assert result.commanded.p_kw == pytest.approx(np.array([10, -10]) * 0.95**14)
    assert not result.warnings


def test_with_foresight_it_does_not_discharge_what_it_cannot_buy_back():
    battery = {"capacity_kwh": 100, "soc_arrival": 0.9, "max_kw": 10, "efficiency": 0.8, "v2g": True}
    scenario = flat_site(Sessions.of([0], [2], **battery), import_kw=5)
    blind, seeing = (curtail(scenario, Schedule(np.array([-6.4, 10]), foresight=sees)) for sees in (False, True))
    assert audit(scenario, blind).shortfall_kwh.sum() > 5
    assert seeing.p_kw == pytest.approx(np.array([-6.4, 10]) * 0.95**14)


def test_with_foresight_it_charges_earlier_what_it_has_no_time_to_make_up():
    scenario = flat_site(Sessions.of([0], [4], energy_kwh=10, max_kw=10), import_kw=7)
    late = curtail(scenario, Schedule(np.array([0, 0, 0, 10.0]), foresight=True))
    assert late.p_kw[:2] == pytest.approx(0)
    assert late.p_kw.sum() == pytest.approx(10)
    assert not audit(scenario, late).warnings


def test_discharge_is_cut_to_the_export_limit_and_less_is_charged_afterwards():
    battery = {"capacity_kwh": 100, "soc_arrival": 0.9, "max_kw": 10, "efficiency": 1, "v2g": True}
    scenario = flat_site(Sessions.of([0], [3], **battery), export_kw=5)
    p_kw = curtail(scenario, Schedule(np.array([-10.0, 0, 10.0]))).p_kw
    assert p_kw == pytest.approx(np.array([-10, 0, 10]) * 0.95**14)


def test_a_collapsed_power_flow_is_cut_back_into_the_band():
    scenario = feeder(Sessions.of([0], [6], energy_kwh=9000, max_kw=9000), peak_kw=1000, v_min_pu=0.9)
    assert not run(scenario, "uncontrolled").grid.converged.all()
    after = run(scenario, "uncontrolled+curtail")
    assert after.grid.converged.all()
    assert not after.grid.voltage_violations.any()
    assert after.ev_kw[0] > 500
