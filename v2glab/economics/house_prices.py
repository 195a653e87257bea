"""The price at a house's meter, which may rise with the house's own demand."""

from typing import NamedTuple, Self

import numpy as np

from v2glab.arrays import Floats
from v2glab.economics.prices import Prices
from v2glab.timeline import Timeline

# α, β and γ in AUD, kW and kWh, for Australian homes: Table II of the Sydney study of flexibility bids.
PEAK, SHOULDER, OFF_PEAK = (0.036, 0.1413, 0.4), (0.019, 0.0242, 0.35), (0.013, 0.0024, 0.15)
FROM_HOUR = {0: OFF_PEAK, 7: SHOULDER, 14: PEAK, 20: SHOULDER, 22: OFF_PEAK}


class HousePrice(NamedTuple):
    """α·P² + β·P + γ for a kWh at each step, where P is the house's demand in kW, and γ may differ for exports."""

    alpha: Floats
    beta: Floats
    gamma_import: Floats
    gamma_export: Floats

    @classmethod
    def quadratic(cls, timeline: Timeline) -> Self:
        """The real-time tariff of the Sydney study, by the wall clock, for imports and exports alike."""
        period = np.searchsorted(list(FROM_HOUR), timeline.clock_h, side="right") - 1
        alpha, beta, gamma = np.array(list(FROM_HOUR.values()))[period].T.copy()
        return cls(alpha, beta, gamma, gamma)

    @classmethod
    def linear(cls, prices: Prices) -> Self:
        flat = np.zeros(len(prices.import_per_kwh))
        return cls(flat, flat, np.array(prices.import_per_kwh, float), np.array(prices.export_per_kwh, float))

    def per_hour(self, step: int | slice, demand_kw: Floats) -> Floats:
        """What each demand costs at one step, or at each of some steps along the last axis."""
        gamma = np.where(demand_kw > 0, self.gamma_import[step], self.gamma_export[step])
        return ((self.alpha[step] * demand_kw + self.beta[step]) * demand_kw + gamma) * demand_kw
