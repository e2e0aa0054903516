"""Formulas that are written once in Python, for compiled loops to evaluate and to differentiate.

Arithmetic on `Expression`s computes nothing, but records a list of *nodes*. The first nodes are the number 1 and the
inputs. Each later one is a function of a sum Σ c × node × node over earlier ones. `program_loops` runs that list.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from ..basics.arrays import Array, Pair
from .program_loops import IDENTITY, LANES, RECIPROCAL, Nodes, Terms

ONE = 0  # the node of the number 1

Sum: TypeAlias = tuple[tuple[Pair, float], ...]  # the two nodes and the factor of each term


class Recorded(NamedTuple):
    """The `nodes` that some results need, in the order of their evaluation, and the place of each among them."""

    nodes: Nodes
    place_of: dict[int, int]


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

    @property
    def sum(self) -> Sum:
        """The terms of a real expression, in one order however it came about."""
        return tuple(sorted((nodes, factor.real) for nodes, factor in self.terms.items()))

    def __add__(self, other: "Expression | complex") -> "Expression":
        terms = other.terms if isinstance(other, Expression) else {(ONE, ONE): other}
        return Expression(self.program, [*self.terms.items(), *terms.items()])

    def __mul__(self, other: "Expression | complex") -> "Expression":
        if not isinstance(other, Expression):
            return Expression(self.program, ((nodes, other * factor) for nodes, factor in self.terms.items()))
        products = []
        for left, a in self._as_nodes():
            for right, b in other._as_nodes():
                products.append(((max(left, right), min(left, right)), a * b))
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
        """One of the functions in `program_loops`, of a real expression."""
        return self.program.expression(self.program.node(self, function))

    def _as_nodes(self) -> list[tuple[int, complex]]:
        """The same as a sum of at most two single nodes with their factors."""
        parts = ((self.real, 1 + 0j), (self.imag, 1j))
        return [(self.program.node(part), unit) for part, unit in parts if part.terms]


class Program:
    """The nodes that have been recorded so far."""

    def __init__(self, inputs: int) -> None:
        self.inputs = [self.expression(1 + number) for number in range(inputs)]
        self._numbers: dict[tuple[int, Sum], int] = {}

    def expression(self, node: int) -> Expression:
        return Expression(self, [((node, ONE), 1)])

    def node(self, expression: Expression, function: int = IDENTITY) -> int:
        """The node that holds a function of a real expression. The same one is never recorded twice."""
        terms = expression.sum
        if function == IDENTITY and len(terms) == 1:
            (left, right), factor = terms[0]
            if right == ONE and factor == 1:
                return left
        return self._numbers.setdefault((function, terms), 1 + len(self.inputs) + len(self._numbers))

    def _depths(self, results: Iterable[int]) -> dict[int, int]:
        """For each node that the results need, the length of its longest chain back to the inputs."""
        needed = set(results)
        for (_, terms), node in reversed(self._numbers.items()):
            if node in needed:
                needed.update(nodes_of(terms))
        depths = dict.fromkeys(range(1 + len(self.inputs)), 0)
        for (_, terms), node in self._numbers.items():
            if node in needed:
                depths[node] = 1 + max((depths[earlier] for earlier in nodes_of(terms)), default=0)
        return depths

    def recorded(self, results: Iterable[int]) -> Recorded:
        """Nodes of one depth and one function form a group. They do not depend on each other, so none has to wait."""
        depths = self._depths(results)
        ordered = sorted(
            (depths[node], function, node, terms) for (function, terms), node in self._numbers.items() if node in depths
        )
        given = range(1 + len(self.inputs))
        place_of = {node: place for place, node in enumerate([*given, *(node for _, _, node, _ in ordered)])}

        groups = []
        tables = []
        terms_before = 0
        for (_, function), members in groupby(ordered, key=lambda entry: entry[:2]):
            sums = {place_of[node]: terms for _, _, node, terms in members}
            tables.append(table := as_terms(sums, place_of))
            groups.append((function, min(sums), max(sums) + 1, terms_before, terms_before + len(table.factors)))
            terms_before += len(table.factors)
        all_terms = Terms(*map(np.concatenate, zip(*tables, strict=True)))
        return Recorded(Nodes(all_terms, np.array(groups, np.uint32)), place_of)


def nodes_of(terms: Sum) -> list[int]:
    return [node for pair, _ in terms for node in pair]


def as_terms(sums: Mapping[int, Sum], place_of: Mapping[int, int]) -> Terms:
    """The table that adds each sum to its own target. All first terms come first, so that few wait for each other."""
    rows = sorted(
        (turn, target, place_of[left], place_of[right], factor)
        for target, terms in sums.items()
        for turn, ((left, right), factor) in enumerate(terms)
    )
    places = np.array([row[1:4] for row in rows], np.uint32).reshape(-1, 3)
    factors: Array = np.array([row[4] for row in rows])
    return Terms(LANES * places, factors)
