"""Dates and times of day, from text to seconds on the file's own clock. `clocks` then ties that clock to UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.errors import InputError
from v2glab.readers.names import words
from v2glab.readers.options import DateOrder, quoted, setting
from v2glab.readers.shapes import LONGEST, Digits, by_shape
from v2glab.readers.sources import pack, unpack

DAY_S = 86_400
_YEARS = (1900, 2200)
_MONTH_STARTS = (
    np.arange(f"{_YEARS[0]}-01", f"{_YEARS[1]}-02", dtype="datetime64[M]").astype("datetime64[D]").astype(int)
)
EXCEL_DAY_OF_1970 = 25_569

_MONTHS = (
    "jan|ene|gen|sty|tammi",
    "feb|fev|lut|helmi",
    "mar|mrz|mrt|maa|maer",
    "apr|avr|abr|kwi|huhti",
    "may|mai|mei|maj|mag|touko",
    "jun|juin|giu|cze|kesa",
    "jul|juil|lug|lip|heina",
    "aug|aou|ago|sie|elo",
    "sep|set|wrz|syys",
    "oct|okt|ott|out|paz|loka",
    "nov|lis",
    "dec|dez|des|dic|gru|joulu",
)
_WORD = r"[^\W\d_]"
_DATES = (
    r"(?P<year>0000)(?:[-/.]|\. |年)(?P<month>00?)(?:[-/.]|\. |月)(?P<day>00?)[.日]?",
    r"(?P<day>00?)(?P<loose>[-/.]) ?(?P<month>00?)(?P=loose) ?(?P<year>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]*(?:de )?(?P<name>{_WORD}{{3,10}})[-/., ]*(?:de )?(?P<year>0000|00)",
    rf"(?P<name>{_WORD}{{3,10}})[-/. ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ](?P<name>{_WORD}{{3,10}})[-/ ](?P<day>00?)",
)
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h](?P<minute>00?)(?:[:.](?P<second>00?)(?:[.,](?P<fraction>0+))?)?|(?= ?[ap]\.?m| ?- ?00?$))"
    r"(?: ?(?P<half>[ap])\.? ?m\b\.?| ?uhr| ?h\b)?"
)
_PACKED = r"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[T:_ -]?(?P<hour>00)(?::?(?P<minute>00)(?::?(?P<second>00))?)?)?"
_ZONE = (
    r"(?: ?(?:utc|gmt)?(?P<sign>[-+])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?)?"
    r"(?: ?[(\[]?(?P<zone>[a-z]+/[a-z_/-]+|z|(?!to\b)[a-z]{2,5})[)\]]?| \([a-z ]+ time\))?"
)
_UNTIL = (
    r"(?: ?(?:[-–—/]|to|bis) ?(?:[0./-]{6,10}[ T]+)?(?P<end_hour>00?)(?:[:.](?P<end_minute>00)(?::00)?)?"
    r"(?: ?(?P<end_half>[ap])m)?(?:[-+]00:?00|[ a-z()]*))?"
)
_WEEKDAY = rf"(?:{_WORD}{{2,10}}\.?,? )??"
_BETWEEN = r"(?:T|[,_:]? *|,? (?:at|um|à|kl\.?|-) )(?<!0)"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(f"{_WEEKDAY}{date}(?:{_BETWEEN}{_CLOCK}{_ZONE}{_UNTIL})?" for date in _DATES),
        *(rf"{date}[ T](?:HE ?)?(?P<hour>00?)\*?{_ZONE}" for date in _DATES[:2]),  # a star marks the doubled hour
        *(f"{_CLOCK},? {date}" for date in _DATES[:2]),
        rf"{_WEEKDAY}(?P<name>{_WORD}{{3}}) +(?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)",
        r"(?P<month>00)/(?P<day>00)  " + _CLOCK,  # EnergyPlus
        _CLOCK.replace("[:.h]", "[:h]") + _ZONE + _UNTIL,
    )
]
_PACKED_PATTERN = re.compile(_PACKED + _ZONE, re.IGNORECASE)
_SERIAL = re.compile(r"(0{5}|0{9,10}|0{13}|0{16}|0{19})(?:[.,]0+)?|0[.,]0+[eE]\+?00?")


@dataclass(frozen=True)
class Stamps:
    """What each cell of a column says, NaN where it is silent. Times are in seconds."""

    year: Floats
    month: Floats
    day: Floats
    clock: Floats
    until: Floats
    """The time of day at which a range ends."""
    offset: Floats
    zone: Texts
    """A zone's name or abbreviation, or the empty text."""
    loose: NDArray[np.uint8]
    """The character code of the separator, where day and month may be the other way round; else 0."""

    @classmethod
    def blank(cls, size: int) -> "Stamps":
        year, month, day, clock, until, offset = (np.full(size, np.nan) for _ in range(6))
        return cls(year, month, day, clock, until, offset, np.full(size, "", object), np.zeros(size, np.uint8))

    def midnight(self, order: DateOrder = "day-first") -> Floats:
        """The start of each date, in seconds since 1970. NaN for a date that no calendar has."""
        year, month, day, loose = self.year, self.month, self.day, self.loose > 0
        if order == "month-first":
            month, day = np.where(loose, day, month), np.where(loose, month, day)
        elif order == "year-first":
            year, day = np.where(loose, day, year), np.where(loose, year, day)
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        valid = (year > _YEARS[0]) & (year < _YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - _YEARS[0]) * 12 + month - 1, 0).astype(np.int64)
        first, following = _MONTH_STARTS[months], _MONTH_STARTS[months + 1]
        return np.where(valid & (day <= following - first), (first + day - 1) * DAY_S, np.nan)


@lru_cache(maxsize=4096)
def stamp_form(shape: str) -> re.Match[str] | None:
    """The parts of a date, a time of day or both, in a shape that is not a plain number."""
    if len(shape) > LONGEST or "0" not in shape:
        return None
    for pattern in _PATTERNS:
        match = pattern.fullmatch(shape)
        if match and ("name" not in pattern.groupindex or _month(match["name"])):
            return match
    return _PACKED_PATTERN.fullmatch(shape) if shape.strip("0") else None


def _month(name: str) -> int | None:
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, words(name))), None)


def read_stamps(cells: Texts) -> Stamps:
    """Read a column of dates, times of day or both, in any mix of forms."""
    stamps = Stamps.blank(len(cells))
    for shape, rows in by_shape(cells):
        match = _PACKED_PATTERN.fullmatch(shape) if _is_packed(shape, cells[rows[0]]) else stamp_form(shape)
        if match:
            _fill(stamps, rows, cells[rows], match)
        elif _SERIAL.fullmatch(shape):
            _fill_serials(stamps, rows, np.array(unpack(pack(cells[rows].tolist()).replace(",", ".")), dtype=float))
    if (yearless := np.isnan(stamps.year) & ~np.isnan(stamps.month)).any():
        stamps.year[yearless] = nominal_year(stamps.month, stamps.day)
    _mend_ranges(stamps)
    return stamps


def _is_packed(shape: str, cell: str) -> bool:
    """Whether digits alone spell a date. Ten of them may also be Unix time, which reaches 2000000000 only in 2033."""
    return not shape.strip("0") and (len(shape) in (8, 12, 14) or (len(shape) == 10 and cell.startswith("20")))


def _fill(stamps: Stamps, rows: Ints, cells: Texts, match: re.Match[str]) -> None:
    """Read cells of one shape, whose digits stand in the same places."""
    parts = {name: text for name, text in match.groupdict().items() if text}
    digits = Digits(match.string, cells)

    def number(name: str) -> Floats:
        return digits.number(*match.span(name) if name in parts else (0, 0))

    if "day" in parts:
        stamps.day[rows] = number("day")
        stamps.year[rows] = number("year") if "year" in parts else np.nan
        stamps.month[rows] = _month(parts["name"]) if "name" in parts else number("month")
        stamps.loose[rows] = ord(parts.get("loose", "\0"))
    if "hour" in parts:
        second = number("second") + number("fraction") / 10 ** len(parts.get("fraction", ""))
        stamps.clock[rows] = _time_of_day(number("hour"), number("minute"), second, parts.get("half"))
        stamps.day[rows[np.isnan(stamps.clock[rows])]] = np.nan
    if "end_hour" in parts:
        stamps.until[rows] = _time_of_day(number("end_hour"), number("end_minute"), 0.0, parts.get("end_half"))
    if "sign" in parts:
        offset = number("offset_hour") * 3600 + number("offset_minute") * 60
        stamps.offset[rows] = -offset if parts["sign"] == "-" else offset
    stamps.zone[rows] = parts.get("zone", "")


def nominal_year(month: Floats, day: Floats) -> float:
    """The year that keeps a series with none: 2001, or the leap year before it if there is a 29 February."""
    return 2001 - float(np.any((month == 2) & (day == 29)))


def _time_of_day(hour: Floats, minute: Floats, second: Floats | float, half: str | None) -> Floats:
    if half:
        hour = np.where(hour > 12, hour, hour % 12 + (12 if half in "pP" else 0))
    seconds = hour * 3600 + minute * 60 + second
    return np.where((minute < 60) & (np.asarray(second) < 61) & (seconds <= DAY_S), seconds, np.nan)


def _fill_serials(stamps: Stamps, rows: Ints, values: Floats) -> None:
    """Excel's days since 1900, on the wall clock, or Unix time in seconds to nanoseconds, in UTC."""
    excel = values < 1e5
    thousands = np.floor(np.log10(np.maximum(values, 1e8)) / 3 - 2.6)
    seconds = np.where(excel, (values - EXCEL_DAY_OF_1970) * DAY_S, values / 1000**thousands)
    seconds = np.where(excel, np.round(seconds), np.round(seconds, 3))
    dates = pd.DatetimeIndex(np.clip(seconds, -1e9, 8e9).astype(np.int64).astype("datetime64[s]"))
    stamps.year[rows], stamps.month[rows] = dates.year, dates.month
    stamps.day[rows] = np.where(seconds > 0, dates.day, np.nan)
    stamps.clock[rows], stamps.offset[rows] = seconds % DAY_S, np.where(excel, np.nan, 0.0)


def _mend_ranges(stamps: Stamps) -> None:
    """``07:00-08:00`` looks like a time and its offset, until the offset is seen to move with the time."""
    rows = np.flatnonzero((stamps.offset <= 0) & np.isnan(stamps.until))
    ends = -stamps.offset[rows]
    lengths = (ends - stamps.clock[rows]) % DAY_S
    if len(rows) and np.mean(lengths == np.median(lengths)) > 0.9 > np.mean(ends == np.median(ends)):
        stamps.until[rows], stamps.offset[rows] = ends, np.nan


class UnsettledDatesError(InputError):
    """A file's dates read as well with the day first as with the month first."""


def proven_order(columns: Sequence[Stamps]) -> DateOrder | None:
    """The order of day and month that a number above 12 proves, anywhere in these columns."""
    day_first = [date for stamps in columns for date in _examples(stamps, (stamps.day > 12) & (stamps.month <= 12))]
    month_first = [date for stamps in columns for date in _examples(stamps, (stamps.month > 12) & (stamps.day <= 12))]
    if day_first and month_first:
        raise InputError(
            f"The dates jump between two orders: {day_first[0]} has the day first and {month_first[0]} the month. "
            f"A spreadsheet may have swapped some. Export the file again, or set {setting('dates')} to day-first or "
            "month-first, which leaves out the rows that do not fit."
        )
    return "day-first" if day_first else "month-first" if month_first else None


def doubtful_date(columns: Sequence[Stamps]) -> str | None:
    """A date that would be another with its day and month swapped."""
    return next((date for stamps in columns for date in _examples(stamps, stamps.day != stamps.month)), None)


def _examples(stamps: Stamps, among: Bools) -> list[str]:
    rows = np.flatnonzero(among & (stamps.loose > 0) & ~np.isnan(stamps.day))[:1]
    parts = (stamps.day, stamps.month, stamps.year)
    return [quoted(chr(stamps.loose[row]).join(f"{part[row]:02.0f}" for part in parts)) for row in rows]
