"""Named, mutable records: how kernels keep their settings and state from one call to the next."""

from enum import IntEnum
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

Record = Any
"""A numpy record. Python and numba both read and write its fields by name, and numba passes it by reference."""


class Whole(int):
    """A field that kernels are to count or index with."""


def record(**fields: Any) -> Record:
    """A record of the given fields, which may be records or arrays themselves. Their values are copied.

    Any real number but a `Whole` or an enum is stored as a float, so that a kernel has one signature and truncates
    nothing, however its inputs were written.
    """
    layout = _layout(tuple(fields), tuple(map(_format, fields.values())))
    return np.array([tuple(fields.values())], layout)[0]


def _format(value: Any) -> Any:
    if isinstance(value, np.void):
        return value.dtype
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, Whole | IntEnum):
        return np.int64
    return complex if isinstance(value, complex) else float


@cache
def _layout(names: tuple[str, ...], formats: tuple[Any, ...]) -> np.dtype:
    """numpy's own alignment overlooks nested records, so each field is given whole words."""
    *offsets, size = accumulate((-(-np.dtype(each).itemsize // 8) * 8 for each in formats), initial=0)
    layout: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": size}
    return np.dtype((np.record, np.dtype(layout, align=True)))
