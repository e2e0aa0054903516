"""The states of one spin on a torus, and the tables through which the inner loops act on them."""

from functools import cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.lanes import TILE, aligned_zeros
from .assisted_loops import AssistedHops
from .loops import ROW, Hops, Pairs


def padded(count: int) -> int:
    """The next multiple of TILE."""
    return -(-count // TILE) * TILE


class Moves(NamedTuple):
    """All the states with c†_i c_j |source⟩ = sign |target⟩, for one i and j."""

    targets: Array
    sources: Array
    signs: Array


class Geometry(Protocol):
    """What a basis must know of its sites: how many they are, and how often the `steps` join each two of them."""

    sites: int

    def joined(self, steps: tuple[Pair, ...]) -> Array: ...


class SpinBasis:
    """The states Π c†_i |0⟩ of so many electrons of one spin, with i rising.

    They stand in the order of their number of hops by the `steps`, so that the processor foresees the length of each
    row's loop.

    Attributes:
        states: The occupied sites of each state, as bits. `bits` is the same, padded with zeros.
        occupied: Whether site i is occupied in each state, with shape (sites, states).
    """

    def __init__(self, geometry: Geometry, steps: tuple[Pair, ...], electrons: int) -> None:
        sites = geometry.sites
        states = np.sort([sum(1 << i for i in taken) for taken in combinations(range(sites), electrons)])
        occupied = (states >> np.arange(sites)[:, None]) & 1

        joined = geometry.joined(steps)
        hops = (occupied * (joined @ (1 - occupied))).sum(0)
        order = np.argsort(hops, kind="stable")
        self.states = states[order]
        self.occupied = occupied[:, order]

        self._rising = states
        self._places = np.argsort(order).astype(np.int32)
        self.bits = np.pad(self.states, (0, padded(len(states)) - len(states))).astype(np.uint32)

    def number(self, patterns: Array) -> Array:
        """The place among the states of each pattern of bits."""
        return self._places[np.searchsorted(self._rising, patterns)]

    def moves(self, i: int, j: int) -> Moves:
        """The sign counts the electrons that lie between i and j."""
        if i == j:
            sources = np.flatnonzero(self.occupied[i])
        else:
            sources = np.flatnonzero(self.occupied[j] & (1 - self.occupied[i]))
        passed = self.occupied[min(i, j) + 1 : max(i, j), sources].sum(0)
        targets = self.number(self.states[sources] ^ (1 << i) ^ (1 << j))
        return Moves(targets, sources, 1 - 2 * (passed % 2))

    @cached_property
    def pairs(self) -> Pairs:
        """The table with which all X_ij are measured."""
        return self.some_pairs(np.ones((len(self.occupied),) * 2, bool))

    def some_pairs(self, is_wanted: Array) -> Pairs:
        """With this table only the X_ij that are wanted are measured, and the others come out as zero."""
        lists = [np.zeros((0, 2), int)]
        for i, j in combinations(range(len(self.occupied)), 2):
            targets, sources, signs = self.moves(i, j) if is_wanted[i, j] else np.zeros((3, 0), int)
            lists += [np.column_stack([targets, sources])[signs == sign] for sign in (1, -1)]
        return Pairs(
            starts=np.cumsum(list(map(len, lists)), dtype=np.uint32),
            rows=np.ascontiguousarray(ROW * np.vstack(lists), np.uint32),
            occupied=np.array([np.flatnonzero(row) for row in self.occupied], np.uint32),
            bits=self.bits,
        )

    def hops(self, matrix: Array) -> Hops:
        """The table of Σ matrix_ij c†_i c_j."""
        has_a_potential = np.count_nonzero(matrix.diagonal()) > 1
        table = self._hops_in_a_potential(matrix) if has_a_potential else self._complex_hops(matrix)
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

    def _hops_in_a_potential(self, matrix: Array) -> Hops:
        """With one entry for all the diagonal in front of each row, in place of one for each occupied site."""
        hops = self._complex_hops(matrix - np.diag(matrix.diagonal()))
        count = len(self.states)
        energies = (matrix.diagonal()[:, None] * self.occupied).sum(0).astype(np.complex64)
        firsts = hops.starts[:count].astype(int)
        return hops._replace(
            starts=(hops.starts + np.minimum(np.arange(len(hops.starts)), count)).astype(np.uint32),
            sources=np.insert(hops.sources, firsts, ROW * np.arange(count)),
            factors=as_factors(np.insert(hops.factors.view(np.complex64), firsts, energies)),
        )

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
