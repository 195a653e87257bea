"""Synthetic load: houses one by one, and a campus as a whole. Daily shapes follow the wall clock."""

import numpy as np

from v2glab.arrays import Floats
from v2glab.calendars import Calendar, DayKind, Days
from v2glab.chance import Spread, stream
from v2glab.errors import InputError
from v2glab.profiles.weather import Climate
from v2glab.profiles.years import bump, by_years, dates_of, wander
from v2glab.timeline import Timeline

MAX_HOUSE_STEPS = 100_000_000
QUARTER_H = (np.arange(96) + 0.5) / 4
STANDBY_SHARE = 0.35
"""Of a house's energy: drawn evenly, by night and day."""
BURSTS = Spread(1.0, 1.0, 0.05, 8.0)
"""The rest, in multiples of the house's daily shape."""
CAMPUS_ACTIVITY = np.array([1.0, 0.75, 0.1])
"""The day's rise over the night's load, by DayKind."""


def house_load_kw(timeline: Timeline, calendar: Calendar, climate: Climate, annual_kwh: Floats) -> Floats:
    """The load of houses that are expected to use `annual_kwh` each, as (steps, houses).

    Each has a standby load, a morning and an evening peak at hours of its own, bursts of about an hour, and more use
    in cold and hot spells. None heats its rooms or water mainly by electricity.
    """
    days, houses = Days.around(timeline), len(annual_kwh)
    if houses * max(timeline.steps, 96 * len(days)) > MAX_HOUSE_STEPS:
        raise InputError(
            f"{houses:,} houses for {len(days):,} days pass the limit of {MAX_HOUSE_STEPS:,} values, at a quarter of "
            "an hour or the study's step. Use fewer houses or fewer days."
        )
    activity = _activity(days, calendar, houses, climate.seed)
    samples = -(-timeline.step_min // 15)
    load_kw = np.zeros((timeline.steps, houses))
    for sample in range(samples):
        wall_h = days.wall_h((np.arange(timeline.steps) + (sample + 0.5) / samples) * timeline.step_h)
        load_kw += activity[(4 * wall_h).astype(np.int64)]
    load_kw *= (1 - STANDBY_SHARE) / samples * by_years(timeline, lambda year: _house_season(climate, year))[:, None]
    load_kw += STANDBY_SHARE
    load_kw *= annual_kwh / 8760
    return load_kw


def _activity(days: Days, calendar: Calendar, houses: int, seed: int) -> np.ndarray:
    """Use of appliances with a mean of 1, as (quarters of an hour on the wall clock, houses)."""
    from scipy.special import ndtr

    clock_h = QUARTER_H - 0.8 * stream(seed, "house hours").standard_normal((houses, 1))
    evening = bump(clock_h, 19.5, 2.2)
    working = 0.08 + 0.5 * bump(clock_h, 7.5, 1.1) + 0.35 * bump(clock_h, 13, 3) + evening
    free = 0.08 + 0.4 * bump(clock_h, 9.5, 1.5) + 0.55 * bump(clock_h, 13, 3) + 0.95 * evening
    weekly_mean = (5 * working + 2 * free).mean(axis=1, keepdims=True) / 7
    activity = np.empty((len(days), 96, houses), np.float32)
    for day, (date, kind) in enumerate(zip(days.dates, calendar.kinds(days.dates), strict=True)):
        shocks = stream(seed, "appliances", int(date.astype(int))).standard_normal((houses, 99), np.float32)
        noise = sum(shocks[:, lag : lag + 96] for lag in range(4)) / 2
        bursts = BURSTS.at(ndtr(noise))
        activity[day] = ((free if kind == DayKind.FREE else working) / weekly_mean * bursts).T
    return activity.reshape(96 * len(days), houses)


def _house_season(climate: Climate, year: Timeline) -> Floats:
    air_c = climate.daily_temperature_c(year)
    factor = 1 + 0.04 * np.maximum(16 - air_c, 0) + 0.05 * np.maximum(air_c - 22, 0)
    return factor / factor.mean()


def campus_load_kw(
    year: Timeline, calendar: Calendar, climate: Climate, annual_kwh: float, peak_kw: float | None = None
) -> Floats:
    """A whole year of a campus or an office: a night load, a plateau on working days, and cooling in hot spells.

    With `peak_kw`, the contrast between high and low is calibrated so that the year has that peak too.
    """
    hour, air_c = year.clock_h + year.step_h / 2, climate.temperature_c(year)
    open_share = 1 / (1 + np.exp((7.8 - hour) / 0.8)) / (1 + np.exp((hour - 18) / 1.5))
    occupied = open_share * CAMPUS_ACTIVITY[calendar.kinds(dates_of(year))][year.day]
    conditioning = 0.03 * np.maximum(air_c - 21, 0) + 0.012 * np.maximum(13 - air_c, 0)
    noise = 0.03 * wander(stream(climate.seed, "campus load", year.times[0].year), year.steps, memory=16)
    shape = (1 + 0.7 * occupied + conditioning * (0.3 + occupied)) * np.exp(noise)
    mean_kw = annual_kwh / year.hours
    if peak_kw is not None:
        shape = _with_load_factor(shape / shape.max(), mean_kw, peak_kw)
    return shape * mean_kw / shape.mean()


def _with_load_factor(shape: Floats, mean_kw: float, peak_kw: float) -> Floats:
    from scipy.optimize import brentq

    if not 1.01 * mean_kw <= peak_kw <= 10 * mean_kw:
        raise InputError(
            f"A synthetic campus with a mean load of {mean_kw:,.4g} kW cannot peak at {peak_kw:,g} kW. "
            "Give a yearly peak of 1.01 to 10 times the mean, or change the yearly energy."
        )
    return shape ** brentq(lambda power: np.mean(shape**power) - mean_kw / peak_kw, 0, 200)
