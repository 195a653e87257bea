import csv

import numpy as np
import pandas as pd

from v2glab.exports.tables import plain, write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    ids = ["=1+1", "+x", "-x", "@x", " =x", "-5", 'a,"b"\nc', "<b>"]
    write_csv(pd.DataFrame({"=id": ids, "p_kw": -1.5}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=id", "p_kw"]
    assert [row[0] for row in rows] == ["'=1+1", "'+x", "'-x", "'@x", "' =x", "-5", 'a,"b"\nc', "<b>"]
    assert {row[1] for row in rows} == {"-1.5"}


def test_times_carry_their_offset_through_a_repeated_hour(tmp_path):
    times = pd.date_range("2019-10-27 00:30Z", periods=2, freq="h").tz_convert("Europe/Oslo")
    write_csv(pd.DataFrame({"time": times, "v_pu": [np.nan, -0.0]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "time,v_pu\n2019-10-27T02:30:00+02:00,\n2019-10-27T02:30:00+01:00,0\n"


def test_json_has_no_nan_and_no_numpy():
    assert plain({1: (np.float64("nan"), np.int64(2), np.array([np.inf, 0.5]))}) == {"1": [None, 2, [None, 0.5]]}
