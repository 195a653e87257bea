"""Files that invite a wrong reading, each held to its right one. The values are made up."""

import gzip

import numpy as np
import pandas as pd
import pytest

from tests.readers.samples import CLEAN, KW, TIMES, ZONE, assert_reads_as, clean_rows, lines, refused, said, workbook
from v2glab.readers import archives, read_series, read_sessions

ROWS = clean_rows()
PAIRS = list(zip(TIMES, KW, strict=True))
UTC_ROWS = [(f"{time.tz_convert('UTC'):%F %R}", kw) for time, kw in PAIRS]
QUARTERS = pd.date_range("2024-01-15", periods=96, freq="15min", tz="UTC")
QUARTER = pd.Timedelta(minutes=15)

FORMS = {
    "gzip": gzip.compress(CLEAN.encode()),
    "local time beside unmarked UTC": lines(
        "time,local_time,kW", [(utc, *row) for (utc, _), row in zip(UTC_ROWS, ROWS, strict=True)]
    ),
    "zone in a title": lines("Time zone:,UTC\ntime,kW", UTC_ROWS),
    "zone in a remark": lines("All times are in UTC\ntime,kW", UTC_ROWS),
    "zone named in part": "Time zone: Eastern Norway\n" + CLEAN,
    "zone of the day of export": "Exported 2024-02-01 12:00 UTC\n" + CLEAN,
    "American zone in the header": lines(
        "time (EST),kW", [(f"{time.tz_convert('America/New_York'):%F %R}", kw) for time, kw in PAIRS]
    ),
    "unit in a sentence": lines("Consumption in kW\ntime,value", ROWS),
    "units under several lines": lines("Export 1\n;SN 21\n;Power\nyyyy-MM-dd HH:mm;kW", ROWS, ";"),
    "each date once": lines("date,time,kW", [("" if t.hour else t.date(), f"{t:%R}", kw) for t, kw in PAIRS]),
    "hour 1 and minute 60": lines(
        "year,month,day,hour,minute,kW", [(f"{t:%Y,%m,%d}", t.hour + 1, 60, kw) for t, kw in PAIRS]
    ),
    "hour 1 and minute 0": lines(
        "year,month,day,hour,minute,kW", [(f"{t:%Y,%m,%d}", t.hour + 1, 0, kw) for t, kw in PAIRS]
    ),
    "the report's end in every row": lines(
        "Date de fin;Horodate;Valeur;Unite",
        [("2024-01-15", (time + pd.Timedelta(hours=1)).isoformat(), kw, "kW") for time, kw in PAIRS],
        ";",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_table(save, form):
    series = read_series(save(FORMS[form]), default_timezone=ZONE)
    assert_reads_as(series)
    assert not series.warnings


def test_a_gzip_archive_is_refused_if_cut_short_or_too_large(save, monkeypatch):
    with refused("cut short"):
        read_series(save(FORMS["gzip"][:-30]))
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    with refused("unpacks to more"):
        read_series(save(FORMS["gzip"]))


@pytest.mark.parametrize("days", [20, 366])
def test_dates_that_a_spreadsheet_swapped_are_swapped_back(save, days):
    """Over a whole year they leave no gap, and only change places."""
    times = pd.date_range("2024-01-01", periods=days, freq="D")
    cells = [f"{t:%d/%m/%Y}" if t.day > 12 else t.replace(month=t.day, day=t.month).to_pydatetime() for t in times]
    series = read_series(save(workbook(data=[("time", "kW"), *zip(cells, range(days), strict=True)])), timezone="UTC")
    assert_reads_as(series, times.tz_localize("UTC"), range(days))
    assert said(series.warnings, "swapped back")


def test_two_forms_of_date_that_meet_on_the_13th_are_not_swapped(save):
    rows = clean_rows()[:24] + clean_rows("%d/%m/%Y %H:%M")[24:]
    assert_reads_as(read_series(save(lines("time,kW", rows)), timezone=ZONE))


def test_whole_days_show_what_their_stamps_mark(save):
    ends = save(lines("time,kW", [(time + QUARTER, 1) for time in QUARTERS]))
    series = read_series(ends)
    assert series.start == QUARTERS[0]
    assert said(series.warnings, "taken to mark the ends")
    assert read_series(ends, stamps="start").start == QUARTERS[1]
    starts = save(lines("Horodate;Valeur", [(time, 1) for time in QUARTERS], ";"))
    assert said(read_series(starts, unit="kW").warnings, 'stamps = "start"')


def test_a_day_of_fifty_periods_may_lack_its_last(save):
    rows = [("2024-10-27", period, period) for period in range(1, 50)]
    series = read_series(save(lines("Settlement Date,Settlement Period,kW", rows)))
    assert_reads_as(series, pd.date_range("2024-10-26 23:00Z", periods=49, freq="30min"), range(1, 50))


def test_energyplus_writes_no_year_and_stamps_the_ends(save):
    rows = [(f" {time:%m/%d}  {time.hour + 1:02}:00:00", kw) for time, kw in PAIRS]
    series = read_series(save(lines("Date/Time,Electricity:Facility [kW](Hourly)", rows)), timezone=ZONE)
    assert_reads_as(series, [time.replace(year=2001) for time in TIMES])
    assert said(series.notes, "no year")


def test_an_abbreviation_is_that_of_the_study_s_zone_if_it_has_it(save):
    path = save("time,kW\n2024-01-15 08:00 CST,1\n2024-01-15 09:00 CST,1\n")
    assert [read_series(path, default_timezone=zone).start.hour for zone in ("Asia/Shanghai", ZONE)] == [0, 14]


def test_the_name_of_winter_time_in_summer_is_warned_of(save):
    text = "time,kW\n2024-07-15 08:00 CET,1\n2024-07-15 09:00 CET,1\n"
    assert said(read_series(save(text)).warnings, "CET in summer")
    assert not read_series(save(text.replace("-07-", "-01-"))).warnings


def test_readings_logged_on_change_hold_until_the_next(save):
    seconds = np.cumsum(np.random.default_rng(0).integers(5, 200, 300))
    kw = 1.0 + np.arange(300) % 5
    kw[-1] = 0
    series = read_series(save(lines("last_changed,kW", zip(1705276800 + seconds, kw, strict=True))))
    assert (series.gaps, series.energy_kwh) == ([], pytest.approx(kw[:-1] @ np.diff(seconds) / 3600))


@pytest.mark.parametrize(
    ("unit", "kw"), [("kWh/h", 4), ("MWh/h", 4000), ("MWel", 4000), ("MWhe", 16_000), ("k_wh", 16), ("K W", 4)]
)
def test_a_unit_in_an_unusual_spelling(save, unit, kw):
    assert read_series(save(lines(f"time,load ({unit})", [(time, 4) for time in QUARTERS]))).mean == kw


@pytest.mark.parametrize("unit", ["kW/h", "万kW", "1000 kWh", "'000 kWh", "MW x1000"])
def test_a_doubtful_unit_is_asked_for(save, unit):
    with refused("--unit"):
        read_series(save(lines(f"time,load ({unit})", ROWS)))


def test_each_column_has_the_unit_beside_it(save):
    path = save(lines("time,power,unit,energy,unit", [(time, 4, "kW", 1, "kWh") for time in QUARTERS]))
    assert [read_series(path, column=column).mean for column in ("power", "energy")] == [4, 4]


def test_a_logger_s_sign_for_no_value_is_a_gap(save):
    series = read_series(save(lines("time,kW", [(t, -9999 if t.hour == 3 else 2) for t in QUARTERS])))
    assert (series.mean, len(series.gaps)) == (2, 1)
    assert said(series.warnings, "-9999 in 4 readings")


def test_a_load_that_is_never_positive_is_warned_of(save):
    assert said(read_series(save(lines("time,kW", [(time, -kw) for time, kw in ROWS]))).warnings, "check the sign")


def test_a_column_and_a_channel_are_chosen_together(save):
    path = save(lines("dataid,time,car_kw,grid_kw", [(home, t, 1, home) for t in QUARTERS for home in (61, 64)]))
    with refused("'61', '64'.*--channel"):
        read_series(path, column="grid")
    assert read_series(path, column="grid", channel="64").mean == 64


@pytest.mark.parametrize("option", ["channel", "column"])
def test_a_channel_is_read_alone_even_if_no_time_repeats(save, option):
    path = save(lines("meter,time,kW", [("North" if time.hour < 6 else "South", time, 1) for time in QUARTERS]))
    assert read_series(path, **{option: "North"}).energy_kwh == 6


def test_a_channel_may_be_named_like_the_column_that_lists_it(save):
    rows = [(time, part, price) for time in QUARTERS for part, price in (("MCC", 2), ("LMP", 70))]
    path = save(lines("INTERVALSTARTTIME_GMT,LMP_TYPE,VALUE", rows))
    assert read_series(path, "prices", column="LMP").mean == pytest.approx(0.07)


@pytest.mark.parametrize(
    ("pattern", "cell"),
    [
        ("(dd:hh:mm)", "01:02:30"),
        ("(hh:mm:ss)", "26:30:00"),
        ("(min:sec)", "1590:00"),
        ("(ms)", "95400000"),
        ("", "26 Std. 30 Min."),
        ("", "26h30"),
    ],
)
def test_a_duration_follows_the_pattern_in_its_header(save, pattern, cell):
    frame = read_sessions(save(f"start,duration {pattern},kWh\n2024-01-15 18:30,{cell},20\n")).frame
    assert (frame.departure - frame.arrival).tolist() == [pd.Timedelta(hours=26.5)]


def test_a_plain_number_under_a_pattern_has_no_unit(save):
    with refused("--duration-unit"):
        read_sessions(save("start,duration (h:m),kWh\n2024-01-15 18:30,0.52,20\n"))


def test_a_meter_s_readings_are_not_a_session_s_energy(save):
    stay = "2024-01-15 18:30,2024-01-16 07:00"
    both = f"Startzeit,Endzeit,Anfangszählerstand (kWh),Endzählerstand (kWh),Energie (kWh)\n{stay},100,120,20\n"
    assert read_sessions(save(both)).energy_kwh == 20
    alone = f"startTimestamp,stopTimestamp,startValue,stopValue\n{stay},40000,60000\n"
    assert read_sessions(save(alone), unit="Wh").energy_kwh == 20
