"""What the reader of a report must be told about its inputs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

from v2glab.reports.words import joined
from v2glab.studies.outcome import Outcome

Origin = Literal["calibrated", "synthetic"]


@dataclass
class Remarks:
    """Gathered while the sections are built."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    origins: dict[str, Origin] = field(default_factory=dict)
    """The inputs that are generated, or tuned to a printed figure, by section."""

    def add(self, section: str, notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
        self.notes += [f"{section}: {text}" for text in notes]
        self.warnings += [f"{section}: {text}" for text in warnings]

    def label(self, section: str, origin: Origin, note: str) -> None:
        """Say where a generated input comes from. One that the study calls calibrated stays so."""
        self.notes.append(f"{section} ({self.origins.setdefault(section.lower(), origin)}): {note}")

    def outcome(self) -> Outcome:
        """To be joined to a study's findings, whose answer then ends by saying which inputs are not measured."""
        clauses = []
        for origin in get_args(Origin):
            if names := [name.replace("pv", "PV") for name, its in self.origins.items() if its == origin]:
                clauses.append(f"the {joined(names)} {'are' if names[1:] or names == ['prices'] else 'is'} {origin}")
        tuned = "calibrated" in self.origins.values()
        opening = "These are calibrated findings, not a validation" if tuned else "Not every input is measured"
        answer = [f"{opening}: {', and '.join(clauses)}."] if clauses else []
        return Outcome({"inputs": self.origins}, answer, self.warnings, self.notes)
