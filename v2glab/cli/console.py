"""Printing and progress bars. Text is printed as it is: never as markup, and never as terminal codes."""

import re
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from v2glab.progress import Advance, listening

CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
LOG_EVERY_S = 10


def say(text: str = "", stream: TextIO | None = None) -> None:
    """Print text, wrapped if a person is watching."""
    stream = stream or sys.stdout
    text = CONTROL_CODES.sub("?", text)
    if stream.isatty():
        wrapper = textwrap.TextWrapper(min(shutil.get_terminal_size().columns, 120), subsequent_indent="  ")
        wrapper.break_long_words = wrapper.break_on_hyphens = False
        text = "\n".join(map(wrapper.fill, text.splitlines()))
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say_warning(text: str, heading: str = "Warning") -> None:
    say(f"{heading}: {text}", sys.stderr)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the stages that run inside the block: as bars on a terminal, and as a few lines in a log."""
    if not sys.stderr.isatty():
        with listening(_Log()):
            yield
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True)

    @contextmanager
    def bar(name: str, total: int | None) -> Iterator[Advance]:
        task = bars.add_task(CONTROL_CODES.sub("?", name), total=total)
        try:
            yield lambda pieces: bars.advance(task, pieces)
        finally:
            bars.remove_task(task)

    with bars, listening(bar):
        yield


class _Log:
    """Names the stage at hand, once a second at most, and says how far a long one has come."""

    def __init__(self) -> None:
        self._spoke = time.monotonic()

    def _say(self, text: str, quiet_s: float) -> None:
        if time.monotonic() - self._spoke > quiet_s:
            say(text, sys.stderr)
            self._spoke = time.monotonic()

    @contextmanager
    def __call__(self, name: str, total: int | None) -> Iterator[Advance]:
        done = 0

        def advance(pieces: int) -> None:
            nonlocal done
            done += pieces
            self._say(f"{name}: {done:,} of {total or done:,}", LOG_EVERY_S)

        self._say(f"{name} ...", 1)
        yield advance
