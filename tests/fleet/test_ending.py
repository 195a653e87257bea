import pytest

from v2glab.fleet import Sessions
from v2glab.fleet.ending import ended

DAY = Sessions.of(
    [0, 18, 23.5, 12],
    [8, 30, 30, 36],
    soc_arrival=[0.7, 0.5, 0.5, 0.5],
    capacity_kwh=100,
    max_kw=10,
    efficiency=1,
    vehicle=[0, 0, 0, 1],
)


def test_initial_asks_for_the_first_charge_as_far_as_the_stay_allows_or_else_the_share():
    assert ended(DAY, 24, "initial").soc_target == pytest.approx([0.9, 0.7, 0.55, 0.7])


def test_minimum_frees_only_those_that_outlast_the_period_and_unmanaged_they_still_fill_up():
    sessions = ended(DAY, 24, "minimum")
    assert sessions.soc_target == pytest.approx([0.9, 0.2, 0.2, 0.2])
    assert sessions.soc_stop == pytest.approx(0.9)
