"""Every circuit balances its energy, and its averaged model follows its switched one."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.converters.cases import IGBT, MODELS, ONBOARD, STATION, changed, last
from v2glab.converters import Period, simulate
from v2glab.converters.closed_forms import pulsation_coulombs
from v2glab.converters.spectra import mean, mean_product, spectrum, thd_pct
from v2glab.errors import SimulationError

FAST = changed(
    STATION,
    grid={"voltage_v": 400, "resistance_ohm": 0.05, "inductance_h": 0.4e-3},
    converter={"filter_inductance_h": 2e-3, "filter_resistance_ohm": 0.04, "dc_link_uf": 1500},
    battery={"count": 1, "inductance_h": 2e-3, "ramp_a_per_s": 500},
    control={"scheme": "dq"},
)
LCL = {"filter_capacitance_uf": 8, "grid_side_inductance_h": 0.4e-3, "grid_side_resistance_ohm": 0.01}
VARIANTS = {
    "plain": {},
    "lcl": {"converter": LCL},
    "dead time": {"converter": {"dead_time_s": 2e-6}},
    "devices": {"converter": {"devices": IGBT}, "battery": {"devices": IGBT}},
    "synchronous": {"battery": {"gating": "synchronous", "devices": IGBT}},
    "natural": {"converter": {"sampling": "natural"}},
    "harmonics": {"grid": {"harmonics_pct": {3: 2, 5: 4, 7: 3}}},
    "no battery": {"battery": None},
    "stiff link": {"converter": {"dc_link_uf": math.inf}},
    "everything": {"converter": {**LCL, "dead_time_s": 1e-6, "devices": IGBT}, "battery": {"devices": IGBT}},
}
CIRCUITS = {
    "three-phase": (FAST, 15),
    "min-max": (changed(FAST, converter={"pwm": "min-max"}), 15),
    "unipolar": (ONBOARD, 6),
    "bipolar": (changed(ONBOARD, converter={"pwm": "bipolar"}), 6),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("circuit", CIRCUITS)
def test_both_models_meet_p_and_q_agree_and_balance_their_energy(circuit, variant):
    base, kw = CIRCUITS[circuit]
    charger = changed(base, **VARIANTS[variant])
    periods = [
        Period("in", 0.6, p_kw=kw, q_kvar=-kw / 3, ramp_s=0.1),
        Period("out", 0.8, p_kw=-kw, q_kvar=kw / 2, ramp_s=0.1),
    ]
    runs = [simulate(changed(charger, converter={"model": model}), periods).periods for model in MODELS]
    for period, *both in zip(periods, *runs, strict=True):
        switched, averaged = (run.measures for run in both)
        for got in (switched, averaged):
            assert (got.p_kw, got.q_kvar) == pytest.approx((period.p_kw, period.q_kvar), abs=0.005 * kw)
            assert got.energy_error_pct < 0.1
        assert averaged.voltage_v == pytest.approx(switched.voltage_v, abs=0.05)
        assert averaged.battery_a == pytest.approx(switched.battery_a, rel=0.01)
        assert averaged.device_loss_kw == pytest.approx(switched.device_loss_kw, rel=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_energy_balances_through_a_transient(model):
    """From the waveforms alone, over a start, a reversal and a sag."""
    periods = [Period("in", 0.1, p_kw=6, record_s=0.1), Period("out", 0.1, p_kw=-2, grid_voltage_v=190, record_s=0.1)]
    waves = simulate(changed(ONBOARD, converter={"model": model}), periods).waveforms

    def joules(first, second):
        return 0.2 * mean_product(waves.time_s, waves[first], waves[second])

    end = {name: signal[-1] for name, signal in waves.signals.items()}
    stored = 0.5 * (2200e-6 * (end["dc_link_v"] ** 2 - 450**2) + 2e-3 * (end["current_a"] ** 2 + end["battery_a"] ** 2))
    spent = joules("battery_v", "battery_a") + 0.05 * joules("current_a", "current_a") + stored
    assert joules("voltage_v", "current_a") == pytest.approx(spent, rel=1e-3)


def test_the_averaged_model_has_the_low_harmonics_of_dead_time():
    found = []
    for model in MODELS:
        waves = last(
            changed(FAST, converter={"dead_time_s": 3e-6, "model": model}), Period("in", 0.5, p_kw=20)
        ).waveforms
        found.append(spectrum(waves.time_s, waves["current_a_a"], 50, [5, 7]))
    assert found[0].min() > 0.2
    assert found[1] == pytest.approx(found[0], rel=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_one_phase_pulsates_its_link_without_distorting_its_current(model):
    run = last(changed(ONBOARD, converter={"model": model}, battery=None), Period("in", 0.8, p_kw=5))
    assert run.measures.dc_link_ripple_v == pytest.approx(pulsation_coulombs(5, 50, 450) / 2200e-6, rel=0.02)
    assert thd_pct(run.waveforms.time_s, run.waveforms["current_a"], 50, highest=40) < 1


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("scheme", ["voltage-angle", "dq"])
def test_one_phase_holds_a_voltage(scheme, model):
    charger = changed(ONBOARD, converter={"model": model}, control={"scheme": scheme})
    got = last(charger, Period("hold", 1, voltage_v=231, battery_a=10)).measures
    assert (got.voltage_v, got.battery_a, got.dc_link_v) == pytest.approx((231, 10, 450), abs=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_constant_current_gives_way_to_constant_voltage(model):
    battery = {"voltage_v": None, "curve": [(0, 300), (1, 400)], "soc": 0.7, "capacity_ah": 0.05, "resistance_ohm": 0.5}
    charger = changed(ONBOARD, converter={"model": model}, battery={**battery, "max_voltage_v": 390})
    runs = simulate(
        charger, [Period(name, s, battery_a=15) for name, s in [("cc", 1), ("cv", 1.5), ("later", 0.9)]]
    ).periods
    constant, tapered, later = (run.measures for run in runs)
    assert constant.battery_a == pytest.approx(15, rel=1e-3)
    assert constant.soc == pytest.approx(0.7 + 15 * (1 - 0.075) / 180, abs=1e-3)  # less half the ramp
    assert tapered.battery_v == pytest.approx(390, abs=0.1)
    assert later.battery_a / tapered.battery_a == pytest.approx(math.exp(-1), rel=0.03)  # in R·Q/(dV/dsoc) = 0.9 s
    assert not any("set point" in warning for run in runs for warning in run.warnings)


@pytest.mark.parametrize("model", MODELS)
def test_the_current_limit_puts_p_first_and_lets_go_without_windup(model):
    charger = changed(FAST, converter={"model": model}, control={"current_limit_a": 30})
    greedy = Period("greedy", 1, p_kw=15, q_kvar=-40, allow_limits=True)
    limited, released = simulate(charger, [greedy, Period("modest", 0.3, p_kw=15, q_kvar=-5)]).periods
    assert (limited.measures.current_a, limited.measures.p_kw) == pytest.approx((30, 15), rel=3e-3)
    assert "current limit of 30 A" in limited.warnings[0]
    assert released.measures.settling_s < 0.02
    with pytest.raises(SimulationError, match=r"'greedy' \(0 to 1 s\): Q is .* Raise control.current_limit_a"):
        simulate(charger, [replace(greedy, allow_limits=None)])


@pytest.mark.parametrize("greedy", [{"q_kvar": -40}, {"voltage_v": 420}, {"q_kvar": 0, "grid_voltage_v": 450}])
def test_at_the_modulation_limit_q_gives_way_and_comes_back_without_windup(greedy):
    charger = changed(FAST, battery=None, converter={"dc_link_v": 700})
    held, released = simulate(
        charger, [Period("high", 1, **greedy, allow_limits=True), Period("low", 0.3, q_kvar=-5)]
    ).periods
    assert "limit of linear modulation" in held.warnings[0]
    assert (held.measures.dc_link_v, held.measures.modulation) == pytest.approx((700, 1), rel=1e-3)
    assert released.measures.settling_s < 0.1


@pytest.mark.parametrize("base", [FAST, ONBOARD])
def test_a_sag_is_ridden_through_at_the_current_limit(base):
    charger, volts = changed(base, control={"current_limit_a": 12}), base.grid.voltage_v
    normal = Period("normal", 0.6, p_kw=10e-3 * volts * (1 if base.single_phase else math.sqrt(3)))
    _, sag, after = simulate(charger, [normal, replace(normal, name="sag", grid_voltage_v=volts / 2), normal]).periods
    assert 11 < sag.measures.current_a < 12
    assert sag.measures.dc_link_min_v > 0.9 * base.converter.dc_link_v
    assert "current limit" in sag.warnings[0]
    assert after.measures.p_kw == pytest.approx(normal.p_kw, rel=2e-3)


@pytest.mark.parametrize("base", [FAST, ONBOARD])
@pytest.mark.parametrize(("event", "turns"), [({"phase_jump_deg": 30}, 30 / 360), ({"grid_frequency_hz": 47}, None)])
def test_the_pll_relocks(base, event, turns):
    steady = Period("steady", 0.6, p_kw=3, q_kvar=1)
    run = last(base, steady, replace(steady, **event))
    assert (run.measures.p_kw, run.measures.q_kvar) == pytest.approx((3, 1), abs=0.02)
    assert run.trace["frequency_hz"][-100:].mean() == pytest.approx(event.get("grid_frequency_hz", 50), abs=0.01)
    if turns:
        assert 0.6 * mean(run.trace.time_s, run.trace["frequency_hz"] - 50) == pytest.approx(turns, rel=0.02)


def test_unbalance_and_harmonics_appear_at_the_terminals_in_their_sequences():
    run = last(FAST, Period("distorted", 0.1, unbalance_pct=3, harmonics_pct={5: 4, 7: 2}))
    waves, theta = run.waveforms, math.tau * 50 * run.waveforms.time_s
    for n, phase in enumerate("abc"):
        late = theta - n * math.tau / 3
        expected = (
            np.sin(late) + 0.03 * np.sin(theta + n * math.tau / 3) + 0.04 * np.sin(5 * late) + 0.02 * np.sin(7 * late)
        )
        assert waves[f"voltage_{phase}_v"] == pytest.approx(400 * math.sqrt(2 / 3) * expected, abs=0.01)
    assert run.measures.voltage_v == pytest.approx(400, abs=0.01)
