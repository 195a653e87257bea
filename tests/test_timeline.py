from datetime import date

import numpy as np
import pytest

from v2glab.errors import InputError
from v2glab.timeline import Timeline


@pytest.mark.parametrize(("start", "hours"), [(date(2019, 3, 30), [24, 23, 24]), (date(2019, 10, 26), [24, 25, 24])])
def test_days_follow_the_wall_clock_across_a_clock_change(start, hours):
    timeline = Timeline.of_days(start, 3, 60, "Europe/Oslo")
    assert np.bincount(timeline.day).tolist() == hours
    assert timeline.clock_h[-1] == 23
    assert timeline.hours_at(timeline.times).tolist() == list(range(sum(hours)))


def test_a_mistyped_zone_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'Europe/Oslo'"):
        Timeline.of_days(date(2019, 1, 1), 1, 60, "Europe/Olso")


def test_an_absurd_period_is_refused():
    with pytest.raises(InputError, match="limit"):
        Timeline.of_days(date(2019, 1, 1), 10_000, 1)
