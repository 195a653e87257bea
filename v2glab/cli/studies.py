"""The commands that run, list and copy studies."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from v2glab.cli.console import say, say_warning, showing_progress
from v2glab.errors import InputError
from v2glab.studies.catalogue import bundled_file, bundled_studies

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder for the results. By default results/NAME.")]


def run(
    study: Annotated[str, typer.Argument(help="A bundled study's name, or a TOML file.")],
    out: Out = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as fleet.vehicles=900. May be repeated."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=1024, help="Processes for a sweep's cases.")] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for a sweep's cases.")
    ] = None,
) -> None:
    """Run a study and write its report."""
    from v2glab.studies import runner
    from v2glab.studies.source import parse_override

    out = out or Path("results", Path(study).stem)
    with showing_progress():
        result = runner.run(study, dict(map(parse_override, settings or [])), out, jobs=jobs, cluster=cluster)
    say_findings(result.answer, result.warnings, out)


def say_findings(answer: Sequence[str], warnings: Sequence[str], out: Path) -> None:
    for finding in answer:
        say(finding)
    for warning in warnings:
        say_warning(warning)
    say(f"\nReport: {out / 'report.html'}")


def list_bundled() -> None:
    """List the bundled studies."""
    studies = bundled_studies()
    width = max(map(len, studies))
    for name, description in studies.items():
        say(f"{name:{width}}  {description}")


def new(
    name: Annotated[str, typer.Argument(help="The bundled study to copy.")],
    file: Annotated[Path | None, typer.Argument(help="Where to write it. By default NAME.toml.")] = None,
) -> None:
    """Write a commented copy of a bundled study, to edit."""
    text = bundled_file(name).read_bytes()
    file = file or Path(f"{name}.toml")
    if file.exists():
        raise InputError(f"{file} exists already, and was left as it is. Name another file: v2glab new {name} FILE")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(text)
    except OSError as failure:
        raise InputError(f"{file} could not be written: {failure.strerror}.") from None
    say(f"Wrote {file}. Edit it, then: v2glab run {file}")
