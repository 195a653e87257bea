"""[mix]: the chargers on offer, the mixes of them to try, the supply contracts, and the terms of the investment."""

from itertools import product
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from v2glab.arrays import Floats, Ints
from v2glab.errors import InputError
from v2glab.studies.inputs.charger import ChargerKind, slowest_first
from v2glab.studies.inputs.tariff import TariffSection
from v2glab.studies.schema import Fraction, Listed, Section

MAX_MIXES = 20_000
TENTHS = 10

Money = Annotated[float, Field(ge=0, le=1e9)]
Rate = Annotated[float, Field(ge=-0.5, le=1)]


class Offer(ChargerKind):
    cost: Money
    """The price of one such charger, installed."""

    @property
    def name(self) -> str:
        return f"{self.max_kw:g} kW"


class Contract(TariffSection):
    name: Annotated[str, Field(min_length=1, max_length=60)]
    """What the report calls it."""


class MixSection(Section):
    kinds: Annotated[tuple[Offer, ...], Field(min_length=1, max_length=4), AfterValidator(slowest_first)]
    """The chargers on offer."""
    chargers: Annotated[tuple[Annotated[int, Field(ge=1, le=10_000_000)], ...], Listed] = ()
    """The total numbers of chargers to try. By default each tenth of a generated fleet, or of the most vehicles that a
    file has parked at once."""
    shares: tuple[tuple[Fraction, ...], ...] = ()
    """The splits to try, slowest kind first, such as [[0.9, 0.1], [0.5, 0.5]]. By default all, in tenths."""
    contracts: Annotated[tuple[Contract, ...], Field(max_length=12)] = ()
    """Tariffs to compare. By default the study's [tariff] or [prices]."""
    years: Annotated[int, Field(ge=1, le=100)] = 15
    """The life of the project, over which the investment is also written off for tax."""
    discount_rate: Rate = 0.06
    """The yearly rate for the net present value, inflation included: 0.06 is 6 %."""
    inflation_rate: Rate = 0.0
    """The yearly rise of fees, prices and upkeep."""
    tax_rate: Fraction = 0.0
    """The share of each year's profit that is paid as tax. A loss is not carried forward."""
    upkeep_share: Fraction = 0.02
    """The yearly running cost, as a share of the investment."""
    connection_per_kw: Money = 0.0
    """The cost of the supply, for each kW of chargers."""
    replay_days: Annotated[int, Field(ge=1)] | None = None
    """Replay the best mix only over this many days around its highest load. By default over the whole period."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for split in self.shares:
            if len(split) != len(self.kinds) or abs(sum(split) - 1) > 1e-6:
                raise ValueError(f"shares {list(split)} must be {len(self.kinds)} numbers that add up to 1.")
        if len({contract.name for contract in self.contracts}) < len(self.contracts):
            raise ValueError("two contracts have the same name. Give each its own.")
        return self

    def mixes(self, full_size: int) -> Ints:
        """The number of each kind, as (mixes, kinds). `full_size` chargers are enough for everybody."""
        totals = np.array(self.chargers or np.ceil(full_size * np.arange(1, TENTHS + 1) / TENTHS))
        tenths = [split for split in product(range(TENTHS + 1), repeat=len(self.kinds)) if sum(split) == TENTHS]
        shares = np.array(self.shares or np.divide(tenths, TENTHS))
        if len(totals) * len(shares) > MAX_MIXES:
            raise InputError(f"mix: chargers and shares make over {MAX_MIXES:,} mixes. Give fewer of either.")
        running = np.round(totals[:, None, None] * shares.cumsum(axis=1)).reshape(-1, len(self.kinds))
        return np.unique(np.diff(running, prepend=0).astype(np.int64), axis=0)

    def investment(self, counts: Ints) -> Floats:
        return counts @ np.array([kind.cost + self.connection_per_kw * kind.max_kw for kind in self.kinds])

    def cash_flows(self, investment: float, margin_per_year: float) -> Floats:
        """From year 0, after tax. The first year of running is at today's prices."""
        profit = (margin_per_year - self.upkeep_share * investment) * (1 + self.inflation_rate) ** np.arange(self.years)
        tax = self.tax_rate * np.maximum(profit - investment / self.years, 0)
        return np.append(-investment, profit - tax)
