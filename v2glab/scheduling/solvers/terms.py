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
        ("quoted", "f8"),  # the price when the vehicles were last told of a change
        ("stirred", "i8"),  # and when that was
    ],
    align=True,
)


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
        first_term[:, i] = first_step + (start + layer.group * own.shape[-1])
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
def learn(terms: Records, rate: float, stiffening: float, tolerance: float, clock: int) -> None:
    """Move each multiplier toward its term's present price, and stiffen the term."""
    for term in terms:
        if not _is_square(term):
            term.multiplier += rate * (price_of(term, 0.0) - term.multiplier)
            term.stiffness *= stiffening
            requote(term, tolerance, clock)


@kernel
def breaches(terms: Records) -> tuple[float, float]:
    """The largest excess over any limit, and the sum of their squares."""
    worst, squares = 0.0, 0.0
    for term in terms:
        if not _is_square(term) and abs(term.dearest if term.excess > 0 else term.cheapest) == np.inf:
            worst, squares = max(worst, abs(term.excess)), squares + term.excess**2
    return worst, squares


@kernel
def slackness(terms: Records) -> float:
    """The terms' part of the duality gap at their `quoted` prices: what is lost by pricing a limit that has room."""
    gap = 0.0
    for term in terms:
        bound = term.dearest if term.excess > 0 else term.cheapest
        if _is_square(term):
            gap += (term.excess - term.quoted) ** 2 / 2
        elif abs(bound) < np.inf:
            gap += (bound - term.quoted) * term.excess
    return gap
