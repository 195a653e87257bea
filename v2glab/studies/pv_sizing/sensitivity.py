"""The best size at other prices, for other fleets and for single months (the paper's section 5.4).

The trials' bills are itemised, so other prices need no new plan. Between sizes, a bill is a monotone cubic.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.studies.inputs.tariff import tariff_of
from v2glab.studies.pv_sizing.search import Site, Trial, search

FINE_SIZES = 2001
MULTIPLES = np.array([0.5, 0.75, 1.25, 1.5])
QUESTIONS = {
    "pv cost and fleet": ("pv_cost_per_kwh", "fleet_factor"),
    "retail price": ("price_change_pct",),
    "charger cost and fee": ("charger_cost", "fee_per_kwh"),
}


class Setting(NamedTuple):
    pv_cost_per_kwh: float
    fleet_factor: float
    price_change_pct: float
    charger_cost: float
    fee_per_kwh: float


def sensitivities(site: Site, trials: dict[str, list[Trial]], best: str) -> pd.DataFrame:
    """sensitivity.csv: a row for each setting and strategy, under its `question`. Only `best` tries other fleets."""
    first = next(iter(trials))
    fleets = {1.0: (site, trials[first][0], trials)}
    for factor in sorted(set(site.study.sensitivity.fleet_factor) - {1.0}):
        other = replace(site, fleet_factor=factor)
        fleets[factor] = other, Trial.of(other, first, site.study.sizing.existing_kw), {best: search(other, best)}
    rows = []
    for question, setting in _settings(site):
        fleet, existing, by_strategy = fleets[setting.fleet_factor]
        for strategy, own in by_strategy.items():
            found = _best_at(setting, fleet, own, existing)
            rows.append({"question": question, "strategy": strategy, **setting._asdict(), **found})
    return pd.DataFrame(rows)


def monthly(site: Site, trials: dict[str, list[Trial]]) -> pd.DataFrame:
    """months.csv: the size that each month would choose alone. PV is paid for by its yield, and chargers by time."""
    tariff, rows = tariff_of(site.scenario), []
    years = np.array([steps.stop - steps.start for steps in tariff.month_steps]) * site.years / tariff.timeline.steps
    for (strategy, own), (number, month) in product(trials.items(), enumerate(tariff.months)):
        running = [trial.bill.by_month[number] - trial.fees[number] for trial in own]
        fixed, per_kw = own[0].costs.chargers * years[number], site.kwh_per_kw[number] * site.pv_cost_per_kwh
        size_kw, cost = _least(own, np.array(running) + fixed, per_kw)
        rows.append({"strategy": strategy, "month": month, "pv_kw": size_kw, "net_cost": cost})
    return pd.DataFrame(rows)


def _settings(site: Site) -> Iterator[tuple[str, Setting]]:
    sizing, asked = site.study.sizing, site.study.sensitivity
    own = Setting(site.pv_cost_per_kwh, 1.0, 0.0, sizing.charger_cost, site.fee_per_kwh)

    def values(key: str) -> list[float]:
        given = getattr(asked, key)
        return sorted({getattr(own, key), *(MULTIPLES * getattr(own, key) if given is None else given)})

    for question, keys in QUESTIONS.items():
        for chosen in product(*map(values, keys)):
            yield question, own._replace(**dict(zip(keys, chosen, strict=True)))


def _best_at(setting: Setting, site: Site, trials: list[Trial], existing: Trial) -> dict[str, Any]:
    weights = 1 + setting.price_change_pct / 100 * np.isin(existing.bill.names, site.study.retail_items())
    chargers, per_kw = site.yearly_charger_cost(setting.charger_cost), site.yearly_kwh_per_kw * setting.pv_cost_per_kwh

    def besides_pv(trial: Trial) -> float:
        fees = trial.fees.sum() + (setting.fee_per_kwh - site.fee_per_kwh) * trial.vehicles_kwh
        return (weights @ trial.bill.amounts.sum(axis=1) - fees) / site.years + chargers

    size_kw, cost = _least(trials, np.array([besides_pv(trial) for trial in trials]), per_kw)
    return {
        "pv_kw": size_kw,
        "net_annual_cost": cost,
        "existing_annual_cost": besides_pv(existing) + per_kw * existing.size_kw,
        "at_max_kw": size_kw == site.max_kw,
    }


def _least(trials: list[Trial], costs: Floats, per_kw: float) -> tuple[float, float]:
    """The size, and the sum, at which the trials' `costs` and the PV's own are least together."""
    from scipy.interpolate import PchipInterpolator

    tried_kw = [trial.size_kw for trial in trials]
    sizes_kw = np.union1d(tried_kw, np.linspace(tried_kw[0], tried_kw[-1], FINE_SIZES))
    totals = PchipInterpolator(tried_kw, costs)(sizes_kw) + per_kw * sizes_kw
    return float(sizes_kw[totals.argmin()]), float(totals.min())
