"""The open-loop bridge against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.converters.cases import BRIDGE, IGBT, MODELS, STEADY, changed, last
from v2glab.converters import Period, bridge_power_kva, link_rms_a, spwm_harmonic, spwm_ripple_a
from v2glab.converters.spectra import mean, phasor, spectrum

ONE_PHASE = changed(BRIDGE, grid={"voltage_v": 480}, converter={"topology": "single-phase"})


def closed_forms(charger, period):
    grid, converter = charger.grid, charger.converter
    power = bridge_power_kva(
        grid_voltage_v=grid.voltage_v,
        impedance_ohm=charger.model().filter_impedance_ohm,
        dc_link_v=800,
        modulation=period.modulation,
        angle_deg=period.angle_deg,
        phases=1 if charger.single_phase else 3,
    )
    ripple_a = spwm_ripple_a(
        dc_link_v=800,
        modulation=period.modulation,
        switching_hz=converter.switching_hz,
        frequency_hz=grid.frequency_hz,
        inductance_h=125e-6,
        pwm=converter.pwm,
    )
    return power, ripple_a


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("modulation", "angle_deg"), [(0.87, -2), (0.5, 10), (1.0, 3), (0.79, -6)])
@pytest.mark.parametrize(("switching_hz", "frequency_hz"), [(10e3, 50), (1050, 50), (2000, 60), (7321, 50), (48e3, 60)])
def test_power_follows_the_phasors_and_distortion_the_bessel_series(
    model, modulation, angle_deg, switching_hz, frequency_hz
):
    charger = changed(
        BRIDGE, grid={"frequency_hz": frequency_hz}, converter={"switching_hz": switching_hz, "model": model}
    )
    period = replace(STEADY, modulation=modulation, angle_deg=angle_deg)
    got, (power, ripple_a) = last(charger, period).measures, closed_forms(charger, period)
    assert (got.p_kw, got.q_kvar) == pytest.approx((power.real, power.imag), rel=1e-3)
    if model == "switched":
        assert got.thd_pct == pytest.approx(100 * ripple_a / got.current_a, rel=1e-2)


@pytest.mark.parametrize("pwm", ["unipolar", "bipolar"])
def test_one_phase_follows_its_own_series(pwm):
    charger = changed(ONE_PHASE, converter={"pwm": pwm})
    got, (power, ripple_a) = last(charger, STEADY).measures, closed_forms(charger, STEADY)
    assert (got.p_kw, got.q_kvar) == pytest.approx((power.real, power.imag), rel=1e-3)
    assert got.thd_pct == pytest.approx(100 * ripple_a / got.current_a, rel=1e-2)


def test_edges_are_not_rounded_to_a_step():
    """Rounded to 1 µs, the edges would give a THD of 2.5 %. A change of 0.01 µs in a pulse must show."""
    base, nudged = (last(BRIDGE, replace(STEADY, modulation=m)).measures for m in (0.87, 0.8702))
    assert base.thd_pct == pytest.approx(2.0849, rel=1e-3)
    expected = closed_forms(BRIDGE, replace(STEADY, modulation=0.8702))[0] - closed_forms(BRIDGE, STEADY)[0]
    assert nudged.q_kvar - base.q_kvar == pytest.approx(expected.imag, rel=1e-2)


@pytest.mark.parametrize(
    ("modulation", "carrier", "sideband"),
    [(0.2, 1.242, 0.190), (0.4, 1.15, 0.326), (0.6, 1.006, 0.370), (0.8, 0.818, 0.314), (1.0, 0.601, 0.181)],
)
def test_a_leg_has_the_textbook_harmonics(modulation, carrier, sideband):
    """Mohan, Undeland and Robbins, Power Electronics, Table 8-1."""
    waves = last(BRIDGE, replace(STEADY, duration_s=0.06, modulation=modulation)).waveforms
    peaks = math.sqrt(2) * spectrum(waves.time_s, waves["leg_v"], 50, [1, 200, 401]) / 400
    assert peaks == pytest.approx([modulation, carrier, sideband], abs=1e-3)
    assert spwm_harmonic(modulation, [1, 2], [0, 1]) == pytest.approx([carrier, sideband], abs=1e-3)


def test_regular_sampling_adds_the_second_harmonic_that_natural_sampling_lacks():
    """To first order its peak is (π/2q)²·m²/2 of half the link, for q carrier periods a cycle."""
    found = {}
    for sampling in ("natural", "regular"):
        waves = last(changed(BRIDGE, converter={"sampling": sampling, "switching_hz": 1500}), STEADY).waveforms
        found[sampling] = math.sqrt(2) * spectrum(waves.time_s, waves["leg_v"], 50, 2)[0] / 400
    assert found == pytest.approx({"natural": 0, "regular": (math.pi / 60 * 0.87) ** 2}, rel=0.02, abs=1e-7)


@pytest.mark.parametrize("model", MODELS)
def test_injection_stays_linear_where_a_sine_clips(model):
    period = replace(STEADY, modulation=1.15)
    clipped, injected = (
        last(changed(BRIDGE, converter={"pwm": pwm, "model": model}), period) for pwm in ("sine", "min-max")
    )
    assert injected.measures.q_kvar == pytest.approx(closed_forms(BRIDGE, period)[0].imag, rel=1e-3)
    left = 1.15 * 2 / math.pi * (math.asin(1 / 1.15) + math.sqrt(1 - 1.15**-2) / 1.15)  # of a clipped sine
    assert clipped.measures.q_kvar == pytest.approx(
        closed_forms(BRIDGE, replace(period, modulation=left))[0].imag, rel=1e-3
    )
    assert "limit of linear modulation" in clipped.warnings[0]
    assert not injected.warnings


@pytest.mark.parametrize("model", MODELS)
def test_dead_time_is_a_square_wave_in_phase_with_the_current(model):
    charger = changed(BRIDGE, converter={"dead_time_s": 2e-6, "model": model})
    period = replace(STEADY, modulation=0.95, angle_deg=-10)
    waves = last(charger, period).waveforms
    square_v = 4 / math.pi * 800 * 2e-6 * 10e3 / math.sqrt(2)
    assert spectrum(waves.time_s, waves["leg_v"], 50, [5, 7]) == pytest.approx([square_v / 5, square_v / 7], rel=0.02)
    ideal = last(changed(charger, converter={"dead_time_s": 0}), period).waveforms
    error = phasor(waves.time_s, waves["leg_v"], 50) - phasor(ideal.time_s, ideal["leg_v"], 50)
    current = phasor(waves.time_s, waves["current_a_a"], 50)
    assert error == pytest.approx(square_v * current / abs(current), rel=0.04)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("angle_deg", [-12, 12])
def test_device_losses_follow_the_application_note_formulas(model, angle_deg):
    got = last(
        changed(BRIDGE, converter={"devices": IGBT, "model": model}), replace(STEADY, angle_deg=angle_deg)
    ).measures
    peak_a = math.sqrt(2) * got.current_a
    m_cos = -1e3 * (got.p_kw - got.loss_kw + got.device_loss_kw) / (1.5 * 400 * peak_a)

    def conduction_w(volts, ohms, sign):
        return volts * peak_a * (1 / math.tau + sign * m_cos / 8) + ohms * peak_a**2 * (
            1 / 8 + sign * m_cos / (3 * math.pi)
        )

    switching_w = 10e3 * 1.6e-3 * (peak_a / math.pi / 50) * (800 / 400)
    assert 1e3 * got.device_loss_kw == pytest.approx(
        6 * (conduction_w(0.9, 0.015, 1) + conduction_w(0.8, 0.012, -1) + switching_w), rel=3e-3
    )


@pytest.mark.parametrize("charger", [BRIDGE, ONE_PHASE])
@pytest.mark.parametrize(("modulation", "angle_deg"), [(0.95, -2), (0.8, -15), (0.6, 20)])
def test_the_link_current_follows_kolar_and_round(charger, modulation, angle_deg):
    run = last(charger, replace(STEADY, modulation=modulation, angle_deg=angle_deg))
    got, phases = run.measures, 1 if charger.single_phase else 3
    bridge_va = modulation * 800 * got.current_a * (1 / math.sqrt(2) if phases == 1 else 3 / math.sqrt(8))
    power_factor = 800 * mean(run.waveforms.time_s, run.waveforms["capacitor_a"]) / bridge_va
    assert got.capacitor_rms_a == pytest.approx(link_rms_a(got.current_a, modulation, power_factor, phases), rel=5e-3)


def test_an_lcl_filter_passes_what_its_transfer_function_says():
    lcl = {"filter_capacitance_uf": 200, "filter_damping_ohm": 0.1, "grid_side_inductance_h": 50e-6}
    waves = last(changed(BRIDGE, converter=lcl), replace(STEADY, duration_s=0.6)).waveforms
    s = 1j * math.tau * 50 * np.array([198, 202])
    inner, outer, shunt = 5e-3 + s * 125e-6, s * 50e-6, 0.1 + 1 / (s * 200e-6)
    admittance = shunt / (inner * outer + shunt * (inner + outer))
    expected = spwm_harmonic(0.87, 1, [-2, 2]) * 400 / math.sqrt(2) * np.abs(admittance)
    assert spectrum(waves.time_s, waves["current_a_a"], 50, [198, 202]) == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("model", MODELS)
def test_blocked_gates_pass_nothing_until_the_grid_tops_the_link(model):
    charger = changed(BRIDGE, converter={"dc_link_v": 700, "dc_link_uf": 5000, "model": model})
    assert last(charger, Period("idle", 0.1)).measures.current_a == 0
    swell = last(charger, Period("swell", 0.5, grid_voltage_v=500)).measures
    assert swell.dc_link_v == pytest.approx(500 * math.sqrt(2), rel=2e-3)
