"""What vehicles share: convex costs and limits on the total power of a group of them, step by step.

Every one is a *term* whose marginal price is ``clip(multiplier + stiffness * excess, cheapest, dearest)``, where the
excess is the group's power less some threshold. With no bounds that is a square. Between an export and an import
price it is a bill, and from zero upward a limit. Those two have a kink, which the stiffness rounds off; their
multiplier is learnt until the rounding has no effect (the method of multipliers).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from v2glab.arrays import Floats, Ints
from v2glab.jit import kernel
from v2glab.scheduling.solvers.storage import Record, Records

TERM = np.dtype(
    [
        ("excess", "f8"),
        ("multiplier", "f8"),
        ("stiffness", "f8"),
        ("cheapest", "f8"),
        ("dearest", "f8"),
        ("last_excess", "f8"),  # when the multiplier was last learnt
        ("haste", "f8"),
        ("margin", "f8"),  # by which a limit has been drawn in
        ("quoted", "f8"),  # the price when the vehicles were last told of a change
        ("stirred", "i8"),  # and when that was
    ],
    align=True,
)
HASTENING = 1.3
MOST_HASTE = 100.0


class Layer(NamedTuple):
    """A term for each step of each group."""

    excess_kw: Floats
    """With no vehicle running: (steps,) for the whole site, or (groups, steps)."""
    cheapest: ArrayLike = -np.inf
    dearest: ArrayLike = np.inf
    group: Ints | int = 0
    """Of each session."""


def lay_out(layers: list[Layer], first_step: Ints, stiffness: float) -> tuple[Records, Ints]:
    """All terms in a row, and where each session's first term of each layer is, as (sessions, layers)."""
    terms = np.zeros(sum(layer.excess_kw.size for layer in layers), TERM)
    first_term, start = np.empty((len(first_step), len(layers)), np.int64), 0
    for i, layer in enumerate(layers):
        own = terms[start : start + layer.excess_kw.size].reshape(layer.excess_kw.shape)
        own["excess"], own["cheapest"], own["dearest"] = layer.excess_kw, layer.cheapest, layer.dearest
        first_term[:, i] = first_step + (start + layer.group * layer.excess_kw.shape[-1])
        start += own.size
    _prime(terms, stiffness)
    return terms, first_term


@kernel
def _prime(terms: Records, stiffness: float) -> None:
    for term in terms:
        term.stiffness = 1.0 if _is_square(term) else stiffness
        term.multiplier = min(max(0.0, term.cheapest), term.dearest)
        term.quoted = price_of(term, 0.0)


@kernel
def _is_square(term: Record) -> bool:
    return term.cheapest == -np.inf and term.dearest == np.inf


@kernel
def price_of(term: Record, more_kw: float) -> float:
    """The marginal price if the group drew `more_kw` more."""
    return min(max(term.multiplier + term.stiffness * (term.excess + more_kw), term.cheapest), term.dearest)


@kernel
def requote(term: Record, tolerance: float, clock: int) -> None:
    """Call the term's vehicles back if its price has moved by more than the tolerance."""
    price = price_of(term, 0.0)
    if abs(price - term.quoted) > tolerance:
        term.quoted, term.stirred = price, clock


@kernel
def learn(terms: Records) -> None:
    """Move each multiplier to its term's present price, and ever further past it while the excess fails to shrink."""
    for term in terms:
        step = price_of(term, 0.0) - term.multiplier
        if not _is_square(term):
            if step * term.last_excess <= 0:
                term.haste = 0.0
            elif abs(term.excess) > abs(term.last_excess) / 2:
                term.haste = min((1 + term.haste) * HASTENING - 1, MOST_HASTE)
            else:
                term.haste /= 2
            term.multiplier = min(max(term.multiplier + (1 + term.haste) * step, term.cheapest), term.dearest)
            term.last_excess = term.excess


@kernel
def stiffen(terms: Records, stiffness: float, tolerance: float, clock: int) -> None:
    """Give the kinks a new stiffness, and quote the prices that result."""
    for term in terms:
        if not _is_square(term):
            term.stiffness = stiffness
            requote(term, tolerance, clock)


@kernel
def breaches(terms: Records) -> tuple[float, float]:
    """The largest excess over any limit, beyond the term's margin, and the sum of the squares of all."""
    worst, squares = 0.0, 0.0
    for term in terms:
        if not _is_square(term) and abs(term.dearest if term.excess > 0 else term.cheapest) == np.inf:
            worst, squares = max(worst, abs(term.excess) - term.margin), squares + term.excess**2
    return worst, squares


@kernel
def costs(terms: Records) -> tuple[float, float]:
    """What the terms cost, and their part of the Lagrangian: the tangents at their `quoted` prices."""
    cost, tangents = 0.0, 0.0
    for term in terms:
        price = term.dearest if term.excess > 0 else term.cheapest
        tangents += term.quoted * term.excess
        if _is_square(term):
            cost, tangents = cost + term.excess**2 / 2, tangents - term.quoted**2 / 2
        elif abs(price) < np.inf:
            cost += price * term.excess
    return cost, tangents
