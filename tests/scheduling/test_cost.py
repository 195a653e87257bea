from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scheduling_problems import least_cost
from tests.scheduling.cases import commuters, days, site
from v2glab.economics.prices import Prices
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import audit, plan


def priced(sessions, buy, sell=None):
    buy = np.resize(np.array(buy, float), 24)
    return site(sessions, days(1, 60), prices=Prices(buy, buy if sell is None else np.full(24, sell)))


def busy_site(seed, **attributes):
    """PV by day, a tight connection, and exports that earn less than imports cost."""
    random = np.random.default_rng(seed)
    buy, arrival_h = np.repeat(random.uniform(0.1, 0.4, 48), 2), random.uniform(0, 30, 15)
    sessions = Sessions.of(
        arrival_h, arrival_h + random.uniform(8, 16, 15), soc_arrival=0.4, soc_target=0.6, soc_stop=0.8, **attributes
    )
    return site(sessions, pv_peak_kw=45, prices=Prices(buy, buy - 0.08), import_kw=45, export_kw=25)


@pytest.mark.parametrize("v2g", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_bill_within_limits_is_that_of_highs(v2g, seed):
    scenario = busy_site(seed, v2g=v2g)
    result = audit(scenario, plan(scenario, "min-cost"))
    assert not result.warnings
    assert result.figures()["energy_cost"] == pytest.approx(least_cost(scenario).solve("HiGHS simplex"), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_profit_within_limits_is_that_of_highs(seed):
    scenario = busy_site(seed, fee_per_kwh=np.resize([0.2, 0.25], 15))
    result = audit(scenario, plan(scenario, "max-profit"))
    loss = result.figures()["energy_cost"] - result.charged_kwh @ scenario.sessions.fee_per_kwh
    assert not result.warnings
    assert loss == pytest.approx(least_cost(scenario, fees=True).solve("HiGHS simplex"), rel=1e-4)


@pytest.mark.parametrize(("fee", "p_kw"), [(0, [0, 2, 0]), (0.15, [0, 5, 0]), (0.25, [0, 5, 3])])
def test_more_than_the_need_is_sold_only_where_the_fee_is_above_the_price(fee, p_kw):
    charges = {"capacity_kwh": 20, "soc_arrival": 0.4, "soc_target": 0.5, "soc_stop": 0.8}
    sessions = Sessions.of([0], [3], max_kw=5, efficiency=1, fee_per_kwh=fee, **charges)
    assert plan(priced(sessions, [0.3, 0.1, 0.2]), "max-profit").p_kw == pytest.approx(p_kw)


@pytest.mark.parametrize("price", [0.0, 0.2])
def test_at_a_flat_price_vehicles_charge_on_arrival_and_never_discharge(price):
    scenario = priced(Sessions.of([1.5, 3], [12, 20], soc_arrival=0.3, soc_target=0.7, efficiency=1, v2g=True), [price])
    assert plan(scenario, "min-cost").p_kw == pytest.approx(plan(scenario, "uncontrolled").p_kw)


def test_discharge_needs_a_spread_that_covers_the_losses():
    sessions = Sessions.of([0], [2], soc_arrival=0.9, max_kw=5, efficiency=0.9, v2g=True)
    assert plan(priced(sessions, [0.123, 0.1]), "min-cost").p_kw == pytest.approx([0, 0])
    assert plan(priced(sessions, [0.124, 0.1]), "min-cost").p_kw == pytest.approx([-5 * 0.81, 5])


def test_room_is_made_for_a_price_far_below_zero():
    sessions = Sessions.of([0], [2], soc_arrival=0.9, max_kw=5, efficiency=0.9, v2g=True)
    assert plan(priced(sessions, [-0.01, -0.5]), "min-cost").p_kw == pytest.approx([-5 * 0.81, 5])


def test_exports_that_earn_more_than_imports_cost_are_noted():
    (note,) = plan(priced(commuters(2, stations=1).within(24), [0.1, 0.3], sell=0.2), "min-cost").notes
    assert "In 12 steps exports earn more" in note


@pytest.mark.parametrize("strategy", ["min-cost", "max-profit"])
def test_prices_are_needed(strategy):
    with pytest.raises(InputError, match=f"{strategy} needs prices"):
        plan(replace(site(commuters(1, stations=1)), prices=None), strategy)
