"""Small helpers for sentences."""

from collections.abc import Iterable


def joined(items: Iterable[str]) -> str:
    """``a``, ``a and b``, ``a, b and c``."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: float, noun: str) -> str:
    """``1 session``, ``1,200 sessions``."""
    return (
        f"{count:,.6g} {noun}{'' if count == 1 else 's'}" if count % 1 else f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
    )


def amount(value: float) -> str:
    """A quantity to about three significant digits, and whole from 100 up."""
    return f"{value:z,.{0 if abs(value) >= 100 else 1 if abs(value) >= 1 else 2}f}"
