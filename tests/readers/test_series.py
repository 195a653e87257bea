"""Columns, units, duplicates, and the exports of meters and markets. The values are made up."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.readers.samples import CLEAN, KW, TIMES, ZONE, assert_reads_as, clean_rows, lines, refused, said
from v2glab.readers import read_series

ROWS = clean_rows()
HALF_HOURS = ["2024-01-15 00:00", "2024-01-15 00:30"]


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        ("P [W]", 0.004),
        ("p_mw", 4000),
        ("Demand (KW)", 4),
        ("loadkw", 4),
        ("powerKw", 4),
        ("Verbrauch in kWh", 8),
        ("energyWh", 0.008),
        ("Usage (kilowatt-hours)", 8),
        ("kWh/hh (per half hour)", 8),
        ("Energy MWh", 8000),
        ("Puissance (kW·h)", 8),
    ],
)
def test_power_and_energy_become_kw(save, header, kw):
    assert read_series(save(lines(f"time,{header}", [(time, 4) for time in HALF_HOURS]))).mean == pytest.approx(kw)


@pytest.mark.parametrize(
    ("unit", "per_kwh", "currency"),
    [
        ("EUR/MWh", 0.04, "EUR"),
        ("€/kWh", 40, "EUR"),
        ("ct/kWh", 0.4, None),
        ("c€/kWh", 0.4, "EUR"),
        ("p/kWh", 0.4, "GBP"),
        ("øre/kWh", 0.4, "kr"),
        ("$/MWh", 0.04, "$"),
        ("A$/MWh", 0.04, "$"),
        ("usd_per_mwh", 0.04, "USD"),
        ("cents per kWh", 0.4, None),
        ("THB/kWh", 40, "THB"),
        ("per kWh", 40, None),
    ],
)
def test_prices_become_main_units_per_kwh(save, unit, per_kwh, currency):
    rows = [(time, 40) for time in HALF_HOURS]
    for header, given in ((f"time,Price ({unit})", None), ("time,price", unit)):
        series = read_series(save(lines(header, rows)), "prices", unit=given)
        assert (series.mean, series.currency) == (pytest.approx(per_kwh), currency)


def test_an_unclear_unit_or_column_is_asked_for(save):
    path = save(lines("time,North,South,Reactive power", [(time, kw, 2 * kw, 1) for time, kw in ROWS]))
    with refused(r"unclear.*'North', 'South'\. .*--column"):
        read_series(path, unit="kW")
    with refused("unit of 'South' is not stated.*--unit"):
        read_series(path, column="south")
    with refused("Nothing here is named 'East'.*'North'"):
        read_series(path, column="East")
    with refused("'kVA' is not a unit of power"):
        read_series(path, column="North", unit="kVA")
    with refused("not a unit of price"):
        read_series(save(CLEAN), "prices")
    with refused("Nothing here is named 'East'"):
        read_series(save(lines("time,kW,site", [(*row, "A") for row in ROWS])), column="East")


@pytest.mark.parametrize("choice", [{"columns": "all"}, {"columns": ["3", "7"]}, {"places": {"3", "7", "9"}}])
@pytest.mark.parametrize("layout", ["wide", "with units", "long"])
def test_a_column_for_each_bus(save, layout, choice):
    text = {
        "wide": lines("time,3,7", [(time, kw, 2 * kw) for time, kw in ROWS]),
        "with units": lines("time,3 (kW),7 (kW)", [(time, kw, 2 * kw) for time, kw in ROWS]),
        "long": lines("time,bus,p", [(time, bus, share * kw) for time, kw in ROWS for bus, share in ((3, 1), (7, 2))]),
    }[layout]
    series = read_series(save(text), unit="kW", timezone=ZONE, **choice)
    assert series.columns == ("3", "7")
    np.testing.assert_allclose(series.frame, np.outer(KW, [1, 2]))


@pytest.mark.parametrize(
    ("quantity", "unit", "warning"),
    [
        ("load", "MW", "off by 100 or 1,000"),
        ("load", "W", "The file gives 'load_kw' in kW"),
        ("prices", "EUR/kWh", "off by 100 or 1,000"),
    ],
)
def test_an_implausible_unit_is_warned_of(save, quantity, unit, warning):
    assert said(read_series(save(CLEAN), quantity, unit=unit).warnings, warning)


def test_all_columns_leaves_out_labels_and_other_quantities_and_says_so(save):
    text = lines("time,Meter ID,Customer 1,Customer 2,q_kvar", [(time, 17, kw, 2.5, 1.5) for time, kw in ROWS])
    series = read_series(save(text), columns="all", unit="kW")
    assert series.columns == ("Customer 1", "Customer 2")
    assert said(series.warnings, "'Meter ID', 'q_kvar'")


def test_duplicates_are_reported_and_counted_once(save):
    series = read_series(save(lines("time,kW", ROWS + ROWS[:5])), timezone=ZONE)
    assert_reads_as(series)
    assert said(series.warnings, "5 duplicate readings")
    series = read_series(save(lines("time,kW", [(ROWS[0][0], 1), *ROWS])), timezone=ZONE)
    assert_reads_as(series)
    assert said(series.warnings, "different values for the same time in 1 case, first at 2024-01-12 00:00")
    with refused("look like several series"):
        read_series(save(lines("time,kW", clean_rows("%Y-%m-%d %I:%M"))))


def test_empty_and_unreadable_cells_are_gaps(save):
    rows = [(time, {3: "", 4: "N/A", 9: "error"}.get(row, kw)) for row, (time, kw) in enumerate(ROWS)]
    series = read_series(save(lines("time,kW", rows)), timezone=ZONE)
    assert (series.points, series.gaps) == (69, [(TIMES[3], TIMES[5]), (TIMES[9], TIMES[10])])
    assert said(series.warnings, "row 11 (the first is 'error')")


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_step_that_changes_partway_is_no_gap(save, stamps):
    edges = pd.date_range("2025-09-30", periods=24, freq="h").append(
        pd.date_range("2025-10-01", periods=97, freq="15min")
    )
    rows = zip(edges[:-1] if stamps == "start" else edges[1:], [4] * 24 + [1] * 96, strict=True)
    series = read_series(save(lines("time,kWh", rows)), stamps=stamps)
    assert not series.gaps
    np.testing.assert_allclose(series.frame, 4)


def test_a_logger_s_wandering_stamps_leave_no_gaps(save):
    times = pd.date_range("2024-01-15", periods=200, freq="5min") + pd.to_timedelta(np.arange(200) ** 2 % 7, "s")
    series = read_series(save(lines("time,kW", [(time, 3) for time in times])))
    assert not series.gaps
    assert series.energy_kwh == pytest.approx(3 * 200 / 12, rel=1e-3)


def test_a_running_total_is_differenced_or_warned_of(save):
    rows = list(zip([time for time, _ in ROWS], np.round(5e4 + np.cumsum(KW) - KW, 2), strict=True))
    assert_reads_as(read_series(save(lines("time,Zählerstand (kWh)", rows)), timezone=ZONE), TIMES[:-1], KW[:-1])
    path = save(lines("time,kWh", rows))
    assert said(read_series(path).warnings, "--cumulative")
    assert_reads_as(read_series(path, timezone=ZONE, cumulative=True), TIMES[:-1], KW[:-1])


AUSGRID_TIMES = ",".join(pd.date_range("2000-01-01 00:30", periods=48, freq="30min").strftime("%H:%M"))
# Each is (quantity, text, the first instant in UTC, the mean in kW or per kWh). The study's zone is New York's.
EXPORTS = {
    "AEMO": (
        "prices",
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        "VIC1,2024/01/05 00:05:00,4000,60,TRADE\nVIC1,2024/01/05 00:10:00,4000,80,TRADE\n",
        "2024-01-04 14:00",
        0.07,
    ),
    "ENTSO-E": (
        "prices",
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
        '"Intraday Price (EUR/MWh)"\n'
        '"05/07/2024 00:00:00 - 05/07/2024 01:00:00","BZN|NL","Without Sequence","60.00","",""\n'
        '"05/07/2024 01:00:00 (CEST) - 05/07/2024 02:00:00 (CEST)","BZN|NL","Without Sequence","80.00","",""\n',
        "2024-07-04 22:00",
        0.07,
    ),
    "Nord Pool": (
        "prices",
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)\n"
        "05.07.2024 00:00:00;05.07.2024 01:00:00;60.5\n05.07.2024 01:00:00;05.07.2024 02:00:00;79.5\n",
        "2024-07-04 22:00",
        0.07,
    ),
    "Energi Data Service": (
        "prices",
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
        "2024-07-05 01:00;2024-07-05 03:00;DK1;596,2;80,0\n2024-07-05 00:00;2024-07-05 02:00;DK1;447,1;60,0\n",
        "2024-07-05 00:00",
        0.07,
    ),
    "Octopus rates": (
        "prices",
        json.dumps(
            {
                "results": [
                    {"value_exc_vat": 1, "value_inc_vat": rate, "valid_from": start, "valid_to": end}
                    for rate, start, end in (
                        (10, "2024-07-05T01:00:00Z", "2024-07-05T04:00:00Z"),
                        (30, "2024-07-05T00:00:00Z", "2024-07-05T01:00:00Z"),
                    )
                ]
            }
        ),
        "2024-07-05 00:00",
        0.15,
    ),
    "Octopus meter": (
        "load",
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End\n"
        "0.5, 12.1, 2024-07-05T00:00:00+01:00, 2024-07-05T00:30:00+01:00\n"
        "1.5, 36.3, 2024-07-05T00:30:00+01:00, 2024-07-05T01:00:00+01:00\n",
        "2024-07-04 23:00",
        2,
    ),
    "aWATTar": (
        "prices",
        json.dumps(
            {
                "data": [
                    {"start_timestamp": ms, "end_timestamp": ms + 3_600_000, "marketprice": 70, "unit": "Eur/MWh"}
                    for ms in (1720137600000, 1720141200000)
                ]
            }
        ),
        "2024-07-05 00:00",
        0.07,
    ),
    "PJM": (
        "prices",
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_da,total_lmp_da\n"
        "7/5/2024 4:00:00 AM,7/5/2024 12:00:00 AM,1,PJM-RTO,1,60\n"
        "7/5/2024 5:00:00 AM,7/5/2024 1:00:00 AM,1,PJM-RTO,1,80\n",
        "2024-07-05 04:00",
        0.07,
    ),
    "CAISO": (
        "prices",
        lines(
            "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,XML_DATA_ITEM,MW,GROUP",
            [
                (f"2024-07-05T0{h}:00:00-00:00,2024-07-05T0{h + 1}:00:00-00:00,2024-07-05,{h - 6},N1,{part}", 1)
                for part in ("LMP,LMP_PRC,70", "MCC,LMP_CONG_PRC,2", "MCE,LMP_ENE_PRC,68")
                for h in (7, 8)
            ],
        ),
        "2024-07-05 07:00",
        0.07,
    ),
    "ERCOT": (
        "prices",
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
        "07/05/2024,01:00,HB_NORTH,60,N\n07/05/2024,02:00,HB_NORTH,80,N\n",
        "2024-07-05 05:00",
        0.07,
    ),
    "ERCOT real time": (
        "prices",
        lines(
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
            [("07/05/2024", 1, quarter, "HB_NORTH", 70, "N") for quarter in (1, 2, 3, 4)],
        ),
        "2024-07-05 05:00",
        0.07,
    ),
    "OMIE": (
        "prices",
        lines("MARGINALPDBC;", [("2024;07;05", hour, 65.5, "70.0;") for hour in range(1, 25)], ";") + "*\n",
        "2024-07-04 22:00",
        0.07,
    ),
    "Energi Data Service by quarter hours": (
        "prices",
        "TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK\n"
        "2025-11-05 00:00;2025-11-05 01:00;DK1;80,0;596,2\n2025-11-05 00:15;2025-11-05 01:15;DK1;60,0;447,1\n",
        "2025-11-05 00:00",
        0.07,
    ),
    "PJM load": (
        "load",
        "datetime_beginning_utc,datetime_beginning_ept,load_area,mw\n"
        "7/5/2024 4:00:00 AM,7/5/2024 12:00:00 AM,AECO,2\n7/5/2024 5:00:00 AM,7/5/2024 1:00:00 AM,AECO,4\n",
        "2024-07-05 04:00",
        3000,
    ),
    "NYISO": (
        "prices",
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"
        "07/05/2024 00:00,WEST,61752,60,1\n07/05/2024 01:00,WEST,61752,80,1\n",
        "2024-07-05 04:00",
        0.07,
    ),
    "Elexon": (
        "prices",
        "Settlement Date,Settlement Period,Price (£/MWh)\n05/07/2024,1,60\n05/07/2024,2,80\n",
        "2024-07-04 23:00",
        0.07,
    ),
    "ESB": (
        "load",
        lines(
            "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
            [
                (10000000001, 31774820, kw, f"Active {flow} Interval (kW)", f"05-07-2024 {end}")
                for end in ("01:00", "00:30")
                for flow, kw in (("Import", "2.000"), ("Export", "0.100"))
            ],
        ),
        "2024-07-04 23:00",
        2,
    ),
    "Fluvius": (
        "load",
        lines(
            "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;"
            "Register;Volume;Eenheid;Validatiestatus",
            [
                (
                    "05-07-2024",
                    start,
                    "05-07-2024",
                    end,
                    '="5414488"',
                    "1SAG",
                    f"{flow} {time}",
                    kwh,
                    "kWh",
                    "Uitgelezen",
                )
                for start, end, time in (("06:45:00", "07:00:00", "Nacht"), ("07:00:00", "07:15:00", "Dag"))
                for flow, kwh in (("Afname", "0,500"), ("Injectie", "0,000"))
            ],
            ";",
        ),
        "2024-07-05 04:45",
        2,
    ),
    "Enedis": (
        "load",
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite;Pas en minutes\n"
        "30000000000000;Courbe de charge;05/07/2024;06/07/2024;Energie active;W;\nHorodate;Valeur\n"
        "2024-07-05T00:30:00+02:00;1500\n2024-07-05T01:00:00+02:00;2500\n",
        "2024-07-04 22:00",
        2,
    ),
    "Elhub": (
        "load",
        'Fra,Til,KWH 60 Forbruk,Kvalitet\n05.07.2024 00:00,05.07.2024 01:00,"1,5",Målt\n'
        '05.07.2024 01:00,05.07.2024 02:00,"2,5",Målt\n',
        "2024-07-04 22:00",
        2,
    ),
    "PG&E": (
        "load",
        'Name,SAMPLE\nAddress,"1 Main St, Oakland"\nAccount Number,1234567890\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        "Electric usage,2024-07-05,00:00,00:14,0.25,kWh,$0.08,\n"
        "Electric usage,2024-07-05,00:15,00:29,0.75,kWh,$0.24,\n",
        "2024-07-05 04:00",
        2,
    ),
    "Ausgrid": (
        "load",
        f"Read the notes first\nCustomer,Generator Capacity,Postcode,Consumption Category,date,{AUSGRID_TIMES}\n"
        f"1,3.78,2076,GC,5/07/2012{',1' * 48}\n",
        "2012-07-04 14:00",
        2,
    ),
    "PVGIS": (
        "load",
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
        "Radiation database:\tPVGIS-SARAH2\n\n"
        "Slope: 30 deg. \nNominal power of the PV system (c-Si) (kWp):\t5.0\ntime,P,G(i),H_sun,T2m,WS10m,Int\n"
        "20200705:1010,1500.0,400.0,50.1,20.2,1.2,0.0\n20200705:1110,2500.0,600.0,60.1,21.2,1.2,0.0\n\n"
        "P: PV system power (W)\nG(i): Global irradiance on the inclined plane (plane of the array) (W/m2)\n"
        "H_sun: Sun height (degree)\n\nPVGIS (c) European Union, 2001-2024",
        "2020-07-05 10:00",
        2,
    ),
}


@pytest.mark.parametrize("publisher", EXPORTS)
def test_a_publisher_s_export_needs_no_options(save, publisher):
    quantity, text, start, mean = EXPORTS[publisher]
    series = read_series(save(text), quantity, default_timezone="America/New_York")
    assert (series.start, series.mean, series.gaps) == (pd.Timestamp(start, tz="UTC"), pytest.approx(mean), [])
    assert all("is read, and not" in warning for warning in series.warnings)


def test_a_recognised_header_is_named_and_yields_to_the_user_with_a_warning(save):
    path = save(EXPORTS["AEMO"][1])
    series = read_series(path, "prices", timezone="Australia/Melbourne")
    assert said(series.notes, "that of AEMO")
    assert said(series.warnings, "keeps the clock of UTC+10:00")
    assert series.start == pd.Timestamp("2024-01-04 13:00Z")
    assert read_series(path, "load").mean == 4e6


def test_a_channel_is_chosen_like_a_column(save):
    path = save(EXPORTS["ESB"][1])
    assert said(read_series(path).warnings, "and not 'Active Export Interval (kW)'")
    assert read_series(path, column="export").mean == pytest.approx(0.1)
