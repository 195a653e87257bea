import numpy as np
import pandas as pd
import pytest

import v2glab
from v2glab.errors import InputError
from v2glab.studies.source import Source

WEEK = {"time.start": "2019-03-25", "time.days": 7, "fleet.vehicles": 60, "mix.replay_days": 2}


@pytest.fixture(scope="module")
def campus():
    return v2glab.run("campus-g2v", WEEK)


@pytest.mark.parametrize("contract", [0, 1])
def test_a_screened_mix_equals_a_dispatch_study_with_that_pool(campus, contract):
    keys = Source.of("campus-g2v").with_overrides(WEEK).keys
    tariff = keys.pop("mix")["contracts"][contract]
    rows = (
        campus.table("mixes")
        .set_index(["contract", "2 kW", "7 kW", "strategy"])
        .sort_index()
        .loc[tariff.pop("name"), 9, 21]
    )
    pool = [{"max_kw": 2, "count": 9, "fee_per_kwh": 0.2}, {"max_kw": 7, "count": 21, "fee_per_kwh": 0.25}]
    overrides = {"kind": "dispatch", "tariff": tariff, "charger.pool": pool, "dispatch.horizon_h": None}
    result = v2glab.run(keys, overrides)
    for name, audit in result.details.audits.items():
        figures, row = result.summary["strategies"][name], rows.loc[name]
        margin = audit.charged_kwh @ audit.scenario.sessions.fee_per_kwh - figures["bill"]["for_vehicles"]
        assert row.margin_per_year == pytest.approx(margin * 365 / 7)
        assert row.need_met_pct == pytest.approx(100 * (1 - figures["shortfall_kwh"] / figures["requested_kwh"]))


def test_the_best_mix_has_the_highest_npv_and_control_gains_nothing_at_a_flat_price(campus):
    table = campus.table("mixes")
    assert campus.summary["best"]["npv"] == pytest.approx(table.npv.max())
    gain_pct = table[table.strategy != "uncontrolled"].groupby("contract").margin_gain_pct
    assert gain_pct.min()["spot"] > 0
    assert (gain_pct.min()["flat"], gain_pct.max()["flat"]) == pytest.approx((0, 0), abs=1e-6)
    np.testing.assert_allclose(table.eval("as_needed_pct + faster_pct + slower_pct + turned_away_pct"), 100)


def test_the_npv_is_a_growing_annuity_after_tax(campus):
    best = campus.summary["best"]
    investment = best["2 kW"] * (3000 + 600) + best["7 kW"] * (9000 + 2100)

    def worth(rate):
        profit = (best["margin_per_year"] - 0.02 * investment) * (1 - (1.05 / (1 + rate)) ** 15) / (rate - 0.05)
        return 0.75 * profit + 0.25 * investment / 15 * (1 - (1 + rate) ** -15) / rate - investment

    assert best["npv"] == pytest.approx(worth(0.06))
    assert worth(best["irr_pct"] / 100) == pytest.approx(0, abs=1e-3)


def test_the_report_answers_how_many_of_which_kind(campus):
    assert f"{campus.summary['best']['chargers']} chargers" in campus.answer[0]
    assert "The best mix, replayed" in campus.report()
    assert campus.summary["replay"]["steps"] == 96


def test_the_replay_shows_a_limit_that_the_screen_leaves_out():
    overrides = {"time.days": 2, "fleet.vehicles": 900, "mix.chargers": 900, "mix.shares": [[0.1, 0.9]]}
    result = v2glab.run("campus-g2v", WEEK | overrides)
    uncontrolled, managed = result.summary["replay"]["strategies"].values()
    assert uncontrolled["power_violations"] > 0 == managed["power_violations"] + managed["voltage_violations"]
    assert managed["margin"] < managed["screened_margin"]
    assert not managed["foresight"]
    assert any("passes the import limit" in text for text in result.warnings)


def test_at_a_flat_price_the_replay_levels_the_load_and_sells_as_much():
    flat = [{"name": "flat", "charges": [{"name": "Energy", "per": "kWh", "rate": 0.1}]}]
    replay = v2glab.run("campus-g2v", WEEK | {"mix.contracts": flat}).summary["replay"]
    uncontrolled, managed = replay["strategies"].values()
    assert managed["margin"] == pytest.approx(uncontrolled["margin"], rel=1e-4)
    assert managed["variance_kw2"] < uncontrolled["variance_kw2"]


def test_it_works_on_a_users_own_sessions_and_prices(tmp_path):
    rows = [f"2024-05-06 08:00,2024-05-06 16:00,{kwh}" for kwh in (12, 40)]
    (tmp_path / "sessions.csv").write_text("\n".join(["arrival,departure,energy_kwh", *rows]))
    hours = pd.date_range("2024-05-06", periods=24, freq="h")
    prices = pd.DataFrame({"time": hours, "EUR/kWh": np.where(hours.hour < 12, 0.2, 0.1)})
    prices.to_csv(tmp_path / "prices.csv", index=False)
    kinds = [{"max_kw": 11, "cost": 5000}, {"max_kw": 3, "cost": 1000}]
    study = {
        "kind": "charger-mix",
        "time": {"start": "2024-05-06"},
        "fleet": {"file": str(tmp_path / "sessions.csv")},
        "prices": {"file": str(tmp_path / "prices.csv")},
        "charger": {"fee_per_kwh": 0.3},
        "mix": {"kinds": kinds, "years": 10, "discount_rate": 0, "upkeep_share": 0},
    }
    best = v2glab.run(study, out=tmp_path / "out").summary["best"]
    assert (best["3 kW"], best["11 kW"], best["strategy"]) == (1, 1, "max-profit")
    assert best["npv"] == pytest.approx(52 * 0.2 * 3650 - 6000)
    assert v2glab.run(study, {"charger.fee_per_kwh": 0.1}).answer[0].startswith("No mix pays")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"mix.shares": [[0.5, 0.6]]}, "add up to 1"),
        ({"mix.chargers": list(range(1, 3000))}, "over 20,000 mixes"),
        ({"mix.contracts": [], "prices": None}, "prices: are missing"),
        ({"prices": None}, "spot"),
        ({"mix.contracts.flat.currency": "EUR"}, "different currencies"),
        ({"mix.contracts.flat.name": "spot"}, "the same name"),
        ({"mix.kinds": [{"max_kw": 7, "cost": 1}]}, "none has a fee_per_kwh"),
        ({"charger.pool": [{"max_kw": 7, "count": 1}]}, "this study chooses the pool"),
        ({"fleet.vehicles": 0}, "has no session"),
    ],
)
def test_bad_keys_are_named(overrides, words):
    with pytest.raises(InputError, match=words):
        v2glab.run("campus-g2v", WEEK | overrides)
