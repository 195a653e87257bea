"""Small scenarios for tests."""

from datetime import date
from functools import cache

import numpy as np
from hypothesis import strategies as st

from v2glab.economics.prices import Prices
from v2glab.fleet import Sessions
from v2glab.gridmodels import read_network
from v2glab.scheduling import Feeder, Limits, Scenario, Stations
from v2glab.timeline import Timeline

CLOCK_CHANGES = date(2019, 3, 30), date(2019, 10, 26)


def days(count=2, step_min=30, start=date(2019, 6, 3)):
    return Timeline.of_days(start, count, step_min, "Europe/Oslo")


def evening_peak(timeline):
    """A load shape from 0.3 to 1."""
    return 0.65 + 0.35 * np.cos((timeline.clock_h - 18) * np.pi / 12)


def cheap_night(timeline):
    price = 0.3 * evening_peak(timeline)
    return Prices(price, price, "EUR")


def site(sessions, timeline=None, peak_kw=40.0, pv_peak_kw=0.0, prices=None, **limits):
    """One connection point."""
    timeline = timeline or days()
    pv_kw = pv_peak_kw * np.maximum(np.cos((timeline.clock_h - 12) * np.pi / 12), 0)
    load_kw = peak_kw * evening_peak(timeline)
    return Scenario(timeline, sessions, load_kw, pv_kw, prices=prices or cheap_night(timeline), limits=Limits(**limits))


@cache
def case33bw():
    return read_network("pandapower:case33bw")


def feeder(sessions, buses=(17, 32), timeline=None, peak_kw=2200.0, shared_kva=None, prices=None, **limits):
    """The Baran-Wu feeder, whose ends are near 0.95 p.u. at this peak."""
    timeline = timeline or days()
    loaded = Feeder.sharing(case33bw(), peak_kw * evening_peak(timeline))
    stations = Stations.at(case33bw(), np.array(buses), shared_kva)
    prices = prices or cheap_night(timeline)
    return Scenario.on_feeder(timeline, sessions, loaded, stations, prices=prices, limits=Limits(**limits))


def commuters(count, stations=2, seed=0, **attributes):
    """Vehicles that stay over the first night."""
    random = np.random.default_rng(seed)
    attributes = {"energy_kwh": random.uniform(5, 30, count), "station": np.arange(count) % stations, **attributes}
    return Sessions.of(random.uniform(16, 20, count), random.uniform(30, 33, count), **attributes)


@st.composite
def awkward_scenarios(draw):
    """Clock changes, stays shorter than a step, tiny and unreachable needs, odd batteries and negative prices."""
    timeline = days(2, draw(st.sampled_from([15, 60])), draw(st.sampled_from([date(2019, 6, 3), *CLOCK_CHANGES])))
    random, count = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), draw(st.integers(0, 8))
    arrival_h = random.uniform(0, timeline.hours, count)
    soc_arrival = random.choice([0.05, 0.2, 0.5, 0.899, 0.97], count)
    sessions = Sessions.of(
        arrival_h,
        arrival_h + random.choice([0.1, 1.3, 9.0, 14.5, 40.0], count),
        capacity_kwh=random.uniform(10, 90, count),
        soc_arrival=soc_arrival,
        soc_target=random.choice([0.4, 0.9], count),
        max_kw=random.choice([3.7, 7.4, 22.0], count),
        min_kw=draw(st.sampled_from([0.0, 1.38])),
        rating_kva=24.0,
        efficiency=draw(st.sampled_from([0.82, 1.0])),
        v2g=random.random(count) < 0.6,
        station=random.integers(0, 2, count),
    ).within(timeline.hours)
    price = random.normal(0.1, draw(st.sampled_from([0.0, 0.02, 0.2])), timeline.steps)
    shared_kva = draw(st.sampled_from([None, 200.0]))
    return feeder(sessions, timeline=timeline, shared_kva=shared_kva, prices=Prices(price, price), v_min_pu=0.9)
