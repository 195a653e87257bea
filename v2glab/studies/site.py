"""The base of every kind of study that dispatches a fleet: from its sections to a Scenario, and on to audits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.gridmodels import Network
from v2glab.progress import stage
from v2glab.scheduling import Audit, Scenario, Stations, audit
from v2glab.scheduling.registry import Plans
from v2glab.studies.inputs.charger import ChargerSection
from v2glab.studies.inputs.dispatch import DispatchSection
from v2glab.studies.inputs.fleet import FleetSection
from v2glab.studies.inputs.limits import LimitsSection
from v2glab.studies.inputs.load import LoadSection, PricesSection, PVSection, load_feeder
from v2glab.studies.inputs.network import NetworkSection
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.inputs.time import TimeSection
from v2glab.studies.schema import Study
from v2glab.timeline import Timeline


class Inputs(NamedTuple):
    scenario: Scenario
    remarks: Remarks


@dataclass(frozen=True, repr=False)
class Dispatched:
    """A study's scenario, and the audit of each of its strategies by name."""

    study: "SiteStudy"
    scenario: Scenario
    audits: dict[str, Audit]
    remarks: Remarks


class SiteStudy(Study):
    time: TimeSection
    network: NetworkSection | None = None
    """Without one, the site is a single connection point."""
    load: LoadSection | None = None
    pv: PVSection | None = None
    prices: PricesSection | None = None
    fleet: FleetSection | None = None
    charger: ChargerSection = ChargerSection()
    limits: LimitsSection = LimitsSection()
    dispatch: DispatchSection = DispatchSection()

    def inputs(self) -> Inputs:
        """Read or generate the inputs, and put them together."""
        with stage("Reading the inputs"):
            timeline, remarks, limits = self.time.timeline(), Remarks(), self.limits.limits()
            network = self.network.read(remarks) if self.network else None
            sessions, stations = self._fleet(timeline, network, remarks)
            load = self.load.power(timeline, network, remarks) if self.load else None
            pv = self.pv.power(timeline, network, remarks) if self.pv else None
            prices = self.prices.prices(timeline, remarks) if self.prices else None
        if network is None:
            if self.pv and self.pv.bus:
                raise InputError("pv.bus: needs a [network]. Without one, the site is a single connection point.")
            load_kw, pv_kw = (
                np.zeros(timeline.steps) if power is None else power.kw.sum(axis=1) for power in (load, pv)
            )
            return Inputs(Scenario(timeline, sessions, load_kw, pv_kw, stations, None, prices, None, limits), remarks)
        feeder = load_feeder(network, load, timeline, remarks)
        if self.pv and pv:
            feeder = self.pv.placed(pv, feeder)
        return Inputs(Scenario.on_feeder(timeline, sessions, feeder, stations, prices=prices, limits=limits), remarks)

    def _fleet(self, timeline: Timeline, network: Network | None, remarks: Remarks) -> tuple[Sessions, Stations]:
        if self.fleet:
            return self.fleet.sessions(timeline, network, self.charger, self.seed, remarks)
        remarks.add("Fleet", warnings=["the study has no [fleet], so no vehicle charges."])
        return Sessions.of([], []), Stations() if network is None else Stations.at(network, np.empty(0, np.int64))

    def audits(self, scenario: Scenario) -> dict[str, Audit]:
        """Plan and audit each of the study's strategies on a scenario."""
        plans, audits = Plans(scenario, self.dispatch.options()), {}
        for name in self.dispatch.strategies:
            with stage(f"Planning {name}"):
                schedule = plans[name]
            with stage(f"Auditing {name}"):
                audits[name] = audit(scenario, schedule)
        return audits

    def dispatch_all(self) -> Dispatched:
        scenario, remarks = self.inputs()
        return Dispatched(self, scenario, self.audits(scenario), remarks)
