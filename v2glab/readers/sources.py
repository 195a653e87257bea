"""Delimited text and workbooks, each turned into the same thing: rows of text."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Any

from v2glab.errors import InputError
from v2glab.readers.names import find_name
from v2glab.readers.numbers import number_form
from v2glab.readers.options import quoted
from v2glab.readers.shapes import LONGEST, shape_of
from v2glab.readers.stamps import stamp_form
from v2glab.readers.text import MAX_BYTES

MAX_NESTING = 32
MAX_SHEET_CELLS = 30_000_000
MAX_LINE = 1_000_000

Row = Sequence[str]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_LAST_LINE = "\x01"


@dataclass
class Source:
    """Rows that can be walked again and again, so that only the wanted columns are ever held."""

    rows: Callable[[], Iterator[Row]]
    description: str
    size: int
    """The number of rows, or a bound on it."""
    usual_mark: str = "."
    may_be_cut: bool = False
    """Whether the text stops without ending its last line."""
    header: Row | None = None
    """Set where the names are known and `rows` holds only data."""
    titles: list[Row] = field(default_factory=list)

    def release(self) -> None:
        """Let go of the file's content, once its rows have been walked for the last time."""
        self.rows = lambda: iter(())


def delimited(text: str) -> Source:
    """Text with any usual separator, which a ``sep=`` line may name."""
    if any(text.find("\n", at, at + MAX_LINE) < 0 for at in range(0, len(text) - MAX_LINE, MAX_LINE)):
        raise InputError(
            f"A line is longer than the limit of {MAX_LINE:,} characters. Save the data as a table of rows."
        )
    lines = text[:500_000].split("\n", 300)[:300]
    named = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    separator = named[1] if named else max(_SEPARATORS, key=lambda candidate: _fitness(lines, candidate))
    content = text.encode(errors="replace")  # a quarter of what a StringIO would hold

    description = f"text separated by {_SEPARATORS.get(separator, quoted(separator))}"
    return Source(
        lambda: chain.from_iterable(_batches(content, separator)),
        description,
        text.count("\n") + 1,
        "," if separator == ";" else ".",
        may_be_cut=not text.endswith("\n"),
    )


def _batches(content: bytes, separator: str) -> Iterator[list[Row]]:
    """The rows, a few at a time. A line is added after the last, which a quotation left open would swallow."""
    lines = chain(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8"), [_LAST_LINE])
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    held: list[Row] = []
    try:
        while batch := list(islice(reader, 200)):
            if reader.line_num > line + len(batch):
                _refuse_swallowed_rows(batch, separator, line + 1)
            yield held
            held, line = list(batch), reader.line_num
    except csv.Error:
        raise InputError(
            f"A cell near line {reader.line_num:,} runs past {csv.field_size_limit():,} characters. "
            "Look above it for a quotation mark that is never closed."
        ) from None
    yield held[:-1]


def _refuse_swallowed_rows(rows: Sequence[Row], separator: str, line: int) -> None:
    """A cell may span lines, but after a stray quotation mark it holds whole rows, or the rest of the file."""
    mark = re.escape(separator)
    for row in rows:
        if row and row[-1].endswith(_LAST_LINE) and row != [_LAST_LINE]:
            raise InputError(
                f"A quotation mark in line {line:,} is never closed, so the file may be cut short. "
                "Close it, or export the file again."
            )
        if any(
            re.search(rf"\n[^\n]*(\d:\d\d[^\n]*{mark}|{mark}[^\n]*\d:\d\d)", cell[:600]) for cell in row if "\n" in cell
        ):
            raise InputError(
                f"A quotation mark in line {line:,} is not closed there, and swallows the rows below. Remove it."
            )
        line += 1 + sum(cell.count("\n") for cell in row)


def _fitness(lines: list[str], separator: str) -> tuple[float, int]:
    """How many values a separator cuts from the lines. Spaces are the last resort, and commas lose a tie."""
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
            _check_unpacked(sum(info.file_size for info in members))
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


def gunzipped(content: bytes) -> bytes:
    """The file in a gzip archive, which is held to the limit of size."""
    try:
        inner = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    except (zlib.error, EOFError, OSError):
        raise InputError("This gzip archive is cut short or damaged. Download it again.") from None
    _check_unpacked(len(inner))
    return inner


def _check_unpacked(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"It unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Export a shorter period.")


def _check_part(xml: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far out would fill the memory."""
    if b"<!ENTITY" in xml:
        raise InputError("This workbook declares XML entities, which are never expanded. Save it again from Excel.")
    if b"sheetData" not in xml:
        return
    places = re.findall(rb"""r=["']([A-Za-z]{2,})\d""", xml)
    last_column = max(set(places), key=lambda letters: (len(letters), letters), default=b"Z").upper()
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last_column)))
    harmless_digits = len(str(MAX_SHEET_CELLS // columns)) - 1
    rows = max(map(int, re.findall(rb"""r=["'][A-Za-z]*(\d{%d,15})""" % (harmless_digits + 1), xml)), default=1)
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
        return (list(map(_cell_text, row)) for row in sheet.iter_rows())

    return Source(rows, f"sheet {quoted(sheet.name)} of a workbook", sheet.height)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime) and cell.microsecond > 990_000:  # Excel's days are binary fractions
        return str((cell + timedelta(seconds=1)).replace(microsecond=0))
    return str(cell)
