"""The response of charge and spin from a torus, against exact limits and exact tori."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import trapezoid
from support import DATA, ROOT, miss

from oqcet_mpi import Model, load_config
from oqcet_mpi.channels.response.equations.propagators import ALIASING
from oqcet_mpi.channels.response.periodic.noise import KernelNoise
from oqcet_mpi.checks.standard import solve_directly
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.direct.finished import RecordStore
from oqcet_mpi.direct.ranks import WorkingRanks
from oqcet_mpi.parallel.world import SELF
from oqcet_mpi.torus import segments
from oqcet_mpi.torus.geometry import torus_of
from oqcet_mpi.torus.hubbard import Hubbard
from oqcet_mpi.typicality.memory_kernel import MemoryKernel, transforms
from oqcet_mpi.typicality.plane import Plane
from oqcet_mpi.typicality.sample_times import sample_times
from oqcet_mpi.typicality.sectors import Reservoir, rough_ensemble
from oqcet_mpi.typicality.twisting import AveragedTwist, FixedTwist
from oqcet_mpi.typicality.vector_counts import share_out

SMALL = (
    "model.size=32 clusters.shape=torus5 clusters.vectors=32 spectrum.q=[[2,0],[16,8]] spectrum.omega={stop=3,count=31}"
)
FREE = "equilibrium.source=free"


@cache
def store_for(_):
    """Keeps the records of one torus from case to case."""
    return RecordStore()


def solve(config, kernel=None):
    config = standard_config(f"{SMALL} {config}") if isinstance(config, str) else config
    return solve_directly(config, WorkingRanks(SELF, store=store_for(kernel) if kernel else RecordStore()))


def rms(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)


def test_the_kernel_of_a_damped_oscillator():
    """a'' + γa' + ω²a = 0 with a'(0) = 0 has M(t) = −ω² e^{−γt}."""
    times, frequency = sample_times(2.0, 12.0), np.sqrt(1 - 0.25**2)
    a = np.exp(-0.25 * times) * (np.cos(frequency * times) + 0.25 / frequency * np.sin(frequency * times))
    series = MemoryKernel(times, a[:, None, None] + 0j, np.zeros((len(times), 1, 1)), 12.0).series(10.0)[0, 0]
    z, t = np.array([0, 0.7, -2 + 0.1j, 40j, 300]), np.linspace(0, 10, 200001)[:, None]
    exact = trapezoid(-np.exp((1j * z - 0.5) * t) * np.cos(np.pi * t / 20) ** 2, t, axis=0)
    assert miss(transforms(z, len(series), 10.0) @ series, exact) < 1e-2


@pytest.mark.parametrize("hopping", [1e-7, 1, 1e7])
def test_the_noise_keeps_its_values_with_fewer_terms_in_any_unit(hopping):
    random = np.random.default_rng(0)
    series = random.normal(size=(2, 3, 3, 40, 4)) * hopping**2
    series[..., 0, :] /= hopping
    basis = transforms(hopping * (np.linspace(0, 12, 50) + 0.1j), 40, 3 / hopping)
    whole = KernelNoise(basis, Plane(np.array([(0, 0), (1, 0)]), series.astype(np.complex64)))
    short = whole.shortened(3 / hopping)
    left, right = random.normal(size=(2, 50, 3))
    plain = np.einsum("zt,zi,Rijtr,zj,R->rz", basis, left, series, right, [1, np.exp(-0.3j)])
    assert short.basis.shape[1] < 22
    assert miss(short.between(np.array([0.3, 0.8]), slice(None), left, right), plain) < 3e-6


@pytest.mark.slow
def test_the_static_error_of_a_long_wave_is_that_of_the_torus_itself_and_no_matter_of_rounding():
    case = "model.size=128 clusters.shape=torus10 clusters.vectors=8 spectrum.q=[1,0] spectrum.omega=[0]"
    first, second = (solve(f"{case} clusters.memory_time={tau}", "rounding") for tau in (12, 11.9999))
    assert first.bulk[1, -1] == pytest.approx(second.bulk[1, -1], rel=1e-4)
    assert first.bulk[1, -1] == pytest.approx(first.static_limits[0, 1], rel=0.03)


def test_the_infinite_lattice_is_the_same_beside_a_fine_lattice_and_a_coarse_one():
    """At the weak U only the longer wave is damped enough for the fine lattice itself to serve.

    The two X0 differ in their last bit, and that can turn a rounding of the noise, which is in single precision.
    An error sums a product for each pair of the 6 unknowns, and those cancel down to the order q².
    """
    rounding_of_an_error = float(np.finfo(np.float32).eps) * 6**2 / (2 * np.pi / 32) ** 2
    for U in (1.875, 0.3):
        case = f"model.U={U} clusters.vectors=8 spectrum.omega=[0.1]"
        coarse = solve(f"{case} spectrum.q=[[1,0],[16,16]]", f"bulk {U}")
        fine = solve(f"{case} model.size=128 spectrum.q=[[4,0],[64,64]]", f"bulk {U}")
        assert coarse.bulk[1].min() > 0
        assert fine.bulk[0] == pytest.approx(coarse.bulk[0], abs=ALIASING)
        assert fine.bulk[1] == pytest.approx(coarse.bulk[1], rel=rounding_of_an_error)


@pytest.mark.slow
def test_random_vectors_converge_to_the_exact_trace_within_their_errors():
    table = np.loadtxt(DATA / "references/torus_charge.csv", delimiter=",", skiprows=1)
    exact, misses = table[:, 1:7:2] + 1j * table[:, 2:7:2], []
    for vectors in (24, 96, 384):
        spectrum = solve(load_config(DATA / "references/torus_charge.toml", [f"clusters.vectors={vectors}"]), "exact")
        misses.append(rms(spectrum.chi, exact))
        assert 0.25 < misses[-1] / (np.linalg.norm(spectrum.error) / np.linalg.norm(exact)) < 2.5
    assert misses[2] < misses[1] < misses[0]
    assert misses[2] < misses[0] / 4


@pytest.mark.parametrize("limit", ["LARGE_VECTOR", "HUGE_VECTOR"])
def test_the_split_tasks_and_short_segments_of_large_vectors_give_the_same(monkeypatch, limit):
    case = "clusters.vectors=8 clusters.memory_time=6"
    whole = solve(case, "small vectors")
    monkeypatch.setattr(segments, limit, 0)
    assert miss(solve(case, limit).chi, whole.chi) < 1e-3
    assert len(store_for(limit).records) >= len(store_for("small vectors").records) + 8


@pytest.mark.parametrize("limits", [(1e9, 0), (0, 1e9)])
def test_a_kernel_that_was_made_with_another_limit_for_large_vectors_is_still_right(monkeypatch, limits):
    """The first task of a vector has the same name for every limit, but not the same releases."""
    case = "clusters.vectors=8 clusters.memory_time=6"
    whole = solve(case, "small vectors")
    for limit in limits:
        monkeypatch.setattr(segments, "LARGE_VECTOR", limit)
        assert miss(solve(case, f"limits {limits}").chi, whole.chi) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("twist", ["fixed", "averaged"])
def test_the_errors_are_the_scatter_of_ten_seeds(twist):
    case = f"clusters.twist={twist} clusters.vectors=40 clusters.memory_time=6 spectrum.eta=0.1"
    spectra = [solve(f"{case} clusters.seed={seed}") for seed in range(10)]
    for value, error in (("chi", "error"), ("sigma", "sigma_error"), ("dc", "dc_error")):
        values, errors = (np.array([getattr(spectrum, name) for spectrum in spectra]) for name in (value, error))
        assert 0.6 < np.linalg.norm(np.std(values, axis=0, ddof=1)) / np.sqrt((abs(errors) ** 2).sum() / 10) < 1.6


@pytest.mark.slow
def test_ten_sites_are_within_four_per_cent_of_thirteen_exact_ones():
    table = np.loadtxt(ROOT / "tools/scripts/exact/spin_T2_next_hopping.csv", delimiter=",", skiprows=1)
    case = "model.size=52 clusters.shape=torus10 clusters.vectors=24 probe.channel=spin model.next_hopping=-0.075"
    case += " equilibrium.X=[[0.41694,0.074128,0.004978],[0.074128,-0.016669,-0.003734]]"
    case += " spectrum.q=[[12,8],[4,20],[24,16]]"
    spectrum = solve(f"{case} spectrum.omega={{stop=3,count=61}} spectrum.eta=0.25")
    errors = [rms(spectrum.chi[:, k].imag, table[:, 2 + 2 * k]) for k in range(3)]
    assert np.mean([*errors, rms(spectrum.sigma.real, table[:, 7])]) < 0.04


@pytest.mark.parametrize(("U", "tolerance"), [(0, 1e-13), (1e-3, 2e-3), (-1e-7, 2e-7)])
@pytest.mark.slow
def test_without_interaction_it_is_the_bubble(U, tolerance):
    spectrum = solve(f"{FREE} model.U={U} model.mu=-0.1 model.temperature=1 clusters.vectors=200 spectrum.eta=0.3")
    energy = spectrum.model.dispersion()
    f, z = 1 / (1 + np.exp(energy + 0.1)), spectrum.omega[:, None, None] + 0.3j
    bubble = [
        2 * ((f - np.roll(f, -q, (0, 1))) / (z + energy - np.roll(energy, -q, (0, 1)))).mean((1, 2)) for q in spectrum.q
    ]
    assert miss(spectrum.chi, np.transpose(bubble)) < tolerance


@pytest.mark.parametrize("channel", ["charge", "spin"])
@pytest.mark.slow
def test_the_sum_rules_and_the_conservation_law(channel):
    case = f"probe.channel={channel} spectrum.eta=0"
    far = solve(f"{case} spectrum.omega={{start=1e5,stop=1e5,count=1}}", channel)
    assert miss(-far.chi[0] * 1e10, -2 * 0.078219 * (2 - np.cos(2 * np.pi * far.q / 32).sum(1))) < 1e-3
    wide = solve(f"{case} spectrum.omega={{stop=30,count=3001}}", channel)
    assert trapezoid(wide.sigma.real, wide.omega) == pytest.approx(np.pi * 0.5 * 0.078219, rel=3e-3)
    assert wide.sigma[0] == pytest.approx(wide.dc)
    # χ vanishes like q², and iωχ/q² is the conductivity. The static response is the torus's own.
    long = solve(f"{case} model.size=[4096,8] spectrum.q=[1,0] spectrum.omega={{stop=3,count=4}}", channel)
    assert miss(1j * long.omega[1:] * long.chi[1:, 0] / (2 * np.pi / 4096) ** 2, long.sigma[1:]) < 1e-4
    assert -long.chi[0, 0] == pytest.approx(long.static_limits[0, 0], rel=1e-3)


@pytest.mark.slow
def test_at_half_filling_spin_at_U_is_charge_at_minus_U():
    """The map reverses the twist of one spin, so it holds for the mean over all twists and not for a fixed one."""
    case = "clusters.shape=torus10 model.hopping=1 model.temperature=2 equilibrium.X=[[0.5,0.09],[0.09]]"
    case += " clusters.vectors=64 spectrum.eta=1 spectrum.omega={stop=12,count=25}"
    spin, charge = solve(f"{case} model.U=6 probe.channel=spin"), solve(f"{case} model.U=-6")
    assert max(rms(spin.chi, charge.chi), rms(spin.sigma, charge.sigma)) < 0.03
    assert charge.dc == pytest.approx(spin.dc, rel=0.06)  # with the fixed twist they are 20 % apart


@pytest.mark.slow
def test_a_release_that_is_found_by_rotation_agrees_with_one_that_is_followed(monkeypatch):
    """Five sites have so few states that the mean over the twists soon converges."""
    case = "clusters.twist=averaged clusters.vectors=48 clusters.memory_time=4 spectrum.eta=0.25"
    followed = solve(case)
    monkeypatch.setattr(segments, "LARGE_VECTOR", 0)
    assert 0 < miss(solve(case).chi, followed.chi) < 0.03


@pytest.mark.parametrize(
    "case",
    [
        "model.U=3 model.temperature=0.25 equilibrium.X=[[0.5,0.072],[0.072]] clusters.vectors=200",
        f"{FREE} model.density=0.02 clusters.shape=torus10",
        f"{FREE} model.density=1.98 probe.channel=spin",
        "model.U=-1.875 equilibrium.X=[[0.415,0.07],[0.07]] clusters.vectors=200",
        f"{FREE} model.temperature=1e6 model.density=0.83 clusters.vectors=100",
    ],
    ids=["Mott", "dilute", "nearly full", "attractive", "hot"],
)
@pytest.mark.slow
def test_extremes_give_finite_causal_spectra(case):
    spectrum = solve(f"{case} spectrum.eta=0.1")
    assert np.isfinite([spectrum.chi, spectrum.error]).all()
    assert (spectrum.chi.imag < 0.01 * abs(spectrum.chi.imag).max(0)).all()
    assert spectrum.sigma.real.min() > -0.01 * spectrum.sigma.real.max()
    assert not spectrum.unstable


@pytest.mark.parametrize("twisting", [FixedTwist, AveragedTwist])
def test_a_dilute_gas_does_not_spend_all_its_vectors_on_small_sectors(twisting):
    """Small sectors are the noisy ones, but without the large ones the static response was 7 % too low."""
    system = Hubbard(torus_of("torus16"), tuple(Model((8, 8), 1, 1).hops), 1.875, 0.5)
    ensemble, reservoir = rough_ensemble(system), Reservoir(0.25)
    more, fewer = (share_out(ensemble, twisting(system, seed=1), vectors, reservoir) for vectors in (48, 31))
    assert ensemble.left_out(more, reservoir) < 0.03
    assert all(count <= more[sector] for sector, count in fewer.items())


def test_missing_sectors_are_warned_of():
    assert "have no vector" in " ".join(solve("clusters.vectors=4").warnings)
    assert "repeat a sector" in " ".join(solve("clusters.vectors=12").warnings)
