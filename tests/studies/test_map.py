import json

import pandapower as pp
import pandas as pd
import pytest

import v2glab
from tests.exports import cases
from v2glab.cli import main
from v2glab.maps import read_maps
from v2glab.studies import station_maps

SESSIONS = """id,arrival,departure,energy_kwh,bus
a,2019-06-03 17:00,2019-06-03 23:00,20,17
b,2019-06-03 08:00,2019-06-03 12:00,10,21
c,2019-06-03 09:00,2019-06-03 12:00,10,0
"""


@pytest.fixture
def dispatch(tmp_path):
    (tmp_path / "sessions.csv").write_text(SESSIONS)
    return {
        "kind": "dispatch",
        "time": {"start": "2019-06-03", "days": 1, "step_min": 60},
        "network": {"source": "pandapower:case33bw"},
        "fleet": {"file": str(tmp_path / "sessions.csv")},
        "charger": {"station_kva": 500},
        "limits": {"v_min_pu": 0.92},
        "dispatch": {"strategies": ["uncontrolled", "uncontrolled+regulate"]},
    }


def test_the_shared_study_runs_as_written(shared, tmp_path):
    result = v2glab.run(shared / "studies" / "map.toml", out=tmp_path / "out")
    maps, points = read_maps(tmp_path / "out" / "pqv.json"), pd.read_csv(tmp_path / "out" / "pqv.csv")
    assert list(maps) == list(result.summary["maps"]) == ["17", "32"]
    assert list(points) == ["bus", "load_scale", "p_kw", "v_pu", "q_kvar", "q_fit_kvar", "feasible"]
    own = points[points.bus == 32]
    assert maps["32"].q_kvar(own.p_kw, own.v_pu, own.load_scale) == pytest.approx(own.q_kvar.to_numpy(), abs=0.1)
    assert not result.warnings


def test_the_bundled_study_maps_the_townships_feeder_ends():
    figures = v2glab.run("map").summary["maps"]
    assert all(entry["surface_errors"]["max_pu"] < 1e-5 < entry["plane_errors"]["max_pu"] for entry in figures.values())
    assert 0 < figures["Z"]["feasible_share"] < 1


def test_buses_by_the_source_and_exports_that_need_a_schedule_are_warned_of():
    keys = {"network": {"source": "pandapower:case33bw"}, "map": {"buses": [0, 1], "v_pu": [0.93, 0.98]}}
    warnings = " ".join(v2glab.run({"kind": "map", "export": {"formats": ["ocpp-2.1"]}, **keys}).warnings)
    assert "no map of bus 0" in warnings
    assert "far more Q than the whole network's load" in warnings
    assert "no ocpp-2.1 export" in warnings


@pytest.mark.parametrize("buses", [["--bus", "15", cases.END], ["--bus", "15", "--bus", cases.END]])
def test_the_command_maps_a_users_file_and_exports_it(tmp_path, buses):
    pp.to_json(cases.village(), str(tmp_path / "net.json"))
    options = ["--p-kw", "-20", "30", "--export", "opendss", "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="0"):
        main(["map", str(tmp_path / "net.json"), *buses, *options])
    maps = read_maps(tmp_path / "out")
    assert list(maps) == ["15", cases.END]
    assert str(maps[cases.MIDDLE].range.p_kw) == "-20 to 30"
    assert list(pd.read_csv(tmp_path / "out" / "pqv.csv").bus.unique()) == ["15", cases.END]
    assert {"pqv.dss", "pqv.xlsx", "report.html"} < {file.name for file in (tmp_path / "out").iterdir()}


def test_a_dispatch_maps_its_stations_over_what_they_met_and_passes_over_one_that_has_no_map(dispatch, tmp_path):
    result = v2glab.run(dispatch, out=tmp_path / "out")
    maps, met = read_maps(tmp_path / "out"), result.table("uncontrolled+regulate/buses.csv")
    assert (list(maps), list(maps.unmapped)) == (["17", "21"], ["0"])
    for bus, found in maps.items():
        own = met[met.bus == int(bus)]
        assert found.range.holds(own.ev_kw, own.v_pu, 1.0).all()
    own = met[met.bus == 17]
    assert maps["17"].q_kvar(own.ev_kw, own.v_pu) == pytest.approx(own.ev_kvar.to_numpy(), abs=0.5)
    assert "Converter runs" in (tmp_path / "out" / "report.html").read_text()


def test_a_run_that_writes_nothing_maps_only_its_weakest_station(dispatch, monkeypatch):
    asked, real = [], station_maps.map_requests
    monkeypatch.setattr(station_maps, "map_requests", lambda *given: asked.extend(given[1]) or real(*given))
    assert list(v2glab.run(dispatch).summary["maps"]) == asked == ["17"]
    assert "maps" not in v2glab.run(dispatch, {"map.enabled": False}).summary


def test_a_refused_export_is_a_warning_and_the_others_are_written(dispatch, tmp_path):
    formats = ["pandapower", "opendss", "ocpp-1.6", "envelopes", "xlsx"]
    result = v2glab.run(dispatch, {"export.formats": formats, "map.converter": False}, tmp_path / "out")
    exports = result.summary["exports"]
    assert list(exports["refused"]) == ["uncontrolled+regulate/ocpp-1.6.json"]
    assert any("cannot say reactive power" in warning for warning in result.warnings)
    assert any("broken with no vehicle" in warning for warning in result.warnings)
    assert len(exports["written"]) == 9
    assert all((tmp_path / "out" / file).stat().st_size for file in exports["written"])
    profiles = json.loads((tmp_path / "out" / "uncontrolled" / "ocpp-1.6.json").read_text())
    assert sorted(entry["session"] for entry in profiles) == ["a", "b", "c"]
    assert len(pp.from_json(str(tmp_path / "out" / "pqv.pandapower.json")).pqv_stations) == 2
