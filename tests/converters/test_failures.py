"""A run that cannot be trusted ends in a message, and a long one stays small."""

import math
import tracemalloc
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.converters.cases import BRIDGE, CHARGING, FOUR_PERIODS, ONBOARD, REGULATING, STATION, STEADY, changed, last
from v2glab.converters import Period, simulate
from v2glab.errors import InputError, SimulationError, V2GLabError

DQ = changed(STATION, control={"scheme": "dq"})
UNDAMPED = {"filter_capacitance_uf": 1500, "filter_damping_ohm": 0, "grid_side_inductance_h": 30e-6}


@pytest.mark.parametrize(
    ("charger", "periods", "message"),
    [
        (
            changed(DQ, control={"current_bandwidth_hz": 1500}),
            FOUR_PERIODS,
            "'regulating'.*current loop is unstable. Lower control.current_bandwidth_hz",
        ),
        (
            changed(DQ, control={"link_bandwidth_hz": 300}),
            FOUR_PERIODS,
            r"at 0\.\d+ s.*link loop is unstable. Lower control.link_bandwidth_hz",
        ),
        (changed(DQ, control={"battery_bandwidth_hz": 2000}), FOUR_PERIODS, "'charging'.*battery loop is unstable"),
        (changed(DQ, control={"pll_bandwidth_hz": 3000}), FOUR_PERIODS, "PLL loop is unstable"),
        (changed(DQ, converter=UNDAMPED), FOUR_PERIODS, "raise converter.filter_damping_ohm"),
        (
            changed(ONBOARD, battery=None, converter={"dc_link_uf": 300}, control={"feed_forward": False}),
            [Period("step", 0.3, p_kw=7)],
            r"link collapsed below 225 V at 0\.0\d+ s, in period 'step'.*dc_link_uf",
        ),
        (
            changed(BRIDGE, converter={"dc_link_uf": 9600}),
            [replace(STEADY, angle_deg=-20)],
            "ran away.*Nothing holds it in open loop",
        ),
        (STATION, [CHARGING, replace(CHARGING, name="sag", grid_voltage_v=150)], "'sag'.*does not ride through"),
        (
            STATION,
            [replace(REGULATING, voltage_v=450)],
            "out of reach.*needs a modulation index.*Raise converter.dc_link_v to",
        ),
        (DQ, [Period("greedy", 0.2, p_kw=500_000)], "no steady state draws 500,000 kW"),
        (changed(STATION, grid={"resistance_ohm": 0.03}), [CHARGING], "kW at 388 V from 378 V.*grid.resistance_ohm"),
        (changed(STATION, grid={"voltage_v": 11_000}), [REGULATING], "a voltage_v nearer 11000 V"),
        (changed(STATION, converter={"dc_link_v": 650}), [REGULATING], 'to 709 V, set converter.pwm = "min-max"'),
        (changed(STATION, converter={"dc_link_v": 500}), [REGULATING], "to 709 V, or ask for less"),
        (changed(STATION, battery={"soc": 1}), [CHARGING], "battery was full at"),
        (changed(STATION, battery={"soc": 0}), [replace(CHARGING, battery_a=-10)], "battery was empty at"),
        (changed(DQ, battery={"resistance_ohm": 60, "count": 1}), [CHARGING], "end of the buck-boost's range"),
    ],
)
def test_a_failure_says_which_when_and_what_to_change(charger, periods, message):
    with pytest.raises(SimulationError, match=message):
        simulate(charger, periods)


def test_a_period_cut_short_says_that_it_has_not_settled():
    run = last(STATION, replace(REGULATING, duration_s=0.06))
    assert run.measures.settling_s is None
    assert "ends before it has settled: the voltage is" in run.warnings[0]


@pytest.mark.parametrize("duration_s", [0.1, 0.15, 0.2, 0.3])
def test_an_open_loop_is_right_or_tells_of_the_offset_left_from_its_start(duration_s):
    run = last(BRIDGE, replace(STEADY, duration_s=duration_s))
    right = (run.measures.p_kw, run.measures.thd_pct) == pytest.approx((83.06, 2.085), rel=1e-3)
    assert right == (not run.warnings)
    assert duration_s != 0.15 or "A of DC in its current" in run.warnings[0]


def test_a_transient_inside_the_measured_cycles_is_told():
    _, run = simulate(STATION, [REGULATING, CHARGING], cycles=20).periods
    assert run.measures.thd_pct > 1.1 * last(STATION, REGULATING, CHARGING).measures.thd_pct
    assert "lower measure_cycles" in run.warnings[0]


@pytest.mark.parametrize("switching_hz", [2798, 2804, 3103])
def test_a_carrier_cut_by_the_measured_cycles_leaves_the_voltage_alone(switching_hz):
    weak = changed(DQ, grid={"inductance_h": 300e-6}, converter={"switching_hz": switching_hz})
    assert last(weak, REGULATING).measures.voltage_v == pytest.approx(388, abs=0.05)


def test_a_current_limit_just_above_the_need_holds_nothing_back():
    need_a = last(DQ, Period("free", 0.5, p_kw=200)).measures.current_a
    assert not last(changed(DQ, control={"current_limit_a": 1.025 * need_a}), Period("tight", 0.5, p_kw=200)).warnings


def test_at_the_current_limit_the_battery_leaves_room_for_the_losses():
    lossy = changed(ONBOARD, converter={"auxiliary_w": 300}, control={"current_limit_a": 32})
    sag = last(lossy, Period("charging", 0.5, p_kw=7), Period("sag", 3, p_kw=7, grid_voltage_v=100)).measures
    assert sag.dc_link_v == pytest.approx(450, abs=1)
    assert sag.current_a == pytest.approx(0.98 * 32, rel=0.01)


def test_a_battery_just_under_the_link_is_not_at_a_limit():
    assert not any(run.warnings for run in simulate(changed(DQ, battery={"voltage_v": 790}), FOUR_PERIODS).periods)


@pytest.mark.parametrize(
    ("charger", "period"),
    [
        (DQ, Period("only ripple", 0.3, p_kw=0)),
        (changed(BRIDGE, converter={"filter_resistance_ohm": 1}), STEADY),
        (changed(DQ, battery={"inductance_h": 1e-5}), CHARGING),
    ],
)
def test_energy_balances_where_the_ripple_rules_or_bends(charger, period):
    assert last(charger, period).measures.energy_error_pct < 0.1


def test_a_slow_ramp_is_not_mistaken_for_an_oscillation():
    run = last(changed(DQ, battery={"ramp_a_per_s": 20}), Period("ramp", 0.3, battery_a=10))
    assert "ends before it has settled" in run.warnings[0]


def test_all_contradictions_come_together():
    charger = changed(STATION, battery=None, grid={"inductance_h": 0}, converter={"pwm": "bipolar", "dead_time_s": 2})
    with pytest.raises(InputError) as refusal:
        simulate(charger, [CHARGING, Period("q", 0.001, q_kvar=5)])
    keys = [line.split(":")[0].strip() for line in str(refusal.value).splitlines()]
    assert keys == [
        "converter.pwm",
        "converter.dead_time_s",
        "periods[1].battery_a",
        "periods[1].voltage_v",
        "periods[2].q_kvar",
        "periods[2].duration_s",
    ]


@pytest.mark.parametrize(
    ("charger", "period", "message"),
    [
        (STATION, replace(REGULATING, duration_s=1e6), "Shorten their duration_s"),
        (STATION, replace(REGULATING, duration_s=100, record_s=100), "Lower record_s"),
        (changed(STATION, battery={"inductance_h": 1e-8}), REGULATING, "Check the units"),
    ],
)
def test_an_absurd_size_is_refused_at_once(charger, period, message):
    with pytest.raises(InputError, match=message):
        simulate(charger, [period])


def test_memory_does_not_grow_with_the_run():
    def peak_bytes(duration_s):
        tracemalloc.start()
        got = last(STATION, replace(REGULATING, duration_s=duration_s)).measures
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert got.voltage_v == pytest.approx(388, abs=0.01)
        return peak

    last(STATION, REGULATING)  # compiles
    assert peak_bytes(120) < 1.2 * peak_bytes(1)


def test_whole_numbers_of_any_type_are_not_truncated():
    charger = changed(STATION, grid={"voltage_v": np.int64(378)}, converter={"dc_link_v": np.int32(800)})
    assert last(charger, replace(REGULATING, voltage_v=np.int64(388))).measures == last(STATION, REGULATING).measures


def around(value):
    return st.floats(-1.3, 1.3).map(lambda power: value * 10**power)


@given(
    scheme=st.sampled_from(["dq", "voltage-angle"]),
    topology=st.sampled_from(["three-phase", "single-phase"]),
    grid_h=around(50e-6),
    filter_h=around(100e-6),
    link_uf=around(9600),
    battery_a=around(3),
    jump_deg=st.floats(-180, 180),
)
def test_any_design_gives_finite_figures_or_a_message(scheme, topology, grid_h, filter_h, link_uf, battery_a, jump_deg):
    converter = {"topology": topology, "filter_inductance_h": filter_h, "dc_link_uf": link_uf}
    charger = changed(STATION, grid={"inductance_h": grid_h}, converter=converter, control={"scheme": scheme})
    period = Period("p", 0.4, voltage_v=380, battery_a=battery_a)
    try:
        run = last(charger, period, replace(period, phase_jump_deg=jump_deg))
    except V2GLabError as failure:
        message = str(failure)
    else:
        assert all(value is None or math.isfinite(value) for value in astuple(run.measures))
        assert run.warnings or run.measures.voltage_v == pytest.approx(380, abs=0.2)
        return
    assert "period 'p'" in message
    assert "nan" not in message.split()
