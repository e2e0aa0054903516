"""Everything that the cluster kernels need to know of a family of clusters, as plain arrays."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from .baths import Bath, constraint_rows, fit_matrices
from .fock import Operator
from .liouville import liouville_space
from .operators import Cluster
from .states import InitialState

# Places in the stack of sparse matrices. After these come −i[n_i, ·] for each site, then for each rate and
# sign the generator G and the rows that give Tr[A G δρ].
UNITARY, FITTED, READOUT, FIELDS = range(4)
ROUND_OFF = 1e-14


class Tables(NamedTuple):
    """Matrix k of the stack has the entries start[k] to start[k + 1] of rows, columns and values."""

    start: Array
    rows: Array
    columns: Array
    values: Array
    sources: Array  # (rates, 2, D): the bath at ρ0
    fields: Array  # (n, D): −i[n_i, ρ0]
    fit: Array  # (rates, 2, rates): Tr[A_μ G_l ρ0], indexed [l, sign, μ]
    curvature: Array  # like fit: Tr[A_μ (−i)[H, G_l ρ0]]
    select: Array  # (rates, constraints)
    constraints: Array  # (constraints, D)
    X0: Array  # (n, n)
    rho0: Array  # (D,)


def _entries(matrix: Operator) -> tuple[Array, Array, Array]:
    """A matrix's entries, ordered so that successive ones add to different rows and need not wait for each other."""
    matrix = sparse.csr_array(matrix)
    matrix.data[abs(matrix.data) < ROUND_OFF * abs(matrix.data).max(initial=0)] = 0
    matrix.eliminate_zeros()
    matrix.sort_indices()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    order = np.lexsort((rows, np.arange(matrix.nnz) - matrix.indptr[rows], rows // 64))
    return rows[order], matrix.indices[order], matrix.data[order]


def make_tables(cluster: Cluster, state: InitialState, bath: Bath) -> Tables:
    fock, space = cluster.fock, liouville_space(cluster.fock.sites)
    pairs = list(product(range(fock.sites), repeat=2))
    constraints = constraint_rows(cluster)
    fitted = sparse.csr_array(bath.select @ constraints)
    X = space.expectations([fock.X(i, j) for i, j in pairs])
    F = space.expectations([fock.F(i, j) * (i != j) for i, j in pairs])
    unitary = space.commutator(state.hamiltonian)
    fields = [space.commutator(2 * fock.X(i, i)) for i in range(fock.sites)]
    stack = [unitary, fitted, sparse.vstack([X.real, X.imag, F.real, F.imag]), *fields]
    stack += [matrix for pair in bath.generators for G in pair for matrix in (G, fitted @ G)]
    rows, columns, values = zip(*map(_entries, stack), strict=True)
    rho0 = space.pack(state.matrix())
    dense = (
        bath.sources,
        np.array([field @ rho0 for field in fields]),
        fit_matrices(cluster, bath),
        bath.sources @ (fitted @ unitary).toarray().T,
        bath.select,
        constraints,
        cluster.X,
        rho0,
    )
    return Tables(
        np.cumsum([0, *map(len, rows)]).astype(np.uint64),
        np.concatenate(rows).astype(np.uint16),
        np.concatenate(columns).astype(np.uint16),
        np.concatenate(values).astype(float),
        *(np.ascontiguousarray(array, dtype=float) for array in dense),
    )


def kicked(tables: Tables, phases: Array) -> Array:
    """δρ after conjugating ρ0 with exp(−i Σ phase_i n_i); phases (clusters, n) → (clusters, D)."""
    space = liouville_space(len(tables.X0))
    bits = space.fock.bits
    occupation = (bits[:, None] + bits[None, :]).reshape(-1, space.fock.sites)
    angle = phases @ (occupation[space.left] - occupation[space.right]).T
    rho0 = space.unpack(tables.rho0).real[space.left, space.right]
    return rho0 * np.where(space.left < space.right, -np.sin(angle), -2 * np.sin(angle / 2) ** 2)
