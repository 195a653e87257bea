"""The two meter formats that are not tables: Australia's NEM12, and the Green Button XML of North America."""

import csv
import logging
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.readers.units import Unit, find_unit

_NEM_OFFSET_S = 10 * 3600
_SILENCE = logging.NullHandler()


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
