"""An audit as the four tables of a strategy's folder."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from v2glab.scheduling import Audit

IDLE_KW = 1e-9


def totals(audit: Audit) -> pd.DataFrame:
    grid = audit.grid
    return pd.DataFrame(
        {
            "time": audit.scenario.timeline.times,
            "base_kw": audit.scenario.base_kw,
            "ev_kw": audit.ev_kw,
            "ev_kvar": audit.ev_kvar,
            "net_kw": audit.net_kw,
            "v_min_pu": grid.v_min_pu if grid else np.nan,
            "v_max_pu": grid.v_max_pu if grid else np.nan,
        }
    )


def buses(audit: Audit) -> pd.DataFrame:
    """Each bus with chargers, by the network's index. Without a network, the site is bus 0."""
    scenario, bus = audit.scenario, audit.scenario.stations.bus
    return pd.DataFrame(
        {
            "time": scenario.timeline.times.repeat(len(bus)),
            "bus": np.tile(scenario.feeder.network.bus_index[bus] if scenario.feeder else bus, scenario.timeline.steps),
            "ev_kw": audit.station_kw.ravel(),
            "ev_kvar": audit.station_kvar.ravel(),
            "v_pu": audit.grid.station_v_pu.ravel() if audit.grid else np.nan,
        }
    )


def schedule(audit: Audit) -> pd.DataFrame:
    """What was delivered, without the idle steps. A shared converter's Q belongs to no session: see `buses`."""
    scenario, slots, p_kw = audit.scenario, audit.scenario.slots, audit.delivered.p_kw
    q_kvar = np.zeros(len(slots)) if audit.delivered.q_kvar is None else audit.delivered.q_kvar
    busy = (np.abs(p_kw) > IDLE_KW) | (np.abs(q_kvar) > IDLE_KW)
    return pd.DataFrame(
        {
            "session": scenario.sessions.id[slots.session[busy]],
            "time": scenario.timeline.times[slots.step[busy]],
            "p_kw": p_kw[busy],
            "q_kvar": q_kvar[busy],
        }
    )


def sessions(audit: Audit) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "session": audit.scenario.sessions.id,
            "requested_kwh": audit.scenario.sessions.requested_kwh,
            "charged_kwh": audit.charged_kwh,
            "discharged_kwh": audit.discharged_kwh,
            "shortfall_kwh": audit.shortfall_kwh,
            "soc_departure": audit.soc_departure,
        }
    )


TABLES: dict[str, Callable[[Audit], pd.DataFrame]] = {
    "totals.csv": totals,
    "buses.csv": buses,
    "schedule.csv": schedule,
    "sessions.csv": sessions,
}
