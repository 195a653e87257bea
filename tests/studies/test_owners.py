import numpy as np
import pytest

import v2glab
from v2glab.errors import InputError

WEEK = {"sweep": {}, "time.start": "2019-06-03", "time.days": 7, "load.houses": 24, "fleet.share": 1}
PER_YEAR = 365 / 7


@pytest.fixture(scope="module")
def district():
    return v2glab.run("district", WEEK | {"fleet.vehicles": 30})


def test_v2g_smooths_more_and_wears_more_than_charging_alone(district):
    uncontrolled, v1g, v2g = district.summary["strategies"].values()
    assert v1g["discharged_kwh"] == 0 < v2g["discharged_kwh"]
    assert 0 == uncontrolled["variance_reduction_pct"] < v1g["variance_reduction_pct"] < v2g["variance_reduction_pct"]
    assert v2g["variance_reduction_pct"] == pytest.approx(
        100 * (1 - v2g["variance_kw2"] / uncontrolled["variance_kw2"])
    )
    assert v1g["ageing"]["cycles_per_year"] == pytest.approx(uncontrolled["ageing"]["cycles_per_year"])
    assert v2g["ageing"]["v2g"]["cycle_pct_per_year"] > 1.5 * v1g["ageing"]["v2g"]["cycle_pct_per_year"]
    assert v1g["ageing"]["calendar_pct_per_year"] < uncontrolled["ageing"]["calendar_pct_per_year"]


def test_each_houses_cash_flow_is_eqs_9_and_10(district):
    scenario, schedule = district.details.scenario, district.table("min-variance/schedule")
    houses, ageing = scenario.houses, district.table("min-variance/ageing").set_index("vehicle")
    session = {name: row for row, name in enumerate(scenario.sessions.id)}
    schedule["house"] = scenario.sessions.house[schedule.session.map(session)]
    schedule["vehicle"] = scenario.sessions.vehicle[schedule.session.map(session)] + 1
    for owner in district.table("min-variance/owners").itertuples():
        house = houses.name.index(owner.house)
        own = schedule[schedule.house == house]
        ev_kw = own.groupby("time").p_kw.sum().reindex(scenario.timeline.times, fill_value=0)
        net_kw = houses.load_kw[:, house] - houses.pv_kw[:, house] + ev_kw
        energy = (0.32 * net_kw.clip(lower=0) + 0.13 * net_kw.clip(upper=0)).sum() / 4 * PER_YEAR
        chargers = np.where(own.groupby("vehicle").p_kw.min() < 0, 273, 205).sum()
        batteries = ageing.loc[own.vehicle.unique()].query("life_years <= 10").eval("139 * capacity_kwh / life_years")
        assert owner.cost == pytest.approx(energy + chargers + batteries.sum())
        assert owner.compensated_cost == pytest.approx(owner.cost + 0.32 * own.p_kw.clip(upper=0).sum() / 4 * PER_YEAR)


def test_a_battery_that_outlasts_its_vehicle_costs_nothing():
    overrides = WEEK | {"dispatch.strategies": ["uncontrolled"], "fleet.hybrid_share": 0}
    cool, hot = (v2glab.run("district", overrides | {"ageing.battery_c": celsius}) for celsius in (12, 35))
    assert cool.summary["strategies"]["uncontrolled"]["owners"]["batteries_replaced"] == 0
    assert hot.summary["strategies"]["uncontrolled"]["owners"]["batteries_replaced"] == 24


def test_a_users_own_sessions_are_owners_on_their_own_meters(tmp_path):
    rows = [f"{day},2019-06-0{day} 18:00,2019-06-0{day + 1} 06:00,10" for day in (3, 5)]
    (tmp_path / "sessions.csv").write_text("\n".join(["id,arrival,departure,energy_kwh", *rows]))
    result = v2glab.run("district", WEEK | {"fleet": {"file": str(tmp_path / "sessions.csv")}, "ageing.battery_c": 12})
    assert result.table("uncontrolled/owners").cost.tolist() == pytest.approx([365 * 10 * 0.32 + 205] * 2)
    assert "each session stands for a vehicle" in result.report()


def test_the_report_says_what_v2g_costs_and_earns(district):
    assert all(words in district.answer[0] for words in ("V2G takes the variance", "yearly loss", "if compensated"))
    page = district.report()
    assert all(
        words in page for words in ("Battery ageing", "Owners", "With compensation of", "stand for the whole year")
    )


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"tariff": None}, r"\[owners\] needs prices"),
        ({"ageing.calendar_factor": [[0.5, 600], [0.1, 300]]}, "ageing.calendar_factor: list the pairs"),
    ],
)
def test_bad_keys_are_named(overrides, words):
    with pytest.raises(InputError, match=words):
        v2glab.run("district", WEEK | {"dispatch.strategies": ["uncontrolled"]} | overrides)
