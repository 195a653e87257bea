"""[owners]: what each vehicle's owner pays in a year, with and without compensation for discharging.

Eqs. 9 and 10 of Secchi, Macii, Barchi and Marinelli. An owner is a house with its load, PV and vehicles on one meter,
or else a vehicle on a meter of its own.
"""

from functools import partial

import numpy as np
import pandas as pd

from v2glab.arrays import Floats, Ints
from v2glab.economics import Prices
from v2glab.fleet.ageing import YEAR_H, watched_h
from v2glab.reports import owners as report
from v2glab.scheduling import Audit, Houses
from v2glab.studies.ageing import AgeingSection
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Fraction, NonNegative, Section
from v2glab.studies.site import Dispatched

METERS_AT_ONCE = 64


class OwnersSection(Section):
    """Add it, even empty, to report what each vehicle's owner pays in a year.

    Money is in the currency of the study's prices. The defaults are euros in Italy in 2023.
    """

    battery_per_kwh: NonNegative = 139.0
    """The price of a new battery. It is spread over the battery's life, if that is shorter than `ageing.years`."""
    charger_per_year: NonNegative = 205.0
    """What a charger costs to own."""
    v2g_charger_per_year: NonNegative = 273.0
    """The same for a vehicle that discharges under the strategy."""
    refund_share: Fraction = 1.0
    """The compensation: the share of the import price that is refunded on each kWh discharged."""

    def assess(self, run: Dispatched) -> Outcome:
        prices = run.scenario.need_prices("[owners]")
        if not len(run.scenario.sessions):
            return Outcome()
        ageing = getattr(run.study, "ageing", None) or AgeingSection()
        worn = ageing.by_vehicle(run)
        tables = {name: self._cash_flows(audit, worn[name], ageing.years) for name, audit in run.audits.items()}
        baseline = next(iter(tables.values()))
        tables = {name: _with_savings(table, baseline) for name, table in tables.items()}
        meter = "a house, with its load and PV on the same meter" if "house" in baseline else "a vehicle, metered alone"
        assumption = (
            f"Owners: each is {meter}, and pays the study's prices, scaled to a year. A charger costs "
            f"{self.charger_per_year:,g} a year, or {self.v2g_charger_per_year:,g} if it discharges. A battery costs "
            f"{self.battery_per_kwh:,g} a kWh if it wears out within {ageing.years:g} years. Compensation refunds "
            f"{100 * self.refund_share:g} % of the import price on what is discharged, but not the losses."
        )
        return Outcome(
            summary={"strategies": {name: {"owners": _figures(table)} for name, table in tables.items()}},
            answer=report.owner_sentences(tables, prices.currency),
            assumptions=[*(f"Ageing: {text}" for text in ageing.assumptions(run)), assumption],
            files={f"{name}/owners.csv": partial(pd.DataFrame, table) for name, table in tables.items()},
            chapters=lambda: [report.owners_chapter(tables, prices.currency)],
        )

    def _cash_flows(self, audit: Audit, worn: pd.DataFrame, vehicle_years: float) -> pd.DataFrame:
        """A row for each owner, in money a year, from a row of ageing for each vehicle."""
        scenario, sessions, slots = audit.scenario, audit.scenario.sessions, audit.scenario.slots
        prices, step_h = scenario.need_prices("[owners]"), scenario.timeline.step_h
        _, first, own = np.unique(sessions.vehicle, return_index=True, return_inverse=True)
        houses = scenario.houses if (sessions.house >= 0).all() else None
        per_year = YEAR_H / (scenario.timeline.hours if houses else watched_h(sessions, scenario.timeline.hours))

        def yearly(p_kw: Floats, per_kwh: Floats) -> Floats:
            return np.bincount(own, slots.by_session(p_kw * per_kwh[slots.step])) * step_h * per_year

        p_kw, discharges = audit.delivered.p_kw, np.bincount(own, audit.discharged_kwh) > 1e-6
        worn_out = worn.life_years <= vehicle_years
        table = worn[["vehicle", "first_session", "v2g"]].assign(
            battery=worn_out * self.battery_per_kwh * worn.capacity_kwh / worn.life_years,
            charger=np.where(discharges, self.v2g_charger_per_year, self.charger_per_year),
            compensation=self.refund_share * yearly(np.maximum(-p_kw, 0), prices.import_per_kwh),
        )
        if houses is None:
            bought, sold = np.maximum(p_kw, 0), np.minimum(p_kw, 0)
            energy = yearly(bought, prices.import_per_kwh) + yearly(sold, prices.export_per_kwh)
            table = table.assign(pv=False, energy=energy)
        else:
            table = _by_house(table, sessions.house[first], houses)
            table["energy"] = _house_bills(audit, houses, table.index.to_numpy(), prices) * per_year
        table["cost"] = table.energy + table.battery + table.charger
        return table.assign(compensated_cost=table.cost - table.compensation).reset_index(drop=True)


def _by_house(vehicles: pd.DataFrame, house: Ints, houses: Houses) -> pd.DataFrame:
    table = vehicles.groupby(house).agg({"v2g": "max", "battery": "sum", "charger": "sum", "compensation": "sum"})
    table.insert(0, "house", np.array(houses.name)[table.index])
    table.insert(1, "pv", houses.pv_kw.max(axis=0)[table.index] > 0)
    return table


def _house_bills(audit: Audit, houses: Houses, owners: Ints, prices: Prices) -> Floats:
    """What each of these houses pays over the period: the tariff's whole bill, or else energy at the prices."""
    scenario, bills = audit.scenario, []
    ev_kw = scenario.slots.by_group(audit.delivered.p_kw, scenario.sessions.house, len(houses))
    for some in np.array_split(owners, -(-len(owners) // METERS_AT_ONCE)):
        net_kw = houses.load_kw[:, some] - houses.pv_kw[:, some] + ev_kw[:, some]
        if prices.tariff is None:
            bills += [prices.cost(one_kw, scenario.timeline.step_h) for one_kw in net_kw.T]
        else:
            bills += list(prices.tariff.bill(net_kw).total)
    return np.array(bills)


def _with_savings(table: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """Savings against the baseline's uncompensated cost. An owner who pays nothing there has no percentage."""
    before = baseline.cost.where(baseline.cost > 0)
    saving, compensated = ((baseline.cost - cost).round(6) for cost in (table.cost, table.compensated_cost))
    return table.assign(
        saving=saving,
        compensated_saving=compensated,
        saving_pct=100 * saving / before,
        compensated_saving_pct=100 * compensated / before,
    )


def _figures(table: pd.DataFrame) -> dict[str, object]:
    """Medians over all owners, over those whose vehicle can discharge, and over those of them who have PV."""
    columns = ["cost", "compensated_cost", "saving_pct", "compensated_saving_pct"]
    groups = {"v2g": table[table.v2g], "v2g_with_pv": table[table.v2g & table.pv]}
    return {
        **table[columns].median(),
        "compensation_total": table.compensation.sum(),
        "batteries_replaced": np.count_nonzero(table.battery),
        **{name: dict(group[columns].median()) for name, group in groups.items()},
    }
