"""The aggregator of flexibility bids. Its arguments are all that it knows: no charge, target or deadline."""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats
from v2glab.economics.house_prices import HousePrice

SIGNALS = np.arange(11) / 10
"""The values of λ."""


class Bids(NamedTuple):
    """All that the vehicles' agents send."""

    demand_kw: Floats
    """Each house's demand at each λ, as (signals, agents)."""


class Clearing(NamedTuple):
    signal: int
    """The position in SIGNALS of the λ to broadcast."""
    relaxed: bool
    """Whether no λ kept every limit."""


def clear(bids: Bids, excess: Floats, price: HousePrice, step: int, stored_per_kwh: float = 0.0) -> Clearing:
    """The λ that costs the houses least in this step, among those that keep the limits (Eq. 13).

    `excess` is the grid agent's word on how far each λ would pass each limit, as (signals, limits) in notches. Where
    none fits, the limits are relaxed a notch at a time, by the fewest notches in all that let one through.
    `stored_per_kwh` credits the energy that goes into the batteries, which the paper does not.
    """
    notches = np.ceil(np.maximum(excess, 0)).sum(axis=1)
    cost = (price.per_hour(step, bids.demand_kw) - stored_per_kwh * bids.demand_kw).sum(axis=1)
    signal = int(np.lexsort((cost, notches))[0])
    return Clearing(signal, bool(notches[signal]))
