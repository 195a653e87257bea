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
from v2glab.scheduling.breaches import in_words
from v2glab.scheduling.grid_replay import VOLTAGE_TOLERANCE_PU
from v2glab.scheduling.scenario import Scenario
from v2glab.scheduling.schedule import Schedule, station_headroom_kvar

MARGIN_PU = 1e-7  # aim this far inside the band, and stop when the map is right to half of it
DAMPING = (0.0, *(0.03 * 2.0**turn for turn in range(14)))  # ever more, lest corrections swing between equal choices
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
    for damping in DAMPING:
        if not len(unsettled):
            break
        last_kvar = q_kvar[unsettled]
        tangent = CoupledMap.tangent_to(flow, buses, last_kvar, in_flow)
        lifts = low + MARGIN_PU - tangent.v0_pu, high - MARGIN_PU - tangent.v0_pu
        problems = zip(tangent.dv_dq, *lifts, headroom_kvar[unsettled], last_kvar, strict=True)
        trial_kvar = np.array([least_q(*problem, damping) for problem in problems])
        promised_pu = tangent.v_pu(trial_kvar)
        flow = scenario.solve(p_kw[unsettled], trial_kvar, steps[unsettled])
        if (lost := ~flow.converged).any():  # the plane led past the nose of the curve: try again, more damped
            trial_kvar[lost] = last_kvar[lost]
            flow = scenario.solve(p_kw[unsettled], trial_kvar, steps[unsettled])
        q_kvar[unsettled], v_pu[unsettled] = trial_kvar, flow.vm_pu[:, buses]
        in_flow = np.flatnonzero(np.abs(v_pu[unsettled] - promised_pu).max(axis=1) > MARGIN_PU / 2)
        unsettled = unsettled[in_flow]
    return q_kvar, v_pu


def least_q(
    dv_dq: Floats, low_pu: Floats, high_pu: Floats, headroom_kvar: Floats, last_kvar: Floats, damping: float
) -> Floats:
    """Minimise Σ|Q| with low ≤ S·Q ≤ high and |Q| ≤ headroom, or else first the sum of the misses.

    The variables are the Q injected, the Q absorbed, and each bus's miss below and above, scaled to be near one.
    `damping` weighs the squared distance from `last_kvar`.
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
    to_q = np.hstack([-np.eye(able.sum()), np.eye(able.sum()), np.zeros((able.sum(), counts[1]))])
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
    solver.setup(
        P=np.asfortranarray((EVENNESS + damping) * to_q.T @ to_q),
        c=np.repeat([1.0, WORTH], counts) - damping * last_kvar[able] / unit_kvar @ to_q,
        G=np.asfortranarray(np.hstack([-leverage, leverage, misses, -misses])),
        h_l=low_pu[watched] / need_pu,
        h_u=high_pu[watched] / need_pu,
        x_l=np.zeros(sum(counts)),
        x_u=np.concatenate([np.tile(headroom_kvar[able] / unit_kvar, 2), np.full(counts[1], np.inf)]),
    )
    solver.solve()  # whatever comes of it is tried in the AC power flow, and a miss is reported from there
    q = to_q @ solver.result.x
    q_kvar[able] = np.where(np.abs(q) > 1e-7, q, 0) * unit_kvar
    return np.clip(q_kvar, -headroom_kvar, headroom_kvar)


def _unmet(scenario: Scenario, v_pu: Floats) -> list[str]:
    low, high = _band(scenario)
    miss_pu = np.maximum(low - v_pu, v_pu - high)
    missed = miss_pu > VOLTAGE_TOLERANCE_PU
    if not missed.any():
        return []
    names = listing(map(in_words, np.array(scenario.stations.name)[missed.any(axis=0)]), 4)
    mend = "charger.station_kva" if scenario.stations.shared_kva else "charger.rating_kva, or give a station_kva"
    return [
        f"The ratings leave {names} outside the band in {missed.any(axis=1).sum():,} steps, "
        f"by up to {np.nanmax(miss_pu):.4f} p.u. Raise {mend}."
    ]
