"""The cheapest way to fill a store whose level must stay between bounds, when each slot's cost is convex.

Energy is offered in *pieces*: amounts whose marginal cost rises in a straight line, or not at all. With no bound in
the way, all pieces are taken up to one common marginal cost, as water fills a basin. Where that breaks bounds, the
worst broken one is tight at the optimum, which splits the problem in two. The answer is exact.
"""

from typing import Any

import numpy as np

from v2glab.arrays import Ints
from v2glab.jit import kernel

Records = np.ndarray
"""An array of one of the record types of this folder."""
Record = Any
"""One of its entries, whose fields a kernel reads as attributes."""

PIECE = np.dtype(
    [*((name, "f8") for name in ("size", "cheapest", "dearest", "per_price", "taken")), ("likely", "?")], align=True
)
UPRIGHT = 1e150  # the size per price of a piece that has only one price
ROUNDING = 1e-9
NO_NAN = {"nnan", "nsz"}


@kernel
def fill_store(slots: Records, count: int, end_level: float, pieces: Records, pool: Ints) -> bool:
    """Set each slot's `stored` and `level` so that the store goes from 0 to `end_level`. False if it cannot.

    A slot stores `least_stored` and what it takes of the pieces from its `first_piece` to that of the next slot, and
    must end between its `floor` and `ceiling`. Of equal offers the earliest is taken. `pool` is scratch space.
    """
    for t in range(count):
        slots[t].pinned = t == count - 1
    slots[count - 1].level = end_level
    first, opening = 0, 0.0
    while first < count:
        last, least = first, slots[first].least_stored
        while not slots[last].pinned:
            last += 1
            least += slots[last].least_stored
        wanted = slots[last].level - opening - least
        if not _take(pieces, slots[first].first_piece, slots[last + 1].first_piece, wanted, pool):
            return False
        level, worst, breach = opening, -1, ROUNDING
        for t in range(first, last + 1):
            slot = slots[t]
            slot.stored = slot.least_stored
            for k in range(slot.first_piece, slots[t + 1].first_piece):
                slot.stored += pieces[k].taken
            level += slot.stored
            if t < last:
                slot.level = min(max(level, slot.floor), slot.ceiling)
                if abs(level - slot.level) > breach:
                    worst, breach = t, abs(level - slot.level)
        if worst >= 0:
            slots[worst].pinned = True
        else:
            first, opening = last + 1, slots[last].level
    return True


@kernel
def offer(piece: Record, size: float, cheapest: float, dearest: float, likely: bool) -> None:
    """Write a piece. It is `likely` if it may well be the one that is taken in part."""
    flat = dearest - cheapest < 1 / UPRIGHT
    piece.size, piece.cheapest, piece.dearest, piece.likely = size, cheapest, cheapest if flat else dearest, likely
    piece.per_price = UPRIGHT if flat else size / (dearest - cheapest)


@kernel(fastmath=NO_NAN)
def _under(piece: Record, price: float) -> float:
    """How much of a piece costs less than `price`."""
    return min(max((price - piece.cheapest) * piece.per_price, 0.0), piece.size)


@kernel(fastmath=NO_NAN)
def _up_to(piece: Record, price: float) -> float:
    """How much of a piece costs no more than `price`."""
    return piece.size - min(max((piece.dearest - price) * piece.per_price, 0.0), piece.size)


@kernel(inline=True)
def _take(pieces: Records, first: int, end: int, wanted: float, pool: Ints) -> bool:
    """Take the cheapest `wanted` of some pieces. False if they do not hold that much.

    As in quickselect, the clearing price is narrowed until no piece begins or ends between `low` and `high`. The pool
    holds the pieces that still do. The rest offer `at_low` and `at_high` in all, and a straight line between.
    """
    total, low, high, guess = 0.0, np.inf, -np.inf, (first + end) // 2
    for k in range(first, end):
        piece = pieces[k]
        total, low, high = total + piece.size, min(low, piece.cheapest), max(high, piece.dearest)
        pool[k - first], guess = k, k if piece.likely else guess
    if not ROUNDING < wanted < total - ROUNDING:
        for k in range(first, end):
            pieces[k].taken = pieces[k].size if wanted > ROUNDING else 0.0
        return -100 * ROUNDING <= wanted <= total + 100 * ROUNDING
    margin = 1.0 + abs(low) + abs(high)
    count, low, high, at_low, at_high = end - first, low - margin, high + margin, 0.0, 0.0
    while count:
        pivot = pieces[guess if _bends_within(pieces[guess], low, high) else pool[count // 2]]
        price = pivot.cheapest if pivot.cheapest > low else pivot.dearest
        under = up_to = settled = at_low + (at_high - at_low) * (price - low) / (high - low)
        for i in range(count):
            piece = pieces[np.uint64(pool[i])]
            under, up_to = under + _under(piece, price), up_to + _up_to(piece, price)
        if under > wanted:
            high, at_high = price, settled
        elif up_to < wanted:
            low, at_low = price, settled
        else:
            _take_earliest(pieces, first, end, price, wanted - under)
            return True
        kept = 0
        for i in range(count):
            piece = pieces[np.uint64(pool[i])]
            stays = _bends_within(piece, low, high)
            pool[np.uint64(kept)], kept, leaves = pool[i], kept + stays, 1.0 - stays
            at_low, at_high = at_low + leaves * _up_to(piece, low), at_high + leaves * _under(piece, high)
        count = kept
    share = min(max((wanted - at_low) / (at_high - at_low), 0.0), 1.0) if at_high > at_low else 0.0
    for k in range(first, end):
        least = _up_to(pieces[k], low)
        pieces[k].taken = least + share * (_under(pieces[k], high) - least)
    return True


@kernel
def _bends_within(piece: Record, low: float, high: float) -> bool:
    return ((low < piece.cheapest) & (piece.cheapest < high)) | ((low < piece.dearest) & (piece.dearest < high))


@kernel(inline=True)
def _take_earliest(pieces: Records, first: int, end: int, price: float, missing: float) -> None:
    """Take all that costs less than `price`, and what is then missing from the earliest pieces at that price."""
    for k in range(first, end):
        under = _under(pieces[k], price)
        tied = min(_up_to(pieces[k], price) - under, missing)
        pieces[k].taken, missing = under + tied, missing - tied
