"""What `v2glab compare` says and draws."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from v2glab.reports.page import Block, Chapter, Table, show
from v2glab.reports.plots import COLOURS, GREY, Plot, extremes
from v2glab.studies.outcome import Outcome
from v2glab.validation.comparison import COMPARED, SPARSE, Comparison
from v2glab.validation.measurement import Measurement, Wave

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNITS = {"voltage": "V", "current": "A"}
LABELS = dict(
    zip(
        COMPARED,
        ["Frequency (Hz)", "Voltage (V)", "Current (A)", "P (kW)", "Q (kvar)", "Current THD (%)", "Voltage THD (%)"],
        strict=True,
    )
)
METHOD = (
    "Voltage, current, P and Q are those of the fundamental, as rms. THD counts orders 2 to 50. "
    "Both come from a least-squares fit of a Fourier series."
)
CYCLES_DRAWN = 2


def measured(measurement: Measurement) -> Outcome:
    """One file's figures, words and plots."""
    findings, harmonics = measurement.findings, _harmonics(measurement)
    return Outcome(
        summary=_summary(measurement),
        answer=[_sentence(measurement)],
        warnings=findings.warnings,
        assumptions=[*findings.notes, METHOD],
        files={"harmonics.csv": lambda: harmonics},
        chapters=lambda: [_chapter(measurement, quantity) for quantity in reversed(measurement.waves)],
    )


def compared(comparison: Comparison) -> Outcome:
    """Two files' figures, their errors, and the overlay."""
    files = {"reference": comparison.reference, "other": comparison.other}
    errors = {quantity: overlay.errors() for quantity, overlay in comparison.overlays.items()}
    orders = {quantity: overlay.by_order() for quantity, overlay in comparison.overlays.items()}
    return Outcome(
        summary={
            **{role: _summary(measurement) for role, measurement in files.items()},
            "difference": comparison.differences(),
            "aligned_on": comparison.aligned_on,
            "errors": errors,
            "warnings": comparison.warnings,
        },
        answer=[
            *(_error_sentence(quantity, errors[quantity]) for quantity in reversed(errors)),
            *(f"{role.capitalize()}, {_sentence(measurement)}" for role, measurement in files.items()),
        ],
        warnings=[
            *comparison.warnings,
            *(f"{each.file.name}: {text}" for each in files.values() for text in each.findings.warnings),
        ],
        assumptions=[
            *(f"{each.file.name}: {text}" for each in files.values() for text in each.findings.notes),
            f"The files are aligned on the fundamental of the {comparison.aligned_on}. {METHOD}",
        ],
        files={"harmonics.csv": lambda: pd.concat(orders, names=["quantity"]).reset_index(level=0)},
        chapters=lambda: [*_overlay_chapters(comparison), Chapter("Figures", [_figures_table(comparison)])],
    )


def _summary(measurement: Measurement) -> dict[str, Any]:
    return {**measurement.figures(), "notes": measurement.findings.notes, "warnings": measurement.findings.warnings}


def _sentence(measurement: Measurement) -> str:
    figures = measurement.figures()
    units = {"voltage_v": "V", "current_a": "A", "p_kw": "kW", "q_kvar": "kvar"}
    parts = [
        f"{show(round(figures[key], 4), ',.5g')} {unit}" for key, unit in units.items() if figures[key] is not None
    ]
    if (thd_pct := figures["thd_to_highest_pct"]) is not None:
        parts.append(f"{list(measurement.waves)[-1]} THD {thd_pct:.2f} % to order {figures['highest_order']}")
    phases = " of three phases (a voltage is line to line)" if measurement.phases == 3 else ""
    return (
        f"{measurement.file.name}: {measurement.frequency_hz:.3f} Hz, {', '.join(parts)}, "
        f"over {figures['cycles']:.2f} cycles{phases}."
    )


def _error_sentence(quantity: str, errors: dict[str, Any]) -> str:
    unit = UNITS[quantity]
    share = "" if errors["rms_pct"] is None else f" ({errors['rms_pct']:.2f} % of the reference)"
    worst = sorted(errors["harmonics"], key=lambda row: -row["error"])[:3]
    return (
        f"The {quantity}s differ by {errors['rms']:.3g} {unit} rms{share}, and by {errors['max']:.3g} {unit} at most. "
        f"Orders 1 to {errors['highest_order']} differ by {errors['harmonics_rms']:.3g} {unit}: "
        + ", ".join(f"{row['error']:.3g} {unit} at order {row['order']}" for row in worst)
        + "."
    )


def _harmonics(measurement: Measurement) -> pd.DataFrame:
    return pd.DataFrame(
        {"quantity": quantity, "channel": wave.name, "order": order, "rms": abs(phasor), "deg": np.angle(phasor, True)}
        for quantity, waves in measurement.waves.items()
        for wave in waves
        for order, phasor in enumerate(wave.phasors)
    )


def _chapter(measurement: Measurement, quantity: str) -> Chapter:
    waves, unit = measurement.waves[quantity], UNITS[quantity]
    with Plot(f"The {quantity} over its last cycles, and its harmonics.", rows=2) as plot:
        for wave, colour in zip(waves, COLOURS[1:], strict=False):
            end = wave.cycles[-1]
            _draw(plot.axes[0], wave, (end - 2 * CYCLES_DRAWN, end), color=colour, label=wave.name[:40])
        plot.axes[0].set(xlabel="Time (cycles)", ylabel=f"{quantity.capitalize()} ({unit})")
        _draw_orders(plot.axes[1], waves, COLOURS[1:], unit)
    return Chapter(quantity.capitalize(), [plot])


def model_chapter(comparison: Comparison, sentences: Sequence[str]) -> Chapter:
    """A model's current over a measured one, in one chapter."""
    blocks = [*sentences, *_overlay_blocks(comparison, "current"), _figures_table(comparison)]
    return Chapter(f"The model over {comparison.reference.file.name}", blocks)


def _overlay_chapters(comparison: Comparison) -> list[Chapter]:
    quantities = reversed(comparison.overlays)
    return [Chapter(quantity.capitalize(), _overlay_blocks(comparison, quantity)) for quantity in quantities]


def _overlay_blocks(comparison: Comparison, quantity: str) -> list[Block]:
    """Both waves, their difference and their harmonics."""
    overlay = comparison.overlays[quantity]
    names = [f"reference: {comparison.reference.file.name}", f"other: {comparison.other.file.name}"]
    unit, waves, colours = UNITS[quantity], [overlay.reference, overlay.other], [COLOURS[1], COLOURS[0]]
    cycles, reference, other = overlay.in_time()
    span = max(cycles[0], cycles[-1] - CYCLES_DRAWN), cycles[-1]
    with Plot(f"The {quantity}s, their difference, and their harmonics.", rows=3, height=2.2) as plot:
        for wave, colour, name in zip(waves, colours, names, strict=True):
            _draw(plot.axes[0], wave, span, color=colour, label=name[:60], alpha=0.85)
        _draw(plot.axes[1], Wave("", cycles, other - reference, np.zeros(0, complex)), span, color=GREY)
        plot.axes[0].set(ylabel=f"{quantity.capitalize()} ({unit})", xlim=span)
        plot.axes[1].set(xlabel="Time (cycles)", ylabel=f"Difference ({unit})", xlim=span)
        _draw_orders(plot.axes[2], waves, colours, unit)
    headings = ["Order", f"Reference ({unit})", f"Other ({unit})", "Other's lead (°)", f"Error ({unit})"]
    worst = overlay.by_order().nlargest(8, "error").sort_values("order").set_axis(headings, axis=1)
    return [plot, Table("The orders that differ most, as rms.", worst, {headings[3]: ".1f"})]


def _draw(axes: "Axes", wave: Wave, span: tuple[float, float], **style: Any) -> None:
    """Few points as points, and many as a line. A record that ends within `span` is shifted by a cycle to fill it."""
    shift = max(0, np.ceil(span[1] - wave.cycles[-1] - 1e-9))
    shift = shift if wave.cycles[0] + shift <= span[0] else 0
    inside = (wave.cycles + shift >= span[0]) & (wave.cycles + shift <= span[1])
    cycles, values = wave.cycles[inside] + shift, wave.values[inside]
    shown = extremes(values)
    sparse = len(wave.cycles) < SPARSE * np.ptp(wave.cycles)
    axes.plot(cycles[shown], values[shown], "." if sparse else "-", linewidth=0.9, zorder=2 + sparse, **style)


def _draw_orders(axes: "Axes", waves: Sequence[Wave], colours: Sequence[str], unit: str) -> None:
    """The orders that all the waves carry."""
    width, orders = 0.8 / len(waves), np.arange(2, min(len(wave.phasors) for wave in waves))
    for place, (wave, colour) in enumerate(zip(waves, colours, strict=False)):
        axes.bar(orders - 0.4 + (place + 0.5) * width, np.abs(wave.phasors[orders]), width, color=colour)
    axes.set(xlabel="Order", ylabel=f"Harmonic ({unit} rms)")


def _figures_table(comparison: Comparison) -> Table:
    sides = {"Reference": comparison.reference.figures(), "Other": comparison.other.figures()}
    columns = {name: [figures[key] for key in LABELS] for name, figures in sides.items()}
    frame = pd.DataFrame({**columns, "Other less reference": list(comparison.differences().values())}, dtype=float)
    frame.insert(0, "Figure", list(LABELS.values()))
    return Table("Fundamentals, and THD to order 50.", frame, dict.fromkeys(sides, ",.5g"))
