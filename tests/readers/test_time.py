"""Every way of writing time gives the same instants."""

import numpy as np
import pandas as pd
import pytest

from tests.readers.samples import CLEAN, KW, TIMES, ZONE, assert_reads_as, clean_rows, lines, refused, said
from v2glab.readers import read_series

HOUR = pd.Timedelta(hours=1)


def stamped(write, header="time,kW", times=TIMES, values=KW):
    return lines(header, [(write(time), kw) for time, kw in zip(times, values, strict=True)])


def by_day(header):
    return lines(",".join(["date", *header]), [(TIMES[24 * day].date(), *KW[24 * day :][:24]) for day in range(3)])


def excel(time):
    return (time.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


FORMATS = [
    "%Y-%m-%dT%H:%M:%S.%f",
    "%Y/%m/%d %H:%M:%S",
    "%Y%m%d%H%M",
    "%Y%m%d%H",
    "%Y%m%dT%H%M%S",
    "%d.%m.%Y %H.%M",
    "%d/%m/%Y %H:%M",
    "%d-%m-%y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%Y %I%p",
    "%d-%b-%Y %H:%M",
    "%d%b%Y:%H:%M:%S",
    '"%B %d, %Y at %I:%M %p"',
    '"%a, %d %b %Y %H:%M:%S"',
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d/%m/%Y",
    "%d. Januar %Y %H:%M Uhr",
    "%d janv. %Y %Hh%M",
    "%Y年%m月%d日 %H:%M",
]
LOCAL = {
    **{form: lines("time,kW", clean_rows(form)) for form in FORMATS},
    "hour and quarter": stamped(lambda t: f"{t.date()},{t.hour + 1},1", "Date,Hour,Interval,kW"),
    "unpadded": stamped(lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:00"),
    "bare midnight": CLEAN.replace(" 00:00", ""),
    "mixed forms": stamped(lambda t: f"{t:%d.%m.%Y %H:%M}" if t.hour % 2 else f"{t:%Y-%m-%d %H:%M}"),
    "excel": stamped(lambda t: round(excel(t), 6)),
    "excel to five places": stamped(lambda t: round(excel(t), 5)),
    "excel date and time": stamped(lambda t: f"{int(excel(t))},{t.hour / 24}", "date,time,kW"),
    "date and time": stamped(lambda t: f"{t:%d/%m/%Y,%I:%M %p}", "Date,Time,kW"),
    "date and packed time": stamped(lambda t: f"{t:%Y%m%d},{t.hour * 100}", "Date,Time,kW"),
    "date and hour from 0": stamped(lambda t: f"{t.date()},{t.hour}", "Date,Hour,kW"),
    "date and hour from 1": stamped(lambda t: f"{t.date()},{t.hour + 1}", "Date,Hour,kW"),
    "am and pm apart": stamped(lambda t: f"{t:%d/%m/%Y,%I:%M,%p}", "Date,Time,AM/PM,kW"),
    "am and pm after a stamp": stamped(lambda t: f"{t:%d/%m/%Y %I:%M,%p}", "Time,,kW"),
    "hour after the date": stamped(lambda t: f"{t:%FT%H}"),
    "hour ending after the date": stamped(lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}", "Date (HE),kW"),
    "date and labelled hour": stamped(lambda t: f"{t.date()},HE{t.hour + 1:02}", "Date,Hour,kW"),
    "hour and tariff band": stamped(lambda t: f"{t.date()},{t.hour + 1},{t.hour // 8 + 1}", "Fecha,Hora,Periodo,kW"),
    "date and period": stamped(lambda t: f"{t:%Y%m%d},{t.hour + 1}", "Date,Period,kW"),
    "date and range": stamped(lambda t: f"{t.date()},{t:%H:%M}-{t + HOUR:%H:%M}", "Date,Time,kW"),
    "date and hours": stamped(lambda t: f"{t.date()},{t:%H} - {t + HOUR:%H}", "Date,Hours,kW"),
    "calendar columns": stamped(lambda t: f"{t.year},{t.month},{t.day},{t.hour},0", "Year,Month,Day,Hour,Minute,kW"),
    "calendar and time": stamped(lambda t: f"{t.year},{t.month},{t.day},{t:%H:%M}", "Year,Month,Day,Time,kW"),
    "range": stamped(lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "short range": stamped(lambda t: f"{t:%d.%m.%Y %H:%M}-{t + HOUR:%H:%M}"),
    "from and to": stamped(lambda t: f"{t + HOUR:%F %R},{t:%F %R}", "to,from,kW"),
    "inclusive end": stamped(lambda t: f"{t:%F,%R,%H:59}", "date,start time,end time,kW"),
    "named end": stamped(lambda t: f"{t + HOUR:%F %R}", "Interval End,kW"),
    "end at 00:00 of the same date": stamped(lambda t: f"{t.date()},{t + HOUR:%R}", "date,time,kW"),
    "the same, newest first": stamped(lambda t: f"{t.date()},{t + HOUR:%R}", "date,time,kW", TIMES[::-1], KW[::-1]),
    "end at 24:00": stamped(lambda t: f"{t.date()} {t.hour + 1}:00"),
    "day to a row": by_day([f"{hour:02}:00" for hour in range(24)]),
    "day to a row, by ends": by_day([f"{(hour + 1) % 24}:00" for hour in range(24)]),
    "day to a row, by ranges": by_day([f"{hour:02}:00 - {(hour + 1) % 24:02}:00" for hour in range(24)]),
    "day to a row, by numbers": by_day([str(hour + 1) for hour in range(24)]),
    "day to a row, by names": by_day([f"HE{hour + 1:02}" for hour in range(24)]),
    "newest first": lines("time,kW", clean_rows()[::-1]),
}
ABSOLUTE = {
    "offset": stamped(lambda t: t.isoformat()),
    "z": stamped(lambda t: f"{t.tz_convert('UTC'):%FT%TZ}"),
    "western offset": stamped(lambda t: f"{t.tz_convert('America/St_Johns'):%F %R%z}"),
    "abbreviation": stamped(lambda t: f"{t.tz_convert('America/Denver'):%m/%d/%Y %I:%M %p %Z}"),
    "zone name": stamped(lambda t: f"{t:%F %R} Europe/Oslo"),
    "offset and name": stamped(lambda t: f"{t.isoformat()}[Europe/Oslo]"),
    "javascript": stamped(lambda t: f"{t:%a %b %d %Y %T GMT%z} (Central European Standard Time)"),
    "zone column": stamped(lambda t: f"{t:%F %R},{ZONE}", "time,timezone,kW"),
    "utc header": stamped(lambda t: f"{t.tz_convert('UTC'):%F %R}", "time (UTC),kW"),
    "offset header": stamped(lambda t: f"{t:%F %R}", "time (UTC+1),kW"),
    "local and utc": stamped(lambda t: f"{t:%F %R},{t.tz_convert('UTC'):%F %R}", "local_time,utc_time,kW"),
    "iso interval": stamped(lambda t: f"{t.isoformat()}/{(t + HOUR).isoformat()}"),
    **{f"unix 1e{power}": stamped(lambda t, power=power: int(t.timestamp()) * 10**power) for power in (0, 3, 6, 9)},
}


@pytest.mark.parametrize("form", LOCAL)
def test_local_times_in_every_form(save, form):
    series = read_series(save(LOCAL[form]), unit="kW", timezone=ZONE)
    assert_reads_as(series)
    assert not series.warnings


@pytest.mark.parametrize("form", ABSOLUTE)
def test_a_file_that_marks_its_clock_keeps_it(save, form):
    assert_reads_as(read_series(save(ABSOLUTE[form]), default_timezone="Asia/Tokyo"))


def test_the_study_s_zone_is_a_noted_default_and_utc_a_warned_one(save):
    assert said(read_series(save(CLEAN), default_timezone=ZONE).notes, "the study's is assumed: Europe/Oslo")
    assert said(read_series(save(CLEAN)).warnings, "UTC is assumed")
    assert_reads_as(read_series(save(CLEAN), timezone="UTC+1", default_timezone="Asia/Tokyo"))


def test_stamps_can_be_declared_ends(save):
    path = save(stamped(lambda t: f"{t + HOUR:%F %R}"))
    assert said(read_series(path, timezone=ZONE).warnings, "--stamps end")
    assert_reads_as(read_series(path, timezone=ZONE, stamps="end"))


def counted_periods(times):
    numbers = dict(zip(times, times.to_series().groupby(times.date).cumcount() + 1, strict=True))
    return lambda t: f"{t.date()},{numbers[t]}"


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("layout", ["start", "newest first", "end", "end by the old clock", "period", "range", "day"])
def test_both_clock_changes(save, day, layout):
    step = pd.Timedelta(minutes=30)
    times = pd.date_range(day, pd.Timestamp(day) + pd.Timedelta(days=3), freq=step, tz=ZONE, inclusive="left")
    kw = 10.0 + np.arange(len(times)) % 7
    write, header = {
        "end": (lambda t: f"{t + step:%F %R}", "end,kW"),
        "end by the old clock": (lambda t: f"{t.tz_localize(None) + step:%F %R}", "end,kW"),
        "period": (counted_periods(times), "date,period,kW"),
        "range": (lambda t: f"{t:%F %R} - {t + step:%F %R}", "time,kW"),
    }.get(layout, (lambda t: f"{t:%F %R}", "time,kW"))
    text = stamped(write, header, *((times[::-1], kw[::-1]) if layout == "newest first" else (times, kw)))
    if layout == "day":
        rows = [(date, *kw[times.date == date]) for date in np.unique(times.date)]
        text = lines(",".join(["date", *map(str, range(1, 51))]), rows)
    series = read_series(save(text), unit="kW", timezone=ZONE)
    assert_reads_as(series, times, kw)
    assert series.energy_kwh == pytest.approx(kw.sum() / 2)
    assert not series.warnings


def test_hours_numbered_by_the_wall_clock_skip_and_repeat(save):
    for day in ("2024-03-31", "2024-10-27"):
        times = pd.date_range(day, f"{day} 23:00", freq="h", tz=ZONE)
        text = stamped(lambda t: f"{t.date()},{t.hour + 1}", "date,hour ending,kW", times, KW[: len(times)])
        assert_reads_as(read_series(save(text), timezone=ZONE), times, KW[: len(times)])


@pytest.mark.parametrize(("header", "between"), [("Date (HE),kW", " "), ("Date,HE,kW", ",")])
def test_a_starred_hour_is_the_doubled_one(save, header, between):
    times = pd.date_range("2024-11-03", "2024-11-03 23:00", freq="h", tz="America/Edmonton")
    text = stamped(lambda t: f"{t.date()}{between}{t.hour + 1:02}{'*' * t.fold}", header, times, KW[:25])
    assert "02*" in text
    assert_reads_as(read_series(save(text), timezone="America/Edmonton"), times, KW[:25])


def test_a_file_that_ignores_summer_time_is_read_on_standard_time_with_a_warning(save):
    times = pd.date_range("2024-03-30", periods=72, freq="h", tz="Etc/GMT-1")
    series = read_series(save(stamped(lambda t: f"{t:%F %R}", times=times)), timezone=ZONE)
    assert_reads_as(series, times)
    assert said(series.warnings, 'timezone = "UTC+01:00"')
    autumn = stamped(lambda t: f"{t:%F %R}", times=times + pd.Timedelta(days=210))
    assert said(read_series(save(autumn), timezone=ZONE).warnings, "does not double that hour")


def test_dates_that_cannot_be_settled_are_refused_with_the_option(save):
    path = save("time,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")
    with refused(r"ambiguous: '01/02/2024'.*--dates day-first"):
        read_series(path)
    assert [read_series(path, dates=order).start.month for order in ("day-first", "month-first")] == [2, 1]
    assert read_series(save("time (mm/dd/yyyy),kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")).start.month == 1
    assert read_series(save("time,kW\n24/02/03 00:00,1\n24/02/03 01:00,2\n"), dates="year-first").start.day == 3


def test_one_late_row_settles_the_dates(save):
    times = pd.date_range("2024-02-01", "2024-02-13", freq="15min", tz="UTC")
    for form in ("%d/%m/%Y %R", "%m/%d/%Y %R"):
        series = read_series(save(lines("time,kW", [(stamp, 1) for stamp in times.strftime(form)])), timezone="UTC")
        assert list(series.frame.index) == list(times)
        assert not series.warnings


def test_days_that_follow_one_another_settle_the_dates_with_a_warning(save):
    times = TIMES - pd.Timedelta(days=9)
    series = read_series(save(stamped(lambda t: f"{t:%m/%d/%Y %R}", times=times)), timezone=ZONE)
    assert_reads_as(series, times)
    assert said(series.warnings, "month-first")


def test_two_digit_years_come_first_where_only_that_keeps_the_dates_together(save):
    series = read_series(save(lines("time,kW", clean_rows("%y-%m-%d %H:%M"))), timezone=ZONE)
    assert_reads_as(series)
    assert said(series.warnings, "year-first")


def test_dates_that_a_spreadsheet_swapped_are_noticed(save):
    with refused("jump between two orders"):
        read_series(save("time,kW\n13/01/2024 00:00,1\n01/14/2024 00:00,2\n"))
    times = pd.date_range("2024-01-01", "2024-01-20", freq="h")
    swapped = [(f"{t:%Y-%d-%m %R}" if t.day <= 12 else f"{t:%F %R}", 5) for t in times]
    assert said(read_series(save(lines("time,kW", swapped))).warnings, "may be swapped")


def test_a_few_unreadable_times_are_named_and_many_refused(save):
    series = read_series(save(CLEAN.replace("2024-01-13 05:00", "2024-02-30 05:00")), timezone=ZONE)
    assert said(series.warnings, "row 31 (the first is '2024-02-30 05:00')")
    assert len(series.gaps) == 1
    with refused("cannot be read in rows 26"):
        read_series(save(CLEAN.replace("2024-01-13", "2024-13-13")))


def test_an_unknown_zone_is_asked_for(save):
    path = save(stamped(lambda t: f"{t:%F %R} IST"))
    with refused("'IST'.*--timezone"):
        read_series(path)
    assert read_series(path, timezone="Asia/Kolkata").start.isoformat() == "2024-01-11T18:30:00+00:00"
    with refused("Did you mean 'Europe/Oslo'"):
        read_series(save(CLEAN), timezone="Europe/Olso")
