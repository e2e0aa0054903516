"""Evaluating and differentiating the nodes of a `Program`, for LANES clusters at once.

All arrays have the lane as their last axis, and all places count lanes too. The arithmetic has the arrays' precision.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import WIDTH as LANES
from ..compiler.lanes import load, logarithm, polynomial, square_root, store, where_less

IDENTITY, RECIPROCAL, ROOT, SOFT_RAMP, MEAN_WITH_ONE = range(5)
SERIES_BELOW = 0.25  # for a smaller |u|, the rest of this series is below the round-off of double precision
SLOPE_SERIES = tuple((-1) ** power / math.factorial(power + 2) for power in reversed(range(11)))


class Terms(NamedTuple):
    """Term k adds `factors`[k] × node × node to a target. `places`[k] are those of the target and of the two nodes."""

    places: Array
    factors: Array


class Nodes(NamedTuple):
    """Each row of `groups` has a function, the range of the nodes that have it, and the range of their `terms`."""

    terms: Terms
    groups: Array


@inline
def _soft_ramp(x: Any) -> tuple[Any, Any]:
    """(x + √(x² + 1))/2 and its slope. For a negative x that sum would lose its digits, so it is rewritten."""
    root = square_root(x * x + 1)
    value = where_less(x, 0, 0.5 / (root - x), 0.5 * (root + x))
    return value, value / root


@inline
def _mean_with_one(r: Any) -> tuple[Any, Any]:
    """The logarithmic mean (r − 1)/u with u = ln r, and its slope (u − 1 + exp(−u))/u². Near u = 0, by a series."""
    u = logarithm(r)
    value = (r - 1) / u
    slope = (r - value) / (r * u)
    near_slope = polynomial(SLOPE_SERIES, u)
    near_value = r * (1 - u * near_slope)
    return where_less(u * u, SERIES_BELOW**2, near_value, value), where_less(u * u, SERIES_BELOW**2, near_slope, slope)


@inline
def _apply(function: int, x: Any) -> tuple[Any, Any]:
    """The value and the slope."""
    if function == MEAN_WITH_ONE:
        return _mean_with_one(x)
    if function == SOFT_RAMP:
        return _soft_ramp(x)
    if function == ROOT:
        root = square_root(x)
        return root, 0.5 / root
    inverse = 1 / x
    return inverse, -1 * inverse * inverse


@inline
def _places(terms: Terms, term: int) -> tuple[int, int, int]:
    return terms.places.flat[3 * term], terms.places.flat[3 * term + 1], terms.places.flat[3 * term + 2]


@inline
def add_terms(terms: Terms, first: int, last: int, values: Array, target: Array) -> None:
    for term in range(first, last):
        place, left, right = _places(terms, term)
        product = load(values, left, LANES) * load(values, right, LANES)
        store(target, place, load(target, place, LANES) + terms.factors.flat[term] * product)


@inline
def add_changes(terms: Terms, first: int, last: int, values: Array, changes: Array, target: Array) -> None:
    """The changes of these terms, by the product rule."""
    for term in range(first, last):
        place, left, right = _places(terms, term)
        through_left = load(changes, left, LANES) * load(values, right, LANES)
        through_right = load(values, left, LANES) * load(changes, right, LANES)
        store(target, place, load(target, place, LANES) + terms.factors.flat[term] * (through_left + through_right))


@inline
def clear(array: Array, first: int, last: int) -> None:
    """So many vectors, counted through all axes but the last."""
    for place in range(np.uint64(first * LANES), np.uint64(last * LANES)):
        array.flat[place] = 0


@compiled
def evaluate(nodes: Nodes, values: Array, slopes: Array) -> None:
    """Fill in the `values` [node, lane] after the inputs, and the `slopes` of their functions."""
    clear(values, nodes.groups[0, 1], len(values))
    for group in range(len(nodes.groups)):
        function, first, last, first_term, last_term = nodes.groups[group]
        add_terms(nodes.terms, first_term, last_term, values, values)
        if function != IDENTITY:
            for place in range(first * LANES, last * LANES, LANES):
                value, slope = _apply(function, load(values, place, LANES))
                store(values, place, value)
                store(slopes, place, slope)


@compiled
def differentiate(nodes: Nodes, values: Array, slopes: Array, changes: Array) -> None:
    """Fill in the `changes` of all nodes, to first order in those of the inputs."""
    clear(changes, nodes.groups[0, 1], len(changes))
    for group in range(len(nodes.groups)):
        function, first, last, first_term, last_term = nodes.groups[group]
        add_changes(nodes.terms, first_term, last_term, values, changes, changes)
        if function != IDENTITY:
            for place in range(first * LANES, last * LANES, LANES):
                store(changes, place, load(slopes, place, LANES) * load(changes, place, LANES))
