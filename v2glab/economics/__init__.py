"""Money: tariffs and their bills, the worth of an investment, and the use that a site makes of its PV."""

from v2glab.economics.bills import Bill
from v2glab.economics.charges import Charge
from v2glab.economics.finance import annuity, irr, npv, payback_years
from v2glab.economics.prices import Prices
from v2glab.economics.self_supply import SelfSupply
from v2glab.economics.tariffs import Tariff
from v2glab.economics.windows import Window

__all__ = [
    "Bill",
    "Charge",
    "Prices",
    "SelfSupply",
    "Tariff",
    "Window",
    "annuity",
    "irr",
    "npv",
    "payback_years",
]
