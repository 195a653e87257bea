"""The keys of [fleet] that describe generated vehicles and their drivers, and the sessions that follow from them."""

from dataclasses import fields, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from v2glab.arrays import Floats
from v2glab.chance import Spread
from v2glab.fleet.ending import Ending, ended
from v2glab.fleet.mobility import CAMPUS, Driving, Homecomings, Visits
from v2glab.fleet.sessions import Sessions
from v2glab.studies.inputs.charger import ChargerSection
from v2glab.studies.inputs.setting import Setting, Varying, between
from v2glab.studies.schema import Fraction, Section

HABITS: dict[str, Homecomings | Visits] = {"home": Homecomings(), "workplace": Visits(), "campus": CAMPUS}
_VISITING = "workplace", "campus"
SOURCES_BY_KEY = {
    **dict.fromkeys(("departure_h", "commute_share", "outing_share", "plug_share"), ("home",)),
    **dict.fromkeys(("bays", "attendance", "attendance_sd", "stay_h"), _VISITING),
    **dict.fromkeys(("share", "max_kw", "hybrid_share", "hybrid_capacity_kwh", "already_plugged"), tuple(HABITS)),
    **dict.fromkeys(("arrival_h", "distance_km", "kwh_per_km", "need_kwh", "wanted_ratio", "soc_end"), tuple(HABITS)),
    **dict.fromkeys(("vehicles", "soc_target"), ("township", *HABITS)),
}

Battery = Annotated[Varying, between(0.01, 10_000)]
ClockHour = Annotated[Varying, between(0, 24)]


class DriverKeys(Section):
    """A key that may vary takes a number, an even spread ``[low, high]``, or ``{mean, sd, min, max}``."""

    capacity_kwh: Battery = Spread.evenly(60.0, 60.0)
    """The battery, where a session does not give its own. It may vary between vehicles."""
    soc_min: Fraction = 0.2
    """The state of charge at which discharging stops."""
    soc_max: Fraction = 0.9
    """The state of charge at which charging stops."""
    soc_target: Annotated[Varying, between(0, 1)] | None = None
    """What a generated vehicle needs on leaving. By default `soc_max`. It may vary between vehicles."""
    v2g: bool = False
    """Whether vehicles may discharge, where a session does not say."""
    max_kw: Annotated[Varying, between(0.1, 10_000)] | None = None
    """A generated vehicle's own most power, where that is under its charger's. It may vary between vehicles."""
    hybrid_share: Fraction = 0.0
    """The share of plug-in hybrids, which never discharge and drive on fuel once their battery is spent."""
    hybrid_capacity_kwh: Battery = Spread.evenly(10.0, 14.0)
    """A plug-in hybrid's battery. It may vary between vehicles."""
    arrival_h: ClockHour | None = None
    """The wall-clock hour at which a visitor arrives, or a commuter comes home. It may vary."""
    departure_h: ClockHour | None = None
    """``home``: the hour at which a commuter leaves. It may vary."""
    stay_h: Annotated[Varying, between(0.1, 24)] | None = None
    """``workplace``, ``campus``: the length of a stay. It may vary."""
    attendance: tuple[Fraction, Fraction, Fraction] | None = None
    """``workplace``, ``campus``: the share of the fleet that comes on teaching, other working and free days."""
    attendance_sd: Fraction | None = None
    """The standard deviation of the attendance from day to day, as a share of its mean."""
    commute_share: Fraction | None = None
    """``home``: the chance of commuting on a working day."""
    outing_share: Fraction | None = None
    """``home``: the chance of a shorter outing on any other day."""
    plug_share: Fraction | None = None
    """``home``: the chance of plugging in on coming home with more than half of the usable charge."""
    distance_km: Annotated[Varying, between(0, 2000)] | None = None
    """A day's driving. It may vary."""
    kwh_per_km: Annotated[float, Field(gt=0, le=10)] | None = None
    """The consumption while driving, at the battery."""
    need_kwh: Annotated[Varying, between(0, 10_000)] | None = None
    """A day's use at the battery, in place of distance and consumption. It may vary."""
    wanted_ratio: Annotated[float, Field(ge=1, le=100)] = 1.0
    """The energy that a driver would take, in multiples of the need and up to what the battery holds. Unmanaged
    charging takes all of it."""
    already_plugged: bool = False
    """Whether those who came before the period plug in as it starts, with the share of their need that is left."""

    soc_end: Ending | None = None
    """What a vehicle that outlasts the period needs by its end: the charge that it began the period with, or only
    `soc_min`. Unmanaged, it then charges as if the period went on. By default it asks for the share of its need."""

    def drive(self, source: str, vehicles: int, charger: ChargerSection, setting: Setting) -> Sessions:
        """The sessions of a generated fleet, all at station 0."""
        seed, hybrid = setting.seed, np.diff(np.round(self.hybrid_share * np.arange(vehicles + 1))) > 0
        batteries = (spread.each(seed, "battery", vehicles) for spread in (self.hybrid_capacity_kwh, self.capacity_kwh))
        capacity_kwh = np.where(hybrid, *batteries)
        full = self.soc_target.each(seed, "target", vehicles) if self.soc_target else np.full(vehicles, self.soc_max)
        own_kw = self.max_kw.each(seed, "power", vehicles) if self.max_kw else np.full(vehicles, np.inf)
        usable_kwh, max_kw = capacity_kwh * np.maximum(full - self.soc_min, 0), np.minimum(own_kw, charger.fastest_kw)

        habits = self._habits(source)
        stays = habits.stays(setting.timeline, setting.calendar, usable_kwh, seed)
        stays = stays.from_start(self.already_plugged)
        own = stays.vehicle
        need_kwh = np.minimum(stays.need_kwh, max_kw[own] * charger.efficiency * (stays.departure_h - stays.arrival_h))
        soc_arrival = full[own] - np.minimum(self.wanted_ratio * need_kwh, usable_kwh[own]) / capacity_kwh[own]
        setting.remarks.label("Fleet", "synthetic", _described(source, vehicles, habits, stays.need_kwh, need_kwh))
        whole = Sessions.of(
            stays.arrival_h,
            stays.departure_h,
            capacity_kwh=capacity_kwh[own],
            soc_arrival=np.maximum(soc_arrival, 0),
            soc_target=np.clip(soc_arrival + need_kwh / capacity_kwh[own], 0, full[own]),
            soc_stop=full[own],
            soc_min=self.soc_min,
            soc_max=self.soc_max,
            max_kw=max_kw[own],
            efficiency=charger.efficiency,
            v2g=self.v2g & ~hybrid[own],
            vehicle=own,
            id=[f"ev{vehicle + 1}-{date}" for vehicle, date in zip(own.tolist(), stays.date.tolist(), strict=True)],
        )
        return ended(whole, setting.timeline.hours, self.soc_end)

    def _habits(self, source: str) -> Homecomings | Visits:
        """The source's habits, with the keys of the same names in place of their defaults."""

        def given(record: Any) -> dict[str, Any]:
            values = {field.name: getattr(self, field.name, None) for field in fields(record)}
            return {name: value for name, value in values.items() if value is not None}

        return replace(HABITS[source], **given(HABITS[source]), driving=Driving(**given(Driving)))


def _described(source: str, vehicles: int, habits: Homecomings | Visits, used_kwh: Floats, need_kwh: Floats) -> str:
    text = f"{len(need_kwh):,} {source} sessions of {vehicles:,} vehicles"
    if not len(need_kwh):
        return f"{text}."
    if isinstance(habits, Visits):
        shares = "{:.0%}, {:.0%} and {:.1%}".format(*habits.attendance).replace("%", " %")
        text += f", of which {shares} come on teaching, other working and free days"
    text += f". A battery needs {need_kwh.mean():,.1f} kWh on average."
    if cut := np.count_nonzero(need_kwh < used_kwh):
        cut_kwh = (used_kwh - need_kwh).sum()
        text += f" In {cut:,} short stays the need is cut to what the stay can give, by {cut_kwh:,.0f} kWh in all."
    return text
