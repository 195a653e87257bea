import json

import numpy as np
import pandas as pd
import pytest

import v2glab
from v2glab.errors import InputError

HOURS = pd.date_range("2021-06-01", periods=48, freq="h", name="time")
SUN = np.resize([0] * 10 + [0.25, 0.5, 1, 0.5, 0.25] + [0] * 9, 48)  # 2.5 kWh a day from a kW
SESSIONS = (
    "id,arrival,departure,energy_kwh\na,2021-06-01 01:00,2021-06-01 04:00,10\nb,2021-06-01 02:00,2021-06-01 05:00,10\n"
)


@pytest.fixture
def study(tmp_path):
    """10 kW of steady load at 0.2 a kWh. A further kW saves 0.5 a day up to 10 kW, 0.3 up to 20 and 0.1 up to 40."""
    pd.DataFrame({"load_kw": 10.0}, HOURS).to_csv(tmp_path / "load.csv")
    pd.DataFrame({"pv_kw": 4 * SUN}, HOURS).to_csv(tmp_path / "pv.csv")
    (tmp_path / "sessions.csv").write_text(SESSIONS)
    return {
        "kind": "pv-sizing",
        "time": {"start": "2021-06-01", "days": 2, "step_min": 60},
        **{
            key: {"file": str(tmp_path / f"{name}.csv")}
            for key, name in [("load",) * 2, ("pv",) * 2, ("fleet", "sessions")]
        },
        "charger": {"fee_per_kwh": 0.05},
        "tariff": {"currency": "EUR", "charges": [{"name": "Energy", "per": "kWh", "rate": 0.2}]},
        "sizing": {"pv_cost_per_kwh": 0.08, "max_kw": 57, "charger_cost": 1000, "interest": 0},
    }


def test_the_best_size_and_its_costs_match_the_closed_form(study):
    result = v2glab.run(study)
    best = result.summary["strategies"]["uncontrolled"]
    assert best["pv_kw"] == pytest.approx(20, abs=0.03)
    costs = {"grid": 365 * 0.2 * (240 + 10 - 40), "pv": 365 * 50 * 0.08, "chargers": 200, "fees": -365 * 10 * 0.05}
    assert best["annual_costs"] == pytest.approx(costs, rel=2e-3)
    assert best["net_annual_cost"] == pytest.approx(sum(costs.values()), abs=1)
    assert best["annual_saving"] == pytest.approx(365 * (40 * 0.2 - 50 * 0.08), abs=1)
    assert (best["self_consumption_pct"], best["self_sufficiency_pct"]) == pytest.approx((80, 16), abs=0.1)
    assert "20.0 kW of PV" in result.answer[0]
    assert any("size PV on a whole year" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "size_kw", "words"),
    [
        ({"sizing.pv_cost_per_kwh": 0.3}, 0, "More PV does not pay"),
        ({"limits.export_kw": 5}, 20, "But it breaks the export limit."),
        ({"sizing.max_kw": 15}, 15, "raise sizing.max_kw"),
        ({"sizing.existing_kw": 25, "sizing.profile_kw": 4}, 25, "with the existing 25.0 kW"),
        ({"sizing.existing_kw": 40}, 57, "Check sizing.profile_kw"),
        ({"sizing.chargers": 1, "sizing.pv_cost_per_kwh": 0.03}, 40, "up to 2 vehicles are plugged in at once"),
    ],
)
def test_an_answer_at_a_bound_or_on_doubtful_inputs_says_so(study, keys, size_kw, words):
    result = v2glab.run(study, keys)
    assert result.summary["strategies"]["uncontrolled"]["pv_kw"] == pytest.approx(size_kw, abs=0.05)
    assert words in repr(result)


def test_pv_priced_by_the_kw_is_judged_as_an_investment(study):
    result = v2glab.run(study, {"sizing.pv_cost_per_kwh": None, "sizing.pv_cost_per_kw": 1825})
    assert result.summary["pv_cost_per_kwh"] == pytest.approx(0.08)
    worth, income = result.summary["strategies"]["uncontrolled"]["added_pv"], 365 * 40 * 0.2
    assert (worth["npv"], worth["payback_years"]) == pytest.approx((25 * income - 36_500, 12.5), rel=2e-3)


def test_each_sensitivity_agrees_with_a_run_at_its_prices(study, tmp_path):
    asked = {"pv_cost_per_kwh": [0.15], "fleet_factor": [2], "price_change_pct": [-50], "charger_cost": [0]}
    rows = v2glab.run(study | {"sensitivity": asked | {"fee_per_kwh": [0.3]}}).table("sensitivity")
    (tmp_path / "twice.csv").write_text(SESSIONS + SESSIONS.partition("\n")[2].replace("a,", "c,").replace("b,", "d,"))
    assert len(rows) == 4 + 2 + 4
    for row in rows.itertuples():
        keys = {
            "sizing.pv_cost_per_kwh": row.pv_cost_per_kwh,
            "fleet.file": str(tmp_path / ("twice.csv" if row.fleet_factor == 2 else "sessions.csv")),
            "tariff.charges.1.rate": 0.2 * (1 + row.price_change_pct / 100),
            "sizing.charger_cost": row.charger_cost,
            "charger.fee_per_kwh": row.fee_per_kwh,
            "sensitivity.fleet_factor": [],
        }
        summary = v2glab.run(study, keys).summary
        assert row.pv_kw == pytest.approx(summary["strategies"]["uncontrolled"]["pv_kw"], abs=57 / 20)
        assert row.net_annual_cost == pytest.approx(summary["strategies"]["uncontrolled"]["net_annual_cost"], rel=3e-3)
        assert row.existing_annual_cost == pytest.approx(summary["existing"]["net_annual_cost"])


def test_pv_on_a_network_is_scaled_in_the_power_flow_too(study):
    keys = {"network.source": "township", "sizing.sizes": 3, "sensitivity.fleet_factor": []}
    result = v2glab.run(study, keys)
    scenario, size_kw = result.details["uncontrolled"].scenario, result.summary["strategies"]["uncontrolled"]["pv_kw"]
    assert scenario.feeder.generation_kw == pytest.approx(size_kw * SUN)
    assert scenario.pv_kw == pytest.approx(size_kw * SUN)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tariff": None, "pv": None}, "pv: is missing(.|\n)*tariff: is missing"),
        ({"sizing.pv_cost_per_kw": 900}, "either pv_cost_per_kwh or pv_cost_per_kw"),
        ({"sizing.existing_kw": 60}, "must be above existing_kw"),
        ({"sensitivity.price_items": ["Enrgy"]}, "Did you mean 'Energy'"),
        ({"pv.peak_kw": 0}, "yields nothing"),
    ],
)
def test_a_faulty_sizing_is_refused(study, keys, words):
    with pytest.raises(InputError, match=words):
        v2glab.run(study, keys)


def test_the_campus_more_than_doubles_its_pv(tmp_path):
    v2glab.run("campus-pv", {"sizing.sizes": 6, "sensitivity.fleet_factor": []}, tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["chargers"] == 151
    assert summary["best_strategy"] == "solar"
    for name, figures in summary["strategies"].items():
        assert figures["pv_kw"] > 2 * 1365
        assert figures["shortfall_kwh"] == 0
        net_kw = pd.read_csv(tmp_path / "out" / name / "totals.csv").net_kw
        assert figures["bill"]["items"]["Anytime demand"] == pytest.approx(net_kw.max() * 0.1036 * 365)
    months = pd.read_csv(tmp_path / "out/months.csv").set_index(["strategy", "month"]).pv_kw
    assert months["solar", "2021-07"] > months["solar", "2021-01"]


@pytest.mark.parametrize("strategies", [["uncontrolled", "smooth"], ["smooth", "uncontrolled"]])
def test_rounding_does_not_choose_between_strategies_of_one_cost(study, strategies):
    result = v2glab.run(study, {"dispatch.strategies": strategies, "sizing.pv_cost_per_kwh": 0.3, "time.step_min": 20})
    assert result.summary["best_strategy"] == strategies[0]
    assert "More PV does not pay" in result.answer[0]
