"""Synthetic scheduling problems, and the same problems written out for general solvers.

The models here share no code with v2glab's optimisers, so the tests use them as a reference too.
"""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

import numpy as np
from scipy import sparse

from v2glab.arrays import Floats, Ints
from v2glab.economics.prices import Prices
from v2glab.fleet import Sessions
from v2glab.gridmodels import read_network
from v2glab.scheduling import Feeder, Limits, Scenario, Schedule, Stations
from v2glab.timeline import Timeline

CONVEX_PROBLEMS = {"least squares": "level", "cost, import limit": "min-cost", "cost, voltage and Q": "voltage-aware"}
FEEDER_VEHICLES = 900  # of 7.4 kW; a larger fleet is as many smaller ones, which keeps the feeder's load the same


def night(problem: str, vehicles: int, v2g: bool, seed: int = 0) -> Scenario:
    """96 steps from noon on case33bw, with an evening peak, a cheap night and stays that start and end in mid-step."""
    random, size = np.random.default_rng(seed), FEEDER_VEHICLES / vehicles
    timeline, network = Timeline.of_days(datetime(2019, 1, 7, 12), 1, 15), read_network("pandapower:case33bw")
    arrival_h = random.normal(6, 2, vehicles).clip(0, 11)
    sessions = Sessions.of(
        arrival_h,
        (arrival_h + random.normal(12, 2, vehicles).clip(6)).clip(max=24),
        capacity_kwh=size * random.uniform(40, 80, vehicles),
        soc_arrival=random.uniform(0.4, 0.8, vehicles),
        max_kw=size * 7.4,
        rating_kva=size * 8.0,
        v2g=v2g,
        station=random.integers(0, 32, vehicles),
    )
    shape = 0.65 + 0.35 * np.cos((timeline.clock_h - 18) * np.pi / 12)
    price = np.repeat(0.3 * shape[::4] + random.normal(0, 0.01, 24), 4)
    feeder, stations = Feeder.sharing(network, 2100 * shape), Stations.at(network, np.arange(1, 33))
    scenario = Scenario.on_feeder(timeline, sessions, feeder, stations, prices=Prices(price, price))
    if problem == "cost, voltage and Q":
        return scenario
    limits = Limits(import_kw=3000) if problem == "cost, import limit" else Limits()
    return replace(scenario, limits=limits)


@dataclass
class Programme:
    """A sparse linear or diagonal quadratic programme, built up in blocks."""

    columns: list[Floats] = field(default_factory=list)
    """Blocks of (lower, upper, cost, curvature)."""
    entries: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)
    row_bounds: list[Floats] = field(default_factory=list)

    def variables(self, count: int, lower: Any, upper: Any, cost: Any = 0.0, curvature: Any = 0.0) -> Ints:
        first = sum(block.shape[1] for block in self.columns)
        self.columns.append(np.stack([np.broadcast_to(x, count) for x in (lower, upper, cost, curvature)], dtype=float))
        return np.arange(first, first + count)

    def rows(self, count: int, lower: Any, upper: Any, *terms: tuple[Ints, Ints, Any]) -> None:
        """Rows between bounds. Each term gives rows among these, their variables and the coefficients."""
        first = sum(block.shape[1] for block in self.row_bounds)
        self.row_bounds.append(np.stack([np.broadcast_to(x, count) for x in (lower, upper)], dtype=float))
        for row, column, value in terms:
            row, column, value = (x.ravel() for x in np.broadcast_arrays(row, column, value))
            self.entries.append((row + first, column, value))

    def solve(self, solver: str) -> float:
        """The least objective by "PIQP", "HiGHS simplex" or "HiGHS interior point"; NaN if it found none."""
        (lower, upper, cost, curvature), (low, high) = np.hstack(self.columns), np.hstack(self.row_bounds)
        row, column, value = map(np.concatenate, zip(*self.entries, strict=True))
        matrix, equal = sparse.csr_matrix((value, (row, column)), shape=(len(low), len(cost))), low == high
        if solver == "PIQP":
            import piqp

            peer = piqp.SparseSolver()
            rows = matrix[equal].tocsc(), high[equal], matrix[~equal].tocsc(), low[~equal], high[~equal]
            peer.setup(sparse.diags(curvature, format="csc"), cost, *rows, lower, upper)
            return _objective(peer.result.x, cost, curvature) if peer.solve() == piqp.PIQP_SOLVED else np.nan
        from scipy.optimize import linprog

        assert not curvature.any(), "scipy's HiGHS takes no squares"
        assert (low[~equal] == -np.inf).all(), "write inequalities as upper bounds"
        method = {"HiGHS simplex": "highs-ds", "HiGHS interior point": "highs-ipm"}[solver]
        rows = matrix[~equal], high[~equal], matrix[equal], high[equal]
        result = linprog(cost, *rows, bounds=np.column_stack([lower, upper]), method=method)
        return result.fun if result.success else np.nan


def _objective(x: Floats, cost: Floats, curvature: Floats) -> float:
    return float(cost @ x + curvature @ x**2 / 2)


def add_batteries(model: Programme, scenario: Scenario, soc_most: Floats, worth: Any = 0.0) -> list[tuple[Ints, float]]:
    """Each slot's charge and, with V2G, discharge: their variables and signs. A stored kWh earns `worth`.

    This is the usual convex model, which may do both at once. Batteries must arrive within their range.
    """
    sessions, slots, step_h = scenario.sessions, scenario.slots, scenario.timeline.step_h
    own, each, count = slots.session, np.arange(len(slots)), len(slots)
    eta, worth = sessions.efficiency[own], np.broadcast_to(worth, len(sessions))

    def gain_kwh(soc: Floats) -> Floats:
        return (soc - sessions.soc_arrival) * sessions.capacity_kwh

    need_kwh = gain_kwh(sessions.soc_target) - sessions.unreachable_kwh * sessions.efficiency
    end = model.variables(len(sessions), need_kwh, gain_kwh(soc_most), -worth)
    charge = model.variables(count, 0, scenario.max_kw)
    if not sessions.v2g.any():
        model.rows(len(sessions), 0, 0, (own, charge, eta * step_h), (np.arange(len(sessions)), end, -1))
        return [(charge, 1)]
    discharge = model.variables(count, 0, scenario.max_kw * sessions.v2g[own])
    inner, level = np.setdiff1d(each, slots.start[1:] - 1), end[own]
    level[inner] = model.variables(len(inner), *(gain_kwh(x)[own[inner]] for x in (sessions.soc_min, sessions.soc_max)))
    flows = (each, charge, eta * step_h), (each, discharge, -step_h / eta)
    model.rows(count, 0, 0, *flows, (each, level, -1), (inner + 1, level[inner], 1))
    return [(charge, 1), (discharge, -1)]


def least_squares(scenario: Scenario, target_kw: Any) -> Programme:
    """The mean square of the net load's distance from a target."""
    model, steps, limits = Programme(), scenario.timeline.steps, scenario.limits
    powers = add_batteries(model, scenario, scenario.sessions.soc_max)
    distance = model.variables(steps, -limits.export_kw - target_kw, limits.import_kw - target_kw, 0, 2 / steps)
    rest_kw, drawn = target_kw - scenario.base_kw, [(scenario.slots.step, x, sign) for x, sign in powers]
    model.rows(steps, rest_kw, rest_kw, *drawn, (np.arange(steps), distance, -1))
    return model


def least_cost(scenario: Scenario, fees: bool = False, around: Schedule | None = None, facets: int = 5) -> Programme:
    """The site's bill, less any fees. With `around`, also the least voltage, linearised at that schedule."""
    model, sessions, steps, limits = Programme(), scenario.sessions, scenario.timeline.steps, scenario.limits
    fee = sessions.fee_per_kwh / sessions.efficiency * fees
    powers = add_batteries(model, scenario, sessions.soc_stop if fees else sessions.soc_max, fee)
    prices, step_h, each = scenario.need_prices("A bill"), scenario.timeline.step_h, np.arange(steps)
    net = model.variables(steps, -limits.export_kw, limits.import_kw, prices.import_per_kwh * step_h)
    if (spread := prices.import_per_kwh - prices.export_per_kwh).any():
        sold = model.variables(steps, 0, np.inf, spread * step_h)
        model.rows(steps, -np.inf, 0, (each, net, -1), (each, sold, -1))
    if around is None:
        drawn = [(scenario.slots.step, x, -sign) for x, sign in powers]
    else:
        drawn = [(each[:, None], _add_voltages(model, scenario, powers, around, facets), -1)]
    model.rows(steps, scenario.base_kw, scenario.base_kw, (each, net, 1), *drawn)
    return model


def _add_voltages(
    model: Programme, scenario: Scenario, powers: list[tuple[Ints, float]], around: Schedule, facets: int
) -> Ints:
    """Voltage rows on the stations' totals, whose P it gives. Tangents stand for each kVA circle, from outside."""
    sessions, slots, shape = scenario.sessions, scenario.slots, (scenario.timeline.steps, len(scenario.stations))
    rating_kva, each = sessions.rating_kva[slots.session] * slots.share, np.arange(len(slots))
    supplied = model.variables(len(slots), 0, rating_kva)
    widest = np.arcsin(sessions.max_kw / sessions.rating_kva)[slots.session]
    for angle in np.linspace(0, 1, facets)[1:, None] * widest:
        flows = [(each, x, np.sin(angle)) for x, _ in powers]
        model.rows(len(slots), -np.inf, rating_kva, (each, supplied, np.cos(angle)), *flows)
    cell, cells = slots.step * shape[1] + sessions.station[slots.session], np.arange(np.prod(shape))
    total_p, total_q = (model.variables(len(cells), -np.inf, np.inf) for _ in range(2))
    model.rows(len(cells), 0, 0, (cells, total_p, -1), *[(cell, x, sign) for x, sign in powers])
    model.rows(len(cells), 0, 0, (cells, total_q, -1), (cell, supplied, -1))
    p_kw, q_kvar = scenario.by_station(around.p_kw), around.station_q_kvar(scenario)
    flow = scenario.solve(p_kw, q_kvar)
    by_p, by_q = flow.sensitivities(scenario.stations.bus)
    room = flow.vm_pu - scenario.limits.v_min_pu - (by_p * p_kw[:, None] + by_q * q_kvar[:, None]).sum(axis=2)
    row, unit = np.arange(room.size).reshape(*room.shape, 1), np.abs(by_p).max()
    totals = [(row, x.reshape(shape)[:, None], -by / unit) for x, by in ((total_p, by_p), (total_q, by_q))]
    model.rows(room.size, -np.inf, room.ravel() / unit, *totals)
    return total_p.reshape(shape)


def one_vehicle(seed: int) -> Scenario:
    """A day of a district's net load, perhaps with PV or part levelled, and one vehicle with a minimum power."""
    random, timeline = np.random.default_rng(seed), Timeline.of_days(date(2019, 1, 7), 1, 15)
    hour = (timeline.clock_h + random.choice([0, 12])) % 24
    load_kw = 110 + 45 * np.cos((hour - 19) * np.pi / 12) + 15 * np.cos((hour - 8) * np.pi / 6)
    load_kw += random.normal(0, 4, 96) - random.choice([0, 100, 250]) * np.cos((hour - 12) * np.pi / 12).clip(0) ** 2
    levelled = np.quantile(load_kw, random.choice([0, 0, 0.5])) + random.normal(0, 0.5, 96)
    first, count, v2g = random.integers(20, 41), random.integers(32, 56), random.random() < 0.75
    sessions = Sessions.of(
        [first / 4],
        [(first + count) / 4],
        capacity_kwh=random.uniform(37, 90) if v2g else random.uniform(10, 14),
        soc_arrival=random.uniform(0.55 if v2g else 0.2, 0.87),
        min_kw=1.38,
        efficiency=0.82,
        v2g=v2g,
    )
    return Scenario(timeline, sessions, np.maximum(load_kw, levelled), np.zeros(96))


def scip_variance(scenario: Scenario, seconds: float) -> tuple[float, float]:
    """The least variance that SCIP finds for one vehicle that stays for whole steps, and its lower bound, in kW²."""
    from pyscipopt import Model, quicksum

    model, sessions, steps = Model(), scenario.sessions, scenario.timeline.steps
    model.hideOutput()
    model.setParam("timing/clocktype", 1)  # CPU time
    model.setParam("limits/time", seconds)
    low_kw, high_kw, eta = sessions.min_kw[0], sessions.max_kw[0], sessions.efficiency[0]
    soc, soc_per_kw = sessions.soc_arrival[0], scenario.timeline.step_h / sessions.capacity_kwh[0]
    base_kw, powers = scenario.base_kw - scenario.base_kw.mean(), []
    for _ in scenario.slots.step:
        charge, discharge = model.addVar(ub=high_kw), model.addVar(ub=high_kw * sessions.v2g[0])
        modes = model.addVar(vtype="B"), model.addVar(vtype="B")
        for power, running in zip((charge, discharge), modes, strict=True):
            model.addCons(power >= low_kw * running)
            model.addCons(power <= high_kw * running)
        model.addCons(quicksum(modes) <= 1)
        before, soc = soc, model.addVar(lb=sessions.soc_min[0], ub=sessions.soc_max[0])
        model.addCons((soc - before) / soc_per_kw == charge * eta - discharge / eta)
        powers.append(charge - discharge)
    model.addCons(soc == sessions.soc_target[0])
    mean, squares = model.addVar(lb=None), []
    model.addCons(mean * steps == quicksum(powers))
    for step, power in zip(scenario.slots.step, powers, strict=True):
        distance, square = model.addVar(lb=None), model.addVar()
        model.addCons(distance == base_kw[step] + power - mean)
        model.addCons(distance * distance <= square)
        squares.append(square)
    away_kw, square = np.delete(base_kw, scenario.slots.step), model.addVar(lb=None)
    model.addCons(len(away_kw) * mean * mean - 2 * away_kw.sum() * mean + away_kw @ away_kw <= square)
    model.setObjective(quicksum(squares) + square)
    model.optimize()
    return model.getPrimalbound() / steps, model.getDualbound() / steps
