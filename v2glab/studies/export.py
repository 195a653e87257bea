"""[export]: a study's maps and schedules in the formats of other tools."""

import json
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Annotated, Any, Literal, NamedTuple

import pandas as pd
from pydantic import Field

from v2glab import exports
from v2glab.errors import InputError, V2GLabError, listing
from v2glab.exports.ocpp import MAX_PERIODS
from v2glab.gridmodels import Network
from v2glab.maps import Maps
from v2glab.progress import track
from v2glab.reports.page import Chapter, Table
from v2glab.scheduling import Audit
from v2glab.studies.outcome import Content, Outcome
from v2glab.studies.schema import Commas, NonNegative, Positive, Section
from v2glab.studies.site import Dispatched
from v2glab.studies.station_maps import StationMapsSection

Format = Literal["pandapower", "opendss", "ocpp-1.6", "ocpp-2.0.1", "ocpp-2.1", "envelopes", "xlsx"]
ENVELOPES = "envelopes.csv"
FIRST_ONLY = "A map holds while the other stations are idle, so only the first station's control is switched on."


class Job(NamedTuple):
    """One file, with a line on its use."""

    file: str
    use: str
    make: Callable[[], Content]


class ExportSection(Section):
    formats: Annotated[tuple[Format, ...], Commas] = ()
    """Any of ``pandapower``, ``opendss``, ``ocpp-1.6``, ``ocpp-2.0.1``, ``ocpp-2.1``, ``envelopes`` and ``xlsx``."""
    v_pu: Positive | None = None
    """The voltage that the maps' controllers hold. By default one near the middle of each map's range."""
    load_scale: NonNegative | None = None
    """The load level at which the network is exported with its maps. By default the top of their range."""
    ocpp_max_periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)] = MAX_PERIODS
    """Split a charging profile of more periods into several in a row. Some OCPP 1.6 chargers take only 42."""

    def of_maps(self, network: Network, maps: Maps) -> Outcome:
        """The exports of a map study."""
        unmet = [name for name in self.formats if name.startswith(("ocpp", "envelopes"))]
        warnings = [
            f"There is no {name} export: it needs a dispatch study, and this one has only maps." for name in unmet
        ]
        return _done(list(self._map_jobs(network, lambda: maps))).joined(Outcome(warnings=warnings))

    def assess(self, run: Dispatched) -> Outcome:
        """The exports of a dispatch study."""
        jobs = [job for name, audit in run.audits.items() for job in self._schedule_jobs(name, audit)]
        for _, section in run.study:
            if isinstance(section, StationMapsSection) and section.applies_to(run):
                network = run.scenario.need_feeder("A map").network
                jobs += self._map_jobs(network, cache(partial(section.maps, run)))
            elif isinstance(section, StationMapsSection) and "xlsx" in self.formats:
                jobs.append(Job("pqv.xlsx", "", _no_maps))
        if "envelopes" in self.formats:
            use = "What each station's bus may import and export at each step, with all doing so at once."
            jobs.append(Job(ENVELOPES, use, partial(exports.operating_envelopes, run.scenario)))
        outcome = _done(jobs)
        if ENVELOPES not in outcome.files:
            return outcome
        return outcome.joined(Outcome(warnings=_beyond_limits(outcome.files[ENVELOPES]())))

    def _map_jobs(self, network: Network, maps: Callable[[], Maps]) -> Iterator[Job]:
        setting = {"v_pu": self.v_pu, "load_scale": self.load_scale}
        if "pandapower" in self.formats:
            use = f"The maps as characteristics: from_json, then runpp(net, run_control=True). {FIRST_ONLY}"
            yield Job("pqv.pandapower.json", use, lambda: _json(exports.maps_to_pandapower(network, maps(), **setting)))
        if "opendss" in self.formats:
            use = f"The maps as volt-var curves: Redirect, then Solve. {FIRST_ONLY}"
            yield Job("pqv.dss", use, lambda: exports.maps_to_opendss(network, maps(), **setting))
        if "xlsx" in self.formats:
            yield Job("pqv.xlsx", "The maps as an Excel workbook.", lambda: exports.maps_workbook(maps()))

    def _schedule_jobs(self, strategy: str, audit: Audit) -> Iterator[Job]:
        if "pandapower" in self.formats:
            use = "The network with time series: from_json, then run_timeseries(net, net.time_steps.index)."
            yield Job(f"{strategy}/pandapower.json", use, lambda: _json(exports.schedule_to_pandapower(audit)))
        if "opendss" in self.formats:
            use = "The feeder with load shapes: Redirect, then one Solve for each step."
            yield Job(f"{strategy}/opendss.dss", use, partial(exports.schedule_to_opendss, audit))
        for name in dict.fromkeys(name for name in self.formats if name.startswith("ocpp-")):
            use = "SetChargingProfile requests, each with its session and station."
            yield Job(f"{strategy}/{name}.json", use, partial(self._profiles, audit, name.removeprefix("ocpp-")))

    def _profiles(self, audit: Audit, version: str) -> str:
        """A JSON list with one request to a line."""
        profiles = exports.ocpp_profiles(audit, version, max_periods=self.ocpp_max_periods)
        return "[\n" + ",\n".join(map(json.dumps, profiles)) + "\n]\n"


def _no_maps() -> Content:
    raise InputError("The workbook holds P–Q–V maps, which need a [network], a [fleet] and map.enabled.")


def _json(net: Any) -> str:
    from pandapower import to_json

    return to_json(net)


def _beyond_limits(envelopes: pd.DataFrame) -> list[str]:
    steps = envelopes.start[~envelopes.within_limits].nunique()
    warning = (
        f"{ENVELOPES}: at {steps:,} steps a limit is broken with no vehicle at all. Those rows have within_limits "
        "false, and their envelopes only keep the breach from growing."
    )
    return [warning] if steps else []


def _done(jobs: list[Job]) -> Outcome:
    """Make the files now, so that one which is refused becomes a warning and costs the run nothing else."""
    if not jobs:
        return Outcome()
    made, refused = {}, {}
    for job in track(jobs, "Exporting"):
        try:
            made[job.file] = job.make()
        except V2GLabError as reason:
            refused[job.file] = str(reason)
    rows = [(job.file, f"Refused. {refused[job.file]}" if job.file in refused else job.use) for job in jobs]
    table = Table("The files for other tools.", pd.DataFrame(rows, columns=["File", "What it holds"]))
    return Outcome(
        summary={"exports": {"written": list(made), "refused": refused}},
        warnings=[
            f"Not written: {listing(file for file in refused if refused[file] == reason)}. {reason}"
            for reason in dict.fromkeys(refused.values())
        ],
        files={file: partial(made.__getitem__, file) for file in made},
        chapters=lambda: [Chapter("Exports", [table])],
    )
