"""The coupled P–Q–V map: every station's voltage as a plane in every station's P and Q."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from v2glab.arrays import Floats, Ints

if TYPE_CHECKING:
    from v2glab.gridmodels import PowerFlow


@dataclass(frozen=True, eq=False)
class CoupledMap:
    """V = V₀ + S·Q at each step, tangent to an AC solution and at its P.

    A one-bus map credits each station with its own Q alone. Stations on one feeder lift each other, so acting together
    they need far less, and S holds those cross terms.
    """

    v0_pu: Floats
    """(steps, stations): the plane's voltage at no Q."""
    dv_dq: Floats
    """(steps, stations, stations), in p.u. per kvar absorbed."""

    @classmethod
    def tangent_to(cls, flow: "PowerFlow", buses: Ints, q_kvar: Floats, steps: Ints) -> Self:
        """The map at some solved steps of a power flow in which the stations absorbed `q_kvar` (those steps, buses)."""
        dv_dq = flow.sensitivities(buses, observed=buses, steps=steps).dv_dq
        return cls(flow.vm_pu[steps][:, buses] - (dv_dq @ q_kvar[..., None])[..., 0], dv_dq)

    def v_pu(self, q_kvar: Floats) -> Floats:
        """The voltages that the map promises for a Q of (steps, stations)."""
        return self.v0_pu + (self.dv_dq @ q_kvar[..., None])[..., 0]
