"""One vehicle's cheapest stay, when it may run at any power and each slot's cost is convex.

A slot's cost is given as *knots*: powers in rising order, from full discharge through zero to full charge, each with
the marginal price there. Between knots the price is a straight line, and two knots at one power make a jump. Energy
is counted in kW steps, as a change in what the battery holds since it arrived.

At a negative price, wasting energy pays, and a convex model would charge and discharge at once. Here discharge is then
costed as if the round trip had no losses. That keeps the problem convex, and cycling for its own sake gains nothing.
"""

from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.fleet.batteries import stored_kw
from v2glab.fleet.sessions import Sessions
from v2glab.fleet.slots import Slots
from v2glab.jit import kernel
from v2glab.scheduling.solvers.storage import PIECE, ROUNDING, Record, Records, fill_store, offer

VEHICLE = np.dtype(
    [
        ("first_slot", "i8"),
        ("count", "i8"),  # of slots
        ("first_step", "i8"),
        ("station", "i8"),
        ("visited", "i8"),  # when it last answered the others
        ("v2g", "?"),
        ("may_waste", "?"),  # whether an exact answer may cycle for the sake of the losses
        ("max_kw", "f8"),
        ("min_kw", "f8"),
        ("rating_kva", "f8"),
        ("efficiency", "f8"),
        ("floor", "f8"),  # above zero for a battery that arrives under its minimum
        ("ceiling", "f8"),
        ("need", "f8"),  # the least and the most that it may leave with
        ("most", "f8"),
        ("worth", "f8"),  # of each unit between those two
        ("wear", "f8"),  # the cost of discharging a unit
    ],
    align=True,
)
SLOT = np.dtype(
    [
        ("first_knot", "i8"),
        ("first_piece", "i8"),
        ("pinned", "?"),
        ("share", "f8"),
        ("low_kw", "f8"),  # the range allowed in the solve at hand
        ("high_kw", "f8"),
        ("discharge_weight", "f8"),  # on the price
        ("floor", "f8"),
        ("ceiling", "f8"),
        ("least_stored", "f8"),
        ("stored", "f8"),
        ("level", "f8"),
        ("held_kw", "f8"),  # the schedule before this visit
        ("p_kw", "f8"),  # the latest solve
        ("best_kw", "f8"),  # the best of several
    ],
    align=True,
)
KNOT = np.dtype([("p_kw", "f8"), ("price", "f8")], align=True)


class Desk(NamedTuple):
    """The space in which one stay after another is solved."""

    slots: Records
    knots: Records
    pieces: Records
    pool: Ints


def desk_for(vehicles: Records, knots_per_slot: int) -> Desk:
    slots = int(vehicles["count"].max(initial=0)) + 2
    knots = slots * knots_per_slot
    return Desk(np.zeros(slots, SLOT), np.empty(knots, KNOT), np.empty(knots, PIECE), np.empty(knots, np.int64))


def vehicles_of(sessions: Sessions, slots: Slots, step_h: float, soc_most: Floats) -> Records:
    """A record for each session, which leaves with its target, or all that it can reach, and at most `soc_most`."""
    vehicles = np.zeros(len(sessions), VEHICLE)
    first, per_soc, arrival = slots.start[:-1], sessions.capacity_kwh / step_h, sessions.soc_arrival
    vehicles["first_slot"], vehicles["count"], vehicles["first_step"] = (
        first,
        slots.start[1:] - first,
        slots.step[first],
    )
    for name in ("station", "v2g", "max_kw", "min_kw", "rating_kva", "efficiency"):
        vehicles[name] = getattr(sessions, name)
    reach = sessions.max_kw * sessions.efficiency * np.add.reduceat(slots.share, first)
    vehicles["floor"] = (sessions.soc_min - arrival) * per_soc
    vehicles["ceiling"] = (sessions.soc_max - arrival) * per_soc
    target = np.minimum(sessions.soc_target, np.maximum(sessions.soc_max, arrival))
    vehicles["need"] = need = np.minimum((target - arrival) * per_soc, reach)
    vehicles["most"] = np.maximum(np.maximum(np.minimum(soc_most, sessions.soc_max) - arrival, 0) * per_soc, need)
    return vehicles


@kernel
def solve_stay(vehicle: Record, desk: Desk) -> None:
    """Set each slot's `p_kw` to the cheapest schedule, given its `share`, `held_kw` and knots.

    A battery that arrives outside its range may not move further out, nor turn back until it is inside. That choice of
    a moment is not convex: the better is taken of the held schedule's and of the one that the free solution suggests.
    """
    slots, count = desk.slots, vehicle.count
    inward = 1.0 if vehicle.floor > ROUNDING else -1.0 if vehicle.ceiling < -ROUNDING else 0.0
    _open(vehicle, slots, 0.0, count)
    solve_within(vehicle, desk)
    if not vehicle.v2g or inward == 0:
        return
    suggested, held, allowed = count, count, True
    for t in range(count - 1, -1, -1):
        slot = slots[t]
        if slot.p_kw * inward < 0:
            inside = vehicle.floor - ROUNDING <= slot.level <= vehicle.ceiling + ROUNDING
            was_inside = vehicle.floor <= slot.level - slot.stored <= vehicle.ceiling
            suggested, allowed = t if was_inside else suggested, allowed and inside
        if slot.held_kw * inward < 0:
            held = t
    if allowed:
        _open(vehicle, slots, inward, suggested)
        return
    least, best, turn = np.inf, count, held
    for attempt in range(3):
        _open(vehicle, slots, inward, turn)
        cost = stay_cost(vehicle, desk) if solve_within(vehicle, desk) else np.inf
        if cost < least:
            least, best = cost, turn
        if attempt == 0 and suggested != held:
            turn = suggested
        elif turn != best:
            turn = best
        else:
            break


@kernel
def _open(vehicle: Record, slots: Records, inward: float, turn: int) -> None:
    """Allow the charger's whole range, but only the direction `inward` before the slot `turn`."""
    for t in range(vehicle.count):
        slot, full_kw = slots[t], vehicle.max_kw * slots[t].share
        slot.low_kw = -full_kw if vehicle.v2g and not (inward > 0 and t < turn) else 0.0
        slot.high_kw = 0.0 if inward < 0 and t < turn else full_kw
        slot.floor = vehicle.floor if t >= turn else min(vehicle.floor, 0.0)
        slot.ceiling = vehicle.ceiling if t >= turn else max(vehicle.ceiling, 0.0)


@kernel
def solve_within(vehicle: Record, desk: Desk) -> bool:
    """Set each slot's `p_kw` to the cheapest schedule between its `low_kw` and `high_kw`. False if there is none."""
    slots, knots, pieces, eta = desk.slots, desk.knots, desk.pieces, vehicle.efficiency
    count, per_eta = 0, 1 / eta
    for t in range(vehicle.count):
        slot = slots[t]
        slot.first_piece, slot.least_stored = count, stored_kw(slot.low_kw, eta)
        for k in range(slot.first_knot, slots[t + 1].first_knot - 1):
            left, right = knots[k], knots[k + 1]
            from_kw, to_kw = max(left.p_kw, slot.low_kw), min(right.p_kw, slot.high_kw)
            if to_kw <= from_kw:
                continue
            cheapest, dearest = price_between(left, right, from_kw), price_between(left, right, to_kw)
            weight, wear = (1.0, 0.0) if to_kw > 0 else (slot.discharge_weight, vehicle.wear)
            stored, metered = (eta, per_eta) if to_kw > 0 else (per_eta, eta)
            cheapest, dearest = (cheapest * weight - wear) * metered, (dearest * weight - wear) * metered
            offer(pieces[count], (to_kw - from_kw) * stored, cheapest, dearest, from_kw < slot.held_kw < to_kw)
            count += 1
    # A closing slot "stores" what the vehicle leaves without, so that every schedule ends at the same level.
    closing = slots[vehicle.count]
    closing.first_piece, closing.least_stored, slots[vehicle.count + 1].first_piece = count, 0.0, count + 1
    offer(pieces[count], vehicle.most - vehicle.need, vehicle.worth, vehicle.worth, False)
    if not fill_store(slots, vehicle.count + 1, vehicle.most, pieces, desk.pool):
        return False
    for t in range(vehicle.count):
        stored = slots[t].stored
        slots[t].p_kw = stored * per_eta if stored > ROUNDING else stored * eta if stored < -ROUNDING else 0.0
    return True


@kernel(inline=True)
def insert_knot(knots: Records, first: int, end: int, p_kw: float) -> int:
    """Put a power in its place among a slot's knots, and give their new end."""
    k = end
    while k > first and knots[k - 1].p_kw > p_kw:
        knots[k].p_kw = knots[k - 1].p_kw
        k -= 1
    knots[k].p_kw = p_kw
    return end + 1


@kernel
def price_between(left: Record, right: Record, p_kw: float) -> float:
    """The marginal price at a power from one knot's to the next's."""
    if p_kw <= left.p_kw or p_kw >= right.p_kw:
        return left.price if p_kw <= left.p_kw else right.price
    return left.price + (right.price - left.price) * (p_kw - left.p_kw) / (right.p_kw - left.p_kw)


@kernel
def weigh_discharge(vehicle: Record, desk: Desk, waste_pays: bool) -> None:
    """Set each slot's `discharge_weight`: one, but at a negative price so much that the losses earn nothing."""
    slots, knots = desk.slots, desk.knots
    for t in range(vehicle.count):
        k = slots[t].first_knot
        while knots[k].p_kw < 0:
            k += 1
        slots[t].discharge_weight = 1 / vehicle.efficiency**2 if knots[k].price < 0 and not waste_pays else 1.0


@kernel(inline=True)
def slot_cost(vehicle: Record, slot: Record, knots: Records, end_knot: int, p_kw: float) -> float:
    """The cost of running at `p_kw` instead of idling: the area under the knots."""
    area = 0.0
    for k in range(slot.first_knot, end_knot - 1):
        left, right = knots[k], knots[k + 1]
        from_kw, to_kw = max(left.p_kw, min(p_kw, 0.0)), min(right.p_kw, max(p_kw, 0.0))
        if to_kw > from_kw:
            area += (to_kw - from_kw) * price_between(left, right, (from_kw + to_kw) / 2)
    return area if p_kw >= 0 else -area * slot.discharge_weight - vehicle.wear * p_kw


@kernel
def stay_cost(vehicle: Record, desk: Desk) -> float:
    """The cost of the slots' `p_kw`, less the worth of what the battery gains."""
    slots, knots, cost = desk.slots, desk.knots, 0.0
    for t in range(vehicle.count):
        p_kw = slots[t].p_kw
        if p_kw != 0:
            cost += slot_cost(vehicle, slots[t], knots, slots[t + 1].first_knot, p_kw)
            cost -= vehicle.worth * stored_kw(p_kw, vehicle.efficiency)
    return cost
