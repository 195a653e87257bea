"""[limits]: what the network and the site's connection may bear."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from v2glab.scheduling import Limits
from v2glab.studies.schema import NonNegative, Positive, Section

PerUnit = Annotated[float, Field(gt=0, lt=2)]


class LimitsSection(Section):
    v_min_pu: PerUnit = Limits.v_min_pu
    """The lowest voltage allowed."""
    v_max_pu: PerUnit = Limits.v_max_pu
    """The highest voltage allowed."""
    applies_below_kv: Positive | None = None
    """Hold only the buses under this nominal voltage to the band. By default it holds for all."""
    loading_pct: Positive = Limits.loading_pct
    """The highest loading of a line or transformer."""
    import_kw: NonNegative | None = None
    """The most that load less PV plus vehicles may draw."""
    export_kw: NonNegative | None = None
    """The most that the same sum may feed back."""

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.v_min_pu >= self.v_max_pu:
            raise ValueError(f"v_min_pu ({self.v_min_pu:g}) must be under v_max_pu ({self.v_max_pu:g}).")
        return self

    def limits(self) -> Limits:
        return Limits(**self.model_dump(exclude_none=True))
