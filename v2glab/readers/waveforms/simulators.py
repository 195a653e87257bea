"""The text that ngspice prints, and PSCAD's .out files with the .inf that names their channels."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from v2glab.errors import InputError
from v2glab.readers.delimited import delimited
from v2glab.readers.options import Findings
from v2glab.readers.text import read_text
from v2glab.readers.waveforms.channels import Channel, WaveformOptions
from v2glab.readers.waveforms.columns import MOST_CHANNELS, table_channels

_PRINT_HEADER = re.compile(r"^Index +time +(\S.*)\n-{20}", re.MULTILINE)
_PSCAD_CHANNEL = re.compile(r'^\s*PGB\((\d{1,6})\).*?Desc="([^"]*)"(?:.*?Units="([^"]*)")?', re.MULTILINE)
_CHANNELS_A_FILE = 10


def is_ngspice_print(text: str) -> bool:
    return bool(_PRINT_HEADER.search(text, 0, 1_000_000))


def ngspice_channels(text: str, findings: Findings) -> list[Channel]:
    """`print` repeats its header on each page, and starts again with the vectors that did not fit beside the first."""
    tables: dict[tuple[str, ...], list[list[float]]] = {}
    names: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if cells[:1] == ["Index"]:
            names = tuple(cells[2:]) if cells[1:2] == ["time"] else ()
        elif names and cells and cells[0].isdecimal() and (len(cells) == 1 or re.match(r"-?\d", cells[1])):
            try:
                row = [float(cell) for cell in cells[1:]]
            except ValueError:
                row = []
            if len(row) != len(names) + 1 or not re.search(r"e[-+]\d\d+$", cells[-1]):
                raise InputError(f"Line {number:,} is cut short or damaged. Print the vectors again.")
            tables.setdefault(names, []).append(row)
    findings.note("Read as ngspice's printed table.")
    columns = {names: np.array(rows).T for names, rows in tables.items()}
    return [
        Channel(name, time, values, 1.0)
        for names, (time, *vectors) in columns.items()
        for name, values in zip(names, vectors, strict=True)
    ]


def is_pscad(file: Path) -> bool:
    return file.suffix.lower() == ".inf" or (file.suffix.lower() == ".out" and _inf_of(file).is_file())


def _inf_of(out: Path) -> Path:
    suffix = ".INF" if out.suffix.isupper() else ".inf"
    own = out.with_suffix(suffix)
    return own if own.is_file() else out.with_name(re.sub(r"_\d+$", "", out.stem) + suffix)


def pscad_channels(file: Path, options: WaveformOptions, findings: Findings) -> list[Channel]:
    """All the channels of NAME.inf, from those of NAME_01.out, NAME_02.out and so on that are there."""
    inf = file if file.suffix.lower() == ".inf" else _inf_of(file)
    listed = sorted((int(number), name, unit) for number, name, unit in _PSCAD_CHANNEL.findall(read_text(inf)))
    if not listed:
        raise InputError(f"{inf.name} names no channel in a PGB line. Give the .inf that PSCAD wrote with the .out.")
    parts = range(1, (len(listed) - 1) // _CHANNELS_A_FILE + 2)
    suffix = ".OUT" if file.suffix.isupper() else ".out"
    outs = {part: inf.with_name(f"{inf.stem}_{part:02}{suffix}") for part in parts}
    if not outs[1].is_file() and inf.with_suffix(suffix).is_file():
        outs[1] = inf.with_suffix(suffix)
    if len(listed) > MOST_CHANNELS:  # a large case: only the file given
        outs = {part: out for part, out in outs.items() if out == file}
    if not any(out.is_file() for out in outs.values()) or (file != inf and file not in outs.values()):
        raise InputError(f"Give one of the files of {inf.name}, such as {inf.stem}_01{suffix}, and keep them together.")
    channels = []
    for part, out in outs.items():
        if not out.is_file():
            findings.warn(f"{out.name} is missing, and its channels with it.")
            continue
        named = listed[(part - 1) * _CHANNELS_A_FILE :][:_CHANNELS_A_FILE]
        read = table_channels(delimited(read_text(out).encode()), options, Findings())
        if len(read) != len(named):
            raise InputError(
                f"{out.name} has {len(read)} channels, but {inf.name} names {len(named)}. Export both again."
            )
        for channel, (_, name, unit) in zip(read, named, strict=True):  # PSCAD's own units are kV and kA
            channels.append(replace(channel, name=name, time_unit_s=1.0, unit=unit.strip()))
    findings.note(f"Read as PSCAD output, with the names and units of {inf.name}.")
    return channels
