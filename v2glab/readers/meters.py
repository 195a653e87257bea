"""The two meter formats that are not tables: Australia's NEM12, and the Green Button XML of North America."""

import csv
import logging
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.readers.sources import MAX_NESTING
from v2glab.readers.units import Unit, find_unit

_NEM_OFFSET_S = 10 * 3600
_SILENCE = logging.NullHandler()
_ESPI_UNITS = {"72": "Wh", "38": "W"}
_ESPI_FLOWS = {"1": "delivered", "4": "net", "19": "received"}


@dataclass(frozen=True)
class MeterChannel:
    """One register's readings over intervals in Unix seconds. Only active power and energy have a unit."""

    starts: Floats
    ends: Floats
    values: Floats
    unit: Unit | None
    estimated: int = 0


@dataclass(frozen=True)
class MeterFile:
    """A meter's channels by name, and the offset of its clock from UTC."""

    description: str
    channels: dict[str, MeterChannel]
    offset_s: float = 0.0


def is_nem12(start: str) -> bool:
    """Whether a text begins with the header record of NEM12, or with a meter's record and then a day's."""
    return bool(
        re.match(r'(?is)(sep=.\s+)?("?100"?[,;\t] *"?NEM1[23]|"?200"?[,;\t][^\n]*\s+"?300"?[,;\t]"?\d{8})', start)
    )


def nem12(text: str) -> MeterFile:
    """Channels are named by their suffix, such as E1, with the meter's NMI before it if the file has several."""
    from nemreader.nem_reader import parse_nem12_rows

    body = re.sub(r"(?i)^\s*sep=.\n", "", text).strip()
    if "NEM13" in body[:20].upper():
        raise InputError("This is NEM13, which holds a few readings a year. Ask for the interval data, in NEM12.")
    separator = re.findall(r"[,;\t]", body[:20])[0]
    lines = (line.replace(",", ".") if separator != "," else line for line in body.split("\n"))
    rows = [[cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator), [])] for line in lines]
    if [row[0] for row in rows if any(row)][-1] != "900":
        raise InputError("This NEM12 file is cut short: it lacks the closing 900 record. Download it again.")
    logging.getLogger("nemreader").addHandler(_SILENCE)  # a day that it skips shows as a gap
    try:
        meters = parse_nem12_rows(row if any(row) and row[0] != "100" else [] for row in rows).readings
    except (ValueError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"This NEM12 file is damaged ({error}). Download it again.") from None
    readings = {
        f"{nmi} {suffix}" if len(meters) > 1 else suffix: channel
        for nmi, channels in meters.items()
        for suffix, channel in channels.items()
        if channel
    }
    if not readings:
        raise InputError("This NEM12 file holds no readings. Download it again, and check the period chosen.")
    channels = {name: _nem_channel(channel) for name, channel in readings.items()}
    return MeterFile("NEM12 meter data, on the market's clock of UTC+10 all year", channels, _NEM_OFFSET_S)


def _nem_channel(readings: list[Any]) -> MeterChannel:
    starts, ends = (
        pd.DatetimeIndex(times).as_unit("s").asi8.astype(float) - _NEM_OFFSET_S
        for times in ([read.t_start for read in readings], [read.t_end for read in readings])
    )
    units = {uom: find_unit(uom) for uom in {read.uom for read in readings}}
    first = units[readings[0].uom]
    scales = {uom: unit.scale / first.scale if unit and first else 1.0 for uom, unit in units.items()}
    values = [None if (read.quality_method or "").startswith("N") else read.read_value for read in readings]
    scaled = np.array(values, dtype=float) * [scales[read.uom] for read in readings]
    estimated = sum(not (read.quality_method or "A").startswith("A") for read in readings)
    return MeterChannel(starts, ends, scaled, first, estimated)


@dataclass
class _Entry:
    """What matters of one entry of a Green Button feed."""

    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    reading_type: dict[str, str] | None = None
    readings: list[tuple[str, str, str]] = field(default_factory=list)


def green_button(text: str) -> MeterFile:
    """Channels are named by their direction of flow: delivered, received or net."""
    entries = _entries(text)
    types = [entry for entry in entries if entry.reading_type is not None]
    by_link = {link: entry for entry in types for link in entry.links["self"]}
    for entry in entries:  # a meter reading relates its type to the collection of its blocks
        if own := next((by_link[link] for link in entry.links["related"] if link in by_link), None):
            by_link |= {link: own for link in entry.links["related"] if link not in by_link}
    blocks: dict[int, list[tuple[str, str, str]]] = defaultdict(list)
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


def _espi_channel(readings: list[tuple[str, str, str]], kind: dict[str, str]) -> MeterChannel:
    try:
        starts, lengths, values = np.array(readings, dtype=object).astype(float).T
        values = values * 10.0 ** int(kind.get("powerOfTenMultiplier") or 0)
    except (ValueError, OverflowError):
        raise InputError(
            "A Green Button reading lacks a numeric start, duration or value. Download it again."
        ) from None
    if not np.all((starts > 0) & (lengths > 0) & (starts + lengths < 7e9)):
        raise InputError("A Green Button reading has an impossible start or duration. Download the file again.")
    return MeterChannel(starts, starts + lengths, values, find_unit(_ESPI_UNITS.get(kind.get("uom", ""), "")))


def _entries(text: str) -> list[_Entry]:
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
            entries[-1].readings.append((fields.get("start", ""), fields.get("duration", ""), fields.get("value", "")))
        elif tag == "ReadingType":
            entries[-1].reading_type = fields.copy()
        elif tag == "entry":
            entries.append(_Entry())
        else:
            fields[tag] = "".join(pieces).strip()

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = pieces.append, _refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"The XML is cut short, damaged or HTML ({error}). Download it again, or save as CSV."
        ) from None
    return entries


def _refuse_entity(*_: object) -> None:
    raise InputError("The XML declares entities, which are never expanded. Download the file again.")
