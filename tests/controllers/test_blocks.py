import cmath
import math

import numpy as np
import pytest

from v2glab.controllers.pi import PIGains, new_pi, pi_step
from v2glab.controllers.pll import new_pll, pll_rad_s, pll_step, sogi_step
from v2glab.controllers.records import Whole, record
from v2glab.controllers.spwm import new_modulator, pulse_s


def test_a_record_has_one_layout_however_its_numbers_are_written():
    assert record(x=1, on=True).dtype == record(x=np.int32(1), on=np.True_).dtype == record(x=1.5, on=False).dtype
    assert record(n=Whole(3)).n.dtype == np.int64


def test_a_pi_integrates_its_error():
    pi = new_pi(PIGains(2, 10))
    assert [pi_step(pi, 1.0, 0.1, -9.0, 9.0) for _ in range(3)] == pytest.approx([2, 3, 4])


def test_a_saturated_pi_lets_go_as_soon_as_its_error_turns():
    pi = new_pi(PIGains(1, 100))
    assert [pi_step(pi, 1.0, 1e-3, -2.0, 2.0) for _ in range(1000)][-1] == 2
    assert pi_step(pi, -0.1, 1e-3, -2.0, 2.0) < 1.1


def test_a_pll_locks_to_another_frequency_and_angle():
    pll, rad_s = new_pll(PIGains(90, 4000), math.tau * 50, 300, 0.0), math.tau * 52
    for n in range(4000):
        pll_step(pll, 300 * math.sin(1 + rad_s * n * 1e-4 - pll.angle_rad), 1e-4)
    assert pll_rad_s(pll) == pytest.approx(rad_s)
    assert cmath.rect(1, pll.angle_rad) == pytest.approx(cmath.rect(1, 1 + rad_s * 0.4), abs=1e-5)


def test_a_sogi_gives_the_quadrature_exactly_even_when_coarsely_sampled():
    vector = 0j
    for n in range(1, 301):
        vector = sogi_step(vector, 5 * math.cos(0.3 * n + 1), cmath.rect(1, 0.3))
    assert vector == pytest.approx(cmath.rect(5, 0.3 * 300 + 1))


@pytest.mark.parametrize("natural", [True, False])
def test_an_edge_lies_where_the_carrier_meets_the_reference(natural):
    modulator = new_modulator(1e-3, natural=natural, min_max=False)
    modulator.vector, modulator.rad_s = cmath.rect(0.9, 1), 377
    after_s, before_s = pulse_s(modulator, 1 + 0j)
    for time_s, from_valley_s in ((after_s, after_s), (1e-3 - before_s, before_s)):
        assert 4e3 * from_valley_s - 1 == pytest.approx(0.9 * math.cos(1 + natural * 377 * (time_s - 5e-4)))
