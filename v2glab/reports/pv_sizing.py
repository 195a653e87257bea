"""The answer to "how much PV?", in words, tables and plots."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from v2glab.reports.dispatch_answer import broken_limits
from v2glab.reports.page import Block, Chapter, Table
from v2glab.reports.plots import COLOURS, GREY, Plot, plot_steps
from v2glab.reports.words import amount, joined, money
from v2glab.scheduling import Audit
from v2glab.scheduling.audit import leaves_short

NEAR = 0.01  # of the least cost
SIZE = "Best PV size (kW)"
COST_HEADINGS = {
    "pv_kw": "PV (kW)",
    "net_annual_cost": "Net annual cost",
    "cost_change_pct": "Change (%)",
    "annual_costs.grid": "Bill",
    "annual_costs.pv": "PV",
    "annual_costs.chargers": "Chargers",
    "annual_costs.fees": "Fees",
}
ENERGY_HEADINGS = {
    "peak_kw": "Peak (kW)",
    "ev_peak_kw": "Vehicles' peak (kW)",
    "import_kwh": "Imported (kWh)",
    "export_kwh": "Exported (kWh)",
    "self_consumption_pct": "Self-consumption (%)",
    "self_sufficiency_pct": "Self-sufficiency (%)",
    "shortfall_kwh": "Shortfall (kWh)",
    "co2_kg": "CO₂ (kg)",
}
HEADINGS = COST_HEADINGS | ENERGY_HEADINGS


@dataclass(frozen=True, eq=False)
class Sizing:
    """A pv-sizing study's summary and its three tables, with each strategy's audit and bill at its best size."""

    summary: Mapping[str, Any]
    sizes: pd.DataFrame
    sensitivity: pd.DataFrame
    months: pd.DataFrame
    audits: Mapping[str, Audit]
    bills: Table

    @property
    def best(self) -> str:
        return self.summary["best_strategy"]

    def answer(self) -> list[str]:
        strategies = self.summary["strategies"]
        lines = [f"{name}: {'; '.join(self._findings(own))}." for name, own in strategies.items()]
        return [self._verdict() + self._caveat(), *self._robustness(), *lines]

    def chapters(self) -> list[Chapter]:
        return [
            Chapter("How much PV", [*self._cases(), self._cost_curves(), self._energy_curves()]),
            Chapter("Power", [self._weeks()]),
            Chapter(f"Other prices and fleets, with {self.best}", list(self._sensitivities())),
            Chapter("Bill", [self.bills]),
        ]

    def _money(self, value: float) -> str:
        return money(value, self.summary["currency"])

    def _cost_label(self) -> str:
        return f"Net annual cost ({self.summary['currency']})".removesuffix(" ()")

    def _verdict(self) -> str:
        own, existing = self.summary["strategies"][self.best], self.summary["existing"]
        before = f"the existing {amount(existing['pv_kw'])} kW" if existing["pv_kw"] else "no PV"
        size = f"{amount(own['pv_kw'])} kW of PV" if own["added_kw"] else before
        text = (
            f"The net annual cost is least with {size} and {self.best} charging: {self._money(own['net_annual_cost'])}"
        )
        if own["annual_saving"] <= 0:
            return f"{text}. More PV does not pay."
        share = "" if own["cost_change_pct"] is None else f" ({-own['cost_change_pct']:.1f} %)"
        saving = f"{self._money(own['annual_saving'])}{share}"
        return f"{text}, which is {saving} less than with {before} and {existing['strategy']} charging."

    def _caveat(self) -> str:
        """Charging can be cheap for a bad reason."""
        audit = self.audits[self.best]
        faults = ["leaves drivers short"] * leaves_short(audit) + [f"breaks {limit}" for limit in broken_limits(audit)]
        return f" But it {joined(faults)}." if faults else ""

    def _robustness(self) -> Iterator[str]:
        curve = self.sizes[self.sizes.strategy == self.best]
        sizes_kw = np.union1d(curve.pv_kw, np.linspace(curve.pv_kw.min(), curve.pv_kw.max(), 1001))
        costs = np.interp(sizes_kw, curve.pv_kw, curve.net_annual_cost)
        low, high = (
            amount(float(f"{kw:.3g}")) for kw in sizes_kw[costs <= costs.min() + NEAR * abs(costs.min())][[0, -1]]
        )
        if low != high:
            yield f"Any size from {low} to {high} kW costs within {NEAR * 100:g} % of that."

    def _findings(self, own: Mapping[str, Any]) -> Iterator[str]:
        yield f"{amount(own['pv_kw'])} kW and {self._money(own['net_annual_cost'])} a year"
        change = "" if own["peak_change_pct"] is None else f" ({own['peak_change_pct']:+z.0f} %)"
        yield f"peak {amount(own['peak_kw'])} kW{change}"
        if own["pv_kw"]:
            yield f"self-consumption {own['self_consumption_pct']:.0f} %"
            yield f"self-sufficiency {own['self_sufficiency_pct']:.0f} %"
        if (worth := own.get("added_pv")) and np.isfinite(worth["payback_years"]):
            yield f"the added PV pays back in {worth['payback_years']:.1f} years, IRR {worth['irr_pct']:.1f} %"
        if own["shortfall_kwh"]:
            yield f"drivers short by {amount(own['shortfall_kwh'])} kWh"

    def _cases(self) -> list[Table]:
        existing = self.summary["existing"]
        cases = {f"{existing['strategy']}, as it stands": existing, **self.summary["strategies"]}
        frame = pd.json_normalize(list(cases.values())).set_axis(pd.Index(cases, name="Strategy"))
        formats = {heading: ",.1f" if key.endswith("_pct") else ",.0f" for key, heading in HEADINGS.items()}
        del formats[HEADINGS["pv_kw"]]
        parts = {
            f"A year's costs at each strategy's best size, with {self.summary['chargers']:,} chargers.": COST_HEADINGS,
            "Power and energy over the period.": ENERGY_HEADINGS,
        }
        return [
            Table(caption, frame.filter(keys).rename(columns=HEADINGS).reset_index(), formats)
            for caption, keys in parts.items()
        ]

    def _cost_curves(self) -> Plot:
        with Plot("The net annual cost against the size of the PV. Dots mark each strategy's least.") as plot:
            axes = plot.axes[0]
            for name, curve in self.sizes.groupby("strategy", sort=False):
                (line,) = axes.plot(curve.pv_kw, curve.net_annual_cost, label=name)
                own = self.summary["strategies"][name]
                axes.plot(own["pv_kw"], own["net_annual_cost"], "o", color=line.get_color())
            axes.set(xlabel="PV size (kW)", ylabel=self._cost_label())
            _with_commas(axes)
        return plot

    def _energy_curves(self) -> Plot:
        keys = "import_kwh", "self_consumption_pct", "self_sufficiency_pct"
        with Plot("More PV covers more of the demand, and less of it is used on the site.", 1, 3, height=2.2) as plot:
            for axes, key in zip(plot.axes, keys, strict=True):
                for name, curve in self.sizes.groupby("strategy", sort=False):
                    axes.plot(curve.pv_kw, curve[key], label=name)
                axes.set(xlabel="PV size (kW)", title=HEADINGS[key])
                _with_commas(axes)
        return plot

    def _weeks(self) -> Plot:
        """Of the weeks with much charging, those with the most and the least sun."""
        audit = self.audits[self.best]
        scenario, week = audit.scenario, audit.scenario.timeline.day // 7
        length = np.bincount(week)
        pv_kw, ev_kw = (np.bincount(week, np.abs(power)) / length for power in (scenario.pv_kw, audit.ev_kw))
        whole = length >= 0.95 * length.max()
        busy = np.flatnonzero(whole & (ev_kw >= 0.75 * ev_kw[whole].max()))
        weeks = list(dict.fromkeys([busy[pv_kw[busy].argmax()], busy[pv_kw[busy].argmin()]]))
        which = "The sunniest and the dullest of the busy weeks" if len(weeks) > 1 else "A busy week"
        series = {
            "load": (scenario.load_kw, GREY),
            "PV": (scenario.pv_kw, COLOURS[4]),
            "vehicles": (audit.ev_kw, COLOURS[2]),
            "at the meter": (audit.net_kw, COLOURS[-1]),
        }
        with Plot(f"{which}, with {self.best} and its best size.", len(weeks), height=2.2) as plot:
            for axes, number in zip(plot.axes, weeks, strict=True):
                steps = slice(*np.searchsorted(week, [number, number + 1]))
                for label, (power_kw, colour) in series.items():
                    plot_steps(axes, scenario.timeline, power_kw, steps, label=label, color=colour, linewidth=1)
                axes.set(
                    ylabel="Power (kW)", xlabel="Time (local)", title=f"From {scenario.timeline.stamp(steps.start)}"
                )
        return plot

    def _sensitivities(self) -> Iterator[Block]:
        rows = dict(list(self.sensitivity[self.sensitivity.strategy == self.best].groupby("question")))
        caption = "The cost of PV and the size of the fleet."
        label = f"Cost of PV ({self.summary['currency'] or 'money'}/kWh)"
        yield self._responses(caption, rows["pv cost and fleet"], "pv_cost_per_kwh", label)
        yield self._responses("The retail price.", rows["retail price"], "price_change_pct", "Change in price (%)")
        if self.sensitivity.at_max_kw.any():
            yield f"No size above {amount(self.sizes.pv_kw.max())} kW was tried, and some settings would take more."
        costs = rows["charger cost and fee"].pivot(
            index="charger_cost", columns="fee_per_kwh", values="net_annual_cost"
        )
        costs = costs.rename(columns="Fee of {:g} per kWh".format).rename_axis("Price of a charger").reset_index()
        caption = "The net annual cost by the price of a charger and the drivers' fee. Neither moves the best size."
        yield Table(caption, costs, dict.fromkeys(costs, ",.0f"))
        months = self.months[self.months.strategy == self.best]
        if len(months) > 1:
            with Plot("The size that each month would choose alone, and the whole period's.", height=1.9) as plot:
                plot.axes[0].bar(months.month, months.pv_kw, color=GREY)
                plot.axes[0].axhline(self.summary["strategies"][self.best]["pv_kw"], color=COLOURS[-1], linestyle="--")
                plot.axes[0].set(xlabel="Month (local)", ylabel=SIZE, xticks=months.month[:: -(-len(months) // 12)])
                plot.axes[0].grid(False, axis="x")
            yield plot

    def _responses(self, caption: str, rows: pd.DataFrame, key: str, label: str) -> Plot:
        titles = {"pv_kw": SIZE, "net_annual_cost": self._cost_label()}
        with Plot(caption, 1, 2, height=2.3) as plot:
            for axes, (figure, title) in zip(plot.axes, titles.items(), strict=True):
                for factor, line in rows.groupby("fleet_factor"):
                    name = f"fleet × {factor:g}" if rows.fleet_factor.nunique() > 1 else None
                    axes.plot(line[key], line[figure], "o-", markersize=3.5, label=name)
                axes.set(xlabel=label, title=title)
                _with_commas(axes)
        return plot


def _with_commas(axes: Any) -> None:
    axes.yaxis.set_major_formatter("{x:,.10g}")
