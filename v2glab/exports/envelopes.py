"""Operating envelopes: what each connection point may import and export at each step, if all do so at once."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats
from v2glab.errors import InputError
from v2glab.progress import track
from v2glab.scheduling import Scenario

BISECTIONS = 14
BUS_STEPS_AT_ONCE = 1_000_000
MAX_ROWS = 10_000_000


def operating_envelopes(scenario: Scenario) -> pd.DataFrame:
    """A row of ``site, start, duration_s, import_w, export_w, within_limits`` for each station's bus and step.

    The limits are on the net power at the bus, its own load and PV included, with the chargers at unity power factor
    and everything else as in the scenario. Every site gets the same share of its chargers' capacity: the largest that
    keeps the voltage band, the branches' loading and the import and export limits in the AC power flow, when all
    import or all export at once. A negative limit is a duty to do the opposite.

    Where a limit is broken with no vehicle at all, `within_limits` is false, and the envelope makes no breach worse.
    """
    timeline, names = scenario.timeline, scenario.stations.name
    if timeline.steps * len(names) > MAX_ROWS:
        raise InputError(
            f"Envelopes for {len(names):,} sites and {timeline.steps:,} steps pass the limit of {MAX_ROWS:,} rows. "
            "Export a shorter period."
        )
    size = max(BUS_STEPS_AT_ONCE // (len(scenario.banded) if scenario.feeder else 1), 1)
    spans, capacity_kw = [slice(at, at + size) for at in range(0, timeline.steps, size)], _capacity_kw(scenario)
    parts = [_envelopes(scenario, span, capacity_kw) for span in track(spans, "Finding the envelopes")]
    import_kw, export_kw, within = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(
        {
            "site": np.repeat(np.array(names, object), timeline.steps),
            "start": timeline.times.tz_convert("UTC")[np.tile(np.arange(timeline.steps), len(names))],
            "duration_s": timeline.step_min * 60,
            "import_w": _whole_watts(import_kw),
            "export_w": _whole_watts(export_kw),
            "within_limits": np.tile(within, len(names)),
        }
    )


def _whole_watts(power_kw: Floats) -> np.ndarray:
    return np.floor(power_kw.T.ravel() * 1e3 + 1e-6).astype(np.int64)


def _capacity_kw(scenario: Scenario) -> Floats:
    """The most charging power that is ever plugged in at each station, within its shared converter's rating."""
    return np.minimum(scenario.by_station(scenario.max_kw).max(axis=0), scenario.stations.shared_kva or np.inf)


def _envelopes(scenario: Scenario, span: slice, capacity_kw: Floats) -> tuple[Floats, Floats, Bools]:
    base_kw = scenario.station_base_kw[span]
    idle = _excess(scenario, span, np.zeros_like(base_kw))
    allowed = np.maximum(idle, 0)

    def limit_kw(sign: int) -> Floats:
        def vehicles_kw(reach: Floats) -> Floats:
            """Up to a reach of 1 they cancel a site's flow the other way, and from 1 to 2 they add its capacity."""
            opposed_kw = np.maximum(-sign * base_kw, 0)
            return np.minimum(reach, 1)[:, None] * opposed_kw + np.maximum(reach - 1, 0)[:, None] * capacity_kw

        def holds(reach: Floats) -> Bools:
            return (_excess(scenario, span, sign * vehicles_kw(reach)) - allowed).max(axis=1) <= 0

        return sign * base_kw + vehicles_kw(_furthest(holds, len(base_kw), 2.0))

    return limit_kw(+1), limit_kw(-1), idle.max(axis=1) <= 0


def _furthest(holds: Callable[[Floats], Bools], steps: int, most: float) -> Floats:
    """For each step, the largest value up to `most` at which `holds` was seen to be true, by bisection; else 0."""
    low, high = np.zeros(steps), np.full(steps, most)
    low[holds(high)] = most
    for _ in range(BISECTIONS if (low < high).any() else 0):
        middle = (low + high) / 2
        held = holds(middle)
        low, high = np.where(held, middle, low), np.where(held, high, middle)
    return low


def _excess(scenario: Scenario, span: slice, vehicles_kw: Floats) -> Floats:
    """By how much each limit is passed, as (steps, limits). NaN at a step without a solution."""
    limits, net_kw = scenario.limits, (scenario.base_kw[span] + vehicles_kw.sum(axis=1))[:, None]
    excess = [net_kw - limits.import_kw, -net_kw - limits.export_kw]
    if scenario.feeder is not None:
        flow = scenario.solve(vehicles_kw, np.zeros_like(vehicles_kw), span)
        v_pu = flow.vm_pu[:, scenario.banded]
        excess += [limits.v_min_pu - v_pu, v_pu - limits.v_max_pu, np.nan_to_num(flow.loading_pct) - limits.loading_pct]
        excess.append(np.where(flow.converged, 0, np.nan)[:, None])
    return np.hstack(excess)
