"""[time]: the period."""

from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, field_validator, model_validator

from v2glab.studies.schema import Section
from v2glab.timeline import Timeline, find_zone


def _instant(given: Any) -> date | datetime:
    try:
        start = given if isinstance(given, date) else datetime.fromisoformat(given)
    except (TypeError, ValueError):
        raise ValueError(f"should be a date such as 2019-10-28, or 2019-10-28T12:00:00, not {given!r:.60}") from None
    if not 1900 <= start.year <= 2150:
        raise ValueError(f"should lie in the years 1900 to 2150, not {start.year}")
    return start


class TimeSection(Section):
    start: Annotated[date | datetime, PlainValidator(_instant), PlainSerializer(lambda start: start.isoformat())]
    """The first day, or a day and a time, on the zone's wall clock."""
    days: Annotated[float, Field(gt=0, le=20_000)] = 1
    """The length of the period in local days."""
    step_min: Annotated[int, Field(ge=1, le=1440)] = 15
    """The length of a step."""
    timezone: str = "UTC"
    """The IANA zone for days, tariffs and display, and for files that do not name their own."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return find_zone(name).key

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        self.timeline()
        return self

    def timeline(self) -> Timeline:
        return Timeline.of_days(self.start, self.days, self.step_min, self.timezone)
