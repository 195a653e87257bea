"""`v2glab check`: how a file is understood, before a study depends on it."""

import json
import sys
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Option

from v2glab.cli.console import say
from v2glab.errors import InputError

if TYPE_CHECKING:
    from v2glab.readers import Series, SessionTable

_SECTIONS = {"sessions": "fleet", "load": "load", "prices": "prices"}


def check(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="One file, or several read as one.")],
    kind: Annotated[Literal["sessions", "load", "prices"], Option("--as", help="What the file holds. PV is a load.")],
    column: Annotated[str | None, Option(help="The column or channel of values; for sessions, of energy.")] = None,
    unit: Annotated[str | None, Option(help="Their unit, such as kW, Wh, EUR/MWh or ct/kWh.")] = None,
    timezone: Annotated[str | None, Option(help="The file's clock, such as Europe/Oslo or UTC+10.")] = None,
    dates: Annotated[Literal["day-first", "month-first", "year-first"] | None, Option(help="Of 01/02/03.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, Option(help="A legacy code page, such as cp1250.")] = None,
    stamps: Annotated[Literal["start", "end"] | None, Option(help="Series: what a stamp marks of its step.")] = None,
    columns: Annotated[list[str] | None, Option(help="Series: a bus's or load's column (repeat it), or all.")] = None,
    channel: Annotated[str | None, Option(help="Series: one of the meters or zones listed one under another.")] = None,
    time_column: Annotated[str | None, Option(help="Series: the column of times.")] = None,
    cumulative: Annotated[bool | None, Option(help="Series: whether values are a meter's running total.")] = None,
    arrival_column: Annotated[str | None, Option(help="Sessions: when the car was plugged in.")] = None,
    departure_column: Annotated[str | None, Option(help="Sessions: when it was unplugged.")] = None,
    duration_column: Annotated[str | None, Option(help="Sessions: the stay, instead of the departure.")] = None,
    duration_unit: Annotated[
        Literal["ms", "s", "min", "h", "d"] | None, Option(help="Sessions: the stay's unit.")
    ] = None,
    id_column: Annotated[str | None, Option(help="Sessions: the session's id.")] = None,
    station_column: Annotated[str | None, Option(help="Sessions: the station.")] = None,
    bus_column: Annotated[str | None, Option(help="Sessions: the network's bus.")] = None,
    vehicle_column: Annotated[str | None, Option(help="Sessions: the vehicle or driver.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Show how a file of charging sessions, load or prices is read, and the lines to paste into a study."""
    given = {key: value for key, value in locals().items() if value is not None}
    options = {key: value for key, value in given.items() if key not in ("files", "kind", "as_json")}
    if columns:
        options["columns"] = "all" if columns == ["all"] else tuple(columns)
    read, figures = _read(files, kind, options)
    study = _study_lines(_SECTIONS[kind], {"file": _posix(files), **options})
    if as_json:
        print(json.dumps({**figures, "notes": read.notes, "warnings": read.warnings, "study": study}, indent=2))
        return
    say(_session_summary(figures) if kind == "sessions" else _series_summary(figures))
    for heading, lines in (("Found and assumed", read.notes), ("Warnings", read.warnings)):
        if lines:
            say(f"\n{heading}:\n" + "\n".join(f"- {line}" for line in lines))
    say("\nIn a study file in this folder:\n")
    encoding = sys.stdout.encoding or "utf-8"  # not through `say`: a wrapped line is no longer TOML
    print("".join(c if c.encode(encoding, "ignore") else f"\\U{ord(c):08X}" for c in study))


def _read(files: list[str], kind: str, options: dict[str, Any]) -> tuple["Series | SessionTable", dict[str, Any]]:
    from v2glab.readers import read_series, read_sessions
    from v2glab.readers.options import SeriesOptions, SessionOptions

    known = (SessionOptions if kind == "sessions" else SeriesOptions).__dataclass_fields__
    if foreign := [f"--{key.replace('_', '-')}" for key in options if key not in known]:
        raise InputError(f"{' and '.join(foreign)} cannot be used with --as {kind}. Leave it out.")
    if kind == "sessions":
        sessions = read_sessions(files, **options)
        return sessions, _session_figures(sessions)
    series = read_series(files, "load" if kind == "load" else "prices", **options)
    return series, _series_figures(series, kind)


def _session_figures(sessions: "SessionTable") -> dict[str, Any]:
    frame = sessions.frame
    return {
        "rows": sessions.rows,
        "usable": len(frame),
        "energy_kwh": round(sessions.energy_kwh, 6),
        "skipped": {reason: len(rows) for reason, rows in sessions.skipped.items()},
        "skipped_rows": sessions.skipped,
        "start": frame.arrival.min().isoformat(),
        "end": frame.departure.max().isoformat(),
        "median_stay_h": round((frame.departure - frame.arrival).median().total_seconds() / 3600, 4),
        "stations": frame.station.nunique(),
    }


def _series_figures(series: "Series", kind: str) -> dict[str, Any]:
    step_min, gaps = round(series.step_min, 6), series.gaps
    figures = {
        "points": series.points,
        "step_min": int(step_min) if step_min.is_integer() else step_min,
        "start": series.start.isoformat(),
        "end": series.end.isoformat(),
        "gaps": len(gaps),
        "gap_spans": [[start.isoformat(), end.isoformat()] for start, end in gaps[:100]],
        "columns": series.columns,
        "unit": series.unit,
    }
    values = series.frame
    if kind == "load":
        total = values.sum(axis=1)
        return figures | {"energy_kwh": round(series.energy_kwh, 6), "peak_kw": round(total.max(), 6)}
    extremes = {"min_per_kwh": round(values.min(axis=None), 10), "max_per_kwh": round(values.max(axis=None), 10)}
    return figures | {"mean_per_kwh": round(series.mean, 10), **extremes, "currency": series.currency}


def _span(figures: dict[str, Any]) -> str:
    return "From {} to {} UTC".format(*(figures[key][:16].replace("T", " ") for key in ("start", "end")))


def _session_summary(figures: dict[str, Any]) -> str:
    return (
        "Usable sessions: {usable:,} of {rows:,} rows, with {energy_kwh:,.1f} kWh.\n"
        "{span}. The median stay is {median_stay_h:,.1f} h. Stations named: {stations:,}."
    ).format(**figures, span=_span(figures))


def _series_summary(figures: dict[str, Any]) -> str:
    values = "Energy: {energy_kwh:,.1f} kWh. Peak: {peak_kw:,.6g} kW."
    if "currency" in figures:
        values = "Mean price: {mean_per_kwh:.4g} {money} per kWh, between {min_per_kwh:.4g} and {max_per_kwh:.4g}."
    return ("Points: {points:,}, every {step_min:g} min. Gaps: {gaps:,}.\n{span}.\n" + values).format(
        **figures, span=_span(figures), money=figures.get("currency") or "main units"
    )


def _posix(files: list[str]) -> str | list[str]:
    paths = [PurePath(file).as_posix() for file in files]
    return paths[0] if len(paths) == 1 else paths


def _study_lines(section: str, keys: dict[str, Any]) -> str:
    return "\n".join([f"[{section}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())])


def _toml(value: Any) -> str:
    """A value in TOML, with whatever a terminal would act on or hide written as an escape."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return f"[{', '.join(map(_toml, value))}]"
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
