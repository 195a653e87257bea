"""Named, mutable records: how kernels keep their settings and state from one call to the next."""

import math
from enum import IntEnum
from itertools import accumulate
from typing import Any

import numpy as np

Record = Any
"""A numpy record. Python and numba both read and write its fields by name, and numba passes it by reference."""


def record(**fields: Any) -> Record:
    """A record of the given fields, which may be records or arrays themselves. Their values are copied.

    A whole number is stored as a float, so that a kernel sees one signature however its inputs were written.
    Pass an `np.int64` for a count.
    """
    values = {name: np.asarray(value, _storage(value)) for name, value in fields.items()}
    # numpy's own alignment overlooks nested records, so each field is given whole words.
    *offsets, size = accumulate((8 * math.ceil(value.nbytes / 8) for value in values.values()), initial=0)
    formats = [(value.dtype, value.shape) for value in values.values()]
    layout = np.dtype({"names": list(values), "formats": formats, "offsets": offsets, "itemsize": size}, align=True)
    return np.array([tuple(values.values())], dtype=(np.record, layout))[0]


def _storage(value: Any) -> type | None:
    if isinstance(value, IntEnum):
        return np.int64
    return np.float64 if type(value) is int else None
