"""Voltage and loading limits as the vehicles feel them, and the reactive power with which converters answer.

Each watched limit is a *row*: a term whose excess is linear in the stations' P and Q, scaled to kW at the station with
the most effect. A loading is the length of a phasor, so its row also bends with the change at right angles to it.

A converter sees its step's rows as a price on P, a price on Q, and a curvature that bounds theirs. That draws it
toward one point of the P–Q plane. Q goes as near as the kVA circle allows, and what the circle holds back becomes a
further price on P.
"""

import math
from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.jit import kernel
from v2glab.scheduling.solvers.storage import Record, Records
from v2glab.scheduling.solvers.terms import price_of, requote
from v2glab.scheduling.solvers.vehicle import Desk, insert_knot, price_between

WATCH = np.dtype(
    [
        ("key", "i8"),  # of its step and limit
        ("across", "f8"),  # the change at right angles since it was linearised
        ("bend", "f8"),  # one over the phasor's length; zero for a voltage
    ],
    align=True,
)
SLOPE = np.dtype([("p", "f8"), ("q", "f8")], align=True)
DRAW = np.dtype([("p_kw", "f8"), ("q_kvar", "f8")], align=True)
PULL = np.dtype([(name, "f8") for name in ("price", "curvature", "held_kvar", "wanted_kvar", "others_kw", "kva")])
CIRCLE_KNOTS = (0.6, 0.9)  # of the charger's power
GRID_KNOTS = 2 * len(CIRCLE_KNOTS) + 1
LEAST_HEADROOM = 0.02  # of the rating: the circle's slope is infinite where there is none
Q_DECAY = 1e-4  # the share of its Q that a converter lets go at each visit, so that none is kept without need


class Grid(NamedTuple):
    rows: Records
    """Terms, in order of their keys."""
    watches: Records
    """The rest of each row."""
    first_row: Ints
    """Of each step, and the end."""
    slopes: Records
    """(stations, rows)."""
    draw: Records
    """(steps, stations)."""
    q_kvar: Floats
    """Of each slot's own charger."""
    shared_kva: float
    """Zero if each charger faces the grid itself."""
    pulls: Records
    """Scratch space: one for each slot of a stay."""
    spare_knots: Records


@kernel
def grid_stirred(grid: Grid, vehicle: Record) -> int:
    """When the price of a row within the vehicle's stay last moved."""
    rows, latest = grid.rows, 0
    for r in range(grid.first_row[vehicle.first_step], grid.first_row[vehicle.first_step + vehicle.count]):
        latest = max(latest, rows[r].stirred)
    return latest


@kernel(inline=True)
def _feel(
    rows: Records, watches: Records, slopes: Records, first: int, end: int, reach_kw: float, pull: Record
) -> None:
    """Fill in a converter's pull from the rows of its step. One that it cannot bring into play adds no curvature."""
    price_p, price_q, curvature, reach_kva = 0.0, 0.0, 0.0, reach_kw + abs(pull.held_kvar)
    for r in range(first, end):
        row, watch, slope = rows[r], watches[r], slopes[r]
        price, turn = price_of(row, 0.0), watch.bend * watch.across
        price_p += price * (slope.p - turn * slope.q)
        price_q += price * (slope.q + turn * slope.p)
        in_play = price_of(row, reach_kva * max(abs(slope.p), abs(slope.q))) > 0
        curvature += in_play * max(row.stiffness, price * watch.bend) * (slope.p**2 + slope.q**2)
    pull.price, pull.curvature = price_p, curvature
    pull.wanted_kvar = pull.held_kvar * (1 - Q_DECAY) - price_q / curvature if curvature > 0 else 0.0


@kernel
def _headroom_kvar(pull: Record, p_kw: float) -> float:
    return math.sqrt(max(pull.kva**2 - (pull.others_kw + p_kw) ** 2, 0.0))


@kernel
def add_grid_prices(grid: Grid, vehicle: Record, desk: Desk) -> None:
    """Add the network to a stay's knots, with more of them where the kVA circle bends the price."""
    rows, watches, slopes, first_row = grid.rows, grid.watches, grid.slopes[vehicle.station], grid.first_row
    slots, knots, pulls, plain, count = desk.slots, desk.knots, grid.pulls, grid.spare_knots, 0
    for k in range(slots[vehicle.count].first_knot):
        plain[k].p_kw, plain[k].price = knots[k].p_kw, knots[k].price
    for t in range(vehicle.count):
        slot, pull, step = slots[t], pulls[t], vehicle.first_step + t
        if grid.shared_kva > 0:
            draw = grid.draw[step, vehicle.station]
            pull.kva, pull.others_kw, pull.held_kvar = grid.shared_kva, draw.p_kw - slot.held_kw, draw.q_kvar
        else:
            pull.kva, pull.others_kw = vehicle.rating_kva * slot.share, 0.0
            pull.held_kvar = grid.q_kvar[vehicle.first_slot + t]
        _feel(rows, watches, slopes, first_row[step], first_row[step + 1], 2 * vehicle.max_kw, pull)
        left, end, first = slot.first_knot, slots[t + 1].first_knot, count
        for k in range(left, end):
            knots[count].p_kw = plain[k].p_kw
            count += 1
        low_kw, high_kw = plain[left].p_kw, plain[end - 1].p_kw
        if abs(pull.wanted_kvar) > min(_headroom_kvar(pull, low_kw), _headroom_kvar(pull, high_kw)):
            count = insert_knot(knots, first, count, slot.held_kw)
            for share in CIRCLE_KNOTS:
                count = insert_knot(knots, first, count, share * high_kw)
                if low_kw < 0:
                    count = insert_knot(knots, first, count, share * low_kw)
        for k in range(first, count):
            p_kw = knots[k].p_kw
            while left + 2 < end and plain[left + 1].p_kw < p_kw:
                left += 1
            knots[k].price = price_between(plain[left], plain[left + 1], p_kw) + _pull_price(pull, slot.held_kw, p_kw)
        slot.first_knot = first
    slots[vehicle.count].first_knot = count


@kernel
def _pull_price(pull: Record, held_kw: float, p_kw: float) -> float:
    if pull.curvature == 0 or pull.kva == 0:
        return 0.0
    headroom_kvar = _headroom_kvar(pull, p_kw)
    slope = (pull.others_kw + p_kw) / max(headroom_kvar, LEAST_HEADROOM * pull.kva)
    return pull.price + pull.curvature * (p_kw - held_kw + max(abs(pull.wanted_kvar) - headroom_kvar, 0.0) * slope)


@kernel
def commit_to_grid(grid: Grid, vehicle: Record, slots: Records, tolerance: float, clock: int) -> None:
    """Enter a stay's new P, and the Q that goes with it. The curvature damps a move, so a large one calls for more."""
    rows, watches, slopes, first_row = grid.rows, grid.watches, grid.slopes[vehicle.station], grid.first_row
    for t in range(vehicle.count):
        slot, pull, step = slots[t], grid.pulls[t], vehicle.first_step + t
        headroom_kvar = _headroom_kvar(pull, slot.p_kw)
        q_kvar = min(max(pull.wanted_kvar, -headroom_kvar), headroom_kvar)
        more_kw, more_kvar = slot.p_kw - slot.held_kw, q_kvar - pull.held_kvar
        if more_kw != 0 or more_kvar != 0:
            draw = grid.draw[step, vehicle.station]
            draw.p_kw, draw.q_kvar = draw.p_kw + more_kw, draw.q_kvar + more_kvar
            grid.q_kvar[vehicle.first_slot + t] = q_kvar
            for r in range(first_row[step], first_row[step + 1]):
                _push(rows[r], watches[r], slopes[r], more_kw, more_kvar)
                requote(rows[r], tolerance, clock)
            if pull.curvature * abs(more_kw) > tolerance:
                vehicle.visited = 0


@kernel
def _push(row: Record, watch: Record, slope: Record, more_kw: float, more_kvar: float) -> None:
    across = slope.p * more_kvar - slope.q * more_kw
    row.excess += slope.p * more_kw + slope.q * more_kvar + watch.bend * across * (watch.across + across / 2)
    watch.across += across


@kernel
def sweep_converters(grid: Grid, tolerance: float, clock: int) -> None:
    """Let each shared converter answer with its Q, whether or not a vehicle is there."""
    rows, watches, slopes, first_row, pull = grid.rows, grid.watches, grid.slopes, grid.first_row, grid.pulls[0]
    for step in range(grid.draw.shape[0]):
        for station in range(grid.draw.shape[1] if first_row[step + 1] > first_row[step] else 0):
            draw = grid.draw[step, station]
            pull.kva, pull.others_kw, pull.held_kvar = grid.shared_kva, draw.p_kw, draw.q_kvar
            _feel(rows, watches, slopes[station], first_row[step], first_row[step + 1], 0.0, pull)
            headroom_kvar = _headroom_kvar(pull, 0.0)
            draw.q_kvar = min(max(pull.wanted_kvar, -headroom_kvar), headroom_kvar)
            for r in range(first_row[step], first_row[step + 1]):
                _push(rows[r], watches[r], slopes[station, r], 0.0, draw.q_kvar - pull.held_kvar)
                requote(rows[r], tolerance, clock)
