"""The net annual cost of a site against the size of its PV, and the size at which it is least.

After Eqs. 4–8 of Wu, Aziz and Haque, Renewable Energy (2023) 119427: the bill, plus PV and chargers, less the fees.
Their particle swarm is not needed for one variable. Ageing of the panels and changes of price are left out.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from v2glab.arrays import Floats
from v2glab.economics import Bill
from v2glab.errors import InputError
from v2glab.fleet import Sessions
from v2glab.fleet.ageing import YEAR_H
from v2glab.fleet.occupancy import most_at_once
from v2glab.progress import track
from v2glab.scheduling import Audit, Scenario, audit
from v2glab.scheduling.registry import Plans
from v2glab.studies.inputs.tariff import tariff_of

if TYPE_CHECKING:
    from v2glab.studies.pv_sizing.study import PVSizingStudy


@dataclass(frozen=True, eq=False)
class Site:
    """A study's scenario, with what does not change from one size to the next."""

    study: "PVSizingStudy"
    scenario: Scenario
    fleet_factor: float = 1.0
    """Makes each vehicle stand for this many, with a battery and a charger as much larger."""

    @cached_property
    def years(self) -> float:
        """The length of the period. A leap year is still one."""
        years = self.scenario.timeline.hours / YEAR_H
        return float(round(years)) if math.isclose(years, round(years), rel_tol=0.003) else years

    @cached_property
    def given_kw(self) -> Floats:
        """The output that [pv] gives, without a network's own generators."""
        feeder = self.scenario.feeder
        given_kw = self.scenario.pv_kw if feeder is None or feeder.pv_kw is None else feeder.pv_kw.sum(axis=1)
        if given_kw.sum() <= 0:
            raise InputError("pv: yields nothing within the period, so there is no output to scale to other sizes.")
        return given_kw

    @cached_property
    def profile_kw(self) -> float:
        sizing, pv = self.study.sizing, self.study.pv
        rating_kw = pv.peak_kw or (pv.capacity_kw if pv.source == "array" else None)
        return sizing.profile_kw or rating_kw or sizing.existing_kw or float(self.given_kw.max())

    @cached_property
    def kwh_per_kw(self) -> Floats:
        """The PV's yield in each month."""
        return self.monthly(self.given_kw) / self.profile_kw

    @cached_property
    def yearly_kwh_per_kw(self) -> float:
        return float(self.kwh_per_kw.sum()) / self.years

    @cached_property
    def pv_cost_per_kwh(self) -> float:
        return self.study.sizing.levelised_cost(self.yearly_kwh_per_kw)

    @cached_property
    def max_kw(self) -> float:
        scenario, sizing = self.scenario, self.study.sizing
        demand_kwh = scenario.load_kw.sum() * scenario.timeline.step_h + scenario.sessions.requested_kwh.sum()
        return sizing.max_kw or float(f"{max(demand_kwh / self.kwh_per_kw.sum(), 2 * sizing.existing_kw, 1):.2g}")

    @cached_property
    def most_at_once(self) -> int:
        """The most vehicles that are ever plugged in together."""
        return most_at_once(self.scenario.sessions.take(self.scenario.sessions.max_kw > 0))

    @cached_property
    def chargers(self) -> int:
        sizing, vehicle = self.study.sizing, self.scenario.sessions.vehicle
        if sizing.chargers_per_vehicle is None:
            pooled = sum(kind.count for kind in self.study.charger.pool)
            return (pooled or self.most_at_once) if sizing.chargers is None else sizing.chargers
        vehicles = len(np.unique(vehicle))
        if vehicles == len(vehicle) > self.most_at_once:
            raise InputError("sizing.chargers_per_vehicle: the sessions do not name their vehicles. Give chargers.")
        return round(sizing.chargers_per_vehicle * vehicles)

    @cached_property
    def fee_per_kwh(self) -> float:
        """The drivers' fee, or their mean fee where a pool has several."""
        fees, needs_kwh = self.scenario.sessions.fee_per_kwh, self.scenario.sessions.requested_kwh
        if len(np.unique(fees)) > 1 and needs_kwh.any():
            return float(np.average(fees, weights=needs_kwh))
        return float(fees[0]) if len(fees) else self.study.charger.fee_per_kwh

    @cached_property
    def sessions(self) -> Sessions:
        given, sizes = self.scenario.sessions, ("capacity_kwh", "max_kw", "min_kw", "rating_kva")
        return replace(given, **{name: getattr(given, name) * self.fleet_factor for name in sizes})

    def yearly_charger_cost(self, price: float) -> float:
        return self.chargers * self.fleet_factor * self.study.sizing.yearly_charger_cost(price)

    def monthly(self, per_hour: Floats) -> Floats:
        """What a power, or any rate by the hour, adds up to in each month."""
        months = tariff_of(self.scenario).month_steps
        return np.array([per_hour[steps].sum() for steps in months]) * self.scenario.timeline.step_h

    def with_pv(self, size_kw: float) -> Scenario:
        scenario, scale, tariff = self.scenario, size_kw / self.profile_kw, tariff_of(self.scenario)
        holders: dict[str, Any] = {"feeder": scenario.feeder, "houses": scenario.houses}
        scaled = {key: replace(holder, pv_kw=holder.pv_kw * scale) for key, holder in holders.items() if holder}
        pv_kw = scenario.pv_kw - self.given_kw + scale * self.given_kw
        sized = replace(scenario, sessions=self.sessions, pv_kw=pv_kw, **scaled)
        sized = replace(sized, prices=tariff.prices(sized.base_kw)) if tariff.is_curved else sized
        vars(sized)["slots"] = scenario.slots  # the same stays, and slow to lay out again
        return sized

    def audit(self, strategy: str, size_kw: float) -> Audit:
        scenario = self.with_pv(size_kw)
        return audit(scenario, Plans(scenario, self.study.dispatch.options())[strategy])


class Costs(NamedTuple):
    """The parts of the net annual cost. Fees are negative."""

    grid: float
    pv: float
    chargers: float
    fees: float


@dataclass(frozen=True, eq=False)
class Trial:
    """One strategy at one size, without its schedule."""

    size_kw: float
    bill: Bill
    vehicles_kwh: float
    """At the chargers' meters, less what is fed back."""
    fees: Floats
    """What drivers pay for it in each month."""
    costs: Costs
    figures: dict[str, Any]

    @classmethod
    def of(cls, site: Site, strategy: str, size_kw: float) -> "Trial":
        study, replayed = site.study, site.audit(strategy, size_kw)
        bill = study.tariff.bill(replayed.scenario, replayed.ev_kw, replayed.ev_kvar)
        sessions, slots = replayed.scenario.sessions, replayed.scenario.slots
        fees = site.monthly(slots.by_step(replayed.delivered.p_kw * sessions.fee_per_kwh[slots.session]))
        costs = Costs(
            grid=bill.total / site.years,
            pv=size_kw * site.yearly_kwh_per_kw * site.pv_cost_per_kwh,
            chargers=site.yearly_charger_cost(study.sizing.charger_cost),
            fees=-fees.sum() / site.years,
        )
        figures = study.emissions.figures(replayed.scenario, replayed.ev_kw) | {"peak_kw": replayed.net_kw.max()}
        return cls(size_kw, bill, site.monthly(replayed.ev_kw).sum(), fees, costs, figures)

    @property
    def net_cost(self) -> float:
        return sum(self.costs)


def search(site: Site, strategy: str) -> list[Trial]:
    """Trials in order of size: evenly spaced, and then close about the cheapest, to a thousandth of the range."""
    from scipy.optimize import minimize_scalar

    least_kw, trials = site.study.sizing.existing_kw, dict[float, Trial]()
    digits = 3 - math.floor(math.log10(site.max_kw - least_kw))

    def cost(size_kw: float) -> float:
        if least_kw < size_kw < site.max_kw:
            size_kw = min(max(round(float(size_kw), digits), least_kw), site.max_kw)
        if size_kw not in trials:
            trials[size_kw] = Trial.of(site, strategy, size_kw)
        return trials[size_kw].net_cost

    fleet = f" with the fleet × {site.fleet_factor:g}" * (site.fleet_factor != 1)
    sizes = np.linspace(least_kw, site.max_kw, site.study.sizing.sizes).tolist()
    best = int(np.argmin([cost(size_kw) for size_kw in track(sizes, f"Sizing the PV for {strategy}{fleet}")]))
    bounds = sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)]
    minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 10.0**-digits})
    return [trials[size_kw] for size_kw in sorted(trials)]


def cheapest(trials: list[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.net_cost)
