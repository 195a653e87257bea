"""Charging sessions, from an operator's export or from our own table."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Texts
from v2glab.errors import InputError, listing
from v2glab.readers import names
from v2glab.readers.clocks import Clock, header_zone
from v2glab.readers.moments import Moment, clock_of, settle_dates, wall_times
from v2glab.readers.numbers import named_seconds, read_durations, seconds_in
from v2glab.readers.opening import Content, name_files, read_each
from v2glab.readers.options import Findings, SessionOptions, counted, quoted, setting
from v2glab.readers.recognised import Export, recognise
from v2glab.readers.session_columns import SessionColumns, find_columns, tells_of_stays
from v2glab.readers.shapes import is_missing
from v2glab.readers.stamps import DAY_S
from v2glab.readers.tables import Cells, Kind, Table, row_listing
from v2glab.readers.text import PathLike, find_files
from v2glab.readers.units import Kind as UnitKind
from v2glab.readers.units import find_unit, settle_unit, single_unit

_SWITCH = dict.fromkeys(["true", "1", "1.0", "yes", "y", "ja", "oui", "si", "wahr", "vrai", "waar", "sann"], True)
_SWITCH |= dict.fromkeys(
    ["false", "0", "0.0", "no", "n", "nein", "nee", "nei", "non", "falsch", "faux", "onwaar"], False
)
_LONGEST_STAY_S = 10 * 365 * DAY_S


@dataclass(frozen=True)
class SessionTable:
    """The usable sessions of a file, and an account of its other rows.

    `frame` has a row for each session, in the file's order: `id` (unique), `arrival` and `departure` in UTC; either
    `energy_kwh` or all of `capacity_kwh`, `soc_arrival` and `soc_target` (fractions); and, where given, `capacity_kwh`,
    `max_kw`, `v2g`, `station`, `bus` and `vehicle`. `skipped` gives the numbers of the other `rows` under each reason.
    """

    frame: pd.DataFrame
    rows: int
    skipped: dict[str, list[int]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def energy_kwh(self) -> float:
        """The energy of all sessions. One given by its battery counts the charge that it gains."""
        gain = (self.frame.capacity_kwh * (self.frame.soc_target - self.frame.soc_arrival)).clip(lower=0)
        return float(self.frame.energy_kwh.fillna(gain).sum())


def read_sessions(paths: PathLike | Iterable[PathLike], **options: Any) -> SessionTable:
    """Read charging sessions from a file or from several. A path may be a pattern such as ``2024/*.csv``.

    The options are those of a study file: `column` and `unit` for the energy, `timezone`, `dates`, `decimal`, `sheet`,
    `encoding`, `duration_unit`, and a `..._column` for arrival, departure, duration, id, station, bus and vehicle.
    `default_timezone` serves only where neither they nor the file give a zone.
    """
    chosen, files, findings = SessionOptions(**options), find_files(paths), Findings()

    def read(content: Content) -> pd.DataFrame:
        if not isinstance(content, Table):
            raise InputError(f"This is {content.description}, which holds no charging sessions. Read it as load.")
        export = recognise(content, findings)
        columns = find_columns(content, export, chosen, findings)
        return _Rows(content, content.read(columns.columns, findings), columns, export, chosen, findings).frame()

    parts = read_each(files, read, tells_of_stays, chosen, findings)
    every = pd.concat(
        [frame.assign(file=file.name if len(files) > 1 else "") for file, frame in parts], ignore_index=True
    )
    repeats = every.id.notna() & every.duplicated(["id", "arrival", "departure", "energy_kwh", "station"])
    every.loc[repeats & (every.fault == ""), "fault"] = "a duplicate of an earlier row"
    skipped = {
        f"{fault}, in {file}" if file else fault: rows.tolist()
        for (fault, file), rows in every[every.fault != ""].groupby(["fault", "file"], sort=False).row
    }
    account = [f"{counted(len(rows), 'row')}: {fault} ({row_listing(rows)})" for fault, rows in skipped.items()]
    usable = every[every.fault == ""].reset_index(drop=True)
    if usable.empty:
        raise InputError(f"{name_files(files)}: No row is a usable session. {listing(account, 4)}. Mend these rows.")
    for line in account:
        findings.warn(f"Skipped {line}.")
    _report_implausible(usable, findings)
    usable["id"] = _unique_ids(usable, findings)
    for moment in ("arrival", "departure"):
        usable[moment] = pd.to_datetime((usable[moment] * 1000).round().astype(np.int64), unit="ms", utc=True)
    frame = usable.drop(columns=["fault", "file", "row"])
    return SessionTable(frame, len(every), skipped, tuple(findings.notes), tuple(findings.warnings))


@dataclass(frozen=True)
class _Rows:
    """One table's cells, on their way to sessions."""

    table: Table
    cells: Cells
    columns: SessionColumns
    export: Export
    options: SessionOptions
    findings: Findings

    def frame(self) -> pd.DataFrame:
        """Every row, with times in Unix seconds and the first fault that it has, if any."""
        arrival, departure = self._times()
        energy, capacity = self._energy(), self._measure("capacity", "energy")
        by_battery = np.isnan(energy) & ~self._unread("energy", energy)
        soc_arrival, soc_target = np.where(by_battery, self._charges(), np.nan)
        max_kw = self._measure("max_kw", "power", self.export.max_power_unit)
        v2g = pd.Series(self._text("v2g")).str.lower().map(_SWITCH).astype("boolean")
        whole_battery = ~np.isnan(capacity + soc_arrival + soc_target)
        faults = {
            "more cells than column names": self.cells.overfull,
            "no arrival that can be read": np.isnan(arrival),
            "no departure that can be read": ~(departure < arrival + _LONGEST_STAY_S),
            "departure not after arrival": departure <= arrival,
            "no energy that can be read": np.isnan(energy) & ~whole_battery,
            "energy not above zero": energy <= 0,
            "a state of charge outside 0 to 100 %": (np.minimum(soc_arrival, soc_target) < 0)
            | (np.maximum(soc_arrival, soc_target) > 1),
            "a capacity not above zero": by_battery & (capacity <= 0),
        }
        for role, unusable in (
            ("capacity", self._unread("capacity", capacity) | (capacity <= 0)),
            ("max_kw", self._unread("max_kw", max_kw) | (max_kw <= 0)),
            ("v2g", self._unread("v2g", v2g.astype(float).to_numpy())),
        ):
            if (unusable := unusable & ~np.any(list(faults.values()), axis=0)).any():
                self.findings.warn(
                    f"{self._name(role)} cannot be used in {self.cells.where(unusable)}, so the default holds."
                )
        return pd.DataFrame(
            {
                "id": self._text("id"),
                "arrival": arrival,
                "departure": departure,
                "energy_kwh": energy,
                "capacity_kwh": np.where(capacity > 0, capacity, np.nan),
                "soc_arrival": soc_arrival,
                "soc_target": soc_target,
                "max_kw": np.where(max_kw > 0, max_kw, np.nan),
                "v2g": v2g,
                **{role: self._text(role) for role in ("station", "bus", "vehicle")},
                "row": self.cells.rows,
                "fault": np.array(["", *faults], dtype=object)[
                    np.select(list(faults.values()), range(1, len(faults) + 1))
                ],
            }
        )

    def _name(self, role: str) -> str:
        return self.table.choices([self.columns.roles[role]])

    def _text(self, role: str) -> Texts:
        """A column of labels, with None for an empty cell, and for all if there is no such column."""
        if role not in self.columns.roles:
            return np.full(len(self.cells.rows), None, dtype=object)
        codes, distinct = pd.factorize(self.cells[self.columns.roles[role]])
        return np.array([None if is_missing(cell) else _plain(cell) for cell in distinct], dtype=object)[codes]

    def _unread(self, role: str, values: Floats) -> Bools:
        """The rows whose cell holds something, but gave no value."""
        return np.isnan(values) & pd.notna(self._text(role))

    def _measure(self, role: str, kind: UnitKind, usual: str = "", given: str | None = None) -> Floats:
        """A column in kW or kWh. One that a session can do without is left out if its unit is not known."""
        if role not in self.columns.roles:
            return np.full(len(self.cells.rows), np.nan)
        column = self.columns.roles[role]
        header, (values, suffixes) = self.table.header[column], self.table.numbers(self.cells[column], self.findings)
        stated = next(filter(None, map(find_unit, [single_unit(suffixes, header), header, usual])), None)
        if role in ("capacity", "max_kw") and (not stated or stated.kind != kind):
            self.findings.warn(
                f"{quoted(header)} states no unit of {kind}, so it is left out. Add the unit to its name."
            )
            return np.full(len(values), np.nan)
        unit = settle_unit(given, stated, (kind,), header, self.findings)
        self.findings.note(f"{quoted(header)} is in {unit.name}.")
        return values * unit.scale

    def _energy(self) -> Floats:
        if "meter_start" in self.columns.roles:
            stop, start = (
                self._measure(role, "energy", given=self.options.unit) for role in ("meter_stop", "meter_start")
            )
            return stop - start
        return self._measure("energy", "energy", self.export.load.unit, self.options.unit)

    def _charges(self) -> Floats:
        """The states of charge on arrival and wanted, as fractions. They are per cent if marked so, or often above 1."""
        if "soc_arrival" not in self.columns.roles:
            return np.full((2, len(self.cells.rows)), np.nan)
        columns = [self.columns.roles[role] for role in ("soc_arrival", "soc_target")]
        read = [self.table.numbers(self.cells[column], self.findings) for column in columns]
        charges = np.array([values for values, _ in read])
        per_cent = any("%" in suffixes for _, suffixes in read) or np.sum(charges > 1) > np.sum(charges <= 1) / 4
        self.findings.note(f"States of charge are {'per cent' if per_cent else 'fractions'}.")
        return charges / 100 if per_cent else charges

    def _times(self) -> tuple[Floats, Floats]:
        """Arrival and departure in Unix seconds."""
        moments = [moment for moment in (self.columns.arrival, self.columns.departure) if moment]
        stamps = [moment.read(self.table, self.cells, self.findings) for moment in moments]
        order = settle_dates(stamps, moments[0].name(self.table), self.export, self.options, self.findings)
        walls = [wall_times(column, order) for column in stamps]
        if len(moments) == 1 and "duration" not in self.columns.roles:  # the arrival's cells are ranges
            moments, stamps = moments * 2, stamps * 2
            walls.append(stamps[0].midnight(order) + stamps[0].until)
        if len(moments) == 2 and moments[0].date == moments[1].date:
            self.findings.note("Departures have no date of their own, so one before its arrival is on the next day.")
            walls[1] += DAY_S * (walls[1] < walls[0])
        clocks = [
            clock_of(
                wall, column.offset, column.zone, self._zone_hint(moment), self.export, self.options, self.findings
            )
            for moment, column, wall in zip(moments, stamps, walls, strict=True)
        ]
        self._report_clock_changes(clocks)
        arrival = clocks[0].wall - clocks[0].before
        if len(clocks) == 1 and "duration" in self.columns.roles:
            return arrival, arrival + self._stay(needed=True)
        departure = clocks[1].wall - clocks[1].before
        departure = np.where(clocks[1].doubled & (departure <= arrival), clocks[1].wall - clocks[1].after, departure)
        return arrival, self._against_stay(arrival, departure) if "duration" in self.columns.roles else departure

    def _zone_hint(self, moment: Moment) -> str:
        """A zone named over only one of the two moments holds for both."""
        own = moment.name(self.table)
        both = [other.name(self.table) for other in (self.columns.arrival, self.columns.departure) if other]
        return own if header_zone(own) or "local" in own.lower() else " ".join(both)

    def _report_clock_changes(self, clocks: list[Clock]) -> None:
        if (doubled := np.any([clock.doubled for clock in clocks], axis=0)).any():
            self.findings.note(
                f"A time in the hour that a clock change doubles is taken as the earlier, unless the departure would "
                f"then not follow the arrival ({self.cells.where(doubled)})."
            )
        if (skipped := np.any([clock.skipped for clock in clocks], axis=0)).any():
            self.findings.warn(
                f"A time falls in the hour that a clock change skips, and is moved on by an hour "
                f"({self.cells.where(skipped)}). Check {setting('timezone')}."
            )

    def _stay(self, needed: bool) -> Floats:
        """The duration in seconds. Plain numbers need a unit."""
        column = self.columns.roles["duration"]
        header, given = self.table.header[column], self.options.duration_unit
        if self.table.kinds[column] is not Kind.NUMBER:
            return read_durations(self.cells[column]) / (60 if re.search(r"(?i)(?<![h:])\bmm?:ss", header) else 1)
        unit = seconds_in(given) if given else named_seconds(header) or seconds_in(self.export.duration_unit)
        if not unit and not needed:
            return np.full(len(self.cells.rows), np.nan)
        if not unit:
            raise InputError(
                f"The unit of {quoted(header)} is not known. Give it as {setting('duration_unit')}: s, min, h or d."
            )
        return self.table.numbers(self.cells[column], self.findings)[0] * unit

    def _against_stay(self, arrival: Floats, departure: Floats) -> Floats:
        """An end that comes well before the stay is over, in many rows, is the end of charging."""
        stay = self._stay(needed=False)
        assert self.columns.departure
        name = self.columns.departure.name(self.table)
        if names.PLUG_OUT(name) or np.mean(arrival + stay > departure + 900) < 0.2:
            return departure
        self.findings.warn(
            f"{quoted(name)} often comes before {self._name('duration')} is over, so it is taken for the end of charging, "
            f"and departures follow from the duration. To use it even so, name it as {setting('departure_column')}."
        )
        return arrival + stay


def _plain(label: str) -> str:
    """A label as a user would type it, whatever system composed its accents and spaces."""
    return label if label.isascii() else unicodedata.normalize("NFC", label).replace("\u00a0", " ")


def _unique_ids(sessions: pd.DataFrame, findings: Findings) -> pd.Series:
    """The file's ids, with the row's number for a missing one, and a count after one that repeats."""
    ids, missing = sessions.id.copy(), sessions.id.isna()
    ids[missing] = "row " + sessions.row[missing].astype(str)
    if ids[~missing].duplicated().any():
        findings.warn(
            f"Some sessions share an id, such as {quoted(ids[ids.duplicated()].iloc[0])}. A count is added to each repeat."
        )
    while (again := ids.duplicated()).any():
        ids[again] += " (" + (ids[again].groupby(ids[again]).cumcount() + 2).astype(str) + ")"
    return ids


def _report_implausible(sessions: pd.DataFrame, findings: Findings) -> None:
    hours, energy = (sessions.departure - sessions.arrival) / 3600, sessions.energy_kwh.dropna()
    if len(energy) and not 0.2 <= energy.median() <= 600:
        findings.warn(
            f"A typical session of {energy.median():,.4g} kWh is implausible. The unit may be off by 1,000: "
            f"check {setting('unit')}."
        )
    elif (fast := sessions.energy_kwh / hours > 1000).any():
        findings.warn(
            f"The energy would take over 1,000 kW for the whole stay in {row_listing(sessions.row[fast].tolist())}."
        )
    if (long := hours > 20 * 24).any():
        findings.warn(
            f"The stay is longer than 20 days in {row_listing(sessions.row[long].tolist())}. If that is wrong, day and "
            f"month may be swapped ({setting('dates')}), or the duration in another unit."
        )
    if (twins := sessions.loc[sessions.id.isna(), "arrival":"vehicle"].duplicated()).any():
        rows = row_listing(sessions.row[twins.index[twins]].tolist())
        findings.warn(f"An earlier session is repeated in {rows}. With no id to prove it a duplicate, both count.")
    dates = pd.DatetimeIndex(pd.to_datetime(sessions.arrival, unit="s"))
    last_days = pd.Series(dates.day).groupby(dates.year * 12 + dates.month).max()
    steps = np.diff(sessions.arrival) / DAY_S
    if (
        np.sum(last_days <= 12) >= 4
        and len(sessions) > 3 * len(last_days)
        and np.any(steps > 25)
        and np.any(steps < -25)
    ):
        findings.warn(
            "The dates jump back and forth, through months that have no day above 12. "
            f"Day and month may be swapped: check the file, and {setting('dates')}."
        )
