"""Reading [sweep]: the keys to vary, their values, and the figures to plot."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import product
from typing import Any, Self

import numpy as np

from v2glab.errors import InputError
from v2glab.exports.tables import plain

MAX_CASES = 20_000
MAX_PLOTTED = 12
FIXED_KEYS = ("kind", "format", "sweep", "export")
RANGE_KEYS = {"from", "to", "step"}


@dataclass(frozen=True)
class Grid:
    """Every combination of the values, with the last key varying fastest."""

    values: dict[str, list[Any]]
    plot: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> Self:
        entries = dict(_dotted(table))
        plot = entries.pop("plot", [])
        plot = [plot] if isinstance(plot, str) else plot
        if not isinstance(plot, list | tuple) or len(plot) > MAX_PLOTTED or not all(isinstance(n, str) for n in plot):
            raise InputError(f'sweep.plot: name up to {MAX_PLOTTED} columns of sweep.csv, such as ["peak_kw"].')
        grid = cls({key: _values(key, given) for key, given in entries.items()}, tuple(plot))
        if not grid.values:
            raise InputError('sweep: names no key to vary. Add one, such as "seed" = [1, 2, 3].')
        if (cases := math.prod(map(len, grid.values.values()))) > MAX_CASES:
            raise InputError(f"sweep: has {cases:,} cases, and the limit is {MAX_CASES:,}. Give fewer keys or values.")
        return grid

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.values, values, strict=True)) for values in product(*self.values.values()))


def cell(value: Any) -> Any:
    """A swept value as it stands in a table: a number as it is, and anything else as text."""
    if isinstance(value, date):
        return value.isoformat()
    if value is None or isinstance(value, bool | list | tuple | Mapping):
        return json.dumps(plain(value), default=str, ensure_ascii=False)
    return value if isinstance(value, int | float) else str(value)


def describe(settings: Mapping[str, Any]) -> str:
    """A case in words: ``pv.peak_kw = 100, seed = 2``."""
    return ", ".join(f"{key} = {cell(value)}" for key, value in settings.items())


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each entry by its whole name, whether that was written in quotes or, without them, as tables within tables."""
    for part, given in table.items():
        key = prefix + part.strip("\"'")
        if isinstance(given, Mapping) and given and not given.keys() & RANGE_KEYS:
            yield from _dotted(given, f"{key}.")
        else:
            yield key, given


def _values(key: str, given: Any) -> list[Any]:
    if key.partition(".")[0] in FIXED_KEYS:
        raise InputError(f"sweep: '{key}' cannot be swept.")
    if isinstance(given, Mapping):
        return _range(key, given)
    values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else []
    if not values:
        raise InputError(
            f"sweep: '{key}' needs a list of values such as [1, 2], or a range such as "
            f"{{ from = 0, to = 1, step = 0.25 }}, not {given!r:.60}."
        )
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    return list({cell(value): value for value in values}.values())


def _range(key: str, given: Mapping[str, Any]) -> list[Any]:
    """Values from one end up to the other, in decimals, so that steps of 0.1 reach 0.3 itself."""
    numbers: list[Any] = [given.get(name) for name in ("from", "to", "step")]
    if given.keys() != RANGE_KEYS or not all(type(n) in (int, float) and abs(n) < 1e300 for n in numbers):
        raise InputError(f"sweep: '{key}' needs a range of three numbers: {{ from = 0, to = 1, step = 0.25 }}.")
    first, last, step = (Decimal(str(number)) for number in numbers)
    if not step or not 0 <= (last - first) / step < MAX_CASES:
        raise InputError(
            f"sweep: '{key}' must go from {first} to {last} in at most {MAX_CASES:,} steps, not by {step}."
        )
    kind = int if all(isinstance(number, int) for number in numbers) else float
    return [kind(first + count * step) for count in range(int((last - first) / step) + 1)]
