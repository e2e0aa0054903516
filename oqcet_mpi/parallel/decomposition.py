"""Which rank owns what."""

import numpy as np

from ..arrays import Array


def bisect(positions: Array, ranks: int) -> Array:
    """The owner of each point, by recursive bisection across the longer side.

    The counts differ by one at most, for any number of ranks; with more ranks than points some own none.
    """
    owner = np.zeros(len(positions), int)
    starts = -(-len(positions) * np.arange(ranks + 1) // ranks)
    pending = [(np.arange(len(positions)), 0, ranks)]
    while pending:
        points, low, high = pending.pop()
        if high - low == 1 or not len(points):
            owner[points] = low
            continue
        middle = (low + high) // 2
        coordinates = positions[points]
        axis = int(np.ptp(coordinates, axis=0).argmax())
        points = points[np.lexsort((coordinates[:, 1 - axis], coordinates[:, axis]))]
        cut = starts[middle] - starts[low]
        pending += [(points[:cut], low, middle), (points[cut:], middle, high)]
    return owner


def deal(costs: list[float], ranks: int) -> Array:
    """The owner of each task: the dearest first, each to the rank with the least work so far."""
    owner, load = np.zeros(len(costs), int), np.zeros(ranks)
    for task in np.argsort(costs, kind="stable")[::-1]:
        owner[task] = load.argmin()
        load[owner[task]] += costs[task]
    return owner
