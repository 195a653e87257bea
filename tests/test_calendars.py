import numpy as np
import pytest

from v2glab.calendars import Calendar, DayKind, holiday_region
from v2glab.errors import InputError


def test_days_are_told_apart_by_weekend_holiday_and_term():
    dates = np.array(["2021-10-04", "2021-10-05", "2021-10-09", "2021-11-01", "2022-01-04"], "datetime64[D]")
    kinds = Calendar("au-sa", (("11-01", "02-01"),)).kinds(dates)
    assert kinds.tolist() == [DayKind.FREE, DayKind.WORKING, DayKind.FREE, DayKind.TEACHING, DayKind.TEACHING]
    assert Calendar("AU-VIC").kinds(dates)[0] == DayKind.TEACHING  # Labour Day is South Australia's


@pytest.mark.parametrize(("code", "words"), [("Atlantis", "names no country"), ("AU-SAA", "Did you mean 'AU-SA'")])
def test_an_unknown_region_is_refused(code, words):
    with pytest.raises(InputError, match=words):
        holiday_region(code)
