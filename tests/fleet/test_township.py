from datetime import date

import numpy as np
import pandas as pd
import pytest

from v2glab.fleet.township import township_sessions
from v2glab.timeline import Timeline


def last_arrivals(start, zone):
    """The wall-clock hours at which vehicles arrive on the third day."""
    timeline = Timeline.of_days(start, 3, 15, zone)
    sessions = township_sessions(timeline, 18, 2, seed=0, max_kw=7.4)
    arrival_h = sessions.arrival_h[[name.endswith("-day3") for name in sessions.id]]
    times = (pd.Timestamp(timeline.start) + pd.to_timedelta(arrival_h, unit="h")).tz_convert(zone)
    return np.asarray((times - times.normalize()) / pd.Timedelta(hours=1))


@pytest.mark.parametrize(
    ("start", "zone"),
    [(date(2021, 3, 27), "Europe/Oslo"), (date(2021, 10, 30), "Europe/Oslo"), (date(2021, 9, 5), "America/Santiago")],
    ids=["spring", "autumn", "a first day with no midnight"],
)
def test_drivers_keep_to_the_wall_clock_when_it_changes(start, zone):
    assert last_arrivals(start, zone) == pytest.approx(last_arrivals(start, "UTC"))
