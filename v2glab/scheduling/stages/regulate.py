"""``+regulate``: the least reactive power that holds the stations' voltages in the band.

This is the second layer of Tan, Ramachandaramurthy and Yong, Energy 112 (2016) 1060, with their one-bus plane replaced
by the coupled map. Each step's Q is chosen on the map, tried in the AC power flow, and chosen again on the map there.
"""

from dataclasses import replace

import numpy as np
import piqp

from v2glab.arrays import Floats, Ints
from v2glab.errors import listing
from v2glab.fleet.batteries import replay
from v2glab.maps.coupled import CoupledMap
from v2glab.progress import track
from v2glab.scheduling.grid_replay import VOLTAGE_TOLERANCE_PU
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule, station_headroom_kvar

MARGIN_PU = 1e-7  # aim this far inside the band, and stop when the map is right to half of it
MAX_CORRECTIONS = 12
STEPS_AT_ONCE = 512
WORTH = 1e4  # a station helps a bus that is out of the band unless it has under 1 / WORTH of the best leverage
EVENNESS = 1e-3  # a little least-squares, so that stations of equal leverage share the work


def regulate(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Keep the schedule's P, and replace its Q by the least in total that keeps the buses with chargers in the band.

    Where the ratings do not reach, the voltages come as near to the band as they allow.
    """
    scenario.need_feeder("+regulate")
    p_kw, _ = replay(scenario.sessions, scenario.slots, schedule.p_kw, scenario.timeline.step_h)
    station_kw, headroom_kvar = scenario.by_station(p_kw), station_headroom_kvar(scenario, p_kw)
    q_kvar, v_pu = np.zeros_like(station_kw), np.empty_like(station_kw)
    for first in track(range(0, len(q_kvar), STEPS_AT_ONCE), "Regulating the voltage"):
        steps = np.arange(first, min(first + STEPS_AT_ONCE, len(q_kvar)))
        q_kvar[steps], v_pu[steps] = _settle(scenario, steps, station_kw[steps], headroom_kvar[steps])
    regulated = replace(schedule, p_kw=p_kw).with_station_q(scenario, q_kvar)
    return replace(regulated, p_kw=schedule.p_kw, warnings=(*schedule.warnings, *_unmet(scenario, v_pu)))


def _band(scenario: Scenario) -> tuple[Floats, Floats]:
    """Each station's lowest and highest voltage."""
    banded, limits = scenario.banded[scenario.stations.bus], scenario.limits
    return np.where(banded, limits.v_min_pu, -np.inf), np.where(banded, limits.v_max_pu, np.inf)


def _settle(scenario: Scenario, steps: Ints, p_kw: Floats, headroom_kvar: Floats) -> tuple[Floats, Floats]:
    """The stations' Q and voltage at these steps, corrected until the map and the AC solution agree."""
    buses, (low, high) = scenario.stations.bus, _band(scenario)
    q_kvar = np.zeros_like(p_kw)
    flow = scenario.solve(p_kw, q_kvar, steps)
    if not flow.converged.all():  # a collapsed step may have a solution with all the support that there is
        q_kvar[~flow.converged] = -headroom_kvar[~flow.converged]
        flow = scenario.solve(p_kw, q_kvar, steps)
        q_kvar[~flow.converged] = 0
    v_pu = flow.vm_pu[:, buses]
    needed = ((v_pu < low) | (v_pu > high) | (q_kvar != 0)).any(axis=1) & headroom_kvar.any(axis=1)
    unsettled = in_flow = np.flatnonzero(needed)
    for _ in range(MAX_CORRECTIONS):
        if not len(unsettled):
            break
        tangent = CoupledMap.tangent_to(flow, buses, q_kvar[unsettled], in_flow)
        planes = zip(tangent.v0_pu, tangent.dv_dq, headroom_kvar[unsettled], strict=True)
        trial = np.array([least_q(s, low + MARGIN_PU - v0, high - MARGIN_PU - v0, room) for v0, s, room in planes])
        flow = scenario.solve(p_kw[unsettled], trial, steps[unsettled])
        solved, reached_pu = flow.converged, flow.vm_pu[:, buses]
        q_kvar[unsettled[solved]], v_pu[unsettled[solved]] = trial[solved], reached_pu[solved]
        error_pu = np.abs(reached_pu - tangent.v0_pu - (tangent.dv_dq @ trial[..., None])[..., 0]).max(axis=1)
        in_flow = np.flatnonzero(error_pu > MARGIN_PU / 2)
        unsettled = unsettled[in_flow]
    return q_kvar, v_pu


def least_q(dv_dq: Floats, low_pu: Floats, high_pu: Floats, headroom_kvar: Floats) -> Floats:
    """Minimise Σ|Q| with low ≤ S·Q ≤ high and |Q| ≤ headroom, or else first the sum of the misses.

    The variables are the Q injected, the Q absorbed, and each bus's miss below and above, scaled to be near one.
    """
    q_kvar, able = np.zeros(len(headroom_kvar)), headroom_kvar > 1e-9
    reach_pu = np.abs(dv_dq) @ headroom_kvar
    watched = (reach_pu > 0) & ((low_pu > -reach_pu) | (high_pu < reach_pu))
    need_pu = np.maximum(low_pu, -high_pu)[watched].max(initial=0)
    if need_pu == 0:
        return q_kvar
    leverage = dv_dq[np.ix_(watched, able)]
    unit_kvar = need_pu / np.abs(leverage).max()
    leverage, misses = leverage * (unit_kvar / need_pu), np.eye(len(leverage))
    counts = 2 * able.sum(), 2 * len(misses)
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
    solver.setup(
        P=np.diag(np.repeat([EVENNESS, 0.0], counts)).T,
        c=np.repeat([1.0, WORTH], counts),
        G=np.asfortranarray(np.hstack([-leverage, leverage, misses, -misses])),
        h_l=low_pu[watched] / need_pu,
        h_u=high_pu[watched] / need_pu,
        x_l=np.zeros(sum(counts)),
        x_u=np.concatenate([np.tile(headroom_kvar[able] / unit_kvar, 2), np.full(counts[1], np.inf)]),
    )
    solver.solve()  # whatever comes of it is tried in the AC power flow, and a miss is reported from there
    injected, absorbed = np.nan_to_num(solver.result.x[: counts[0]]).reshape(2, -1)
    q_kvar[able] = np.where(np.abs(absorbed - injected) > 1e-7, absorbed - injected, 0) * unit_kvar
    return np.clip(q_kvar, -headroom_kvar, headroom_kvar)


def _unmet(scenario: Scenario, v_pu: Floats) -> list[str]:
    low, high = _band(scenario)
    miss_pu = np.maximum(low - v_pu, v_pu - high)
    missed = miss_pu > VOLTAGE_TOLERANCE_PU
    if not missed.any():
        return []
    names = listing(np.array(scenario.stations.name)[missed.any(axis=0)], 4)
    mend = "charger.station_kva" if scenario.stations.shared_kva else "charger.rating_kva, or give a station_kva"
    return [
        f"The ratings leave {names} outside the band in {missed.any(axis=1).sum():,} steps, "
        f"by up to {np.nanmax(miss_pu):.4f} p.u. Raise {mend}."
    ]
