"""Which channels are the voltage and the current, and what turns them into volts and amperes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from v2glab.errors import InputError
from v2glab.readers.names import choices, fitting
from v2glab.readers.options import Findings, quoted
from v2glab.readers.waveforms.channels import SYMBOLS, Channel, Quantity, WaveformOptions, read_unit

_OUR_OWN = re.compile(r"voltage(_[abc])?_v|current(_[abc])?_a")
_MERE_INPUT = re.compile(r"(?i)((c|ch|chan|channel|column)[ _]?\w|\d)( ?\(.*\))?")
_PHASES = [("ab", "bc", "ca"), ("12", "23", "31"), "abc", "123", "rst", "ryb", "uvw"]


def choose(
    channels: Sequence[Channel], options: WaveformOptions, findings: Findings
) -> tuple[list[Channel], list[Channel]]:
    """The voltages and the currents, scaled: those that the user named, or else the only ones that the file marks."""
    free = _by_distinct_name(channels)
    given: dict[Quantity, str | None] = {"voltage": options.voltage, "current": options.current}
    known = list(free)
    chosen = {quantity: _named(text, known, options.flag(quantity)) for quantity, text in given.items() if text}
    if len(used := [name for names in chosen.values() for name in names]) > len(set(used)):
        raise InputError(f"A channel is named twice. Choose each once, from {choices(known)}.")
    for quantity in given:
        if quantity not in chosen:
            marked = [name for name in known if name not in used and free[name].quantity == quantity]
            chosen[quantity] = _only_set(marked, quantity, options)
    counts = {len(names) for names in chosen.values()} - {0}
    if len(counts) != 1:
        problem = "The voltage and the current differ in their phases" if counts else "No channel is marked V or A"
        raise InputError(
            f"{problem}. Name them with {options.flag('voltage')} and {options.flag('current')}, from {choices(known)}."
        )
    spare = [name for name in known if not any(name in names for names in chosen.values())]
    for quantity, text in given.items():
        if chosen[quantity]:
            findings.note(f"The {quantity} is {choices(chosen[quantity])}.")
        elif spare and not text:
            findings.warn(f"No {quantity} is read. {options.flag(quantity)} names one, from {choices(spare)}.")
    voltages, currents = ([_scaled(free[name], key, options, findings) for name in chosen[key]] for key in given)
    return voltages, currents


def _by_distinct_name(channels: Sequence[Channel]) -> dict[str, Channel]:
    seen: Counter[str] = Counter()
    distinct = {}
    for channel in channels:
        seen[channel.name] += 1
        name = channel.name if seen[channel.name] == 1 else f"{channel.name} ({seen[channel.name]})"
        distinct[name] = replace(channel, name=name)
    return distinct


def _named(text: str, known: Sequence[str], flag: str) -> list[str]:
    if text.lower() == "none" and text not in known:
        return []
    parts = [text] if text in known else re.split(r",(?![^(]*\))", text)
    if len(parts) not in (1, 3):
        raise InputError(f"{flag} takes one channel, or three phases with commas between them.")
    names = []
    for part in parts:
        hits = [known[at] for at in fitting(part, known)]
        if len(hits) != 1:
            problem = "fits several channels" if hits else "is no channel"
            raise InputError(f"{quoted(part)} {problem}. For {flag}, choose from {choices(hits or known)}.")
        names += hits
    return names


def _only_set(marked: list[str], quantity: Quantity, options: WaveformOptions) -> list[str]:
    """The one channel, or the one set of three phases."""
    marked = [name for name in marked if _OUR_OWN.fullmatch(name)] or marked
    sets = [marked] if len(marked) < 2 else _phase_sets(marked)
    if len(sets) != 1:
        scopes = (
            f" A current probe that gives volts needs {options.flag('current')} and {options.flag('current-scale')}."
        )
        raise InputError(
            f"Several channels could be the {quantity}: {choices(marked)}. Give {options.flag(quantity)} one of them, "
            f"three phases with commas between them, or none.{scopes if quantity == 'voltage' else ''}"
        )
    return sets[0]


def _phase_sets(names: Sequence[str]) -> list[list[str]]:
    """The threes whose names differ only in a phase's mark."""
    folded = {name.lower(): name for name in names if not _MERE_INPUT.fullmatch(name)}
    trials = (
        [name[: place.start()] + mark + name[place.end() :] for mark in marks]
        for name in folded
        for marks in _PHASES
        for place in re.finditer(marks[0], name)
    )
    return [[folded[name] for name in trial] for trial in trials if set(trial) <= set(folded)]


def _scaled(channel: Channel, quantity: Quantity, options: WaveformOptions, findings: Findings) -> Channel:
    scale = options.voltage_scale if quantity == "voltage" else options.current_scale
    symbol, name = SYMBOLS[quantity], quoted(channel.name)
    written, prefix = read_unit(channel.unit or "") or (None, 1.0)
    if scale is not None:
        findings.note(f"The {quantity} is multiplied by {scale:g}.")
    elif channel.unit is None:
        findings.note(f"The {quantity} has no unit, and is taken as {symbol}.")
    elif written != symbol:
        problem = f"is in {quoted(channel.unit)}" if channel.unit else f"has no unit, and may be in k{symbol}"
        raise InputError(
            f"The {quantity} {name} {problem}. Give {options.flag(f'{quantity}-scale')} the {symbol} that "
            f"1{f' {written}' if written else ''} stands for."
        )
    return replace(channel, values=channel.values * prefix * (scale or 1.0))
