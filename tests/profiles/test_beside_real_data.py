"""What docs/synthetic-inputs.md says of the generators, the misses too."""

import pytest

from benchmarks.synthetic_inputs import lodwar_kwh_per_kw, series_table, sessions_table


def test_sessions_arrive_when_real_ones_do_but_stay_longer_at_home(shared):
    median = sessions_table(shared / "data").xs(50, axis=1, level=1)
    home, norway = median.loc["home (synthetic)"], median.loc["Norway, flats"]
    assert home.arrival_h == pytest.approx(norway.arrival_h, abs=0.5)
    assert 1.4 < home.stay_h / norway.stay_h < 2
    assert median.arrival_h["workplace (synthetic)"] == pytest.approx(median.arrival_h["ElaadNL, workplace"], abs=0.5)
    assert median.stay_h["campus (synthetic)"] == pytest.approx(median.stay_h["ACN, office"], abs=0.5)


def test_series_have_real_daily_shapes_but_milder_extremes(shared):
    table = series_table(shared / "data")
    for name in ("house", "PV", "spot"):
        ours, real = table.loc[f"{name} (synthetic)"], table.loc[f"{name} (real)"]
        assert ours.day_correlation > 0.8
        assert 0.7 < ours.p99 / real.p99 < 1
    assert table.weekend["campus (synthetic)"] == pytest.approx(table.weekend["campus (real)"], abs=0.03)


def test_pv_yields_within_a_tenth_of_pvwatts(shared):
    ours, theirs = lodwar_kwh_per_kw(shared / "data")
    assert ours == pytest.approx(theirs, rel=0.1)
