"""Charging sessions. The headers follow the operators' exports, and the values are made up."""

import json
from contextlib import suppress
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.samples import ZONE, damaged, lines, refused, said, workbook
from v2glab.errors import InputError
from v2glab.readers import read_sessions

OWN = "id,arrival,departure,energy_kwh"
STAY = "2024-01-15 18:30,2024-01-16 07:00"

# Each holds one session: from 18:30 on 15 January 2024 in Oslo, for 12.5 hours, of 20.5 kWh, at station A.
EXPORTS = {
    "ChargePoint": "Station Name,MAC Address,Start Date,Start Time Zone,End Date,End Time Zone,"
    "Transaction Date (Pacific Time),Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh),GHG Savings (kg),"
    "Port Number,Fee,Ended By,Plug In Event Id,User ID\n"
    "A,000D:6F00,1/15/2024 9:30,PST,1/15/2024 22:00,PST,1/15/2024 22:01,12:30:00,2:54:03,20.5,8.6,2,0,Customer,3,3284",
    "Boulder": "ObjectId2,Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,"
    "Total_Duration__hh_mm_ss_,Charging_Time__hh_mm_ss_,Energy__kWh_,Gasoline_Savings__gallons_\n"
    "1,A,1/15/2024 10:30,MST,2024-01-15 23:00:00,MST,12:30:00,2:02:00,20.5,0.8",
    "halves apart": "Station,Start Date,Start Time,AM/PM,End Date,End Time,AM/PM,kWh\n"
    "A,1/15/2024,6:30,PM,1/16/2024,7:00,a.m.,20.5",
    "Dundee": "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Site,Model\n"
    "1,A,2,2024-01-15T00:00:00,18:30,2024-01-16T00:00:00,07:00,20.5,Lochee,APT 22kW",
    "UK Electric Chargepoint Analysis": "ChargingEvent,CPID,StartDate,StartTime,EndDate,EndTime,Energy,PluginDuration\n"
    "3177742,A,2024-01-15,18:30:00,2024-01-16,07:00:00,20.5,12.5",
    "ElaadNL": "TransactionId;ChargePoint;Connector;UTCTransactionStart;UTCTransactionStop;StartCard;ConnectedTime;"
    "ChargeTime;TotalEnergy;MaxPower\n3261657;A;2;15/01/2024 17:30;16/01/2024 06:00;c1;12,5;2,1;20,5;9,818",
    "evprof": "Session,ConnectionStartDateTime,ConnectionEndDateTime,ChargingStartDateTime,ChargingEndDateTime,"
    "Energy (kWh),ConnectionHours,ChargingHours,ChargingStation\n"
    f"S1,{STAY},2024-01-15 19:00,2024-01-15 22:00,20.5,12.5,3,A",
    "Zaptec": json.dumps(
        {
            "Pages": 1,
            "Data": [
                {
                    "ChargerId": "A",
                    "StartDateTime": "2024-01-15T17:30:00",
                    "EndDateTime": "2024-01-16T06:00:00",
                    "CommitEndDateTime": "2024-01-16T06:00:07",
                    "Energy": 20.5,
                    "EnergyDetails": [{"Timestamp": f"2024-01-15T18:{m}:00Z", "Energy": 1} for m in (15, 30, 45)],
                }
            ],
        }
    ),
    **{
        f"OCPI with {end}": f'{{"data": [{{"start_date_time": "2024-01-15T17:30:00", "{end}": "2024-01-16T06:00:00",'
        ' "evse_id": "A", "total_energy": 20.5, "total_time": 12.5, "total_parking_time": 9,'
        ' "last_updated": "2024-01-16T08:00:00"}]}'
        for end in ("end_date_time", "stop_date_time")
    },
    "Easee": '[{"chargerId": "A", "carConnected": "2024-01-15T17:30:00Z", "carDisconnected": "2024-01-16T06:00:00Z",'
    ' "kiloWattHours": 20.5, "pricePerKwhExcludingVat": 1.2,'
    ' "firstEnergyTransferPeriodStarted": "2024-01-15T23:00:00Z"}]',
    "Monta": "id,chargePointId,createdAt,cablePluggedInAt,startedAt,fullyChargedAt,stoppedAt,consumedKwh,kwhLimit,"
    "averagePricePerKwh\n1,A,2024-01-15T17:00Z,2024-01-15T17:30Z,2024-01-15T19:00Z,"
    "2024-01-15T23:00Z,2024-01-16T06:00Z,20.5,50,2",
    "OCPP log": "transactionId,chargeBoxId,startTimestamp,stopTimestamp,meterStart (Wh),meterStop (Wh)\n"
    f"7,A,{STAY},40000,60500",
    "German": "Ladepunkt;Startzeit;Ladeende;Endzeit;Ladedauer;Energiemenge [kWh];Kosten [€]\n"
    "A;15.01.2024 18:30;15.01.2024 21:00;16.01.2024 07:00;02:30;20,5;7,18",
    "French": f"Borne,Début de session,Fin de session,Énergie consommée (Wh)\nA,{STAY},20500",
    "Dutch": "Laadpaal;Startdatum;Starttijd;Einddatum;Eindtijd;Verbruik (kWh)\nA;15-1-2024;18:30;16-1-2024;7:00;20,5",
    "Norwegian": f"Lader,Starttidspunkt,Sluttidspunkt,Forbruk (kWh)\nA,{STAY},20.5",
    "Swedish": f"Laddare,Starttid,Sluttid,Energi (kWh)\nA,{STAY},20.5",
    "Spanish": f"Cargador,Fecha de inicio,Fecha de fin,Energía (kWh)\nA,{STAY},20.5",
    "Italian": f"Stazione,Data inizio,Data fine,Energia erogata (kWh)\nA,{STAY},20.5",
    "upper case": "STATIONID,CONNECTIONTIME,DISCONNECTTIME,DONECHARGINGTIME,KWHDELIVERED\n"
    f"A,{STAY},2024-01-15 21:00,20.5",
    "lower case": f"stationid,plugintime,unplugtime,chargingendtime,totalkwh\nA,{STAY},2024-01-15 21:00,20.5",
    "one date": "Date,Start,End,kWh,Station\n2024-01-15,6:30 PM,7:00 AM,20.5,A",
    "unix": "station,start,end,Wh\nA,1705339800,1705384800,20500",
    "excel numbers": "station,start,end,kWh\nA,45306.7708333,45307.2916667,20.5",
    "range": "station,period,kWh\nA,15.01.2024 18:30 - 16.01.2024 07:00,20.5",
    "units in cells": "Charger,Start,Charging time,Duration,Energy\nA,2024-01-15 18:30,2h 5m,12h 30m,20.5 kWh",
    **{
        f"duration {cell}": f"station,start,{name},Charging time (h),kWh\nA,2024-01-15 18:30,{cell},2,20.5"
        for name, cell in (
            ("Duration", "12:30"),
            ("Plug-in duration", "0 days 12:30:00"),
            ("Connection time", "12:30:00"),
            ("Parking time", "PT12H30M"),
            ("stay_min", "750"),
            ("Connected time (hours)", "12.5"),
            ("durationSeconds", "45000"),
        )
    },
    "xlsx duration": workbook(
        data=[
            ("Station", "Start", "Duration", "kWh"),
            ("A", datetime(2024, 1, 15, 18, 30), timedelta(hours=12.5), 20.5),
        ]
    ),
    "xlsx times": workbook(
        data=[("Station", "Date", "From", "To", "kWh"), ("A", datetime(2024, 1, 15), time(18, 30), time(7), 20.5)]
    ),
}


@pytest.mark.parametrize("operator", EXPORTS)
def test_an_operator_s_export_needs_no_options(save, operator):
    sessions = read_sessions(save(EXPORTS[operator]), default_timezone=ZONE)
    (session,) = sessions.frame.itertuples()
    assert (session.arrival, session.departure) == (
        pd.Timestamp("2024-01-15 17:30Z"),
        pd.Timestamp("2024-01-16 06:00Z"),
    )
    assert (session.energy_kwh, session.station) == (pytest.approx(20.5), "A")
    assert not sessions.warnings


def test_our_own_table_gives_energy_or_the_battery_row_by_row(save):
    rows = [f"007,{STAY},12,,,,Bus 1,11,true", f"=1+1,{STAY},,60,0.2,0.7,4.0,,no", f"<b>,{STAY},5,40,0.1,0.9,,,"]
    sessions = read_sessions(save("\n".join([f"{OWN},capacity_kwh,soc_arrival,soc_target,bus,max_kw,v2g", *rows])))
    frame = sessions.frame
    assert (list(frame.id), list(frame.bus)) == (["007", "=1+1", "<b>"], ["Bus 1", "4", None])
    assert list(frame.v2g) == [True, False, pd.NA]
    numbers = frame[["energy_kwh", "capacity_kwh", "soc_arrival", "soc_target", "max_kw"]]
    nan = np.nan
    np.testing.assert_array_equal(numbers, [[12, nan, nan, nan, 11], [nan, 60, 0.2, 0.7, nan], [5, 40, nan, nan, nan]])
    assert sessions.energy_kwh == pytest.approx(47)


@pytest.mark.parametrize("charges", ["0.2,0.8", "20,80", "20%,80 %"])
def test_states_of_charge_are_fractions_or_per_cent(save, charges):
    frame = read_sessions(save(f"arrival,departure,capacity_kwh,soc_arrival,soc_target\n{STAY},50,{charges}")).frame
    assert (frame.soc_arrival[0], frame.soc_target[0]) == (0.2, 0.8)


def test_every_skipped_row_is_counted_under_its_reason(save):
    rows = [
        "a,soon,2024-01-16 07:00,5",
        f"b,{STAY},5",
        "",
        "c,2024-01-15 18:30,,5",
        "d,2024-01-15 18:30,2024-01-15 18:30,5",
        f"e,{STAY},0",
        f"f,{STAY},-2",
        f"g,{STAY},lots",
        f"h,{STAY},5,5",
        f"b,{STAY},5",
        "i,,,",
        "Total,,,23",
    ]
    sessions = read_sessions(save("\n".join(["Report", OWN, *rows])), timezone=ZONE)
    assert sessions.skipped == {
        "no arrival that can be read": [3, 13],
        "no departure that can be read": [6],
        "departure not after arrival": [7],
        "energy not above zero": [8, 9],
        "no energy that can be read": [10],
        "more cells than column names": [11],
        "a duplicate of an earlier row": [12],
    }
    assert (sessions.rows, list(sessions.frame.id)) == (10, ["b"])
    assert said(sessions.warnings, "2 rows: energy not above zero (rows 8, 9)")


def test_the_end_of_charging_is_never_taken_for_the_departure(save):
    path = save(f"Plug in,Charging end,kWh\n{STAY},5\n")
    with refused("'Charging end' may tell only when charging ended.*--departure-column"):
        read_sessions(path)
    assert len(read_sessions(path, departure_column="charging end").frame) == 1
    with refused("'Charging time.*only when charging ended"):
        read_sessions(save("Start,Charging time (min),kWh\n2024-01-15 18:30,60,5\n"))
    sessions = read_sessions(save("Start,End,Parking time (h),kWh\n2024-01-15 18:30,2024-01-15 20:00,12.5,5\n"))
    assert sessions.frame.departure[0] == pd.Timestamp("2024-01-16 07:00Z")
    assert said(sessions.warnings, "taken for the end of charging")


@pytest.mark.parametrize(
    ("text", "cause", "mend"),
    [
        (f"start,end,energy\n{STAY},5", "unit of 'energy'.*--unit", {"unit": "kWh"}),
        (f"start,end,grid kWh,car kWh\n{STAY},5,4", "'grid kWh', 'car kWh'.*--column", {"column": "grid"}),
        ("start,duration,kWh\n2024-01-15 18:30,750,5", "--duration-unit", {"duration_unit": "min"}),
        (f"a,b,kWh\n{STAY},5", "--arrival-column.*'a', 'b'", {"arrival_column": "a", "departure_column": "b"}),
        ("start,end,kWh\n01/02/2024 18:30,01/02/2024 21:00,5", "--dates", {"dates": "day-first"}),
        (
            f"start A,start B,end,kWh\n2024-01-15 18:00,{STAY},5",
            "any of 'start A', 'start B'",
            {"arrival_column": "start B"},
        ),
    ],
)
def test_what_is_unclear_is_asked_for_and_the_answer_mends_it(save, text, cause, mend):
    with refused(cause):
        read_sessions(save(text))
    assert read_sessions(save(text), **mend).energy_kwh == 5


def test_a_file_with_no_usable_session_or_cut_short_is_refused(save):
    with refused("No row is a usable session. 1 row: energy not above zero"):
        read_sessions(save(f"{OWN}\na,{STAY},0\n"))
    for stub in ("b", "b,2024-01", "b,2024-01-15 18:30,2024"):
        with refused("cut short in the middle of row 3"):
            read_sessions(save(f"{OWN}\na,{STAY},5\n{stub}".replace("\na,", "\nb1,")))


def test_stays_across_clock_changes_have_their_true_length(save):
    rows = [
        ("2024-03-30 22:00", "2024-03-31 06:00", 5),
        ("2024-10-26 22:00", "2024-10-27 06:00", 5),
        ("2024-10-27 02:45", "2024-10-27 02:15", 5),
    ]
    frame = read_sessions(save(lines("start,end,kWh", rows)), timezone=ZONE).frame
    assert list((frame.departure - frame.arrival).dt.total_seconds() / 3600) == [7, 9, 0.5]


def test_a_range_keeps_the_date_of_its_end(save):
    frame = read_sessions(save("period,kWh\n15.01.2024 18:30 - 18.01.2024 07:00,5\n16.01.2024 18:30 - 07:00,5\n")).frame
    assert list((frame.departure - frame.arrival).dt.total_seconds() / 3600) == [60.5, 12.5]


def test_rows_of_a_workbook_are_numbered_as_the_spreadsheet_shows_them(save):
    rows = [[], [], [None, *OWN.split(",")], [None, "a", *STAY.split(","), 5], [None, "b", *STAY.split(","), 0]]
    assert read_sessions(save(workbook(data=rows))).skipped == {"energy not above zero": [5]}


def test_equal_rows_with_no_id_both_count_with_a_warning(save):
    sessions = read_sessions(save(f"start,end,kWh\n{STAY},5\n{STAY},5\n"))
    assert sessions.energy_kwh == 10
    assert said(sessions.warnings, "repeated in row 3")


def test_ids_are_made_unique_and_skipped_rows_name_their_file(save):
    files = [save(f"{OWN}\n1,{STAY},{kwh}\n,{STAY},{kwh - 5}\n", name) for name, kwh in (("a.csv", 5), ("b.csv", 6))]
    sessions = read_sessions(files)
    assert list(sessions.frame.id) == ["1", "1 (2)", "row 3"]
    assert sessions.skipped == {"energy not above zero, in a.csv": [3]}


def test_implausible_sessions_are_warned_of(save):
    assert said(read_sessions(save(f"{OWN}\na,{STAY},20500\n")).warnings, "off by 1,000")
    assert said(read_sessions(save(f"{OWN}\na,2024-01-02 18:00,2024-02-02 07:00,5\n")).warnings, "longer than 20 days")
    assert said(read_sessions(save(f"{OWN},v2g\na,{STAY},5,maybe\n")).warnings, "'v2g' cannot be used in row 2")
    days = pd.date_range("2024-03-01 08:00", "2024-05-28", freq="D")
    swapped = [(f"{t:%Y-%d-%m %R}" if t.day <= 12 else f"{t:%F %R}", "2:00", 5, t.day % 3) for t in days]
    assert said(read_sessions(save(lines("start,duration,kWh,station", swapped))).warnings, "jump back and forth")


@settings(max_examples=200)
@given(operator=st.sampled_from(sorted(EXPORTS)), data=st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(save, operator, data):
    with suppress(InputError):
        frame = read_sessions(save(damaged(EXPORTS[operator], data)), timezone=ZONE).frame
        assert (frame.departure > frame.arrival).all()


@settings(max_examples=60)
@given(
    stays=st.lists(st.tuples(st.integers(0, 20_000), st.integers(10, 3000), st.integers(500, 90_000)), max_size=20),
    form=st.sampled_from(["%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %B %Y %H:%M:%S"]),
    names=st.sampled_from([("arrival", "departure"), ("Plugged in", "Unplugged"), ("START_TIME", "END_TIME")]),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    order=st.permutations(range(4)),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_sessions_in_a_random_form_read_back(save, stays, form, names, marks, order, encoding):
    start, length, wh = np.array([(0, 60, 1500), *stays]).T
    arrival = pd.Timestamp("2024-01-13", tz=ZONE) + pd.to_timedelta(start, "min")
    departure = arrival + pd.to_timedelta(length, "min")
    table = {
        names[0]: arrival.strftime(form),
        names[1]: departure.strftime(form),
        "kWh": wh / 1000,
        "Station": "Süd; 1",
    }
    text = pd.DataFrame(table).iloc[:, order].to_csv(sep=marks[0], decimal=marks[1], index=False)
    frame = read_sessions(save(text, encoding=encoding), timezone=ZONE).frame
    assert (list(frame.arrival), list(frame.departure)) == (list(arrival), list(departure))
    assert (list(frame.energy_kwh), set(frame.station)) == (list(wh / 1000), {"Süd; 1"})
