"""[tariff]: the charges on the site's bill, which also set the prices that its strategies see."""

import math
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, field_validator, model_validator

from v2glab.arrays import Floats
from v2glab.calendars import city_of, holiday_region
from v2glab.economics import Bill, Charge, Prices, Tariff, Window
from v2glab.economics.charges import PeakOver
from v2glab.errors import InputError, listing
from v2glab.reports import bills
from v2glab.scheduling import Scenario
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.outcome import Outcome
from v2glab.studies.schema import LARGEST, Listed, Section

if TYPE_CHECKING:
    from v2glab.studies.site import Dispatched

MAX_CHARGES = 200

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]


def _rate(given: Any) -> float | tuple[float, ...] | str:
    rates = given if isinstance(given, list | tuple) and len(given) == 12 else [given]
    if all(isinstance(rate, int | float) and not isinstance(rate, bool) and abs(rate) <= LARGEST for rate in rates):
        return tuple(map(float, rates)) if len(rates) > 1 else float(given)
    if given != "spot":
        raise ValueError(f'should be a number, twelve numbers from January on, or "spot", not {given!r:.60}')
    return given


def _holiday(given: Any) -> str | date:
    if type(given) is date:
        return given
    if not isinstance(given, str):
        raise ValueError(f'should be a region such as "AU-SA" or a date such as 2021-12-24, not {given!r:.60}')
    if given[:1].isdecimal():
        return date.fromisoformat(given)
    holiday_region(given)
    return given


class ChargeSection(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    """The item's name on the bill."""
    per: str
    """Energy: "kWh" (imported), "kWh-exported" or "kWh-net". Demand: "kW-month", or likewise with kVA, day or year.
    Fixed: "day", "month" or "year"."""
    rate: Annotated[float | tuple[float, ...] | Literal["spot"], BeforeValidator(_rate)]
    """The price of one such unit, negative for a credit; twelve of them, from January; or "spot" for [prices]."""
    loss_factor: Annotated[float, Field(gt=0, le=100)] = 1.0
    """Multiplies the amount."""
    hours: Annotated[tuple[str, ...], Listed, Field(max_length=96)] = ()
    """When it applies on the wall clock, such as "07:00-17:00" or "22:00-07:00", or a list. By default all day."""
    days: Annotated[tuple[str, ...], Listed, Field(max_length=16)] = ()
    """On which days: "weekdays", "weekends", "workdays", "non-workdays", "holidays", or such as ["Mon", "Sat"]."""
    outside: bool = False
    """Apply at all other hours and days instead, as an off-peak rate does."""
    months: Annotated[tuple[StrictInt, ...], Listed] = ()
    """In which months, from 1 to 12. By default all."""
    season: str | None = None
    """From and to which date of any year, such as "11-15 to 03-31"."""
    peak_over: PeakOver | None = None
    """Demand: the period whose highest step sets it. By default the month, or the year for a rate by the year."""
    minimum_demand: Annotated[Number, Field(ge=0)] = 0.0
    """Demand: the contracted kW or kVA, which is billed if the peak is lower."""
    rate_per_kw: Number = 0.0
    """Energy: makes the price rise with the metered power P, as rate + rate_per_kw·P + rate_per_kw2·P²."""
    rate_per_kw2: Number = 0.0
    """Energy: the quadratic term of that price."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        self.charge()
        return self

    def charge(self) -> Charge:
        keys = dict(self)
        window = Window(**{key: keys.pop(key) for key in ("hours", "days", "months", "season", "outside")})
        return Charge(**keys, window=window)


class TariffSection(Section):
    currency: Annotated[str, Field(max_length=20), AfterValidator(str.strip)] = ""
    """The currency of the rates, such as "EUR"."""
    charges: Annotated[tuple[ChargeSection, ...], Field(max_length=MAX_CHARGES)]
    """The items of the bill."""
    holidays: Annotated[tuple[Annotated[str | date, BeforeValidator(_holiday)], ...], Listed] | None = None
    """A region such as "AU-SA", dates, or both. By default [calendar]'s, or else those of the time zone's country."""
    power_factor: Annotated[float, Field(ge=0.1, le=1)] | None = None
    """That of the load, for charges by the kVA. By default that of the network's loads, and without a network 1."""

    @field_validator("charges")
    @classmethod
    def _each_named_once(cls, charges: tuple[ChargeSection, ...]) -> tuple[ChargeSection, ...]:
        names = [charge.name for charge in charges]
        if not names:
            raise ValueError("is empty. Add a [[tariff.charges]] with a name, a per and a rate.")
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"more than one is named {listing(map(repr, repeated))}. Give each a name of its own.")
        return charges

    def priced(self, scenario: Scenario, region: str | None, remarks: Remarks) -> Scenario:
        """The scenario at this tariff's marginal prices, with its own as spot prices and `region` for holidays."""
        charges, timeline, spot = [section.charge() for section in self.charges], scenario.timeline, scenario.prices
        needs_holidays = any(charge.window.needs_holidays for charge in charges)
        follows_spot = any(charge.is_spot for charge in charges)
        tariff = Tariff(
            charges,
            timeline,
            currency=self._currency(spot),
            holidays=self._holidays(region, timeline.timezone, remarks) if needs_holidays else (),
            spot_per_kwh=_spot_per_kwh(spot) if follows_spot else None,
        )
        remarks.add("Tariff", [*bills.assumptions(tariff), *self._kva_note(scenario, charges)])
        if spot is not None and not follows_spot:
            remarks.add("Tariff", warnings=['[prices] is not on the bill, since no charge has rate = "spot".'])
            if not any(charge.is_energy for charge in charges):
                return replace(scenario, prices=replace(spot, tariff=tariff))
        return replace(scenario, prices=tariff.prices(scenario.base_kw))

    def bill(self, scenario: Scenario, ev_kw: Floats, ev_kvar: Floats) -> Bill:
        """The site's bill, with its vehicles drawing this."""
        return tariff_of(scenario).bill(scenario.base_kw + ev_kw, self._load_kvar(scenario) + ev_kvar)

    def assess(self, run: "Dispatched") -> Outcome:
        scenario, tariff, idle = run.scenario, tariff_of(run.scenario), np.zeros(run.scenario.timeline.steps)
        base = self.bill(scenario, idle, idle)
        by_name = {name: self.bill(scenario, audit.ev_kw, audit.ev_kvar) for name, audit in run.audits.items()}
        return Outcome(
            summary={
                "currency": tariff.currency,
                "base": {"bill": {"total": base.total, "items": base.items}},
                "strategies": {
                    name: {"bill": {"total": bill.total, "for_vehicles": bill.total - base.total, "items": bill.items}}
                    for name, bill in by_name.items()
                },
            },
            answer=[bills.sentence(tariff, base, by_name)],
            files={f"{name}/bill.csv": partial(bills.table, tariff, bill) for name, bill in by_name.items()},
            chapters=lambda: [bills.chapter(tariff, base, by_name)],
        )

    def _currency(self, spot: Prices | None) -> str:
        theirs = spot.currency if spot else ""
        if self.currency and theirs and self.currency.upper() != theirs.upper():
            raise InputError(f"tariff.currency: is {self.currency}, but [prices] is in {theirs}. Give both in one.")
        return self.currency or theirs

    def _holidays(self, region: str | None, timezone: str, remarks: Remarks) -> tuple[str | date, ...]:
        if self.holidays is None and region is None:
            region = _country_of(timezone)
            guess = f"the public holidays are taken to be the national ones of {region}. Set tariff.holidays."
            remarks.add("Tariff", warnings=[guess])
        holidays = (str(region),) if self.holidays is None else self.holidays
        remarks.add("Tariff", [f"public holidays: {listing(holidays) or 'none'}."])
        return holidays

    def _load_kvar(self, scenario: Scenario) -> Floats:
        if self.power_factor is None and scenario.feeder is not None:
            return scenario.feeder.load_q_kvar @ scenario.feeder.network.load_scaling
        return scenario.load_kw * math.tan(math.acos(self.power_factor or 1.0))

    def _kva_note(self, scenario: Scenario, charges: list[Charge]) -> list[str]:
        if not any(charge.per.startswith("kVA") for charge in charges):
            return []
        own = self.power_factor is None and scenario.feeder is not None
        factor = "the network's own power factors" if own else f"a power factor of {self.power_factor or 1:g}"
        return [f"kVA are from the imported kW and the kvar of the chargers and of the load, at {factor}."]


def tariff_of(scenario: Scenario) -> Tariff:
    """The tariff that `TariffSection.priced` gave a scenario."""
    if scenario.prices is None or scenario.prices.tariff is None:
        raise InputError("A bill needs a tariff. Give the study a [tariff].")
    return scenario.prices.tariff


def _spot_per_kwh(spot: Prices | None) -> Floats:
    if spot is None:
        raise InputError('tariff.charges: rate = "spot" needs the spot prices. Give the study [prices].')
    if not np.array_equal(spot.import_per_kwh, spot.export_per_kwh):
        raise InputError(
            'prices: exports cannot have a price of their own beside a [tariff]. Give it a charge per "kWh-exported" '
            'with rate = "spot", and their share of the price as its loss_factor.'
        )
    return spot.import_per_kwh


def _country_of(timezone: str) -> str:
    if city := city_of(timezone):
        return city.country
    raise InputError(
        'tariff.holidays: is needed to tell workdays. Give a region such as "AU-SA", dates, or [] for none.'
    )
