"""Each house minimises its own bill, heeding only the export limit (the Sydney study of flexibility bids, Eq. 18).

A price that rises with demand, or falls below zero, makes the bill non-convex, so each stay is a dynamic programme
over stored energy. Its grid spans only the energies from which the target can still be met.
"""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.economics.house_prices import HousePrice
from v2glab.fleet.batteries import stored_kw
from v2glab.jit import kernel
from v2glab.progress import track
from v2glab.scheduling.households import PriceChoice, chosen_price, house_load_kw
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule

ENERGIES = 65
POWERS = 6  # each way, from the charger's least to its most
RELUCTANCE = 1e-6  # per kWh moved, and a little more for each step of waiting, which settles ties


class _Battery(NamedTuple):
    """Energies are stored ones, in kW times steps."""

    arrival: float
    target: float
    floor: float
    """Where discharging stops. Infinite without V2G."""
    ceiling: float
    min_kw: float
    max_kw: float
    efficiency: float


class _Stay(NamedTuple):
    step: Ints
    share: Floats
    load_kw: Floats
    discharge_kw: Floats
    """The most that it may give."""


def selfish(scenario: Scenario, *, house_price: PriceChoice | None = None) -> Schedule:
    """Plan each stay on arrival, around the house's load and the plans of its earlier arrivals.

    Owners pay the study's prices, or the quadratic price if it has none. A vehicle does not discharge at a negative
    price, where it would be paid to waste energy by reversing at every step, nor past what is left of the export limit.
    """
    sessions, slots, step_h = scenario.sessions, scenario.slots, scenario.timeline.step_h
    price, price_name = chosen_price(scenario, house_price or ("study" if scenario.prices else "quadratic"))
    load_kw, notes = house_load_kw(scenario)
    floor = np.where(sessions.soc_target > sessions.soc_max, sessions.soc_target, sessions.soc_min)  # no way back up
    socs = sessions.soc_arrival, sessions.soc_target, np.where(sessions.v2g, floor, np.inf), sessions.soc_max
    energies = (soc * sessions.capacity_kwh / step_h for soc in socs)
    batteries = np.column_stack([*energies, sessions.min_kw, sessions.max_kw, sessions.efficiency])
    p_kw, planned_kw = np.zeros(len(slots)), np.zeros((len(scenario.houses or ()), slots.steps))
    spare_kw = np.where(price.gamma_import < 0, -np.inf, scenario.limits.export_kw + scenario.base_kw)
    for session in track(np.argsort(sessions.arrival_h, kind="stable"), "Minimising each bill"):
        own, house = slots.of_session(session), sessions.house[session] if scenario.houses else -1
        step = slots.step[own]
        house_kw = load_kw[own] + (planned_kw[house, step] if house >= 0 else 0)
        stay = _Stay(step, slots.share[own], house_kw, np.maximum(spare_kw[step], 0))
        p_kw[own] = _cheapest(_Battery(*batteries[session].tolist()), stay, price)
        spare_kw[step] += p_kw[own]
        if house >= 0:
            planned_kw[house, step] += p_kw[own]
    return Schedule(p_kw, notes=(f"Each house minimises its own bill at {price_name}.", *notes))


@kernel
def _cheapest(battery: _Battery, stay: _Stay, price: HousePrice) -> Floats:
    count = len(stay.step)
    low, high = _corridor(battery, stay.share)
    to_pay, p_kw = np.zeros((count + 1, ENERGIES)), np.zeros(count)
    for t in range(count - 1, 0, -1):
        later = to_pay[t + 1]
        for point in range(ENERGIES):
            energy = low[t] + (high[t] - low[t]) * point / (ENERGIES - 1)
            to_pay[t, point] = _best_move(battery, stay, price, t, energy, low[t + 1], high[t + 1], later)[0]
    energy = battery.arrival
    for t in range(count):
        p_kw[t] = _best_move(battery, stay, price, t, energy, low[t + 1], high[t + 1], to_pay[t + 1])[1]
        energy += stored_kw(p_kw[t], battery.efficiency)
    return p_kw


@kernel
def _corridor(battery: _Battery, share: Floats) -> tuple[Floats, Floats]:
    """The least and most energy before each slot and after the last, on ways to the target or else nearest to it."""
    low, high = np.full(len(share) + 1, battery.arrival), np.full(len(share) + 1, battery.arrival)
    for t in range(len(share)):
        most_kw = battery.max_kw * share[t]
        low[t + 1] = min(low[t], max(low[t] - most_kw / battery.efficiency, battery.floor))
        high[t + 1] = max(high[t], min(high[t] + most_kw * battery.efficiency, battery.ceiling))
    needed = battery.target
    for t in range(len(share), 0, -1):
        low[t] = min(max(low[t], needed), high[t])
        needed -= battery.max_kw * share[t - 1] * battery.efficiency
    return low, high


@kernel
def _best_move(
    battery: _Battery, stay: _Stay, price: HousePrice, t: int, energy: float, low: float, high: float, to_pay: Floats
) -> tuple[float, float]:
    """The least cost from slot `t` on and the power that gives it, given what is `to_pay` from `low` to `high` next.

    It tries idling, balancing the house's meter, and a few powers either way.
    """
    step, load_kw, eta = stay.step[t], stay.load_kw[t], battery.efficiency
    alpha, beta, bought, sold = price.alpha[step], price.beta[step], price.gamma_import[step], price.gamma_export[step]
    least_kw, most_kw = battery.min_kw * stay.share[t], battery.max_kw * stay.share[t]
    upper_kw = min(most_kw, max(battery.ceiling - energy, 0.0) / eta)
    lower_kw = max(-most_kw, -stay.discharge_kw[t], min(battery.floor - energy, 0.0) * eta)
    lower_kw = max(lower_kw, (low - energy) / eta, (low - energy) * eta)
    points_per_energy = (ENERGIES - 1) / max(high - low, 1e-12)
    best, best_kw = np.inf, 0.0
    for move in range(-POWERS if lower_kw < 0 else 0, POWERS + 2):
        if move > POWERS:
            p_kw = -load_kw if abs(load_kw) >= least_kw else 0.0
        else:
            lowest_kw = max(least_kw, most_kw / POWERS)
            p_kw = np.sign(move) * (lowest_kw + (most_kw - lowest_kw) * (abs(move) - 1) / (POWERS - 1))
        p_kw = min(max(p_kw, lower_kw), upper_kw)
        place = min(max((energy + stored_kw(p_kw, eta) - low) * points_per_energy, 0.0), ENERGIES - 1.0)
        below, demand_kw = min(int(place), ENERGIES - 2), load_kw + p_kw
        cost = ((alpha * demand_kw + beta) * demand_kw + (bought if demand_kw > 0 else sold)) * demand_kw
        cost += RELUCTANCE * abs(p_kw) * (1 + t / len(stay.step))
        cost += to_pay[below] + (place - below) * (to_pay[below + 1] - to_pay[below])
        if cost < best:
            best, best_kw = cost, p_kw
    return best, best_kw
