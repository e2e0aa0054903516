import numpy as np
import pytest
from support import miss

from oqcet_mpi import ExactLattice, InputError, Model, compute_equilibrium, make_config
from oqcet_mpi.equilibrium import dyson
from oqcet_mpi.equilibrium.reduced import reduced_matrix
from oqcet_mpi.equilibrium.simple import free_equilibrium
from oqcet_mpi.equilibrium.state import SelfEnergy, resize
from oqcet_mpi.lattice.shapes import box


def test_the_exact_dimer_has_its_closed_form():
    U, t, T = 1.0, 0.5, 0.02
    state = ExactLattice(Model((2, 1), U, T, hopping=t / 2, density=1)).equilibrium()
    root = np.hypot(U, 4 * t)
    assert state.d == pytest.approx((1 - U / root) / 4, abs=1e-12)
    assert state.X[1, 0] == pytest.approx(2 * t / root, abs=1e-12)


@pytest.mark.parametrize("size", [(3, 2), (2, 2), (5, 1)])
def test_exact_diagonalisation_without_u_is_the_free_gas(size):
    model = Model(size, 0.0, 0.3, density=0.7)
    lattice, free = ExactLattice(model), free_equilibrium(model)
    exact, time = lattice.equilibrium(), np.linspace(0, 9, 10)
    for name in ("X", "d", "mu", "moments", "nn"):
        assert miss(getattr(exact, name), getattr(free, name)) < 1e-11
    change, gap = (np.roll(values, -1, 0) - values for values in (free.occupations(), model.dispersion()))
    assert miss(lattice.chi((1, 0), time), 2 * (change * np.sin(gap * time[:, None, None])).mean((1, 2))) < 1e-11


def test_the_reduced_matrix_of_the_whole_lattice_is_its_gibbs_state():
    model = Model((2, 2), 1.875, 0.5, mu=0.39)
    state = ExactLattice(model).equilibrium()
    cluster = state.cluster(model, box("2x2"), ("X",))
    H = cluster.hamiltonian() - 0.39 * sum(2 * cluster.fock.X(i, i) for i in range(4))
    energies, vectors = np.linalg.eigh(H.toarray())
    gibbs = (vectors * np.exp(-energies / 0.5)) @ vectors.T
    assert miss(reduced_matrix(state.moments, box("2x2")), gibbs / np.trace(gibbs)) < 1e-12


def test_the_dyson_route_gives_the_atom():
    model, mu = Model((4, 4), 2.0, 0.4, hopping=0.0), 0.3
    single, double = np.exp(mu / 0.4), np.exp((2 * mu - 2) / 0.4)
    n, d = np.array([single + double, double]) / (1 + 2 * single + double)
    iw = dyson.matsubara(0.4, dyson.frequency_count(model))[:, None, None]
    state = dyson.from_self_energy(model, SelfEnergy(2 * n, 4 * n * (1 - n) / (iw + mu - 2 * (1 - n))), mu)
    assert (state.X[0, 0], state.d) == pytest.approx((n, d), abs=1e-12)
    assert not state.warnings
    wrong = SelfEnergy(2 * n, 3 * state.self_energy.dynamic)
    assert "no state has d" in dyson.from_self_energy(model, wrong, mu).warnings[0]


def test_padding_halves_the_values_at_the_edge():
    padded = resize(np.array([[4.0], [2], [1], [2]]), (8, 1))
    assert padded[:, 0].tolist() == [4, 2, 0.5, 0, 0, 0, 0.5, 2]


@pytest.mark.slow
def test_a_file_serves_any_lattice_size(tmp_path):
    def solve(name, size, *overrides):
        model = {"size": size, "U": 1.875, "temperature": 0.5, "density": 0.83}
        return compute_equilibrium(make_config({"model": model}, overrides), tmp_path / name, quiet=True)

    sampling = ("equilibrium.size=3", "equilibrium.max_sweeps=64")
    reuse = ("equilibrium.source=file", f"equilibrium.path={tmp_path / 'first'}")
    solve("first", 4, *sampling)
    carried, anew = solve("carried", [16, 12], *reuse), solve("anew", [16, 12], *sampling)
    assert miss(carried.X, anew.X) < 1e-12
    assert carried.d == pytest.approx(anew.d, abs=1e-12)
    with pytest.raises(InputError, match=r"model\.U must be 1\.875"):
        solve("other", 8, *reuse, "model.U=2")
