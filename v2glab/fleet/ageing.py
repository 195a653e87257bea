"""Calendar and cycle ageing of each vehicle's battery.

Eqs. 7 and 8 of Secchi, Macii, Barchi and Marinelli, whose coefficients Wang et al. fitted to 1.5 Ah NMC-LMO cells.
They give percent of capacity, with hours and kelvin. The period is taken to repeat for the battery's life. Depth of
discharge, lithium plating, self-heating and the effect of lost capacity on later cycles are left out.
"""

from dataclasses import dataclass

import numpy as np

from v2glab.arrays import Floats, Ints
from v2glab.fleet.sessions import Sessions
from v2glab.fleet.slots import Slots
from v2glab.jit import kernel

YEAR_H = 8760.0
ACTIVATION_K = 24_500 / 8.314
CELL_AH = 1.5
B1 = 8.58e-6, -5.1e-3, 0.7589
"""A polynomial in kelvin. Its terms nearly cancel, so it is very sensitive to their rounding."""
B2 = -6.7e-3, 2.344
CALENDAR_FACTOR = (0.0, 300.0), (0.3, 610.0), (0.6, 730.0), (0.7, 1250.0), (1.0, 1500.0)
"""f against the state of charge, per √h. The ends are printed. The step between them is assumed, at the charge where a
graphite anode passes to its lowest potential."""
FACTOR_POINTS = 10_001
_SUMS = np.dtype([(name, float) for name in ("soc_h", "stress", "cycles", "cycling")])


@dataclass(frozen=True, eq=False)
class Wear:
    """How fast each vehicle's battery loses capacity, in percent of the new one."""

    vehicle: Ints
    calendar_pct_per_root_year: Floats
    cycle_pct_per_year: Floats
    cycles_per_year: Floats
    """The energy counted, in whole capacities."""
    soc_mean: Floats

    def calendar_pct_per_year(self, years: float) -> Floats:
        """The mean over the first `years`, since this loss grows with the root of time."""
        return self.calendar_pct_per_root_year / np.sqrt(years)

    def life_years(self, lost_pct: float) -> Floats:
        """The time t at which calendar·√t + cycle·t reaches `lost_pct`."""
        calendar, cycle = self.calendar_pct_per_root_year, self.cycle_pct_per_year
        return (2 * lost_pct / (calendar + np.sqrt(calendar**2 + 4 * cycle * lost_pct))) ** 2


def watched_h(sessions: Sessions, period_h: float) -> Floats:
    """The time that each vehicle's sessions stand for, in order of the vehicles' numbers.

    That is the period. Where no vehicle comes twice, the sessions do not tell vehicles apart, and each is taken to
    repeat daily.
    """
    _, first = np.unique(sessions.vehicle, return_index=True)
    if len(first) < len(sessions):
        return np.full(len(first), period_h)
    return 24 * np.ceil(sessions.stay_h[first] / 24)


def wear(
    sessions: Sessions,
    slots: Slots,
    soc: Floats,
    battery_c: Floats,
    step_h: float,
    both_ways: bool = False,
    calendar_factor: tuple[tuple[float, float], ...] = CALENDAR_FACTOR,
) -> Wear:
    """The wear from a state of charge at the end of each slot and a battery temperature at each step.

    Cycle ageing counts the energy that goes in, or with `both_ways` also what goes out to the grid and to the road.
    """
    vehicle, own = np.unique(sessions.vehicle, return_inverse=True)
    kelvin, curve = battery_c + 273.15, np.array(calendar_factor).T
    arrhenius = np.exp(-ACTIVATION_K / kelvin)
    b1, b2 = (np.polyval(coefficients, kelvin).astype(float) for coefficients in (B1, B2))
    sums = np.zeros(len(sessions), _SUMS)
    factor = np.interp(np.linspace(0, 1, FACTOR_POINTS), *curve)
    stays = slots.start, slots.step, slots.share, step_h, sessions.soc_arrival, soc
    _while_plugged_in(*stays, factor, arrhenius, b1, b2, both_ways, sums)

    watched, soc_departure = watched_h(sessions, slots.steps * step_h), soc[slots.start[1:] - 1]
    away_h, away_soc, away_arrhenius = _away(sessions, own, soc_departure, watched, arrhenius, step_h)
    away_stress = np.interp(away_soc, *curve).mean(axis=1) * away_arrhenius * away_h
    driven = np.maximum(soc_departure - sessions.soc_arrival, 0) * both_ways  # taken as a slow discharge

    def per_hour(by_session: Floats) -> Floats:
        return np.bincount(own, by_session, len(vehicle)) / watched

    return Wear(
        vehicle,
        calendar_pct_per_root_year=per_hour(sums["stress"] + away_stress) * np.sqrt(YEAR_H),
        cycle_pct_per_year=per_hour(sums["cycling"] + b1.mean() * driven) * CELL_AH * YEAR_H,
        cycles_per_year=per_hour(sums["cycles"] + driven) * YEAR_H,
        soc_mean=per_hour(sums["soc_h"] + away_soc.mean(axis=1) * away_h),
    )


@kernel
def _while_plugged_in(
    start: Ints,
    step: Ints,
    share: Floats,
    step_h: float,
    soc_arrival: Floats,
    soc: Floats,
    factor: Floats,
    arrhenius: Floats,
    b1: Floats,
    b2: Floats,
    both_ways: bool,
    sums: np.ndarray,
) -> None:
    """Add up the integrands of Eqs. 7 and 8 over each stay."""
    for s in range(len(sums)):
        before, total = soc_arrival[s], sums[s]
        for slot in range(start[s], start[s + 1]):
            t, hours, middle = step[slot], share[slot] * step_h, (before + soc[slot]) / 2
            total.soc_h += middle * hours
            total.stress += factor[int(middle * (FACTOR_POINTS - 1) + 0.5)] * arrhenius[t] * hours
            moved = abs(soc[slot] - before) if both_ways else soc[slot] - before
            if moved > 0:
                total.cycles += moved
                total.cycling += b1[t] * np.exp(b2[t] * moved / hours) * moved
            before = soc[slot]


def _away(
    sessions: Sessions, own: Ints, soc_departure: Floats, watched: Floats, arrhenius: Floats, step_h: float
) -> tuple[Floats, Floats, Floats]:
    """After each session: the hours until the next, the charge at four points of them, and their mean Arrhenius term.

    The charge falls evenly to that of the next arrival, and a vehicle's last session leads to its first.
    """
    order = np.lexsort((sessions.arrival_h, own))
    first = np.searchsorted(own[order], own[order])
    last = np.diff(own[order], append=-1) != 0
    following = np.empty_like(order)
    following[order] = order[np.where(last, first, np.arange(len(order)) + 1)]
    wraps = following == order[first][np.argsort(order)]
    away_h = np.maximum(sessions.arrival_h[following] + wraps * watched[own] - sessions.departure_h, 0)
    fall = (sessions.soc_arrival[following] - soc_departure)[:, None] * (np.arange(4) + 0.5) / 4
    area = np.concatenate([[0], np.cumsum(arrhenius)])

    def area_to(hours: Floats) -> Floats:
        laps, step = np.divmod(hours / step_h, len(arrhenius))
        return (laps * area[-1] + np.interp(step, np.arange(len(area)), area)) * step_h

    spanned = area_to(sessions.departure_h + away_h) - area_to(sessions.departure_h)
    return away_h, soc_departure[:, None] + fall, spanned / np.maximum(away_h, 1e-12)
