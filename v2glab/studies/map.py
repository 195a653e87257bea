"""The map study: the Q that holds each of some buses at a voltage, over their station's P and the network's load."""

from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from v2glab.errors import InputError, listing
from v2glab.exports.map_tables import maps_workbook
from v2glab.gridmodels import Network
from v2glab.maps import Maps, make_maps
from v2glab.maps.pqv import Source, label
from v2glab.maps.ranges import LOAD_SCALE
from v2glab.reports import pqv
from v2glab.reports.page import Block, Chapter
from v2glab.studies.export import ExportSection
from v2glab.studies.inputs.network import Buses, NetworkSection
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.map_findings import CONVERTER_RUNS, ONE_STATION, RatingKey, SpanKey, caveats, figures, map_files
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Section, Study

MOST_IN_WORDS = 4
MOST_PLOTS = 8


class MapSection(Section):
    buses: Buses
    """The buses to map, each by its index or its name. The maps are keyed as written here."""
    source: Source = "power-flow"
    """Where Q comes from: ``power-flow``, or ``converter`` for runs of the charger in the time domain."""
    p_kw: SpanKey | None = None
    """The station's power as [low, high]; negative is discharge. By default ± its rating, or what the bus can take."""
    v_pu: SpanKey | None = None
    """The voltages to hold, as [low, high]. By default those around the bus's own."""
    load_scale: SpanKey = LOAD_SCALE
    """The network's load as [low, high], in multiples of its nominal load."""
    rating_kva: RatingKey | None = None
    """The station's rating, which bounds the feasible region."""
    loading_pct: Annotated[float, Field(gt=0, le=1e6)] = 100.0
    """The highest loading of a line or transformer in the feasible region."""


class MapStudy(Study):
    default_title = "P–Q–V maps"

    network: NetworkSection
    map: MapSection
    """The buses to map, and the ranges over which the maps hold."""
    export: ExportSection = ExportSection()
    """The maps as files for other tools."""

    def run(self) -> Outcome:
        remarks = Remarks()
        network = self.network.read(remarks)
        try:
            maps = make_maps(network, **dict(self.map))
        except InputError as failure:
            raise InputError(f"map.buses: {failure}") from None
        findings = Outcome(
            summary={
                "maps": {bus: figures(found) | {"shared_q": maps.coupling.share(bus)} for bus, found in maps.items()},
                "unmapped": dict(maps.unmapped),
            },
            answer=_answer(maps),
            warnings=[*caveats(maps), *_limits_met(network, maps)],
            assumptions=[ONE_STATION, CONVERTER_RUNS] if self.map.source == "converter" else [ONE_STATION],
            files={**map_files(lambda: maps), "pqv.xlsx": partial(maps_workbook, maps)},
            chapters=partial(_chapters, maps),
            details=maps,
        )
        return findings.joined(self.export.of_maps(network, maps), remarks.outcome())


def _answer(maps: Maps) -> list[str]:
    answer = [pqv.fit_sentence(bus, maps[bus]) for bus in list(maps)[:MOST_IN_WORDS]]
    if len(maps) > MOST_IN_WORDS:
        answer.append(f"The report's tables give all {len(maps)} maps.")
    bus = min(maps, key=maps.coupling.share)
    if maps.coupling.share(bus) < 0.99:
        answer.append(
            f"Each map takes the other stations as idle. If all supply the same Q, {label(bus)} needs only "
            f"{maps.coupling.share(bus):.0%} of what its map says."
        )
    return answer


def _limits_met(network: Network, maps: Maps) -> list[str]:
    """Where a map stands, but the network or the ratings leave little of it."""
    load_kva = np.hypot(network.load_p_kw @ network.load_scaling, network.load_q_kvar @ network.load_scaling)
    largest_kvar = {bus: np.nanmax(np.abs(found.checks_kvar)) for bus, found in maps.items()}
    findings = {
        "part of the range cannot be reached by any Q, and the map gives NaN there": [
            f"{label(bus)} ({1 - found.reachable_share:.0%} of its check points)"
            for bus, found in maps.items()
            if found.reachable_share < 1
        ],
        "no check point keeps the station and every line and transformer within their ratings": [
            label(bus) for bus, found in maps.items() if not found.feasible_share
        ],
        f"the range asks for far more Q than the whole network's load of {load_kva:,.0f} kVA": [
            f"{label(bus)} ({q_kvar:,.0f} kvar)" for bus, q_kvar in largest_kvar.items() if q_kvar > 3 * load_kva > 0
        ],
    }
    return [f"At {listing(buses)}, {finding}." for finding, buses in findings.items() if buses]


def _chapters(maps: Maps) -> list[Chapter]:
    plots: list[Block] = [
        pqv.map_plot(bus, {f"From {pqv.SOURCES[maps[bus].source]}": maps[bus]}) for bus in list(maps)[:MOST_PLOTS]
    ]
    if len(maps) > MOST_PLOTS:
        plots.append(f"These are the first {MOST_PLOTS} of {len(maps)} maps. pqv.csv holds the points of all.")
    chapters = [Chapter("Maps", plots), Chapter("Fits", [pqv.planes_table(maps), pqv.surfaces_table(maps)])]
    return [*chapters, Chapter("Coupling", [pqv.coupling_table(maps)])] if len(maps) > 1 else chapters
