from datetime import date, datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest

from v2glab.calendars import Calendar
from v2glab.errors import InputError
from v2glab.profiles.loads import campus_load_kw, house_load_kw
from v2glab.profiles.solar import Array, output_per_kw
from v2glab.profiles.spot import spot_per_kwh
from v2glab.profiles.weather import GREENWICH, Climate, place_of
from v2glab.profiles.years import by_years, whole_year
from v2glab.timeline import Timeline

ZONE = "Australia/Adelaide"
YEAR, CLIMATE, CALENDAR = whole_year(2021, ZONE), Climate.typical(*place_of(ZONE)), Calendar("AU-SA")


def mean_by(values, keys):
    return pd.Series(values).groupby(np.asarray(keys)).mean()


def test_a_zone_gives_its_citys_place():
    assert place_of(ZONE) == pytest.approx((-34.92, 138.58), abs=0.01)
    assert place_of("America/Los_Angeles") == pytest.approx((34.05, -118.24), abs=0.02)
    assert place_of("UTC") == GREENWICH


@pytest.mark.parametrize("step_min", [5, 7, 60, 1440])
def test_any_period_and_step_is_a_slice_of_its_years(step_min):
    fine, coarse = (
        Timeline(datetime.fromisoformat("2020-12-28T10:00+10:30"), 10_080 // minutes, minutes, ZONE)
        for minutes in (15, step_min)
    )
    fine_c = by_years(fine, CLIMATE.temperature_c)
    np.testing.assert_allclose(fine_c[-100:], CLIMATE.temperature_c(YEAR)[228:328])
    assert by_years(coarse, CLIMATE.temperature_c).mean() == pytest.approx(fine_c.mean())


def test_a_campus_has_its_yearly_energy_and_peak_and_rests_on_free_days():
    load_kw = campus_load_kw(YEAR, CALENDAR, CLIMATE, 11e6, 2300)
    assert (load_kw.sum() / 4, load_kw.max()) == pytest.approx((11e6, 2300))
    noon_kw = mean_by(load_kw[YEAR.clock_h == 12], YEAR.times.dayofweek[YEAR.clock_h == 12])
    assert noon_kw[:5].min() > 1.3 * noon_kw[5:].max()
    with pytest.raises(InputError, match="cannot peak at 1,000 kW"):
        campus_load_kw(YEAR, CALENDAR, CLIMATE, 11e6, 1000)


def test_pv_has_its_yield_and_follows_the_sun_not_the_clock():
    output = output_per_kw(Array(annual_kwh_per_kw=1725), CLIMATE, YEAR)
    assert output.sum() / 4 == pytest.approx(1725)
    assert 0 == output.min() < 0.85 < output.max() <= 1
    month, middle_h = YEAR.times.month, YEAR.clock_h + 0.125
    noon_h = mean_by(output * middle_h, month) / mean_by(output, month)
    assert (noon_h[1], noon_h[6]) == pytest.approx((13.4, 12.25), abs=0.2)  # solar noon, with and without summer time
    assert mean_by(output, month)[1] > 1.3 * mean_by(output, month)[6]


def test_an_array_that_faces_the_pole_yields_less_and_an_impossible_yield_is_refused():
    make = partial(output_per_kw, climate=CLIMATE, year=YEAR)
    assert make(Array(azimuth_deg=180)).sum() < 0.7 * make(Array()).sum()
    with pytest.raises(InputError, match="cannot give 4,000 kWh per kW"):
        make(Array(annual_kwh_per_kw=4000))


def test_houses_use_their_energy_and_peak_in_the_evening_all_year():
    timeline, annual_kwh = Timeline.of_days(date(2021, 1, 1), 365, 60, ZONE), np.linspace(2000, 6000, 30)
    load_kw = house_load_kw(timeline, CALENDAR, CLIMATE, annual_kwh)
    np.testing.assert_allclose(load_kw.sum(axis=0), annual_kwh, rtol=0.04)
    for month in (1, 7):
        steps = timeline.times.month == month
        assert mean_by(load_kw[steps].sum(axis=1), timeline.clock_h[steps]).idxmax() in (18, 19, 20)


def test_more_houses_and_more_days_contain_the_fewer():
    few = house_load_kw(Timeline.of_days(date(2021, 4, 4), 1, 15, ZONE), CALENDAR, CLIMATE, np.full(3, 3000.0))
    many = house_load_kw(Timeline.of_days(date(2021, 4, 3), 3, 15, ZONE), CALENDAR, CLIMATE, np.full(9, 3000.0))
    assert len(few) == 100
    np.testing.assert_allclose(many[96:196, :3], few)


def test_the_spot_price_has_its_mean_an_evening_peak_and_spikes():
    price = spot_per_kwh(YEAR, CALENDAR, CLIMATE, 0.1)
    assert price.mean() == pytest.approx(0.1)
    assert 17 <= mean_by(price, YEAR.clock_h).idxmax() <= 20
    assert price.max() > 1 > 0.3 > np.percentile(price, 99)
