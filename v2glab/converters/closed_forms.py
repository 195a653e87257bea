"""Closed forms of the bridge and its link, against which the time-domain models are held.

Voltages are rms, line to line or across one phase's terminals; impedances are per phase; P > 0 is drawn and Q > 0
is absorbed.
"""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats


def phasor_q_kvar(
    *, grid_voltage_v: ArrayLike, impedance_ohm: ArrayLike, p_kw: ArrayLike, voltage_v: ArrayLike
) -> Floats:
    """The Q that holds `voltage_v` while `p_kw` is drawn through an impedance, or NaN where none does.

    It is the root nearer zero of |V² + Z·conj(S)| = E·V.
    """
    z, v, p = np.asarray(impedance_ohm, complex), np.asarray(voltage_v, float), 1e3 * np.asarray(p_kw, float)
    constant = np.abs(v**2 + z * p) ** 2 - (np.asarray(grid_voltage_v, float) * v) ** 2
    half_linear = z.imag * v**2
    with np.errstate(invalid="ignore", divide="ignore"):
        q_var = -constant / (half_linear + np.sqrt(half_linear**2 - np.abs(z) ** 2 * constant))
    return np.where(np.isfinite(q_var), 1e-3 * q_var, np.nan)


def phasor_voltage_v(*, grid_voltage_v: float, impedance_ohm: complex, p_kw: float, q_kvar: float) -> float:
    """The terminal voltage while P and Q are drawn through an impedance, or NaN beyond what it can carry."""
    drop = impedance_ohm * complex(p_kw, -q_kvar) * 1e3
    half = grid_voltage_v**2 / 2 - drop.real
    return math.sqrt(half + math.sqrt(half**2 - abs(drop) ** 2)) if half >= abs(drop) else math.nan


def bridge_power_kva(
    *,
    grid_voltage_v: float,
    impedance_ohm: complex,
    dc_link_v: float,
    modulation: float,
    angle_deg: float,
    phases: int = 3,
) -> complex:
    """P + jQ that an open-loop bridge draws from a stiff grid through an impedance, in linear modulation."""
    bridge_v = modulation * dc_link_v * (math.sqrt(3 / 8) if phases == 3 else math.sqrt(1 / 2))
    current = (grid_voltage_v - cmath.rect(bridge_v, math.radians(angle_deg))) / impedance_ohm
    return 1e-3 * grid_voltage_v * current.conjugate()


def spwm_harmonic(modulation: float, carrier: ArrayLike, sideband: ArrayLike) -> Floats:
    """A naturally sampled leg's peak voltage, over half the link's, at `carrier`·f_s + `sideband`·f.

    The double Fourier series of sine-triangle modulation: 4/(πk)·|J_n(kπm/2)·sin((k + n)π/2)|.
    """
    from scipy.special import jv

    k, n = np.asarray(carrier), np.asarray(sideband)
    return 4 / (np.pi * k) * np.abs(jv(n, k * np.pi * modulation / 2)) * ((k + n) % 2)


def spwm_ripple_a(
    *,
    dc_link_v: float,
    modulation: float,
    switching_hz: float,
    frequency_hz: float,
    inductance_h: float,
    resistance_ohm: float = 0.0,
    pwm: str = "sine",
) -> float:
    """The rms of all the current's harmonics, from the Bessel series. THD is this over the fundamental.

    `pwm` is "sine" for three wires, where sidebands in threes cancel, or "unipolar" or "bipolar" for one phase.
    """
    k, n = np.ogrid[1:61, -130:131]
    share = {"sine": n % 3 != 0, "unipolar": 2 * (n % 2), "bipolar": 2}[pwm]
    impedance = resistance_ohm + 1j * math.tau * (k * switching_hz + n * frequency_hz) * inductance_h
    peaks_v = share * spwm_harmonic(modulation, k, n) * dc_link_v / 2
    peaks_a = np.divide(peaks_v, np.abs(impedance), out=np.zeros(impedance.shape), where=impedance.imag != 0)
    return math.sqrt(np.sum(peaks_a**2) / 2)


def link_rms_a(current_a: ArrayLike, modulation: ArrayLike, power_factor: ArrayLike, phases: int = 3) -> Floats:
    """The rms current in the link's capacitor, for a sinusoidal line current of `current_a` rms.

    Three phases follow Kolar and Round, IEE Proc. Electric Power Applications 153 (2006) 535. One phase is the same
    average for unipolar modulation, and includes the current at twice the grid's frequency.
    """
    m, cos2 = np.asarray(modulation), np.asarray(power_factor) ** 2
    if phases == 3:
        share = 2 * m * (math.sqrt(3) / (4 * math.pi) + cos2 * (math.sqrt(3) / math.pi - 9 * m / 16))
    else:
        share = m * (4 * (1 + cos2) / (3 * math.pi) - m * cos2 / 2)
    return np.asarray(current_a) * np.sqrt(share)


def switching_ripple_coulombs(current_a: ArrayLike, modulation: ArrayLike, switching_hz: float) -> Floats:
    """The charge that a three-phase link gives and takes in a carrier period; over C it is the ripple, peak to peak.

    At pure Q it is (√3/8)·m·Î/f_s. Below m = 0.56, pure P with min-max injection needs more, and that is taken.
    """
    m = np.asarray(modulation)
    return (
        np.maximum(math.sqrt(3) / 8, 3 / 8 * (1 - 0.75 * m)) * m * math.sqrt(2) * np.asarray(current_a) / switching_hz
    )


def pulsation_coulombs(apparent_kva: ArrayLike, frequency_hz: float, dc_link_v: float) -> Floats:
    """The charge that a single-phase link gives and takes at twice the grid's frequency: S/(ω·V_dc)."""
    return 1e3 * np.asarray(apparent_kva) / (math.tau * frequency_hz * dc_link_v)


def power_step_uf(step_kw: float, bandwidth_hz: float, dc_link_v: float, lowest_v: float) -> float:
    """The capacitance that keeps the link above `lowest_v` in a step of load, if its energy loop has a double pole.

    The energy then dips by ΔP/(e·α), so C = 2ΔP/(e·α·(V² − V_min²)).
    """
    return 1e6 * 2e3 * step_kw / (math.e * math.tau * bandwidth_hz * (dc_link_v**2 - lowest_v**2))
