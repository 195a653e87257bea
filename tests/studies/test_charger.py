import json

import numpy as np
import pandas as pd
import pytest

import v2glab
from v2glab.errors import InputError


def figures(result, key):
    return [period[key] for period in result.summary["periods"]]


@pytest.mark.parametrize("model", ["switched", "averaged"])
def test_the_bundled_charger_gives_the_four_periods(model):
    result = v2glab.run("charger", {"converter.model": model})
    assert figures(result, "name") == ["idle", "regulating", "charging", "discharging"]
    assert figures(result, "voltage_v") == pytest.approx([378, 388, 388, 388], abs=0.02)
    assert figures(result, "q_kvar") == pytest.approx([0, -464, -504, -426], rel=2e-3)
    assert not result.warnings


def test_the_shared_studies_run_as_written(shared):
    assert v2glab.run(shared / "studies/station.toml").summary == v2glab.run("charger").summary
    (steady,) = v2glab.run(shared / "studies/bridge.toml").summary["periods"]
    assert [steady[key] for key in ("current_a", "p_kw", "q_kvar", "thd_pct")] == pytest.approx(
        [732.22, 83.06, -472.14, 2.085], rel=2e-4
    )


def test_the_folder_holds_the_report_the_waveforms_and_the_margins(tmp_path):
    v2glab.run("charger", {"periods.charging.name": "<b>$x$</b>"}, out=tmp_path / "out")
    waves = pd.read_csv(tmp_path / "out/waveforms.csv")
    assert np.all(np.diff(waves["time_s"]) > 0)
    end = waves[waves["time_s"] > 2]
    power_w = sum(end[f"voltage_{phase}_v"] * end[f"current_{phase}_a"] for phase in "abc")
    assert np.sum(np.diff(end["time_s"]) * power_w.rolling(2).mean()[1:]) / 0.04 == pytest.approx(-127.5e3, rel=5e-3)
    loops = pd.read_csv(tmp_path / "out/loops.csv")
    assert loops["loop"].tolist() == ["PLL", "battery", "angle", "magnitude"]
    report = (tmp_path / "out/report.html").read_text()
    assert "Bode plot" in report
    assert "<b>$x$" not in report


def test_a_stiff_link_survives_the_record_of_the_run(tmp_path):
    study = {
        "kind": "charger",
        "grid": {"voltage_v": 400},
        "converter": {"filter_inductance_h": 1e-3, "dc_link_v": 800, "dc_link_uf": float("inf")},
        "periods": [{"duration_s": 0.1, "p_kw": 10}],
    }
    first = v2glab.run(study, out=tmp_path / "out")
    assert v2glab.run(json.loads((tmp_path / "out/run.json").read_text())["study"]).summary == first.summary


def test_the_onboard_charger_gives_efficiency_against_power():
    result = v2glab.run("onboard-charger")
    efficiency = figures(result, "efficiency_pct")
    assert efficiency[4] is None  # reactive only
    assert efficiency[0] < 100 * (1 - 40 / 740) < efficiency[1] < efficiency[3] < 98  # the auxiliaries rule light load
    assert max(figures(result, "energy_error_pct")) < 0.1
    assert not result.warnings
    assert "a point to a period" in result.report()


def test_only_the_sag_holds_the_fast_charger_back():
    result = v2glab.run("grid-events")
    assert [abs(p_kw - 50) < 0.05 for p_kw in figures(result, "p_kw")] == [
        name != "sag" for name in figures(result, "name")
    ]
    assert [warning.split(" ends")[0] for warning in result.warnings] == ["Period 'sag'"]
    assert f"the current peaks at {figures(result, 'peak_current_a')[2]:.0f} A" in result.answer[3]


def test_a_current_that_is_all_ripple_is_told_in_amperes():
    result = v2glab.run("charger", {"periods.regulating.voltage_v": 378})
    assert "A of ripple and harmonics" in result.answer[2]
    loaded = result.summary["periods"][2]
    assert loaded["distortion_a"] == pytest.approx(loaded["current_a"] * loaded["thd_pct"] / 100, rel=1e-3)


def test_a_battery_held_at_its_highest_voltage_is_told():
    answer = v2glab.run("charger", {"battery.max_voltage_v": 331}).answer
    assert ["battery.max_voltage_v" in sentence for sentence in answer[2:]] == [False, True, False]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("converter.dc_link_f", 1, "Did you mean 'dc_link_uf'"),
        ("converter.dc_link_uf", 0.0096, "at least 0.1 µF"),
        ("converter.dc_link_uf", float("nan"), "at least 0.1 µF"),
        ("converter.dc_link_uf", float("inf"), "finite capacitor"),
        ("converter.switching_hz", 500, "20 to 20,000 times"),
        ("converter.filter_inductance_h", 100, "filter_inductance_h"),
        ("grid.harmonics_pct", {"fifth": 3}, "by its order"),
        ("battery.voltage_v", 900, "above the battery's 900 V"),
        ("battery.curve", [[0, 300], [1, 400]], "either this or battery.curve"),
        ("control.current_limit_a", 100, "belongs to the dq scheme"),
        ("control.feed_forward", False, "belongs to the dq scheme"),
        ("periods.3.p_kw", 5, r"periods\[3\].battery_a: cannot be set together with p_kw"),
        ("periods", [], "at least 1"),
    ],
)
def test_a_faulty_key_is_named_with_its_file(key, value, message):
    with pytest.raises(InputError, match=f"(?s)^charger.*{message}"):
        v2glab.run("charger", {key: value})


def test_the_capacitor_study_names_its_rule_and_confirms_it(tmp_path):
    result = v2glab.run("capacitor", out=tmp_path / "out")
    summary = result.summary
    assert summary["capacitor_uf"] == summary["rules_uf"][summary["binding_rule"]] == max(summary["rules_uf"].values())
    assert summary["holds"]
    assert summary["checks"]["q_kvar"]["measured"] == pytest.approx(-504, rel=1e-3)
    assert (tmp_path / "out/waveforms.csv").is_file()
    assert v2glab.run("capacitor", {"sizing.amps_per_uf": 0.01}).summary["binding_rule"] == "rms current"


def test_the_bundled_sizing_table_shows_the_defaults():
    assert v2glab.run("capacitor", {"sizing": None}).summary == v2glab.run("capacitor").summary


@pytest.mark.parametrize("link_uf", [4000, 100])
def test_a_capacitor_that_is_too_small_is_a_finding(link_uf):
    result = v2glab.run("capacitor", {"station.dc_link_uf": link_uf})
    assert not result.summary["holds"]
    assert "does not hold" in result.warnings[0]
    assert "does not hold" in result.report()


def test_the_answer_opens_with_the_capacitor_that_holds():
    result = v2glab.run("capacitor", {"sizing.margin_pct": 0})
    assert result.summary["holding_uf"] > result.summary["capacitor_uf"]
    assert f"needs {result.summary['holding_uf']:,.0f} µF" in result.answer[0]


def test_operating_points_must_match_in_number():
    with pytest.raises(InputError, match="have 2, 3 and 1 values"):
        v2glab.run("capacitor", {"station.p_kw": [1, 2]})
