"""The hosting study: how many vehicles a feeder takes under each strategy, over seeded placements."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from v2glab.chance import stream
from v2glab.economics.house_prices import HousePrice
from v2glab.errors import InputError
from v2glab.fleet.slots import MAX_SLOTS
from v2glab.progress import muted, track
from v2glab.reports import hosting as report
from v2glab.scheduling import Audit, Scenario, audit
from v2glab.scheduling.hosting import Binding, Capacity, Placement, binding, capacity, fleet_size
from v2glab.scheduling.registry import Plans
from v2glab.studies.inputs.fleet import MAX_VEHICLES, FleetSection
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Section
from v2glab.studies.site import SiteStudy

Count = Annotated[int, Field(ge=1, le=MAX_VEHICLES)]
FILE_COPIES = 10


class HostingSection(Section):
    placements: Annotated[int, Field(ge=1, le=1000)] = 10
    """How many seeded draws of which vehicles come first, and at which buses."""
    most_vehicles: Count | None = None
    """The most to try: by default a generated fleet's own number, or ten times a file's. The fleet is copied to fit."""
    keep_buses: bool = False
    """Leave each vehicle at the bus that [fleet] gives it, as one with a house always is, and draw only the order."""
    shortfall_pct: Annotated[float, Field(ge=0, le=100)] = 0.0
    """How much of the energy that their stays allow the drivers may lack, all together."""
    cases: Annotated[tuple[Count, ...], Field(max_length=12)] = ()
    """Numbers of vehicles for which to show the load, the voltage and the owners' costs."""


class HostingStudy(SiteStudy):
    default_title = "Hosting capacity"

    fleet: FleetSection
    """The vehicles from which each placement draws."""
    hosting: HostingSection = HostingSection()
    """The search for the most vehicles."""

    @model_validator(mode="after")
    def _can_be_searched(self) -> Self:
        if self.charger.pool:
            raise ValueError("charger.pool: a hosting study gives each vehicle a charger. Remove the key.")
        limits = self.network, self.charger.station_kva, self.limits.import_kw, self.limits.export_kw
        if all(limit is None for limit in limits):
            raise ValueError("nothing limits the vehicles. Give the study a [network], or limits.import_kw.")
        return self

    def run(self) -> Outcome:
        scenario, remarks = self.inputs()
        most = self._most(scenario)
        search = _Search(self, self._placements(scenario, max(most, *self.hosting.cases, 1), remarks), most)
        found = report.Hosting(
            scenario=scenario,
            most=most,
            empty=search.empty(),
            capacities={name: search.capacities(name) for name in self.dispatch.strategies},
            cases=pd.DataFrame(search.cases()),
        )
        remarks.add("Fleet", warnings=self._doubts(scenario, found))
        return Outcome(
            summary=found.summary(),
            answer=found.answer(),
            warnings=found.warnings(),
            assumptions=found.assumptions(search.first_placement, self.hosting.shortfall_pct),
            files={"hosting.csv": found.table} | ({"cases.csv": found.cases.copy} if self.hosting.cases else {}),
            chapters=partial(found.chapters, search.first_placement),
            details=found,
        ).joined(remarks.outcome())

    def _most(self, scenario: Scenario) -> int:
        if not len(scenario.sessions):
            raise InputError("fleet: has no session in the period, so there is nothing to place. Add vehicles or days.")
        size = fleet_size(scenario)
        most = self.hosting.most_vehicles or (min(size * FILE_COPIES, MAX_VEHICLES) if self.fleet.file else size)
        if (slots := max(most, *self.hosting.cases, 1) * len(scenario.slots) // size) > MAX_SLOTS:
            raise InputError(
                f"hosting.most_vehicles: so many are plugged in for {slots:,} steps, and the limit is {MAX_SLOTS:,}. "
                "Use fewer vehicles, fewer days or longer steps."
            )
        return most

    def _placements(self, scenario: Scenario, count: int, remarks: Remarks) -> list[Placement]:
        housed, buses = (scenario.sessions.house >= 0).any(), None
        if scenario.feeder and not (housed or self.hosting.keep_buses):
            buses = np.unique(self.fleet.candidates(scenario.feeder.network))
            where = f"and deals them out over {len(buses):,} buses in a drawn order, whatever bus [fleet] gave them"
        else:
            where = "and each stays at its own house" if housed else "and each stays where [fleet] has it"
        order = f"each placement draws the order in which the fleet's {fleet_size(scenario):,} vehicles join, {where}."
        remarks.add("Hosting", [order])
        seeds = (stream(self.seed, "placement", number) for number in range(self.hosting.placements))
        return [Placement.drawn(scenario, buses, count, random) for random in seeds]

    def _doubts(self, scenario: Scenario, found: report.Hosting) -> Iterator[str]:
        size, reached = fleet_size(scenario), max(found.table().vehicles.max(), *self.hosting.cases, 0)
        if self.fleet.file and size == len(scenario.sessions) and scenario.timeline.hours > 25:
            yield (
                "no vehicle has two sessions, so each session of the whole period counts as a vehicle. "
                "Give the file a vehicle column, or study one day."
            )
        if (scenario.sessions.arrival_h == 0).any() and (found.table().time == scenario.timeline.start).any():
            yield (
                "a limit binds in the first step, in which the vehicles that are plugged in already all start. "
                "Start the period at an hour when few are charging, such as noon."
            )
        if reached > size:
            yield (
                f"beyond its {size:,} vehicles it is copied. Copies plug in together, which real drivers do not, "
                "so larger counts are on the cautious side."
            )


@dataclass(frozen=True)
class _Search:
    study: HostingStudy
    placements: list[Placement]
    most: int

    def audited(self, placement: Placement, count: int, name: str) -> Audit:
        with muted():
            scenario = placement.first(count)
            return audit(scenario, Plans(scenario, self.study.dispatch.options())[name])

    def empty(self) -> Audit:
        return self.audited(self.placements[0], 0, "uncontrolled")

    def first_placement(self, count: int) -> dict[str, Audit]:
        return {name: self.audited(self.placements[0], count, name) for name in self.study.dispatch.strategies}

    def broken(self, result: Audit) -> Binding | None:
        return binding(result, self.study.hosting.shortfall_pct / 100)

    def capacities(self, name: str) -> list[Capacity]:
        """The search of each placement starts from the answer of the last."""

        def trial(placement: Placement, count: int) -> Binding | None:
            return self.broken(self.audited(placement, count, name))

        found: list[Capacity] = []
        for placement in track(self.placements, f"Placing vehicles under {name}"):
            found.append(capacity(partial(trial, placement), self.most, found[-1].vehicles if found else 1))
        return found

    def cases(self) -> Iterator[dict[str, Any]]:
        for count in sorted(set(self.study.hosting.cases)):
            for number, placement in enumerate(track(self.placements, f"Running {count:,} vehicles"), 1):
                for name in self.study.dispatch.strategies:
                    result = self.audited(placement, count, name)
                    row = {"vehicles": count, "strategy": name, "placement": number, "hosted": not self.broken(result)}
                    yield row | self._figures(result)

    def _figures(self, result: Audit) -> dict[str, Any]:
        scenario, figures = result.scenario, result.figures()
        shown = "peak_kw", "v_min_pu", "power_violations", "voltage_violations", "shortfall_kwh", "discharged_kwh"
        row = {key: figures[key] for key in (*shown, "charging_cost") if figures.get(key) is not None}
        if scenario.houses and (scenario.sessions.house >= 0).all():
            if scenario.prices:
                row["owners_cost"] = _owners_cost(result, HousePrice.linear(scenario.prices))
            row["owners_cost_quadratic"] = _owners_cost(result, HousePrice.quadratic(scenario.timeline))
        return row


def _owners_cost(result: Audit, price: HousePrice) -> float:
    """The cost of all the energy of the houses that have a vehicle, each at its own meter."""
    scenario, house = result.scenario, result.scenario.sessions.house
    assert scenario.houses is not None
    vehicles_kw = scenario.slots.by_group(result.delivered.p_kw, house, len(scenario.houses))
    meters_kw = (scenario.houses.load_kw - scenario.houses.pv_kw + vehicles_kw)[:, np.unique(house)]
    return float(price.per_hour(slice(None), meters_kw.T).sum() * scenario.timeline.step_h)
