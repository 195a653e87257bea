"""The default volt-var and volt-watt curves of IEEE 1547-2018 and AS/NZS 4777.2:2020, in steady state.

Response times, ride-through and tripping are left out.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats
from v2glab.errors import InputError, suggestion


class Curve(NamedTuple):
    """Straight lines between points, and flat beyond them."""

    v_pu: tuple[float, ...]
    share: tuple[float, ...]

    @classmethod
    def at_230_v(cls, volts: tuple[float, ...], share: tuple[float, ...]) -> Self:
        return cls(tuple(v / 230 for v in volts), share)

    def __call__(self, v_pu: ArrayLike) -> Floats:
        return np.interp(np.asarray(v_pu, float), self.v_pu, self.share)


UNLIMITED = Curve((1.0,), (1.0,))


@dataclass(frozen=True)
class GridCode:
    title: str
    volt_var: Curve
    """Q absorbed, as a share of the rated apparent power."""
    discharge_limit: Curve
    """Volt-watt at high voltage: the most that may be fed back, as a share of the rated power."""
    charge_limit: Curve = UNLIMITED
    """Volt-watt at low voltage: the most that may be drawn. IEEE 1547 has no such curve."""


_IEEE_VOLT_WATT = Curve((1.06, 1.10), (1.0, 0.0))

GRID_CODES = {
    "ieee-1547-a": GridCode("IEEE 1547 category A", Curve((0.90, 1.10), (-0.25, 0.25)), _IEEE_VOLT_WATT),
    "ieee-1547-b": GridCode(
        "IEEE 1547 category B", Curve((0.92, 0.98, 1.02, 1.08), (-0.44, 0.0, 0.0, 0.44)), _IEEE_VOLT_WATT
    ),
    "as-4777-a": GridCode(
        "AS/NZS 4777.2 Australia A",
        Curve.at_230_v((207, 220, 240, 258), (-0.44, 0.0, 0.0, 0.60)),
        Curve.at_230_v((253, 260), (1.0, 0.2)),
        Curve.at_230_v((207, 215), (0.2, 1.0)),
    ),
    "as-4777-b": GridCode(
        "AS/NZS 4777.2 Australia B",
        Curve.at_230_v((205, 220, 235, 255), (-0.30, 0.0, 0.0, 0.40)),
        Curve.at_230_v((250, 260), (1.0, 0.2)),
        Curve.at_230_v((195, 215), (0.0, 1.0)),
    ),
    "as-4777-c": GridCode(
        "AS/NZS 4777.2 Australia C",
        Curve.at_230_v((215, 230, 240, 255), (-0.44, 0.0, 0.0, 0.60)),
        Curve.at_230_v((253, 260), (1.0, 0.2)),
        Curve.at_230_v((207, 215), (0.2, 1.0)),
    ),
}


def find_grid_code(name: str) -> GridCode:
    if name not in GRID_CODES:
        raise InputError(f"'{name}' is not a grid code. {suggestion(name, GRID_CODES)}")
    return GRID_CODES[name]
