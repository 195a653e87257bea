"""One pass over the fleet, in which each vehicle in turn takes its cheapest stay, given what the others now do."""

from typing import NamedTuple

from v2glab.arrays import Floats, Ints
from v2glab.jit import kernel
from v2glab.scheduling.solvers.network import Grid, add_grid_prices, commit_to_grid, grid_stirred
from v2glab.scheduling.solvers.storage import Record, Records
from v2glab.scheduling.solvers.switching import Lattice, choose_modes
from v2glab.scheduling.solvers.terms import price_of, requote
from v2glab.scheduling.solvers.vehicle import Desk, insert_knot, solve_stay, stay_cost, weigh_discharge

ROUGH = 50  # tolerances: a day's mean that is out by this costs next to nothing, and an exact answer is dear


class Board(NamedTuple):
    """The fleet's problem, and its schedule so far."""

    vehicles: Records
    terms: Records
    first_term: Ints
    """(vehicles, layers)."""
    share: Floats
    p_kw: Floats
    day_start: Ints
    """Each day's first step, and the end, if the first layer's threshold is to follow the day's mean."""


@kernel
def sweep(
    board: Board,
    desk: Desk,
    lattice: Lattice | None,
    grid: Grid | None,
    clock: int,
    tolerance: float,
    exact: bool,
    whole: bool,
) -> int:
    """Visit each vehicle whose prices have moved since its last visit, and give the clock, which counts visits.

    With a lattice, chargers keep their minimum power; `exact` is as in `choose_modes`, and `whole` says that the
    present schedule keeps it already.
    """
    vehicles, terms, first_term = board.vehicles, board.terms, board.first_term
    for v in range(len(vehicles)):
        vehicle = vehicles[v]
        latest = _stirred(vehicle, terms, first_term, v)
        if grid is not None:
            latest = max(latest, grid_stirred(grid, vehicle))
        if latest <= vehicle.visited:
            continue
        # Before an exact first answer comes a rough one, so that the day's mean holds the vehicle's own need.
        for final in range(0 if exact and not whole and vehicle.v2g else 1, 2):
            clock += 1
            _quote(board, v, desk)
            if grid is not None:
                add_grid_prices(grid, vehicle, desk)
            weigh_discharge(vehicle, desk, False)
            solve_stay(vehicle, desk)
            if lattice is not None:  # noqa: SIM102 (numba drops this branch, uncompiled, only if it stands alone)
                if final:
                    choose_modes(vehicle, desk, lattice, exact, whole)
            vehicle.visited = clock
            _commit(board, v, desk.slots, tolerance, clock)
            if len(board.day_start):
                _follow_means(
                    vehicle, desk.slots, terms, board.day_start, tolerance * (ROUGH if exact else 1), clock + 1
                )
            if grid is not None:
                commit_to_grid(grid, vehicle, desk.slots, tolerance, clock)
    return clock


@kernel(inline=True)
def _stirred(vehicle: Record, terms: Records, first_term: Ints, v: int) -> int:
    """When a price of the vehicle's last moved."""
    latest = 1
    for layer in range(first_term.shape[1] if vehicle.visited else 0):
        for k in range(first_term[v, layer], first_term[v, layer] + vehicle.count):
            latest = max(latest, terms[k].stirred)
    return latest


@kernel
def _quote(board: Board, v: int, desk: Desk) -> None:
    """Write the knots of a vehicle's slots: at the ends of its range, at zero, and wherever a term's price bends."""
    vehicle, terms, first_term, share, p_kw = board.vehicles[v], board.terms, board.first_term, board.share, board.p_kw
    slots, knots, count = desk.slots, desk.knots, 0
    for t in range(vehicle.count):
        slot, first = slots[t], count
        slot.first_knot, slot.share, slot.held_kw = first, share[vehicle.first_slot + t], p_kw[vehicle.first_slot + t]
        high_kw = vehicle.max_kw * slot.share
        low_kw = -high_kw if vehicle.v2g else 0.0
        knots[first].p_kw, knots[first + 1].p_kw = low_kw, 0.0
        count += 3 if vehicle.v2g else 2
        knots[count - 1].p_kw = high_kw
        for layer in range(first_term.shape[1]):
            term = terms[first_term[v, layer] + t]
            idle = term.multiplier + term.stiffness * (term.excess - slot.held_kw)
            for bound in (term.cheapest, term.dearest):
                if idle + term.stiffness * low_kw < bound < idle + term.stiffness * high_kw:
                    count = insert_knot(knots, first, count, (bound - idle) / term.stiffness)
        for k in range(first, count):
            price = 0.0
            for layer in range(first_term.shape[1]):
                price += price_of(terms[first_term[v, layer] + t], knots[k].p_kw - slot.held_kw)
            knots[k].price = price
    slots[vehicle.count].first_knot = count


@kernel
def _commit(board: Board, v: int, slots: Records, tolerance: float, clock: int) -> None:
    """Enter a vehicle's new schedule in the terms that it shares."""
    vehicle, terms, first_term, p_kw = board.vehicles[v], board.terms, board.first_term, board.p_kw
    for t in range(vehicle.count):
        change_kw = slots[t].p_kw - slots[t].held_kw
        if change_kw != 0:
            p_kw[vehicle.first_slot + t] = slots[t].p_kw
            for layer in range(first_term.shape[1]):
                term = terms[first_term[v, layer] + t]
                term.excess += change_kw
                requote(term, tolerance, clock)


@kernel
def _follow_means(
    vehicle: Record, slots: Records, terms: Records, day_start: Ints, tolerance: float, clock: int
) -> None:
    """Raise each day's threshold by what the vehicle has added to its mean."""
    day, after = 0, len(day_start) - 1
    while after - day > 1:
        middle = (day + after) // 2
        day, after = (middle, after) if day_start[middle] <= vehicle.first_step else (day, middle)
    added_kw = 0.0
    for t in range(vehicle.count):
        added_kw += slots[t].p_kw - slots[t].held_kw
        if t == vehicle.count - 1 or vehicle.first_step + t + 1 == day_start[day + 1]:
            for step in range(day_start[day], day_start[day + 1]):
                terms[step].excess -= added_kw / (day_start[day + 1] - day_start[day])
                requote(terms[step], tolerance, clock)
            day, added_kw = day + 1, 0.0


@kernel
def regret(board: Board, desk: Desk, surcharge: Floats) -> float:
    """What the vehicles could save if the `quoted` prices, with a surcharge for each slot, held whatever they did."""
    terms, first_term, slots, knots, total = board.terms, board.first_term, desk.slots, desk.knots, 0.0
    for v in range(len(board.vehicles)):
        vehicle = board.vehicles[v]
        _quote(board, v, desk)
        for t in range(vehicle.count):
            price = surcharge[vehicle.first_slot + t]
            for layer in range(first_term.shape[1]):
                price += terms[first_term[v, layer] + t].quoted
            for k in range(slots[t].first_knot, slots[t + 1].first_knot):
                knots[k].price = price
            slots[t].p_kw = slots[t].held_kw
        weigh_discharge(vehicle, desk, False)
        held = stay_cost(vehicle, desk)
        solve_stay(vehicle, desk)
        total += max(held - stay_cost(vehicle, desk), 0.0)
    return total
