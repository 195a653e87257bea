"""Charging sessions: who is plugged in when, with what battery, charger and need."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.errors import InputError, listing

MAX_SESSIONS = 5_000_000


@dataclass(frozen=True, eq=False)
class Sessions:
    """One array for each attribute, with an entry for each session. Build it with `Sessions.of`.

    Power and energy are at the meter. Charging stores `efficiency` times what is drawn, and discharging takes
    1 / `efficiency` times what is fed back. Charging stops at `soc_max` and discharging at `soc_min`, though a battery
    may arrive outside them.
    """

    id: Texts
    arrival_h: Floats
    """Hours from the start of the timeline."""
    departure_h: Floats
    capacity_kwh: Floats
    soc_arrival: Floats
    soc_target: Floats
    """The least charge that the driver needs on leaving."""
    soc_stop: Floats
    """Where charging stops when nobody manages it: the target, unless the driver would take more than is needed."""
    soc_min: Floats
    soc_max: Floats
    max_kw: Floats
    """Either way. Zero for a driver who found no charger."""
    min_kw: Floats
    """The least power while not idle. A smaller mean over a step means running for part of it."""
    rating_kva: Floats
    efficiency: Floats
    v2g: Bools
    station: Ints
    """The position in the scenario's stations."""
    vehicle: Ints
    """Equal for the sessions of one vehicle, counted from 0."""
    house: Ints
    """The position in the scenario's houses, or -1."""
    fee_per_kwh: Floats
    """What the driver pays for a metered kWh."""

    def __post_init__(self) -> None:
        if len(self) > MAX_SESSIONS:
            raise InputError(f"There are {len(self):,} sessions, and the limit is {MAX_SESSIONS:,}.")
        charges = np.stack([self.soc_arrival, self.soc_target, self.soc_stop, self.soc_min, self.soc_max])
        self._require(self.departure_h > self.arrival_h, "the departure must come after the arrival")
        self._require(np.isfinite(self.capacity_kwh) & (self.capacity_kwh > 0), "capacity_kwh must be above zero")
        self._require(((charges >= 0) & (charges <= 1)).all(axis=0), "a state of charge must lie from 0 to 1")
        self._require(self.soc_min <= self.soc_max, "soc_min must not pass soc_max")
        self._require(np.isfinite(self.max_kw) & (self.max_kw >= 0), "max_kw must be a number from 0 up")
        self._require((self.min_kw >= 0) & (self.min_kw <= self.max_kw), "min_kw must lie from 0 to max_kw")
        self._require(self.rating_kva >= self.max_kw, "rating_kva must be max_kw or more")
        self._require((self.efficiency > 0) & (self.efficiency <= 1), "the efficiency must be above 0 and at most 1")

    def _require(self, met: Bools | np.bool_, rule: str) -> None:
        if not met.all():
            raise InputError(f"Session {listing(self.id[~met])}: {rule}.")

    @classmethod
    def of(
        cls,
        arrival_h: ArrayLike,
        departure_h: ArrayLike,
        *,
        energy_kwh: ArrayLike = np.nan,
        capacity_kwh: ArrayLike = 60.0,
        soc_arrival: ArrayLike = np.nan,
        soc_target: ArrayLike = np.nan,
        soc_stop: ArrayLike = np.nan,
        soc_min: ArrayLike = 0.2,
        soc_max: ArrayLike = 0.9,
        max_kw: ArrayLike = 7.4,
        min_kw: ArrayLike = 0.0,
        rating_kva: ArrayLike = np.nan,
        efficiency: ArrayLike = 0.92,
        v2g: ArrayLike = False,
        station: ArrayLike = 0,
        vehicle: ArrayLike | None = None,
        house: ArrayLike = -1,
        fee_per_kwh: ArrayLike = 0.0,
        id: ArrayLike | None = None,
    ) -> Self:
        """Sessions from one value or an array for each attribute, where NaN stands for the default.

        Each needs `soc_arrival` or `energy_kwh`. One given by its energy departs at its target, by default `soc_max`,
        which fixes its charge on arrival; where that would lie below `soc_min`, its battery is enlarged to fit.
        """
        count = np.size(arrival_h)

        def each(values: ArrayLike, dtype: Any = float) -> Any:
            try:
                return np.array(np.broadcast_to(np.asarray(values, dtype), count))
            except ValueError as failure:
                raise InputError(f"Give one value, or one for each of the {count:,} sessions: {failure}.") from None

        def either(values: ArrayLike, default: Floats) -> Floats:
            return np.where(np.isnan(each(values)), default, each(values))

        low, high, eta = each(soc_min), each(soc_max), each(efficiency)
        target, by_energy = either(soc_target, high), np.isnan(each(soc_arrival))
        stored_kwh = each(energy_kwh) * eta
        if np.isnan(stored_kwh[by_energy]).any():
            raise InputError("Each session needs an energy_kwh or a soc_arrival.")
        room = np.where(target > low, target - low, target)
        capacity = np.where(by_energy, np.maximum(each(capacity_kwh), stored_kwh / room), each(capacity_kwh))
        return cls(
            id=each(np.arange(1, count + 1) if id is None else id, str).astype(object),
            arrival_h=each(arrival_h),
            departure_h=each(departure_h),
            capacity_kwh=capacity,
            soc_arrival=either(soc_arrival, np.maximum(target - stored_kwh / capacity, target - room)),
            soc_target=target,
            soc_stop=either(soc_stop, target),
            soc_min=low,
            soc_max=np.maximum(high, target),
            max_kw=each(max_kw),
            min_kw=each(min_kw),
            rating_kva=either(rating_kva, each(max_kw)),
            efficiency=eta,
            v2g=each(v2g, bool),
            station=each(station, np.int64),
            vehicle=each(np.arange(count) if vehicle is None else vehicle, np.int64),
            house=each(house, np.int64),
            fee_per_kwh=each(fee_per_kwh),
        )

    def __len__(self) -> int:
        return len(self.id)

    def take(self, which: Ints | Bools) -> Self:
        """Some of the sessions, by position or by mask."""
        return type(self)(**{field.name: getattr(self, field.name)[which] for field in fields(self)})

    def within(self, hours: float) -> Self:
        """Those that arrive in a period. One that outlasts it is cut, and asks for the matching share of its need."""
        kept = self.take((self.arrival_h >= 0) & (self.arrival_h < hours))
        departure_h = np.minimum(kept.departure_h, hours)
        dropped = 1 - (departure_h - kept.arrival_h) / kept.stay_h
        target, stop = (
            soc - dropped * np.maximum(soc - kept.soc_arrival, 0) for soc in (kept.soc_target, kept.soc_stop)
        )
        return replace(kept, departure_h=departure_h, soc_target=target, soc_stop=stop)

    @property
    def stay_h(self) -> Floats:
        return self.departure_h - self.arrival_h

    def metered_kwh(self, soc_from: Floats, soc_to: Floats) -> Floats:
        """What the meter shows for charging each battery from one state to another; zero if it is there already."""
        return np.maximum(soc_to - soc_from, 0) * self.capacity_kwh / self.efficiency

    @property
    def requested_kwh(self) -> Floats:
        return self.metered_kwh(self.soc_arrival, self.soc_target)

    @property
    def unreachable_kwh(self) -> Floats:
        """The part of each request that full power for the whole stay cannot deliver."""
        return np.maximum(self.requested_kwh - self.max_kw * self.stay_h, 0)
