"""Exports that we know by their header, with what their publishers leave unsaid: the clock, the unit, the column."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from v2glab.readers.clocks import header_zone
from v2glab.readers.names import compact, words
from v2glab.readers.options import DateOrder, Findings, Quantity, StampSide
from v2glab.readers.tables import Table


class Values(NamedTuple):
    """The beginning of the name of a column of values, and their unit. Either may be unknown."""

    column: str = ""
    unit: str = ""


_UNSAID = Values()


@dataclass(frozen=True)
class Export:
    """A publisher's conventions. The user's options, and a unit that the header states, outrank them."""

    name: str
    marks: tuple[str, ...] = ()
    """Names that all begin some name of the header, whatever their case and punctuation."""
    timezone: str | None = None
    stamps: StampSide | None = None
    dates: DateOrder | None = None
    time_column: str | None = None
    load: Values = _UNSAID
    """Load, or the energy of sessions."""
    prices: Values = _UNSAID
    prices_per: str = ""
    """The energy that prices are for, where the header gives only their currency."""
    channel_column: str = ""
    duration_unit: str = ""
    max_power_unit: str = ""
    whole_hours: bool = False
    """Whether a stamp only says when in its hour the value was sampled."""
    header: tuple[str, ...] = ()
    """The names of the columns, where a file has none and its mark is a title line."""

    def values(self, quantity: Quantity) -> Values:
        return self.load if quantity == "load" else self.prices


_UNKNOWN = Export("")
_TITLE_ZONE = re.compile(r"(?i)(?:time ?zone|zeitzone|time(?:stamp)?s? (?:are )?in)[ :=]+([\w/+:-]+)(?=[,;.)]|$)")

_EXPORTS = (
    Export(
        "AEMO",
        ("SETTLEMENTDATE", "RRP"),
        timezone="UTC+10:00",
        stamps="end",
        dates="day-first",
        time_column="SETTLEMENTDATE",
        load=Values("TOTALDEMAND", "MW"),
        prices=Values("RRP", "AUD/MWh"),
    ),
    Export("ENTSO-E", ("MTU",), dates="day-first"),
    Export("SMARD", ("Datum von", "Datum bis"), timezone="Europe/Berlin"),
    Export("Nord Pool", ("Delivery Start", "Delivery End"), dates="day-first", prices_per="MWh"),
    *(
        Export("Energi Data Service", (time, "PriceArea", price), prices=Values(price), prices_per="MWh")
        for time, price in (("HourUTC", "SpotPriceEUR"), ("TimeUTC", "DayAheadPriceEUR"))
    ),
    Export(
        "OMIE",
        ("MARGINALPDBC",),
        timezone="Europe/Madrid",
        prices=Values("Spain", "EUR/MWh"),
        header=("year", "month", "day", "period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)"),
    ),
    Export("Octopus Energy", ("value_inc_vat", "valid_from"), prices=Values("value_inc_vat", "p/kWh")),
    Export("Elexon or NESO", ("Settlement Date", "Settlement Period"), timezone="Europe/London", dates="day-first"),
    Export("PJM", ("datetime_beginning_utc", "total_lmp"), dates="month-first", prices=Values("total_lmp", "USD/MWh")),
    Export("PJM", ("datetime_beginning_utc", "datetime_beginning_ept"), dates="month-first"),
    *(
        Export("CAISO", ("INTERVALSTARTTIME_GMT", "LMP_TYPE", price), prices=Values(price, "USD/MWh"))
        for price in ("MW", "VALUE")
    ),
    Export(
        "NYISO",
        ("Time Stamp", "PTID", "LBMP"),
        timezone="America/New_York",
        dates="month-first",
        prices=Values("LBMP", "USD/MWh"),
    ),
    Export(
        "ERCOT",
        ("Delivery Date", "Settlement Point Price"),
        timezone="America/Chicago",
        dates="month-first",
        prices=Values("Settlement Point Price", "USD/MWh"),
    ),
    Export(
        "ESB Networks",
        ("MPRN", "Read Value", "Read Type", "Read Date and End Time"),
        timezone="Europe/Dublin",
        dates="day-first",
        load=Values("Read Value"),
        channel_column="Read Type",
    ),
    Export(
        "Fluvius",
        ("EAN", "Register", "Volume"),
        timezone="Europe/Brussels",
        dates="day-first",
        load=Values("Volume"),
        channel_column="Register",
    ),
    Export(
        "Enedis", ("Horodate", "Valeur"), stamps="end", dates="day-first", time_column="Horodate", load=Values("Valeur")
    ),
    Export("Elhub", ("Fra", "Til", "KWH"), timezone="Europe/Oslo"),
    Export("PG&E", ("TYPE", "DATE", "START TIME", "END TIME", "COST"), dates="month-first"),
    Export(
        "Ausgrid",
        ("Customer", "Generator Capacity", "Consumption Category"),
        timezone="Australia/Sydney",
        dates="day-first",
        load=Values("", "kWh"),
    ),
    Export("PVGIS", ("time", "P", "H_sun", "T2m"), timezone="UTC", load=Values("P", "W"), whole_hours=True),
    Export("PVWatts", ("Month", "Day", "Hour", "AC System Output"), load=Values("AC System Output", "W")),
    Export(
        "ElaadNL",
        ("UTCTransactionStart", "ConnectedTime", "TotalEnergy"),
        dates="day-first",
        load=Values("TotalEnergy", "kWh"),
        duration_unit="h",
        max_power_unit="kW",
    ),
    Export(
        "UK Electric Chargepoint Analysis",
        ("ChargingEvent", "CPID", "StartDate", "Energy"),
        dates="day-first",
        load=Values("Energy", "kWh"),
    ),
    Export(
        "Zaptec", ("ChargerId", "StartDateTime", "CommitEndDateTime", "Energy"), "UTC", load=Values("Energy", "kWh")
    ),
    Export(
        "OCPI",
        ("start_date_time", "total_energy", "total_time", "last_updated"),
        "UTC",
        load=Values("total_energy", "kWh"),
    ),
)


def _begins(name: str, mark: str) -> bool:
    return compact(name) == compact(mark) or words(name).startswith(f"{words(mark)} ")


def recognise(table: Table, findings: Findings) -> Export:
    """The export whose header this is, or one that supplies nothing. A zone that the title lines state is added."""
    titles = [" ".join(row).strip() for row in table.titles]
    for export in _EXPORTS:
        if all(
            any(_begins(name, mark) for name in (titles if export.header else table.header)) for mark in export.marks
        ):
            findings.note(f"The header is that of {export.name}, whose conventions apply.")
            table.header[: len(export.header)] = export.header[: len(table.header)]
            break
    else:
        export = _UNKNOWN
    zones = {header_zone(zone) for title in titles for zone in _TITLE_ZONE.findall(title)} - {None}
    return replace(export, timezone=zones.pop()) if len(zones) == 1 and not export.timezone else export
