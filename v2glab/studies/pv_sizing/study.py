"""Search the sizes under each strategy, and set the best beside the site as it stands."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import pandas as pd
from pydantic import model_validator

from v2glab.economics import irr, npv, payback_years
from v2glab.errors import suggestion
from v2glab.exports.results import totals
from v2glab.reports import bills, dispatch_answer
from v2glab.reports.pv_sizing import Sizing
from v2glab.reports.words import duration
from v2glab.scheduling import Audit
from v2glab.studies.inputs.emissions import DEFINITIONS
from v2glab.studies.inputs.pv import PVSection
from v2glab.studies.inputs.tariff import TariffSection, tariff_of
from v2glab.studies.outcome import Outcome
from v2glab.studies.pv_sizing.keys import SensitivitySection, SizingSection
from v2glab.studies.pv_sizing.search import Site, Trial, cheapest, search
from v2glab.studies.pv_sizing.sensitivity import monthly, sensitivities
from v2glab.studies.site import SiteStudy

EXISTING = "existing PV"
PLAUSIBLE_PEAK = 0.3, 1.3  # of an array's size


class PVSizingStudy(SiteStudy):
    default_title = "PV sizing"
    sweep_figures = ("net_annual_cost", "pv_kw", "self_sufficiency_pct")

    pv: PVSection
    """The output of an array of any size, which is scaled to each size tried."""
    tariff: TariffSection
    sizing: SizingSection
    sensitivity: SensitivitySection = SensitivitySection()

    @model_validator(mode="after")
    def _items_exist(self) -> Self:
        names = [charge.name for charge in self.tariff.charges]
        for name in set(self.retail_items()) - set(names):
            raise ValueError(f"sensitivity.price_items: the tariff has no charge '{name}'. {suggestion(name, names)}")
        return self

    def retail_items(self) -> list[str]:
        on_imports = [charge.name for charge in self.tariff.charges if charge.per in ("kWh", "kWh-net")]
        return list(self.sensitivity.price_items or on_imports)

    def run(self) -> Outcome:
        scenario, remarks = self.inputs()
        site, tariff, first = Site(self, scenario), tariff_of(scenario), self.dispatch.strategies[0]
        trials = {name: search(site, name) for name in self.dispatch.strategies}
        existing, chosen = trials[first][0], {name: cheapest(own) for name, own in trials.items()}
        audits = {name: site.audit(name, trial.size_kw) for name, trial in chosen.items()}
        as_it_stands = site.audit(first, existing.size_kw)
        best = min(chosen, key=lambda name: round(chosen[name].net_cost, 4))  # a tie goes to the first
        summary = {
            "currency": tariff.currency,
            "best_strategy": best,
            "chargers": site.chargers,
            "most_at_once": site.most_at_once,
            "pv_kwh_per_kw": site.yearly_kwh_per_kw,
            "pv_cost_per_kwh": site.pv_cost_per_kwh,
            "existing": {"strategy": first, **_figures(existing, as_it_stands)},
            "strategies": {
                name: _figures(trial, audits[name]) | _against(site, trial, existing, trials[name][0])
                for name, trial in chosen.items()
            },
        }
        itemised = {name: trial.bill for name, trial in {EXISTING: existing, **chosen}.items()}
        sizes, sensitivity, months = _sizes(trials), sensitivities(site, trials, best), monthly(site, trials)
        sizing = Sizing(summary, sizes, sensitivity, months, audits, bills.itemised(tariff, itemised))
        files = {"sizes.csv": sizes.copy, "sensitivity.csv": sensitivity.copy, "months.csv": months.copy}
        files |= {f"{name}/totals.csv": partial(totals, audits[name]) for name in audits}
        files |= {f"{name}/bill.csv": partial(bills.table, tariff, itemised[name]) for name in audits}
        return Outcome(
            summary=summary,
            answer=sizing.answer(),
            warnings=[*_warnings(site, chosen), *dispatch_answer.warnings(audits | {EXISTING: as_it_stands})],
            assumptions=[*_assumptions(site), *dispatch_answer.assumptions(scenario, audits)],
            files=files,
            chapters=sizing.chapters,
            details=audits,
        ).joined(remarks.outcome())


def _figures(trial: Trial, audit: Audit) -> dict[str, Any]:
    return {
        "pv_kw": trial.size_kw,
        "net_annual_cost": trial.net_cost,
        "annual_costs": trial.costs._asdict(),
        **trial.figures,
        **audit.figures(),
        "bill": {"total": trial.bill.total, "items": trial.bill.items},
    }


def _against(site: Site, trial: Trial, existing: Trial, unchanged: Trial) -> dict[str, Any]:
    """Changes from the `existing` case; and the added PV as an investment, against the same strategy `unchanged`."""
    sizing, added_kw = site.study.sizing, trial.size_kw - existing.size_kw
    figures = {
        "added_kw": added_kw,
        "annual_saving": existing.net_cost - trial.net_cost,
        "cost_change_pct": _change_pct(trial.net_cost, existing.net_cost),
        "peak_change_pct": _change_pct(trial.figures["peak_kw"], existing.figures["peak_kw"]),
    }
    if not (sizing.pv_cost_per_kw and added_kw):
        return figures
    income = unchanged.costs.grid - trial.costs.grid - sizing.pv_upkeep_per_kw * added_kw
    flows = [-sizing.pv_cost_per_kw * added_kw, *[income] * sizing.pv_life_years]
    worth = {"npv": npv(sizing.interest, flows), "irr_pct": 100 * irr(flows), "payback_years": payback_years(flows)}
    return figures | {"added_pv": worth}


def _change_pct(value: float, before: float) -> float | None:
    return 100 * (value - before) / abs(before) if before else None


def _sizes(trials: dict[str, list[Trial]]) -> pd.DataFrame:
    """sizes.csv: every trial."""
    return pd.DataFrame(
        {"strategy": name, "pv_kw": trial.size_kw, "net_annual_cost": trial.net_cost}
        | {f"annual_costs.{part}": cost for part, cost in trial.costs._asdict().items()}
        | trial.figures
        for name, own in trials.items()
        for trial in own
    )


def _warnings(site: Site, chosen: dict[str, Trial]) -> Iterator[str]:
    if capped := [name for name, trial in chosen.items() if trial.size_kw == site.max_kw]:
        yield (
            f"{', '.join(capped)}: the cost is still falling at the largest size tried, {site.max_kw:,g} kW. "
            "If there is room for more, raise sizing.max_kw."
        )
    if site.years % 1:
        yield (
            f"The period is {duration(site.scenario.timeline.hours)}, and its costs are scaled to a year. "
            "Seasons differ, so size PV on a whole year."
        )
    if not PLAUSIBLE_PEAK[0] < site.given_kw.max() / site.profile_kw < PLAUSIBLE_PEAK[1]:
        yield (
            f"The PV output peaks at {site.given_kw.max():,.1f} kW, but is taken for that of {site.profile_kw:,g} kW. "
            "Check sizing.profile_kw."
        )
    if site.chargers < site.most_at_once:
        yield (
            f"{site.chargers:,} chargers are paid for, but up to {site.most_at_once:,} vehicles are plugged in at "
            "once. All of them charge."
        )


def _assumptions(site: Site) -> list[str]:
    return [
        "The net annual cost is the bill, plus the PV (the existing too) and the chargers, less the drivers' fees. "
        "Prices stay as they are, panels do not age, and limits are checked but do not bound the size.",
        f"The PV output is taken for that of {site.profile_kw:,g} kW and scaled, so that a kW yields "
        f"{site.yearly_kwh_per_kw:,.0f} kWh a year. Every size from {site.study.sizing.existing_kw:,g} to "
        f"{site.max_kw:,g} kW in sizes.csv was planned and audited afresh.",
        "The sensitivities put other prices on the same schedules, and read between the sizes tried. Another fleet is "
        "planned afresh with each vehicle standing for several; a [sweep] also reports the limits that it breaks.",
        DEFINITIONS,
    ]
