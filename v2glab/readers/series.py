"""Load and prices over time, from one file or several."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.errors import InputError, counted
from v2glab.readers import names
from v2glab.readers.channels import Channel, ChannelReader
from v2glab.readers.choosing import without_unit
from v2glab.readers.clocks import instants, utc_offsets, zone_named
from v2glab.readers.opening import name_files, naming, read_each
from v2glab.readers.options import Findings, Quantity, SeriesOptions, quoted, setting
from v2glab.readers.resampling import MAX_GAP_H, Track, hours_text, resample
from v2glab.readers.stamps import DAY_S
from v2glab.readers.text import PathLike, find_files
from v2glab.timeline import Timeline

_DEAREST_PER_KWH = dict.fromkeys(["EUR", "USD", "GBP", "AUD", "NZD", "CAD", "CHF", "$"], 3.0)
_DEAREST_PER_KWH |= dict.fromkeys(["NOK", "SEK", "DKK", "kr", "PLN"], 25.0)


@dataclass(frozen=True)
class Profile:
    """A series on a study's timeline: `values` is (steps, columns), in kW or in `currency` per kWh."""

    values: Floats
    columns: tuple[str, ...]
    currency: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Series:
    """Readings as a file gave them, before any gap is filled, in kW or in `currency` per kWh.

    `notes` says what was found and assumed, and `warnings` what looks wrong. `unit` is the file's own.
    """

    source: str
    columns: tuple[str, ...]
    unit: str
    currency: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    tracks: tuple[Track, ...]

    @property
    def frame(self) -> pd.DataFrame:
        """The readings by the start of their step in UTC, with NaN where a column has none."""
        columns = [pd.Series(track.values, instants(track.starts)) for track in self.tracks]
        return pd.concat(columns, axis=1, keys=self.columns).sort_index()

    @property
    def points(self) -> int:
        """The number of times that have a reading."""
        return len(np.unique(np.concatenate([track.starts for track in self.tracks])))

    @property
    def step_min(self) -> float:
        """The commonest length of a step."""
        return self.tracks[0].step_s / 60

    @property
    def start(self) -> datetime:
        return datetime.fromtimestamp(min(track.starts[0] for track in self.tracks), UTC)

    @property
    def end(self) -> datetime:
        return datetime.fromtimestamp(max(track.ends[-1] for track in self.tracks), UTC)

    @property
    def gaps(self) -> list[tuple[datetime, datetime]]:
        """The start and end of each stretch that some column lacks."""
        spans = sorted({span for track in self.tracks for span in zip(*track.gaps, strict=True)})
        return [(datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)) for start, end in spans]

    @property
    def energy_kwh(self) -> float:
        """Of a load: the energy of all its columns."""
        return sum(float(track.values @ track.hours) for track in self.tracks)

    @property
    def mean(self) -> float:
        """The mean over time, and over columns."""
        return self.energy_kwh / sum(float(track.hours.sum()) for track in self.tracks)

    def on(self, timeline: Timeline, align: bool = False, max_gap_h: float = MAX_GAP_H) -> Profile:
        """The mean over each step of a timeline, which keeps energy.

        A gap of up to `max_gap_h` hours is bridged by a straight line, and a longer one in the period is refused.
        With `align`, each day takes the file's day of the same weekday nearest in season, by the wall clock.
        """
        findings = Findings(list(self.notes), list(self.warnings))
        with naming(self.source):
            values = resample(dict(zip(self.columns, self.tracks, strict=True)), timeline, align, max_gap_h, findings)
        return Profile(values, self.columns, self.currency, tuple(findings.notes), tuple(findings.warnings))


def read_series(paths: PathLike | Iterable[PathLike], quantity: Quantity = "load", **options: Any) -> Series:
    """Read load or prices from a file, or from several as one series. A path may be a pattern such as ``2019/*.csv``.

    The options are those of a study file: `column` or `columns`, `channel`, `unit`, `timezone`, `stamps`,
    `time_column`, `cumulative`, `dates`, `decimal`, `sheet` and `encoding`. `default_timezone` serves only where
    neither they nor the file give a zone. Anything unclear raises an InputError that names the option to set.
    """
    if quantity not in ("load", "prices"):
        raise InputError(f"A series is 'load' or 'prices', not {quoted(quantity)}.")
    chosen, files, findings = SeriesOptions(**options), find_files(paths), Findings()

    reader = ChannelReader(quantity, chosen, findings)
    parts = [channels for _, channels in read_each(files, reader, names.TIME, chosen, findings)]
    with naming(name_files(files)):
        by_name = _by_name(parts, findings)
        tracks = {name: _join(name, channels, chosen, findings) for name, channels in by_name.items()}
        units = {channel.unit.name: channel.unit for channels in parts for channel in channels}
        currencies = {unit.currency for unit in units.values()}
        if len(currencies) > 1:
            raise InputError(f"The prices are in several currencies: {', '.join(units)}. Convert them to one.")
    findings.note(f"Values are from {names.choices(list(tracks))}, in {' and '.join(units)}.")
    currency = currencies.pop()
    _report_gaps(tracks, findings)
    _report_implausible(tracks, quantity, currency, findings)
    columns = tuple(map(without_unit, tracks)) if len(tracks) > 1 else tuple(tracks)
    notes, warnings = tuple(findings.notes), tuple(findings.warnings)
    return Series(name_files(files), columns, next(iter(units)), currency, notes, warnings, tuple(tracks.values()))


def _by_name(parts: list[list[Channel]], findings: Findings) -> dict[str, list[Channel]]:
    """The pieces of each column. Files of one column each are one series, whatever they call it."""
    if all(len(part) == 1 for part in parts):
        if len(called := {names.compact(part[0].name): part[0].name for part in parts}) > 1:
            findings.warn(
                f"The files name their values differently, and are joined: {names.choices(list(called.values()))}."
            )
        return {parts[0][0].name: [part[0] for part in parts]}
    by_name: dict[str, list[Channel]] = {}
    for part in parts:
        for channel in part:
            by_name.setdefault(channel.name, []).append(channel)
    return by_name


def _join(name: str, pieces: list[Channel], options: SeriesOptions, findings: Findings) -> Track:
    """One column's readings in order of time, less empty ones and repeats."""
    parts = [(piece.placed.starts, piece.placed.ends, piece.placed.offsets, piece.values) for piece in pieces]
    readings = np.concatenate(parts, axis=1)
    readings = readings[:, np.isfinite(readings[3])]
    if not readings.size:
        raise InputError(f"{quoted(name)} holds no numbers. Choose another {setting('column')}.")
    starts, ends, offsets, values = readings[:, np.argsort(readings[0], kind="stable")]
    last = np.append(np.diff(starts) > 0, True)
    if options.timezone and not pieces[0].yearless:
        offsets = utc_offsets(starts, zone_named(options.timezone))
    track = Track(starts[last], ends[last], values[last], offsets[last], pieces[0].yearless, bool(options.timezone))
    if not last.all():
        differing = np.flatnonzero(~last[:-1] & ~np.isclose(values[:-1], values[1:], rtol=1e-9, atol=0))
        _report_repeats(int(np.sum(~last)), starts[differing], track, findings)
    if len(overlaps := np.flatnonzero(track.ends[:-1] > track.starts[1:] + 1e-3)):
        raise InputError(
            f"Readings of different lengths overlap at {track.stamp(track.starts[overlaps[0] + 1])}. "
            "Give files that follow one another, or that have the same step."
        )
    return track


def _report_repeats(repeats: int, conflicts: Floats, track: Track, findings: Findings) -> None:
    if not len(conflicts):
        findings.warn(f"Left out: {counted(repeats, 'duplicate reading')}, equal in time and value to another.")
        return
    cases, when = counted(len(conflicts), "case"), track.stamp(conflicts[0])
    fault = f"There are different values for the same time in {cases}, first at {when}."
    if len(conflicts) > max(len(track.starts) / 10, 3600 / track.step_s):
        raise InputError(
            f"{fault} These duplicates look like several series, or like times without their hour or AM and PM. "
            f"Keep one series to a file or {setting('sheet')}, or give each a column."
        )
    findings.warn(
        f"{fault} Of such duplicates the last is kept. If the clock went back then, check {setting('timezone')}."
    )


def _report_gaps(tracks: dict[str, Track], findings: Findings) -> None:
    missing_h = {name: float(np.sum(track.gaps[1] - track.gaps[0])) / 3600 for name, track in tracks.items()}
    worst = max(missing_h, key=missing_h.__getitem__)
    track, others = tracks[worst], sum(map(bool, missing_h.values())) - 1
    starts, lengths = track.gaps[0], track.gaps[1] - track.gaps[0]
    if len(starts):
        findings.note(
            f"{quoted(worst)} has {counted(len(starts), 'gap')}, {hours_text(lengths.sum())} in all. The longest is "
            f"{hours_text(lengths.max())} from {track.stamp(starts[lengths.argmax()])}."
            + (f" Less is missing in {counted(others, 'other column')}." if others else "")
        )
    if np.mean(np.abs(track.hours * 3600 / track.step_s - 1) > 0.1) > 0.01:
        findings.note(f"Steps last from {track.hours.min() * 60:,.5g} to {track.hours.max() * 60:,.5g} min.")
    if np.sum(lengths >= 16 * DAY_S) > 1 and missing_h[worst] > track.hours.sum():
        findings.warn(f"The dates jump by weeks or months. Day and month may be swapped: check {setting('dates')}.")


def _report_implausible(tracks: dict[str, Track], quantity: Quantity, currency: str | None, findings: Findings) -> None:
    sizes = np.abs(np.concatenate([track.values for track in tracks.values()]))
    if not sizes.any():
        findings.warn(f"Every value is zero. Check {setting('column')}.")
        return
    typical, mend = float(np.median(sizes[sizes > 0])), f"The unit may be off by 100 or 1,000: check {setting('unit')}."
    if quantity == "prices":
        if not 0.001 <= typical <= _DEAREST_PER_KWH.get(currency or "", 3.0 if currency is None else np.inf):
            findings.warn(f"A typical price of {typical:,.4g} {currency or 'units'} per kWh is implausible. {mend}")
    elif sizes.max() < 0.02 or typical > 50_000:
        findings.warn(f"A typical load of {typical:,.6g} kW is implausible for a site or a feeder. {mend}")
    elif sizes.max() > 100 * np.quantile(sizes[sizes > 0], 0.98, method="lower"):
        findings.warn(
            f"The largest value, {sizes.max():,.6g} kW, is far beyond the rest. It may be a meter's error code."
        )
    if quantity == "load" and all(track.values.max() <= 0 for track in tracks.values()):
        findings.warn("No value is above zero. Load is positive when drawn, and PV when produced: check the sign.")
    track = next(iter(tracks.values()))
    first, last = (track.starts + track.offsets)[[0, -1]] % DAY_S
    if first == track.step_s and last == 0:
        findings.warn(
            "The first step starts just after midnight and the last at midnight, as when stamps mark their ends. "
            f"If they do, set {setting('stamps', 'end')}."
        )
