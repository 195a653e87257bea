"""Newton–Raphson on the current balance, for a tile of steps at once.

With U = V − V₀ the departure from the no-load voltages, the network's equations are Y·U = −I(V), where I is the
current that the demand draws. To first order dI = a·dV + b·conj(dV), so each iteration solves

    (Y + a)·U′ + b·conj(U′) = −I + a·U + b·conj(U)

for the next U′. There is no trigonometry and no product with Y, and only the diagonal changes.
"""

from typing import NamedTuple

import numpy as np

from v2glab.gridmodels.elimination import Plan
from v2glab.gridmodels.lanes import (
    REAL_BYTES,
    Column,
    Mask,
    Phasor,
    Real,
    any_lane,
    column,
    conj,
    imag,
    minus,
    norm,
    others,
    phasor,
    real,
    spread,
    sqrt,
    times_j,
    where,
)
from v2glab.jit import kernel

_MOST_SWEEPS = 8
_SLOWEST_SWEEP = 0.3  # the ratio of one sweep's move to the last, beyond which Newton is the quicker
_MOST_ITERATIONS = 12
_SHORT_STRIDE = 2.0**-7
_SHORTEST_STRIDE = 1e-6  # of the share reached
_LEAST_SHARE = 1e-12
_MOST_STRIDES = 200


class Block(NamedTuple):
    """A 2×2 block of the Jacobian, as the map z ↦ a·z + b·conj(z). Its determinant is |a|² − |b|²."""

    a: Phasor
    b: Phasor


class Tile(NamedTuple):
    """The working memory for one tile of steps. Each column but `blocks` has the plan's rows."""

    voltage: Column
    change: Column
    """The right-hand side of a linear system, and then its solution."""
    demand: Column
    """At 1 p.u. Where demand varies with voltage, the rows run twice more: at constant current, then impedance."""
    blocks: Column
    anchor: Column
    """For a held node, the part of the solution that does not depend on the right-hand side."""
    last_good: Column
    varying: bool


def tile_size(plan: Plan) -> int:
    """How many `Real`s `tile_at` lays out: seven phasors a row, and the blocks."""
    return 7 * 2 * plan.rows + 4 * (plan.unknowns + 2 * (len(plan.links) - plan.radial))


@kernel
def tile_at(start: int, plan: Plan, varying: bool) -> Tile:
    size, zero = 2 * REAL_BYTES * plan.rows, spread(0j)
    tile = Tile(
        voltage=column(start, zero),
        change=column(start + size, zero),
        demand=column(start + 2 * size, zero),
        anchor=column(start + 5 * size, zero),
        last_good=column(start + 6 * size, zero),
        blocks=column(start + 7 * size, Block(zero, zero)),
        varying=varying,
    )
    for row in range(plan.unknowns, plan.first_follower):
        tile.voltage[row] = spread(plan.nodes[row].no_load)
    tile.voltage[plan.rows - 1] = spread(complex(np.nan, np.nan))
    return tile


@kernel
def apply(block: Block, z: Phasor) -> Phasor:
    return block.a * z + block.b * conj(z)


@kernel
def compose(outer: Block, inner: Block) -> Block:
    return Block(outer.a * inner.a + outer.b * conj(inner.b), outer.a * inner.b + outer.b * conj(inner.a))


@kernel
def larger(x: Real, y: Real) -> Real:
    return where(y < x, x, y)


@kernel
def power_drawn(tile: Tile, rows: int, row: int) -> tuple[Phasor, Phasor]:
    """The demand S at a node's present voltage, and |V|·dS/d|V|."""
    if not tile.varying:
        return tile.demand[row], spread(0j)
    squared = norm(tile.voltage[row])
    by_current, by_impedance = tile.demand[rows + row] * sqrt(squared), tile.demand[2 * rows + row] * squared
    return tile.demand[row] + by_current + by_impedance, by_current + 2.0 * by_impedance


@kernel
def sweep(plan: Plan, tile: Tile, moving: Mask) -> Real:
    """Solve Y·U = −I with the currents as they are, by the constant factors of Y. Gives the largest move, squared."""
    nodes, links, voltage, change = plan.nodes, plan.links, tile.voltage, tile.change
    for row in range(plan.unknowns):
        current = conj(power_drawn(tile, plan.rows, row)[0]) * voltage[row] * (1.0 / norm(voltage[row]))
        change[row] = -nodes[row].impedance * current
    for position in range(len(links)):
        link = links[position]
        change[link.neighbour] = change[link.neighbour] - link.forward * change[link.node]
    move = spread(0.0)
    for position in range(len(links) - 1, -1, -1):
        link = links[np.uint64(position)]
        departure = change[link.node] = change[link.node] - link.backward * change[link.neighbour]
        if position == nodes[link.node].first_link:
            moved = nodes[link.node].no_load + departure
            move = larger(move, norm(moved - voltage[link.node]))
            voltage[link.node] = where(moving, moved, voltage[link.node])
    return move


@kernel
def approach(plan: Plan, tile: Tile, tolerance: float) -> None:
    """Start from no load, and sweep toward the solution until one Newton iteration should finish the job.

    A sweep costs a third of an iteration. It cannot hold a generator's voltage, so such networks go without.
    """
    for row in range(plan.unknowns):
        tile.voltage[row] = spread(plan.nodes[row].no_load)
    last = spread(1.0)
    moving = last == 1.0
    for _ in range(0 if len(plan.holders) else _MOST_SWEEPS):
        move = sweep(plan, tile, moving)
        rate, last = move / last, move
        moving = moving & (2.0 * move * rate > tolerance) & (rate < _SLOWEST_SWEEP**2)
        if not any_lane(moving):
            break


@kernel
def held_power(plan: Plan, tile: Tile, row: int, share: Real, scheduled: Phasor) -> Phasor:
    """What a held node draws: its scheduled P, and the Q that the network now brings it.

    It draws some P even at no load, which fades as the demand's share grows, so that share 0 is solved exactly.
    """
    node, voltage = plan.nodes[row], tile.voltage[row]
    holder = plan.holders[node.holder]
    injected = holder.injected + node.own * (voltage - node.no_load)
    for position in range(holder.first_coupling, holder.end_coupling):
        other = plan.couplings[position]
        injected = injected + other.admittance * (tile.voltage[other.node] - plan.nodes[other.node].no_load)
    fed_at_no_load = real(node.no_load * conj(spread(holder.injected)))
    return phasor(real(scheduled) - (1.0 - share) * fed_at_no_load, minus(imag(voltage * conj(injected))))


@kernel
def linearise(plan: Plan, tile: Tile, share: Real) -> None:
    """Set up the diagonal and the right-hand side, for a share of the demand."""
    for row in range(plan.unknowns):
        node, voltage = plan.nodes[row], tile.voltage[row]
        power, slope = power_drawn(tile, plan.rows, row)
        power, source = share * power, spread(0j)
        if node.holder >= 0:
            power, source = held_power(plan, tile, row, share, power), spread(plan.holders[node.holder].injected)
        inverse_square, departure = 1.0 / norm(voltage), voltage - node.no_load
        reciprocal = voltage * inverse_square  # 1/conj(V)
        current = conj(power) * reciprocal
        a, b = spread(node.own), minus(current * reciprocal)
        if tile.varying:
            half_slope = 0.5 * share * conj(slope)
            a, b = a + half_slope * inverse_square, b + half_slope * reciprocal * reciprocal
            source = source - half_slope * inverse_square * departure
        tile.blocks[row] = Block(a, b)
        tile.change[row] = b * conj(departure) - current - source


@kernel
def invert_held(plan: Plan, tile: Tile, row: int) -> tuple[Block, Real]:
    """The inverse and the determinant of a held node's pivot.

    Its Q is free, so only the real power balances, and its voltage moves along the tangent to its circle.
    """
    pivot, voltage, no_load = tile.blocks[row], tile.voltage[row], spread(plan.nodes[row].no_load)
    tangent = times_j(voltage)
    stiffness = real(conj(voltage) * apply(pivot, tangent))
    turn = tangent * (0.5 / stiffness)
    inverse = Block(turn * conj(voltage), turn * voltage)
    on_circle = voltage * (0.5 + 0.5 * norm(no_load) / norm(voltage)) - no_load
    tile.anchor[row] = on_circle - apply(inverse, apply(pivot, on_circle))
    return inverse, stiffness


@kernel
def invert(block: Block) -> tuple[Block, Real]:
    """A block's inverse and determinant."""
    determinant = norm(block.a) - norm(block.b)
    scale = 1.0 / determinant
    return Block(conj(block.a) * scale, minus(block.b * scale)), determinant


@kernel
def lower_block(plan: Plan, link: int) -> int:
    """Where a meshed link's lower block is. Its upper block is the next."""
    return plan.unknowns + 2 * (link - plan.radial)


@kernel
def eliminate_meshed(plan: Plan, blocks: Column, row: int, fill: int) -> int:
    """Pass a meshed node's pivot on to every pair of its neighbours. Gives the position in `plan.fills` after them."""
    first, end = plan.nodes[row].first_link, plan.nodes[row].end_link
    for link in range(first, end):
        left = compose(blocks[lower_block(plan, link)], blocks[row])
        for other in range(first, end):
            product, target = compose(left, blocks[lower_block(plan, other) + 1]), plan.fills[fill]
            blocks[target] = Block(blocks[target].a - product.a, blocks[target].b - product.b)
            fill += 1
    return fill


@kernel
def factorise(plan: Plan, tile: Tile) -> Real:
    """Eliminate the nodes in turn, leaving each pivot's inverse in its place. Counts the negative determinants."""
    links, blocks = plan.links, tile.blocks
    for position in range(plan.radial, len(links)):
        blocks[lower_block(plan, position)] = Block(spread(links[position].lower), spread(0j))
        blocks[lower_block(plan, position) + 1] = Block(spread(links[position].upper), spread(0j))
    negatives, fill = spread(0.0), 0
    for row in range(plan.unknowns):
        inverse, determinant = invert_held(plan, tile, row) if plan.nodes[row].holder >= 0 else invert(blocks[row])
        blocks[row] = inverse
        negatives = where(determinant < 0.0, negatives + 1.0, negatives)
        if row < plan.radial:
            link = links[row]
            by_a, by_b, target = link.lower * link.upper, link.lower * link.upper.conjugate(), blocks[link.neighbour]
            blocks[link.neighbour] = Block(target.a - by_a * inverse.a, target.b - by_b * inverse.b)
        else:
            fill = eliminate_meshed(plan, blocks, row, fill)
    return negatives


@kernel
def substitute(plan: Plan, tile: Tile) -> None:
    """Turn the right-hand side in `tile.change` into the solution, forward and then back through the factors."""
    nodes, links, blocks, change = plan.nodes, plan.links, tile.blocks, tile.change
    for row in range(plan.unknowns):
        partial = apply(blocks[row], change[row])
        if nodes[row].holder >= 0:
            partial = partial + tile.anchor[row]
        change[row] = partial
        if row < plan.radial:
            change[links[row].neighbour] = change[links[row].neighbour] - links[row].lower * partial
        else:
            for position in range(nodes[row].first_link, nodes[row].end_link):
                neighbour = links[position].neighbour
                change[neighbour] = change[neighbour] - apply(blocks[lower_block(plan, position)], partial)
    for position in range(len(links) - 1, -1, -1):
        link = links[np.uint64(position)]
        later = change[link.neighbour]
        pulled = link.upper * later if position < plan.radial else apply(blocks[lower_block(plan, position) + 1], later)
        change[link.node] = change[link.node] - apply(blocks[link.node], pulled)


@kernel
def iterate(plan: Plan, tile: Tile, share: Real, moving: Mask, tolerance: float) -> tuple[Mask, Real]:
    """Iterate the moving lanes from where they stand. Gives those that converge, and their negative pivots.

    A move dV leaves a node's power wrong by |dV/V|² of itself, and the voltages by that times the ratio of this move
    to the square of the last. Both must be within the tolerance.
    """
    last, negatives = spread(1.0), spread(0.0)
    converged = last < 0.0
    for _ in range(_MOST_ITERATIONS):
        linearise(plan, tile, share)
        negatives = where(moving, factorise(plan, tile), negatives)
        substitute(plan, tile)
        move, total = spread(0.0), spread(0.0)  # unlike the largest, the sum shows a NaN
        for row in range(plan.unknowns):
            moved = plan.nodes[row].no_load + tile.change[row]
            distance = norm(moved - tile.voltage[row])
            move, total = larger(move, distance), total + distance
            tile.voltage[row] = where(moving, moved, tile.voltage[row])
        sound = moving & (total < np.inf)
        converged = converged | (sound & (move <= tolerance) & (move * sqrt(move) <= tolerance * last))
        moving, last = sound & others(converged) & (move < 4.0 * last), move
        if not any_lane(moving):
            break
    return converged, negatives


@kernel
def raise_demand(plan: Plan, tile: Tile, lost: Mask, tolerance: float) -> Real:
    """Follow the lost lanes' solutions from no load, where there is only one, as the demand grows in strides.

    A stride counts if it converges with as many negative pivots as before. A pivot may change sign where the
    Jacobian's determinant does not, so a short stride need only keep their parity. Gives the share of the demand
    that each lane reached, and leaves it at the voltages there.
    """
    for row in range(plan.unknowns):
        tile.last_good[row] = where(lost, spread(plan.nodes[row].no_load), tile.voltage[row])
        tile.voltage[row] = tile.last_good[row]
    reached, stride = where(lost, 0.0, 1.0), spread(0.5)
    linearise(plan, tile, reached)
    expected = factorise(plan, tile)
    for _ in range(_MOST_STRIDES):
        share = where(reached + stride < 1.0, reached + stride, 1.0)
        converged, negatives = iterate(plan, tile, share, lost, tolerance)
        flipped = (negatives - expected) * (negatives - expected)
        good = converged & ((flipped == 0.0) | ((flipped == 4.0) & (stride <= _SHORT_STRIDE)))
        for row in range(plan.unknowns):
            tile.last_good[row] = where(good, tile.voltage[row], tile.last_good[row])
            tile.voltage[row] = tile.last_good[row]
        stride = where(good, 1.5 * stride, 0.25 * (share - reached))
        reached, expected = where(good, share, reached), where(good, negatives, expected)
        lost = lost & (reached < 1.0) & (stride > _SHORTEST_STRIDE * (reached + _LEAST_SHARE))
        if not any_lane(lost):
            break
    return reached


@kernel
def solve_tile(plan: Plan, tile: Tile, tolerance: float) -> Real:
    """Find every row's voltage for the tile's demand. Gives the share of it that can be supplied: 1 when solved.

    Newton can settle on a low-voltage root, which a negative pivot gives away.
    """
    approach(plan, tile, tolerance)
    reached = spread(1.0)
    converged, negatives = iterate(plan, tile, reached, reached == 1.0, tolerance)
    lost = others(converged & (negatives == 0.0))
    if any_lane(lost):
        reached = raise_demand(plan, tile, lost, tolerance)
    voltage = tile.voltage
    for position in range(len(plan.followers)):
        each = plan.followers[position]
        voltage[plan.first_follower + position] = (
            each.offset + each.first_weight * voltage[each.first] + each.second_weight * voltage[each.second]
        )
    return reached
