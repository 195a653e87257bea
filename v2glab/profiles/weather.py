"""Synthetic weather: seasons and days from the latitude, and seeded spells of heat and cloud."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from v2glab.arrays import Floats
from v2glab.calendars import city_of
from v2glab.chance import stream
from v2glab.profiles.years import wander
from v2glab.timeline import Timeline

GREENWICH = 51.48, 0.0
DAILY_SWING_C = 4.5
SPELL_SD_C = 3.0


@dataclass(frozen=True)
class Climate:
    latitude: float
    longitude: float
    mean_c: float
    seasonal_swing_c: float
    """From the year's mean temperature to midsummer's."""
    sunshine: float
    """The mean share of a clear sky's light that reaches the ground."""
    seed: int = 0

    @classmethod
    def typical(cls, latitude: float, longitude: float, seed: int = 0) -> Self:
        """A rough climate for a latitude, with no regard for altitude, coasts or deserts."""
        sunshine = float(np.interp(abs(latitude), [35, 55], [0.78, 0.6]))
        return cls(latitude, longitude, 27 - 0.0065 * latitude**2, 0.17 * abs(latitude), sunshine, seed)

    def summer(self, year: Timeline) -> Floats:
        """From −1 at the coldest time of the year to 1 at the warmest."""
        return np.sign(self.latitude) * np.cos(2 * np.pi * (np.arange(year.steps) / year.steps - 0.55))

    def daily_temperature_c(self, year: Timeline) -> Floats:
        """The air's temperature through a whole year, without the swing from night to day."""
        spells = wander(stream(self.seed, "temperature", year.times[0].year), 368, memory=3)
        spell = np.interp(np.arange(year.steps) * year.step_h / 24, np.arange(len(spells)), spells - spells.mean())
        return self.mean_c + self.seasonal_swing_c * self.summer(year) + SPELL_SD_C * spell

    def temperature_c(self, year: Timeline) -> Floats:
        return self.daily_temperature_c(year) + DAILY_SWING_C * np.cos(2 * np.pi * (year.clock_h - 15) / 24)

    def clearness(self, year: Timeline) -> Floats:
        """A score for the sky through a whole year, about standard normal: mostly by the day, partly by the hour."""
        number = year.times[0].year
        days = wander(stream(self.seed, "cloudy days", number), 366, memory=1)
        hours = wander(stream(self.seed, "passing clouds", number), year.steps, memory=5)
        return 0.85 * days[year.day] + 0.5 * hours + 0.25 * self.summer(year)


def place_of(timezone: str) -> tuple[float, float]:
    """The latitude and longitude of the city that names a time zone, or else of Greenwich."""
    city = city_of(timezone)
    return (city.latitude, city.longitude) if city else GREENWICH
