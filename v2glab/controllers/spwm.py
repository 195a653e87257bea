"""Sinusoidal pulse-width modulation against a triangular carrier, which starts each period at its valley."""

import math

from v2glab.controllers.pi import clip
from v2glab.controllers.pll import rotor
from v2glab.controllers.records import Record, record
from v2glab.jit import kernel

HALF_ROOT_3 = math.sqrt(3) / 2
EDGE_TOLERANCE = 1e-9
"""How closely a naturally sampled edge is found, as a share of the carrier period."""


def new_modulator(period_s: float, *, natural: bool, min_max: bool) -> Record:
    """`vector` is the modulating space vector at the middle of the carrier period, and turns at `rad_s`."""
    return record(period_s=period_s, natural=natural, min_max=min_max, vector=0j, rad_s=0.0)


def linear_limit(min_max: bool) -> float:
    """The highest modulation index that is not clipped."""
    return 1 / HALF_ROOT_3 if min_max else 1.0


@kernel
def phase_span(vector: complex) -> tuple[float, float]:
    """The lowest and the highest of the three phase values of a space vector."""
    common, apart = -0.5 * vector.real, HALF_ROOT_3 * abs(vector.imag)
    return min(vector.real, common - apart), max(vector.real, common + apart)


@kernel
def duty(modulator: Record, vector: complex, axis: complex) -> float:
    """The share of the time that the leg on `axis` is to be high. Min-max injection centres the three references."""
    reference = vector.real * axis.real + vector.imag * axis.imag
    if modulator.min_max:
        low, high = phase_span(vector)
        reference -= 0.5 * (low + high)
    return clip(0.5 + 0.5 * reference, 0.0, 1.0)


@kernel
def vector_at(modulator: Record, time_s: float) -> complex:
    """The modulating vector at `time_s` into the carrier period. Regular sampling holds the middle value throughout."""
    if not modulator.natural:
        return modulator.vector
    return modulator.vector * rotor(modulator.rad_s * (time_s - 0.5 * modulator.period_s))


@kernel
def pulse_s(modulator: Record, axis: complex) -> tuple[float, float]:
    """For how long a leg is high after the start of the carrier period, and before its end."""
    if modulator.natural:
        return crossing_s(modulator, axis, 0.0, 1.0), crossing_s(modulator, axis, modulator.period_s, -1.0)
    width_s = 0.5 * modulator.period_s * duty(modulator, modulator.vector, axis)
    return width_s, width_s


@kernel
def crossing_s(modulator: Record, axis: complex, valley_s: float, direction: float) -> float:
    """The time from the carrier's valley at `valley_s`, forward (+1) or back (−1), to where it meets the reference."""
    half_s, width_s = 0.5 * modulator.period_s, 0.0
    for _ in range(100):  # a contraction, since the carrier is steeper than the reference
        last_s, width_s = width_s, half_s * duty(modulator, vector_at(modulator, valley_s + direction * width_s), axis)
        if abs(width_s - last_s) < EDGE_TOLERANCE * modulator.period_s:
            break
    return width_s
