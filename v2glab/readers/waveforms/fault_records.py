"""COMTRADE records: a .cfg with its .dat, or both in one .cff."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from v2glab.errors import InputError
from v2glab.readers.options import Findings
from v2glab.readers.tables import MAX_CELLS_READ
from v2glab.readers.text import decode, read_bytes
from v2glab.readers.waveforms.channels import Channel, WaveformOptions

_SECTION = re.compile(rb"(?im)^(?:\xef\xbb\xbf)?--- *file type: *(\w+)[^\r\n]*\r?\n")
_MOST_CHANNELS = 10_000


def is_comtrade(file: Path) -> bool:
    suffix = file.suffix.lower()
    return suffix in (".cfg", ".cff") or (suffix == ".dat" and _beside(file, ".cfg").is_file())


def _beside(file: Path, suffix: str) -> Path:
    upper = file.with_suffix(suffix.upper())
    return upper if upper.is_file() else file.with_suffix(suffix)


def comtrade_channels(file: Path, options: WaveformOptions, findings: Findings) -> list[Channel]:
    """The analogue channels as primary values, each with its own skew."""
    if file.suffix.lower() == ".cff":
        _, *parts = _SECTION.split(read_bytes(file))
        sections = {kind.upper(): content for kind, content in zip(parts[::2], parts[1::2], strict=True)}
        settings, data = sections.get(b"CFG", b""), sections.get(b"DAT", b"")
    else:
        settings, data = (read_bytes(_beside(file, suffix)) for suffix in (".cfg", ".dat"))
    try:
        record = _parse(decode(settings, options.encoding, findings), data)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, struct.error) as failure:
        raise InputError(f"This is not a whole COMTRADE record ({str(failure)[:80]}). Export it again.") from None
    time_s = np.asarray(record.time)
    if len(time_s) > 1 and time_s[-1] == 0:  # the library leaves zeros for what it could not read
        raise InputError(f"The data stop before the {len(time_s):,} samples that the .cfg promises. Export it again.")
    findings.note("Read as COMTRADE.")
    channels = []
    for about, values in zip(record.cfg.analog_channels, record.analog, strict=True):
        ratio = 1.0
        if about.pors.strip().upper() == "S":
            if not (about.primary > 0 and about.secondary > 0):
                raise InputError(f"Channel {about.n} holds secondary values but no ratio. Add it to the .cfg.")
            ratio = about.primary / about.secondary
            findings.note("Secondary values are turned into primary ones by the ratios in the .cfg.")
        name = about.name.strip() or f"channel {about.n}"
        channels.append(Channel(name, time_s + 1e-6 * about.skew, ratio * np.asarray(values), 1.0, about.uu.strip()))
    return channels


def _parse(settings: str, data: bytes) -> Any:
    """The library makes room for whatever the settings promise, so their sizes are checked first."""
    import comtrade

    if any(int(count) > _MOST_CHANNELS for count in re.findall(r"\d+", "".join(settings.split("\n", 2)[1:2]))):
        raise InputError(f"The .cfg has more than the limit of {_MOST_CHANNELS:,} channels. Export fewer.")
    record = comtrade.Comtrade(use_double_precision=True, use_numpy_arrays=True, ignore_warnings=True)
    try:
        record.cfg.read(settings)
        if record.cfg.sample_rates[-1][1] * (1 + record.analog_count + record.status_count) > MAX_CELLS_READ:
            raise InputError(f"The record has more than the limit of {MAX_CELLS_READ:,} values. Export a shorter one.")
        record.read(settings, decode(data, None, Findings()).strip() if record.ft.upper() == "ASCII" else data)
    except comtrade.ComtradeError as failure:
        raise ValueError(failure) from None
    return record
