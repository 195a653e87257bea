"""CSV and JSON as we write them: times with their offset, no NaN in JSON, and users' text kept as text."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

DIGITS = 12  # of the figures in CSV files and summaries: the rest is rounding error
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers pass, also as text."""
    if not isinstance(cell, str) or not cell.lstrip(" \n").startswith(FORMULA_MARKS):
        return cell
    return cell if cell[0] == "-" and cell[1:].replace(".", "", 1).isdecimal() else f"'{cell}"


def iso_times(times: Any) -> np.ndarray:
    """Zone-aware times as ISO 8601 text with their offset."""
    codes, unique = pd.factorize(pd.DatetimeIndex(times))
    return np.array([*(stamp.isoformat() for stamp in unique), ""], dtype=object)[codes]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with twelve significant digits. A missing value is an empty cell."""
    cells = {as_text(name): _cells(column) for name, column in table.items()}
    pd.DataFrame(cells).to_csv(path, index=False, lineterminator="\n")


def _cells(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return iso_times(column)
    if pd.api.types.is_float_dtype(column):
        codes, unique = pd.factorize(column.to_numpy() + 0.0)  # no negative zeros
        return np.array([*(f"{value:.{DIGITS}g}" for value in unique.tolist()), ""], dtype=object)[codes]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    codes, unique = pd.factorize(column)
    return np.array([*map(as_text, unique), ""], dtype=object)[codes]


def plain(value: Any, digits: int = 17) -> Any:
    """The same data in JSON's own types, with None for NaN and infinity. 17 significant digits lose nothing."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    if isinstance(value, float):
        return float(f"{value:z.{digits}g}") if math.isfinite(value) else None
    return value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, ensure_ascii=False) + "\n"
