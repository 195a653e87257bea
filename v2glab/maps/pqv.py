"""P–Q–V maps: the reactive power that holds a bus at a voltage while its station draws a given power."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from v2glab.arrays import Bools, Floats
from v2glab.errors import InputError, V2GLabWarning, suggestion
from v2glab.maps.fits import Plane, Surface
from v2glab.maps.records import Axis, Column, Count, NonNegative, Number, Positive, Range, Record, interpolate

TOLERANCE_PU = 0.0005
"""A fit is good enough if its Q, replayed in the power flow, gives the asked voltage this closely."""
NOSE = 0.1
"""A point counts as voltage collapse once a p.u. of voltage takes under this share of the Q that it takes at rest."""

Source = Literal["power-flow", "converter"]


def label(bus: str) -> str:
    """A bus in a sentence: "bus 17", but not "bus Bus C13"."""
    return bus if bus.casefold().startswith("bus") else f"bus {bus}"


class Errors(Record):
    """How a fit does at check points, none of which it saw. None where there was nothing to measure."""

    points: Count
    rms_kvar: NonNegative | None
    max_kvar: NonNegative | None
    max_pu: NonNegative | None
    """The largest miss of the asked voltage when the fit's Q is replayed in the power flow."""
    unsolved: Count
    """Points at which the power flow has no solution with the fit's Q."""

    @property
    def good_enough(self) -> bool:
        return self.max_pu is not None and self.max_pu <= TOLERANCE_PU and not self.unsolved


class Loading(Record):
    """The loading of the most loaded line or transformer, on the range's grid with Q in the place of V."""

    limit_pct: Positive
    q_kvar: Axis
    highest_pct: Column
    """NaN where the power flow has no solution."""


class BusMap(Record):
    """The map of one bus, with every other station idle. P > 0 is drawn and Q > 0 is absorbed."""

    index: int
    """The bus's index in the network."""
    name: str
    kv: Positive
    source: Source
    range: Range
    plane: Plane
    surface: Surface
    plane_errors: Errors | None = None
    surface_errors: Errors | None = None
    dv_dq_pu_per_kvar: Annotated[Number, Field(lt=0)]
    """How the voltage answers the station's first kvar."""
    rating_kva: Positive | None
    loading: Loading
    checks_kvar: Column
    """The Q that the source gave at each point of the range's grid. NaN where it could not reach the voltage."""

    @model_validator(mode="after")
    def _one_value_a_point(self) -> Self:
        for values, axis in ((self.checks_kvar, self.range.v_pu), (self.loading.highest_pct, self.loading.q_kvar)):
            if len(values) != self.range.p_kw.levels * axis.levels * self.range.load_scale.levels:
                raise ValueError("checks_kvar and loading.highest_pct each need one value for each point of their grid")
        return self

    def q_kvar(self, p_kw: ArrayLike, v_pu: ArrayLike, load_scale: ArrayLike = 1.0) -> Any:
        """The Q that holds `v_pu`, for numbers or arrays, whatever the ratings (see `feasible`).

        Outside the valid range it extrapolates and warns. Where no Q reaches the voltage it gives NaN and warns.
        """
        point = _point(p_kw, v_pu, load_scale)
        q_kvar, inside = self.evaluate(*point), self.range.holds(*point)
        doubts = {
            f"lies outside the map's range of {self.range}, so its Q is not to be relied on": ~inside,
            "cannot be reached by any Q, and gives NaN": inside & np.isnan(q_kvar),
        }
        for doubt, where in doubts.items():
            if where.any():
                warnings.warn(f"At {label(self.name)}, {_first(point, where)} {doubt}.", V2GLabWarning, stacklevel=2)
        return q_kvar if q_kvar.ndim else float(q_kvar)

    def feasible(self, p_kw: ArrayLike, v_pu: ArrayLike, load_scale: ArrayLike = 1.0) -> Any:
        """Whether a point is in range, can be reached, and keeps the station and the branches within their ratings.

        The branches' loading is interpolated in P and Q. It is nearly convex in them, so that errs on the safe side.
        """
        p, v, load = _point(p_kw, v_pu, load_scale)
        q_kvar, loading = self.evaluate(p, v, load), self.loading
        axes = self.range.p_kw, loading.q_kvar, self.range.load_scale
        loading_pct = interpolate(axes, np.nan_to_num(loading.highest_pct, nan=1e9), (p, q_kvar, load))
        feasible = self.range.holds(p, v, load) & (np.hypot(p, q_kvar) <= (self.rating_kva or np.inf))
        feasible &= loading.q_kvar.holds(q_kvar) & (loading_pct <= loading.limit_pct)
        return feasible if feasible.ndim else bool(feasible)

    def evaluate(self, p_kw: ArrayLike, v_pu: ArrayLike, load_scale: ArrayLike) -> Floats:
        """`q_kvar` as an array and without its warnings, for callers that mind the range and NaN themselves."""
        p, v, load = _point(p_kw, v_pu, load_scale)
        step_pu = 1e-6
        q_kvar, below_kvar = (self.surface.q_kvar(self.range, p, at, load) for at in (v, v - step_pu))
        with np.errstate(invalid="ignore"):
            stable = ((q_kvar - below_kvar) / step_pu * self.dv_dq_pu_per_kvar > NOSE) | (self.range.v_pu.levels == 1)
        # The surface knows where the network's reach ends. Where a converter's ends, only the check points tell.
        support = interpolate(self.range.axes, np.isfinite(self.checks_kvar) * 1.0, (p, v, load))
        return np.where(stable & (support > (0.999 if self.source == "converter" else 0)), q_kvar, np.nan)

    @property
    def reachable_share(self) -> float:
        """Of the check points."""
        return float(np.isfinite(self.checks_kvar).mean())

    @property
    def feasible_share(self) -> float:
        return float(self.feasible(*self.range.grid()).mean())

    def __repr__(self) -> str:
        return f"<Map of {label(self.name)} over {self.range}>"


def _point(p_kw: ArrayLike, v_pu: ArrayLike, load_scale: ArrayLike) -> tuple[Floats, Floats, Floats]:
    try:
        p, v, load = np.broadcast_arrays(*(np.asarray(values, float) for values in (p_kw, v_pu, load_scale)))
    except (TypeError, ValueError) as failure:
        raise InputError(f"p_kw, v_pu and load_scale must be numbers, or arrays of one shape: {failure}") from None
    return p, v, load


def _first(point: tuple[Floats, Floats, Floats], where: Bools) -> str:
    p_kw, v_pu, load_scale = (values[where][0] for values in point)
    others = f" (one of {where.sum():,} such points)" if where.sum() > 1 else ""
    return f"{v_pu:g} p.u. at {p_kw:,g} kW and {load_scale:g} times the nominal load{others}"


class Coupling(Record):
    """How each station moves each station's voltage, with all idle. Row i is the voltage, and column j the station."""

    buses: tuple[str, ...]
    load_scale: Number
    dv_dp_pu_per_kw: tuple[tuple[Number, ...], ...]
    dv_dq_pu_per_kvar: tuple[tuple[Number, ...], ...]

    @model_validator(mode="after")
    def _square(self) -> Self:
        matrices = self.dv_dp_pu_per_kw, self.dv_dq_pu_per_kvar
        if any(len(row) != len(self.buses) for matrix in matrices for row in (matrix, *matrix)):
            raise ValueError("each matrix needs a row and a column for each of its buses")
        return self

    def share(self, bus: str) -> float:
        """The part of its map's Q that a station needs, to first order, if all the others supply as much as it does."""
        place = self.buses.index(bus)
        return self.dv_dq_pu_per_kvar[place][place] / sum(self.dv_dq_pu_per_kvar[place])


@dataclass(frozen=True, eq=False, repr=False)
class Maps(Mapping[str, BusMap]):
    """Maps by the name under which their buses were asked for. A bus's index or own name finds its map too."""

    by_bus: Mapping[str, BusMap]
    coupling: Coupling
    unmapped: Mapping[str, str] = field(default_factory=dict)
    """The buses that have no map, each with the reason."""

    def __getitem__(self, bus: str | int) -> BusMap:
        key = str(bus)
        if key in self.by_bus:
            return self.by_bus[key]
        if key in self.unmapped:
            raise KeyError(f"There is no map of {label(key)}: {self.unmapped[key]}")
        matching = [found for found in self.by_bus.values() if key in (str(found.index), found.name)]
        if len(matching) != 1:
            raise KeyError(f"There is no map of {label(key)}. {suggestion(key, self)}")
        return matching[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_bus)

    def __len__(self) -> int:
        return len(self.by_bus)

    def __repr__(self) -> str:
        return "\n".join(map(repr, self.values())) or "<No maps>"
