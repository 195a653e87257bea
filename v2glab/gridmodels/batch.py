"""The kernels that take a run of steps through the solver, tile by tile, straight from and to the callers' arrays."""

from typing import Any, NamedTuple

import numpy as np

from v2glab.arrays import Complexes, Ints
from v2glab.gridmodels.circuit import Terminals
from v2glab.gridmodels.elimination import Plan, Records
from v2glab.gridmodels.lanes import (
    WIDTH,
    Column,
    Phasor,
    Real,
    column,
    conj,
    gather,
    imag,
    norm,
    phasor,
    prefetch,
    real,
    scatter,
    spread,
    sqrt,
    where,
)
from v2glab.gridmodels.newton import Tile, factorise, larger, linearise, power_drawn, solve_tile, substitute, tile_at
from v2glab.jit import kernel

KW_PER_UNIT = 1000.0
_FLOAT = 8

TERM = np.dtype([("column", np.int64), ("row", np.uint64), ("weight", np.float64)])
"""An input's column times the weight adds to one row of a tile's demand."""


class Inputs(NamedTuple):
    """How the demand at each step comes from some arrays of floats, (steps, columns)."""

    fixed: Complexes
    """The demand that they add to, in the rows of the tile."""
    terms: Records
    ends: Ints
    """Where each array's terms end. The arrays hold P and Q by turns."""
    varying: bool


class Outputs(NamedTuple):
    """The addresses of the results, each C-ordered with the steps first. What has the address 0 is not worked out."""

    totals: int
    """(steps, 4): the share of the demand that was reached, the slack's P and Q, and the losses."""
    vm_pu: int = 0
    voltage: int = 0
    """Complex, for every row of the plan."""
    loading_pct: int = 0


@kernel
def read_demand(plan: Plan, tile: Tile, inputs: Inputs, layout: Ints, step: int, count: int) -> None:
    """`layout` gives each array's address and its two strides."""
    for layer in range(3 if inputs.varying else 1):
        for row in range(plan.first_follower):
            tile.demand[layer * plan.rows + row] = spread(inputs.fixed[layer * plan.rows + row])
    first = 0
    for source in range(len(inputs.ends)):
        step_stride, column_stride = layout[source, 1], layout[source, 2]
        address = layout[source, 0] + step * step_stride
        for position in range(first, inputs.ends[source]):
            term = inputs.terms[position]
            at = address + term.column * column_stride
            value, known = term.weight * gather(at, step_stride, count), tile.demand[term.row]
            prefetch(at + (WIDTH + position % WIDTH) * step_stride)  # the terms take the next tile's steps in turn
            if source % 2:
                tile.demand[term.row] = phasor(real(known), imag(known) + value)
            else:
                tile.demand[term.row] = known + value
        first = inputs.ends[source]


@kernel
def current_into(terminal: Any, voltage: Column) -> Phasor:
    return terminal.own * voltage[terminal.node] + terminal.mutual * voltage[terminal.other]


@kernel
def power_into(terminals: Terminals, voltage: Column) -> Phasor:
    total = spread(0j)
    for position in range(len(terminals)):
        total = total + voltage[terminals[position].node] * conj(current_into(terminals[position], voltage))
    return total


@kernel(inline=True)  # a function of its own would add in one order when just compiled, and in another from the cache
def write_totals(plan: Plan, tile: Tile, reached: Real, address: int, count: int) -> None:
    """The losses are what the slacks send into the network, less all that is drawn from it."""
    sent = power_into(plan.supplies, tile.voltage)
    losses = real(sent) - real(power_into(plan.sinks, tile.voltage))
    for row in range(plan.unknowns):
        losses = losses - real(power_drawn(tile, plan.rows, row)[0])
    for row in range(plan.unknowns, plan.first_follower):
        sent = sent + power_drawn(tile, plan.rows, row)[0]
    scatter(reached, address, 4 * _FLOAT, count)
    scatter(KW_PER_UNIT * real(sent), address + _FLOAT, 4 * _FLOAT, count)
    scatter(KW_PER_UNIT * imag(sent), address + 2 * _FLOAT, 4 * _FLOAT, count)
    scatter(KW_PER_UNIT * losses, address + 3 * _FLOAT, 4 * _FLOAT, count)


@kernel
def loading_at(terminal: Any, voltage: Column) -> Phasor:
    """The terminal's current in percent of its rating."""
    return terminal.loading_pct * current_into(terminal, voltage)


@kernel
def solve_steps(
    plan: Plan,
    inputs: Inputs,
    layout: Ints,
    first: int,
    end: int,
    tolerance: float,
    tile_address: int,
    bus_rows: Ints,
    branch_ends: Terminals,
    outputs: Outputs,
) -> None:
    """Solve the steps from `first` to `end`. One with no solution gets the results of the last share that had one."""
    tile = tile_at(tile_address, plan, inputs.varying)
    voltage = tile.voltage
    for step in range(first, end, WIDTH):
        count = min(WIDTH, end - step)
        read_demand(plan, tile, inputs, layout, step, count)
        reached = solve_tile(plan, tile, tolerance)
        write_totals(plan, tile, reached, outputs.totals + step * 4 * _FLOAT, count)
        stride = len(bus_rows) * _FLOAT
        for bus in range(len(bus_rows) if outputs.vm_pu else 0):
            address = outputs.vm_pu + step * stride + bus * _FLOAT
            scatter(sqrt(norm(voltage[bus_rows[bus]])), address, stride, count)
            prefetch(address + (WIDTH + bus % WIDTH) * stride)
        stride = plan.rows * 2 * _FLOAT
        for row in range(plan.rows if outputs.voltage else 0):
            address = outputs.voltage + step * stride + row * 2 * _FLOAT
            scatter(real(voltage[row]), address, stride, count)
            scatter(imag(voltage[row]), address + _FLOAT, stride, count)
        stride = len(branch_ends) // 2 * _FLOAT
        for branch in range(len(branch_ends) // 2 if outputs.loading_pct else 0):
            near, far = loading_at(branch_ends[2 * branch], voltage), loading_at(branch_ends[2 * branch + 1], voltage)
            scatter(
                sqrt(larger(norm(near), norm(far))),
                outputs.loading_pct + step * stride + branch * _FLOAT,
                stride,
                count,
            )


@kernel
def aim_gauges(gauges: Terminals, voltage: Column, aims: Column) -> None:
    """For each terminal, the phasor that turns a change in its current into the change in its gauge's reading.

    A gauge is a pair of terminals and reads the larger loading, so the other's is zero, as it is with no current.
    """
    for near in range(0, len(gauges), 2):
        at_near, at_far = loading_at(gauges[near], voltage), loading_at(gauges[near + 1], voltage)
        far_governs = norm(at_near) < norm(at_far)
        size = sqrt(where(far_governs, norm(at_far), norm(at_near)))
        scale = where(size == 0.0, 0.0, 1.0 / size)
        aims[near] = conj(at_near) * where(far_governs, 0.0, scale * gauges[near].loading_pct)
        aims[near + 1] = conj(at_far) * where(far_governs, scale * gauges[near + 1].loading_pct, 0.0)


@kernel
def differentiate_steps(
    plan: Plan,
    inputs: Inputs,
    layout: Ints,
    steps: int,
    tolerance: float,
    tile_address: int,
    aims_address: int,
    probes: Ints,
    gauges: Terminals,
    by_p: int,
    by_q: int,
) -> None:
    """The change in each gauge per kW and per kvar drawn at each probed row, into two arrays (steps, gauges, probes).

    The probes and the gauges must refer to rows that are not followers.
    """
    tile = tile_at(tile_address, plan, inputs.varying)
    aims, change, stride = column(aims_address, spread(0j)), tile.change, len(gauges) // 2 * len(probes) * _FLOAT
    for step in range(0, steps, WIDTH):
        count = min(WIDTH, steps - step)
        read_demand(plan, tile, inputs, layout, step, count)
        linearise(plan, tile, solve_tile(plan, tile, tolerance))
        factorise(plan, tile)
        aim_gauges(gauges, tile.voltage, aims)
        for probe in range(2 * len(probes)):
            for row in range(plan.rows):
                change[row] = tile.anchor[row] = spread(0j)
            row, drawn = probes[probe // 2], 1j if probe % 2 else 1 + 0j
            if row < plan.unknowns:
                change[row] = drawn.conjugate() * tile.voltage[row] * (-1 / KW_PER_UNIT / norm(tile.voltage[row]))
            substitute(plan, tile)
            address = (by_q if probe % 2 else by_p) + step * stride + probe // 2 * _FLOAT
            for near in range(0, len(gauges), 2):
                slope = aims[near] * current_into(gauges[near], change)
                if gauges[near + 1].loading_pct:
                    slope = slope + aims[near + 1] * current_into(gauges[near + 1], change)
                scatter(real(slope), address + near // 2 * len(probes) * _FLOAT, stride, count)
