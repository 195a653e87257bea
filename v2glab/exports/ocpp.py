"""Schedules as OCPP charging profiles: the payloads of SetChargingProfile requests in versions 1.6, 2.0.1 and 2.1."""

import heapq
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError, listing, suggestion
from v2glab.scheduling import Audit, Scenario

VERSIONS = ("1.6", "2.0.1", "2.1")
MAX_PERIODS = 1024
MAX_PERIODS_IN_ALL = 2_000_000


class Periods(NamedTuple):
    """Stretches of constant power. Period `n` lasts from ``edges_s[n]`` to ``edges_s[n + 1]`` of the timeline."""

    edges_s: Ints
    watts: Ints
    vars: Ints

    @classmethod
    def merged(cls, edges_s: Floats, p_kw: Floats, q_kvar: Floats) -> "Periods":
        """In whole seconds, watts and vars, without empty periods, and with equal neighbours joined."""
        edges = np.rint(edges_s).astype(np.int64)
        lasting = np.diff(edges) > 0
        power = np.rint(np.stack([p_kw, q_kvar])[:, lasting] * 1e3).astype(np.int64)
        new = np.ones(power.shape[1], bool)
        new[1:] = np.diff(power).any(axis=0)
        return cls(np.append(edges[:-1][lasting][new], edges[-1]), *power[:, new])

    def split(self, most: int) -> Iterator["Periods"]:
        for first in range(0, len(self.watts), most):
            part = slice(first, first + most)
            yield Periods(self.edges_s[first : first + most + 1], self.watts[part], self.vars[part])


class _Outlet(NamedTuple):
    """What one EVSE does for a session or, with none, for a station's shared converter."""

    session: str | None
    station: str
    evse: int
    periods: Periods


def ocpp_profiles(audit: Audit, version: str = "2.1", *, max_periods: int = MAX_PERIODS) -> list[dict[str, Any]]:
    """What the audit delivered, as entries of ``session``, ``station`` and the ``request`` to send to that station.

    A profile is a TxDefaultProfile in absolute UTC time, valid for its session's stay, on the lowest-numbered EVSE that
    is free on arrival. One of more than `max_periods` periods becomes several in a row. The Q of a station's shared
    converter goes to one further EVSE, with no session. Versions 1.6 and 2.0.1 carry only ceilings on charging, and
    are refused for a schedule with discharge or Q.
    """
    if version not in VERSIONS:
        raise InputError(f"'{version}' is not a version of OCPP. {suggestion(str(version), VERSIONS)}")
    if not 1 <= max_periods <= MAX_PERIODS:
        raise InputError(f"A charging profile holds from 1 to {MAX_PERIODS:,} periods, not {max_periods:,}.")
    if (slots := len(audit.scenario.slots)) > MAX_PERIODS_IN_ALL:
        raise InputError(
            f"The vehicles are plugged in for {slots:,} steps in all, and the limit for OCPP profiles is "
            f"{MAX_PERIODS_IN_ALL:,}. Export a shorter period."
        )
    outlets = list(_outlets(audit))
    if version != "2.1":
        _refuse_all_but_charging(outlets, version)
    parts = [outlet._replace(periods=part) for outlet in outlets for part in outlet.periods.split(max_periods)]
    start = audit.scenario.timeline.start
    return [
        {"session": part.session, "station": part.station, "request": _request(version, number, part, start)}
        for number, part in enumerate(parts, 1)
    ]


def _outlets(audit: Audit) -> Iterator[_Outlet]:
    scenario, shared_kvar = audit.scenario, audit.delivered.station_kvar
    sessions, timeline, evse = scenario.sessions, scenario.timeline, _assign_evses(scenario)
    for session, station in enumerate(sessions.station):
        name = scenario.stations.name[station]
        yield _Outlet(sessions.id[session], name, int(evse[session]), _session_periods(audit, session))
    edges_s = np.arange(timeline.steps + 1) * timeline.step_h * 3600
    for station, q_kvar in enumerate([] if shared_kvar is None else shared_kvar.T):
        periods = Periods.merged(edges_s, np.zeros_like(q_kvar), q_kvar)
        if periods.vars.any():
            last = int(evse[sessions.station == station].max(initial=0))
            yield _Outlet(None, scenario.stations.name[station], last + 1, periods)


def _assign_evses(scenario: Scenario) -> Ints:
    """For each session, the lowest number from 1 that no other vehicle holds at its station when it arrives."""
    sessions, evse = scenario.sessions, np.zeros(len(scenario.sessions), np.int64)
    taken: list[list[tuple[float, int]]] = [[] for _ in scenario.stations.name]
    freed: list[list[int]] = [[] for _ in scenario.stations.name]
    for session in np.argsort(sessions.arrival_h, kind="stable"):
        busy, free = taken[sessions.station[session]], freed[sessions.station[session]]
        while busy and busy[0][0] <= sessions.arrival_h[session]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        evse[session] = heapq.heappop(free) if free else len(busy) + 1
        heapq.heappush(busy, (sessions.departure_h[session], evse[session]))
    return evse


def _session_periods(audit: Audit, session: int) -> Periods:
    """A schedule holds means over whole steps, and a charger needs the power while its vehicle is there.

    A power under the charger's minimum would stall it, so it runs at the minimum for the first part of that step.
    """
    sessions, slots, delivered = audit.scenario.sessions, audit.scenario.slots, audit.delivered
    own, min_kw = slots.of_session(session), sessions.min_kw[session]
    share = np.maximum(slots.share[own], 1e-12)
    p_kw = delivered.p_kw[own] / share
    q_kvar = np.zeros_like(p_kw) if delivered.q_kvar is None else delivered.q_kvar[own] / share
    running = np.where((np.abs(p_kw) < min_kw) & (q_kvar == 0), np.abs(p_kw) / (min_kw or 1), 1.0)
    begin_h = np.maximum(slots.step[own] * audit.scenario.timeline.step_h, sessions.arrival_h[session])
    end_h = np.append(begin_h[1:], sessions.departure_h[session])
    edges_h = np.append(np.column_stack([begin_h, begin_h + running * (end_h - begin_h)]), end_h[-1])
    on_then_off_kw = np.column_stack([p_kw / np.maximum(running, 1e-12), np.zeros_like(p_kw)]).ravel()
    return Periods.merged(edges_h * 3600, on_then_off_kw, np.repeat(q_kvar, 2))


def _refuse_all_but_charging(outlets: list[_Outlet], version: str) -> None:
    discharging = [outlet.session for outlet in outlets if (outlet.periods.watts < 0).any()]
    reactive = dict.fromkeys(outlet.station for outlet in outlets if outlet.periods.vars.any())
    reasons = [f"discharge (session {listing(discharging, 3)})"] if discharging else []
    reasons += [f"reactive power (at {listing(reactive, 3)})"] if reactive else []
    if reasons:
        raise InputError(
            f"OCPP {version} carries only ceilings on charging, and cannot say {' or '.join(reasons)}. Use OCPP 2.1."
        )


def _request(version: str, number: int, outlet: _Outlet, start: datetime) -> dict[str, Any]:
    first_s, last_s = outlet.periods.edges_s[[0, -1]].tolist()
    begin, end = (f"{start + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}" for seconds in (first_s, last_s))
    rows = zip(*(column.tolist() for column in outlet.periods), strict=False)
    schedule = {
        "startSchedule": begin,
        "duration": last_s - first_s,
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [{"startPeriod": at_s - first_s, **_command(version, *pq)} for at_s, *pq in rows],
    }
    profile = {
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        "validFrom": begin,
        "validTo": end,
    }
    if version == "1.6":
        profiles = {"chargingProfileId": number, **profile, "chargingSchedule": schedule}
        return {"connectorId": outlet.evse, "csChargingProfiles": profiles}
    schedules = [{"id": number, **schedule}]
    return {"evseId": outlet.evse, "chargingProfile": {"id": number, **profile, "chargingSchedule": schedules}}


def _command(version: str, watts: int, vars: int) -> dict[str, Any]:
    """OCPP 2.1 shares our signs: a negative setpoint discharges, and a positive reactive one absorbs."""
    if version != "2.1":
        return {"limit": watts}
    return {"operationMode": "CentralSetpoint", "setpoint": watts, "setpointReactive": vars}
