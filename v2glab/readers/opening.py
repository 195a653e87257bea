"""From paths to tables or meter channels, by what each file holds and never by its name."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from v2glab.errors import InputError, counted, listing
from v2glab.progress import stage
from v2glab.readers import meters, names
from v2glab.readers.archives import gunzipped, unzipped
from v2glab.readers.delimited import delimited
from v2glab.readers.green_button import green_button
from v2glab.readers.json_tables import is_json, json_tables
from v2glab.readers.options import Findings, TableOptions, setting
from v2glab.readers.sources import Source
from v2glab.readers.stamps import UnsettledDatesError
from v2glab.readers.tables import Table
from v2glab.readers.text import as_utf8, read_bytes
from v2glab.readers.workbooks import sheets

T = TypeVar("T")
Content = Table | meters.MeterFile


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name before any refusal."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def name_files(files: list[Path]) -> str:
    """One file by its path, several by their names."""
    return str(files[0]) if len(files) == 1 else listing((file.name for file in files), 2)


def read_each(
    files: list[Path],
    read: Callable[[Content], T],
    telling: names.Vocabulary,
    options: TableOptions,
    findings: Findings,
) -> list[tuple[Path, T]]:
    """Read every file. One whose dates are in doubt waits for the others to settle them.

    Of the several tables that a workbook or JSON may hold, the longest with a `telling` name in its header is read.
    """

    def read_file(file: Path) -> list[tuple[Path, T]]:
        with stage("Reading files"):
            opened = _open(file, options, findings)
            with naming(file):
                contents = _choose(opened, telling, options, findings) if isinstance(opened, list) else [opened]
                return [(file, read(content)) for content in contents]

    done = {}
    for file in files:
        try:
            done[file] = read_file(file)
        except UnsettledDatesError:
            if len(files) == 1:
                raise
    return [part for file in files for part in done.get(file) or read_file(file)]


def _open(file: Path, options: TableOptions, findings: Findings) -> list[Source] | meters.MeterFile:
    content = read_bytes(file)
    with naming(file):
        if content.startswith(b"\x1f\x8b"):
            content = gunzipped(content)
        if content.startswith(b"PK\x03\x04"):
            packed = unzipped(content)
            if packed is None:
                return sheets(content, options.sheet)
            content = packed
        declared = re.match(rb"""(?i)<\?xml[^>]{0,60}encoding=["']((?:iso|windows)[-\w]+)""", content)
        content = as_utf8(content, options.encoding or (declared[1].decode() if declared else None), findings)
        return _open_text(content)


def _open_text(text: bytes) -> list[Source] | meters.MeterFile:
    start = text[:100_000].decode(errors="ignore").lstrip()[:2000]
    if not start:
        raise InputError("The file is empty. Export it again.")
    if re.match(r"(?i)<(\?xml|!doctype|!--|html|table|[\w:]+\s+xmlns|(\w+:)?(feed|entry)\b)", start):
        return green_button(text)
    if meters.is_nem12(start):
        return meters.nem12(text.decode())
    return json_tables(text) if is_json(start) else [delimited(text)]


def _choose(
    found: list[Source], telling: names.Vocabulary, options: TableOptions, findings: Findings
) -> Sequence[Content]:
    """The first table with a telling name, and any others under the same header."""
    tables, failures = [], []
    for source in found:
        try:
            tables.append(Table(source, options))
        except InputError as failure:
            failures.append(failure)
    if not tables:
        raise failures[0]
    best = next((table for table in tables if table.named(telling)), tables[0])
    alike = [table for table in tables if table.header == best.header]
    for table in alike:
        titles = len(table.titles) - len(table.source.titles)
        below = f", below {counted(titles, 'title line')}" if titles else ""
        findings.note(f"Read as {table.source.description}{below}.")
    if len(alike) < len(found) and best.source.description != "JSON":
        findings.note(f"The workbook's other sheets are left out. To read one, name it as {setting('sheet')}.")
    return alike
