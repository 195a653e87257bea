"""What the reader of a report must be told about its inputs."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from v2glab.studies.outcome import Outcome

Origin = Literal["synthetic", "calibrated"]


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
        self.origins[section.lower()] = origin
        self.notes.append(f"{section} ({origin}): {note}")

    def outcome(self) -> Outcome:
        """To be joined to a study's findings, whose answer then ends by saying which inputs are not measured."""
        answer = []
        if self.origins:
            labels = ", ".join(f"{section} {origin}" for section, origin in self.origins.items())
            kind = "calibrated findings, not a validation" if "calibrated" in labels else "findings on made-up inputs"
            answer = [f"These are {kind} ({labels})."]
        return Outcome({"inputs": self.origins}, answer, self.warnings, self.notes)
