"""The time axis of a study: equal steps in UTC, with a zone for display, days and tariffs."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError, suggestion

MAX_STEPS = 2_000_000


def find_zone(name: str) -> ZoneInfo:
    """The IANA zone of that name."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(name, sorted(available_timezones()))
        raise InputError(f"'{name}' is not a time zone such as 'Europe/Oslo' or 'UTC'. {hint}") from None


@dataclass(frozen=True)
class Timeline:
    """`steps` steps of `step_min` minutes from the instant `start`. A stamp marks the start of its step."""

    start: datetime
    steps: int
    step_min: int
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        find_zone(self.timezone)
        if self.start.tzinfo is None:
            raise InputError("A timeline's start needs a time zone. Timeline.of_days takes a plain date.")
        if self.step_min < 1:
            raise InputError(f"A step must last a minute or more, not {self.step_min}.")
        if not 1 <= self.steps <= MAX_STEPS:
            raise InputError(
                f"The period has {self.steps:,} steps, and the limit is 1 to {MAX_STEPS:,}. "
                "Change the number of days or the length of a step."
            )
        object.__setattr__(self, "start", self.start.astimezone(UTC))

    @classmethod
    def of_days(cls, start: date | datetime, days: float, step_min: int, timezone: str = "UTC") -> Self:
        """A period of days on the zone's wall clock, so that one may have 23 or 25 hours."""
        zone = find_zone(timezone)
        first = start if isinstance(start, datetime) else datetime.combine(start, time())
        first = first.astimezone(zone) if first.tzinfo else first.replace(tzinfo=zone)
        length = (first + timedelta(days=days)).astimezone(UTC) - first.astimezone(UTC)
        return cls(first, -(-length // timedelta(minutes=step_min)), step_min, timezone)

    @property
    def step_h(self) -> float:
        return self.step_min / 60

    @property
    def hours(self) -> float:
        """The length of the whole period."""
        return self.steps * self.step_min / 60

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.steps * self.step_min)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step, in the study's zone."""
        stamps = pd.date_range(self.start, periods=self.steps, freq=f"{self.step_min}min", unit="ns")
        return stamps.tz_convert(find_zone(self.timezone))

    @cached_property
    def day(self) -> Ints:
        """The local calendar day of each step, counted from 0."""
        dates = self.times.tz_localize(None).to_numpy().astype("datetime64[D]")
        return np.maximum.accumulate((dates - dates[0]).astype(np.int64))

    @cached_property
    def clock_h(self) -> Floats:
        """The wall-clock hour at which each step starts, from 0 to 24."""
        return np.asarray(self.times.hour + self.times.minute / 60, dtype=float)

    def hours_at(self, instants: Any) -> Floats:
        """Hours from the start to each of some zone-aware instants."""
        return np.asarray((pd.DatetimeIndex(instants) - self.start) / pd.Timedelta(hours=1), dtype=float)

    def stamp(self, step: int) -> str:
        """A step's start as people read it, for messages: ``Mon 2019-10-28 17:15``."""
        return f"{self.times[step]:%a %Y-%m-%d %H:%M}"
