"""Which series of a file is meant: among its columns, or among the channels that it stacks one under another."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.readers import names
from v2glab.readers.options import Findings, Quantity, SeriesOptions, quoted, setting
from v2glab.readers.recognised import Export
from v2glab.readers.tables import Cells, Kind, Table
from v2glab.readers.units import find_unit

_TARIFF_TIME = re.compile(r"(?i) (dag|nacht|jour|nuit|day|night)$")
_MOST_KEYS = 12


def without_unit(name: str) -> str:
    """A column's name less a closing unit: ``Bus 7 (kW)`` and ``Bus 7_kw`` give ``Bus 7``."""
    return re.sub(r"(?i)(?<=.)[ _]*[ _(\[][kmg]?wh?[)\]]?$", "", name)


def named_by_user(known: Sequence[str], every: Sequence[str], options: SeriesOptions) -> list[str]:
    """The names that the user chose among the `known`, if any. "all" stands for `every`."""
    if options.columns == "all":
        return list(every)
    wanted = [("column", options.column)] if options.column else [("columns", name) for name in options.columns or ()]
    return list(dict.fromkeys(known[names.find_name(name, known, key)] for key, name in wanted))


def named_channels(known: Sequence[str], every: Sequence[str], options: SeriesOptions) -> list[str]:
    """The channels that the user chose, if any. Where the column needs no naming, `column` serves for the channel."""
    if options.channel:
        return [known[names.find_name(options.channel, known, "channel")]]
    return named_by_user(known, every, options)


def sole(likely: Sequence[str], candidates: Sequence[str], options: SeriesOptions, key: str) -> list[str]:
    """The one likely name, or all the candidates if they are the names of buses or loads. Else `key` is asked for."""
    places = {names.compact(place) for place in options.places}
    if len(candidates) > 1 and all(names.compact(without_unit(name)) in places for name in candidates):
        return list(candidates)
    if len(likely) != 1:
        raise InputError(
            f"It is unclear which series is meant: {names.choices(likely)}. Name one as {setting(key)}, "
            f"or if each is a bus or a load, set {setting('columns', 'all')}."
        )
    return list(likely)


def _likely(candidates: Sequence[str], quantity: Quantity) -> list[str]:
    """The candidates that may be of this quantity, by their names; all of them, if none may."""

    def is_price(name: str) -> bool:
        unit = find_unit(name)
        return names.PRICE(name) or bool(unit and unit.kind == "price")

    def is_load(name: str) -> bool:
        return not is_price(name) and not names.NOT_ACTIVE_POWER(name)

    return list(filter(is_price if quantity == "prices" else is_load, candidates)) or list(candidates)


def _labels(table: Table, columns: Sequence[int]) -> list[int]:
    """The columns that are named like a label, and hold only whole numbers."""
    named = table.named(lambda name: (names.LABEL(name) or names.BUS[0](name)) and not find_unit(name), columns)
    return [column for column in named if re.fullmatch(r'[\d="]+', "".join(table.sample[column]))]


def value_columns(
    table: Table, spare: list[int], quantity: Quantity, export: Export, options: SeriesOptions, findings: Findings
) -> tuple[list[int], SeriesOptions]:
    """The columns of values, and the options that are left to choose among channels."""
    spare = table.named(lambda name: not names.CALENDAR(name), spare)
    numeric = [column for column in spare if table.kinds[column] is Kind.NUMBER]
    blank = [column for column in spare if table.kinds[column] is Kind.EMPTY]  # its readings may begin late
    late = table.named(lambda name: not name.startswith("column ") and not names.QUALITY(name), blank)
    measured = sorted(set(numeric) - set(_labels(table, numeric))) or numeric or table.named(_has_unit, late)
    likely = _likely([table.header[column] for column in measured], quantity)
    every = likely + [table.header[column] for column in late if column not in measured]
    of_channels = len(likely) == 1 if options.columns == "all" else _names_no_column(table, options)
    of_channels = of_channels and not options.channel
    if not (of_channels and key_columns(table, spare)) and (given := named_by_user(table.header, every, options)):
        if options.columns == "all" and (others := table.named(lambda name: name not in given, numeric)):
            findings.warn(f"Left out as labels or other quantities: {table.choices(others)}.")
        return [table.header.index(name) for name in given], replace(options, column=None, columns=None)
    if not measured:
        raise InputError(f"No column beside the time holds numbers. The columns are {table.choices()}.")
    if known := export.values(quantity).column:
        return [names.find_name(known, table.header, "column")], options
    chosen = sole(likely, every, options, "column")
    if quantity == "load" and names.NOT_ACTIVE_POWER(chosen[0]) and not find_unit(chosen[0]):
        raise InputError(
            f"{quoted(chosen[0])} seems not to be active power or energy. If it is, name it as {setting('column')}."
        )
    return [table.header.index(name) for name in chosen], options


def _has_unit(name: str) -> bool:
    return find_unit(name) is not None


def _names_no_column(table: Table, options: SeriesOptions) -> bool:
    """Whether the name given is not that of a column of values: ``LMP`` is a channel listed in ``LMP_TYPE``."""
    wanted = options.column or next(iter(options.columns or ()), None)
    if wanted is None:
        return False
    return all(
        table.kinds[column] is Kind.TEXT and names.compact(wanted) != names.compact(table.header[column])
        for column in names.fitting(wanted, table.header)
    )


def key_columns(table: Table, spare: Sequence[int]) -> list[int]:
    """The columns that could tell one channel from another: texts first, and then numbers that are named as labels."""
    texts = [column for column in spare if table.kinds[column] is Kind.TEXT]
    return table.named(lambda name: not names.QUALITY(name) and not names.UNIT(name), texts + _labels(table, spare))[
        :_MOST_KEYS
    ]


def stacked_channels(
    table: Table, cells: Cells, keys: list[int], times: Floats, export: Export, wanted: str | None
) -> dict[str, Ints]:
    """The rows of each channel, told apart by the key that lists the one `wanted`, and the fewest more that repeated
    times need.
    """
    chosen = table.named(lambda name: name.lower() == export.channel_column.lower(), keys)
    chosen = chosen or [key for key in keys if wanted and wanted in cells[key]][:1]
    frame = pd.DataFrame({key: pd.factorize(cells[key])[0] for key in chosen}, range(len(times))).assign(time=times)
    repeats = frame.duplicated().sum() if keys else 0
    while 10 * repeats > len(frame):
        codes = {key: pd.factorize(cells[key])[0] for key in keys if key not in chosen}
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
    channels: dict[str, Ints] = {}
    for rows in frame.groupby(chosen, sort=False).indices.values():
        name = " ".join(cells[key][rows[0]] for key in sorted(chosen)).strip() or "unnamed"
        name = _TARIFF_TIME.sub("", name) if export.channel_column else name
        channels[name] = np.union1d(channels[name], rows) if name in channels else rows
    return channels


def choose_channels(labels: list[str], quantity: Quantity, options: SeriesOptions, findings: Findings) -> list[str]:
    """The channels that the user named, or else the only one of consumption or of prices."""
    if labels == [""]:
        return labels
    if given := named_channels(labels, labels, options):
        return given
    likely = _likely(labels, quantity)
    drawn = [label for label in likely if not names.EXPORT(label)]
    chosen = sole(drawn if len(drawn) == 1 and names.LOAD(drawn[0]) else likely, labels, options, "channel")
    if others := [label for label in labels if label not in chosen]:
        findings.warn(
            f"Only {quoted(chosen[0])} is read, and not {names.choices(others)}. For another, set {setting('channel')}."
        )
    return chosen
