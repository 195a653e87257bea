import numpy as np
import pytest

from v2glab.chance import Spread
from v2glab.errors import InputError

LUCK = (np.arange(100_000) + 0.5) / 100_000


@pytest.mark.parametrize("spread", [Spread(18.9, 6, 8, 30), Spread(36, 26, 2, 250), Spread.evenly(37, 100)])
def test_a_spread_has_its_mean_deviation_and_bounds(spread):
    values = spread.at(LUCK)
    assert (values.mean(), values.std()) == pytest.approx((spread.mean, spread.sd), rel=1e-3)
    assert spread.min <= values.min() < values.max() <= spread.max


def test_a_pair_is_even_and_one_number_is_constant():
    np.testing.assert_allclose(Spread.evenly(2, 4).at(LUCK), 2 + 2 * LUCK, atol=1e-3)
    assert Spread.evenly(7, 7).at(np.array([0.0, 1.0])).tolist() == [7, 7]


@pytest.mark.parametrize("numbers", [(1, 1, 2, 3), (2.5, 0.5, 2, 3), (2.5, -1, 2, 3), (2, 0.1, 2, 3)])
def test_an_impossible_spread_is_refused(numbers):
    with pytest.raises(InputError, match="must lie"):
        Spread(*numbers)
