"""The compiled loops and the starts, against whole matrices."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy
from plain_driven import DOUBLE, UNEVEN, WARM, begun, datasets, dense_of, hopping_matrix, slopes

from oqcet_mpi.checks.speed.numpy_clusters import NumpyClusters
from oqcet_mpi.checks.speed.plaquette import side_by_side, surroundings
from oqcet_mpi.driven.lattice_loops import Stage
from oqcet_mpi.driven.operators import cluster_space
from oqcet_mpi.driven.pairs import as_complex
from oqcet_mpi.driven.program import Program
from oqcet_mpi.driven.program_loops import LANES, MEAN_WITH_ONE, SOFT_RAMP, Nodes, Terms, evaluate


def whole_state(system):
    """X [spin, r, r′], d, each cluster's C as a matrix, and which pairs are kept."""
    pairs, state = system.layout.pairs, system.sites.own_state
    sites = np.arange(len(state))
    partners, _ = pairs.partners(sites)
    r, slot = np.nonzero(partners >= 0)
    X = np.zeros((2, len(sites), len(sites)), complex)
    X[:, r, partners[r, slot]] = as_complex(state[r, slot]).T
    is_kept = np.zeros(X.shape[1:], bool)
    is_kept[r, partners[r, slot]] = True

    C = []
    for clusters in system.layers:
        space = cluster_space(clusters.tiling.size)
        basis = space.as_operator(np.eye(space.pairs))
        matrices = np.einsum("cpq,pab,qde->cadbe", clusters.fetch(slice(None)), basis, basis, optimize=True)
        C += list(matrices.reshape(-1, 4**space.sites, 4**space.sites))
    return X, state[:, -1, 0].copy(), C, is_kept


def potentials(size):
    x, y = np.indices(size).reshape(2, -1)
    return np.sin(x + 2 * y) + np.outer([1, -1], 0.4 * np.cos(3 * x + y))


@pytest.mark.parametrize(
    "case",
    [
        "clusters.shape=none model.next_hopping=-0.3 model.flux=0.1",
        "clusters.shape=2x1 model.next_hopping=-0.3 model.flux=0.1 clusters.reach=2.3",
        "clusters.shape=2x1 model.size=[7,2] model.boundary=periodic clusters.reach=2",
        "clusters.shape=2x1 model.size=[3,4] model.boundary=periodic model.flux=0.333333333333 model.next_hopping=0.2",
        "clusters.shape=2x2 model.size=[5,1]",
        "clusters.shape=2x2 model.size=[3,2] model.flux=0.15 model.next_hopping=0.4 clusters.reach=2",
        pytest.param("clusters.shape=2x2 model.size=[4,3] model.boundary=[periodic,open]", marks=pytest.mark.slow),
    ],
)
def test_a_stage_gives_the_derivatives_of_the_equations(case):
    system = begun(UNEVEN, f"{case} {DOUBLE} drive.potential=sin(x+2*y) drive.spin_potential=0.4*cos(3*x+y)").system
    for _ in range(4):  # so that no term is zero
        system.take_step()
    X, d, C, is_kept = whole_state(system)
    system.stage(system.time, Stage(a=0.0, b=1.0))
    X_after, d_after, C_after, _ = whole_state(system)

    model = system.config.model
    clusters = [sites for tiling in system.layout.tilings for sites in tiling.members(np.arange(len(tiling))).tolist()]
    h = hopping_matrix(model)
    dX, dd, dC = slopes(clusters, h, potentials(model.size), 4, 1, X, d, C, is_kept)
    assert X_after - X == pytest.approx(dX, abs=1e-11)
    assert d_after - d == pytest.approx(dd, abs=1e-11)
    # The twin's central difference divides its round-off by 1e-6.
    assert all(abs(after - before - slope).max() < 1e-7 for after, before, slope in zip(C_after, C, dC, strict=True))


@pytest.mark.parametrize("layer", range(3))
def test_the_batched_twin_of_the_benchmark_does_the_same_stage(layer):
    system = begun(WARM, f"{DOUBLE} model.flux=0.1 model.next_hopping=0.3").system
    system.take_step()
    clusters, H = system.layers[layer], system.protocol.hamiltonian(system.time)
    system.sites.find_mean_fields(H, system.protocol.potentials(system.time))
    given = surroundings(clusters, H, Stage(a=0.0, b=1.0), clusters.batches)
    C, K = NumpyClusters(clusters.tiling.size, float).stage(side_by_side(clusters.now), given, H.U, b=1.0)
    # Near u = 0 the twin's slope of the logarithmic mean has only two thirds of the digits.
    assert side_by_side(clusters.spare) == pytest.approx(C, abs=1e-9)
    assert clusters.work.K.reshape(-1, LANES) == pytest.approx(K[:, -LANES:], abs=1e-14)


@pytest.mark.parametrize(
    ("case", "counts"),
    [
        ("clusters.shape=2x2", [6, 10, 17]),
        ("clusters.shape=2x1", [17]),
        ("clusters.shape=2x1 model.next_hopping=1", [29]),
        ("clusters.shape=2x2 model.boundary=periodic", [12, 12, 24]),
        ("clusters.shape=2x2 model.boundary=periodic model.size=2", [1]),
        ("clusters.shape=2x1 model.boundary=periodic model.size=[3,2]", [9]),
        ("clusters.shape=2x2 model.size=1", [0]),
    ],
)
def test_each_cluster_that_fits_is_there_once(case, counts):
    for tiling, count in zip(begun(UNEVEN, case).system.layout.tilings, counts, strict=True):
        members = tiling.members(np.arange(len(tiling))).tolist()
        assert len(set(map(frozenset, members))) == len(tiling) == count


@pytest.mark.parametrize("spins_differ", [True, False])
def test_the_thermal_state_is_the_sum_over_linked_clusters(spins_differ):
    start = WARM if spins_differ else WARM | {"spin_potential": 0}
    system = begun(
        start, f"model.size=[3,2] model.flux=0.1 model.next_hopping=0.2 start.U=3 start.hopping=0.8 {DOUBLE}"
    ).system
    h, V = hopping_matrix(system.config.model, J=0.8), potentials((3, 2))
    if not spins_differ:
        V[:] = V.mean(0)
    X, d = np.zeros((2, 6, 6), complex), np.zeros(6)
    for sites, weight in (([0, 1, 2, 3], 1), ([2, 3, 4, 5], 1), ([2, 3], -1)):
        dense, block = dense_of(len(sites)), (..., *np.ix_(sites, sites))
        own_X, own_d = dense.values(dense.gibbs(dense.H(h[block], V[:, sites], 3), 1.5, 0.7))
        X[block] += weight * own_X
        d[sites] += weight * own_d
    found_X, found_d, C, _ = whole_state(system)
    assert found_X == pytest.approx(X, abs=1e-13)
    assert found_d == pytest.approx(d, abs=1e-13)

    sites, dense = [0, 1, 3, 2], dense_of(4)
    rho = dense.gibbs(dense.H(h[np.ix_(sites, sites)], V[:, sites], 3), 1.5, 0.7)
    assert abs(C[0] - (rho - dense.reference(*dense.values(rho)))).max() < 1e-12


@pytest.mark.parametrize(
    "case",
    [
        "model.flux=0.2 model.next_hopping=0.3 start.temperature=0.05",
        "model.size=[60,3] model.boundary=periodic clusters.reach=3",  # longer than a site's window
    ],
)
def test_the_free_thermal_state_is_the_fermi_function(case):
    system = begun(WARM, f"start.U=0 {case}").system
    model, temperature = system.config.model, system.config.start.temperature
    X, d, C, is_kept = whole_state(system)
    for spin, V in enumerate(potentials(model.size)):
        levels, vectors = np.linalg.eigh(hopping_matrix(model).T + np.diag(V))
        f = (vectors * scipy.special.expit((0.7 - levels) / temperature)) @ vectors.conj().T
        assert X[spin] == pytest.approx(f * is_kept, abs=1e-11)
    assert d == pytest.approx((X[0].diagonal() * X[1].diagonal()).real, abs=1e-15)
    assert not any(each.any() for each in C)


@pytest.mark.parametrize("U", [0, 6, -6])
@pytest.mark.parametrize(
    ("filling", "particles"), [("density=0.83", 9.96), ("particles=0.01", 0.01), ("particles=23", 23)]
)
def test_a_thermal_start_has_the_filling_that_is_asked_for(U, filling, particles):
    first = datasets(begun(WARM, f"start.{filling} model.U={U} clusters.shape=2x1"))
    assert first["up"].sum() + first["down"].sum() == pytest.approx(particles, abs=1e-10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_functions_of_a_program_and_their_slopes_are_right_to_round_off(dtype):
    """The truth has 60 digits. The slope of the mean loses a factor of 1/u² = 16 where its series ends."""
    ratios = np.concatenate([np.geomspace(1e-12, 1e12, 64), np.exp(np.linspace(-0.4, 0.4, 63)), [1 + 1e-6]])
    truths = {
        MEAN_WITH_ONE: (ratios, lambda r: (r - 1) / r.ln() if r != 1 else r),
        SOFT_RAMP: (np.sinh(np.linspace(-14, 14, 64)), lambda x: (x + (x * x + 1).sqrt()) / 2),
    }
    for function, (arguments, truth) in truths.items():
        program = Program(1)
        (terms, groups), _ = program.recorded([program.node(program.inputs[0], function)])
        nodes = Nodes(Terms(terms.places, terms.factors.astype(dtype)), groups)
        for batch in arguments.astype(dtype).reshape(-1, LANES):
            values, slopes = np.ones((2, 3, LANES), dtype)
            values[1] = batch
            evaluate(nodes, values, slopes)
            with localcontext(prec=60):
                for x, value, slope in zip(map(Decimal, batch.tolist()), values[2], slopes[2], strict=True):
                    h = Decimal("1e-20")
                    expected = [float(truth(x)), float((truth(x + h) - truth(x - h)) / (2 * h))]
                    assert [value, slope] == pytest.approx(expected, rel=64 * float(np.finfo(dtype).eps), abs=0)
