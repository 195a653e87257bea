"""The keys of a study file that name a file of sessions, load or prices, and say how to read it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from v2glab.errors import InputError, listing
from v2glab.readers import Profile, Series, SessionTable, read_series, read_sessions
from v2glab.readers.clocks import zone_named
from v2glab.readers.options import DateOrder, DecimalMark, DurationUnit, Quantity, StampSide, quoted
from v2glab.readers.resampling import MAX_GAP_H
from v2glab.studies.schema import InputFiles, NonNegative, Section
from v2glab.timeline import Timeline

_Versions = tuple[tuple[Path, int, int], ...]
"""Files with their size and time of change, so that one edited between two runs is read afresh."""


class _TableFile(Section):
    """The keys that every file of rows has. They are also the flags of `v2glab check`."""

    file: InputFiles | None = None
    """A file, a pattern such as "2024/*.csv", or a list of files to read as one."""
    column: str | None = None
    """The column or channel of values; for charging sessions, the column of energy."""
    unit: str | None = None
    """The unit of those values, such as "kW", "Wh", "EUR/MWh" or "ct/kWh"."""
    timezone: str | None = None
    """The file's clock, such as "Europe/Oslo" or "UTC+10". By default the file's own, or else the study's."""
    dates: DateOrder | None = None
    """How to read a date such as 01/02/03, where the file does not settle it."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the file does not settle it."""
    sheet: str | None = None
    """The sheet of a workbook. By default the longest."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as "cp1250"."""

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name

    def _request(self, keys: Iterable[str], timeline: Timeline) -> tuple[_Versions, dict[str, Any]]:
        """The files as they now are, and the reader's options from these keys."""
        if not self.file:
            raise InputError("There is no `file` to read. Add the key.")
        try:
            versions = tuple((file, file.stat().st_size, file.stat().st_mtime_ns) for file in self.file)
        except OSError as error:
            raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
        options = {key: getattr(self, key) for key in keys if key != "file"}
        return versions, options | {"default_timezone": timeline.timezone}


class SeriesFile(_TableFile):
    """A file of load, PV or prices."""

    columns: tuple[str, ...] | Literal["all"] | None = None
    """Several columns, each for the bus or load that it is named after, or "all"."""
    channel: str | None = None
    """Where a file lists meters, zones or registers one under another: the one to read."""
    time_column: str | None = None
    """The column of times, where there are several."""
    stamps: StampSide | None = None
    """Whether a stamp marks the start or the end of its step."""
    cumulative: bool | None = None
    """Whether the values are a meter's running total."""
    align: bool = False
    """Move the series to the study's dates by season, weekday and wall clock."""
    max_gap_h: NonNegative = MAX_GAP_H
    """The longest gap that is filled, by a straight line. A longer one within the period is refused."""

    def read(self, quantity: Quantity, timeline: Timeline, places: Iterable[object] = ()) -> Profile:
        """The series on the timeline. A file with its columns all named after `places` (buses) is read whole."""
        versions, options = self._request(SeriesFile.model_fields.keys() - {"align", "max_gap_h"}, timeline)
        options["places"] = frozenset(map(str, places))
        return _series(versions, quantity, frozenset(options.items())).on(timeline, self.align, self.max_gap_h)


class SessionsFile(_TableFile):
    """A file of charging sessions."""

    arrival_column: str | None = None
    """The column of the time at which the vehicle was plugged in."""
    departure_column: str | None = None
    """The column of the time at which it was unplugged."""
    duration_column: str | None = None
    """The column of the length of the stay, instead of a departure."""
    duration_unit: DurationUnit | None = None
    """The unit of that length, where it is a plain number."""
    id_column: str | None = None
    """The column of the session's id."""
    station_column: str | None = None
    """The column of the station or charger."""
    bus_column: str | None = None
    """The column of the network's bus."""
    vehicle_column: str | None = None
    """The column of the vehicle or its driver."""
    station_buses: dict[str, str | int] = {}
    """The bus of each station, such as {"Garage A" = "Bus C13"}. It outranks the file's own."""

    def read(self, timeline: Timeline) -> SessionTable:
        """All the file's sessions, within the timeline or not. Times that name no zone are in the timeline's."""
        versions, options = self._request(SessionsFile.model_fields.keys() - {"station_buses"}, timeline)
        sessions = _sessions(versions, frozenset(options.items()))
        frame = sessions.frame.copy()
        stations = frame.station.dropna().unique() if self.station_buses else []
        if unknown := self.station_buses.keys() - set(stations):
            raise InputError(
                f"`station_buses` names {listing(map(quoted, sorted(unknown)))}, but the file's stations are "
                f"{listing(map(quoted, stations), 30) or 'not named'}. Mend the name, or set `station_column`."
            )
        for station, bus in self.station_buses.items():
            frame.loc[frame.station == station, "bus"] = str(bus)
        return replace(sessions, frame=frame)


@lru_cache(maxsize=8)
def _series(versions: _Versions, quantity: Quantity, options: frozenset[tuple[str, Any]]) -> Series:
    return read_series([file for file, _, _ in versions], quantity, **dict(options))


@lru_cache(maxsize=4)
def _sessions(versions: _Versions, options: frozenset[tuple[str, Any]]) -> SessionTable:
    return read_sessions([file for file, _, _ in versions], **dict(options))
