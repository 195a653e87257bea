"""What the strategies minimise: a distance from a target, each day's variance, or the site's bill."""

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.solvers.fleet import Objective
from v2glab.scheduling.solvers.terms import Layer


def distance(scenario: Scenario, excess_kw: Floats, group: Ints | int = 0) -> Objective:
    """Half the square of an excess over some target, which is (steps,) or (groups, steps) with no vehicle running."""
    scale_kw = float(excess_kw.std(axis=-1).mean() + scenario.sessions.max_kw.max(initial=1.0))
    return Objective(Layer(excess_kw, group=group), scale_kw, scenario.sessions.soc_max)


def daily_variance(scenario: Scenario) -> Objective:
    """Half the square of the net load's distance from its own day's mean."""
    base_kw, first = scenario.base_kw, day_starts(scenario)
    excess_kw = base_kw - daily_mean(base_kw, first)
    return distance(scenario, excess_kw)._replace(soc_most=scenario.sessions.soc_stop, day_start=first)


def day_starts(scenario: Scenario) -> Ints:
    """The first step of each local day, and the end."""
    day = scenario.timeline.day
    return np.concatenate(([True], day[1:] != day[:-1], [True])).nonzero()[0]


def daily_mean(values: Floats, day_start: Ints) -> Floats:
    """The mean over the day of each step, along the last axis."""
    steps = day_start[1:] - day_start[:-1]
    return np.repeat(np.add.reduceat(values, day_start[:-1], axis=-1) / steps, steps, axis=-1)


def bill(scenario: Scenario, strategy: str) -> Objective:
    """What the site pays for imports less what it earns from exports."""
    prices, base_kw, notes = scenario.need_prices(strategy), scenario.base_kw, []
    buy, sell = prices.import_per_kwh, prices.export_per_kwh
    if (concave := sell > buy).any():
        own = np.where(base_kw >= 0, buy, sell)
        buy, sell = np.where(concave, own, buy), np.where(concave, own, sell)
        notes.append(
            f"In {np.count_nonzero(concave):,} steps exports earn more than imports cost. There the plan takes the "
            "price that the site would pay or earn without its vehicles, so it may not be the cheapest."
        )
    price_scale = float(buy.std() + (buy - sell).mean() + 0.01 * np.abs(buy).mean()) or 1.0
    return Objective(Layer(base_kw, sell, buy), price_scale, scenario.sessions.soc_max, notes=(*notes,))
