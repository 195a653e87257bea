"""Synthetic comings and goings: when vehicles stand at home, at work or on a campus, and what their batteries lack.

Times follow the wall clock. Days are independent of each other, and nobody takes a holiday or a long journey.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from v2glab.arrays import Bools, Dates, Floats, Ints
from v2glab.calendars import Calendar, DayKind, Days
from v2glab.chance import Spread, daily_luck, stream
from v2glab.errors import InputError
from v2glab.timeline import Timeline

MAX_VEHICLE_DAYS = 20_000_000
LEAD_DAYS = 21  # simulated around the period, so that its first and last stays are like any other
SHORTEST_H = 0.25


@dataclass(frozen=True, eq=False)
class Stays:
    """The times for which vehicles are plugged in, by vehicle and then by time, in hours from the timeline's start."""

    vehicle: Ints
    date: Dates
    """The date that the stay belongs to. A vehicle has at most one stay for each."""
    arrival_h: Floats
    departure_h: Floats
    need_kwh: Floats
    """What the battery lacks on arrival."""

    @classmethod
    def picked(cls, days: Days, plugged: Bools, arrival_h: Floats, departure_h: Floats, need_kwh: Floats) -> Self:
        """Those that reach into the period, from tables of (days, vehicles) in wall hours."""
        vehicle, day = np.nonzero(plugged.T)
        arrival, departure = (days.elapsed_h(wall_h[day, vehicle]) for wall_h in (arrival_h, departure_h))
        stays = cls(vehicle, days.dates[day], arrival, departure, need_kwh[day, vehicle])
        return stays._take((departure > 0) & (arrival < days.timeline.hours))

    def from_start(self, already_plugged: bool) -> Self:
        """Drop those that began before the period, or else cut them to it, with the matching share of their need."""
        arrival_h = np.maximum(self.arrival_h, 0)
        left = (self.departure_h - arrival_h) / (self.departure_h - self.arrival_h)
        cut = replace(self, arrival_h=arrival_h, need_kwh=self.need_kwh * left)
        return cut._take(already_plugged | (self.arrival_h >= 0))

    def _take(self, which: Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[which] for column in fields(self)))


@dataclass(frozen=True)
class Driving:
    """How much energy a vehicle uses."""

    distance_km: Spread = Spread(36.0, 26.0, 2.0, 250.0)
    """On a day when it is driven."""
    kwh_per_km: float = 0.18
    need_kwh: Spread | None = None
    """A day's use at the battery, in place of distance and consumption."""

    def daily_kwh(self, seed: int, dates: Dates, vehicles: int) -> Floats:
        """As (dates, vehicles). Half of the variation lies between drivers, and half between one driver's days."""
        from scipy.special import ndtr, ndtri

        habit = stream(seed, "habit").standard_normal(vehicles)
        luck = ndtr((habit + ndtri(daily_luck(seed, "distance", dates, vehicles))) / np.sqrt(2))
        return self.need_kwh.at(luck) if self.need_kwh else self.distance_km.at(luck) * self.kwh_per_km


@dataclass(frozen=True)
class Visits:
    """Vehicles that come for the day. The defaults are an office's."""

    attendance: tuple[float, float, float] = (0.8, 0.8, 0.04)
    """The share that comes on each DayKind."""
    attendance_sd: float = 0.0
    """How much that share varies from day to day, relative to itself."""
    arrival_h: Spread = Spread(9.2, 2.0, 5.5, 20.0)
    stay_h: Spread = Spread(7.5, 2.2, 0.5, 14.0)
    driving: Driving = field(default_factory=Driving)

    def stays(self, timeline: Timeline, calendar: Calendar, usable_kwh: Floats, seed: int) -> Stays:
        """One stay for each vehicle that comes. Those who come late stay less long."""
        from scipy.special import ndtr, ndtri

        days, vehicles = _days_around(timeline, len(usable_kwh), lead=1), len(usable_kwh)
        arrival_luck, stay_luck = (daily_luck(seed, what, days.dates, vehicles) for what in ("arrival", "stay"))
        arrival_h = days.midnight_h + self.arrival_h.at(arrival_luck)
        departure_h = arrival_h + self.stay_h.at(ndtr(0.8 * ndtri(stay_luck) - 0.6 * ndtri(arrival_luck)))
        comes = self._attending(days, calendar, vehicles, seed)
        departure_h = np.minimum(departure_h, _next_of(arrival_h, comes))
        need_kwh = np.minimum(self.driving.daily_kwh(seed, days.dates, vehicles), usable_kwh)
        return Stays.picked(days, comes & (departure_h > arrival_h), arrival_h, departure_h, need_kwh)

    def _attending(self, days: Days, calendar: Calendar, vehicles: int, seed: int) -> Bools:
        """Systematic sampling from a random start: the count is within one of its share, whatever the fleet's size."""
        from scipy.special import ndtri

        busy, start = daily_luck(seed, "attendance", days.dates, 2).T
        share = np.array(self.attendance)[calendar.kinds(days.dates)] * (1 + self.attendance_sd * ndtri(busy))
        counted = np.floor(np.clip(share, 0, 1)[:, None] * np.arange(vehicles + 1) + start[:, None])
        return np.diff(counted) > 0


CAMPUS = Visits((1.0, 0.383, 0.006), arrival_h=Spread(10.2, 3.0, 5.5, 20.0), stay_h=Spread(6.0, 2.8, 0.5, 15.0))
"""Attendance as counted at Monash University in 2021 (Wu, Aziz and Haque, 2023, section 4.2)."""


@dataclass(frozen=True)
class Homecomings:
    """Vehicles that make at most one outing a day, and stay plugged in at home until the next."""

    departure_h: Spread = Spread(7.8, 1.2, 4.5, 13.0)
    """When a commuter leaves."""
    arrival_h: Spread = Spread(18.0, 2.2, 12.0, 24.0)
    commute_share: float = 0.75
    """The chance of commuting on a working day."""
    outing_share: float = 0.7
    """The chance of an outing on any other day."""
    outing_start_h: Spread = Spread(12.0, 3.0, 6.0, 20.0)
    outing_h: Spread = Spread(3.5, 2.0, 0.5, 10.0)
    plug_share: float = 1.0
    """The chance of plugging in on coming home with more than half of the usable charge."""
    driving: Driving = field(default_factory=Driving)

    def stays(self, timeline: Timeline, calendar: Calendar, usable_kwh: Floats, seed: int) -> Stays:
        """Driving beyond a battery's `usable_kwh` is on fuel, or on a charge taken elsewhere."""
        days, vehicles = _days_around(timeline, len(usable_kwh), LEAD_DAYS), len(usable_kwh)
        draws = seed, days.dates, vehicles
        driven, leaves_h, returns_h = self._outings(days, calendar, vehicles, seed)
        willing = daily_luck(seed, "plug", *draws[1:]) < self.plug_share
        plugged, need_kwh = _plug_ins(self.driving.daily_kwh(*draws), driven, willing, usable_kwh)
        next_leaves_h = np.minimum(_next_of(leaves_h, driven), 24.0 * len(days))
        returns_h = np.minimum(returns_h, next_leaves_h - SHORTEST_H)
        return Stays.picked(days, plugged, returns_h, next_leaves_h, need_kwh)

    def _outings(self, days: Days, calendar: Calendar, vehicles: int, seed: int) -> tuple[Bools, Floats, Floats]:
        """Whether each vehicle is driven each day, and the wall hours at which it leaves and returns."""
        table = days.dates, vehicles
        working = (calendar.kinds(days.dates) != DayKind.FREE)[:, None]
        commutes = working & (daily_luck(seed, "commute", *table) < self.commute_share)
        driven = commutes | (daily_luck(seed, "outing", *table) < self.outing_share)
        start_h = self.outing_start_h.daily(seed, "outing start", *table)
        end_h = start_h + self.outing_h.daily(seed, "outing length", *table)
        leaves_h = np.where(commutes, self.departure_h.daily(seed, "departure", *table), start_h)
        returns_h = np.where(commutes, self.arrival_h.daily(seed, "arrival", *table), end_h)
        return driven, days.midnight_h + leaves_h, days.midnight_h + np.maximum(returns_h, leaves_h + SHORTEST_H)


def _days_around(timeline: Timeline, vehicles: int, lead: int) -> Days:
    days = Days.around(timeline, lead, lead)
    if len(days) * vehicles > MAX_VEHICLE_DAYS:
        raise InputError(
            f"{vehicles:,} vehicles for {len(days):,} days, with those simulated around the period, pass the limit of "
            f"{MAX_VEHICLE_DAYS:,} vehicle-days. Use fewer vehicles or fewer days."
        )
    return days


def _next_of(wall_h: Floats, happens: Bools) -> Floats:
    """For each day and vehicle, the time of the first event on a later day, or infinity."""
    later_h = np.vstack([np.where(happens, wall_h, np.inf)[1:], np.full((1, wall_h.shape[1]), np.inf)])
    return np.minimum.accumulate(later_h[::-1])[::-1]


def _plug_ins(use_kwh: Floats, driven: Bools, willing: Bools, usable_kwh: Floats) -> tuple[Bools, Floats]:
    """On which days each vehicle is plugged in, and what it lacks by then. Every plug-in is taken to refill it."""
    plugged, need_kwh, lacking_kwh = np.zeros_like(driven), np.zeros_like(use_kwh), np.zeros_like(usable_kwh)
    for day in range(len(use_kwh)):
        need_kwh[day] = np.minimum(lacking_kwh + use_kwh[day] * driven[day], usable_kwh)
        plugged[day] = driven[day] & (willing[day] | (need_kwh[day] > usable_kwh / 2))
        lacking_kwh = np.where(plugged[day], 0.0, need_kwh[day])
    return plugged, need_kwh
