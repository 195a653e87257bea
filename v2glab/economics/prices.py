"""The price of energy at each step, as a scheduler sees it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from v2glab.arrays import Floats

if TYPE_CHECKING:
    from v2glab.economics.tariffs import Tariff


@dataclass(frozen=True, eq=False)
class Prices:
    """What the site pays for a kWh that it imports, and is paid for one that it exports, at each step."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    currency: str = ""
    tariff: "Tariff | None" = None
    """The tariff of which these are the marginal prices, if any."""

    def cost(self, net_kw: Floats, step_h: float) -> float:
        """The cost of the energy that passes the site's meter."""
        if self.tariff is not None and self.tariff.is_curved:
            return float(self.tariff.energy_cost(net_kw))
        return float(np.where(net_kw > 0, self.import_per_kwh, self.export_per_kwh) @ net_kw * step_h)
