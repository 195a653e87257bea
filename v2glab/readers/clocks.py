"""Wall clocks and UTC: zones, their abbreviations, and the hours that a clock change skips or doubles."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from v2glab.arrays import Bools, Floats, Ints, Texts
from v2glab.errors import InputError
from v2glab.readers.names import words
from v2glab.readers.options import Findings, TableOptions, quoted, setting
from v2glab.readers.stamps import DAY_S
from v2glab.timeline import find_zone

_EPOCH = datetime(1970, 1, 1)
_HOURS_AHEAD = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **dict.fromkeys(["BST", "WEST", "CET", "MEZ", "WAT"], 1),
    **dict.fromkeys(["CEST", "MESZ", "EET", "SAST"], 2),
    "EEST": 3,
    "EAT": 3,
    "MSK": 3,
    "AWST": 8,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CST": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
}
_HEADER_ZONES = {  # over a column, the name of a zone's winter time stands for its wall clock
    "utc|gmt": "UTC",
    "cet|cest|mez|mesz": "Europe/Brussels",
    "eet|eest": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "bst": "Europe/London",
    "aest": "UTC+10:00",
    "ept|est|edt|eastern": "America/New_York",
    "cpt|cdt": "America/Chicago",
    "pst|pdt|pacific": "America/Los_Angeles",
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d)", re.IGNORECASE)


def zone_named(name: str) -> tzinfo:
    """An IANA zone, or a fixed offset such as ``UTC+10``."""
    if offset := _OFFSET.fullmatch(name):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    return find_zone(name)


def header_zone(header: str) -> str | None:
    """The zone that a header such as ``MTU (CET/CEST)`` or ``time UTC+1`` names."""
    if offset := re.search(rf"(?=UTC|GMT){_OFFSET.pattern}", header, re.IGNORECASE):
        return offset[0].upper()
    if place := re.search(
        r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[A-Za-z_/-]+", header
    ):
        return place[0]
    named = {zone for names, zone in _HEADER_ZONES.items() if re.search(rf"\b({names})\b", words(header))}
    if not named and re.search(r"^utc|utc$|gmt$", words(header)):
        return "UTC"
    return named.pop() if len(named) == 1 else None


def wall_offsets(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Seconds ahead of UTC at each wall-clock time, by the rule before and after any clock change at that time.

    The first is the greater in a doubled hour and the smaller in a skipped one. The zone is asked once a day, and
    once a minute on the days of a change.
    """

    def ask(times: Floats, fold: int) -> Floats:
        moments = ((_EPOCH + timedelta(seconds=time)).replace(fold=fold) for time in times.tolist())
        return np.array([(zone.utcoffset(moment) or timedelta()).total_seconds() for moment in moments] + [np.nan])

    def around(starts: Floats, length: float) -> tuple[Floats, Floats]:
        codes, distinct = pd.factorize(starts)
        return ask(distinct, 0)[codes], ask(distinct + length, 1)[codes]

    before, after = around(np.floor(wall / DAY_S) * DAY_S, DAY_S)
    changing = np.flatnonzero(np.abs(before - after) > 0)
    before[changing], after[changing] = around(np.floor(wall[changing] / 60) * 60, 0)
    return before, after


def utc_offsets(instants: Floats, zone: tzinfo) -> Floats:
    """Seconds ahead of UTC at each instant."""
    offsets = wall_offsets(instants - DAY_S, zone)[0]
    near = offsets != wall_offsets(instants + DAY_S, zone)[0]
    codes, minutes = pd.factorize(np.floor(instants[near] / 60) * 60)
    exact = [(datetime.fromtimestamp(minute, zone).utcoffset() or timedelta()).total_seconds() for minute in minutes]
    offsets[near] = np.array(exact)[codes]
    return offsets


def standard_offset(zone: tzinfo, instant: float) -> float:
    """Seconds ahead of UTC without summer time, in the year from that instant."""
    return float(wall_offsets(instant + np.arange(4) * 91.0 * DAY_S, zone)[0].min())


def offset_name(seconds: float) -> str:
    """``UTC+01:00``."""
    return str(timezone(timedelta(seconds=seconds)))


@dataclass(frozen=True)
class Clock:
    """A column's times on its wall clock, in seconds since 1970, with their offsets as `wall_offsets` gives them."""

    wall: Floats
    before: Floats
    after: Floats
    zone: tzinfo | None
    """The zone of the times that carry no offset of their own, if there are any."""

    @property
    def doubled(self) -> Bools:
        return self.before > self.after

    @property
    def skipped(self) -> Bools:
        return self.before < self.after


def set_clock(wall: Floats, offset: Floats, labels: Texts, zone: tzinfo | None) -> Clock:
    """Tie wall-clock times to UTC by their own offset, or else their own zone label, or else the `zone`."""
    before, after = offset.copy(), offset.copy()
    open_rows = np.flatnonzero(np.isnan(offset) & ~np.isnan(wall))
    used = None
    for label, positions in _positions(labels[open_rows]).items():
        rows = open_rows[positions]
        own = _label_zone(label, wall[rows[0]], zone)
        if not own and not zone:
            raise InputError(f"The zone {quoted(label)} is unknown or has several meanings. Set {setting('timezone')}.")
        used = used if own else zone
        before[rows], after[rows] = wall_offsets(wall[rows], own or zone or timezone(timedelta()))
    return Clock(wall, before, after, used)


def _positions(labels: Texts) -> dict[str, Ints]:
    if len(distinct := set(labels.tolist())) < 2:
        return dict.fromkeys(distinct, np.arange(len(labels)))
    return dict(pd.Series(labels).groupby(labels).indices)


def _label_zone(label: str, wall: float, zone: tzinfo | None) -> tzinfo | None:
    if label.upper() in _HOURS_AHEAD:
        hours = _HOURS_AHEAD[label.upper()]
        moment = _EPOCH + timedelta(seconds=wall)
        if zone and zone.tzname(moment) == label.upper():  # CST is also the time of China
            return timezone(zone.utcoffset(moment) or timedelta())
        return timezone(timedelta(hours=hours))
    named = label if _OFFSET.fullmatch(label) else header_zone(label.title() if label.islower() else label)
    return zone_named(named) if named else None


def choose_zone(header: str, market: str | None, options: TableOptions, findings: Findings) -> tzinfo:
    """The zone of stamps that carry none: by the user, the header, the market, the study, and at last UTC.

    A header that says UTC outranks the user, since it leaves no doubt.
    """
    marked = header_zone(header) or market
    if marked and (not options.timezone or header_zone(header) == "UTC"):
        findings.note(f"Times are on the clock of {marked}, as the file's header shows.")
        return zone_named(marked)
    if options.timezone:
        findings.note(f"Times are on the clock of {options.timezone}, as given.")
        if marked and _seasons(marked) != _seasons(options.timezone):
            findings.warn(
                f"Such a file keeps the clock of {marked}, but {options.timezone} was given and is used. "
                f"Leave out {setting('timezone')} unless the times were converted."
            )
        return zone_named(options.timezone)
    if options.default_timezone:
        findings.note(f"The file names no time zone, so the study's is assumed: {options.default_timezone}.")
        return zone_named(options.default_timezone)
    findings.warn(f"The file names no time zone, so UTC is assumed. For local times, set {setting('timezone')}.")
    return zone_named("UTC")


def _seasons(name: str) -> list[timedelta | None]:
    return [zone_named(name).utcoffset(datetime(2024, month, 1)) for month in (1, 7)]


def instants(seconds: Floats) -> pd.DatetimeIndex:
    """Unix seconds as stamps in UTC, to the millisecond."""
    return (
        pd.DatetimeIndex(np.round(seconds * 1000).astype(np.int64).astype("datetime64[ms]"))
        .as_unit("ns")
        .tz_localize("UTC")
    )


def written(seconds: float) -> str:
    """Seconds since 1970 as a date and a time of day."""
    return f"{_EPOCH + timedelta(seconds=float(seconds)):%Y-%m-%d %H:%M}"
