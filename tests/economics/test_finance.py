import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from v2glab.economics import annuity, irr, npv, payback_years
from v2glab.errors import InputError


def test_npv_leaves_the_first_flow_undiscounted():
    assert npv(0.1, [-100, 55, 121]) == pytest.approx(-100 + 50 + 100)


def test_irr_is_the_root_of_the_quadratic():
    factor = (-60 + math.sqrt(60**2 + 4 * 60 * 100)) / 120
    assert irr([-100, 60, 60]) == pytest.approx(1 / factor - 1)


@pytest.mark.parametrize("flows", [[100, 10], [-100, -10], [0, 0], [-5], [-100, 250, -160]])
def test_flows_that_never_break_even_have_no_irr(flows):
    assert math.isnan(irr(flows))


def test_of_two_rates_of_return_the_nearer_to_zero_is_given():
    assert irr([-100, 230, -132]) == pytest.approx(0.1)  # and 0.2


@given(st.floats(-0.3, 1), st.integers(1, 60))
def test_an_annuity_repays_its_capital_at_its_own_rate(rate, years):
    flows = [-1000, *[annuity(1000, rate, years)] * years]
    assert npv(rate, flows) == pytest.approx(0, abs=1e-6)
    assert irr(flows) == pytest.approx(rate, abs=1e-7)


def test_an_annuity_matches_the_tabled_capital_recovery_factor():
    assert annuity(3000, 0.03, 10) == pytest.approx(3000 * 0.11723, abs=0.01)
    assert annuity(3000, 0, 10) == 300


@pytest.mark.parametrize(
    ("flows", "rate", "years"),
    [
        ([-100, 40, 40, 40], 0, 2.5),
        ([-100, 55, 121], 0.1, 1.5),
        ([-100, 40, 40], 0, math.inf),
        ([0, 10], 0, 0),
        ([-100, 120, -60, 80], 0, 2.5),
    ],
)
def test_payback_comes_when_the_balance_turns_for_good(flows, rate, years):
    assert payback_years(flows, rate) == pytest.approx(years)


@pytest.mark.parametrize(
    "call", [lambda: npv(-1, [1]), lambda: npv(0, []), lambda: irr([math.nan]), lambda: annuity(1, 0.03, 0)]
)
def test_senseless_inputs_are_refused(call):
    with pytest.raises(InputError):
        call()
