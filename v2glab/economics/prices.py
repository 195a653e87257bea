"""The price of energy at each step, as a scheduler sees it."""

from dataclasses import dataclass

import numpy as np

from v2glab.arrays import Floats


@dataclass(frozen=True, eq=False)
class Prices:
    """What the site pays for a kWh that it imports, and is paid for one that it exports, at each step."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    currency: str = ""

    def cost(self, net_kw: Floats, step_h: float) -> float:
        """The cost of the energy that passes the site's meter."""
        return float(np.where(net_kw > 0, self.import_per_kwh, self.export_per_kwh) @ net_kw * step_h)
