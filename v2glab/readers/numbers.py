"""Numbers and durations as people write them: ``1.234,5``, ``1 234.5``, ``12 kWh``, ``2:30:00``, ``1h 5m``."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from v2glab.arrays import Floats, Ints, Texts
from v2glab.errors import InputError
from v2glab.readers.names import words
from v2glab.readers.options import Findings, quoted, setting
from v2glab.readers.shapes import LONGEST, Digits, by_shape, shape_of
from v2glab.readers.sources import pack, unpack

_NUMBER = re.compile(
    r"(?P<before>[-+(]?(?:[€£$] ?-?)?)(?P<digits>(?:0+(?:[ '’.,]0+)*[.,]?|[.,]0+)(?:[eE][-+]?0+)?)(?P<behind>[-)]?)"
    r" ?(?P<after>%|[€£$]|(?:[^\W\d]{1,4}|[€£$¢])?/?[kKMm]?[wW][hH]?)?"
)
_GROUPED = {mark: re.compile(rf"(?:0{{1,3}}(?:[ '’{other}]000)+|0*)(?:[{mark}]0*)?") for mark, other in (".,", ",.")}
_PLAIN = {
    ".": str.maketrans("\u2212", "-", ", '’\u00a0\u202f\u2009"),
    ",": str.maketrans(",\u2212", ".-", ". '’\u00a0\u202f\u2009"),
}

_SECONDS: dict[float, str] = {
    86400: "dd?|days?|tage?|j|jours?|dager",
    3600: "hh?|hrs?|hours?|std|stunden?|heures?|horas?|uur|u|t|timer",
    60: "mm?|mins?|minutes?|minuten|minutos|minutter",
    1: "ss?|secs?|seconds?|sek|sekunden|secondes",
    0.001: "ms|millis|milliseconds?",
}
_CLOCKED = re.compile(r"(?:(0+)(?: ?days?,? |d |[.:](?=0+:0+:0)))?(0+)[:h](00?)(?::(00?(?:\.0+)?))?(?: ?h)?")
_SPELLED = re.compile(r"(0+(?:[.,]0+)?) ?([^\W\d]+)[ ,.:]*")


class NumberForm(NamedTuple):
    """Where a shape has its digits, its sign, the decimal marks that could explain it, and what follows it."""

    span: slice
    sign: float
    marks: str
    suffix: str


@lru_cache(maxsize=4096)
def number_form(shape: str) -> NumberForm | None:
    """How to read cells of this shape as numbers, if they are."""
    match = _NUMBER.fullmatch(shape) if len(shape) <= LONGEST else None
    if not match:
        return None
    mantissa = match["digits"].lower().partition("e")[0]
    marks = "".join(mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(mantissa))
    if "e" in match["digits"].lower() and len(marks) == 2:
        marks = "," if "," in mantissa else "."
    sign = -1.0 if {"-", "("} & set(match["before"] + match["behind"]) else 1.0
    return NumberForm(slice(*match.span("digits")), sign, marks, match["after"] or "") if marks else None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. ``1,5`` and ``0,125`` prove a comma; ``1,125`` proves nothing."""
    marks = set()
    for cell in cells:
        form = number_form(shape_of(cell))
        digits = cell[form.span] if form else ""
        if form and len(form.marks) == 1 and ("." in digits or "," in digits):
            marks.add(form.marks)
        elif digits[:2] in ("0.", "0,"):
            marks.add(digits[1])
    return marks


@dataclass(frozen=True)
class Marks:
    """What is known of a file's decimal mark: the user's word, what its first rows prove, and its kind's habit."""

    given: str | None = None
    proven: str | None = None
    usual: str = "."


def read_numbers(cells: Texts, marks: Marks, findings: Findings) -> tuple[Floats, set[str]]:
    """The cells as numbers, NaN where they are none, and the units written after them."""
    values = np.full(len(cells), np.nan)
    groups = [(shape, form, rows) for shape, rows in by_shape(cells) if (form := number_form(shape))]
    mark = marks.given or _settle_mark(cells, [(form, rows) for _, form, rows in groups], marks, findings)
    for shape, form, rows in groups:
        chosen = form.marks if len(form.marks) == 1 else mark
        if shape.count("0") <= 15 and "e" not in shape[form.span].lower():
            values[rows] = form.sign * Digits(shape, cells[rows]).number(form.span.start, form.span.stop, chosen)
        else:
            plain = pack([cell[form.span] for cell in cells[rows].tolist()]).translate(_PLAIN[chosen])
            values[rows] = form.sign * np.array(unpack(plain), dtype=float)
    values[np.isinf(values)] = np.nan
    return values, {form.suffix for _, form, _ in groups if form.suffix}


def _settle_mark(cells: Texts, groups: list[tuple[NumberForm, Ints]], marks: Marks, findings: Findings) -> str:
    """The decimal mark for cells such as ``1,234``, which the column, the file or its kind must settle."""
    examples = [(form, cells[rows[0]][form.span]) for form, rows in groups]
    doubtful = [digits for form, digits in examples if len(form.marks) == 2 and re.search("[.,]", digits)]
    if not doubtful:
        return "."
    proven = proven_marks(min(cells[rows].tolist()) for _, rows in groups)  # the least of a shape has any leading zero
    written = set(re.findall("[.,]", "".join(doubtful)))
    if len(proven) == 1:
        return proven.pop()
    if not proven and (marks.proven or written == {marks.usual}):
        return marks.proven or marks.usual
    if not proven and written == {"."} and not any(digits.isdigit() for _, digits in examples):
        findings.warn(
            f"The point in {quoted(doubtful[0])} is taken as a decimal point. "
            f"If it marks thousands, set {setting('decimal', 'comma')}."
        )
        return "."
    raise InputError(
        f"The mark in {quoted(doubtful[0])} may be a decimal or a thousands mark, and the other numbers do not settle "
        f"it. Name the decimal mark: {setting('decimal', 'point')} or {setting('decimal', 'comma')}."
    )


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time such as ``h`` or ``minutes``."""
    return next((seconds for seconds, names in _SECONDS.items() if re.fullmatch(names, unit.lower())), None)


def named_seconds(header: str) -> list[float]:
    """The lengths of the last units of time that a header names: one for ``Stay (min)``, two for ``Stay (hh:mm)``."""
    lengths = [seconds_in(word) or 0.0 for word in words(header).split()]
    return [[], *(list(run) for is_unit, run in groupby(lengths, bool) if is_unit)][-1]


def read_durations(cells: Texts, header: str) -> Floats:
    """Seconds, from cells such as ``26:30``, ``1 day, 2:30:00``, ``2h 30m`` or ``PT2H30M``. NaN for any other.

    Numbers between colons begin with the hours, unless the header has a pattern such as ``dd:hh:mm`` or ``mm:ss``.
    """
    seconds = np.full(len(cells), np.nan)
    for shape, rows in by_shape(cells):
        if parts := _duration_parts(shape, named_seconds(header)):
            digits = Digits(shape.replace(",", "."), cells[rows])
            seconds[rows] = sum(length * digits.number(*span) for span, length in parts)
    return seconds


def _duration_parts(shape: str, named: list[float]) -> list[tuple[tuple[int, int], float]]:
    """The span of each number in a duration, with the seconds that it counts."""
    if len(shape) > LONGEST:
        return []
    if clocked := _CLOCKED.fullmatch(shape):
        usual = {clocked.span(group): unit for group, unit in enumerate((86400.0, 3600, 60, 1), 1) if clocked[group]}
        return list(zip(usual, named if len(named) == len(usual) else usual.values(), strict=True))
    if shape.startswith("P"):
        shape = shape.replace("P", " ").replace("T", " ")
    parts = [(match.span(1), seconds_in(match[2]) or 0) for match in _SPELLED.finditer(shape)]
    return parts if all(length for _, length in parts) and not _SPELLED.sub("", shape).strip() else []
