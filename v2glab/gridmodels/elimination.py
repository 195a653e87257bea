"""The order in which a circuit's nodes are eliminated, worked out once for all steps and iterations.

Nodes without demand that have at most two neighbours drop out for good (Kron reduction): their voltages follow
linearly from the rest. The others are the unknowns. Those on radial feeders are taken from the leaves inward, which
fills nothing in, and then the meshed core by least degree.
"""

import heapq
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from v2glab.arrays import Bools, Ints
from v2glab.gridmodels.circuit import Circuit, Terminals

Records = NDArray[np.void]
NODE = np.dtype(
    [
        ("no_load", np.complex128),
        ("own", np.complex128),  # its diagonal entry of the reduced admittance matrix Y
        ("impedance", np.complex128),  # the inverse of its pivot in the factors of Y
        ("first_link", np.int64),
        ("end_link", np.int64),
        ("holder", np.int64),  # its row in `holders`, or -1
    ]
)
LINK = np.dtype(
    [
        ("node", np.uint64),
        ("neighbour", np.uint64),  # eliminated later
        ("lower", np.complex128),  # Y[neighbour, node]
        ("upper", np.complex128),  # Y[node, neighbour]
        ("forward", np.complex128),  # the same two in the factors of Y, each over the pivot of its row
        ("backward", np.complex128),
    ]
)
HOLDER = np.dtype(
    [("injected", np.complex128), ("first_coupling", np.uint64), ("end_coupling", np.uint64)]  # the current at no load
)
COUPLING = np.dtype([("node", np.uint64), ("admittance", np.complex128)])
FOLLOWER = np.dtype(
    [
        ("offset", np.complex128),
        ("first", np.uint64),
        ("first_weight", np.complex128),
        ("second", np.uint64),
        ("second_weight", np.complex128),
    ]
)
_LEAST_PIVOT_SHARE = 0.01  # of its neighbours' admittance; a series capacitor can cancel a pivot


class Plan(NamedTuple):
    """A circuit as the kernels see it. Its rows are the unknown nodes, the slacks, the followers, and one of NaN."""

    unknowns: int
    radial: int
    """How many unknowns, from the first, have one link, which is at their own row. A root's is idle, to itself."""
    first_follower: int
    rows: int
    nodes: Records
    """The unknowns and the slacks."""
    links: Records
    fills: Ints
    """For each meshed node in turn and each pair of its links, the block of the Jacobian that the pair alters.

    The blocks are each unknown's diagonal, and then each meshed link's lower and upper.
    """
    holders: Records
    couplings: Records
    """The rows of Y for the nodes whose voltage is held."""
    followers: Records
    supplies: Terminals
    """The terminals at slack nodes."""
    sinks: Terminals


class _Pivot(NamedTuple):
    node: int
    own: complex
    lower: dict[int, complex]
    upper: dict[int, complex]


class _Matrix:
    """The admittance matrix among the nodes that are not slacks, during Gaussian elimination."""

    def __init__(self, circuit: Circuit) -> None:
        self.own = dict(enumerate(circuit.admittance.diagonal().tolist()))
        self.rows: dict[int, dict[int, complex]] = {node: {} for node in np.flatnonzero(~circuit.slack).tolist()}
        entries = circuit.admittance.tocoo()
        for row, column, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
            if row != column and row in self.rows and column in self.rows:
                self.rows[row][column] = value
                self.rows[column].setdefault(row, 0)

    def eliminate(self, node: int) -> _Pivot:
        upper = self.rows.pop(node)
        lower = {neighbour: self.rows[neighbour].pop(node) for neighbour in upper}
        pivot = self.own[node] or complex("nan")
        for row, left in lower.items():
            for column, right in upper.items():
                entries = self.own if row == column else self.rows[row]
                entries[column] = entries.get(column, 0) - left * right / pivot
        return _Pivot(node, pivot, lower, upper)

    def peel(self, eligible: Bools, most_neighbours: int) -> Iterator[_Pivot]:
        """Eliminate eligible nodes while any has few neighbours. Feeders take turns, so that their work overlaps."""
        waiting = deque(node for node, row in self.rows.items() if len(row) <= most_neighbours)
        while waiting:
            node = waiting.popleft()
            row = self.rows.get(node)
            if row is None or not eligible[node] or len(row) > most_neighbours:
                continue
            if abs(self.own[node]) > _LEAST_PIVOT_SHARE * sum(map(abs, row.values())):
                yield self.eliminate(node)
                waiting.extend(other for other in row if len(self.rows[other]) <= most_neighbours)

    def by_least_degree(self) -> Iterator[_Pivot]:
        waiting = sorted((len(row), node) for node, row in self.rows.items())
        while waiting:
            degree, node = heapq.heappop(waiting)
            if node in self.rows and degree == len(self.rows[node]):
                pivot = self.eliminate(node)
                for neighbour in pivot.upper:
                    heapq.heappush(waiting, (len(self.rows[neighbour]), neighbour))
                yield pivot


def plan_elimination(circuit: Circuit, kept: Bools) -> tuple[Plan, Ints]:
    """The plan in which the `kept` nodes can take demand, and the row that it gives each of the circuit's nodes."""
    matrix = _Matrix(circuit)
    followers = list(matrix.peel(~(kept | circuit.held), 2))[::-1]
    own, reduced = dict(matrix.own), {node: dict(row) for node, row in matrix.rows.items()}
    radial = list(matrix.peel(np.ones(circuit.size, dtype=bool), 1))
    pivots = [_linked(pivot) for pivot in (*radial, *matrix.by_least_degree())]
    slacks = np.flatnonzero(circuit.slack).tolist()
    solved = [pivot.node for pivot in pivots] + slacks
    row = np.argsort([*solved, *(each.node for each in followers), circuit.size])

    nodes = np.zeros(len(solved), NODE)
    nodes["no_load"], nodes["own"] = circuit.no_load[solved], [own[node] for node in solved]
    nodes["impedance"][: len(pivots)] = [1 / pivot.own for pivot in pivots]
    nodes["first_link"], nodes["end_link"] = _spans([len(pivot.upper) for pivot in pivots] + [0] * len(slacks))
    nodes["holder"] = np.where(circuit.held[solved], np.cumsum(circuit.held[solved]) - 1, -1)
    held = [node for node in solved if circuit.held[node]]
    holders = np.zeros(len(held), HOLDER)
    holders["injected"] = (circuit.admittance @ circuit.no_load)[held]
    holders["first_coupling"], holders["end_coupling"] = _spans([len(reduced[node]) for node in held])
    supplies = circuit.terminals[np.append(circuit.slack, False)[circuit.terminals["node"]]]
    plan = Plan(
        unknowns=len(pivots),
        radial=len(radial),
        first_follower=len(solved),
        rows=len(row),
        nodes=nodes,
        links=_links(pivots, reduced, row),
        fills=_fills(pivots, len(radial)),
        holders=holders,
        couplings=np.array([(row[other], value) for node in held for other, value in reduced[node].items()], COUPLING),
        followers=np.array([_follower(each, circuit, row, slacks[0]) for each in followers], FOLLOWER),
        supplies=in_rows(supplies[supplies["own"] != 0], row),
        sinks=in_rows(circuit.sinks, row),
    )
    return plan, row


def in_rows(terminals: Terminals, row: Ints) -> Terminals:
    """Terminals that refer to a plan's rows instead of the circuit's nodes."""
    moved = terminals.flatten()
    moved["node"], moved["other"] = row[moved["node"]], row[moved["other"]]
    return moved


def _links(pivots: list[_Pivot], reduced: dict[int, dict[int, complex]], row: Ints) -> Records:
    diagonal = {pivot.node: pivot.own for pivot in pivots}
    links = []
    for node, own, lower, upper in pivots:
        for other in upper:
            entries = reduced[other].get(node, 0), reduced[node].get(other, 0)
            links.append((row[node], row[other], *entries, lower[other] / diagonal[other], upper[other] / own))
    return np.array(links, LINK)


def _linked(pivot: _Pivot) -> _Pivot:
    return pivot if pivot.upper else pivot._replace(lower={pivot.node: 0}, upper={pivot.node: 0})


def _spans(lengths: list[int]) -> tuple[Ints, Ints]:
    ends = np.cumsum(lengths, dtype=np.int64)
    return ends - np.array(lengths, dtype=np.int64), ends


def _fills(pivots: list[_Pivot], radial: int) -> Ints:
    pairs = [
        pair for each in pivots[radial:] for other in each.upper for pair in ((other, each.node), (each.node, other))
    ]
    block = {pair: len(pivots) + position for position, pair in enumerate(pairs)}
    block |= {(each.node, each.node): position for position, each in enumerate(pivots)}
    fills = [block[row, column] for each in pivots[radial:] for row in each.upper for column in each.upper]
    return np.array(fills, np.int64)


def _follower(pivot: _Pivot, circuit: Circuit, row: Ints, spare: int) -> tuple[complex, int, complex, int, complex]:
    """A node's voltage as an offset plus weights on two others, of which the missing are any slack, unweighted."""
    weights = [(other, -admittance / pivot.own) for other, admittance in pivot.upper.items()]
    (first, first_weight), (second, second_weight) = [*weights, (spare, 0), (spare, 0)][:2]
    no_load = circuit.no_load
    offset = no_load[pivot.node] - first_weight * no_load[first] - second_weight * no_load[second]
    return offset, row[first], first_weight, row[second], second_weight
