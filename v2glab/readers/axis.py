"""The time axis of a series in a table: stamps, a date with a period number, a day to a row, or no year at all."""

import re
from dataclasses import dataclass, replace

import numpy as np

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.clocks import standard_offset
from v2glab.readers.moments import (
    Moment,
    clock_columns,
    clock_of,
    date_columns,
    has_times,
    moment_at,
    sample_stamps,
    settle_dates,
    wall_times,
)
from v2glab.readers.options import DateOrder, Findings, SeriesOptions, StampSide, quoted, setting
from v2glab.readers.placing import Times
from v2glab.readers.recognised import Export
from v2glab.readers.stamps import DAY_S, Stamps, read_stamps
from v2glab.readers.tables import Cells, Kind, Table, kind_of

NOMINAL_YEAR = 2001
"""A series with no year is kept in this one, or in the leap year before it if it has a 29 February."""

_PERIODS_A_DAY = {24: 1, 48: 2, 96: 4, 144: 6, 288: 12}  # with the periods that a clock change adds or takes


@dataclass(frozen=True)
class Axis:
    """The columns that give time. Those that a layout does not use are None or empty."""

    moment: Moment | None = None
    end: Moment | None = None
    calendar: tuple[int | None, int, int] | None = None
    """The columns of the year, the month and the day."""
    period: int | None = None
    minute: int | None = None
    day_columns: tuple[int, ...] = ()
    """Where a row holds a day: the columns of its values, in order."""

    @property
    def columns(self) -> list[int]:
        moments = [column for moment in (self.moment, self.end) if moment for column in moment.columns]
        parts = [*moments, *(self.calendar or ()), self.period, self.minute]
        return [column for column in parts if column is not None]


def find_axis(table: Table, export: Export, options: SeriesOptions) -> Axis:
    """Which columns give time, and in what layout."""
    numeric = table.of_kind(Kind.NUMBER)
    year, month, day, minute = (
        _first(table.named(part, numeric)) for part in (names.YEAR, names.MONTH, names.DAY, names.MINUTE)
    )
    counters = table.named(lambda name: not names.LOAD(name) and not names.PRICE(name), numeric)
    counters = [column for column in counters if all(len(cell) < 4 for cell in table.sample[column])]
    period = _first(table.named(names.PERIOD, counters) or table.named(names.HOUR, counters))
    given, dates = options.time_column or export.time_column, date_columns(table)
    if not given and not dates and month is not None and day is not None:
        return Axis(None, None, (year, month, day), period, minute, _day_columns(table))
    column = names.find_name(given, table.header, "time_column") if given else _time_column(table, dates)
    ends = names.END(table.header[column]) and not names.START(table.header[column])
    moment = moment_at(table, column, *((names.END, names.START) if ends else (names.START, names.END)))
    if moment.clock is None and not has_times(table, moment.date):
        moment = moment_at(table, column, names.END, lambda _: False)
    if moment.clock is None and not has_times(table, moment.date):
        return Axis(moment, None, None, period, minute, _day_columns(table))
    others = [other for other in clock_columns(table) + dates if other not in moment.columns and not ends]
    closing = _first(table.named(lambda name: names.END(name) and not names.BOOKKEEPING(name), others))
    return Axis(moment, None if closing is None else moment_at(table, closing, names.END, names.START))


def _first(columns: list[int]) -> int | None:
    return columns[0] if columns else None


def _time_column(table: Table, dates: list[int]) -> int:
    """Of several columns of dates: one that varies, marks the start, and is in UTC or has offsets."""
    if not dates:
        first = ", ".join(column[0] for column in table.sample)
        raise InputError(
            f"No column holds dates that can be read. The columns are {table.choices()}, and the first row is "
            f"{quoted(first)}. Write times as 2024-03-31 14:00, or name their column as {setting('time_column')}."
        )
    variety = {column: len(set(table.sample[column])) for column in dates}

    def merit(column: int) -> tuple[bool, ...]:
        name = table.header[column]
        exact = bool(re.search("utc|gmt", name.lower())) or not np.isnan(sample_stamps(table, column).offset).all()
        return not names.BOOKKEEPING(name), 2 * variety[column] >= max(variety.values()), not names.END(name), exact

    return max(dates, key=merit)


def _day_columns(table: Table) -> tuple[int, ...]:
    """The columns named by times of day, or by period numbers such as ``H1`` to ``H24``."""
    clocks = table.named(lambda name: kind_of(name) is Kind.CLOCK)
    numbered = table.named(lambda name: _period_number(name) is not None)
    numbers = [_period_number(table.header[column]) or 0 for column in numbered]
    in_turn = len(numbers) >= 23 and numbers[0] < 2 and set(np.diff(numbers)) == {1}
    return tuple(clocks if len(clocks) > 1 else numbered if in_turn else ())


def _period_number(name: str) -> int | None:
    match = re.fullmatch(r"(?!column)\D{0,20}(\d{1,3})\D{0,12}", name)
    return int(match[1]) if match else None


def read_axis(
    axis: Axis, table: Table, cells: Cells, export: Export, options: SeriesOptions, findings: Findings
) -> Times:
    """The time of every value: one a row, or for a day to a row, one a cell, row by row."""
    stamps = axis.moment.read(table, cells, findings) if axis.moment else _calendar_dates(axis, table, cells, findings)
    closing = axis.end.read(table, cells, findings) if axis.end else None
    header = " ".join(table.header[column] for column in axis.columns if not axis.end or column not in axis.end.columns)
    header = axis.moment.name(table) if axis.moment and axis.period is None else header
    order = settle_dates([stamps], header, export, options, findings, lambda: _order_by_sequence(stamps))
    wall = wall_times(stamps, order)
    _report_unread(np.isnan(wall), axis, table, cells, findings)
    lengths = (stamps.until - stamps.clock) % DAY_S
    if closing:
        lengths = wall_times(closing, order) - wall
        lengths = np.where(lengths < 0, lengths % DAY_S, lengths)
    by_name = names.END(header) and not names.START(header)
    at_end = np.isnan(lengths).all() and bool(by_name or np.any(stamps.clock == DAY_S) or export.stamps == "end")
    offset, labels, elapsed = stamps.offset, stamps.zone, None
    if axis.day_columns:
        clocks, lengths, at_end, elapsed = _day_times([table.header[column] for column in axis.day_columns], options)
        wall, lengths = np.add.outer(wall, clocks).ravel(), np.tile(lengths, len(wall))
        offset, labels = np.full(len(wall), np.nan), np.repeat(labels, len(clocks))
    elif axis.period is not None:
        clocks, lengths, at_end, elapsed = _period_times(axis, table, cells, options, findings)
        wall, offset = wall + clocks, np.full(len(wall), np.nan)
    elif options.stamps and np.isnan(lengths).all():
        at_end = options.stamps == "end"
    if export.whole_hours:
        wall = np.floor(wall / 3600) * 3600
    clock = clock_of(wall, offset, labels, header, export, options, findings)
    yearless = bool(axis.calendar and axis.calendar[0] is None)
    if yearless and clock.zone:
        findings.note("The file has no year, so it is taken as a typical one, on standard time throughout.")
        fixed = np.full(len(wall), standard_offset(clock.zone, 1.7e9))
        clock = replace(clock, before=fixed, after=fixed)
    side: StampSide = "end" if at_end else "start"
    layout = "a day to a row" if axis.day_columns else f"stamps at the {side} of each step"
    findings.note(f"Time is in {table.choices(dict.fromkeys(axis.columns))}, with {layout}.")
    days = (
        np.floor((wall - (np.tile(clocks, len(cells.rows)) if axis.day_columns else clocks)) / DAY_S)
        if elapsed
        else None
    )
    return Times(clock, lengths, at_end, days, yearless)


def _report_unread(unread: np.ndarray, axis: Axis, table: Table, cells: Cells, findings: Findings) -> None:
    if not unread.any():
        return
    columns = axis.moment.columns if axis.moment else axis.columns
    example = quoted(" ".join(cells[column][unread][0] for column in columns).strip())
    fault = f"The time in {table.choices(columns)} cannot be read in {cells.where(unread)} (the first is {example})"
    if unread.sum() > max(len(unread) / 5, 3) or unread.all():
        raise InputError(
            f"{fault}. Write times as 2024-03-31 14:00, or check {setting('dates')} and {setting('time_column')}."
        )
    findings.warn(f"{fault}. Such rows are left out.")


def _calendar_dates(axis: Axis, table: Table, cells: Cells, findings: Findings) -> Stamps:
    assert axis.calendar
    year, month, day = (None if part is None else table.numbers(cells[part], findings)[0] for part in axis.calendar)
    assert month is not None
    assert day is not None
    if year is None:
        year = np.full(len(day), NOMINAL_YEAR - float(np.any((month == 2) & (day == 29))))
    return replace(Stamps.blank(len(day)), year=year, month=month, day=day)


def _order_by_sequence(stamps: Stamps) -> DateOrder | None:
    """The order in which two or more days of readings follow one another, if the other order scatters them."""
    orders: tuple[DateOrder, ...] = ("day-first", "month-first")
    for order in orders:
        days = np.unique(stamps.midnight(order))
        steps = np.diff(days[~np.isnan(days)])
        if len(steps) and np.all(steps == DAY_S):
            return order
    return None


def _day_times(header: list[str], options: SeriesOptions) -> tuple[Floats, Floats, bool, bool]:
    """For a day to a row: each column's time of day and length, whether that is its end, and whether it is counted."""
    if kind_of(header[0]) is not Kind.CLOCK:
        step = _period_length(len(header), "")
        return np.arange(len(header)) * step, np.full(len(header), step), False, True
    times = read_stamps(np.array([re.sub(r" \(\d\)$", "", name) for name in header], dtype=object))
    lengths = (times.until - times.clock) % DAY_S
    closes_day = times.clock[-1] % DAY_S == 0
    at_end = np.isnan(lengths).all() and (options.stamps == "end" if options.stamps else closes_day)
    clocks = np.append(times.clock[:-1], DAY_S) if closes_day else times.clock
    return clocks, lengths, bool(at_end), False


def _period_times(
    axis: Axis, table: Table, cells: Cells, options: SeriesOptions, findings: Findings
) -> tuple[Floats, Floats, bool, bool]:
    """For a date with a number: as `_day_times`, for each row. Numbers from 1 count periods; from 0 they are a clock."""
    assert axis.period is not None
    name, numbers = table.header[axis.period], table.numbers(cells[axis.period], findings)[0]
    unknown = np.full(len(numbers), np.nan)
    if axis.minute is not None:
        clocks = numbers * 3600 + table.numbers(cells[axis.minute], findings)[0] * 60
        return clocks, unknown, options.stamps == "end", False
    step = _period_length(int(np.nanmax(numbers) + (np.nanmin(numbers) == 0)), name)
    if np.nanmin(numbers) == 0 or (options.stamps == "start" and names.HOUR(name)):
        return numbers * step, unknown, options.stamps == "end", False
    findings.note(f"{quoted(name)} counts periods of {step / 60:g} min, and period 1 starts at midnight.")
    hours = [column for column in table.named(names.HOUR, table.of_kind(Kind.NUMBER)) if column != axis.period]
    if hours and np.nanmax(numbers) < 23:
        raise InputError(f"{table.choices([*hours, axis.period])} count periods within hours. Add a column of times.")
    return (numbers - 1) * step, np.full(len(numbers), step), False, True


def _period_length(count: int, name: str) -> float:
    if names.HOUR(name) and "half" not in name.lower() and count <= 25:
        return 3600.0
    for periods, change in _PERIODS_A_DAY.items():
        if abs(count - periods) in (0, change):
            return DAY_S / periods
    if re.search("settlement|half", name.lower()) and count <= 50:
        return 1800.0
    raise InputError(
        f"The periods are numbered up to {count}, which does not show their length: a day has 24, 48, 96, 144 or 288. "
        "Export whole days, or add a column of times."
    )
