"""A cluster's state as a real matrix, and the tables of the operators that act on it.

For one spin, an operator that keeps the number of particles has its elements on the *pairs* p = (a, a′) of states with
equal numbers: 6 on a bond, 20 on a line and 70 on a plaquette. If it is Hermitian, the real vector
g[p] = Re g_aa′ + Im g_aa′ holds all of it, and Tr(A g) is the dot product of two such vectors. The state of both spins
is then a real matrix ρ[p, q], with p for the up spins and q for the down spins. A product of two spins is an outer
product, and a commutator with a one-body operator acts on one index.

A Hermitian matrix over the sites, such as X or h, is kept as its *parts*: Re z_ij at [i, j] for i ≤ j, and Im z_ij at
[j, i].
"""

from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ..basics.arrays import Array
from ..cluster.fock import DOWN, UP, fock_space


def from_parts(parts: Array) -> Array:
    """The Hermitian matrices that these parts of shape (..., n, n) stand for."""
    upper = np.triu(parts, 1) + 1j * np.triu(parts.swapaxes(-1, -2), 1)
    return upper + upper.conj().swapaxes(-1, -2) + parts * np.eye(parts.shape[-1])


class ClusterSpace:
    """The operators of a cluster of so many `sites`. A table has a row for each operator, which acts on ρ[p, q].

    Attributes:
        bits: Whether site i is occupied in each state of one spin, shape (states, sites).
        rows, columns: The states a and a′ of each pair.
        pair_of: The pair of two states.
        hops: The matrix of c†_i c_j for one spin, shape (i, j, states, states).
    """

    def __init__(self, sites: int) -> None:
        fock = fock_space(sites)
        self.sites = sites
        self.bits = fock.bits
        self.rows, self.columns = np.nonzero(fock.count[:, None] == fock.count)
        self.pairs = len(self.rows)
        self.pair_of = np.full((len(fock.count),) * 2, -1)
        self.pair_of[self.rows, self.columns] = np.arange(self.pairs)
        self.reversed = self.pair_of[self.columns, self.rows]
        self.hops = np.array([[(c_i.T @ c_j).toarray() for c_j in fock.spinless] for c_i in fock.spinless])
        self.identity = np.eye(len(fock.count))

    def as_vector(self, operator: Array) -> Array:
        """The real vector of a Hermitian operator of one spin, for shapes (..., states, states)."""
        return (operator.real + operator.imag)[..., self.rows, self.columns]

    def as_operator(self, vector: Array) -> Array:
        """The reverse of `as_vector`."""
        operator = np.zeros((*vector.shape[:-1], *self.identity.shape), complex)
        operator[..., self.rows, self.columns] = (1 + 1j) / 2 * vector + (1 - 1j) / 2 * vector[..., self.reversed]
        return operator

    def as_real(self, rho: Array) -> Array:
        """From the complex elements ⟨a b|ρ|a′ b′⟩ at [..., p, q] to the real matrix."""
        real = rho.real.take(self.reversed, axis=-1)
        return real + rho.imag if np.iscomplexobj(rho) else real

    def _table(self, operators: list[tuple[int, Array, Array]]) -> Any:
        """Each operator is given as a spin, the factor that acts on that spin, and the one for the other."""
        rows = []
        for spin, own, other in operators:
            up, down = (own, other) if spin == UP else (other, own)
            rows.append(np.outer(self.as_vector(up), self.as_vector(down)).ravel())
        return sparse.csr_array(np.array(rows))

    def _hermitian_parts(self, i: int, j: int) -> tuple[Array, Array]:
        """The operators that measure Re X_ij and Im X_ij."""
        hop = self.hops[i, j]
        return (hop + hop.T) / 2, (hop - hop.T) / 2j

    def _part(self, i: int, j: int) -> Array:
        """The operator that measures the part [i, j] of X."""
        return self._hermitian_parts(i, j)[0] if i <= j else self._hermitian_parts(j, i)[1]

    def constraints(self) -> Any:
        """The table of the values a that a cluster shares with the lattice: the parts of X↑, those of X↓, and d."""
        sites = range(self.sites)
        X = [(spin, self._part(i, j), self.identity) for spin, i, j in product((UP, DOWN), sites, sites)]
        d = [(UP, self.hops[i, i], self.hops[i, i]) for i in sites]
        return self._table(X + d)

    def assisted_hops(self) -> Any:
        """The table of F_ij = ⟨n_iσ̄ c†_iσ c_jσ⟩, in the order [i, j, real or imaginary, σ]. It has zeros for i = j."""
        operators = []
        for i, j, part, spin in product(range(self.sites), range(self.sites), (0, 1), (UP, DOWN)):
            operators.append((spin, (i != j) * self._hermitian_parts(i, j)[part], self.hops[i, i]))
        return self._table(operators)

    def density_products(self) -> Any:
        """The table of ⟨n_iσ n_jσ′⟩, in the order [i, j, same or opposite spin, σ]."""
        operators = []
        for i, j in product(range(self.sites), repeat=2):
            n_i, n_j = self.hops[i, i], self.hops[j, j]
            operators += [(spin, n_i @ n_j, self.identity) for spin in (UP, DOWN)]
            operators += [(spin, n_i, n_j) for spin in (UP, DOWN)]
        return self._table(operators)

    def commutators(self) -> Array:
        """The matrix L[p, p′] of g → −i[Σ h_ij c†_i c_j, g], for each part [i, j] of h. Shape (i, j, p, p′)."""
        units = from_parts(np.eye(self.sites**2).reshape(-1, self.sites, self.sites))
        H = np.einsum("uij,ijab->uab", units, self.hops)[:, None]
        basis = self.as_operator(np.eye(self.pairs))
        images = self.as_vector(-1j * (H @ basis - basis @ H))
        return images.swapaxes(1, 2).reshape(self.sites, self.sites, self.pairs, self.pairs)

    def interaction(self) -> Array:
        """The W with which −i[Σ_i n_i↑ n_i↓, ρ] is W[p, q] ρ[p̄, q] + W[q, p] ρ[p, q̄], where p̄ is p reversed."""
        change = self.bits[self.columns] - self.bits[self.rows]
        mean = (self.bits[self.columns] + self.bits[self.rows]) / 2
        return change @ mean.T


cluster_space = lru_cache(4)(ClusterSpace)
