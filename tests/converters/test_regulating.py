import numpy as np
import pandapower as pp
import pytest

from v2glab.converters import phasor_q_kvar, phasor_voltage_v, regulating_q_kvar


def test_the_phasor_solution_agrees_with_pandapower():
    net = pp.create_empty_network()
    source, station = pp.create_buses(net, 2, vn_kv=0.4)
    pp.create_ext_grid(net, source, vm_pu=378 / 400)
    pp.create_line_from_parameters(net, source, station, 1, 0.03, 0.05, 0, 1)
    q_kvar = phasor_q_kvar(grid_voltage_v=378, impedance_ohm=0.03 + 0.05j, p_kw=100, voltage_v=388)
    pp.create_load(net, station, 0.1, q_kvar / 1e3)
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    assert 400 * net.res_bus.vm_pu[station] == pytest.approx(388)
    assert phasor_voltage_v(
        grid_voltage_v=378, impedance_ohm=0.03 + 0.05j, p_kw=100, q_kvar=float(q_kvar)
    ) == pytest.approx(388)


@pytest.mark.parametrize(
    ("nominal_v", "impedance_ohm", "frequency_hz"),
    [(400, 0.0024 + 0.0084j, 50), (400, 0.01 + 0.3j, 60), (400, 0.4 + 0.12j, 50), (12_660, 11.06 + 9.14j, 60)],
)
def test_the_station_settles_at_the_phasor_solution(nominal_v, impedance_ohm, frequency_hz):
    short_circuit_kva = 1e-3 * nominal_v**2 / abs(impedance_ohm)
    points = {
        "grid_voltage_v": 0.96 * nominal_v,
        "impedance_ohm": impedance_ohm,
        "p_kw": short_circuit_kva * np.array([[-0.02], [0], [0.01]]),
        "voltage_v": nominal_v * np.array([0.93, 0.955, 0.97]),
    }
    found = regulating_q_kvar(**points, frequency_hz=frequency_hz, rating_kva=short_circuit_kva)
    assert found == pytest.approx(phasor_q_kvar(**points), rel=2e-3)


def test_the_switched_model_settles_there_too():
    point = {"grid_voltage_v": 378, "impedance_ohm": 0.0024 + 0.0084j, "p_kw": 100, "voltage_v": 388}
    assert regulating_q_kvar(**point, frequency_hz=50, rating_kva=600, model="switched") == pytest.approx(
        phasor_q_kvar(**point), rel=1e-3
    )


def test_what_is_out_of_reach_is_nan():
    found = regulating_q_kvar(
        grid_voltage_v=[378, 378, 378, 378, np.nan],
        impedance_ohm=[0.01j, 0.01j, 1 + 0.01j, 0, 0.01j],
        frequency_hz=50,
        p_kw=10,
        voltage_v=388,
        rating_kva=[400, 380, 1e6, 1e6, 400],
    )
    assert np.isnan(found).tolist() == [False, True, True, True, True]
