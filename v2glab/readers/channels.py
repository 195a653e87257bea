"""The readings of a series, from a table or a meter's file, placed in time and turned into our units."""

import re
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from v2glab.arrays import Floats
from v2glab.errors import InputError, counted
from v2glab.readers import choosing, names
from v2glab.readers.axis import find_axis, read_axis
from v2glab.readers.meters import MeterFile
from v2glab.readers.moments import date_columns
from v2glab.readers.options import Findings, Quantity, SeriesOptions, quoted, setting
from v2glab.readers.placing import Placed, place
from v2glab.readers.recognised import Export, recognise
from v2glab.readers.shapes import are_missing
from v2glab.readers.tables import Cells, Table
from v2glab.readers.units import Dimension, Unit, find_unit, settle_unit, single_unit

_NO_READING = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_TITLE_UNIT = re.compile(
    r"(?i)(?:(?:units?|einheit|unité|enhet|eenheid) ?[:=] ?|\D* in )?((?:[^\W\d]{1,4} ?/ ?|[€$£]/)?[kmg]?wh?)"
)


@dataclass(frozen=True)
class Channel:
    """One column of readings, in kW or in main units of a currency per kWh."""

    name: str
    placed: Placed
    values: Floats
    unit: Unit
    yearless: bool = False


@dataclass(frozen=True)
class ChannelReader:
    """Reads the channels of one quantity that the options choose."""

    quantity: Quantity
    options: SeriesOptions
    findings: Findings

    def __call__(self, content: Table | MeterFile) -> list[Channel]:
        return self._from_table(content) if isinstance(content, Table) else self._from_meter(content)

    def _from_meter(self, meter: MeterFile) -> list[Channel]:
        if self.quantity != "load":
            raise InputError(f"This is {meter.description}, which holds no prices. Read it as load.")
        self.findings.note(f"Read as {meter.description}.")
        labels = list(meter.channels)
        active = [label for label in labels if meter.channels[label].unit] or labels
        channels = []
        given = choosing.named_channels(labels, active, self.options)
        for label in given or choosing.sole(active, labels, self.options, "column"):
            read = meter.channels[label]
            if read.estimated:
                self.findings.warn(
                    f"The meter marks {counted(read.estimated, 'reading')} of {quoted(label)} as not actual."
                )
            rows = np.argsort(read.starts, kind="stable")
            placed = Placed(rows, read.starts[rows], read.ends[rows], np.full(len(rows), meter.offset_s))
            channels.append(self._convert(label, placed, read.values, read.unit))
        return channels

    def _from_table(self, table: Table) -> list[Channel]:
        export = recognise(table, self.findings)
        axis = find_axis(table, export, self.options)
        taken = {*axis.columns, *axis.day_columns, *date_columns(table)}
        spare = [column for column in range(len(table.header)) if column not in taken]
        columns, left = list(axis.day_columns), self.options
        if not columns:
            columns, left = choosing.value_columns(table, spare, self.quantity, export, self.options, self.findings)
        keys = choosing.key_columns(table, [column for column in spare if column not in columns])
        units = _unit_columns(table, columns, spare)
        cells = table.read([*axis.columns, *columns, *keys, *chain(*units.values())], self.findings)
        _refuse_overfull(cells)
        times = read_axis(axis, table, cells, export, self.options, self.findings)
        values, headers = self._values(table, cells, columns)
        a_row = max(len(axis.day_columns), 1)  # readings in a row
        if axis.day_columns:
            first = table.header[columns[0]]
            values, headers, units = values.reshape(-1, 1), {"value": headers[first]}, {"value": units[first]}
        instants = (times.clock.wall - times.clock.before)[::a_row]
        stacked = choosing.stacked_channels(table, cells, keys, instants, export, left.channel or left.column)
        if "" in stacked:  # one channel, so a name that is left must be that of a column or of the channel itself
            own = list(dict.fromkeys([*table.header, *(cells[key][0] for key in keys)]))
            choosing.named_channels(own, [], left)
        channels = []
        for label in choosing.choose_channels(list(stacked), self.quantity, left, self.findings):
            readings = np.add.outer(stacked[label] * a_row, np.arange(a_row)).ravel()
            placed = place(times.take(readings), values[readings], self.findings)
            for (header, written), numbers in zip(headers.items(), values[readings].T, strict=True):
                beside = [single_unit(pd.unique(cells[at][stacked[label]]), table.header[at]) for at in units[header]]
                unit = self._stated_unit(header, [written, *beside, label], table, export)
                name = label if label and len(headers) == 1 else f"{label} {header}".strip()
                channels.append(self._convert(name, placed, numbers, unit, times.yearless))
        return channels

    def _values(self, table: Table, cells: Cells, columns: list[int]) -> tuple[Floats, dict[str, str]]:
        """The numbers as (rows, columns), and for each column's name, the text that may give its unit."""
        values, written = np.empty((len(cells.rows), len(columns))), {}
        for position, column in enumerate(columns):
            header, texts = table.header[column], cells.once(column)
            values[:, position], suffixes = table.numbers(texts, self.findings)
            written[header] = single_unit(suffixes, header) or header
            unread = np.isnan(values[:, position])
            unread[unread] = ~are_missing(texts[unread])
            if unread.any():
                example = quoted(texts[unread][0])
                fault = f"{quoted(header)} has no number in {cells.where(unread)} (the first is {example})"
                if 2 * unread.sum() > len(unread):
                    raise InputError(f"{fault}. Mend the cells, or choose another {setting('column')}.")
                self.findings.warn(f"{fault}. Such cells count as gaps.")
        return values, written

    def _stated_unit(self, header: str, texts: list[str], table: Table, export: Export) -> Unit | None:
        """The unit that the texts about a column give; else that of the title lines; else the publisher's."""
        known = export.values(self.quantity)
        titled = {unit[1] for row in table.titles for cell in row if (unit := _TITLE_UNIT.fullmatch(cell))}
        texts = [*texts, header, *(titled if len(titled) == 1 else ())]
        if self.quantity == "prices":  # the currency and the energy may be named apart
            texts = [" ".join(texts), *texts, f"{header}/{export.prices_per}"]
        units = list(filter(None, map(find_unit, texts)))
        if known.unit and names.compact(header).startswith(names.compact(known.column)):
            units += filter(None, [find_unit(known.unit)])
        suited = (unit for unit in units if (unit.kind == "price") == (self.quantity == "prices"))
        return next(suited, units[0] if units else None)

    def _convert(
        self, name: str, placed: Placed, values: Floats, stated: Unit | None, yearless: bool = False
    ) -> Channel:
        """Readings in their unit to kW, or to main units of the currency per kWh."""
        kinds: tuple[Dimension, ...] = ("power", "energy") if self.quantity == "load" else ("price",)
        unit = settle_unit(self.options.unit, stated, kinds, name, self.findings)
        if self.quantity == "load":
            values = _without_codes(name, values, self.findings)
        values = values[placed.rows] * unit.scale
        if unit.kind == "energy":
            if _is_register(name, values, self.options, self.findings):
                placed, values = _differences(placed, values, self.findings)
            values = values * 3600 / (placed.ends - placed.starts)
        elif self.options.cumulative:
            raise InputError(
                f"A running total is energy, not {unit.name}. Change {setting('unit')} or {setting('cumulative')}."
            )
        return Channel(name, placed, values, unit, yearless)


def _unit_columns(table: Table, columns: list[int], spare: list[int]) -> dict[str, list[int]]:
    """For each column of values, those that give its unit and its currency. Of several, the next to its right."""
    kinds = [found for kind in (names.UNIT, names.CURRENCY) if (found := table.named(kind, spare))]
    return {
        table.header[column]: [next((at for at in found if at > column), found[-1]) for found in kinds]
        for column in columns
    }


def _without_codes(name: str, values: Floats, findings: Findings) -> Floats:
    """Loggers write -999 and the like where they have no reading."""
    coded = np.isin(values, _NO_READING)
    if not coded.any() or np.any(values[~coded] < -500):
        return values
    findings.warn(
        f"{quoted(name)} is {values[coded][0]:g} in {counted(coded.sum(), 'reading')}, which is taken for a sign of no "
        "value. Such cells count as gaps."
    )
    return np.where(coded, np.nan, values)


def _refuse_overfull(cells: Cells) -> None:
    if cells.overfull.any():
        raise InputError(
            f"There are more cells than column names in {cells.where(cells.overfull)}. If the separator is also the "
            "decimal or thousands mark, save the file with semicolons, or with its numbers in quotes."
        )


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
