import json

import numpy as np
import pytest

import v2glab
from v2glab.errors import InputError
from v2glab.gridmodels import power_flow, read_network

ONE_VAN = "id,arrival,departure,energy_kwh\nvan,2024-01-08 08:00,2024-01-08 16:00,20\n"


@pytest.fixture
def depot(tmp_path):
    """One van that needs 20 kWh in 8 hours at up to 10 kW, behind 101 kW."""
    (tmp_path / "vans.csv").write_text(ONE_VAN)
    return {
        "kind": "hosting",
        "time": {"start": "2024-01-08", "days": 1, "step_min": 60, "timezone": "UTC"},
        "fleet": {"file": str(tmp_path / "vans.csv")},
        "charger": {"max_kw": 10},
        "limits": {"import_kw": 101},
        "dispatch": {"strategies": ["uncontrolled", "smooth"]},
        "hosting": {"placements": 2, "most_vehicles": 60},
    }


@pytest.fixture
def own_network(tmp_path):
    """A cable of 100 A to one house that draws 10 kW."""
    import pandapower as pp

    net = pp.create_empty_network()
    head, end = pp.create_buses(net, 2, 0.4, name=["Head", "End"])
    pp.create_ext_grid(net, head)
    pp.create_line_from_parameters(net, head, end, 0.01, 0.2, 0.08, 0, 0.1, name="Main")
    pp.create_load(net, end, 0.01)
    pp.to_json(net, tmp_path / "street.json")
    return {"network.source": str(tmp_path / "street.json")}


def test_the_counts_are_those_of_arithmetic(depot):
    result = v2glab.run(depot)
    assert {name: own["vehicles"] for name, own in result.summary["strategies"].items()} == {
        "uncontrolled": 101 // 10,
        "smooth": 101 // 2.5,
    }
    assert result.summary["strategies"]["smooth"]["limit"] == "power"
    assert any("it is copied" in text for text in result.warnings)


def test_a_users_network_binds_at_its_cables_rating(depot, own_network, tmp_path):
    v2glab.run(depot, own_network | {"hosting.cases": [3]}, out=tmp_path / "out")
    found = json.loads((tmp_path / "out/summary.json").read_text())["strategies"]["uncontrolled"]
    assert (found["vehicles"], found["limit"], found["where"]) == ((3**0.5 * 40 - 10) // 10, "loading", "line Main")
    assert found["cases"]["3"]["peak_kw"] == pytest.approx(40)
    assert "line Main is overloaded" in (tmp_path / "out/report.html").read_text()


def test_it_says_when_the_feeder_is_out_of_limits_with_no_vehicle(depot, own_network):
    result = v2glab.run(depot, own_network | {"limits.import_kw": 5})
    assert "out of limits with no vehicle at all" in result.answer[0]
    assert result.summary["strategies"]["smooth"]["vehicles"] == 0
    assert "<img" in result.report()


def test_it_says_when_the_most_tried_is_still_in_limits(depot):
    result = v2glab.run(depot, {"hosting.most_vehicles": 5})
    assert "at least 5 under smooth" in result.answer[0]
    assert result.summary["strategies"]["smooth"]["limit"] is None
    assert any("where the search ends" in text for text in result.warnings)
    assert "<img" in result.report()


def test_an_allowed_shortfall_lets_more_in(depot):
    curtailed = {"dispatch.strategies": ["smooth+curtail"]}
    strict, loose = (v2glab.run(depot, curtailed | {"hosting.shortfall_pct": pct}).summary for pct in (0, 25))
    assert strict["strategies"]["smooth+curtail"]["vehicles"] == 40
    assert 50 <= loose["strategies"]["smooth+curtail"]["vehicles"] <= 101 * 8 / 15


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"limits.import_kw": None}, "nothing limits"),
        ({"fleet": None}, "fleet: is missing"),
        ({"fleet": {"source": "home", "vehicles": 0}}, "nothing to place"),
        ({"charger.pool": [{"max_kw": 7, "count": 3}]}, "charger.pool"),
        ({"dispatch.replan_min": 30}, "needs a horizon_h"),
        ({"dispatch.grid_code": "ieee-1547"}, "Did you mean"),
    ],
)
def test_bad_studies_are_refused(depot, overrides, words):
    with pytest.raises(InputError, match=words):
        v2glab.run(depot, overrides)


def test_the_sydney_feeder_meets_its_calibration():
    network = read_network("sydney")
    assert (len(network.bus_name), len(network.load_bus)) == (22, 46)
    assert power_flow(network).vm_pu[0, [0, -1]] == pytest.approx([1.02, 0.95], abs=1e-3)


def test_on_the_bundled_street_bids_host_more_than_uncontrolled_and_selfish_pays_least():
    result = v2glab.run("lv-bids", {"hosting.placements": 2, "hosting.cases": [15]})
    plain, selfish, bids = result.summary["strategies"].values()
    assert plain["vehicles"] < bids["vehicles"] >= 15
    costs = [own["cases"]["15"]["owners_cost_quadratic"] for own in (selfish, bids, plain)]
    assert np.argmin(costs) == 0
    assert result.summary["base"]["in_limits"]
