"""`v2glab compare`: the figures of one waveform file, or the differences between two."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from v2glab.cli.console import say, say_warning
from v2glab.errors import InputError

Window = tuple[float, float] | None


def _other(metavar: str) -> Any:
    return Option(metavar=metavar, help="The same, for OTHER.")


def compare(
    reference: Annotated[Path, Argument(help="A table of samples, ngspice's text, PSCAD's .out or COMTRADE.")],
    other: Annotated[Path | None, Argument(help="A second file, to lay over the first.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The report's folder. For two files without --json, results/compare.")
    ] = None,
    voltage: Annotated[str | None, Option(metavar="NAME", help="The channel, three as A,B,C, or none.")] = None,
    current: Annotated[str | None, Option(metavar="NAME", help="The channel, three as A,B,C, or none.")] = None,
    voltage_scale: Annotated[float | None, Option(metavar="X", help="The voltage probe's factor.")] = None,
    current_scale: Annotated[float | None, Option(metavar="X", help="Amperes per volt; -1 turns a probe.")] = None,
    time_unit: Annotated[str | None, Option(metavar="UNIT", help="s, ms, us, or a step such as 20us.")] = None,
    stretch: Annotated[int | None, Option(metavar="N", help="Which part of a file with gaps, from 1.")] = None,
    window: Annotated[Window, Option(metavar="START END", help="The time to measure, in seconds.")] = None,
    other_voltage: Annotated[str | None, _other("NAME")] = None,
    other_current: Annotated[str | None, _other("NAME")] = None,
    other_voltage_scale: Annotated[float | None, _other("X")] = None,
    other_current_scale: Annotated[float | None, _other("X")] = None,
    other_time_unit: Annotated[str | None, _other("UNIT")] = None,
    other_stretch: Annotated[int | None, _other("N")] = None,
    other_window: Annotated[Window, _other("START END")] = None,
    frequency: Annotated[float | None, Option(metavar="HZ", help="The fundamental. By default it is found.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="A legacy code page, such as cp1250.")] = None,
) -> None:
    """Measure a recorded voltage and current, or lay two recordings over each other."""
    given = {key: value for key, value in locals().items() if value is not None}
    if other is None and (stray := [key for key in given if key.startswith("other_")]):
        raise InputError(f"--{stray[0].replace('_', '-')} is for a second file. Give one, or leave it out.")

    from v2glab.exports.tables import plain
    from v2glab.validation import compare_waveforms, measure_waveform, waveform_report
    from v2glab.validation.saving import save

    first = measure_waveform(reference, _options(given, ""), frequency)
    if other is None:
        title, outcome = reference.name, waveform_report.measured(first)
    else:
        second = measure_waveform(other, _options(given, "other_"), frequency)
        title = f"{other.name} over {reference.name}"
        outcome = waveform_report.compared(compare_waveforms(first, second))
        out = out or (None if as_json else Path("results/compare"))
    if out:
        save(title, outcome, out)
    if as_json:
        print(json.dumps(plain(outcome.summary), indent=2))
    else:
        say("\n".join([*outcome.answer, "", *(f"- {note}" for note in outcome.assumptions)]))
    for warning in outcome.warnings:
        say_warning(warning)
    if out and not as_json:
        say(f"\nReport: {out / 'report.html'}")


def _options(given: dict[str, Any], prefix: str) -> Any:
    from v2glab.readers.waveforms import WaveformOptions

    own = ("voltage", "current", "voltage_scale", "current_scale", "time_unit", "stretch", "window")
    keys = {key: given.get(prefix + key) for key in own} | {key: given.get(key) for key in ("decimal", "encoding")}
    return WaveformOptions(**keys, flag_prefix="--" + prefix.replace("_", "-"))
