import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.scheduling.cases import days
from v2glab import InputError
from v2glab.fleet import Sessions
from v2glab.fleet.slots import Slots


def test_a_session_given_by_energy_departs_full_and_a_small_battery_is_enlarged():
    sessions = Sessions.of([0, 0], [9, 9], energy_kwh=[10, 70], capacity_kwh=50, efficiency=0.9)
    assert sessions.requested_kwh == pytest.approx([10, 70])
    assert sessions.soc_arrival == pytest.approx([0.9 - 9 / 50, 0.2])
    assert sessions.capacity_kwh == pytest.approx([50, 90])


def test_a_session_that_outlasts_the_period_asks_for_its_share():
    sessions = Sessions.of([-1, 20, 24], [5, 36, 30], energy_kwh=12).within(24)
    assert sessions.id.tolist() == ["2"]
    assert sessions.departure_h == [24]
    assert sessions.requested_kwh == pytest.approx([3])


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"departure_h": [5, 0]}, "Session 2: the departure must come after"),
        ({"soc_arrival": [0.5, 50]}, "Session 2: a state of charge"),
        ({"min_kw": 9}, "Session 1, 2: min_kw"),
        ({"max_kw": [1, 2, 3]}, "one for each of the 2 sessions"),
        ({"energy_kwh": np.nan}, "needs an energy_kwh or a soc_arrival"),
    ],
)
def test_an_impossible_session_is_named(attributes, cause):
    with pytest.raises(InputError, match=cause):
        Sessions.of(**{"arrival_h": [0, 1], "departure_h": [5, 6], "energy_kwh": 5, **attributes})


@given(st.lists(st.tuples(st.floats(0, 47.9), st.floats(0.001, 30)), max_size=6))
def test_slots_hold_exactly_the_time_present(stays):
    timeline, (arrival_h, stay_h) = days(), np.array(stays).reshape(-1, 2).T
    sessions = Sessions.of(arrival_h, arrival_h + stay_h, energy_kwh=1).within(timeline.hours)
    slots, edges_h = Slots.of(sessions, timeline), np.arange(timeline.steps + 1) * timeline.step_h
    overlap_h = np.diff(np.clip(edges_h, sessions.arrival_h[:, None], sessions.departure_h[:, None]), axis=1)
    table = slots.by_group(slots.share * timeline.step_h, np.arange(len(sessions)), len(sessions))
    assert table == pytest.approx(overlap_h.T, abs=1e-8)
