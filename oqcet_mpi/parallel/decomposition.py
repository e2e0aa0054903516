"""Which rank owns what."""

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Array


def bisect(positions: Array, shares: Array) -> Array:
    """The part of each point, by recursive bisection across the longer side.

    Each part's count is in proportion to its share, to within one point. With few points some parts have none.
    """
    part = np.zeros(len(positions), int)
    starts = -(-len(positions) * np.cumsum([0, *shares]) // np.sum(shares))
    pending = [(np.arange(len(positions)), 0, len(shares))]
    while pending:
        points, low, high = pending.pop()
        if high - low == 1 or not len(points):
            part[points] = low
            continue
        middle = (low + high) // 2
        coordinates = positions[points]
        axis = int(np.ptp(coordinates, axis=0).argmax())
        points = points[np.lexsort((coordinates[:, 1 - axis], coordinates[:, axis]))]
        cut = starts[middle] - starts[low]
        pending += [(points[:cut], low, middle), (points[cut:], middle, high)]
    return part


def fewest_ghosts(positions: Array, neighbours: Array, shares: Array) -> Array:
    """The bisection, along the axes or along the diagonals, whose worst part has the fewest foreign `neighbours`.

    A diamond has √2 times fewer neighbours than a square of its area, but fits less well into a rectangle.
    """

    def worst(part: Array) -> int:
        away = part[neighbours] != part[:, None]
        pairs = np.unique((part[:, None] * len(part) + neighbours)[away])
        return int(np.bincount(pairs // len(part)).max(initial=0))

    return min((bisect(positions @ frame, shares) for frame in ([[1, 0], [0, 1]], [[1, 1], [1, -1]])), key=worst)


def within_nodes(home: Array, of_rank: Array) -> Array:
    """The rank of each item of the node `home`: successive items, in counts that differ by one at most."""
    owner = np.zeros(len(home), int)
    for node in np.unique(home):
        items = np.flatnonzero(home == node)
        ranks = np.flatnonzero(of_rank == node)
        owner[items] = ranks[np.arange(len(items)) * len(ranks) // len(items)]
    return owner


def each_kind_within_nodes(home: Array, is_special: Array, of_rank: Array) -> Array:
    """As `within_nodes`, but a node's ranks also get even shares of its special items."""
    owner = np.zeros(len(home), int)
    for node in np.unique(home):
        ranks = np.flatnonzero(of_rank == node)
        items = np.flatnonzero(home == node)
        special, ordinary = items[is_special[items]], items[~is_special[items]]
        all_counts, special_counts = (
            np.bincount(np.arange(len(some)) % len(ranks), minlength=len(ranks)) for some in (items, special)
        )
        owner[special] = np.repeat(ranks, special_counts)
        owner[ordinary] = np.repeat(ranks, all_counts - special_counts)
    return owner


def deal(costs: Sequence[float], ranks: int) -> Array:
    """The owner of each task: the dearest first, each to the rank with the least work so far."""
    owner = np.zeros(len(costs), int)
    load = np.zeros(ranks)
    for task in np.argsort(costs, kind="stable")[::-1]:
        owner[task] = load.argmin()
        load[owner[task]] += costs[task]
    return owner
