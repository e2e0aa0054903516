import numpy as np
import pytest
from support import miss

from oqcet_mpi.checks.standard import quick_equilibrium, standard_system
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.lattice import local, stencil
from oqcet_mpi.lattice.cell import make_cell
from oqcet_mpi.parallel.world import SELF
from oqcet_mpi.values.model import all_points


@pytest.mark.parametrize("size", [(5, 3), (3, 6), (4, 9), (8, 8), (2, 35)])
def test_a_stage_is_that_of_the_matrix_equation(size):
    """The twin: dX/dt = i[h, X] + iUY on the N×N matrix X(r, r'), far from equilibrium."""
    case = f"model.size={list(size)} probe.protocol=A clusters.shape=none parallel.symmetry=false".replace(", ", ",")
    system, rng, points = standard_system(case, SELF), np.random.default_rng(1), all_points(size)
    model, sites, now, out = system.problem.model, system.sites, system.trajectories[0].now, system.spare
    N, here = model.sites, np.arange(model.sites)[:, None]

    def site(positions):
        return np.ravel_multi_index(np.moveaxis(positions % size, -1, 0), size)

    def planes(matrix):
        values = matrix[here, site(points[:, None] + points)].reshape(N, *size)
        padded = np.zeros_like(now.X)
        padded[..., 1 : size[1] + 1] = np.stack([values.real, values.imag], 2)
        stencil.pad(padded, size[1])
        return padded

    noise, before, K = rng.normal(size=(3, N, N)) + 1j * rng.normal(size=(3, N, N))
    delta, near = noise + noise.conj().T, site(points[:, None] + local.OFFSETS)
    held = np.zeros((N, N))
    held[here, near] = 1
    K *= held - np.eye(N)
    X, hopping = (
        quick_equilibrium(standard_config(case)).X.ravel()[site(points - points[:, None])] + delta,
        model.bonds(points),
    )
    h = -model.hopping * hopping + np.diag(0.7 * (np.arange(N) == 0) + model.U * X.diagonal().real)
    slope = 1j * (h @ X - X @ h + model.U * (K - K.conj().T))
    double = -4 * model.hopping * (hopping * (K + X.diagonal()[:, None] * X).imag).sum(1)

    now.X[:], out.X[:] = planes(delta), planes(before)
    both = np.stack([K[here, near], K[near, here]], -1)
    system.close(now, 0.0)
    system.advance_lattice(now, out, np.stack([both.real, both.imag], -1), 0.7, 0.3, 0.1)
    rows = sites.rows[:, :9] + 1j * sites.rows[:, local.IMAGINARY : local.IMAGINARY + 9]
    assert miss(out.X, planes(delta + 0.3 * (delta - before) + 0.1 * slope)) < 1e-14
    assert miss(rows, slope[here, near]) < 1e-14
    assert miss(out.pairs[:, 0], 0.1 * double) < 1e-14


@pytest.mark.parametrize(
    ("size", "q", "sites", "plane"),
    [((128, 128), None, 2145, (128, 128)), ((8, 6), None, 20, (8, 6)), ((128, 128), (8, 0), 9, (128, 3))],
)
def test_symmetry_leaves_the_irreducible_sites(size, q, sites, plane):
    cell = make_cell(size, q, symmetry=True, isotropic=size[0] == size[1])
    assert (len(cell.sites), cell.plane) == (sites, plane)
