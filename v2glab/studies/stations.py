"""[sizing] in a dispatch study: each station's converter and capacitor, and the switched model's word on them."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from v2glab.arrays import Floats
from v2glab.converters import Confirmation, StationDesign, confirm_station
from v2glab.errors import InputError, suggestion
from v2glab.progress import track
from v2glab.reports import stations as report
from v2glab.scheduling import Audit, Scenario
from v2glab.scheduling.audit import weakest_first
from v2glab.studies.capacitor import SizingSection
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Positive
from v2glab.studies.site import Dispatched

SITE_V, SITE_HZ = 400.0, 50.0  # a site without a network


class StationsSection(SizingSection):
    station: str | int | None = None
    """The station to describe and to check in the switched model. By default the one with the lowest voltage."""
    confirm: bool | None = None
    """Whether to run that check. By default it runs when the chargers share a converter, `charger.station_kva`."""
    published_uf: dict[str, Positive] = {}
    """Capacitors from elsewhere, by strategy, to show beside ours. They change nothing."""

    def assess(self, run: Dispatched) -> Outcome:
        scenario, audits = run.scenario, run.audits
        if not len(scenario.stations):
            return Outcome({"strategies": {name: {"stations": {}} for name in audits}})
        chosen, places = self._chosen(run), scenario.stations.name
        designs = {name: self._designs(audits[name]) for name in track(audits, "Sizing the stations")}
        figures = {
            name: {place: _figures(audits[name], at, design[at]) for at, place in enumerate(places)}
            for name, design in designs.items()
        }
        summary = {"strategies": {name: {"stations": stations} for name, stations in figures.items()}}
        if not (scenario.stations.shared_kva or self.model_fields_set):
            return Outcome(summary)
        at_chosen = {name: design[chosen] for name, design in designs.items() if design[chosen]}
        sizing = report.Sizing(places[chosen], at_chosen, self._checks(audits, at_chosen, chosen), self.published_uf)
        for name, check in sizing.checks.items():
            figures[name][sizing.station]["capacitor_holds"] = check.holds
        waveforms = sizing.shown and sizing.checks[sizing.shown].waveforms
        return Outcome(
            summary,
            answer=sizing.answer(),
            warnings=[f"{name}: {check.reason}" for name, check in sizing.checks.items() if not check.holds],
            assumptions=[*sizing.assumptions(), *_stand_ins(scenario)],
            files={"waveforms.csv": waveforms.table} if waveforms else {},
            chapters=partial(sizing.chapters, figures),
        )

    def _chosen(self, run: Dispatched) -> int:
        names = run.scenario.stations.name
        if self.station is None:
            return int(weakest_first(run.audits.values())[0])
        if str(self.station) not in names:
            raise InputError(
                f"sizing.station: '{self.station}' has no chargers. {suggestion(str(self.station), names)}"
            )
        return names.index(str(self.station))

    def _designs(self, audit: Audit) -> list[Any]:
        """Each station's design, or None where no step has a solution."""
        feeder = audit.scenario.feeder
        frequency_hz = feeder.network.frequency_hz if feeder else SITE_HZ
        return [
            None if np.isnan(volts).all() else self.design(p_kw, q_kvar, volts, frequency_hz=frequency_hz)
            for p_kw, q_kvar, volts in zip(audit.station_kw.T, audit.station_kvar.T, _volts(audit).T, strict=True)
        ]

    def _checks(
        self, audits: Mapping[str, Audit], designs: Mapping[str, StationDesign], station: int
    ) -> dict[str, Confirmation]:
        """The switched model at each strategy's worst operating point, with that strategy's capacitor."""
        scenario = next(iter(audits.values())).scenario
        if not (scenario.stations.shared_kva if self.confirm is None else self.confirm):
            return {}
        impedance_ohm = scenario.feeder.network.impedance_ohm(scenario.stations.bus[station]) if scenario.feeder else 0j
        checks = {}
        for name in track(designs, "Running the switched model"):
            audit, worst = audits[name], (designs[name].worst_step, station)
            checks[name] = confirm_station(
                designs[name],
                p_kw=audit.station_kw[worst],
                q_kvar=audit.station_kvar[worst],
                voltage_v=_volts(audit)[worst],
                impedance_ohm=impedance_ohm,
            )
        return checks


def _volts(audit: Audit) -> Floats:
    """(steps, stations)."""
    feeder, buses = audit.scenario.feeder, audit.scenario.stations.bus
    if feeder is None or audit.grid is None:
        return np.full_like(audit.station_kw, SITE_V)
    return audit.grid.station_v_pu * feeder.network.bus_kv[buses] * 1e3


def _figures(audit: Audit, station: int, design: StationDesign | None) -> dict[str, Any]:
    return {
        "v_min_pu": audit.grid and np.fmin.reduce(audit.grid.station_v_pu[:, station]),
        "peak_kw": np.abs(audit.station_kw[:, station]).max(),
        "peak_kvar": np.abs(audit.station_kvar[:, station]).max(),
        "rating_kva": design and design.rating_kva,
        "capacitor_uf": design and design.capacitor_uf,
        "capacitor_proportional_uf": design and design.capacitor_proportional_uf,
    }


def _stand_ins(scenario: Scenario) -> Iterator[str]:
    if scenario.feeder is None:
        yield f"Sizing: with no network, the site is a stiff {SITE_V:g} V, {SITE_HZ:g} Hz bus."
    if not scenario.stations.shared_kva:
        yield "Sizing: as if one converter served each bus's chargers."
