"""One station at one bus, moved through many operating points of the AC power flow at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.gridmodels import Network, PowerFlow, power_flow

SETTLED_PU = 1e-8
MAX_ITERATIONS = 30
MAX_RETREATS = 6
BUS_POINTS_AT_ONCE = 2_000_000


def flow_at(network: Network, load_scale: Floats, buses: Ints, p_kw: Floats, q_kvar: Floats) -> PowerFlow:
    """The power flow at some load levels, with a further demand of (levels, buses). Generation stays nominal."""
    loads = (load_scale[:, None] * nominal for nominal in (network.load_p_kw, network.load_q_kvar))
    return power_flow(network, *loads, buses=buses, bus_p_kw=p_kw, bus_q_kvar=q_kvar, warn=False)


@dataclass(frozen=True)
class Probe:
    """A station at the bus in position `bus`, with the slopes of its voltage at rest as a first idea of the network."""

    network: Network
    bus: int
    dv_dp: float
    """In p.u. per kW drawn."""
    dv_dq: float
    """In p.u. per kvar absorbed."""
    rest_pu: float

    @property
    def admittance_kva(self) -> complex:
        """G − jB of the Thevenin equivalent that has those slopes, in kVA at 1 p.u."""
        return -1 / (complex(self.dv_dp, self.dv_dq) * self.rest_pu)

    def v_pu(self, p_kw: Floats, q_kvar: Floats, load_scale: Floats) -> Floats:
        """NaN where Q is NaN or the power flow has no solution."""
        return self._read(p_kw, q_kvar, load_scale, lambda flow: flow.vm_pu[:, self.bus])

    def loading_pct(self, p_kw: Floats, q_kvar: Floats, load_scale: Floats) -> Floats:
        """That of the most loaded line or transformer."""

        def highest(flow: PowerFlow) -> Floats:
            return np.where(flow.converged, np.fmax.reduce(flow.loading_pct, axis=1, initial=0), np.nan)

        return self._read(p_kw, q_kvar, load_scale, highest)

    def _read(self, p_kw: Floats, q_kvar: Floats, load_scale: Floats, meter: Callable[[PowerFlow], Floats]) -> Floats:
        values, asked = np.full(len(p_kw), np.nan), np.flatnonzero(np.isfinite(q_kvar))
        size = max(BUS_POINTS_AT_ONCE // len(self.network.bus_kv), 1)
        for part in (asked[first : first + size] for first in range(0, len(asked), size)):
            demand = p_kw[part, None], q_kvar[part, None]
            values[part] = meter(flow_at(self.network, load_scale[part], np.array([self.bus]), *demand))
        return values

    def q_kvar(self, p_kw: Floats, v_pu: Floats, load_scale: Floats) -> Floats:
        """The Q that holds each voltage, by the secant method on the power flow. NaN where there is none.

        V falls with Q along a concave arc, from its peak to the nose at which it collapses. A secant never overshoots
        on the way up such an arc, so a slope of the wrong sign proves the peak too low. A step beyond the nose finds no
        solution and is halved.
        """
        found, active = np.full(len(p_kw), np.nan), np.arange(len(p_kw))
        trial, slope = self._first_guess(p_kw, v_pu, load_scale), np.full(len(p_kw), self.dv_dq)
        last_q, last_miss, retreats = np.zeros(len(p_kw)), np.full(len(p_kw), np.nan), np.zeros(len(p_kw), int)
        for _ in range(MAX_ITERATIONS):
            miss = self.v_pu(p_kw[active], trial[active], load_scale[active]) - v_pu[active]
            settled, unsolved = np.abs(miss) < SETTLED_PU, np.isnan(miss)
            found[active[settled]] = trial[active[settled]]

            back = active[unsolved]
            trial[back], retreats[back] = (trial[back] + last_q[back]) / 2, retreats[back] + 1

            on, miss = active[~settled & ~unsolved], miss[~settled & ~unsolved]
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = (miss - last_miss[on]) / (trial[on] - last_q[on])
                slope[on] = np.where(np.isfinite(secant), secant, slope[on])
                last_q[on], last_miss[on] = trial[on], miss
                trial[on] -= miss / slope[on]

            active = np.concatenate([on[slope[on] < 0], back[retreats[back] <= MAX_RETREATS]])
            if not len(active):
                break
        return found

    def _first_guess(self, p_kw: Floats, v_pu: Floats, load_scale: Floats) -> Floats:
        """Q on the power circle of the Thevenin equivalent, kept well to the near side of the voltage's peak."""
        levels = np.linspace(load_scale.min(), load_scale.max(), 3)
        idle_pu = np.nan_to_num(self.v_pu(np.zeros(3), np.zeros(3), levels), nan=self.rest_pu)
        source_pu, y_kva = np.interp(load_scale, levels, idle_pu), self.admittance_kva
        d_kvar2 = (source_pu * v_pu * abs(y_kva)) ** 2 - (p_kw + y_kva.real * v_pu**2) ** 2
        centre_kvar = y_kva.imag * v_pu**2
        return centre_kvar + np.sqrt(np.maximum(d_kvar2, (centre_kvar / 2) ** 2))
