"""Delimited text, workbooks and JSON, each turned into the same thing: rows of text."""

import csv
import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import chain, islice
from typing import Any

from v2glab.errors import InputError
from v2glab.readers.names import find_name
from v2glab.readers.options import quoted
from v2glab.readers.shapes import LONGEST, shape_of
from v2glab.readers.text import MAX_BYTES

MAX_JSON_BYTES = 250_000_000
MAX_NESTING = 32
MAX_SHEET_CELLS = 25_000_000

Row = Sequence[str]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_VALUE = re.compile(r"[-+]?0[-+0 .,:/TZ]*")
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
            row = next(reader)
            for following in reader:
                yield row
                row = following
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


def _fitness(lines: list[str], separator: str) -> tuple[bool, int, int]:
    """How well a separator cuts lines: into cells that hold no separator of the unmistakable kinds, and into values."""
    rows = [row for line in lines for row in csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)]
    cut = [row for row in rows if len(row) > 1]
    values = [[cell for cell in row[:50] if _VALUE.fullmatch(shape_of(cell[:LONGEST].strip()))] for row in cut]
    clean = sum(1 for row, found in zip(cut, values, strict=True) if found and not re.search("[;\t|]", row[0].strip()))
    return bool(cut) and separator != " " and 2 * len(cut) > len(rows), clean, len(cut) * (separator != ",")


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
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError):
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


def json_source(text: str) -> Source:
    """The largest table in a JSON document, or JSON with a record on each line."""
    if len(text) > MAX_JSON_BYTES:
        raise InputError(f"JSON is limited to {MAX_JSON_BYTES // 10**6} MB. Export a shorter period, or save as CSV.")
    tables = list(_tables_in(_parse_json(text), [], 0))
    if not tables:
        raise InputError("This JSON holds no table: no list of records, and no columns of equal length.")
    return max(tables, key=lambda table: table[0])[1]


def _parse_json(text: str) -> Any:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    documents, position, filled = [], 0, re.compile(r"\S").search
    try:
        while start := filled(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON is cut short or damaged at line {error.lineno:,}, column {error.colno:,} ({error.msg}). "
            "Export it again."
        ) from None
    except RecursionError:
        raise _too_deep() from None
    return documents[0] if len(documents) == 1 else documents


def _too_deep() -> InputError:
    return InputError(
        f"The JSON is nested deeper than the limit of {MAX_NESTING} levels. Export a plain list of records."
    )


def _tables_in(node: Any, titles: list[Row], depth: int) -> Iterator[tuple[int, Source]]:
    """Every table under a node, with its length. The plain values beside a table serve as its title lines."""
    if depth > MAX_NESTING:
        raise _too_deep()
    if isinstance(node, dict):
        titles = titles + [[key, value] for key, value in islice(node.items(), 100) if isinstance(value, str)]
        yield from _keyed_tables(node, titles)
    elif node and all(isinstance(item, dict) for item in node):
        yield len(node), _records(node, titles, depth)
    elif node and all(isinstance(item, list) for item in node):
        yield len(node), Source(lambda: (list(map(_json_text, row)) for row in node), "JSON", titles=titles)
    for child in islice(node.values() if isinstance(node, dict) else node, 100):
        if isinstance(child, dict | list):
            yield from _tables_in(child, titles, depth + 1)


def _keyed_tables(node: dict[str, Any], titles: list[Row]) -> Iterator[tuple[int, Source]]:
    """The tables that pandas and web services write as objects: split, by column, by row, or from time to value."""

    def table(header: Row, size: int, rows: Callable[[], Iterator[Any]]) -> tuple[int, Source]:
        texts = lambda: (list(map(_json_text, row)) for row in rows())  # noqa: E731
        return size + 1, Source(texts, "JSON", header=list(map(_json_text, header)), titles=titles)

    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    flat = {key: value for key, value in lists.items() if not isinstance(value[0], dict | list)}
    if "columns" in flat and "data" in lists and all(isinstance(row, list) for row in lists["data"]):
        data, index = lists["data"], flat.get("index") or range(len(lists["data"]))
        yield table(
            ["index", *flat["columns"]], len(data), lambda: ([i, *row] for i, row in zip(index, data, strict=False))
        )
    elif len(flat) > 1 and len(sizes := set(map(len, flat.values()))) == 1:
        yield table(list(flat), sizes.pop(), lambda: zip(*flat.values(), strict=True))
    elif node and all(isinstance(value, dict) and value for value in node.values()):
        first = next(iter(node.values()))
        if _counts(node):
            yield table(
                ["index", *first], len(node), lambda: ([key, *map(row.get, first)] for key, row in node.items())
            )
        elif _counts(first):
            yield table(
                ["index", *node], len(first), lambda: ([key, *(c.get(key) for c in node.values())] for key in first)
            )
    elif len(node) > 1 and _counts(node):
        yield table(["time", "value"], len(node), lambda: iter(node.items()))


def _counts(node: dict[str, Any]) -> bool:
    """Whether the keys are times or row numbers rather than names."""
    return all(key[:1].isdigit() for key in islice(node, 10))


def _records(records: list[dict[str, Any]], titles: list[Row], depth: int) -> Source:
    """A list of objects, with the fields of nested objects named ``outer.inner``."""

    def paths(record: dict[str, Any], level: int) -> Iterator[tuple[str, ...]]:
        if level > MAX_NESTING:
            raise _too_deep()
        for key, value in record.items():
            if isinstance(value, dict):
                yield from ((key, *path) for path in paths(value, level + 1))
            elif not isinstance(value, list):
                yield (key,)

    def cell(record: Any, path: tuple[str, ...]) -> str:
        for key in path:
            record = record.get(key) if isinstance(record, dict) else None
        return _json_text(record)

    layouts = {tuple(record): record for record in reversed(records)}
    fields = list(
        dict.fromkeys(path for record in [*records[:100], *layouts.values()] for path in paths(record, depth))
    )
    rows = lambda: ([cell(record, path) for path in fields] for record in records)  # noqa: E731
    return Source(rows, "JSON", header=[".".join(path) for path in fields], titles=titles)


def _json_text(value: Any) -> str:
    if isinstance(value, str):
        return value.replace("\0", "")
    return "" if value is None or isinstance(value, dict | list) else str(value)
