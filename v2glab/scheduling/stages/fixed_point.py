"""The voltages at which chargers that follow a curve and the network that feeds them agree."""

from collections.abc import Callable

import numpy as np

from v2glab.arrays import Bools, Floats, Ints

SETTLED_PU = 1e-7
MAX_ITERATIONS = 500
PATIENCE = 6  # iterations with no better mismatch, after which the longest stride is halved
SAG_PU, LOWEST_PU = 0.02, 0.8  # chargers are told of ever lower voltages until the network has a solution


def fixed_point(voltages: Callable[[Floats, Ints], Floats], start_pu: Floats) -> tuple[Floats, Bools]:
    """Solve v = voltages(v) in each row, and say which rows settled.

    `voltages` is given all rows and answers for some, with NaN where the network has no solution. On a weak feeder the
    plain iteration swings between the curve's ends. Each row strides a share of the way instead, by the secant of its
    last two mismatches (Barzilai and Borwein), under a cap that falls when it stalls. A stride that ends where there
    is no solution is halved.
    """
    v_pu, rows = start_pu.copy(), np.arange(len(start_pu))
    best_pu, least = v_pu.copy(), np.full(len(rows), np.inf)
    cap, stalled = np.ones(len(rows)), np.zeros(len(rows))
    moved, last = np.zeros_like(v_pu), np.zeros_like(v_pu)
    for _ in range(MAX_ITERATIONS):
        mismatch = voltages(v_pu, rows) - v_pu[rows]
        size = np.abs(mismatch).max(axis=1, initial=0)
        solved, better = ~np.isnan(size), rows[size < least[rows]]
        best_pu[better], least[rows] = v_pu[better], np.fmin(size, least[rows])
        stalled[rows] += 1
        stalled[better] = 0
        stuck = rows[stalled[rows] >= PATIENCE]
        cap[stuck], stalled[stuck] = cap[stuck] / 2, 0

        going, ahead = rows[size > SETTLED_PU], mismatch[size > SETTLED_PU]
        stride = _secant(moved[going], ahead - last[going], cap[going])
        moved[going], last[going] = stride[:, None] * ahead, ahead
        v_pu[going] += moved[going]

        lost = rows[~solved]
        overstepped, collapsed = lost[least[lost] < np.inf], lost[least[lost] == np.inf]
        moved[overstepped] /= 2
        v_pu[overstepped] -= moved[overstepped]
        best_pu[collapsed] = v_pu[collapsed] = v_pu[collapsed] - SAG_PU
        rows = np.concatenate([going, overstepped, collapsed[v_pu[collapsed].min(axis=1, initial=1) > LOWEST_PU]])
        if not len(rows):
            break
    return best_pu, least <= SETTLED_PU


def _secant(moved: Floats, change: Floats, cap: Floats) -> Floats:
    """The share of its mismatch that would cancel it, if it went on changing as it did over the last move."""
    share = -(moved * change).sum(axis=1) / np.maximum((change**2).sum(axis=1), 1e-300)
    return np.where(share > 0, np.minimum(share, cap), cap)
