"""Lines, impedances and switches as π sections between nodes, per unit of 1 MVA and each node's nominal voltage.

A node is a set of buses that closed switches join, or a point inside an element, such as the open end of a line.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from v2glab.arrays import Bools, Floats, Ints
from v2glab.gridmodels.tables import Table, Tables

Sections = NDArray[np.void]
SECTION = np.dtype(
    [
        ("kind", object),
        ("index", np.int64),
        ("name", object),
        ("live", np.bool_),
        ("node", np.int64, 2),
        ("series", np.complex128, 2),  # the impedance, as seen from each end
        ("shunt", np.complex128, 2),  # the admittance to earth at each end
        ("ratio", np.complex128),  # of an ideal transformer at the first end
        ("rating_mva", np.float64, 2),  # the rated current at each end, NaN for none
    ]
)
_SWITCH_R_OVER_X = 2  # pandapower's default


def joined_sets(size: int, pairs: Ints) -> Ints:
    """For each of `size` items, the number of the set that the pairs join it to."""
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(size, size))
    return connected_components(links, directed=False)[1].astype(np.int64)


class Wiring:
    """The nodes of a network while its elements are attached to them."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.buses = tables, tables["bus"]
        self.bus_kv, self.bus_live = self.buses.positive("vn_kv"), self.buses.in_service
        switches = tables["switch"]
        kinds, closed = switches.text("et"), switches.flag("closed")
        switches.refuse(~np.isin(kinds, ["b", "l", "t", "t3"]), "et must be b, l, t or t3.")
        self._open = {kind: switches.rows(~closed & (kinds == kind)) for kind in ("l", "t", "t3")}

        couplers = switches.rows(closed & (kinds == "b"))
        ends = self.ends(couplers, "bus", "element")
        live, ideal = self.bus_live[ends].all(axis=1), couplers.number("z_ohm", empty=0) <= 0
        unlike = ~np.isclose(*self.bus_kv[ends].T)
        couplers.refuse(live & ideal & unlike, "it joins buses of different vn_kv. Open it, or mend the voltages.")
        self.resistive_couplers = couplers.rows(live & ~ideal)
        self.bus_node = joined_sets(len(self.buses), ends[live & ideal])
        self.node_kv = np.empty(self.bus_node.max() + 1)
        self.node_kv[self.bus_node] = self.bus_kv

    def ends(self, table: Table, *columns: str) -> Ints:
        """The positions of each element's buses: (elements, columns)."""
        return np.column_stack([table.positions(column, self.buses) for column in columns])

    def add_nodes(self, kv: Floats) -> Ints:
        self.node_kv = np.concatenate([self.node_kv, kv])
        return np.arange(len(self.node_kv) - len(kv), len(self.node_kv))

    def opened(self, table: Table, ends: Ints, switch_kind: str) -> Bools:
        """Which ends of the elements lie behind an open switch."""
        switches = self._open[switch_kind]
        element = switches.positions("element", table)
        at_end = ends[element] == self.ends(switches, "bus")
        switches.refuse(~at_end.any(axis=1), f"its bus is not at either end of its {table.kind}. Mend bus or element.")
        opened = np.zeros(ends.shape, dtype=bool)
        opened[element, at_end.argmax(axis=1)] = True
        return opened

    def attach(self, ends: Ints, loose: Bools) -> Ints:
        """The nodes at some buses, and a new one for each end that hangs loose."""
        nodes = self.bus_node[ends]
        nodes[loose] = self.add_nodes(self.bus_kv[ends[loose]])
        return nodes


def sections(table: Table, nodes: Ints, live: Bools) -> Sections:
    """A section for each row, with no electrical values yet."""
    made = np.zeros(len(table), SECTION)
    made["kind"], made["index"], made["name"] = table.kind, table.index, table.names
    made["node"], made["live"], made["ratio"], made["rating_mva"] = nodes, live, 1, np.nan
    return made


def both_ends(values: Any) -> Any:
    return np.column_stack([values, values])


def lines(wiring: Wiring, frequency_hz: float) -> Sections:
    """A line that is open at one end, or ends at a bus out of service, still draws its charging current."""
    table = wiring.tables["line"]
    ends = wiring.ends(table, "from_bus", "to_bus")
    dead_end = ~wiring.bus_live[ends] & table.in_service[:, None]
    made = sections(table, wiring.attach(ends, wiring.opened(table, ends, "l") | dead_end), table.in_service)
    live = made["live"]
    table, kv = table.rows(live), wiring.bus_kv[ends[live]]
    length_km, parallel, base_ohm = table.number("length_km"), table.positive("parallel"), kv[:, 0] ** 2
    table.refuse(length_km < 0, "length_km is negative.")
    shunt_s_per_km = 1e-6 * table.number("g_us_per_km", empty=0) + 2e-9j * np.pi * frequency_hz * table.number(
        "c_nf_per_km"
    )
    rated_ka = table.number("max_i_ka", empty=np.nan) * table.number("df", empty=1) * parallel
    wiring.tables.note(table, ~(rated_ka > 0), "with no max_i_ka, no loading is given.", caveat=False)
    made["series"][live] = both_ends(table.power("r_ohm_per_km", "x_ohm_per_km") * length_km / parallel / base_ohm)
    made["shunt"][live] = both_ends(shunt_s_per_km * length_km * parallel * base_ohm / 2)
    made["rating_mva"][live] = np.sqrt(3) * kv * np.where(rated_ka > 0, rated_ka, np.nan)[:, None]
    return made


def impedances(wiring: Wiring) -> Sections:
    table = wiring.tables["impedance"]
    ends = wiring.ends(table, "from_bus", "to_bus")
    made = sections(table, wiring.bus_node[ends], table.in_service & wiring.bus_live[ends].all(axis=1))
    live = made["live"]
    table = table.rows(live)
    base_mva = table.positive("sn_mva")[:, None]
    made["series"][live] = np.column_stack([table.power(f"r{way}_pu", f"x{way}_pu") for way in ("ft", "tf")]) / base_mva
    made["shunt"][live] = np.column_stack([table.power(f"g{end}_pu", f"b{end}_pu") for end in "ft"]) * base_mva
    return made


def resistive_switches(wiring: Wiring) -> Sections:
    """The closed switches between two buses that have an impedance."""
    table = wiring.resistive_couplers
    ends = wiring.ends(table, "bus", "element")
    made, kv = sections(table, wiring.bus_node[ends], table.in_service), wiring.bus_kv[ends]
    made["series"] = both_ends(table.number("z_ohm") * np.exp(1j * np.arctan2(1, _SWITCH_R_OVER_X)) / kv[:, 0] ** 2)
    rated_ka = table.number("in_ka", empty=0)
    made["rating_mva"] = np.sqrt(3) * kv * np.where(rated_ka > 0, rated_ka, np.nan)[:, None]
    return made
