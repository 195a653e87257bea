"""Which slots charge, idle or discharge, when a charger has a minimum power or wasting energy pays.

Neither is convex. A dynamic programme over stored energy, on a lattice laid around the best schedule so far, picks each
slot's mode, and the convex solver then finds the exact powers for those modes. Coarse, wide lattices come before fine,
narrow ones, and a step is kept only if it lowers the cost.
"""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats
from v2glab.fleet.batteries import stored_kw
from v2glab.jit import kernel
from v2glab.scheduling.solvers.storage import ROUNDING, Record, Records
from v2glab.scheduling.solvers.vehicle import Desk, price_between, slot_cost, solve_within, stay_cost, weigh_discharge

RUNGS = ((2.0, 32), (12.0, 32), (8.0, 24))
"""Each lattice's cells to a step at full power (the last: at minimum power), and its cells either side of the path."""
RECENTRINGS = 3
LEANS = (1e-5, 1 - 1e-5)  # a path between two cells is followed once from the lower and once from the upper
REACH = 32
ROW = 4 * REACH + 8  # a row of values, with room for any move from any cell
MOST_MOVES = 2 * REACH + 8
MOVE = np.dtype([("p_kw", "f8"), ("cells", "f8"), ("cost", "f8")], align=True)
RANGE = np.dtype([("low_kw", "f8"), ("high_kw", "f8"), ("shift", "f8"), ("centre", "f8"), ("moves", "i8")], align=True)
UNREACHABLE = 1e100


class Lattice(NamedTuple):
    """The space in which the dynamic programme works."""

    values: Floats
    """The cost from each cell to the end of the stay, a row a slot."""
    moves: Records
    """(slots, moves)."""
    ranges: Records
    """For each slot: the powers open to it, the lattice's shift during it and centre after it, and its moves."""


def lattice_for(desk: Desk) -> Lattice:
    slots = len(desk.slots)
    return Lattice(np.empty(slots * ROW), np.empty((slots, MOST_MOVES), MOVE), np.empty(slots, RANGE))


@kernel
def choose_modes(vehicle: Record, desk: Desk, lattice: Lattice, exact: bool, held_is_whole: bool) -> None:
    """Turn the convex solution in the slots' `p_kw` into one that keeps the minimum power, but for one remainder.

    With `exact`, a remainder is left only where nothing else will do, and a vehicle may waste energy if allowed to.
    """
    slots, ranges = desk.slots, lattice.ranges
    may_waste = exact and vehicle.may_waste and _wants_more_room(vehicle, desk)
    if exact and vehicle.may_waste:
        weigh_discharge(vehicle, desk, True)
    parts = _part_steps(vehicle, slots)
    if not may_waste and parts <= (0 if exact else 1):
        return
    for t in range(vehicle.count):
        ranges[t].low_kw, ranges[t].high_kw, slots[t].best_kw = slots[t].low_kw, slots[t].high_kw, slots[t].p_kw
    least = stay_cost(vehicle, desk) if parts == 0 else np.inf
    penalty = _breach_price(vehicle, desk)
    for rung in range(0 if may_waste else len(RUNGS) - 1, len(RUNGS)):
        cells, reach = RUNGS[rung]
        unit_kw = vehicle.min_kw if rung == len(RUNGS) - 1 else vehicle.max_kw
        cell = unit_kw * vehicle.efficiency / cells
        for _ in range(RECENTRINGS if cell > 0 else 0):
            _lay_lattice(vehicle, slots, ranges, cell)
            _list_moves(vehicle, desk, lattice, cell, reach)
            _value_cells(vehicle, slots, lattice, cell, reach, penalty)
            before, cramped = least, False
            for lean in LEANS:
                cramped |= _follow_values(vehicle, slots, lattice, reach, lean) > reach - 1.5 * cells
                least = _keep_if_cheaper(vehicle, desk, least)
            if not (cramped and least < before):
                break
    if least == np.inf:
        least = _leave_remainder(vehicle, desk, ranges)
    if least == np.inf:
        least = _only_charge(vehicle, desk)
    if held_is_whole:
        for t in range(vehicle.count):
            slots[t].p_kw = slots[t].held_kw
        if _part_steps(vehicle, slots) <= 1 and stay_cost(vehicle, desk) <= least:
            return
    for t in range(vehicle.count):
        slots[t].p_kw = slots[t].best_kw


@kernel
def _wants_more_room(vehicle: Record, desk: Desk) -> bool:
    """Whether some slot would be paid for charging harder. If none would, wasting energy gains nothing."""
    slots, knots = desk.slots, desk.knots
    for t in range(vehicle.count):
        for k in range(slots[t].first_knot + 1, slots[t + 1].first_knot):
            p_kw = slots[t].p_kw
            if p_kw < knots[k].p_kw - ROUNDING and price_between(knots[k - 1], knots[k], p_kw) < -1e-6:
                return True
    return False


@kernel
def _part_steps(vehicle: Record, slots: Records) -> int:
    count = 0
    for t in range(vehicle.count):
        count += 0 < abs(slots[t].p_kw) < vehicle.min_kw * slots[t].share - 100 * ROUNDING
    return count


@kernel
def _keep_if_cheaper(vehicle: Record, desk: Desk, least: float) -> float:
    """Solve within the slots' ranges, keep the result as `best_kw` if it costs under `least`, and give the lower."""
    if not solve_within(vehicle, desk):
        return least
    cost, slots = stay_cost(vehicle, desk), desk.slots
    if cost < least:
        for t in range(vehicle.count):
            slots[t].best_kw = slots[t].p_kw
    return min(cost, least)


@kernel
def _leave_remainder(vehicle: Record, desk: Desk, ranges: Records) -> float:
    """Free from its minimum the one slot that makes the modes chosen last cheapest, and give that cost."""
    slots, least = desk.slots, np.inf
    for t in range(vehicle.count):
        slot = slots[t]
        low_kw, high_kw = slot.low_kw, slot.high_kw
        slot.low_kw, slot.high_kw = (ranges[t].low_kw, 0.0) if low_kw < 0 else (0.0, ranges[t].high_kw)
        least = _keep_if_cheaper(vehicle, desk, least)
        slot.low_kw, slot.high_kw = low_kw, high_kw
    return least


@kernel
def _only_charge(vehicle: Record, desk: Desk) -> float:
    """The last resort, where steps are large for the battery: meet the need at full power, in the busiest slots."""
    slots, missing = desk.slots, vehicle.need
    for t in range(vehicle.count):
        slots[t].p_kw = 0.0
    while missing > ROUNDING:
        busiest = -1
        for t in range(vehicle.count):
            if slots[t].p_kw == 0 < slots[t].share and (busiest < 0 or slots[t].best_kw > slots[busiest].best_kw):
                busiest = t
        if busiest < 0:
            break
        slots[busiest].p_kw = min(vehicle.max_kw * slots[busiest].share, missing / vehicle.efficiency)
        missing -= slots[busiest].p_kw * vehicle.efficiency
    for t in range(vehicle.count):
        slots[t].best_kw = slots[t].p_kw
    return stay_cost(vehicle, desk)


@kernel
def _breach_price(vehicle: Record, desk: Desk) -> float:
    """A price for each unit outside the battery's bounds that is too high for any breach to pay."""
    dearest = abs(vehicle.worth) + vehicle.wear
    for k in range(desk.slots[vehicle.count].first_knot):
        dearest = max(dearest, abs(desk.knots[k].price))
    return 4 * dearest / vehicle.efficiency


@kernel
def _lay_lattice(vehicle: Record, slots: Records, ranges: Records, cell: float) -> None:
    """Centre each slot's cells near the best schedule, so that the moves that matter end on a cell.

    The centre follows full power exactly and any other by whole cells, and is exact wherever the battery is at a bound.
    """
    level = 0.0
    for t in range(vehicle.count):
        ranges[t].shift = stored_kw(slots[t].best_kw, vehicle.efficiency)
        ranges[t].centre = level = level + ranges[t].shift
    carried, free = 0.0, 0
    for t in range(vehicle.count - 1, -1, -1):
        if 0 < abs(slots[t].best_kw) < vehicle.max_kw * slots[t].share - ROUNDING:
            carried, free = carried + ranges[t].shift, t
            ranges[t].shift = np.floor(carried / cell + 0.5) * cell
            carried -= ranges[t].shift
        if t == 0 or not slots[t - 1].floor + 1e-6 < ranges[t - 1].centre < slots[t - 1].ceiling - 1e-6:
            ranges[free].shift += carried
            carried = 0.0
    level = 0.0
    for t in range(vehicle.count):
        ranges[t].centre = level = level + ranges[t].shift


@kernel
def _list_moves(vehicle: Record, desk: Desk, lattice: Lattice, cell: float, reach: int) -> None:
    """List what each slot may do: idle, run at either end of each mode, or run so as to move by whole cells."""
    slots, knots, moves, eta = desk.slots, desk.knots, lattice.moves, vehicle.efficiency
    for t in range(vehicle.count):
        slot, allowed, count = slots[t], lattice.ranges[t], 0
        shift, min_kw = allowed.shift, vehicle.min_kw * slot.share
        for mode in range(-1, 2):
            low_kw = allowed.low_kw if mode < 0 else mode * min_kw
            high_kw = allowed.high_kw if mode > 0 else mode * min_kw
            cells = max((stored_kw(low_kw, eta) - shift) / cell, -reach)
            last = min((stored_kw(high_kw, eta) - shift) / cell, reach)
            while cells <= last:
                move, stored = moves[t, count], shift + cells * cell
                move.p_kw = 0.0 if mode == 0 else stored / eta if mode > 0 else stored * eta
                move.cells = cells
                move.cost = slot_cost(vehicle, slot, knots, slots[t + 1].first_knot, move.p_kw) - vehicle.worth * stored
                count += 1
                cells = min(np.floor(cells + 1 + 1e-6), last) if cells < last - 1e-6 else np.inf
        allowed.moves = count


@kernel(fastmath={"nnan", "ninf", "nsz", "contract"})
def _value_cells(vehicle: Record, slots: Records, lattice: Lattice, cell: float, reach: int, penalty: float) -> None:
    """Bellman's recursion, back from the departure. A move that ends between two cells takes a value between theirs."""
    values, moves, ranges, width = lattice.values, lattice.moves, lattice.ranges, np.uint64(2 * reach + 1)
    for t in range(vehicle.count - 1, -1, -1):
        row, closing = t * ROW + ROW // 2 - reach, t == vehicle.count - 1
        here = np.uint64(row)  # unsigned, or numba would test each index for wrapping and not vectorise
        for j in range(np.uint64(row - reach - 1), np.uint64(row + 3 * reach + 3)):
            values[j] = UNREACHABLE
        if closing:
            for j in range(width):
                values[here + j] = 0.0
        for m in range(0 if closing else ranges[t + 1].moves):
            move = moves[t + 1, m]
            whole = np.floor(move.cells + 1e-6)
            there, beyond = np.uint64(row + ROW + int(whole)), np.uint64(row + ROW + int(whole) + 1)
            cost, part = move.cost, move.cells - whole
            if part < 1e-6:
                for j in range(width):
                    values[here + j] = min(values[here + j], cost + values[there + j])
            else:
                for j in range(width):
                    between = (1 - part) * values[there + j] + part * values[beyond + j]
                    values[here + j] = min(values[here + j], cost + between)
        floor = max(slots[t].floor, vehicle.need) if closing else slots[t].floor
        ceiling = min(slots[t].ceiling, vehicle.most) if closing else slots[t].ceiling
        lowest = ranges[t].centre - reach * cell
        for j in range(width):
            level = lowest + j * cell
            values[here + j] += penalty * max(floor - level, level - ceiling, 0.0)


@kernel
def _follow_values(vehicle: Record, slots: Records, lattice: Lattice, reach: int, lean: float) -> float:
    """Take the best move in each slot from the arrival on, and narrow the slot's range to that move's mode.

    The modes so far can reach the levels from `lowest` to `highest`, and none is taken that must break a bound. Gives
    the furthest that the path strays from the centre, in cells.
    """
    values, moves, ranges, eta = lattice.values, lattice.moves, lattice.ranges, vehicle.efficiency
    position, furthest, lowest, highest = 0.0, 0.0, 0.0, 0.0
    for t in range(vehicle.count):
        slot, least, p_kw, moved = slots[t], np.inf, 0.0, 0.0
        start, min_kw = np.floor(position + lean), vehicle.min_kw * slot.share
        may_charge = lowest + min_kw * eta <= slot.ceiling + ROUNDING
        may_discharge = highest - min_kw / eta >= slot.floor - ROUNDING
        for m in range(ranges[t].moves):
            move = moves[t, m]
            reached = min(max(start + move.cells, -reach - 1), reach + 1)
            whole = np.floor(reached + 1e-6)
            there, part = t * ROW + ROW // 2 + int(whole), reached - whole
            cost = move.cost + (values[there] if part < 1e-6 else (1 - part) * values[there] + part * values[there + 1])
            if cost < least and (may_charge or move.p_kw <= 0) and (may_discharge or move.p_kw >= 0):
                least, p_kw, moved = cost, move.p_kw, move.cells
        slot.low_kw = min_kw if p_kw > ROUNDING else ranges[t].low_kw if p_kw < -ROUNDING else 0.0
        slot.high_kw = ranges[t].high_kw if p_kw > ROUNDING else -min_kw if p_kw < -ROUNDING else 0.0
        lowest = max(lowest + stored_kw(slot.low_kw, eta), slot.floor)
        highest = min(highest + stored_kw(slot.high_kw, eta), slot.ceiling)
        position, furthest = position + moved, max(furthest, abs(position + moved))
    return furthest
