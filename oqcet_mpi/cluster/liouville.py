"""Density matrices as real vectors, and superoperators as sparse real matrices."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ..basics.arrays import Array
from .fock import FockSpace, Operator, fock_space


class LiouvilleSpace:
    """Hermitian matrices that are block-diagonal in (N↑, N↓): 36 real numbers for a bond, 4900 for a plaquette.

    The pairs (m, n) of states in one sector stand in C order. An entry is Re ρ_mn for m ≥ n, Im ρ_mn for m < n.
    """

    def __init__(self, fock: FockSpace) -> None:
        self.fock = fock
        sector = np.add.outer(fock.count * (fock.sites + 1), fock.count).ravel()
        self.left, self.right = m, n = np.nonzero(sector[:, None] == sector[None, :])
        self.dimension = len(m)
        entries = np.arange(len(m))
        flat = m * fock.dimension + n
        mirrored = n * fock.dimension + m
        shape = (fock.dimension**2, len(m))
        unit = np.where(m < n, 1j, 1)
        self._phases = sparse.diags_array(unit.conj(), format="csr")
        self._pack = sparse.csr_array((unit.conj(), (entries, flat)), shape=shape[::-1])
        self._unpack = sparse.csr_array((unit, (flat, entries)), shape=shape)
        off_diagonal = np.where(m != n, unit.conj(), 0)
        self._unpack += sparse.csr_array((off_diagonal, (mirrored, entries)), shape=shape)

    def pack(self, rho: Array) -> Array:
        return np.ascontiguousarray((self._pack @ rho.ravel()).real)

    def unpack(self, vector: Array) -> Array:
        return (self._unpack @ vector).reshape(self.fock.dimension, -1)

    def expectations(self, operators: list[Operator]) -> Operator:
        """The complex rows that give Tr[A ρ]."""
        return sparse.vstack([A.T.reshape((1, -1)) for A in operators], format="csr") @ self._unpack

    def _sandwich(self, A: Operator, B: Operator) -> Operator:
        """ρ → A ρ B†: those rows of the Kronecker product of A and B* that belong to our pairs."""
        A = sparse.csr_array(A)[self.left]
        B = sparse.csr_array(B)[self.right]
        widths = np.diff(B.indptr)
        starts = np.concatenate([[0], np.cumsum(np.diff(A.indptr) * widths)])
        rows = np.repeat(np.arange(self.dimension), np.diff(starts))
        a, b = np.divmod(np.arange(len(rows)) - starts[rows], widths[rows])
        a, b = a + A.indptr[rows], b + B.indptr[rows]
        columns = A.indices[a] * self.fock.dimension + B.indices[b]
        return sparse.csr_array((A.data[a] * B.data[b].conj(), columns, starts), shape=self._pack.shape)

    def _real(self, rows: Operator) -> Operator:
        return (self._phases @ rows @ self._unpack).real.tocsr()

    def conjugation(self, unitary: Operator) -> Operator:
        """ρ → U ρ U†."""
        return self._real(self._sandwich(unitary, unitary))

    def _sides(self, hermitian: Operator) -> tuple[Operator, Operator]:
        return self._sandwich(hermitian, self.fock.identity), self._sandwich(self.fock.identity, hermitian)

    def commutator(self, H: Operator) -> Operator:
        """ρ → −i[H, ρ]."""
        left, right = self._sides(H)
        return self._real(-1j * (left - right))

    def dissipator(self, jumps: list[Operator]) -> Operator:
        """ρ → Σ L ρ L† − ½{L†L, ρ}."""
        left, right = self._sides(sum(L.conj().T @ L for L in jumps))
        return self._real(sum(self._sandwich(L, L) for L in jumps) - (left + right) / 2)


@lru_cache(4)
def liouville_space(sites: int) -> LiouvilleSpace:
    return LiouvilleSpace(fock_space(sites))
