"""Running the cases, and the verdict that follows from each pair of numbers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pkgutil import resolve_name
from typing import Any

from v2glab.errors import V2GLabWarning
from v2glab.progress import muted, track
from v2glab.studies import runner
from v2glab.studies.catalogue import bundled_file
from v2glab.validation.checks import Check, Run, Subject, figure


class Verdict(StrEnum):
    FAILED = "FAILED"
    DIFFERENT = "different"
    ALIKE = "alike in direction"
    CALIBRATED = "calibrated"
    REPRODUCED = "reproduced"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Row:
    """A check as it came out. `low` and `high` bound the values that agree."""

    subject: str
    check: Check
    verdict: Verdict
    reason: str = ""
    ours: float | None = None
    reference: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def error(self) -> float | None:
        """Ours less the reference, or how far ours lies beyond a bound."""
        if self.ours is None or self.low is None or self.high is None:
            return None
        return self.ours - (min(max(self.ours, self.low), self.high) if self.reference is None else self.reference)


def validate(subjects: Sequence[Subject], full: bool = False) -> list[Row]:
    """A row for every check, from runs made now. The slow runs are made only if `full`."""
    figures: list[dict[str, Any]] = [{} for _ in subjects]
    wanted = [
        (own, name, run)
        for own, subject in zip(figures, subjects, strict=True)
        for name, run in subject.runs.items()
        if full or not run.slow
    ]
    for own, name, run in track(wanted, "Running the cases"):
        try:
            own[name] = compute(run)
        except Exception as failure:  # whatever breaks fails its own rows, and the others still get their verdicts
            own[name] = failure
    return [
        judge(subject, check, own) for own, subject in zip(figures, subjects, strict=True) for check in subject.checks
    ]


def compute(run: Run) -> dict[str, Any]:
    """The study's summary, with the probe's figures beside it."""
    with muted(), warnings.catch_warnings(action="ignore", category=V2GLabWarning):
        results = [] if run.study is None else [runner.run(_study(run.study), run.overrides)]
        probed = resolve_name(f"v2glab.validation.probes.{run.probe}")(*results, **run.arguments) if run.probe else {}
    return (results[0].summary if results else {}) | probed


def _study(study: str | dict[str, Any]) -> Any:
    """A bundled study by its path, since a file of the same name in the working folder would outrank the name."""
    return bundled_file(study) if isinstance(study, str) else study


def judge(subject: Subject, check: Check, figures: Mapping[str, Any]) -> Row:
    printed = None if isinstance(check.reference, str) else check.reference
    if not check.runs <= set(figures):
        return Row(subject.title, check, Verdict.NOT_RUN, reference=printed)
    try:
        for name in check.runs:
            if isinstance(figures[name], Exception):
                raise LookupError(f"{type(figures[name]).__name__}: {figures[name]}")
        ours = check.value(figures)
        reference = None if check.reference is None else figure(figures, check.reference)
    except (LookupError, ZeroDivisionError) as failure:
        return Row(
            subject.title, check, Verdict.FAILED, f"Our value could not be computed: {failure}", reference=printed
        )
    low, high = check.at_least, check.at_most
    if reference is not None:
        margin = check.within or abs(reference) * (check.within_pct or 0) / 100
        low, high = reference - margin, reference + margin
    verdict = _verdict(check, ours, low, high, reference)
    why = {Verdict.REPRODUCED: None, Verdict.CALIBRATED: check.calibrated}.get(verdict, check.reason)
    remarks = [subject.remarks[name] for name in (why, check.note) if name]
    reason = "This should agree, and does not." if verdict is Verdict.FAILED else " ".join(remarks)
    return Row(subject.title, check, verdict, reason, ours, reference, low, high)


def _verdict(check: Check, ours: float, low: float, high: float, reference: float | None) -> Verdict:
    if low <= ours <= high:
        return Verdict.CALIBRATED if check.calibrated else Verdict.REPRODUCED
    if not check.reason:
        return Verdict.FAILED
    claimed = min(max(ours, low), high) if reference is None else reference
    alike = check.no_effect is not None and (ours - check.no_effect) * (claimed - check.no_effect) > 0
    return Verdict.ALIKE if alike else Verdict.DIFFERENT
