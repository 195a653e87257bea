"""Cells grouped by their shape: their text with every digit written as 0.

A million stamps have a handful of shapes. Each shape is matched against a pattern once, and the digits of all its
cells are then read together, so a column may mix any forms at little cost.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from v2glab.arrays import Ints, Texts

LONGEST = 120
"""No number or stamp has more characters."""

_ZEROS = str.maketrans("123456789\u00a0\u202f\u2009\u2212\n\t", "000000000   -  ")
_BATCH = 100_000
_MISSING = frozenset(
    ["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "n/e", "nan", "nat", "null", "none", "n.a.", "n.v."]
)


def shape_of(cell: str) -> str:
    """The shape of one cell. It is as long as the cell, so a span in one is a span in the other."""
    return cell.translate(_ZEROS)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual signs for no value."""
    return cell.lower() in _MISSING


def by_shape(cells: Texts) -> Iterator[tuple[str, Ints]]:
    """Each shape among the cells, with the positions that have it. A long column may yield a shape more than once."""
    for first in range(0, len(cells), _BATCH):
        shapes = "\0".join(cells[first : first + _BATCH]).translate(_ZEROS).split("\0")
        codes, distinct = pd.factorize(np.array(shapes, dtype=object))
        groups = np.split(np.argsort(codes, kind="stable") + first, np.cumsum(np.bincount(codes))[:-1])
        yield from zip(distinct, groups, strict=True)
