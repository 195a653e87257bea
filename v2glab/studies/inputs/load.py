"""[load]: a series from a file or a generator, and how it sits on a network."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from v2glab.arrays import Floats, Ints
from v2glab.chance import Spread
from v2glab.errors import InputError, listing, suggestion
from v2glab.gridmodels import Network
from v2glab.gridmodels.township import township_load_kw
from v2glab.profiles.loads import campus_load_kw, house_load_kw
from v2glab.profiles.years import by_years
from v2glab.scheduling import Feeder
from v2glab.studies.files import SeriesFile
from v2glab.studies.inputs.network import bus_in_file
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.inputs.setting import FileOrSource, Homes, Setting, Varying, between
from v2glab.studies.schema import NonNegative, Positive
from v2glab.timeline import Timeline

HOUSE_KWH = Spread(3000.0, 800.0, 1500.0, 6000.0)


class Power(NamedTuple):
    """Power as (steps, columns). One column is a total; several are a house, a load or a bus each."""

    kw: Floats
    columns: tuple[str, ...] = ("total",)
    bus: Ints | None = None
    """For generated houses and their roofs, the position of each one's bus."""


class PowerSection(FileOrSource, SeriesFile):
    heading: ClassVar[str]

    peak_kw: NonNegative | None = None
    """Rescale so that the total has this peak within the period."""

    def power(self, setting: Setting) -> Power:
        if self.file:
            places = () if setting.network is None else _places(setting.network)
            profile = self.read("load", setting.timeline, places=places)
            setting.remarks.add(self.heading, profile.notes, profile.warnings)
            power = Power(profile.values, tuple(profile.columns))
        else:
            power = self.generate(setting)
        if self.peak_kw is None:
            return power
        peak_kw = power.kw.sum(axis=1).max()
        if peak_kw <= 0:
            raise InputError(f"{self.heading.lower()}.peak_kw: the series is never above zero within the period.")
        setting.remarks.add(self.heading, [f"rescaled from a peak of {peak_kw:,.1f} kW to {self.peak_kw:,g} kW."])
        return power._replace(kw=power.kw * (self.peak_kw / peak_kw))

    def generate(self, setting: Setting) -> Power:
        raise NotImplementedError


class LoadSection(PowerSection):
    heading = "Load"
    sources_by_key: ClassVar = {
        "houses": ("houses",),
        "annual_kwh": ("houses", "campus"),
        "annual_peak_kw": ("campus",),
    }

    source: Literal["houses", "campus", "township"] | None = None
    """A generator in place of a file. ``campus`` also serves for an office."""
    houses: Annotated[int, Field(ge=1, le=20_000)] | None = None
    """``houses``: how many. They are dealt out to the network's loads in turn, by default one to each."""
    annual_kwh: Annotated[Varying, between(1, 1e11)] | None = None
    """The yearly energy of the campus, or that expected of a house: by default about 3,000. It may vary by house."""
    annual_peak_kw: Positive | None = None
    """``campus``: the peak of each calendar year."""

    def generate(self, setting: Setting) -> Power:
        if self.source == "township":
            note = "daily curves of homes and offices, sized to level near 130 kW a substation."
            setting.remarks.label("Load", "calibrated", note)
            return Power(township_load_kw(setting.timeline)[:, None])
        return self._houses(setting) if self.source == "houses" else self._campus(setting)

    def _campus(self, setting: Setting) -> Power:
        if self.annual_kwh is None or self.annual_kwh.sd:
            raise InputError("load.annual_kwh: give the campus's yearly energy as one number.")
        peak = f", calibrated to a peak of {self.annual_peak_kw:,g} kW" if self.annual_peak_kw else ""
        setting.remarks.label("Load", "synthetic", f"a campus of {self.annual_kwh.mean / 1e3:,g} MWh a year{peak}.")
        model = setting.calendar, setting.climate, self.annual_kwh.mean, self.annual_peak_kw
        return Power(by_years(setting.timeline, lambda year: campus_load_kw(year, *model))[:, None])

    def _houses(self, setting: Setting) -> Power:
        network = setting.network
        buses = np.zeros(1, np.int64) if network is None else network.load_bus[_loads_in_service(network)]
        if network is None and self.houses is None:
            raise InputError("load.houses: is missing. Without a [network], say how many there are.")
        annual_kwh = self._expected_kwh(self.houses or len(buses), setting.seed)
        note = f"{len(annual_kwh):,} houses, expected to use {annual_kwh.mean():,.0f} kWh a year on average."
        setting.remarks.label("Load", "synthetic", note)
        load_kw = house_load_kw(setting.timeline, setting.calendar, setting.climate, annual_kwh)
        names = tuple(f"house {number + 1}" for number in range(len(annual_kwh)))
        return Power(load_kw, names, np.resize(buses, len(names)))

    def _expected_kwh(self, houses: int, seed: int) -> Floats:
        return (self.annual_kwh or HOUSE_KWH).each(seed, "house energy", houses)

    def homes(self, load: Power, setting: Setting) -> Homes | None:
        """The houses that are generated, or that a file has a column for."""
        network, count = setting.network, len(load.columns)
        annual_kwh = load.kw.mean(axis=0) * 8760
        if load.bus is not None:
            expected_kwh = self._expected_kwh(count, setting.seed)
            return Homes(load.columns, expected_kwh if self.peak_kw is None else annual_kwh, load.bus)
        if count == 1:
            return None
        buses = [0 if network is None else network.load_bus[_loads_named(network, name)[0]] for name in load.columns]
        return Homes(load.columns, annual_kwh, np.array(buses, np.int64))


def load_feeder(network: Network, load: Power | None, timeline: Timeline, remarks: Remarks) -> Feeder:
    """The network with the study's load on it, or else with its own profiles or nominal values."""
    if network.fixed_kw:
        fixed = f"its gens, motors, wards and the like add {network.fixed_kw:,.1f} kW to the load throughout."
        remarks.add("Network", [fixed])
    if load is None and network.profiles is not None:
        own = network.profiles.at(timeline)
        remarks.add("Load", own.notes)
        return Feeder(network, own.load_p_kw, own.load_q_kvar, own.sgen_p_kw, own.storage_p_kw)
    if (network.sgen_p_kw * network.sgen_scaling).any():
        nominal_kw = network.sgen_p_kw @ network.sgen_scaling
        remarks.add(
            "Network", warnings=[f"its static generators give their nominal {nominal_kw:,.1f} kW day and night."]
        )
    if storage_kw := network.storage_p_kw @ network.storage_scaling:
        remarks.add("Network", warnings=[f"its storage draws its nominal {storage_kw:,.1f} kW day and night."])
    if load is None:
        remarks.add("Load", ["the network's loads stay at their nominal values."])
        return Feeder.nominal(network, timeline.steps)
    if load.bus is not None:
        return _by_house(network, load, remarks)
    if len(load.columns) == 1:
        remarks.add(
            "Load", ["the network's loads share the total by their nominal power, each at its own power factor."]
        )
        return Feeder.sharing(network, load.kw[:, 0])
    return _by_column(network, load, remarks)


def _by_house(network: Network, load: Power, remarks: Remarks) -> Feeder:
    """The houses go to the loads in turn, and take the place of their nominal power."""
    loads, p_kw = _loads_in_service(network), np.zeros((len(load.kw), len(network.load_bus)))
    for turn, own in enumerate(loads):
        p_kw[:, own] = load.kw[:, turn :: len(loads)].sum(axis=1) / network.load_scaling[own]
    remarks.add("Load", [f"the houses are dealt out to the network's {len(loads):,} loads, at their power factors."])
    if (empty := loads[len(load.columns) :]).size:
        remarks.add("Load", warnings=[f"no house is left for {listing(network.load_name[empty])}, which draw nothing."])
    return replace(Feeder.nominal(network, len(p_kw)), load_p_kw=p_kw, load_q_kvar=p_kw * _kvar_per_kw(network))


def _loads_in_service(network: Network) -> Ints:
    if not (loads := np.flatnonzero(network.load_scaling)).size:
        raise InputError("load.source: the network has no load in service at which to put the houses.")
    return loads


def _kvar_per_kw(network: Network) -> Floats:
    nominal_kw = network.load_p_kw
    return np.divide(network.load_q_kvar, nominal_kw, np.zeros(len(nominal_kw)), where=nominal_kw != 0)


def _by_column(network: Network, load: Power, remarks: Remarks) -> Feeder:
    """Each column is shared by the loads at the bus of its name, or else goes to the load of its name."""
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
    remarks.add("Load", ["each column is a bus, or else a load, and keeps its loads' own power factor."])
    q_kvar = np.where(given, p_kw * _kvar_per_kw(network), feeder.load_q_kvar)
    return replace(feeder, load_p_kw=p_kw, load_q_kvar=q_kvar)


def _loads_named(network: Network, name: str) -> Ints:
    """A bus comes before a load of the same name, since loads without names go by their own numbers."""
    if name not in (places := _places(network)):
        raise InputError(f"load.columns: '{name}' is no bus or load. {suggestion(name, places)}")
    is_bus = name in places[len(network.load_name) :]
    named = network.load_bus == network.find_bus(bus_in_file(network, name)) if is_bus else network.load_name == name
    if not (loads := np.flatnonzero(named & (network.load_scaling != 0))).size:
        raise InputError(f"load.columns: the network has no load in service at '{name}' to take that column.")
    return loads


def _places(network: Network) -> tuple[str, ...]:
    """The names by which a column may call a load or a bus."""
    return tuple(map(str, (*network.load_name, *network.bus_name, *network.bus_index)))
