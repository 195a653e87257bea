"""[charger]: each vehicle's charger, unless the sessions file gives its own."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from v2glab.errors import listing
from v2glab.fleet.pool import Arrivals, Mode, Pool
from v2glab.fleet.sessions import Sessions
from v2glab.studies.inputs.remarks import Remarks
from v2glab.studies.schema import NonNegative, Positive, Section


class ChargerKind(Section):
    max_kw: Annotated[float, Field(gt=0, le=10_000)]
    """The power of this kind of charger."""
    fee_per_kwh: NonNegative | None = None
    """What its drivers pay. By default `charger.fee_per_kwh`."""


class PoolKind(ChargerKind):
    count: Annotated[int, Field(ge=0, le=10_000_000)]
    """How many the whole site has."""


def slowest_first(kinds: tuple[ChargerKind, ...]) -> tuple[ChargerKind, ...]:
    if len({kind.max_kw for kind in kinds}) < len(kinds):
        raise ValueError("two kinds have the same max_kw. Drivers choose by power, so make them one.")
    return tuple(sorted(kinds, key=lambda kind: kind.max_kw))


class ChargerSection(Section):
    max_kw: Annotated[float, Field(gt=0, le=10_000)] = 7.4
    """The most power, either way."""
    min_kw: NonNegative = 0.0
    """The least power while not idle."""
    rating_kva: Positive | None = None
    """The most apparent power. Above `max_kw` it leaves room for Q at full power. By default `max_kw`."""
    efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.92
    """From the meter to the battery, and again on the way back."""
    station_kva: Positive | None = None
    """Put each bus's chargers behind one grid converter of this rating, which supplies Q with or without vehicles."""
    fee_per_kwh: NonNegative = 0.0
    """What drivers pay for a metered kWh."""
    pool: Annotated[tuple[PoolKind, ...], Field(max_length=16), AfterValidator(slowest_first)] = ()
    """A limited number of chargers, in place of one for each vehicle. A driver who finds none does not charge."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_kw > self.fastest_kw:
            raise ValueError(f"min_kw ({self.min_kw:g}) must not pass max_kw ({self.fastest_kw:g}).")
        if self.rating_kva is not None and self.rating_kva < self.fastest_kw:
            raise ValueError(f"rating_kva ({self.rating_kva:g}) must be max_kw ({self.fastest_kw:g}) or more.")
        return self

    @property
    def fastest_kw(self) -> float:
        return self.pool[-1].max_kw if self.pool else self.max_kw

    def pool_of(self, kinds: Sequence[ChargerKind]) -> Pool:
        fees = [self.fee_per_kwh if kind.fee_per_kwh is None else kind.fee_per_kwh for kind in kinds]
        return Pool(np.array([kind.max_kw for kind in kinds]), np.array(fees))

    def shared_out(self, sessions: Sessions, remarks: Remarks) -> Sessions:
        """The sessions on the chargers that the pool has left for them."""
        pool = self.pool_of(self.pool)
        arrivals = Arrivals(sessions, pool.max_kw)
        kind = arrivals.served_by(np.array([kind.count for kind in self.pool]))
        drivers = np.bincount(arrivals.modes(kind), minlength=len(Mode))
        chargers = listing(f"{kind.count:,} of {kind.max_kw:g} kW" for kind in self.pool)
        note = (
            f"a pool of {chargers}, each held for a whole stay. "
            f"{drivers[Mode.AS_NEEDED]:,} drivers get the slowest that meets their need, "
            f"{drivers[Mode.FASTER]:,} a faster one and {drivers[Mode.SLOWER]:,} a slower one."
        )
        refused = f"{drivers[Mode.TURNED_AWAY]:,} of {len(sessions):,} drivers find none free, and count as short."
        remarks.add("Chargers", [note], [refused] if drivers[Mode.TURNED_AWAY] else [])
        return pool.equip(sessions, kind)
