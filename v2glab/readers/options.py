"""What a user may say about a file, and what a reader says back."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, get_args, get_origin

from v2glab.errors import InputError

Quantity = Literal["load", "prices"]
DateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]
DurationUnit = Literal["ms", "s", "min", "h", "d"]
StampSide = Literal["start", "end"]


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Options of every file. `timezone` is the user's word; `default_timezone` serves where nothing else speaks."""

    column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    default_timezone: str | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for option in fields(self):
            value, kind = getattr(self, option.name), next(iter(get_args(option.type)), None)
            if get_origin(kind) is Literal and value not in (None, *get_args(kind)):
                raise InputError(f"{setting(option.name)} is one of {', '.join(get_args(kind))}, not {quoted(value)}.")


@dataclass(frozen=True, kw_only=True)
class SeriesOptions(TableOptions):
    """Options of a series. A file whose columns are all named after `places` (buses or loads) is read whole."""

    columns: Sequence[str] | Literal["all"] | None = None
    channel: str | None = None
    places: frozenset[str] = frozenset()
    time_column: str | None = None
    stamps: StampSide | None = None
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.column and self.columns:
            raise InputError(f"Give {setting('column')} or {setting('columns')}, not both.")


@dataclass(frozen=True, kw_only=True)
class SessionOptions(TableOptions):
    """Options of charging sessions. `column` and `unit` are those of the energy."""

    arrival_column: str | None = None
    departure_column: str | None = None
    duration_column: str | None = None
    duration_unit: DurationUnit | None = None
    id_column: str | None = None
    station_column: str | None = None
    bus_column: str | None = None
    vehicle_column: str | None = None


@dataclass
class Findings:
    """What was found and assumed (`notes`) and what looks wrong (`warnings`), each said once."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    date_order: DateOrder | None = None
    """The order that a file's own dates proved, which then serves for the files read with it."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def setting(key: str, value: str | bool | None = None) -> str:
    """An option as a study file and the command line spell it: ``unit = "kW" (--unit kW)``."""
    flag = key.replace("_", "-")
    if value is None:
        return f"`{key}` (--{flag})"
    if isinstance(value, bool):
        return f"{key} = {json.dumps(value)} (--{'' if value else 'no-'}{flag})"
    return f"{key} = {json.dumps(value, ensure_ascii=False)} (--{flag} {shlex.quote(value)})"


def quoted(text: object, most: int = 60) -> str:
    """A user's text for a message: in quotes, cut short, with control characters spelled out."""
    whole = str(text)
    return repr(whole if len(whole) <= most else whole[:most] + "…")
