"""Flexibility bids, after a case study of a low-voltage feeder in Sydney.

At each step every vehicle's agent bids its house's demand for each value of a signal λ, and the aggregator broadcasts
one. The grid agent judges each λ by the AC power flow, where the paper's Eq. 11 is a linearised one.
"""

import numpy as np

from v2glab.arrays import Bools, Floats
from v2glab.progress import track
from v2glab.scheduling.aggregator import SIGNALS, Bids, clear
from v2glab.scheduling.households import PriceChoice, chosen_price, house_load_kw
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.stepping import Present, Stepper
from v2glab.scheduling.strain import Strain

REST_H = 1.0  # after charging, before an agent offers to discharge again


def bids(scenario: Scenario, *, house_price: PriceChoice = "quadratic", stored_per_kwh: float = 0.0) -> Schedule:
    """Each agent meets its driver's target whatever λ is, so it is a limit that gives way when both cannot be kept."""
    (load_kw, notes), (price, price_name) = house_load_kw(scenario), chosen_price(scenario, house_price)
    stepper, strain, step_h = Stepper(scenario), Strain(scenario), scenario.timeline.step_h
    rested_from, relaxed = np.zeros(len(scenario.sessions)), 0
    for step in track(range(scenario.timeline.steps), "Clearing the bids"):
        present = stepper.at(step)
        if not len(present.who):
            continue
        offers_kw = offers(present, rested_from[present.who] <= step)
        excess = strain(step, present.by_station(offers_kw))
        clearing = clear(Bids(load_kw[present.slots] + offers_kw), excess, price, step, stored_per_kwh)
        stepper.draw(present, p_kw := offers_kw[clearing.signal])
        rested_from[present.who[p_kw > 1e-9]] = step + 1 + REST_H / step_h
        relaxed += clearing.relaxed
    warning = f"No λ kept every limit in {relaxed:,} steps, so the limits were relaxed as little as let one through."
    if not stored_per_kwh and stepper.p_kw.min(initial=0) < 0:
        warning += " Emptied batteries may all have had to recharge at once, which dispatch.stored_per_kwh curbs."
    worth = f"worth {stored_per_kwh:g} a kWh" if stored_per_kwh else "worth nothing, so discharging nearly always wins"
    return Schedule(
        stepper.p_kw,
        notes=(f"The aggregator takes each step's cheapest λ at {price_name}, with stored energy {worth}.", *notes),
        warnings=(warning,) if relaxed else (),
        solver={"steps_relaxed": relaxed},
    )


def offers(present: Present, rested: Bools) -> Floats:
    """Each vehicle's power at each λ, as (signals, vehicles), by Eqs. 2 to 7 with two mends.

    The gain leaves out the step being spent, or a target could be missed. Φ is zero above the target, as the paper's
    text has it.
    """
    sessions, who, soc = present.scenario.sessions, present.who, present.soc
    target, highest = sessions.soc_target[who], sessions.soc_max[who]
    charge_kw = np.clip(present.power_to(target), 0, present.max_kw)
    discharge_kw = present.possible(-present.max_kw) * rested
    later_h = np.maximum(sessions.departure_h[who] - (present.step + 1) * present.scenario.timeline.step_h, 0)
    deficit = target - present.soc_after(discharge_kw)
    gain = sessions.efficiency[who] * sessions.max_kw[who] * later_h / sessions.capacity_kwh[who] * (target <= highest)
    span = np.maximum(highest - sessions.soc_min[who], 1e-9)
    phi, omega = np.maximum(target - soc, 0) / span, np.maximum(highest - soc, 0) / span
    signal = SIGNALS[:, None]
    flexible_kw = np.where(signal < phi, charge_kw, np.where(signal > omega, discharge_kw, 0.0))
    return np.where(deficit < gain, flexible_kw, charge_kw)
