import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from tests.scheduling.cases import commuters, days, evening_peak, feeder, site
from v2glab import InputError
from v2glab.fleet import Sessions
from v2glab.scheduling import Schedule, audit, grid_replay, plan, register_strategy, registry
from v2glab.scheduling.registry import STRATEGIES


def test_uncontrolled_charging_follows_the_closed_form_through_part_steps():
    scenario = site(Sessions.of([1.25], [9.0], energy_kwh=10.0, max_kw=4.0))
    result = audit(scenario, plan(scenario, "uncontrolled"))
    assert result.ev_kw[:9] == pytest.approx([0, 0, 2, 4, 4, 4, 4, 2, 0])
    assert result.charged_kwh == pytest.approx([10])
    assert result.soc_departure == pytest.approx([0.9])
    assert result.warnings == []


def test_commands_that_the_battery_cannot_follow_are_cut_and_shown():
    sessions = Sessions.of([0.0], [10.0], capacity_kwh=10, soc_arrival=0.5, efficiency=0.8, max_kw=5, v2g=True)
    scenario = site(sessions)
    result = audit(scenario, Schedule(np.full(len(scenario.slots), -50.0)))
    assert result.discharged_kwh == pytest.approx([(0.5 - 0.2) * 10 * 0.8])
    assert result.shortfall_kwh == pytest.approx([(0.9 - 0.2) * 10 / 0.8])
    assert result.undelivered_kwh == pytest.approx(500 - 2.4)
    assert "ends short" in result.warnings[0]
    assert "could not follow 497.6 kWh" in result.warnings[1]


def test_q_is_cut_to_the_circle_that_p_leaves():
    scenario = feeder(Sessions.of([0.0], [1.0], energy_kwh=4.0, max_kw=4.0, rating_kva=5.0))
    result = audit(scenario, Schedule(np.array([4.0, 4.0]), q_kvar=np.array([-9.0, 1.0])))
    assert result.ev_kvar[:2] == pytest.approx([-3, 1])
    assert result.undelivered_kvarh == pytest.approx(3)


def test_voltages_violations_and_losses_agree_with_pandapower(monkeypatch):
    monkeypatch.setattr(grid_replay, "BUS_STEPS_AT_ONCE", 33 * 7)
    scenario = feeder(commuters(60), timeline=days(2, 120))
    result = audit(scenario, plan(scenario, "uncontrolled"))
    net = pandapower.networks.case33bw()
    nominal = net.load[["p_mw", "q_mvar"]].copy()
    chargers = pp.create_sgens(net, [17, 32], 0.0)
    for step, scale in enumerate(2200 / 3715 * evening_peak(scenario.timeline)):
        net.load[["p_mw", "q_mvar"]] = nominal * scale
        net.sgen.loc[chargers, "p_mw"] = -result.station_kw[step] / 1e3
        pp.runpp(net, tolerance_mva=1e-10, numba=False)
        assert result.grid.v_min_pu[step] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)
        assert result.grid.voltage_violations[step] == (net.res_bus.vm_pu < 0.95).sum()
        assert result.grid.losses_kw[step] == pytest.approx(net.res_line.pl_mw.sum() * 1e3, abs=1e-3)
    assert "Voltage is under 0.95 p.u." in result.warnings[0]


def test_an_unsolved_step_is_counted_and_named():
    scenario = feeder(Sessions.of([18.0], [18.5], energy_kwh=4000.0, max_kw=8000.0))
    result = audit(scenario, plan(scenario, "uncontrolled"))
    assert result.figures()["unsolved_steps"] == 1
    assert np.isnan(result.grid.v_min_pu).sum() == 1
    assert "no solution in 1 of 96 steps, first on Mon 2019-06-03 18:00" in result.warnings[0]


def test_site_and_converter_limits_are_shown():
    scenario = feeder(commuters(20), shared_kva=10.0, import_kw=2200.0, v_min_pu=0.9)
    result = audit(scenario, plan(scenario, "uncontrolled"))
    assert result.figures()["power_violations"] == (result.net_kw > 2200.001).sum() > 0
    assert result.figures()["overloads"] == (result.station_kw > 10.001).sum() > 0
    assert [text.split(" in ")[0] for text in result.warnings] == [
        "Import is over 2,200 kW",
        "Power at bus 17, bus 32 is over the converter's 10 kVA",
    ]


@pytest.mark.parametrize("p_kw", [np.zeros(3), np.full(2, np.nan)])
def test_a_malformed_schedule_is_refused(p_kw):
    with pytest.raises(InputError, match="p_kw must be finite and of shape"):
        audit(site(Sessions.of([0.0], [1.0], energy_kwh=1.0)), Schedule(p_kw))


def test_a_registered_strategy_takes_its_options_and_a_stage(monkeypatch):
    monkeypatch.setattr(registry, "STRATEGIES", dict(registry.STRATEGIES))
    register_strategy("gentle", lambda scenario, *, share=1.0: Schedule(share * scenario.max_kw))
    scenario = feeder(commuters(4))
    assert plan(scenario, "gentle+regulate", share=0.1).p_kw.max() == pytest.approx(0.74)
    with pytest.raises(InputError, match="Did you mean 'share'"):
        plan(scenario, "gentle", shares=0.1)
    with pytest.raises(InputError, match="own strategies"):
        register_strategy("uncontrolled", print)


@pytest.mark.parametrize(("name", "options"), [("mine+regulate", {}), ("mine", {"horizon_h": 4})])
def test_a_strategy_that_returns_no_schedule_is_refused_before_anything_builds_on_it(monkeypatch, name, options):
    monkeypatch.setitem(STRATEGIES, "mine", lambda scenario: None)
    with pytest.raises(InputError, match="must return a Schedule"):
        plan(feeder(commuters(2)), name, **options)
