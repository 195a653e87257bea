"""From paths to tables or meter channels, by what each file holds and never by its name."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from v2glab.errors import InputError, listing
from v2glab.readers import meters, names, sources
from v2glab.readers.options import Findings, TableOptions, setting
from v2glab.readers.stamps import UnsettledDatesError
from v2glab.readers.tables import Table, describe
from v2glab.readers.text import decode, read_bytes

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
    files: list[Path], options: TableOptions, findings: Findings, read: Callable[[Content], T]
) -> Iterable[tuple[Path, T]]:
    """Read every table of every file. A file whose dates are in doubt waits for the others to settle them."""

    def read_file(file: Path) -> list[tuple[Path, T]]:
        with naming(file):
            return [(file, read(content)) for content in _contents(file, options, findings)]

    done = {}
    for file in files:
        try:
            done[file] = read_file(file)
        except UnsettledDatesError:
            if len(files) == 1:
                raise
    return [part for file in files for part in done.get(file) or read_file(file)]


def _contents(file: Path, options: TableOptions, findings: Findings) -> list[Content]:
    content = read_bytes(file)
    if content.startswith(b"PK\x03\x04"):
        packed = sources.unpacked(content)
        if packed is None:
            return list(_like_sheets(sources.sheets(content, options.sheet), options, findings))
        content = packed
    declared = re.match(rb"""<\?xml[^>]{0,60}encoding=["']((?:iso|windows)[-\w]+)""", content, re.IGNORECASE)
    text = decode(content, options.encoding or (declared[1].decode() if declared else None), findings)
    del content
    start = text[:2000].lstrip()
    if not start:
        raise InputError("The file is empty. Export it again.")
    if (
        re.match(r"<[?!\w]", start)
        and re.search(r"</|<\?xml|<!DOCTYPE|xmlns", start)
        and "," not in start.split(">")[1][:2]
    ):
        return [meters.green_button(text)]
    if meters.is_nem12(start):
        return [meters.nem12(text)]
    table = Table(
        sources.json_source(text) if re.match(r'\{|\[\s*[\[{"\]\d]', start) else sources.delimited(text), options
    )
    describe(table, findings)
    return [table]


def _like_sheets(sheets: list[sources.Source], options: TableOptions, findings: Findings) -> list[Table]:
    """The longest sheet that holds a table, with any others under the same header."""
    tables, failures = [], []
    for sheet in sheets:
        try:
            tables.append(Table(sheet, options))
        except InputError as failure:
            failures.append(failure)
    if not tables:
        raise failures[0]
    first = next((table for table in tables if table.named(names.TIME)), tables[0])
    alike = [table for table in tables if table.header == first.header]
    for table in alike:
        describe(table, findings)
    if len(alike) < len(sheets):
        findings.note(f"The workbook's other sheets are left out. To read one, name it as {setting('sheet')}.")
    return alike
