"""What a kind of study hands back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import pandas as pd

from v2glab.reports.page import Chapter, Page

Content: TypeAlias = pd.DataFrame | dict[str, Any] | str | bytes
"""What a result file holds: a table for CSV, a dict for JSON, or the text or bytes themselves."""


@dataclass(frozen=True)
class Outcome:
    """Figures and words are made at once. Files and plots are functions, so that a sweep does not pay for them."""

    summary: dict[str, Any] = field(default_factory=dict)
    """The figures of summary.json. numpy numbers are fine, and NaN becomes null. No timings."""
    answer: Sequence[str] = ()
    """The answer in words, a finding to an item, the most important first."""
    warnings: Sequence[str] = ()
    """Every shortfall, violation, unsolved step or doubtful input."""
    assumptions: Sequence[str] = ()
    """How the inputs were read, which are synthetic or calibrated, and what the model leaves out."""
    files: Mapping[str, Callable[[], Content]] = field(default_factory=dict)
    """The run's other files, by their path in its folder."""
    chapters: Callable[[], Sequence[Chapter]] = tuple
    """The report's plots and tables."""
    details: Any = None
    """The kind's own objects, for scripts."""

    def report(self, title: str) -> str:
        """The content of report.html."""
        return Page(title, self.answer, self.warnings, self.chapters(), self.assumptions).html()

    def joined(self, *others: "Outcome") -> "Outcome":
        """This outcome followed by others, with the summaries merged key by key."""
        parts = (self, *others)
        return Outcome(
            summary=reduce(_merged, (part.summary for part in parts)),
            answer=[text for part in parts for text in part.answer],
            warnings=list(dict.fromkeys(text for part in parts for text in part.warnings)),
            assumptions=list(dict.fromkeys(text for part in parts for text in part.assumptions)),
            files={name: make for part in parts for name, make in part.files.items()},
            chapters=lambda: [chapter for part in parts for chapter in part.chapters()],
            details=self.details,
        )


def _merged(first: Any, second: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: _merged(first.get(key), value) for key, value in second.items()}
