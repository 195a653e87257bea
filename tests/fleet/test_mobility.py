from dataclasses import fields, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from v2glab.calendars import Calendar
from v2glab.chance import Spread
from v2glab.errors import InputError
from v2glab.fleet.mobility import CAMPUS, Driving, Homecomings, Stays, Visits
from v2glab.timeline import Timeline

ALL_DAY = Spread.evenly(0, 24)
HABITS = {
    "home": Homecomings(plug_share=0.4),
    "home at all hours": Homecomings(departure_h=ALL_DAY, arrival_h=ALL_DAY),
    "workplace": Visits(attendance_sd=0.2),
    "shifts": Visits((1, 1, 1), arrival_h=ALL_DAY, stay_h=Spread.evenly(0.1, 24)),
    "campus": CAMPUS,
}


def stays(habits, timeline, vehicles, seed=0, usable_kwh=40.0):
    return habits.stays(timeline, Calendar(), np.full(vehicles, usable_kwh), seed).from_start(False)


def table(found):
    return pd.DataFrame({column.name: getattr(found, column.name) for column in fields(Stays)})


@given(
    st.sampled_from(list(HABITS)),
    st.integers(0, 2**40),
    st.sampled_from(["Europe/Oslo", "Australia/Lord_Howe", "America/Santiago"]),
    st.sampled_from([date(2021, 3, 25), date(2021, 9, 1), date(2021, 10, 1), date(2021, 10, 28)]),
)
def test_a_vehicles_stays_never_overlap(habits, seed, zone, start):
    found = stays(HABITS[habits], Timeline.of_days(start, 12, 30, zone), 40, seed)
    same_vehicle = np.diff(found.vehicle) == 0
    assert (found.departure_h > found.arrival_h).all()
    assert (found.arrival_h[1:] >= found.departure_h[:-1])[same_vehicle].all()


@pytest.mark.parametrize("habits", HABITS.values(), ids=HABITS)
def test_a_larger_fleet_contains_the_smaller(habits):
    timeline = Timeline.of_days(date(2021, 3, 1), 14, 30)
    small, large = (table(stays(habits, timeline, vehicles)) for vehicles in (7, 50))
    assert len(small) > 20
    pd.testing.assert_frame_equal(large[large.vehicle < 7], small)
    assert not table(stays(habits, timeline, 7, seed=1)).equals(small)


@pytest.mark.parametrize("habits", [Homecomings(), CAMPUS])
def test_a_longer_period_contains_the_shorter(habits):
    month = table(stays(habits, Timeline.of_days(date(2021, 3, 1), 30, 15), 20))
    day = table(stays(habits, Timeline.of_days(date(2021, 3, 10), 1, 60), 20))
    within = month[month.arrival_h // 24 == 9]
    np.testing.assert_allclose(within.departure_h - 9 * 24, day.departure_h)
    np.testing.assert_allclose(within.need_kwh, day.need_kwh)


@pytest.mark.parametrize(("start", "night_h"), [(date(2021, 3, 27), 13), (date(2021, 10, 30), 15)])
def test_stays_follow_the_wall_clock_across_a_clock_change(start, night_h):
    habits = Visits((1, 1, 1), arrival_h=Spread.evenly(18, 18), stay_h=Spread.evenly(14, 14))
    timeline = Timeline.of_days(start, 3, 15, "Europe/Oslo")
    found = stays(habits, timeline, 1)
    assert timeline.clock_h[np.round(found.arrival_h * 4).astype(int)].tolist() == [18, 18, 18]
    assert (found.departure_h - found.arrival_h).tolist() == pytest.approx([night_h, 14, 14])


def test_attendance_follows_the_kind_of_day_to_within_one_vehicle():
    timeline = Timeline.of_days(date(2021, 3, 1), 21, 30, "Australia/Adelaide")
    found = CAMPUS.stays(timeline, Calendar("AU-SA", (("03-01", "03-12"),)), np.full(874, 30.0), 0).from_start(False)
    counts = pd.Series(found.date).value_counts()
    teaching, adelaide_cup, saturday, out_of_term = (counts[f"2021-03-{day:02}"] for day in (2, 8, 13, 16))
    assert teaching == 874
    assert {adelaide_cup, saturday} <= {5, 6}
    assert out_of_term in (334, 335)


def test_about_69_percent_of_a_campus_fleet_is_parked_at_once():
    found, hours = stays(CAMPUS, Timeline.of_days(date(2021, 3, 1), 1, 30), 10_000), np.arange(24)[:, None]
    parked = ((found.arrival_h <= hours) & (hours < found.departure_h)).sum(axis=1)
    assert parked.max() / 10_000 == pytest.approx(0.69, abs=0.015)


def test_plugging_in_less_often_moves_the_same_energy_in_fewer_stays():
    timeline = Timeline.of_days(date(2021, 1, 1), 365, 60)
    daily, seldom = (stays(Homecomings(plug_share=share), timeline, 30, usable_kwh=90.0) for share in (1, 0.2))
    assert len(seldom.vehicle) < 0.35 * len(daily.vehicle)
    assert seldom.need_kwh.sum() == pytest.approx(daily.need_kwh.sum(), rel=0.01)


def test_needs_keep_their_mean_and_bounds_and_fit_the_battery():
    habits = replace(CAMPUS, driving=Driving(need_kwh=Spread(18.9, 6, 8, 30)))
    timeline = Timeline.of_days(date(2021, 3, 1), 5, 30)
    need_kwh = stays(habits, timeline, 5000).need_kwh
    assert (need_kwh.mean(), need_kwh.std()) == pytest.approx((18.9, 6), abs=0.2)
    assert 8 <= need_kwh.min() < need_kwh.max() <= 30
    assert stays(habits, timeline, 100, usable_kwh=9.0).need_kwh.max() == 9


def test_those_already_plugged_in_ask_for_the_share_of_their_need_that_is_left():
    early = Stays(np.arange(2), np.zeros(2, "datetime64[D]"), np.array([-6.0, 1]), np.array([2.0, 3]), np.full(2, 8.0))
    assert early.from_start(True).need_kwh.tolist() == [2, 8]
    assert early.from_start(False).vehicle.tolist() == [1]


def test_too_many_vehicle_days_are_refused():
    with pytest.raises(InputError, match="vehicle-days"):
        stays(CAMPUS, Timeline.of_days(date(2021, 1, 1), 365, 60), 200_000)
