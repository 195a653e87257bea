"""Delimited text and workbooks, each turned into the same thing: rows of text."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import chain
from typing import Any

from v2glab.errors import InputError
from v2glab.readers.names import find_name
from v2glab.readers.numbers import number_form
from v2glab.readers.options import quoted
from v2glab.readers.shapes import LONGEST, shape_of
from v2glab.readers.stamps import stamp_form
from v2glab.readers.text import MAX_BYTES

MAX_NESTING = 32
MAX_SHEET_CELLS = 25_000_000

Row = Sequence[str]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LAST_LINE = "\x01"


@dataclass(frozen=True)
class Source:
    """Rows that can be walked again and again, so that only the wanted columns are ever held."""

    rows: Callable[[], Iterator[Row]]
    description: str
    usual_mark: str = "."
    may_be_cut: bool = False
    """Whether the text stops without ending its last line."""
    header: Row | None = None
    """Set where the names are known and `rows` holds only data."""
    titles: list[Row] = field(default_factory=list)


def delimited(text: str) -> Source:
    """Text with any usual separator, which a ``sep=`` line may name."""
    lines = text[:500_000].split("\n", 300)[:300]
    named = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    separator = named[1] if named else max(_SEPARATORS, key=lambda candidate: _fitness(lines, candidate))
    content = text.encode(errors="replace")  # a quarter of what a StringIO would hold

    def rows() -> Iterator[Row]:
        stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
        reader = csv.reader(chain(stream, [_LAST_LINE]), delimiter=separator, skipinitialspace=True)
        try:
            row, line = next(reader), reader.line_num
            for following in reader:
                yield row
                if reader.line_num > line + 1:
                    _refuse_swallowed_rows(following, separator, line + 1)
                row, line = following, reader.line_num
        except csv.Error:
            raise InputError(
                f"A cell near line {reader.line_num:,} runs past {csv.field_size_limit():,} characters. "
                "Look above it for a quotation mark that is never closed."
            ) from None
        if row != [_LAST_LINE]:
            raise InputError(
                f"The quotation mark before {quoted(row[-1].rstrip(_LAST_LINE), 30)} is never closed, so the file may "
                "be cut short. Close it, or export the file again."
            )

    description = f"text separated by {_SEPARATORS.get(separator, quoted(separator))}"
    return Source(rows, description, "," if separator == ";" else ".", may_be_cut=not text.endswith("\n"))


def _refuse_swallowed_rows(row: Row, separator: str, line: int) -> None:
    """A cell may span lines, but between two stray quotation marks it holds whole rows."""
    if any(
        re.search(rf"\n.*(\d:\d\d.*{re.escape(separator)}|{re.escape(separator)}.*\d:\d\d)", cell[:2000])
        for cell in row
    ):
        raise InputError(
            f"A quotation mark in line {line:,} is never closed there, and swallows the rows below. Remove it."
        )


def _fitness(lines: list[str], separator: str) -> tuple[float, int]:
    """How many values a separator cuts from the lines. Spaces serve only if nothing else does, and commas lose a tie."""
    rows = [row for line in lines for row in csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)]
    cut = [row for row in rows if len(row) > 1]
    shapes = [shape_of(cell[: LONGEST + 1].strip()) for row in cut for cell in row[:50]]
    values = sum(bool(number_form(shape) or stamp_form(shape)) for shape in shapes if not shape.endswith(","))
    if separator == " ":
        return min(values, 0.5), -1
    return values, 2 * len(cut) - (separator == "," and bool(cut))


def unpacked(content: bytes) -> bytes | None:
    """The one file in a zip archive, or None if the archive is a workbook. Either is held to the limit of size."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [info for info in archive.infolist() if not info.is_dir() and "__MACOSX" not in info.filename]
            if sum(info.file_size for info in members) > MAX_BYTES:
                raise InputError(
                    f"It unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Export a shorter period."
                )
            if any(info.filename.lower() == "xl/workbook.xml" for info in members):
                for info in members:
                    with archive.open(info) as part:
                        _check_part(part.read(info.file_size + 1))
                return None
            if len(members) != 1:
                raise InputError(
                    "This archive is neither an xlsx workbook nor one packed file. Unpack it, or save as CSV."
                )
            with archive.open(members[0]) as member:
                return member.read(MAX_BYTES)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise InputError("This workbook or archive is cut short, damaged or locked. Save it again.") from None


def _check_part(xml: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far out would fill the memory."""
    if b"<!ENTITY" in xml:
        raise InputError("This workbook declares XML entities, which are never expanded. Save it again from Excel.")
    if not re.search(rb"<(?:\w+:)?sheetData", xml):
        return
    places = re.findall(rb""" r=["']([A-Za-z]{2,})\d""", xml)
    last_column = max(set(places), key=lambda letters: (len(letters), letters), default=b"A").upper()
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last_column)))
    rows = max(map(int, re.findall(rb""" r=["'][A-Za-z]*(\d{4,12})""", xml[-1_000_000:])), default=1)
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"A sheet spans {rows:,} rows and {columns:,} columns, and the limit is {MAX_SHEET_CELLS:,} cells. "
            "Delete stray cells far from the table, or save it as CSV."
        )


def sheets(content: bytes, wanted: str | None) -> list[Source]:
    """A workbook's sheets that hold anything, the longest first, or only the one `wanted`."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [book.sheet_names[find_name(wanted, book.sheet_names, "sheet")]] if wanted else book.sheet_names
        filled = sorted(filter(lambda sheet: sheet.height, map(book.get_sheet_by_name, names)), key=lambda s: -s.height)
    except CalamineError as error:
        raise InputError(f"This workbook cannot be opened ({error}). Save it again, as xlsx or CSV.") from None
    if not filled:
        raise InputError("The workbook is empty." if not wanted else f"Sheet {quoted(wanted)} is empty.")
    return [_sheet_source(sheet) for sheet in filled]


def _sheet_source(sheet: Any) -> Source:
    def rows() -> Iterator[Row]:
        return ([_cell_text(cell) for cell in row] for row in sheet.iter_rows())

    return Source(rows, f"sheet {quoted(sheet.name)} of a workbook")


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if getattr(cell, "microsecond", 0) > 990_000 and hasattr(cell, "date"):  # Excel's days are binary fractions
        return str((cell + timedelta(seconds=1)).replace(microsecond=0))
    return str(cell)
