from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from v2glab.economics import Charge, Tariff, Window
from v2glab.errors import InputError
from v2glab.timeline import Timeline

MONDAY = date(2021, 3, 1)
WEEK = Timeline.of_days(MONDAY, 7, 30, "Europe/Oslo")
YEAR = Timeline.of_days(date(2021, 1, 1), 365, 60, "Europe/Oslo")


def cost(timeline, net_kw, per, rate=1.0, holidays=(), **keys):
    tariff = Tariff([Charge("item", per, rate, **keys)], timeline, holidays=holidays)
    return tariff.bill(np.broadcast_to(net_kw, timeline.steps)).total


def spikes(timeline, peaks_kw):
    net_kw = pd.Series(1.0, timeline.times)
    for stamp, peak_kw in peaks_kw.items():
        net_kw[pd.Timestamp(stamp, tz=timeline.timezone)] = peak_kw
    return net_kw.to_numpy()


@pytest.mark.parametrize(
    ("window", "hours"),
    [
        (Window(), 168),
        (Window("07:00-17:00", "weekdays"), 50),
        (Window("07:00-17:00", "weekdays", outside=True), 118),
        (Window("22:00-07:00"), 63),
        (Window("22:00-00:00", ["Sat", "sunday"]), 4),
        (Window(["7-14", "20:00–22:00"], "weekends"), 18),
        (Window("00:00-24:00", "Mon, Tue"), 48),
        (Window("07:10-07:20"), 7 / 6),
        (Window(season="12-01 to 03-02"), 48),
        (Window(months=[4]), 0),
    ],
)
def test_a_window_holds_its_hours(window, hours):
    assert cost(WEEK, 1, "kWh", window=window) == pytest.approx(hours)


def test_a_window_across_midnight_goes_by_each_moments_own_date():
    price = Tariff([Charge("night", "kWh", 1, Window("22:00-07:00", "weekdays"))], WEEK).prices().import_per_kwh
    assert price[::2].reshape(7, 24)[[0, 4, 5], [3, 23, 3]].tolist() == [1, 1, 0]


@pytest.mark.parametrize(("day", "night_h"), [(date(2021, 3, 28), 5), (date(2021, 10, 31), 7)])
@pytest.mark.parametrize("step_min", [15, 60])
def test_a_day_on_which_the_clocks_change_is_one_day_with_an_odd_night(day, night_h, step_min):
    timeline = Timeline.of_days(day, 1, step_min, "Europe/Oslo")
    assert cost(timeline, 1, "kWh", window=Window("00:00-06:00")) == pytest.approx(night_h)
    assert cost(timeline, 1, "kWh", window=Window("06:00-09:00")) == pytest.approx(3)
    assert cost(timeline, 1, "day") == pytest.approx(1)


@given(st.integers(0, 1439), st.integers(1, 1439), st.sampled_from([7, 30, 60, 300, 1440]), st.integers(0, 59))
def test_any_window_on_any_steps_equals_a_count_of_its_minutes(start, length, step_min, minute):
    timeline = Timeline.of_days(datetime(2021, 4, 2, 5, minute), 4, step_min, "Australia/Adelaide")
    hours = "{}:{:02}-{}:{:02}".format(*divmod(start, 60), *divmod((start + length) % 1440, 60))
    net_kw = np.random.default_rng(0).uniform(0, 9, timeline.steps)
    minutes = Timeline(timeline.start, timeline.steps * step_min, 1, timeline.timezone).times
    inside = ((minutes.hour * 60 + minutes.minute - start) % 1440 < length) & (minutes.dayofweek > 4)
    expected = np.repeat(net_kw, step_min)[inside].sum() / 60
    assert cost(timeline, net_kw, "kWh", window=Window(hours, "weekends")) == pytest.approx(expected)


@pytest.mark.parametrize(("days", "count"), [("weekdays", 23), ("workdays", 21), ("non-workdays", 10), ("holidays", 2)])
def test_public_holidays_are_no_workdays(days, count):
    march = Timeline.of_days(MONDAY, 31, 60, "Australia/Adelaide")  # with Adelaide Cup Day on the 8th
    assert cost(march, 0, "day", holidays=["AU-SA", date(2021, 3, 9)], window=Window(days=days)) == pytest.approx(count)


def test_imports_exports_and_net_energy_have_their_own_rates():
    net_kw = np.resize([4.0, -2.0], WEEK.steps)
    assert cost(WEEK, net_kw, "kWh", 0.1, loss_factor=1.05) == pytest.approx(336 * 0.105)
    assert cost(WEEK, net_kw, "kWh-exported", -0.03) == pytest.approx(-168 * 0.03)
    assert cost(WEEK, net_kw, "kWh-net", 0.1) == pytest.approx(16.8)


def test_each_month_can_have_its_own_rate():
    bill = Tariff([Charge("item", "day", range(1, 13))], YEAR).bill(np.zeros(YEAR.steps))
    assert bill.by_month[[0, 1, 11]] == pytest.approx([31, 56, 372])
    assert bill.months[1] == "2021-02"


def test_the_spot_price_is_charged_on_imports_and_paid_for_exports():
    spot, net_kw = np.random.default_rng(0).normal(0.1, 0.2, (2, WEEK.steps))
    charges = [Charge("buy", "kWh", "spot", loss_factor=1.1), Charge("sell", "kWh-exported", "spot")]
    items = Tariff(charges, WEEK, spot_per_kwh=spot).bill(net_kw).items
    assert items == pytest.approx({"buy": 0.55 * spot @ net_kw.clip(0), "sell": 0.5 * spot @ net_kw.clip(None, 0)})


@pytest.mark.parametrize("power_kw", [3, -2])
def test_a_quadratic_price_rises_with_the_power(power_kw):
    price = 0.036 * power_kw**2 + 0.1413 * power_kw + 0.4
    assert cost(WEEK, power_kw, "kWh-net", 0.4, rate_per_kw=0.1413, rate_per_kw2=0.036) == pytest.approx(
        168 * power_kw * price
    )


PEAKS_KW = {"2021-01-31 23:00": 9, "2021-02-01 00:00": 5, "2021-06-10 18:00": 7, "2021-07-10 18:00": 4}


@pytest.mark.parametrize(
    ("per", "keys", "expected"),
    [
        ("kW-month", {}, 9 + 5 + 7 + 4 + 8),
        ("kW-month", {"window": Window("17:00-21:00")}, 7 + 4 + 10),
        ("kW-month", {"window": Window(months=[6, 7, 8])}, 7 + 4 + 1),
        ("kW-month", {"window": Window(months=[6, 7, 8]), "peak_over": "season"}, 3 * 7),
        ("kW-month", {"window": Window(months=[6, 7, 8]), "peak_over": "year"}, 12 * 7),
        ("kW-month", {"window": Window(months=[6, 7, 8]), "minimum_demand": 5}, 7 + 5 + 5),
        ("kW-month", {"window": Window(season="06-16 to 07-31")}, 0.5 + 4),
        ("kW-day", {"window": Window(months=[1, 2])}, 31 * 9 + 28 * 5),
        ("kW-day", {"peak_over": "day"}, 9 + 5 + 7 + 4 + 361),
        ("kW-year", {}, 9),
        ("month", {}, 12),
        ("year", {}, 1),
    ],
)
def test_demand_goes_by_window_month_and_season(per, keys, expected):
    assert cost(YEAR, spikes(YEAR, PEAKS_KW), per, **keys) == pytest.approx(expected)


def test_a_years_peak_spans_the_new_year():
    timeline = Timeline.of_days(date(2021, 7, 1), 365, 60)
    assert cost(timeline, spikes(timeline, {"2022-02-01 12:00": 6}), "kW-year") == pytest.approx(6)


def test_part_of_a_month_pays_its_share():
    timeline = Timeline.of_days(date(2021, 1, 29), 10, 60)
    assert cost(timeline, spikes(timeline, {"2021-01-30 12:00": 6}), "kW-month") == pytest.approx(6 * 3 / 31 + 7 / 28)


def test_kva_count_the_reactive_power_and_exports_are_no_demand():
    tariff = Tariff([Charge("kva", "kVA-day", 1), Charge("kw", "kW-day", 1)], WEEK)
    bill = tariff.bill(np.resize([4.0, -20.0], WEEK.steps), np.full(WEEK.steps, -3.0))
    assert bill.items == pytest.approx({"kva": 35, "kw": 28})


MIXED = [
    Charge("day", "kWh", 0.2, Window("07:15-22:00"), loss_factor=1.05),
    Charge("feed-in", "kWh-exported", -0.05),
    Charge("levy", "kWh-net", 0.01),
    Charge("demand", "kVA-month", 9, Window(days="weekdays")),
    Charge("supply", "day", 1),
]
RISING = [Charge(per, per, 0.1, rate_per_kw=0.02, rate_per_kw2=0.003) for per in ("kWh", "kWh-exported", "kWh-net")]


def test_many_meters_are_billed_as_each_alone():
    tariff, (net_kw, net_kvar) = Tariff(MIXED + RISING, YEAR), np.random.default_rng(0).normal(1, 2, (2, YEAR.steps, 3))
    alone = [tariff.bill(kw, kvar).amounts for kw, kvar in zip(net_kw.T, net_kvar.T, strict=True)]
    assert tariff.bill(net_kw, net_kvar).amounts == pytest.approx(np.stack(alone, axis=-1))


@pytest.mark.parametrize("charges", [MIXED, MIXED + RISING])
def test_marginal_prices_are_the_slope_of_the_energy_charges(charges):
    tariff, net_kw = Tariff(charges, WEEK), np.random.default_rng(0).normal(0, 3, WEEK.steps)
    prices, nudge = tariff.prices(net_kw), 1e-5 * np.eye(WEEK.steps)
    above, below = (tariff.energy_cost(net_kw[:, None] + sign * nudge) for sign in (1, -1))
    slope = (above - below) / (2e-5 * WEEK.step_h)
    assert np.where(net_kw > 0, prices.import_per_kwh, prices.export_per_kwh) == pytest.approx(slope, abs=1e-6)
    assert prices.cost(net_kw, WEEK.step_h) == pytest.approx(tariff.energy_cost(net_kw))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Window("7am-5pm"), "span of hours"),
        (lambda: Window("07:00-07:00"), "span of hours"),
        (lambda: Window("07:00-24:30"), "span of hours"),
        (lambda: Window(days="weekday"), "Did you mean 'weekdays'"),
        (lambda: Window(months=[0]), "1 to 12"),
        (lambda: Window(season="31-03 to 15-11"), "month first"),
        (lambda: Window(outside=True), "hours or days"),
        (lambda: Charge("a", "kwh", 1), "Did you mean 'kWh'"),
        (lambda: Charge("a", "kWh", [1, 2]), "twelve"),
        (lambda: Charge("a", "kWh", np.nan), "finite"),
        (lambda: Charge("a", "day", "spot"), "for energy"),
        (lambda: Charge("a", "kWh", 1, peak_over="day"), "demand charge"),
        (lambda: Charge("a", "kW-month", 1, peak_over="season"), "months or a season"),
        (lambda: Charge("a", "day", 1, Window("7-9")), "cannot have hours"),
        (lambda: Tariff(MIXED[:1] * 2, WEEK), "name of its own"),
        (lambda: Tariff([Charge("a", "kWh", "spot")], WEEK), "none is given"),
        (lambda: Tariff([Charge("a", "kWh", 1, Window(days="workdays"))], WEEK, holidays="XX"), "no country"),
        (lambda: Tariff(MIXED, WEEK).bill(np.zeros(5)), "336 steps"),
        (lambda: Tariff(MIXED, WEEK).bill(np.zeros((336, 2)), np.zeros(336)), "shape of net_kw"),
    ],
)
def test_a_faulty_tariff_is_refused_with_its_cause(make, words):
    with pytest.raises(InputError, match=words):
        make()
