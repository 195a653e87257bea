"""The dispatch study: what happens to a feeder or a site under each strategy."""

from dataclasses import replace
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from v2glab.exports.results import TABLES
from v2glab.reports import dispatch_answer, dispatch_chapters
from v2glab.reports.owners import v2g_verdicts
from v2glab.scheduling import Audit
from v2glab.studies.ageing import AgeingSection
from v2glab.studies.export import ExportSection
from v2glab.studies.outcome import Outcome
from v2glab.studies.owners import OwnersSection
from v2glab.studies.site import Dispatched, SiteStudy
from v2glab.studies.station_maps import StationMapsSection
from v2glab.studies.stations import StationsSection


@runtime_checkable
class AddOn(Protocol):
    """A section that draws further findings from the audits. Every such section of a study is asked, in order."""

    def assess(self, run: Dispatched) -> Outcome: ...


class DispatchStudy(SiteStudy):
    default_title = "Dispatch"
    sweep_figures = ("bill.total", "peak_kw", "v_min_pu", "variance_kw2", "charging_cost", "shortfall_kwh")

    ageing: AgeingSection | None = None
    """Add it, even empty, to report what each strategy does to the batteries' life."""
    owners: OwnersSection | None = None
    map: StationMapsSection = StationMapsSection()
    """The P–Q–V maps of the buses with chargers."""
    sizing: StationsSection = StationsSection()
    """Each station's converter and DC-link capacitor."""
    export: ExportSection = ExportSection()
    """Files for other tools."""

    def run(self) -> Outcome:
        run = self.dispatch_all()
        further = [section.assess(run) for _, section in self if isinstance(section, AddOn)]
        outcome = findings(run).joined(*further, run.remarks.outcome())
        return replace(outcome, answer=[*v2g_verdicts(outcome.summary["strategies"]), *outcome.answer])


def findings(run: Dispatched) -> Outcome:
    """The audits' own figures, words, tables and plots."""
    scenario, audits, baseline = run.scenario, run.audits, next(iter(run.audits.values()))
    return Outcome(
        summary={
            "steps": scenario.timeline.steps,
            "sessions": len(scenario.sessions),
            "base": {"peak_kw": scenario.base_kw.max(), "variance_kw2": scenario.base_kw.var()},
            "strategies": {name: audit.figures() | _smoothing(audit, baseline) for name, audit in audits.items()},
        },
        answer=dispatch_answer.answer(scenario, audits),
        warnings=dispatch_answer.warnings(audits),
        assumptions=dispatch_answer.assumptions(scenario, audits),
        files={
            f"{name}/{file}": partial(table, audit) for name, audit in audits.items() for file, table in TABLES.items()
        },
        chapters=partial(dispatch_chapters.chapters, scenario, audits),
        details=run,
    )


def _smoothing(audit: Audit, baseline: Audit) -> dict[str, float]:
    """How much of the first strategy's variance is gone: about the period's mean, and about each day's own."""
    day, figures = audit.scenario.timeline.day, {}
    for name, group in {"variance": 0 * day, "daily_variance": day}.items():
        steps = np.maximum(np.bincount(group), 1)
        after, before = (np.var(kw - (np.bincount(group, kw) / steps)[group]) for kw in (audit.net_kw, baseline.net_kw))
        figures[f"{name}_reduction_pct"] = 100 * (1 - after / before) if before > 1e-18 else np.nan
    return figures
