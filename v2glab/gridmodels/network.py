"""A network, compiled from pandapower's tables and ready to be solved."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.errors import InputError, V2GLabWarning, listing, suggestion
from v2glab.gridmodels.branches import Wiring
from v2glab.gridmodels.circuit import Circuit, build_circuit
from v2glab.gridmodels.profiles import Profiles, simbench_profiles
from v2glab.gridmodels.tables import Table, Tables
from v2glab.gridmodels.upgrade import current_tables

_MODELLED = {
    *("line", "trafo", "trafo3w", "impedance", "switch", "dcline", "ext_grid", "gen", "shunt", "ward", "xward"),
    *("load", "sgen", "storage", "motor", "asymmetric_load", "asymmetric_sgen"),
}
_REFUSED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")
_HOLDING_CODE = ("controller", "characteristic", "output_writer", "protection")
_ASSUMED_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "tdpf": False,
    "trafo3w_losses": "hv",
    "trafo_loading": "current",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A balanced network. Make one with `from_pandapower` or `read_network`.

    Arrays follow the order of pandapower's tables. A `*_bus` is a position in the bus table, a `*_index` is
    pandapower's own index, and a `*_name` falls back on that index. Powers are nominal and keep pandapower's signs,
    so an sgen's are fed in. They act times `*_scaling`, which is 0 for an element out of service or unsupplied.

    The branches are the lines, the transformers, each three-winding transformer's hv, mv and lv windings, the
    impedances, and the closed switches that have an impedance. `branch_kind` is the name of the table.
    """

    name: str
    frequency_hz: float
    notes: tuple[str, ...]
    """Whatever was ignored or assumed."""
    bus_index: Ints
    bus_name: Texts
    bus_kv: Floats
    supplied: Bools
    load_bus: Ints
    load_index: Ints
    load_name: Texts
    load_p_kw: Floats
    load_q_kvar: Floats
    load_scaling: Floats
    sgen_bus: Ints
    sgen_index: Ints
    sgen_name: Texts
    sgen_p_kw: Floats
    sgen_q_kvar: Floats
    sgen_scaling: Floats
    storage_bus: Ints
    storage_index: Ints
    storage_name: Texts
    storage_p_kw: Floats
    storage_q_kvar: Floats
    storage_scaling: Floats
    branch_kind: Texts
    branch_index: Ints
    branch_name: Texts
    profiles: Profiles | None
    """The network's own year of load and generation, if it is one of SimBench's."""
    _load_shares: Floats
    """The parts of each load at constant power, current and impedance: (P or Q, 3, loads)."""
    _circuit: Circuit
    _tables: dict[str, pd.DataFrame] = field(repr=False)
    _base_mva: float

    def __post_init__(self) -> None:
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Network '{self.name}': {len(self.bus_index):,} buses, {len(self.load_index):,} loads>"

    @property
    def fixed_kw(self) -> float:
        """The P drawn at nominal voltage by all that takes no profile: wards, shunts, motors, generators and so on."""
        sinks = self._circuit.sinks
        to_earth = sinks["own"][sinks["node"] == sinks["other"]]
        return 1000 * float(self._circuit.fixed_demand.real.sum() + to_earth.real.sum())

    def find_bus(self, ref: int | str) -> int:
        """The position of a bus. An int is pandapower's index; a str is a name, or else an index written as text."""
        if isinstance(ref, Integral) and not isinstance(ref, bool):
            found = self._buses_by_index.get(str(ref), [])
        else:
            found = self._buses_by_name.get(str(ref)) or self._buses_by_index.get(str(ref).strip(), [])
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"Several buses are named '{ref}'. Give one's index: {listing(self.bus_index[found])}.")
        span = f"Its indices run from {self.bus_index.min()} to {self.bus_index.max()}."
        hint = f" {suggestion(ref, self._buses_by_name)}" if isinstance(ref, str) else ""
        shown = f"'{ref}'" if isinstance(ref, str) else ref
        raise InputError(f"The network has no bus {shown}. {span}{hint}")

    def impedance_ohm(self, bus: int) -> complex:
        """The Thevenin impedance per phase at the bus in that position.

        As in the power flow, external grids are stiff. Loads and other generators are left out.
        """
        (node,) = self._nodes([bus])
        if node == self._circuit.size:
            raise InputError(f"There is no impedance at {self._describe_bus(bus)}, which is not supplied.")
        return self._circuit.impedance(node) * float(self.bus_kv[bus]) ** 2

    def to_pandapower(self) -> Any:
        """A fresh pandapowerNet with this network's elements, and without controllers or results."""
        import pandapower

        net = pandapower.create_empty_network(self.name, self.frequency_hz, self._base_mva)
        for kind, frame in self._tables.items():
            net[kind] = _conforming(frame, net[kind]) if isinstance(net.get(kind), pd.DataFrame) else frame.copy()
        return net

    @cached_property
    def _buses_by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, name in enumerate(self.bus_name):
            found.setdefault(name, []).append(position)
        return found

    @cached_property
    def _buses_by_index(self) -> dict[str, list[int]]:
        return {str(index): [position] for position, index in enumerate(self.bus_index)}

    def _nodes(self, buses: Any) -> Ints:
        return self._circuit.bus_node[positions(buses, len(self.bus_index), "buses")]

    def _describe_bus(self, bus: Any) -> str:
        index, name = self.bus_index[bus], self.bus_name[bus]
        return f"bus {index}" if name == str(index) else f"bus {index} '{name}'"


def positions(given: Any, count: int, what: str) -> Ints:
    """An argument that picks some of `count` things by position. None picks them all."""
    if given is None or isinstance(given, slice):
        return np.arange(count)[given or slice(None)]
    picked = np.atleast_1d(given)
    if picked.dtype == bool and picked.shape == (count,):
        return np.flatnonzero(picked)
    if picked.ndim != 1 or (
        picked.size and (picked.dtype.kind not in "iu" or picked.min() < 0 or picked.max() >= count)
    ):
        raise InputError(
            f"The {what} must be a list of positions from 0 to {count - 1}, not {listing(picked.ravel())}."
        )
    return picked.astype(np.int64)


def from_pandapower(net: Any) -> Network:
    """Compile a pandapowerNet, which is left as it is. What is not modelled is refused, or noted and warned of."""
    if isinstance(net, Network):
        return net
    if not isinstance(net, Mapping) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError(f"A pandapower network is needed, not a {type(net).__name__}. read_network reads a file.")
    if broken := sorted(kind for kind in _MODELLED if kind in net and not isinstance(net[kind], pd.DataFrame)):
        raise InputError(f"The network's {listing(broken)} must be a table. Save the network with pandapower.to_json.")
    tables = Tables(current_tables(net))
    _check_coverage(tables, net.get("user_pf_options"))
    frequency_hz, wiring = _positive_setting(net, "f_hz", 50.0), Wiring(tables)
    circuit, branches = build_circuit(wiring, frequency_hz)
    buses, supplied = wiring.buses, circuit.bus_node < circuit.size
    tables.note(
        buses,
        ~supplied & wiring.bus_live,
        "no path leads to a slack, so whatever is there is unsupplied.",
        caveat=False,
    )
    elements = {
        key: value for kind in ("load", "sgen", "storage") for key, value in _elements(tables, kind, supplied).items()
    }
    shares = _load_shares(tables["load"], elements["load_scaling"] != 0)
    profiles = simbench_profiles(tables, net.get("profiles"))
    for caveat in tables.caveats:
        warnings.warn(caveat, V2GLabWarning, stacklevel=2)
    return Network(
        name=str(net.get("name") or "network"),
        frequency_hz=frequency_hz,
        notes=tuple(tables.notes),
        bus_index=buses.index,
        bus_name=buses.names,
        bus_kv=wiring.bus_kv,
        supplied=supplied,
        **elements,
        branch_kind=branches["kind"].copy(),
        branch_index=branches["index"].copy(),
        branch_name=branches["name"].copy(),
        profiles=profiles,
        _load_shares=shares,
        _circuit=circuit,
        _tables={
            kind: frame for kind, frame in tables.frames.items() if kind not in _HOLDING_CODE and "object" not in frame
        },
        _base_mva=_positive_setting(net, "sn_mva", 1.0),
    )


def _positive_setting(net: Mapping[str, Any], key: str, default: float) -> float:
    value = net.get(key, default)
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise InputError(f"The network's {key} must be a number above zero, not {value!r}.")
    return float(value)


def _check_coverage(tables: Tables, options: Any) -> None:
    """Refuse or note everything that would act in pandapower and does not here."""
    for kind in _REFUSED:
        tables[kind].refuse(
            tables[kind].in_service,
            "this kind of element is not modelled. Take it out of service, or replace it by a gen, shunt or impedance.",
        )
    for kind, frame in tables.frames.items():
        attached = "in_service" in frame and any(str(column).endswith(("bus", "bus_dc")) for column in frame)
        if kind == "controller" or (attached and kind not in _MODELLED):
            tables.note(tables[kind], tables[kind].in_service, "this kind of element is not modelled, and is ignored.")
    for kind in ("trafo", "trafo3w"):
        varying = tables[kind].flag("tap_dependent_impedance", empty=False) & tables[kind].in_service
        tables.note(tables[kind], varying, "tap_dependent_impedance is ignored, as in pandapower 3.")
    for option, value in options.items() if isinstance(options, Mapping) else ():
        if value != _ASSUMED_OPTIONS.get(option, value):
            tables.add_note(
                f"The option {option}={value!r} in user_pf_options is ignored: it is {_ASSUMED_OPTIONS[option]!r} here."
            )


def _elements(tables: Tables, kind: str, supplied: Bools) -> dict[str, Any]:
    """The fields of `Network` for loads, static generators or storage."""
    table = tables[kind]
    bus = table.positions("bus", tables["bus"])
    working = table.in_service & supplied[bus]
    scaling = np.zeros(len(table))
    scaling[working] = table.rows(working).number("scaling")
    table.rows(working).power("p_mw", "q_mvar")  # only the others may have gaps
    p_kw, q_kvar = (1000 * table.number(column, empty=0) for column in ("p_mw", "q_mvar"))
    columns = {
        "bus": bus,
        "index": table.index,
        "name": table.names,
        "p_kw": p_kw,
        "q_kvar": q_kvar,
        "scaling": scaling,
    }
    return {f"{kind}_{column}": values for column, values in columns.items()}


def _load_shares(loads: Table, working: Bools) -> Floats:
    shares = []
    for power in "pq":
        current, impedance = (loads.number(f"const_{part}_{power}_percent", empty=0) for part in "iz")
        loads.refuse(
            working & (current + impedance > 100 + 1e-9),
            f"const_i_{power}_percent and const_z_{power}_percent add up to over 100.",
        )
        shares.append([100 - current - impedance, current, impedance])
    return np.array(shares) / 100


def _conforming(frame: pd.DataFrame, empty: pd.DataFrame) -> pd.DataFrame:
    """A copy of a table with at least the columns of pandapower's empty one, in their types where they fit."""
    frame = frame.copy()
    for column, dtype in empty.dtypes.items():
        if column not in frame:
            frame[column] = False if pd.api.types.is_bool_dtype(dtype) else None
        if column.startswith("const_"):
            frame[column] = frame[column].astype(float).fillna(0)
        if frame[column].dtype == object and pd.api.types.is_numeric_dtype(dtype):
            frame[column] = frame[column].astype(
                bool if pd.api.types.is_bool_dtype(dtype) and frame[column].notna().all() else float
            )
    return frame
