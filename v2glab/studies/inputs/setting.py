"""[calendar] and [climate], and all else that the sections of a study share while their inputs are made."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import date
from numbers import Real
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, field_validator, model_validator

from v2glab.arrays import Floats, Ints
from v2glab.calendars import Calendar, holiday_region
from v2glab.chance import Spread, stream
from v2glab.errors import InputError
from v2glab.gridmodels import Network
from v2glab.profiles.weather import Climate, place_of
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.schema import LARGEST, Section
from v2glab.timeline import Timeline


def _spread(given: Any) -> Spread:
    match asdict(given) if isinstance(given, Spread) else given:
        case {"mean": mean, "sd": sd, "min": low, "max": high, **rest} if not rest and _numbers(mean, sd, low, high):
            return Spread(*map(float, (mean, sd, low, high)))
        case [low, high] if _numbers(low, high):
            return Spread.evenly(float(low), float(high))
        case _ if _numbers(given):
            return Spread.evenly(float(given), float(given))
    raise ValueError(f"should be a number, [low, high], or {{mean = 9, sd = 2, min = 6, max = 20}}, not {given!r:.60}")


def _numbers(*values: Any) -> bool:
    numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    return numeric and all(abs(value) < LARGEST for value in values)


def _written(spread: Spread) -> Any:
    return asdict(spread) if spread.sd else spread.mean


Varying = Annotated[Spread, PlainValidator(_spread), PlainSerializer(_written)]
"""A number, an even spread ``[low, high]``, or ``{mean, sd, min, max}``."""


def between(low: float, high: float) -> AfterValidator:
    """The bounds of a Varying key."""

    def check(spread: Spread) -> Spread:
        for value in (spread.min, spread.max):
            if not low <= value <= high:
                raise ValueError(f"should lie from {low:,g} to {high:,g}, not {value:g}")
        return spread

    return AfterValidator(check)


class FileOrSource(Section):
    """A section that reads a `file` or generates from a `source`. Keys of other sources are refused, never ignored."""

    sources_by_key: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        keys = dict(self)
        if bool(keys["file"]) == bool(keys["source"]):
            raise ValueError("needs either a file or a source, and not both.")
        stray = [
            f"{key} goes with source = " + " or ".join(f'"{name}"' for name in sources)
            for key, sources in self.sources_by_key.items()
            if keys["source"] not in sources and keys[key] != type(self).model_fields[key].default
        ]
        if stray:
            raise ValueError(f"{'; '.join(stray)}.")
        return self


class CalendarSection(Section):
    """The kinds of day for the generators of sessions, load and prices."""

    holidays: str | None = None
    """Whose public holidays to keep: a country or a region, such as "IT" or "AU-SA". By default there are none."""
    terms: Annotated[tuple[tuple[str, str], ...], Field(max_length=100)] = ()
    """The first and last day of each teaching term, such as [["03-01", "06-18"]]. By default all the year is one."""

    @field_validator("holidays")
    @classmethod
    def _known_region(cls, code: str | None) -> str | None:
        if code is not None:
            holiday_region(code)
        return code

    @field_validator("terms")
    @classmethod
    def _days_of_a_year(cls, terms: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        for day in (day for term in terms for day in term):
            try:
                date.fromisoformat(f"2000-{day}").replace(month=int(day[:2]))
            except ValueError:
                raise ValueError(f'{day!r:.20} should be a month and a day, such as "03-01".') from None
        return terms

    def calendar(self) -> Calendar:
        return Calendar(self.holidays, self.terms)


class ClimateSection(Section):
    """The synthetic weather behind generated PV, load and prices, and behind the batteries' temperature."""

    latitude: Annotated[float, Field(ge=-85, le=85)] | None = None
    """Degrees north. By default that of the city that names `time.timezone`, or else Greenwich's."""
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    """Degrees east, with the same default."""
    mean_c: Annotated[float, Field(ge=-20, le=40)] | None = None
    """The year's mean air temperature. By default a rough value for the latitude, as for the next two keys."""
    seasonal_swing_c: Annotated[float, Field(ge=0, le=30)] | None = None
    """From that mean to midsummer's."""
    sunshine: Annotated[float, Field(ge=0.2, le=0.99)] | None = None
    """The mean share of a clear sky's light that reaches the ground."""

    def climate(self, timezone: str, seed: int) -> Climate:
        given = self.model_dump(exclude_none=True)
        latitude, longitude = place_of(timezone)
        return replace(Climate.typical(given.get("latitude", latitude), longitude, seed), **given)


class Homes(NamedTuple):
    """The houses to which vehicles and PV roofs may belong."""

    name: tuple[str, ...]
    annual_kwh: Floats
    bus: Ints
    """Positions in the network's buses, or zeros without one."""

    def in_order(self, seed: int, purpose: str) -> Ints:
        """The order in which they take something up, so that none gives it up as the share grows."""
        return np.argsort(stream(seed, purpose).random(len(self.bus)))


@dataclass(frozen=True)
class Setting:
    timeline: Timeline
    network: Network | None
    calendar: Calendar
    climate: Climate
    seed: int
    remarks: Remarks
    homes: Homes | None = None

    def need_homes(self, user: str) -> Homes:
        if self.homes is None:
            raise InputError(f'{user}: needs houses. Give [load] source = "houses", or a file with a column for each.')
        return self.homes
