"""The least energy bill for the site, and the most profit for the chargers' operator."""

from dataclasses import replace

import numpy as np

from v2glab.arrays import Floats
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.fleet import Fleet
from v2glab.scheduling.solvers.terms import Layer


def min_cost(scenario: Scenario) -> Schedule:
    """Minimise what the site pays for imports less what it earns from exports, and meet every need.

    Among equal prices a vehicle charges early and discharges late. It charges past its need, up to `soc_max`, only
    where that lowers the bill.
    """
    fleet, notes = billed_fleet(scenario, "min-cost", scenario.sessions.soc_max)
    fleet.solve()
    return replace(fleet.schedule(), notes=notes)


def max_profit(scenario: Scenario) -> Schedule:
    """Maximise the drivers' fees less the site's bill: Eq. 7 of Yoon and Dargaville, Energies 17 (2024) 2267.

    Each driver gets the need, and more, up to `soc_stop`, where the session's fee is above the price. The fee is paid
    on what the meter would show with no discharge, so cycling a battery sells nothing.
    """
    sessions = scenario.sessions
    fleet, notes = billed_fleet(scenario, "max-profit", sessions.soc_stop)
    fleet.vehicles["worth"] += sessions.fee_per_kwh / sessions.efficiency
    fleet.solve()
    return replace(fleet.schedule(), notes=notes)


def billed_fleet(scenario: Scenario, strategy: str, soc_most: Floats) -> tuple[Fleet, tuple[str, ...]]:
    """The fleet under the site's bill, with notes on what was assumed."""
    prices, base_kw = scenario.need_prices(strategy), scenario.base_kw
    buy, sell, notes = prices.import_per_kwh, prices.export_per_kwh, ()
    if (concave := sell > buy).any():
        own = np.where(base_kw >= 0, buy, sell)
        buy, sell = np.where(concave, own, buy), np.where(concave, own, sell)
        notes = (
            f"In {np.count_nonzero(concave):,} steps exports earn more than imports cost. There the plan takes the "
            "price that the site would pay or earn without its vehicles, so it may not be the cheapest.",
        )
    price_scale = float(buy.std() + (buy - sell).mean() + 0.01 * np.abs(buy).mean()) or 1.0
    return Fleet(scenario, [Layer(base_kw, sell, buy)], price_scale, soc_most), notes
