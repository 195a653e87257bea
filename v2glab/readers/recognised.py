"""Exports that we know by their header, with what their publishers leave unsaid: the clock, the unit, the column."""

from dataclasses import dataclass

from v2glab.readers.names import compact
from v2glab.readers.options import DateOrder, Findings, StampSide
from v2glab.readers.tables import Table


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
    load: tuple[str, str | None] | None = None
    """The column of load, or of the sessions' energy, and its unit."""
    prices: tuple[str, str | None] | None = None
    channel_column: str | None = None
    duration_unit: str | None = None
    max_power_unit: str | None = None
    whole_hours: bool = False
    """Whether a stamp only says when in its hour the value was sampled."""


UNKNOWN = Export("")

_EXPORTS = (
    Export(
        "AEMO",
        ("SETTLEMENTDATE", "RRP"),
        timezone="UTC+10:00",
        stamps="end",
        dates="day-first",
        time_column="SETTLEMENTDATE",
        load=("TOTALDEMAND", "MW"),
        prices=("RRP", "AUD/MWh"),
    ),
    Export("ENTSO-E", ("MTU",), dates="day-first"),
    Export("SMARD", ("Datum von", "Datum bis"), timezone="Europe/Berlin"),
    Export("Nord Pool", ("Delivery Start", "Delivery End"), dates="day-first"),
    Export("Energi Data Service", ("HourUTC", "PriceArea", "SpotPriceEUR"), prices=("SpotPriceEUR", "EUR/MWh")),
    Export("Energi Data Service", ("TimeUTC", "PriceArea", "DayAheadPriceEUR"), prices=("DayAheadPriceEUR", "EUR/MWh")),
    Export("Octopus Energy", ("value_inc_vat", "valid_from"), prices=("value_inc_vat", "p/kWh")),
    Export("Elexon", ("Settlement Date", "Settlement Period"), timezone="Europe/London", dates="day-first"),
    Export("PJM", ("datetime_beginning_utc", "total_lmp"), dates="month-first", prices=("total_lmp", "USD/MWh")),
    Export("CAISO", ("INTERVALSTARTTIME_GMT", "LMP_TYPE", "MW"), prices=("MW", "USD/MWh")),
    Export(
        "NYISO",
        ("Time Stamp", "PTID", "LBMP"),
        timezone="America/New_York",
        dates="month-first",
        prices=("LBMP", "USD/MWh"),
    ),
    Export(
        "ERCOT",
        ("Delivery Date", "Hour Ending", "Settlement Point Price"),
        timezone="America/Chicago",
        dates="month-first",
        prices=("Settlement Point Price", "USD/MWh"),
    ),
    Export(
        "ESB Networks",
        ("MPRN", "Read Value", "Read Type", "Read Date and End Time"),
        timezone="Europe/Dublin",
        dates="day-first",
        load=("Read Value", None),
        channel_column="Read Type",
    ),
    Export(
        "Fluvius",
        ("EAN", "Register", "Volume"),
        timezone="Europe/Brussels",
        dates="day-first",
        load=("Volume", None),
        channel_column="Register",
    ),
    Export("Enedis", ("Horodate", "Valeur"), "Europe/Paris", "end", "day-first", "Horodate", load=("Valeur", "W")),
    Export("Elhub", ("Fra", "Til", "KWH 60"), timezone="Europe/Oslo"),
    Export("PG&E", ("TYPE", "DATE", "START TIME", "END TIME", "COST"), dates="month-first"),
    Export(
        "Ausgrid",
        ("Customer", "Generator Capacity", "Consumption Category"),
        timezone="Australia/Sydney",
        dates="day-first",
        load=("", "kWh"),
    ),
    Export("PVGIS", ("time", "P", "H_sun", "T2m"), timezone="UTC", load=("P", "W"), whole_hours=True),
    Export("PVWatts", ("Month", "Day", "Hour", "AC System Output"), load=("AC System Output", "W")),
    Export(
        "ElaadNL",
        ("UTCTransactionStart", "ConnectedTime", "TotalEnergy"),
        dates="day-first",
        load=("TotalEnergy", "kWh"),
        duration_unit="h",
        max_power_unit="kW",
    ),
    Export(
        "UK Electric Chargepoint Analysis",
        ("ChargingEvent", "CPID", "StartDate", "Energy"),
        timezone="Europe/London",
        dates="day-first",
        load=("Energy", "kWh"),
    ),
    Export("Zaptec", ("ChargerId", "StartDateTime", "CommitEndDateTime", "Energy"), "UTC", load=("Energy", "kWh")),
    Export("OCPI", ("start_date_time", "end_date_time", "total_energy"), "UTC", load=("total_energy", "kWh")),
)


def recognise(table: Table, findings: Findings) -> Export:
    """The export whose header this is, or `UNKNOWN`, which supplies nothing."""
    header = [compact(name) for name in table.header]
    for export in _EXPORTS:
        if all(any(name.startswith(compact(mark)) for name in header) for mark in export.marks):
            findings.note(f"The header is that of {export.name}, whose conventions apply.")
            return export
    return UNKNOWN
