"""How far a trial of the stations' power lies beyond each of a scenario's limits, on one scale."""

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.scheduling.audit import POWER_TOLERANCE_KW
from v2glab.scheduling.grid_replay import LOADING_TOLERANCE_PCT, VOLTAGE_TOLERANCE_PU
from v2glab.scheduling.scenario import Scenario

NOTCH_PU = 0.001
UNSOLVED = 1e9
SLACK = -1e9


class Strain:
    """The excess over each limit in *notches*: 0.001 p.u. of voltage, or 1 % of a rating or a power limit.

    It is above zero just where the audit would report a breach. The columns are import, export and each shared
    converter; then, with a network, having no solution, each bus's low and high voltage, and each branch's loading.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.power_columns = 2 + (len(scenario.stations) if scenario.stations.shared_kva else 0)
        self._banded = np.flatnonzero(scenario.banded if scenario.feeder else [])

    def __call__(self, steps: Ints | int, p_kw: Floats, q_kvar: Floats | float = 0.0) -> Floats:
        """(trials, limits), for stations that draw (trials, stations), each trial at its own step or all at one."""
        scenario, limits = self.scenario, self.scenario.limits
        at, q_kvar = np.full(len(p_kw), steps), np.full(p_kw.shape, q_kvar)
        net_kw = (scenario.base_kw[at] + p_kw.sum(axis=1))[:, None]
        columns = [_over(net_kw, limits.import_kw), _over(-net_kw, limits.export_kw)]
        if scenario.stations.shared_kva:
            columns.append(_over(np.hypot(p_kw, q_kvar), scenario.stations.shared_kva))
        if scenario.feeder is not None:
            flow = scenario.solve(p_kw, q_kvar, at)
            v_pu = flow.vm_pu[:, self._banded]
            columns += [
                np.where(flow.converged, SLACK, UNSOLVED)[:, None],
                (limits.v_min_pu - VOLTAGE_TOLERANCE_PU - v_pu) / NOTCH_PU,
                (v_pu - (limits.v_max_pu + VOLTAGE_TOLERANCE_PU)) / NOTCH_PU,
                flow.loading_pct - (limits.loading_pct + LOADING_TOLERANCE_PCT),
            ]
        return np.fmax(np.concatenate(columns, axis=1), SLACK)


def _over(power_kw: Floats, limit_kw: float) -> Floats:
    notch_kw = limit_kw / 100 if 0 < limit_kw < np.inf else 1.0
    return (power_kw - (limit_kw + POWER_TOLERANCE_KW)) / notch_kw
