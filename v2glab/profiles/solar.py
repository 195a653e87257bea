"""Synthetic PV output, through pvlib: a clear sky, seeded clouds, a tilted array and the PVWatts models.

There is no shade, snow or tracking, and every roof of a study sees the same sky.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.profiles.weather import Climate
from v2glab.timeline import Timeline

OVERCAST = 0.12
"""The share of a clear sky's light under the thickest cloud."""
CONTRAST = 2.2
"""How sharply days divide into clear and overcast."""
BIAS_RANGE = -6.0, 12.0
LINKE_TURBIDITY = 3.0
POWER_PER_K = -0.0037
SYSTEM_LOSS = 0.14


@dataclass(frozen=True)
class Array:
    """A fixed array, per kW of its inverter."""

    tilt_deg: float | None = None
    """By default the latitude, from 10 to 35 degrees."""
    azimuth_deg: float | None = None
    """Clockwise from north. By default it faces the equator."""
    dc_ac_ratio: float = 1.2
    annual_kwh_per_kw: float | None = None
    """If given, the cloudiness is calibrated to yield this in every calendar year."""


@lru_cache(maxsize=8)
def output_per_kw(array: Array, climate: Climate, year: Timeline) -> Floats:
    """AC output through a whole year, from 0 to 1."""
    clearness = climate.clearness(year)
    clear_w_m2, output = _plant(array, climate, year)

    def sky(bias: float) -> Floats:
        return OVERCAST + (1 - OVERCAST) / (1 + np.exp(-CONTRAST * clearness - bias))

    if array.annual_kwh_per_kw is None:
        bias = _bias_for(lambda bias: np.average(sky(bias), weights=clear_w_m2), climate.sunshine, "sunshine")
    else:
        bias = _bias_for(lambda bias: output(sky(bias)).sum() * year.step_h, array.annual_kwh_per_kw, "kWh per kW")
    return output(sky(bias))


def _bias_for(figure: Callable[[float], float], wanted: float, name: str) -> float:
    """The shift toward clear skies at which a figure of the year takes the wanted value."""
    from scipy.optimize import brentq

    least, most = (figure(bias) for bias in BIAS_RANGE)
    if not least <= wanted <= most:
        raise InputError(
            f"Synthetic PV cannot give {wanted:,g} {name} here: from overcast to cloudless, the year gives "
            f"{least:,.4g} to {most:,.4g}. Change that figure, the place in [climate], or the array."
        )
    return brentq(lambda bias: figure(bias) - wanted, *BIAS_RANGE, xtol=1e-6)


def _plant(array: Array, climate: Climate, year: Timeline) -> tuple[Floats, Callable[[Floats], Floats]]:
    """A clear sky's light on level ground, and the function from the share of it that arrives to the AC output."""
    from pvlib import atmosphere, clearsky, inverter, irradiance, pvsystem, solarposition, temperature

    middles = year.times.tz_convert("UTC") + pd.Timedelta(minutes=year.step_min / 2)
    sun = solarposition.ephemeris(middles, climate.latitude, climate.longitude)
    up = sun.apparent_zenith.to_numpy() < 89
    zenith, azimuth, day = sun.apparent_zenith.to_numpy()[up], sun.azimuth.to_numpy()[up], year.day[up] + 1
    space_w_m2, air_c = irradiance.get_extra_radiation(day), climate.temperature_c(year)[up]
    clear_w_m2 = np.zeros(year.steps)
    airmass = atmosphere.get_relative_airmass(zenith)
    clear_w_m2[up] = clearsky.ineichen(zenith, airmass, LINKE_TURBIDITY, dni_extra=space_w_m2)["ghi"]
    tilt = np.clip(abs(climate.latitude), 10, 35) if array.tilt_deg is None else array.tilt_deg
    facing = 180.0 * (climate.latitude >= 0) if array.azimuth_deg is None else array.azimuth_deg

    def output(sky: Floats) -> Floats:
        ghi = (clear_w_m2 * sky)[up]
        parts = irradiance.erbs(ghi, zenith, day)
        plane_w_m2 = irradiance.get_total_irradiance(
            tilt, facing, zenith, azimuth, parts["dni"], ghi, parts["dhi"], space_w_m2, model="haydavies"
        )["poa_global"]
        dc = pvsystem.pvwatts_dc(plane_w_m2, temperature.faiman(plane_w_m2, air_c), array.dc_ac_ratio, POWER_PER_K)
        ac = np.zeros(year.steps)
        ac[up] = inverter.pvwatts(dc * (1 - SYSTEM_LOSS), 1 / 0.96, eta_inv_nom=0.96)
        return ac

    return clear_w_m2, output
