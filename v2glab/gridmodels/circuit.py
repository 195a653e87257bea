"""A network as an electric circuit: its supplied nodes, their admittance matrix, sources and fixed demand.

Everything is per unit of 1 MVA and the node's nominal voltage, in consumer signs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from v2glab.arrays import Bools, Complexes, Floats, Ints
from v2glab.errors import InputError, listing
from v2glab.gridmodels import branches, transformers
from v2glab.gridmodels.branches import Sections, Wiring
from v2glab.gridmodels.tables import Table

Terminals = NDArray[np.void]
TERMINAL = np.dtype(
    [
        ("node", np.int64),
        ("other", np.int64),
        ("own", np.complex128),
        ("mutual", np.complex128),
        ("loading_pct", np.float64),  # for a current of 1 p.u., and 0 where there is no rating
    ]
)
"""Where an element meets a node. The current into it is own·V[node] + mutual·V[other]."""

_LEAST_IMPEDANCE_SHARE = 1e-8  # of the path from the slack: the square root of a float's precision
_LEAST_IMPEDANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Circuit:
    """Nodes are numbered from 0. Whatever is unsupplied refers to one more, `size`, whose voltage is NaN."""

    bus_node: Ints
    node_kv: Floats
    admittance: csr_array
    slack: Bools
    held: Bools
    """The nodes whose voltage magnitude a generator holds."""
    no_load: Complexes
    """The voltages with no demand, and the held nodes at their set points and in phase with the slack."""
    fixed_demand: Complexes
    """The constant power of the elements that take no profile."""
    branch_ends: Terminals
    """(branches, 2)"""
    sinks: Terminals
    """Shunts and the sources of extended wards, whose power is demand and not loss."""

    @property
    def size(self) -> int:
        return len(self.node_kv)

    @cached_property
    def terminals(self) -> Terminals:
        return np.concatenate([self.branch_ends.ravel(), self.sinks])

    def impedance(self, node: int) -> complex:
        """The impedance between a node and the slack."""
        probe = (np.arange(self.size) == node).astype(complex)
        return complex(_solve_linear(self.admittance, self.slack, np.zeros_like(probe), probe)[node])


class _Sources(NamedTuple):
    """Elements of one table that hold a voltage."""

    table: Table
    node: Ints
    vm_pu: Floats
    va_deg: Floats  # NaN where the element does not set it
    p_mw: Floats  # fed in
    slack: Bools


def build_circuit(wiring: Wiring, frequency_hz: float) -> tuple[Circuit, Sections]:
    """The circuit of a network, and the sections that its branch results refer to."""
    reported = np.concatenate(
        [
            branches.lines(wiring, frequency_hz),
            transformers.two_winding(wiring),
            transformers.three_winding(wiring),
            branches.impedances(wiring),
            branches.resistive_switches(wiring),
        ]
    )
    ward_sections, ward_sources = _extended_wards(wiring)
    sections, sources = np.concatenate([reported, ward_sections]), [*_generators(wiring), ward_sources]
    slack, vm_pu, va_deg = _set_points(sources, len(wiring.node_kv))
    island = branches.joined_sets(len(slack), sections["node"][sections["live"]])
    supplied = np.isin(island, island[slack])
    size = int(supplied.sum())
    renumbered = np.where(supplied, np.cumsum(supplied) - 1, size)
    sections["node"] = renumbered[sections["node"]]
    sections["live"] &= sections["node"][:, 0] < size
    slack, vm_pu, va_deg = slack[supplied], vm_pu[supplied], va_deg[supplied]
    held = np.isfinite(vm_pu) & ~slack

    _raise_tiny_impedances(wiring, sections, slack)
    ends, shunts = _terminals(sections), _shunt_admittance(wiring)[supplied]
    admittance = _admittance(ends[sections["live"]], size) + diags_array(shunts)
    angle = _no_load_angle(sections[sections["live"]], slack, va_deg) if held.any() else np.radians(va_deg)
    no_load = _solve_linear(admittance, slack | held, np.nan_to_num(vm_pu * np.exp(1j * angle)), np.zeros(size))
    sinks = np.zeros(np.count_nonzero(shunts), TERMINAL)
    sinks["node"] = sinks["other"] = np.flatnonzero(shunts)
    sinks["own"] = shunts[shunts != 0]
    wards = ends[len(reported) :][sections["live"][len(reported) :], 0]
    circuit = Circuit(
        bus_node=renumbered[wiring.bus_node],
        node_kv=wiring.node_kv[supplied],
        admittance=csr_array(admittance),
        slack=slack,
        held=held,
        no_load=no_load,
        fixed_demand=_fixed_demand(wiring, sources)[supplied],
        branch_ends=ends[: len(reported)],
        sinks=np.concatenate([sinks, wards]),
    )
    return circuit, reported


def _working(wiring: Wiring, kind: str) -> tuple[Table, Ints]:
    """The elements of a table that are in service at a bus in service, and the positions of those buses."""
    table = wiring.tables[kind]
    bus = table.positions("bus", wiring.buses)
    working = table.in_service & wiring.bus_live[bus]
    return table.rows(working), bus[working]


def _holding(
    table: Table, node: Ints, vm_column: str, p_mw: Any = 0, slack: Any = False, va_deg: Any = np.nan
) -> _Sources:
    va_deg, p_mw, slack = (np.broadcast_to(value, len(table)) for value in (va_deg, p_mw, slack))
    return _Sources(table, node, table.positive(vm_column), va_deg, p_mw, slack)


def _generators(wiring: Wiring) -> list[_Sources]:
    grids, grid_bus = _working(wiring, "ext_grid")
    gens, gen_bus = _working(wiring, "gen")
    slack = gens.flag("slack", empty=False)
    p_mw = np.zeros(len(gens))
    p_mw[~slack] = gens.rows(~slack).number("p_mw") * gens.rows(~slack).number("scaling")
    limited = np.isfinite(gens.number("min_q_mvar", empty=np.nan)) | np.isfinite(
        gens.number("max_q_mvar", empty=np.nan)
    )
    wiring.tables.note(
        gens, limited & ~slack, "the voltage is held whatever Q that takes, as by default in pandapower.", caveat=False
    )
    return [
        _holding(grids, wiring.bus_node[grid_bus], "vm_pu", slack=True, va_deg=grids.number("va_degree")),
        _holding(gens, wiring.bus_node[gen_bus], "vm_pu", p_mw, slack),
        *_dc_lines(wiring),
    ]


def _dc_lines(wiring: Wiring) -> list[_Sources]:
    """A DC line is a generator at each end, one of which feeds in what the other takes, less the losses."""
    table = wiring.tables["dcline"]
    table = table.rows(table.in_service)
    sent = np.abs(table.number("p_mw"))
    received = sent * (1 - table.number("loss_percent") / 100) - table.number("loss_mw")
    forward, sources = table.number("p_mw") > 0, []
    for end, sends in (("from", forward), ("to", ~forward)):
        bus = table.positions(f"{end}_bus", wiring.buses)
        live = wiring.bus_live[bus]
        p_mw = np.where(sends, -sent, received)[live]
        sources.append(_holding(table.rows(live), wiring.bus_node[bus[live]], f"vm_{end}_pu", p_mw))
    return sources


def _extended_wards(wiring: Wiring) -> tuple[Sections, _Sources]:
    """The voltage source of each extended ward, and the impedance that it lies behind."""
    table, bus = _working(wiring, "xward")
    inner = wiring.add_nodes(wiring.bus_kv[bus])
    made = branches.sections(table, np.column_stack([wiring.bus_node[bus], inner]), table.in_service)
    made["series"] = branches.both_ends(table.power("r_ohm", "x_ohm") / wiring.bus_kv[bus] ** 2)
    return made, _holding(table, inner, "vm_pu")


def _set_points(sources: list[_Sources], size: int) -> tuple[Bools, Floats, Floats]:
    """Which nodes are slacks, and each node's set magnitude (NaN for none) and angle."""
    slack, vm_pu, va_deg = np.zeros(size, dtype=bool), np.full(size, np.nan), np.zeros(size)
    for each in sources:
        slack[each.node[each.slack]] = True
        vm_pu[each.node] = each.vm_pu
        va_deg[each.node[np.isfinite(each.va_deg)]] = each.va_deg[np.isfinite(each.va_deg)]
    for each in sources:
        differs = ~np.isclose(vm_pu[each.node], each.vm_pu) | (np.abs(va_deg[each.node] - each.va_deg) > 1e-9)
        each.table.refuse(differs, "another source holds the same bus at a different voltage. Give them one set point.")
    if not slack.any():
        raise InputError(
            "The network has no slack. Put an ext_grid, or a gen with slack=True, in service at a bus in service."
        )
    return slack, vm_pu, va_deg


def _raise_tiny_impedances(wiring: Wiring, sections: Sections, slack: Bools) -> None:
    """Raise impedances that would drown their neighbours in rounding error to where neither error shows."""
    live = sections["live"]
    nodes, size = sections["node"][live], np.abs(sections["series"][live])
    paths = coo_array((size[:, 0] + _LEAST_IMPEDANCE, nodes.T), shape=(len(slack), len(slack)))
    distance = dijkstra(paths, directed=False, indices=np.flatnonzero(slack), min_only=True)
    least = np.maximum(_LEAST_IMPEDANCE_SHARE * distance[nodes].min(axis=1, keepdims=True), _LEAST_IMPEDANCE)
    sections["series"][live] = np.where(size < least, 1j * least, sections["series"][live])
    tiny = sections[live][(size < least).any(axis=1)]
    if len(tiny):
        names = listing((f"{kind} {index}" for kind, index in tiny[["kind", "index"]]), 5)
        wiring.tables.add_note(
            f"{names}: the impedance is zero or nearly so, and is given a negligible value.", caveat=False
        )


def _terminals(sections: Sections) -> Terminals:
    ends = np.zeros((len(sections), 2), TERMINAL)
    ends["node"], ends["other"] = sections["node"], sections["node"][:, ::-1]
    ends["loading_pct"] = np.nan_to_num(100 / sections["rating_mva"])
    live = sections["live"]
    series = 1 / sections["series"][live]
    turns = np.column_stack([sections["ratio"][live], np.ones(live.sum())])
    ends["own"][live] = (series + sections["shunt"][live]) / np.abs(turns) ** 2
    ends["mutual"][live] = -series / (turns.conj() * turns[:, ::-1])
    return ends


def _admittance(terminals: Terminals, size: int) -> Any:
    node, other, own, mutual = (terminals[name].ravel() for name in ("node", "other", "own", "mutual"))
    return coo_array((np.r_[own, mutual], (np.r_[node, node], np.r_[node, other])), shape=(size, size)).tocsr()


def _no_load_angle(sections: Sections, slack: Bools, va_deg: Floats) -> Floats:
    """The angles that the transformers' shifts alone would give, in radians."""
    bare = sections.copy()
    bare["series"], bare["shunt"], bare["ratio"] = np.abs(bare["series"]), 0, np.exp(1j * np.angle(bare["ratio"]))
    admittance = _admittance(_terminals(bare), len(slack))
    return np.angle(_solve_linear(admittance, slack, np.exp(1j * np.radians(va_deg)), np.zeros(len(slack))))


def _solve_linear(admittance: Any, given: Bools, voltage: Complexes, injected: Any) -> Complexes:
    """All voltages, from those of the given nodes and the currents injected at the others."""
    voltage, free = np.where(given, voltage, 0), np.flatnonzero(~given)
    if len(free):
        rows = csr_array(admittance)[free]
        try:
            voltage[free] = splu(rows[:, free].tocsc()).solve(injected[free] - rows @ voltage)
        except RuntimeError:
            voltage[free] = np.nan
    if not np.isfinite(voltage).all():
        raise InputError("The network's impedances cancel out, so its voltages are undefined. Check the negative ones.")
    return voltage


def _shunt_admittance(wiring: Wiring) -> Complexes:
    admittance = np.zeros(len(wiring.node_kv), dtype=complex)
    table, bus = _working(wiring, "shunt")
    power = table.power("p_mw", "q_mvar") * table.number("step")
    tabled = table.flag("step_dependency_table", empty=False)
    power[tabled] = wiring.tables.characteristic(table.rows(tabled), "shunt_characteristic_table", "step").power(
        "p_mw", "q_mvar"
    )
    rated_kv = table.number("vn_kv", empty=wiring.bus_kv[bus])
    table.refuse(rated_kv <= 0, "vn_kv must be above zero.")
    np.add.at(admittance, wiring.bus_node[bus], power.conj() * (wiring.bus_kv[bus] / rated_kv) ** 2)
    for kind in ("ward", "xward"):
        table, bus = _working(wiring, kind)
        np.add.at(admittance, wiring.bus_node[bus], table.power("pz_mw", "qz_mvar").conj())
    return admittance


def _fixed_demand(wiring: Wiring, sources: list[_Sources]) -> Complexes:
    demand = np.zeros(len(wiring.node_kv), dtype=complex)
    for each in sources:
        np.add.at(demand, each.node, -each.p_mw)
    for kind in ("ward", "xward"):
        table, bus = _working(wiring, kind)
        np.add.at(demand, wiring.bus_node[bus], table.power("ps_mw", "qs_mvar"))
    for kind, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        table, bus = _working(wiring, kind)
        power = sum(table.power(f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc") * table.number("scaling")
        np.add.at(demand, wiring.bus_node[bus], sign * power)
        wiring.tables.note(table, table.in_service, "the three phases are summed into one balanced, constant power.")
    table, bus = _working(wiring, "motor")
    shaft_mw = table.number("pn_mech_mw") * table.number("loading_percent") * table.number("scaling")
    cos_phi = table.positive("cos_phi")
    table.refuse(cos_phi > 1, "cos_phi cannot exceed 1.")
    power = shaft_mw / table.positive("efficiency_percent") * (1 + 1j * np.tan(np.arccos(cos_phi)))
    np.add.at(demand, wiring.bus_node[bus], power)
    return demand
