"""The archives are written here, in TRIQS's layouts, from self-energies of exact diagonalisation."""

from functools import cache

import h5py
import numpy as np
import pytest

from oqcet_mpi import ExactLattice, FockSpace, InputError, Model, compute_equilibrium, make_config
from oqcet_mpi.values.model import all_points

U, T, MU = 1.0, 0.4, 0.2
FULL, POSITIVE = np.arange(-200, 200), np.arange(200)
DLR = np.unique(np.concatenate([np.arange(12), np.geomspace(12, 400, 12).astype(int)]))
DLR = np.concatenate([-1 - DLR[::-1], DLR])


def model_of(size):
    return Model(size, U, T, mu=MU)


@cache
def poles(size):
    """G_ij(z) = Σ_p a_pi a_pj / (z − e_p), by the Lehmann representation."""
    model, fock = model_of(size), FockSpace(size[0] * size[1])
    hopping = model.hopping * model.bonds(all_points(size))
    H = fock.hamiltonian(hopping + MU * np.eye(model.sites), U).toarray()
    energies, vectors = np.linalg.eigh(H)
    p = np.exp(-energies / T) / np.exp(-energies / T).sum()
    c = np.array([vectors.T @ fock.c(i, 0) @ vectors for i in range(model.sites)]) * np.sqrt(np.add.outer(p, p))
    kept = abs(c).max(0) > 1e-12
    return hopping, c[:, kept], (energies[None] - energies[:, None])[kept]


def green_and_sigma(size, indices):
    hopping, amplitudes, energies = poles(size)
    iw = 1j * np.pi * T * (2 * indices + 1)
    G = np.array([(amplitudes / (z - energies)) @ amplitudes.T for z in iw])
    return G, (iw[:, None, None] + MU) * np.eye(len(hopping)) + hopping - np.linalg.inv(G)


def tagged(parent, name, kind, old):
    group = parent.create_group(name)
    group.attrs["TRIQS_HDF5_data_scheme" if old else "Format"] = kind
    return group


def write_gf(parent, name, values, indices=FULL, *, old=False, space=None, beta=1 / T):
    group = tagged(parent, name, "Gf", old)
    group["data"] = np.stack([values.real, values.imag], -1)
    group["data"].attrs["__complex__"] = "1" if old else 1
    kind = "MeshDLRImFreq" if indices is DLR else "MeshImFreq"
    if space is None:
        mesh = tagged(group, "mesh", kind, old)
    else:
        both = tagged(group, "mesh", "MeshProduct", old)
        mesh, lattice = tagged(both, "MeshComponent0", kind, old), tagged(both, "MeshComponent1", space[0], old)
        lattice["periodization_matrix" if old else "dims"] = np.diag([*space[1], 1]) if old else [*space[1], 1]
    (mesh.create_group("domain") if old else mesh).update(beta=beta, statistic="F")
    if indices is DLR:
        mesh.update({"dlr_if/if": DLR, "dlr_freq": 20 * np.sinh(np.linspace(-2, 2, 24)) / np.sinh(2)})
    else:
        mesh["start_at_0" if old else "positive_freq_only"] = int(indices is POSITIVE)


def write_blocks(parent, name, up, down, *arguments, **options):
    group = tagged(parent, name, "BlockGf", options.get("old", False))
    group["block_names"] = [b"up", b"dn"]
    write_gf(group, "up", up, *arguments, **options)
    write_gf(group, "dn", down, *arguments, **options)


@pytest.fixture
def read(tmp_path):
    def call(fill, size=(2, 2), *overrides):
        with h5py.File(tmp_path / "archive.h5", "w") as file:
            fill(file)
        model = {"size": size, "U": U, "temperature": T, "mu": MU}
        config = make_config({"model": model, "equilibrium": {"source": "triqs", "path": file_name}}, overrides)
        return compute_equilibrium(config, tmp_path / "out", overwrite=True, quiet=True)

    file_name = str(tmp_path / "archive.h5")
    return call


def is_exact(state, size):
    exact = ExactLattice(model_of(size)).equilibrium()
    return max(abs(state.X - exact.X).max(), abs(state.d - exact.d)) < 1e-4


@pytest.mark.parametrize(
    ("indices", "old"), [(FULL, False), (FULL, True), (POSITIVE, False), (POSITIVE, True), (DLR, False)]
)
@pytest.mark.parametrize("size", [(2, 1), (2, 2)])
def test_site_matrices_on_every_mesh_and_layout(read, size, indices, old):
    G, sigma = green_and_sigma(size, indices)

    def fill(file):
        write_blocks(file, "S/G_iw", G, G, indices, old=old)
        write_blocks(file, "S/Sigma_iw", sigma, sigma, indices, old=old)

    state = read(fill, size)
    assert is_exact(state, size)
    assert all(words in state.notes[0] for words in ("/S/Sigma_iw", "Hartree term is included"))


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("mesh", ["MeshBrillouinZone", "MeshCyclicLattice"])
def test_momentum_and_real_space_meshes_without_the_hartree_term(read, mesh, old):
    sigma = green_and_sigma((4, 1), FULL)[1][:, 0]
    sigma[:, 0] -= U * ExactLattice(model_of((4, 1))).equilibrium().X[0, 0]
    values = (np.fft.fft(sigma) if "Zone" in mesh else sigma)[..., None, None]
    state = read(lambda file: write_gf(file, "sigma_wk", values, old=old, space=(mesh, (4, 1))), (4, 1))
    assert is_exact(state, (4, 1))
    assert "excluded" in state.notes[0]


def test_a_local_self_energy_serves_a_large_lattice(read):
    sigma = green_and_sigma((1, 1), FULL)[1]
    state = read(lambda file: write_blocks(file, "Sigma", sigma, sigma), (16, 16), "model.hopping=0")
    atom = ExactLattice(model_of((1, 1))).equilibrium()
    assert (state.X[0, 0], state.d) == pytest.approx((atom.X[0, 0], atom.d), abs=1e-5)


@pytest.mark.parametrize("transposed", [False, True])
def test_either_order_of_the_sites_is_recognised(read, transposed):
    shape = np.array([[1.0, 0.1], [0.2, 0.03], [0.05, 0.01], [0.2, 0.03]])
    points = all_points((2, 4))[:, ::-1] if transposed else all_points((4, 2))
    delta, local = (points[None] - points[:, None]) % (4, 2), green_and_sigma((1, 1), FULL)[1]
    matrix = (local - local[-1].real) * shape[delta[..., 0], delta[..., 1]]
    found = read(lambda file: write_blocks(file, "Sigma", matrix, matrix), (8, 8), "equilibrium.size=[4,2]").self_energy
    assert abs(found.dynamic[0] / found.dynamic[0, 0, 0] - shape).max() < 1e-4


@pytest.mark.parametrize("indices", [FULL, POSITIVE])
def test_untagged_meshes_are_known_by_their_fields(read, indices):
    sigma = green_and_sigma((2, 2), indices)[1]

    def fill(file):
        for name in ("Sigma_iw", "Sigma_tau"):
            write_blocks(file, name, sigma, sigma, indices, old=True)
            for mesh in (file[f"{name}/up/mesh"], file[f"{name}/dn/mesh"]):
                del mesh.attrs["TRIQS_HDF5_data_scheme"]
                mesh.update({"size": len(indices)} | ({"min": 0.0, "max": 1 / T} if "tau" in name else {}))

    assert is_exact(read(fill), (2, 2))


def test_an_archive_without_a_self_energy_gets_one_short_list(read):
    G = green_and_sigma((2, 2), FULL)[0]
    with pytest.raises(InputError, match=r"It holds /G_0, /G_1, .* and 26 more, each of which decays") as refusal:
        read(lambda file: [write_gf(file, f"G_{k}", G) for k in range(30)])
    assert str(refusal.value).count("Green's function") == 1


def test_a_diagonal_hopping_enters_dysons_equation(read):
    model, fock = Model((2, 2), U, T, mu=MU, next_hopping=-0.06), FockSpace(4)
    hopping = 0.5 * np.array([[0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]]) - 0.24 * np.eye(4)[::-1]
    energies, vectors = np.linalg.eigh(fock.hamiltonian(hopping + MU * np.eye(4), U).toarray())
    p, iw = np.exp(-energies / T) / np.exp(-energies / T).sum(), 1j * np.pi * T * (2 * POSITIVE + 1)
    c = np.array([vectors.T @ fock.c(i, 0) @ vectors for i in range(4)]) * np.sqrt(np.add.outer(p, p))
    kept = abs(c).max(0) > 1e-12
    G = np.array([(c[:, kept] / (z - (energies[None] - energies[:, None])[kept])) @ c[:, kept].T for z in iw])
    sigma = (iw[:, None, None] + MU) * np.eye(4) + hopping - np.linalg.inv(G)
    state = read(lambda file: write_gf(file, "Sigma", sigma, POSITIVE), (2, 2), "model.next_hopping=-0.06")
    assert abs(state.X - ExactLattice(model).equilibrium().X).max() < 1e-4


def test_what_is_wrong_or_ambiguous_is_named(read):
    G, sigma = green_and_sigma((2, 2), FULL)
    lopsided = sigma + np.diag([0.3, 0, 0, 0])

    def two(file):
        write_blocks(file, "it1/Sigma", sigma, sigma)
        write_blocks(file, "it2/Sigma", sigma, sigma)

    refusals = {
        "/it1/Sigma, /it2/Sigma": two,
        "Green's function": lambda file: write_blocks(file, "G_iw", G, G),
        "β = 3": lambda file: write_blocks(file, "Sigma", sigma, sigma, beta=3.0),
        "spin symmetry": lambda file: write_blocks(file, "Sigma", sigma, 0.5 * sigma),
        "translation invariance": lambda file: write_blocks(file, "Sigma", lopsided, lopsided),
        "equilibrium.hartree": lambda file: write_gf(file, "Sigma", sigma + np.eye(4)),
        "not finite": lambda file: write_gf(file, "Sigma", sigma * np.nan),
        "no TRIQS Gf": lambda file: file.create_dataset("x", data=1),
    }
    for words, fill in refusals.items():
        with pytest.raises(InputError, match=words):
            read(fill)
    assert is_exact(read(two, (2, 2), "equilibrium.group=it2/Sigma"), (2, 2))
