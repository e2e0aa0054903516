"""The states of one spin on a torus, and the tables through which the inner loops act on them."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.lanes import TILE, aligned_zeros
from .assisted_loops import AssistedHops
from .geometry import Torus
from .loops import ROW, Hops, Pairs


def padded(count: int) -> int:
    """The next multiple of TILE."""
    return -(-count // TILE) * TILE


class Moves(NamedTuple):
    """All the states with c†_i c_j |source⟩ = sign |target⟩, for one i and j."""

    targets: Array
    sources: Array
    signs: Array


class SpinBasis:
    """The states Π c†_i |0⟩ of so many electrons of one spin, with i rising.

    They stand in the order of their number of hops by the `steps`, so that the processor foresees the length of each
    row's loop.

    Attributes:
        states: The occupied sites of each state, as bits. `bits` is the same, padded with zeros.
        occupied: Whether site i is occupied in each state, with shape (sites, states).
        number: The place of each pattern of bits among the states.
    """

    def __init__(self, torus: Torus, steps: tuple[Pair, ...], electrons: int) -> None:
        sites = torus.sites
        states = np.sort([sum(1 << i for i in taken) for taken in combinations(range(sites), electrons)])
        occupied = (states >> np.arange(sites)[:, None]) & 1

        joined = torus.one_body([(step, 1) for step in steps], angles=(0, 0), everywhere=True).real
        hops = (occupied * (joined @ (1 - occupied))).sum(0)
        order = np.argsort(hops, kind="stable")
        self.states = states[order]
        self.occupied = occupied[:, order]

        self.number = np.zeros(1 << sites, np.int32)
        self.number[self.states] = np.arange(len(states))
        self.bits = np.pad(self.states, (0, padded(len(states)) - len(states))).astype(np.uint32)
        self.pairs = self._all_pairs(sites)

    def moves(self, i: int, j: int) -> Moves:
        """The sign counts the electrons that lie between i and j."""
        if i == j:
            sources = np.flatnonzero(self.occupied[i])
        else:
            sources = np.flatnonzero(self.occupied[j] & (1 - self.occupied[i]))
        passed = self.occupied[min(i, j) + 1 : max(i, j), sources].sum(0)
        targets = self.number[self.states[sources] ^ (1 << i) ^ (1 << j)]
        return Moves(targets, sources, 1 - 2 * (passed % 2))

    def _all_pairs(self, sites: int) -> Pairs:
        lists = []
        for i, j in combinations(range(sites), 2):
            targets, sources, signs = self.moves(i, j)
            lists += [np.column_stack([targets, sources])[signs == sign] for sign in (1, -1)]
        return Pairs(
            starts=np.cumsum([0, *map(len, lists)], dtype=np.uint32),
            rows=np.ascontiguousarray(ROW * np.vstack(lists), np.uint32),
            occupied=np.array([np.flatnonzero(row) for row in self.occupied], np.uint32),
            bits=self.bits,
        )

    def hops(self, matrix: Array) -> Hops:
        """The table of Σ matrix_ij c†_i c_j."""
        table = self._complex_hops(matrix)
        if (matrix.real * matrix.imag).any():
            return table
        # ib (c + id) = −bd + ibc, so the real part of an imaginary entry reads the source's imaginary one.
        a, b = table.factors.reshape(-1, 2).T
        sources = np.where(b == 0, table.sources, table.sources + TILE)
        return table._replace(sources=sources, factors=np.column_stack([a - b, a + b]).ravel(), pure=True)

    def _complex_hops(self, matrix: Array) -> Hops:
        pattern = _pattern(self, pairs_of(matrix))
        values = matrix[pattern.i, pattern.j] * pattern.signs
        return Hops(pattern.starts, pattern.sources, as_factors(values), self.bits, shifts=1, pure=False)

    def assisted_hops(self, matrix: Array, other_bits: Array) -> AssistedHops:
        """The table of Σ matrix_ij (n_i + n_j − 1) c†_i c_j, where n counts the other spin, which has these bits."""
        pattern = _pattern(self, pairs_of(matrix))
        return assisted(self._complex_hops(matrix), np.column_stack([pattern.i, pattern.j]), other_bits, len(matrix))


def pairs_of(matrix: Array) -> tuple[Pair, ...]:
    """The (i, j) of its entries that are not zero."""
    return tuple((i, j) for i, j in np.argwhere(matrix).tolist())


def as_factors(values: Array) -> Array:
    """Complex numbers in single precision, each as its two parts."""
    return values.astype(np.complex64).view(np.float32)


def assisted(hops: Hops, ends: Array, other_bits: Array, sites: int) -> AssistedHops:
    """Give each entry of the `hops` the factor n_i + n_j − 1 of the other spin. `ends` has its i and j."""
    occupied = (other_bits.reshape(-1, 1, TILE) >> np.arange(sites)[:, None]) & 1
    excess = aligned_zeros(len(occupied), sites * TILE, dtype=np.float32)
    excess[:] = occupied.reshape(excess.shape) - 0.5
    return AssistedHops(hops, (TILE * ends.astype(np.uint32)).ravel(), excess)


class Pattern(NamedTuple):
    """A table of Hops without its values. Each entry's factor is matrix_ij times its sign."""

    starts: Array
    sources: Array
    i: Array
    j: Array
    signs: Array


@lru_cache(64)
def _pattern(basis: SpinBasis, pairs: tuple[Pair, ...]) -> Pattern:
    """For the matrices that have entries at these (i, j)."""
    columns = [np.zeros((5, 0), int)]
    for i, j in pairs:
        targets, sources, signs = basis.moves(i, j)
        columns.append(np.array([targets, sources, np.full(len(signs), i), np.full(len(signs), j), signs]))
    table = np.hstack(columns)
    targets, sources, all_i, all_j, signs = table[:, np.lexsort((table[1], table[0]))]
    return Pattern(
        starts=np.searchsorted(targets, np.arange(len(basis.bits) + 1)).astype(np.uint32),
        sources=(ROW * sources).astype(np.uint32),
        i=all_i.astype(np.int8),
        j=all_j.astype(np.int8),
        signs=signs.astype(np.int8),
    )


spin_basis = lru_cache(12)(SpinBasis)
