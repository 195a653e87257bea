"""JSON, parsed a stretch at a time and packed by field.

As Python's objects, a document takes five times its size. So numpy finds where a stretch of whole items ends, the
`json` module parses that stretch, and its values are packed before the next is read. Numbers stay text.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat, zip_longest
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from v2glab.arrays import Ints
from v2glab.errors import InputError
from v2glab.readers.sources import MAX_COLUMNS, MAX_NESTING, MAX_ROWS, pack, unquoted

MAX_CELLS = 100_000_000
MAX_CONTAINERS = 10_000_000

Path = tuple[str | int, ...]
"""The keys, or the position in a row, that lead from an item to one of its values."""

_STRETCH = 100_000
_MOST_INNER_FIELDS = 1000
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BLANK = re.compile(rb"\s*")
_KEY = re.compile(rb'("[^"\\]*(?:\\.[^"\\]*)*")\s*:\s*', re.DOTALL)
_HALVES = re.compile(rb"\\(?:\\|u(?i:d[89ab]..\\ud[c-f]..|(d[89a-f][0-9a-f]{2})))")
_SCALAR = re.compile(rb'"[^"\\]*(?:\\.[^"\\]*)*"|[-+.\w]+', re.DOTALL)


@dataclass
class Items:
    """The items of an array: records, rows or plain values."""

    size: int = 0
    first: Any = None
    fields: dict[Path, None] = field(default_factory=dict)
    inner: dict[Path, "Items"] = field(default_factory=dict)
    """For each field that holds arrays, those of all items as one: the days of a month, say."""
    _runs: list[tuple[int, dict[Path, str]]] = field(default_factory=list)

    @property
    def are_rows(self) -> bool:
        return isinstance(self.first, list) and not any(isinstance(cell, dict | list) for cell in self.first)

    def column(self, path: Path = ()) -> str:
        """One field of all items, packed. Plain values are under the empty path."""
        return pack(columns.get(path) or "\0" * (size - 1) for size, columns in self._runs)

    def extend(self, items: Sequence[Any]) -> "Items":
        if not items:
            return self
        self._grow(len(items), items[0])
        self._runs.append((len(items), {}))
        if self.are_rows:
            rows = [item if isinstance(item, list) else [item] for item in items]
            self._check_size(max(map(len, rows)))
            for position, cells in enumerate(zip_longest(*rows, fillvalue="")):
                self._pack((position,), cells)
        else:
            self._pack((), items)
        return self

    def _absorb(self, other: "Items") -> None:
        self._grow(other.size, other.first)
        self._runs += other._runs
        self.fields |= other.fields
        for path, inner in other.inner.items():
            self.inner.setdefault(path, Items())._absorb(inner)

    def _grow(self, count: int, first: Any) -> None:
        self.first = self.first if self.size else first
        self.size += count
        self._check_size(len(self.fields))

    def _check_size(self, fields: int) -> None:
        if self.size > MAX_ROWS or fields > MAX_COLUMNS or self.size * fields > MAX_CELLS:
            raise InputError(
                f"A list in the JSON has at least {self.size:,} items and {fields:,} fields. The limit is "
                f"{MAX_ROWS:,} items, {MAX_COLUMNS:,} fields and {MAX_CELLS:,} cells. Export less of it."
            )

    def _pack(self, path: Path, values: Sequence[Any]) -> None:
        """Add what the latest items have under one path."""
        plain = _plainly_packed(values)
        kinds = {str} if plain else set(map(type, values))
        if kinds & {str, bool, type(None)}:
            self.fields[path], self._runs[-1][1][path] = None, plain or pack(map(_text, values))
        if dict in kinds:
            records = values if kinds == {dict} else [value if type(value) is dict else {} for value in values]
            are_alike = len(set().union(*records)) == len(records[0])
            keys = records[0] if are_alike else dict.fromkeys(chain.from_iterable(records))
            if not path or len(keys) <= _MOST_INNER_FIELDS:  # more are data of their own, such as readings by time
                self._check_size(max(len(keys), len(self.fields)))
                for key in keys:
                    self._pack((*path, key), list(map(dict.get, records, repeat(key), repeat(_ABSENT))))
        if list in kinds:
            lists = (value for value in values if type(value) is list)
            self.inner.setdefault(path, Items()).extend(list(chain.from_iterable(lists)))
        for value in values if Items in kinds else ():
            self.inner.setdefault(path, Items())._absorb(value)


_ABSENT = object()


def _plainly_packed(values: Sequence[Any]) -> str:
    """Values that are all text, with no NUL of their own; or else the empty text."""
    try:
        packed = pack(values)
    except TypeError:
        return ""
    return packed if packed.count("\0") < len(values) else ""


def _text(value: Any) -> str:
    return value.replace("\0", "") if type(value) is str else str(value) if type(value) is bool else ""


@dataclass
class Keyed:
    """An object that is a collection: its keys are times, row numbers or ids, not the names of things."""

    keys: Items = field(default_factory=Items)
    values: Items = field(default_factory=Items)

    def update(self, members: dict[str, Any]) -> "Keyed":
        self.keys.extend(list(members))
        self.values.extend(list(members.values()))
        return self


def packed(value: Any) -> Any:
    """A value with `Items` for its arrays and `Keyed` for its collections."""
    if isinstance(value, dict):
        is_collection = _is_collection(value)
        return Keyed().update(value) if is_collection else {key: packed(inner) for key, inner in value.items()}
    return Items().extend(value) if isinstance(value, list) else value


def _is_collection(members: dict[str, Any]) -> bool:
    """Keys that begin with digits may still name columns, and then each holds a whole column."""
    if len(members) > MAX_COLUMNS:
        return True
    if not members or is_column(packed(next(iter(members.values())))):
        return False
    records = len(members) > 20 and all(isinstance(value, dict) for value in members.values())
    return records or all(key[:1].isdigit() for key in islice(members, 10))


def is_column(node: Any) -> bool:
    """Whether a packed value is an array or a collection of plain values."""
    items = node.values if isinstance(node, Keyed) else node
    return isinstance(items, Items) and items.size > 0 and isinstance(items.first, str | bool | None)


def parse(text: bytes) -> Any:
    """A document in UTF-8, packed. Several that follow one another, as on a line each, count as an array."""
    stretches = np.array_split(np.frombuffer(text, np.uint8), len(text) // _STRETCH + 1)
    if sum(np.count_nonzero(_as_braces(data) == ord("{")) for data in stretches) > MAX_CONTAINERS:
        raise InputError(f"The JSON has more than the limit of {MAX_CONTAINERS:,} objects and arrays. Export less.")
    return _Parser(text).documents()


def _as_braces(data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Bytes in which [ and ] have become { and }."""
    return data | np.uint8(0x20)


def _whole_character(escape: re.Match[bytes]) -> bytes:
    """A program that shortens a text may cut an emoji in half, and no file can be written with such a half."""
    return rb"\ufffd" if escape[1] else escape[0]


class _Parser:
    """Walks the few containers that are longer than a stretch, and leaves all else to the `json` module."""

    def __init__(self, text: bytes) -> None:
        self.text, self.at = text, 0

    def documents(self) -> Any:
        documents = Items()
        while self._next():
            if self._next() not in b"[{":
                self._refuse("Extra data", self.at)
            brackets, depths, _ = self._structure(0)
            ends = brackets[depths == 0] + 1
            if not len(ends):
                documents.extend([self._long_value(0)])
                continue
            stretch = np.frombuffer(self.text, np.uint8, ends[-1], self.at)
            documents.extend(self._stretch(b"[%b]" % np.insert(stretch, ends[:-1], ord(",")).tobytes(), ends[:-1]))
            self.at += int(ends[-1])
        return packed(documents.first) if documents.size == 1 else documents

    def _long_value(self, depth: int) -> Any:
        opener = self._next()
        if opener == b"[":
            items = Items()
            for run in self._runs(b"[%b]", depth + 1):
                items.extend(run)
            return items
        if opener == b"{":
            return self._long_object(depth + 1)
        return self._token(_SCALAR, "Expecting value")

    def _long_object(self, depth: int) -> dict[str, Any] | Keyed:
        members: dict[str, Any] = {}
        runs = self._runs(b"{%b}", depth)
        for run in runs:
            if not members and _is_collection(run):
                collection = Keyed().update(run)
                for later in runs:
                    collection.update(later)
                return collection
            members |= {key: packed(value) for key, value in run.items()}
            if len(members) > MAX_COLUMNS:
                raise InputError(f"An object in the JSON has more than the limit of {MAX_COLUMNS:,} fields.")
        return members

    def _runs(self, frame: bytes, depth: int) -> Iterator[Any]:
        """The members of the container that opens here, as many at a time as a stretch holds."""
        self.at += 1
        if self._next() == frame[-1:]:
            self.at += 1
            return
        while True:
            if length := self._whole_members(depth):
                yield self._stretch(frame % self.text[self.at : self.at + length])
                self.at += length
            elif frame.startswith(b"{"):
                key = self._token(_KEY, "Expecting property name enclosed in double quotes")
                yield {key: self._long_value(depth)}
            else:
                yield [self._long_value(depth)]
            mark = self._next()
            if mark not in (b",", frame[-1:]):
                self._refuse("Expecting ',' delimiter", self.at)
            self.at += 1
            if mark != b",":
                return
            self._next()

    def _whole_members(self, depth: int) -> int:
        """How many bytes from here hold whole members: up to the container's end, or as far as the stretch shows."""
        brackets, depths, quotes = self._structure(depth)
        if len(closers := brackets[depths < 0]):
            return int(closers[0])
        if len(ends := brackets[depths == 0]):
            return int(ends[-1]) + 1
        commas = np.flatnonzero(np.frombuffer(self.text, np.uint8)[self.at :][:_STRETCH] == ord(","))
        own = unquoted(commas[np.append(0, depths)[np.searchsorted(brackets, commas)] == 0], quotes)
        return int(own[-1]) if len(own) else 0

    def _structure(self, depth: int) -> tuple[Ints, Ints, Ints]:
        """In the next stretch: the brackets outside strings, the depth gained after each, and the quotation marks."""
        stretch = self.text[self.at : self.at + _STRETCH]
        if b"\\" in stretch:
            stretch = stretch.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        data = np.frombuffer(stretch, np.uint8)
        quotes, braces = np.flatnonzero(data == ord('"')), _as_braces(data)
        brackets = unquoted(np.flatnonzero((braces == ord("{")) | (braces == ord("}"))), quotes)
        depths = np.cumsum(np.where(braces[brackets] == ord("{"), 1, -1))
        if depth + depths.max(initial=0) > MAX_NESTING:
            raise InputError(
                f"The JSON is nested deeper than the limit of {MAX_NESTING} levels. Export a list of records."
            )
        return brackets, depths, quotes

    def _stretch(self, framed: bytes, added: Sequence[int] | Ints = ()) -> Any:
        """Parse the text from here, which has been put in brackets, with commas `added` at some places."""
        if b"\\" in framed:
            framed = _HALVES.sub(_whole_character, framed)
        try:
            return _DECODER.decode(framed.decode())
        except json.JSONDecodeError as error:
            offset = len(error.doc[: error.pos].encode()) - 1
            self._refuse(error.msg, self.at + offset - int(np.sum(added + np.arange(len(added)) < offset)))

    def _token(self, pattern: re.Pattern[bytes], expected: str) -> Any:
        match = pattern.match(self.text, self.at)
        if not match:
            self._refuse("Unterminated string" if self._next() == b'"' else expected, self.at)
        (value,) = self._stretch(b"[%b]" % match[match.lastindex or 0])
        self.at = match.end()
        return value

    def _next(self) -> bytes:
        """The next byte that is not blank, to which the parser moves. It is empty at the end."""
        blank = _BLANK.match(self.text, self.at)
        assert blank
        self.at = blank.end()
        return self.text[self.at : self.at + 1]

    def _refuse(self, cause: str, at: int) -> NoReturn:
        line, column = self.text.count(b"\n", 0, at) + 1, at - self.text.rfind(b"\n", 0, at)
        raise InputError(
            f"The JSON is cut short or damaged at line {line:,}, column {column:,} ({cause}). Export it again."
        ) from None
