"""The worth of an investment. Cash flows are yearly, from year 0; income is positive, and a rate of 0.03 is 3 %."""

import math

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats
from v2glab.errors import InputError


def npv(rate: float, cash_flows: ArrayLike) -> float:
    """The net present value, Σ flow / (1 + rate)^year. The first flow is not discounted."""
    return float(_discounted(rate, cash_flows).sum())


def irr(cash_flows: ArrayLike) -> float:
    """The internal rate of return, at which the NPV is zero: NaN if there is none, the nearest to zero if several."""
    factors = np.roots(_discounted(0.0, cash_flows)[::-1])  # the NPV is a polynomial in 1 / (1 + rate)
    rates = 1 / factors[(np.abs(factors.imag) <= 1e-9 * np.abs(factors)) & (factors.real > 0)].real - 1
    return float(min(rates, key=abs, default=math.nan))


def payback_years(cash_flows: ArrayLike, rate: float = 0.0) -> float:
    """When the running total turns positive for good, each year's flow coming evenly. Infinite if it never does.

    With a `rate`, this is the discounted payback.
    """
    flows = _discounted(rate, cash_flows)
    balance = np.cumsum(flows)
    in_debt = np.flatnonzero(balance < -1e-12 * np.abs(flows).max())
    if not len(in_debt):
        return 0.0
    year = in_debt[-1]
    return math.inf if year == len(flows) - 1 else float(year - balance[year] / flows[year + 1])


def annuity(capital: float, rate: float, years: float) -> float:
    """The payment at the end of each year that repays `capital`: capital · rate / (1 − (1 + rate)^−years)."""
    _check_rate(rate)
    if not years > 0:
        raise InputError(f"An annuity must run for more than 0 years, not {years}.")
    return capital / years if rate == 0 else capital * rate / -math.expm1(-years * math.log1p(rate))


def _discounted(rate: float, cash_flows: ArrayLike) -> Floats:
    _check_rate(rate)
    flows = np.asarray(cash_flows, float)
    if flows.ndim != 1 or not flows.size or not np.isfinite(flows).all():
        raise InputError("Give the cash flows as a list of finite numbers, one a year from year 0.")
    return flows / (1.0 + rate) ** np.arange(len(flows))


def _check_rate(rate: float) -> None:
    if not -1 < rate < math.inf:
        raise InputError(f"A rate of interest must be a number above -1, such as 0.03 for 3 %, not {rate}.")
