"""A fleet that also keeps its feeder in limits, by linearising the AC power flow again after every pass.

Every banded bus and every rated branch is checked at every step. Only those that have been found outside their limit
become rows, a few at a time, since one row at the end of a feeder usually speaks for the rest.
"""

from dataclasses import replace

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.gridmodels import PowerFlow
from v2glab.scheduling.grid_replay import BUS_STEPS_AT_ONCE
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule
from v2glab.scheduling.solvers.fleet import BREACH_KW, Fleet, Objective
from v2glab.scheduling.solvers.network import DRAW, LEAST_HEADROOM, PULL, SLOPE, WATCH, Grid, sweep_converters
from v2glab.scheduling.solvers.storage import Records
from v2glab.scheduling.solvers.sweep import regret
from v2glab.scheduling.solvers.terms import TERM, breaches, costs, stiffen

VOLTAGE_MARGIN_PU = 1e-5
LOADING_MARGIN_PCT = 1e-2
GAP = 1e-4  # of the energy moved, at the price scale
RETREATS = (0.5, 0.25, 0.1, 0.0)
"""Where the power flow has no solution, the shares of the stations' power at which to linearise instead."""


class FeederFleet(Fleet):
    """A step's limits are numbered: each bus's least voltage, then each bus's greatest, then each branch's loading."""

    grid: Grid

    def __init__(self, scenario: Scenario, objective: Objective) -> None:
        super().__init__(scenario, objective)
        network, steps, stations = (
            scenario.need_feeder("voltage-aware").network,
            scenario.timeline.steps,
            scenario.stations,
        )
        self.buses, self.limits = len(scenario.banded), 2 * len(scenario.banded) + len(network.branch_name)
        self.grid = Grid(
            rows=np.zeros(0, TERM),
            watches=np.zeros(0, WATCH),
            first_row=np.zeros(steps + 1, np.int64),
            slopes=np.zeros((len(stations), 0), SLOPE),
            draw=np.zeros((steps, len(stations)), DRAW),
            q_kvar=np.zeros_like(self.p_kw),
            shared_kva=float(stations.shared_kva or 0),
            pulls=np.zeros(len(self.desk.slots), PULL),
            spare_knots=self.desk.knots.copy(),
        )
        self.solved_at = np.full(self.grid.draw.shape, np.nan, DRAW)
        self.bound = -np.inf

    def all_terms(self) -> list[Records]:
        return [self.terms, self.grid.rows]

    def sweep(self) -> bool:
        moved = super().sweep()
        if self.grid.shared_kva:
            sweep_converters(self.grid, self.tolerance, self.clock + 1)
        changed = np.flatnonzero((self.grid.draw != self.solved_at).any(axis=1))
        self.solved_at[changed] = self.grid.draw[changed]
        size = max(BUS_STEPS_AT_ONCE // (self.limits * 8), 1)
        for first in range(0, len(changed), size):
            self._linearise(changed[first : first + size])
        stiffen(self.grid.rows, self.stiffness, self.tolerance, self.clock + 1)
        return moved or bool((self.grid.rows["stirred"] > self.clock).any())

    def agree(self) -> None:
        super().agree()
        self.bound = max(self.bound, self._lower_bound())

    def is_near_enough(self) -> bool:
        """Now and then, see whether the cost, with the breaches at their prices, has come down to the lower bound."""
        if self.passes % 5:
            return False
        self.bound, rows = max(self.bound, self._lower_bound()), self.grid.rows
        gap = costs(self.terms)[0] - self.bound
        owed = rows["quoted"] @ rows["excess"].clip(0) + self.objective.price_scale * self.breach_kw()
        return bool(max(gap, 0) + owed < GAP * self.objective.price_scale * np.abs(self.p_kw).sum())

    def _linearise(self, steps: Ints) -> None:
        """Solve some steps, watch their worst breaches from now on, and bring all their rows up to date."""
        draw, share = self.grid.draw[steps], np.ones((len(steps), 1))
        flow = self.scenario.solve(draw["p_kw"], draw["q_kvar"], steps)
        for retreat in RETREATS:
            if not flow.converged.all():
                share[~flow.converged] = retreat
                flow = self.scenario.solve(share * draw["p_kw"], share * draw["q_kvar"], steps)
        excess = self._excess(flow)
        self._watch(steps, excess, share < 1)
        step, limit = np.divmod(self.grid.watches["key"], self.limits)
        which = np.flatnonzero(np.isin(step, steps[flow.converged]))
        if not len(which):
            return
        place, limit, rows = np.searchsorted(steps, step[which]), limit[which], self.grid.rows
        by_p, by_q = self._slopes(flow, place, limit)
        beyond = ((1 - share[place]) * (by_p * draw["p_kw"][place] + by_q * draw["q_kvar"][place])).sum(axis=1)
        effect = np.hypot(by_p, by_q).max(axis=1)
        kw_per_unit = np.divide(1, effect, out=np.zeros_like(effect), where=effect > 1e-12)
        loading, excess = limit >= 2 * self.buses, excess[place, limit] + beyond
        margin = np.where(loading, LOADING_MARGIN_PCT, VOLTAGE_MARGIN_PU)
        length = self.scenario.limits.loading_pct + np.maximum(excess, 0)
        rows["excess"][which], rows["margin"][which] = (excess + margin) * kw_per_unit, margin * kw_per_unit
        self.grid.watches["across"][which], self.grid.watches["bend"][which] = 0.0, loading * effect / length
        self.grid.slopes["p"][:, which], self.grid.slopes["q"][:, which] = by_p.T * kw_per_unit, by_q.T * kw_per_unit

    def _excess(self, flow: PowerFlow) -> Floats:
        """How far each step is outside each limit, in p.u. or percentage points; -inf where there is none."""
        limits, v_pu = self.scenario.limits, np.where(self.scenario.banded, flow.vm_pu, np.nan)
        excess = np.hstack([limits.v_min_pu - v_pu, v_pu - limits.v_max_pu, flow.loading_pct - limits.loading_pct])
        return np.where(np.isnan(excess), -np.inf, excess)

    def _watch(self, steps: Ints, excess: Floats, collapsed: np.ndarray) -> None:
        """Add a row for each step's worst breach of each kind that has none, and for more as the passes go by."""
        grid, keys = self.grid, steps[:, None] * self.limits + np.arange(self.limits)
        unwatched = np.where(np.isin(keys, grid.watches["key"]), -np.inf, excess)
        found = []
        for kind in np.split(np.arange(self.limits), [self.buses, 2 * self.buses]):
            for _ in range(1 + self.passes // 8 if len(kind) else 0):
                worst = np.arange(len(steps)), kind[unwatched[:, kind].argmax(axis=1)]
                found.append(keys[worst][unwatched[worst] > np.where(collapsed[:, 0], -np.inf, 0)])
                unwatched[worst] = -np.inf
        if len(new := np.sort(np.concatenate(found))):
            place = np.searchsorted(grid.watches["key"], new)
            rows, watches, slopes = (
                np.insert(old, place, np.zeros((), old.dtype), axis=-1)
                for old in (grid.rows, grid.watches, grid.slopes)
            )
            rows["dearest"], watches["key"][place + np.arange(len(new))] = np.inf, new
            first_row = np.searchsorted(watches["key"], np.arange(len(grid.first_row)) * self.limits)
            self.grid = grid._replace(rows=rows, watches=watches, slopes=slopes.copy("C"), first_row=first_row)

    def _slopes(self, flow: PowerFlow, place: Ints, limit: Ints) -> Floats:
        """How some limits, each at a place among the flow's steps, answer to P and to Q: (2, limits, stations)."""
        stations, loading = self.scenario.stations.bus, limit >= 2 * self.buses
        element = np.where(loading, limit - 2 * self.buses, limit % self.buses)
        slopes = np.empty((2, len(limit), len(stations)))
        for own, differentiate in ((~loading, flow.sensitivities), (loading, flow.loading_sensitivities)):
            if own.any():
                steps, step = np.unique(place[own], return_inverse=True)
                elements, which = np.unique(element[own], return_inverse=True)
                slopes[:, own] = [by[step, which] for by in differentiate(stations, elements, steps)]
        return np.nan_to_num(slopes) * np.where(limit < self.buses, -1, 1)[:, None]

    def _lower_bound(self) -> float:
        """The Lagrangian dual's value at the present prices: no schedule within the linearised limits costs less."""
        grid, slots, sessions = self.grid, self.scenario.slots, self.scenario.sessions
        rows, cell = grid.rows, (slots.step, sessions.station[slots.session])
        price_p, price_q = np.zeros((2, *grid.draw.shape))
        for price, slope in ((price_p, grid.slopes["p"]), (price_q, grid.slopes["q"])):
            np.add.at(price, grid.watches["key"] // self.limits, (slope * rows["quoted"]).T)
        if grid.shared_kva:
            on_p, unused = _circle_tangent(price_q, grid.draw["p_kw"], grid.draw["q_kvar"], grid.shared_kva)
            on_p = on_p[cell]
        else:
            rating_kva = sessions.rating_kva[slots.session] * slots.share
            on_p, unused = _circle_tangent(price_q[cell], self.p_kw, grid.q_kvar, rating_kva)
        tangents = costs(self.terms)[1] + rows["quoted"] @ (rows["excess"] - rows["margin"])
        return tangents - unused - regret(self.board, self.desk, price_p[cell] + on_p)

    def schedule(self) -> Schedule:
        schedule, grid = super().schedule(), self.grid
        if grid.shared_kva:
            schedule = replace(schedule, station_kvar=grid.draw["q_kvar"].copy())
        else:
            schedule = replace(schedule, q_kvar=grid.q_kvar)
        if breaches(grid.rows)[0] > BREACH_KW:
            warning = (
                "The voltage band or a rating was given up: no P and Q were found that keep them and meet the drivers' "
                "needs, which come first. The excess is spread as thinly as the stays and the converters allow."
            )
            schedule = replace(schedule, warnings=(*schedule.warnings, warning))
        return schedule

    def gap(self) -> float:
        """By how much the objective may pass the least possible."""
        return max(float(costs(self.terms)[0] - self.bound), 0.0)


def _circle_tangent(price_q: Floats, p_kw: Floats, q_kvar: Floats, kva: Floats | float) -> tuple[Floats, float]:
    """With the kVA circle replaced by a tangent near each P: the price that Q puts on P, and the worth of unused Q."""
    touch_kw = np.clip(p_kw, -kva * np.sqrt(1 - LEAST_HEADROOM**2), kva * np.sqrt(1 - LEAST_HEADROOM**2))
    headroom_kvar = np.sqrt(kva**2 - touch_kw**2)
    on_p = np.abs(price_q) * np.divide(touch_kw, headroom_kvar, out=np.zeros_like(p_kw), where=headroom_kvar > 0)
    return on_p, float((price_q * q_kvar + np.abs(price_q) * headroom_kvar + on_p * (touch_kw - p_kw)).sum())
