"""The cheapest P and Q for the whole fleet that the feeder can carry."""

from dataclasses import replace

import numpy as np

from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.feeder_fleet import FeederFleet
from v2glab.scheduling.solvers.objectives import bill, daily_variance


def voltage_aware(scenario: Scenario) -> Schedule:
    """Minimise the site's bill, or without prices each day's variance, within every limit of the scenario.

    Those are the voltage band, the ratings of lines, transformers and converters, and the limits on import and export.
    Where all are kept, `solver` has the optimality gap: `gap` in the prices' currency or in kW², and `gap_pct` of the
    vehicles' turnover or of the variance. The network's losses are not costed.
    """
    prices, timeline = scenario.prices, scenario.timeline
    fleet = FeederFleet(scenario, bill(scenario, "voltage-aware") if prices else daily_variance(scenario))
    schedule = fleet.solve()
    if schedule.warnings:
        return schedule
    if prices:
        gap = fleet.gap() * timeline.step_h
        whole = np.abs(prices.import_per_kwh) @ scenario.slots.by_step(np.abs(schedule.p_kw)) * timeline.step_h
    else:
        gap, whole = 2 * fleet.gap() / timeline.steps, np.mean(fleet.terms["excess"][: timeline.steps] ** 2)
    gap_pct = 100 * gap / max(float(whole), gap) if gap else 0.0
    note = (
        f"Within the limits, as last linearised, no schedule {'costs less' if prices else 'has less variance'} "
        f"by more than {gap:,.3g} {prices.currency if prices else 'kW²'}".rstrip()
        + f" ({gap_pct:.2g} %)."
    )
    solver = {**schedule.solver, "gap": gap, "gap_pct": float(gap_pct)}
    return replace(schedule, notes=(*schedule.notes, note), solver=solver)
