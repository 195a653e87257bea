"""Means, phasors, spectra and settling times of signals that are straight between their samples.

Steps may be uneven, and a jump is two samples at one time. The integrals are exact for such signals, so nothing is
resampled and no edge is rounded. Phasors and spectra need a whole number of cycles.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Complexes, Floats
from v2glab.jit import kernel


def mean(time_s: Floats, signal: Floats) -> float:
    return _mean(_plain(time_s), _plain(signal))


def mean_product(time_s: Floats, first: Floats, second: Floats) -> float:
    return _mean_product(_plain(time_s), _plain(first), _plain(second))


def variance(time_s: Floats, signal: Floats) -> float:
    """The mean square of what is left without the mean."""
    signal = _plain(signal)
    return max(mean_product(time_s, signal, signal) - mean(time_s, signal) ** 2, 0.0)


def phasor(time_s: Floats, signals: Floats, frequency_hz: float) -> Complexes:
    """The rms phasor at one frequency, against a cosine from the first sample, of a signal or of each of its rows."""
    weights = np.zeros(len(time_s), complex)
    _fourier_weights(_plain(time_s), math.tau * float(frequency_hz), weights)
    return math.sqrt(2) * (np.asarray(signals, float) @ weights.view(float).reshape(-1, 2) @ [1, 1j])


def spectrum(time_s: Floats, signal: Floats, frequency_hz: float, orders: ArrayLike) -> Floats:
    """The rms value of each of the given harmonics."""
    return np.array([abs(phasor(time_s, signal, order * frequency_hz)) for order in np.atleast_1d(orders)])


def thd_pct(time_s: Floats, signal: Floats, frequency_hz: float, highest: int | None = None) -> float:
    """Total harmonic distortion up to order `highest`, or of everything but the mean and the fundamental."""
    fundamental = float(abs(phasor(time_s, signal, frequency_hz)))
    if highest is None:
        rest = variance(time_s, signal) - fundamental**2
    else:
        rest = float(np.sum(spectrum(time_s, signal, frequency_hz, np.arange(2, highest + 1)) ** 2))
    return 100 * math.sqrt(max(rest, 0.0)) / fundamental if fundamental else 0.0


def settling_s(time_s: Floats, deviation: Floats, band: float) -> float:
    """The time from the first sample after which `deviation` stays within ±`band`, or NaN if it ends outside."""
    outside = np.flatnonzero(np.abs(deviation) > band)
    if len(outside) == 0:
        return 0.0
    return float(time_s[outside[-1] + 1] - time_s[0]) if outside[-1] + 1 < len(time_s) else math.nan


def _plain(values: Floats) -> Floats:
    """The one kind of array that the kernels are compiled for."""
    values = np.ascontiguousarray(values, float)
    return values if values.flags.writeable else values.copy()


@kernel(fastmath={"reassoc", "contract"})
def _mean(time_s: Floats, x: Floats) -> float:
    total = 0.0
    for n in range(len(time_s) - 1):
        total += (time_s[n + 1] - time_s[n]) * (x[n] + x[n + 1])
    return total / (2 * (time_s[-1] - time_s[0]))


@kernel(fastmath={"reassoc", "contract"})
def _mean_product(time_s: Floats, x: Floats, y: Floats) -> float:
    total = 0.0
    for n in range(len(time_s) - 1):
        total += (time_s[n + 1] - time_s[n]) * (x[n] * (2 * y[n] + y[n + 1]) + x[n + 1] * (y[n] + 2 * y[n + 1]))
    return total / (6 * (time_s[-1] - time_s[0]))


@kernel
def _fourier_weights(time_s: Floats, rad_s: float, weights: Complexes) -> None:
    """The weights whose product with a signal is the mean of signal·exp(−jωt)."""
    phase, per_s = 1 + 0j, 1 / (time_s[-1] - time_s[0])
    for n in range(len(time_s) - 1):
        step_s = time_s[n + 1] - time_s[n]
        if step_s > 0:
            angle = rad_s * step_s
            square = angle * angle
            if angle < 0.02:  # the closed form cancels badly
                early = complex(1 / 2 - square * (1 / 24 - square * (1 / 720)), -angle * (1 / 6 - square * (1 / 120)))
            else:
                early = complex((1 - math.cos(angle)) / square, (math.sin(angle) - angle) / square)
            weights[n] += phase * early * (step_s * per_s)
            phase *= 1 - 1j * angle - square * early  # exp(−j·angle)
            weights[n + 1] += phase * early.conjugate() * (step_s * per_s)
