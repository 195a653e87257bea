"""Charging sessions, from an operator's export or from our own table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from v2glab.errors import InputError, counted, listing
from v2glab.readers.clocks import instants
from v2glab.readers.opening import Content, name_files, read_each
from v2glab.readers.options import Findings, SessionOptions, quoted, setting
from v2glab.readers.recognised import recognise
from v2glab.readers.session_columns import find_columns, tells_of_stays
from v2glab.readers.session_rows import SessionRows
from v2glab.readers.stamps import DAY_S
from v2glab.readers.tables import Table, row_listing
from v2glab.readers.text import PathLike, find_files


@dataclass(frozen=True)
class SessionTable:
    """The usable sessions of a file, and an account of its other rows.

    `frame` has a row for each session, in the file's order: `id` (unique), `arrival` and `departure` in UTC; either
    `energy_kwh` or all of `capacity_kwh`, `soc_arrival` and `soc_target` (fractions); and, where given, `capacity_kwh`,
    `max_kw`, `v2g`, `station`, `bus` and `vehicle`. `skipped` gives the numbers of the other `rows` under each reason.
    """

    frame: pd.DataFrame
    rows: int
    skipped: dict[str, list[int]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def energy_kwh(self) -> float:
        """The energy of all sessions. One given by its battery counts the charge that it gains."""
        gain = (self.frame.capacity_kwh * (self.frame.soc_target - self.frame.soc_arrival)).clip(lower=0)
        return float(self.frame.energy_kwh.fillna(gain).sum())


def read_sessions(paths: PathLike | Iterable[PathLike], **options: Any) -> SessionTable:
    """Read charging sessions from a file or from several. A path may be a pattern such as ``2024/*.csv``.

    The options are those of a study file: `column` and `unit` for the energy, `timezone`, `dates`, `decimal`, `sheet`,
    `encoding`, `duration_unit`, and a `..._column` for arrival, departure, duration, id, station, bus and vehicle.
    `default_timezone` serves only where neither they nor the file give a zone.
    """
    chosen, files, findings = SessionOptions(**options), find_files(paths), Findings()

    def read(content: Content) -> pd.DataFrame:
        if not isinstance(content, Table):
            raise InputError(f"This is {content.description}, which holds no charging sessions. Read it as load.")
        export = recognise(content, findings)
        columns = find_columns(content, export, chosen, findings)
        cells = content.read(columns.columns, findings)
        return SessionRows(content, cells, columns, export, chosen, findings).frame()

    parts = read_each(files, read, tells_of_stays, chosen, findings)
    origins = np.repeat(np.arange(len(parts)), [len(frame) for _, frame in parts])
    places = [f", in {file.name}" if len(files) > 1 else "" for file, _ in parts]
    every = pd.concat([frame for _, frame in parts], ignore_index=True) if len(parts) > 1 else parts[0][1]
    _mark_duplicates(every, findings)
    faulty = every.fault.to_numpy() != ""
    skipped: dict[str, list[int]] = {}
    for (fault, origin), rows in every[faulty].groupby(["fault", origins[faulty]], sort=False).row:
        skipped.setdefault(fault + places[origin], []).extend(rows.tolist())
    account = [f"{counted(len(rows), 'row')}: {fault} ({row_listing(rows)})" for fault, rows in skipped.items()]
    if faulty.all():
        raise InputError(f"{name_files(files)}: No row is a usable session. {listing(account, 4)}. Mend these rows.")
    for line in account:
        findings.warn(f"Skipped {line}.")
    frame = _finished(every[~faulty].reset_index(drop=True) if skipped else every, findings)
    return SessionTable(frame, len(every), skipped, tuple(findings.notes), tuple(findings.warnings))


def _mark_duplicates(every: pd.DataFrame, findings: Findings) -> None:
    """A row that equals an earlier one in everything is at fault if it has an id. Without one, it may be a twin."""
    suspects = every[every.arrival.duplicated(keep=False) & (every.fault.to_numpy() == "")]
    twins = suspects[suspects.loc[:, "id":"vehicle"].duplicated()]
    every.loc[twins.index[twins.id.notna()], "fault"] = "a duplicate of an earlier row"
    if rows := twins.row[twins.id.isna()].tolist():
        findings.warn(
            f"An earlier session is repeated in {row_listing(rows)}. With no id to prove it a duplicate, both count."
        )


def _finished(sessions: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    _report_implausible(sessions, findings)
    _report_swapped_dates(sessions, findings)
    sessions["id"] = _unique_ids(sessions, findings)
    for moment in ("arrival", "departure"):
        sessions[moment] = instants(sessions[moment].to_numpy())
    del sessions["fault"], sessions["row"]
    return sessions


def _unique_ids(sessions: pd.DataFrame, findings: Findings) -> pd.Series:
    """The file's ids, with the row's number for a missing one, and a count after one that repeats."""
    ids, missing = sessions.id.copy(), sessions.id.isna()
    ids[missing] = [f"row {row}" for row in sessions.row[missing].tolist()]
    if len(set(ids.tolist())) == len(ids):
        return ids
    if len(shared := ids[ids.duplicated() & ~missing]):
        findings.warn(f"Some sessions share an id, such as {quoted(shared.iloc[0])}. A count is added to each repeat.")
    while (again := ids.duplicated()).any():
        ids[again] += " (" + (ids[again].groupby(ids[again]).cumcount() + 2).astype(str) + ")"
    return ids


def _report_implausible(sessions: pd.DataFrame, findings: Findings) -> None:
    hours, energy = (sessions.departure - sessions.arrival) / 3600, sessions.energy_kwh.dropna()
    if len(energy) and not 0.2 <= energy.median() <= 600:
        findings.warn(
            f"A typical session of {energy.median():,.4g} kWh is implausible. The unit may be off by 1,000: "
            f"check {setting('unit')}."
        )
    elif (fast := sessions.energy_kwh / hours > 1000).any():
        findings.warn(
            f"The energy would take over 1,000 kW for the whole stay in {row_listing(sessions.row[fast].tolist())}."
        )
    if (long := hours > 20 * 24).any():
        findings.warn(
            f"The stay is longer than 20 days in {row_listing(sessions.row[long].tolist())}. If that is wrong, "
            f"day and month may be swapped ({setting('dates')}), or the duration in another unit."
        )


def _report_swapped_dates(sessions: pd.DataFrame, findings: Findings) -> None:
    """A spreadsheet that swaps what dates it can scatters a month's first twelve days over the year."""
    dates = sessions.arrival.to_numpy().astype(np.int64).astype("datetime64[s]")
    months = dates.astype("datetime64[M]")
    late = dates - months >= np.timedelta64(13, "D")
    busy, with_late = (len(pd.unique(part.astype(np.int64))) for part in (months, months[late]))
    steps = np.diff(sessions.arrival) / DAY_S
    if busy - with_late >= 4 and len(dates) > 3 * busy and steps.max() > 25 and steps.min() < -25:
        findings.warn(
            "The dates jump back and forth, through months that have only their first twelve days. "
            f"Day and month may be swapped: check the file, and {setting('dates')}."
        )
