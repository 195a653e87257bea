import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import v2glab
from tests.validation.waves import AMPS, HZ, KNOWN, TIME_S, current, known, plain, voltage, write
from v2glab.converters.spectra import thd_pct
from v2glab.errors import InputError
from v2glab.validation import WaveformOptions, measure_waveform

CARS = {  # V, A, W, var and THD by an FFT over all samples. EV-CPW, Ziyat et al., doi:10.7910/DVN/F81CXW
    "tesla_model_y_waveform_3": (195.85, 30.15, 5903, 144, 4.28),
    "nissan_leaf_waveform_2": (195.40, 30.39, 5934, -188, 2.70),
    "hyundai_ioniq_5_waveform_2": (198.19, 29.24, 5794, -99, 10.55),
    "ford_mustang_waveform_2": (198.30, 29.61, 5860, -370, 5.55),
    "bmw_ix_xdrive50_waveform_2": (202.66, 28.76, 5803, -538, 2.81),
    "bmw_ix_xdrive50_waveform_1": (212.30, 1.43, 49, -299, 15.30),
}
PER_CYCLE = 512


@pytest.mark.parametrize("car", CARS)
def test_a_measured_car_gives_its_figures(car, shared):
    volts, amps, watts, var, thd = CARS[car]
    got = measure_waveform(shared / f"data/waveforms/{car}.csv").figures()
    assert got["frequency_hz"] == pytest.approx(60, abs=0.04)
    assert got["voltage_v"] == pytest.approx(volts, rel=4e-4)
    assert got["current_a"] == pytest.approx(amps, abs=0.005)
    assert (1e3 * got["p_kw"], 1e3 * got["q_kvar"]) == pytest.approx((watts, var), abs=1)
    assert got["thd50_pct"] == pytest.approx(thd, rel=0.011)


@pytest.mark.parametrize("car", CARS)
def test_a_measured_car_cut_short_gives_them_too(car, shared, tmp_path):
    """The THD changes from cycle to cycle, so it is held to an FFT of the cycles that are kept."""
    volts, amps, watts, var, _ = CARS[car]
    lines = (shared / f"data/waveforms/{car}.csv").read_text().splitlines(keepends=True)
    samples = np.loadtxt(lines[5:], delimiter=",")[:, 2]
    for count in (540, 600, 700, 800, 1024, 1100, 1300, 1700, 2222, 2900, 3333, 4000):
        (tmp_path / "cut.csv").write_text("".join(lines[: 5 + count]))
        got = measure_waveform(tmp_path / "cut.csv").figures()
        assert got["frequency_hz"] == pytest.approx(60.015, abs=0.3 if count < 800 else 0.035)
        assert (got["voltage_v"], got["current_a"]) == pytest.approx((volts, amps), rel=5e-3)
        assert 1e3 * complex(got["p_kw"], got["q_kvar"]) == pytest.approx(complex(watts, var), rel=5e-3)
        kept = np.arange(count) % PER_CYCLE
        sizes = np.abs(np.fft.rfft(np.bincount(kept, samples[:count]) / np.bincount(kept)))
        assert got["thd50_pct"] == pytest.approx(100 * np.linalg.norm(sizes[2:51]) / sizes[1], rel=0.05)


def test_the_idle_cars_bursts_are_pointed_out(shared):
    warnings = measure_waveform(shared / "data/waveforms/bmw_ix_xdrive50_waveform_1.csv").findings.warnings
    assert "current is not steady" in warnings[0]


@given(
    hz=st.sampled_from([16.7, 47.3, 50, 60.4, 400]),
    cycles=st.floats(1.05, 30),
    start=st.floats(-1, 1),
    uneven=st.booleans(),
)
def test_any_frequency_length_and_steps_give_the_known_figures(hz, cycles, start, uneven, tmp_path_factory):
    steps = np.random.default_rng(0).uniform(0.1 if uneven else 1, 1, int(300 * cycles))
    time_s = (start + cycles * np.cumsum(steps) / steps.sum()) / hz
    got = measure_waveform(plain(tmp_path_factory.mktemp("wave") / "wave.csv", time_s, hz=hz)).figures()
    assert known(got, frequency_hz=hz)


def test_even_harmonics_and_an_offset_do_not_pull_the_frequency_of_a_short_current(tmp_path):
    time_s = TIME_S[:500]
    file = write(tmp_path / "wave.csv", "time_s,current_a", time_s, 3 + current(time_s, harmonics={2: 0.3, 3: 0.4}))
    got = measure_waveform(file).figures()
    assert (got["frequency_hz"], got["current_a"], got["thd50_pct"]) == pytest.approx((HZ, AMPS, 50), rel=1e-4)
    assert got["voltage_v"] is got["p_kw"] is None


@pytest.mark.parametrize("time", ["{:.5f}", "{:.4f}", "{:.3e}"])
def test_rounded_times_are_put_back_even_where_they_repeat(time, tmp_path):
    time_s = np.arange(2000) / 30_720
    file = write(tmp_path / "wave.csv", "time_s,v,i", time_s, voltage(time_s), current(time_s), row=time + ",{},{}")
    assert known(measure_waveform(file).figures())


def test_high_orders_keep_their_size_and_those_beyond_the_sampling_are_not_known(tmp_path):
    fine = measure_waveform(plain(tmp_path / "fine.csv", np.arange(400) / 6000, harmonics={49: 0.05}))
    assert known(fine.figures())
    coarse = measure_waveform(plain(tmp_path / "coarse.csv", np.arange(100) / 1000))
    assert known(coarse.figures(), thd50_pct=None)
    assert (coarse.figures()["highest_order"], coarse.figures()["thd_to_highest_pct"]) == pytest.approx(
        (9, 5), rel=1e-4
    )
    assert "orders up to 9 only" in coarse.findings.warnings[0]


def test_a_simulators_ripple_is_not_mistaken_for_low_orders(tmp_path):
    result = v2glab.run("charger")
    result.table("waveforms").to_csv(tmp_path / "waveforms.csv", index=False)
    waves = result.details.periods[1].waveforms
    exact = np.sqrt(np.mean([thd_pct(waves.time_s, waves[f"current_{phase}_a"], 50, 50) ** 2 for phase in "abc"]))
    got = measure_waveform(tmp_path / "waveforms.csv", WaveformOptions(stretch=2)).figures()
    assert got["thd50_pct"] == pytest.approx(exact, abs=0.01)


def test_of_a_long_record_the_end_is_measured_and_a_step_is_pointed_out(tmp_path):
    time_s = np.arange(6000) / 6000
    file = write(
        tmp_path / "wave.csv", "time_s,v,i", time_s, voltage(time_s), current(time_s) * np.where(time_s < 0.5, 2, 1)
    )
    assert known(measure_waveform(file).figures())
    before, across = (measure_waveform(file, WaveformOptions(window=span)) for span in ((0, 0.4), (0.4, 0.6)))
    assert before.figures()["p_kw"] == pytest.approx(2 * KNOWN["p_kw"])
    assert not before.findings.warnings
    assert "current is not steady" in across.findings.warnings[0]


@pytest.mark.parametrize(
    "values",
    [0 * TIME_S, 800 + voltage(TIME_S) / 100, TIME_S * 1e3, np.random.default_rng(0).normal(size=len(TIME_S))],
    ids=["flat", "link", "ramp", "noise"],
)
def test_what_does_not_alternate_is_refused(values, tmp_path):
    with pytest.raises(InputError, match=r"does not alternate|no clear fundamental"):
        measure_waveform(write(tmp_path / "wave.csv", "time_s,voltage_v", TIME_S, values))


@pytest.mark.parametrize(("ceiling_a", "step_a", "clipped"), [(30, 0.01, True), (99, 0.01, False), (99, 3.0, False)])
def test_a_probe_out_of_range_is_warned_of_and_a_coarse_one_is_not(tmp_path, ceiling_a, step_a, clipped):
    time_s = np.arange(2000) / 20_000
    wave = np.sin(100 * np.pi * time_s + 0.1)
    amps = np.clip(np.round(42 * wave / step_a) * step_a, -ceiling_a, ceiling_a)
    header = "time_s,voltage_v,current_a"
    np.savetxt(tmp_path / "scope.csv", np.c_[time_s, 325 * wave, amps], delimiter=",", header=header, comments="")
    warnings = measure_waveform(tmp_path / "scope.csv").findings.warnings
    assert any("current's peaks are cut flat" in text for text in warnings) == clipped
