import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import v2glab
from v2glab.gridmodels import power_flow, read_network


@pytest.fixture(scope="module")
def township(tmp_path_factory):
    out = tmp_path_factory.mktemp("township")
    return v2glab.run("township", out=out), out


def test_the_township_is_calibrated_as_its_label_says():
    network = read_network("township")
    assert (network.load_p_kw == 130).sum() == 22
    assert power_flow(network).vm_pu[0, network.find_bus("Z")] == pytest.approx(0.945, abs=2e-4)


def test_the_township_gives_the_papers_four_findings(township):
    found = township[0].summary["strategies"]
    assert list(found) == ["uncontrolled", "level", "uncontrolled+regulate", "level+regulate"]
    assert found["uncontrolled"]["stations"]["Z"]["v_min_pu"] < 0.94
    assert found["level"]["variance_kw2"] < found["uncontrolled"]["variance_kw2"] / 4
    for name in ("uncontrolled+regulate", "level+regulate"):
        lowest = [station["v_min_pu"] for station in found[name]["stations"].values()]
        assert len(lowest) == 22
        assert 0.97 <= min(lowest) <= max(lowest) < 0.97001
        assert found[name]["stations"]["Z"]["capacitor_holds"]
    alone, together = (found[f"{name}+regulate"]["stations"]["Z"] for name in ("uncontrolled", "level"))
    assert together["capacitor_proportional_uf"] < alone["capacitor_proportional_uf"]
    assert alone["capacitor_proportional_uf"] == pytest.approx(alone["peak_kvar"] * 1e9 / (100 * np.pi * 388**2), 1e-4)
    assert {figures["shortfall_kwh"] for figures in found.values()} == {0}


def test_the_folder_holds_what_is_promised(township):
    result, out = township
    assert json.loads((out / "summary.json").read_text()) == result.summary
    headers = {
        "level/totals.csv": "time,base_kw,ev_kw,ev_kvar,net_kw,v_min_pu,v_max_pu",
        "level/buses.csv": "time,bus,ev_kw,ev_kvar,v_pu",
        "level/schedule.csv": "session,time,p_kw,q_kvar",
        "level/sessions.csv": "session,requested_kwh,charged_kwh,discharged_kwh,shortfall_kwh,soc_departure",
        "pqv.csv": "bus,load_scale,p_kw,v_pu,q_kvar,q_fit_kvar,feasible",
        "waveforms.csv": "time_s,",
    }
    for name, header in headers.items():
        assert (out / name).read_text().startswith(header)
    totals, schedule = (pd.read_csv(out / "level" / name) for name in ("totals.csv", "schedule.csv"))
    assert totals.time[0] == "2016-01-07T00:00:00+08:00"
    by_time = schedule.groupby("time").p_kw.sum().reindex(totals.time, fill_value=0)
    assert by_time.to_numpy() == pytest.approx(totals.ev_kw.to_numpy(), abs=1e-6)
    report = (out / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("calibrated findings", "9,600 and 8,000", "Waveforms at Z"))


def test_a_rerun_from_the_recorded_study_gives_the_same_summary(township):
    result, out = township
    assert v2glab.run(json.loads((out / "run.json").read_text())["study"]).summary == result.summary


def test_half_the_vehicles_ask_for_half_the_energy(township):
    half = v2glab.run("township", {"fleet.vehicles": 900, "dispatch.strategies": ["uncontrolled"]})
    requested = [result.summary["strategies"]["uncontrolled"]["requested_kwh"] for result in (half, township[0])]
    assert requested[0] == pytest.approx(requested[1] / 2, rel=0.05)


def test_the_workplace_runs_on_real_files_and_replays_in_pandapower(shared):
    result = v2glab.run(shared / "studies" / "workplace.toml")
    assert (result.summary["steps"], result.summary["sessions"]) == (2692, 124)
    for figures in result.summary["strategies"].values():
        assert figures["requested_kwh"] == pytest.approx(1807.3, abs=0.05)
        assert figures["shortfall_kwh"] == 0
    totals, buses = result.table("level+regulate/totals"), result.table("level+regulate/buses")
    net = pandapower.networks.create_cigre_network_lv()
    nominal = net.load[["p_mw", "q_mvar"]].copy()
    station = pp.create_storage(net, buses.bus[0], 0.0, 1.0)
    for step in {*range(0, 2692, 150), buses.ev_kw.idxmax(), buses.ev_kw.idxmin(), buses.ev_kvar.idxmin()}:
        net.load[["p_mw", "q_mvar"]] = nominal * totals.base_kw[step] / 1e3 / nominal.p_mw.sum()
        net.storage.loc[station, ["p_mw", "q_mvar"]] = buses.ev_kw[step] / 1e3, buses.ev_kvar[step] / 1e3
        pp.runpp(net, tolerance_mva=1e-10, numba=False)
        assert buses.v_pu[step] == pytest.approx(net.res_bus.vm_pu[buses.bus[0]], abs=1e-6)
        assert totals.v_min_pu[step] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)


def own_study(tmp_path, **sections):
    (tmp_path / "sessions.csv").write_text(
        "id,arrival,departure,energy_kwh,capacity_kwh,soc_arrival,soc_target,bus,max_kw\n"
        "=1+1,2024-05-06 08:00,2024-05-06 09:00,20,,,,17,\n"
        "<b>,2024-05-06 10:00,2024-05-06 18:00,,50,0.4,0.8,32,11\n"
    )
    fleet, time = {"file": str(tmp_path / "sessions.csv")}, {"start": "2024-05-06", "step_min": 60}
    return {"kind": "dispatch", "title": "<b>", "time": time, "fleet": fleet, **sections}


def test_a_users_sessions_are_served_and_their_text_stays_text(tmp_path):
    result = v2glab.run(own_study(tmp_path), out=tmp_path / "out")
    sessions = pd.read_csv(tmp_path / "out" / "uncontrolled" / "sessions.csv")
    assert sessions.session.tolist() == ["'=1+1", "<b>"]
    assert sessions.charged_kwh.tolist() == pytest.approx([7.4, 20 / 0.92])
    assert sessions.shortfall_kwh.tolist() == pytest.approx([12.6, 0])
    assert result.summary["strategies"]["uncontrolled"]["peak_kw"] == pytest.approx(11)
    assert "Session =1+1 ends short, by 12.6 kWh." in result.warnings[0]
    assert "<b>" not in result.report()


def test_a_load_column_for_each_bus_and_pv_reach_the_power_flow(tmp_path):
    times = pd.date_range("2024-05-06", periods=24, freq="h")
    pd.DataFrame({"time": times, "5": 300.0, "17": 10.0}).to_csv(tmp_path / "load.csv", index=False)
    pd.DataFrame({"time": times, "pv_kw": 50.0}).to_csv(tmp_path / "pv.csv", index=False)
    load, pv = {"file": tmp_path / "load.csv", "unit": "kW"}, {"file": tmp_path / "pv.csv", "bus": 17}
    result = v2glab.run(own_study(tmp_path, network={"source": "pandapower:case33bw"}, load=load, pv=pv))
    net = pandapower.networks.case33bw()
    for bus, p_mw in ((5, 0.3), (17, 0.01)):
        at = net.load.bus == bus
        net.load.loc[at, ["p_mw", "q_mvar"]] *= p_mw / net.load.p_mw[at].sum()
    pp.create_sgen(net, 17, 0.05)
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    first = result.table("uncontrolled/totals").iloc[0]
    assert first.base_kw == pytest.approx(net.load.p_mw.sum() * 1e3 - 50)
    assert first.v_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)
    assert any("stay at nominal power" in text for text in result.warnings)


@pytest.mark.parametrize("network", [None, {"source": "pandapower:case33bw"}])
def test_a_study_without_vehicles_still_reports(network):
    dispatch = {"strategies": ["uncontrolled", "level"]}
    result = v2glab.run({"kind": "dispatch", "time": {"start": "2024-05-06"}, "network": network, "dispatch": dispatch})
    assert result.summary["sessions"] == 0
    assert "no vehicle charges" in result.report()


def network_with_generation(tmp_path):
    net = pandapower.networks.case33bw()
    net.load.scaling = 0.2
    net.bus.name = None
    net.bus.loc[[17, 32], "name"] = "End"
    pp.create_sgen(net, 17, 1.5)
    pp.create_storage(net, 17, -0.5, 1.0)
    pp.to_json(net, tmp_path / "net.json")
    return {"source": str(tmp_path / "net.json")}


def test_the_answer_names_an_overvoltage_and_says_that_it_is_there_without_vehicles(tmp_path):
    result = v2glab.run(own_study(tmp_path, network=network_with_generation(tmp_path)))
    highest_pu = result.summary["strategies"]["uncontrolled"]["v_max_pu"]
    assert result.answer[1].endswith("and the site already breaks the voltage band.")
    assert f"highest voltage {highest_pu:.4f} p.u. at End (17)" in result.answer[2]


def test_a_networks_own_generation_is_declared_and_not_called_pv(tmp_path):
    result = v2glab.run(own_study(tmp_path, network=network_with_generation(tmp_path)))
    assert "PV" not in " ".join(result.answer)
    assert "Network: its storage draws its nominal -500.0 kW day and night." in result.warnings


def test_a_breach_that_the_vehicles_cause_is_not_put_down_to_the_site(tmp_path):
    answer = v2glab.run(own_study(tmp_path, limits={"import_kw": 5})).answer
    assert answer[0] == "uncontrolled breaks the import limit."
    assert "already" not in answer[1]


def test_exports_that_cannot_be_made_share_one_warning_for_each_reason(tmp_path):
    export, dispatch = {"formats": ["pandapower", "opendss", "xlsx"]}, {"strategies": ["uncontrolled", "smooth"]}
    result = v2glab.run(own_study(tmp_path, export=export, dispatch=dispatch))
    assert len(result.summary["exports"]["refused"]) == 5
    assert sum(text.startswith("Not written") for text in result.warnings) == 2


def test_the_net_load_is_what_the_external_grid_gives_less_the_losses(tmp_path):
    net = pandapower.networks.case33bw()
    pp.create_gen(net, 20, 0.4, vm_pu=0.995)
    pp.create_motor(net, 5, 0.1, cos_phi=0.9)
    pp.to_json(net, tmp_path / "net.json")
    result = v2glab.run(own_study(tmp_path, network={"source": str(tmp_path / "net.json")}))
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    supplied_kw = 1e3 * (net.res_ext_grid.p_mw.sum() - net.res_line.pl_mw.sum())
    assert result.table("uncontrolled/totals").net_kw[0] == pytest.approx(supplied_kw)


def test_a_number_in_a_file_is_an_index_where_it_is_also_another_buss_name(tmp_path):
    net = pandapower.networks.case33bw()
    net.bus.name = net.bus.index + 1
    pp.to_json(net, tmp_path / "net.json")
    times = pd.date_range("2024-05-06", periods=24, freq="h")
    pd.DataFrame({"time": times, "5": 0.0, "17": 0.0}).to_csv(tmp_path / "load.csv", index=False)
    network, load = {"source": str(tmp_path / "net.json")}, {"file": tmp_path / "load.csv", "unit": "kW"}
    result = v2glab.run(own_study(tmp_path, network=network, load=load))
    assert set(result.table("uncontrolled/buses").bus) == {17, 32}
    assert net.load.bus[result.details.scenario.feeder.load_p_kw[0] == 0].tolist() == [5, 17]
    assert any("bus 0 has the name '1'" in text for text in result.warnings)
