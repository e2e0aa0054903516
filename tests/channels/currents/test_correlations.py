"""Uniform currents against dense matrices, exact moments, perturbation theory and symmetries."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from dense_torus import dense, drawn, one_spin, states_of
from scipy.integrate import trapezoid
from support import DATA, miss

from oqcet_mpi import Model, make_config
from oqcet_mpi.channels.currents.correlations import Correlations, CurrentOperators, UniformCurrents
from oqcet_mpi.channels.currents.onsager import CosineSeries
from oqcet_mpi.channels.currents.solve import Currents
from oqcet_mpi.checks.standard import solve_directly
from oqcet_mpi.direct.finished import RecordStore
from oqcet_mpi.direct.ranks import WorkingRanks
from oqcet_mpi.parallel.world import SELF
from oqcet_mpi.torus.geometry import Twist, torus_of
from oqcet_mpi.torus.hubbard import Hubbard
from oqcet_mpi.torus.space import Momentum, Space
from oqcet_mpi.typicality import twisting
from oqcet_mpi.typicality.sectors import Reservoir
from oqcet_mpi.workflows.requests import request_of

BASE = {"model": {"hopping": 1, "U": 7.5, "temperature": 2, "density": 0.83}, "probe": {"channel": "currents"}}
TWIST = Twist(up=(0.3, 1.1), down=(2.0, 0.7))
FIVE = "clusters.shape=torus5 clusters.vectors=1024"  # which is traced exactly


def hubbard(shape, U=3.0):
    return Hubbard(torus_of(shape), tuple(Model((8, 8), U, 1, hopping=1, next_hopping=-0.3).hops), U, 1.0)


@cache
def store_for(_):
    return RecordStore()


def working(case):
    """The calculation, and ranks that have the records of the earlier cases on the same torus."""
    calculation = Currents(request_of(make_config(BASE, case.split())))
    return calculation, WorkingRanks(SELF, store=store_for(calculation.sampling.experiment.identity))


def solve(case):
    calculation, ranks = working(case)
    return calculation.solve(ranks)


def values(case):
    return {name: estimate.value for name, estimate in solve(case)._dc_values.estimates.items()}


def correlations(case):
    """The times, and C(t) with its replicates."""
    calculation, ranks = working(case)
    sample = calculation.sampling.sample(ranks, Reservoir(calculation.request.model.density))
    return sample.experiment.times, sample.means().map(lambda means: means["C"])


def test_the_energy_current_is_the_rate_of_change_of_the_energy_polarisation():
    """J_E = i[H, Σ x h_x] on an open patch of 9×9 sites. Two electrons at its middle do not reach its edge."""
    system, side = hubbard("torus20"), np.arange(-4, 5)
    places = np.stack(np.meshgrid(side, side), -1).reshape(-1, 2)
    h = sum(-t * (places[:, None] + offset == places).all(-1) for offset, t in system.hops)
    x = places[:, 0]
    # A state is ψ[i↑, j↓]. A hop has its energy at the middle of its bond, and an electron's counts from U/2.
    h_x = h * (x[:, None] + x) / 2 - system.U / 2 * np.diag(x)

    def H(psi):
        return h @ psi + psi @ h.T + system.U * np.diag(np.diag(psi))

    def P(psi):
        return h_x @ psi + psi @ h_x.T + system.U * np.diag(x * np.diag(psi))

    space = Space(system, (1, 1), 3)
    currents = CurrentOperators(space, TWIST, direction=np.array([1, 0]))
    folds = [np.zeros((20, len(places)), complex) for _ in TWIST]  # each spin's amplitudes, from the patch to the torus
    for fold, angles in zip(folds, TWIST, strict=True):
        windings = places @ system.torus.sides.T // system.torus.sites
        fold[system.torus.site_of(places), np.arange(len(places))] = np.exp(-1j * windings @ angles)
    order = np.ravel(states_of(space)[0])

    def on_torus(psi):
        return (folds[0] @ psi @ folds[1].T)[np.ix_(order, order)].ravel()

    # The fold must not bring the two spins together where the patch keeps them apart, so they start side by side.
    for up, down in ((40, 40), (40, 41), (49, 40), (50, 40)):
        psi = np.zeros((len(places),) * 2)
        psi[up, down] = 1
        start = np.zeros((32, 32), complex)
        start[:20, :20] = on_torus(psi).reshape(20, 20)
        with space.scratch():
            vector = space.zeros()
            space.strips(vector)[:] = np.array([start.real, start.imag]).reshape(2, 32, 2, 16).transpose(2, 1, 0, 3)
            ours = dense(space, currents.energy(vector, space.vector()))
        assert miss(ours, on_torus(1j * (H(P(psi)) - P(H(psi))))) < 1e-6


def test_the_assisted_hops_are_those_of_a_dense_matrix():
    space = Space(hubbard("torus10"), (2, 2), 2)
    up, down = states_of(space)
    matrix = space.system.torus.one_body([((1, 0), 1j), ((1, 1), 0.5 - 0.2j)], TWIST.up, everywhere=True)
    truth = 0
    for i, j in np.argwhere(matrix):
        hop = one_spin(np.outer(np.eye(10)[i], np.eye(10)[j]) * matrix[i, j], up)
        others = np.diag([(i in state) + (j in state) - 1 for state in down])
        truth = truth + np.kron(hop, others) + 2 * np.kron(others, hop)
    x, y = drawn(space), space.zeros()
    space.add_assisted(space.assisted_operator(matrix, 2 * matrix), x, y)
    assert miss(dense(space, y), truth @ dense(space, x)) < 1e-6


def traces(space):
    """Tr of 1, H³ and J_E† H J, over the states of a space."""
    H, currents = space.hamiltonian(TWIST), CurrentOperators(space, TWIST)
    x, y, z = space.vector(), space.vector(), space.vector()
    sums = np.zeros(3)
    for strip, row, lane in np.ndindex(space.strips(x)[:, :, 0].shape):
        if lane < 5 or space.momentum is None:  # two electrons on ten sites have five orbits
            x.numbers[:] = 0
            space.strips(x)[strip, row, 0, lane] = 1
            space.confine(x)
            space.multiply(H, x, y)
            space.multiply(H, y, z)
            sums[:2] += space.overlap(x, x), space.overlap(y, z)
            space.multiply(H, currents.charge(x, y), z)
            sums[2] += space.overlap(currents.energy(x, y), z)
    return sums


@pytest.mark.slow
def test_the_momenta_together_have_the_traces_of_the_whole_sector():
    """Ten sites have a translation that is its own inverse, so some orbits are short."""
    system = hubbard("torus10")
    parts = [traces(Space(system, (2, 2), 4, momentum=Momentum(TWIST, number))) for number in range(10)]
    assert np.mean(parts, axis=0) == pytest.approx(traces(Space(system, (2, 2), 4)), rel=1e-5)
    assert np.mean(parts, axis=0)[0] == pytest.approx(45**2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("U", "density", "of_J", "of_J_E"),
    [(8, 1, (1, 32, 2592), (11, 72, 4096)), (6, 0.8, (0.96, 16.5888, 879.2064), (7.3728, 37.3248, 1420.6648))],
)
def test_the_moments_at_infinite_temperature(monkeypatch, U, density, of_J, of_J_E):
    """C(t) = μ0 − μ2 t²/2 + μ4 t⁴/24 on the infinite lattice, from wenowang96/DQMC_analysis_data."""
    monkeypatch.setattr(UniformCurrents, "times", np.linspace(0, 0.2, 9))
    monkeypatch.setattr(UniformCurrents, "tolerance", 1e-7)
    times, C = correlations(f"model.U={U} model.density={density} model.temperature=1e6 clusters.shape=torus13")
    measured = Correlations(*C.central.T)
    for ours, exact in ((measured.JJ, of_J), (measured.EE, of_J_E)):
        c0, _, c2, _, c4, *_ = np.polynomial.polynomial.polyfit(times, ours, [0, 1, 2, 4, 6, 8])
        assert [c0, -2 * c2, 24 * c4] == pytest.approx(exact, rel=0.02)


def golden_rule(sides, angles_up, angles_down, memory_time=3.0):
    """The current's rate at T = ∞ and n = 1, in units of U²/4J, on the torus with these sides and twists.

    U scatters k↑, p↓ into k + q, p − q with the weight 1/16. The kernel is M(t) = U²/N³ Σ (Δv)² cos(ΔE t)/16.
    """
    sites = round(abs(np.linalg.det(sides)))
    windings = np.indices((sites, sites)).reshape(2, -1).T
    Q = 2 * np.pi / sites * np.unique(windings @ sides % sites, axis=0)
    k = Q[:, None, None] + np.linalg.solve(sides, angles_up)
    p = Q[None, :, None] + np.linalg.solve(sides, angles_down)
    q = Q[None, None, :]
    energy = -2 * (np.cos(k + q) + np.cos(p - q) - np.cos(k) - np.cos(p)).sum(-1)
    velocity = 2 * (np.sin(k + q) + np.sin(p - q) - np.sin(k) - np.sin(p))
    # The integral of cos²(πt/2τ) cos(ΔE t) from 0 to τ.
    x = energy * memory_time / np.pi
    windowed = memory_time * (np.sinc(x) / 2 + np.sinc(x - 1) / 4 + np.sinc(x + 1) / 4)
    return np.mean((velocity**2).mean(-1) * windowed) / 4


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "twist"), [("torus10", "averaged"), ("torus10", "fixed"), ("torus13", "averaged")])
def test_the_rate_of_second_order(shape, twist):
    """The resistivity is T times the rate, since μ0 = 4n↑(1 − n↑) = 1."""
    sides = np.array([(3, 1), (-1, 3)] if shape == "torus10" else [(3, 2), (-2, 3)])
    angles = 2 * np.pi * (np.arange(6) + 0.5) / 6 if twist == "averaged" else [np.pi / 2]
    rate = np.mean([golden_rule(sides, (a, b), (c, d)) for a, b, c, d in product(angles, repeat=4)])
    case = f"model.U=0.25 model.temperature=1e6 model.density=1 clusters.shape={shape} clusters.twist={twist}"
    rho = solve(f"{case} clusters.vectors={96 if shape == 'torus13' else 500}")._dc_values.measured["dc_resistivity"]
    unit = 1e6 * 0.25**2 * 0.25
    assert abs(rho.value / unit - rate) < 3 * rho.error / unit < 0.08 * rate


@pytest.mark.slow
@pytest.mark.parametrize("reference", np.genfromtxt(DATA / "references/currents.csv", delimiter=",", names=True))
def test_the_coefficients_are_those_of_an_independent_program(reference):
    """Its noise is up to 2 %, and 5 % in the κ of the dilute gas. The thermopower and Λ_QJ may vanish."""
    model, names = np.split(reference.dtype.names, [4])
    ours = solve(" ".join(f"model.{key}={reference[key]}" for key in model))._dc_values.measured
    for name in names:
        scale = max(abs(reference[name]), 1) if name in ("seebeck", "lambda_qj") else reference[name]
        noise = 0.05 if name == "thermal_conductivity" and reference["density"] < 0.5 else 0.02
        assert abs(ours[name].value - reference[name]) < 3 * np.hypot(ours[name].error, noise * scale), name


def test_one_frequency_gets_its_weight():
    times = np.linspace(0, 4 * np.pi, 41)
    series = CosineSeries(times, np.cos(3 * times))
    early = series.times < 2 * np.pi  # the spline is poor at its end, where the memory's window has closed
    assert miss(series.weighted(1 / np.cosh(series.omega))[early], np.cos(3 * series.times[early]) / np.cosh(3)) < 1e-3


@pytest.mark.slow
def test_the_conductivity_holds_the_weight_and_the_correlator_of_its_own_kind():
    """Λ = (1/π) ∫ ω Re σ / sinh(ω/2T) dω. The window moves weight only a little."""
    spectrum = solve(f"{FIVE} spectrum.eta=0 spectrum.omega={{stop=40,count=801}}")
    ours, x = values(FIVE), np.maximum(spectrum.omega / 4, 1e-9)
    for name, sigma in (("lambda_jj", spectrum.sigma), ("lambda_ss", spectrum.spin_sigma)):
        assert 4 / np.pi * trapezoid(x / np.sinh(x) * sigma.real, spectrum.omega) == pytest.approx(ours[name], rel=0.03)
    assert spectrum.thermal[0] == pytest.approx(ours["thermal_conductivity"])
    assert spectrum.sigma[0] == pytest.approx(spectrum.dc)


@pytest.mark.slow
def test_heat_drives_charge_as_charge_drives_heat():
    """L_QJ = L_JQ. The two correlations are measured apart, and agree within their noise."""
    _, C = correlations("model.density=0.5 model.next_hopping=-0.3 clusters.vectors=40 clusters.memory_time=1.5")
    difference = C.map(lambda each: Correlations(*each.T).JE - Correlations(*each.T).EJ).estimate()
    mixed = Correlations(*C.central.T).JE
    assert abs(difference.value).max() < min(0.02 * abs(mixed).max(), 4 * difference.error.max())


@pytest.mark.slow
def test_the_thermodynamics_are_the_derivatives_of_one_potential():
    def at(T, density):
        return values(f"{FIVE} model.temperature={T} model.density={density} clusters.memory_time=1")

    here, colder, hotter, fewer, more = at(2, 0.7), at(1.98, 0.7), at(2.02, 0.7), at(2, 0.69), at(2, 0.71)
    assert (hotter["energy"] - colder["energy"]) / 0.04 == pytest.approx(here["specific_heat"], rel=2e-3)
    assert 2 * (hotter["entropy"] - colder["entropy"]) / 0.04 == pytest.approx(here["specific_heat"], rel=2e-3)
    assert 0.02 / (more["mu"] - fewer["mu"]) == pytest.approx(here["chi_c"], rel=2e-3)
    assert (hotter["mu"] - colder["mu"]) / 0.04 == pytest.approx(here["kelvin"], rel=5e-3)
    assert values(f"{FIVE} model.mu={here['mu']} clusters.memory_time=1")["density"] == pytest.approx(0.7)


@pytest.mark.slow
def test_at_high_temperature_the_state_is_that_of_independent_sites():
    ours = values(f"{FIVE} model.temperature=1e5 model.density=0.6 clusters.memory_time=1")
    assert ours["entropy"] == pytest.approx(-2 * (0.3 * np.log(0.3) + 0.7 * np.log(0.7)), rel=1e-3)
    assert [ours["chi_c"] * 1e5, ours["chi_s"] * 1e5, ours["double_occupancy"]] == pytest.approx(
        [0.42, 0.42, 0.09], 1e-3
    )
    assert ours["seebeck"] == pytest.approx(np.log(0.3 / 0.7), rel=1e-3)  # Heikes's formula


@pytest.mark.slow
def test_the_thermopower_vanishes_at_half_filling():
    seebeck = solve("model.density=1 clusters.vectors=100")._dc_values.measured["seebeck"]
    assert abs(seebeck.value) < min(3 * seebeck.error, 0.04)


@pytest.mark.slow
def test_holes_have_the_opposite_thermopower_of_electrons_with_the_other_diagonal_hopping():
    few = values("model.density=0.4 model.next_hopping=-0.3 clusters.vectors=100")
    many = values("model.density=1.6 model.next_hopping=0.3 clusters.vectors=100")
    assert few["seebeck"] < -0.5
    assert many["seebeck"] == pytest.approx(-few["seebeck"], rel=0.03)
    assert many["thermal_conductivity"] == pytest.approx(few["thermal_conductivity"], rel=0.06)


@pytest.mark.slow
def test_the_resistivity_is_that_of_the_charge_channel():
    state = {"X": [[0.415, 0.0782, 0.0022], [0.0782, 0.0048, -0.0024]], "d": 0.04}
    waves = {"q": [[2, 0]], "omega": {"stop": 1, "count": 2}}
    charge = make_config({"model": BASE["model"] | {"size": 64}, "equilibrium": state, "spectrum": waves})
    on_lattice = solve_directly(make_config(charge, ["clusters.shape=torus10"]), WorkingRanks(SELF))
    assert solve("clusters.vectors=200").dc == pytest.approx(on_lattice.dc, rel=0.04)


@pytest.mark.slow
def test_vectors_of_one_momentum_give_what_whole_ones_give(monkeypatch):
    whole = values("clusters.vectors=200")
    monkeypatch.setattr(twisting, "ONE_MOMENTUM_FROM", 2e4)
    confined = values("clusters.vectors=200 clusters.seed=2")
    for name in ("dc_resistivity", "thermal_conductivity", "chi_c", "specific_heat", "lambda_qq"):
        assert confined[name] == pytest.approx(whole[name], rel=0.04)


@pytest.mark.slow
def test_the_errors_are_the_scatter_of_ten_seeds():
    """With the default vectors. Few vectors have wider errors, whose coverage `test_averaging` checks."""
    runs = [solve(f"model.density=0.4 clusters.seed={seed}")._dc_values for seed in range(10)]
    ratios = []
    for name in ("dc_resistivity", "spin_resistivity", "seebeck", "thermal_conductivity", "chi_c", "lambda_qq"):
        estimates = [run.estimates[name] for run in runs]
        scatter = np.std([estimate.value for estimate in estimates], ddof=1)
        ratios.append(scatter / np.sqrt(np.mean([estimate.error**2 for estimate in estimates])))
    assert 0.7 < np.mean(ratios) < 1.4
    assert 0.4 < min(ratios) <= max(ratios) < 2
