"""Series made a calendar year at a time, so that yearly totals hold and any period is a slice of its years."""

from calendar import isleap
from collections.abc import Callable
from datetime import date
from functools import lru_cache

import numpy as np

from v2glab.arrays import Dates, Floats
from v2glab.errors import InputError
from v2glab.timeline import Timeline

MAX_YEARS = 60


@lru_cache(maxsize=4)
def whole_year(year: int, timezone: str) -> Timeline:
    return Timeline.of_days(date(year, 1, 1), 365 + isleap(year), 15, timezone)


def dates_of(year: Timeline) -> Dates:
    return np.datetime64(year.times[0].date()) + np.arange(year.day[-1] + 1)


def by_years(timeline: Timeline, make: Callable[[Timeline], Floats]) -> Floats:
    """The mean over each step of a series that `make` gives for whole years at a quarter of an hour."""
    first, last = timeline.times[0].year, timeline.times[-1].year
    if last - first >= MAX_YEARS:
        raise InputError(f"Synthetic series cover at most {MAX_YEARS} years. Shorten the period.")
    years = [whole_year(year, timeline.timezone) for year in range(first, last + 1)]
    if timeline.end > years[-1].end:
        years.append(whole_year(last + 1, timeline.timezone))
    area = np.concatenate([[0], np.cumsum(np.concatenate([make(year) for year in years]))])
    offset_min = (timeline.start - years[0].start).total_seconds() / 60
    edges = (offset_min + timeline.step_min * np.arange(timeline.steps + 1)) / 15
    return np.diff(np.interp(edges, np.arange(len(area)), area)) / np.diff(edges)


def wander(random: np.random.Generator, count: int, memory: float) -> Floats:
    """Standard normal noise whose correlation falls to 1/e over `memory` samples."""
    from scipy.signal import lfilter

    kept = np.exp(-1 / memory)
    shocks = random.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks)


def bump(clock_h: Floats, centre_h: float, width_h: float) -> Floats:
    """A bell of height 1 around an hour of the day, which wraps over midnight."""
    return np.exp(-0.5 * (((clock_h - centre_h + 12) % 24 - 12) / width_h) ** 2)
