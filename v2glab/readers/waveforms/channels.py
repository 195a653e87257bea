"""A channel as its file has it, what its name says of it, and what the user may say."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.readers.names import vocabulary
from v2glab.readers.options import DecimalMark, quoted

Quantity = Literal["voltage", "current"]

SYMBOLS: dict[Quantity, str] = {"voltage": "V", "current": "A"}
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_UNIT = re.compile(r"(?i)(kilo|milli|micro|nano|[kmuµμn]?)(?:(v|volts?)|(a|amps?|amp[eè]res?)|(s|secs?|seconds?))")
_TAIL = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$|(?:/|\bin |, )\s*(\S+)$|(?<!phase)(?<!channel)(?<!ch)_([^\W_]+)$")
_SPICE = re.compile(r"(?i)([vi])\(.+\)|.+#branch")
_SHORT = re.compile(r"(?i)([vui])[ _]?(?:[abcnsg]{0,2}|l?\d{1,2}|grid|pcc|in|out|ac|dc|line|load|src)\s*(?:[_(\[/].*)?")
_SPELLED = {
    "voltage": vocabulary(r"voltages?\d*|spannung|tension|tensione|spanning"),
    "current": vocabulary(r"currents?\d*|strom|courant|corriente|corrente|stroom"),
}


@dataclass(frozen=True, kw_only=True)
class WaveformOptions:
    """What a user may say about a waveform file. Messages spell these as the flags of `v2glab compare`."""

    voltage: str | None = None
    """A channel's name, three with commas between them, or "none". So is `current`."""
    current: str | None = None
    voltage_scale: float | None = None
    """Multiplies the channel, after any prefix of its unit. So does `current_scale`."""
    current_scale: float | None = None
    time_unit: str | None = None
    """Such as "ms", or "20us" where the column counts samples."""
    stretch: int | None = None
    """Which stretch of a file with gaps, from 1."""
    window: tuple[float, float] | None = None
    """The start and the end of the time to measure, in seconds."""
    decimal: DecimalMark | None = None
    encoding: str | None = None
    flag_prefix: str = "--"

    def __post_init__(self) -> None:
        for name, scale in (("voltage-scale", self.voltage_scale), ("current-scale", self.current_scale)):
            if scale is not None and not 1e-12 <= abs(scale) <= 1e12:
                raise InputError(f"{self.flag(name)} is a factor such as 100, or -1 to turn a probe; not {scale:g}.")
        if self.window and not self.window[0] < self.window[1]:
            raise InputError(f"{self.flag('window')} takes a start and a later end, in seconds.")
        self.time_unit_s()

    def flag(self, name: str) -> str:
        return self.flag_prefix + name

    def time_unit_s(self) -> float | None:
        if self.time_unit is None:
            return None
        match = re.fullmatch(r"(\d*\.?\d+(?:e-?\d{1,2})?)? ?(\D+)", self.time_unit.strip())
        unit = read_unit(match[2]) if match else None
        if not match or not unit or unit[0] != "s" or not 0 < float(match[1] or 1) < math.inf:
            raise InputError(
                f"{self.flag('time-unit')} is s, ms, us or ns, or a step such as 20us; not {quoted(self.time_unit)}."
            )
        return float(match[1] or 1) * unit[1]


@dataclass(frozen=True)
class Channel:
    """Samples in the file's own order and units, with NaN for what is missing."""

    name: str
    time: Floats
    values: Floats
    time_unit_s: float | None
    unit: str | None = None
    """None where the file gives none and plain volts or amperes are its custom."""

    @property
    def quantity(self) -> Quantity | None:
        """By the name, or else by the unit."""
        symbol = (read_unit(self.unit or "") or ("", 1))[0]
        return named_quantity(self.name) or next((key for key, own in SYMBOLS.items() if own == symbol), None)


def read_unit(text: str) -> tuple[str, float] | None:
    """``kV`` gives ("V", 1000). The symbols are V, A and s."""
    match = _UNIT.fullmatch(text.strip(" ()[]"))
    if not match or (match[1] == "M" and not match[4]):  # mega or a shouted milli
        return None
    return "V" if match[2] else "A" if match[3] else "s", _PREFIXES[match[1].lower()]


def named_quantity(name: str) -> Quantity | None:
    spelled = [quantity for quantity in SYMBOLS if _SPELLED[quantity](name)]
    if len(spelled) == 1:
        return spelled[0]
    match = _SPICE.fullmatch(name) or _SHORT.fullmatch(name)
    return None if not match else "current" if (match[1] or "i").lower() == "i" else "voltage"


def named_unit(name: str) -> str | None:
    """The unit that ends a name, as in ``Time (ms)``, ``u / kV`` or ``current_a``, but not ``v(a)`` or ``V_a``."""
    name = re.sub(r" \(\d+\)$", "", name)  # the number that tells equal names apart
    if read_unit(name) and len(name) > 2:
        return name
    tail = _TAIL.search(name[-60:])
    text = next(filter(None, tail.groups())) if tail else ""
    if re.fullmatch(r"(?i)p\.?u\.?|%|div|M[VA]", text):
        return text
    unit, quantity = read_unit(text), named_quantity(name)
    is_phase_or_node = unit and quantity and unit[0] != SYMBOLS[quantity] and (unit[0] != "V" or _SPICE.fullmatch(name))
    return text if unit and not is_phase_or_node else None
