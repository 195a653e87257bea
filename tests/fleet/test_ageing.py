from datetime import date

import numpy as np
import pytest

from v2glab.fleet import Sessions
from v2glab.fleet.ageing import wear
from v2glab.fleet.batteries import replay
from v2glab.fleet.slots import Slots
from v2glab.timeline import Timeline

STRAIGHT = (0.0, 300.0), (1.0, 1500.0)


def worn(sessions, p_kw, celsius=20.0, days=2, **options):
    timeline = Timeline.of_days(date(2021, 1, 1), days, 15)
    slots = Slots.of(sessions, timeline)
    _, soc = replay(sessions, slots, np.resize(p_kw, len(slots)), timeline.step_h)
    battery_c = np.resize(celsius, timeline.steps).astype(float)
    return wear(sessions, slots, soc, battery_c, timeline.step_h, **options), soc, slots


def arrhenius(celsius):
    return np.exp(-24_500 / 8.314 / (celsius + 273.15))


def test_a_parked_battery_follows_the_closed_form_of_eq_7():
    parked = Sessions.of([3, 30], [10, 41], soc_arrival=0.5, vehicle=0)
    found, _, _ = worn(parked, 0.0, 16.0, calendar_factor=((0.0, 1100.0),))
    assert found.calendar_pct_per_year(10) == pytest.approx(1100 * arrhenius(16) * np.sqrt(87_600) / 10)
    assert 1.2 < found.calendar_pct_per_year(10)[0] < 1.3  # as printed
    assert found.cycle_pct_per_year == 0


def test_cycling_follows_eq_8_in_amperes():
    daily = Sessions.of([0, 24], [4, 28], soc_arrival=0.3, capacity_kwh=40, efficiency=0.8, vehicle=0)
    kelvin, volts = 283.15, 350
    amperes, c_rate, scale = 5 * 0.8 * 1000 / volts, 5 * 0.8 / 40, 1.5 * volts / 40_000
    b1, b2 = 8.58e-6 * kelvin**2 - 5.1e-3 * kelvin + 0.7589, (-6.7e-3 * kelvin + 2.344) * c_rate
    found, _, _ = worn(daily, 5.0, 10.0)
    assert found.cycle_pct_per_year == pytest.approx(scale * b1 * np.exp(b2) * amperes * 4 * 365)
    assert found.cycles_per_year == pytest.approx(0.4 * 365)


def test_counting_both_directions_doubles_the_cycles():
    sessions = Sessions.of([0, 24], [6, 30], soc_arrival=0.4, v2g=True, vehicle=0)
    one, both = (worn(sessions, [7, 7, -5], both_ways=both_ways)[0] for both_ways in (False, True))
    assert both.cycles_per_year == pytest.approx(2 * one.cycles_per_year)
    assert both.cycle_pct_per_year == pytest.approx(2 * one.cycle_pct_per_year, rel=0.03)


def test_the_whole_period_is_integrated_with_time_away_and_changing_temperature():
    arrival_h, departure_h = [30, 2, 18, 7], [40, 9, 22, 47]
    sessions = Sessions.of(arrival_h, departure_h, soc_arrival=[0.3, 0.5, 0.2, 0.6], vehicle=[8, 8, 8, 3])
    celsius = 15 + 8 * np.sin(np.arange(192) / 15)
    found, soc, slots = worn(sessions, 3.0, celsius, calendar_factor=STRAIGHT)
    hours = (np.arange(48_000) + 0.5) / 1000
    for row, vehicle in enumerate((3, 8)):
        own, own_slots = sessions.vehicle == vehicle, sessions.vehicle[slots.session] == vehicle
        known_h = np.append(sessions.arrival_h[own], (slots.step[own_slots] + 1) / 4)
        trace = np.interp(hours, known_h, np.append(sessions.soc_arrival[own], soc[own_slots]), period=48)
        stress = (300 + 1200 * trace) * arrhenius(celsius[(hours * 4).astype(int)])
        assert found.soc_mean[row] == pytest.approx(trace.mean(), rel=1e-4)
        assert found.calendar_pct_per_root_year[row] == pytest.approx(stress.mean() * np.sqrt(8760), rel=0.03)


def test_life_ends_when_both_losses_add_up_to_the_limit():
    found, _, _ = worn(Sessions.of([0, 24], [8, 32], soc_arrival=0.2, vehicle=0), 7.0)
    years = found.life_years(20)
    assert found.calendar_pct_per_year(years) * years + found.cycle_pct_per_year * years == pytest.approx(20)


def test_sessions_that_name_no_vehicle_each_repeat_daily():
    found, _, _ = worn(Sessions.of([5, 100], [9, 104], energy_kwh=30, efficiency=1, max_kw=11), 11.0, days=30)
    assert found.cycles_per_year == pytest.approx([0.5 * 365] * 2)
