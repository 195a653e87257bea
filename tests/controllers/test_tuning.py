"""The linear models against python-control and against the time-domain model."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest

from tests.converters.cases import CHARGING, FOUR_PERIODS, HAND_TUNED, ONBOARD, REGULATING, STATION, changed
from v2glab.controllers.settings import MAGNITUDE_FILTER_S
from v2glab.controllers.small_signal import SmallSignal
from v2glab.converters import Period, simulate
from v2glab.errors import SimulationError

DQ = changed(STATION, control={"scheme": "dq"})
LCL = {"filter_capacitance_uf": 300, "grid_side_inductance_h": 30e-6}


def loops_of(charger, periods):
    return {loop.name: loop for loop in simulate(charger, periods).tuning.loops}


@pytest.mark.parametrize(
    ("charger", "periods"),
    [
        (STATION, FOUR_PERIODS),
        (changed(STATION, grid={"inductance_h": 300e-6, "frequency_hz": 60}), FOUR_PERIODS),
        (DQ, FOUR_PERIODS),
        (changed(DQ, converter=LCL), FOUR_PERIODS),
        (changed(DQ, converter={"switching_hz": 2000}), FOUR_PERIODS),
        (ONBOARD, [Period("in", 0.5, p_kw=7)]),
    ],
)
def test_default_gains_leave_every_loop_its_margins(charger, periods):
    for loop in loops_of(charger, periods).values():
        assert loop.stable
        assert abs(loop.margins().phase_deg) > 25, loop.name
        assert abs(loop.margins().gain_db) > 5.9, loop.name


def test_a_bandwidth_is_where_its_loop_crosses_over():
    loops = loops_of(changed(DQ, control={"current_bandwidth_hz": 200, "battery_bandwidth_hz": 120}), [CHARGING])
    assert loops["current"].margins().crossover_hz == pytest.approx(200, rel=0.04)
    assert loops["battery"].margins().crossover_hz == pytest.approx(120, rel=0.01)


def test_margins_from_the_frequency_response_match_those_of_the_polynomials():
    loop = loops_of(DQ, [CHARGING])["current"]
    factor, phase_deg, _, rad_s = control.margin(control.tf(loop.numerator, loop.denominator))
    assert loop.margins() == pytest.approx((rad_s / math.tau, phase_deg, 20 * math.log10(factor)), rel=1e-3)


def test_the_gain_margin_is_where_the_switched_model_goes_unstable():
    charger = changed(STATION, control=HAND_TUNED)
    factor = 10 ** (loops_of(charger, [CHARGING])["angle"].margins().gain_db / 20)

    def run(share):
        gains = {key: share * factor * HAND_TUNED[key] for key in ("angle_kp", "angle_ki")}
        return simulate(changed(charger, control=gains), [replace(CHARGING, duration_s=6)]).periods[0]

    assert not run(0.95).warnings
    with pytest.raises(SimulationError, match="angle loop is unstable"):
        run(1.05)


def test_the_small_signal_model_predicts_a_small_step():
    nudge = replace(REGULATING, voltage_v=388.1, duration_s=0.4)
    simulation = simulate(changed(STATION, converter={"model": "averaged"}), [replace(REGULATING, duration_s=2), nudge])
    tuning, trace = simulation.tuning, simulation.periods[1].trace
    magnitude = tuning.loops[-1]
    closed = np.polyadd(magnitude.numerator, magnitude.denominator)
    poles = np.roots(closed)
    residues = np.polyval(magnitude.numerator, poles) / (poles * np.polyval(np.polyder(closed), poles))
    residues *= 1 + MAGNITUDE_FILTER_S * poles  # the loop sees the voltage through this filter, and the trace does not
    predicted = 0.1 * (1 + np.exp(np.outer(trace.time_s - trace.time_s[0], poles)) @ residues).real
    assert trace["voltage_v"][150:] - 388 == pytest.approx(predicted[150:], abs=0.001)


def test_the_link_resonates_where_the_closed_form_says():
    tuning = simulate(STATION, [replace(REGULATING, voltage_v=378)]).tuning
    poles = SmallSignal.about(tuning.points[0], tuning.plant, tuning.gains.pll, 0).poles(np.zeros(4))
    modulation = 378 * math.sqrt(8 / 3) / 800
    assert poles.imag.max() == pytest.approx(
        math.sqrt((math.tau * 50) ** 2 + 3 * modulation**2 / (8 * 126.73e-6 * 9600e-6)), rel=0.01
    )
