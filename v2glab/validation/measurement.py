"""The figures of one recorded waveform."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from v2glab.arrays import Complexes, Floats
from v2glab.errors import InputError
from v2glab.readers.opening import naming
from v2glab.readers.options import Findings, quoted
from v2glab.readers.text import PathLike
from v2glab.readers.waveforms import Recording, Signal, WaveformOptions, read_waveform
from v2glab.validation.harmonics import (
    HIGHEST_ORDER,
    find_frequency,
    fit_harmonics,
    highest_order,
    series_at,
    step_weights,
    strongest_hz,
)

LONGEST_S, FEWEST_OF_LONG = 0.2, 10
"""Of a longer record the end is measured, so that a drifting frequency does not smear it: 10 cycles at 50 Hz."""
LOWEST_HZ = 5.0
UNSTEADY_PCT = 3.0
_LINE_TO_LINE = re.compile(r"(?i)(?:[vue]|\b|_)(?:ab|l?1[-_]?l?2|a[-,]b|rs|ry|uv)(?:\b|_)")


@dataclass(frozen=True)
class Wave:
    """One phase's samples, their times counted in cycles, and their harmonics from the mean up, as rms phasors."""

    name: str
    cycles: Floats
    values: Floats
    phasors: Complexes


@dataclass(frozen=True)
class Measurement:
    """The measured part of a file. It has none, one or three waves of each quantity."""

    file: Path
    frequency_hz: float
    start_s: float
    end_s: float
    waves: dict[str, list[Wave]]
    """By "voltage" and "current", for those that the file has."""
    findings: Findings

    @property
    def phases(self) -> int:
        return max(map(len, self.waves.values()))

    @property
    def line_to_line(self) -> bool:
        """Whether the voltages are between three lines, by the first one's name."""
        return self.phases == 3 and any(_LINE_TO_LINE.search(wave.name) for wave in self.waves.get("voltage", [])[:1])

    def highest_order(self, quantity: str) -> int:
        return min(len(wave.phasors) for wave in self.waves[quantity]) - 1

    def first_phase(self) -> Self:
        return replace(self, waves={quantity: waves[:1] for quantity, waves in self.waves.items()})

    def fundamentals(self, quantity: str) -> Complexes:
        """Of each phase; voltages to the neutral."""
        phasors = np.array([wave.phasors[1] for wave in self.waves[quantity]])
        return (phasors - np.roll(phasors, 1)) / 3 if quantity == "voltage" and self.line_to_line else phasors

    def thd_pct(self, quantity: str) -> float | None:
        """Over the orders that the samples carry, and all phases."""
        highest = self.highest_order(quantity)
        squares = np.sum([np.abs(wave.phasors[: highest + 1]) ** 2 for wave in self.waves[quantity]], axis=0)
        return 100 * math.sqrt(np.sum(squares[2:]) / squares[1]) if highest > 1 and squares[1] else None

    def figures(self) -> dict[str, Any]:
        """Fundamentals as rms, or None if unknown. Of three phases, the larger sequence and the line voltage."""
        sizes, thd50 = {}, {}
        for quantity in self.waves:
            sizes[quantity] = max(_sequences(self.fundamentals(quantity))[-2:])
            thd50[quantity] = self.thd_pct(quantity) if self.highest_order(quantity) == HIGHEST_ORDER else None
        both = len(self.waves) == 2
        power = 1e-3 * np.vdot(self.fundamentals("current"), self.fundamentals("voltage")) if both else None
        chief = list(self.waves)[-1]
        return {
            "frequency_hz": self.frequency_hz,
            "voltage_v": sizes["voltage"] * math.sqrt(self.phases) if "voltage" in sizes else None,
            "current_a": sizes.get("current"),
            "p_kw": None if power is None else power.real,
            "q_kvar": None if power is None else power.imag,
            "thd50_pct": thd50.get("current"),
            "voltage_thd50_pct": thd50.get("voltage"),
            "highest_order": self.highest_order(chief),
            "thd_to_highest_pct": self.thd_pct(chief),
            "phases": self.phases,
            "cycles": (self.end_s - self.start_s) * self.frequency_hz,
            "start_s": self.start_s,
            "end_s": self.end_s,
        }


def measure_waveform(
    path: PathLike, options: WaveformOptions | None = None, frequency_hz: float | None = None
) -> Measurement:
    """Read a file and fit its harmonics, at the frequency of its voltage, or of its current if it has none."""
    options = options or WaveformOptions()
    if frequency_hz is not None and not 1e-3 <= frequency_hz <= 1e9:
        raise InputError(f"--frequency is the fundamental in Hz, such as 50; not {frequency_hz:g}.")
    return measure_recording(read_waveform(path, options), options, frequency_hz)


def measure_recording(recording: Recording, options: WaveformOptions, frequency_hz: float | None = None) -> Measurement:
    with naming(recording.file):
        measurement = _measure(recording, options, frequency_hz)
        _check_phases(measurement, options)
    _add_cautions(measurement, options)
    if frequency_hz is None and measurement.figures()["cycles"] < 1.5:
        recording.findings.warn("Under one and a half cycles, the frequency is less sure. --frequency gives it.")
    return measurement


def _measure(recording: Recording, options: WaveformOptions, given_hz: float | None) -> Measurement:
    signals = {"voltage": recording.voltages, "current": recording.currents}
    lead = (recording.voltages + recording.currents)[0]
    near_hz = given_hz or strongest_hz(lead.time_s, lead.values)
    longest_s = max(LONGEST_S, FEWEST_OF_LONG / near_hz)
    start_s = -math.inf
    if np.ptp(lead.time_s) > 1.05 * longest_s:
        start_s = lead.time_s[-1] - longest_s
        lead = lead.between(start_s, math.inf)
        recording.findings.note(f"The last {longest_s:.3g} s are measured. {options.flag('window')} picks others.")
    if len(lead.time_s) < 4 or not np.ptp(lead.values):
        raise InputError(
            f"{quoted(lead.name)} does not alternate where it is measured. Choose another channel or time."
        )
    frequency_hz = given_hz or find_frequency(lead.time_s, lead.values, near_hz)
    waves = {
        quantity: [_wave(signal.between(start_s, math.inf), lead.time_s[0], frequency_hz) for signal in group]
        for quantity, group in signals.items()
        if group
    }
    if not given_hz:
        _check_fundamental(next(iter(waves.values()))[0], options)
    if recording.seconds_assumed and frequency_hz < LOWEST_HZ:
        raise InputError(
            f"The time has no unit, and as seconds it gives {frequency_hz:.3g} Hz. Give {options.flag('time-unit')} "
            "ms, us or s, or a step such as 20us if the column counts samples."
        )
    return Measurement(recording.file, frequency_hz, lead.time_s[0], lead.time_s[-1], waves, recording.findings)


def _wave(signal: Signal, start_s: float, frequency_hz: float) -> Wave:
    cycles, name = (signal.time_s - start_s) * frequency_hz, quoted(signal.name)
    held = np.ptp(cycles) * len(cycles) / (len(cycles) - 1) if len(cycles) > 1 else 0
    if held < 0.98:
        raise InputError(f"{name} holds less than one cycle, or does not alternate. Give a cycle or more.")
    if (highest := highest_order(cycles)) < 1:
        raise InputError(f"{name} has too few samples in a cycle of {frequency_hz:.4g} Hz. Sample it more often.")
    return Wave(signal.name, cycles, signal.values, fit_harmonics(cycles, signal.values, highest))


def _check_fundamental(wave: Wave, options: WaveformOptions) -> None:
    weights = step_weights(wave.cycles)
    if abs(wave.phasors[1]) ** 2 < 0.1 * np.average(wave.values**2, weights=weights):
        raise InputError(
            f"{quoted(wave.name)} has no clear fundamental. Choose another channel, a steady time with "
            f"{options.flag('window')}, or give --frequency."
        )


def _sequences(phasors: Complexes) -> Floats:
    """The sizes of the zero, positive and negative sequence of three phases; of one phase, its own."""
    return np.abs(np.fft.ifft(phasors))


def _check_phases(measurement: Measurement, options: WaveformOptions) -> None:
    if measurement.phases == 1:
        return
    quantity, waves = next(iter(measurement.waves.items()))
    zero, positive, negative = _sequences(np.array([wave.phasors[1] for wave in waves]))
    if zero > 0.9 * max(positive, negative):
        names = ", ".join(quoted(wave.name) for wave in waves)
        raise InputError(f"{names} are not three phases. Give {options.flag(quantity)} one channel.")
    between = "between the lines" if measurement.line_to_line else "to the neutral"
    if quantity == "voltage":
        measurement.findings.note(f"The three voltages are taken as {between}.")
    if negative > positive:
        measurement.findings.warn("The phases turn in the order a, c, b.")


def _add_cautions(measurement: Measurement, options: WaveformOptions) -> None:
    findings, figures = measurement.findings, measurement.figures()
    for quantity, (wave, *_) in measurement.waves.items():
        if (highest := measurement.highest_order(quantity)) < HIGHEST_ORDER:
            findings.warn(f"The {quantity}'s samples carry orders up to {highest} only, so its THD to 50 is not known.")
        if _is_clipped(wave.values):
            findings.warn(f"The {quantity}'s peaks are cut flat. If its probe ran out of range, the figures are wrong.")
        if sign := _unsteadiness(wave):
            findings.warn(f"The {quantity} is not steady: {sign}. {options.flag('window')} picks a steady time.")
    if (figures["p_kw"] or 0) < 0:
        findings.note(f"Power flows to the grid. If the probe is turned, give {options.flag('current-scale')} -1.")


def _is_clipped(values: Floats) -> bool:
    """Whether samples pile up at an extreme, far more than a coarse converter's steps would make them."""
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) <= 16:  # a square wave, flat by design
        return False
    return bool((counts[[0, -1]] > np.maximum(0.05 * len(values), 5 * counts[[1, -2]])).any())


def _unsteadiness(wave: Wave) -> str | None:
    """What tells one whole cycle from the others, if anything does. Sparse points cannot show it."""
    whole, size = math.floor(np.ptp(wave.cycles) + 1e-3), abs(wave.phasors[1])
    if whole < 2 or len(wave.cycles) < 16 * whole or size < 1e-6:
        return None
    rest, weights = wave.values - series_at(wave.cycles, wave.phasors), step_weights(wave.cycles)
    number = (wave.cycles[-1] - wave.cycles).astype(int)
    parts = (rest * np.cos(math.tau * wave.cycles), rest * np.sin(math.tau * wave.cycles), rest**2)
    cosine, sine, square = (np.bincount(number, weights * part)[:whole] for part in parts)
    if (change_pct := 100 * math.sqrt(2) * np.hypot(cosine, sine).max() / size) > UNSTEADY_PCT:
        return f"one cycle's fundamental is {change_pct:.0f} % from the mean that is reported"
    if (burst_pct := 100 * math.sqrt(square.max()) / size) > UNSTEADY_PCT and square.max() > 4 * square.min():
        return f"one cycle has a burst of {burst_pct:.0f} % of the fundamental, which the THD does not show"
    return None
