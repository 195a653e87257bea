import re

import numpy as np
import pandapower as pp
import pytest
from pandapower.timeseries import OutputWriter, run_timeseries

from tests.exports import cases
from tests.scheduling.cases import case33bw, commuters, site
from v2glab import InputError
from v2glab.exports import maps_to_pandapower, schedule_to_pandapower
from v2glab.gridmodels import from_pandapower
from v2glab.maps import make_maps
from v2glab.scheduling import audit, plan


def saved_and_loaded(net):
    text = pp.to_json(net)
    assert {name.split(".")[0] for name in re.findall(r'"_module\\*": ?\\*"([\w.]+)', text)} <= {
        "pandapower",
        "pandas",
        "numpy",
        "builtins",
    }
    return pp.from_json_string(text)


def test_a_schedule_run_as_a_time_series_gives_our_voltages():
    audited = cases.erratic_audit()
    net = saved_and_loaded(schedule_to_pandapower(audited))
    writer = OutputWriter(net, net.time_steps.index, output_path=None, log_variables=[("res_bus", "vm_pu")])
    run_timeseries(net, net.time_steps.index, verbose=False, numba=False)
    assert audited.undelivered_kwh > 0
    np.testing.assert_allclose(writer.output["res_bus.vm_pu"], cases.voltages(audited), atol=1e-7, rtol=0)
    assert list(net.storage.name[1:3]) == [cases.MIDDLE, cases.END]
    assert net.time_steps.start[1] == "2019-06-03T02:00:00+02:00"


@pytest.mark.parametrize("p_kw", [-33.0, 0.0, 21.5])
def test_a_maps_controller_holds_its_voltage_at_any_power(p_kw):
    net = saved_and_loaded(maps_to_pandapower(cases.network(), cases.maps(), v_pu=0.945, load_scale=0.85))
    station = net.pqv_stations.iloc[0]
    net.storage.loc[station.storage, "p_mw"] = p_kw / 1e3
    pp.runpp(net, run_control=True, numba=False)
    assert station["name"] == cases.END
    assert net.res_bus.vm_pu[20] == pytest.approx(0.945, abs=2e-5)


def test_another_stations_controller_can_take_over_on_another_curve():
    net = saved_and_loaded(maps_to_pandapower(cases.network(), cases.maps()))
    net.controller["in_service"] = [False, True]
    curve = net.pqv_curves.query("bus == 15 and v_pu == 0.96 and load_scale == 1")
    net.controller.object[1].characteristic_index = curve.characteristic.item()
    pp.runpp(net, run_control=True, numba=False)
    assert net.res_bus.vm_pu[15] == pytest.approx(0.96, abs=2e-5)


def test_a_voltage_outside_the_map_or_another_network_is_refused():
    with pytest.raises(InputError, match=r"does not reach 1\.05 p\.u\."):
        maps_to_pandapower(cases.network(), cases.maps(), v_pu=1.05)
    with pytest.raises(InputError, match="another network"):
        maps_to_pandapower(case33bw(), cases.maps())


def test_a_site_without_a_network_is_refused():
    scenario = site(commuters(2, stations=1))
    with pytest.raises(InputError, match="needs a network"):
        schedule_to_pandapower(audit(scenario, plan(scenario, "uncontrolled")))


def test_a_station_keeps_constant_power_among_loads_that_depend_on_the_voltage():
    own = case33bw().to_pandapower()
    own.load[["const_z_p_percent", "const_z_q_percent"]] = 60.0
    network = from_pandapower(own)
    net = maps_to_pandapower(network, make_maps(network, [17], p_kw=300, v_pu=0.96, load_scale=1))
    net.storage["p_mw"] = 0.3
    pp.runpp(net, run_control=True, numba=False)
    assert net.res_bus.vm_pu[17] == pytest.approx(0.96, abs=1e-5)
