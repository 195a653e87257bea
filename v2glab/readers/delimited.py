"""Text with a separator between its cells.

The `csv` module defines what such text means. Most of it is plain, with quotation marks only around whole cells.
There numpy finds the same cells several times faster, and makes no strings of unwanted ones.
"""

import _csv
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from v2glab.arrays import Ints
from v2glab.errors import InputError
from v2glab.readers.numbers import number_form
from v2glab.readers.options import quoted
from v2glab.readers.shapes import LONGEST, shape_of
from v2glab.readers.sources import Block, ListedRows, Row, Source, unquoted
from v2glab.readers.stamps import stamp_form

MAX_LINE = 1_000_000

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LAST_LINE = "\x01"
_QUOTE, _LINE_END = b'"\n'
_BLOCK_BYTES = (500_000, 8_000_000)
_BLOCK_ROWS = 1000


def delimited(text: bytes) -> Source:
    """UTF-8 with any usual separator, which a ``sep=`` line may name."""
    if any(text.find(b"\n", at, at + MAX_LINE) < 0 for at in range(0, len(text) - MAX_LINE, MAX_LINE)):
        raise InputError(
            f"A line is longer than the limit of {MAX_LINE:,} characters. Save the data as a table of rows."
        )
    lines = text[:500_000].decode(errors="ignore").split("\n", 300)[:300]
    named = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    separator = named[1] if named else max(_SEPARATORS, key=lambda candidate: _fitness(lines, candidate))
    may_be_cut = not text.endswith(b"\n")
    size = text.count(b"\n") + may_be_cut
    block_bytes = int(np.clip(_BLOCK_ROWS * len(text) / size, *_BLOCK_BYTES))
    description = f"text separated by {_SEPARATORS.get(separator, quoted(separator))}"
    usual_mark = "," if separator == ";" else "."
    return Source(lambda: blocks(text, separator, block_bytes), description, size, usual_mark, may_be_cut)


def _fitness(lines: list[str], separator: str) -> tuple[float, int]:
    """How many values a separator cuts from the lines. Spaces are the last resort, and commas lose a tie."""
    rows = [row for line in lines for row in _reader([line[:100_000]], separator)]
    cut = [row for row in rows if len(row) > 1]
    shapes = [shape_of(cell[: LONGEST + 1].strip()) for row in cut for cell in row[:50]]
    values = sum(bool(number_form(shape) or stamp_form(shape)) for shape in shapes if not shape.endswith(","))
    if separator == " ":
        return min(values, 0.5), -1
    return values, 2 * len(cut) - (separator == "," and bool(cut))


def _reader(lines: Iterable[str], separator: str) -> _csv.Reader:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def blocks(text: bytes, separator: str, block_bytes: int) -> Iterator[Block]:
    """The rows, in blocks of whole lines of about that size."""
    stream, line = io.BytesIO(text), 1
    while lines := stream.read(block_bytes) + stream.readline():
        if plain := _PlainLines.of(lines if lines.endswith(b"\n") else lines + b"\n", separator):
            yield plain
            line += lines.count(b"\n")
        else:
            stream.seek(-len(lines), io.SEEK_CUR)
            rows, read = _parse(stream, separator, lines.count(b"\n", 0, -1) + 1, line)
            yield from [ListedRows(rows)] if rows else []
            line += read


@dataclass(frozen=True)
class _PlainLines:
    """A block as its bytes, and the places of its separators and line ends."""

    text: bytes
    separator: str
    stops: Ints
    """Where each cell ends, after a stop at -1 that opens the first."""
    openers: Ints
    """For each row, which of the stops opens its first cell."""
    widths: Ints

    @classmethod
    def of(cls, text: bytes, separator: str) -> "_PlainLines | None":
        """None unless the lines are plain."""
        if not separator.isascii() or separator in ' "':
            return None
        data = np.frombuffer(text, np.uint8)
        is_break = data == _LINE_END
        is_stop = is_break | (data == ord(separator))
        stops = np.flatnonzero(is_stop)
        if _QUOTE in text:
            is_quote = data == _QUOTE
            quotes, is_edge = np.flatnonzero(is_quote), is_stop | is_quote
            if len(quotes) % 2 or not (is_edge[quotes[::2] - 1] & is_edge[quotes[1::2] + 1]).all():
                return None
            stops = unquoted(stops, quotes)
        stops = np.append(-1, stops)
        ends = np.flatnonzero(data[stops] == _LINE_END)
        if np.diff(stops[ends]).max() > csv.field_size_limit():
            return None
        block = cls(text, separator, stops, ends[:-1], np.diff(ends))
        if len(ends) <= np.count_nonzero(is_break):  # some cells span lines
            breaks = np.setdiff1d(np.flatnonzero(is_break), stops[ends], assume_unique=True)
            spanning = block.rows(np.unique(np.searchsorted(stops[ends], breaks) - 1).tolist())
            if any(_swallows_rows(row, separator) for row in spanning):
                return None
        return block

    def column(self, position: int) -> str:
        data, present = np.frombuffer(self.text, np.uint8), position < self.widths
        opener = self.openers + position * present
        starts, ends = self.stops[opener] + 1, self.stops[opener + 1]
        wrapped = data[starts] == _QUOTE
        packed = _pack_spans(data, starts + wrapped, (ends - starts - 2 * wrapped) * present)
        return packed.replace('""', '"') if wrapped.any() else packed

    def rows(self, which: Sequence[int]) -> Iterable[Row]:
        first, last = self.openers[which], (self.openers + self.widths)[which]
        spans = zip((self.stops[first] + 1).tolist(), self.stops[last].tolist(), strict=True)
        return _reader((self.text[start:end].decode() for start, end in spans), self.separator)


def _pack_spans(data: NDArray[np.uint8], starts: Ints, lengths: Ints) -> str:
    """Stretches of UTF-8 as a packed column. Each must end before the data does."""
    ends = np.cumsum(lengths + 1)
    if np.all(lengths == lengths[0]):
        packed = sliding_window_view(data, lengths[0] + 1)[starts].ravel()
    else:
        packed = data[np.arange(ends[-1]) + np.repeat(starts + lengths + 1 - ends, lengths + 1)]
    packed[ends - 1] = 0
    return packed[:-1].tobytes().decode()


def _parse(stream: io.BytesIO, separator: str, count: int, line: int) -> tuple[list[Row], int]:
    """So many rows from that line on, and the number of lines that they take.

    A line is added after the file's last, which a quotation left open would swallow.
    """
    reader = _reader(chain(map(bytes.decode, stream), [_LAST_LINE]), separator)
    try:
        rows: list[Row] = list(islice(reader, count))
    except csv.Error:
        raise InputError(
            f"A cell near line {line + reader.line_num - 1:,} runs past {csv.field_size_limit():,} characters. "
            "Look above it for a quotation mark that is never closed."
        ) from None
    if reader.line_num > len(rows):
        _refuse_swallowed_rows(rows, separator, line)
    return rows[:-1] if rows[-1] == [_LAST_LINE] else rows, reader.line_num


def _refuse_swallowed_rows(rows: Sequence[Row], separator: str, line: int) -> None:
    for row in rows:
        if row and row[-1].endswith(_LAST_LINE) and row != [_LAST_LINE]:
            raise InputError(
                f"A quotation mark in line {line:,} is never closed, so the file may be cut short. "
                "Close it, or export the file again."
            )
        breaks = "".join(row).count("\n")
        if breaks and _swallows_rows(row, separator):
            raise InputError(
                f"A quotation mark in line {line:,} is not closed there, and swallows the rows below. Remove it."
            )
        line += 1 + breaks


def _swallows_rows(row: Row, separator: str) -> bool:
    """A cell may span lines, but after a stray quotation mark it holds whole rows, with their times."""
    mark = re.escape(separator)
    row_within = re.compile(rf"\n[^\n]*(\d:\d\d[^\n]*{mark}|{mark}[^\n]*\d:\d\d)")
    return any(row_within.search(cell, 0, 600) for cell in row if "\n" in cell)
