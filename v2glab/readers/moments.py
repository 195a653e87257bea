"""The columns that together give a moment (a date, a time of day, a zone), and the order of day and month."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Texts
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.clocks import Clock, choose_zone, header_zone, set_clock, zone_named
from v2glab.readers.options import DateOrder, Findings, TableOptions, setting
from v2glab.readers.recognised import Export
from v2glab.readers.shapes import are_missing, shape_of
from v2glab.readers.stamps import (
    DAY_S,
    Stamps,
    UnsettledDatesError,
    doubtful_date,
    nominal_year,
    proven_order,
    read_stamps,
    stamp_form,
)
from v2glab.readers.tables import Cells, Kind, Table, first
from v2glab.readers.units import find_unit

_WINTER_NAMES = {"WET", "CET", "MEZ", "EET", "EST", "CST", "MST", "PST"}
_HALVES = {"am": 0.0, "pm": DAY_S / 2}


class Calendar(NamedTuple):
    """The columns of a date that is written in parts."""

    year: int | None
    month: int
    day: int


@dataclass(frozen=True)
class Moment:
    """The positions of a date's columns, and of those that hold its time of day and its zone apart from it."""

    date: int | Calendar
    clock: int | None = None
    zone: int | None = None
    half: int | None = None
    """The column of AM and PM."""

    @property
    def columns(self) -> list[int]:
        dates = self.date if isinstance(self.date, Calendar) else [self.date]
        return [column for column in (*dates, self.clock, self.half, self.zone) if column is not None]

    @property
    def timed_column(self) -> int:
        """The column that holds the time of day, if any does."""
        return self.columns[0] if self.clock is None else self.clock

    def name(self, table: Table) -> str:
        return " ".join(table.header[column] for column in self.columns if column not in (self.zone, self.half))

    def lacks_year(self, table: Table) -> bool:
        if isinstance(self.date, Calendar):
            return self.date.year is None
        form = stamp_form(shape_of(table.sample[self.date][0]))
        return form is not None and "day" in form.re.groupindex and "year" not in form.re.groupindex

    def read(self, table: Table, cells: Cells, findings: Findings) -> Stamps:
        if isinstance(self.date, Calendar):
            stamps = _calendar_dates(self.date, table, cells, findings)
        else:
            stamps = _unswapped(read_stamps(cells.once(self.date)), findings)
        if self.clock is not None:
            times = _times_of_day(self.clock, table, cells, findings)
            day = np.where(np.isnan(times.clock), np.nan, stamps.day)
            stamps = replace(times, year=stamps.year, month=stamps.month, day=day, loose=stamps.loose)
        if self.half is not None:
            stamps = _with_halves(stamps, cells.once(self.half))
        if self.zone is not None:
            stamps = replace(
                stamps,
                zone=np.where((stamps.zone == "") & ~are_missing(cells[self.zone]), cells[self.zone], stamps.zone),
            )
        return stamps


def _unswapped(stamps: Stamps, findings: Findings) -> Stamps:
    """Undo a spreadsheet set to the other order, which swaps each date that it can and leaves the rest as text."""
    text, converted = (~np.isnan(stamps.day) & ((stamps.loose > 0) == loose) for loose in (True, False))
    possible = (stamps.day <= 12) & (stamps.month <= 12)
    if not text.any() or not np.any(converted & (stamps.day != stamps.month)) or np.any(possible != converted):
        return stamps
    month, day = np.where(converted, stamps.day, stamps.month), np.where(converted, stamps.month, stamps.day)
    mended, order = replace(stamps, month=month, day=day), proven_order([stamps]) or "day-first"
    if np.nanstd(mended.midnight(order)) > 1.2 * np.nanstd(stamps.midnight(order)):
        return stamps  # two exports joined, each with its own form of date
    findings.warn(
        "Dates after the 12th are text and all others are not, as when a spreadsheet swaps day and month wherever it "
        "can. They are swapped back. To be sure, use the export as it was before it was opened."
    )
    return mended


def _with_halves(stamps: Stamps, halves: Texts) -> Stamps:
    """Times on a 12-hour clock. One that lacks its AM or PM cannot be read."""
    codes, distinct = pd.factorize(halves)
    noons = np.array([_HALVES.get(names.compact(half), np.nan) for half in distinct])[codes]
    clock = np.where(stamps.clock >= 13 * 3600, stamps.clock, stamps.clock % (DAY_S / 2) + noons)
    return replace(stamps, clock=clock, day=np.where(np.isnan(clock), np.nan, stamps.day))


def _half_after(table: Table, column: int) -> int | None:
    """The next column, if it holds AM and PM."""
    beside = {names.compact(cell) for cells in table.sample[column + 1 : column + 2] for cell in cells} - {""}
    is_timed = table.kinds[column] is Kind.CLOCK or has_times(table, column)
    return column + 1 if is_timed and beside and beside <= set(_HALVES) else None


def _calendar_dates(calendar: Calendar, table: Table, cells: Cells, findings: Findings) -> Stamps:
    month, day = (table.numbers(cells.once(column), findings)[0] for column in (calendar.month, calendar.day))
    if calendar.year is None:
        year = np.full(len(day), nominal_year(month, day))
    else:
        year = table.numbers(cells[calendar.year], findings)[0]
    return replace(Stamps.blank(len(day)), year=year, month=month, day=day)


def _times_of_day(column: int, table: Table, cells: Cells, findings: Findings) -> Stamps:
    """Times written out, or as numbers: Excel's fractions of a day, or 1430 for half past two."""
    if table.kinds[column] is not Kind.NUMBER:
        return read_stamps(cells.once(column))
    numbers = table.numbers(cells.once(column), findings)[0]
    clock = np.round(numbers * DAY_S) if np.nanmax(numbers) <= 1 else numbers // 100 * 3600 + numbers % 100 * 60
    return replace(Stamps.blank(len(numbers)), clock=np.where((clock >= 0) & (clock <= DAY_S), clock, np.nan))


def sample_stamps(table: Table, column: int) -> Stamps:
    return read_stamps(np.array(table.sample[column], dtype=object))


def date_columns(table: Table) -> list[int]:
    """Columns of dates, written out or as Excel, Unix or packed numbers under a name that speaks of time."""

    def speaks_of_time(name: str) -> bool:
        timely = any(speaks(name) for speaks in (names.TIME, names.START, names.END, names.PLUG_IN, names.PLUG_OUT))
        return timely and not (names.METER(name) or names.DURATION(name) or find_unit(name))

    def dated(columns: list[int]) -> list[int]:
        return [column for column in columns if np.mean(_is_recent(sample_stamps(table, column))) > 0.5]

    numeric = table.of_kind(Kind.NUMBER)
    named = sorted(table.of_kind(Kind.DATE) + dated(table.named(speaks_of_time, numeric)))
    return named or dated(table.named(lambda name: not names.LOAD(name) and not find_unit(name), numeric[:2]))[:1]


def _is_recent(stamps: Stamps) -> Bools:
    return (stamps.year >= 1980) & (stamps.year < 2100) & ~np.isnan(stamps.midnight())


def has_times(table: Table, column: int) -> bool:
    """Whether a column of dates has times of day too."""
    return bool(np.any(sample_stamps(table, column).clock > 0))


def clock_columns(table: Table) -> list[int]:
    """Columns of times of day, written out or as numbers."""

    def holds_times(cells: Sequence[str]) -> bool:
        forms = (r"0([.,]\d+)?|1|", r"([012]?\d?[0-5])?\d|")
        return max(map(len, cells)) > 2 and any(all(re.fullmatch(form, cell) for cell in cells) for form in forms)

    named = table.named(names.TIME_OF_DAY, table.of_kind(Kind.NUMBER))
    return sorted(table.of_kind(Kind.CLOCK) + [column for column in named if holds_times(table.sample[column])])


def moment_at(table: Table, column: int, side: names.Vocabulary, other_side: names.Vocabulary) -> Moment:
    """The moment that a column of dates or of times belongs to. Its partners are named for its `side`, or for none."""

    def partner(candidates: Sequence[int]) -> int | None:
        near = sorted(candidates, key=lambda candidate: abs(candidate - column - 0.1))
        own = table.named(side, near) or table.named(
            lambda name: not other_side(name) and not names.CHARGING(name), near
        )
        return first(own)

    clocks = table.named(
        lambda name: not names.DURATION(name) and (side(name) or not names.STAY(name)), clock_columns(table)
    )
    zone = partner([column for column in table.named(names.ZONE) if table.kinds[column] is Kind.TEXT])
    if column not in clocks:
        clock = None if has_times(table, column) else partner(clocks)
        return Moment(column, clock, zone, _half_after(table, column if clock is None else clock))
    dates = date_columns(table)
    if not dates:
        raise InputError(f"{table.choices([column])} has times of day, but no column has dates. Add the dates.")
    date = partner(dates)
    return Moment(dates[0] if date is None else date, column, zone, _half_after(table, column))


def settle_dates(
    columns: Sequence[Stamps],
    header: str,
    export: Export,
    options: TableOptions,
    findings: Findings,
    by_sequence: Callable[[], DateOrder | None] = lambda: None,
) -> DateOrder:
    """The order of day and month: by the user, the dates themselves, the header, the other files, or their sequence."""
    if any(np.any(stamps.year < 100) for stamps in columns):
        findings.note("Years are written with two digits, and are taken to lie from 1970 to 2069.")
    if options.dates:
        return options.dates
    if _is_year_first(columns):
        findings.warn(
            "Dates are taken as year-first, since only so do they lie close together. "
            f"To be sure, set {setting('dates', 'year-first')}."
        )
        return "year-first"
    if proven := proven_order(columns):
        findings.date_order = proven
        findings.note(f"Dates are {proven}, as a day above 12 shows.")
        return proven
    example = doubtful_date(columns)
    if not example:
        return "day-first"
    likely = _header_order(header) or export.dates or findings.date_order or ("day-first" if "." in example else None)
    if likely:
        findings.note(f"Dates such as {example} are taken as {likely}, the custom of such a file.")
        return likely
    if likely := by_sequence():
        findings.warn(
            f"Dates such as {example} are taken as {likely}, since only so do the days follow one another. "
            f"To be sure, set {setting('dates', likely)}."
        )
        return likely
    raise UnsettledDatesError(
        f"The dates are ambiguous: {example} may have the day or the month first, and no other row settles it. "
        f"Set {setting('dates', 'day-first')} or {setting('dates', 'month-first')}."
    )


def _is_year_first(columns: Sequence[Stamps]) -> bool:
    """Dates such as 24-01-15 and 24-01-16 lie a day apart with the year first, and a year apart with it last."""
    short = [stamps for stamps in columns if np.any((stamps.year < 100) & (stamps.loose > 0))]
    if not short:
        return False
    ahead, behind = (
        np.concatenate([stamps.midnight(order) for stamps in short]) for order in ("year-first", "day-first")
    )
    both = ~np.isnan(ahead + behind)
    if not both.any() or np.isnan(ahead).sum() > np.isnan(behind).sum():
        return False
    return bool(np.ptp(behind[both]) >= max(5 * np.ptp(ahead[both]), 365 * DAY_S))


def _header_order(header: str) -> DateOrder | None:
    if re.search(r"(?i)\b(dd?|tt|jj)[-/.]mm?[-/.]", header):
        return "day-first"
    return "month-first" if re.search(r"(?i)(?<![-/.])\bmm?[-/.]dd?[-/.]", header) else None


def wall_times(stamps: Stamps, order: DateOrder) -> Floats:
    """Seconds since 1970 on the file's own clock. A date alone stands for its midnight."""
    return stamps.midnight(order) + np.nan_to_num(stamps.clock)


def clock_of(
    wall: Floats, offset: Floats, labels: Texts, header: str, export: Export, options: TableOptions, findings: Findings
) -> Clock:
    """Tie a column's times to UTC, and note by what."""
    known = ~np.isnan(wall)
    bare = known & np.isnan(offset) & (labels == "")
    if np.any(known & ~bare):
        findings.note("Times carry their own offset or zone.")
    if not bare.any():
        return set_clock(
            wall, offset, labels, _labels_zone(set(labels[np.isnan(offset) & known]), wall, options, findings)
        )
    if bare.sum() < known.sum() and not (options.timezone or export.timezone or header_zone(header)):
        findings.warn("Some times carry an offset or zone and others do not. Check that they share one clock.")
    return set_clock(wall, offset, labels, choose_zone(header, export.timezone, options, findings))


def _labels_zone(labels: set[str], wall: Floats, options: TableOptions, findings: Findings) -> tzinfo | None:
    """The zone that explains abbreviations such as CST and IST: the user's, or the study's if they are its own."""
    if len(labels) == 1 and labels <= _WINTER_NAMES and np.any(np.abs(wall / DAY_S % 365.25 - 190) < 90):
        findings.warn(
            f"The times say {min(labels)} in summer too, and are taken as standard time. If they follow summer time, "
            f"remove the label from the file and set {setting('timezone')}."
        )
    if options.timezone:
        return zone_named(options.timezone)
    study = zone_named(options.default_timezone or "UTC")
    return study if labels <= {study.tzname(datetime(2024, month, 1)) for month in (1, 7)} else None
