"""A sheet's XML, cut straight into columns by one pattern that all its rows fit."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np

from v2glab.arrays import Ints
from v2glab.readers.sheet_cells import column_number
from v2glab.readers.sources import pack

TEXT = "<t(?: [^>/]*|)>"

_MOST_COLUMNS = 100
_LAST_ROW = 2**20
_UNPLACED = r"(?![^>]*\sr\b)"
_FORMULA = "<f(?: [^>]*/>|[^>]*>[^<]*</f>)"
_FILLED = f"([^>]*+)>(?:<v>|<is>{TEXT}|{_FORMULA}<v>)([^<]*+)(?:</v>|</t></is>)</c>"
_EMPTY = f"[^>]*(?:/>|>(?:{_FORMULA}|)(?:<v ?/>|<is><t ?/></is>|)</c>)"

Groups = list[list[str]]
"""For each group of a pattern, what it holds in each match."""


class NotPlainError(Exception):
    """The workbook holds something that the quick reader does not know."""


@dataclass(frozen=True)
class Cells:
    """The filled cells of one column of a piece: their rows' numbers, and their attributes and values, packed."""

    rows: Ints
    attributes: str
    """Once for all, if they share them."""
    values: str

    @classmethod
    def of(cls, rows: Ints, attributes: str | list[str], values: list[str]) -> "Cells":
        if not isinstance(attributes, str):
            filled = list(compress(attributes, values))
            attributes = filled[0] if filled.count(filled[0]) == len(filled) else pack(filled)
        if all(values):
            return cls(rows, attributes, pack(values))
        return cls(rows[list(map(bool, values))], attributes, pack(filter(None, values)))


def cut(pieces: Iterable[tuple[str, str]]) -> Iterator[tuple[int, dict[int, Cells]]]:
    """For each piece of whole rows and the prefix of its tags: its last row's number, and its filled columns.

    Mostly a column's cells have the attributes that they had in the piece before. A pattern that spells those out is
    twice as quick, so it is tried first, unless it has missed in more than a tenth of the pieces.
    """
    width, last, usual, misses = 0, 0, tuple[str, ...](), 0
    for count, (xml, prefix) in enumerate(pieces):
        attributes: Iterable[str | list[str]] = usual
        if usual and (groups := groups_in(_usual_rows(usual, prefix), xml)):
            written, *values = groups
        else:
            misses += bool(usual)
            if not (groups := groups_in(_any_rows(width, prefix), xml)):
                width = max(width, _width(xml, prefix))
                if not (groups := groups_in(_any_rows(width, prefix), xml)):
                    raise NotPlainError
            written, attributes, values = groups[0], groups[1::2], groups[2::2]
        rows = _numbers(written, last)
        last = int(rows.max(initial=last))
        pairs = enumerate(zip(attributes, values, strict=True))
        columns = {position: Cells.of(rows, *pair) for position, pair in pairs if any(pair[1])}
        shared = tuple(columns[at].attributes if at in columns else "" for at in range(width))
        usual = shared if "\0" not in "".join(shared) and misses < 3 + count // 10 else ()
        yield last, columns


def prefixed(pattern: str, prefix: str) -> re.Pattern[str]:
    """A pattern with a prefix before the name of each tag."""
    return re.compile(re.sub("</?(?=[a-z])", rf"\g<0>{prefix}", pattern))


def groups_in(pattern: re.Pattern[str], xml: str) -> Groups | None:
    """None unless the pattern accounts for all of the text."""
    parts, step = pattern.split(xml), pattern.groups + 1
    return None if "".join(parts[::step]).strip() else [parts[at::step] for at in range(1, step)]


def _numbers(written: list[str], last: int) -> Ints:
    """Rows that give no numbers follow the `last`."""
    if any(written) and not all(written):
        raise NotPlainError
    rows = np.array(written, dtype=np.int64) if any(written) else last + 1 + np.arange(len(written))
    if (np.diff(rows, prepend=last) <= 0).any() or rows.max(initial=0) > _LAST_ROW:
        raise NotPlainError
    return rows


def _width(xml: str, prefix: str) -> int:
    """How many columns some rows span, by the places that their cells give or by their count."""
    letters = set(re.findall(f'<{prefix}c r="([A-Z]{{1,3}})[0-9]', xml))
    return max([*map(column_number, letters), *(row.count(f"<{prefix}c") for row in xml.split("row>"))])


@lru_cache(maxsize=8)
def _any_rows(width: int, prefix: str) -> re.Pattern[str]:
    """A row with its number, and the attributes and value of each cell. One that gives no place takes the next."""
    return _rows((f"(?><c(?:{place}|{_UNPLACED})(?:{_FILLED}|{_EMPTY})|)" for place in _places(width)), prefix)


@lru_cache(maxsize=8)
def _usual_rows(attributes: tuple[str, ...], prefix: str) -> re.Pattern[str]:
    """A row with its number, and the value of each cell, where cells give their places and have these attributes."""
    cells = zip(_places(len(attributes)), map(re.escape, attributes), strict=True)
    return _rows((f"(?:<c{place}{usual}><v>([^<]*+)</v></c>|)" for place, usual in cells), prefix)


def _rows(cells: Iterable[str], prefix: str) -> re.Pattern[str]:
    return prefixed(f'<row(?: r="([0-9]{{1,7}})"|{_UNPLACED})[^>]*>(?:(?<=/>)|{"".join(cells)}</row>)', prefix)


def _places(width: int) -> list[str]:
    from openpyxl.utils import get_column_letter

    if width > _MOST_COLUMNS:
        raise NotPlainError
    return [f' r="{get_column_letter(position + 1)}[0-9]++"' for position in range(width)]
