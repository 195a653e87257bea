"""The bundled single-phase charger at a measured car's voltage and power."""

from pathlib import Path
from typing import Any

from v2glab.errors import InputError, SimulationError
from v2glab.progress import muted
from v2glab.readers.options import Findings
from v2glab.readers.waveforms import Recording, Signal, WaveformOptions
from v2glab.studies import runner
from v2glab.studies.catalogue import bundled_file
from v2glab.studies.outcome import Outcome
from v2glab.validation import waveform_report
from v2glab.validation.comparison import compare_waveforms
from v2glab.validation.measurement import Measurement, measure_recording, measure_waveform

STUDY = "onboard-charger"


def modelled(voltage_v: float, p_kw: float, frequency_hz: float) -> Measurement:
    """The study on a stiff, clean grid, told to draw `p_kw` at unity power factor, and measured as a file would be."""
    overrides = {
        "grid": {"voltage_v": voltage_v, "frequency_hz": frequency_hz},
        "periods": [{"duration_s": 1.0, "p_kw": p_kw}],
        "control.current_limit_a": None,
    }
    with muted():
        waves = runner.run(bundled_file(STUDY), overrides).details.periods[0].waveforms
    voltage, current = (Signal(name, waves.time_s, waves[name]) for name in ("voltage_v", "current_a"))
    recording = Recording(Path(STUDY), [voltage], [current], seconds_assumed=False, findings=Findings())
    return measure_recording(recording, WaveformOptions(), frequency_hz)


def figures(voltage_v: float, p_kw: float, frequency_hz: float = 60.0) -> dict[str, Any]:
    return modelled(voltage_v, p_kw, frequency_hz).figures()


def overlay(file: Path) -> Outcome:
    """The model laid over a user's recording of one phase."""
    try:
        measured = measure_waveform(file)
        given = measured.figures()
        if measured.phases != 1 or given["p_kw"] is None:
            raise InputError(f"{file}: the model is laid over one voltage and one current.")
        model = modelled(given["voltage_v"], given["p_kw"], given["frequency_hz"])
    except (InputError, SimulationError) as failure:
        raise InputError(
            f"--waveform: {failure}\nFor other channels or another charger, run your own study and give its "
            "waveforms.csv to `v2glab compare`, which has the flags."
        ) from None
    comparison = compare_waveforms(measured, model)
    found = waveform_report.compared(comparison)
    return Outcome(
        summary={"waveforms": {str(file): found.summary}},
        answer=[f"{file.name} against the model: {found.answer[0]}"],
        warnings=found.warnings,
        chapters=lambda: [waveform_report.model_chapter(comparison, found.answer)],
    )
