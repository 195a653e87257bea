import numpy as np
import pytest
from scipy.optimize import minimize

from tests.scheduling.cases import commuters, days, feeder, site
from v2glab import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import audit, plan


def regulated(scenario):
    return audit(scenario, plan(scenario, "uncontrolled+regulate"))


def test_q_is_used_only_to_reach_the_band_and_is_the_least_that_does():
    scenario = feeder(commuters(60, stations=3), buses=(13, 17, 32), shared_kva=900.0)
    result, free = regulated(scenario), audit(scenario, plan(scenario, "uncontrolled"))
    low = free.grid.station_v_pu.min(axis=1) < 0.95
    assert low.any()
    assert not result.station_kvar[~low].any()
    assert result.grid.station_v_pu[low].min(axis=1) == pytest.approx(0.95, abs=1e-6)
    assert result.grid.station_v_pu.min() >= 0.95

    step = np.array([free.grid.v_min_pu.argmin()])

    def margin(mvar):
        return 100 * (scenario.solve(result.station_kw[step], -1e3 * mvar[None], step).vm_pu[0, [13, 17, 32]] - 0.95)

    band = {"type": "ineq", "fun": margin}
    best = minimize(np.sum, np.full(3, 0.3), bounds=[(0, 0.8)] * 3, constraints=band, tol=1e-9, options={"eps": 1e-4})
    assert np.abs(result.station_kvar[step]).sum() == pytest.approx(1e3 * best.fun, rel=1e-3)


def test_a_high_voltage_is_pulled_down():
    result = regulated(feeder(commuters(2), peak_kw=200.0, shared_kva=2000.0, v_min_pu=0.9, v_max_pu=0.99))
    assert result.station_kvar.max() > 0
    assert result.grid.station_v_pu.max() == pytest.approx(0.99, abs=1e-6)


def test_what_the_ratings_leave_unmet_is_reported():
    result = regulated(feeder(commuters(20), shared_kva=80.0, v_min_pu=0.96))
    worst = result.grid.v_min_pu.argmin()
    assert np.hypot(result.station_kw, result.station_kvar)[worst] == pytest.approx(80, abs=1e-3)
    assert result.undelivered_kvarh == 0
    assert "The ratings leave bus 17, bus 32 outside the band" in result.warnings[-1]


def test_own_chargers_give_q_only_while_connected():
    scenario = feeder(Sessions.of([17.0], [19.0], energy_kwh=1.0, rating_kva=11.0), v_min_pu=0.97)
    result = regulated(scenario)
    assert np.flatnonzero(result.ev_kvar).tolist() == [34, 35, 36, 37]
    assert np.hypot(result.delivered.p_kw, result.delivered.q_kvar) == pytest.approx(11, abs=1e-3)


def test_q_rescues_a_step_that_collapses_without_it():
    scenario = feeder(Sessions.of([18.0], [18.5], energy_kwh=1500.0, max_kw=3000.0), shared_kva=5000.0, v_min_pu=0.8)
    assert not audit(scenario, plan(scenario, "uncontrolled")).grid.converged.all()
    assert regulated(scenario).grid.station_v_pu.min() == pytest.approx(0.8, abs=1e-6)


def test_it_needs_a_network():
    with pytest.raises(InputError, match=r"\+regulate needs a network"):
        regulated(site(commuters(1, stations=1)))


def test_many_stations_of_nearly_equal_leverage_settle():
    scenario = feeder(commuters(200, stations=32), range(1, 33), days(2, 120), shared_kva=800.0, v_min_pu=0.97)
    assert regulated(scenario).grid.v_min_pu.min() == pytest.approx(0.97, abs=1e-6)
