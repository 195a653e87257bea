"""What `v2glab validate` prints and writes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from v2glab.reports.page import Chapter, Table
from v2glab.reports.words import joined
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import FORMAT
from v2glab.validation.checks import Subject
from v2glab.validation.verdicts import Row, Verdict

HEADINGS = ("Claim", "Reference", "Ours", "Error", "Tolerance", "Verdict")
MEANINGS = [
    "Reproduced: within the tolerance, and no input was set to make it so.",
    "Calibrated: within the tolerance, but an input was set to meet the figure. That is no evidence.",
    "Alike in direction: outside the tolerance, with the effect on the side that is claimed.",
    "Different: outside the tolerance. The reason is our best account, and is not itself tested unless it says so.",
    "FAILED: a row that must agree does not, or could not be computed. That is a fault in v2glab or its installation.",
    "A tolerance follows the claim: about the last digit of an exact figure, and 10 % where it says near or about or "
    "rests on data that are not published. The error is ours less the reference, or how far ours lies beyond a bound.",
]


def findings(subjects: Sequence[Subject], rows: Sequence[Row]) -> Outcome:
    counts = Counter(row.verdict for row in rows)
    records = [_record(row) for row in rows]
    return Outcome(
        summary={"format": FORMAT, "verdicts": {str(key): counts[key] for key in Verdict}, "rows": records},
        answer=[*_answer(counts), *_where(rows)],
        warnings=[
            f"FAILED, {row.subject}: {_claim(row)}. {row.reason}" for row in rows if row.verdict is Verdict.FAILED
        ],
        assumptions=MEANINGS,
        files={"validation.csv": lambda: pd.DataFrame(records)},
        chapters=lambda: [_overview(rows), *(_chapter(subject, rows) for subject in subjects)],
    )


def lines(rows: Sequence[Row]) -> Iterator[str]:
    """The table for a terminal. Each reason stands once, below its subject."""
    for subject, group in groupby(rows, lambda row: row.subject):
        own = list(group)
        table = [HEADINGS, *map(_cells, own)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        reasons = _numbered_reasons(own)
        yield f"\n{subject}"
        for (claim, *numbers, verdict), row in zip(table, [None, *own], strict=True):
            aligned = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
            yield "  ".join(
                ["", claim.ljust(widths[0]), *aligned, verdict + reasons.get(row.reason if row else "", "")]
            )
        yield from (f" {mark} {reason}" for reason, mark in reasons.items())


def _numbered_reasons(rows: Sequence[Row]) -> dict[str, str]:
    reasons = dict.fromkeys(row.reason for row in rows if row.reason)
    return {reason: f" [{number}]" for number, reason in enumerate(reasons, 1)}


def _answer(counts: Counter[Verdict]) -> Iterator[str]:
    if failed := counts[Verdict.FAILED]:
        yield f"{failed} of the checks FAILED. Do not rely on the results that they cover."
    made = [f"{counts[key]} {key}" for key in reversed(Verdict) if counts[key] and key is not Verdict.NOT_RUN]
    if made:
        yield f"Of {counts.total() - counts[Verdict.NOT_RUN]} checks, each computed in this run: {joined(made)}."
    if counts[Verdict.NOT_RUN]:
        yield f"{counts[Verdict.NOT_RUN]} slow checks were not run. v2glab validate --full runs them."


def _where(rows: Sequence[Row]) -> Iterator[str]:
    """Which subjects agree throughout, and how many misses each of the others has."""
    counts = _by_subject(rows)
    if whole := [subject for subject, own in counts.items() if set(own) == {Verdict.REPRODUCED}]:
        yield f"Reproduced throughout: {'; '.join(whole)}."
    misses = {subject: own[Verdict.ALIKE] + own[Verdict.DIFFERENT] for subject, own in counts.items()}
    if any(misses.values()):
        yield f"Misses, each with its reason: {'; '.join(f'{key} {count}' for key, count in misses.items() if count)}."


def _by_subject(rows: Sequence[Row]) -> dict[str, Counter[Verdict]]:
    return {subject: Counter(row.verdict for row in own) for subject, own in groupby(rows, lambda row: row.subject)}


def _record(row: Row) -> dict[str, Any]:
    bounds = {"low": row.low, "high": row.high}
    return {
        "subject": row.subject,
        "claim": row.check.claim,
        "unit": row.check.unit,
        "reference": row.reference,
        "ours": row.ours,
        "error": row.error,
        "tolerance": _tolerance(row) if row.check.reference is not None else _reference(row),
        **{key: None if bound is None or math.isinf(bound) else bound for key, bound in bounds.items()},
        "verdict": str(row.verdict),
        "reason": row.reason,
    }


def _cells(row: Row) -> tuple[str, ...]:
    return _claim(row), _reference(row), _number(row.ours), _error(row), _tolerance(row), str(row.verdict)


def _claim(row: Row) -> str:
    return f"{row.check.claim} ({row.check.unit})" if row.check.unit else row.check.claim


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    if abs(value) >= 1000:
        return f"{value:,.2f}" if round(value, 2) == value and value % 1 else f"{value:,.0f}"
    return f"{value:z.1e}" if 0 < abs(value) < 1e-3 else f"{value:z.6g}"


def _reference(row: Row) -> str:
    low, high = row.check.at_least, row.check.at_most
    if row.check.reference is not None:
        return _number(row.reference)
    return f"≥ {low:,g}" if math.isinf(high) else f"≤ {high:,g}" if math.isinf(low) else f"{low:,g} to {high:,g}"


def _error(row: Row) -> str:
    if row.error is None:
        return "–"
    if row.check.within_pct and row.reference:
        share = 100 * row.error / abs(row.reference)
        return f"{share:+z.{3 if abs(share) < 1 else 1}f} %"
    return "0" if not row.error else f"{row.error:+,.0f}" if abs(row.error) >= 100 else f"{row.error:+.2g}"


def _tolerance(row: Row) -> str:
    if row.check.reference is None:
        return "–"
    return f"±{row.check.within:g}" if row.check.within_pct is None else f"±{row.check.within_pct:g} %"


def _overview(rows: Sequence[Row]) -> Chapter:
    counts = _by_subject(rows)
    seen = [key for key in Verdict if any(own[key] for own in counts.values())]
    table = [
        {"Subject": subject, **{key[0].upper() + key[1:]: own[key] for key in seen}} for subject, own in counts.items()
    ]
    return Chapter("Overview", [Table("Checks by verdict.", pd.DataFrame(table))])


def _chapter(subject: Subject, rows: Sequence[Row]) -> Chapter:
    own = [row for row in rows if row.subject == subject.title]
    reasons = _numbered_reasons(own)
    cells = [(*_cells(row)[:-1], row.verdict + reasons.get(row.reason, "")) for row in own]
    remarks = [f"{mark.strip()} {reason}" for reason, mark in reasons.items()]
    return Chapter(subject.title, [*subject.about, Table("", pd.DataFrame(cells, columns=HEADINGS)), *remarks])
