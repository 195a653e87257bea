"""The closed forms of a simulated charger, and the harmonics and means of its waveforms."""

import math
from typing import Any

import numpy as np

from v2glab.converters import (
    Simulation,
    bridge_power_kva,
    link_rms_a,
    phasor_q_kvar,
    spectra,
    spwm_ripple_a,
)
from v2glab.converters.closed_forms import pulsation_coulombs, switching_ripple_coulombs
from v2glab.studies.runner import Result


def open_loop(result: Result) -> dict[str, Any]:
    """For each period of a bridge on a stiff grid, the phasor solution and the Bessel series."""
    simulation: Simulation = result.details
    grid, converter = simulation.charger.grid, simulation.charger.converter
    phases = 1 if simulation.charger.single_phase else 3
    forms = []
    for run in simulation.periods:
        modulation = run.period.modulation or 0.0
        power_kva = bridge_power_kva(
            grid_voltage_v=grid.voltage_v,
            impedance_ohm=simulation.charger.model().filter_impedance_ohm,
            dc_link_v=converter.dc_link_v,
            modulation=modulation,
            angle_deg=run.period.angle_deg,
            phases=phases,
        )
        ripple_a = spwm_ripple_a(
            dc_link_v=converter.dc_link_v,
            modulation=modulation,
            switching_hz=converter.switching_hz,
            frequency_hz=grid.frequency_hz,
            inductance_h=converter.filter_inductance_h,
            resistance_ohm=converter.filter_resistance_ohm,
            pwm=converter.pwm,
        )
        current_a = 1e3 * abs(power_kva) / (math.sqrt(phases) * grid.voltage_v)
        forms.append({"p_kw": power_kva.real, "q_kvar": power_kva.imag, "thd_pct": 100 * ripple_a / current_a})
    return {"closed": forms}


def closed_loop(result: Result) -> dict[str, Any]:
    """For each period, what the closed forms give at the current, power and modulation that it settled at."""
    simulation: Simulation = result.details
    charger, forms = simulation.charger, []
    grid, converter = charger.grid, charger.converter
    for run in simulation.periods:
        got, apparent_kva = run.measures, math.hypot(run.measures.p_kw, run.measures.q_kvar)
        if charger.single_phase:
            coulombs = pulsation_coulombs(apparent_kva, grid.frequency_hz, converter.dc_link_v)
        else:
            coulombs = switching_ripple_coulombs(got.current_a, got.modulation, converter.switching_hz)
        q_kvar = phasor_q_kvar(
            grid_voltage_v=grid.voltage_v,
            impedance_ohm=charger.model().grid_impedance_ohm,
            p_kw=got.p_kw,
            voltage_v=run.period.voltage_v or got.voltage_v,
        )
        rms_a = link_rms_a(
            got.current_a, got.modulation, got.p_kw / (apparent_kva or 1), 1 if charger.single_phase else 3
        )
        forms.append({"q_kvar": q_kvar, "capacitor_rms_a": rms_a, "ripple_v": 1e6 * coulombs / converter.dc_link_uf})
    return {"closed": forms}


def harmonics(result: Result, signal: str, orders: list[int], per: float = 1.0) -> dict[str, Any]:
    """For each period, the peak of a signal's harmonics over `per`, and the mean current into the link."""
    simulation: Simulation = result.details
    figures = []
    for run in simulation.periods:
        waves = run.waveforms
        peaks = np.sqrt(2) * spectra.spectrum(waves.time_s, waves[signal], run.frequency_hz, orders) / per
        link_a = spectra.mean(waves.time_s, waves["capacitor_a"])
        figures.append({"link_a": link_a, **dict(zip(map(str, orders), peaks, strict=True))})
    return {"harmonics": figures}
