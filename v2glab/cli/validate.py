"""`v2glab validate`: published and independent values beside ours."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from v2glab.cli.console import say, showing_progress
from v2glab.cli.studies import say_findings


def validate(
    full: Annotated[bool, Option("--full", help="Run the slow rows too, which takes a few minutes.")] = False,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("results/validate"),
    waveform: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A car's voltage and current, to lay the model over. May be repeated."),
    ] = None,
) -> None:
    """Set our results beside closed forms, other tools and the papers. Exits with 1 if one that must agree does not."""
    from v2glab.studies.folder import check_folder
    from v2glab.validation import report, verdicts
    from v2glab.validation.checks import read_subjects
    from v2glab.validation.probes.cars import overlay
    from v2glab.validation.saving import save

    check_folder(out)
    subjects = read_subjects()
    with showing_progress():
        overlays = [overlay(file) for file in waveform or []]
        rows = verdicts.validate(subjects, full)
    say("\n".join([*report.lines(rows), ""]))
    outcome = report.findings(subjects, rows).joined(*overlays)
    save("How far v2glab can be trusted", outcome, out)
    say_findings(outcome.answer, outcome.warnings, out)
    if any(row.verdict is verdicts.Verdict.FAILED for row in rows):
        raise typer.Exit(1)
