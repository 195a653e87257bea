"""The demand of a batch of steps: the caller's arrays, checked, and how they add up at a network's nodes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError, listing
from v2glab.gridmodels.batch import KW_PER_UNIT, TERM, Inputs
from v2glab.gridmodels.circuit import Terminals
from v2glab.gridmodels.elimination import Plan, in_rows, plan_elimination
from v2glab.gridmodels.network import Network, positions

_KINDS = ("load", "sgen", "storage", "bus")
NAMES = tuple(f"{kind}_{quantity}" for kind in _KINDS for quantity in ("p_kw", "q_kvar"))
_MOST_COPIED_BYTES = 64_000_000


class Setup(NamedTuple):
    """All that can be prepared for a network before the values of its demand are known."""

    plan: Plan
    inputs: Inputs
    node_rows: Ints
    bus_rows: Ints
    branch_ends: Terminals


@dataclass(frozen=True, eq=False)
class Demand:
    network: Network
    buses: tuple[int, ...]
    arrays: tuple[Floats | None, ...]
    """In the order of `NAMES`, each (steps, columns) or one row for all steps. None keeps the network's own values."""
    steps: int
    borrowed: bool
    """Whether the arrays are the caller's own, and so may change."""

    @classmethod
    def checked(cls, network: Network, buses: Any, given: tuple[Any, ...]) -> Self:
        """Arrays are copied, so that later results do not depend on what becomes of them, unless they are large."""
        if buses is None and any(values is not None for values in given[-2:]):
            raise InputError("bus_p_kw and bus_q_kvar need `buses`, the positions of the buses that they apply to.")
        buses = () if buses is None else tuple(positions(buses, len(network.bus_index), "buses").tolist())
        widths = (len(network.load_bus), len(network.sgen_bus), len(network.storage_bus), len(buses))
        arrays = [
            None if values is None else _matrix(NAMES[i], values, widths[i // 2]) for i, values in enumerate(given)
        ]
        lengths = {name: len(array) for name, array in zip(NAMES, arrays, strict=True) if array is not None}
        if len(set(lengths.values()) - {1}) > 1:
            counts = listing(f"{name} has {steps:,}" for name, steps in lengths.items())
            raise InputError(f"The arrays differ in their numbers of steps: {counts}.")
        arrays = [None if array is None else _compact(array) for array in arrays]
        borrowed = sum(array.nbytes for array in arrays if array is not None) > _MOST_COPIED_BYTES
        if not borrowed:
            arrays = _copies(arrays)
        demand = cls(network, buses, tuple(arrays), min(set(lengths.values()) - {1}, default=1), borrowed)
        if buses:
            demand._refuse_unsupplied()
        return demand

    def at(self, steps: Ints | slice) -> "Demand":
        arrays = tuple(array if array is None or len(array) == 1 else array[steps] for array in self.arrays)
        return Demand(
            self.network,
            self.buses,
            arrays,
            len(range(self.steps)[steps] if isinstance(steps, slice) else steps),
            self.borrowed,
        )

    def setup(self, kept_nodes: tuple[int, ...] = ()) -> Setup:
        return _setup(self.network, self.buses, tuple(array is not None for array in self.arrays), kept_nodes)

    def layout(self) -> Ints:
        """Each array's address and strides, of which that along an axis of one element is zero."""
        layout = np.zeros((len(self.arrays), 3), dtype=np.int64)
        for source, array in enumerate(self.arrays):
            if array is not None:
                (steps, columns), (step_stride, column_stride) = array.shape, array.strides
                layout[source] = array.ctypes.data, step_stride * (steps > 1), column_stride * (columns > 1)
        return layout

    def refuse_gaps(self, steps: Ints) -> None:
        """Raise if a value that counts is not finite at one of these steps."""
        for source, array in enumerate(self.arrays):
            if array is None:
                continue
            kind = _KINDS[source // 2]
            suspects = steps if len(array) > 1 else np.zeros(1, dtype=np.int64)
            bus, scaling = _attachment(self.network, kind, self.buses)
            gaps = ~np.isfinite(array[suspects]) & (scaling != 0)
            if gaps.any():
                step, column = np.unravel_index(gaps.argmax(), gaps.shape)
                element = self.network._describe_bus(bus[column])
                if kind != "bus":
                    element = f"{kind} {getattr(self.network, f'{kind}_index')[column]} at {element}"
                raise InputError(
                    f"{NAMES[source]} is not a finite number at step {suspects[step]:,}, for {element}. Fill the gap."
                )

    def _refuse_unsupplied(self) -> None:
        powers = [np.broadcast_to(each, (len(each), len(self.buses))) for each in self.arrays[-2:] if each is not None]
        for column in np.flatnonzero(~self.network.supplied[list(self.buses)]):
            if any(power[:, column].any() for power in powers):
                bus = self.network._describe_bus(self.buses[column])
                raise InputError(f"Power is drawn at {bus}, which is not supplied. Choose another bus, or connect it.")


def _matrix(name: str, values: Any, width: int) -> Floats:
    try:
        array = np.atleast_2d(values)
        if array.dtype.kind == "c":
            raise TypeError
        if array.dtype != np.float64:
            array = np.broadcast_to(_compact(array).astype(np.float64), array.shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
    if array.shape[1:] != (width,):
        kind = name.partition("_")[0]
        raise InputError(f"{name} has the shape {np.shape(values)}, and needs (steps, {width}): one for each {kind}.")
    return array


def _compact(array: Floats) -> Floats:
    """An array without the repeats that broadcasting gave it."""
    return array[tuple(slice(None if stride else 1) for stride in array.strides)] if 0 in array.strides else array


def _copies(arrays: list[Floats | None]) -> list[Floats | None]:
    """Copies in one allocation, which the allocator recycles where it would give several back to the system."""
    room = np.empty(sum(array.size for array in arrays if array is not None))
    copies: list[Floats | None] = []
    for array in arrays:
        copy = None
        if array is not None:
            copy, room = room[: array.size].reshape(array.shape), room[array.size :]
            copy[...] = array
        copies.append(copy)
    return copies


def _attachment(network: Network, kind: str, buses: tuple[int, ...]) -> tuple[Ints, Floats]:
    """The bus of each column of an input, and the factor that turns its values into demand."""
    if kind == "bus":
        bus = np.array(buses, dtype=np.int64)
        return bus, network.supplied[bus].astype(float)
    return getattr(network, f"{kind}_bus"), getattr(network, f"{kind}_scaling") * (-1 if kind == "sgen" else 1)


@lru_cache(maxsize=32)
def _setup(network: Network, buses: tuple[int, ...], given: tuple[bool, ...], kept_nodes: tuple[int, ...]) -> Setup:
    circuit = network._circuit
    attachments = [_attachment(network, kind, buses) for kind in _KINDS]
    kept = np.append(circuit.fixed_demand != 0, False)
    kept[list(kept_nodes)] = True
    for bus, scaling in attachments:
        kept[circuit.bus_node[bus[scaling != 0]]] = True
    plan, node_rows = plan_elimination(circuit, kept[:-1])
    bus_rows = node_rows[circuit.bus_node]

    varying = bool(network._load_shares[:, 1:, network.load_scaling != 0].any())
    fixed = np.zeros((3 if varying else 1) * plan.rows, dtype=complex)
    fixed[node_rows[:-1]] = circuit.fixed_demand
    terms = []
    for source, name in enumerate(NAMES):
        bus, scaling = attachments[source // 2]
        weights = (network._load_shares[source] if name.startswith("load") else np.ones((1, 1))) * scaling / KW_PER_UNIT
        layer, column = np.nonzero(weights)
        made = np.zeros(len(column), TERM)
        made["column"], made["row"], made["weight"] = (
            column,
            layer * plan.rows + bus_rows[bus[column]],
            weights[layer, column],
        )
        if not given[source] and not name.startswith("bus"):
            np.add.at(fixed, made["row"], made["weight"] * getattr(network, name)[column] * (1j if source % 2 else 1))
        terms.append(made if given[source] else made[:0])
    inputs = Inputs(fixed, np.concatenate(terms), np.cumsum([len(each) for each in terms]), varying)
    return Setup(plan, inputs, node_rows, bus_rows, in_rows(circuit.branch_ends, node_rows))
