"""How much of its PV a site uses itself, and how much of its demand that covers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from v2glab.arrays import Floats


@dataclass(frozen=True)
class SelfSupply:
    """The energies at one meter over a period. Shares lie from 0 to 1, and are NaN where there is nothing to share.

    After Eqs. 11 and 12 of Wu, Aziz and Haque, Renewable Energy (2023) 119427. Every export counts against the PV,
    also one from a battery, and what batteries lose counts as demand.
    """

    pv_kwh: float
    import_kwh: float
    export_kwh: float
    charging_kwh: float
    """What the fleet as a whole draws."""
    solar_charging_kwh: float
    """The part of it that comes from PV which the other load leaves over."""

    @classmethod
    def of(cls, load_kw: Floats, pv_kw: Floats, ev_kw: Floats, step_h: float) -> Self:
        net_kw, charging_kw = load_kw + ev_kw - pv_kw, np.maximum(ev_kw, 0)
        solar_kw = np.clip(pv_kw - load_kw, 0, charging_kw)
        powers = pv_kw, np.maximum(net_kw, 0), np.maximum(-net_kw, 0), charging_kw, solar_kw
        return cls(*(float(power_kw.sum()) * step_h for power_kw in powers))

    @property
    def self_consumption(self) -> float:
        """The share of the PV energy that stays on the site."""
        return _share(self.pv_kwh - self.export_kwh, self.pv_kwh)

    @property
    def self_sufficiency(self) -> float:
        """The share of the demand, vehicles included, that is not imported."""
        kept_kwh = self.pv_kwh - self.export_kwh
        return _share(kept_kwh, kept_kwh + self.import_kwh)

    @property
    def ev_self_sufficiency(self) -> float:
        """The share of the vehicles' charging that PV covers, once it has served the other load."""
        return _share(self.solar_charging_kwh, self.charging_kwh)

    def co2_kg(self, grid_g_per_kwh: float) -> float:
        """The emissions behind the imports. Exports earn no credit."""
        return self.import_kwh * grid_g_per_kwh / 1000


def _share(part: float, whole: float) -> float:
    return max(part, 0.0) / whole if whole > 0 else math.nan
