import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import v2glab
from v2glab.errors import InputError
from v2glab.studies.catalogue import bundled_file
from v2glab.studies.inputs.tariff import tariff_of
from v2glab.studies.source import Source

PRINTED_BILL = [  # Table A.1 of Wu, Aziz and Haque (2023), in its order
    *(79189.86, 1700.93, 4991.77, 8403.31, 2133.62, 13719.98, 10029.05),
    *(10042.00, 7550.99, 1273.97, 277.45, 0.11, 1847.13, 76.44),
]
ENERGY = {"name": "Energy", "per": "kWh", "rate": 0.2}
DEMAND = {"name": "Demand", "per": "kVA-day", "rate": 1.0}
SPOT = {"source": "spot", "currency": "EUR"}


def site(*charges, **tariff):
    return {
        "kind": "dispatch",
        "time": {"start": "2021-05-16", "days": 3, "step_min": 60, "timezone": "Europe/Oslo"},
        "load": {"source": "houses", "houses": 3},
        "fleet": {"source": "workplace", "vehicles": 4},
        "tariff": {"charges": list(charges), **tariff},
    }


def test_the_campus_bill_comes_out_to_the_cent():
    """The bill's network and retail energies disagree, so they are two meters."""
    keys = tomllib.loads(bundled_file("campus-pv").read_text(encoding="utf-8"))
    study = {"kind": "dispatch"} | {key: keys[key] for key in ("time", "calendar", "tariff")}
    tariff = tariff_of(Source.of(study).parse().inputs().scenario)
    times = tariff.timeline.times
    march = times.month == 3
    peak = march & (times.dayofweek < 5) & (times.day != 8) & (times.hour >= 7) & (times.hour < 17)
    meters_kw = pd.DataFrame(0.0, times, ["retail", "network"])
    meters_kw.loc[march, "retail"] = 2 * 717_345.6 / march.sum()
    meters_kw.loc[peak, "network"] = 2 * 331_400.4 / peak.sum()
    meters_kw.loc[march & ~peak, "network"] = 2 * 387_222.0 / (march & ~peak).sum()
    meters_kw.loc[["2021-11-15 18:00+10:30", "2021-02-15 12:00+10:30"], "network"] = 1508.08, 2351.16
    retail, network = tariff.bill(meters_kw).amounts[:, 2].T
    items = np.round([*retail[:5], *network[5:10], *retail[10:]], 2)
    assert items.tolist() == PRINTED_BILL
    assert round(items.sum(), 2) == 141_236.61


def test_each_item_of_a_real_years_bill_follows_from_totals_csv(shared, tmp_path):
    v2glab.run(shared / "studies/bill.toml", out=tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    sweep = pd.read_csv(tmp_path / "out/sweep.csv").set_index(["pv.peak_kw", "strategy"])
    assert len(sweep) == 6
    for name, figures in summary["strategies"].items():
        totals = pd.read_csv(tmp_path / "out" / name / "totals.csv")
        local = pd.to_datetime(totals.time.str[:19]).dt
        for column, bill in (("net_kw", figures["bill"]), ("base_kw", summary["base"]["bill"])):
            bought_kw = totals[column].clip(lower=0)
            items = {
                "Energy": bought_kw.sum() / 4 * 0.11 * 1.05,
                "Peak energy": bought_kw[(local.dayofweek < 5) & local.hour.between(7, 16)].sum() / 4 * 0.04,
                "Demand": bought_kw.groupby(local.month).max().sum() * 14,
                "Feed-in": totals[column].clip(upper=0).sum() / 4 * 0.03,
                "Supply": 365 * 4.5,
            }
            assert bill["items"] == pytest.approx(items, abs=1e-5)
            assert bill["total"] == pytest.approx(sum(items.values()), abs=1e-5)
        assert sweep.loc[(100, name), "bill.total"] == pytest.approx(figures["bill"]["total"])
        assert sweep.loc[(250, name), "bill.total"] < figures["bill"]["total"]


def test_strategies_see_the_spot_price_with_the_other_energy_charges():
    charges = ENERGY, DEMAND, {"name": "Spot", "per": "kWh", "rate": "spot", "loss_factor": 1.1}
    result = v2glab.run(site(*charges), {"prices": SPOT})
    spot = v2glab.run(site(), {"prices": SPOT, "tariff": None}).details.scenario.prices.import_per_kwh
    prices, figures = result.details.scenario.prices, result.summary["strategies"]["uncontrolled"]
    assert prices.import_per_kwh == pytest.approx(0.2 + 1.1 * spot)
    assert (prices.currency, prices.export_per_kwh.any()) == ("EUR", False)
    assert figures["energy_cost"] == pytest.approx(figures["bill"]["total"] - figures["bill"]["items"]["Demand"])
    assert result.table("uncontrolled/bill").amount.sum() == pytest.approx(figures["bill"]["total"])
    report = result.report()
    assert "energy prices only, and not the demand charges (Demand)" in report
    assert "only part of 2021-05" in report


def test_prices_that_no_charge_follows_are_pointed_out():
    result = v2glab.run(site(DEMAND), {"prices": SPOT})
    assert any("[prices] is not on the bill" in warning for warning in result.warnings)
    assert result.details.scenario.prices.import_per_kwh.any()


def test_kva_follow_the_loads_power_factor():
    base = v2glab.run(site(DEMAND, power_factor=0.8)).summary["base"]
    assert base["bill"]["total"] == pytest.approx(3 * base["peak_kw"] / 0.8)


@pytest.mark.parametrize(
    ("keys", "workdays", "guessed"),
    [
        ({}, 1, True),  # Sunday, Norway's Constitution Day and Tuesday
        ({"calendar.holidays": "IT"}, 2, False),
        ({"tariff.holidays": []}, 2, False),
        ({"tariff.holidays": ["NO", "2021-05-18"]}, 0, False),
    ],
)
def test_holidays_come_from_the_tariff_the_calendar_or_the_time_zone(keys, workdays, guessed):
    result = v2glab.run(site({"name": "Work", "per": "day", "rate": 1, "days": "workdays"}), keys)
    assert result.summary["base"]["bill"]["total"] == pytest.approx(workdays)
    assert any("national ones of NO" in warning for warning in result.warnings) == guessed


def test_self_sufficiency_and_co2_follow_from_the_totals():
    keys = {"pv": {"source": "array", "capacity_kw": 8}, "emissions.grid_g_per_kwh": 241}
    result = v2glab.run(site(ENERGY), keys | {"dispatch.strategies": ["uncontrolled", "solar"]})
    first, solar = result.summary["strategies"].values()
    totals, load_kw = result.table("solar/totals"), result.details.scenario.load_kw
    imported_kwh = totals.net_kw.clip(lower=0).sum()
    assert solar["self_sufficiency_pct"] == pytest.approx(100 - 100 * imported_kwh / (load_kw + totals.ev_kw).sum())
    assert solar["co2_kg"] == pytest.approx(0.241 * imported_kwh)
    assert solar["co2_saved_kg"] == pytest.approx(first["co2_kg"] - solar["co2_kg"])
    assert "Own PV and imports" in result.report()


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (site(), "tariff.charges: is empty"),
        (site(ENERGY, ENERGY), "more than one is named 'Energy'"),
        (site(ENERGY, DEMAND | {"per": "kW"}), r"charges\[2\].*Did you mean 'kWh'|charges\[2\].*not a unit"),
        (site(ENERGY | {"rate": "0,2"}), r"charges\[1\].rate: should be a number"),
        (site(ENERGY | {"hours": "17-7-9"}), r"charges\[1\].*span of hours"),
        (site(ENERGY | {"rate": "spot"}), r"Give the study \[prices\]"),
        (site(ENERGY, holidays="Narnia"), "tariff.holidays.*no country"),
        (site(ENERGY | {"rate": "spot"}, currency="USD") | {"prices": SPOT}, "is USD, but .* in EUR"),
        (site(ENERGY | {"rate": "spot"}) | {"prices": SPOT | {"export_share": 0.5}}, "loss_factor"),
        (site(ENERGY | {"days": "workdays"}) | {"time": {"start": "2021-05-16"}}, "tariff.holidays: is needed"),
    ],
)
def test_a_faulty_tariff_names_its_key(study, words):
    with pytest.raises(InputError, match=words):
        v2glab.run(study)
