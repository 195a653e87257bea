"""The values in a sheet's XML as text: by their cell's type, and for numbers by its format."""

import html
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from v2glab.arrays import Floats
from v2glab.readers.sources import pack, unpack
from v2glab.readers.stamps import DAY_S

Format = Literal["number", "date", "duration"]

FIRST_DATE = 59
"""A smaller number in the format of a date is a time of day or a duration, not a day early in 1900."""

_STAMP_LENGTH = {"D": 10, "s": 19, "ms": 23}
_PLACE_VALUES = np.insert(10.0 ** np.arange(4, -12, -1), 5, 0)
_ESCAPE = re.compile(r"&#?\w+;|_x00([0-9A-Fa-f]{2})_")


@dataclass(frozen=True)
class CellReader:
    """What a workbook's cells refer to: its shared texts, the format of each style, and how it counts days."""

    strings: list[str]
    formats: list[Format]
    day_of_1970: int

    def texts(self, attributes: str, values: str) -> str:
        """Packed values of cells that share their attributes. Damaged ones raise ValueError or LookupError."""
        named = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", attributes))
        match named.get("t", "n"), self.formats[int(named.get("s", 0))]:
            case "s", _:
                return pack(map(self.strings.__getitem__, map(int, unpack(values))))
            case "str" | "inlineStr" | "d", _:
                return unescaped(values)
            case "b", _:
                return values.replace("0", "False").replace("1", "True")
            case "e", _:
                return "\0" * values.count("\0")
            case "n", "number":
                return _shortest(values)
            case "n", "duration":
                return pack(clock_text(float(value) * DAY_S) for value in unpack(values))
            case "n", "date":
                return self._dates(values)
        raise ValueError(f"a cell has the type {named['t']!r}")

    def _dates(self, values: str) -> str:
        days = _days(values)
        ms = np.round((np.clip(np.nan_to_num(days), 0, 2e6) - self.day_of_1970) * DAY_S * 1000).astype(np.int64)
        ms += np.where(ms % 1000 > 990, -ms % 1000, 0)  # Excel's days are binary fractions
        unit = "ms" if np.any(ms % 1000) else "s" if np.any(ms % (1000 * DAY_S)) else "D"
        padded = ms.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(f"S{_STAMP_LENGTH[unit] + 1}")
        packed = padded.tobytes()[:-1].decode()  # the byte of padding after each is a NUL
        if days.min() >= FIRST_DATE:
            return packed
        texts = zip(days.tolist(), unpack(packed), strict=True)
        return pack(clock_text(day * DAY_S) if day < FIRST_DATE else stamp for day, stamp in texts)


def _days(values: str) -> Floats:
    """Packed numbers. Those from 1927 to 2173 have five digits before the point, and are read by their columns."""
    written = values.encode()
    codes = np.array(written.split(b"\0"), "S17").view(np.uint8).reshape(-1, 17)
    signs, sixth = written.translate(None, b"0123456789\0"), codes[:, 5]
    if codes[:, 4].all() and signs == sixth[sixth > 0].tobytes() and not signs.strip(b"."):
        return (codes & 0x0F) @ _PLACE_VALUES
    return np.array(unpack(values), dtype=float)


def column_number(letters: str) -> int:
    """1 for column A, and 27 for AA."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def number_text(number: float) -> str:
    """The shortest text of a number, and a whole one without decimals."""
    return repr(number).removesuffix(".0")


def clock_text(seconds: float) -> str:
    """A time of day or a duration, to the second."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def unescaped(packed: str) -> str:
    """Texts with the characters that XML and Excel spell out."""

    def plain(escape: re.Match[str]) -> str:
        return (chr(int(escape[1], 16)) if escape[1] else html.unescape(escape[0])).strip("\0")

    return _ESCAPE.sub(plain, packed) if "&" in packed or "_x00" in packed else packed


def _shortest(numbers: str) -> str:
    """Excel writes 1.1 with 17 digits, and Java writes 12345678 as 1.2345678E7."""
    if "." not in numbers and "E" not in numbers:
        return numbers
    return pack(
        [
            number if len(number) < 16 and number[-1] != "0" and "E" not in number else number_text(float(number))
            for number in unpack(numbers)
        ]
    )
