"""The cheapest way to fill a store whose level must stay between bounds, when each slot's cost is convex.

Energy is offered in *pieces*: amounts whose marginal cost rises in a straight line, or not at all. With no bound in
the way, all pieces are taken up to one common marginal cost, as water fills a basin. Where that breaks bounds, the
worst broken one is tight at the optimum, which splits the problem in two. The answer is exact.
"""

import numpy as np

from v2glab.arrays import Ints
from v2glab.jit import kernel

Records = np.ndarray
"""An array of one of the record types of this folder."""
Record = np.record

PIECE = np.dtype([(name, "f8") for name in ("size", "cheapest", "dearest", "taken")], align=True)
ROUNDING = 1e-9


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
def _offered(piece: Record, price: float, with_ties: bool) -> float:
    """How much of a piece costs less than `price`, or no more than it."""
    if piece.dearest > piece.cheapest:
        return piece.size * min(max((price - piece.cheapest) / (piece.dearest - piece.cheapest), 0.0), 1.0)
    return piece.size * ((price > piece.cheapest) | (with_ties & (price == piece.cheapest)))


@kernel
def _take(pieces: Records, first: int, end: int, wanted: float, pool: Ints) -> bool:
    """Take the cheapest `wanted` of some pieces. False if they do not hold that much."""
    total, low, high = 0.0, np.inf, -np.inf
    for k in range(first, end):
        total += pieces[k].size
        low, high = min(low, pieces[k].cheapest), max(high, pieces[k].dearest)
    if not -100 * ROUNDING <= wanted <= total + 100 * ROUNDING:
        return False
    if not ROUNDING < wanted < total - ROUNDING:
        for k in range(first, end):
            pieces[k].taken = pieces[k].size if wanted > ROUNDING else 0.0
        return True
    margin = 1.0 + abs(low) + abs(high)
    low, high = _bracket(pieces, first, end, wanted, low - margin, high + margin, pool)
    tied, missing, spare = low == high, wanted, 0.0
    for k in range(first, end):
        pieces[k].taken = _offered(pieces[k], low, not tied)
        missing -= pieces[k].taken
        spare += _offered(pieces[k], high, tied) - pieces[k].taken
    share = missing / spare if spare > 0 else 0.0
    for k in range(first, end):
        more = _offered(pieces[k], high, tied) - pieces[k].taken
        more = min(more, max(missing, 0.0)) if tied else more * share
        pieces[k].taken += more
        missing -= more
    return True


@kernel
def _bracket(
    pieces: Records, first: int, end: int, wanted: float, low: float, high: float, pool: Ints
) -> tuple[float, float]:
    """Narrow the clearing price until no piece begins or ends between `low` and `high`, as quickselect does.

    The pool holds the pieces that still do. The rest offer `at_low` and `at_high` in all, and a straight line between.
    """
    count, at_low, at_high = end - first, 0.0, 0.0
    for i in range(count):
        pool[i] = first + i
    while count:
        pivot = pieces[pool[count // 2]]
        price = pivot.cheapest if pivot.cheapest > low else pivot.dearest
        settled = at_low + (at_high - at_low) * (price - low) / (high - low)
        under, ties = settled, 0.0
        for i in range(count):
            piece = pieces[pool[i]]
            under += _offered(piece, price, False)
            ties += piece.size * ((piece.cheapest == price) & (piece.dearest <= price))
        if under > wanted:
            high, at_high = price, settled
        elif under + ties < wanted:
            low, at_low = price, settled
        else:
            return price, price
        kept = 0
        for i in range(count):
            piece = pieces[pool[i]]
            pool[kept] = pool[i]
            kept += ((low < piece.cheapest) & (piece.cheapest < high)) | (
                (low < piece.dearest) & (piece.dearest < high)
            )
            full = piece.size * (piece.dearest <= low)
            at_low, at_high = at_low + full, at_high + full
            if (piece.cheapest <= low) & (piece.dearest >= high):
                at_low += _offered(piece, low, True)
                at_high += _offered(piece, high, False)
        count = kept
    return low, high
