"""[charger]: each vehicle's charger, unless the sessions file gives its own."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from v2glab.studies.schema import NonNegative, Positive, Section


class ChargerSection(Section):
    max_kw: Annotated[float, Field(gt=0, le=10_000)] = 7.4
    """The most power, either way."""
    min_kw: NonNegative = 0.0
    """The least power while not idle."""
    rating_kva: Positive | None = None
    """The apparent power, which leaves room for Q. By default `max_kw`."""
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.92
    """From the meter to the battery, and again on the way back."""
    station_kva: Positive | None = None
    """Put each bus's chargers behind one grid converter of this rating, which supplies Q with or without vehicles."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw ({self.min_kw:g}) must not pass max_kw ({self.max_kw:g}).")
        if self.rating_kva is not None and self.rating_kva < self.max_kw:
            raise ValueError(f"rating_kva ({self.rating_kva:g}) must be max_kw ({self.max_kw:g}) or more.")
        return self
