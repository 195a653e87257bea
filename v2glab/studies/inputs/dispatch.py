"""[dispatch]: the strategies to run, and their options."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from v2glab.controllers.gridcodes import find_grid_code
from v2glab.scheduling.households import PriceChoice
from v2glab.scheduling.registry import split_name
from v2glab.studies.schema import Commas, Positive, Section

StrategyName = Annotated[str, AfterValidator(lambda name: "+".join(split_name(name)))]


class DispatchSection(Section):
    """The strategies to compare, and their options. An option holds for every strategy or stage that has it."""

    strategies: Annotated[tuple[StrategyName, ...], Field(max_length=64), Commas] = ("uncontrolled",)
    """Names such as ``level``, with stages after a plus: ``level+regulate``. The first is the baseline. Adding
    ``-v1g`` after a name, as in ``min-variance-v1g``, forbids discharge."""
    target_kw: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """``level``: the load to aim at. By default each day's mean, with the vehicles' needs included."""
    level_by: Literal["total", "bus"] | None = None
    """``level``: level the total (the default), or each bus with chargers."""
    passes: Annotated[int, Field(ge=1, le=100)] | None = None
    """``min-variance``: how often each vehicle is planned, in turn. By default 3; the published method has 1."""
    horizon_h: Positive | None = None
    """Take foresight away: plan again as vehicles arrive, looking this far ahead at load, PV and prices."""
    replan_min: Positive | None = None
    """With `horizon_h`, the least time between plans, by default a step. A newcomer charges evenly until the next."""
    house_price: PriceChoice | None = None
    """The price that each house sees. By default ``quadratic`` for ``bids``; for ``selfish``, ``study`` if the study
    has prices, and else ``quadratic``."""
    stored_per_kwh: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """``bids``: the price under which the aggregator would rather charge than discharge. By default 0, as published."""
    grid_code: Annotated[str, AfterValidator(lambda name: find_grid_code(name) and name)] | None = None
    """For ``+volt-var`` and ``+volt-watt``: ``ieee-1547-b`` (default) or ``-a``; ``as-4777-a``, ``-b`` or ``-c``."""

    @field_validator("replan_min")
    @classmethod
    def _within_the_horizon(cls, minutes: float | None, info: ValidationInfo) -> float | None:
        if minutes and minutes > 60 * (info.data.get("horizon_h", math.inf) or 0):
            raise ValueError(f"needs a horizon_h of at least its {minutes / 60:g} h.")
        return minutes

    @field_validator("strategies")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names:
            raise ValueError('is empty. Name at least one, such as ["uncontrolled"].')
        return tuple(dict.fromkeys(names))

    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "strategies"}
