"""Seeded chance for the generators of synthetic inputs.

Each purpose, and each date, has a stream of its own, and a member's draws sit in its own row. So a larger fleet
contains the smaller, a longer period contains the shorter, and changing one input leaves the others as they were.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from v2glab.arrays import Dates, Floats
from v2glab.errors import InputError

BINS = 4096


def stream(seed: int, purpose: str, when: int = 0) -> np.random.Generator:
    """The random numbers for one purpose, on one date or in one year."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), when % 2**32])


def daily_luck(seed: int, purpose: str, dates: Dates, members: int) -> Floats:
    """Even draws from 0 to 1, as (dates, members)."""
    return np.stack([stream(seed, purpose, day).random(members) for day in dates.astype(np.int64).tolist()])


@dataclass(frozen=True)
class Spread:
    """A quantity that varies between two bounds, as the beta distribution of that mean and standard deviation."""

    mean: float
    sd: float
    min: float
    max: float

    def __post_init__(self) -> None:
        if not self.min <= self.mean <= self.max:
            raise InputError(f"the mean, {self.mean:g}, must lie from min to max ({self.min:g} to {self.max:g}).")
        if self.sd < 0 or (self.sd > 0 and self.sd >= self._widest_sd):
            raise InputError(f"with that mean, min and max, sd must lie from 0 to under {self._widest_sd:.3g}.")

    @classmethod
    def evenly(cls, low: float, high: float) -> Self:
        if low > high:
            raise InputError(f"put the lower bound first: [{high:g}, {low:g}].")
        return cls((low + high) / 2, (high - low) / 12**0.5, low, high)

    @property
    def _widest_sd(self) -> float:
        return ((self.mean - self.min) * (self.max - self.mean)) ** 0.5

    @cached_property
    def _table(self) -> Floats:
        """The value in the middle of each of BINS equally likely bins."""
        from scipy.special import betaincinv

        if self.sd <= 1e-6 * self._widest_sd:
            return np.full(BINS, float(self.mean))
        width, weight = self.max - self.min, (self._widest_sd / self.sd) ** 2 - 1
        centre = (self.mean - self.min) / width
        return self.min + width * betaincinv(centre * weight, (1 - centre) * weight, (np.arange(BINS) + 0.5) / BINS)

    def at(self, luck: Floats) -> Floats:
        """The values at quantiles from 0 to 1."""
        return self._table[np.minimum((luck * BINS).astype(np.int64), BINS - 1)]

    def each(self, seed: int, purpose: str, members: int) -> Floats:
        """One lasting value for each member."""
        return self.at(stream(seed, purpose).random(members))

    def daily(self, seed: int, purpose: str, dates: Dates, members: int) -> Floats:
        """A fresh value on each date for each member, as (dates, members)."""
        return self.at(daily_luck(seed, purpose, dates, members))
