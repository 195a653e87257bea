"""Units of power, energy and price, as headers and users write them."""

import re
from dataclasses import dataclass
from typing import Literal

from v2glab.errors import InputError
from v2glab.readers.names import words
from v2glab.readers.options import quoted, setting

Kind = Literal["power", "energy", "price"]

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SPELLED = {"kilo": "k", "mega": "m", "giga": "g", "watts": "w", "watt": "w", "hours": "h", "hour": "h", "квт": "kw"}
_CODES = "eur|usd|gbp|aud|nzd|cad|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|jpy|cny|inr|krw|brl|mxn|zar|kes|sgd|hkd|uah"
_SIGNS = {"€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " cent ", "¥": " yen ", "/": " per "}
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
_HUNDREDTHS = {"c": None, "ct": None, "cts": None, "cent": None, "cents": None, "snt": "EUR", "eurocent": "EUR"} | {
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
    kind: Kind
    scale: float
    currency: str | None = None


def find_unit(text: str) -> Unit | None:
    """The unit that a text such as ``Energy (Wh)``, ``p_mw`` or ``Preis [ct/kWh]`` names, if it names just one."""
    spelled = re.sub("[€£$¢¥/]", lambda sign: _SIGNS[sign[0]], text)
    for plain in (words(spelled.lower()), words(spelled)):
        plain = re.sub(r"\b(kilo|mega|giga)? ?(watts?|квт) ?(hours?)?\b", _abbreviate, plain)
        found = {(match[1], match[2]) for match in re.finditer(r"\b([kmg]?)w(?: ?(h))?\b(?! (?:per )?m2?\b)", plain)}
        if not found:
            found = {(match[1], match[2]) for match in re.finditer(r"(k|m(?=wh))w(h)?(?=\b|deliv|total|charg)", plain)}
        if len(found) == 1:
            prefix, hours = found.pop()
            return _unit(prefix, bool(hours), plain)
    return None


def _abbreviate(match: re.Match[str]) -> str:
    return " " + "".join(_SPELLED[part] for part in match.groups() if part) + " "


def _unit(prefix: str, hours: bool, plain: str) -> Unit | None:
    name = (prefix if prefix == "k" else prefix.upper()) + ("Wh" if hours else "W")
    tokens = plain.split()
    main = next((_MAIN[token] for token in tokens if token in _MAIN), None)
    small = next(
        (token for token in tokens if token in _HUNDREDTHS and (len(token) > 1 or f"{token} per" in plain)), None
    )
    if not main and not small:
        return (
            None
            if re.search(r"\bper [kmg]?wh", plain)
            else Unit(name, "energy" if hours else "power", _PREFIXES[prefix])
        )
    if not hours:
        return None
    if small:
        return Unit(f"{small}/{name}", "price", 0.01 / _PREFIXES[prefix], main or _HUNDREDTHS[small])
    return Unit(f"{main}/{name}", "price", 1 / _PREFIXES[prefix], main)


def settle_unit(given: str | None, found: Unit | None, kinds: tuple[Kind, ...], column: str) -> Unit:
    """The user's unit, or else the file's, which must be of one of the `kinds`."""
    examples = {"power": "W, kW, MW", "energy": "Wh, kWh, MWh", "price": "EUR/MWh, USD/kWh, ct/kWh, p/kWh and the like"}
    wanted = " or ".join(f"{kind} ({examples[kind]})" for kind in kinds)
    if given is not None:
        other_currency = re.fullmatch(r"([A-Z]{3})/([kM]Wh)", given)
        unit = find_unit(given)
        if not unit and other_currency:
            unit = Unit(given, "price", 1 / _PREFIXES[other_currency[2][0].lower()], other_currency[1])
        if not unit or unit.kind not in kinds:
            raise InputError(f"{quoted(given)} is not a unit of {wanted}. Change {setting('unit')}.")
        return unit
    if not found:
        raise InputError(f"The unit of {quoted(column)} is not stated. Give it as {setting('unit')}: {wanted}.")
    if found.kind not in kinds:
        raise InputError(
            f"{quoted(column)} is in {found.name}, which is not a unit of {wanted}. "
            f"Choose another {setting('column')}, or give its true {setting('unit')}."
        )
    return found
