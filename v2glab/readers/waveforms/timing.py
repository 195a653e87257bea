"""A channel's times put right: in seconds, in order, without their rounding, and cut to one stretch."""

from dataclasses import dataclass

import numpy as np

from v2glab.arrays import Floats
from v2glab.errors import InputError, counted, listing
from v2glab.readers.options import Findings, quoted
from v2glab.readers.waveforms.channels import Channel, WaveformOptions

FEWEST_SAMPLES = 8
LARGEST_VALUE = 1e15
"""Oscilloscopes write 9.9e37 for a sample off the screen."""
GAP_S, GAP_STEPS = 2e-3, 8
"""A step parts two stretches if it is longer than this time, and than this many ordinary steps."""
MOST_CLICKED = 500
"""More points than this were not picked from a figure by hand."""


@dataclass(frozen=True)
class Signal:
    """Volts or amperes against times that never fall."""

    name: str
    time_s: Floats
    values: Floats

    def between(self, start_s: float, end_s: float) -> "Signal":
        kept = slice(np.searchsorted(self.time_s, start_s), np.searchsorted(self.time_s, end_s, side="right"))
        return Signal(self.name, self.time_s[kept], self.values[kept])


def signal_of(channel: Channel, options: WaveformOptions, findings: Findings) -> Signal:
    timed = np.abs(channel.time) < LARGEST_VALUE
    time, values = channel.time[timed], channel.values[timed]
    known = np.abs(values) < LARGEST_VALUE
    if missing := int(np.sum(~known) + np.sum(~timed & np.isfinite(channel.values))):
        findings.warn(f"Left out of {quoted(channel.name)} as empty or not numbers: {counted(missing, 'sample')}.")
    _refuse_few(np.unique(time[known]), f"{quoted(channel.name)} has")
    order = _order(time, findings)
    time_s = _unrounded(time[order], findings) * (options.time_unit_s() or channel.time_unit_s or 1.0)
    signal = Signal(channel.name, time_s[known[order]], values[order][known[order]])
    if options.window:
        span = f"The file runs from {time_s[0]:.6g} to {time_s[-1]:.6g} s, and {options.flag('window')} holds"
        signal = signal.between(*options.window)
        _refuse_few(np.unique(signal.time_s), span)
    return _one_stretch(signal, options, findings)


def _refuse_few(times: Floats, subject: str) -> None:
    if len(times) < FEWEST_SAMPLES:
        raise InputError(f"{subject} {counted(len(times), 'sample')}. A cycle needs at least {FEWEST_SAMPLES}.")


def _order(time: Floats, findings: Findings) -> np.ndarray | slice:
    """Points from a figure come in any order, but a long record whose time starts again is two records."""
    falls = np.flatnonzero(np.diff(time) < 0)
    if not len(falls):
        return slice(None)
    if (np.diff(time) <= 0).all():
        return slice(None, None, -1)
    if len(time) > MOST_CLICKED and len(falls) < len(time) / 100:
        for fall in falls:
            if time[fall] - time[fall + 1] > np.ptp(time) / 4 and np.mean(time[fall + 1 :] < time[fall]) > 0.5:
                raise InputError(f"The time starts again after sample {fall + 1:,}. Keep one record in a file.")
    findings.note("The points are put in order of time.")
    return np.argsort(time, kind="stable")


def _unrounded(time: Floats, findings: Findings) -> Floats:
    """Even steps, if the times differ from those by no more than their last digit."""
    count = np.arange(len(time)) - (len(time) - 1) / 2
    even = time.mean() + count * (count @ (time - time.mean())) / (count @ count)
    off, step = np.abs(time - even).max(), even[1] - even[0]
    largest = np.sort(np.abs(time))[-max(FEWEST_SAMPLES, len(time) // 1000) :]
    coarsest = 10.0 ** np.ceil(np.log10(largest[-1]))
    digits = (coarsest / 10**place for place in range(13))
    digit = next((unit for unit in digits if np.abs(largest / unit - np.round(largest / unit)).max() < 1e-3), 0.0)
    if not 1e-4 * step < off <= 0.75 * digit or digit > np.ptp(time) / FEWEST_SAMPLES:
        return time
    findings.note("The times are rounded, and are put back on even steps.")
    return even


def _one_stretch(signal: Signal, options: WaveformOptions, findings: Findings) -> Signal:
    """The stretch that the user asked for, or else the last. In our waveforms.csv they are the ends of the periods."""
    steps = np.diff(signal.time_s)
    gaps = np.flatnonzero(steps > max(GAP_S, GAP_STEPS * np.quantile(steps[steps > 0], 0.95, method="lower")))
    stretches = [(times[0], times[-1]) for times in np.split(signal.time_s, gaps + 1) if len(times) >= FEWEST_SAMPLES]
    spans = listing((f"{at}: {start:.6g} to {end:.6g} s" for at, (start, end) in enumerate(stretches, 1)), 12)
    if not 1 <= (number := len(stretches) if options.stretch is None else options.stretch) <= len(stretches):
        raise InputError(f"The file has no stretch {number}. Those without a gap are {spans or 'too short'}.")
    if len(stretches) > 1 and options.stretch is None:
        findings.warn(f"The file has gaps, and its last stretch is used. {options.flag('stretch')} picks from {spans}.")
    elif len(stretches) > 1:
        findings.note(f"Stretch {number} is used, of {spans}.")
    chosen = signal.between(*stretches[number - 1])
    if len(stretches) == 1 and len(gaps):
        findings.warn(f"Left out beyond a gap in time: {counted(len(steps) + 1 - len(chosen.time_s), 'sample')}.")
    return chosen
