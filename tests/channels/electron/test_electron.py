"""One-particle spectra against exact limits, and from the command line."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy.integrate import trapezoid
from support import contents, miss, sets

import oqcet_mpi
from oqcet_mpi import Result
from oqcet_mpi.channels.electron import doubts, propagation
from oqcet_mpi.channels.electron.doubts import acausal
from oqcet_mpi.channels.electron.tables import summary
from oqcet_mpi.checks.standard import solve_directly
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.direct.ranks import WorkingRanks
from oqcet_mpi.parallel.world import SELF

ELECTRON = (
    "probe.channel=electron clusters.shape=torus5 clusters.vectors=40 model.size=8 spectrum.q=all spectrum.eta=0.25"
)


def solve(case):
    config = standard_config(f"{ELECTRON} equilibrium.source=free model.density=0.83 {case}")
    return solve_directly(config, WorkingRanks(SELF))


@pytest.mark.slow
def test_the_first_moments_and_the_weight():
    """Σ → Un + U²n(1 − n)/z on site, which is iM0 = Un − μ and M(0) = −U²n(1 − n)."""
    spectrum = solve("clusters.vectors=1024 spectrum.omega={start=-300,stop=300,count=3001} spectrum.eta=0.5")
    tails = spectrum.self_energy.mean(1)[[0, -1]]
    assert tails.mean().real == pytest.approx(1.875 * 0.415, rel=1e-3)
    assert np.diff(tails).real / 2 * 300 == pytest.approx(1.875**2 * 0.415 * 0.585, rel=5e-3)
    assert trapezoid(spectrum.spectral, spectrum.omega, axis=0) == pytest.approx(1 - 1 / (300 * np.pi), abs=1e-4)
    assert miss(spectrum.dos, spectrum.spectral.mean(1)) < 1e-12
    assert miss(spectrum.fermi_map.ravel(), spectrum.spectral[1500]) < 1e-10
    assert spectrum.density[0] == pytest.approx(0.83, rel=0.01)


@pytest.mark.slow
def test_the_atom_has_its_two_poles():
    spectrum = solve("model.hopping=0 clusters.vectors=1024 clusters.memory_time=60 spectrum.eta=0.5")
    z = spectrum.omega + 0.5j + spectrum.mu
    assert miss(spectrum.green[:, 0], 0.585 / z + 0.415 / (z - 1.875)) < 1e-2


def test_without_interaction_it_is_the_free_band():
    spectrum = solve("model.U=0 model.mu=-0.2 model.next_hopping=-0.075 clusters.shape=torus10")
    free = 1 / (spectrum.omega[:, None] + 0.25j - 0.2 - spectrum.model.dispersion().ravel())
    assert miss(spectrum.green, free) < 1e-9
    assert not spectrum.self_energy.any()


@pytest.mark.slow
def test_holes_map_to_electrons_with_the_other_diagonal_hopping():
    case = "clusters.shape=torus10 clusters.vectors=60 spectrum.omega={start=-3,stop=3,count=41} model.next_hopping="
    few, many = solve(f"{case}-0.075 model.density=0.3"), solve(f"{case}0.075 model.density=1.7")
    mapped = np.roll(many.spectral.reshape(41, 8, 8), (4, 4), (1, 2))[::-1].reshape(41, 64)
    assert miss(few.spectral, mapped) < 0.03
    assert few.mu + many.mu == pytest.approx(1.875, abs=0.02)
    assert miss(few.spectral, solve(f"{case}0.075 model.density=0.3").spectral) > 0.3


@pytest.mark.slow
def test_half_filling_at_strong_coupling_has_a_gap_between_two_whole_bands():
    spectrum = solve("model.U=3 model.density=1 model.temperature=0.3 spectrum.eta=0 clusters.vectors=200")
    (zero,) = np.flatnonzero(spectrum.omega == 0)
    assert abs(spectrum.dos[zero]) < 0.03 * spectrum.dos.max()
    halves = [trapezoid(spectrum.dos[part], spectrum.omega[part]) for part in (slice(zero + 1), slice(zero, None))]
    assert halves == pytest.approx([0.5, 0.5], abs=0.03)


@pytest.mark.slow
def test_a_mott_gap_has_nothing_in_it():
    case = "clusters.shape=torus10 model.hopping=1 model.U=12 model.temperature=1 model.density=1 spectrum.eta=0"
    spectrum = solve(case)
    (zero,) = np.flatnonzero(spectrum.omega == 0)
    assert spectrum.dos[zero] < 0.01 * spectrum.dos.max()
    assert spectrum.fermi_map.max() < 0.01 * spectrum.spectral.max()
    assert spectrum.spectral.min() >= 0 >= spectrum.self_energy.imag.max()
    assert trapezoid(spectrum.dos, spectrum.omega) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_the_second_step_is_stable_at_weak_coupling_and_falls_back_with_a_warning_where_it_is_not(monkeypatch):
    case = "clusters.shape=torus10 model.hopping=1 model.U=2 model.temperature=1 model.density=0.3 spectrum.eta=1"
    case += " clusters.memory_time=2.5 spectrum.omega={start=-6,stop=10,count=17}"
    stable = solve(case)
    assert doubts.UNSTABLE_STEP not in stable.warnings
    monkeypatch.setattr(propagation.DensePropagation, "tolerance", 3e-4)
    first_step = solve(case)
    assert doubts.UNSTABLE_STEP in first_step.warnings
    assert miss(first_step.green, stable.green) < 0.03


@pytest.mark.slow
def test_huge_sectors_that_take_turns_give_the_same(monkeypatch):
    together = solve("clusters.vectors=8")
    monkeypatch.setattr(propagation, "HUGE_VECTOR", 0)
    assert miss(solve("clusters.vectors=8").green, together.green) < 1e-6


@pytest.mark.slow
def test_the_errors_are_the_scatter_of_ten_seeds():
    spectra = [solve(f"clusters.seed={seed} spectrum.omega={{start=-2,stop=3,count=21}}") for seed in range(10)]
    for name, error in (("green", "error"), ("self_energy", "self_energy_error"), ("dos", "dos_error")):
        values, errors = (np.array([getattr(spectrum, each) for spectrum in spectra]) for each in (name, error))
        assert 0.6 < np.linalg.norm(np.std(values, axis=0, ddof=1)) / np.sqrt((abs(errors) ** 2).sum() / 10) < 1.6


def test_a_positive_imaginary_part_is_warned_of_only_beyond_its_noise():
    k, omega, imaginary = np.array([[1, 2]]), np.arange(3.0), np.array([[-1], [0.1], [-1]])
    config = standard_config(ELECTRON)
    (warning,) = acausal(k, omega, imaginary, np.full((3, 1), 0.01), config.model, config.clusters)
    assert "at ω = 1 and k = [1, 2]" in warning
    assert "Mott" not in acausal(k, omega, imaginary, 0 * imaginary, replace(config.model, U=0.2), config.clusters)[0]
    assert not acausal(k, omega, imaginary, np.full((3, 1), 0.1), config.model, config.clusters)


@pytest.mark.slow
def test_from_monte_carlo_to_figures_and_tables(here, oqcet):
    sampled = (
        "equilibrium.source=ctint equilibrium.size=4 equilibrium.chains=8 equilibrium.max_sweeps=256 model.mu=0.39"
    )
    said = oqcet("direct input.toml -o out", *sets(f"{ELECTRON} {sampled} spectrum.q=G-X-M-G clusters.vectors=200"))
    assert ("beside Monte Carlo" in said.out, "off the equilibrium" in said.err) == (True, False)
    spectrum, state = Result("out").spectrum(), Result("out").equilibrium
    assert {"green", "self_energy", "dos"} <= contents("out/spectrum.h5").keys() - {"chi"}
    wrong = replace(spectrum, density=1.06 * spectrum.density, matsubara=1.08 * spectrum.matsubara)
    assert ["you gave" in warning for warning in summary(wrong, spectrum.model, state)[1]] == [False, False]
    assert "you gave" in summary(wrong, spectrum.model, replace(state, bins={}))[1][-1]

    for kind in ("overview", "map", "fermi", "dos", "self_energy", "spectrum"):
        assert all(axes.get_ylabel() for axes in oqcet_mpi.plot("out", kind, units="hopping").axes)
    for curve, column, values in (
        ("spectrum", "spectral", spectrum.spectral.T),
        ("self_energy", "im_self_energy", spectrum.self_energy.imag.T),
        ("dos", "dos", spectrum.dos),
    ):
        oqcet(f"export out --curve {curve}")
        rows = csv.DictReader(Path(f"out/{curve}.csv").read_text().splitlines())
        assert miss([float(row[column]) for row in rows], values.ravel()) < 1e-9
    Result("out").to_xarray().to_netcdf("out.nc")
    assert np.array_equal(Result("out").to_xarray().green.sel(mx=4, my=0), spectrum.at((4, 0)))
    assert xarray.load_dataset("out.nc").fermi_map.sel(kx=0, ky=0) == spectrum.fermi_map[0, 0]
    for line in ("transport", "band", "spectrum --compare", "plot --kind conductivity", "export --curve conductivity"):
        assert "one-particle spectra" in oqcet(f"{line} out", code=2).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run", "oqcet direct"),
        ("run --set clusters.shape=2x1", "torus10"),
        ("direct --set clusters.shape=3x2", "torus10"),
    ],
)
def test_another_shape_or_a_run_is_refused_with_what_works(here, oqcet, line, words):
    assert words in oqcet(f"{line} input.toml -o out --set probe.channel=electron", code=2).err
    assert "torus10" in oqcet("direct input.toml -o out --set probe.channel=electron --dry-run").out
