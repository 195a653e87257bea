"""Cells grouped by their shape: their text with every digit written as 0.

A million stamps have a handful of shapes. Each shape is matched against a pattern once, and the digits of all its
cells are then read together, so a column may mix any forms at little cost.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Ints, Texts

LONGEST = 120
"""No number or stamp has more characters."""

_ZEROS = str.maketrans("123456789\u00a0\u202f\u2009\u2212\n\t", "000000000   -  ")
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


def by_shape(cells: Texts) -> Iterator[tuple[str, Ints]]:
    """Each shape among the cells, with the positions that have it. A long column may yield a shape more than once."""
    for first in range(0, len(cells), _BATCH):
        shapes = "\0".join(cells[first : first + _BATCH].tolist()).translate(_ZEROS).split("\0")
        if shapes.count(shapes[0]) == len(shapes):
            yield shapes[0], np.arange(first, first + len(shapes))
            continue
        codes, distinct = pd.factorize(np.array(shapes, dtype=object))
        groups = np.split(np.argsort(codes, kind="stable") + first, np.cumsum(np.bincount(codes))[:-1])
        yield from zip(distinct, groups, strict=True)
