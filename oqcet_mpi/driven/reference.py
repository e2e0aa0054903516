"""The state that the lattice's X↑, X↓ and d give a cluster: ρ_ref = G(X↑) ⊗ G(X↓) + Φ(X, d) − Φ(X, n↑ n↓).

G is the Gaussian state of one spin. Φ is a product of sites with single hops on top, so the two Φ together put the
right d into the Gaussian state. The functions here run once, to record their arithmetic as a `Program`.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, permutations, product
from operator import add
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..basics.arrays import Array, Pair
from ..cluster.fock import DOWN, UP, fock_space
from .operators import ClusterSpace, cluster_space
from .program import ONE, Expression, Program, as_terms, nodes_of
from .program_loops import LANES, MEAN_WITH_ONE, ROOT, SOFT_RAMP, Nodes, Terms

KAPPA, EPSILON = 0.05, 1e-6

Matrix: TypeAlias = dict[Pair, Expression]
Site: TypeAlias = dict[Pair, Expression]  # the probability of each (n↑, n↓)


class Reference(NamedTuple):
    """The places [spin, p] of G among the nodes, and the terms that add Φ − Φ to ρ."""

    nodes: Nodes
    gaussian: Array
    corrections: Terms


def _hermitian(parts: Sequence[Expression], sites: int) -> Matrix:
    X = {(i, i): parts[i * sites + i] for i in range(sites)}
    for i, j in combinations(range(sites), 2):
        real, imaginary = parts[i * sites + j], parts[j * sites + i]
        X[i, j] = real + 1j * imaginary
        X[j, i] = real - 1j * imaginary
    return X


def _minor(X: Matrix, rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
    """det X[rows, columns], expanded along its first row."""
    if not rows:
        return X[0, 0].program.expression(ONE)
    if len(rows) == 1:
        return X[rows[0], columns[0]]
    return sum(
        (-1) ** k * (X[rows[0], column] * _minor(X, rows[1:], columns[:k] + columns[k + 1 :]))
        for k, column in enumerate(columns)
    )


def gaussian_state(X: Matrix, space: ClusterSpace) -> list[Expression]:
    """The real vector of the G with ⟨c†_i1 … c†_im c_jm … c_j1⟩ = det X[i, j]."""
    c = [operator.toarray() for operator in fock_space(space.sites).spinless]
    occupied = [tuple(np.flatnonzero(bits).tolist()) for bits in space.bits]
    annihilators = [reduce(np.matmul, (c[i] for i in reversed(sites)), space.identity) for sites in occupied]

    # Each pair of states names two sets of sites. The real or the imaginary part of their minor is one measurement.
    measurements = []
    moments = []
    for a, b in zip(space.rows, space.columns, strict=True):
        first, second = sorted((a, b))
        operator = annihilators[first].T @ annihilators[second]
        minor = _minor(X, occupied[first], occupied[second])
        measurements.append(space.as_vector((operator + operator.T) / 2 if a <= b else (operator - operator.T) / 2j))
        moments.append(minor.real if a <= b else minor.imag)

    program = X[0, 0].program
    held = [program.expression(program.node(moment)) for moment in moments]
    from_moments = np.linalg.inv(measurements).round()  # its entries are 0 and ±1
    return [reduce(add, (float(row[k]) * held[k] for k in np.flatnonzero(row))) for row in from_moments]


def site_probabilities(up: Expression, down: Expression, d: Expression) -> Site:
    return {(0, 0): 1 - up - down + d, (1, 0): up - d, (0, 1): down - d, (1, 1): d}


def _softened(up: Expression, down: Expression, d: Expression) -> Site:
    """The probabilities, kept positive for the sake of their logarithms.

    Each p becomes (p + √(p² + (κ p₀)² + ε²))/2, where p₀ is its value for independent spins. Without κ, a p that
    reaches zero gives ρ_ref a cusp, and the result then depends on where the steps happen to fall. A negative p
    gives next to nothing, which shuts the hops that would make it more negative.
    """
    independent = site_probabilities(up, down, up * down)
    softened = {}
    for state, p in site_probabilities(up, down, d).items():
        p_0 = independent[state]
        width = (KAPPA**2 * (p_0 * p_0) + EPSILON**2).through(ROOT)
        softened[state] = width * (p / width).through(SOFT_RAMP)
    return softened


def _seen_by(spin: int, site: Site) -> Site:
    """With the occupation of this spin first."""
    return site if spin == UP else {(own, other): site[other, own] for own, other in site}


def _hop_weights(p_i: Site, p_j: Site) -> dict[Pair, Expression]:
    """The weight of a hop between i and j, for each pair of the other spin's occupations of those two sites.

    It is the logarithmic mean of the probabilities P and Q before and after the hop, or Q times that of P/Q and 1.
    """
    weights = {}
    for other_i, other_j in product((0, 1), repeat=2):
        Q = p_i[0, other_i] * p_j[1, other_j]
        P_over_Q = (p_i[1, other_i] / p_i[0, other_i]) * (p_j[0, other_j] / p_j[1, other_j])
        weights[other_i, other_j] = Q * P_over_Q.through(MEAN_WITH_ONE)
    return weights


def _single_hops(X: Matrix, softened: list[Site], space: ClusterSpace) -> Iterator[tuple[int, int, Expression]]:
    """The elements of Φ in which one spin hops, each with its pair for that spin and its pair for the other."""
    program = X[0, 0].program
    normalised = []
    for site in softened:
        total: Any = sum(site.values())
        normalised.append({state: p / total for state, p in site.items()})

    for i, j in permutations(range(space.sites), 2):
        first, second = sorted((i, j))
        weights = _hop_weights(softened[first], softened[second])
        all_weights: Any = sum(program.expression(program.node(weight)) for weight in weights.values())
        for_unit_weight = (X[i, j].real + X[i, j].imag) / all_weights
        spectators = [k for k in range(space.sites) if k not in (i, j)]
        hop = space.hops[j, i]  # Tr(c†_i c_j × c†_j c_i) is not zero, so this carries X_ij
        for after, before in np.argwhere(hop):
            for state, others in enumerate(space.bits):
                amplitude = for_unit_weight * weights[others[first], others[second]]
                rest: Any = math.prod(normalised[k][space.bits[before, k], others[k]] for k in spectators)
                element = float(hop[after, before]) * (amplitude * rest)
                yield space.pair_of[after, before], space.pair_of[state, state], element


def product_with_hops(X: list[Matrix], d: list[Expression], space: ClusterSpace) -> dict[Pair, Expression]:
    """The elements [p, q] of Φ(X, d)."""
    sites = [site_probabilities(X[UP][i, i], X[DOWN][i, i], d[i]) for i in range(space.sites)]
    elements: dict[Pair, Any] = {}
    for (a, up), (b, down) in product(enumerate(space.bits), repeat=2):
        pattern = (site[up[i], down[i]] for i, site in enumerate(sites))
        elements[space.pair_of[a, a], space.pair_of[b, b]] = math.prod(pattern)

    softened = [_softened(X[UP][i, i], X[DOWN][i, i], d[i]) for i in range(space.sites)]
    for spin in (UP, DOWN):
        for own, other, element in _single_hops(X[spin], [_seen_by(spin, site) for site in softened], space):
            elements[(own, other) if spin == UP else (other, own)] = element
    return elements


@cache
def reference_state(sites: int) -> Reference:
    """The program whose inputs are those of `ClusterSpace.constraints`."""
    space = cluster_space(sites)
    parts = sites**2
    program = Program(2 * parts + sites)
    X = [_hermitian(program.inputs[spin * parts :], sites) for spin in (UP, DOWN)]
    d = program.inputs[2 * parts :]
    uncorrelated = [X[UP][i, i] * X[DOWN][i, i] for i in range(sites)]

    gaussian = [[program.node(element) for element in gaussian_state(X[spin], space)] for spin in (UP, DOWN)]
    with_d, without = (product_with_hops(X, doubles, space) for doubles in (d, uncorrelated))
    corrections = {p * space.pairs + q: (with_d[p, q] - without[p, q]).sum for p, q in with_d}
    in_corrections = (node for terms in corrections.values() for node in nodes_of(terms))
    nodes, place_of = program.recorded([*gaussian[UP], *gaussian[DOWN], *in_corrections])
    gaussian_places = [[LANES * place_of[node] for node in of_one_spin] for of_one_spin in gaussian]
    return Reference(nodes, np.array(gaussian_places, np.uint32), as_terms(corrections, place_of))
