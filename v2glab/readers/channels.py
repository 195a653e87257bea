"""The values of a series: which columns or channels are meant, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from v2glab.arrays import Floats, Ints, Texts
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.axis import Axis, find_axis, read_axis
from v2glab.readers.meters import MeterFile
from v2glab.readers.moments import date_columns
from v2glab.readers.options import Findings, Quantity, SeriesOptions, counted, quoted, setting
from v2glab.readers.placing import Placed, Times, place
from v2glab.readers.recognised import Export, recognise
from v2glab.readers.shapes import is_missing
from v2glab.readers.tables import Cells, Kind, Table
from v2glab.readers.units import Unit, find_unit, settle_unit

_TARIFF_TIME = re.compile(r"(?i) (dag|nacht|jour|nuit|day|night)$")
_TRIED_KEYS = 12


@dataclass(frozen=True)
class Channel:
    """One column of readings, in kW or in main units of a currency per kWh."""

    name: str
    placed: Placed
    values: Floats
    unit: Unit
    yearless: bool = False


def meter_channels(meter: MeterFile, quantity: Quantity, options: SeriesOptions, findings: Findings) -> list[Channel]:
    """The chosen channels of a NEM12 or Green Button file."""
    if quantity != "load":
        raise InputError(f"This is {meter.description}, which holds no prices. Read it as load.")
    findings.note(f"Read as {meter.description}.")
    findings.warnings += meter.warnings
    labels = list(meter.channels)
    active = [label for label in labels if meter.channels[label].unit] or labels
    channels = []
    for label in _given(labels, active, options) or _only(active, labels, options):
        read = meter.channels[label]
        rows = np.argsort(read.starts, kind="stable")
        placed = Placed(rows, read.starts[rows], read.ends[rows], np.full(len(rows), meter.offset_s))
        channels.append(_convert(label, placed, read.values, read.unit, quantity, options, findings))
    return channels


def table_channels(table: Table, quantity: Quantity, options: SeriesOptions, findings: Findings) -> list[Channel]:
    """The chosen columns of a table, or the chosen channels of one that has several rows for each time."""
    export = recognise(table, findings)
    axis = find_axis(table, export, options)
    spare = [column for column in range(len(table.header)) if column not in {*axis.columns, *date_columns(table)}]
    columns, options = (
        (list(axis.day_columns), options)
        if axis.day_columns
        else _value_columns(table, spare, quantity, export, options)
    )
    labels = [column for column in spare if column not in columns and not names.LOAD(table.header[column])]
    keys = sorted(
        labels, key=lambda column: (table.kinds[column] is not Kind.TEXT, not names.LABEL(table.header[column]))
    )
    keys = [column for column in keys if _may_label(table, column)][:_TRIED_KEYS]
    unit_columns = table.named(names.UNIT, spare)[:1] + table.named(names.CURRENCY, spare)[:1]
    cells = table.read([*axis.columns, *columns, *keys, *unit_columns], findings)
    if cells.overfull.any():
        raise InputError(
            f"There are more cells than column names in {cells.where(cells.overfull)}. If the separator is also the "
            "decimal or thousands mark, save the file with semicolons, or with its numbers in quotes."
        )
    times = read_axis(axis, table, cells, export, options, findings)
    read = [_read_values(table, cells, column, findings) for column in columns]
    values = np.column_stack([numbers for numbers, _ in read])
    headers, suffixes = [table.header[column] for column in columns], [suffix for _, suffix in read]
    if axis.day_columns:
        values, headers, suffixes = values.reshape(-1, 1), ["value"], [f"{suffixes[0]} {headers[0]}"]
    groups = _groups(table, cells, keys, axis, times, export)
    channels = []
    for label in _choose_groups(list(groups), table, headers, quantity, options, findings):
        rows = groups[label]
        cell_rows = (rows[:, None] * len(columns) + np.arange(len(columns))).ravel() if axis.day_columns else rows
        placed = place(times.take(cell_rows), values[cell_rows], findings)
        stated = [_sole(cells[column][rows], table.header[column]) for column in unit_columns]
        for header, suffix, column_values in zip(headers, suffixes, values[cell_rows].T, strict=True):
            unit = _stated_unit([suffix, header, *stated, label], table, quantity, export)
            name = label if label and len(headers) == 1 else f"{label} {header}".strip()
            channels.append(_convert(name, placed, column_values, unit, quantity, options, findings, times.yearless))
    return channels


def _given(known: Sequence[str], every: Sequence[str], options: SeriesOptions) -> list[str]:
    """The names that the user chose, if any."""
    if options.columns == "all":
        return list(every)
    wanted = [("column", options.column)] if options.column else [("columns", name) for name in options.columns or ()]
    return list(dict.fromkeys(known[names.find_name(name, known, key)] for key, name in wanted))


def _only(likely: Sequence[str], candidates: Sequence[str], options: SeriesOptions) -> list[str]:
    """The one likely name, or all the candidates if they are the names of buses or loads."""
    places = {names.compact(place) for place in options.places}
    if len(candidates) > 1 and all(names.compact(without_unit(name)) in places for name in candidates):
        return list(candidates)
    if len(likely) != 1:
        raise InputError(
            f"It is unclear which series is meant: {names.choices(likely or candidates)}. Name one as {setting('column')}, "
            f"or if each is a bus or a load, set {setting('columns', 'all')}."
        )
    return list(likely)


def without_unit(name: str) -> str:
    """A column's name less a closing unit: ``Bus 7 (kW)`` and ``Bus 7_kw`` give ``Bus 7``."""
    return re.sub(r"(?i)(?<=.)[ _]*[ _(\[][kmg]?wh?[)\]]?$", "", name)


def _likely(candidates: Sequence[str], quantity: Quantity) -> list[str]:
    """Narrow the candidates by each test that some of them pass."""

    def is_price(name: str) -> bool:
        unit = find_unit(name)
        return names.PRICE(name) or bool(unit and unit.kind == "price")

    tests: list[names.Vocabulary] = [is_price]
    if quantity == "load":
        tests = [
            lambda name: not is_price(name) and not names.NOT_ACTIVE_POWER(name),
            lambda name: bool(find_unit(name)) or names.LOAD(name) or names.EXPORT(name),
        ]
    likely = list(candidates)
    for test in tests:
        likely = list(filter(test, likely)) or likely
    return likely


def _value_columns(
    table: Table, spare: list[int], quantity: Quantity, export: Export, options: SeriesOptions
) -> tuple[list[int], SeriesOptions]:
    """The columns of values, and the options that are left to choose among channels."""
    calendar = (names.YEAR, names.MONTH, names.DAY, names.MINUTE)
    numeric = [table.header[c] for c in spare if table.kinds[c] is Kind.NUMBER or _is_blank_but_named(table, c)]
    numeric = [name for name in numeric if not any(part(name) for part in calendar) and name.lower() != "hour"]
    measured = [name for name in numeric if find_unit(name) or not (names.LABEL(name) or names.BUS[0](name))] or numeric
    unchosen = replace(options, column=None, columns=None)
    labelled = any(_may_label(table, column) for column in spare)
    by_channel = labelled and (len(measured) == 1 if options.columns == "all" else _names_a_cell(table, options))
    if not by_channel and (given := _given(table.header, measured, options)):
        return [table.header.index(name) for name in given], unchosen
    if not numeric:
        raise InputError(f"No column beside the time holds numbers. The columns are {table.choices()}.")
    if known := getattr(export, quantity):
        return [names.find_name(known[0], table.header, "column")], options
    chosen = _only(_likely(measured, quantity), measured, options)
    if len(chosen) == 1 and quantity == "load" and names.NOT_ACTIVE_POWER(chosen[0]) and not find_unit(chosen[0]):
        raise InputError(
            f"{quoted(chosen[0])} seems not to be active power or energy. If it is, name it as {setting('column')}."
        )
    return [table.header.index(name) for name in chosen], options


def _is_blank_but_named(table: Table, column: int) -> bool:
    return table.kinds[column] is Kind.EMPTY and find_unit(table.header[column]) is not None


def _names_a_cell(table: Table, options: SeriesOptions) -> bool:
    wanted = options.column or next(iter(options.columns or ()), None)
    return bool(wanted) and not any(
        f" {names.words(wanted or '')} " in f" {names.words(name)} " for name in table.header
    )


def _may_label(table: Table, column: int) -> bool:
    name = table.header[column]
    if table.kinds[column] is Kind.NUMBER:
        return (names.LABEL(name) or names.BUS[0](name)) and all(cell.isdigit() for cell in table.sample[column])
    return table.kinds[column] is Kind.TEXT and not names.QUALITY(name) and not names.UNIT(name)


def _read_values(table: Table, cells: Cells, column: int, findings: Findings) -> tuple[Floats, str]:
    """A column's numbers, and the unit written after each, if any."""
    values, suffixes = table.numbers(cells[column], findings)
    unread = np.isnan(values)
    unread[unread] = [not is_missing(cell) for cell in cells[column][unread]]
    if unread.any():
        fault = f"{table.choices([column])} has no number in {cells.where(unread)} (the first is {quoted(cells[column][unread][0])})"
        if 2 * unread.sum() > len(unread):
            raise InputError(f"{fault}. Mend the cells, or choose another {setting('column')}.")
        findings.warn(f"{fault}. Such cells count as gaps.")
    return values, _sole(np.array(sorted(suffixes), dtype=object), table.header[column])


def _sole(units: Texts, header: str) -> str:
    distinct = {unit.lower(): unit for unit in pd.unique(units) if unit}
    if len(distinct) > 1:
        raise InputError(
            f"{quoted(header)} mixes the units {names.choices(list(distinct.values()))}. Convert them to one."
        )
    return next(iter(distinct.values()), "")


def _groups(table: Table, cells: Cells, keys: list[int], axis: Axis, times: Times, export: Export) -> dict[str, Ints]:
    """The rows of each channel. Where times repeat, the channels are told apart by the fewest columns that do so."""
    stride = max(len(axis.day_columns), 1)
    frame = pd.DataFrame({"time": (times.clock.wall - times.clock.before)[::stride]})
    chosen = table.named(lambda name: name.lower() == (export.channel_column or "").lower(), keys)
    repeats = 0 if chosen else frame.duplicated().sum()
    while 10 * repeats > len(frame) and (rest := [key for key in keys if key not in chosen]):
        codes = {key: pd.factorize(cells[key])[0] for key in rest}
        left = {
            key: frame.assign(key=code).duplicated().sum() for key, code in codes.items() if 2 * code.max() < len(code)
        }
        best = min(left, key=left.__getitem__, default=None)
        if best is None or left[best] > 0.9 * repeats:
            break
        frame[best], repeats = codes[best], left[best]
        chosen.append(best)
    if not chosen:
        return {"": np.arange(len(frame))}
    groups: dict[str, Ints] = {}
    labels = pd.DataFrame({key: cells[key] for key in sorted(chosen)})
    for label, rows in labels.groupby(sorted(chosen), sort=False).indices.items():
        name = " ".join(label) if isinstance(label, tuple) else label
        name = _TARIFF_TIME.sub("", name) if export.channel_column else name
        groups[name] = np.union1d(groups[name], rows) if name in groups else rows
    return groups


def _choose_groups(
    labels: list[str], table: Table, headers: list[str], quantity: Quantity, options: SeriesOptions, findings: Findings
) -> list[str]:
    if labels == [""]:
        if headers != ["value"]:
            _given(table.header, headers, options)  # refuses a name that was taken for a channel's
        return labels
    if given := _given(labels, labels, options):
        return given
    likely = _likely(labels, quantity)
    drawn = [label for label in likely if not names.EXPORT(label)]
    chosen = _only(drawn if len(drawn) == 1 and names.LOAD(drawn[0]) else likely, labels, options)
    if others := [label for label in labels if label not in chosen]:
        findings.warn(
            f"Only {quoted(chosen[0])} is read, and not {names.choices(others)}. For another, set {setting('column')}."
        )
    return chosen


def _stated_unit(texts: list[str], table: Table, quantity: Quantity, export: Export) -> Unit | None:
    """The unit in the cells, the header, a column of units or the channel's name; else the title's or the publisher's."""
    known = getattr(export, quantity)
    titles = [cell for row in table.titles for cell in row if len(cell) < 25]
    titled = {unit for cell in titles if _is_unit(cell) and (unit := find_unit(cell))}
    whole = find_unit(" ".join(texts))
    stated = whole if whole and whole.kind == "price" else next(filter(None, map(find_unit, texts)), None)
    if not stated and quantity == "prices" and export.name == "Nord Pool":
        stated = find_unit(f"{texts[1]}/MWh")
    if not stated and known and known[1] and names.compact(texts[1]).startswith(names.compact(known[0])):
        return titled.pop() if len(titled) == 1 else find_unit(known[1])
    return stated or (titled.pop() if len(titled) == 1 else None)


def _is_unit(cell: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)((units?|einheit|unité|enhet|eenheid) ?[:=] ?)?([^\W\d]{1,4} ?/ ?|[€$£]/)?[kmg]?wh?", cell)
    )


def _convert(
    name: str,
    placed: Placed,
    values: Floats,
    stated: Unit | None,
    quantity: Quantity,
    options: SeriesOptions,
    findings: Findings,
    yearless: bool = False,
) -> Channel:
    """Readings in their unit to kW, or to main units of the currency per kWh."""
    unit = settle_unit(options.unit, stated, ("power", "energy") if quantity == "load" else ("price",), name)
    if stated and (stated.kind, stated.scale) != (unit.kind, unit.scale):
        findings.warn(f"The file gives {quoted(name)} in {stated.name}, but {unit.name} was given and is used.")
    values = values[placed.rows] * unit.scale
    if unit.kind != "energy":
        if options.cumulative:
            raise InputError(
                f"A running total is energy, not {unit.name}. Change {setting('unit')} or {setting('cumulative')}."
            )
        return Channel(name, placed, values, unit, yearless)
    if _is_register(name, values, options, findings):
        placed, values = _differences(placed, values, findings)
    return Channel(name, placed, values * 3600 / (placed.ends - placed.starts), unit, yearless)


def _is_register(name: str, values: Floats, options: SeriesOptions, findings: Findings) -> bool:
    """Whether the values are a meter's running total: by the user's word, or by their name if they hardly ever fall."""
    if options.cumulative is not None:
        return options.cumulative
    rises = np.diff(values[~np.isnan(values)])
    if not len(rises) or np.mean(rises < 0) > 0.002 or np.mean(rises > 0) < 0.2:
        return False
    if not names.REGISTER(name) and len(rises) >= 12:
        findings.warn(
            f"{quoted(name)} only ever rises, like a meter's running total, but is read as the energy of each step. "
            f"If it is a total, set {setting('cumulative', True)}."
        )
    return names.REGISTER(name)


def _differences(placed: Placed, totals: Floats, findings: Findings) -> tuple[Placed, Floats]:
    """The energy from each reading of a running total to the next. A fall, as at a change of meter, leaves a gap."""
    read = np.flatnonzero(~np.isnan(totals))
    instants, first = np.unique(placed.stamps[read], return_index=True)
    read, energy = read[first], np.diff(totals[read[first]])
    findings.note("The values are a meter's running total, so each step has the rise from one reading to the next.")
    if falls := int(np.sum(energy < 0)):
        findings.warn(f"The running total falls in {counted(falls, 'step')}, which are taken as gaps.")
    between = Placed(read[:-1], instants[:-1], instants[1:], placed.offsets[read[:-1]])
    return between, np.where(energy < 0, np.nan, energy)
