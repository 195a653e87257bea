"""The best size at other prices, for other fleets and for single months (the paper's section 5.4).

The trials' bills are itemised, so no schedule is planned again. Between their sizes, a bill is a monotone cubic.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.studies.inputs.tariff import tariff_of
from v2glab.studies.pv_sizing.search import Site, Trial

FINE_SIZES = 2001
MULTIPLES = (0.5, 0.75, 1.25, 1.5)


def sensitivities(site: Site, trials: dict[str, list[Trial]]) -> pd.DataFrame:
    """sensitivity.csv: a row for each strategy and setting, under the `question` that it answers."""
    rows = [
        {"question": question, "strategy": strategy, **setting, **_at_prices(site, own, **setting)}
        for question, setting in _settings(site)
        for strategy, own in trials.items()
    ]
    return pd.DataFrame(rows)


def monthly(site: Site, trials: dict[str, list[Trial]]) -> pd.DataFrame:
    """months.csv: the size that each month would choose alone. PV is paid for by its yield, and chargers by time."""
    tariff, fee_per_kwh, rows = tariff_of(site.scenario), site.study.sizing.fee_per_kwh, []
    years = np.array([steps.stop - steps.start for steps in tariff.month_steps]) * site.years / tariff.timeline.steps
    for (strategy, own), (number, month) in product(trials.items(), enumerate(tariff.months)):
        running = [trial.bills.by_month[number, 0] - fee_per_kwh * trial.vehicles_kwh[number] for trial in own]
        fixed, per_kw = own[0].costs.chargers * years[number], site.kwh_per_kw[number] * site.pv_cost_per_kwh
        size_kw, cost = _least(own, np.array(running) + fixed, per_kw)
        rows.append({"strategy": strategy, "month": month, "pv_kw": size_kw, "net_cost": cost})
    return pd.DataFrame(rows)


def _settings(site: Site) -> Iterator[tuple[str, dict[str, Any]]]:
    sizing, asked = site.study.sizing, site.study.sensitivity
    own = {
        "pv_cost_per_kwh": site.pv_cost_per_kwh,
        "fleet_factor": 1.0,
        "price_change_pct": 0.0,
        "charger_cost": sizing.charger_cost,
        "fee_per_kwh": sizing.fee_per_kwh,
    }
    defaults = {
        "pv_cost_per_kwh": [multiple * site.pv_cost_per_kwh for multiple in MULTIPLES],
        "charger_cost": [multiple * sizing.charger_cost for multiple in (0, 0.5, 1.5)],
    }

    def values(key: str) -> Iterable[float]:
        return sorted({own[key], *(getattr(asked, key) or defaults[key])})

    questions = {
        "pv cost and fleet": ("pv_cost_per_kwh", "fleet_factor"),
        "retail price": ("price_change_pct",),
        "charger cost and fee": ("charger_cost", "fee_per_kwh"),
    }
    for question, keys in questions.items():
        for chosen in product(*map(values, keys)):
            yield question, own | dict(zip(keys, chosen, strict=True))


def _at_prices(
    site: Site,
    trials: list[Trial],
    pv_cost_per_kwh: float,
    fleet_factor: float,
    price_change_pct: float,
    charger_cost: float,
    fee_per_kwh: float,
) -> dict[str, Any]:
    fleet, retail = list(site.fleet_factors).index(fleet_factor), site.study.retail_items()
    weights = 1 + price_change_pct / 100 * np.isin(trials[0].bills.names, retail)
    bills = np.array([weights @ trial.bills.amounts[..., fleet].sum(axis=1) for trial in trials])
    fees = fee_per_kwh * fleet_factor * np.array([trial.vehicles_kwh.sum() for trial in trials])
    chargers = site.chargers * fleet_factor * site.study.sizing.yearly_charger_cost(charger_cost)
    costs, per_kw = (bills - fees) / site.years + chargers, site.yearly_kwh_per_kw * pv_cost_per_kwh
    size_kw, cost = _least(trials, costs, per_kw)
    return {
        "pv_kw": size_kw,
        "net_annual_cost": cost,
        "cost_with_existing_pv": costs[0] + per_kw * trials[0].size_kw,
        "at_max_kw": size_kw == site.max_kw,
    }


def _least(trials: list[Trial], costs: Floats, per_kw: float) -> tuple[float, float]:
    """The size, and the sum, at which the trials' `costs` and the PV's own are least together."""
    from scipy.interpolate import PchipInterpolator

    tried_kw = [trial.size_kw for trial in trials]
    sizes_kw = np.union1d(tried_kw, np.linspace(tried_kw[0], tried_kw[-1], FINE_SIZES))
    totals = PchipInterpolator(tried_kw, costs)(sizes_kw) + per_kw * sizes_kw
    return float(sizes_kw[totals.argmin()]), float(totals.min())
