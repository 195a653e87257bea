"""The frequency and the harmonics of samples that need be neither even nor a whole number of cycles.

Both come from a weighted least-squares fit of a Fourier series, which is exact for any signal within its orders.
"""

import math

import numpy as np

from v2glab.arrays import Complexes, Floats, Ints

HIGHEST_ORDER = 50
HIGHEST_HZ = 1000.0
"""The search for the fundamental stops here, below any carrier."""
_SEARCH_ORDERS = 15
_SEARCH_SAMPLES = 6000


def strongest_hz(time_s: Floats, values: Floats) -> float:
    """The peak of the spectrum, to within a fraction of one cycle over the record."""
    span_s = time_s[-1] - time_s[0]
    bins = int(np.clip(min(4 * HIGHEST_HZ * span_s, 2 * len(time_s)), 64, 2**20))
    _, means = _bin_means(time_s, values, bins)
    sizes = np.abs(np.fft.rfft(means - means.mean(), 4 * bins))
    return (1 + int(np.argmax(sizes[1 : max(8, int(4 * HIGHEST_HZ * span_s))]))) / (4 * span_s)


def find_frequency(time_s: Floats, values: Floats, near_hz: float) -> float:
    """The frequency whose series fits best.

    Any curve fits a series whose period is the whole record. So under a cycle and a half the two half waves are taken
    to mirror each other, unless even orders explain nearly all that this leaves.
    """
    if len(time_s) > _SEARCH_SAMPLES:
        time_s, values = _bin_means(time_s, values, _SEARCH_SAMPLES)
    span_s = time_s[-1] - time_s[0]
    share, values = (time_s - time_s[0]) / span_s, values - values.mean()
    weights = step_weights(share)
    if near_hz * span_s > 1.7 and len(share) > 100 * near_hz * span_s:
        weights = weights * np.sin(np.pi * share)  # so that ripple at the ends does not pull

    def best(orders: Ints, low: float, high: float) -> tuple[float, float]:
        from scipy.optimize import minimize_scalar

        def misfit(cycles: float) -> float:
            return _fit(cycles * share, values, weights, orders)[1]

        trials, step = np.linspace(low, high, 17, retstep=True)
        start = min(trials, key=misfit)
        bounds = (max(low - start, -step), min(high - start, step))
        found = minimize_scalar(lambda more: misfit(start + more), bounds=bounds, options={"xatol": 1e-8})
        return start + found.x, found.fun

    cycles, _ = best(np.array([1]), max(0.3, near_hz * span_s - 0.7), near_hz * span_s + 0.7)
    if cycles > 0.8:
        orders = np.arange(1, max(1, min(_SEARCH_ORDERS, highest_order(cycles * share), len(share) // 4)) + 1)
        low, high = cycles - 0.15, cycles + 0.15
        if cycles >= 1.5:
            return best(orders, low, high)[0] / span_s
        cycles, mirrored = best(orders[::2], low, high)
        free, left = best(orders, max(low, 1.02), max(high, 1.03))
        cycles = free if left < mirrored / 20 and free > 1.03 else cycles
    return cycles / span_s


def highest_order(cycles: Floats) -> int:
    """The highest harmonic that samples at these times, counted in cycles, can carry.

    It needs more than two samples in its period on average, and no stretch of half its period that every cycle misses.
    """
    phases = np.sort(cycles % 1)
    widest = np.diff(phases, append=phases[0] + 1).max()
    mean_step = (cycles[-1] - cycles[0]) / np.count_nonzero(np.diff(cycles))
    return min(HIGHEST_ORDER, math.ceil(0.5 / max(widest, mean_step) - 0.05) - 1)


def fit_harmonics(cycles: Floats, values: Floats, highest: int) -> Complexes:
    """The mean, then the rms phasor of each order up to `highest`, against a cosine that peaks at cycle zero.

    A part of the cycle that the record holds once more than the rest counts for that much less.
    """
    weights = step_weights(cycles)
    whole, broken = divmod(cycles[-1] - cycles[0], 1)
    weights /= np.maximum(1, whole + ((cycles - cycles[0]) % 1 <= broken))
    phasors = _fit(cycles, values, weights, np.arange(1, highest + 1))[0]
    steps = np.diff(cycles)
    if steps.max() * 2 * highest < 1 and steps.min() < steps.mean() / 10 and len(steps) > 200 * (whole + broken):
        phasors[1:] += _between_corners(cycles, values - series_at(cycles, phasors), highest)
    return phasors


def series_at(cycles: Floats, phasors: Complexes) -> Floats:
    return phasors[0].real + math.sqrt(2) * np.polyval([*phasors[:0:-1], 0], np.exp(2j * np.pi * cycles)).real


def step_weights(times: Floats) -> Floats:
    """The time that each sample stands for."""
    steps = np.diff(times)
    return (np.append(steps, 0) + np.append(0, steps)) / 2


def _between_corners(cycles: Floats, rest: Floats, highest: int) -> Complexes:
    """The correction for ripple that a simulator samples at its corners, which a sum mistakes for low orders."""
    from v2glab.converters.spectra import phasor

    start = max(cycles[0], cycles[-1] - max(1, math.floor(cycles[-1] - cycles[0] + 1e-3)))
    later = cycles > start
    times, rest = np.append(start, cycles[later]), np.append(np.interp(start, cycles, rest), rest[later])
    return np.array([phasor(times, rest, k) * np.exp(-2j * np.pi * k * start) for k in range(1, highest + 1)])


def _fit(cycles: Floats, values: Floats, weights: Floats, orders: Ints) -> tuple[Complexes, float]:
    """The mean and the orders' rms phasors, and the weighted squares that they leave.

    The normal equations are Toeplitz, so they cost a pass over the samples for each order, not for each pair.
    """
    top, turn = orders[-1], np.exp(-2j * np.pi * cycles)
    term, samples = weights.astype(complex), values.astype(complex)
    sums, products = np.zeros(2 * top + 1, complex), np.zeros(top + 1, complex)
    for order in range(2 * top + 1):
        sums[order] = term.sum()
        if order <= top:
            products[order] = term @ samples
        term *= turn
    signed = np.concatenate([-orders[::-1], [0], orders])

    def at(table: Complexes, index: Ints) -> Complexes:
        return np.where(index < 0, table[np.abs(index)].conj(), table[np.abs(index)])

    target = at(products, signed)
    series = np.linalg.solve(at(sums, signed[:, None] - signed) + 1e-12 * sums[0] * np.eye(len(signed)), target)
    left = float(weights @ values**2 - np.vdot(series, target).real)
    return np.append(series[len(orders)].real, math.sqrt(2) * series[len(orders) + 1 :]), left


def _bin_means(time_s: Floats, values: Floats, bins: int) -> tuple[Floats, Floats]:
    """The middles of even bins, and in each the mean of a signal that is straight between its samples."""
    edges, width = np.linspace(time_s[0], time_s[-1], bins + 1, retstep=True)
    areas = np.append(0, np.cumsum(np.diff(time_s) * (values[1:] + values[:-1]) / 2))
    before = np.searchsorted(time_s, edges, side="right") - 1
    up_to = areas[before] + (edges - time_s[before]) * (values[before] + np.interp(edges, time_s, values)) / 2
    return edges[1:] - width / 2, np.diff(up_to) / width
