"""The Fock space of a few sites with two spins."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..basics.arrays import Array

Operator: TypeAlias = Any  # a SciPy sparse array
UP, DOWN = 0, 1


class FockSpace:
    """Operators as sparse matrices. State number 2ⁿ a + b has the up spins in the bits of a, the down in b.

    The creation operators of a state stand in the order up before down, and rising site within a spin.
    """

    def __init__(self, sites: int) -> None:
        self.sites = sites
        self.dimension = 4**sites
        self.identity = sparse.eye_array(self.dimension, format="csr")
        self.bits: Array = (np.arange(2**sites)[:, None] >> np.arange(sites)) & 1
        self.count: Array = self.bits.sum(1)
        self.spinless = [self._spinless(site) for site in range(sites)]
        one = sparse.eye_array(2**sites)
        parity = sparse.diags_array((-1.0) ** self.count)
        self._hops: dict[tuple[int, int, int], Operator] = {}
        self._c = [
            [sparse.kron(c, one, format="csr") for c in self.spinless],
            [sparse.kron(parity, c, format="csr") for c in self.spinless],
        ]

    def _spinless(self, site: int) -> Operator:
        filled = np.flatnonzero(self.bits[:, site])
        signs = (-1.0) ** self.bits[filled, :site].sum(1)
        return sparse.csr_array((signs, (filled - (1 << site), filled)), shape=(2**self.sites,) * 2)

    def c(self, site: int, spin: int) -> Operator:
        """The annihilation operator; spin is 0 or 1."""
        return self._c[spin][site]

    def n(self, site: int, spin: int) -> Operator:
        """The number operator."""
        return self.hop(site, site, spin)

    def hop(self, i: int, j: int, spin: int) -> Operator:
        """c†_i c_j."""
        if (i, j, spin) not in self._hops:
            self._hops[i, j, spin] = (self.c(i, spin).T @ self.c(j, spin)).tocsr()
        return self._hops[i, j, spin].copy()

    def X(self, i: int, j: int, sign: int = 1) -> Operator:
        """c†_i c_j, averaged over spin. With `sign` = −1 it is half the difference between the spins."""
        return (self.hop(i, j, UP) + sign * self.hop(i, j, DOWN)) / 2

    def F(self, i: int, j: int, sign: int = 1) -> Operator:
        """n_i↓ c†_i↑ c_j↑, averaged over spin as in `X`."""
        return (self.n(i, DOWN) @ self.hop(i, j, UP) + sign * self.n(i, UP) @ self.hop(i, j, DOWN)) / 2

    def nn(self, i: int, j: int, same_spin: bool) -> Operator:
        """n_i↑ n_j↑ or n_i↑ n_j↓, averaged over spin."""
        return sum(self.n(i, spin) @ self.n(j, spin if same_spin else 1 - spin) for spin in (UP, DOWN)) / 2

    def d(self, i: int) -> Operator:
        """The double occupancy."""
        return self.nn(i, i, same_spin=False)

    def hamiltonian(self, hopping: Array, U: float) -> Operator:
        """−Σ hopping_ij c†_i c_j + U Σ d_i."""
        kinetic = (-2 * hopping[i, j] * self.X(i, j) for i, j in zip(*np.nonzero(hopping), strict=True))
        return sum(kinetic, U * sum(self.d(i) for i in range(self.sites)))

    def sector(self, up: int, down: int) -> Array:
        """The numbers of the states with these particle counts."""
        return np.add.outer(np.flatnonzero(self.count == up) << self.sites, np.flatnonzero(self.count == down)).ravel()

    def relabelling(self, image: Sequence[int]) -> Operator:
        """The unitary that takes c_i to c_image[i]."""
        target = np.array(image)
        crossed = np.triu(target[:, None] > target[None, :]).astype(int)
        signs = (-1.0) ** np.einsum("si,ij,sj->s", self.bits, crossed, self.bits)
        one_spin = sparse.csr_array((signs, (self.bits @ (1 << target), np.arange(len(signs)))))
        return sparse.kron(one_spin, one_spin, format="csr")


@lru_cache(8)
def fock_space(sites: int) -> FockSpace:
    return FockSpace(sites)
