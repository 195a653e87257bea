"""A tariff: its charges laid on a timeline, the bill that they add up to, and the prices that a scheduler sees."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Bools, Floats, Ints
from v2glab.economics.bills import Bill
from v2glab.economics.charges import Charge
from v2glab.economics.prices import Prices
from v2glab.economics.wall_clock import WallClock
from v2glab.errors import InputError, listing
from v2glab.timeline import Timeline


class Tariff:
    """Charges on a timeline. Laying them out is the slow part, so keep a tariff to bill many schedules.

    A step that lies partly in a window is charged for that part of its energy, and counts whole towards a demand.
    Part of a day, month or year pays its share of a fixed or demand charge. Taxes and stepped rates are left out.
    `holidays` are dates, or codes of regions such as ``AU-SA``.
    """

    def __init__(
        self,
        charges: Sequence[Charge],
        timeline: Timeline,
        *,
        currency: str = "",
        holidays: str | Sequence[str | date] = (),
        spot_per_kwh: ArrayLike | None = None,
    ) -> None:
        self.charges, self.timeline, self.currency = tuple(charges), timeline, currency
        names = Counter(charge.name for charge in charges)
        if not names or max(names.values()) > 1:
            raise InputError(f"A tariff needs charges, each with a name of its own, not [{listing(names.elements())}].")
        spot = None if spot_per_kwh is None else _checked(spot_per_kwh, timeline, "spot_per_kwh").ravel()
        clock = WallClock(timeline, [edge for charge in charges for edge in charge.window.edges_min])
        months = clock.at_steps(clock.month)
        starts = _starts(months)
        self.months = tuple(str(month) for month in months[starts])
        self.month_steps = [slice(*ends) for ends in pairwise([*starts, timeline.steps])]
        self.month_shares = np.add.reduceat(clock.by_step(clock.length("month")).sum(axis=1), starts)
        holiday = clock.on_holidays([holidays] if isinstance(holidays, str) else holidays)
        self._lines = [_Line.of(charge, clock, holiday, spot) for charge in charges]

    @property
    def idle(self) -> list[str]:
        """The charges whose window never opens in the period."""
        return [line.charge.name for line in self._lines if not line.share.any()]

    def bill(self, net_kw: ArrayLike, net_kvar: ArrayLike | None = None) -> Bill:
        """The bill for one meter's (steps,) or for many meters' (steps, meters). Without `net_kvar`, kVA are kW."""
        power_kw = _checked(net_kw, self.timeline, "net_kw")
        reactive_kvar = None if net_kvar is None else _checked(net_kvar, self.timeline, "net_kvar")
        if reactive_kvar is not None and reactive_kvar.shape != power_kw.shape:
            raise InputError(f"net_kvar must have the shape of net_kw, {power_kw.shape}, not {reactive_kvar.shape}.")
        meter = _Meter(power_kw, reactive_kvar)
        lines = np.array([line.monthly(meter, self.month_steps) for line in self._lines])
        quantities, amounts = np.moveaxis(lines if np.ndim(net_kw) == 2 else lines[..., 0], 1, 0)
        return Bill(tuple(charge.name for charge in self.charges), self.months, amounts, quantities)

    def prices(self, at_kw: ArrayLike = 0.0) -> Prices:
        """What one more kWh costs or earns at each step, with a rising price taken at the net load `at_kw`.

        Demand and fixed charges have no part in it.
        """
        net_kw = np.broadcast_to(np.asarray(at_kw, float), self.timeline.steps)
        bought, sold = np.maximum(net_kw, 0), np.maximum(-net_kw, 0)
        import_per_kwh, export_per_kwh = np.zeros((2, self.timeline.steps))
        for line in self._lines:
            if line.charge.per == "kWh":
                import_per_kwh += line.marginal(bought)
            elif line.charge.per == "kWh-exported":
                export_per_kwh -= line.marginal(sold)
            elif line.charge.per == "kWh-net":
                import_per_kwh += line.marginal(bought)
                export_per_kwh += line.marginal(-sold)
        return Prices(import_per_kwh, export_per_kwh, self.currency, self)

    @property
    def is_curved(self) -> bool:
        return any(charge.is_curved for charge in self.charges)

    def energy_cost(self, net_kw: ArrayLike) -> Any:
        """The part of the bill that is for energy."""
        return self.bill(net_kw).amounts[[charge.is_energy for charge in self.charges]].sum(axis=(0, 1))


@dataclass(eq=False)
class _Meter:
    """What meters register, as (steps, meters)."""

    net_kw: Floats
    net_kvar: Floats | None

    @cached_property
    def import_kw(self) -> Floats:
        return np.maximum(self.net_kw, 0)

    @cached_property
    def export_kw(self) -> Floats:
        return self.import_kw - self.net_kw

    @cached_property
    def import_kva(self) -> Floats:
        return self.import_kw if self.net_kvar is None else np.sqrt(self.import_kw**2 + self.net_kvar**2)

    def power(self, per: str) -> Floats:
        if per == "kWh-exported":
            return self.export_kw
        return self.net_kw if per == "kWh-net" else self.import_kva if per.startswith("kVA") else self.import_kw


@dataclass(frozen=True, eq=False)
class _Line:
    """A charge at each step."""

    charge: Charge
    share: Floats
    """How much of the step lies in the window."""
    time: Floats
    """The time that is paid for: hours for energy, and otherwise days, months or years."""
    rate: Floats
    period_starts: Ints
    """The first step of each period that has a peak of its own."""

    @classmethod
    def of(cls, charge: Charge, clock: WallClock, holiday: Bools, spot: Floats | None) -> "_Line":
        inside = charge.window.covers(clock, holiday)
        share = clock.by_step(inside).mean(axis=1)
        if charge.is_energy:
            time = share * clock.timeline.step_h
        else:
            paid = _paid_for_demand(charge, clock) if charge.is_demand else inside
            time = clock.by_step(clock.length(charge.time_unit) * paid).sum(axis=1)
        return cls(charge, share, time, _rates(charge, clock, spot), _starts(_peak_periods(charge, clock)))

    def monthly(self, meter: _Meter, months: list[slice]) -> tuple[Floats, Floats]:
        """The quantities and the amounts, as (months, meters)."""
        charge = self.charge

        def summed(weight: Floats, values: Floats) -> Floats:
            return np.array([np.einsum("s,sm->m", weight[steps], values[steps]) for steps in months])  # no BLAS: exact

        level = self._level(meter)
        amount = summed(self.time * self.rate, level)
        if charge.is_curved:
            amount += summed(self.time, level**2 * (charge.rate_per_kw + charge.rate_per_kw2 * level))
        return summed(self.time, level), amount * charge.loss_factor

    def marginal(self, power_kw: Floats) -> Floats:
        """The slope of power · price."""
        charge = self.charge
        slope = self.rate + 2 * charge.rate_per_kw * power_kw + 3 * charge.rate_per_kw2 * power_kw**2
        return slope * self.share * charge.loss_factor

    def _level(self, meter: _Meter) -> Floats:
        """What the time is multiplied by: the power, the period's peak, or one."""
        charge = self.charge
        if charge.is_energy:
            return meter.power(charge.per)
        if not charge.is_demand:
            return np.broadcast_to(1.0, meter.net_kw.shape)
        power, counted = meter.power(charge.per), self.share > 0
        peaks = np.empty_like(power)
        for start, end in pairwise([*self.period_starts, len(power)]):
            peaks[start:end] = power[start:end][counted[start:end]].max(axis=0, initial=charge.minimum_demand)
        return peaks


def _rates(charge: Charge, clock: WallClock, spot: Floats | None) -> Floats:
    if not charge.is_spot:
        return np.resize(np.asarray(charge.rate, float), 12)[clock.at_steps(clock.month_of_year) - 1]
    if spot is None:
        raise InputError(f"The charge '{charge.name}' follows the spot price, and none is given.")
    return -spot if charge.per == "kWh-exported" else spot


def _paid_for_demand(charge: Charge, clock: WallClock) -> Any:
    """A year's peak is paid for all year, and any other only in its months and season."""
    return True if charge.peak_period == "year" else charge.window.in_season(clock)


def _peak_periods(charge: Charge, clock: WallClock) -> Any:
    """A label for each step that changes where a new peak is sought. Years count from the period's first month."""
    match charge.peak_period:
        case "day":
            labels = clock.date
        case "month":
            labels = clock.month
        case "season":
            labels = charge.window.in_season(clock)
        case "year":
            labels = (clock.month - clock.month[0]).astype(np.int64) // 12
    return clock.at_steps(labels)


def _starts(labels: Any) -> Ints:
    """Where each run of equal labels begins."""
    return np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])


def _checked(values: ArrayLike, timeline: Timeline, name: str) -> Floats:
    """The values as (steps, columns)."""
    table = np.asarray(values, float)
    if table.ndim not in (1, 2) or len(table) != timeline.steps or not np.isfinite(table).all():
        raise InputError(f"{name} needs a finite value at each of the {timeline.steps:,} steps; it has {table.shape}.")
    return table if table.ndim == 2 else table[:, None]
