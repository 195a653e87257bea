from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.scheduling.cases import commuters, days, site
from v2glab.economics import Prices
from v2glab.economics.house_prices import HousePrice
from v2glab.fleet import Sessions
from v2glab.scheduling import Houses, audit, plan


def least_bill(load_kw, prices, arrival_kwh, target_kwh, eta, step_h):
    """By HiGHS, over charge, discharge, import and export. Exact while prices are positive."""
    steps, one = len(load_kw), np.eye(len(load_kw))
    stored = np.tril(np.ones((steps, steps))) @ np.hstack([eta * one, -one / eta, 0 * one, 0 * one]) * step_h
    floor = np.append(np.full(steps - 1, 12.0), target_kwh)
    return linprog(
        np.concatenate([np.zeros(2 * steps), prices.import_per_kwh[:steps], -prices.export_per_kwh[:steps]]) * step_h,
        np.vstack([stored, -stored]),
        np.concatenate([np.full(steps, 54 - arrival_kwh), arrival_kwh - floor]),
        np.hstack([-one, one, one, -one]),
        load_kw,
        [(0, 7.4)] * 2 * steps + [(0, None)] * 2 * steps,
    ).fun


@pytest.mark.parametrize("seed", range(8))
def test_it_comes_within_a_percent_of_the_linear_programmes_saving(seed):
    random = np.random.default_rng(seed)
    price = random.uniform(0.05, 0.5, 48)
    prices, soc = Prices(price, price * random.choice([0.2, 1])), random.uniform(0.2, 0.8)
    scenario = site(Sessions.of([0], [24], soc_arrival=soc, soc_target=0.8, v2g=True), days(1), 4, 3, prices)
    ours, plain = (prices.cost(audit(scenario, plan(scenario, n)).net_kw, 0.5) for n in ("selfish", "uncontrolled"))
    least = least_bill(scenario.base_kw, prices, 60 * soc, 48, 0.92, 0.5)
    assert -1e-9 <= ours - least <= 0.01 * (plain - least)


def test_it_is_no_dearer_than_any_on_off_plan_at_the_quadratic_price():
    sessions = Sessions.of([17], [25], soc_arrival=0.5, soc_target=0.6, capacity_kwh=30, max_kw=3, v2g=True)
    scenario = site(sessions, days(2, 60), peak_kw=4)
    price, stay = HousePrice.quadratic(scenario.timeline), slice(17, 25)
    plans_kw = np.array(list(product([-3.0, 0, 3], repeat=8)))
    kwh = 15 + np.minimum(plans_kw * 0.92, plans_kw / 0.92).cumsum(axis=1)
    allowed = plans_kw[(kwh[:, -1] >= 18) & (kwh >= 6).all(axis=1) & (kwh <= 27).all(axis=1)]
    least = price.per_hour(stay, scenario.base_kw[stay] + allowed).sum(axis=1).min()
    p_kw = plan(scenario, "selfish", house_price="quadratic").p_kw
    assert price.per_hour(stay, scenario.base_kw[stay] + p_kw).sum() <= least


@pytest.mark.parametrize("efficiency", [0.92, 1.0])
def test_at_a_flat_price_it_never_discharges(efficiency):
    flat = np.full(96, 0.2)
    scenario = site(commuters(20, stations=1, v2g=True, efficiency=efficiency), prices=Prices(flat, flat))
    assert plan(scenario, "selfish").p_kw.min() >= -1e-9


def test_two_vehicles_of_a_house_do_not_both_supply_its_load():
    price = np.where(np.arange(24) < 6, 0.5, 0.1)
    sessions = Sessions.of([0, 0], [24, 24], soc_arrival=0.8, soc_target=0.8, v2g=True, house=0)
    scenario = site(sessions, days(1, 60), peak_kw=3, prices=Prices(price, 0 * price))
    scenario = replace(scenario, houses=Houses(("home",), scenario.load_kw[:, None], np.zeros((24, 1))))
    assert audit(scenario, plan(scenario, "selfish")).net_kw[:6] == pytest.approx(0, abs=1e-9)


def test_it_runs_without_prices_or_houses_and_says_what_stands_in():
    notes = plan(replace(site(commuters(4, stations=1)), prices=None), "selfish").notes
    assert "quadratic" in notes[0]
    assert "1/4 of the load" in notes[1]


def test_it_does_not_waste_energy_to_earn_a_negative_price():
    price = np.full(288, -0.1)
    sessions = Sessions.of([0], [24], soc_arrival=0.8, soc_target=0.8, v2g=True)
    scenario = site(sessions, days(1, 5), prices=Prices(price, price))
    assert plan(scenario, "selfish").p_kw.min() >= -1e-9
