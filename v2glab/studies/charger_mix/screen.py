"""Every mix's takings, from one plan for each kind of charger.

With no limit in the way, what a session draws depends on its charger and the prices, not on the other sessions. So all
are planned once on each kind, and a mix is only a choice among those plans. That is exact for `uncontrolled` and
`smooth`, and for `min-cost` and `max-profit` while the site imports. For other strategies it is an estimate.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from v2glab.arrays import Floats, Ints
from v2glab.fleet.ageing import YEAR_H
from v2glab.fleet.pool import Arrivals, Mode, Pool
from v2glab.progress import muted
from v2glab.scheduling import Audit, Limits, Scenario, Stations, audit
from v2glab.scheduling.registry import HORIZON_OPTIONS, Plans

VALUES_AT_ONCE = 4_000_000


def unlimited(scenario: Scenario, strategy: str, options: Mapping[str, Any]) -> Audit:
    """What a strategy does without the network, the limits, the horizon and its stages."""
    sessions = replace(scenario.sessions, station=np.zeros_like(scenario.sessions.station))
    free = replace(scenario, sessions=sessions, stations=Stations(), feeder=None, limits=Limits())
    with muted():
        return audit(free, Plans(free, {**options, **dict.fromkeys(HORIZON_OPTIONS)})[strategy.partition("+")[0]])


def sold_kwh(replayed: Audit) -> Floats:
    """What each driver pays for: the meter's count with no discharge."""
    sessions = replayed.scenario.sessions
    return sessions.metered_kwh(sessions.soc_arrival, replayed.soc_departure)


@dataclass(frozen=True, eq=False)
class Choices:
    """What each session would do on each kind. A *choice* is such a pair, counted through one kind after another."""

    p_kw: sparse.csr_array
    """(steps, choices)."""
    totals: dict[str, Floats]
    """Figures that add up over the choices made."""

    @classmethod
    def planned(cls, scenario: Scenario, pool: Pool, strategy: str, options: Mapping[str, Any]) -> Self:
        sessions, powers, totals = scenario.sessions, [], []
        for kind in range(len(pool.max_kw)):
            equipped = pool.equip(sessions, np.full(len(sessions), kind))
            replayed = unlimited(replace(scenario, sessions=equipped), strategy, options)
            slots = replayed.scenario.slots
            p_kw, sold = replayed.delivered.p_kw, sold_kwh(replayed)
            busy, shape = p_kw != 0, (slots.steps, len(sessions))
            powers.append(sparse.csr_array((p_kw[busy], (slots.step[busy], slots.session[busy])), shape))
            met_kwh = np.maximum(sessions.requested_kwh - replayed.shortfall_kwh, 0)
            totals.append({"sold_kwh": sold, "met_kwh": met_kwh, "fees": sold * equipped.fee_per_kwh})
        joined = {name: np.concatenate([own[name] for own in totals]) for name in totals[0]}
        return cls(sparse.hstack(powers, format="csr"), joined)


def screen(
    scenario: Scenario, arrivals: Arrivals, mixes: Ints, choices: Choices, bill: Callable[[Floats], float]
) -> pd.DataFrame:
    """A row of yearly figures for each mix. `bill` gives what the site pays with its vehicles drawing some power."""
    sessions, timeline, parts = scenario.sessions, scenario.timeline, []
    per_year, base_bill = YEAR_H / timeline.hours, bill(np.zeros(timeline.steps))
    wanted_kwh = sessions.metered_kwh(sessions.soc_arrival, sessions.soc_stop).sum()
    at_once = max(VALUES_AT_ONCE // max(choices.p_kw.shape), 1)
    for some in np.array_split(mixes, -(-len(mixes) // at_once)):
        kinds = np.array([arrivals.served_by(counts) for counts in some])
        chosen = _chosen(kinds, mixes.shape[1])
        ev_kw, total = (choices.p_kw @ chosen).T, {name: values @ chosen for name, values in choices.totals.items()}
        cost, net_kw = np.array([bill(own_kw) for own_kw in ev_kw]) - base_bill, ev_kw + scenario.base_kw
        modes = np.array([np.bincount(arrivals.modes(kind), minlength=len(Mode)) for kind in kinds]) / len(sessions)
        figures = {
            "fees_per_year": total["fees"] * per_year,
            "energy_cost_per_year": cost * per_year,
            "margin_per_year": (total["fees"] - cost) * per_year,
            "sold_kwh_per_year": total["sold_kwh"] * per_year,
            "need_met_pct": 100 * total["met_kwh"] / sessions.requested_kwh.sum(),
            "wanted_met_pct": 100 * total["sold_kwh"] / wanted_kwh,
            **{f"{mode.name.lower()}_pct": 100 * modes[:, mode] for mode in Mode},
            "peak_kw": net_kw.max(axis=1),
            "steps_over_limit": np.count_nonzero(net_kw > scenario.limits.import_kw, axis=1),
        }
        parts.append(pd.DataFrame(figures))
    return pd.concat(parts, ignore_index=True)


def _chosen(kinds: Ints, kind_count: int) -> Floats:
    """Ones for the choices made, as (choices, mixes), from each session's kind as (mixes, sessions)."""
    return np.concatenate([kind == kinds.T for kind in range(kind_count)], dtype=float)
