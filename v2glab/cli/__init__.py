"""The command line: parse, call, print. Commands import their machinery when called, so that help is instant."""

import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from v2glab import __version__
from v2glab.cli import check, studies
from v2glab.cli.compare import compare
from v2glab.cli.console import say_warning
from v2glab.cli.map import map_buses
from v2glab.cli.validate import validate
from v2glab.errors import V2GLabError, V2GLabWarning

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("run")(studies.run)
app.command("list")(studies.list_bundled)
app.command("new")(studies.new)
app.command("map")(map_buses)
app.command("check")(check.check)
app.command("compare")(compare)
app.command("validate")(validate)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"v2glab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate vehicle-to-grid, from the switching waveform to the bill. Start with: v2glab run township"""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A fault that the user can mend is one message and exit status 2."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="v2glab")
    except V2GLabError as failure:
        say_warning(str(failure), "Error")
        sys.exit(2)
    except OSError as failure:  # a name too long, a file that may not be read, a full disk
        say_warning(f"{failure.filename}: {failure.strerror}." if failure.filename else str(failure), "Error")
        sys.exit(2)
    except MemoryError:
        say_warning("This needs more memory than the machine has. Shorten the period or shrink the fleet.", "Error")
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if issubclass(category, V2GLabWarning):
        say_warning(str(message))
    elif not issubclass(category, DeprecationWarning | FutureWarning):  # those speak to a library's callers
        say_warning(f"{category.__name__}: {message}")
