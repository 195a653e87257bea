"""What text, workbooks and JSON are all turned into: blocks of rows, which hand over a column at a time.

A column travels packed, as one text with a NUL between its cells. A string for every cell of a wide export would
take most of the time and the memory, so only the columns wanted are ever unpacked.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Protocol

import numpy as np

from v2glab.arrays import Ints

MAX_ROWS = 10_000_000
MAX_COLUMNS = 5_000
MAX_NESTING = 32

_PIECE = 50_000

Row = Sequence[str]
Column = Callable[[], str]
"""Gives a column, packed, once it is wanted."""

pack = "\0".join


def unpack(column: str, first: int | None = None) -> list[str]:
    """The cells of a packed column, or only the `first` so many."""
    return column.split("\0") if first is None else column.split("\0", first)[:first]


def in_pieces(column: str) -> Iterator[str]:
    """A packed column as shorter ones, whose cells fit the processor's cache."""
    start = 0
    while (end := column.find("\0", start + _PIECE)) >= 0:
        yield column[start:end]
        start = end + 1
    yield column[start:]


def unquoted(places: Ints, quotes: Ints) -> Ints:
    """Those of some places in a text that lie outside its pairs of quotation marks."""
    return places[np.searchsorted(quotes, places) & 1 == 0]


class Block(Protocol):
    """One or more rows that follow one another."""

    @property
    def widths(self) -> Ints:
        """The number of cells in each row."""

    def column(self, position: int) -> str:
        """A column, packed, with an empty cell for each row that is too short to have it."""

    def rows(self, which: Sequence[int]) -> Iterable[Row]:
        """Some rows, by their rising positions in the block."""


class ListedRows:
    """A block whose cells are already strings."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows
        self.widths = np.fromiter(map(len, rows), np.int64, len(rows))

    def column(self, position: int) -> str:
        if position < self.widths.min():
            return pack(map(itemgetter(position), self._rows))
        return pack([row[position] if position < len(row) else "" for row in self._rows])

    def rows(self, which: Sequence[int]) -> Iterable[Row]:
        return map(self._rows.__getitem__, which)


class PackedColumns:
    """A block whose rows are all as wide."""

    def __init__(self, size: int, columns: list[Column]) -> None:
        self._columns = columns
        self.widths = np.full(size, len(columns))

    def column(self, position: int) -> str:
        return self._columns[position]() if position < len(self._columns) else "\0" * (len(self.widths) - 1)

    def rows(self, which: Sequence[int]) -> Iterable[Row]:
        picked = [list(map(unpack(column(), which[-1] + 1).__getitem__, which)) for column in self._columns]
        return zip(*picked, strict=True)


@dataclass
class Source:
    """Blocks that can be walked again and again, so that only the wanted columns are ever held."""

    blocks: Callable[[], Iterator[Block]]
    description: str
    size: int
    """The number of rows, or a bound on it."""
    usual_mark: str = "."
    may_be_cut: bool = False
    """Whether the text stops without ending its last line."""
    header: Row | None = None
    """Set where the names are known."""
    above: int = 0
    """With a `header`: the number of rows before the data."""
    titles: list[Row] = field(default_factory=list)

    def head(self, count: int) -> Iterator[Row]:
        """The first rows."""
        for block in self.blocks():
            yield from block.rows(range(min(count, len(block.widths))))
            if (count := count - len(block.widths)) <= 0:
                return

    def release(self) -> None:
        """Let go of the file's content, once its blocks have been walked for the last time."""
        self.blocks = lambda: iter(())
