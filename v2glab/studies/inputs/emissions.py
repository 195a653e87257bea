"""[emissions], and the findings on a site's own PV that go with it."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from v2glab.arrays import Floats
from v2glab.economics import SelfSupply
from v2glab.reports.page import Chapter, Table
from v2glab.reports.words import amount, joined
from v2glab.scheduling import Scenario
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Section

if TYPE_CHECKING:
    from v2glab.studies.site import Dispatched

HEADINGS = {
    "import_kwh": "Imported (kWh)",
    "export_kwh": "Exported (kWh)",
    "self_consumption_pct": "Self-consumption (%)",
    "self_sufficiency_pct": "Self-sufficiency (%)",
    "ev_self_sufficiency_pct": "Of the vehicles (%)",
    "co2_kg": "CO₂ (kg)",
}
DEFINITIONS = (
    "Self-consumption is the share of the PV energy that is not exported, and self-sufficiency the share of the demand "
    "that is not imported. That of the vehicles is the share of their charging met by PV that other load leaves over."
)


class EmissionsSection(Section):
    """Reports CO₂. Self-consumption and self-sufficiency are reported wherever there is [pv], even without it."""

    grid_g_per_kwh: Annotated[float, Field(ge=0, le=5000)] | None = None
    """The CO₂ behind an imported kWh."""

    def figures(self, scenario: Scenario, ev_kw: Floats) -> dict[str, float]:
        supply = SelfSupply.of(scenario.load_kw, scenario.pv_kw, ev_kw, scenario.timeline.step_h)
        return {
            "import_kwh": supply.import_kwh,
            "export_kwh": supply.export_kwh,
            "self_consumption_pct": 100 * supply.self_consumption,
            "self_sufficiency_pct": 100 * supply.self_sufficiency,
            "ev_self_sufficiency_pct": 100 * supply.ev_self_sufficiency,
        } | ({} if self.grid_g_per_kwh is None else {"co2_kg": supply.co2_kg(self.grid_g_per_kwh)})

    def assess(self, run: "Dispatched") -> Outcome:
        scenario, has_pv = run.scenario, bool(run.study.pv and (run.scenario.pv_kw > 0).any())
        if run.study.pv is None and self.grid_g_per_kwh is None:
            return Outcome()
        base = self.figures(scenario, np.zeros(scenario.timeline.steps))
        by_name = {name: self.figures(scenario, audit.ev_kw) for name, audit in run.audits.items()}
        first, answer, assumptions = next(iter(by_name.values())), [], []
        if has_pv:
            answer.append(_pv_sentence(by_name))
            assumptions.append(DEFINITIONS)
            if scenario.feeder and (scenario.feeder.sgen_p_kw.any() or scenario.feeder.storage_p_kw.any()):
                assumptions.append(
                    "In those shares, the network's static generators count as PV and its storage as load."
                )
        if self.grid_g_per_kwh is not None:
            masses = joined(f"{amount(own['co2_kg'])} kg with {name}" for name, own in by_name.items())
            answer.append(f"The CO₂ behind the imports is {masses}.")
            assumptions.append(f"An imported kWh emits {self.grid_g_per_kwh:g} g of CO₂. Exports earn no credit.")
        return Outcome(
            summary={
                "base": {"pv_kwh": scenario.pv_kw.sum() * scenario.timeline.step_h, **base},
                "strategies": {name: own | _gains(own, first) for name, own in by_name.items()},
            },
            answer=answer,
            assumptions=assumptions,
            chapters=lambda: [_chapter({"Without vehicles": base, **by_name}, has_pv)],
        )


def _gains(own: dict[str, float], first: dict[str, float]) -> dict[str, float]:
    """Against the first strategy."""
    shares = "self_sufficiency", "ev_self_sufficiency"
    gains = {f"{share}_gain_pts": own[f"{share}_pct"] - first[f"{share}_pct"] for share in shares}
    return gains | ({"co2_saved_kg": first["co2_kg"] - own["co2_kg"]} if "co2_kg" in own else {})


def _pv_sentence(by_name: dict[str, dict[str, float]]) -> str:
    def span(key: str) -> str:
        shares = np.nan_to_num([own[key] for own in by_name.values()])
        return " to ".join(dict.fromkeys(f"{share:.0f}" for share in (shares.min(), shares.max()))) + " %"

    charging = any(np.isfinite(own["ev_self_sufficiency_pct"]) for own in by_name.values())
    vehicles = f" and {span('ev_self_sufficiency_pct')} of the charging" if charging else ""
    return (
        f"The site keeps {span('self_consumption_pct')} of its PV energy, "
        f"which covers {span('self_sufficiency_pct')} of its demand{vehicles}."
    )


def _chapter(by_name: dict[str, dict[str, float]], has_pv: bool) -> Chapter:
    frame = pd.DataFrame(by_name).T.filter([key for key in HEADINGS if has_pv or not key.endswith("_pct")])
    formats = {heading: ".1f" for key, heading in HEADINGS.items() if key.endswith("_pct")}
    table = Table("Energy at the site's meter.", frame.rename(columns=HEADINGS).reset_index(names="Strategy"), formats)
    return Chapter("Own PV and imports" if has_pv else "Emissions", [table])
