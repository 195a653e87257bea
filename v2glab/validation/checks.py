"""The cases, as the files in cases/ state them: what to run, which figure to take, and what it should be."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

CASES = Path(__file__).with_name("cases")


class _Data(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Run(_Data):
    """One computation, made once for all the checks that use its figures."""

    study: str | dict[str, Any] | None = None
    """A bundled study's name, or a study's keys. Its summary gives the figures."""
    set: dict[str, Any] = {}
    unset: list[str] = []
    probe: str | None = None
    """A function in probes/, as MODULE:NAME, that gives further figures. After a study it is handed the result."""
    arguments: dict[str, Any] = {}
    slow: bool = False

    @property
    def overrides(self) -> dict[str, Any]:
        return self.set | dict.fromkeys(self.unset)


class Check(_Data):
    """A figure of ours and its reference. A path is a run's name and the keys within it, with * for every entry."""

    claim: str
    unit: str = ""
    ours: str | list[str]
    take: Literal["min", "max"] = "max"
    """Which counts, where the paths give several figures."""
    less: str | None = None
    over: str | None = None
    times: float = 1.0
    """Our value is (ours − less) / over · times."""

    reference: float | str | None = None
    """A printed figure, or the path of one that a closed form or another tool gives."""
    within: float | None = None
    within_pct: float | None = None
    at_least: float = -math.inf
    at_most: float = math.inf
    """A claim that is a bound or a range has these in place of a reference and its tolerance."""

    no_effect: float | None = None
    """What our value would be if the claimed effect were absent. A miss on the claim's side of it is alike."""
    calibrated: str | None = None
    """Which of the subject's remarks names an input that was set to meet this figure. Agreement is then no evidence."""
    reason: str | None = None
    """The remark on why we may differ. A check without one must agree."""
    note: str | None = None
    """A remark that holds whatever the verdict."""

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        tolerances = (self.within is not None) + (self.within_pct is not None)
        bounded = math.isfinite(self.at_least) or math.isfinite(self.at_most)
        if (tolerances, bounded) != ((0, True) if self.reference is None else (1, False)):
            raise ValueError(f"'{self.claim}' needs a reference with one tolerance, or else bounds")
        return self

    @property
    def own_paths(self) -> list[str]:
        return [self.ours] if isinstance(self.ours, str) else self.ours

    @property
    def runs(self) -> set[str]:
        paths = [*self.own_paths, self.less, self.over, self.reference]
        return {path.partition(".")[0] for path in paths if isinstance(path, str)}

    def value(self, figures: Mapping[str, Any]) -> float:
        taken = {"min": min, "max": max}[self.take](found for path in self.own_paths for found in _at(figures, path))
        less, over = figure(figures, self.less or 0.0), figure(figures, self.over or 1.0)
        return (taken - less) / over * self.times


class Subject(_Data):
    """A file of cases."""

    title: str
    about: list[str]
    """Paragraphs: the source, the inputs, and what agreement here does and does not show."""
    runs: dict[str, Run]
    checks: list[Check]
    remarks: dict[str, str] = {}

    @model_validator(mode="after")
    def _defines_what_it_names(self) -> Self:
        if odd := {name for check in self.checks for name in check.runs} ^ set(self.runs):
            raise ValueError(f"these runs are either unused or not defined: {sorted(odd)}")
        named = {name for check in self.checks for name in (check.calibrated, check.reason, check.note) if name}
        if odd := named ^ set(self.remarks):
            raise ValueError(f"these remarks are either unused or not defined: {sorted(odd)}")
        return self


def read_subjects() -> list[Subject]:
    return [Subject(**tomllib.loads(file.read_text(encoding="utf-8"))) for file in sorted(CASES.glob("*.toml"))]


def figure(figures: Mapping[str, Any], source: float | str) -> float:
    """A number as it is, or the one at a path."""
    if not isinstance(source, str):
        return source
    (found,) = _at(figures, source)
    return found


def _at(figures: Any, path: str) -> Iterator[float]:
    """Entries of a list are numbered from 1, as in a study's overrides."""
    key, _, rest = path.partition(".")
    entries = {str(number): entry for number, entry in enumerate(figures, 1)} if isinstance(figures, list) else figures
    if not isinstance(entries, Mapping) or (key != "*" and key not in entries):
        raise LookupError(f"the run has no figure '{key}'")
    for entry in entries.values() if key == "*" else [entries[key]]:
        if rest:
            yield from _at(entry, rest)
        elif entry is None or not math.isfinite(entry):
            raise LookupError(f"the run gave no value for '{key}'")
        else:
            yield float(entry)
