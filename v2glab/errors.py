"""The errors and warnings that v2glab raises, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches


class V2GLabError(Exception):
    """The root of every error that a user can mend. The command line prints its message and exits with 2."""


class InputError(V2GLabError, ValueError):
    """A file, key or argument cannot be used. The message names it, the cause and the mend."""


class SimulationError(V2GLabError):
    """The inputs were well formed, but the model reached no answer that can be trusted."""


class V2GLabWarning(UserWarning):
    """The answer stands, with a caveat that the user should read."""


def counted(count: float, noun: str) -> str:
    """``1 session``, ``1,200 sessions``."""
    return f"{count:{',.6g' if count % 1 else ',.0f'}} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items in a row, and a count of the rest: ``a, b, c and 5 more``."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(given: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a mistyped one, or else lists them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(given.casefold(), by_folded, n=1)
    return f"Did you mean '{by_folded[nearest[0]]}'?" if nearest else f"Choose from {listing(by_folded.values(), 16)}."
