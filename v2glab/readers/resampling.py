"""Readings onto a study's timeline: means that keep energy, short gaps bridged, and other dates aligned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats
from v2glab.errors import InputError, counted
from v2glab.readers.clocks import instants, offset_name, standard_offset, utc_offsets, written
from v2glab.readers.options import Findings, quoted, setting
from v2glab.readers.stamps import DAY_S
from v2glab.timeline import Timeline, find_zone

MAX_GAP_H = 2.0

_YEAR_DAYS = 365.2425
_FAR_SEASON_DAYS = 31


@dataclass(frozen=True)
class Track:
    """One column's readings, in order and not overlapping. Times are Unix seconds; `offsets` give the file's clock."""

    starts: Floats
    ends: Floats
    values: Floats
    offsets: Floats
    yearless: bool = False
    zone_given: bool = False

    @property
    def hours(self) -> Floats:
        return (self.ends - self.starts) / 3600

    @cached_property
    def step_s(self) -> float:
        lengths, counts = np.unique(np.round(self.ends - self.starts, 3), return_counts=True)
        return float(lengths[counts.argmax()])

    @cached_property
    def gaps(self) -> tuple[Floats, Floats]:
        """The start and the end of each gap."""
        before = np.flatnonzero(self.starts[1:] - self.ends[:-1] > 1e-3)
        return self.ends[before], self.starts[before + 1]

    def stamp(self, instant: float) -> str:
        """An instant on the file's own clock, for messages."""
        offset = self.offsets[min(int(np.searchsorted(self.starts, instant)), len(self.starts) - 1)]
        return written(instant + offset)[5:] if self.yearless else f"{written(instant + offset)} {offset_name(offset)}"


def hours_text(seconds: float) -> str:
    """``0.25 h``, ``8,760 h``."""
    return f"{seconds / 3600:,.2f}".rstrip("0").rstrip(".") + " h"


def resample(tracks: dict[str, Track], timeline: Timeline, align: bool, max_gap_h: float, findings: Findings) -> Floats:
    """The mean of each track over each step, as (steps, tracks)."""
    step_s = timeline.step_min * 60.0
    starts = timeline.start.timestamp() + np.arange(timeline.steps) * step_s
    first = next(iter(tracks.values()))
    if first.yearless:
        starts = _in_typical_year(starts, first, timeline, align, findings)
    elif align:
        starts = _aligned(starts, list(tracks.values()), timeline, max_gap_h, findings)
    if first.step_s > step_s:
        findings.note(f"Each reading of {first.step_s / 60:g} min is held over the study's steps.")
    elif first.step_s < step_s:
        findings.note(f"Readings of {first.step_s / 60:g} min are averaged over the study's steps, which keeps energy.")
    for name, track in tracks.items():
        _check_cover(quoted(name) if len(tracks) > 1 else "The file", track, starts, timeline, align)
    _check_gaps(tracks, np.sort(starts), step_s, max_gap_h, findings)
    return np.column_stack([_means(track, starts, step_s) for track in tracks.values()])


def _check_cover(subject: str, track: Track, starts: Floats, timeline: Timeline, align: bool) -> None:
    slack = min(track.step_s / 10, 60)  # a logger's stamps wander by seconds
    end = starts.max() + (0 if track.yearless else timeline.step_min * 60)
    if starts.min() < track.starts[0] - slack or end > track.ends[-1] + slack:
        offer = (
            "" if align or track.yearless else ", or set align = true to move the series by season, weekday and clock"
        )
        raise InputError(
            f"{subject} runs from {track.stamp(track.starts[0])} to {track.stamp(track.ends[-1])}, which does not "
            f"cover the study's {timeline.hours / 24:.4g} days from {timeline.stamp(0)} ({timeline.timezone}). "
            f"Change the study's start or days{offer}."
        )


def _check_gaps(tracks: dict[str, Track], starts: Floats, step_s: float, max_gap_h: float, findings: Findings) -> None:
    met: list[tuple[float, float, str]] = []
    for name, track in tracks.items():
        opens, closes = track.gaps
        within = np.searchsorted(starts, closes) > np.searchsorted(starts + step_s, opens, side="right")
        met += [(close - start, start, name) for start, close in zip(opens[within], closes[within], strict=True)]
    if not met:
        return
    length, start, name = max(met)
    longest = f"{hours_text(length)} from {tracks[name].stamp(start)}, in {quoted(name)}"
    if length > max_gap_h * 3600:
        raise InputError(
            f"Within the study's period there is a gap of {longest}, and only gaps of up to {max_gap_h:g} h are "
            "filled. Choose another period, mend the file, or raise `max_gap_h` in the study."
        )
    findings.warn(
        f"Within the study's period, a straight line between the readings on either side fills "
        f"{counted(len(met), 'gap')}. The longest is {longest}."
    )


def _means(track: Track, starts: Floats, step_s: float) -> Floats:
    """Each step's mean, from the integral of the readings. In a gap, missing readings are interpolated first."""
    opens, closes = track.gaps
    near = (closes > starts.min()) & (opens < starts.max() + step_s)
    counts = np.clip(np.round((closes - opens) / track.step_s), 1, np.where(near, 1000, 1)).astype(int)
    pieces = np.repeat((closes - opens) / counts, counts)
    missing = np.repeat(opens, counts) + pieces * (
        np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    )
    bridged = np.interp(missing + pieces / 2, (track.starts + track.ends) / 2, track.values)
    places = np.searchsorted(track.starts, missing)
    edges = np.append(np.insert(track.starts, places, missing), track.ends[-1])
    values = np.insert(track.values, places, bridged)
    integral = np.append(0.0, np.cumsum(values * np.diff(edges)))
    first = np.clip(np.searchsorted(edges, starts, side="right") - 1, 0, len(values) - 1)
    last = np.clip(np.searchsorted(edges, starts + step_s) - 1, 0, len(values) - 1)
    partial = values[first] * (edges[first + 1] - starts) + values[last] * (starts + step_s - edges[last])
    return np.where(last > first, (partial + (integral[last] - integral[first + 1])) / step_s, values[first])


def _in_typical_year(starts: Floats, track: Track, timeline: Timeline, align: bool, findings: Findings) -> Floats:
    """The instants of a series with no year that have the steps' month, day and standard time."""
    offset = standard_offset(find_zone(timeline.timezone), starts[0]) if align else track.offsets[0]
    local = instants(starts + offset)
    year = pd.Timestamp(track.starts[0] + track.offsets[0], unit="s").to_period("Y")
    day = local.dayofyear.to_numpy() - 1
    day = day + (day >= 59) * (int(year.is_leap_year) - local.is_leap_year.astype(int))  # day 59 is 29 February
    findings.note("The typical year is laid on the study's dates; a 29 February that it lacks repeats the 28th.")
    return year.start_time.timestamp() + day * float(DAY_S) + (starts + offset) % DAY_S - track.offsets[0]


def _aligned(starts: Floats, tracks: list[Track], timeline: Timeline, max_gap_h: float, findings: Findings) -> Floats:
    """The instants of the file with the steps' wall-clock time, on the days that stand in for theirs."""
    track, zone = tracks[0], find_zone(timeline.timezone)
    offsets = track.offsets
    fixed = np.all(offsets == offsets[0]) and offsets[0] in (0, standard_offset(zone, track.starts[0]))
    if fixed and not track.zone_given:  # stamps in UTC or in market time say nothing of the wall clock
        offsets = utc_offsets(track.starts, zone)
    file_wall = np.maximum.accumulate(track.starts + offsets)

    def in_file(wall: Floats) -> Floats:
        return wall - offsets[np.minimum(np.searchsorted(file_wall, wall), len(offsets) - 1)]

    days = np.arange(file_wall[0] // DAY_S, file_wall[-1] // DAY_S + 1)
    days = days[
        np.all([_is_whole(t, in_file(days * DAY_S), in_file((days + 1) * DAY_S), max_gap_h) for t in tracks], axis=0)
    ]
    if not len(days):
        raise InputError(
            f"The file has no whole day to align: it runs from {track.stamp(track.starts[0])} to "
            f"{track.stamp(track.ends[-1])}. Export whole days, or check {setting('stamps')} and {setting('timezone')}."
        )
    own_offsets = utc_offsets(starts, zone)
    wanted, position = np.unique((starts + own_offsets) // DAY_S, return_inverse=True)
    chosen = np.array([_stand_in(day, days) for day in wanted])
    _report_alignment(wanted, chosen, findings)
    shift = (chosen - wanted)[position] * DAY_S
    same = (shift == 0) & (offsets[np.minimum(np.searchsorted(track.starts, starts), len(offsets) - 1)] == own_offsets)
    return np.where(same, starts, in_file(starts + own_offsets + shift))


def _is_whole(track: Track, starts: Floats, ends: Floats, max_gap_h: float) -> Bools:
    opens, closes = track.gaps
    long = closes - opens > max_gap_h * 3600
    broken = np.searchsorted(opens[long], ends) > np.searchsorted(closes[long], starts, side="right")
    return (starts >= track.starts[0] - 60) & (ends <= track.ends[-1] + 60) & ~broken


def _season_distance(days: Floats) -> Floats:
    """Days apart in the year, of two dates so many days apart."""
    return np.abs((days + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)


def _stand_in(day: float, days: Floats) -> float:
    """Of `days`: the same weekday, or else the same kind of day; then the nearest in season; then in years."""
    weekend = (np.append(days, day) + 3) % 7 >= 5  # 1 January 1970 was a Thursday
    season = np.maximum(_season_distance(days - day), 3.5)  # every year has each weekday as near as this
    cost = 1000 * (weekend[:-1] != weekend[-1]) + 500 * ((days - day) % 7 != 0) + season + np.abs(days - day) * 1e-6
    return float(days[cost.argmin()])


def _report_alignment(wanted: Floats, chosen: Floats, findings: Findings) -> None:
    first, stand_in = (written(days[0] * DAY_S)[:10] for days in (wanted, chosen))
    findings.note(
        f"Aligned by season, weekday and wall clock: {first} takes the file's {stand_in}. Holidays are not matched."
    )
    if (far := _season_distance(chosen - wanted).max()) > _FAR_SEASON_DAYS:
        findings.warn(
            f"The file lacks the study's season: a day is taken from as far as {far:.0f} days away in the year."
        )
    if other := int(np.sum((chosen - wanted) % 7 != 0)):
        findings.warn(f"The file lacks some weekdays, so another stands in on {counted(other, 'day')}.")
