import pytest

from v2glab.fleet import Sessions
from v2glab.fleet.occupancy import most_at_once


@pytest.mark.parametrize(
    ("arrival_h", "departure_h", "most"),
    [([], [], 0), ([0, 2], [2, 4], 1), ([5, 0, 1, 2], [6, 9, 3, 4], 3)],
    ids=["nobody", "one after the other", "overlapping"],
)
def test_the_most_sessions_at_once_are_counted(arrival_h, departure_h, most):
    assert most_at_once(Sessions.of(arrival_h, departure_h, energy_kwh=1)) == most
