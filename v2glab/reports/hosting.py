"""A hosting study's findings as figures, words, tables and plots."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from v2glab.errors import counted
from v2glab.reports import dispatch_answer
from v2glab.reports.page import Block, Chapter, Table
from v2glab.reports.plots import GREY, Plot, plot_limit, plot_steps
from v2glab.reports.words import amount, joined
from v2glab.scheduling import Audit, Scenario
from v2glab.scheduling.breaches import in_words
from v2glab.scheduling.hosting import RESOLUTION, Binding, Capacity, binding

FirstPlacement = Callable[[int], Mapping[str, Audit]]
"""Each strategy's audit with a number of vehicles, in the first placement."""

CASE_HEADINGS = {
    "vehicles": "Vehicles",
    "strategy": "Strategy",
    "hosted_pct": "Placements hosted (%)",
    "peak_kw": "Peak (kW)",
    "v_min_pu": "Lowest voltage (p.u.)",
    "shortfall_kwh": "Shortfall (kWh)",
    "discharged_kwh": "Discharged (kWh)",
    "owners_cost": "Owners' cost",
    "owners_cost_quadratic": "At the quadratic price (AUD)",
}


@dataclass(frozen=True, repr=False)
class Hosting:
    scenario: Scenario
    most: int
    empty: Audit
    """With no vehicle."""
    capacities: Mapping[str, list[Capacity]]
    """By strategy, one for each placement."""
    cases: pd.DataFrame
    """A row for each number of vehicles, strategy and placement."""

    def table(self) -> pd.DataFrame:
        def cells(bound: Binding | None) -> tuple[Any, ...]:
            return (bound.limit, bound.where, self.scenario.timeline.times[bound.step]) if bound else (None, None, None)

        rows = [
            (name, number, vehicles, *cells(bound))
            for name, capacities in self.capacities.items()
            for number, (vehicles, bound) in enumerate(capacities, 1)
        ]
        return pd.DataFrame(rows, columns=["strategy", "placement", "vehicles", "limit", "where", "time"])

    def summary(self) -> dict[str, Any]:
        strategies = {name: self._figures(name) for name in self.capacities}
        for row in self._case_means().to_dict("records"):
            strategies[row.pop("strategy")].setdefault("cases", {})[str(row.pop("vehicles"))] = row
        base = {key: self.empty.figures()[key] for key in ("peak_kw", "v_min_pu", "v_max_pu")}
        base["in_limits"] = binding(self.empty) is None
        return {"most_vehicles": self.most, "base": base, "strategies": strategies}

    def _figures(self, name: str) -> dict[str, Any]:
        counts, usual = [found.vehicles for found in self.capacities[name]], self._usual_binding(name)
        return {
            "vehicles": median_low(counts),
            "vehicles_min": min(counts),
            "vehicles_max": max(counts),
            "placements_unbound": sum(found.binding is None for found in self.capacities[name]),
            "limit": usual and usual.limit,
            "where": usual and usual.where,
        }

    def _usual_binding(self, name: str) -> Binding | None:
        """The kind of limit that binds in most placements, at its most frequent place."""
        bound = [found.binding for found in self.capacities[name] if found.binding]
        kinds, places = Counter(each.limit for each in bound), Counter(each[:2] for each in bound)
        return max(bound, key=lambda each: (kinds[each.limit], places[each[:2]]), default=None)

    def _case_means(self) -> pd.DataFrame:
        if self.cases.empty:
            return self.cases
        cases = self.cases.assign(hosted_pct=100.0 * self.cases.hosted).drop(columns=["placement", "hosted"])
        return cases.groupby(["vehicles", "strategy"], sort=False, as_index=False).mean()

    def answer(self) -> list[str]:
        place, figures = "feeder" if self.scenario.feeder else "site", self.summary()["strategies"]
        hosted = [
            f"{'at least ' * (own['vehicles'] == self.most)}{own['vehicles']:,} under {name}"
            for name, own in figures.items()
        ]
        placements = counted(len(next(iter(self.capacities.values()))), "placement")
        lines = [f"Vehicles that the {place} hosts, as the median of {placements}: {joined(hosted)}."]
        if broken := binding(self.empty):
            lines.insert(
                0,
                f"The {place} is out of limits with no vehicle at all: {self._described(broken)}. "
                "Only a strategy that mends this from the first vehicle on hosts any.",
            )
        else:
            low = f" and the voltage stays over {self.empty.figures()['v_min_pu']:.3f} p.u." if self.empty.grid else "."
            lines.append(f"With no vehicle, the load peaks at {amount(self.empty.net_kw.max())} kW{low}")
        return [*lines, *(self._finding(name, own) for name, own in figures.items()), *self._costs()]

    def _finding(self, name: str, own: dict[str, Any]) -> str:
        usual, capacities = self._usual_binding(name), self.capacities[name]
        if usual is None:
            return f"{name}: still in limits at {counted(self.most, 'vehicle')}, the most tried."
        low, high = own["vehicles_min"], own["vehicles_max"]
        span = counted(low, "vehicle") if low == high else f"{low:,} to {high:,} vehicles"
        share = sum(bool(found.binding and found.binding.limit == usual.limit) for found in capacities)
        text = f"{name}: {span}. With more, in {share} of {counted(len(capacities), 'placement')}, "
        unbound = f" In {own['placements_unbound']}, it is still in limits at the most tried."
        return f"{text}{self._described(usual)}.{unbound * bool(own['placements_unbound'])}"

    def _described(self, bound: Binding) -> str:
        where = in_words(bound.where)
        what = {
            "voltage": f"the voltage leaves its band at {where}",
            "loading": f"{where} is overloaded",
            "power": f"the net load passes {where}",
            "drivers": f"drivers are left short{f', most of all at {where}' * bool(self.scenario.feeder)}",
        }
        return f"{what[bound.limit]} ({self.scenario.timeline.stamp(bound.step)})"

    def _costs(self) -> Iterator[str]:
        means, prices = self._case_means(), self.scenario.prices
        if "owners_cost_quadratic" not in means:
            return
        fewest = means[means.vehicles == means.vehicles.min()]

        def paid(column: str) -> str:
            return joined(
                f"{amount(cost)} under {name}" for name, cost in zip(fewest.strategy, fewest[column], strict=True)
            )

        text = f"With {counted(means.vehicles.min(), 'vehicle')}, their houses pay {paid('owners_cost_quadratic')}"
        text += " in AUD at the quadratic price"
        yield text + (f"; at the study's prices, {paid('owners_cost')}." if prices else ".")

    def warnings(self) -> list[str]:
        warnings = [f"With no vehicle: {text}" for text in self.empty.warnings]
        if unbound := [name for name, found in self.capacities.items() if not all(each.binding for each in found)]:
            warnings.append(
                f"Under {joined(unbound)}, {counted(self.most, 'vehicle')} is where the search ends, not a limit. "
                "Raise hosting.most_vehicles to find one."
            )
        return warnings

    def assumptions(self, first_placement: FirstPlacement, shortfall_pct: float) -> list[str]:
        count = max(min(found[0].vehicles for found in self.capacities.values()), 1)
        drivers = f"drivers lack at most {shortfall_pct:g} % of" if shortfall_pct else "every driver gets"
        return [
            f"A number of vehicles is hosted if no limit is broken at any step, and {drivers} the energy that the "
            f"stay allows. The search is exact up to {2 / RESOLUTION:.0f} vehicles, and good to {RESOLUTION * 100:g} % "
            "beyond. It finds a number that is hosted while the next is not; with V2G, a larger one may be again.",
            f"What a strategy notes below is from the first placement, with {counted(count, 'vehicle')}.",
            *dispatch_answer.assumptions(self.scenario, first_placement(count)),
        ]

    def chapters(self, first_placement: FirstPlacement) -> list[Chapter]:
        table = self.table().dropna().groupby(["strategy", "limit", "where"], sort=False).vehicles
        limits = table.agg(["size", "min", "max"]).reset_index()
        limits.columns = ["Strategy", "Limit", "Where", "Placements", "Fewest vehicles", "Most vehicles"]
        blocks: list[Block] = [self._survival(), *([Table("What binds, and where.", limits)] if len(limits) else [])]
        chapters = [Chapter("Hosting capacity", blocks)]
        if not self.cases.empty:
            means = self._case_means().filter(list(CASE_HEADINGS)).rename(columns=CASE_HEADINGS)
            caption = "Means over the placements. Owners' costs are for all the energy of the houses with a vehicle."
            plots = [self._case(count, first_placement(count)) for count in self.cases.vehicles.unique()]
            chapters.append(Chapter("Cases", [Table(caption, means, {"Lowest voltage (p.u.)": ".3f"}), *plots]))
        return chapters

    def _survival(self) -> Plot:
        highest = min(self.most, int(1.1 * self.table().vehicles.max()) + 2)
        with Plot("The share of the placements that host a number of vehicles.") as plot:
            for name, capacities in self.capacities.items():
                counts = np.array([found.vehicles for found in capacities])
                edges = np.unique([0, *counts, highest])
                hosted_pct = 100 * (counts >= edges[:, None]).mean(axis=1)
                plot.axes[0].step(edges, hosted_pct, where="pre", label=name)
            plot.axes[0].set(xlabel="Vehicles (count)", ylabel="Placements hosted (%)")
            plot.axes[0].set(xlim=(0, highest), ylim=(-4, 104))
        return plot

    def _case(self, count: int, audits: Mapping[str, Audit]) -> Plot:
        timeline, limits, rows = self.scenario.timeline, self.scenario.limits, 1 + bool(self.scenario.feeder)
        with Plot(f"{counted(count, 'vehicle')}, in the first placement.", rows, height=2.1, sharex=True) as plot:
            for name, result in (("no vehicle", self.empty), *audits.items()):
                style: dict[str, Any] = {"label": name} | ({"color": GREY} if result is self.empty else {})
                plot_steps(plot.axes[0], timeline, result.net_kw, **style)
                if result.grid:
                    plot_steps(plot.axes[1], timeline, result.grid.lowest_banded.value, **style)
            panels = ("Net load (kW)", limits.import_kw), ("Lowest voltage (p.u.)", limits.v_min_pu)
            for axes, (label, limit) in zip(plot.axes, panels, strict=False):
                axes.set_ylabel(label)
                if np.isfinite(limit):
                    plot_limit(axes, limit)
        return plot
