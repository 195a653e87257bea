"""A charger-mix study in words, tables and plots."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from v2glab.errors import counted
from v2glab.reports.dispatch_answer import broken_limits
from v2glab.reports.page import Chapter, Table
from v2glab.reports.plots import COLOURS, GREY, Plot
from v2glab.reports.words import amount, duration, joined
from v2glab.scheduling import Audit, Scenario

MONEY_HEADINGS = {
    "investment": "Investment",
    "margin_per_year": "Margin a year",
    "npv": "NPV",
    "irr_pct": "IRR (%)",
}
SERVICE_HEADINGS = {
    "as_needed_pct": "As needed (%)",
    "faster_pct": "Faster (%)",
    "slower_pct": "Slower (%)",
    "turned_away_pct": "Turned away (%)",
    "need_met_pct": "Need met (%)",
}
GOOD_SERVICE_PCT = 90

Margins = Mapping[str, tuple[float, float]]
"""Each strategy's margin as replayed and as screened."""


@dataclass(frozen=True, eq=False)
class Mixes:
    table: pd.DataFrame
    """A row for each contract, strategy and mix."""
    kinds: list[str]
    """The columns that count the chargers, slowest first."""
    best: pd.Series
    currency: str
    years: int

    @cached_property
    def bests(self) -> pd.DataFrame:
        """The best mix for each contract and strategy."""
        return best_of(self.table, ["contract", "strategy"])

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """Every mix under the best one's contract and strategy."""
        return self.table[(self.table.contract == self.best.contract) & (self.table.strategy == self.best.strategy)]

    def money(self, value: float) -> str:
        return amount(value, self.currency)

    def named(self, row: pd.Series) -> str:
        kinds = [kind for kind in self.kinds if row[kind]]
        split = joined(f"{row[kind]:,} of {kind}" for kind in kinds) if len(kinds) > 1 else f"all of {kinds[0]}"
        return f"{counted(row.chargers, 'charger')} ({split})"


def best_of(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.loc[table.groupby(keys, sort=False).npv.idxmax()]


def answer(mixes: Mixes) -> list[str]:
    best, contracts = mixes.best, mixes.table.contract.unique()
    terms = f"under {best.strategy}" + (f" on the {best.contract} contract" if len(contracts) > 1 else "")
    verdict = "The best mix is" if best.npv > 0 else "No mix pays. The one that loses least is"
    rate = "" if np.isnan(best.irr_pct) else f", an IRR of {best.irr_pct:.1f} %"
    texts = [
        f"{verdict} {mixes.named(best)}, {terms}: an NPV of {mixes.money(best.npv)} over {mixes.years} years on "
        f"{mixes.money(best.investment)} invested{rate}. It turns away {best.turned_away_pct:.0f} % of drivers "
        f"and meets {best.need_met_pct:.0f} % of their need."
    ]
    serving = mixes.rivals[mixes.rivals.need_met_pct >= GOOD_SERVICE_PCT]
    if best.need_met_pct < GOOD_SERVICE_PCT and len(serving):
        good = serving.loc[serving.npv.idxmax()]
        texts.append(
            f"To meet {GOOD_SERVICE_PCT} % of the need, the best is {mixes.named(good)}, "
            f"with an NPV of {mixes.money(good.npv)}."
        )
    baseline, *managed = mixes.table.strategy.unique()
    same = mixes.table[(mixes.table[mixes.kinds] == best[mixes.kinds]).all(axis=1)]
    for strategy in managed:
        rows = same[(same.strategy == strategy) & same.margin_gain_pct.notna()]
        gains = [f"{row.margin_gain_pct:+z.1f} % ({row.contract})" for row in rows.itertuples()]
        if gains:
            texts.append(f"With the best mix, {strategy} changes the margin over {baseline} by {joined(gains)}.")
    return texts


def warnings(mixes: Mixes) -> list[str]:
    best, totals, texts = mixes.best, mixes.rivals.chargers, []
    if best.steps_over_limit:
        texts.append(
            f"Left without limits, the best mix passes the import limit in {counted(best.steps_over_limit, 'step')}. "
            "Its NPV counts neither holding it back nor a larger supply."
        )
    if best.npv > 0 and totals.nunique() > 1 and best.chargers == totals.min() > 1:
        texts.append("The best mix has the fewest chargers tried. Add smaller totals to mix.chargers.")
    if totals.nunique() > 1 and best.chargers == totals.max() and best.turned_away_pct > 0:
        texts.append("The best mix has the most chargers tried. Add larger totals to mix.chargers.")
    return texts


def overstated(margins: Margins) -> list[str]:
    names = [name for name, (margin, screened) in margins.items() if margin < screened - 0.02 * abs(screened)]
    return [f"The NPV under {joined(names)} is too high: the replay earns less than the screen."] if names else []


def replay_sentence(scenario: Scenario, audits: Mapping[str, Audit], margins: Margins) -> str:
    def finding(name: str) -> str:
        broken, (margin, screened) = broken_limits(audits[name]), margins[name]
        kept = f"breaks {joined(broken)}" if broken else "keeps every limit"
        return f"{name} {kept}" + (
            f" and earns {100 * margin / screened:.1f} % of its screened margin" if screened > 0 else ""
        )

    period = f"{duration(scenario.timeline.hours)} from {scenario.timeline.times[0]:%Y-%m-%d}"
    return f"With the best mix replayed in full over {period}, {'; '.join(map(finding, audits))}."


def chapters(mixes: Mixes) -> list[Chapter]:
    def table(caption: str, rows: pd.DataFrame, first: list[str], headings: dict[str, str]) -> Table:
        frame = rows[[*first, *mixes.kinds, *headings]].rename(columns=headings | {key: key.title() for key in first})
        return Table(caption, frame, {name: ".1f" if "%" in name else ",.0f" for name in headings.values()})

    by_total = best_of(mixes.rivals, ["chargers"]).sort_values("chargers")
    terms = f"{mixes.best.strategy}, {mixes.best.contract}"
    money = f"The best mix for each contract and strategy, in {mixes.currency or 'money'}."
    service = f"What drivers find at the best mix of each size ({terms})."
    plots = [_by_total(mixes), *([_by_split(mixes, terms)] if len(mixes.kinds) > 1 else [])]
    return [
        Chapter("Worth", [table(money, mixes.bests, ["contract", "strategy"], MONEY_HEADINGS), *plots]),
        Chapter("Service", [table(service, by_total, ["chargers"], SERVICE_HEADINGS | {"npv": "NPV"})]),
    ]


def _by_total(mixes: Mixes) -> Plot:
    contracts, strategies = (list(mixes.table[key].unique()) for key in ("contract", "strategy"))
    best = best_of(mixes.table, ["contract", "strategy", "chargers"]).sort_values("chargers")
    with Plot("The NPV of the best split of each number of chargers.", height=3.2) as plot:
        axes = plot.axes[0]
        for (contract, strategy), rows in best.groupby(["contract", "strategy"]):
            colour = COLOURS[contracts.index(contract) % len(COLOURS)]
            line = ("-", "--", ":", "-.")[strategies[::-1].index(strategy) % 4]
            axes.plot(rows.chargers, rows.npv / 1e3, f"{line}o", color=colour, ms=3, label=f"{contract}, {strategy}")
        axes.axhline(0, color=GREY, linewidth=0.9)
        axes.set(xlabel="Chargers (number)", ylabel=f"NPV (thousand {mixes.currency or 'money'})")
    return plot


def _by_split(mixes: Mixes, terms: str) -> Plot:
    """The totals nearest to the best one."""
    totals = sorted(sorted(mixes.rivals.chargers.unique(), key=lambda total: abs(total - mixes.best.chargers))[:5])
    with Plot(f"How the split matters ({terms}).", columns=2) as plot:
        for total in totals:
            rows = best_of(mixes.rivals[mixes.rivals.chargers == total], ["fastest_pct"]).sort_values("fastest_pct")
            for axes, values in zip(plot.axes, (rows.npv / 1e3, rows.need_met_pct), strict=True):
                axes.plot(rows.fastest_pct, values, marker="o", markersize=3, label=counted(total, "charger"))
        for axes, label in zip(plot.axes, (f"NPV (thousand {mixes.currency or 'money'})", "Need met (%)"), strict=True):
            axes.set(xlabel=f"Chargers of {mixes.kinds[-1]} (%)", ylabel=label)
    return plot
