"""Green Button XML, in which North American utilities hand out meter readings."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import chain
from xml.parsers import expat

import numpy as np

from v2glab.errors import InputError
from v2glab.readers.meters import MeterChannel, MeterFile
from v2glab.readers.sources import MAX_NESTING
from v2glab.readers.units import find_unit

MAX_ENTRIES = 1_000_000

_ESPI_UNITS = {"72": "Wh", "38": "W"}
_ESPI_FLOWS = {"1": "delivered", "4": "net", "19": "received"}
_FOLDED = "v2glab-readings"


def _element(name: str, content: str) -> str:
    return rf"<(?:\w+:|){name}>\s*{content}</(?:\w+:|){name}>\s*"


_NUMBER = r"(-?[0-9]+(?:\.[0-9]+|))"
_REMARKS = f"(?:{_element('cost', '-?[0-9]+')}|)(?:{_element('ReadingQuality', _element('quality', '[0-9]+'))}|)"
_PERIOD = _element("timePeriod", _element("duration", _NUMBER) + _element("start", _NUMBER))
_PLAIN_READING = re.compile(_element("IntervalReading", _REMARKS + _PERIOD + _element("value", _NUMBER)).encode())
_PLAIN_READINGS = re.compile(b"%b(?:%b){0,300}" % (_PLAIN_READING.pattern, _PLAIN_READING.pattern))


@dataclass
class _Entry:
    """What matters of one entry of a Green Button feed."""

    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    reading_type: dict[str, str] | None = None
    readings: list[str] = field(default_factory=list)
    """The duration, start and value of each in turn."""


def green_button(text: bytes) -> MeterFile:
    """Channels are named by their direction of flow: delivered, received or net."""
    entries = _entries(text)
    types = [entry for entry in entries if entry.reading_type is not None]
    by_link = {link: entry for entry in types for link in entry.links["self"]}
    for entry in entries:  # a meter reading relates its type to the collection of its blocks
        if own := next((by_link[link] for link in entry.links["related"] if link in by_link), None):
            by_link |= {link: own for link in entry.links["related"] if link not in by_link}
    blocks: dict[int, list[str]] = defaultdict(list)
    latest = types[0] if types else _Entry()
    for entry in entries:
        latest = entry if entry.reading_type is not None else latest
        parents = [*entry.links["up"], *(link.rpartition("/")[0] for link in entry.links["self"])]
        blocks[id(next((by_link[link] for link in parents if link in by_link), latest))] += entry.readings
    channels: dict[str, MeterChannel] = {}
    for entry in types or [latest]:
        if blocks[id(entry)]:
            kind = entry.reading_type or {}
            flow = _ESPI_FLOWS.get(kind.get("flowDirection", "1"), "other")
            channels[f"{flow} {len(channels) + 1}" if flow in channels else flow] = _espi_channel(
                blocks[id(entry)], kind
            )
    if not channels:
        raise InputError("This XML or HTML holds no Green Button readings. Save the data as CSV or xlsx.")
    return MeterFile("Green Button XML, in UTC", channels)


def _espi_channel(readings: list[str], kind: dict[str, str]) -> MeterChannel:
    try:
        lengths, starts, values = np.array(readings, dtype=object).astype(float).reshape(-1, 3).T
        values = values * 10.0 ** int(kind.get("powerOfTenMultiplier") or 0)
    except (ValueError, OverflowError):
        raise InputError(
            "A Green Button reading lacks a numeric start, duration or value. Download it again."
        ) from None
    if not np.all((starts > 0) & (lengths > 0) & (starts + lengths < 7e9)):
        raise InputError("A Green Button reading has an impossible start or duration. Download the file again.")
    return MeterChannel(starts, starts + lengths, values, find_unit(_ESPI_UNITS.get(kind.get("uom", ""), "")))


def _entries(text: bytes) -> list[_Entry]:
    """One pass that builds no tree, since a feed has five elements to a reading."""
    entries, pieces, fields, depth = [_Entry()], list[str](), dict[str, str](), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise InputError(f"The XML is nested deeper than the limit of {MAX_NESTING} levels. Download it again.")
        pieces.clear()
        if name.endswith(("ReadingType", "IntervalReading")):
            fields.clear()
        elif attributes and name.endswith("link"):
            entries[-1].links[attributes.get("rel", "")].append(attributes.get("href", ""))

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        tag = name.rpartition(":")[2]
        if tag == "IntervalReading":
            entries[-1].readings += (fields.get(part, "") for part in ("duration", "start", "value"))
        elif tag == "ReadingType":
            entries[-1].reading_type = fields.copy()
        elif tag == "entry":
            if len(entries) > MAX_ENTRIES:
                raise InputError(f"The XML has more than the limit of {MAX_ENTRIES:,} entries. Download less of it.")
            entries.append(_Entry())
        else:
            fields[tag] = "".join(pieces).strip()

    def instruction(target: str, numbers: str) -> None:
        if target == _FOLDED:
            entries[-1].readings += numbers.split()

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = pieces.append, _refuse_entity
    parser.ProcessingInstructionHandler = instruction
    try:
        parser.Parse(_PLAIN_READINGS.sub(_fold, text.lstrip()), True)
    except expat.ExpatError as error:
        raise InputError(
            f"The XML is cut short, damaged or HTML ({error}). Download it again, or save as CSV."
        ) from None
    return entries


def _fold(run: re.Match[bytes]) -> bytes:
    """Plain readings as one instruction on as many lines, which spares the parser's handlers 13 calls for each."""
    numbers = b" ".join(chain.from_iterable(_PLAIN_READING.findall(run[0])))
    return b"<?%b %b%b?>" % (_FOLDED.encode(), numbers, b"\n" * run[0].count(b"\n"))


def _refuse_entity(*_: object) -> None:
    raise InputError("The XML declares entities, which are never expanded. Download the file again.")
