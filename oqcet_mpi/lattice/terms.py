"""Sparse linear maps between tables, in a form whose sums have one fixed order."""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled


class Terms(NamedTuple):
    """out[...] = Σ_t weights[..., t] source[items[..., t], columns[..., t]]; a weight of zero is no term."""

    items: Array
    columns: Array
    weights: Array

    @staticmethod
    def zeros(*shape: int) -> "Terms":
        return Terms(np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape))


@compiled
def _sum_terms(source: Array, targets: Array, places: Array, weights: Array, out: Array) -> None:
    """Most sums have one term or two, for which a loop over the terms would cost more than they do."""
    if places.shape[1] == 1:
        for i in range(len(targets)):
            out[targets[i]] = weights[i, 0] * source[places[i, 0]]
        return
    for i in range(len(targets)):
        total = weights[i, 0] * source[places[i, 0]] + weights[i, 1] * source[places[i, 1]]
        for t in range(2, places.shape[1]):
            total += weights[i, t] * source[places[i, t]]
        out[targets[i]] = total


class Summation:
    """Terms bound to their `source`, in which item i has the row `row_of[i]`, and to their `result`.

    Entries of the result that have no term are left as they are.
    """

    def __init__(self, terms: Terms, source: Array, row_of: Array | None = None, result: Array | None = None) -> None:
        self.result = np.zeros(terms.items.shape[:-1]) if result is None else result
        items, columns, weights = (part.reshape(-1, part.shape[-1]) for part in terms)
        targets = np.flatnonzero(weights.any(1))
        used = slice(1 + np.flatnonzero(weights.any(0)).max(initial=0))
        items, columns, weights = (np.ascontiguousarray(part[targets, used]) for part in (items, columns, weights))
        places = (items if row_of is None else row_of[items]) * source.shape[1] + columns
        # An absent term reads what a present one does, and so nothing that another rank may be writing.
        places = np.where(weights != 0, places, np.take_along_axis(places, abs(weights).argmax(1)[:, None], 1))
        kind = np.uint32 if max(source.size, self.result.size) < 2**32 else np.uint64
        self.arguments = source.reshape(-1), targets.astype(kind), places.astype(kind), weights, self.result.reshape(-1)

    def __call__(self) -> Array:
        _sum_terms(*self.arguments)
        return self.result
