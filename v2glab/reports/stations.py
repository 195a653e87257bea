"""The stations' converters and capacitors in a dispatch report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from v2glab.converters import Confirmation, StationDesign
from v2glab.reports.page import Chapter, Table
from v2glab.reports.waveforms import confirmation_blocks
from v2glab.reports.words import amount, joined

HEADINGS = {
    "v_min_pu": "Lowest voltage (p.u.)",
    "peak_kw": "Peak P (kW)",
    "peak_kvar": "Peak Q (kvar)",
    "rating_kva": "Rating (kVA)",
    "capacitor_uf": "Capacitor (µF)",
    "capacitor_proportional_uf": "In proportion to Q (µF)",
}


@dataclass(frozen=True)
class Sizing:
    """One station's designs and their checks, by strategy."""

    station: str
    designs: Mapping[str, StationDesign]
    checks: Mapping[str, Confirmation]
    published_uf: Mapping[str, float]

    @property
    def shown(self) -> str | None:
        """The strategy whose waveforms are shown: the last that has any."""
        return next((name for name, check in reversed(list(self.checks.items())) if check.waveforms), None)

    def answer(self) -> list[str]:
        """The designs that supply Q, or all if none does."""
        with_q = {name: design for name, design in self.designs.items() if design.capacitor_proportional_uf}
        if not (designs := with_q or self.designs):
            return []
        needs = (
            f"{amount(design.rating_kva)} kVA and {amount(design.capacitor_uf)} µF under {name}"
            for name, design in designs.items()
        )
        text = f"The converter at {self.station} needs {joined(needs)}."
        if self.checks:
            failed = [name for name in designs if not self.checks[name].holds]
            text += f" In the switched model that {f'fails under {joined(failed)}' if failed else 'holds'}."
        if with_q:
            ours = joined(amount(design.capacitor_proportional_uf) for design in with_q.values())
            text += f" In proportion to peak Q, the capacitor would be {ours} µF"
            published = [f"{self.published_uf[name]:,g}" for name in with_q if name in self.published_uf]
            text += f" (published, and no target: {joined(published)})." if len(published) == len(with_q) else "."
        return [text]

    def assumptions(self) -> list[str]:
        texts = []
        for design in self.designs.values():
            assumed = design.assumptions
            texts += [
                f"Sizing: a link of {design.dc_link_v:g} V switched at {design.switching_hz:,g} Hz may ripple by "
                f"{assumed.ripple_pct:g} % and dip by {assumed.dip_pct:g} % in a step of {assumed.step_pct:g} % of the "
                f"peak power. Its capacitor bears {assumed.amps_per_uf:g} A per µF, and each rule has a margin of "
                f"{assumed.margin_pct:g} %. The proportional capacitor is peak Q/(ωV²), which is our reading of the "
                "township paper; a balanced bridge needs only what the rules ask.",
                *(f"Sizing: {note}" for note in design.notes),
            ]
        return texts

    def chapters(self, figures: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> list[Chapter]:
        """`figures` holds the summary's, by strategy and station."""
        if not self.designs:
            return []
        tables, last = [self._by_strategy()], list(figures)[-1]
        if len(figures[last]) > 1:
            frame = (
                pd.DataFrame.from_dict(dict(figures[last]), orient="index").filter(HEADINGS).rename(columns=HEADINGS)
            )
            formats = dict.fromkeys(frame.columns, ",.0f") | {HEADINGS["v_min_pu"]: ".4f"}
            tables.append(Table(f"Every station under {last}.", frame.reset_index(names="Station"), formats))
        chapters = [Chapter("Converters and capacitors", tables)]
        if self.shown:
            title = f"Waveforms at {self.station} under {self.shown}"
            chapters.append(Chapter(title, confirmation_blocks(self.checks[self.shown])))
        return chapters

    def _by_strategy(self) -> Table:
        rows = [
            {
                "Strategy": name,
                HEADINGS["rating_kva"]: design.rating_kva,
                **{f"For {rule} (µF)": uf for rule, uf in design.rules_uf.items()},
                HEADINGS["capacitor_uf"]: design.capacitor_uf,
                "Holds when switched": self.checks[name].holds if self.checks else None,
                HEADINGS["capacitor_proportional_uf"]: design.capacitor_proportional_uf,
                "Published (µF)": self.published_uf.get(name),
            }
            for name, design in self.designs.items()
        ]
        frame = pd.DataFrame(rows).dropna(axis="columns", how="all")
        caption = f"The converter at {self.station}. Its capacitor is the largest that the three rules ask."
        return Table(caption, frame, dict.fromkeys(frame.columns, ",.0f"))
