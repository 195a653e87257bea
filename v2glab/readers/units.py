"""Units of power, energy and price, as headers and users write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from v2glab.errors import InputError
from v2glab.readers.names import choices, words
from v2glab.readers.options import Findings, quoted, setting

Dimension = Literal["power", "energy", "price"]

_EXAMPLES = {"power": "W, kW, MW", "energy": "Wh, kWh, MWh", "price": "EUR/MWh, USD/kWh, ct/kWh and the like"}
_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPELLED = {"kilo": "k", "mega": "m", "giga": "g", "watts": "w", "watt": "w", "hours": "h", "hour": "h", "квт": "kw"}
_CODES = "eur|usd|gbp|aud|nzd|cad|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|jpy|cny|inr|krw|brl|mxn|zar|kes|sgd|hkd|uah"
_SIGNS = {"€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " cent ", "¥": " yen ", "/": " per "}
_DOUBTFUL = re.compile(r"(?i)(?<![a-z])[kmg]w ?/ ?hr?\b|(?:[万千]|\b1?000|10\^\d) ?[kmg]?w|[x×*] ?1[ ,.]?000\b")
"""``kW/h`` is written for power and for energy alike, and a multiple such as ``1000 kWh`` is no unit of ours."""
_MAIN = {code: code.upper() for code in _CODES.split("|")} | {
    "euro": "EUR",
    "euros": "EUR",
    "zl": "PLN",
    "kc": "CZK",
    "dollar": "$",
    "dollars": "$",
    "yen": "¥",
    "kr": "kr",
}
_HUNDREDTHS = {
    "c": None,
    "ct": None,
    "cts": None,
    "cent": None,
    "cents": None,
    "snt": "EUR",
    "eurocent": "EUR",
    "eurct": "EUR",
    "ceur": "EUR",
} | {
    "p": "GBP",
    "pence": "GBP",
    "ore": "kr",
    "rp": "CHF",
    "gr": "PLN",
}


@dataclass(frozen=True)
class Unit:
    """`scale` turns a value into kW, kWh, or main units of the currency per kWh."""

    name: str
    kind: Dimension
    scale: float
    currency: str | None = None


def find_unit(text: str) -> Unit | None:
    """The unit that a text such as ``Energy (Wh)``, ``p_mw`` or ``Preis [ct/kWh]`` names, if it names just one."""
    if _DOUBTFUL.search(text):
        return None
    text = re.sub(r"(?i)wh ?/ ?h\b", "W", re.sub(r"(?<=[kMG]W)(h?)(?:el?|_el)\b", r"\1", text))  # kWh/h; MWhe
    spelled = re.sub("[€£$¢¥/]", lambda sign: _SIGNS[sign[0]], text)
    for plain in (words(spelled.lower()), words(spelled)):
        plain = re.sub(r"\b(kilo|mega|giga)? ?(watts?|квт) ?(hours?)?\b", _abbreviate, plain)
        plain = re.sub(r"\b([kmg]) (?=wh?\b)", r"\1", plain)  # kWh in snake case is k_wh
        found = {(match[1], match[2]) for match in re.finditer(r"\b([kmg]?)w(?: ?(h)r?)?\b(?! (?:per )?m2?\b)", plain)}
        if not found:
            found = {(match[1], match[2]) for match in re.finditer(r"(k|m(?=wh))w(h)?(?=\b|deliv|total|charg)", plain)}
        if len(found) == 1:
            prefix, hours = found.pop()
            return _unit(prefix, bool(hours), plain, text)
    return None


def _abbreviate(match: re.Match[str]) -> str:
    return " " + "".join(_SPELLED[part] for part in match.groups() if part) + " "


def _unit(prefix: str, hours: bool, plain: str, text: str) -> Unit | None:
    name, scale = (prefix if prefix == "k" else prefix.upper()) + ("Wh" if hours else "W"), _PREFIXES[prefix]
    coded = re.search(r"\b(?!CTS|ORE|SNT)([A-Z]{3}) ?/ ?[kKM]W", text)
    main = next((_MAIN[token] for token in plain.split() if token in _MAIN), coded[1] if coded else None)
    small = re.search(rf"\b(?:{'|'.join(_HUNDREDTHS)})\b(?:(?<=\w\w)|(?= (?:eur |dollar )?per))", plain)
    if not main and not small and not re.search(r"\bper [kmg]?w", plain):
        return Unit(name, "energy" if hours else "power", scale)
    if not hours:
        return None
    if small:
        return Unit(f"{small[0]}/{name}", "price", 0.01 / scale, main or _HUNDREDTHS[small[0]])
    return Unit(f"{main}/{name}" if main else f"main units per {name}", "price", 1 / scale, main)


def single_unit(written: Iterable[str], header: str) -> str:
    """The one unit written in a column's cells, or the empty text."""
    distinct = {unit.lower(): unit for unit in written if unit}
    if len(distinct) > 1:
        raise InputError(f"{quoted(header)} mixes the units {choices(sorted(distinct.values()))}. Convert them to one.")
    return next(iter(distinct.values()), "")


def settle_unit(
    given: str | None, stated: Unit | None, kinds: tuple[Dimension, ...], column: str, findings: Findings
) -> Unit:
    """The user's unit, or else the one that the file states, which must be of one of the `kinds`."""
    wanted = " or ".join(f"{kind} ({_EXAMPLES[kind]})" for kind in kinds)
    if given is not None:
        unit = find_unit(given)
        if not unit or unit.kind not in kinds:
            raise InputError(f"{quoted(given)} is not a unit of {wanted}. Change {setting('unit')}.")
        if stated and (stated.kind, stated.scale) != (unit.kind, unit.scale):
            findings.warn(f"The file gives {quoted(column)} in {stated.name}, but {unit.name} was given and is used.")
        return unit
    if not stated:
        raise InputError(f"The unit of {quoted(column)} is not stated. Give it as {setting('unit')}: {wanted}.")
    if stated.kind not in kinds:
        raise InputError(
            f"{quoted(column)} is in {stated.name}, which is not a unit of {wanted}. "
            f"Choose another {setting('column')}, or give its true {setting('unit')}."
        )
    return stated
