"""The least energy bill for the site, and the most profit for the chargers' operator."""

from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.fleet import Fleet
from v2glab.scheduling.solvers.objectives import bill


def min_cost(scenario: Scenario) -> Schedule:
    """Minimise what the site pays for imports less what it earns from exports, and meet every need.

    Among equal prices a vehicle charges early and discharges late. It charges past its need, up to `soc_max`, only
    where that lowers the bill.
    """
    return Fleet(scenario, bill(scenario, "min-cost")).solve()


def max_profit(scenario: Scenario) -> Schedule:
    """Maximise the drivers' fees less the site's bill: Eq. 7 of Yoon and Dargaville, Energies 17 (2024) 2267.

    Each driver gets the need, and more, up to `soc_stop`, where the session's fee is above the price. The fee is paid
    on what the meter would show with no discharge, so cycling a battery sells nothing.
    """
    sessions = scenario.sessions
    fee_per_stored = sessions.fee_per_kwh / sessions.efficiency
    objective = bill(scenario, "max-profit")._replace(soc_most=sessions.soc_stop, worth=fee_per_stored)
    return Fleet(scenario, objective).solve()
