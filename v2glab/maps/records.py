"""What the parts of a map are made of. They are pydantic models, so that the classes are also the file's schema."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    model_validator,
)

from v2glab.arrays import Bools, Floats

MAX_LEVELS = 101
ROUNDING = 1e-9  # a value this near to the end of a range is in it

Number = Annotated[float, Field(strict=True, ge=-1e100, le=1e100)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]

_Listed = Annotated[
    list[Number | None],
    Field(fail_fast=True),
    BeforeValidator(lambda given: listed(given) if isinstance(given, np.ndarray) else given),
    AfterValidator(lambda items: np.array(items, float)),
]


def listed(values: Floats) -> list[float | None]:
    """An array as JSON holds it: flat, with None for NaN."""
    return np.where(np.isnan(values), np.array(None), values).ravel().tolist()


Column = Annotated[Floats, GetPydanticSchema(lambda _, schema_of: schema_of(_Listed)), PlainSerializer(listed)]
"""A list of numbers in the file and an array in memory, where null and NaN stand for "none"."""


class Record(BaseModel):
    """Keys that a later release adds are passed over."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self.model_dump() == other.model_dump()


class Axis(Record):
    """The valid range of one variable, and the number of evenly spaced levels at which the map was checked."""

    low: Number
    high: Number
    levels: Annotated[Count, Field(ge=1, le=MAX_LEVELS)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low > self.high or (self.low == self.high) != (self.levels == 1):
            raise ValueError("needs low under high, or else one level with both equal")
        return self

    @classmethod
    def over(cls, low: float, high: float, levels: int) -> Self:
        return cls(low=float(low), high=float(high), levels=levels if high > low else 1)

    @property
    def values(self) -> Floats:
        return np.linspace(self.low, self.high, self.levels).round(12)

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def scaled(self, values: ArrayLike) -> Floats:
        """From −1 at the low end to +1 at the high end; 0 on an axis of one level."""
        return (np.asarray(values, float) - self.middle) / (self.half_width or np.inf)

    def holds(self, values: ArrayLike) -> Bools:
        return np.abs(np.asarray(values) - self.middle) <= self.half_width + ROUNDING

    def __str__(self) -> str:
        return f"{self.low:,.8g}" if self.levels == 1 else f"{self.low:,.8g} to {self.high:,.8g}"


def grid_of(first: Axis, second: Axis, third: Axis) -> tuple[Floats, Floats, Floats]:
    """The coordinates of every point of a grid. The first varies fastest, and the third slowest."""
    slow, middle, fast = np.meshgrid(third.values, second.values, first.values, indexing="ij")
    return fast.ravel(), middle.ravel(), slow.ravel()


def interpolate(axes: Sequence[Axis], on_grid: Floats, at: Sequence[Floats]) -> Floats:
    """Between values in the order of `grid_of`: linear along each axis, and constant beyond its ends."""
    from scipy.ndimage import map_coordinates

    places = [np.interp(np.nan_to_num(x.ravel()), a.values, range(a.levels)) for a, x in zip(axes, at, strict=True)]
    table = on_grid.reshape([axis.levels for axis in axes], order="F")
    return map_coordinates(table, places, order=1, mode="nearest").reshape(at[0].shape)


class Range(Record):
    """Where a map is valid, and its grid of check points."""

    load_scale: Axis
    """Every load of the network, P and Q alike, as a multiple of its nominal value."""
    v_pu: Axis
    p_kw: Axis

    @property
    def axes(self) -> tuple[Axis, Axis, Axis]:
        return self.p_kw, self.v_pu, self.load_scale

    def grid(self) -> tuple[Floats, Floats, Floats]:
        """P, V and load level at each check point."""
        return grid_of(*self.axes)

    def holds(self, p_kw: ArrayLike, v_pu: ArrayLike, load_scale: ArrayLike) -> Bools:
        return self.p_kw.holds(p_kw) & self.v_pu.holds(v_pu) & self.load_scale.holds(load_scale)

    def scaled(self, p_kw: Floats, v_pu: Floats, load_scale: Floats) -> tuple[Floats, Floats, Floats]:
        return self.p_kw.scaled(p_kw), self.v_pu.scaled(v_pu), self.load_scale.scaled(load_scale)

    def __str__(self) -> str:
        return f"{self.p_kw} kW, {self.v_pu} p.u. and {self.load_scale} times the nominal load"
