import numpy as np
import pytest
from plain_direct import plain_chi
from support import DATA, GRID, miss, simulate, solve

from oqcet_mpi import ExactLattice, Model, load_config, run_direct
from oqcet_mpi.channels.response.equations.propagators import propagators
from oqcet_mpi.channels.response.equations.small_systems import solve_with_first_row
from oqcet_mpi.checks.standard import quick_equilibrium
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.results.transform import transform


@pytest.mark.parametrize(
    "case",
    [
        "clusters.shape=2x1",
        "clusters.shape=2x1 clusters.constraints=[X] clusters.initial_state=thermal",
        "clusters.shape=2x2",
        "clusters.shape=2x2 clusters.constraints=[X]",
        "clusters.shape=2x2 clusters.initial_state=thermal model.size=[4,2] time.step=0.05",
        "clusters.shape=none",
    ],
)
def test_it_is_the_transform_of_a_real_time_run(case):
    case = f"model.size=[8,4] {case}"
    spectrum = solve(f"{case} spectrum.q=[2,1]")
    time, chi, _ = simulate(f"{GRID} {case} probe.q=[2,1] time.end=32 time.sample_every=0.1")
    assert miss(spectrum.chi, transform(time, chi, spectrum.omega, 0.4)) < 1e-4


@pytest.mark.parametrize("shape", ["2x1", "2x2", "3x2"])
def test_the_sum_rule_fixes_the_tail(shape):
    spectrum = solve(f"model.size=8 clusters.shape={shape} spectrum.omega={{start=2000,stop=2000,count=1}}")
    slope = -2 * 0.078219 * (2 - np.cos(2 * np.pi * spectrum.q / 8).sum(1))
    assert miss(-spectrum.chi[0] * (2000 + 0.4j) ** 2, slope) < 1e-5


@pytest.mark.parametrize(("U", "tolerance"), [(0, 1e-13), (1e-4, 1e-3)])
def test_without_interaction_it_is_the_bubble(U, tolerance):
    spectrum = solve(f"model.size=[6,4] model.U={U} model.mu=-0.1 equilibrium.source=free spectrum.q=all")
    energy = -0.5 * np.add.outer(np.cos(np.arange(6) * np.pi / 3), np.cos(np.arange(4) * np.pi / 2))
    f, z = 1 / (1 + np.exp((energy + 0.1) / 0.5)), spectrum.omega[:, None, None] + 0.4j
    bubble = [
        2 * ((f - np.roll(f, -q, (0, 1))) / (z + energy - np.roll(energy, -q, (0, 1)))).mean((1, 2)) for q in spectrum.q
    ]
    assert miss(spectrum.chi, np.transpose(bubble)) < tolerance


def test_a_cluster_as_large_as_the_lattice_is_exact():
    case = "model.size=2 model.mu=0.39 equilibrium.source=exact clusters.shape=2x2 spectrum.q=[1,1]"
    spectrum, time = solve(case), np.linspace(0, 40, 2001)
    exact = ExactLattice(standard_config(case).model).chi((1, 1), time)
    assert miss(spectrum.chi, transform(time, exact[:, None], spectrum.omega, 0.4)) < 2e-5


@pytest.mark.parametrize(
    "case",
    [
        "clusters.shape=2x1 model.size=[8,2] clusters.constraints=[X]",
        "clusters.shape=2x2 model.size=[3,5] clusters.initial_state=thermal",
        "clusters.shape=2x2 model.size=12 equilibrium.X=[[0.415,0.07],[0.08,0.004]]",
        pytest.param("clusters.shape=3x2 model.size=[32,24]", marks=pytest.mark.slow),
    ],
)
def test_it_equals_its_plain_twin(case):
    """The twin has no mirror blocks, so LAPACK gives it other vectors for the degenerate levels."""
    case += " spectrum.q=[[1,0],[2,1]] spectrum.omega={start=-0.1,stop=1.7,count=4} spectrum.eta=0.05"
    spectrum, config = solve(case), standard_config(f"{GRID} {case}")
    state = quick_equilibrium(config)
    assert miss(spectrum.chi, plain_chi(config, state.X, state.d, spectrum.q, spectrum.omega + 0.05j)) < 1e-5


def test_six_sites_give_no_negative_weight():
    assert solve("model.size=32 clusters.shape=3x2 spectrum.q=[[2,0],[4,4]] spectrum.eta=0.05").chi.imag.max() < 1e-12


def test_the_twin_gives_the_independent_reference():
    config = load_config(DATA / "references/direct_2x1.toml")
    state, table = quick_equilibrium(config), np.loadtxt(DATA / "references/direct_2x1.csv", delimiter=",", skiprows=1)
    chi = plain_chi(config, state.X, state.d, config.spectrum.q, table[:, 0] + 0.05j)
    assert miss(chi, table[:, 1::2] + 1j * table[:, 2::2]) < 1e-7


@pytest.mark.parametrize("size", [(6, 5), (2, 1), (1, 7), (2, 4), (3, 3), (128, 96), (61, 128)])
@pytest.mark.parametrize("rate", [1e-6, 0.02, 0.6])
@pytest.mark.parametrize("omega", [(0, 0.31, -0.7, 1.0, 9.0), (-2.05, 2.4)], ids=["in the band", "beyond it"])
def test_the_propagators_are_their_sums(size, rate, omega):
    """Fewer ky may change a sum by 1e-11. Beyond that, a gap that is rounded by δ moves each term G by δ |G|²."""
    model = Model(size, U=1, temperature=0.3, next_hopping=-0.08)
    rounding_of_a_gap = 2 * len(model.hops) * np.finfo(float).eps * model.bandwidth / 2  # a term for each hop of two ε
    energies = model.dispersion()
    f, z = 1 / (1 + np.exp((energies + 0.1) / 0.3)), np.array(omega) + 1j * rate
    for q in ((1, 2), (1, 0), (size[0] // 2, size[1] // 2), (size[0] // 3, -1), (0, 0)):
        g, h = propagators(model, f, np.array(q), z, (1, 2))
        G = 1j / (z[:, None, None] + (np.roll(energies, q, (0, 1)) - energies))
        for found, numerator in ((g, 1), (h, 1j * (f - np.roll(f, q, (0, 1))))):
            x, y = (np.fft.fftfreq(width, 1 / width).round().astype(int) for width in found.shape[1:])
            exact = np.fft.ifft2(numerator * G)[:, x[:, None] % size[0], y % size[1]]
            assert (abs(found - exact).max((1, 2)) < 1e-11 + rounding_of_a_gap * (abs(G) ** 2).mean((1, 2))).all()


@pytest.mark.parametrize("size", [1, 2, 10, 22])
def test_small_systems_are_solved_as_by_lapack(size):
    random = np.random.default_rng(size)
    matrices = random.normal(size=(20, size, size)) + 1j * random.normal(size=(20, size, size))
    if size > 1:
        matrices[::2, 0, 0] = 0  # so that rows must be exchanged
    sources, inverses = random.normal(size=(20, size)), np.linalg.inv(matrices)
    x, first_rows = solve_with_first_row(matrices, sources)
    assert miss(x, np.einsum("sij,sj->si", inverses, sources)) < 1e-11
    assert miss(first_rows, inverses[:, 0]) < 1e-11
    with pytest.raises(np.linalg.LinAlgError):
        solve_with_first_row(np.zeros((1, size, size)), sources[:1])


@pytest.mark.slow
def test_a_coarse_lattice_is_warned_of_and_the_result_can_be_plotted(tmp_path, oqcet):
    assert not solve("model.size=16").warnings
    result = run_direct(standard_config(f"{GRID} model.size=16 spectrum.eta=0.01"), tmp_path, quiet=True)
    assert result.q[[0, 8, 16, 24]].tolist() == [[0, 0], [8, 0], [8, 8], [0, 0]]
    assert "too coarse" in oqcet("plot --kind map", tmp_path).err
    before = result.spectrum().chi
    oqcet("spectrum --compare", tmp_path)
    assert np.array_equal(type(result)(tmp_path).spectrum().chi, before)


@pytest.mark.parametrize(("channel", "sign"), [("charge", -1), ("spin", 1)])
def test_order_is_reported_beyond_the_stoner_criterion(channel, sign):
    """Hartree-Fock is unstable at q once |U| ⟨(f_k − f_{k+q}) Δ / (Δ² + 0⁺)⟩ exceeds 1, with Δ = ε_{k+q} − ε_k."""
    band = np.cos(np.arange(32) * np.pi / 16)
    energy = -0.5 * np.add.outer(band, band)
    f, bubbles = 1 / (1 + np.exp(2 * energy)), np.zeros((17, 17))
    for q in np.ndindex(bubbles.shape):
        change, gap = (np.roll(values, q, (0, 1)) - values for values in (f, energy))
        bubbles[q] = -(change * gap / (gap**2 + 1e-9)).mean()
    case = f"model.size=32 model.density=1 equilibrium.source=free clusters.shape=none probe.channel={channel}"
    stable = solve(f"{case} spectrum.q=[[4,0],[16,16]] model.U={0.95 * sign / bubbles.max()}")
    assert (stable.warnings, stable.unstable) == ((), ())
    case += f" model.U={1.05 * sign / bubbles[16, 16]}"
    (asked,), other = solve(f"{case} spectrum.q=[[4,0],[16,16]]").warnings, solve(f"{case} spectrum.q=[4,0]")
    assert all(words in asked for words in (f"unstable to {channel} order", "positive at 1 of the 2"))
    assert (16, 16) in other.unstable
    assert "none of the wave vectors asked for" in other.warnings[0]


def test_nested_overlaps_are_warned_of():
    assert "nested" in solve("model.size=16 clusters.shape=2x2 clusters.overlap=nested").warnings[-1]
