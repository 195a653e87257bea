"""The published station in closed loop, and the traps that such a model falls into."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.converters.cases import (
    CHARGING,
    DISCHARGING,
    FOUR_PERIODS,
    HAND_TUNED,
    IDLE,
    MODELS,
    REGULATING,
    STATION,
    changed,
    last,
)
from v2glab.converters import Grid, Period, phasor_q_kvar, simulate
from v2glab.converters.closed_forms import switching_ripple_coulombs
from v2glab.errors import SimulationError

GRIDS = [
    STATION.grid,
    Grid(378, 60, 2.408e-3, 26.73e-6),
    Grid(370, 50, 5e-3, 60e-6),
    Grid(398, 60, 1e-3, 40e-6),
    Grid(384, 50, 0.5e-3, 12e-6),
    Grid(380, 50, 20e-3, 80e-6),
    Grid(372, 60, 7e-3, 400e-6),
]


@pytest.mark.parametrize("scheme", ["voltage-angle", "dq"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("grid", GRIDS)
def test_four_periods_meet_their_set_points_on_any_grid_untuned(grid, model, scheme):
    charger = changed(replace(STATION, grid=grid), converter={"model": model}, control={"scheme": scheme})
    runs = simulate(charger, FOUR_PERIODS).periods
    assert [run.measures.voltage_v for run in runs] == pytest.approx([grid.voltage_v, 388, 388, 388], abs=0.05)
    assert [run.measures.battery_a for run in runs] == pytest.approx([0, 0, 10, -10], abs=0.01)
    assert not any(run.warnings for run in runs)
    for got in (run.measures for run in runs[1:]):
        impedance = charger.model().grid_impedance_ohm
        expected = phasor_q_kvar(grid_voltage_v=grid.voltage_v, impedance_ohm=impedance, p_kw=got.p_kw, voltage_v=388)
        assert got.q_kvar == pytest.approx(expected, rel=5e-3)


def test_the_published_station_needs_no_added_damping():
    gains = simulate(STATION, FOUR_PERIODS).tuning.gains
    assert gains.damping_ohm == 0
    assert [*gains.angle, *gains.magnitude] == pytest.approx(list(HAND_TUNED.values()), rel=0.2)


def test_a_circuit_without_resistance_is_damped_by_the_controller():
    simulation = simulate(
        changed(STATION, grid={"resistance_ohm": 0}, converter={"filter_resistance_ohm": 0}), FOUR_PERIODS
    )
    assert simulation.tuning.gains.damping_ohm > 0
    assert simulation.periods[-1].measures.voltage_v == pytest.approx(388, abs=0.05)


def test_the_voltage_is_averaged_because_a_sample_at_the_carriers_peak_reads_low():
    run = last(STATION, REGULATING)
    waves = run.waveforms
    sampled = np.interp(waves.time_s[0] + (np.arange(400) + 0.5) * 1e-4, waves.time_s, waves["voltage_a_v"])
    assert math.sqrt(3 * np.mean(sampled**2)) / 388 == pytest.approx(0.77, abs=0.02)
    assert run.trace["voltage_v"][-1] == pytest.approx(run.measures.voltage_v, abs=0.01)


@pytest.mark.parametrize("scheme", ["voltage-angle", "dq"])
@pytest.mark.parametrize("before", [[], [IDLE], [replace(IDLE, grid_voltage_v=378, phase_jump_deg=60)]])
def test_preloaded_integrators_start_without_inrush(scheme, before):
    got = last(changed(STATION, control={"scheme": scheme}), *before, replace(REGULATING, voltage_v=378)).measures
    assert got.peak_current_a < 10


@pytest.mark.parametrize(("angle_kp", "period"), [(4e-4, REGULATING), (2.9e-4, replace(CHARGING, battery_a=30))])
def test_too_much_angle_gain_diverges_and_is_named(angle_kp, period):
    charger = changed(STATION, control={**HAND_TUNED, "angle_kp": angle_kp}, battery={"ramp_a_per_s": 200})
    with pytest.raises(SimulationError, match=rf"'{period.name}'.*angle loop is unstable. Lower control.angle_kp"):
        simulate(charger, [period])


def test_that_gain_holds_while_the_station_only_regulates():
    got = last(changed(STATION, control={**HAND_TUNED, "angle_kp": 2.9e-4}), REGULATING).measures
    assert got.voltage_v == pytest.approx(388, abs=0.05)


def test_a_sudden_reversal_swings_the_link_far_less_under_dq_control():
    def swing_v(**control):
        start = Period("start", 0.8, voltage_v=388, battery_a=10)
        got = last(changed(STATION, control=control, battery={"ramp_a_per_s": 1e5}), start, DISCHARGING).measures
        return got.dc_link_max_v - 800

    published, dq, fed = swing_v(**HAND_TUNED), swing_v(scheme="dq", feed_forward=False), swing_v(scheme="dq")
    assert published > 200
    assert dq == pytest.approx(math.sqrt(800**2 + 2 * 264e3 / (math.e * math.tau * 20 * 9600e-6)) - 800, rel=0.2)
    assert fed < dq / 2


def test_unbalance_excites_the_links_resonance_near_twice_the_grid_frequency():
    def ripple_v(link_uf):
        charger = changed(STATION, grid={"unbalance_pct": 1}, converter={"dc_link_uf": link_uf}, control=HAND_TUNED)
        return last(charger, replace(REGULATING, duration_s=1.5)).measures.dc_link_ripple_v

    resonant_uf = 1e6 * 3 * 0.87**2 / (8 * 126.73e-6 * 3 * (math.tau * 50) ** 2)  # ω² + 3m²/(8LC) = (2ω)²
    assert ripple_v(9600) == pytest.approx(68, rel=0.1)
    assert ripple_v(8000) == pytest.approx(146, rel=0.1)
    assert ripple_v(resonant_uf) > 2 * max(ripple_v(1.4 * resonant_uf), ripple_v(0.6 * resonant_uf))


def test_a_low_link_reaches_the_set_point_only_with_injection():
    low = changed(STATION, converter={"dc_link_v": 685})
    with pytest.raises(SimulationError, match=r"out of reach in period 'regulating'.*modulation.*min-max"):
        simulate(low, [REGULATING])
    assert last(changed(low, converter={"pwm": "min-max"}), REGULATING).measures.voltage_v == pytest.approx(
        388, abs=0.05
    )
    assert last(changed(low, converter={"dc_link_v": 700}), REGULATING).measures.voltage_v == pytest.approx(
        388, abs=0.05
    )


@pytest.mark.parametrize("battery_a", [0.5, 1.9, -1.9, 2.0, -2.0])
@pytest.mark.parametrize("gating", ["single", "synchronous"])
def test_one_gated_switch_runs_discontinuously_below_1_94_a(gating, battery_a):
    period = replace(CHARGING, battery_a=battery_a)
    switched, averaged = (
        last(changed(STATION, battery={"gating": gating}, converter={"model": m}), period) for m in MODELS
    )
    least_a = (switched.waveforms["battery_a"] * np.sign(battery_a)).min()
    if gating == "single" and abs(battery_a) < 1.94:
        assert least_a == 0
    else:
        assert least_a == pytest.approx(abs(battery_a) - 1.94, abs=0.02)
    assert [switched.measures.battery_a, averaged.measures.battery_a] == pytest.approx([battery_a] * 2, rel=2e-3)


def test_one_small_charger_hardly_moves_the_bus():
    small = changed(STATION, battery=None, converter={"filter_inductance_h": 10e-3}, control={"scheme": "dq"})
    assert last(small, Period("full Q", 0.3, q_kvar=-3.3)).measures.voltage_v - 378 == pytest.approx(0.073, abs=0.003)
    with pytest.raises(SimulationError, match="out of reach"):
        simulate(small, [REGULATING])


def test_the_switching_ripple_at_pure_q_follows_its_rule():
    got = last(STATION, REGULATING).measures
    assert got.dc_link_ripple_v == pytest.approx(
        switching_ripple_coulombs(got.current_a, got.modulation, 10e3) / 9600e-6, rel=0.02
    )


def test_blocking_the_gates_puts_the_inductors_energy_in_the_link():
    before, blocked, again = simulate(STATION, [REGULATING, IDLE, REGULATING]).periods
    assert blocked.measures.current_a == 0
    assert 0.5 * 9600e-6 * (blocked.measures.dc_link_v**2 - 800**2) > 1.5 * 126.73e-6 * before.measures.current_a**2
    assert again.measures.q_kvar == pytest.approx(before.measures.q_kvar, rel=1e-3)
