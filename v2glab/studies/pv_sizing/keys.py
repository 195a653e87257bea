"""[sizing] and [sensitivity]: what PV and chargers cost, and the prices to try besides."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from v2glab.economics import annuity
from v2glab.studies.schema import Fraction, Section

Amount = Annotated[float, Field(ge=0, le=1e9)]
Size = Annotated[float, Field(ge=0.001, le=1e9)]
Years = Annotated[int, Field(ge=1, le=100)]
Few = Field(max_length=16)


class SizingSection(Section):
    """The sizes to try, and their costs in the tariff's currency. The drivers' fee is `charger.fee_per_kwh`."""

    existing_kw: Amount = 0.0
    """The PV that stands already. It is the least size tried, and the case that the others are compared with."""
    max_kw: Size | None = None
    """The most PV that there is room for, the existing included. By default enough to yield the site's whole demand."""
    profile_kw: Size | None = None
    """The size of the array whose output [pv] gives. By default its own, or else `existing_kw`, or its peak."""
    sizes: Annotated[int, Field(ge=3, le=201)] = 21
    """How many evenly spaced sizes to try before closing in on the best."""
    pv_cost_per_kwh: Amount | None = None
    """The levelised cost of each kWh that the PV yields. Give either this or `pv_cost_per_kw`."""
    pv_cost_per_kw: Amount | None = None
    """The price of building a kW of PV."""
    pv_upkeep_per_kw: Amount = 0.0
    """The yearly upkeep of a kW of PV."""
    pv_life_years: Years = 25
    """The time over which the PV's price is repaid."""
    interest: Annotated[float, Field(gt=-0.5, lt=1)] = 0.03
    """The yearly rate for PV and chargers: 0.03 is 3 %."""
    chargers: Annotated[int, Field(ge=0, le=10**7)] | None = None
    """How many chargers to pay for. By default those of `charger.pool`, or else as many as are ever in use at once."""
    chargers_per_vehicle: Fraction | None = None
    """In place of `chargers`, how many there are for each vehicle."""
    charger_cost: Amount = 0.0
    """The price of a charger."""
    charger_upkeep: Amount = 0.0
    """The yearly upkeep of a charger."""
    charger_life_years: Years = 10
    """The time over which a charger's price is repaid."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.pv_cost_per_kwh is None) == (self.pv_cost_per_kw is None):
            raise ValueError("needs either pv_cost_per_kwh or pv_cost_per_kw, and not both.")
        if self.chargers is not None and self.chargers_per_vehicle is not None:
            raise ValueError("takes chargers or chargers_per_vehicle, and not both.")
        if self.max_kw is not None and self.max_kw <= self.existing_kw:
            raise ValueError(f"max_kw ({self.max_kw:g}) must be above existing_kw ({self.existing_kw:g}).")
        return self

    def levelised_cost(self, yearly_kwh_per_kw: float) -> float:
        """What a kWh of PV costs, all told."""
        yearly = annuity(self.pv_cost_per_kw or 0.0, self.interest, self.pv_life_years) + self.pv_upkeep_per_kw
        return (self.pv_cost_per_kwh or 0.0) + yearly / yearly_kwh_per_kw

    def yearly_charger_cost(self, price: float) -> float:
        return annuity(price, self.interest, self.charger_life_years) + self.charger_upkeep


class SensitivitySection(Section):
    """Other prices and fleets for which to find the best size. Each list also gets the study's own value."""

    pv_cost_per_kwh: Annotated[tuple[Amount, ...], Few] | None = None
    """Levelised costs of PV. By default from half to one and a half times the study's."""
    fleet_factor: Annotated[tuple[Annotated[float, Field(ge=0.001, le=1000)], ...], Few] = (2.0, 4.0)
    """Multiples of the fleet and its chargers, tried with each cost of PV. Each is a new search for one strategy."""
    price_change_pct: Annotated[tuple[Annotated[float, Field(ge=-100, le=1000)], ...], Few] = (-20, -10, 10, 20)
    """Changes in the retail price."""
    price_items: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The charges that make up the retail price, by name. By default all those on imported energy."""
    charger_cost: Annotated[tuple[Amount, ...], Few] | None = None
    """Prices of a charger. By default from half to one and a half times the study's."""
    fee_per_kwh: Annotated[tuple[Amount, ...], Few] = (0.0, 0.1, 0.2, 0.3)
    """Fees for charging, tried with each price of a charger."""
