"""Recorded voltages and currents: from oscilloscopes, simulators, fault recorders and published figures."""

from dataclasses import dataclass
from pathlib import Path

from v2glab.errors import InputError
from v2glab.readers.archives import unzipped
from v2glab.readers.delimited import delimited
from v2glab.readers.opening import naming
from v2glab.readers.options import Findings
from v2glab.readers.text import PathLike, decode, read_bytes
from v2glab.readers.waveforms import fault_records, simulators
from v2glab.readers.waveforms.channels import Channel, WaveformOptions
from v2glab.readers.waveforms.choosing import choose
from v2glab.readers.waveforms.columns import table_channels
from v2glab.readers.waveforms.timing import Signal, signal_of
from v2glab.readers.workbooks import sheets


@dataclass(frozen=True)
class Recording:
    """A file's voltages and currents: none, one or three of each, in volts and amperes against seconds."""

    file: Path
    voltages: list[Signal]
    currents: list[Signal]
    seconds_assumed: bool
    """Whether neither the file nor the user gave the unit of time."""
    findings: Findings


def read_waveform(path: PathLike, options: WaveformOptions) -> Recording:
    """Read a table of samples, ngspice's text, PSCAD's .out or COMTRADE, and pick its voltage and current."""
    file, findings = Path(path), Findings()
    content = read_bytes(file)
    with naming(file):
        voltages, currents = choose(_channels(file, content, options, findings), options, findings)
        assumed = not options.time_unit and any(channel.time_unit_s is None for channel in voltages + currents)
        if assumed:
            findings.note("The time has no unit, and is taken as seconds.")
        signals = [[signal_of(channel, options, findings) for channel in group] for group in (voltages, currents)]
    return Recording(file, signals[0], signals[1], assumed, findings)


def _channels(file: Path, content: bytes, options: WaveformOptions, findings: Findings) -> list[Channel]:
    if fault_records.is_comtrade(file):
        return fault_records.comtrade_channels(file, options, findings)
    if simulators.is_pscad(file):
        return simulators.pscad_channels(file, options, findings)
    if content.startswith(b"PK\x03\x04"):
        if (packed := unzipped(content)) is None:
            return table_channels(sheets(content, None)[0], options, findings)
        content = packed
    if content.startswith(b"Title:") and b"\nPlotname:" in content[:1000]:
        raise InputError("This is a SPICE raw file. Write the vectors as text: in ngspice, with wrdata or print.")
    text = decode(content, options.encoding, findings)
    if simulators.is_ngspice_print(text):
        return simulators.ngspice_channels(text, findings)
    return table_channels(delimited(text.encode()), options, findings)
