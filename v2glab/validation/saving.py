"""The folder of a comparison or a validation, which has the form of a study's."""

from pathlib import Path

from v2glab import __version__
from v2glab.studies.folder import write_folder
from v2glab.studies.outcome import Outcome


def save(title: str, outcome: Outcome, out: Path) -> None:
    """Write report.html, summary.json and the outcome's own files."""
    files = {"report.html": lambda: outcome.report(title), "summary.json": lambda: outcome.summary, **outcome.files}
    write_folder(out, files, lambda: {"versions": {"v2glab": __version__}})
