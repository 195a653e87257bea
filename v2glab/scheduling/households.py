"""What an owner sees at the house's own meter: its load and its price."""

from typing import Literal, get_args

import numpy as np

from v2glab.arrays import Floats
from v2glab.economics.house_prices import HousePrice
from v2glab.errors import InputError, suggestion
from v2glab.scheduling.scenario import Scenario

PriceChoice = Literal["quadratic", "study"]


def house_load_kw(scenario: Scenario) -> tuple[Floats, list[str]]:
    """The load less PV of each slot's house, and a note on any stand-in. A session of no house has its own meter."""
    slots, houses = scenario.slots, scenario.houses
    if houses is None:
        agents = int(np.bincount(slots.step, minlength=1).max(initial=1))
        note = f"With no houses given, each vehicle's house has 1/{agents:,} of the load: the most plugged in at once."
        return scenario.base_kw[slots.step] / agents, [note]
    house = scenario.sessions.house[slots.session]
    return np.where(house >= 0, houses.load_kw[slots.step, house] - houses.pv_kw[slots.step, house], 0.0), []


def chosen_price(scenario: Scenario, choice: PriceChoice) -> tuple[HousePrice, str]:
    """The price on which owners decide, and its name in a sentence."""
    if choice not in get_args(PriceChoice):
        raise InputError(f"'{choice}' is not a house_price. {suggestion(str(choice), get_args(PriceChoice))}")
    if choice == "quadratic":
        return HousePrice.quadratic(scenario.timeline), "the Sydney study's quadratic price"
    return HousePrice.linear(scenario.need_prices('house_price = "study"')), "the study's prices"
