"""Cells grouped by their shape: their text with every digit written as 0.

A million stamps have a handful of shapes. Each shape is matched against a pattern once, and the digits of all its
cells are then read together, so a column may mix any forms at little cost.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.readers.sources import pack

LONGEST = 120
"""No number or stamp has more characters."""

_SIGNS = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}
_ASCII_ZEROS = bytes.maketrans(b"123456789\n\t", b"000000000  ")
_ZEROS = dict(enumerate(_ASCII_ZEROS[:128].decode())) | str.maketrans(_SIGNS)
_BATCH = 20_000
_NO_VALUE = [
    "",
    "-",
    "--",
    "–",
    "—",
    "?",
    "na",
    "n/a",
    "#n/a",
    "n/e",
    "NaN",
    "NaT",
    "null",
    "none",
    "n.a.",
    "n.v.",
    "<NA>",
]
_MISSING = frozenset(case(sign) for sign in _NO_VALUE for case in (str, str.lower, str.upper, str.title))


def shape_of(cell: str) -> str:
    """The shape of one cell. It is as long as the cell, so a span in one is a span in the other."""
    return cell.translate(_ZEROS)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual signs for no value."""
    return cell in _MISSING


def are_missing(cells: Texts) -> Bools:
    """`is_missing` for each cell."""
    return np.fromiter(map(_MISSING.__contains__, cells.tolist()), dtype=bool, count=len(cells))


def _shapes(packed: str) -> tuple[Ints, list[str]]:
    """The distinct shapes in a packed column, and which of them each cell has."""
    if not packed.isascii():  # `translate` is slow on such text
        for sign, plain in _SIGNS.items():
            packed = packed.replace(sign, plain)
    shaped = packed.encode(errors="replace").translate(_ASCII_ZEROS) + b"\0"
    first = shaped[: shaped.index(0) + 1]
    if shaped == first * (len(shaped) // len(first)):
        return np.zeros(len(shaped) // len(first), np.int64), [first[:-1].decode()]
    codes, distinct = pd.factorize(np.array(shaped.split(b"\0")[:-1], dtype=object))
    return codes, [shape.decode() for shape in distinct]


def where_shape(packed: str, test: Callable[[str], bool]) -> Bools:
    """Which cells of a packed column have a shape that passes the test."""
    codes, shapes = _shapes(packed)
    return np.array(list(map(test, shapes)))[codes]


def by_shape(cells: Texts) -> Iterator[tuple[str, Ints]]:
    """Each shape among the cells, with the positions that have it. A long column may yield a shape more than once."""
    for first in range(0, len(cells), _BATCH):
        codes, shapes = _shapes(pack(cells[first : first + _BATCH].tolist()))
        groups = np.split(np.argsort(codes.astype(np.int16), kind="stable") + first, np.cumsum(np.bincount(codes))[:-1])
        yield from zip(shapes, groups, strict=True)


class Digits:
    """Cells of one shape, whose numbers are read for all at once."""

    def __init__(self, shape: str, cells: Texts) -> None:
        joined = "".join(cells.tolist()).encode("ascii", "replace")
        self._shape, self._codes = shape, np.frombuffer(joined, np.uint8).reshape(len(cells), -1)

    def number(self, start: int, end: int, mark: str = ".") -> Floats:
        """The digits in a span, with a decimal `mark`; any other sign is passed over. Exact for up to 15 digits."""
        places = [at for at in range(start, end) if self._shape[at] == "0"]
        decimals = self._shape[start:end].partition(mark)[2].count("0")
        return (self._codes[:, places] - 48.0) @ 10.0 ** np.arange(len(places))[::-1] / 10.0**decimals
