"""What the map study and a dispatch study's maps share: their keys, figures, warnings and files."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from v2glab.exports.map_tables import map_points
from v2glab.maps import BusMap, Maps
from v2glab.maps.build import refusals
from v2glab.maps.file import maps_document
from v2glab.maps.pqv import TOLERANCE_PU, label
from v2glab.maps.ranges import Span, checked_span
from v2glab.studies.outcome import Content


def _span(given: Any, info: ValidationInfo) -> Span:
    return checked_span(str(info.field_name), given)


SpanKey = Annotated[Span, BeforeValidator(_span)]
"""A key that is ``[low, high]`` or one value."""
RatingKey = Annotated[float, Field(gt=0, le=1e7)]

ONE_STATION = (
    "A map holds for one station with all others idle, every load at the stated multiple of its nominal P and Q, and "
    "generators at their nominal output."
)
CONVERTER_RUNS = (
    "A converter run is the averaged model, rated for the whole range, behind the bus's Thevenin impedance. Its source "
    "voltage is taken from the power flow at that point, so the runs test the converter, not the network."
)


def figures(found: BusMap) -> dict[str, Any]:
    """A map's entry in summary.json."""
    parts = found.model_dump(include={"index", "name", "source", "range", "plane", "plane_errors", "surface_errors"})
    shares = {"reachable_share": found.reachable_share, "feasible_share": found.feasible_share}
    return parts | {"surface_degree": found.surface.degree, **shares}


def caveats(maps: Maps) -> list[str]:
    """A sentence for each bus that has no map, or one that misses the tolerance."""
    coarse = [
        f"The map of {label(bus)} misses the asked voltage by more than {TOLERANCE_PU:g} p.u. Narrow its range."
        for bus, found in maps.items()
        if not (found.surface_errors and found.surface_errors.good_enough)
    ]
    return [*refusals(maps), *coarse]


def map_files(maps: Callable[[], Maps]) -> dict[str, Callable[[], Content]]:
    return {"pqv.json": lambda: maps_document(maps()), "pqv.csv": lambda: map_points(maps())}
