"""A period's figures, from the edges of its last cycles and from its trace."""

import math
from dataclasses import dataclass

import numpy as np

from v2glab.arrays import Floats
from v2glab.controllers.settings import PlantModel
from v2glab.converters.circuit import Charger
from v2glab.converters.spectra import mean, mean_product, phasor, settling_s, variance

POWER_BAND, LINK_BAND = 0.02, 0.01
"""A period has settled once P + jQ is within the first share of its size, and the link within the second."""


@dataclass(frozen=True)
class Measures:
    """At the grid terminals over a period's last cycles, unless said otherwise. A battery is one vehicle's."""

    voltage_v: float
    """The fundamental, and of three phases its positive sequence. So is `current_a`."""
    current_a: float
    p_kw: float
    q_kvar: float
    thd_pct: float
    """Of the current, with all orders and all phases counted."""
    distortion_a: float
    """The rms current that `thd_pct` counts, which still means something where there is hardly any fundamental."""
    offset_a: float
    """The current's DC part. Of three phases, the length of its space vector."""
    dc_link_v: float
    battery_a: float
    dc_link_ripple_v: float
    """Peak to peak. So is `battery_ripple_a`."""
    battery_ripple_a: float
    capacitor_rms_a: float
    battery_v: float | None
    soc: float | None
    """At the period's end."""
    modulation: float
    loss_kw: float
    """In the filter and the devices."""
    device_loss_kw: float
    efficiency_pct: float | None
    """Between the grid terminals and the DC side, either way. None where hardly any power passes."""
    energy_error_pct: float
    """The energy that the losses, the DC side and the stores leave unexplained, as a share of the largest flow."""
    dc_link_min_v: float
    """Over the whole period, without the switching ripple. So are `dc_link_max_v` and `peak_current_a`."""
    dc_link_max_v: float
    peak_current_a: float
    settling_s: float | None
    """None if the period ends first."""


class _Signals(dict[str, Floats]):
    """A window's signals by name, each gathered from its rows when first needed. A space vector has a row an axis."""

    def __init__(self, window: np.ndarray) -> None:
        self.window = window

    def __missing__(self, name: str) -> Floats:
        signal = self.window[name]
        return self.setdefault(name, np.array([signal.real, signal.imag] if np.iscomplexobj(signal) else signal))


def measure(
    window: np.ndarray, trace: np.ndarray, charger: Charger, plant: PlantModel, frequency_hz: float
) -> Measures:
    """`window` holds the edges of a whole number of cycles at `frequency_hz`."""
    signals = _Signals(window)
    time_s = signals["time_s"]
    axes = np.vstack([signals["voltage"] * _taper(time_s, plant, frequency_hz), signals["current"]])
    voltage, current = phasor(time_s, axes, frequency_hz).reshape(2, 2)
    per_axis = 1.0 if plant.single_phase else 1.5
    positive = np.array([1, 0] if plant.single_phase else [0.5, 0.5j])
    fundamental = np.sum(np.abs(current) ** 2)
    square = sum(variance(time_s, axis) for axis in signals["current"])
    rest = max(square - fundamental, 0.0)
    apparent_va = per_axis * math.sqrt(square * np.sum(np.abs(voltage) ** 2))
    flows = _Flows.of(signals, plant, charger.battery.count if charger.battery else 0)
    return Measures(
        voltage_v=abs(positive @ voltage) * math.sqrt(2) / plant.peak_per_rms,
        current_a=abs(positive @ current),
        p_kw=1e-3 * flows.drawn_w,
        q_kvar=1e-3 * per_axis * np.sum(voltage * current.conj()).imag,
        thd_pct=100 * math.sqrt(rest / fundamental) if fundamental else 0.0,
        distortion_a=math.sqrt(rest if plant.single_phase else rest / 2),
        offset_a=math.hypot(*(mean(time_s, axis) for axis in signals["current"])),
        dc_link_v=mean(time_s, signals["link_v"]),
        battery_a=mean(time_s, signals["battery_a"]),
        dc_link_ripple_v=np.ptp(signals["link_v"]),
        battery_ripple_a=np.ptp(signals["battery_a"]),
        capacitor_rms_a=math.sqrt(variance(time_s, signals["capacitor_a"])),
        battery_v=mean(time_s, signals["battery_v"]) if charger.battery else None,
        soc=trace["soc"][-1] if charger.battery else None,
        modulation=final(trace, frequency_hz)["modulation"].mean(),
        loss_kw=1e-3 * (flows.filter_w + flows.device_w),
        device_loss_kw=1e-3 * flows.device_w,
        efficiency_pct=flows.efficiency_pct(),
        energy_error_pct=flows.error_pct(0.1 * apparent_va),
        dc_link_min_v=trace["link_low_v"].min(),
        dc_link_max_v=trace["link_high_v"].max(),
        peak_current_a=trace["peak_a"].max(),
        settling_s=_settling_s(trace, plant, frequency_hz),
    )


def _taper(time_s: Floats, plant: PlantModel, frequency_hz: float) -> Floats | float:
    """Hann's window where a carrier period is cut, whose pulses leak into the fundamental. It needs two cycles."""
    span_s = time_s[-1] - time_s[0]
    if abs(math.remainder(span_s / plant.period_s, 1)) < 1e-4 or span_s * frequency_hz < 1.5:
        return 1.0
    return 1 - np.cos((time_s - time_s[0]) * (math.tau / span_s))


def final(trace: np.ndarray, frequency_hz: float) -> np.ndarray:
    """The rows of the last cycle."""
    return trace[np.searchsorted(trace["time_s"], trace["time_s"][-1] - 1 / frequency_hz, side="right") :]


def small_current_a(plant: PlantModel) -> float:
    """A peak current that is slight for this circuit, whose rating is not known: 1 % of its short-circuit current."""
    return 0.01 * plant.voltage_v * plant.peak_per_rms / abs(plant.grid_impedance_ohm + plant.filter_impedance_ohm)


def moving_mean(signal: np.ndarray, rows: int) -> np.ndarray:
    """The mean of each row and those before it, `rows` in all where there are as many."""
    sums = np.cumsum(signal)
    sums[rows:] -= sums[:-rows].copy()
    return sums / np.minimum(np.arange(1, len(signal) + 1), rows)


@dataclass(frozen=True)
class _Flows:
    """Mean powers over a window, each worked out from the recorded signals alone."""

    drawn_w: float
    filter_w: float
    device_w: float
    delivered_w: float
    """To the batteries' terminals, the ideal load, and the source behind a stiff link."""
    storing_w: float
    largest_w: float

    @classmethod
    def of(cls, signals: _Signals, plant: PlantModel, vehicles: int) -> "_Flows":
        time_s, per_axis = signals["time_s"], 1.0 if plant.single_phase else 1.5

        def dot(first: Floats, second: Floats) -> float:
            return per_axis * sum(mean_product(time_s, *axis) for axis in zip(first, second, strict=True))

        def gained_j(size: float, name: str) -> float:
            return 0.5 * size * np.sum(signals[name][..., -1] ** 2 - signals[name][..., 0] ** 2)

        outer, inner = signals["current"], signals["bridge_current"]
        resistors = [(plant.bridge_side_ohm, inner), (plant.grid_side_ohm, outer)]
        stores = [
            (per_axis * plant.grid_side_h, "current"),
            (per_axis * plant.bridge_side_h, "bridge_current"),
            (vehicles * (plant.battery_h or 0.0), "battery_a"),
        ]
        sinks = [
            vehicles * mean_product(time_s, signals["battery_v"], signals["battery_a"]),
            mean(time_s, signals["load_w"]),
        ]
        if plant.filter_f:
            resistors.append((plant.filter_damping_ohm, outer - inner))
            stores.append((per_axis * plant.filter_f, "capacitor_voltage"))
        if math.isinf(plant.link_f):
            sinks.append(mean_product(time_s, signals["link_v"], signals["capacitor_a"]))
        else:
            stores.append((plant.link_f, "link_v"))
        drawn_w = dot(signals["voltage"], outer)
        return cls(
            drawn_w=drawn_w,
            filter_w=sum(ohm * dot(current, current) for ohm, current in resistors if ohm),
            device_w=mean(time_s, signals["device_w"]),
            delivered_w=sum(sinks),
            storing_w=sum(gained_j(size, name) for size, name in stores if size) / (time_s[-1] - time_s[0]),
            largest_w=max(map(abs, [drawn_w, *sinks])),
        )

    def efficiency_pct(self) -> float | None:
        loss_w = self.filter_w + self.device_w
        if abs(self.delivered_w) <= max(loss_w, 10 * abs(self.storing_w), 1e-3 * self.largest_w):
            return None
        return 100 * (
            self.delivered_w / (self.delivered_w + loss_w) if self.delivered_w > 0 else 1 + loss_w / self.delivered_w
        )

    def error_pct(self, least_w: float) -> float:
        """`least_w` stands for the largest flow where the current is nearly all reactive, or ripple."""
        unexplained_w = self.drawn_w - self.filter_w - self.device_w - self.delivered_w - self.storing_w
        return 100 * abs(unexplained_w) / max(self.largest_w, least_w, 1e-6)


def _settling_s(trace: np.ndarray, plant: PlantModel, frequency_hz: float) -> float | None:
    """A signal that ripples to the end, as on one phase or a distorted grid, is averaged over a cycle first."""
    rows = len(final(trace, frequency_hz))
    power = trace["p_w"] + 1j * trace["q_var"]
    slight_va = plant.power_scale * plant.voltage_v * plant.peak_per_rms * small_current_a(plant)
    size_va = max(abs(power[0]), abs(power[-rows:].mean()), slight_va)
    times = []
    for signal, band in ((power, POWER_BAND * size_va), (trace["link_v"], LINK_BAND * plant.link_v)):
        deviation = signal - signal[-rows:].mean()
        if np.abs(deviation[-rows:]).max() > band / 4:
            deviation = moving_mean(deviation, rows)
        times.append(settling_s(trace["time_s"], deviation, band))
    ends_s = trace["time_s"][-rows] - trace["time_s"][0]
    return max(times) if all(time <= ends_s for time in times) else None
