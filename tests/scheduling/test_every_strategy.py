"""What every strategy and stage owes, checked on the commanded power without the audit's own battery model."""

import numpy as np
import pytest
from hypothesis import given

from tests.scheduling.cases import awkward_scenarios, commuters, site
from v2glab.scheduling import audit, plan
from v2glab.scheduling.registry import STAGES, STRATEGIES

NAMES = [*STRATEGIES, *(f"uncontrolled+{stage}" for stage in STAGES)]


@pytest.mark.parametrize("name", NAMES)
@given(scenario=awkward_scenarios())
def test_power_charge_and_energy_balance(name, scenario):
    schedule, sessions, step_h = plan(scenario, name), scenario.sessions, scenario.timeline.step_h
    result = audit(scenario, schedule)
    assert (np.abs(schedule.p_kw) <= scenario.max_kw + 1e-6).all()
    for s in range(len(sessions)):
        p_kw, eta = schedule.p_kw[scenario.slots.of_session(s)], sessions.efficiency[s]
        stored_kwh = np.cumsum(np.where(p_kw > 0, p_kw * eta, p_kw / eta)) * step_h
        soc = sessions.soc_arrival[s] + stored_kwh / sessions.capacity_kwh[s]
        assert sessions.v2g[s] or (p_kw >= -1e-9).all()
        assert (soc[p_kw > 1e-6] <= sessions.soc_max[s] + 1e-6).all()
        assert (soc[p_kw < -1e-6] >= sessions.soc_min[s] - 1e-6).all()
        assert result.soc_departure[s] == pytest.approx(soc[-1], abs=1e-6)
    assert result.ev_kw.sum() * step_h == pytest.approx(result.charged_kwh.sum() - result.discharged_kwh.sum())
    assert result.undelivered_kwh == result.undelivered_kvarh == 0


@pytest.mark.parametrize("name", STRATEGIES)
@given(scenario=awkward_scenarios())
def test_with_no_limit_binding_each_driver_gets_all_that_the_stay_allows(name, scenario):
    result = audit(scenario, plan(scenario, name))
    assert result.shortfall_kwh == pytest.approx(scenario.sessions.unreachable_kwh, abs=1e-5)


@pytest.mark.parametrize("name", [name for name in STRATEGIES if name != "voltage-aware"])
def test_no_discharge_passes_the_export_limit(name):
    scenario = site(commuters(10, stations=1, v2g=True, energy_kwh=5), peak_kw=5, export_kw=2)
    assert audit(scenario, plan(scenario, name)).net_kw.min() >= -2 - 1e-4
