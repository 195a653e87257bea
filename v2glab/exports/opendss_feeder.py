"""A pandapower network as an equivalent balanced feeder in OpenDSS's language.

That language cannot quote every name. So elements and buses are called by their index, such as ``line.line5`` and
``b17``, and each one's own name follows in a comment as a JSON string, which is one line of ASCII whatever it holds.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from v2glab.errors import InputError, listing
from v2glab.gridmodels import Network, from_pandapower, power_flow

EXPORTED = {"ext_grid", "line", "trafo", "load", "sgen", "storage", "shunt"}
ANY_VOLTAGE = "vminpu=0.1 vlowpu=0.05 vmaxpu=2"  # beyond these, OpenDSS turns a load into an impedance


def statement(text: str, name: Any = None) -> str:
    """A line of script, with an element's own name, if it has one, as its comment."""
    return text if name is None or pd.isna(name) else f"{text}  ! {json.dumps(str(name))}"


def numbers(values: Any) -> str:
    return "[" + " ".join(f"{value + 0.0:.9g}" for value in np.asarray(values, float).tolist()) + "]"


@dataclass(frozen=True)
class Circuit:
    """The sources, branches and shunts. What is drawn at the buses is for the caller to add."""

    network: Network
    net: Any

    @classmethod
    def of(cls, network: Network) -> "Circuit":
        """Refuses by name the elements that have no equivalent here."""
        net = network.to_pandapower()
        refused = [f"{what} {listing(index)}" for what, index in _without_equivalent(net) if len(index)]
        if not refused and _shifts_matter(network):
            refused = ["transformers whose phase shifts differ around a loop"]
        if refused:
            raise InputError(
                f"The OpenDSS export has no equivalent for {'; '.join(refused)}. Export this network to pandapower."
            )
        return cls(network, net)

    @cached_property
    def node(self) -> dict[int, str]:
        """The OpenDSS bus of each supplied bus. Those that closed switches join share the name of the first."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        live, switch = pd.Index(self.network.bus_index[self.network.supplied]), self.net.switch
        joined = switch[(switch.et == "b") & switch.closed & switch.bus.isin(live) & switch.element.isin(live)]
        ends = live.get_indexer(joined.bus), live.get_indexer(joined.element)
        group = connected_components(coo_array((np.ones(len(joined)), ends), shape=(len(live), len(live))))[1]
        first = np.unique(group, return_index=True)[1]
        return {int(bus): f"b{live[first[own]]}" for bus, own in zip(live, group, strict=True)}

    def connection(self, bus: int) -> str:
        """The properties that put a three-phase element on a bus."""
        return f"phases=3 bus1={self.node[bus]} kv={self.net.bus.vn_kv.at[bus]:.9g}"

    def script(self, elements: list[str], settings: str) -> str:
        """The whole script: the circuit, the caller's elements, the buses' base voltages and names, then `settings`."""
        buses = (
            statement(f"SetkVBase bus={node} kVLL={self.net.bus.vn_kv.at[bus]:.9g}", self.net.bus.name.at[bus])
            + ("" if node == f"b{bus}" else f"  ! bus {bus}, joined by a closed switch")
            for bus, node in self.node.items()
        )
        lines = [
            "! Written by v2glab. A balanced equivalent: zero-sequence data are placeholders and windings are wye.",
            "Clear",
            f"Set DefaultBaseFrequency={self.network.frequency_hz:g}",
            *self._sources(),
            *self._lines(),
            *self._transformers(),
            *self._shunts(),
            *elements,
            "MakeBusList",
            *buses,
            f"Set tolerance=1e-8 maxiterations=500 {settings}",
        ]
        return "\n".join(lines) + "\n"

    def _live(self, table: str) -> Iterator[Any]:
        rows = self.net[table]
        return rows[rows.in_service & rows.bus.isin(self.node)].itertuples()

    def _sources(self) -> Iterator[str]:
        for count, source in enumerate(self._live("ext_grid")):
            kv, name = self.net.bus.vn_kv.at[source.bus], f"Vsource.grid{source.Index}" if count else "Circuit.feeder"
            yield statement(
                f"New {name} phases=3 bus1={self.node[source.bus]} basekv={kv:.9g} pu={source.vm_pu:.9g} "
                f"angle={source.va_degree:.9g} r1=0 r0=0 x1={1e-8 * kv**2:.3g} x0={1e-8 * kv**2:.3g}",
                source.name,
            )

    def _branches(self, table: str, kind: str, sides: tuple[str, str]) -> Iterator[tuple[Any, list[str]]]:
        """Each live branch with its two buses. An open end gets a bus of its own, and so keeps its charging."""
        switch = self.net.switch[(self.net.switch.et == kind) & ~self.net.switch.closed.astype(bool)]
        opened = set(zip(switch.element, switch.bus, strict=True))
        for row in self.net[table][self.net[table].in_service].itertuples():
            buses = [getattr(row, side) for side in sides]
            ends = [None if (row.Index, bus) in opened else self.node.get(bus) for bus in buses]
            if any(ends):
                yield row, [end or f"open_{table}{row.Index}" for end in ends]

    def _lines(self) -> Iterator[str]:
        for line, (start, end) in self._branches("line", "l", ("from_bus", "to_bus")):
            r, x, c = (
                line.r_ohm_per_km / line.parallel,
                line.x_ohm_per_km / line.parallel,
                line.c_nf_per_km * line.parallel,
            )
            amps = line.max_i_ka * line.df * line.parallel * 1e3
            yield statement(
                f"New Line.line{line.Index} phases=3 bus1={start} bus2={end} r1={r:.9g} r0={r:.9g} x1={x:.9g} "
                f"x0={x:.9g} c1={c:.9g} c0={c:.9g} length={line.length_km:.9g} units=km"
                + (f" normamps={amps:.9g}" if math.isfinite(amps) else ""),
                line.name,
            )

    def _transformers(self) -> Iterator[str]:
        for trafo, (high, low) in self._branches("trafo", "t", ("hv_bus", "lv_bus")):
            iron_pct, kva = trafo.pfe_kw / trafo.sn_mva / 10, trafo.sn_mva * trafo.parallel * 1e3
            magnetising_pct = math.sqrt(max(trafo.i0_percent**2 - iron_pct**2, 0))
            yield statement(
                f"New Transformer.trafo{trafo.Index} phases=3 windings=2 buses=[{high} {low}] conns=[wye wye] "
                f"kvs={numbers([trafo.vn_hv_kv, trafo.vn_lv_kv])} kvas={numbers([kva, kva])} "
                f"taps={numbers([_tap(trafo, 'hv'), _tap(trafo, 'lv')])} %rs={numbers([trafo.vkr_percent / 2] * 2)} "
                f"xhl={math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2):.9g} %noloadloss={iron_pct:.9g} "
                f"%imag={magnetising_pct:.9g} ppm_antifloat=0",
                trafo.name,
            )

    def _shunts(self) -> Iterator[str]:
        for shunt in self._live("shunt"):
            kv = self.net.bus.vn_kv.at[shunt.bus]
            size = 1e3 * shunt.step * (1 if pd.isna(shunt.vn_kv) else kv / shunt.vn_kv) ** 2
            yield statement(
                f"New Load.shunt{shunt.Index} {self.connection(shunt.bus)} model=2 status=fixed "
                f"kw={shunt.p_mw * size:.9g} kvar={shunt.q_mvar * size:.9g}",
                shunt.name,
            )


def _tap(trafo: Any, side: str) -> float:
    if getattr(trafo, "tap_changer_type", None) not in ("Ratio", "Symmetrical") or trafo.tap_side != side:
        return 1.0
    return 1 + float(np.nan_to_num((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent / 100))


def _without_equivalent(net: Any) -> Iterator[tuple[str, pd.Index]]:
    def having(table: str, columns: str) -> pd.Index:
        """The elements in service that have a value other than zero in some column of that pattern."""
        values = net[table].filter(regex=columns).astype(float).fillna(0)
        return net[table].index[(values != 0).any(axis=1) & net[table].get("in_service", True)]

    for table, rows in net.items():
        on_a_bus = isinstance(rows, pd.DataFrame) and "in_service" in rows and rows.filter(regex="(^|_)bus$").size
        if on_a_bus and table not in EXPORTED:
            yield table, rows.index[rows.in_service.astype(bool)]
    yield "the voltage dependence of load", having("load", "^const_[zi]_")
    yield "the conductance of line", having("line", "^g_us_per_km$")
    yield "the impedance of switch", having("switch", "^z_ohm$")
    yield "the table of steps of shunt", having("shunt", "^step_dependency_table$")
    yield "the tap changer of trafo", having("trafo", "^(tap_step_degree|tap_dependency_table|tap2_step_percent)$")


def _shifts_matter(network: Network) -> bool:
    """Whether leaving out the transformers' phase shifts changes a voltage of the unloaded network."""
    net = network.to_pandapower()
    net.trafo["shift_degree"] = 0.0
    if "tap_changer_type" in net.trafo:
        net.trafo.loc[net.trafo.tap_changer_type == "Ideal", "tap_changer_type"] = None
    none = np.zeros((1, len(network.load_p_kw)))
    shifted, plain = (power_flow(each, none, none, warn=False).vm_pu for each in (network, from_pandapower(net)))
    return not np.allclose(shifted, plain, rtol=0, atol=1e-6, equal_nan=True)
