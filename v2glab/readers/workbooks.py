"""The sheets of an xlsx workbook, with their cells as text."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

from v2glab.errors import InputError
from v2glab.readers.archives import opened_zip
from v2glab.readers.names import find_name
from v2glab.readers.options import quoted
from v2glab.readers.plain_sheets import PlainWorkbook
from v2glab.readers.sheet_cells import FIRST_DATE, clock_text, column_number, number_text
from v2glab.readers.sheet_rows import NotPlainError
from v2glab.readers.sources import Block, PackedColumns, Source, pack

MAX_SHEET_CELLS = 30_000_000
LONG_BYTES = 20_000_000

_CELL = re.compile(rb"<(?:\w+:|)c[ />]")
_DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


def sheets(content: bytes, wanted: str | None) -> list[Source]:
    """A workbook's sheets that hold anything, the longest first, or only the one `wanted`."""
    with opened_zip(content) as archive:
        found = _plain(archive, wanted)
        for info in archive.infolist() if found is None else ():
            with archive.open(info) as part:
                _check_part(part.read(info.file_size + 1))
    filled = [source for source in found or _by_calamine(content, wanted) if source.size]
    if not filled:
        raise InputError("The workbook is empty." if not wanted else f"Sheet {quoted(wanted)} is empty.")
    return sorted(filled, key=lambda source: -source.size)


def _plain(archive: zipfile.ZipFile, wanted: str | None) -> list[Source] | None:
    """None if the workbook is short, so that speed does not matter, or if it is not plain."""
    if sum(info.file_size for info in archive.infolist()) < LONG_BYTES:
        return None
    try:
        book = PlainWorkbook(archive)
        found = list(map(book.sheet, _chosen(list(book.parts), wanted)))
    except (NotPlainError, UnicodeError):
        return None
    return [Source(partial(iter, sheet.blocks), _description(sheet.name), sheet.height) for sheet in found] or None


def _by_calamine(content: bytes, wanted: str | None) -> list[Source]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        found = list(map(book.get_sheet_by_name, _chosen(book.sheet_names, wanted)))
    except CalamineError as error:
        raise InputError(f"This workbook cannot be opened ({error}). Save it again, as xlsx or CSV.") from None
    return [Source(partial(_blocks, sheet), _description(sheet.name), sheet.height) for sheet in found]


def _chosen(names: list[str], wanted: str | None) -> list[str]:
    return [names[find_name(wanted, names, "sheet")]] if wanted else names


def _description(name: str) -> str:
    return f"sheet {quoted(name)} of a workbook"


def _check_part(xml: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far out would fill the memory."""
    if b"<!ENTITY" in xml:
        raise InputError("This workbook declares XML entities, which are never expanded. Save it again from Excel.")
    if b"sheetData" not in xml:
        return
    places = set(re.findall(rb"""r=["']([A-Za-z]{2,})\d""", xml))
    are_placed = re.search(rb"""r=["'][A-Za-z]+\d""", xml)  # otherwise the cells follow one another
    widths = [] if are_placed else [len(_CELL.findall(row)) for row in xml.split(b"row>")]
    columns = max([26, *widths, *(column_number(letters[:7].decode()) for letters in places)])
    harmless_digits = len(str(MAX_SHEET_CELLS // columns)) - 1
    numbers = re.findall(rb"""r=["'][A-Za-z]*(\d{%d,15})""" % (harmless_digits + 1), xml)
    rows = max([1, sum(map(bool, widths)), *map(int, numbers)])
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"A sheet spans {rows:,} rows and {columns:,} columns, and the limit is {MAX_SHEET_CELLS:,} cells. "
            "Delete stray cells far from the table, or save it as CSV."
        )


def _blocks(sheet: Any) -> Iterator[Block]:
    """Numbers and dates are written out only in the columns that are asked for."""

    def column(rows: list[list[Any]], position: int) -> str:
        return pack([_cell_text(row[position]) for row in rows])

    rows = sheet.iter_rows()
    while some := list(islice(rows, 1000)):
        yield PackedColumns(len(some), [partial(column, some, position) for position in range(len(some[0]))])


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, str):
        return cell.replace("\0", "")
    if isinstance(cell, timedelta):
        return clock_text(cell.total_seconds())
    if isinstance(cell, date) and cell.year in _DAY_ZERO:
        elapsed = datetime.fromisoformat(str(cell)) - _DAY_ZERO[cell.year]
        return clock_text(elapsed.total_seconds()) if elapsed.days < FIRST_DATE else str(cell)
    if isinstance(cell, datetime) and cell.microsecond > 990_000:  # Excel's days are binary fractions
        return str((cell + timedelta(seconds=1)).replace(microsecond=0))
    return str(cell)
