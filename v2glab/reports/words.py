"""Small helpers for sentences."""

from collections.abc import Iterable

from v2glab.errors import counted

SYMBOLS = ("kW", "kvar", "kVA", "kWh", "kvarh", "V", "A", "Ah", "Hz", "s", "min", "h", "km", "kg", "t", "days", "years")
UNITS = (
    {symbol.lower(): symbol for symbol in SYMBOLS}
    | {"kw2": "kW²", "pu": "p.u.", "uf": "µF", "ohm": "Ω", "deg": "°", "c": "°C", "pct": "%"}
    | dict.fromkeys(("share", "efficiency", "rate"), "fraction")
    | dict.fromkeys(("cost", "npv"), "money")
    | dict.fromkeys(("vehicles", "chargers", "houses", "steps", "violations", "overloads", "short", "count"), "count")
)


def with_unit(key: str) -> str:
    """A study key or a summary's figure as an axis label, with the unit that its name carries: ``peak_kw (kW)``."""
    words = key.rpartition(".")[2].split("_")
    if "per" in words or words in (["min"], ["soc", "min"], ["vehicles", "min"]):
        return key
    if "inductance" in words:
        return f"{key} (H)"
    if "bill." in key or words == ["rate"]:
        return f"{key} (money)"
    return f"{key} ({UNITS[words[-1]]})" if words[-1] in UNITS else key


def joined(items: Iterable[str]) -> str:
    """``a``, ``a and b``, ``a, b and c``."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def amount(value: float, unit: str = "") -> str:
    """A quantity to about three significant digits, and whole from 100 up."""
    return f"{value:z,.{0 if abs(value) >= 100 else 1 if abs(value) >= 1 else 2}f} {unit}".rstrip()


def money(value: float, currency: str = "") -> str:
    """A sum on a bill: ``12.50 EUR``, and whole from 1,000 up."""
    return f"{value:z,.{0 if abs(value) >= 1000 else 2}f} {currency}".rstrip()


def duration(hours: float) -> str:
    """``6 hours``, ``7 days``. A day on which the clocks change is still one."""
    return counted(round(hours / 24, 1), "day") if hours >= 23 else counted(round(hours, 2), "hour")
