"""A network together with what its loads and generators do over a period."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.gridmodels import Network, power_flow

if TYPE_CHECKING:
    from v2glab.gridmodels import PowerFlow


@dataclass(frozen=True, eq=False)
class Feeder:
    """The arrays are (steps, elements) and stand for the network's own columns, as in `power_flow`."""

    network: Network
    load_p_kw: Floats
    load_q_kvar: Floats
    sgen_p_kw: Floats
    storage_p_kw: Floats
    pv_bus: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The buses of PV that the network does not hold itself, by position."""
    pv_kw: Floats | None = None
    """Its output, (steps, pv_bus)."""

    @classmethod
    def nominal(cls, network: Network, steps: int) -> Self:
        """Every element stays at its nominal value."""
        columns = network.load_p_kw, network.load_q_kvar, network.sgen_p_kw, network.storage_p_kw
        load_kw, load_kvar, sgen_kw, storage_kw = (np.broadcast_to(each, (steps, len(each))) for each in columns)
        return cls(network, load_kw, load_kvar, sgen_kw, storage_kw)

    @classmethod
    def sharing(cls, network: Network, total_kw: Floats) -> Self:
        """The loads share a total by their nominal power, each at its own power factor."""
        nominal_kw = float(network.load_p_kw @ network.load_scaling)
        if nominal_kw <= 0:
            raise InputError("The network has no load in service among which to share the load's total.")
        scale, rest = total_kw[:, None] / nominal_kw, cls.nominal(network, len(total_kw))
        return cls(network, scale * network.load_p_kw, scale * network.load_q_kvar, rest.sgen_p_kw, rest.storage_p_kw)

    @property
    def demand_kw(self) -> Floats:
        """All loads, storage and elements of fixed power together, at nominal voltage."""
        network = self.network
        return self.load_p_kw @ network.load_scaling + self.storage_p_kw @ network.storage_scaling + network.fixed_kw

    @property
    def generation_kw(self) -> Floats:
        """All static generators and PV together."""
        return self.sgen_p_kw @ self.network.sgen_scaling + (0 if self.pv_kw is None else self.pv_kw.sum(axis=1))

    def solve(self, buses: Ints, p_kw: Floats, q_kvar: Floats, steps: Ints | slice = slice(None)) -> "PowerFlow":
        """The AC power flow at some or all steps, with a further demand of (those steps, buses).

        A step without a solution is marked in the result and raises no warning: the caller must show it.
        """
        if self.pv_kw is not None:
            buses, place = np.unique(np.concatenate([buses, self.pv_bus]), return_inverse=True)
            own, pv = place[: p_kw.shape[1]], place[p_kw.shape[1] :]
            both = np.zeros((2, len(p_kw), len(buses)))
            both[0][:, own], both[1][:, own] = p_kw, q_kvar
            both[0][:, pv] -= self.pv_kw[steps]
            p_kw, q_kvar = both
        return power_flow(
            self.network,
            self.load_p_kw[steps],
            self.load_q_kvar[steps],
            sgen_p_kw=self.sgen_p_kw[steps],
            storage_p_kw=self.storage_p_kw[steps],
            buses=buses,
            bus_p_kw=p_kw,
            bus_q_kvar=q_kvar,
            warn=False,
        )
