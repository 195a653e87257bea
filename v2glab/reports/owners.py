"""Words, tables and plots on what V2G does to batteries and their owners."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from v2glab.errors import counted
from v2glab.reports.page import Chapter, Table
from v2glab.reports.plots import COLOURS, GREY, Plot
from v2glab.reports.words import amount, joined
from v2glab.scheduling.registry import CHARGE_ONLY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Tables = Mapping[str, pd.DataFrame]
"""For each strategy, a row for each vehicle or owner."""

BOXES = "A box holds the middle half, and its whiskers reach the extremes."
AGEING_HEADINGS = {
    "soc_mean": "Mean charge",
    "cycles_per_year": "Cycles a year",
    "calendar_pct_per_year": "Calendar (% a year)",
    "cycle_pct_per_year": "Cycling (% a year)",
    "extra_pct_per_year": "Extra (% a year)",
    "life_years": "Life (years)",
}
MONEY_HEADINGS = {
    "energy": "Energy",
    "battery": "Battery",
    "charger": "Charger",
    "cost": "Cost",
    "compensation": "Refund",
    "saving": "Saving",
    "compensated_saving": "With refund",
}


def v2g_verdicts(strategies: Mapping[str, Any]) -> list[str]:
    """From the summary: what discharge adds, for each strategy that also ran without it."""
    texts = []
    for name, v2g in strategies.items():
        if (v1g := strategies.get(name + CHARGE_ONLY)) is None or not v2g["discharged_kwh"]:
            continue
        text = (
            f"V2G takes the variance under {name} from {amount(v1g['variance_kw2'])} to {amount(v2g['variance_kw2'])} "
            f"kW², by discharging {amount(v2g['discharged_kwh'])} kWh."
        )
        if "ageing" in v2g:
            extra_pct = v2g["ageing"]["v2g"]["pct_per_year"] - v1g["ageing"]["v2g"]["pct_per_year"]
            text += f" It changes the batteries' yearly loss by {extra_pct:+z.2f} % of their capacity."
        if "owners" in v2g:
            owners, without = v2g["owners"]["v2g"], _change(v1g["owners"]["v2g"]["saving_pct"])
            text += (
                f" Against {next(iter(strategies))}, their owners {_change(owners['saving_pct'])}; if compensated they "
                f"{_change(owners['compensated_saving_pct'])}, and without V2G they {without}."
            )
        texts.append(text)
    return texts


def ageing_sentence(tables: Tables) -> str:
    """Of the vehicles that can discharge, if there are any, since the others would dilute the finding."""
    first = next(iter(tables.values()))
    which = first.v2g if first.v2g.any() else ~first.v2g
    losses = joined(
        f"{table.pct_per_year[which].mean():.2f} % under {name} ({table.life_years[which].mean():.0f} years of life)"
        for name, table in tables.items()
    )
    return f"{'Batteries that can discharge' if which.any() != which.all() else 'Batteries'} lose, a year, {losses}."


def ageing_chapter(tables: Tables) -> Chapter:
    groups = _groups(next(iter(tables.values())))
    formats = {heading: ".2f" for heading in AGEING_HEADINGS.values() if "%" in heading} | {"Mean charge": ".0%"}
    table = Table("Loss of capacity, as means over the vehicles.", _means(tables, groups, AGEING_HEADINGS), formats)
    with Plot(f"Each vehicle's loss of capacity. {BOXES}", height=_height(tables, groups)) as plot:
        _boxes(plot.axes[0], tables, groups, "pct_per_year")
        plot.axes[0].set_xlabel("Loss of capacity (% a year)")
    return Chapter("Battery ageing", [table, plot])


def owner_sentences(tables: Tables, currency: str) -> list[str]:
    (baseline_name, baseline), *others = tables.items()
    cost = amount(baseline.cost.median(), currency)
    texts = [f"The median of {counted(len(baseline), 'owner')} pays {cost} a year under {baseline_name}."]
    for name, table in others:
        paid = table[table.compensation > 0]
        if paid.empty:
            texts[0] += f" Under {name} they {_change(table.saving_pct)}."
            continue
        total = amount(paid.compensation.sum(), currency)
        with_pv = f" Those with PV then {_change(paid.compensated_saving_pct[paid.pv])}." if paid.pv.any() else ""
        texts.append(
            f"Under {name}, the owners who discharge ({len(paid):,}) {_change(paid.saving_pct)}. With compensation of "
            f"{total} a year in all, they {_change(paid.compensated_saving_pct)}.{with_pv}"
        )
    return texts


def _change(savings_pct: pd.Series | float) -> str:
    if (known_pct := pd.Series(savings_pct).dropna()).empty:
        return "have no cost to compare with"
    median = known_pct.median()
    return f"save a median {median:.1f} %" if median >= 0 else f"pay a median {-median:.1f} % more"


def owners_chapter(tables: Tables, currency: str) -> Chapter:
    (baseline_name, baseline), *others = tables.items()
    groups = _groups(baseline)
    caption = f"Mean cash flow in {currency or 'money'} a year. Savings are against {baseline_name}. "
    caption += "The refund compensates for discharging."
    table = Table(caption, _means(tables, groups, MONEY_HEADINGS), dict.fromkeys(MONEY_HEADINGS.values(), ",.0f"))
    if not others:
        return Chapter("Owners", [table])
    caption = f"Each owner's saving against {baseline_name}. {BOXES}"
    with Plot(caption, columns=2, height=_height(dict(others), groups)) as plot:
        for axes, column in zip(plot.axes, ("saving_pct", "compensated_saving_pct"), strict=True):
            _boxes(axes, dict(others), groups, column, first_colour=1)
            axes.axvline(0, color=GREY, linewidth=0.9)
            axes.set(xlabel="Saving (%)", title=f"With{'out' * (column == 'saving_pct')} compensation")
        plot.axes[1].tick_params(labelleft=False)
    return Chapter("Owners", [table, plot])


def _groups(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows by whether they can discharge, and by PV where some have it."""
    groups = {"can discharge": table.v2g, "charge only": ~table.v2g}
    if "pv" in table and table.pv.any():
        roofs = {"PV": table.pv, "no PV": ~table.pv}
        groups = {f"{name}, {roof}": rows & has for name, rows in groups.items() for roof, has in roofs.items()}
    return {name: rows for name, rows in groups.items() if rows.any()}


def _means(tables: Tables, groups: Mapping[str, pd.Series], headings: Mapping[str, str]) -> pd.DataFrame:
    rows = [
        {"Vehicles": f"{group} ({which.sum():,})", "Strategy": name, **table.loc[which, list(headings)].mean()}
        for group, which in groups.items()
        for name, table in tables.items()
    ]
    return pd.DataFrame(rows).rename(columns=headings)


def _height(tables: Tables, groups: Mapping[str, pd.Series]) -> float:
    return 1.0 + 0.22 * len(tables) * len(groups)


def _boxes(axes: "Axes", tables: Tables, groups: Mapping[str, pd.Series], column: str, first_colour: int = 0) -> None:
    for place, (name, table) in enumerate(tables.items()):
        rows = np.arange(len(groups)) + 0.8 * ((place + 0.5) / len(tables) - 0.5)
        least, low, median, high, most = np.array(
            [table[column][which].quantile([0, 0.25, 0.5, 0.75, 1]) for which in groups.values()]
        ).T
        colour, thickness = COLOURS[(first_colour + place) % len(COLOURS)], 0.6 / len(tables)
        axes.hlines(rows, least, most, color=colour, linewidth=0.9)
        axes.barh(rows, high - low, thickness, left=low, color=colour, label=name)
        axes.vlines(median, rows - thickness / 2, rows + thickness / 2, color=COLOURS[-1], linewidth=1.2)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(groups)), list(groups))
    axes.set_ylim(len(groups) - 0.5, -0.5)
    axes.grid(False, axis="y")
