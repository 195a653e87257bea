"""A dispatch study's answer, warnings and assumptions, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from v2glab.errors import counted
from v2glab.reports.words import amount, duration, joined
from v2glab.scheduling import Audit, Scenario, Schedule
from v2glab.scheduling import audit as replayed
from v2glab.scheduling.audit import SERVED_KWH, leaves_short
from v2glab.scheduling.breaches import bus_in_words, in_words
from v2glab.scheduling.grid_replay import VOLTAGE_TOLERANCE_PU

Audits = Mapping[str, Audit]


def answer(scenario: Scenario, audits: Audits) -> list[str]:
    """The verdict, what was studied, and a line for each strategy, which compares it with the first."""
    baseline = next(iter(audits.values()))
    lines = [f"{name}: {'; '.join(_findings(audit, baseline))}." for name, audit in audits.items()]
    return [_verdict(scenario, audits), _setting(scenario, audits), *lines]


def broken_limits(audit: Audit) -> list[str]:
    """The kinds of limit that a schedule does not keep."""
    grid = audit.grid
    broken = {
        "the network's capacity": grid is not None and not grid.converged.all(),
        "the voltage band": grid is not None and grid.voltage_violations.any(),
        "a line or transformer rating": grid is not None and grid.overloads.any(),
        "a converter rating": audit.converter_excess_kw.any(),
        "the import limit": audit.import_excess_kw.any(),
        "the export limit": audit.export_excess_kw.any(),
    }
    return [limit for limit, is_broken in broken.items() if is_broken]


def _verdict(scenario: Scenario, audits: Audits) -> str:
    limits, unreachable_kwh = scenario.limits, scenario.sessions.unreachable_kwh.sum()
    limited = scenario.feeder or scenario.stations.shared_kva or min(limits.import_kw, limits.export_kw) < np.inf
    drivers = "every driver" + (" as far as their stays allow" if unreachable_kwh > SERVED_KWH else "")
    if (scenario.sessions.max_kw == 0).any():
        drivers = "those who find a charger, as far as their stays allow"
    by_fault: dict[tuple[tuple[str, ...], bool], list[str]] = {}
    for name, audit in audits.items():
        by_fault.setdefault((tuple(broken_limits(audit)), leaves_short(audit)), []).append(name)

    def sentence(names: list[str], broken: tuple[str, ...], short: bool) -> str:
        everyone = len(names) == len(audits) > 1
        s = "s" if everyone or len(names) == 1 else ""
        kept = [f"break{s} {joined(broken)}"] if broken else [f"keep{s} every limit"] if limited else []
        served = [f"leave{s} drivers short"] if short else [] if broken else [f"serve{s} {drivers}"]
        link = " but " if short and not broken else " and "
        return f"{'Every strategy' if everyone else joined(names)} {link.join(kept + served)}."

    best_first = sorted(by_fault, key=lambda fault: (len(fault[0]), fault[1]))
    return " ".join(sentence(by_fault[fault], *fault) for fault in best_first)


def _setting(scenario: Scenario, audits: Audits) -> str:
    """What was studied, and which of the broken limits are not the vehicles' doing."""
    sessions, stations, period = scenario.sessions, scenario.stations, duration(scenario.timeline.hours)
    place = in_words(stations.name[0]) if len(stations) == 1 else counted(len(stations), "station")
    already = []
    if any(map(broken_limits, audits.values())):
        already = broken_limits(replayed(scenario, Schedule(np.zeros(len(scenario.slots)))))
    return (
        f"Over {period}, drivers ask for {amount(sessions.requested_kwh.sum())} kWh in "
        f"{counted(len(sessions), 'session')}{f' at {place}' if scenario.feeder else ''}. "
        f"Without them the load peaks at {amount(scenario.base_kw.max())} kW"
        f"{f', and the site already breaks {joined(already)}' if already else ''}."
    )


def _findings(audit: Audit, baseline: Audit) -> Iterator[str]:
    scenario = audit.scenario
    yield f"peak {amount(audit.net_kw.max())} kW"
    if baseline.net_kw.var() > 0 and abs((share := audit.net_kw.var() / baseline.net_kw.var()) - 1) > 0.005:
        yield f"variance {abs(share - 1) * 100:.0f} % {'lower' if share < 1 else 'higher'}"
    yield from _network_findings(audit)
    if audit.station_kvar.any():
        yield f"up to {amount(np.abs(audit.station_kvar).max())} kvar at a station"
    if scenario.prices is not None:
        yield f"charging energy costs {amount(audit.figures()['charging_cost'], scenario.prices.currency)}"
    if len(scenario.sessions):
        here_pct, there_pct = (round(each.soc_departure.mean() * 100) for each in (audit, baseline))
        if here_pct != there_pct:
            yield f"vehicles leave {here_pct} % full on average, against {there_pct} %"
    if audit.shortfall_kwh.any():
        short = counted(int(np.count_nonzero(audit.shortfall_kwh)), "session")
        yield f"{short} short by {amount(audit.shortfall_kwh.sum())} kWh"


def _network_findings(audit: Audit) -> Iterator[str]:
    """The lowest voltage, and whatever else passes its limit."""
    grid, feeder, limits = audit.grid, audit.scenario.feeder, audit.scenario.limits
    if grid is None or feeder is None:
        return
    lowest, highest = grid.lowest_banded, grid.highest_banded
    if not np.isnan(lowest.value).all():
        step = np.nanargmin(lowest.value)
        yield f"lowest voltage {lowest.value[step]:.4f} p.u. at {bus_in_words(feeder.network, lowest.where[step])}"
    if (highest.value > limits.v_max_pu + VOLTAGE_TOLERANCE_PU).any():
        step = np.nanargmax(highest.value)
        yield f"highest voltage {highest.value[step]:.4f} p.u. at {bus_in_words(feeder.network, highest.where[step])}"
    if grid.overloads.any():
        yield f"loading up to {np.nanmax(grid.highest_loading.value):,.1f} %"
    if not grid.converged.all():
        yield f"no power-flow solution in {counted((~grid.converged).sum(), 'step')}"


def warnings(audits: Audits) -> list[str]:
    return _by_strategy({name: audit.warnings for name, audit in audits.items()})


def assumptions(scenario: Scenario, audits: Audits) -> list[str]:
    timeline, limits = scenario.timeline, scenario.limits
    texts = [
        f"{timeline.steps:,} steps of {timeline.step_min} minutes from {timeline.stamp(0)}, {timeline.timezone}. "
        "Power is a mean over its step, and the net load leaves out the network's losses."
    ]
    if scenario.feeder is not None:
        buses = (
            f"buses under {limits.applies_below_kv:g} kV" if limits.applies_below_kv < np.inf else "all supplied buses"
        )
        texts.append(
            f"The band of {limits.v_min_pu:g} to {limits.v_max_pu:g} p.u. holds for {buses}, "
            f"and lines and transformers may carry {limits.loading_pct:g} %. "
            "Every schedule was replayed in a balanced AC power flow, with taps fixed."
        )
    if seers := [name for name, audit in audits.items() if audit.commanded.foresight]:
        texts.append(
            f"Foresight: {joined(seers)} knew of every vehicle before it arrived, which no real controller does."
        )
    if others := [name for name in audits if name not in seers]:
        texts.append(f"No foresight: {joined(others)} knew only of the vehicles that had arrived.")
    notes = {name: list(audit.commanded.notes) for name, audit in audits.items()}
    for name, audit in audits.items():
        if audit.part_steps:
            times = counted(audit.part_steps, "time")
            notes[name].append(f"A charger runs for part of a step {times}, where its mean is under min_kw.")
    return texts + _by_strategy(notes)


def _by_strategy(sentences: Mapping[str, list[str]]) -> list[str]:
    """Each sentence once, after the names of the strategies of which it is true."""
    names: dict[str, list[str]] = {}
    for name, texts in sentences.items():
        for text in texts:
            names.setdefault(text, []).append(name)
    everyone = list(sentences) if len(sentences) > 1 else None
    return [f"{'Every strategy' if some == everyone else ', '.join(some)}: {text}" for text, some in names.items()]
