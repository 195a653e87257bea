"""The time axis of a series in a table: stamps, a date with a period number, a day to a row, or no year at all."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Texts
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.clocks import standard_offset
from v2glab.readers.moments import (
    Calendar,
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
from v2glab.readers.tables import Cells, Kind, Table, first, kind_of
from v2glab.readers.units import find_unit

_PERIODS_A_DAY = {24: 1, 48: 2, 96: 4, 144: 6, 288: 12}  # with the periods that a clock change adds or takes
_LABELLED = re.compile(r"(?i)(?:HE|H|SP)? ?(\d{1,3})[*ABX]?")  # a sign after it marks the doubled hour
_PRESENT = 1.7e9  # the instant whose rules give a typical year its standard time


@dataclass(frozen=True)
class Axis:
    """The columns that give time. Those that a layout does not use are None or empty."""

    moment: Moment
    end: Moment | None = None
    hour: int | None = None
    minute: int | None = None
    period: int | None = None
    day_columns: tuple[int, ...] = ()
    """Where a row holds a day: the columns of its values, in order."""

    @property
    def columns(self) -> list[int]:
        parts = [*self.moment.columns, *(self.end.columns if self.end else ()), self.hour, self.minute, self.period]
        return [column for column in dict.fromkeys(parts) if column is not None]


class _TimesOfDay(NamedTuple):
    """Seconds to add to a date, and each step's length if known. `counted` steps are numbered from midnight."""

    seconds: Floats
    lengths: Floats
    at_end: bool = False
    counted: bool = False


def find_axis(table: Table, export: Export, options: SeriesOptions) -> Axis:
    """Which columns give time, and in what layout."""
    dates = date_columns(table)
    moment = _moment(table, dates, options.time_column or export.time_column)
    if moment.clock is not None or (isinstance(moment.date, int) and has_times(table, moment.date)):
        others = [column for column in clock_columns(table) + dates if column not in moment.columns]
        closing = first(table.named(lambda name: names.END(name) and not names.BOOKKEEPING(name), others))
        if closing is None or _marks_end(moment.name(table)):
            return Axis(moment)
        end = moment_at(table, closing, names.END, names.START)
        of_steps = 2 * _variety(table, end.columns) >= _variety(table, moment.columns)  # and not of the whole report
        return Axis(moment, end if of_steps else None)
    if day_columns := _day_columns(table):
        return Axis(moment, day_columns=day_columns)
    counters = [column for column in table.of_kind(Kind.NUMBER) if max(map(len, table.sample[column])) < 4]
    counters += [column for column in table.of_kind(Kind.TEXT) if all(map(_LABELLED.fullmatch, table.sample[column]))]
    counters = table.named(lambda name: not (names.LOAD(name) or names.PRICE(name) or find_unit(name)), counters)
    period = first(table.named(names.PERIOD, counters))
    hour = first(table.named(names.HOUR, [column for column in counters if column != period]))
    if hour is not None and period is not None and _is_tariff(table, period, [*moment.columns, hour]):
        period = None
    return Axis(moment, None, hour, None if hour is None else first(table.named(names.MINUTE, counters)), period)


def _variety(table: Table, columns: list[int]) -> int:
    return len(set(zip(*(table.sample[column] for column in columns), strict=True)))


def _is_tariff(table: Table, period: int, hours: list[int]) -> bool:
    """Whether periods are a tariff's few bands, which do not divide the hours."""
    bands, count = _variety(table, [period]), _variety(table, hours)
    return 1 < bands <= min(12, count / 2) and _variety(table, [*hours, period]) == count


def _marks_end(name: str) -> bool:
    return (names.END(name) or "he" in names.words(name).split()) and not names.START(name)


def _moment(table: Table, dates: list[int], given: str | None) -> Moment:
    numeric = table.of_kind(Kind.NUMBER)
    year, month, day = (first(table.named(part, numeric)) for part in (names.YEAR, names.MONTH, names.DAY))
    if not given and not dates and month is not None and day is not None:
        return Moment(Calendar(year, month, day), first(clock_columns(table)))
    column = names.find_name(given, table.header, "time_column") if given else _time_column(table, dates)
    if not _marks_end(table.header[column]):
        moment = moment_at(table, column, names.START, names.END)
        if moment.clock is not None:
            return moment
    return moment_at(table, column, names.END, names.START)


def _time_column(table: Table, dates: list[int]) -> int:
    """Of several columns of dates: one that varies, marks the start, and is in UTC, has offsets or is called local."""
    if not dates:
        row = ", ".join(column[0] for column in table.sample)
        raise InputError(
            f"No column holds dates that can be read. The columns are {table.choices()}, and the first row is "
            f"{quoted(row)}. Write times as 2024-03-31 14:00, or name their column as {setting('time_column')}."
        )
    variety = {column: _variety(table, [column]) for column in dates}

    def merit(column: int) -> tuple[bool, ...]:
        name = table.header[column]
        exact = bool(re.search("utc|gmt", name.lower())) or not np.isnan(sample_stamps(table, column).offset).all()
        varies = 2 * variety[column] >= max(variety.values())
        return not names.BOOKKEEPING(name), varies, not names.END(name), exact, "local" in name.lower()

    return max(dates, key=merit)


def _day_columns(table: Table) -> tuple[int, ...]:
    """The columns named by times of day, or by period numbers such as ``H1`` to ``H24``."""
    clocks = table.named(lambda name: kind_of(_time_in(name)) is Kind.CLOCK)
    matches = (re.fullmatch(r"(?!column)\D{0,20}(\d{1,3})\D{0,12}", name) for name in table.header)
    numbered = {column: int(match[1]) for column, match in enumerate(matches) if match}
    in_turn = len(numbered) >= 23 and min(numbered.values()) < 2 and set(np.diff(list(numbered.values()))) == {1}
    return tuple(clocks if len(clocks) > 1 else numbered if in_turn else ())


def _time_in(name: str) -> str:
    """A column's name less a unit, or the count that tells a repeated name from the first."""
    return re.sub(r"(?i) ?(\(\d\)|[(\[]?[kmg]?wh?[)\]]?)$", "", name)


def read_axis(
    axis: Axis, table: Table, cells: Cells, export: Export, options: SeriesOptions, findings: Findings
) -> Times:
    """The time of every value: one a row, or for a day to a row, one a cell, row by row."""
    if isinstance(axis.moment.date, int) and len(axis.columns) > 1 and not axis.day_columns:
        _carry_down(cells[axis.moment.date], findings)
    stamps, header = axis.moment.read(table, cells, findings), axis.moment.name(table)
    order = settle_dates([stamps], header, export, options, findings, lambda: _order_by_sequence(stamps))
    base, offset, labels = wall_times(stamps, order), stamps.offset, stamps.zone
    if axis.day_columns:
        _report_unread(np.isnan(base), axis, table, cells, findings)
        day = _day_times([_time_in(table.header[column]) for column in axis.day_columns], len(base), options)
        each = np.repeat(np.arange(len(base)), len(axis.day_columns))
        base, offset, labels = base[each], offset[each], labels[each]
    else:
        if axis.hour is None and axis.period is None:
            ends = wall_times(axis.end.read(table, cells, findings), order) if axis.end else None
            day = _stamped_times(stamps, base, ends, header, export, options, findings)
        else:
            day = _numbered_times(axis, table, cells, options, findings)
        _report_unread(np.isnan(base + day.seconds), axis, table, cells, findings)
    clock = clock_of(base + day.seconds, offset, labels, header, export, options, findings)
    yearless = axis.moment.lacks_year(table)
    if yearless and clock.zone:
        findings.note("The file has no year, so it is taken as a typical one, on standard time throughout.")
        fixed = np.full(len(base), standard_offset(clock.zone, _PRESENT))
        clock = replace(clock, before=fixed, after=fixed, zone=None)
    layout = "a day to a row" if axis.day_columns else f"stamps at the {'end' if day.at_end else 'start'} of each step"
    findings.note(f"Time is in {table.choices(axis.columns)}, with {layout}.")
    return Times(clock, day.lengths, day.at_end, base if day.counted else None, yearless)


def _carry_down(dates: Texts, findings: Findings) -> None:
    """Fill in the dates of a sheet that writes each only once, beside the first of its times."""
    written = dates != ""
    if written[0] and 4 * written.sum() < len(dates):
        findings.note("A row with no date takes that of the row above.")
        dates[:] = dates[written][np.cumsum(written) - 1]


def _stamped_times(
    stamps: Stamps,
    wall: Floats,
    ends: Floats | None,
    header: str,
    export: Export,
    options: SeriesOptions,
    findings: Findings,
) -> _TimesOfDay:
    """What plain stamps leave open: their lengths, and whether they mark the ends of their steps."""
    lengths = stamps.until - stamps.clock if ends is None else ends - wall
    lengths = np.where(lengths < 0, lengths % DAY_S, lengths)
    closing = _closing_midnights(wall)
    seconds = closing * float(DAY_S) - wall % 3600 * export.whole_hours
    if not np.isnan(lengths).all():
        return _TimesOfDay(seconds, lengths)
    side = options.stamps or export.stamps
    if not side and (_marks_end(header) or closing.any() or np.any(stamps.clock == DAY_S)):
        side = "end"
    shown = None if options.stamps or names.START(header) else _side_of_whole_days(wall + seconds)
    if shown == "end" and not side:
        side = "end"
        findings.warn(
            "The stamps run from one step after midnight to midnight, so they are taken to mark the ends of their "
            f"steps. To be sure, set {setting('stamps', 'end')}."
        )
    elif shown == "start" and side == "end":
        findings.warn(
            "The stamps are taken to mark the ends of their steps, yet run from midnight to one step before it. "
            f"If they mark the starts, set {setting('stamps', 'start')}."
        )
    return _TimesOfDay(seconds, lengths, side == "end")


def _side_of_whole_days(wall: Floats) -> StampSide | None:
    """What stamps must mark to cover whole days. Hourly ones tell nothing: their days may be those of the next zone."""
    times = np.unique(wall[~np.isnan(wall)])
    if len(times) < 3 or times[1] - times[0] >= 3600:
        return None
    if times[0] % DAY_S == times[1] - times[0] and times[-1] % DAY_S == 0:
        return "end"
    return "start" if times[0] % DAY_S == 0 and -times[-1] % DAY_S == times[-1] - times[-2] else None


def _closing_midnights(wall: Floats) -> Bools:
    """The stamps of 00:00 that stand for 24:00: in a file in order, they follow the late evening of their own date."""
    changes = np.append(True, np.diff(wall) != 0)
    distinct, run = wall[changes], np.cumsum(changes) - 1
    trend = np.nansum(np.sign(np.diff(distinct)))
    if abs(trend) < max(0.7 * len(distinct), 3):
        return np.zeros(len(wall), dtype=bool)
    earlier, later = np.append(np.nan, distinct[:-1]) - distinct, np.append(distinct[1:], np.nan) - distinct
    earlier, later = (earlier, later) if trend > 0 else (later, earlier)
    return ((distinct % DAY_S == 0) & (earlier >= 23 * 3600) & (earlier < DAY_S) & ~(later < DAY_S))[run]


def _report_unread(unread: Bools, axis: Axis, table: Table, cells: Cells, findings: Findings) -> None:
    if not unread.any():
        return
    example = quoted(" ".join(cells[column][unread][0] for column in axis.columns).strip())
    fault = (
        f"The time in {table.choices(axis.columns)} cannot be read in {cells.where(unread)} (the first is {example})"
    )
    if unread.sum() > max(len(unread) / 5, 3) or unread.all():
        raise InputError(
            f"{fault}. Write times as 2024-03-31 14:00, or check {setting('dates')} and {setting('time_column')}."
        )
    findings.warn(f"{fault}. Such rows are left out.")


def _order_by_sequence(stamps: Stamps) -> DateOrder | None:
    """The order in which two or more days of readings follow one another, if the other order scatters them."""
    orders: tuple[DateOrder, ...] = ("day-first", "month-first")
    for order in orders:
        days = np.unique(stamps.midnight(order))
        steps = np.diff(days[~np.isnan(days)])
        if len(steps) and np.all(steps == DAY_S):
            return order
    return None


def _day_times(header: list[str], days: int, options: SeriesOptions) -> _TimesOfDay:
    """The start of each cell of so many days, with a day to a row."""
    counted = kind_of(header[0]) is not Kind.CLOCK
    if counted:
        step = _period_length(len(header), "")
        seconds = np.arange(len(header), dtype=float) * step
    else:
        times = read_stamps(np.array(header, dtype=object))
        closes_day = times.clock[-1] % DAY_S == 0
        seconds = np.append(times.clock[:-1], DAY_S) if closes_day else times.clock
        step = float(np.median(np.diff(seconds)))
        if not step > 0:
            raise InputError(f"The columns named by times of day are not in order: {names.choices(header)}. Sort them.")
        at_end = np.isnan(times.until).all() and (options.stamps == "end" if options.stamps else closes_day)
        seconds = seconds - step * at_end
    return _TimesOfDay(np.tile(seconds, days), np.full(len(header) * days, step), counted=counted)


def _numbered_times(axis: Axis, table: Table, cells: Cells, options: SeriesOptions, findings: Findings) -> _TimesOfDay:
    """The time of each row from its hour, minute or period. Numbers from 1 count steps; from 0 they are a clock."""
    hour, minute, period = (
        None if column is None else _counts(table, cells[column], findings)
        for column in (axis.hour, axis.minute, axis.period)
    )
    unknown, at_end = np.full(len(cells.rows), np.nan), options.stamps == "end"
    if hour is not None and minute is not None:
        if np.nanmax(minute) == 60:  # as in weather files, where hour 1 and minute 60 is one o'clock
            return _TimesOfDay((hour - (np.nanmin(hour) > 0)) * 3600 + minute * 60, unknown, at_end=True)
        return _TimesOfDay(hour * 3600 + minute * 60, unknown, at_end or (not options.stamps and np.nanmax(hour) == 24))
    if hour is not None and period is not None and np.nanmax(period) <= 12 and np.nanmin(period) == 1:
        step = 3600 / float(np.nanmax(period))
        return _TimesOfDay((hour - (np.nanmin(hour) > 0)) * 3600 + (period - 1) * step, np.full(len(hour), step))
    numbers, column = (hour, axis.hour) if period is None else (period, axis.period)
    assert numbers is not None
    assert column is not None
    name, from_zero = table.header[column], np.nanmin(numbers) == 0
    step = _period_length(int(np.nanmax(numbers) + from_zero), name)
    if from_zero or (period is None and (options.stamps == "start" or names.START(name))):
        return _TimesOfDay(numbers * step, unknown, at_end)
    findings.note(f"{quoted(name)} counts periods of {step / 60:g} min, and period 1 starts at midnight.")
    return _TimesOfDay((numbers - 1) * step, np.full(len(numbers), step), counted=True)


def _counts(table: Table, cells: Texts, findings: Findings) -> Floats:
    """The numbers of hours or periods, which may be written as ``HE01`` or ``2B``."""
    codes, distinct = pd.factorize(cells)
    bare = [label[1] if (label := _LABELLED.fullmatch(cell)) else cell for cell in distinct]
    return table.numbers(np.array(bare, dtype=object), findings)[0][codes]


def _period_length(count: int, name: str) -> float:
    if re.search("settlement|half", name.lower()) and count <= 50:
        return 1800.0
    if names.HOUR(name) and not re.search("quart|viertel", name.lower()) and count <= 25:
        return 3600.0
    for periods, change in _PERIODS_A_DAY.items():
        if abs(count - periods) in (0, change):
            return DAY_S / periods
    raise InputError(
        f"The periods are numbered up to {count}, which does not show their length: a day has 24, 48, 96, 144 or 288. "
        "Export whole days, or add a column of times."
    )
