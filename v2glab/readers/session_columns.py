"""Which column of an operator's export holds what: arrival, departure, energy, station and the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.moments import Moment, clock_columns, date_columns, has_times, moment_at, sample_stamps
from v2glab.readers.options import Findings, SessionOptions, quoted, setting
from v2glab.readers.recognised import Export
from v2glab.readers.tables import Kind, Table, first
from v2glab.readers.units import find_unit


@dataclass(frozen=True)
class SessionColumns:
    """The moments, and the position of every other column found, by its role."""

    arrival: Moment
    departure: Moment | None
    roles: dict[str, int]

    @property
    def columns(self) -> list[int]:
        return [*self.arrival.columns, *(self.departure.columns if self.departure else ()), *self.roles.values()]


def _arrives(name: str) -> bool:
    return (names.PLUG_IN(name) or names.START(name)) and not (names.PLUG_OUT(name) or names.END(name))


def _departs(name: str) -> bool:
    return names.PLUG_OUT(name) or names.END(name)


def tells_of_stays(name: str) -> bool:
    """Whether a name belongs in a table of sessions rather than in one of meter readings."""
    return _departs(name) or _is_span(name)


def _of_charging(name: str) -> bool:
    """Whether a time or a duration is that of the flow of power, which may be far shorter than the stay."""
    return names.CHARGING(name) and not names.WHOLE_SESSION(name)


def find_columns(table: Table, export: Export, options: SessionOptions, findings: Findings) -> SessionColumns:
    """Find each role's column by the user's word, or else by its name."""
    dates = date_columns(table)
    clocks = clock_columns(table)
    if all(has_times(table, column) for column in dates):  # then "Connection time" is no time of day but a length
        clocks = table.named(lambda name: not names.STAY(name), clocks)
    timely = table.named(
        lambda name: not (_is_span(name) or names.WISHED(name) or names.BOOKKEEPING(name)), dates + clocks
    )
    arrival = _arrival(table, timely, options)
    rest = [column for column in timely if column not in arrival.columns]
    others = [column for column in range(len(table.header)) if column not in timely]
    departure, duration = _departure(table, arrival, rest, [c for c in others if c not in dates], options)
    found = {
        "duration": duration,
        **_energy_columns(table, others, export, options),
        "max_kw": first(table.named(names.MAX_POWER, others)),
        "v2g": first(table.named(names.V2G, others)),
        "id": _label(table, others, names.SESSION_ID, options.id_column, "id_column"),
        "station": _label(table, others, names.STATION, options.station_column, "station_column"),
        "bus": _label(table, others, names.BUS, options.bus_column, "bus_column"),
        "vehicle": _label(table, others, names.VEHICLE, options.vehicle_column, "vehicle_column"),
    }
    roles = {role: column for role, column in found.items() if column is not None}
    used = [("arrival", arrival.columns), *([("departure", departure.columns)] if departure else [])]
    used += [
        (role.replace("_", " "), [column]) for role, column in roles.items() if not (departure and role == "duration")
    ]
    findings.note("Columns: " + "; ".join(f"{role} from {table.choices(columns)}" for role, columns in used) + ".")
    return SessionColumns(arrival, departure, roles)


def _is_span(name: str) -> bool:
    return names.DURATION(name) or names.IDLE(name) or bool(names.STAY(name) and not names.PLUG_IN(name))


def _best(table: Table, among: list[int], tiers: Sequence[names.Vocabulary], role: str) -> Moment | None:
    """The moment named by the first tier that names any. Several that differ are asked about."""
    sides = (_arrives, _departs) if role == "arrival" else (_departs, _arrives)
    for tier in tiers:
        moments = list(dict.fromkeys(moment_at(table, column, *sides) for column in table.named(tier, among)))
        moments = [moment for moment in moments if _is_timed(table, moment)] or moments
        exact = [moment for moment in moments if "utc" in moment.name(table).lower()]
        plain = [moment for moment in moments if not names.SECONDARY(moment.name(table))]
        moments = exact or plain or moments
        if len({tuple(table.sample[column] for column in moment.columns) for moment in moments}) > 1:
            candidates = table.choices(moment.timed_column for moment in moments)
            raise InputError(f"The {role} may be any of {candidates}. Name one as {setting(f'{role}_column')}.")
        if moments:
            return moments[0]
    return None


def _is_timed(table: Table, moment: Moment) -> bool:
    column = moment.timed_column
    return moment.clock is not None or has_times(table, column) or any(":" in cell for cell in table.sample[column])


def _arrival(table: Table, timely: list[int], options: SessionOptions) -> Moment:
    if options.arrival_column:
        return moment_at(
            table, names.find_name(options.arrival_column, table.header, "arrival_column"), _arrives, _departs
        )
    tiers = (
        lambda name: _arrives(name) and names.PLUG_IN(name),
        lambda name: _arrives(name) and not _of_charging(name),
        _arrives,
        lambda name: names.TIME(name) and not _departs(name) and not _of_charging(name),
    )
    moment = _best(table, timely, tiers, "arrival")
    if not moment:
        raise InputError(
            f"No column is named like an arrival and holds dates. Name it as {setting('arrival_column')}: "
            f"the candidates are {table.choices(timely or None)}."
        )
    if not _is_timed(table, moment):
        raise InputError(
            f"{quoted(moment.name(table))} has dates but no time of day. Export the times too, or name another column "
            f"as {setting('arrival_column')}."
        )
    return moment


def _departure(
    table: Table, arrival: Moment, timely: list[int], others: list[int], options: SessionOptions
) -> tuple[Moment | None, int | None]:
    """The moment of departure, and the column of the stay's duration. The end of charging is neither."""
    if options.departure_column:
        column = names.find_name(options.departure_column, table.header, "departure_column")
        return moment_at(table, column, _departs, _arrives), None
    if options.duration_column:
        return None, names.find_name(options.duration_column, table.header, "duration_column")
    spans = table.named(lambda name: not _of_charging(name) and not names.IDLE(name), others)
    duration = first(table.named(names.STAY, spans) or table.named(names.DURATION, spans))
    tiers = (names.PLUG_OUT, lambda name: _departs(name) and not _of_charging(name))
    moment = _best(table, timely, tiers, "departure")
    if moment and _is_timed(table, moment) and (moment.clock is None or moment.clock != arrival.clock):
        return moment, duration
    if duration is not None or not np.isnan(sample_stamps(table, arrival.timed_column).until).all():
        return None, duration
    charging = table.named(lambda name: _of_charging(name) and (_departs(name) or names.TIME(name) or _is_span(name)))
    charging = table.named(lambda name: not _arrives(name), charging)
    hint = (
        f" {table.choices(charging)} may tell only when charging ended, and a car often stays longer."
        if charging
        else ""
    )
    raise InputError(
        f"No column gives the time of departure or the length of the stay.{hint} Name one as "
        f"{setting('departure_column')} or {setting('duration_column')}, from {table.choices()}."
    )


def _energy_columns(table: Table, others: list[int], export: Export, options: SessionOptions) -> dict[str, int | None]:
    """The energy, or a meter's two readings; and the battery's capacity and states of charge."""
    numeric = [column for column in others if table.kinds[column] in (Kind.NUMBER, Kind.EMPTY)]
    charges, meter = table.named(names.SOC, numeric), table.named(names.METER, numeric)
    battery = {
        "capacity": first(table.named(names.CAPACITY, numeric)),
        "soc_arrival": first(table.named(names.SOC_ARRIVAL, charges)),
        "soc_target": first(table.named(names.SOC_TARGET, charges)),
    }
    whole_battery = None not in battery.values()
    battery = battery if whole_battery else {"capacity": battery["capacity"]}
    if given := options.column or export.load.column:
        return {"energy": names.find_name(given, table.header, "column"), **battery}
    delivered = table.named(lambda name: not names.NOT_DELIVERED(name) and not names.CAPACITY(name), numeric)
    in_unit = table.named(lambda name: bool((unit := find_unit(name)) and unit.kind == "energy"), delivered)
    by_name = table.named(lambda name: names.ENERGY(name) and not find_unit(name) and not _is_span(name), delivered)
    asked = table.named(lambda name: names.WISHED(name) and names.ENERGY(name) and not names.SOC(name), numeric)
    candidates = in_unit or by_name or asked
    candidates = [column for column in candidates if table.kinds[column] is Kind.NUMBER] or candidates
    if len(candidates) == 1:
        return {"energy": candidates[0], **battery}
    readings = {"meter_start": first(table.named(_arrives, meter)), "meter_stop": first(table.named(_departs, meter))}
    if not candidates and None not in readings.values():
        return readings | battery
    if not candidates and whole_battery:
        return battery
    raise InputError(
        f"It is unclear which column holds the energy: {table.choices(candidates or numeric or None)}. Name it as "
        f"{setting('column')}, or give the columns capacity_kwh, soc_arrival and soc_target."
    )


def _label(
    table: Table, among: list[int], tiers: Sequence[names.Vocabulary], given: str | None, key: str
) -> int | None:
    if given:
        return names.find_name(given, table.header, key)
    named = [column for tier in tiers for column in table.named(tier, among)]
    return first([column for column in named if table.kinds[column] is not Kind.EMPTY] or named)
