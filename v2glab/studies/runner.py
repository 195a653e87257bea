"""Running a study, and the result that it gives."""

import hashlib
import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from v2glab import __version__
from v2glab.errors import InputError, suggestion
from v2glab.exports.tables import DIGITS, plain
from v2glab.progress import Advance, listening, stage
from v2glab.studies.folder import check_folder, write_folder
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import FORMAT, Study
from v2glab.studies.source import Source, StudyLike

if TYPE_CHECKING:
    from v2glab.studies.sweep import Sweep

RECORDED_VERSIONS = ("numpy", "scipy", "numba", "pandas", "pandapower", "piqp")


def run(
    study: StudyLike,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
) -> "Result":
    """Run a bundled study by name, a TOML file, or a dict of the same keys.

    `overrides` sets dotted keys, such as ``{"fleet.vehicles": 900}``, and None removes one. With `out`, the report and
    the files go to that folder. A sweep's cases run on `jobs` processes, or on the Dask scheduler at `cluster`.
    """
    source = Source.of(study).with_overrides(overrides or {})
    checked = source.parse()
    if out is not None:
        check_folder(Path(out))
    if not checked.sweep and cluster is not None:
        raise InputError(f"{source.name} has no [sweep], so it has no cases for a cluster. Leave out --cluster.")
    clock = _Stopwatch()
    with listening(clock), stage(f"Running {source.name}"):
        sweep = _sweep(source, checked, out)
        outcome = sweep.run(jobs, cluster) if sweep else checked.run()
    result = Result(source, checked, outcome, clock)
    if out is not None:
        result.save(out)
        if sweep:
            sweep.forget()
    return result


def _sweep(source: Source, study: Study, out: str | PathLike[str] | None) -> "Sweep | None":
    if not study.sweep:
        return None
    from v2glab.studies.sweep import Sweep

    return Sweep(source, study, None if out is None else Path(out))


class _Stopwatch(dict[str, float]):
    """A progress listener that adds up the seconds spent in each stage."""

    @contextmanager
    def __call__(self, name: str, total: int | None) -> Iterator[Advance]:
        began = time.perf_counter()
        yield lambda pieces: None
        self[name] = round(self.get(name, 0) + time.perf_counter() - began, 3)


@dataclass(frozen=True, repr=False)
class Result:
    """What a study found. Tables and the report are made when asked for."""

    _source: Source
    _study: Study
    _outcome: Outcome
    _clock: _Stopwatch

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return plain({"format": FORMAT, "kind": self._study.kind, **self._outcome.summary}, DIGITS)

    @property
    def answer(self) -> list[str]:
        """The findings in words, as the report opens with them."""
        return list(self._outcome.answer)

    @property
    def warnings(self) -> list[str]:
        """Every shortfall, violation, unsolved step or doubtful input."""
        return list(self._outcome.warnings)

    @property
    def details(self) -> Any:
        """The model's own objects, such as a dispatch study's scenario and audits."""
        return self._outcome.details

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files, such as ``level/totals.csv``, without writing it."""
        known = [file for file in self._outcome.files if file.endswith(".csv")]
        file = name if name.endswith(".csv") else f"{name}.csv"
        if file not in known:
            raise InputError(f"This run has no table '{name}'. {suggestion(file, known)}")
        return self._outcome.files[file]()

    def report(self) -> str:
        """The content of report.html."""
        return self._outcome.report(self._study.title or f"{self._study.default_title}: {self._source.name}")

    def save(self, out: str | PathLike[str]) -> None:
        """Write the run's folder."""
        files = {"report.html": self.report, "summary.json": lambda: self.summary, **self._outcome.files}
        with listening(self._clock):
            write_folder(Path(out), files, self._record)

    def _record(self) -> dict[str, Any]:
        inputs = sorted({file for files in self._source.locator.found.values() for file in files})
        versions = {name: version(name) for name in RECORDED_VERSIONS}
        return {
            "format": FORMAT,
            "study": self._study.model_dump(mode="json", by_alias=True),
            "versions": {"v2glab": __version__, "python": platform.python_version(), **versions},
            "inputs_sha256": {str(file): _sha256(file) for file in inputs},
            "seconds": dict(self._clock),
        }

    def __repr__(self) -> str:
        return "\n".join(
            [f"<Result of {self._source.name}>", *self.answer, *(f"Warning: {text}" for text in self.warnings)]
        )


def _sha256(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
