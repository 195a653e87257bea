"""The rows of one table of charging sessions, as times, energies and labels, each row with its first fault."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Texts
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.clocks import Clock, header_zone
from v2glab.readers.moments import Moment, clock_of, settle_dates, wall_times
from v2glab.readers.numbers import named_seconds, read_durations, seconds_in
from v2glab.readers.options import DateOrder, Findings, SessionOptions, quoted, setting
from v2glab.readers.recognised import Export
from v2glab.readers.session_columns import SessionColumns
from v2glab.readers.shapes import are_missing
from v2glab.readers.stamps import DAY_S, Stamps, read_stamps
from v2glab.readers.tables import Cells, Kind, Table
from v2glab.readers.units import Dimension, find_unit, settle_unit, single_unit

_YES = ("true", "1", "1.0", "yes", "y", "ja", "oui", "si", "wahr", "vrai", "waar", "sann")
_NO = ("false", "0", "0.0", "no", "n", "nein", "nee", "nei", "non", "falsch", "faux", "onwaar")
_SWITCH = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_LONGEST_STAY_S = 10 * 365 * DAY_S


@dataclass(frozen=True)
class SessionRows:
    """One table's cells, on their way to sessions."""

    table: Table
    cells: Cells
    columns: SessionColumns
    export: Export
    options: SessionOptions
    findings: Findings

    def frame(self) -> pd.DataFrame:
        """Every row, with times in Unix seconds, its number as `row`, and its `fault` or the empty text."""
        arrival, departure = self._times()
        energy, capacity = self._energy(), self._measure("capacity", "energy")
        by_battery = np.isnan(energy) & ~self._unread("energy", energy)
        charges = self._charges(by_battery)
        faults = {
            "more cells than column names": self.cells.overfull,
            "no arrival that can be read": np.isnan(arrival),
            "no departure that can be read": ~(departure < arrival + _LONGEST_STAY_S),
            "departure not after arrival": departure <= arrival,
            "no energy that can be read": np.isnan(energy) & np.isnan(capacity + charges.sum(axis=0)),
            "energy not above zero": energy <= 0,
            "a state of charge outside 0 to 100 %": np.any((charges < 0) | (charges > 1), axis=0),
            "a capacity not above zero": by_battery & (capacity <= 0),
        }
        fault = np.select(list(faults.values()), range(1, len(faults) + 1))
        max_kw = self._measure("max_kw", "power", self.export.max_power_unit)
        v2g = self._optional("v2g", self._switch("v2g"), fault == 0, least=0)
        columns = {
            "id": self._text("id"),
            "arrival": arrival,
            "departure": departure,
            "energy_kwh": energy,
            "capacity_kwh": self._optional("capacity", capacity, fault == 0),
            "soc_arrival": charges[0],
            "soc_target": charges[1],
            "max_kw": self._optional("max_kw", max_kw, fault == 0),
            "v2g": pd.arrays.BooleanArray(v2g == 1, np.isnan(v2g)),
            **{role: self._text(role) for role in ("station", "bus", "vehicle")},
            "row": self.cells.rows,
            "fault": np.array(["", *faults], dtype=object)[fault],
        }
        return pd.DataFrame(columns, copy=False)

    def _optional(self, role: str, values: Floats, usable: Bools, least: float = 1e-9) -> Floats:
        """Values that a session can do without. One that makes no sense is left out, with a warning."""
        if (senseless := usable & (self._unread(role, values) | (values < least))).any():
            self.findings.warn(
                f"{self._name(role)} cannot be used in {self.cells.where(senseless)}, so the default holds there."
            )
        return np.where(values < least, np.nan, values)

    def _switch(self, role: str) -> Floats:
        codes, answers = pd.factorize(self._text(role))
        return np.array([*(_SWITCH.get(answer.lower(), np.nan) for answer in answers), np.nan])[codes]

    def _name(self, role: str) -> str:
        return self.table.choices([self.columns.roles[role]])

    def _text(self, role: str) -> Texts:
        """A column of labels, with None for an empty cell, and for all if there is no such column."""
        if role not in self.columns.roles:
            return np.full(len(self.cells.rows), None, dtype=object)
        labels = self.cells.once(self.columns.roles[role])
        if not "".join(labels.tolist()).isascii():
            labels = np.array(list(map(_plain, labels)), dtype=object)
        if role == "bus":  # an index that passed through a column of floats
            codes, distinct = pd.factorize(labels)
            labels = np.array([re.sub(r"^(\d+)\.0$", r"\1", bus) for bus in distinct], dtype=object)[codes]
        return np.where(are_missing(labels), np.array(None), labels)

    def _unread(self, role: str, values: Floats) -> Bools:
        """The rows whose cell holds something, but gave no value."""
        if role not in self.columns.roles:
            return np.zeros(len(values), dtype=bool)
        unread = np.isnan(values)
        if unread.any():
            unread[unread] = ~are_missing(self.cells.once(self.columns.roles[role])[unread])
        return unread

    def _measure(self, role: str, kind: Dimension, usual: str = "", given: str | None = None) -> Floats:
        """A column in kW or kWh. One that a session can do without is left out if its unit is not known."""
        if role not in self.columns.roles:
            return np.full(len(self.cells.rows), np.nan)
        column = self.columns.roles[role]
        header = self.table.header[column]
        values, suffixes = self.table.numbers(self.cells.once(column), self.findings)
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

    def _charges(self, wanted: Bools) -> Floats:
        """The states of charge on arrival and at departure, as fractions; per cent if marked or often above 1."""
        if "soc_arrival" not in self.columns.roles or not wanted.any():
            return np.full((2, len(wanted)), np.nan)
        columns = [self.columns.roles[role] for role in ("soc_arrival", "soc_target")]
        read = [self.table.numbers(self.cells.once(column), self.findings) for column in columns]
        charges = np.array([values for values, _ in read])
        per_cent = any("%" in suffixes for _, suffixes in read) or np.sum(charges > 1) > np.sum(charges <= 1) / 4
        self.findings.note(f"States of charge are {'per cent' if per_cent else 'fractions'}.")
        return np.where(wanted, charges / (100 if per_cent else 1), np.nan)

    def _times(self) -> tuple[Floats, Floats]:
        """Arrival and departure in Unix seconds."""
        start, end = self.columns.arrival, self.columns.departure
        stamps = [moment.read(self.table, self.cells, self.findings) for moment in (start, end) if moment]
        if not end and "duration" not in self.columns.roles:
            stamps.append(self._range_ends(stamps[0]))
        order = settle_dates(stamps, start.name(self.table), self.export, self.options, self.findings)
        clocks = [self._clock(*column, order) for column in zip((start, end or start), stamps, strict=False)]
        self._report_clock_changes(clocks)
        arrival = clocks[0].wall - clocks[0].before
        if len(clocks) == 1:
            return arrival, arrival + self._stay(needed=True)
        if (end or start).date == start.date and (overnight := clocks[1].wall < clocks[0].wall).any():
            self.findings.note("Departures have no date of their own, so one before its arrival is on the next day.")
            later = replace(stamps[1], clock=stamps[1].clock + DAY_S * overnight)
            clocks[1] = self._clock(end or start, later, order)
        departure = clocks[1].wall - clocks[1].before
        departure = np.where(clocks[1].doubled & (departure <= arrival), clocks[1].wall - clocks[1].after, departure)
        if end and "duration" in self.columns.roles:
            return arrival, self._against_stay(arrival, departure, end.name(self.table))
        return arrival, departure

    def _range_ends(self, starts: Stamps) -> Stamps:
        """The ends of cells such as ``15.01.2024 18:30 - 17.01.2024 07:00``, or with a time of day alone."""
        cells = self.cells[self.columns.arrival.timed_column]
        ends = read_stamps(
            np.array([re.split(r" ?(?:[–—]|- | to | bis |/(?=\d{4}-)) ?", c)[-1] for c in cells], object)
        )
        undated = np.isnan(ends.day) | ~np.isnan(ends.until) | np.isnan(starts.until)
        dates = {
            part: np.where(undated, getattr(starts, part), getattr(ends, part))
            for part in ("year", "month", "day", "loose")
        }
        dates["day"][np.isnan(starts.until)] = np.nan
        return replace(starts, clock=starts.until, offset=np.where(undated, starts.offset, ends.offset), **dates)

    def _clock(self, moment: Moment, stamps: Stamps, order: DateOrder) -> Clock:
        """A zone that is named over only one of the two moments holds for both."""
        header = moment.name(self.table)
        if not header_zone(header) and "local" not in header.lower():
            header = " ".join(
                other.name(self.table) for other in (self.columns.arrival, self.columns.departure) if other
            )
        wall = wall_times(stamps, order)
        return clock_of(wall, stamps.offset, stamps.zone, header, self.export, self.options, self.findings)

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
            return read_durations(self.cells.once(column), header)
        named = named_seconds(header)
        unit = named[0] if len(named) == 1 and not given else seconds_in(given or self.export.duration_unit)
        if not unit and not needed:
            return np.full(len(self.cells.rows), np.nan)
        if not unit:
            raise InputError(
                f"The unit of {quoted(header)} is not known. Give it as {setting('duration_unit')}: ms, s, min, h or d."
            )
        return self.table.numbers(self.cells.once(column), self.findings)[0] * unit

    def _against_stay(self, arrival: Floats, departure: Floats, name: str) -> Floats:
        """An end that comes well before the stay is over, in many rows, is the end of charging."""
        stay = self._stay(needed=False)
        if names.PLUG_OUT(name) or np.mean(arrival + stay > departure + 900) < 0.2:
            return departure
        self.findings.warn(
            f"{quoted(name)} often comes before {self._name('duration')} is over, so it is taken for the end of "
            "charging, and departures follow from the duration. "
            f"To use it even so, name it as {setting('departure_column')}."
        )
        return arrival + stay


def _plain(label: str) -> str:
    """A label as a user would type it, whatever system composed its accents and spaces."""
    return unicodedata.normalize("NFC", label).replace("\u00a0", " ")
