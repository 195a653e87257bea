"""pandapower's tables as plain data, read with errors that name the element."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.errors import InputError, listing

MAX_BUSES = 200_000
_LARGEST = 1e15


@dataclass(frozen=True)
class Table:
    """Some rows of one pandapower table."""

    kind: str
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def index(self) -> Ints:
        return self.frame.index.to_numpy(dtype=np.int64)

    @property
    def names(self) -> Texts:
        """Each row's name, or else its index as text."""
        return np.array([name or str(i) for name, i in zip(self.text("name"), self.index, strict=True)], dtype=object)

    @property
    def in_service(self) -> Bools:
        return self.flag("in_service") if "in_service" in self.frame else np.ones(len(self), dtype=bool)

    def rows(self, chosen: Bools) -> "Table":
        return self if chosen.all() else Table(self.kind, self.frame[chosen])

    def text(self, column: str) -> Texts:
        """A column as text, with "" where it is empty."""
        cells = self._cells(column, optional=True)
        return np.array(["" if gap else str(cell) for cell, gap in zip(cells, cells.isna(), strict=True)], dtype=object)

    def number(self, column: str, empty: Any = None) -> Floats:
        """A column of finite numbers. An empty cell is an error, unless `empty` gives its value."""
        cells = self._cells(column, optional=empty is not None)
        try:
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        except (TypeError, ValueError, OverflowError):
            values = pd.to_numeric(cells.astype(str), errors="coerce").to_numpy(dtype=float)
            self.refuse(np.isnan(values) & cells.notna().to_numpy(), f"{column} is not a number. Write it as one.")
        if empty is not None:
            return np.where(np.isfinite(values), values, empty)
        self.refuse(~np.isfinite(values), f"{column} is empty or not finite. Give it a value.")
        self.refuse(np.abs(values) > _LARGEST, f"{column} is beyond {_LARGEST:g}. Check its unit.")
        return values

    def positive(self, column: str) -> Floats:
        values = self.number(column)
        self.refuse(values < 1 / _LARGEST, f"{column} must be above zero.")
        return values

    def power(self, real: str, reactive: str) -> Any:
        """Two columns as one of complex numbers."""
        return self.number(real) + 1j * self.number(reactive)

    def flag(self, column: str, empty: bool | None = None) -> Bools:
        return self.number(column, empty) != 0

    def positions(self, column: str, target: "Table") -> Ints:
        """Where the elements that a column refers to stand in their own table."""
        found = target.frame.index.get_indexer(self.number(column))
        self.refuse(found < 0, f"{column} is not an index of the {target.kind} table. Mend it or drop the element.")
        return np.asarray(found, dtype=np.int64)

    def describe(self, chosen: Any) -> str:
        """Some rows as a message names them: ``line 3 'Main St', 7``."""
        rows = zip(self.index[chosen], self.text("name")[chosen], strict=True)
        return f"{self.kind} " + listing((f"{i} '{name}'" if name else i for i, name in rows), 5)

    def refuse(self, faulty: Bools, reason: str) -> None:
        if faulty.any():
            raise InputError(f"{self.describe(faulty)}: {reason}")

    def _cells(self, column: str, optional: bool) -> pd.Series:
        if column in self.frame:
            return self.frame[column]
        if len(self) and not optional:
            raise InputError(f"The {self.kind} table has no column {column}. Save the network with pandapower 2 or 3.")
        return pd.Series(np.nan, index=self.frame.index)


@dataclass
class Tables:
    """All of a network's tables, and the notes that are taken while they are read."""

    frames: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    """The notes on what may affect a number."""

    def __post_init__(self) -> None:
        if not 1 <= len(self["bus"]) <= MAX_BUSES:
            raise InputError(f"The network has {len(self['bus']):,} buses, and the limit is 1 to {MAX_BUSES:,}.")

    def __getitem__(self, kind: str) -> Table:
        frame = self.frames.get(kind, _NO_ROWS)
        if not (pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique and frame.columns.is_unique):
            raise InputError(f"The {kind} table needs distinct whole numbers as its index, and distinct column names.")
        return Table(kind, frame)

    def note(self, table: Table, chosen: Bools, remark: str, *, caveat: bool = True) -> None:
        """Record a remark on some rows, if there are any."""
        if chosen.any():
            self.add_note(f"{table.describe(chosen)}: {remark}", caveat=caveat)

    def add_note(self, sentence: str, *, caveat: bool = True) -> None:
        self.notes.append(sentence[0].upper() + sentence[1:])
        if caveat:
            self.caveats.append(self.notes[-1])

    def characteristic(self, table: Table, source: str, step: str) -> Table:
        """Each element's row in a table of characteristics, at its present step."""
        known = self[source]
        rows = {
            key: row
            for row, key in enumerate(zip(known.number("id_characteristic"), known.number("step"), strict=True))
        }
        keys = zip(table.number("id_characteristic_table"), table.number(step), strict=True)
        found = np.array([rows.get(key, -1) for key in keys], dtype=np.int64)
        table.refuse(found < 0, f"{source} has no row for its id_characteristic_table and {step}. Add one.")
        return Table(source, known.frame.iloc[found])


_NO_ROWS = pd.DataFrame(index=pd.Index([], dtype=np.int64))
