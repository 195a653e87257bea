"""When a charge applies: hours of the day, days of the week, months, seasons and public holidays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from v2glab.arrays import Bools
from v2glab.economics.wall_clock import WallClock
from v2glab.errors import InputError, listing, suggestion

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS = ("all", "weekdays", "weekends", "workdays", "non-workdays", "holidays", *WEEK)
DAY_MIN = 24 * 60

Words = str | Sequence[str]


@dataclass(frozen=True)
class Window:
    """The moments that meet every condition given, on the local wall clock.

    A moment is judged by its own date, so weekdays from 22:00 to 07:00 take in Monday's small hours and leave out
    Saturday's.
    """

    hours: Words = ()
    """Such as ``07:00-17:00`` or ``22:00-07:00``, or several."""
    days: Words = ()
    """One or several of `DAYS`. Workdays are the weekdays that are not public holidays."""
    months: Sequence[int] = ()
    season: str | None = None
    """The first and last date, in any year, such as ``11-15 to 03-31``."""
    outside: bool = False
    """Turns the hours and days inside out: every other moment, within the months and the season."""

    def __post_init__(self) -> None:
        read_hours(self.hours)
        read_days(self.days)
        if self.season is not None:
            read_season(self.season)
        if not set(self.months) <= set(range(1, 13)):
            raise InputError(f"months are numbered from 1 to 12, not {listing(self.months)}.")
        if self.outside and not (self.hours or self.days):
            raise InputError("outside needs the hours or days to be outside of.")

    @property
    def edges_min(self) -> list[int]:
        return [minute for span in read_hours(self.hours) for minute in span]

    @property
    def needs_holidays(self) -> bool:
        return bool({"workdays", "non-workdays", "holidays"} & set(read_days(self.days)))

    def in_season(self, clock: WallClock) -> Bools:
        """Whether each tick lies in the months and the season."""
        inside = np.isin(clock.month_of_year, self.months or range(1, 13))
        if self.season is not None:
            first, last = read_season(self.season)
            month_day = 100 * clock.month_of_year + (clock.date - clock.month).astype(np.int64) + 1
            inside &= _between(month_day, first, last + 1)
        return inside

    def covers(self, clock: WallClock, holiday: Bools) -> Bools:
        """Whether each tick lies in the window, given whether it falls on a public holiday."""
        in_hours = [_between(clock.minute, *span) for span in read_hours(self.hours) or [(0, DAY_MIN)]]
        on_days = [_is_day(clock, name, holiday) for name in read_days(self.days) or ["all"]]
        return self.in_season(clock) & ((np.any(in_hours, axis=0) & np.any(on_days, axis=0)) != self.outside)


def read_hours(hours: Words) -> list[tuple[int, int]]:
    """The minutes after midnight at which each span of hours begins and ends."""
    spans = []
    for text in _words(hours):
        clock = r"([01]?\d|2[0-4])(?:[:.]([0-5]\d))?"
        match = re.fullmatch(rf"{clock}\s*(?:-|–|to)\s*{clock}", text, re.ASCII)
        start, end = (60 * int(match[n]) + int(match[n + 1] or 0) for n in (1, 3)) if match else (0, 0)
        if start == end or start >= DAY_MIN or end > DAY_MIN:
            raise InputError(f"'{text}' is not a span of hours such as '07:00-17:00', '22:00-07:00' or '00:00-24:00'.")
        spans.append((start, end))
    return spans


def read_days(days: Words) -> list[str]:
    """The names as in `DAYS`. A day of the week may be cut to three letters."""
    known = {name: name for name in DAYS} | {name[:3]: name for name in WEEK}
    for word in _words(days):
        if word.casefold() not in known:
            raise InputError(f"'{word}' is not a kind of day. {suggestion(word, DAYS)}")
    return [known[word.casefold()] for word in _words(days)]


def read_season(season: str) -> tuple[int, int]:
    """The first and last date as 100 · month + day."""
    try:
        first, last = (date.fromisoformat(f"2000-{text.strip()}") for text in season.split("to"))
    except ValueError:
        raise InputError(f"'{season}' is not a season such as '11-15 to 03-31', with each month first.") from None
    return 100 * first.month + first.day, 100 * last.month + last.day


def _words(given: Words) -> list[str]:
    return [word.strip() for text in ([given] if isinstance(given, str) else given) for word in text.split(",")]


def _between(values: np.ndarray, start: int, end: int) -> Bools:
    """From `start` up to `end`, round the turn of the day or year if the end is not the later."""
    return (values >= start) & (values < end) if start < end else (values >= start) | (values < end)


def _is_day(clock: WallClock, name: str, holiday: Bools) -> Bools:
    if name == "holidays":
        return holiday
    if name in ("workdays", "non-workdays"):
        return (np.is_busday(clock.date) & ~holiday) == (name == "workdays")
    week = {"all": "1111111", "weekdays": "1111100", "weekends": "0000011"}.get(name, name[:3].title())
    return np.is_busday(clock.date, week)
