"""Formulas that are written once in Python, and then evaluated and differentiated by compiled loops.

Arithmetic on `Expression`s computes nothing, but records a list of *nodes*. The first nodes are the number 1 and the
inputs. Each later one is a function of a sum Σ c × node × node over earlier ones. The loops go through that list for
LANES clusters at once, and carry the derivative in one direction along by the chain rule.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.decorators import inline
from ..compiler.lanes import QUARTET as LANES
from ..compiler.lanes import load, store, zero

ONE = 0  # the node of the number 1
IDENTITY, RECIPROCAL, LOGARITHM, ROOT, MEAN_WEIGHT = range(5)
SERIES_BELOW = 0.1  # for a smaller u the five terms of the series in `_mean_weight` are exact to round-off


class Nodes(NamedTuple):
    """Node n is `functions`[n] of the sum of its terms, which begin at `starts`[n]. Places count lanes too."""

    functions: Array
    starts: Array
    factors: Array
    lefts: Array
    rights: Array
    inputs: int


class Expression:
    """A sum of terms c × node × node. The nodes are real, and the c may be complex."""

    def __init__(self, program: "Program", terms: Iterable[tuple[Pair, complex]]) -> None:
        self.program = program
        sums: dict[Pair, complex] = defaultdict(complex)
        for nodes, factor in terms:
            sums[nodes] += factor
        self.terms = {nodes: factor for nodes, factor in sums.items() if factor}

    @property
    def real(self) -> "Expression":
        return Expression(self.program, ((nodes, factor.real) for nodes, factor in self.terms.items()))

    @property
    def imag(self) -> "Expression":
        return (-1j * self).real

    def __add__(self, other: "Expression | complex") -> "Expression":
        terms = other.terms if isinstance(other, Expression) else {(ONE, ONE): other}
        return Expression(self.program, [*self.terms.items(), *terms.items()])

    def __mul__(self, other: "Expression | complex") -> "Expression":
        if not isinstance(other, Expression):
            return Expression(self.program, ((nodes, other * factor) for nodes, factor in self.terms.items()))
        products = (((left, right), a * b) for left, a in self._as_nodes() for right, b in other._as_nodes())
        return Expression(self.program, products)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: "Expression | complex") -> "Expression":
        return self + -1 * other

    def __rsub__(self, other: complex) -> "Expression":
        return -1 * self + other

    def __truediv__(self, other: "Expression") -> "Expression":
        return self * other.through(RECIPROCAL)

    def through(self, function: int) -> "Expression":
        """One of the functions above, of a real expression."""
        return self.program.expression(self.program.node(self, function))

    def _as_nodes(self) -> list[tuple[int, complex]]:
        """The same as a sum of at most two single nodes with their factors."""
        parts = ((self.real, 1 + 0j), (self.imag, 1j))
        return [(self.program.node(part), unit) for part, unit in parts if part.terms]


class Program:
    """The nodes that have been recorded so far."""

    def __init__(self, inputs: int) -> None:
        self.inputs = [self.expression(1 + number) for number in range(inputs)]
        self._numbers: dict[tuple[int, tuple[tuple[Pair, float], ...]], int] = {}

    def expression(self, node: int) -> Expression:
        return Expression(self, [((node, ONE), 1)])

    def node(self, expression: Expression, function: int = IDENTITY) -> int:
        """The node that holds a function of a real expression. The same one is never recorded twice."""
        terms = tuple(sorted((nodes, factor.real) for nodes, factor in expression.terms.items()))
        if function == IDENTITY and len(terms) == 1:
            (left, right), factor = terms[0]
            if right == ONE and factor == 1:
                return left
        return self._numbers.setdefault((function, terms), 1 + len(self.inputs) + len(self._numbers))

    def nodes(self) -> Nodes:
        given = [(IDENTITY, ())] * (1 + len(self.inputs))
        recorded = [*given, *self._numbers]
        terms = [term for _, own_terms in recorded for term in own_terms]
        return Nodes(
            functions=np.array([function for function, _ in recorded], np.uint8),
            starts=np.cumsum([0, *(len(own_terms) for _, own_terms in recorded)], dtype=np.uint32),
            factors=np.array([factor for _, factor in terms]),
            lefts=np.array([LANES * left for (left, _), _ in terms], np.uint32),
            rights=np.array([LANES * right for (_, right), _ in terms], np.uint32),
            inputs=len(self.inputs),
        )


@inline
def _mean_weight(u: float) -> tuple[float, float]:
    """An f, and its slope, such that the logarithmic mean (P − Q)/u with u = ln(P/Q) is f(u) P + f(−u) Q.

    1/u would do, but loses its digits near 0. There we take f = tanh(u/2)/u, which gives the same mean.
    """
    if abs(u) >= SERIES_BELOW:
        inverse = 1 / u
        return inverse, -inverse * inverse
    s = u * u
    value = 1 / 2 + s * (-1 / 24 + s * (1 / 240 + s * (-17 / 40320 + s * (31 / 725760))))
    slope = u * (-1 / 12 + s * (1 / 60 + s * (-17 / 6720 + s * (31 / 90720))))
    return value, slope


@inline
def _apply(function: int, x: float) -> tuple[float, float]:
    """The value and the slope."""
    if function == MEAN_WEIGHT:
        return _mean_weight(x)
    if function == ROOT:
        root = math.sqrt(x)
        return root, 0.5 / root
    inverse = 1 / x
    if function == LOGARITHM:
        return math.log(x), inverse
    return inverse, -inverse * inverse


@inline
def evaluate(nodes: Nodes, values: Array, slopes: Array) -> None:
    """Fill in the `values` [node, lane] after the inputs, and the `slopes` of their functions."""
    for node in range(np.uint64(1 + nodes.inputs), np.uint64(len(nodes.functions))):
        total = zero(LANES)
        for term in range(np.uint64(nodes.starts[node]), np.uint64(nodes.starts[node + np.uint64(1)])):
            left = load(values, nodes.lefts[term], LANES)
            right = load(values, nodes.rights[term], LANES)
            total = total + nodes.factors[term] * left * right
        store(values, np.int64(node) * LANES, total)
        if nodes.functions[node] != IDENTITY:
            for lane in range(LANES):
                values[node, lane], slopes[node, lane] = _apply(nodes.functions[node], values[node, lane])


@inline
def differentiate(nodes: Nodes, values: Array, slopes: Array, changes: Array) -> None:
    """Fill in the `changes` of all nodes, to first order in those of the inputs."""
    for node in range(np.uint64(1 + nodes.inputs), np.uint64(len(nodes.functions))):
        total = zero(LANES)
        for term in range(np.uint64(nodes.starts[node]), np.uint64(nodes.starts[node + np.uint64(1)])):
            left, right = nodes.lefts[term], nodes.rights[term]
            through_left = load(changes, left, LANES) * load(values, right, LANES)
            through_right = load(values, left, LANES) * load(changes, right, LANES)
            total = total + nodes.factors[term] * (through_left + through_right)
        if nodes.functions[node] != IDENTITY:
            total = load(slopes, np.int64(node) * LANES, LANES) * total
        store(changes, np.int64(node) * LANES, total)
