"""What a meter owes under a tariff."""

from dataclasses import dataclass
from typing import Any

from v2glab.arrays import Floats


@dataclass(frozen=True, eq=False)
class Bill:
    """Amounts owed, unrounded, so that a credit is negative. With many meters, every figure has a last axis of them."""

    names: tuple[str, ...]
    months: tuple[str, ...]
    """The calendar months that the period touches, such as ``2021-03``."""
    amounts: Floats
    """(charges, months)."""
    quantities: Floats
    """(charges, months), in the unit that each is charged by: 31 days at 100 kVA are 3,100 kVA-days."""

    @property
    def items(self) -> dict[str, Any]:
        """Each charge's amount over the period, by its name."""
        return dict(zip(self.names, self.amounts.sum(axis=1), strict=True))

    @property
    def by_month(self) -> Floats:
        return self.amounts.sum(axis=0)

    @property
    def total(self) -> Any:
        return self.by_month.sum(axis=0)
