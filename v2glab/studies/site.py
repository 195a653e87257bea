"""The base of every kind of study that dispatches a fleet: from its sections to a Scenario, and on to audits."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from v2glab.fleet import Sessions
from v2glab.progress import stage
from v2glab.scheduling import Audit, Houses, Scenario, Stations, audit
from v2glab.scheduling.registry import Plans
from v2glab.studies.inputs.charger import ChargerSection
from v2glab.studies.inputs.dispatch import DispatchSection
from v2glab.studies.inputs.emissions import EmissionsSection
from v2glab.studies.inputs.fleet import FleetSection
from v2glab.studies.inputs.limits import LimitsSection
from v2glab.studies.inputs.load import LoadSection, Power, load_feeder
from v2glab.studies.inputs.network import NetworkSection
from v2glab.studies.inputs.prices import PricesSection
from v2glab.studies.inputs.pv import PVSection
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.inputs.setting import CalendarSection, ClimateSection, Setting
from v2glab.studies.inputs.tariff import TariffSection
from v2glab.studies.inputs.time import TimeSection
from v2glab.studies.schema import Study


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
    calibrated: tuple[Literal["network", "load", "pv", "prices", "fleet"], ...] = ()
    """The inputs whose keys you tuned to a published figure, for the report to label so."""
    time: TimeSection
    """The period of the study."""
    calendar: CalendarSection = CalendarSection()
    climate: ClimateSection = ClimateSection()
    network: NetworkSection | None = None
    """The feeder. Without one, the site is a single connection point."""
    load: LoadSection | None = None
    """The demand other than the vehicles', from a `file` or a `source`. Without it, a network keeps its own loads."""
    pv: PVSection | None = None
    """The output of solar panels, from a `file` or a `source`."""
    prices: PricesSection | None = None
    """A price of energy for each step, from a `file` or a `source`."""
    fleet: FleetSection | None = None
    """The vehicles and their charging sessions, from a `file` or a `source`."""
    charger: ChargerSection = ChargerSection()
    """Each vehicle's charger."""
    limits: LimitsSection = LimitsSection()
    """What every schedule is checked against."""
    dispatch: DispatchSection = DispatchSection()
    tariff: TariffSection | None = None
    """The site's bill, and the prices that strategies see."""
    emissions: EmissionsSection = EmissionsSection()

    def inputs(self) -> Inputs:
        """Read or generate the inputs, and put them together."""
        scenario, remarks = self._before_tariff()
        if self.tariff:
            scenario = self.tariff.priced(scenario, self.calendar.holidays, remarks)
        return Inputs(scenario, remarks)

    def _before_tariff(self) -> Inputs:
        with stage("Reading the inputs"):
            setting = self.setting()
            load = self.load.power(setting) if self.load else None
            if self.load and load:
                setting = replace(setting, homes=self.load.homes(load, setting))
            pv = self.pv.power(setting) if self.pv else None
            prices = self.prices.prices(setting) if self.prices else None
            sessions, stations = self._fleet(setting)
        timeline, remarks, limits = setting.timeline, setting.remarks, self.limits.limits()
        houses = _houses(load, pv, sessions)
        if setting.network is None:
            load_kw, pv_kw = (
                np.zeros(timeline.steps) if power is None else power.kw.sum(axis=1) for power in (load, pv)
            )
            return Inputs(Scenario(timeline, sessions, load_kw, pv_kw, stations, None, prices, houses, limits), remarks)
        feeder = load_feeder(setting.network, load, timeline, remarks)
        if self.pv and pv:
            feeder = self.pv.placed(pv, feeder)
        scenario = Scenario.on_feeder(timeline, sessions, feeder, stations, prices=prices, houses=houses, limits=limits)
        return Inputs(scenario, remarks)

    def setting(self) -> Setting:
        remarks = Remarks(origins=dict.fromkeys(self.calibrated, "calibrated"))
        network = self.network.read(remarks) if self.network else None
        climate = self.climate.climate(self.time.timezone, self.seed)
        return Setting(self.time.timeline(), network, self.calendar.calendar(), climate, self.seed, remarks)

    def _fleet(self, setting: Setting) -> tuple[Sessions, Stations]:
        if self.fleet:
            return self.fleet.sessions(setting, self.charger)
        setting.remarks.add("Fleet", warnings=["the study has no [fleet], so no vehicle charges."])
        network = setting.network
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


def _houses(load: Power | None, pv: Power | None, sessions: Sessions) -> Houses | None:
    """Generated houses, or a file's columns where vehicles belong to them, each with the PV of the same name."""
    if load is None or (load.bus is None and not (sessions.house >= 0).any()):
        return None
    own_pv = pv is not None and pv.columns == load.columns
    return Houses(load.columns, load.kw, pv.kw if pv and own_pv else np.broadcast_to(0.0, load.kw.shape))
