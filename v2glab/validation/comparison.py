"""Two waveforms laid over each other, and how far they differ in time and by harmonic."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.validation.harmonics import step_weights
from v2glab.validation.measurement import Measurement, Wave

COMPARED = ("frequency_hz", "voltage_v", "current_a", "p_kw", "q_kvar", "thd50_pct", "voltage_thd50_pct")
SPARSE, GRID = 128, 4096
"""Samples a cycle: a wave with fewer than SPARSE is compared at its own points, and others on a grid of GRID."""


@dataclass(frozen=True)
class Overlay:
    """One quantity of both files, with the reference's fundamental rising through zero at cycle zero."""

    reference: Wave
    other: Wave

    def in_time(self) -> tuple[Floats, Floats, Floats]:
        """Times in cycles, and both files' values there, over the shorter record."""
        waves = self.reference, self.other
        sparser = min(waves, key=lambda wave: len(wave.cycles) / np.ptp(wave.cycles))
        cycles = sparser.cycles
        if len(cycles) >= SPARSE * np.ptp(cycles):
            start, end = min(waves, key=lambda wave: np.ptp(wave.cycles)).cycles[[0, -1]]
            cycles = np.arange(max(start, end - 12) + 0.5 / GRID, end, 1 / GRID)
        return cycles, _values_at(self.reference, cycles), _values_at(self.other, cycles)

    def by_order(self) -> pd.DataFrame:
        """Each order that both carry: its rms sizes, the other's lead, and the size of the difference as a phasor."""
        count = min(len(self.reference.phasors), len(self.other.phasors))
        first, second = self.reference.phasors[1:count], self.other.phasors[1:count]
        return pd.DataFrame(
            {
                "order": np.arange(1, count),
                "reference": np.abs(first),
                "other": np.abs(second),
                "lead_deg": np.angle(second * first.conj(), deg=True),
                "error": np.abs(second - first),
            }
        )

    def errors(self) -> dict[str, Any]:
        """In volts or amperes, and as a share of the reference's rms."""
        cycles, reference, other = self.in_time()
        weights, orders = step_weights(cycles), self.by_order()
        rms, size = (math.sqrt(np.average(part**2, weights=weights)) for part in (other - reference, reference))
        low = math.hypot(*orders["error"])
        return {
            "rms": rms,
            "rms_pct": 100 * rms / size if size else None,
            "max": np.abs(other - reference).max(),
            "highest_order": len(orders),
            "harmonics_rms": low,
            "harmonics_rms_pct": 100 * low / size if size else None,
            "harmonics": orders.to_dict("records"),
        }


@dataclass(frozen=True)
class Comparison:
    reference: Measurement
    other: Measurement
    aligned_on: str
    overlays: dict[str, Overlay]
    warnings: list[str]

    def differences(self) -> dict[str, float | None]:
        """The other's figures less the reference's."""
        first, second = self.reference.figures(), self.other.figures()
        return {key: None if None in (first[key], second[key]) else second[key] - first[key] for key in COMPARED}


def compare_waveforms(reference: Measurement, other: Measurement) -> Comparison:
    """Count each file's time in its own cycles, and shift it so that the voltages' fundamentals coincide.

    Without both voltages the currents' fundamentals do. Of three phases, the first is laid over.
    """
    common = [quantity for quantity in reference.waves if quantity in other.waves]
    if not common:
        raise InputError(
            f"{reference.file} has only a {next(iter(reference.waves))} and {other.file} only a "
            f"{next(iter(other.waves))}. Name the same quantity in both."
        )
    if reference.line_to_line != other.line_to_line and ("voltage" in common or reference.phases != other.phases):
        raise InputError(
            "One file has its voltages between the lines and the other does not. "
            "Name the same in both, or give --voltage none and --other-voltage none."
        )
    warnings = []
    if reference.phases != other.phases:
        warnings.append("One file has three phases and the other one, so all figures are those of the first phase.")
        reference, other = reference.first_phase(), other.first_phase()
    first, second = (_aligned(measurement, common[0]) for measurement in (reference, other))
    overlays = {quantity: Overlay(first[quantity], second[quantity]) for quantity in common}
    if abs(other.frequency_hz / reference.frequency_hz - 1) > 0.01:
        warnings.append("The frequencies differ, and each file's time is counted in its own cycles.")
    if common == ["current"]:
        warnings.append("Without both voltages the currents are aligned on each other, which hides any shift in phase.")
    if "current" in common and abs(overlays["current"].by_order()["lead_deg"][0]) > 135:
        warnings.append("The currents are nearly opposite. If a probe is turned, give its file a current scale of -1.")
    return Comparison(reference, other, common[0], overlays, warnings)


def _aligned(measurement: Measurement, on: str) -> dict[str, Wave]:
    """The first phase, shifted so that `on` rises through zero at whole cycles, and ends near cycle zero."""
    lead = measurement.waves[on][0]
    shift = cmath.phase(lead.phasors[1]) / math.tau + 0.25
    shift -= math.floor(lead.cycles[-1] + shift)
    return {
        quantity: Wave(
            wave.name,
            wave.cycles + shift,
            wave.values,
            wave.phasors * np.exp(-2j * np.pi * shift * np.arange(len(wave.phasors))),
        )
        for quantity, (wave, *_) in measurement.waves.items()
    }


def _values_at(wave: Wave, cycles: Floats) -> Floats:
    """Straight between samples. Beyond the record, its nearest cycle repeats."""
    early, late = np.maximum(wave.cycles[0] - cycles, 0), np.maximum(cycles - wave.cycles[-1], 0)
    return np.interp(cycles + np.ceil(early) - np.ceil(late), wave.cycles, wave.values)
