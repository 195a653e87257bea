import json

import numpy as np
import pandas as pd
import pytest

import v2glab
from v2glab.errors import InputError
from v2glab.studies.source import Source

STREET = {
    "kind": "dispatch",
    "time": {"start": "2021-06-07", "days": 3, "step_min": 30, "timezone": "Europe/Rome"},
    "load": {"source": "houses", "houses": 50},
    "pv": {"source": "roofs", "share": 0.4},
    "fleet": {"source": "home", "share": 0.5},
}


def scenario(**overrides):
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return Source.of(STREET).with_overrides(dotted).parse().inputs().scenario


def test_homes_keep_their_vehicle_and_roof_as_the_shares_grow():
    few, many = scenario(), scenario(fleet__share=0.8, pv__share=0.9)
    roofs = few.houses.pv_kw.any(axis=0)
    assert (roofs.sum(), len(set(few.sessions.house)), len(set(many.sessions.house))) == (20, 25, 40)
    np.testing.assert_array_equal(many.houses.pv_kw[:, roofs], few.houses.pv_kw[:, roofs])
    kept = many.sessions.take(many.sessions.vehicle < 25)
    for column in ("id", "house", "arrival_h", "soc_arrival"):
        np.testing.assert_array_equal(getattr(kept, column), getattr(few.sessions, column))


def test_a_roof_yields_its_homes_yearly_energy():
    houses = scenario(time__start="2021-01-01", time__days=365, load__houses=6, pv__share=1).houses
    np.testing.assert_allclose(houses.pv_kw.sum(axis=0), houses.load_kw.sum(axis=0), rtol=0.04)


def test_hybrids_have_small_batteries_and_never_discharge():
    sessions = scenario(
        fleet__share=1, fleet__hybrid_share=0.58, fleet__capacity_kwh=[37, 100], fleet__v2g=True
    ).sessions
    assert len(set(sessions.vehicle[~sessions.v2g])) == 29
    assert sessions.capacity_kwh[~sessions.v2g].max() <= 14 < 37 <= sessions.capacity_kwh[sessions.v2g].min()
    assert sessions.soc_arrival.min() >= 0.2 - 1e-12


def test_every_generated_need_can_be_met_at_the_vehicles_own_power():
    sessions = scenario(fleet__max_kw=[1.8, 3.6], fleet__need_kwh=40, fleet__soc_target=[0.7, 0.9]).sessions
    assert 1.8 <= sessions.max_kw.min() < sessions.max_kw.max() <= 3.6
    assert sessions.unreachable_kwh.max() < 1e-9


def test_a_driver_has_room_for_more_than_the_need_as_far_as_the_battery_allows():
    fleet = {"source": "campus", "vehicles": 200, "need_kwh": [8, 30], "wanted_ratio": 1.5, "arrival_h": 9, "stay_h": 8}
    sessions = scenario(fleet=fleet | {"capacity_kwh": 50, "soc_min": 0.1}).sessions
    need_kwh, room_kwh = ((soc - sessions.soc_arrival) * 50 for soc in (sessions.soc_target, sessions.soc_stop))
    np.testing.assert_allclose(room_kwh, np.minimum(1.5 * need_kwh, 40))


@pytest.mark.parametrize("houses", [None, 100])
def test_houses_roofs_and_vehicles_share_their_buses_on_a_network(houses):
    case = scenario(network={"source": "sydney"}, load__houses=houses)
    network, load = case.feeder.network, np.arange(houses or 46) % 46
    np.testing.assert_allclose(case.feeder.load_p_kw[:, 3], case.houses.load_kw[:, load == 3].sum(axis=1))
    np.testing.assert_allclose(case.base_kw, (case.houses.load_kw - case.houses.pv_kw).sum(axis=1))
    house_bus = network.load_bus[load]
    np.testing.assert_array_equal(case.stations.bus[case.sessions.station], house_bus[case.sessions.house])
    np.testing.assert_allclose(case.feeder.pv_kw, case.houses.pv_kw @ (house_bus[:, None] == case.feeder.pv_bus))


def test_the_columns_of_a_users_file_are_houses_too(tmp_path):
    times = pd.date_range("2021-06-07", periods=144, freq="30min")
    pd.DataFrame({"time": times, "No. 1": 0.3, "No. 2": 0.6}).to_csv(tmp_path / "meters.csv", index=False)
    load = {"file": str(tmp_path / "meters.csv"), "columns": "all", "unit": "kW"}
    case = scenario(load=load, pv__share=1, fleet__share=1)
    assert set(case.sessions.house) == {0, 1}
    np.testing.assert_allclose(case.houses.pv_kw[:, 1], 2 * case.houses.pv_kw[:, 0])


def test_drivers_who_find_no_charger_show_as_short():
    fleet = {"source": "campus", "vehicles": 10, "arrival_h": [8, 9], "stay_h": 8, "need_kwh": 9.2}
    result = v2glab.run(
        STREET, {"fleet": fleet, "charger.pool": [{"max_kw": 22, "count": 4}, {"max_kw": 2, "count": 3}]}
    )
    figures = result.summary["strategies"]["uncontrolled"]
    assert (figures["sessions_short"], figures["shortfall_kwh"]) == pytest.approx((9, 90))
    assert result.details.scenario.sessions.max_kw.max() == 22
    assert any("9 of 30 drivers find none free" in text for text in result.warnings)


def test_generated_inputs_are_labelled_and_the_resolved_study_runs_again(tmp_path):
    result = v2glab.run(STREET, {"prices.source": "spot", "fleet.capacity_kwh": [30, 70]}, tmp_path / "out")
    assert result.summary["inputs"] == dict.fromkeys(("load", "pv", "prices", "fleet"), "synthetic")
    resolved = json.loads((tmp_path / "out/run.json").read_text(encoding="utf-8"))["study"]
    assert v2glab.run(resolved).summary == result.summary


def test_a_street_may_have_no_vehicle_and_no_roof():
    overrides = {"fleet.share": 0, "pv.share": 0, "prices.source": "spot", "ageing": {}, "owners": {}}
    assert v2glab.run(STREET, overrides).summary["sessions"] == 0


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"fleet.stay_h": 4}, 'stay_h goes with source = "workplace" or "campus"'),
        ({"fleet.capacity_kwh": [60, 30]}, "fleet.capacity_kwh: put the lower bound first"),
        ({"fleet.capacity_kwh": "big"}, r"fleet.capacity_kwh: should be a number, \[low, high\]"),
        ({"fleet.capacity_kwh": float("nan")}, "fleet.capacity_kwh: should be a number"),
        ({"fleet.arrival_h": [20, 25]}, "fleet.arrival_h: should lie from 0 to 24"),
        ({"fleet.arrival_h": {"mean": 18, "sd": 9, "min": 12, "max": 24}}, "sd must lie from 0 to under 6"),
        ({"fleet.soc_target": 0.1}, "must be over soc_min"),
        ({"fleet.need_kwh": 5, "fleet.kwh_per_km": 0.2}, "not both"),
        ({"fleet.source": "campus"}, "fleet.vehicles: is missing"),
        ({"load": None}, "needs houses"),
        ({"load.houses": None}, "load.houses: is missing"),
        ({"load": {"source": "campus"}}, "load.annual_kwh"),
        ({"load.houses": 20_000, "time.days": 365}, "pass the limit"),
        ({"pv": {"source": "array"}}, "pv.capacity_kw: is missing"),
        ({"calendar.holidays": "Narnia"}, "calendar.holidays"),
        ({"calendar.terms": [["3-1", "06-18"]]}, "calendar.terms: '3-1' should be a month and a day"),
        ({"charger.pool": [{"max_kw": 7, "count": 1}] * 2}, "the same max_kw"),
    ],
)
def test_bad_keys_are_named(overrides, words):
    with pytest.raises(InputError, match=words):
        v2glab.run(STREET, overrides)
