"""A timeline as the local calendar sees it, which is how a tariff reads it."""

import math
from collections.abc import Iterable
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats
from v2glab.calendars import public_holidays
from v2glab.errors import InputError
from v2glab.timeline import Timeline, find_zone

MAX_TICKS = 20_000_000
ZONE_GRAIN_MIN = 15  # every zone's offset and clock change is a multiple of this
LONGEST_DAY_MIN = 26 * 60


class WallClock:
    """The timeline cut into equal ticks, so short that none straddles a step, a midnight or one of the `edges_min`.

    The arrays have an entry for each tick. An hour that the clocks repeat is there twice, and a skipped one never.
    """

    def __init__(self, timeline: Timeline, edges_min: Iterable[int] = ()) -> None:
        self.timeline = timeline
        tick_min = math.gcd(timeline.step_min, timeline.start.minute, ZONE_GRAIN_MIN, *edges_min)
        ticks, margin = timeline.steps * timeline.step_min // tick_min, LONGEST_DAY_MIN // tick_min
        if ticks > MAX_TICKS:
            raise InputError(
                f"The tariff's hours cut the period into {ticks:,} pieces, and the limit is {MAX_TICKS:,}. "
                "Shorten the period, or keep steps and hours to whole quarters of an hour."
            )
        first = timeline.start - pd.Timedelta(minutes=margin * tick_min)
        instants = pd.date_range(first, periods=ticks + 2 * margin, freq=f"{tick_min}min")
        local = instants.tz_convert(find_zone(timeline.timezone)).tz_localize(None).to_numpy("datetime64[m]")
        dates, inside = local.astype("datetime64[D]"), slice(margin, -margin)
        _, day, ticks_in_day = np.unique(dates, return_inverse=True, return_counts=True)
        self.date = dates[inside]
        self.minute = (local - dates)[inside].astype(np.int64)
        self._days = 1 / ticks_in_day[day[inside]]

    @cached_property
    def month(self) -> Any:
        return self.date.astype("datetime64[M]")

    @cached_property
    def month_of_year(self) -> Any:
        """From 1 to 12."""
        return self.month.astype(np.int64) % 12 + 1

    def on_holidays(self, holidays: Iterable[str | date]) -> Bools:
        """Whether each tick falls on one of some dates, or on a public holiday of one of some regions."""
        found = np.zeros(len(self.date), bool)
        for entry in holidays:
            found |= public_holidays(entry, self.date) if isinstance(entry, str) else self.date == np.datetime64(entry)
        return found

    def length(self, unit: str) -> Floats:
        """Each tick as a share of its calendar ``day``, ``month`` or ``year``. A day of 23 hours is still one day."""
        if unit == "day":
            return self._days
        period = self.month if unit == "month" else self.date.astype("datetime64[Y]")
        return self._days / ((period + 1).astype("datetime64[D]") - period).astype(float)

    def by_step(self, values: Any) -> Any:
        """The ticks' values as (steps, ticks of a step)."""
        return values.reshape(self.timeline.steps, -1)

    def at_steps(self, values: Any) -> Any:
        """The value at the start of each step."""
        return self.by_step(values)[:, 0]
