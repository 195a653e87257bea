"""Synthetic sessions for the township of Tan, Ramachandaramurthy and Yong, Energy 112 (2016) 1060.

Printed there: 800 chargers at homes and 1,000 at offices, spread evenly over the substations, a charge of 20–80 % on
arrival, and an ageing factor of 0.70–0.99 that scales the power (Eq. 2). The times of day are ours.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from v2glab.calendars import Days
from v2glab.fleet.sessions import Sessions
from v2glab.timeline import Timeline

# Of every nine vehicles, four park at home overnight and five at an office by day.
AT_HOME = np.array([False, True, False, True, False, True, False, True, False])
# Mean and deviation in hours, as [at an office, at home][weekday, weekend].
ARRIVAL_H = np.array([[(8.6, 0.9), (10.5, 1.6)], [(18.4, 1.2), (18.0, 1.8)]])
STAY_H = np.array([[(9.0, 1.0), (6.5, 1.3)], [(13.2, 0.9), (14.0, 1.0)]])


def township_sessions(
    timeline: Timeline, vehicles: int, stations: int, seed: int, *, max_kw: float, **attributes: Any
) -> Sessions:
    """One session a day for each vehicle. Those that came the evening before plug in as the period starts.

    Left alone, a vehicle charges to `soc_max`. It needs only `soc_target`, and no more than its stay can give.
    `attributes` go to `Sessions.of`.
    """
    days = np.arange(-1, timeline.day[-1] + 1)
    vehicle, day = (grid.ravel() for grid in np.meshgrid(np.arange(vehicles), days, indexing="ij"))
    arrive, stay, charge, age = np.random.default_rng(seed).spawn(4)
    habit = AT_HOME[vehicle % 9].astype(int), ((timeline.times[0].dayofweek + day) % 7 >= 5).astype(int)

    def hours(table: np.ndarray, random: np.random.Generator) -> np.ndarray:
        mean, deviation = table[habit].T
        return mean + deviation * np.clip(random.standard_normal(len(day)), -2.5, 2.5)

    arrival_h = Days.around(timeline, before=1).elapsed_h(24 * (day + 1) + hours(ARRIVAL_H, arrive))
    departure_h = arrival_h + hours(STAY_H, stay)
    ageing = age.integers(70, 100, vehicles)[vehicle] / 100
    sessions = Sessions.of(
        arrival_h,
        departure_h,
        soc_arrival=charge.uniform(0.2, 0.8, len(day)),
        max_kw=max_kw * ageing,
        station=vehicle % stations,
        vehicle=vehicle,
        id=[f"ev{v + 1}-day{d + 1}" for v, d in zip(vehicle.tolist(), day.tolist(), strict=True)],
        **attributes,
    ).take(departure_h > 0)
    sessions = replace(sessions, arrival_h=np.maximum(sessions.arrival_h, 0), soc_stop=sessions.soc_max)
    target = sessions.soc_target - sessions.unreachable_kwh * sessions.efficiency / sessions.capacity_kwh
    return replace(sessions, soc_target=target).within(timeline.hours)
