import json

import numpy as np
import pandas as pd
import pytest

import v2glab
from tests.converters.cases import CIRCUITS, ngspice
from tests.validation.waves import AMPS, HARMONICS, TIME_S, command, current, figures, plain, refusal, voltage, write


def test_the_same_wave_at_another_time_rate_and_frequency_has_no_error(tmp_path, capsys):
    other = plain(tmp_path / "other.csv", 12.3456 + np.arange(1500) / 50_000, hz=60)
    got = figures(capsys, plain(tmp_path / "reference.csv"), other)
    assert got["errors"]["current"]["rms_pct"] < 0.01
    assert got["errors"]["voltage"]["harmonics_rms_pct"] < 0.01
    assert got["difference"]["frequency_hz"] == pytest.approx(10.2, abs=1e-3)
    assert "frequencies differ" in got["warnings"][0]


def test_an_added_harmonic_is_the_whole_error_in_time_and_by_order(tmp_path, capsys):
    other = plain(tmp_path / "other.csv", TIME_S + 0.013, harmonics=HARMONICS | {7: 0.1})
    errors = figures(capsys, plain(tmp_path / "reference.csv"), other)["errors"]["current"]
    assert (errors["rms"], errors["max"]) == pytest.approx((0.1 * AMPS, 0.1 * AMPS * 2**0.5), rel=5e-3)
    assert [row["error"] for row in errors["harmonics"]] == pytest.approx(
        0.1 * AMPS * (np.arange(1, 51) == 7), abs=1e-3
    )


def test_aligning_on_the_voltage_keeps_the_currents_lag(tmp_path, capsys):
    late = write(tmp_path / "late.csv", "t,v,i", TIME_S, voltage(TIME_S), current(TIME_S - 10 / 360 / 49.8))
    got = figures(capsys, plain(tmp_path / "reference.csv"), late)
    assert got["errors"]["current"]["harmonics"][0]["lead_deg"] == pytest.approx(-10, abs=0.01)
    turned = figures(capsys, late, late, "--other-current-scale", -1)
    assert "nearly opposite" in turned["warnings"][0]


def test_a_figures_curve_is_compared_at_its_own_points_and_orders(tmp_path, capsys):
    time_s = np.random.default_rng(2).uniform(0, 0.03, 50)
    curve = write(tmp_path / "curve.csv", "t (ms),i (A)", 1e3 * time_s, 1.02 * current(time_s + 0.004))
    got = figures(capsys, plain(tmp_path / "reference.csv"), curve)
    assert got["aligned_on"] == "current"
    assert got["errors"]["current"]["rms_pct"] == pytest.approx(2, abs=0.05)
    assert got["errors"]["current"]["highest_order"] < 15


def test_the_second_file_is_asked_about_by_its_own_flags(tmp_path, capsys):
    unnamed = write(tmp_path / "unnamed.csv", "t,a,b", TIME_S, voltage(TIME_S), current(TIME_S))
    assert "--other-voltage and --other-current" in refusal(capsys, plain(tmp_path / "reference.csv"), unnamed)
    assert "same quantity" in refusal(capsys, unnamed, unnamed, "--voltage", "a", "--other-current", "b")


def test_our_bridge_lies_over_ngspices_down_to_the_ripple(tmp_path, capsys):
    netlist = (CIRCUITS / "spwm3.cir").read_text().replace(".save ", ".save v(ga) v(st) ")
    netlist = netlist.replace("0.1 0.08 0.5u", "0.03 0 1u").split("linearize")[0]
    ngspice(netlist + "set wr_vecnames\nwrdata spice.txt v(ga,st) i(Va)\nquit\n.endc\n.end\n", tmp_path)
    study = {
        "kind": "charger",
        "grid": {"voltage_v": 378},
        "converter": {"filter_inductance_h": 125e-6, "filter_resistance_ohm": 5e-3, "dc_link_v": 800},
        "control": {"scheme": "open-loop"},
        "periods": [{"duration_s": 0.4, "modulation": 0.87, "angle_deg": -2}],
    }
    result = v2glab.run(study, {"converter.dc_link_uf": np.inf, "converter.sampling": "natural"})
    result.table("waveforms").to_csv(tmp_path / "ours.csv", index=False)
    got = figures(capsys, tmp_path / "spice.txt", tmp_path / "ours.csv", "--current-scale", -1)
    assert got["errors"]["current"]["rms_pct"] < 0.2  # the ripple is 2 %
    assert got["other"]["phases"] == 1


def test_the_overlay_is_written_with_names_as_text(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    odd = write(tmp_path / "<b>.csv", "time_s,=<script> (V),$x$ (A)", TIME_S, voltage(TIME_S), 0.9 * current(TIME_S))
    status, printed, _ = command(capsys, "compare", plain(tmp_path / "reference.csv"), odd)
    assert status == 0
    assert "(10.00 % of the reference)" in printed
    page = (tmp_path / "results/compare/report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert "<script>" not in page
    assert "<b>" not in page
    assert len(pd.read_csv("results/compare/harmonics.csv")) == 100
    assert figures(capsys, odd, "--out", "one") == json.loads((tmp_path / "one/summary.json").read_text("utf-8"))
    assert pd.read_csv("one/harmonics.csv").channel[0] == "'=<script> (V)"
