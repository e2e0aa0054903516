"""The states of one spin on a torus, and the tables through which the compiled loops act on them."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from ..basics.arrays import Array, Pair
from ..compiler.lanes import TILE
from .geometry import Torus
from .loops import ROW, Hops, Pairs


def padded(count: int) -> int:
    return -(-count // TILE) * TILE


class Filling:
    """So many electrons of one spin. A state has its occupied sites as bits, and is Π c†_i |0⟩ with i rising.

    The states are in the order of their number of hops, so that the processor foresees the length of each row's loop.
    """

    def __init__(self, torus: Torus, steps: tuple[Pair, ...], electrons: int) -> None:
        sites, joined = torus.sites, abs(torus.one_body([(step, 1) for step in steps], everywhere=True))
        states = np.sort([sum(1 << i for i in taken) for taken in combinations(range(sites), electrons)])
        occupied = states >> np.arange(sites)[:, None] & 1
        order = np.argsort((occupied * (joined @ (1 - occupied))).sum(0), kind="stable")
        self.states, self.occupied, self.number = states[order], occupied[:, order], np.zeros(1 << sites, np.int32)
        self.number[self.states] = np.arange(len(states))
        self.bits = np.pad(self.states, (0, padded(len(self.states)) - len(self.states))).astype(np.uint32)
        lists = [
            np.column_stack([targets, sources])[signs == sign]
            for i, j in combinations(range(sites), 2)
            for targets, sources, signs in [self.moves(i, j)]
            for sign in (1, -1)
        ]
        self.pairs = Pairs(
            starts=np.cumsum([0, *map(len, lists)], dtype=np.uint32),
            rows=np.ascontiguousarray(ROW * np.vstack(lists), np.uint32),
            occupied=np.array([np.flatnonzero(row) for row in self.occupied], np.uint32),
            bits=self.bits,
        )

    def moves(self, i: int, j: int) -> tuple[Array, Array, Array]:
        """The targets, sources and signs of c†_i c_j |source⟩ = sign |target⟩."""
        sources = np.flatnonzero(self.occupied[j] & (1 - self.occupied[i] | (i == j)))
        passed = self.occupied[min(i, j) + 1 : max(i, j), sources].sum(0)
        return self.number[self.states[sources] ^ 1 << i ^ 1 << j], sources, 1 - 2 * (passed % 2)

    def hops(self, matrix: Array) -> Hops:
        """The table of Σ matrix_ij c†_i c_j."""
        entries = [np.zeros((4, 0))]
        for imaginary, part in enumerate((matrix.real, matrix.imag)):
            for i, j in np.argwhere(part):
                targets, sources, signs = self.moves(i, j)
                values = part[i, j] * signs
                entries.append(
                    np.array([targets, ROW * sources + TILE * imaginary, (1 - 2 * imaginary) * values, values])
                )
        table = np.hstack(entries)
        rows, sources, *factors = table[:, np.lexsort(table[1::-1])]
        starts = np.searchsorted(rows, np.arange(len(self.bits) + 1)).astype(np.uint32)
        return Hops(starts, sources.astype(np.uint32), np.transpose(factors).astype(np.float32).ravel(), self.bits)


filling_of = lru_cache(12)(Filling)
