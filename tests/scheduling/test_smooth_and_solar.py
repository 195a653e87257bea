from dataclasses import replace

import numpy as np
import pytest

from tests.scheduling.cases import CLOCK_CHANGES, commuters, days, site
from v2glab.fleet import Sessions
from v2glab.scheduling import audit, plan


def run(scenario, name):
    return audit(scenario, plan(scenario, name))


def office(count, **attributes):
    random = np.random.default_rng(1)
    hours = random.uniform(6, 10, count), random.uniform(15, 19, count)
    return Sessions.of(*hours, energy_kwh=random.uniform(3, 15, count), **attributes)


def test_smooth_draws_the_need_over_the_stay_with_part_steps_at_its_ends():
    result = run(site(Sessions.of([22.25], [32.25], energy_kwh=20)), "smooth")
    assert result.delivered.p_kw == pytest.approx([1, *[2] * 19, 1])


@pytest.mark.parametrize(("start", "hours"), [(CLOCK_CHANGES[0], 7), (CLOCK_CHANGES[1], 9)])
def test_smooth_spreads_over_the_true_hours_of_a_night_with_a_clock_change(start, hours):
    timeline = days(2, 60, start)
    departure_h = np.flatnonzero(timeline.clock_h == 6)[1]
    result = run(site(Sessions.of([22], [departure_h], energy_kwh=21), timeline), "smooth")
    assert result.delivered.p_kw == pytest.approx([21 / hours] * hours)


@pytest.mark.parametrize("name", ["smooth", "solar"])
def test_a_minimum_power_leaves_at_most_one_part_step_a_stay(name):
    scenario = site(office(30, min_kw=1.38), pv_peak_kw=60)
    result = run(scenario, name)
    assert result.part_steps <= 30
    assert result.charged_kwh == pytest.approx(scenario.sessions.requested_kwh)


def test_a_small_fleet_follows_the_surplus_in_proportion():
    scenario = site(Sessions.of([0], [24], energy_kwh=10), pv_peak_kw=80)
    surplus_kw = np.maximum(-scenario.base_kw[:48], 0)
    assert run(scenario, "solar").delivered.p_kw == pytest.approx(surplus_kw * 10 / (surplus_kw.sum() / 2))


def test_solar_follows_the_months_mean_and_not_the_days_weather():
    sunny = site(Sessions.of([0], [24], energy_kwh=10), pv_peak_kw=80)
    uneven = replace(sunny, pv_kw=sunny.pv_kw * np.repeat([0, 2], 48))
    assert plan(uneven, "solar").p_kw == pytest.approx(plan(sunny, "solar").p_kw)


def test_a_large_fleet_takes_nearly_all_the_surplus_with_less_peak_than_uncontrolled():
    scenario = site(office(40), days(1), pv_peak_kw=60)
    solar, smooth, uncontrolled = (run(scenario, name) for name in ("solar", "smooth", "uncontrolled"))
    assert np.maximum(-solar.net_kw, 0).sum() < 0.05 * np.maximum(-scenario.base_kw, 0).sum()
    assert solar.ev_kw.max() < uncontrolled.ev_kw.max()
    assert solar.charged_kwh == pytest.approx(smooth.charged_kwh)


def test_with_no_surplus_solar_follows_the_pv_and_says_so():
    scenario = site(Sessions.of([0], [24], energy_kwh=10), pv_peak_kw=5)
    schedule = plan(scenario, "solar")
    assert schedule.p_kw == pytest.approx(scenario.pv_kw[:48] * 20 / scenario.pv_kw[:48].sum())
    assert "never passes" in schedule.notes[0]


def test_with_no_pv_solar_is_smooth():
    scenario = site(commuters(10, stations=1))
    assert plan(scenario, "solar").p_kw == pytest.approx(plan(scenario, "smooth").p_kw)
