"""Files to text: finding them, the limit on their size, and the one place that decodes."""

import codecs
import glob
import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from v2glab.errors import InputError, V2GLabWarning
from v2glab.readers.options import Findings, quoted, setting

PathLike = str | os.PathLike[str]

MAX_BYTES = 500_000_000
MAX_FILES = 5_000

_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"%PDF": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"PAR1": "a Parquet file",
    b"PK\x03\x04": "a zip archive",
    b"\x1f\x8b": "a gzip archive",
}
_OTHER_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp850", "cp932", "gb18030", "cp949", "big5"]
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_HEAD = 65_536
_PIECE = 250_000


def find_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files that one path or several name, with patterns such as ``2019/*.csv`` expanded in order."""
    found: list[Path] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        given = os.fspath(path)
        if os.path.exists(given) or not re.search(r"[*?\[]", given):  # noqa: PTH110 (no error on an overlong name)
            found.append(Path(given))
        elif matches := sorted(glob.glob(given)):  # noqa: PTH207 (the pattern may be absolute)
            found.extend(map(Path, matches))
        else:
            raise InputError(f"{given}: no file matches this pattern. Check the folder and the spelling.")
    if not 1 <= len(found) <= MAX_FILES:
        raise InputError(f"Give from 1 to {MAX_FILES:,} files, not {len(found):,}.")
    return list(dict.fromkeys(found))


def read_bytes(path: PathLike) -> bytes:
    """A file's content, unless it is missing, unreadable or beyond the limit."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file in it, or a pattern such as {file / '*.csv'}.")
        if file.stat().st_size <= MAX_BYTES:
            with file.open("rb") as stream:
                content = stream.read() if file.is_file() else stream.read(MAX_BYTES + 1)
            if len(content) <= MAX_BYTES:
                return content
    except FileNotFoundError:
        raise InputError(f"{file}: no such file. Check the folder and the spelling.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    raise InputError(f"{file} is larger than the limit of {MAX_BYTES // 10**6} MB. Export a shorter period.")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """A text file however it was saved: UTF-8, UTF-16 or UTF-32, marked or not, or a legacy code page.

    Every line of the result ends in a plain line feed. A binary file is refused, and a guessed code page warned of.
    """
    content, findings = read_bytes(path), Findings()
    try:
        text = decode(content, encoding, findings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if findings.notes:
        guess = f"{path} is not Unicode, so its code page was guessed. If names look wrong, save it as UTF-8."
        warnings.warn(guess, V2GLabWarning, stacklevel=2)
    return text


def decode(content: bytes, encoding: str | None, findings: Findings) -> str:
    """Bytes as text with plain line feeds. A byte-order mark outranks the `encoding` given."""
    return as_utf8(content, encoding, findings).decode()


def as_utf8(content: bytes, encoding: str | None, findings: Findings) -> bytes:
    """What `decode` gives, in UTF-8. As a string, a file would take four bytes a character after one emoji."""
    for signature, what in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"This is {what}, not text. Save the data as CSV or xlsx.")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    name = marked or _with_byte_order(encoding, content) or _wide_encoding(content[:_HEAD])
    try:
        is_plain = not name and content.isascii() and b"\r" not in content and not content.endswith(b"\x1a")
        text = content if is_plain else _recoded(content, name or "utf-8")
    except LookupError:
        raise InputError(f"{quoted(name)} is not a text encoding such as 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if name or "end of data" in str(error):
            raise InputError(f"The file is cut short, or is not {name or 'utf-8'} text. Export it again.") from None
        _refuse_binary(content[:_HEAD])
        text, name = _legacy_text(content)
        findings.note(
            f"The text is not plain Unicode, and was read as {name}. If names look wrong, set {setting('encoding')}."
        )
    _refuse_binary(text)
    return text


def _recoded(content: bytes, encoding: str, errors: str = "strict") -> bytes:
    """UTF-8 with plain line feeds, less the marks of joined files and the end-of-file sign of DOS."""
    is_utf8 = encoding in ("utf-8", "utf-8-sig") and errors == "strict"
    target = io.BytesIO()
    for piece in _checked_lines(content) if is_utf8 else _converted_lines(content, encoding, errors):
        may_be_marked = codecs.BOM_UTF8[0] in piece  # one byte is found far quicker than three
        text = (piece.replace(codecs.BOM_UTF8, b"") if may_be_marked else piece).removesuffix(b"\x1a")
        target.write(_line_feeds(text) if b"\r" in text else text)
    return target.getvalue()


def _checked_lines(content: bytes) -> Iterator[bytes]:
    """UTF-8, some lines at a time. They are decoded only to raise an error at a stray byte."""
    source = io.BytesIO(content)
    while piece := source.read(_PIECE) + source.readline():
        piece.decode()
        yield piece


def _converted_lines(content: bytes, encoding: str, errors: str) -> Iterator[bytes]:
    source = io.TextIOWrapper(io.BytesIO(content), encoding, errors, newline="\n")
    while piece := source.read(_PIECE) + source.readline(_PIECE):
        yield piece.encode(errors="replace")


def _line_feeds(text: bytes) -> bytes:
    data = np.frombuffer(text + b"\0", np.uint8)
    if (data[np.flatnonzero(data == ord("\r")) + 1] == ord("\n")).all():  # the usual case, and far quicker
        return text.replace(b"\r", b"")
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _refuse_binary(text: bytes) -> None:
    head = text[:_HEAD]
    if b"\x00" in text or len(_CONTROLS.findall(head)) > 1 + len(head) / 50:
        raise InputError("This is a binary or damaged file, not text. Save the data as CSV or xlsx.")


def _with_byte_order(encoding: str | None, content: bytes) -> str | None:
    """UTF-16 and UTF-32 are named without their byte order, which a file with no mark must then show."""
    if wide := re.fullmatch(r"(?i)u(?:tf)?[-_ ]?(16|32)", encoding or ""):
        return f"utf-{wide[1]}-{'be' if content.startswith(bytes(1)) else 'le'}"
    return encoding


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each Latin letter."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy_text(content: bytes) -> tuple[bytes, str]:
    """Text that is not UTF-8 throughout, and the name of what it is."""
    escaped = content[: 16 * _HEAD].decode("utf-8", "surrogateescape")
    if len(re.findall("[\u00a0-\ud7ff]", escaped)) > 2 * len(re.findall("[\udc80-\udcff]", escaped)):
        codecs.register_error("v2glab-cp1252", _stray_as_cp1252)
        return _recoded(content, "utf-8", "v2glab-cp1252"), "UTF-8 with some cp1252"
    page = _code_page(content)
    return _recoded(content, page, "replace"), page


def _stray_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _code_page(content: bytes) -> str:
    """Western Windows, unless whole words are foreign to ASCII: statistics cannot tell pages from a few accents."""
    lines = [line for line in content[: 16 * _HEAD].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
    return best.encoding if best else "cp1252"
