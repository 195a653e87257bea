import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from v2glab.converters.spectra import mean, phasor, settling_s, spectrum, thd_pct


def test_a_square_wave_is_exact_from_its_corners():
    time_s, wave = np.array([0, 0.01, 0.01, 0.02]), np.array([1.0, 1, -1, -1])
    assert math.sqrt(2) * spectrum(time_s, wave, 50, [1, 2, 3, 999]) == pytest.approx(
        4 / math.pi * np.array([1, 0, 1 / 3, 1 / 999])
    )
    assert thd_pct(time_s, wave, 50) == pytest.approx(100 * math.sqrt(math.pi**2 / 8 - 1))
    assert thd_pct(time_s, wave, 50, highest=5) == pytest.approx(100 * math.hypot(1 / 3, 1 / 5))


@given(st.lists(st.floats(0, 0.02), max_size=50))
def test_extra_samples_on_a_triangle_change_nothing(extra_s):
    time_s = np.sort([0, 0.01, 0.02, *extra_s])
    wave = np.interp(time_s, [0, 0.01, 0.02], [4, 2, 4])
    assert mean(time_s, wave) == pytest.approx(3)
    assert phasor(time_s, wave, 50) == pytest.approx(8 / math.pi**2 / math.sqrt(2))


def test_an_exponential_settles_in_four_time_constants():
    time_s = np.linspace(2, 3, 1001)
    deviation = np.exp(-(time_s - 2) / 0.1)
    assert settling_s(time_s, deviation, 0.02) == pytest.approx(0.1 * math.log(50), abs=1e-3)
    assert settling_s(time_s, deviation, 2) == 0
    assert math.isnan(settling_s(time_s, deviation, 1e-9))
