"""Readings placed on the UTC axis: which of a doubled hour each belongs to, and how long each lasts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Ints
from v2glab.errors import InputError, counted
from v2glab.readers.clocks import Clock, offset_name, standard_offset, wall_offsets, written
from v2glab.readers.options import Findings, setting
from v2glab.readers.stamps import DAY_S

_LONGEST_HOLD_S = 3600.0
_RUN = 12
"""So many equal distances in a row are a step of their own rather than gaps."""


@dataclass(frozen=True)
class Times:
    """The stamps of readings in the file's order, with their lengths where the file gives them (else NaN)."""

    clock: Clock
    lengths: Floats
    at_end: bool = False
    midnights: Floats | None = None
    """For readings numbered from midnight: that midnight, on the wall clock."""
    yearless: bool = False

    def take(self, rows: Ints) -> "Times":
        clock = Clock(self.clock.wall[rows], self.clock.before[rows], self.clock.after[rows], self.clock.zone)
        midnights = None if self.midnights is None else self.midnights[rows]
        return replace(self, clock=clock, lengths=self.lengths[rows], midnights=midnights)


@dataclass(frozen=True)
class Placed:
    """The readings kept, in order of time, with their intervals in Unix seconds and their clock's offset from UTC."""

    rows: Ints
    starts: Floats
    ends: Floats
    offsets: Floats
    at_end: bool = False

    @property
    def stamps(self) -> Floats:
        return self.ends if self.at_end else self.starts


def place(times: Times, values: Floats, findings: Findings) -> Placed:
    """Place one channel's readings, given as (readings, columns)."""
    rows = np.flatnonzero(~np.isnan(times.clock.wall))
    if times.midnights is not None:
        rows = rows[~np.isnan(values[rows]).all(axis=1)]
    if len(rows) > 1 and np.median(np.diff(times.clock.wall[rows])) < 0:
        rows = rows[::-1]
    times = times.take(rows)
    clock = _closing_clock(times) if times.at_end else _counted_clock(times)
    offsets, kept = _offsets(clock, np.any(np.nan_to_num(values[rows]) != 0, axis=1), findings)
    stamps = (clock.wall - offsets)[kept]
    order = np.argsort(stamps, kind="stable")
    rows, stamps, offsets, given = rows[kept][order], stamps[order], offsets[kept][order], times.lengths[kept][order]
    if times.at_end:
        return Placed(rows, stamps - _lengths(-stamps[::-1], given[::-1], findings)[::-1], stamps, offsets, at_end=True)
    return Placed(rows, stamps, stamps + _lengths(stamps, given, findings), offsets)


def _closing_clock(times: Times) -> Clock:
    """Some meters stamp the step that ends at a clock change by the old clock, and some by the new."""
    clock = times.clock
    if not clock.zone or not (clock.doubled.any() or clock.skipped.any()):
        return clock
    old = Clock(clock.wall, *wall_offsets(clock.wall - 1, clock.zone), clock.zone)

    def faults(candidate: Clock) -> int:
        return int(candidate.skipped.sum() + pd.Index(candidate.wall[~candidate.doubled]).duplicated().sum())

    return old if faults(old) < faults(clock) else clock


def _counted_clock(times: Times) -> Clock:
    """Periods count elapsed time on a day that they fill exactly or run past 24:00; else they follow the wall clock."""
    clock, days = times.clock, times.midnights
    if days is None or not clock.zone:
        return clock
    morning, night = (wall_offsets(days + later * DAY_S, clock.zone)[0] for later in (0, 1))
    last_end = pd.Series(clock.wall + times.lengths).groupby(days).transform("max").to_numpy()
    elapsed = (last_end - morning == days + DAY_S - night) | (last_end > days + DAY_S)
    return replace(
        clock, before=np.where(elapsed, morning, clock.before), after=np.where(elapsed, morning, clock.after)
    )


def _offsets(clock: Clock, filled: Bools, findings: Findings) -> tuple[Floats, Bools]:
    """Each reading's offset from UTC, and whether it is kept. A doubled hour's stamps are taken in their order."""
    doubled, stray = np.flatnonzero(clock.doubled), clock.skipped & filled
    again = doubled[pd.Series(doubled).groupby(clock.wall[doubled]).cumcount().to_numpy() % 2 == 1]
    if stray.any() and clock.zone and not len(again):
        standard = standard_offset(clock.zone, clock.wall[0])
        findings.warn(
            f"The file has a reading at {written(clock.wall[stray][0])}, a time that {clock.zone} skips, and "
            "doubles no hour. It is taken to keep standard time all year. "
            f"To confirm, set {setting('timezone', offset_name(standard))}."
        )
        return np.full(len(clock.wall), standard), np.ones(len(clock.wall), bool)
    if stray.any():
        findings.warn(
            f"Left out: {counted(stray.sum(), 'reading')} at a time that {clock.zone} skips, from "
            f"{written(clock.wall[stray][0])}. Check {setting('timezone')}."
        )
    if len(again):
        findings.note("Where the clock goes back, the doubled hour is read in the order of the rows.")
    elif len(doubled) and clock.wall[doubled[-1]] + 3600 < clock.wall.max():
        findings.warn(
            f"The clock of {clock.zone} goes back at {written(clock.wall[doubled[0]])}, but the file "
            "does not double that hour. If it keeps standard time all year, "
            f"set {setting('timezone', offset_name(clock.after[doubled[0]]))}."
        )
    offsets = clock.before.copy()
    offsets[again] = clock.after[again]
    return offsets, ~clock.skipped


def _lengths(stamps: Floats, given: Floats, findings: Findings) -> Floats:
    """How long each reading lasts from its stamp: as given, or else to the next, unless that lies a gap away."""
    distinct, position = np.unique(stamps, return_inverse=True)
    if len(distinct) < 2:
        if len(distinct) and np.all(given > 0):
            return given
        raise InputError("A series needs readings at two times or more, to show its step. Export a longer period.")
    distances = np.diff(distinct)
    steps = _steps(distances)
    reach = np.append(distances, np.inf)
    held = reach < 1.5 * steps
    beats = distances / steps[:-1]
    if len(distances) > _RUN and np.mean(np.abs(beats - np.round(beats)) > 0.2) > 0.3:
        findings.note("The stamps keep no step, so each reading holds until the next, if that comes within an hour.")
        held |= reach <= _LONGEST_HOLD_S
    inferred = np.where(held, reach, steps)[position]
    trusted = (given > 0) & (given <= reach[position]) & (np.abs(given - inferred) > 60)  # 00:14 may end a quarter hour
    return np.where(trusted, given, inferred)


def _steps(distances: Floats) -> Floats:
    """The step in force at each stamp. A market or a meter may change it partway."""
    sizes, counts = np.unique(distances, return_counts=True)
    usual = sizes[counts.argmax()] if 3 * counts.max() >= len(distances) else np.median(distances)
    run = np.cumsum(np.append(0, np.diff(distances) != 0))
    steady = (np.bincount(run)[run] >= _RUN) | (distances == usual)
    return pd.Series(np.append(np.where(steady, distances, np.nan), np.nan)).ffill().fillna(usual).to_numpy()
