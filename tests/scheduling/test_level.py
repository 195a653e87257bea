import numpy as np
import pytest

from benchmarks.scheduling_problems import least_squares
from tests.scheduling.cases import commuters, days, feeder, site
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import Scenario, audit, plan


def hourly(sessions, load_kw):
    load_kw = np.resize(np.array(load_kw, float), 24)
    return Scenario(days(1, 60), sessions, load_kw, np.zeros(24))


def levelled(scenario, **options):
    return audit(scenario, plan(scenario, "level", **options))


def test_a_need_fills_the_valley_like_water():
    result = levelled(hourly(Sessions.of([0], [4], energy_kwh=9, max_kw=5), [10, 2, 7, 8]), target_kw=0)
    assert result.delivered.p_kw == pytest.approx([0, 5, 2.5, 1.5])


def test_a_target_is_met_by_charging_past_the_need_and_by_discharging():
    sessions = Sessions.of([0], [4], soc_arrival=0.6, soc_target=0.5, v2g=True)
    assert levelled(hourly(sessions, [14, 4, 11, 7]), target_kw=10).net_kw[:4] == pytest.approx(10, abs=1e-4)


def test_the_default_target_is_the_days_mean_with_the_needs():
    sessions = Sessions.of([0], [24], energy_kwh=48, capacity_kwh=200, soc_target=0.6, efficiency=1, v2g=True)
    assert levelled(hourly(sessions, [12, 8])).net_kw == pytest.approx(12, abs=1e-4)


@pytest.mark.parametrize("v2g", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_reaches_the_optimum_of_a_general_solver(v2g, seed):
    scenario = site(commuters(12, stations=1, seed=seed, v2g=v2g), peak_kw=80)
    distance_kw = levelled(scenario, target_kw=30).net_kw - 30
    assert np.mean(distance_kw**2) == pytest.approx(least_squares(scenario, 30).solve("PIQP"), rel=1e-5)


def test_by_bus_each_station_levels_its_own_load():
    sessions = Sessions.of(
        [0, 0], [24, 24], capacity_kwh=4000, soc_arrival=0.2, soc_target=0.2, max_kw=99, station=[0, 1]
    )
    scenario = feeder(sessions, timeline=days(1))
    result = levelled(scenario, level_by="bus", target_kw=60)
    assert result.station_kw + scenario.station_base_kw == pytest.approx(60, abs=1e-4)


def test_full_batteries_do_not_cycle_to_waste_their_way_to_a_high_target():
    sessions = Sessions.of([0] * 3, [24] * 3, soc_arrival=0.9, v2g=True)
    assert not levelled(hourly(sessions, [5]), target_kw=50).delivered.p_kw.any()


def test_no_vehicle_discharges_into_another_when_the_target_can_be_met_without():
    sessions = Sessions.of([0] * 8, [24] * 8, soc_arrival=[0.8, 0.3] * 4, soc_target=0.5, v2g=True)
    result = levelled(hourly(sessions, [5] * 12 + [10] * 12), target_kw=10)
    assert result.net_kw == pytest.approx(10, abs=0.01)
    assert result.discharged_kwh.sum() < 0.05


def test_a_battery_under_its_minimum_waits_for_the_valley_and_then_serves_the_peak():
    sessions = Sessions.of(
        [0], [6], capacity_kwh=20, soc_arrival=0.3, soc_min=0.5, soc_target=0.5, efficiency=1, v2g=True
    )
    result = levelled(hourly(sessions, [20, 5, 5, 13, 13, 10]), target_kw=10)
    assert result.delivered.p_kw == pytest.approx([0, 5, 5, -3, -3, 0], abs=1e-4)


@pytest.mark.parametrize("options", [{"level_by": "feeder"}, {"target_kw": np.nan}])
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        plan(site(commuters(1, stations=1)), "level", **options)
