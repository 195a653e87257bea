"""One line of a tariff."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from v2glab.economics.windows import Window
from v2glab.errors import InputError, suggestion

Energy = Literal["kWh", "kWh-exported", "kWh-net"]
Demand = Literal["kW-day", "kW-month", "kW-year", "kVA-day", "kVA-month", "kVA-year"]
Fixed = Literal["day", "month", "year"]
Per = Literal[Energy, Demand, Fixed]
PeakOver = Literal["day", "month", "season", "year"]


@dataclass(frozen=True)
class Charge:
    """An amount of rate · loss factor · quantity. A negative rate is a credit."""

    name: str
    per: Per
    """The unit of the quantity. ``kWh`` is imported energy, and ``kWh-net`` is imports less exports."""
    rate: float | Sequence[float] | Literal["spot"]
    """One price, twelve from January on, or the spot price, which is charged on imports and paid for exports."""
    window: Window = field(default_factory=Window)
    loss_factor: float = 1.0
    rate_per_kw: float = 0.0
    """Makes an energy price rise with the metered power P: rate + rate_per_kw·P + rate_per_kw2·P²."""
    rate_per_kw2: float = 0.0
    peak_over: PeakOver | None = None
    """The period whose highest step in the window sets a demand: by default the month, or the year if paid by it."""
    minimum_demand: float = 0.0
    """A contracted demand, in kW or kVA, that is billed if the peak is lower."""

    def __post_init__(self) -> None:
        if self.per not in get_args(Per):
            raise InputError(f"'{self.per}' is not a unit to charge by. {suggestion(str(self.per), get_args(Per))}")
        numbers = [self.loss_factor, self.rate_per_kw, self.rate_per_kw2, self.minimum_demand]
        rates = np.zeros(1) if isinstance(self.rate, str) else np.ravel(self.rate)
        rules = {
            "rate must be a number, twelve numbers from January on, or 'spot'": (
                self.is_spot if isinstance(self.rate, str) else len(rates) in (1, 12)
            ),
            "every number must be finite": np.isfinite([*numbers, *rates]).all(),
            "a spot or rising price is for energy, so per must be kWh, kWh-exported or kWh-net": (
                self.is_energy or not (self.is_spot or self.is_curved)
            ),
            "peak_over and minimum_demand are for a demand charge, such as per = 'kW-month'": (
                self.is_demand or not (self.peak_over or self.minimum_demand)
            ),
            "peak_over must be day, month, season or year": self.peak_over in (None, *get_args(PeakOver)),
            "peak_over = 'season' needs months or a season": (
                self.peak_over != "season" or self.window.months or self.window.season
            ),
            "a fixed charge cannot have hours": self.is_energy or self.is_demand or not self.window.hours,
        }
        if broken := [rule for rule, met in rules.items() if not met]:
            raise InputError(f"'{self.name}': {'; '.join(broken)}.")

    @property
    def is_energy(self) -> bool:
        return self.per in get_args(Energy)

    @property
    def is_demand(self) -> bool:
        return self.per in get_args(Demand)

    @property
    def is_spot(self) -> bool:
        return isinstance(self.rate, str) and self.rate == "spot"

    @property
    def is_curved(self) -> bool:
        return bool(self.rate_per_kw or self.rate_per_kw2)

    @property
    def time_unit(self) -> str:
        """The day, month or year by which a demand or a fixed charge is paid."""
        return self.per.rpartition("-")[2]

    @property
    def peak_period(self) -> PeakOver:
        return self.peak_over or ("year" if self.time_unit == "year" else "month")
