"""The columns that together give a moment (a date, a time of day, a zone), and the order of day and month."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from v2glab.arrays import Floats, Texts
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.clocks import Clock, choose_zone, header_zone, set_clock, zone_named
from v2glab.readers.options import DateOrder, Findings, TableOptions, setting
from v2glab.readers.recognised import Export
from v2glab.readers.stamps import DAY_S, Stamps, UnsettledDatesError, doubtful_date, proven_order, read_stamps
from v2glab.readers.tables import Cells, Kind, Table


@dataclass(frozen=True)
class Moment:
    """The positions of a date's column, and of the columns that hold its time of day and its zone apart from it."""

    date: int
    clock: int | None = None
    zone: int | None = None

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.date, self.clock, self.zone) if column is not None]

    def name(self, table: Table) -> str:
        return " ".join(table.header[column] for column in (self.date, self.clock) if column is not None)

    def read(self, table: Table, cells: Cells, findings: Findings) -> Stamps:
        stamps = read_stamps(cells[self.date])
        if self.clock is not None:
            times = read_stamps(cells[self.clock])
            if table.kinds[self.clock] is Kind.NUMBER:  # a fraction of a day, as Excel keeps it
                times = replace(times, clock=np.round(table.numbers(cells[self.clock], findings)[0] * DAY_S))
            day = np.where(np.isnan(times.clock), np.nan, stamps.day)
            stamps = replace(times, year=stamps.year, month=stamps.month, day=day, loose=stamps.loose)
        if self.zone is not None:
            stamps = replace(stamps, zone=np.where(stamps.zone == "", cells[self.zone], stamps.zone))
        return stamps


def sample_stamps(table: Table, column: int) -> Stamps:
    return read_stamps(np.array(table.sample[column], dtype=object))


def date_columns(table: Table) -> list[int]:
    """Columns of dates, written out or as Excel, Unix or packed numbers under a name that speaks of time."""
    timely = (names.TIME, names.START, names.END, names.PLUG_IN, names.PLUG_OUT)
    numeric = [
        column
        for column in table.of_kind(Kind.NUMBER)
        if (any(speaks(table.header[column]) for speaks in timely) and not names.METER(table.header[column]))
        or (column == 0 and not table.of_kind(Kind.DATE))
    ]
    dated = [column for column in numeric if np.mean(_is_recent(sample_stamps(table, column))) > 0.5]
    return sorted(table.of_kind(Kind.DATE) + dated)


def _is_recent(stamps: Stamps) -> np.ndarray:
    return (stamps.year >= 1980) & (stamps.year < 2100) & ~np.isnan(stamps.midnight())


def has_times(table: Table, column: int) -> bool:
    """Whether a column of dates has times of day too."""
    return bool(np.any(sample_stamps(table, column).clock > 0))


def clock_columns(table: Table) -> list[int]:
    """Columns of times of day, written out or as Excel's fractions of a day."""
    timely = table.named(lambda name: names.TIME(name) and not names.LOAD(name), table.of_kind(Kind.NUMBER))
    fractions = [column for column in timely if all(re.fullmatch(r"0([.,]\d+)?|1|", c) for c in table.sample[column])]
    return sorted(table.of_kind(Kind.CLOCK) + [c for c in fractions if max(map(len, table.sample[c])) > 2])


def moment_at(table: Table, column: int, side: names.Vocabulary, other_side: names.Vocabulary) -> Moment:
    """The moment that a column of dates or of times belongs to. Its partners are named for its `side`, or for none."""

    def partner(candidates: Sequence[int]) -> int | None:
        near = sorted(candidates, key=lambda candidate: abs(candidate - column - 0.1))
        own = table.named(side, near) or table.named(lambda name: not other_side(name), near)
        return own[0] if own else None

    clocks = table.named(lambda name: not names.DURATION(name) and not names.STAY(name), clock_columns(table))
    zone = partner([column for column in table.named(names.ZONE) if table.kinds[column] is Kind.TEXT])
    if column not in clocks:
        return Moment(column, None if has_times(table, column) else partner(clocks), zone)
    dates = date_columns(table)
    if not dates:
        raise InputError(f"{table.choices([column])} has times of day, but no column has dates. Add the dates.")
    date = partner(dates)
    return Moment(dates[0] if date is None else date, column, zone)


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
        return set_clock(wall, offset, labels, zone_named(options.timezone) if options.timezone else None)
    if bare.sum() < known.sum() and not (options.timezone or export.timezone or header_zone(header)):
        findings.warn("Some times carry an offset or zone and others do not. Check that they share one clock.")
    return set_clock(wall, offset, labels, choose_zone(header, export.timezone, options, findings))
