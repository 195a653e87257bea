"""The network's side of the audit: the AC power flow of every step, reduced to what a planner looks for."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from v2glab.arrays import Bools, Floats, Ints
from v2glab.progress import track
from v2glab.scheduling.scenario import Scenario

VOLTAGE_TOLERANCE_PU = 1e-6
LOADING_TOLERANCE_PCT = 1e-3
BUS_STEPS_AT_ONCE = 2_000_000  # keeps a year on a large network in little memory


class Extreme(NamedTuple):
    """The worst value at each step, and the bus or branch that has it. NaN where there is none."""

    value: Floats
    where: Ints

    @classmethod
    def highest(cls, values: Floats, among: Bools | bool = True) -> Self:
        ranked = np.full((len(values), values.shape[1] + 1), -np.inf)
        np.copyto(ranked[:, :-1], values, where=among & ~np.isnan(values))
        value = ranked.max(axis=1)
        return cls(np.where(value > -np.inf, value, np.nan), ranked.argmax(axis=1))

    @classmethod
    def lowest(cls, values: Floats, among: Bools | bool = True) -> Self:
        value, where = cls.highest(-values, among)
        return cls(-value, where)


@dataclass(frozen=True, eq=False)
class GridReplay:
    """One entry a step. An unsolved step has NaN and counts no violations, so look at `converged` first."""

    converged: Bools
    v_min_pu: Floats
    """Over all supplied buses."""
    v_max_pu: Floats
    station_v_pu: Floats
    """(steps, stations)."""
    lowest_banded: Extreme
    """Over the buses to which the voltage band applies."""
    highest_banded: Extreme
    highest_loading: Extreme
    voltage_violations: Ints
    """How many buses are outside the band."""
    overloads: Ints
    """How many lines and transformers pass the loading limit."""
    losses_kw: Floats


def replay_grid(scenario: Scenario, station_kw: Floats, station_kvar: Floats) -> GridReplay:
    size = max(BUS_STEPS_AT_ONCE // len(scenario.banded), 1)
    spans = [slice(first, first + size) for first in range(0, scenario.timeline.steps, size)]
    parts = [
        vars(_replay_span(scenario, station_kw, station_kvar, span)) for span in track(spans, "Solving the network")
    ]
    return GridReplay(**{name: _joined([part[name] for part in parts]) for name in parts[0]})


def _replay_span(scenario: Scenario, station_kw: Floats, station_kvar: Floats, span: slice) -> GridReplay:
    flow = scenario.solve(station_kw[span], station_kvar[span], span)
    v_pu, loading_pct, limits, banded = flow.vm_pu, flow.loading_pct, scenario.limits, scenario.banded
    outside = (v_pu < limits.v_min_pu - VOLTAGE_TOLERANCE_PU) | (v_pu > limits.v_max_pu + VOLTAGE_TOLERANCE_PU)
    return GridReplay(
        converged=flow.converged,
        v_min_pu=np.fmin.reduce(v_pu, axis=1),
        v_max_pu=np.fmax.reduce(v_pu, axis=1),
        station_v_pu=v_pu[:, scenario.stations.bus],
        lowest_banded=Extreme.lowest(v_pu, banded),
        highest_banded=Extreme.highest(v_pu, banded),
        highest_loading=Extreme.highest(loading_pct),
        voltage_violations=np.count_nonzero(outside & banded, axis=1),
        overloads=np.count_nonzero(loading_pct > limits.loading_pct + LOADING_TOLERANCE_PCT, axis=1),
        losses_kw=flow.losses_kw,
    )


def _joined(parts: list) -> Any:
    if isinstance(parts[0], Extreme):
        return Extreme(*map(np.concatenate, zip(*parts, strict=True)))
    return np.concatenate(parts)
