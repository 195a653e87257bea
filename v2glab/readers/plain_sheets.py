"""A quicker reader for the long sheets that Excel and export libraries write.

calamine takes over a second and 70 MB for each million cells. A plain sheet's rows all fit one pattern, which cuts
them straight into columns. Anything that the pattern does not account for raises `NotPlainError`, and calamine then
reads the workbook.
"""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, compress
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from v2glab.arrays import Ints
from v2glab.errors import InputError
from v2glab.readers.sheet_cells import CellReader, Format, column_number, unescaped
from v2glab.readers.sources import Block, PackedColumns, pack, unpack
from v2glab.readers.stamps import EXCEL_DAY_OF_1970

_PIECE = 250_000
_MOST_COLUMNS = 100
_LAST_ROW = 2**20
_SMALL_PART = 10_000_000
_TEXT = "<t(?: [^>/]*|)>"
_FORMULA = "<f(?: [^>]*/>|[^>]*>[^<]*</f>)"
_UNPLACED = r"(?![^>]*\sr\b)"
_FILLED = f"([^>]*+)>(?:<v>|<is>{_TEXT}|{_FORMULA}<v>)([^<]*+)(?:</v>|</t></is>)</c>"
_EMPTY = f"[^>]*(?:/>|>(?:{_FORMULA}|)(?:<v ?/>|<is><t ?/></is>|)</c>)"
_PLAIN_STRING = f"<si>{_TEXT}([^<]*)</t></si>"


class NotPlainError(Exception):
    """The workbook holds something that this reader does not know."""


@dataclass(frozen=True)
class PlainSheet:
    """A sheet's rows down to its last value, and its columns from the first that has one."""

    name: str
    height: int
    blocks: list[Block]


@dataclass(frozen=True)
class _Cells:
    """The filled cells of one column of a block: their rows, and their attributes and values, packed."""

    rows: Ints
    attributes: str
    """Once for all, if they share them."""
    values: str

    @classmethod
    def of(cls, rows: Ints, attributes: list[str], values: list[str]) -> "_Cells":
        if not all(values):
            rows, attributes = rows[list(map(bool, values))], list(compress(attributes, values))
        shared = attributes.count(attributes[0]) == len(attributes)
        return cls(rows, attributes[0] if shared else pack(attributes), pack(filter(None, values)))


class PlainWorkbook:
    """A workbook's sheets by name, each cut into cells when it is asked for."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book = self._tree("xl/workbook.xml")
        targets = {link.get("Id"): link.get("Target", "") for link in self._tree("xl/_rels/workbook.xml.rels")}
        self.parts = {
            sheet.get("name", ""): posixpath.join("/xl", targets.get(link, "")).lstrip("/")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }
        from_1904 = any(part.get("date1904") in ("1", "true") for part in book.iterfind("{*}workbookPr"))
        strings = self._shared_strings() if "xl/sharedStrings.xml" in archive.namelist() else []
        self._reader = CellReader(strings, _formats(self._tree("xl/styles.xml")), EXCEL_DAY_OF_1970 - 1462 * from_1904)

    def sheet(self, name: str) -> PlainSheet:
        pieces, above = [], 0
        for numbers, cells in _cut(self._pieces(self.parts[name], "sheetData", "row")):
            columns = {
                position: _Cells.of(numbers - 1 - above, attributes, values)
                for position, (attributes, values) in enumerate(zip(cells[::2], cells[1::2], strict=True))
                if any(values)
            }
            if columns:
                pieces.append((int(numbers[-1]) - above, columns))
                above = int(numbers[-1])
        used = {position for _, columns in pieces for position in columns}
        span = range(min(used, default=0), max(used, default=0) + 1)
        blocks: list[Block] = [
            PackedColumns(size, [partial(_column, self._reader, columns.get(position), size) for position in span])
            for size, columns in pieces
        ]
        return PlainSheet(name, above, blocks)

    def _shared_strings(self) -> list[str]:
        strings: list[str] = []
        for xml, prefix in self._pieces("xl/sharedStrings.xml", "sst", "si"):
            parts = _prefixed(_PLAIN_STRING, prefix).split(xml)
            if "".join(parts[::2]).strip():  # some are in runs of several fonts
                runs = ("t", "r/{*}t")
                items = _parsed(f'<sst xmlns:{prefix.rstrip(":") or "x"}="sheet">{xml}</sst>')
                joined = ("".join(t.text or "" for run in runs for t in item.iterfind("{*}" + run)) for item in items)
                parts[1:] = [part for text in joined for part in (html.escape(text), "")]
            strings += unpack(unescaped(pack(parts[1::2]))) if len(parts) > 1 else []
        return strings

    def _pieces(self, part: str, element: str, child: str) -> Iterator[tuple[str, str]]:
        """What an element holds, in pieces of whole children, each with any prefix of its tags, such as .NET's x:."""
        stream = self._open(part)
        pieces = iter(partial(stream.read, _PIECE), "")
        head = next(pieces, "")
        opener = re.search(rf"<(\w+:|){element}(?: [^>]*?)?(/?)>", head)
        if not opener or "<!" in head[: opener.start()]:
            raise NotPlainError
        rest, prefix, closed = "", opener[1], bool(opener[2])
        for piece in chain([head[opener.end() :]], pieces):  # to the end, where the checksum is tested
            if closed:
                continue
            if "\0" in piece or len(rest) > 10 * _PIECE:
                raise NotPlainError
            xml, end, _ = (rest + piece).partition(f"</{prefix}{element}>")
            whole, found, rest = xml.rpartition(f"</{prefix}{child}>")
            closed = bool(end)
            yield xml if closed else whole + found, prefix
        if not closed:
            raise NotPlainError

    def _tree(self, part: str) -> ElementTree.Element:
        return _parsed(self._open(part).read(_SMALL_PART))

    def _open(self, part: str) -> io.TextIOWrapper:
        if part not in self._archive.namelist():
            raise NotPlainError
        return io.TextIOWrapper(self._archive.open(part), "utf-8-sig")


def _parsed(xml: str) -> ElementTree.Element:
    if "<!" in xml or "\0" in xml:
        raise NotPlainError
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        raise NotPlainError from None


def _formats(styles: ElementTree.Element) -> list[Format]:
    """For each style, whether it shows a number, a date or a duration."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format

    codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    codes |= {own.get("numFmtId", ""): own.get("formatCode", "") for own in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    kinds: list[Format] = [
        "duration" if is_timedelta_format(code) else "date" if is_date_format(code) else "number" for code in used
    ]
    return kinds or ["number"]


def _cut(pieces: Iterator[tuple[str, str]]) -> Iterator[tuple[Ints, list[list[str]]]]:
    """For each piece of a sheet: the numbers of its rows, and each column's attributes and values in turn."""
    width, last = 0, 0
    for xml, prefix in pieces:
        parts = _row_pattern(width, prefix).split(xml)
        if "".join(parts[:: 2 * width + 2]).strip():
            width = max(width, _width(xml, prefix))
            parts = _row_pattern(width, prefix).split(xml)
        between, written, *cells = (parts[at :: 2 * width + 2] for at in range(2 * width + 2))
        if "".join(between).strip() or (any(written) and not all(written)):
            raise NotPlainError
        numbers = np.array(written, dtype=np.int64) if any(written) else last + 1 + np.arange(len(written))
        if (np.diff(numbers, prepend=last) <= 0).any() or (last := numbers.max(initial=last)) > _LAST_ROW:
            raise NotPlainError
        yield numbers, cells


def _width(xml: str, prefix: str) -> int:
    """How many columns some rows span, by the places that their cells give or by their count."""
    letters = set(re.findall(f'<{prefix}c r="([A-Z]{{1,3}})[0-9]', xml))
    return max([*map(column_number, letters), *(row.count(f"<{prefix}c") for row in xml.split("row>"))])


@lru_cache(maxsize=8)
def _row_pattern(width: int, prefix: str) -> re.Pattern[str]:
    """A row with its number, and the attributes and value of each cell. One that gives no place takes the next."""
    from openpyxl.utils import get_column_letter

    if width > _MOST_COLUMNS:
        raise NotPlainError
    places = (f' r="{get_column_letter(number + 1)}[0-9]++"' for number in range(width))
    cells = "".join(f"(?><c(?:{place}|{_UNPLACED})(?:{_FILLED}|{_EMPTY})|)" for place in places)
    return _prefixed(f'<row(?: r="([0-9]{{1,7}})"|{_UNPLACED})[^>]*>(?:(?<=/>)|{cells}</row>)', prefix)


def _prefixed(pattern: str, prefix: str) -> re.Pattern[str]:
    return re.compile(re.sub("</?(?=[a-z])", rf"\g<0>{prefix}", pattern))


def _column(reader: CellReader, cells: _Cells | None, size: int) -> str:
    """A column as packed text. Cells with the same attributes are converted together."""
    if cells is None:
        return "\0" * (size - 1)
    try:
        if len(cells.rows) == size and "\0" not in cells.attributes:
            return reader.texts(cells.attributes, cells.values)
        texts, values = np.full(size, "", dtype=object), np.array(unpack(cells.values), dtype=object)
        codes, distinct = pd.factorize(np.resize(np.array(unpack(cells.attributes), dtype=object), len(values)))
        for code, attributes in enumerate(distinct):
            texts[cells.rows[codes == code]] = unpack(reader.texts(attributes, pack(values[codes == code])))
        return pack(texts)
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"This workbook is damaged ({error}). Save it again, as xlsx or CSV.") from None
