"""SimBench's year of load, generation and storage, laid over any period."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from v2glab.arrays import Floats, Ints
from v2glab.gridmodels.tables import Table, Tables
from v2glab.timeline import Timeline

_YEAR, _DAYS, _STEP_MIN, _ZONE = 2016, 366, 15, "Europe/Berlin"
_MINUTES_A_DAY = 24 * 60


class ProfileValues(NamedTuple):
    """Arguments for `power_flow`, each (steps, elements), and sentences on how they were laid over the period."""

    load_p_kw: Floats
    load_q_kvar: Floats
    sgen_p_kw: Floats
    storage_p_kw: Floats
    notes: tuple[str, ...]


class _Shapes(NamedTuple):
    """The few shapes that many elements share."""

    relative: Floats  # (quarter hours of the year, shapes)
    shape: Ints  # of each element
    nominal: Floats


@dataclass(frozen=True, eq=False)
class Profiles:
    """A SimBench grid's quarter-hourly profiles of 2016."""

    _shapes: tuple[_Shapes, _Shapes, _Shapes, _Shapes]

    def at(self, timeline: Timeline) -> ProfileValues:
        """The mean of each profile over each step, read at the timeline's wall clock.

        A day of another year takes the nearest day of 2016 that falls on the same weekday.
        """
        grain_min = int(np.gcd.reduce([timeline.step_min, _STEP_MIN, timeline.start.minute]))
        samples = timeline.step_min // grain_min
        sums = [np.zeros((timeline.steps, each.relative.shape[1])) for each in self._shapes]
        for sample in range(samples):
            rows = _rows(timeline.times + pd.Timedelta(minutes=sample * grain_min))
            for total, each in zip(sums, self._shapes, strict=True):
                total += each.relative[rows]
        load_p, load_q, sgen_p, storage_p = (
            total[:, each.shape] * (each.nominal / samples) for total, each in zip(sums, self._shapes, strict=True)
        )
        note = f"Load, generation and storage follow SimBench's profiles of {_YEAR}, by the study's wall clock."
        if (timeline.times.year != _YEAR).any():
            note += (
                f" Each day takes the nearest day of {_YEAR} on the same weekday, so public holidays do not line up."
            )
        return ProfileValues(load_p, load_q, sgen_p, storage_p, (note,))


def _rows(times: pd.DatetimeIndex) -> Ints:
    """The row of the profiles for each instant. They run through German time, with its changes of the clock."""
    first = pd.Timestamp(_YEAR, 1, 1)
    day = np.asarray(times.dayofyear - 1 + ((times.month > 2) & ~times.is_leap_year))
    day = day + (np.asarray(times.dayofweek) - (first.dayofweek + day) + 3) % 7 - 3
    day = day + 7 * (day < 0) - 7 * (day >= _DAYS)
    wall = first + pd.to_timedelta(day * _MINUTES_A_DAY + np.asarray(times.hour * 60 + times.minute), unit="min")
    earlier = times - pd.Timedelta(hours=1)
    repeated = np.asarray(earlier.hour == times.hour)  # the second pass through an hour when the clocks go back
    german = wall.tz_localize(_ZONE, ambiguous=~repeated, nonexistent=pd.Timedelta(hours=1))
    return np.asarray((german - first.tz_localize(_ZONE)) // pd.Timedelta(minutes=_STEP_MIN))


def simbench_profiles(tables: Tables, given: Any) -> Profiles | None:
    """The profiles that SimBench keeps in `net.profiles`, if that is what `given` is."""
    frames = (
        {key: frame for key, frame in given.items() if isinstance(frame, pd.DataFrame) and len(frame)}
        if isinstance(given, Mapping)
        else {}
    )
    if not frames:
        return None
    if any(len(frame) != _DAYS * _MINUTES_A_DAY // _STEP_MIN for frame in frames.values()):
        tables.add_note(f"The network's profiles are ignored: they are not SimBench's quarter hours of {_YEAR}.")
        return None
    gens = tables["gen"]
    tables.note(gens, gens.in_service & (gens.text("profile") != ""), "the profile is ignored, and P stays nominal.")

    def shapes(kind: str, column: str, suffix: str, *sources: str) -> _Shapes:
        known = {name: Table(source, frames[source]) for source in sources for name in frames.get(source, ())}
        table = tables[kind]
        names, shape = np.unique(table.text("profile") + suffix, return_inverse=True)
        missing = np.array([name not in known for name in names], dtype=bool)
        tables.note(table, missing[shape] & table.in_service, f"with no profile, {column} stays nominal.")
        relative = np.ones((_DAYS * _MINUTES_A_DAY // _STEP_MIN, len(names)))
        for position in np.flatnonzero(~missing):
            relative[:, position] = known[names[position]].number(names[position])
        return _Shapes(relative, shape, 1000 * table.number(column, empty=0))

    return Profiles(
        (
            shapes("load", "p_mw", "_pload", "load"),
            shapes("load", "q_mvar", "_qload", "load"),
            shapes("sgen", "p_mw", "", "powerplants", "renewables"),
            shapes("storage", "p_mw", "", "storage"),
        )
    )
