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
SORTED_TOGETHER = 256  # successive rows, so that what they write still lies close together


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


def _filled_rows(matrix: Operator) -> Array:
    """The rows that are not empty. Nearby ones of equal length come together, which helps the branch predictor."""
    lengths = np.diff(matrix.indptr)
    neighbourhood = np.arange(len(lengths)) // SORTED_TOGETHER
    order = np.lexsort((lengths, neighbourhood))
    return order[lengths[order] > 0]


def _stacked(matrices: list[Operator], fit: Array, curvature: Array, is_linear: bool, cholesky: Array) -> Stack:
    cleaned = [_cleaned(matrix) for matrix in matrices]
    rows = [_filled_rows(matrix) for matrix in cleaned]
    kept = [matrix[own] for matrix, own in zip(cleaned, rows, strict=True)]
    row_lengths = np.concatenate([np.diff(matrix.indptr) for matrix in kept])
    columns = np.concatenate([matrix.indices for matrix in kept])
    return Stack(
        first=np.cumsum([0, *map(len, rows)]),
        rows=(BATCH * np.concatenate(rows)).astype(np.uint32),
        starts=np.append(0, np.cumsum(row_lengths)).astype(np.uint32),
        columns=(BATCH * columns).astype(np.uint16),
        values=np.concatenate([matrix.data for matrix in kept]),
        fit=np.ascontiguousarray(fit),
        curvature=np.ascontiguousarray(curvature),
        is_linear=is_linear,
        cholesky=np.ascontiguousarray(cholesky),
    )


def _readout(cluster: Cluster) -> Operator:
    """The rows that give Re X, Im X, Re F and Im F of all pairs of sites."""
    fock = cluster.fock
    space = liouville_space(fock.sites)
    sign = cluster.parity.sign
    pairs = list(product(range(fock.sites), repeat=2))
    X = space.expectations([fock.X(i, j, sign) for i, j in pairs])
    F = space.expectations([fock.F(i, j, sign) if i != j else 0 * fock.identity for i, j in pairs])
    return sparse.vstack([X.real, X.imag, F.real, F.imag])


def _factor_of(constant_fit: Array) -> Array:
    """Cholesky's lower factor, with its diagonal inverted."""
    factor = np.linalg.cholesky((constant_fit + constant_fit.T) / 2)
    np.fill_diagonal(factor, 1 / factor.diagonal())
    return factor


def make_tables(cluster: Cluster, state: InitialState, bath: Bath) -> Tables:
    """Gather the sparse matrices of dρ/dt, of the constraints and of X and F, in the order that `stack` lists."""
    fock = cluster.fock
    space = liouville_space(fock.sites)
    sign = cluster.parity.sign
    rho0 = space.pack(state.matrix())
    free = space.commutator(state.hamiltonian) - cluster.damping * sparse.eye_array(space.dimension)
    fields = [space.commutator(2 * fock.X(i, i, sign)) for i in range(fock.sites)]
    generators = [G for pair in bath.generators for G in pair]

    constraints = constraint_rows(cluster)
    fitted = sparse.csr_array(bath.select @ constraints)
    fit = fit_matrices(cluster, bath)
    curvature = bath.sources @ (fitted @ free).toarray().T
    sources = bath.sources
    cholesky = np.zeros((0, 0))
    is_linear = not any(G.nnz for G in generators)
    if is_linear:
        sources = sources.copy()
        sources[:, 1] = 0
        cholesky = _factor_of(fit[:, 0])

    matrices = [
        free,
        constraints,
        bath.select,
        fitted,
        _readout(cluster),
        sparse.vstack([fitted @ G for G in generators]),
        sources.reshape(-1, space.dimension).T,
        np.array([field @ rho0 for field in fields]).T,
        *fields,
        *generators,
    ]
    stack = _stacked(matrices, fit, curvature, is_linear, cholesky)
    return Tables(stack, np.ascontiguousarray(cluster.X, float), rho0, sign)
