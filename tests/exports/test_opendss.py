import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from tests.exports import cases
from tests.scheduling.cases import commuters, days, evening_peak
from v2glab import InputError
from v2glab.exports import maps_to_opendss, schedule_to_opendss
from v2glab.gridmodels import from_pandapower, read_network
from v2glab.scheduling import Feeder, Scenario, Stations, audit, plan

dss = pytest.importorskip("opendssdirect", reason="needs opendssdirect.py")


def load(script, tmp_path):
    (tmp_path / "feeder.dss").write_text(script)
    dss.Text.Command(f'Redirect "{tmp_path / "feeder.dss"}"')


def solved_pu(buses):
    dss.Text.Command("Solve")
    assert dss.Solution.Converged()
    by_node = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    return np.array([by_node.get(f"b{bus}.1", np.nan) for bus in buses])


def largest_difference_pu(audited, tmp_path):
    load(schedule_to_opendss(audited), tmp_path)
    ours, buses = cases.voltages(audited), audited.scenario.feeder.network.bus_index
    theirs = np.array([solved_pu(buses) for _ in ours])
    assert np.isfinite(theirs[:, audited.scenario.stations.bus]).all()
    return np.nanmax(np.abs(theirs - ours))


def charging_on(network):
    timeline = days(2, 240)
    feeder = Feeder.sharing(network, network.load_p_kw @ network.load_scaling * evening_peak(timeline))
    stations = Stations.at(network, np.unique(network.load_bus[network.load_scaling > 0])[-2:])
    scenario = Scenario.on_feeder(timeline, commuters(4), feeder, stations)
    return audit(scenario, plan(scenario, "uncontrolled"))


def test_a_schedule_of_charge_discharge_and_q_gives_our_voltages(tmp_path):
    assert largest_difference_pu(cases.erratic_audit(), tmp_path) < 1e-4


@pytest.mark.parametrize(
    "source", ["township", "pandapower:case33bw", "pandapower:create_cigre_network_lv", "pandapower:mv_oberrhein"]
)
def test_benchmark_feeders_give_our_voltages(source, tmp_path):
    assert largest_difference_pu(charging_on(read_network(source)), tmp_path) < 1e-4


def test_a_name_stays_a_comment_that_can_be_read_back(tmp_path):
    script = schedule_to_opendss(cases.erratic_audit())
    load(script, tmp_path)
    assert set(dss.Loads.AllNames()) == {"shunt0", "load7", "load2", "sgen0", "storage0", "station0", "station1", "pv0"}
    (line,) = (line for line in script.splitlines() if line.startswith("New Load.station1 "))
    assert json.loads(line.partition("!")[2]) == cases.END


def test_a_volt_var_curve_settles_at_the_maps_voltage(tmp_path):
    load(maps_to_opendss(cases.network(), cases.maps(), v_pu=0.955, load_scale=0.8), tmp_path)
    assert solved_pu([20])[0] == pytest.approx(0.955, abs=1e-4)
    for curve, p_kw in [(0, -40), (10, 40)]:
        dss.Text.Command(f"Edit Load.station20 kw={p_kw} kvar=0")
        dss.Text.Command(f"Edit InvControl.map20 vvc_curve1=map20_{curve}")
        assert solved_pu([20])[0] == pytest.approx(0.955, abs=1e-4)
        dss.Circuit.SetActiveElement("PVSystem.vars20")
        assert dss.CktElement.TotalPowers()[1] == pytest.approx(cases.maps()[20].q_kvar(p_kw, 0.955, 0.8), abs=0.3)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda net: pp.create_gen(net, 11, 0.01, index=4), "gen 4"),
        (lambda net: pp.create_impedance(net, 11, 15, 0.1, 0.1, 0.1), "impedance 0"),
        (lambda net: pp.create_load(net, 15, 0.01, const_z_p_percent=50, index=40), "voltage dependence of load 40"),
        (
            lambda net: pp.create_transformer_from_parameters(net, 3, 11, 0.4, 20, 0.4, 1, 6, 0, 0, shift_degree=145),
            "phase shifts",
        ),
    ],
)
def test_an_element_without_an_equivalent_is_refused_by_name(change, named):
    net, audited = cases.village(), cases.erratic_audit()
    change(net)
    feeder = Feeder.nominal(from_pandapower(net), audited.scenario.timeline.steps)
    with pytest.raises(InputError, match=named):
        schedule_to_opendss(replace(audited, scenario=replace(audited.scenario, feeder=feeder)))
