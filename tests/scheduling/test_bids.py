import inspect
from dataclasses import replace

import numpy as np
import pytest

from tests.scheduling.cases import commuters, days, feeder, site
from v2glab.economics import Prices
from v2glab.economics.house_prices import HousePrice
from v2glab.fleet import Sessions
from v2glab.scheduling import aggregator, audit, plan
from v2glab.scheduling.aggregator import Bids, clear
from v2glab.scheduling.stepping import Stepper
from v2glab.scheduling.strategies.bids import offers


def run(scenario, name="bids", **options):
    return audit(scenario, plan(scenario, name, **options))


def first_offer(soc, hours):
    battery = {"capacity_kwh": 30, "soc_min": 0.1, "soc_target": 0.7, "max_kw": 3, "efficiency": 1, "v2g": True}
    scenario = site(Sessions.of([0], [hours], soc_arrival=soc, **battery), days(1, 60))
    return offers(Stepper(scenario).at(0), np.array([True]))[:, 0]


def test_a_flexible_agent_charges_below_phi_and_discharges_above_omega():
    assert first_offer(soc=0.45, hours=12) == pytest.approx([3] * 4 + [0] * 2 + [-3] * 5)  # Φ = 0.31, Ω = 0.56


def test_above_its_target_an_agent_never_bids_to_charge():
    assert first_offer(soc=0.85, hours=12) == pytest.approx([0] + [-3] * 10)


def test_the_gain_leaves_out_the_step_being_spent():
    assert first_offer(soc=0.45, hours=4) == pytest.approx([3] * 11)  # as printed: deficit 0.35 < gain 0.4


def test_the_aggregator_is_given_no_way_to_a_session():
    assert Bids._fields == ("demand_kw",)
    assert list(inspect.signature(clear).parameters) == ["bids", "excess", "price", "step", "stored_per_kwh"]
    assert not {"Scenario", "Sessions", "Present"} & vars(aggregator).keys()


def test_the_aggregator_takes_the_cheapest_signal_that_fits_or_relaxes_least():
    bids, price = Bids(np.linspace(5, -5, 11)[:, None]), HousePrice.quadratic(days(1))
    exported = -bids.demand_kw
    assert clear(bids, exported - 2.5, price, 0) == (7, False)
    assert clear(bids, np.abs(exported) + 1.5, price, 0) == (5, True)


def test_the_quadratic_price_is_the_printed_one_by_the_wall_clock():
    price = HousePrice.quadratic(days(1, 60))
    by_hour = price.per_hour(slice(None), np.full(24, 2.0)) / 2
    assert by_hour == pytest.approx([0.2068] * 7 + [0.4744] * 7 + [0.8266] * 6 + [0.4744] * 2 + [0.2068] * 2)


def test_bids_keep_limits_that_uncontrolled_charging_breaks():
    scenario = feeder(commuters(30, v2g=True), peak_kw=2050, import_kw=2080)
    plain = run(scenario, "uncontrolled").figures()
    assert plain["power_violations"] > 0 < plain["voltage_violations"]
    assert not run(scenario).warnings


def test_discharge_stays_under_the_export_limit_and_does_not_chatter():
    scenario = site(commuters(30, stations=1, v2g=True), days(2, 15), peak_kw=10, export_kw=20)
    result = run(scenario)
    assert result.discharged_kwh.sum() > 50
    assert not result.export_excess_kw.any()
    for session in range(30):
        p_kw = result.delivered.p_kw[scenario.slots.of_session(session)]
        assert all((p_kw[slot + 1 : slot + 5] >= 0).all() for slot in np.flatnonzero(p_kw > 1e-9))


def test_drivers_are_served_when_no_signal_fits_and_the_relaxation_is_reported():
    result = run(site(commuters(30, stations=1), import_kw=45))
    assert not result.shortfall_kwh.any()
    assert result.commanded.solver["steps_relaxed"] == np.count_nonzero(result.import_excess_kw) > 0
    assert any("relaxed" in text for text in result.warnings)


def test_at_the_studys_negative_price_the_agents_charge_at_once():
    scenario = site(Sessions.of([0], [12], energy_kwh=7.4, v2g=True))
    scenario = replace(scenario, prices=Prices(np.full(96, -0.1), np.full(96, -0.1)))
    assert run(scenario, house_price="study").ev_kw[:4] == pytest.approx([7.4, 7.4, 0, 0])
