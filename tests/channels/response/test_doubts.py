"""A torus's results at the edges of its range: right numbers, or a warning whose advice fits."""

import csv
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import miss, sets

from oqcet_mpi import Result, make_config, run_direct, transport
from oqcet_mpi.channels.response import health
from oqcet_mpi.channels.response.periodic.doubts import conductivity_doubts
from oqcet_mpi.direct.doubts import Advice
from oqcet_mpi.equilibrium.simple import free_equilibrium
from oqcet_mpi.spectra.spectrum import Spectrum

BASE = {
    "model": {"size": 64, "hopping": 1, "U": 7.5, "temperature": 2, "density": 0.8},
    "equilibrium": {"source": "free"},
    "clusters": {"shape": "torus10", "vectors": 32, "memory_time": 1.5},
    "spectrum": {"q": [[2, 0], [4, 0]], "omega": {"stop": 14, "count": 29}, "eta": 0.3},
}
ELECTRON = "probe.channel=electron clusters.shape=torus5 clusters.vectors=60 spectrum.omega={start=-6,stop=6,count=121}"


def solve(case, folder="out"):
    """The vectors of the test's earlier cases serve, where they can."""
    Path(folder).mkdir(exist_ok=True)
    for stored in Path().glob("*/kernel-*"):
        if stored.parent.name != folder:
            shutil.copy(stored, folder)
    return run_direct(make_config(BASE, case.split()), folder, resume=True, quiet=True).spectrum()


def said(spectrum):
    return " ".join(spectrum.warnings)


@pytest.mark.parametrize("channel", ["charge", "spin"])
@pytest.mark.slow
def test_a_source_that_is_not_the_models_is_caught_by_the_torus(here, channel):
    """Monte Carlo has X = 0.0785 on a bond, and d = 0.0345."""
    wrong = said(solve(f"probe.channel={channel}"))
    assert "X on a bond is 0.1025, where the torus has 0.07" in wrong
    assert "d is 0.16, where the torus has 0.03" in wrong
    table = "equilibrium.source=table equilibrium.X=[[0.4,0.0785],[0.0785,0.005]] equilibrium.d=0.0345"
    assert "not that of the torus" not in said(solve(f"probe.channel={channel} {table}", "right"))


def test_round_off_in_the_density_does_not_move_mu_out_of_the_middle_of_a_gap(here):
    case = f"{ELECTRON} model.size=8 model.U=20 model.temperature=0.2 model.density=1 clusters.memory_time=0.5"
    assert solve(f"{case} clusters.vectors=8").mu == pytest.approx(10, abs=0.1)


def test_electrons_have_the_mu_that_was_given(here):
    spectrum = solve(f"{ELECTRON} model.mu=1.55")
    assert spectrum.mu == 1.55
    assert spectrum.density[0] == pytest.approx(0.83, abs=0.02)  # Monte Carlo's, where the free source has 0.68
    assert "density" not in said(spectrum)


def test_a_lattice_that_is_too_coarse_for_the_density_of_states_is_warned_of(here):
    case = f"{ELECTRON} model.U=0 model.density=0.3"
    assert "16×16 lattice is too coarse" in said(solve(f"{case} model.size=16 spectrum.eta=0.02", "coarse"))
    assert "η ≥ 0.3," in said(Result("coarse").spectrum())
    assert not said(solve(f"{case} model.size=16 spectrum.eta=0.3", "broad"))


def test_the_density_of_states_is_that_of_the_whole_lattice_however_large(here):
    case = "model.U=0 model.size=[1030,600] spectrum.eta=0.002 spectrum.omega={start=-1,stop=1,count=5}"
    spectrum = solve(f"{ELECTRON} {case}")
    z = spectrum.omega[:, None, None] + 0.002j + spectrum.mu
    A = -(1 / (z - spectrum.model.dispersion())).imag / np.pi
    assert miss(spectrum.dos, A.mean((1, 2))) < 1e-9
    assert miss(spectrum.fermi_map, A[2]) < 1e-9


def test_default_frequencies_that_miss_the_peaks_are_warned_of(here):
    config = make_config(BASE | {"spectrum": {"eta": 0.001}}, ["probe.channel=electron", "model.U=0"])
    assert "miss peaks" in said(run_direct(config, "out", quiet=True).spectrum())


@pytest.mark.slow
def test_a_weak_interaction_goes_over_smoothly_into_none(here):
    """The resistivity of second order is proportional to U², and the torus solves U = 0.5 and more by itself."""
    spectra = {U: solve(f"model.U={U}", f"U={U}") for U in (0.01, 0.4999, 0.5)}
    assert [spectrum.unstable for spectrum in spectra.values()] == [()] * 3
    assert spectra[0.01].dc * 0.01**2 == pytest.approx(spectra[0.5].dc * 0.5**2, rel=0.01)
    assert miss(spectra[0.4999].chi, spectra[0.5].chi) < 1e-3
    free = solve("model.U=0", "free")
    assert miss(spectra[0.01].chi, free.chi) < 2e-3
    assert miss(spectra[0.01].bulk[0], free.bulk[0]) < 5e-3
    assert transport("U=0.01")[0].chi_c == pytest.approx(0.1973, rel=0.01)  # the free gas's dn/dμ
    assert spectra[0.01].static_limits[0, 0] == pytest.approx(0.1973, rel=0.01)


@pytest.mark.parametrize("filling", ["density", "mu"])
@pytest.mark.slow
def test_a_weak_self_energy_is_of_second_order(here, filling):
    def at(U):
        given = "model.density=0.8" if filling == "density" else f"model.mu={-0.99 + 0.4 * U}"  # both are n = 0.8
        return solve(f"{ELECTRON} {given} clusters.vectors=200 model.U={U}", f"U={U}")

    weak, strong = at(0.02), at(0.5)
    assert miss(weak.self_energy.imag / 0.02**2, strong.self_energy.imag / 0.5**2) < 0.1
    assert weak.self_energy.real.mean() == pytest.approx(0.01 * weak.density[0], rel=0.01)
    assert miss(weak.green, at(0).green) < 0.03
    assert miss(at(0.4999).green, strong.green) < 1e-3


def test_an_instability_says_where_it_was_looked_for():
    q, rates = np.array([[1, 0], [8, 8]]), np.array([0.0, 0.2])
    assert "but on the path G-X-M-G" in health.instability("spin", q, rates, 1, "")[0]
    assert "q = [1, 0]" in health.instability("spin", q, rates + 0.1, 1, "")[0]


@pytest.mark.slow
def test_an_exact_trace_is_not_told_to_take_more_vectors_and_gives_no_negative_resistivity(here, oqcet):
    Path("input.toml").write_text("[model]\nsize=64\nhopping=1\nU=7.5\ntemperature=2\ndensity=0.01\n")
    case = "equilibrium.source=free clusters.shape=torus5 spectrum.q=[[2,0],[4,0]] spectrum.eta=1"
    case += " spectrum.omega={stop=14,count=15}"
    direct = oqcet("direct input.toml -o out", *sets(case))
    assert "traced exactly" in direct.err
    assert "clusters.vectors" not in direct.err
    assert "the dc limit is not resolved" in direct.out
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        oqcet("transport out")
    assert next(csv.DictReader(Path("out/transport.csv").read_text().splitlines()))["dc_resistivity"] == ""


@pytest.mark.parametrize(
    ("dc", "error", "words"),
    [
        ([401] * 5, 90, "hardly relaxes"),
        ([1e-3] * 5, 1e-3, "insulator"),
        ([0.01] * 5, 1e-5, "deep gap"),
        ([0.12, 0.15, 0.12, 0.17, 0.16], 0, 'Compare with clusters.shape = "torus13". If that agrees'),
        ([0.17, 0.16, 0.16, 0.15, 0.14], 0, 'Compare with clusters.shape = "torus13". A longer τ is no remedy'),
    ],
)
def test_the_advice_on_a_dc_limit_fits_it(dc, error, words):
    config = make_config(BASE, {"clusters.memory_time": 3})
    spectrum = Spectrum(np.zeros(1), np.zeros((1, 2)), np.zeros((1, 1)), "direct", np.zeros(1), sigma=np.ones(1))
    spectrum = replace(spectrum, dc=dc[0], dc_error=error, dc_by_memory_time=np.array([np.linspace(3, 2, 5), dc]))
    state, advice = free_equilibrium(config.model), Advice(config.clusters, exact=False)
    (warning,) = conductivity_doubts(spectrum, config.model, state, advice, ratio=1.0)
    assert words in warning
    assert ("insulator" in warning) == (words == "insulator")


def test_a_weak_interaction_is_not_taken_for_a_deep_gap():
    """Its torus is solved at U = 0.5, and gives σ = 327 at U = 0.1."""
    config = make_config(BASE, {"clusters.memory_time": 3, "model.U": 0.1})
    spectrum = Spectrum(np.zeros(1), np.zeros((1, 2)), np.zeros((1, 1)), "direct", np.zeros(1), sigma=np.ones(1))
    spectrum = replace(spectrum, dc=327, dc_error=9, dc_by_memory_time=np.array([np.linspace(3, 2, 5), [327] * 5]))
    state, advice = free_equilibrium(config.model), Advice(config.clusters, exact=False)
    assert conductivity_doubts(spectrum, config.model, state, advice, ratio=0.2) == ()


@pytest.mark.slow
def test_the_dc_limit_is_found_over_the_last_third_of_the_memory_time(here):
    case = "clusters.shape=torus5 probe.channel=spin model.U=16 model.density=1 model.temperature=1"
    case += " equilibrium.source=table equilibrium.X=[[0.5,0.031],[0.031]] equilibrium.d=0.01 clusters.vectors=400"
    long, short = solve(f"{case} clusters.memory_time=3"), solve(f"{case} clusters.memory_time=2")
    assert long.dc_by_memory_time[:, -1] == pytest.approx([2, short.dc], rel=1e-2)
    assert "has not settled" in said(long)


@pytest.mark.slow
def test_a_dilute_gas_diffuses_with_the_compressibility_of_its_torus(here):
    """No repulsive gas is more compressible than the classical one, which has n/T."""
    spectrum = solve("model.density=0.01 model.size=48 clusters.memory_time=3")
    for row in transport("out"):
        assert row.chi_c == spectrum.static_limits[0, 0]
        assert 0.95 < row.chi_c / (0.01 / 2) < 1
        assert "off the torus's own χ_c" in said(row)
