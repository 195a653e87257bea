"""The `capacitor` kind: the least DC-link capacitor for a station's operating points, tried in the switched model."""

import math
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from v2glab.converters import SizingAssumptions, StationDesign, confirm_station, design_station
from v2glab.converters.circuit import Topology
from v2glab.reports import capacitor as report
from v2glab.studies.charger_keys import Bandwidth, ImpedanceSection, Power, Volts
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Section, Study

OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class SizingSection(Section):
    """The assumptions by which a station's converter and capacitor are sized."""

    dc_link_v: Volts = 800.0
    """The link's voltage. It is raised, with a warning, where it cannot reach the grid's."""
    switching_hz: Annotated[float, Field(ge=1200, le=1e6)] = 10_000.0
    """The carrier's frequency."""
    ripple_pct: Annotated[float, Field(ge=0.01, le=30)] = SizingAssumptions.ripple_pct
    """The link's allowed ripple, peak to peak."""
    dip_pct: Annotated[float, Field(ge=0.01, le=40)] = SizingAssumptions.dip_pct
    """The link's allowed dip in the power step."""
    amps_per_uf: Annotated[float, Field(ge=1e-5, le=100)] = SizingAssumptions.amps_per_uf
    """The rms current that the capacitor bears: about 0.1 for film, and 0.01 for an electrolytic bank."""
    link_bandwidth_hz: Annotated[Bandwidth, Field(ge=0.5)] | None = None
    """The double pole of the link's energy loop. By default 0.4 of the grid's frequency, or 0.16 on one phase, and at
    most a 500th of the carrier."""
    step_pct: Annotated[float, Field(ge=0, le=200)] = SizingAssumptions.step_pct
    """The power step, as a share of the peak |P|."""
    margin_pct: Annotated[float, Field(ge=0, le=1000)] = SizingAssumptions.margin_pct
    """Added to the capacitance that each rule asks for."""
    filter_pct: Annotated[float, Field(ge=1, le=50)] = SizingAssumptions.filter_pct
    """The filter's reactance on the station's rating."""

    def design(
        self, p_kw: ArrayLike, q_kvar: ArrayLike, voltage_v: ArrayLike, *, frequency_hz: float, phases: int = 3
    ) -> StationDesign:
        keys = self.model_dump(include=set(SizingSection.model_fields))
        link = {name: keys.pop(name) for name in ("dc_link_v", "switching_hz")}
        assumptions = SizingAssumptions(**keys)
        return design_station(
            p_kw, q_kvar, voltage_v, frequency_hz=frequency_hz, phases=phases, assumptions=assumptions, **link
        )


class StationSection(Section):
    """The operating points: a number each, or lists of one length."""

    topology: Topology = "three-phase"
    """The bridge."""
    p_kw: Annotated[list[Power], Field(min_length=1), OneOrMany]
    """Positive is drawn."""
    q_kvar: Annotated[list[Power], Field(min_length=1), OneOrMany] = [0.0]
    """Positive is absorbed."""
    voltage_v: Annotated[list[Volts], Field(min_length=1), OneOrMany]
    """At the terminals."""
    dc_link_uf: Annotated[float, Field(ge=0.1, le=1e9)] | None = None
    """A capacitor of your own, to try in place of the least."""

    @model_validator(mode="after")
    def _lists_match(self) -> Self:
        lengths = len(self.p_kw), len(self.q_kvar), len(self.voltage_v)
        if len(set(lengths) - {1}) > 1:
            raise ValueError(
                "p_kw, q_kvar and voltage_v have {}, {} and {} values. Give each as many, or one.".format(*lengths)
            )
        return self


class CapacitorStudy(Study):
    default_title = "DC-link capacitor"

    station: StationSection
    grid: ImpedanceSection = Field(default_factory=ImpedanceSection)
    sizing: SizingSection = Field(default_factory=SizingSection)

    def run(self) -> Outcome:
        station, grid = self.station, self.grid
        points = np.array(np.broadcast_arrays(station.p_kw, station.q_kvar, station.voltage_v))
        phases = 3 if station.topology == "three-phase" else 1
        design = self.sizing.design(*points, frequency_hz=grid.frequency_hz, phases=phases)
        p_kw, q_kvar, voltage_v = points[:, design.worst_step].tolist()
        impedance_ohm = complex(grid.resistance_ohm, math.tau * grid.frequency_hz * grid.inductance_h)
        confirmation = confirm_station(
            design,
            p_kw=p_kw,
            q_kvar=q_kvar,
            voltage_v=voltage_v,
            impedance_ohm=impedance_ohm,
            capacitor_uf=station.dc_link_uf,
        )
        checks = {
            check.key: {"measured": check.measured, "limit": check.limit, "holds": check.holds}
            for check in confirmation.checks
        }
        summary: dict[str, Any] = {
            "rating_kva": design.rating_kva,
            "capacitor_uf": design.capacitor_uf,
            "capacitor_proportional_uf": design.capacitor_proportional_uf,
            "rules_uf": design.rules_uf,
            "binding_rule": design.binding_rule,
            "dc_link_v": design.dc_link_v,
            "holds": confirmation.holds,
            "holding_uf": confirmation.holding_uf,
            "checks": checks,
        }
        waveforms = confirmation.waveforms
        return Outcome(
            summary=summary,
            answer=[*report.answer(design, confirmation), confirmation.reason],
            warnings=[*design.notes, *([] if confirmation.holds else [confirmation.reason])],
            assumptions=report.assumptions(design),
            files={"waveforms.csv": waveforms.table} if waveforms else {},
            chapters=lambda: report.chapters(design, confirmation),
            details=(design, confirmation),
        )
