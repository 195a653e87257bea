"""Zip and gzip archives, which are held to the limit of size before they are unpacked."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from v2glab.errors import InputError
from v2glab.readers.text import MAX_BYTES


@contextmanager
def opened_zip(content: bytes) -> Iterator[zipfile.ZipFile]:
    """A zip archive within the limit. Damage that shows while it is read is refused."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_unpacked(sum(info.file_size for info in archive.infolist()))
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise InputError("This workbook or archive is cut short, damaged or locked. Save it again.") from None


def unzipped(content: bytes) -> bytes | None:
    """The one file in a zip archive, or None if the archive is a workbook."""
    with opened_zip(content) as archive:
        members = [info for info in archive.infolist() if not info.is_dir() and "__MACOSX" not in info.filename]
        if any(info.filename.lower() == "xl/workbook.xml" for info in members):
            return None
        if len(members) != 1:
            raise InputError("This archive is neither an xlsx workbook nor one packed file. Unpack it, or save as CSV.")
        with archive.open(members[0]) as member:
            return member.read(MAX_BYTES)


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
