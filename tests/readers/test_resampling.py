import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.readers.samples import CLEAN, KW, ZONE, clean_rows, lines, refused, said
from v2glab.readers import read_series
from v2glab.timeline import Timeline


def period(start, days=1, step_min=60, zone=ZONE):
    return Timeline.of_days(pd.Timestamp(start).to_pydatetime(), days, step_min, zone)


@given(step_min=st.sampled_from([1, 15, 40, 45, 60, 90, 1440]))
def test_resampling_keeps_energy_and_equals_the_mean_by_minutes(save, step_min):
    values = read_series(save(CLEAN), timezone=ZONE).on(period("2024-01-12", 3, step_min)).values
    np.testing.assert_allclose(values[:, 0], np.repeat(KW, 60).reshape(-1, step_min).mean(axis=1))
    assert values.sum() * step_min / 60 == pytest.approx(KW.sum())


def test_a_short_gap_is_bridged_by_a_line_and_reported(save):
    rows = clean_rows()
    profile = read_series(save(lines("time,kW", rows[:5] + rows[7:])), timezone=ZONE).on(period("2024-01-12"))
    np.testing.assert_allclose(profile.values[4:8, 0], np.linspace(KW[4], KW[7], 4))
    assert said(profile.warnings, "2 h from 2024-01-12 05:00")


def test_a_long_gap_is_refused_only_within_the_period(save):
    rows = clean_rows()
    series = read_series(save(lines("time,kW", rows[:24] + rows[30:])), timezone=ZONE)
    with refused("gap of 6 h from 2024-01-13 00:00.*max_gap_h"):
        series.on(period("2024-01-13"))
    assert not series.on(period("2024-01-12")).warnings
    assert series.on(period("2024-01-13"), max_gap_h=6).warnings


def test_a_period_beyond_the_file_is_refused_with_its_span(save):
    with refused("export.dat.*from 2024-01-12 00:00.* to 2024-01-15 00:00.*align = true"):
        read_series(save(CLEAN), timezone=ZONE).on(period("2024-01-14", 2))


@pytest.fixture
def coded_year(save):
    """A year in California whose values spell their own day of the year, weekday and hour."""
    times = pd.date_range("2019-01-01", "2020-01-01", freq="h", tz="America/Los_Angeles", inclusive="left")
    codes = times.dayofyear * 1000 + times.weekday * 100 + times.hour
    return read_series(save(lines("time,kW", zip(times.strftime("%F %R"), codes, strict=True))), timezone=str(times.tz))


def test_align_keeps_season_weekday_and_wall_clock_through_all_clock_changes(coded_year):
    timeline = period("2024-01-01", 366)
    codes, times = coded_year.on(timeline, align=True).values[:, 0], timeline.times
    assert np.all(codes // 100 % 10 == times.weekday)
    assert np.abs((codes // 1000 - times.dayofyear + 182) % 365 - 182).max() <= 5
    assert list(times.hour[codes % 100 != times.hour]) == [2]  # the hour that California skips


def test_align_changes_nothing_where_the_file_covers_the_period(save):
    times = pd.date_range("2024-10-26", periods=73, freq="h", tz=ZONE)
    series = read_series(save(lines("time,kW", zip(times, range(1, 74), strict=True))))
    np.testing.assert_array_equal(series.on(period("2024-10-26", 3), align=True).values[:, 0], range(1, 74))


def test_align_reads_stamps_in_utc_by_the_study_s_wall_clock(save):
    times = pd.date_range("2023-06-01", periods=24 * 30, freq="h", tz=ZONE)
    series = read_series(save(lines("time,kW", zip(times.tz_convert("UTC"), times.hour, strict=True))))
    np.testing.assert_array_equal(series.on(period("2025-06-10"), align=True).values[:, 0], range(24))


def test_align_warns_of_another_season_or_weekday_and_needs_a_whole_day(save):
    profile = read_series(save(CLEAN), timezone=ZONE).on(period("2025-07-07"), align=True)
    np.testing.assert_array_equal(profile.values[:, 0], KW[:24])  # a Friday for a Monday, not the weekend
    assert said(profile.warnings, "lacks the study's season")
    assert said(profile.warnings, "lacks some weekdays")
    with refused("no whole day"):
        read_series(save(lines("time,kW", clean_rows()[:20]))).on(period("2025-07-07"), align=True)


def test_a_series_with_no_year_is_laid_on_the_study_s_in_standard_time(save):
    times = pd.date_range("2001-01-01", periods=8760, freq="h")
    rows = zip(times.month, times.day, times.hour, times.month * 10_000 + times.day * 100 + times.hour, strict=True)
    series = read_series(save(lines("Month,Day,Hour,PV (kW)", rows)), default_timezone=ZONE)
    timeline = period("2023-12-31", 367)
    standard = timeline.times.tz_convert("Etc/GMT-1")
    day = np.where((standard.month == 2) & (standard.day == 29), 28, standard.day)
    np.testing.assert_array_equal(series.on(timeline).values[:, 0], standard.month * 10_000 + day * 100 + standard.hour)
