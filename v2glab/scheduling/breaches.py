"""An audit's findings in words: what broke, how often, and where and when it was worst."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from v2glab.arrays import Bools, Floats
from v2glab.errors import listing
from v2glab.gridmodels import Network
from v2glab.scheduling.grid_replay import LOADING_TOLERANCE_PCT, VOLTAGE_TOLERANCE_PU, GridReplay
from v2glab.scheduling.scenario import Scenario

if TYPE_CHECKING:
    from v2glab.scheduling.audit import Audit


def describe_breaches(audit: "Audit") -> Iterator[str]:
    if audit.grid is not None:
        yield from _network(audit.scenario, audit.grid)
    yield from _site(audit)
    yield from _drivers(audit)


def in_words(name: str) -> str:
    """A station's or a bus's name for a sentence, in which a bare number would be unclear."""
    return f"bus {name}" if name.isdecimal() else name


def bus_in_words(network: Network, bus: int) -> str:
    """The bus at a position, for a sentence: its name, with its index where that alone would not tell which."""
    name = str(network.bus_name[bus])
    return f"{name} ({network.bus_index[bus]})" if np.count_nonzero(network.bus_name == name) > 1 else in_words(name)


def branch_in_words(network: Network, branch: int) -> str:
    """The branch at a position, for a sentence: "line 3", but not "trafo Trafo 1"."""
    kind, name = str(network.branch_kind[branch]), str(network.branch_name[branch])
    return name if name.casefold().startswith(kind) else f"{kind} {name}"


def _network(scenario: Scenario, grid: GridReplay) -> Iterator[str]:
    limits, stamp, network = scenario.limits, scenario.timeline.stamp, scenario.need_feeder("The audit").network
    if not grid.converged.all():
        first = stamp(int(grid.converged.argmin()))
        yield (
            f"The power flow has no solution {_how_often(~grid.converged)}, first on {first}: "
            "the network cannot carry the load. Those steps are missing from the voltages, loadings and losses."
        )
    bands = ("under", limits.v_min_pu, grid.lowest_banded, -1), ("over", limits.v_max_pu, grid.highest_banded, 1)
    for side, limit, extreme, sign in bands:
        if (broken := (excess := sign * (extreme.value - limit)) > VOLTAGE_TOLERANCE_PU).any():
            step = int(np.nanargmax(excess))
            yield (
                f"Voltage is {side} {limit:g} p.u. {_how_often(broken)}; at worst {extreme.value[step]:.4f} p.u. "
                f"at {bus_in_words(network, extreme.where[step])} on {stamp(step)}."
            )
    loading = grid.highest_loading
    if (broken := loading.value > limits.loading_pct + LOADING_TOLERANCE_PCT).any():
        step = int(np.nanargmax(loading.value))
        yield (
            f"Loading is over {limits.loading_pct:g} % {_how_often(broken)}; at worst {loading.value[step]:.1f} % "
            f"in {branch_in_words(network, loading.where[step])} on {stamp(step)}."
        )


def _site(audit: "Audit") -> Iterator[str]:
    scenario, limits = audit.scenario, audit.scenario.limits

    def passed(what: str, limit: str, excess_kw: Floats) -> str:
        worst = f"at worst by {excess_kw.max():,.1f} kW on {scenario.timeline.stamp(int(excess_kw.argmax()))}"
        return f"{what} is over {limit} {_how_often(excess_kw > 0)}; {worst}."

    if audit.import_excess_kw.any():
        yield passed("Import", f"{limits.import_kw:,g} kW", audit.import_excess_kw)
    if audit.export_excess_kw.any():
        yield passed("Export", f"{limits.export_kw:,g} kW", audit.export_excess_kw)
    if (over := audit.converter_excess_kw.any(axis=0)).any():
        names = listing(map(in_words, np.array(scenario.stations.name)[over]), 3)
        rating = f"the converter's {scenario.stations.shared_kva:,g} kVA"
        yield passed(f"Power at {names}", rating, audit.converter_excess_kw.max(axis=1))


def _drivers(audit: "Audit") -> Iterator[str]:
    sessions, shortfall_kwh = audit.scenario.sessions, audit.shortfall_kwh
    if shortfall_kwh.any():
        short, worst = np.count_nonzero(shortfall_kwh), sessions.id[shortfall_kwh.argmax()]
        missing = f"by {_energy(shortfall_kwh.sum())} kWh"
        text = (
            f"Session {worst} ends short, {missing}."
            if short == 1
            else f"{short:,} of {len(sessions):,} sessions end short, {missing} in all (most: {worst})."
        )
        unreachable_kwh = sessions.unreachable_kwh.sum()
        if refused := np.count_nonzero(shortfall_kwh[sessions.max_kw == 0]):
            text += f" No charger was free for {refused:,}."
        elif unreachable_kwh > shortfall_kwh.sum() * (1 - 1e-6):
            text += " No schedule could deliver it in the time plugged in."
        elif unreachable_kwh > 0.05:
            text += f" No schedule could deliver {_energy(unreachable_kwh)} kWh of that within the stays."
        yield text
    if audit.undelivered_kwh:
        yield f"Chargers and batteries could not follow {_energy(audit.undelivered_kwh)} kWh of what was commanded."
    if audit.undelivered_kvarh:
        yield f"The converters' ratings cut {_energy(audit.undelivered_kvarh)} kvarh from what was commanded."


def _how_often(broken: Bools) -> str:
    return f"in {np.count_nonzero(broken):,} of {len(broken):,} steps"


def _energy(amount: float) -> str:
    return f"{amount:,.1f}" if amount >= 1 else f"{amount:.2g}"
