import math

import numpy as np
import pytest

from v2glab.converters import SizingAssumptions, confirm_station, design_station
from v2glab.errors import InputError

TOWNSHIP = {"p_kw": 100, "q_kvar": -464, "voltage_v": 388, "impedance_ohm": 0.0024 + 0.0084j}
BARE = SizingAssumptions(margin_pct=0)


def design_for(point, **keys):
    return design_station(point["p_kw"], point["q_kvar"], point["voltage_v"], **{"frequency_hz": 50, **keys})


def measured(confirmation):
    return {check.key: check.measured for check in confirmation.checks}


def test_a_series_is_sized_by_its_peaks():
    design = design_station([10, 120, 30], [0, -50, -400], [400, 390, 388], frequency_hz=50, assumptions=BARE)
    assert design.rating_kva == pytest.approx(math.hypot(30, 400))
    assert design.worst_step == 2
    assert design.capacitor_proportional_uf == pytest.approx(400e9 / (math.tau * 50 * 388**2))
    assert design.binding_rule == "power step"
    assert design.capacitor_uf == pytest.approx(1e6 * 240e3 / (math.e * math.tau * 20 * (800**2 - 720**2)))


@pytest.mark.parametrize(
    ("assumed", "rule", "key"),
    [
        ({"ripple_pct": 0.3}, "ripple", "ripple_v"),
        ({"amps_per_uf": 0.01}, "rms current", "capacitor_rms_a"),
        ({}, "power step", "dip_v"),
    ],
)
def test_the_rule_that_binds_is_the_limit_that_a_smaller_capacitor_breaks(assumed, rule, key):
    design = design_for(TOWNSHIP, assumptions=SizingAssumptions(**assumed))
    assert design.binding_rule == rule
    assert confirm_station(design, **TOWNSHIP).holds
    smaller = confirm_station(design, **TOWNSHIP, capacitor_uf=0.7 * design.capacitor_uf)
    assert not smaller.holds
    assert key in [check.key for check in smaller.checks if not check.holds]
    assert "does not hold" in smaller.reason


def test_the_bare_rules_come_close_to_the_switched_model():
    design = design_for(TOWNSHIP, assumptions=BARE)
    got, uf = measured(confirm_station(design, **TOWNSHIP)), design.capacitor_uf
    assert got["capacitor_rms_a"] == pytest.approx(0.1 * design.rules_uf["rms current"], rel=5e-3)
    assert got["ripple_v"] == pytest.approx(24 * design.rules_uf["ripple"] / uf, rel=0.03)
    assert 80 < got["dip_v"] < 80 * 1.2


@pytest.mark.parametrize(
    ("p_kw", "q_kvar", "voltage_v", "impedance_ohm", "keys"),
    [
        (30, -20, 380, 0.4 + 0.12j, {}),
        (-80, 30, 420, 0.1 + 0.1j, {}),
        (0, -300, 388, 0.01 + 0.05j, {}),
        (50, 5, 208, 0.02 + 0.05j, {"frequency_hz": 60}),
        (200, 0, 690, 0.05 + 0.2j, {}),
        (500, -900, 12_000, 9 + 7j, {"frequency_hz": 60}),
        (100, 0, 400, 0j, {}),
        (7.4, 0, 230, 0.3 + 0.15j, {"phases": 1, "dc_link_v": 400}),
        (3, -3, 230, 0.3 + 0.15j, {"phases": 1, "dc_link_v": 400}),
    ],
)
def test_the_design_holds_from_a_socket_to_medium_voltage(p_kw, q_kvar, voltage_v, impedance_ohm, keys):
    point = {"p_kw": p_kw, "q_kvar": q_kvar, "voltage_v": voltage_v, "impedance_ohm": impedance_ohm}
    design = design_for(point, **keys)
    confirmation = confirm_station(design, **point)
    assert confirmation.holds, confirmation.reason
    assert confirmation.simulation.periods[-1].measures.voltage_v * design.turns_ratio == pytest.approx(
        voltage_v, rel=1e-3
    )
    assert bool(design.notes) == (voltage_v > 600)
    assert np.all(np.diff(confirmation.waveforms.table()["time_s"]) > 0)


@pytest.mark.parametrize(
    "change",
    [{"capacitor_uf": 200}, {"capacitor_uf": 1e-9}, {"impedance_ohm": 5j}, {"q_kvar": -5000}, {"voltage_v": math.nan}],
)
def test_a_failing_design_is_reported_and_not_raised(change):
    confirmation = confirm_station(design_for(TOWNSHIP), **{**TOWNSHIP, **change})
    assert not confirmation.holds
    assert "does not hold" in confirmation.reason or "could not be tried" in confirmation.reason


def test_an_idle_station_needs_nothing():
    design = design_station(np.zeros(4), np.zeros(4), np.full(4, 400), frequency_hz=50)
    assert (design.rating_kva, design.capacitor_uf, design.binding_rule) == (0, 0, None)
    confirmation = confirm_station(design, p_kw=0, q_kvar=0, voltage_v=400, impedance_ohm=0.1j)
    assert confirmation.holds
    assert confirmation.waveforms is None


def test_unsolved_steps_are_left_out_and_counted():
    design = design_station([900, 50, 60], 0, [math.nan, 400, 400], frequency_hz=50)
    assert (design.rating_kva, design.worst_step) == (60, 2)
    assert "1 of 3 steps" in design.notes[0]
    with pytest.raises(InputError, match="cannot be sized"):
        design_station(1, 1, math.nan, frequency_hz=50)


def test_on_a_weak_feeder_the_least_capacitor_that_holds_is_found():
    point = {"p_kw": 30, "q_kvar": 0, "voltage_v": 360, "impedance_ohm": 0.9 + 0.3j}
    design = design_for(point)
    by_rules = confirm_station(design, **point)
    assert not by_rules.holds
    assert f"It holds with {by_rules.holding_uf:,.0f} µF" in by_rules.reason
    assert confirm_station(design, **point, capacitor_uf=by_rules.holding_uf).holds
    assert not confirm_station(design, **point, capacitor_uf=0.985 * by_rules.holding_uf).holds


def test_no_capacitor_mends_an_unstable_loop():
    design = design_for(TOWNSHIP, assumptions=SizingAssumptions(link_bandwidth_hz=300))
    assert confirm_station(design, **TOWNSHIP).holding_uf is None


def test_the_worst_step_strains_the_capacitor_most_even_with_less_current():
    p_kw, q_kvar = [0, 500], [-520, 0]
    design = design_station(p_kw, q_kvar, 388, frequency_hz=50, assumptions=SizingAssumptions(step_pct=10))
    stiff = {"voltage_v": 388, "impedance_ohm": 0j}
    rms_a = [
        measured(confirm_station(design, p_kw=p, q_kvar=q, **stiff))["capacitor_rms_a"]
        for p, q in zip(p_kw, q_kvar, strict=True)
    ]
    assert design.worst_step == np.argmax(rms_a) == 1
