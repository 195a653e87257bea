"""What all the optimising strategies owe, above all where other schedulers are known to fail."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from tests.scheduling.cases import CLOCK_CHANGES, awkward_scenarios, commuters, days, feeder
from v2glab.economics.prices import Prices
from v2glab.fleet import Sessions
from v2glab.scheduling import audit, plan

pytestmark = pytest.mark.parametrize("name", ["level", "min-variance", "min-cost", "max-profit", "voltage-aware"])


def run(name, sessions, peak_kw=40.0, **conditions):
    scenario = feeder(sessions, peak_kw=peak_kw, **conditions)
    result = audit(scenario, plan(scenario, name))
    assert result.commanded.foresight
    assert result.undelivered_kwh == result.undelivered_kvarh == 0
    return result


def part_steps(result):
    """For each session."""
    scenario, power_kw = result.scenario, np.abs(result.delivered.p_kw)
    least_kw = scenario.sessions.min_kw[scenario.slots.session] * scenario.slots.share
    return scenario.slots.by_session((power_kw > 1e-6) & (power_kw < least_kw - 1e-6))


@pytest.mark.parametrize("start", CLOCK_CHANGES)
def test_a_clock_change_neither_loses_nor_doubles_an_hour(name, start):
    timeline = days(2, 60, start)
    sessions = Sessions.of([22], [timeline.hours - 18], energy_kwh=500, max_kw=5)
    assert run(name, sessions, timeline=timeline).charged_kwh == pytest.approx(5 * (7 if start.month == 3 else 9))


def test_stays_across_midnight_and_within_one_step_are_served(name):
    result = run(name, Sessions.of([23.4, 10.1], [24.7, 10.3], energy_kwh=[9, 1.2]))
    assert result.charged_kwh == pytest.approx([9, 1.2])


def test_a_need_under_one_steps_minimum_is_one_part_step(name):
    result = run(name, Sessions.of([18], [30], energy_kwh=0.2, min_kw=1.38))
    assert result.charged_kwh == pytest.approx(0.2)
    assert result.part_steps == np.count_nonzero(result.delivered.p_kw) == 1


@given(scenario=awkward_scenarios())
def test_the_minimum_power_is_kept_but_for_one_remainder(name, scenario):
    assert (part_steps(audit(scenario, plan(scenario, name))) <= 1).all()


def test_chargers_that_are_only_on_or_off_leave_one_remainder(name):
    result = run(name, commuters(6, min_kw=7.4, v2g=True))
    assert not result.shortfall_kwh.any()
    assert (part_steps(result) <= 1).all()


def test_a_battery_outside_its_range_is_taken_no_further_out(name):
    sessions = Sessions.of([16, 16], [32, 32], soc_arrival=[0.05, 0.99], soc_target=0.8, v2g=True)
    result = run(name, sessions)
    assert not result.shortfall_kwh.any()
    assert (result.soc[result.delivered.p_kw < 0] >= 0.2 - 1e-9).all()
    assert (result.soc[result.delivered.p_kw > 0] <= 0.9 + 1e-9).all()


def test_an_unreachable_target_gets_full_power_and_the_others_are_served(name):
    result = run(name, Sessions.of([18, 18, 18], [20, 30, 30], energy_kwh=[40, 10, 10], max_kw=[7, 7, 0]))
    assert result.charged_kwh == pytest.approx([14, 10, 0])
    assert result.shortfall_kwh == pytest.approx([26, 0, 10])


def test_a_flat_load_at_a_negative_price_is_no_cause_to_cycle(name):
    sessions, price = Sessions.of([0, 0], [48, 48], soc_arrival=0.85, v2g=True), np.full(96, -0.1)
    result = run(name, sessions, peak_kw=0.0, prices=Prices(price, price))
    assert result.discharged_kwh == pytest.approx(0, abs=1e-3)


def test_discharge_keeps_the_export_limit_and_does_not_oscillate(name):
    sessions = Sessions.of([14] * 12, [32] * 12, soc_arrival=0.9, soc_target=0.3, v2g=True)
    result = run(name, sessions, peak_kw=10.0, export_kw=5)
    assert not result.warnings
    for session in range(len(sessions)):
        p_kw = result.delivered.p_kw[result.scenario.slots.of_session(session)]
        assert np.count_nonzero(np.diff(np.sign(p_kw[np.abs(p_kw) > 0.01]))) <= 2


@pytest.mark.parametrize("min_kw", [0.0, 1.38])
@pytest.mark.parametrize("v2g", [False, True])
def test_tight_limits_are_kept_with_every_need(name, min_kw, v2g):
    result = run(name, commuters(20, min_kw=min_kw, v2g=v2g), import_kw=52, export_kw=0, shared_kva=19.0)
    assert not result.warnings
    assert (part_steps(result) <= 1).all()


def test_needs_come_before_a_limit_and_the_excess_is_spread_evenly(name):
    scenario = feeder(Sessions.of([0, 0], [4, 4], energy_kwh=[20, 12]), peak_kw=0.0, import_kw=6)
    result = audit(scenario, plan(scenario, name))
    assert not result.shortfall_kwh.any()
    assert result.import_excess_kw[:8] == pytest.approx(2, abs=1e-3)
    assert "power limits were given up, by at most 2 kW" in result.commanded.warnings[0]


def test_a_schedule_is_the_same_each_time(name):
    scenario = feeder(commuters(20, min_kw=1.38, v2g=True), import_kw=2210)
    assert np.array_equal(plan(scenario, name).p_kw, plan(replace(scenario), name).p_kw)
