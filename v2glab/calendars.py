"""Dates as people keep them: public holidays, teaching terms, the wall clock, and where a zone lies."""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from importlib.resources import files
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Dates, Floats, Ints
from v2glab.errors import InputError, suggestion
from v2glab.timeline import Timeline, find_zone


class City(NamedTuple):
    country: str
    latitude: float
    longitude: float


def city_of(timezone: str) -> City | None:
    """The city that names a time zone, if one does."""
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    found = re.search(rf"(\w\w)\t([+-]\d\d)(\d\d)\d*([+-]\d\d\d)(\d\d)\d*\t{re.escape(timezone)}\s", table)
    return City(found[1], _degrees(found[2], found[3]), _degrees(found[4], found[5])) if found else None


def _degrees(signed_whole: str, minutes: str) -> float:
    return float(signed_whole) + float(signed_whole[0] + minutes) / 60


def holiday_region(code: str) -> tuple[str, str | None]:
    """The country and the subdivision in an ISO 3166 code such as ``IT`` or ``AU-SA``."""
    import holidays

    country, _, part = code.upper().partition("-")
    try:
        parts = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        raise InputError(f"'{code}' names no country with known holidays. Write a code such as IT or AU-SA.") from None
    by_upper = {name.upper(): name for name in parts}
    if part and part not in by_upper:
        hint = suggestion(code, [country, *(f"{country}-{name}" for name in parts)])
        raise InputError(f"'{code}' names no region of {country}. {hint}")
    return country, by_upper.get(part)


def public_holidays(code: str, dates: Dates) -> Bools:
    """Which of the dates are public holidays in a region such as ``AU-SA``."""
    import holidays

    years = np.unique(dates.astype("datetime64[Y]").astype(np.int64)) + 1970
    days = holidays.country_holidays(*holiday_region(code), years=years.tolist())
    return np.isin(dates, np.array(list(days), "datetime64[D]"))


class DayKind(IntEnum):
    TEACHING = 0
    WORKING = 1
    """A working day outside the terms."""
    FREE = 2


@dataclass(frozen=True)
class Calendar:
    """Which days are worked, and which of those are taught. With no terms, all are."""

    holidays: str | None = None
    terms: tuple[tuple[str, str], ...] = ()
    """The first and last day of each term, as ``MM-DD``. A term may run over the new year."""

    def kinds(self, dates: Dates) -> Ints:
        """The DayKind of each date."""
        free = ~np.is_busday(dates)
        if self.holidays:
            free |= public_holidays(self.holidays, dates)
        day, taught = np.array([text[-5:] for text in dates.astype(str)]), np.full(len(dates), not self.terms)
        for first, last in self.terms:
            taught |= (day >= first) & (day <= last) if first <= last else (day >= first) | (day <= last)
        return np.select([free, taught], [DayKind.FREE, DayKind.TEACHING], DayKind.WORKING).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Days:
    """Whole local dates around a timeline. A *wall hour* counts from the first midnight as if each day had 24."""

    timeline: Timeline
    dates: Dates

    @classmethod
    def around(cls, timeline: Timeline, before: int = 0, after: int = 0) -> Self:
        first = np.datetime64(timeline.start.astimezone(find_zone(timeline.timezone)).date())
        last = np.datetime64(timeline.end.astimezone(find_zone(timeline.timezone)).date())
        return cls(timeline, np.arange(first - before, last + after + 1))

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def midnight_h(self) -> Floats:
        """The wall hour at which each date begins, as a column."""
        return np.arange(0, 24 * len(self), 24, dtype=np.float64)[:, None]

    def elapsed_h(self, wall_h: Floats) -> Floats:
        """Hours from the timeline's start. A skipped or repeated hour keeps the order of what happens around it."""
        elapsed_h, known_wall_h = self._quarters
        return np.interp(wall_h, np.maximum.accumulate(known_wall_h), elapsed_h)

    def wall_h(self, elapsed_h: Floats) -> Floats:
        known_elapsed_h, known_wall_h = self._quarters
        quarter = np.searchsorted(known_elapsed_h, elapsed_h, side="right") - 1
        return known_wall_h[quarter] + elapsed_h - known_elapsed_h[quarter]

    @cached_property
    def _quarters(self) -> tuple[Floats, Floats]:
        """The elapsed and the wall hour at each quarter of an hour, from a day before the dates to a day after."""
        first = pd.Timestamp(self.dates[0])
        instants = pd.date_range(first - pd.Timedelta(days=1), periods=96 * (len(self) + 3), freq="15min", tz="UTC")
        wall = instants.tz_convert(find_zone(self.timeline.timezone)).tz_localize(None)
        return self.timeline.hours_at(instants), np.asarray((wall - first) / pd.Timedelta(hours=1))
