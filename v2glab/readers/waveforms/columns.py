"""Channels from a table of samples: a column of time, then values, and perhaps another column of time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from v2glab.arrays import Floats
from v2glab.errors import InputError
from v2glab.readers.names import vocabulary
from v2glab.readers.options import Findings, TableOptions, quoted
from v2glab.readers.sources import Row, Source
from v2glab.readers.tables import Kind, Table, kind_of
from v2glab.readers.waveforms.channels import Channel, WaveformOptions, named_quantity, named_unit, read_unit

MOST_CHANNELS = 200
_HEAD_ROWS = 400
_TIME = vocabulary(r"time|zeit|temps|tiempo|tempo|tijd")
_AXIS = re.compile(r"(?i)([tx]|x-axis)\d?\s*([_(\[/].*)?( \(\d+\))?")
_COUNTER = vocabulary(r"index|samples?|n|no|nr|row|point|column1|", whole=True)
_AMONG_UNITS = re.compile(r"(?i)sequence|counter|[x-]|[(\[]?p\.?u\.?[)\]]?|")


def table_channels(source: Source, options: WaveformOptions, findings: Findings) -> list[Channel]:
    """Every column of numbers that is not a time, each against the nearest time on its left."""
    head = [[normalize("NFKC", cell).strip() for cell in row[: MOST_CHANNELS + 2]] for row in source.head(_HEAD_ROWS)]
    start, wanted = _find_samples(head)
    above = [row for row in head[:start] if any(row)]
    header = _header(above, wanted, max(map(len, head[start:])))
    table = Table(replace(source, header=header, above=start), TableOptions(decimal=options.decimal))
    cells = table.read(wanted, findings)
    if cells.overfull.any():
        raise InputError(f"There are more cells than columns in {cells.where(cells.overfull)}. Mend or remove them.")
    findings.note(f"Read as {source.description}.")
    columns = {table.header[column]: table.numbers(cells.once(column), findings)[0] for column in wanted}
    return _with_rigol_clock(_against_time(columns), above)


def _find_samples(head: Sequence[Row]) -> tuple[int, list[int]]:
    """The first row of samples and their columns. Some oscilloscopes put their settings in columns beside them."""
    kinds = [list(map(kind_of, row)) for row in head]
    numbers = [frozenset(at for at, kind in enumerate(row) if kind is Kind.NUMBER) for row in kinds]
    several = [columns for columns in numbers if len(columns) > 1]
    if len(several) < 3:
        raise InputError("There is no table of samples here. Export a column of time beside columns of values.")
    core = Counter(several[len(several) // 3 :]).most_common(1)[0][0]
    first = min(core)
    start = next(at for at, columns in enumerate(numbers) if first in columns and len(head[at]) > max(core))
    for at in reversed(range(start)):  # a sample whose time is damaged, but not a header that numbers its channels
        if core - numbers[at] == {first} and not "".join(head[at][first + 1 :]).isdecimal():
            start = at
        elif any(head[at]):
            break
    counts = Counter(column for columns in numbers[start:] for column in columns)
    worded = {at for row in kinds[start : start + 20] for at, kind in enumerate(row) if kind is Kind.TEXT}
    wanted = sorted(core | {column for column, count in counts.items() if count >= 3 and column not in worded})
    if len(wanted) > MOST_CHANNELS:
        raise InputError(f"The table has more than the limit of {MOST_CHANNELS} columns. Keep those needed.")
    return start, wanted


def _header(above: Sequence[Row], wanted: Sequence[int], width: int) -> list[str]:
    """The row above the samples; or the one above that, joined to a row of units or of X and Y."""
    blank = [""] * width
    names, last = ([*row, *blank][:width] for row in [blank, blank, *above][-2:])
    if [last[at].lower() for at in wanted] == ["x", "y"] * (len(wanted) // 2):
        return [names[at - 1] if cell.lower() == "y" and names[at - 1] else cell for at, cell in enumerate(last)]
    units = [bool(read_unit(last[at]) or _AMONG_UNITS.fullmatch(last[at])) for at in wanted]
    if not units[0] or 2 * sum(units) <= len(units):
        return last if all(last[at] for at in wanted[1:]) else blank
    if not all(names[at] for at in wanted[1:]):
        if not all(read_unit(last[at]) for at in wanted):
            return last
        names = last
    return [
        f"{name} ({unit.strip('()[]')})" if unit.strip("-") else name for name, unit in zip(names, last, strict=True)
    ]


def _against_time(columns: dict[str, Floats]) -> list[Channel]:
    clocks = [name for name in columns if _TIME(name) or _AXIS.fullmatch(name) or _seconds(name)]
    clock = clocks[0] if clocks else next(iter(columns))
    if not clocks and named_quantity(clock):
        raise InputError(f"No column of plain numbers gives the time of {quoted(clock)}. Export one, such as Time (s).")
    channels = []
    for name, values in columns.items():
        if name in clocks or np.array_equal(values, columns[clock], equal_nan=True):
            clock = name if name in clocks else clock
        elif not (_COUNTER(name) and (np.diff(values) == 1).all()):
            channels.append(Channel(name, columns[clock], values, _seconds(clock), named_unit(name)))
    if not channels:
        raise InputError(f"There is no column of values beside the time, {quoted(clock)}. Export the channels too.")
    return channels


def _seconds(name: str) -> float | None:
    """The length of the unit of time that a name gives."""
    unit = read_unit(named_unit(name) or (name.split()[-1] if _TIME(name) or name[0] == "t" else name))
    return unit[1] if unit and unit[0] == "s" else None


def _with_rigol_clock(channels: list[Channel], above: Sequence[Row]) -> list[Channel]:
    """Rigol numbers the samples, and gives their start and step beside the units."""
    settings = dict(zip(*above[-2:], strict=False)) if len(above) > 1 else {}
    try:
        start_s, step_s = (float(settings[key].replace(",", ".")) for key in ("Start", "Increment"))
    except (KeyError, ValueError):
        return channels
    return [replace(channel, time=start_s + step_s * channel.time, time_unit_s=1.0) for channel in channels]
