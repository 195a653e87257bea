"""Bills in words, tables and plots."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from v2glab.economics import Bill, Charge, Tariff
from v2glab.errors import listing
from v2glab.reports.page import Chapter, Table
from v2glab.reports.plots import Plot
from v2glab.reports.words import duration, joined, money

NO_VEHICLES = "Without vehicles"


def sentence(tariff: Tariff, base: Bill, bills: Mapping[str, Bill]) -> str:
    totals = [f"{money(bills[name].total)} with {name}" for name in sorted(bills, key=lambda name: bills[name].total)]
    period = duration(tariff.timeline.hours)
    return f"The bill for {period} is {money(base.total, tariff.currency)} without vehicles, {joined(totals)}."


def assumptions(tariff: Tariff) -> Iterator[str]:
    charges, timeline = tariff.charges, tariff.timeline
    yield "one meter reads load less PV plus vehicles, without the network's losses. Items are not rounded."
    if demand := [charge.name for charge in charges if charge.is_demand]:
        yield (
            f"strategies that minimise cost see energy prices only, and not the demand charges ({listing(demand)}), "
            f"so they may raise those. Demand is the highest mean over a step of {timeline.step_min} minutes."
        )
    if tariff.is_curved:
        yield "strategies that minimise cost see a rising price as its marginal cost at the load without vehicles."
    partial = [month for month, share in zip(tariff.months, tariff.month_shares, strict=True) if share < 1 - 1e-9]
    if partial and (monthly := [charge.name for charge in charges if charge.is_demand or charge.per == "month"]):
        yield (
            f"the period has only part of {joined(partial)}, for which {listing(monthly)} is charged by the share of "
            "the days. A whole month may have a higher peak."
        )
    if yearly := [charge.name for charge in charges if charge.is_demand and charge.peak_period == "year"]:
        short = ", and the period is shorter" if timeline.hours < 364.9 * 24 else ""
        yield f"{listing(yearly)} is paid all year on the peak of the twelve months from the start{short}."
    if tariff.idle:
        yield f"no step of the period falls in the window of {listing(tariff.idle)}."


def table(tariff: Tariff, bill: Bill) -> pd.DataFrame:
    """bill.csv: a row for each month and item."""
    months = len(bill.months)
    return pd.DataFrame(
        {
            "month": np.repeat(bill.months, len(bill.names)),
            "item": bill.names * months,
            "quantity": bill.quantities.T.ravel(),
            "unit": [charge.per for charge in tariff.charges] * months,
            "amount": bill.amounts.T.ravel(),
        }
    )


def itemised(tariff: Tariff, bills: Mapping[str, Bill]) -> Table:
    rows = {"Item": [*(charge.name for charge in tariff.charges), "Total"], "Terms": [*map(_terms, tariff.charges), ""]}
    amounts = {name: [*bill.items.values(), bill.total] for name, bill in bills.items()}
    unit = f", in {tariff.currency}" if tariff.currency else ""
    return Table(f"Each item over the period{unit}.", pd.DataFrame(rows | amounts), dict.fromkeys(amounts, ",.2f"))


def chapter(tariff: Tariff, base: Bill, bills: Mapping[str, Bill]) -> Chapter:
    return Chapter("Bill", [itemised(tariff, {NO_VEHICLES: base, **bills}), _added(tariff, base, bills)])


def _added(tariff: Tariff, base: Bill, bills: Mapping[str, Bill]) -> Plot:
    kinds = {
        "Imports": [charge.per in ("kWh", "kWh-net") for charge in tariff.charges],
        "Exports": [charge.per == "kWh-exported" for charge in tariff.charges],
        "Demand": [charge.is_demand for charge in tariff.charges],
        "Total": [True] * len(tariff.charges),
    }
    kinds = {kind: members for kind, members in kinds.items() if any(members)}
    with Plot("What the vehicles add to the bill, by the kind of charge.", height=2.2) as plot:
        axes, width = plot.axes[0], 0.8 / len(bills)
        for number, (name, bill) in enumerate(bills.items()):
            added = [(bill.amounts - base.amounts)[members].sum() for members in kinds.values()]
            axes.bar(np.arange(len(kinds)) - 0.4 + (number + 0.5) * width, added, width, label=name)
        axes.set_xticks(range(len(kinds)), kinds)
        axes.set_ylabel(f"Added cost ({tariff.currency or 'money'})")
        axes.grid(False, axis="x")
    return plot


def _terms(charge: Charge) -> str:
    """Such as ``0.04 per kWh; weekdays 07:00-17:00``."""
    window = charge.window
    rates: Iterable[float] = [] if charge.is_spot else np.unique(np.quantile(np.asarray(charge.rate), [0, 1]))
    rate = " to ".join(f"{rate:g}" for rate in rates) or "spot"
    rate += f" + {charge.rate_per_kw:g} P + {charge.rate_per_kw2:g} P²" * charge.is_curved
    times = " ".join(words if isinstance(words, str) else ", ".join(words) for words in (window.days, window.hours))
    parts = [
        f"{rate} per {charge.per}" + f" × {charge.loss_factor:g}" * (charge.loss_factor != 1),
        "outside " * window.outside + times.strip(),
        f"months {listing(window.months, 12)}" if window.months else "",
        window.season,
        f"the {charge.peak_period}'s peak" * charge.is_demand,
        f"at least {charge.minimum_demand:,g}" if charge.minimum_demand else "",
    ]
    return "; ".join(filter(None, parts))
