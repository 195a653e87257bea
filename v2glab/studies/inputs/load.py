"""[load], [pv] and [prices]: series from files or generators, and how they sit on a network."""

from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from v2glab.arrays import Floats, Ints
from v2glab.economics.prices import Prices
from v2glab.errors import InputError, listing, suggestion
from v2glab.gridmodels import Network
from v2glab.gridmodels.township import township_load_kw
from v2glab.scheduling import Feeder
from v2glab.studies.files import SeriesFile
from v2glab.studies.inputs.network import Buses, find_buses
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.schema import NonNegative
from v2glab.timeline import Timeline


class Power(NamedTuple):
    """Power as (steps, columns). One column is a total; several are a house, a load or a bus each."""

    kw: Floats
    columns: tuple[str, ...] = ("total",)


class PowerSection(SeriesFile):
    heading: ClassVar[str]

    source: str | None = None
    peak_kw: NonNegative | None = None
    """Rescale so that the total has this peak within the period."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.file) == bool(self.source):
            raise ValueError("needs either a file or a source, and not both.")
        return self

    def power(self, timeline: Timeline, network: Network | None, remarks: Remarks) -> Power:
        if self.file:
            places = () if network is None else _places(network)
            profile = self.read("load", timeline, places=places)
            remarks.add(self.heading, profile.notes, profile.warnings)
            power = Power(profile.values, tuple(profile.columns))
        else:
            power = self.generate(timeline, remarks)
        if self.peak_kw is None:
            return power
        peak_kw = power.kw.sum(axis=1).max()
        if peak_kw <= 0:
            raise InputError(f"{self.heading.lower()}.peak_kw: the series is never above zero within the period.")
        remarks.add(self.heading, [f"rescaled from a peak of {peak_kw:,.1f} kW to {self.peak_kw:,g} kW."])
        return power._replace(kw=power.kw * (self.peak_kw / peak_kw))

    def generate(self, timeline: Timeline, remarks: Remarks) -> Power:
        raise NotImplementedError


class LoadSection(PowerSection):
    heading = "Load"

    source: Literal["township"] | None = None
    """A generator in place of a file."""

    def generate(self, timeline: Timeline, remarks: Remarks) -> Power:
        remarks.label(
            "Load", "calibrated", "daily curves of homes and offices, sized to level near 130 kW a substation."
        )
        return Power(township_load_kw(timeline)[:, None])


class PVSection(PowerSection):
    heading = "PV"

    source: None = None
    bus: Buses = ()
    """The buses that share it equally. By default the loads' buses share it by their nominal power."""

    def power(self, timeline: Timeline, network: Network | None, remarks: Remarks) -> Power:
        power = super().power(timeline, network, remarks)
        if power.kw.sum() < 0:
            raise InputError("pv.file: its values are mostly negative. PV output must be written as positive.")
        return power

    def placed(self, pv: Power, feeder: Feeder) -> Feeder:
        """The feeder with this PV on it, at unity power factor."""
        network = feeder.network
        if self.bus:
            buses = find_buses(network, self.bus, "pv.bus")
            shares = np.full((len(pv.columns), len(buses)), 1 / len(buses))
        elif len(pv.columns) == 1:
            buses, nominal_kw = network.load_bus, np.maximum(network.load_p_kw * network.load_scaling, 0)
            if not nominal_kw.any():
                raise InputError("pv.bus: is needed, since the network has no load at which to put the PV.")
            buses, shares = buses[nominal_kw > 0], nominal_kw[None, nominal_kw > 0] / nominal_kw.sum()
        else:
            by_load = dict(zip(network.load_name, network.bus_index[network.load_bus].tolist(), strict=True))
            buses = find_buses(network, [by_load.get(name, name) for name in pv.columns], "pv.columns")
            shares = np.eye(len(buses))
        distinct = np.unique(buses)
        return replace(feeder, pv_bus=distinct, pv_kw=pv.kw @ (shares @ (buses[:, None] == distinct)))


class PricesSection(SeriesFile):
    export_share: float = 1.0
    """The share of the price that exported energy earns."""

    @model_validator(mode="after")
    def _has_a_file(self) -> Self:
        if not self.file:
            raise ValueError("needs a file.")
        return self

    def prices(self, timeline: Timeline, remarks: Remarks) -> Prices:
        profile = self.read("prices", timeline)
        remarks.add("Prices", profile.notes, profile.warnings)
        if len(profile.columns) > 1:
            raise InputError(f"prices.column: choose one of {listing(profile.columns)}.")
        return Prices(profile.values[:, 0], self.export_share * profile.values[:, 0], profile.currency or "")


def load_feeder(network: Network, load: Power | None, timeline: Timeline, remarks: Remarks) -> Feeder:
    """The network with the study's load on it, or else with its own profiles or nominal values."""
    if load is None and network.profiles is not None:
        own = network.profiles.at(timeline)
        remarks.add("Load", own.notes)
        return Feeder(network, own.load_p_kw, own.load_q_kvar, own.sgen_p_kw, own.storage_p_kw)
    if (network.sgen_p_kw * network.sgen_scaling).any():
        nominal_kw = network.sgen_p_kw @ network.sgen_scaling
        remarks.add(
            "Network", warnings=[f"its static generators give their nominal {nominal_kw:,.1f} kW day and night."]
        )
    if load is None:
        remarks.add("Load", ["the network's loads stay at their nominal values."])
        return Feeder.nominal(network, timeline.steps)
    if len(load.columns) == 1:
        remarks.add(
            "Load", ["the network's loads share the total by their nominal power, each at its own power factor."]
        )
        return Feeder.sharing(network, load.kw[:, 0])
    return _by_column(network, load, remarks)


def _by_column(network: Network, load: Power, remarks: Remarks) -> Feeder:
    """Each column goes to the load of its name, or is shared by the loads at the bus of its name."""
    feeder = Feeder.nominal(network, len(load.kw))
    p_kw, given = np.array(feeder.load_p_kw), np.zeros(len(network.load_bus), bool)
    for name, column_kw in zip(load.columns, load.kw.T, strict=True):
        loads = _loads_named(network, name)
        if given[loads].any():
            raise InputError(f"load.columns: '{name}' stands for a load that an earlier column has taken.")
        weights = np.abs(network.load_p_kw[loads]) if network.load_p_kw[loads].any() else np.ones(len(loads))
        p_kw[:, loads], given[loads] = column_kw[:, None] * weights / (weights @ network.load_scaling[loads]), True
    if (left := ~given & (network.load_scaling != 0)).any():
        remarks.add(
            "Load", warnings=[f"no column for {listing(network.load_name[left])}, which stay at nominal power."]
        )
    kvar_per_kw = np.divide(network.load_q_kvar, network.load_p_kw, np.zeros(len(given)), where=network.load_p_kw != 0)
    remarks.add("Load", ["each column is a load or a bus, at its loads' own power factor."])
    return replace(feeder, load_p_kw=p_kw, load_q_kvar=np.where(given, p_kw * kvar_per_kw, feeder.load_q_kvar))


def _loads_named(network: Network, name: str) -> Ints:
    named = network.load_name == name
    if not named.any():
        if name not in _places(network):
            raise InputError(f"load.columns: '{name}' is no load or bus. {suggestion(name, _places(network))}")
        named = network.load_bus == network.find_bus(name)
    if not (loads := np.flatnonzero(named & (network.load_scaling != 0))).size:
        raise InputError(f"load.columns: the network has no load in service at '{name}' to take that column.")
    return loads


def _places(network: Network) -> tuple[str, ...]:
    """The names by which a column may call a load or a bus."""
    return tuple(map(str, (*network.load_name, *network.bus_name, *network.bus_index)))
