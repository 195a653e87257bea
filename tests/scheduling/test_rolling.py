from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from tests.scheduling.cases import awkward_scenarios, commuters, days, feeder, site
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import audit, plan
from v2glab.scheduling.registry import STRATEGIES, WITHOUT_FORESIGHT
from v2glab.scheduling.rolling import roll
from v2glab.scheduling.strategies.uncontrolled import uncontrolled

ROLLED = [name for name in STRATEGIES if name not in WITHOUT_FORESIGHT]


def run(scenario, name, **options):
    return audit(scenario, plan(scenario, name, **options))


@pytest.mark.parametrize("name", ROLLED)
@settings(max_examples=8)
@given(scenario=awkward_scenarios())
def test_needs_beyond_a_short_horizon_are_met_with_commands_that_can_be_followed(name, scenario):
    result = run(scenario, name, horizon_h=8, replan_min=120)
    assert result.shortfall_kwh == pytest.approx(scenario.sessions.unreachable_kwh, abs=1e-5)
    assert result.undelivered_kwh == result.undelivered_kvarh == 0
    assert not result.commanded.foresight


@pytest.mark.parametrize("name", [*ROLLED, "solar", "min-cost+curtail", "uncontrolled+volt-var"])
def test_a_later_arrival_changes_nothing_before_it(name):
    early = commuters(6)
    both = Sessions.of([*early.arrival_h, 26], [*early.departure_h, 30], energy_kwh=[*early.requested_kwh, 25])
    alone, joined = (run(feeder(fleet, import_kw=2230), name, horizon_h=24) for fleet in (both.take(range(6)), both))
    assert joined.ev_kw[:52] == pytest.approx(alone.ev_kw[:52], abs=1e-9)


def test_with_no_shared_limit_and_a_long_horizon_it_costs_what_foresight_does():
    scenario = site(commuters(20, stations=1, v2g=True))
    rolled, whole = (run(scenario, "min-cost", horizon_h=hours).figures() for hours in (24, None))
    assert rolled["charging_cost"] == pytest.approx(whole["charging_cost"], rel=1e-3)


def test_it_plans_only_when_something_has_changed():
    scenario = site(Sessions.of([3, 3.2, 7], [12, 13, 14], energy_kwh=10), days(1))
    seen = []
    roll(scenario, lambda window: seen.append(len(window.sessions)) or uncontrolled(window), False, horizon_h=24)
    assert seen == [0, 2, 3]


def test_a_newcomer_charges_evenly_until_the_next_plan():
    scenario = site(Sessions.of([1], [11], energy_kwh=20), days(1, 60))
    schedule = roll(scenario, uncontrolled, False, horizon_h=24, replan_min=180)
    assert schedule.p_kw[:5] == pytest.approx([2, 2, 7.4, 7.4, 1.2])


def test_the_horizon_makes_up_a_cut_in_the_next_cheapest_steps():
    scenario = feeder(commuters(100), peak_kw=2000)
    price = np.where(np.arange(96) < 44, 0.3, 0.1 + 0.001 * np.arange(96))
    scenario = replace(scenario, prices=replace(scenario.prices, import_per_kwh=price, export_per_kwh=price))
    assert run(scenario, "min-cost", horizon_h=24).grid.voltage_violations.any()
    result = run(scenario, "min-cost+curtail", horizon_h=24)
    assert not result.warnings
    assert result.ev_kw[:44] == pytest.approx(0, abs=1e-6)
    assert result.commanded.solver["steps_curtailed"] > 0


def test_strategies_without_foresight_are_left_as_they_are():
    scenario = site(commuters(5, stations=1), pv_peak_kw=50)
    for name in WITHOUT_FORESIGHT:
        schedule = plan(scenario, name, horizon_h=2)
        assert (schedule.p_kw == plan(scenario, name).p_kw).all()
        assert not schedule.foresight


def test_plans_further_apart_than_the_horizon_are_refused():
    with pytest.raises(InputError, match="cover replan_min"):
        plan(site(commuters(1, stations=1)), "min-cost", horizon_h=1, replan_min=90)
