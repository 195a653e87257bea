"""A station's converter rating and DC-link capacitor, from what it is asked to do.

The capacitor must meet three rules: its ripple, its rms current, and the dip when the load steps. Tan,
Ramachandaramurthy and Yong say only that it is proportional to peak Q; Q/(ωV²) is our reading, given beside the rules.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats
from v2glab.controllers.spwm import linear_limit
from v2glab.controllers.tuning import default_link_bandwidth_hz
from v2glab.converters.closed_forms import link_rms_a, power_step_uf, pulsation_coulombs, switching_ripple_coulombs
from v2glab.errors import InputError

HIGHEST_LOW_VOLTAGE_V = 1100.0
COUPLED_V = 400.0
"""The converter's side of the transformer that is assumed at a bus above low voltage."""
LINK_STEP_V = 50.0
MODULATION_RESERVE = 1.03
FILTER_X_OVER_R = 10.0
IDLE_KVA = 1e-6


@dataclass(frozen=True)
class SizingAssumptions:
    ripple_pct: float = 3.0
    """The link's allowed ripple, peak to peak."""
    dip_pct: float = 10.0
    """The link's allowed dip in a power step."""
    amps_per_uf: float = 0.1
    """The rms current that the capacitor bears. This suits film; an electrolytic bank bears nearer 0.01."""
    link_bandwidth_hz: float | None = None
    """The double pole of the link's energy loop. By default 20 Hz on three phases at 50 Hz, and 8 Hz on one."""
    step_pct: float = 100.0
    """The step of load, which the link's loop is not told of, as a share of the peak |P|."""
    margin_pct: float = 30.0
    """Added to each rule for what it leaves out: the current loop's lag, the inductors' energy, the filter's ripple."""
    filter_pct: float = 10.0
    """The filter's reactance on the station's rating."""


@dataclass(frozen=True)
class StationDesign:
    """An idle station has a rating and a capacitor of zero, and no binding rule."""

    rating_kva: float
    """The peak apparent power."""
    rules_uf: Mapping[str, float]
    """The least capacitance, with its margin, by "ripple", "rms current" and "power step"."""
    capacitor_proportional_uf: float
    worst_step: int
    """The index of the step whose ripple or rms current asks for the most capacitance."""
    rated_a: float
    """The highest rms current, on the converter's side of any transformer."""
    filter_ohm: complex
    step_kw: float
    link_bandwidth_hz: float
    dc_link_v: float
    switching_hz: float
    frequency_hz: float
    phases: int
    turns_ratio: float
    """The bus's voltage over the converter's."""
    assumptions: SizingAssumptions
    notes: tuple[str, ...]
    """Where the design departs from what was asked."""

    @property
    def capacitor_uf(self) -> float:
        return max(self.rules_uf.values())

    @property
    def binding_rule(self) -> str | None:
        return max(self.rules_uf, key=self.rules_uf.__getitem__) if self.rating_kva else None


def design_station(
    p_kw: ArrayLike,
    q_kvar: ArrayLike,
    voltage_v: ArrayLike,
    *,
    frequency_hz: float,
    dc_link_v: float = 800.0,
    switching_hz: float = 10_000.0,
    phases: int = 3,
    assumptions: SizingAssumptions | None = None,
) -> StationDesign:
    """Size a station for its series of P, Q and terminal voltage. Steps with a NaN are left out.

    Above low voltage the converter stands behind an ideal transformer to 400 V. Where `dc_link_v` is too low to
    reach the terminal voltage from the bottom of its dip, it is raised. The design's `notes` tell of each of these.
    """
    assumed = assumptions or SizingAssumptions()
    steps, power_va, bus_v, notes = _usable_steps(p_kw, q_kvar, voltage_v)
    turns_ratio = 1.0
    if bus_v.max() > HIGHEST_LOW_VOLTAGE_V:
        turns_ratio = float(np.median(bus_v)) / COUPLED_V
        notes.append(
            f"Above low voltage, the converter is taken to stand behind an ideal transformer to {COUPLED_V:g} V."
        )
    terminal_v = bus_v / turns_ratio
    current_a = np.abs(power_va) / (terminal_v * math.sqrt(phases))
    rated = int(current_a.argmax())
    base_ohm = terminal_v[rated] ** 2 / abs(power_va[rated]) if current_a[rated] else 0.0
    filter_ohm = complex(assumed.filter_pct / 100 * base_ohm * complex(1 / FILTER_X_OVER_R, 1))
    bridge = terminal_v - filter_ohm * power_va.conj() / terminal_v
    full_modulation_v = np.abs(bridge) * math.sqrt(8 / 3 if phases == 3 else 2)
    needed_v = MODULATION_RESERVE * full_modulation_v.max() / linear_limit(phases == 3) / (1 - assumed.dip_pct / 100)
    if needed_v > dc_link_v and current_a[rated]:
        raised_v = LINK_STEP_V * math.ceil(needed_v / LINK_STEP_V)
        notes.append(
            f"A link of {dc_link_v:g} V cannot reach the grid's voltage from its dip, and is raised to {raised_v:g} V."
        )
        dc_link_v = raised_v

    modulation, power_factor = full_modulation_v / dc_link_v, np.cos(np.angle(bridge * power_va))
    if phases == 3:
        coulombs = switching_ripple_coulombs(current_a, modulation, switching_hz)
    else:
        coulombs = pulsation_coulombs(1e-3 * np.abs(bridge) * current_a, frequency_hz, dc_link_v)
    step_kw = 1e-3 * float(np.abs(power_va.real).max()) * assumed.step_pct / 100
    bandwidth_hz = assumed.link_bandwidth_hz or default_link_bandwidth_hz(phases == 1, frequency_hz, switching_hz)
    ripple_uf = 1e6 * coulombs / (dc_link_v * assumed.ripple_pct / 100)
    rms_uf = link_rms_a(current_a, modulation, power_factor, phases) / assumed.amps_per_uf
    rules_uf = {
        "ripple": ripple_uf.max(),
        "rms current": rms_uf.max(),
        "power step": power_step_uf(step_kw, bandwidth_hz, dc_link_v, dc_link_v * (1 - assumed.dip_pct / 100)),
    }
    return StationDesign(
        rating_kva=1e-3 * float(np.abs(power_va).max()),
        rules_uf={rule: float(uf) * (1 + assumed.margin_pct / 100) for rule, uf in rules_uf.items()},
        capacitor_proportional_uf=1e6
        * float(np.max(np.abs(power_va.imag) / (math.tau * frequency_hz * terminal_v**2))),
        worst_step=int(steps[np.maximum(ripple_uf, rms_uf).argmax()]),
        rated_a=float(current_a[rated]),
        filter_ohm=filter_ohm,
        step_kw=step_kw,
        link_bandwidth_hz=bandwidth_hz,
        dc_link_v=dc_link_v,
        switching_hz=switching_hz,
        frequency_hz=frequency_hz,
        phases=phases,
        turns_ratio=turns_ratio,
        assumptions=assumed,
        notes=tuple(notes),
    )


def _usable_steps(
    p_kw: ArrayLike, q_kvar: ArrayLike, voltage_v: ArrayLike
) -> tuple[np.ndarray, np.ndarray, Floats, list[str]]:
    """The indices, complex powers and voltages of the steps that have all three, and a note on the rest."""
    p, q, v = np.broadcast_arrays(*(np.atleast_1d(np.asarray(series, float)) for series in (p_kw, q_kvar, voltage_v)))
    steps = np.flatnonzero(np.isfinite(p + q + v) & (v > 0))
    if len(steps) == 0:
        raise InputError("A station cannot be sized without a step that has its P, its Q and a voltage above zero.")
    left_out = len(v) - len(steps)
    notes = (
        [f"{left_out:,} of {len(v):,} steps have no solved voltage, and are left out of the sizing."]
        if left_out
        else []
    )
    power_kva = p[steps] + 1j * q[steps]
    return steps, 1e3 * np.where(np.abs(power_kva) < IDLE_KVA, 0, power_kva), v[steps], notes
