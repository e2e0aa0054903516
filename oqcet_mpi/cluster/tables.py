"""Everything that the cluster loops need to know of a family of clusters, as plain arrays."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from ..basics.arrays import Array
from ..compiler.lanes import BATCH
from .baths import Bath, constraint_rows, fit_matrices
from .fitting import Scratch, make_scratch
from .fock import Operator
from .liouville import liouville_space
from .operators import Cluster
from .stack import Stack
from .states import InitialState

ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class Tables:
    """`X0` is the equilibrium X on the cluster, `rho0` the packed initial state, and `sign` that of the channel."""

    stack: Stack
    X0: Array
    rho0: Array
    sign: int

    @property
    def rates(self) -> int:
        return len(self.stack.fit)

    def scratch(self) -> Scratch:
        return make_scratch(len(self.rho0), self.rates, len(self.X0))

    def kicked(self, phases: Array) -> Array:
        """δρ after conjugating ρ0 with exp(−i Σ phase_i (n↑ ± n↓)_i); phases (clusters, n) → (clusters, D)."""
        space = liouville_space(len(self.X0))
        bits = space.fock.bits
        occupation = (bits[:, None] + self.sign * bits[None, :]).reshape(-1, space.fock.sites)
        angle = phases @ (occupation[space.left] - occupation[space.right]).T
        rho0 = space.unpack(self.rho0).real[space.left, space.right]
        return rho0 * np.where(space.left < space.right, -np.sin(angle), -2 * np.sin(angle / 2) ** 2)


def _cleaned(matrix: Operator) -> Operator:
    """Without what is only round-off beside the largest entry of its column."""
    matrix = sparse.csc_array(matrix, dtype=float)
    largest = np.repeat(abs(matrix).max(axis=0).toarray().ravel(), np.diff(matrix.indptr))
    matrix.data[abs(matrix.data) < ROUND_OFF * largest] = 0
    matrix.eliminate_zeros()
    return matrix.tocsr()


def _packed(matrices: list[Operator]) -> tuple[Array, ...]:
    """The first five fields of a Stack. Rows of equal length come together, which helps the branch predictor."""
    rows, kept = [], []
    for matrix in map(_cleaned, matrices):
        lengths = np.diff(matrix.indptr)
        order = np.lexsort((lengths, np.arange(len(lengths)) // 256))
        rows.append(order[lengths[order] > 0])
        kept.append(matrix[rows[-1]])
    return (
        np.cumsum([0, *map(len, rows)]),
        (BATCH * np.concatenate(rows)).astype(np.uint32),
        np.cumsum(np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in kept)])).astype(np.uint32),
        (BATCH * np.concatenate([matrix.indices for matrix in kept])).astype(np.uint16),
        np.concatenate([matrix.data for matrix in kept]),
    )


def make_tables(cluster: Cluster, state: InitialState, bath: Bath) -> Tables:
    """Gather the sparse matrices of dρ/dt, of the constraints and of X and F, in the order that `stack` lists."""
    fock = cluster.fock
    space = liouville_space(cluster.fock.sites)
    sign = cluster.channel.sign
    pairs = list(product(range(fock.sites), repeat=2))
    rho0 = space.pack(state.matrix())
    constraints = constraint_rows(cluster)
    fit = fit_matrices(cluster, bath)
    fitted = sparse.csr_array(bath.select @ constraints)
    X = space.expectations([fock.X(i, j, sign) for i, j in pairs])
    F = space.expectations([fock.F(i, j, sign) if i != j else 0 * fock.identity for i, j in pairs])
    free = space.commutator(state.hamiltonian) - cluster.damping * sparse.eye_array(space.dimension)
    fields = [space.commutator(2 * fock.X(i, i, sign)) for i in range(fock.sites)]
    generators = [G for pair in bath.generators for G in pair]
    sources = bath.sources
    cholesky = np.zeros((0, 0))
    if not any(G.nnz for G in generators):  # the linear bath, whose rates all count as positive
        sources = sources.copy()
        sources[:, 1] = 0
        cholesky = np.linalg.cholesky((fit[:, 0] + fit[:, 0].T) / 2)
        np.fill_diagonal(cholesky, 1 / cholesky.diagonal())
    matrices = [
        free,
        constraints,
        bath.select,
        fitted,
        sparse.vstack([X.real, X.imag, F.real, F.imag]),
        sparse.vstack([fitted @ G for G in generators]),
        sources.reshape(-1, space.dimension).T,
        np.array([field @ rho0 for field in fields]).T,
        *fields,
        *generators,
    ]
    dense = (np.ascontiguousarray(array) for array in (fit, bath.sources @ (fitted @ free).toarray().T, cholesky))
    return Tables(Stack(*_packed(matrices), *dense), np.ascontiguousarray(cluster.X, float), rho0, sign)
