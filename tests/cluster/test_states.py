from itertools import product

import numpy as np
import pytest
from scipy.linalg import logm

from oqcet_mpi import ExactLattice, FockSpace, InputError, Model
from oqcet_mpi.checks.standard import quick_equilibrium
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.cluster.blocks import list_sectors, make_blocks
from oqcet_mpi.cluster.states import initial_state
from oqcet_mpi.equilibrium.reduced import reduced_matrix
from oqcet_mpi.lattice.shapes import box

CONFIG = standard_config("model.size=8")


def make_cluster(shape, names=("X", "d")):
    return quick_equilibrium(CONFIG).cluster(CONFIG.model, box(shape), names)


def test_the_operators_anticommute():
    fock = FockSpace(3)
    for a, b in product(product(range(3), (0, 1)), repeat=2):
        first, second = fock.c(*a).toarray(), fock.c(*b).toarray()
        assert not (first @ second + second @ first).any()
        assert np.array_equal(first @ second.T + second.T @ first, np.eye(64) * (a == b))


@pytest.mark.parametrize("kind", ["weighted", "thermal"])
@pytest.mark.parametrize(("shape", "names"), [("2x1", ("X",)), ("2x1", ("X", "d", "nn")), ("2x2", ("X", "d"))])
def test_a_state_is_positive_stationary_and_has_the_lattices_values(shape, names, kind):
    cluster = make_cluster(shape, names)
    state = initial_state(cluster, kind)
    rho, H = state.matrix(), state.hamiltonian.toarray()
    assert np.trace(rho) == pytest.approx(1, abs=1e-13)
    assert np.linalg.eigvalsh(rho).min() > 0
    assert abs(H @ rho - rho @ H).max() < 1e-13
    for constraint in cluster.constraints:
        assert abs(np.trace(constraint.operator(cluster.fock) @ rho) - cluster.value(constraint)) < 1e-13


def test_the_weighted_state_of_six_sites_is_the_matrix_exponential():
    """ln ρ0 must be one combination of the projected operators in every sector, off-diagonal elements included."""
    cluster = make_cluster("3x2")
    fock, H = cluster.fock, cluster.hamiltonian()
    blocks = make_blocks(fock, cluster.mirrors, list_sectors(6, fold_spin=True), fold_spin=True)
    levels = initial_state(cluster, "weighted", blocks=blocks).levels
    operators = [fock.identity, *(c.operator(fock) for c in cluster.constraints if c.kind != "im")]
    design, logarithms, off_diagonal = [], [], 0
    for sector in ((2, 0), (2, 1), (3, 0), (2, 2)):
        states, parts = fock.sector(*sector), [part for part in levels if part.block.sector == sector]
        vectors = np.hstack([part.block.basis[states] @ part.vectors for part in parts])
        rho = (vectors * np.exp(np.concatenate([part.log_weights for part in parts]))) @ vectors.T
        energies, basis = np.linalg.eigh(H[states][:, states].toarray())
        degenerate = abs(np.subtract.outer(energies, energies)) < 1e-9
        logarithm = basis.T @ logm(rho).real @ basis
        assert abs(logarithm[~degenerate]).max() < 1e-9
        off_diagonal = max(off_diagonal, abs(logarithm - np.diag(logarithm.diagonal())).max())
        design.append(np.array([(basis.T @ (A[states][:, states] @ basis))[degenerate] for A in operators]).T)
        logarithms.append(logarithm[degenerate])
    design, logarithms = np.vstack(design), np.concatenate(logarithms)
    assert abs(design @ np.linalg.lstsq(design, logarithms, rcond=1e-10)[0] - logarithms).max() < 1e-9
    assert off_diagonal > 1e-3


def test_six_nearly_free_sites_have_no_weighted_state_and_the_advice_works():
    config = standard_config("model.size=16 model.U=0.01 model.density=0.83 equilibrium.source=free")
    cluster = quick_equilibrium(config).cluster(config.model, box("3x2"), ("X", "d"))
    blocks = make_blocks(cluster.fock, cluster.mirrors, list_sectors(6, fold_spin=True), fold_spin=True)
    with pytest.raises(InputError, match=r'no weighted state of a 6-site cluster.*"thermal"'):
        initial_state(cluster, "weighted", blocks=blocks)
    levels = initial_state(cluster, "thermal", blocks=blocks).levels
    particles = sum(part.block.copies * sum(part.block.sector) * np.exp(part.log_weights).sum() for part in levels)
    assert particles == pytest.approx(6 * 0.83, abs=1e-9)


def test_the_reduced_state_mends_noise_and_stays_positive():
    model = Model((3, 2), 1.875, 0.5, mu=0.39)
    state = ExactLattice(model).equilibrium()
    cluster, exact = state.cluster(model, box("2x2"), ("X", "d")), reduced_matrix(state.moments, box("2x2"))
    assert abs(initial_state(cluster, "reduced", measured=exact).matrix() - exact).max() < 1e-12
    noise = np.random.default_rng(1).normal(scale=2e-5, size=exact.shape)
    noisy = exact + noise + noise.T
    rho = initial_state(cluster, "reduced", measured=noisy).matrix()
    assert np.linalg.eigvalsh(noisy).min() < 0 < np.linalg.eigvalsh(rho).min()
    assert abs(rho - exact).max() < 3e-4
    for constraint in cluster.constraints:
        assert abs(np.trace(constraint.operator(cluster.fock) @ rho) - cluster.value(constraint)) < 1e-13
