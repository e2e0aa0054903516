"""Reduced density matrices, by way of the correlators of a plaquette.

For one spin, a string is O = c†_{s1} … c†_{sk} c_{tk} … c_{t1} with rising sites s and t; there are 70 on four
sites. The moments ⟨O_a↑ O_b↓⟩ fix the state. In a Gaussian state ⟨O⟩ is the minor det X[s, t].
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, product

import numpy as np
from scipy import sparse

from ..basics.arrays import Array, Pair
from ..cluster.fock import FockSpace, Operator, fock_space
from ..cluster.operators import mirrors
from ..lattice.shapes import box

PLAQUETTE = box("2x2")
String = tuple[tuple[int, ...], tuple[int, ...]]


@lru_cache(32)
def strings(sites: int) -> list[String]:
    """Shorter strings first."""
    return [(s, t) for length in range(sites + 1) for s, t in product(combinations(range(sites), length), repeat=2)]


def string_operator(fock: FockSpace, created: Sequence[int], removed: Sequence[int]) -> Operator:
    """A string as a matrix on the states of one spin."""
    result = sparse.eye_array(2**fock.sites, format="csr")
    for s, t in zip(created[::-1], removed[::-1], strict=True):
        result = fock.spinless[s].T @ result @ fock.spinless[t]
    return result


@lru_cache(32)
def _relabelled(labels: tuple[int, ...]) -> tuple[Array, Array]:
    """For each string of these sites, its place among the plaquette's and the sign from putting it in order."""
    places, signs = [], []
    for string in strings(len(labels)):
        created, removed = ([labels[i] for i in part] for part in string)
        places.append(strings(4).index((tuple(sorted(created)), tuple(sorted(removed)))))
        signs.append((-1) ** sum(a > b for part in (created, removed) for a, b in combinations(part, 2)))
    return np.array(places), np.array(signs)


def select(moments: Array, labels: Sequence[int]) -> Array:
    """The moments of the cluster whose site i is the plaquette's site labels[i]."""
    places, signs = _relabelled(tuple(labels))
    return moments[..., places, :][..., places] * np.outer(signs, signs)


def symmetrise_moments(moments: Array, isotropic: bool) -> Array:
    """The mean over spin flip, Hermitian conjugation and the plaquette's symmetries."""
    conjugate = [strings(4).index((removed, created)) for created, removed in strings(4)]
    moments = (moments + moments.T) / 2
    moments = (moments + moments[np.ix_(conjugate, conjugate)]) / 2
    transposition = [tuple(PLAQUETTE.index((y, x)) for x, y in PLAQUETTE)] if isotropic else []
    for labels in (*mirrors(PLAQUETTE), *transposition):
        moments = (moments + select(moments, labels)) / 2
    return moments


def gaussian_moments(X: Array) -> Array:
    """The moments of an uncorrelated state with the translation-invariant X(Δ)."""
    sites = np.array(PLAQUETTE)
    delta = (sites[None] - sites[:, None]) % X.shape
    matrix = X[delta[..., 0], delta[..., 1]]
    minors = np.array([np.linalg.det(matrix[np.ix_(s, t)]) if s else 1.0 for s, t in strings(4)])
    return np.outer(minors, minors)


def neighbour_correlators(moments: Array, isotropic: bool) -> Array:
    """⟨n n⟩ of neighbours, indexed [axis, same or opposite spin]."""
    place = strings(4).index
    here = place(((0,), (0,)))
    rows = [
        (moments[place(((0, far), (0, far))), 0], moments[here, place(((far,), (far,)))])
        for far in (PLAQUETTE.index((1, 0)), PLAQUETTE.index((0, 1)))
    ]
    return np.array([rows[0], rows[0]] if isotropic else rows)


@lru_cache(32)
def _dual_strings(sites: int) -> Array:
    """Flattened matrices with Tr[dual_a^T O_b] = δ_ab."""
    flat = np.array([string_operator(fock_space(sites), *string).toarray().ravel() for string in strings(sites)])
    return np.linalg.solve(flat @ flat.T, flat)


def reduced_matrix(moments: Array, offsets: tuple[Pair, ...]) -> Array:
    """The reduced density matrix of a bond or plaquette, in the basis of its FockSpace."""
    fock = fock_space(len(offsets))
    dual = _dual_strings(len(offsets))
    pairs = dual.T @ select(moments, [PLAQUETTE.index(offset) for offset in offsets]) @ dual
    return pairs.reshape((2**fock.sites,) * 4).transpose(1, 3, 0, 2).reshape(fock.dimension, -1)
