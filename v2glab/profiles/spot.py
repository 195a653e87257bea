"""A synthetic spot price, of a market with much solar power and air conditioning. It forecasts nothing."""

import numpy as np

from v2glab.arrays import Floats
from v2glab.calendars import Calendar, DayKind
from v2glab.chance import stream
from v2glab.profiles.weather import Climate
from v2glab.profiles.years import bump, dates_of, wander
from v2glab.timeline import Timeline

SCARCE_SHARE = 0.003
"""Of the time: when demand is highest, and the price spikes."""
SPIKE = 20.0
"""The highest spike, in mean prices."""


def spot_per_kwh(year: Timeline, calendar: Calendar, climate: Climate, mean_per_kwh: float) -> Floats:
    """A whole year with that mean: peaks in the morning and evening, a dip on sunny middays, and rare spikes."""
    number, hour = year.times[0].year, year.clock_h + year.step_h / 2
    working = (calendar.kinds(dates_of(year)) != DayKind.FREE)[year.day]
    peaks = (0.4 * bump(hour, 7.5, 1.3) + 0.7 * bump(hour, 18.5, 1.8)) * np.where(working, 1, 0.6)
    solar = 0.35 * bump(hour, 12.5, 2.2) / (1 + np.exp(-2 * climate.clearness(year)))
    cooling = 0.04 * np.maximum(climate.temperature_c(year) - 24, 0)
    demand = np.where(working, 1, 0.85) + peaks - 0.25 * bump(hour, 3.5, 2) - solar + cooling
    weekly = wander(stream(climate.seed, "spot level", number), year.steps, memory=200)
    hourly = wander(stream(climate.seed, "spot noise", number), year.steps, memory=8)
    price = demand * np.exp(0.25 * weekly) + 0.2 * hourly
    scarce = np.quantile(price, 1 - SCARCE_SHARE)
    price += SPIKE * (np.maximum(price - scarce, 0) / (price.max() - scarce)) ** 2
    return price * mean_per_kwh / price.mean()
