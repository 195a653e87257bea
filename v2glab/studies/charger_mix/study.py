"""Screen every mix of chargers by its net present value, then replay the best one within the limits.

After Yoon and Dargaville, Energies 17 (2024) 2267, sections 5 and 6.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from v2glab.arrays import Floats, Ints
from v2glab.economics import irr, npv, payback_years
from v2glab.errors import InputError
from v2glab.fleet.ageing import YEAR_H
from v2glab.fleet.occupancy import most_at_once
from v2glab.fleet.pool import Arrivals, Pool
from v2glab.progress import track
from v2glab.reports import charger_mix as report
from v2glab.scheduling import Audit, Scenario
from v2glab.studies.charger_mix.keys import MixSection
from v2glab.studies.charger_mix.screen import Choices, screen, sold_kwh, unlimited
from v2glab.studies.dispatch import findings
from v2glab.studies.inputs.dispatch import DispatchSection
from v2glab.studies.inputs.fleet import FleetSection
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.outcome import Outcome
from v2glab.studies.site import Dispatched, SiteStudy


class Supply(NamedTuple):
    """The scenario at a contract's prices, and what the site then pays with its vehicles drawing some power."""

    scenario: Scenario
    bill: Callable[[Floats], float]


class ChargerMixStudy(SiteStudy):
    default_title = "Charger mix"
    sweep_figures = ("npv", "chargers", "fastest_pct", "need_met_pct")

    fleet: FleetSection
    dispatch: DispatchSection = DispatchSection(strategies=("uncontrolled", "max-profit"))
    mix: MixSection
    """The mixes to try, and the terms of the investment."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.charger.pool:
            raise ValueError("charger.pool: this study chooses the pool. Give the chargers as [[mix.kinds]].")
        if self.tariff and self.mix.contracts:
            raise ValueError("tariff: give it as one more of [[mix.contracts]], with a name.")
        if not (self.tariff or self.prices or self.mix.contracts):
            raise ValueError("prices: are missing. Give [prices], a [tariff] or [[mix.contracts]].")
        if not self.charger.pool_of(self.mix.kinds).fee_per_kwh.any():
            raise ValueError("mix.kinds: none has a fee_per_kwh, so no charger could pay. Give what drivers pay.")
        return self

    def run(self) -> Outcome:
        pool = self.charger.pool_of(self.mix.kinds)
        fastest = self.charger.model_copy(update={"max_kw": pool.max_kw[-1]})
        scenario, remarks = self.model_copy(update={"charger": fastest}).inputs()
        if not scenario.sessions.requested_kwh.any():
            raise InputError("fleet: has no session that needs energy in the period, so no charger could pay.")
        supplies, arrivals = self._supplies(scenario, remarks), Arrivals(scenario.sessions, pool.max_kw)
        table = self._screened(supplies, pool, arrivals)
        best = table.loc[table.npv.round(2)[::-1].idxmax()]  # of equals, the later strategy
        replay = self._replayed(supplies[best.contract].scenario, pool, arrivals, best, remarks)
        prices = next(iter(supplies.values())).scenario.need_prices("A charger mix")
        mixes = report.Mixes(table, [kind.name for kind in self.mix.kinds], best, prices.currency, self.mix.years)
        outcome = Outcome(
            summary=_summary(mixes) | {"sessions": len(scenario.sessions)},
            answer=report.answer(mixes),
            warnings=report.warnings(mixes),
            assumptions=self._assumptions(scenario),
            files={"mixes.csv": table.copy},
            chapters=partial(report.chapters, mixes),
        )
        return replace(outcome.joined(replay, remarks.outcome()), details=replay.details)

    def _supplies(self, scenario: Scenario, remarks: Remarks) -> dict[str, Supply]:
        if self.tariff:
            return {"tariff": Supply(scenario, partial(_total, self.tariff.bill, scenario))}
        if not self.mix.contracts:
            prices, step_h = scenario.need_prices("A charger mix"), scenario.timeline.step_h
            return {"prices": Supply(scenario, lambda ev_kw: prices.cost(scenario.base_kw + ev_kw, step_h))}
        supplies = {}
        for contract in self.mix.contracts:
            follows_spot = any(charge.rate == "spot" for charge in contract.charges)
            offered = scenario if follows_spot else replace(scenario, prices=None)
            priced = contract.priced(offered, self.calendar.holidays, remarks)
            supplies[contract.name] = Supply(priced, partial(_total, contract.bill, priced))
        if len({supply.scenario.need_prices("A contract").currency for supply in supplies.values()} - {""}) > 1:
            raise InputError("mix.contracts: are in different currencies. Give them all in one.")
        return supplies

    def _screened(self, supplies: dict[str, Supply], pool: Pool, arrivals: Arrivals) -> pd.DataFrame:
        """A row for each contract, strategy and mix."""
        sessions = next(iter(supplies.values())).scenario.sessions
        mixes = self.mix.mixes(len(np.unique(sessions.vehicle)) if self.fleet.source else most_at_once(sessions))
        counts = pd.DataFrame(mixes, columns=[kind.name for kind in self.mix.kinds])
        counts = counts.assign(chargers=mixes.sum(axis=1), fastest_pct=100 * mixes[:, -1] / mixes.sum(axis=1))
        cases, parts = [(name, strategy) for name in supplies for strategy in self.dispatch.strategies], []
        for contract, strategy in track(cases, "Screening the mixes"):
            scenario, bill = supplies[contract]
            choices = Choices.planned(scenario, pool, strategy, self.dispatch.options())
            takings = screen(scenario, arrivals, mixes, choices, bill)
            worth = pd.DataFrame(map(self._worth, self.mix.investment(mixes), takings.margin_per_year))
            parts.append(pd.concat([counts, worth, takings], axis=1))
        table = pd.concat(parts, keys=cases, names=["contract", "strategy", "mix"])
        baseline = (
            table.xs(cases[0][1], level="strategy").reindex(table.index.droplevel("strategy")).set_axis(table.index)
        )
        for gain, figure in {"margin_gain_pct": "margin_per_year", "npv_gain_pct": "npv"}.items():
            table[gain] = 100 * (table[figure] / baseline[figure].where(baseline[figure] > 0) - 1)
        return table.assign(npv_gain=table.npv - baseline.npv).reset_index().drop(columns="mix")

    def _worth(self, investment: float, margin_per_year: float) -> dict[str, float]:
        flows = self.mix.cash_flows(investment, margin_per_year)
        return {
            "investment": investment,
            "npv": npv(self.mix.discount_rate, flows),
            "irr_pct": 100 * irr(flows),
            "payback_years": payback_years(flows),
        }

    def _replayed(
        self, scenario: Scenario, pool: Pool, arrivals: Arrivals, best: pd.Series, remarks: Remarks
    ) -> Outcome:
        """The best mix under every strategy, with the network, the limits, the horizon and the stages."""
        counts: Ints = best[[kind.name for kind in self.mix.kinds]].to_numpy(np.int64)
        scenario = replace(scenario, sessions=pool.equip(scenario.sessions, arrivals.served_by(counts)))
        as_screened = partial(unlimited, options=self.dispatch.options())
        if self.mix.replay_days is not None:
            scenario = _busiest(scenario, self.mix.replay_days, as_screened(scenario, self.dispatch.strategies[0]))
        study, planned = self._levelling(scenario)
        audits = dict(zip(self.dispatch.strategies, study.audits(planned).values(), strict=True))
        margins = {name: (_margin(own), _margin(as_screened(scenario, name))) for name, own in audits.items()}
        found = findings(Dispatched(self, planned, audits, remarks))
        for name, (margin, screened) in margins.items():
            found.summary["strategies"][name] |= {"margin": margin, "screened_margin": screened}
        levelled = ["At a flat price max-profit has nothing to gain, so the replay runs min-variance in its place."]
        return Outcome(
            summary={"replay": found.summary},
            answer=[report.replay_sentence(scenario, audits, margins)],
            warnings=[*report.overstated(margins), *(f"Replay: {text}" for text in found.warnings)],
            assumptions=[*(levelled if study is not self else []), *(f"Replay: {text}" for text in found.assumptions)],
            files={f"replay/{name}": make for name, make in found.files.items()},
            chapters=lambda: [
                replace(part, title=f"The best mix, replayed: {part.title.lower()}") for part in found.chapters()
            ],
            details=found.details,
        )

    def _levelling(self, scenario: Scenario) -> tuple[Self, Scenario]:
        """At a flat price, the study and scenario in which min-variance delivers what max-profit would sell."""
        price, sessions = scenario.need_prices("A charger mix").import_per_kwh, scenario.sessions
        names = tuple(name.replace("max-profit", "min-variance") for name in self.dispatch.strategies)
        if np.ptp(price) > 1e-12 or names == self.dispatch.strategies or len(set(names)) < len(names):
            return self, scenario
        reach = sessions.soc_arrival + sessions.max_kw * sessions.stay_h * sessions.efficiency / sessions.capacity_kwh
        sold = np.where(sessions.fee_per_kwh > price[0], np.minimum(sessions.soc_stop, reach), 0)
        study = self.model_copy(update={"dispatch": self.dispatch.model_copy(update={"strategies": names})})
        return study, replace(scenario, sessions=replace(sessions, soc_target=np.maximum(sessions.soc_target, sold)))

    def _assumptions(self, scenario: Scenario) -> list[str]:
        mix, days = self.mix, scenario.timeline.hours / 24
        scaled = f" The period's {days:.4g} days stand for a whole year." * (not 0.99 < days * 24 / YEAR_H < 1.01)
        return [
            "A driver takes the slowest charger that meets the need, else a faster one, else a slower one, else none, "
            "and holds it for the whole stay. Drivers pay for metered energy, and come whatever the fee.",
            "Mixes are screened from one plan for each kind, without the network, the limits, the horizon and the "
            "stages. The replay of the best mix shows what those change. Where vehicles compete, to level the load or "
            "for a PV surplus, the screen is only an estimate.",
            f"Over {mix.years} years, money is discounted at {100 * mix.discount_rate:g} % and prices rise by "
            f"{100 * mix.inflation_rate:g} % a year. Upkeep is {100 * mix.upkeep_share:g} % of the investment a year. "
            f"Tax is {100 * mix.tax_rate:g} % of profit, after writing the investment off evenly. The fleet does not "
            f"grow, and nothing is left at the end.{scaled}",
        ]


def _total(bill: Callable[..., Any], scenario: Scenario, ev_kw: Floats) -> float:
    return bill(scenario, ev_kw, np.zeros_like(ev_kw)).total


def _margin(replayed: Audit) -> float:
    """Fees less the cost of energy, over the audit's own period."""
    return float(sold_kwh(replayed) @ replayed.scenario.sessions.fee_per_kwh) - replayed.figures()["charging_cost"]


def _busiest(scenario: Scenario, days: int, replayed: Audit) -> Scenario:
    """The scenario over some whole days around the audit's highest load."""
    timeline = scenario.timeline
    first = max(min(timeline.day[replayed.net_kw.argmax()] - days // 2, timeline.day[-1] + 1 - days), 0)
    start, end = np.searchsorted(timeline.day, [first, first + days]).tolist()
    part = replace(timeline, start=timeline.times[start].to_pydatetime(), steps=end - start)
    sessions, skipped_h = scenario.sessions, start * timeline.step_h
    shifted = replace(sessions, arrival_h=sessions.arrival_h - skipped_h, departure_h=sessions.departure_h - skipped_h)
    return scenario.during(start, part, shifted)


def _summary(mixes: report.Mixes) -> dict[str, Any]:
    """For each strategy, its best mix under any contract, and under each."""
    strategies: dict[str, Any] = {}
    for strategy, rows in mixes.bests.groupby("strategy", sort=False):
        by_contract = rows.drop(columns="strategy").set_index("contract").to_dict("index")
        contract = rows.contract[rows.npv.idxmax()]
        strategies[str(strategy)] = {"contract": contract, **by_contract[contract], "contracts": by_contract}
    return {"currency": mixes.currency, "best": dict(mixes.best), "strategies": strategies}
