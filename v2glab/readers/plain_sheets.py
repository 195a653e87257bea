"""A quicker reader for the long sheets that Excel and export libraries write.

calamine takes over a second and 70 MB for each million cells. Anything that this reader does not account for raises
`NotPlainError`, and calamine then reads the workbook.
"""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from v2glab.errors import InputError
from v2glab.readers.sheet_cells import CellReader, Format, unescaped
from v2glab.readers.sheet_rows import TEXT, Cells, NotPlainError, cut, groups_in, prefixed
from v2glab.readers.sources import Block, PackedColumns, pack, unpack
from v2glab.readers.stamps import EXCEL_DAY_OF_1970

_PIECE = 250_000
_SMALL_PART = 10_000_000
_PLAIN_STRING = f"<si>{TEXT}([^<]*)</t></si>"


@dataclass(frozen=True)
class PlainSheet:
    """A sheet's rows down to its last value, and its columns from the first that has one."""

    name: str
    height: int
    blocks: list[Block]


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
        for last, columns in cut(self._pieces(self.parts[name], "sheetData", "row")):
            if columns:
                pieces.append((above, last - above, columns))
                above = last
        used = {position for *_, columns in pieces for position in columns}
        span = range(min(used, default=0), max(used, default=0) + 1)
        blocks: list[Block] = [
            PackedColumns(size, [partial(_column, self._reader, columns.get(at), top + 1, size) for at in span])
            for top, size, columns in pieces
        ]
        return PlainSheet(name, above, blocks)

    def _shared_strings(self) -> list[str]:
        strings: list[str] = []
        for xml, prefix in self._pieces("xl/sharedStrings.xml", "sst", "si"):
            if groups := groups_in(prefixed(_PLAIN_STRING, prefix), xml):
                strings += unpack(unescaped(pack(groups[0]))) if groups[0] else []
            else:  # some are in runs of several fonts
                runs = ("t", "r/{*}t")
                items = _parsed(f'<sst xmlns:{prefix.rstrip(":") or "x"}="sheet">{xml}</sst>')
                joined = ("".join(t.text or "" for run in runs for t in item.iterfind("{*}" + run)) for item in items)
                strings += (unescaped(html.escape(text)) for text in joined)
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


def _column(reader: CellReader, cells: Cells | None, first_row: int, size: int) -> str:
    """A column as packed text. Cells with the same attributes are converted together."""
    if cells is None:
        return "\0" * (size - 1)
    try:
        if len(cells.rows) == size and "\0" not in cells.attributes:
            return reader.texts(cells.attributes, cells.values)
        texts, values = np.full(size, "", dtype=object), np.array(unpack(cells.values), dtype=object)
        codes, distinct = pd.factorize(np.resize(np.array(unpack(cells.attributes), dtype=object), len(values)))
        for code, attributes in enumerate(distinct):
            texts[cells.rows[codes == code] - first_row] = unpack(reader.texts(attributes, pack(values[codes == code])))
        return pack(texts)
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(f"This workbook is damaged ({error}). Save it again, as xlsx or CSV.") from None
