"""[sweep]: a study run again for every combination of some keys' values, here or on a cluster."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from v2glab.errors import InputError
from v2glab.progress import stage, track
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import Locator, Study, explain
from v2glab.studies.source import Source
from v2glab.studies.sweep.cargo import InputStore, OwnStrategies
from v2glab.studies.sweep.case import Case, Finding
from v2glab.studies.sweep.grid import Grid
from v2glab.studies.sweep.journal import Journal
from v2glab.studies.sweep.report import sweep_outcome
from v2glab.studies.sweep.workers import joblib_options, run_cases


class Sweep:
    """A study's cases, checked and packed. Making one refuses a faulty [sweep] before any work is spent."""

    def __init__(self, source: Source, study: Study, out: Path | None = None) -> None:
        self._source, self._study = source.with_overrides({"sweep": None, "export": None}), study
        self._inputs, self._strategies = InputStore(), OwnStrategies.named_in(source.keys)
        try:
            self._grid = Grid.of(study.sweep)
            for key, values in self._grid.values.items():
                self._refuse_unknown(key, values[0])
        except InputError as failure:
            raise InputError(f"{source.name}: {failure}") from None
        self._cases = [self._pack(settings) for settings in track(list(self._grid), "Checking the sweep's cases")]
        if isinstance(first := self._cases[0], Finding) and all(isinstance(case, Finding) for case in self._cases):
            raise InputError(f"No case of the sweep can run. The first fails with: {first.error}")
        self._journal = Journal(out)

    def run(self, jobs: int = 1, cluster: str | None = None) -> Outcome:
        """The study as written, then its cases. A cluster is reached first, so that a wrong address costs nothing."""
        with joblib_options(jobs, cluster) as options:
            as_written = self._study.run()
            findings, resumed = self._run_cases(options)
        return as_written.joined(sweep_outcome(self._grid, findings, self._study.sweep_figures, resumed))

    def forget(self) -> None:
        """Drop what was kept for resuming, once the results are safe."""
        self._journal.discard()

    def _run_cases(self, options: Mapping[str, Any]) -> tuple[list[Finding], int]:
        """Each case's finding, and how many come from an interrupted run."""
        findings = {number: case for number, case in enumerate(self._cases) if isinstance(case, Finding)}
        cases = {number: case for number, case in enumerate(self._cases) if isinstance(case, Case)}
        recalled = {number: finding for number, case in cases.items() if (finding := self._journal.recall(case))}
        findings |= recalled
        with stage("Sweeping", len(self._cases)) as advance:
            advance(len(findings))

            def report(number: int, finding: Finding) -> None:
                findings[number] = finding
                self._journal.keep(cases[number], finding)
                advance(1)

            run_cases({number: case for number, case in cases.items() if number not in recalled}, options, report)
        return [findings[number] for number in sorted(findings)], len(recalled)

    def _refuse_unknown(self, key: str, value: Any) -> None:
        """A faulty value fails its own cases, but a key that the study does not have is a slip."""
        model = type(self._study)
        try:
            model.model_validate(self._source.with_overrides({key: value}).keys, context=self._own_locator())
        except ValidationError as failure:
            if any(error["type"] == "extra_forbidden" for error in failure.errors()):
                raise InputError(f"sweep: '{key}' cannot be swept. {' '.join(explain(failure, model))}") from None
        except InputError as failure:
            raise InputError(f"sweep: {failure}") from None

    def _pack(self, settings: Mapping[str, Any]) -> Case | Finding:
        """The case with these settings, or its error if the study's keys refuse them."""
        try:
            source = replace(self._source.with_overrides(settings), locator=self._own_locator())
            source.parse()
        except InputError as failure:
            return Finding(error=str(failure))
        self._source.locator.found.update(source.locator.found)  # for the record of inputs in run.json
        files = {
            written: tuple(self._inputs[path] for path in paths) for written, paths in source.locator.found.items()
        }
        return Case(source.name, source.keys, files, self._strategies)

    def _own_locator(self) -> Locator:
        return Locator(self._source.locator.folder)
