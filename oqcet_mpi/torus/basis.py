"""The states of one spin on a torus, and the tables through which the inner loops act on them."""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.lanes import TILE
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
        """The table of Σ matrix_ij c†_i c_j. An entry that is neither real nor imaginary counts as two."""
        parts = np.array([matrix.real, matrix.imag])
        pattern = _pattern(self, tuple(np.flatnonzero(parts).tolist()))
        factors = parts.ravel()[pattern.entries, None] * pattern.signs
        return Hops(pattern.starts, pattern.sources, factors.astype(np.float32).ravel(), self.bits)


class Pattern(NamedTuple):
    """A table of Hops without its values. Its factors are the matrix's `entries` times the pairs of `signs`."""

    starts: Array
    sources: Array
    entries: Array
    signs: Array


@lru_cache(64)
def _pattern(basis: SpinBasis, entries: tuple[int, ...]) -> Pattern:
    """For the matrices that have these `entries` of the array [real or imaginary, i, j]."""
    sites = len(basis.occupied)
    columns = [np.zeros((5, 0), int)]
    for entry in entries:
        imaginary, i, j = np.unravel_index(entry, (2, sites, sites))
        targets, sources, signs = basis.moves(int(i), int(j))
        if imaginary:  # i (x + iy) = −y + ix, so the real part reads the source's imaginary one
            places = ROW * sources + TILE
            real_signs = -signs
        else:
            places = ROW * sources
            real_signs = signs
        columns.append(np.array([targets, places, np.full(len(signs), entry), real_signs, signs]))
    table = np.hstack(columns)
    targets, places, numbers, real_signs, signs = table[:, np.lexsort((table[1], table[0]))]
    return Pattern(
        starts=np.searchsorted(targets, np.arange(len(basis.bits) + 1)).astype(np.uint32),
        sources=places.astype(np.uint32),
        entries=numbers.astype(np.int16),
        signs=np.column_stack([real_signs, signs]).astype(np.int8),
    )


spin_basis = lru_cache(12)(SpinBasis)
