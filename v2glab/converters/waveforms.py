"""Recorded signals, by name."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from v2glab.arrays import Floats
from v2glab.converters.circuit import Charger
from v2glab.converters.recording import MEANS

if TYPE_CHECKING:
    import pandas as pd

EDGE_S = 1e-9
"""How long a jump takes in a table, whose times must rise."""


@dataclass(frozen=True)
class Waveforms:
    """Signals against time. They are straight between samples, and a jump is two samples at one time."""

    time_s: Floats
    signals: Mapping[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.signals[name]

    @classmethod
    def joined(cls, parts: "list[Waveforms]") -> Self:
        signals = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].signals}
        return cls(np.concatenate([part.time_s for part in parts]), signals)

    def table(self) -> "pd.DataFrame":
        """`time_s` and a column a signal, with no row twice and strictly rising times."""
        import pandas as pd

        values = np.column_stack(list(self.signals.values())).round(6)
        fresh = np.append(True, (np.diff(self.time_s) > EDGE_S) | (np.diff(values, axis=0) != 0).any(axis=1))
        tick_s = EDGE_S * 10 ** max(0, math.ceil(math.log10(self.time_s[-1])) - 2)  # within eleven digits
        ticks, rows = np.round(self.time_s[fresh] / tick_s), np.arange(fresh.sum())
        rising = np.maximum.accumulate(ticks - rows) + rows
        return pd.DataFrame(
            {"time_s": np.round(rising * tick_s, 9), **dict(zip(self.signals, values[fresh].T, strict=True))}
        )


def edge_waveforms(edges: np.ndarray, charger: Charger) -> Waveforms:
    """Terminal voltages (to neutral) and currents by phase, then the bridge, the link and one battery."""
    axes = {"": 1} if charger.single_phase else {f"_{p}": cmath.rect(1, -n * math.tau / 3) for n, p in enumerate("abc")}
    a_to_b = 1 if charger.single_phase else cmath.rect(math.sqrt(3), math.pi / 6)
    signals = {f"voltage{phase}_v": (edges["voltage"] * axis).real for phase, axis in axes.items()}
    signals |= {f"current{phase}_a": (edges["current"] * axis).real for phase, axis in axes.items()}
    if charger.converter.filter_capacitance_uf:
        signals["bridge_a"] = edges["bridge_current"].real
    signals |= {"bridge_v": (edges["bridge_voltage"] * a_to_b).real, "leg_v": edges["leg_v"]}
    signals |= {"dc_link_v": edges["link_v"], "capacitor_a": edges["capacitor_a"]}
    if charger.battery:
        signals |= {"battery_v": edges["battery_v"], "battery_a": edges["battery_a"]}
    return Waveforms(edges["time_s"], signals)


def trace_means(sums: np.ndarray) -> np.ndarray:
    """The kernel's trace with its sums turned into means, in place."""
    for name in MEANS:
        sums[name] /= sums["samples"]
    return sums


def trace_waveforms(trace: np.ndarray, charger: Charger) -> Waveforms:
    """The trace as the controller's sensors saw it, so without the switching ripple."""
    signals = {"voltage_v": trace["voltage_v"], "p_kw": 1e-3 * trace["p_w"], "q_kvar": 1e-3 * trace["q_var"]}
    signals |= {"dc_link_v": trace["link_v"], "frequency_hz": trace["frequency_hz"], "modulation": trace["modulation"]}
    if charger.battery:
        signals |= {name: trace[name] for name in ("battery_v", "battery_a", "soc")}
    return Waveforms(trace["time_s"], signals)


def last_seconds(edges: np.ndarray, seconds: float) -> np.ndarray:
    """The edges of exactly the last `seconds`, with a first row interpolated to fit."""
    time_s = edges["time_s"]
    start_s = time_s[-1] - seconds
    if start_s < time_s[0] + EDGE_S:
        return edges
    window = edges[np.searchsorted(time_s, start_s, side="right") - 1 :].view(float).copy().view(edges.dtype)
    first, second = window[:2].view(float).reshape(2, -1)
    first += (second - first) * (start_s - window["time_s"][0]) / (window["time_s"][1] - window["time_s"][0])
    return window
