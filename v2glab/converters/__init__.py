"""The charger in the time domain, its closed forms, and the sizing of a station."""

from v2glab.controllers.settings import Control
from v2glab.converters.circuit import Battery, Charger, Converter, Devices, Grid, Period
from v2glab.converters.closed_forms import (
    bridge_power_kva,
    link_rms_a,
    phasor_q_kvar,
    phasor_voltage_v,
    spwm_harmonic,
    spwm_ripple_a,
)
from v2glab.converters.confirmation import Confirmation, confirm_station
from v2glab.converters.regulating import regulating_q_kvar
from v2glab.converters.simulation import Simulation, simulate
from v2glab.converters.sizing import SizingAssumptions, StationDesign, design_station
from v2glab.converters.waveforms import Waveforms

__all__ = [
    "Battery",
    "Charger",
    "Confirmation",
    "Control",
    "Converter",
    "Devices",
    "Grid",
    "Period",
    "Simulation",
    "SizingAssumptions",
    "StationDesign",
    "Waveforms",
    "bridge_power_kva",
    "confirm_station",
    "design_station",
    "link_rms_a",
    "phasor_q_kvar",
    "phasor_voltage_v",
    "regulating_q_kvar",
    "simulate",
    "spwm_harmonic",
    "spwm_ripple_a",
]
