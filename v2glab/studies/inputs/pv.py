"""[pv]: output from a file or from synthetic weather, and where it feeds in."""

from dataclasses import fields, replace
from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.profiles.solar import Array, output_per_kw
from v2glab.profiles.years import by_years, whole_year
from v2glab.scheduling import Feeder
from v2glab.studies.inputs.load import Power, PowerSection
from v2glab.studies.inputs.network import Buses, bus_in_file, find_buses
from v2glab.studies.inputs.setting import Setting
from v2glab.studies.schema import Fraction, NonNegative, Positive


class PVSection(PowerSection):
    heading = "PV"
    sources_by_key: ClassVar = {
        **dict.fromkeys(("capacity_kw", *(field.name for field in fields(Array))), ("array", "roofs")),
        "share": ("roofs",),
    }

    source: Literal["array", "roofs"] | None = None
    """A generator in place of a file: one array, or one on each of some houses."""
    bus: Buses = ()
    """The buses that share it equally. By default the loads' buses share it by their nominal power."""
    capacity_kw: NonNegative | None = None
    """The AC rating of the array, or of each roof. By default a roof yields its house's yearly energy."""
    share: Fraction = 1.0
    """``roofs``: the share of the houses that have one."""
    annual_kwh_per_kw: Positive | None = None
    """Calibrate the cloudiness to this yield, in place of `climate.sunshine`."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """From level. By default the latitude, from 10 to 35."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    """Clockwise from north. By default it faces the equator."""
    dc_ac_ratio: Annotated[float, Field(ge=0.5, le=3)] = Array.dc_ac_ratio
    """The panels' rating over the inverter's."""

    def power(self, setting: Setting) -> Power:
        if self.bus and setting.network is None:
            raise InputError("pv.bus: needs a [network]. Without one, the site is a single connection point.")
        power = super().power(setting)
        if power.kw.sum() < 0:
            raise InputError("pv.file: its values are mostly negative. PV output must be written as positive.")
        return power

    def generate(self, setting: Setting) -> Power:
        timeline, climate = setting.timeline, setting.climate
        array = Array(self.tilt_deg, self.azimuth_deg, self.dc_ac_ratio, self.annual_kwh_per_kw)
        make, year = partial(output_per_kw, array, climate), whole_year(timeline.times[0].year, timeline.timezone)
        kwh_per_kw = make(year).sum() * year.step_h
        sizes_kw = self._roofs_kw(setting, kwh_per_kw) if self.source == "roofs" else self._array_kw()
        what = f"{np.count_nonzero(sizes_kw):,} roofs of " if self.source == "roofs" else ""
        what += f"{sizes_kw.sum():,.0f} kW in all, " if self.peak_kw is None else ""
        place = f"latitude {climate.latitude:.1f}° and longitude {climate.longitude:.1f}°"
        crop = f"{'a calibrated ' if self.annual_kwh_per_kw else ''}{kwh_per_kw:,.0f} kWh a year"
        setting.remarks.label("PV", "synthetic", f"{what}by pvlib under seeded clouds at {place}. A kW yields {crop}.")
        output_kw = by_years(timeline, make)[:, None] * sizes_kw
        if self.source == "roofs" and setting.homes:
            return Power(output_kw, setting.homes.name, setting.homes.bus)
        return Power(output_kw)

    def _array_kw(self) -> Floats:
        if self.capacity_kw is None and self.peak_kw is None:
            raise InputError("pv.capacity_kw: is missing. Give the array's rating.")
        return np.array([1.0 if self.capacity_kw is None else self.capacity_kw])

    def _roofs_kw(self, setting: Setting, kwh_per_kw: float) -> Floats:
        if self.bus:
            raise InputError("pv.bus: roofs feed in at their own houses. Remove the key.")
        homes = setting.need_homes('pv.source = "roofs"')
        fitted = homes.in_order(setting.seed, "roofs")[: round(self.share * len(homes.name))]
        sizes_kw = np.zeros(len(homes.name))
        sizes_kw[fitted] = homes.annual_kwh[fitted] / kwh_per_kw if self.capacity_kw is None else self.capacity_kw
        return np.maximum(sizes_kw, 0)

    def placed(self, pv: Power, feeder: Feeder) -> Feeder:
        """The feeder with this PV on it, at unity power factor."""
        network = feeder.network
        if pv.bus is not None:
            buses, shares = pv.bus, np.eye(len(pv.bus))
        elif self.bus:
            buses = find_buses(network, self.bus, "pv.bus")
            shares = np.full((len(pv.columns), len(buses)), 1 / len(buses))
        elif len(pv.columns) == 1:
            buses, nominal_kw = network.load_bus, np.maximum(network.load_p_kw * network.load_scaling, 0)
            if not nominal_kw.any():
                raise InputError("pv.bus: is needed, since the network has no load at which to put the PV.")
            buses, shares = buses[nominal_kw > 0], nominal_kw[None, nominal_kw > 0] / nominal_kw.sum()
        else:
            by_load = dict(zip(network.load_name, network.bus_index[network.load_bus].tolist(), strict=True))
            is_bus = {*network.bus_name, *map(str, network.bus_index)}
            named = [bus_in_file(network, name) if name in is_bus else by_load.get(name, name) for name in pv.columns]
            buses = find_buses(network, named, "pv.columns")
            shares = np.eye(len(buses))
        distinct = np.unique(buses)
        return replace(feeder, pv_bus=distinct, pv_kw=pv.kw @ (shares @ (buses[:, None] == distinct)))
