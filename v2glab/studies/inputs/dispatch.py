"""[dispatch]: the strategies to run, and their options."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from v2glab.scheduling.registry import split_name
from v2glab.studies.schema import Section

StrategyName = Annotated[str, AfterValidator(lambda name: "+".join(split_name(name)))]


class DispatchSection(Section):
    """Each key but `strategies` goes to the strategies and stages that take an option of its name."""

    strategies: Annotated[tuple[StrategyName, ...], Field(max_length=64)] = ("uncontrolled",)
    """Names such as ``level``, with voltage stages after a plus: ``level+regulate``. The first is the baseline."""
    target_kw: float | None = None
    """``level``: the load to aim at. By default each day's mean, with the vehicles' needs included."""
    level_by: Literal["total", "bus"] | None = None
    """``level``: level the total (the default), or each bus with chargers."""

    @field_validator("strategies", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return names.split(",") if isinstance(names, str) else names

    @field_validator("strategies")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not names:
            raise ValueError('is empty. Name at least one, such as ["uncontrolled"].')
        return tuple(dict.fromkeys(names))

    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "strategies"}
