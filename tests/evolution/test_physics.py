"""Exact limits, conservation, sum rules and convergence."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import miss, simulate

from oqcet_mpi import ExactLattice, FockSpace
from oqcet_mpi.checks.standard import standard_system
from oqcet_mpi.cluster import stack
from oqcet_mpi.cluster.jumps import published_jumps
from oqcet_mpi.evolution.integrators import take_step
from oqcet_mpi.parallel.world import SELF

VARIANTS = [
    "probe.protocol=A",
    "probe.protocol=A model.size=[7,4] clusters.bath=linear clusters.initial_state=thermal",
    "probe.q=[1,2] clusters.constraints=[X,d,nn]",
    "probe.protocol=A clusters.constraints=[X,d,nn] clusters.bath=linear",
    "probe.q=[0,2] clusters.shape=2x2",
    "probe.q=[2,0] clusters.shape=2x2 clusters.overlap=nested",
    "probe.protocol=A model.size=4 clusters.shape=2x2 clusters.bath=linear",
    "probe.q=[4,0] time.integrator=taylor2 time.step=0.05",
    "probe.q=[2,2] probe.duration=0.33",
    "probe.q=[3,0] clusters.constraints=[X,d,nn]",
    "probe.protocol=A clusters.bath=linear clusters.damping=auto",
    "probe.q=[1,2] clusters.bath=linear clusters.damping=0.4 model.next_hopping=-0.075",
    "probe.protocol=A clusters.bath=linear probe.channel=spin",
]


@pytest.mark.parametrize("variant", VARIANTS)
def test_conservation_and_that_symmetry_changes_nothing(variant):
    case = f"model.size=8 time.end=3 probe.amplitude=1e-3 {variant}"
    time, chi, series = simulate(case)
    values, after = series.diagnostics(), time > series.system.problem.probe.duration
    assert abs(values["charge"]).max() < 1e-12 * 1e-3
    assert np.ptp(values["energy"][after]) < 1e-12 * 1e-3
    assert values["mismatch"].max() < 1e-12 * 1e-3
    assert miss(simulate(f"{case} parallel.symmetry=false")[1], chi) < 1e-10


@pytest.mark.parametrize("bath", ["lindblad", "linear"])
@pytest.mark.parametrize("engine", ["stencil", "chains"])
def test_the_stored_deviations_are_those_from_a_stationary_state(bath, engine):
    """A uniform potential commutes with a stationary state, and with nothing that moves. So the full equations, in
    which ρ0 and X0 appear, must leave everything at rest, on each cluster and on the lattice.
    """
    case = "model.size=6 probe.protocol=A probe.duration=1 probe.amplitude=1e-3"
    system = standard_system(
        f"{case} clusters.bath={bath} time.engine={engine}",
        SELF,
    )
    for pulse in (system.sites.pulse, *(family.pulse for family in system.clusters.families)):
        pulse[:] = 1000
    for _ in range(5):
        take_step(system)
    now = system.trajectories[0].now
    assert max(abs(part).max(initial=0) for part in (system.values(now), *now.rho)) < 1e-14
    for family in system.clusters.families:  # and ρ0 itself does not move under the cluster's Hamiltonian
        out, rho0 = np.zeros((len(family.tables.rho0), 8)), np.repeat(family.tables.rho0[:, None], 8, 1)
        stack.add_product(family.tables.stack, stack.FREE, 1.0, rho0, out)
        assert abs(out).max() < 1e-14


def test_the_nn_equations_are_exact_for_free_particles():
    """At U = 0 the decoupling in P and Q is Wick's theorem, so ⟨n n⟩ must follow exact diagonalisation."""
    case = "model.size=[3,2] model.U=0 model.density=0.7 equilibrium.source=free probe.protocol=A probe.amplitude=1e-8"
    case += " clusters.shape=none clusters.constraints=[X,d,nn] parallel.symmetry=false time.end=2 time.step=0.02"
    system = simulate(case)[2].system
    lattice, pairs = ExactLattice(system.problem.model), system.trajectories[0].now.pairs / 1e-8
    fock = lattice._fock
    for far, there, back in ((2, 0, 1), (1, 2, 3)):  # a bond along x, and the doubled one along y
        operators = [fock.nn(0, far, same_spin) for same_spin in (True, False)]
        exact = lattice._response(operators, 2 * fock.X(0, 0), np.array([2.0]))[0].real
        ours = [pairs[0, first + there] + pairs[far, first + back] for first in (1, 5)]
        assert miss(ours, exact) < 1e-6


def test_a_strong_kick_of_free_particles_follows_the_one_particle_propagator():
    case = "model.size=[5,4] model.U=0 model.mu=-0.1 equilibrium.source=free probe.protocol=A probe.amplitude=0.9"
    case += " probe.antisymmetrize=false clusters.shape=none clusters.constraints=[X,d,nn] parallel.symmetry=false"
    pairs = simulate(f"{case} time.end=2 time.step=0.02")[2].system.trajectories[0].now.pairs
    ring = [np.roll(np.eye(L), 1, 0) + np.roll(np.eye(L), -1, 0) for L in (5, 4)]
    h = -0.25 * (np.kron(ring[0], np.eye(4)) + np.kron(np.eye(5), ring[1]))
    before = np.linalg.inv(np.eye(20) + expm((h + 0.1 * np.eye(20)) / 0.5))
    U = expm(-2j * h) * np.exp(-0.9j * (np.arange(20) == 0))
    after = U @ before @ U.conj().T
    for far, there, back in ((4, 0, 1), (1, 2, 3)):
        wick = [np.array([X[0, 0] * X[far, far]] * 2).real - [abs(X[0, far]) ** 2, 0] for X in (before, after)]
        assert miss([pairs[0, first + there] + pairs[far, first + back] for first in (1, 5)], wick[1] - wick[0]) < 1e-6


def test_the_nn_equations_with_u_are_exact_on_two_sites():
    """There P and Q vanish, and what is left is the term with F."""
    case = "model.size=[2,1] model.mu=0.39 equilibrium.source=exact probe.protocol=A probe.amplitude=1e-4"
    case += " probe.antisymmetrize=false clusters.constraints=[X,d,nn] clusters.bath=linear time.end=2 time.step=0.02"
    system = simulate(case)[2].system
    fock, pairs = FockSpace(2), system.trajectories[0].now.pairs
    H = fock.hamiltonian(np.array([[0.39, 0.5], [0.5, 0.39]]), 1.875).toarray()
    rho, U = expm(-2 * H), expm(-2j * H) @ expm(-2e-4j * fock.X(0, 0).toarray())
    exact = np.trace(fock.nn(0, 1, False) @ (U @ rho @ U.conj().T - rho)).real / np.trace(rho)
    assert pairs[0, 5] + pairs[1, 6] == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
def test_the_partial_jump_set_is_exact_on_its_own_lattice_and_differs_elsewhere():
    case = "model.temperature=0.8 model.mu=0.37 clusters.shape=2x2 probe.q=[1,0] time.end=2 time.step=0.05"
    time, chi, series = simulate(
        f"{case} model.size=2 model.temperature=3 equilibrium.source=exact clusters.jump_set=partial"
    )
    assert miss(chi[:, 0], ExactLattice(series.system.problem.model).chi((1, 0), time)) < 1e-4
    case += " model.size=4 equilibrium.X=[[0.41576,0.06044],[0.06044,0.00276]] equilibrium.d=0.06556"
    runs = {name: simulate(f"{case} clusters.jump_set={name}") for name in ("partial", "projected")}
    assert runs["partial"][2].diagnostics()["mismatch"].max() < 1e-18
    assert 1e-5 < miss(runs["partial"][1], runs["projected"][1]) < 0.05


@pytest.mark.parametrize(("name", "bonds", "whole"), [("plain", 0, 0), ("partial", 0, 1), ("projected", 1, 1)])
def test_each_jump_set_projects_the_waves_that_it_should(name, bonds, whole):
    """A projected wave gives nothing where the other spin occupies one of its sites."""
    fock = FockSpace(4)
    rates = published_jumps(("X", "d"), name)(fock, 0)
    assert [int(abs(rates[number][0] @ fock.n(0, 1)).max() == 0) for number in (4, 8)] == [bonds, whole]


def test_without_interaction_every_q_is_the_bubble():
    time, chi, series = simulate(
        "model.size=[6,5] model.U=0 model.mu=-0.1 equilibrium.source=free probe.protocol=A time.end=6 time.step=0.025"
    )
    k = 2 * np.pi * np.indices((6, 5)) / np.reshape((6, 5), (2, 1, 1))
    energy = -0.5 * np.cos(k).sum(0)
    f = 1 / (1 + np.exp((energy + 0.1) / 0.5))
    for column, q in zip(chi.T, series.wave_vectors(), strict=True):
        change, gap = (np.roll(values, -q, (0, 1)) - values for values in (f, energy))
        assert abs(column - 2 * (change * np.sin(gap * time[:, None, None])).mean((1, 2))).max() < 1e-7


@pytest.mark.parametrize("clusters", ["shape=none", "shape=2x1", "bath=linear"])
def test_the_sum_rule(clusters):
    _, chi, series = simulate(
        f"model.size=6 probe.protocol=A clusters.{clusters} time.end=1e-4 time.step=1e-4 time.sample_every=1e-4"
    )
    bond = 0.078219
    assert miss(chi[1] / 1e-4, -2 * bond * (2 - np.cos(2 * np.pi * series.wave_vectors() / 6).sum(1))) < 1e-6


@pytest.mark.parametrize("shape", ["2x1", "2x2"])
def test_protocol_a_equals_b_for_the_linear_bath(shape):
    case = f"model.size=[6,4] clusters.bath=linear clusters.shape={shape} probe.amplitude=1e-10 time.end=4"
    everything = simulate(f"{case} probe.protocol=A")[1]
    for x, y in ((1, 0), (3, 2), (2, 1)):
        assert miss(simulate(f"{case} probe.q=[{x},{y}]")[1][:, 0], everything[:, 4 * x + y]) < 1e-9


def test_taylor_steps_converge_to_the_runge_kutta_curve():
    case = "model.size=8 probe.wavelength=4 time.end=6"
    truth = simulate(f"{case} time.step=0.01")[1]
    errors = [miss(simulate(f"{case} time.integrator=taylor2 time.step={h}")[1], truth) for h in (0.04, 0.02, 0.01)]
    assert np.log2(errors[0] / errors[2]) / 2 == pytest.approx(2, abs=0.15)
    assert errors[2] < 5e-4


@pytest.mark.parametrize("integrator", ["rk4", "taylor2"])
def test_the_boxcar_converges_to_the_kick(integrator):
    case = f"model.size=8 probe.wavelength=4 time.end=4 time.step=0.005 time.integrator={integrator}"
    kick = simulate(case)[1]
    errors = [miss(simulate(f"{case} probe.duration={length}")[1], kick) for length in (0.1, 0.01, 0.001)]
    assert np.log10(errors[0] / errors[2]) / 2 == pytest.approx(1, abs=0.1)
    assert errors[2] < 1e-3


def test_a_boxcar_is_the_kick_averaged_over_its_length():
    case = "model.size=8 probe.wavelength=4 clusters.bath=linear time.end=3 time.step=0.01 time.sample_every=0.01"
    kick = simulate(case)[1][:, 0]
    simpson = np.array([1, *[4, 2] * 12, 4, 1]) / (3 * 26)
    boxcar = simulate(f"{case} probe.duration=0.26 time.step=0.1 time.sample_every=0.1")[1][3:, 0]
    assert miss(boxcar, np.convolve(kick, simpson)[30:301:10]) < 1e-4
