"""Monte Carlo values are compared within four standard errors, and the errors themselves are bounded."""

from dataclasses import replace

import numpy as np
import pytest
from support import identical, miss

from oqcet_mpi import ExactLattice, Result, RunFailed, compute_equilibrium, error_band, make_config, run
from oqcet_mpi.equilibrium.ctint import estimates
from oqcet_mpi.equilibrium.reduced import reduced_matrix
from oqcet_mpi.lattice.shapes import box


def configure(size, sweeps, *overrides, **model):
    document = {"model": {"size": size, "U": 1.875, "temperature": 0.5} | model, "equilibrium": {"max_sweeps": sweeps}}
    return make_config(document, overrides)


def agrees(state, name, value, truth, slack=1e-12):
    return np.all(abs(value - truth) <= 4 * state.errors[name] + slack)


@pytest.fixture(
    scope="module",
    params=[
        (2, {"mu": 0.39}),
        ([3, 2], {"density": 0.83}),
        (2, {"mu": -1, "U": -1.5}),
    ],
)
def small(request, tmp_path_factory):
    config = configure(request.param[0], 2048, **request.param[1])
    return config.model, compute_equilibrium(config, tmp_path_factory.mktemp("small"), quiet=True)


@pytest.mark.slow
@pytest.mark.slow
def test_it_agrees_with_exact_diagonalisation(small):
    model, state = small
    exact = ExactLattice(model).equilibrium()
    assert max(state.errors["d"], state.errors["X"].max()) < 1e-3
    assert agrees(state, "X", state.X, exact.X, 1e-6)
    assert agrees(state, "d", state.d, exact.d)
    assert agrees(state, "mu", state.mu, exact.mu)
    assert agrees(state, "nn", state.nn, exact.nn)
    assert agrees(state, "compressibility", state.measured["compressibility"], exact.measured["compressibility"])
    name = "spin_susceptibility"  # like dn/dμ it is that of the μ that was sampled, which is close to the exact one
    assert agrees(state, name, state.measured[name], exact.measured[name])


@pytest.mark.slow
def test_so_it_does_with_a_diagonal_hopping_where_half_filling_needs_another_mu(tmp_path):
    config = configure([3, 2], 2048, density=1, next_hopping=-0.1)
    test_it_agrees_with_exact_diagonalisation(
        (config.model, state := compute_equilibrium(config, tmp_path, quiet=True))
    )
    assert abs(state.mu - 1.875 / 2) > 10 * state.errors["mu"]


@pytest.mark.slow
def test_its_reduced_matrices_and_static_response_are_the_exact_ones(small):
    model, state = small
    lattice = ExactLattice(replace(model, density=None, mu=float(state.bins["mu"])))
    chains = state.bins["moments"] / state.bins["moments"][:, 0, 0].mean()
    for shape in ("2x1", "2x2"):
        exact = reduced_matrix(lattice.equilibrium().moments, box(shape))
        each = np.array([reduced_matrix(moments, box(shape)) for moments in chains])
        error = (each - exact * chains[:, :1, :1]).std(0, ddof=1) / np.sqrt(len(each))
        assert error.max() < 2e-3
        assert np.all(abs(reduced_matrix(state.moments, box(shape)) - exact) <= 4.5 * error + 1e-9)
    # The Matsubara susceptibility is a second derivative of ln Z.
    fock, points = lattice._fock, [(x, y) for x in range(model.size[0]) for y in range(model.size[1])]
    H = fock.hamiltonian(model.hopping_matrix(points), model.U)
    n = [2 * fock.X(i, i) for i in range(model.sites)]
    sectors = [fock.sector(up, down) for up in range(model.sites + 1) for down in range(model.sites + 1)]

    def free_energy(field):
        total = H + sum((field * (-1) ** y - lattice.mu) * density for (_, y), density in zip(points, n, strict=True))
        levels = np.concatenate([np.linalg.eigvalsh(total[states][:, states].toarray()) for states in sectors])
        return -model.temperature * np.logaddexp.reduce(-levels / model.temperature)

    exact = 2 * (free_energy(1e-3) - free_energy(0)) / 1e-6 / model.sites
    assert abs(state.measured["static_chi"][0, 1] - exact) < 4 * state.errors["static_chi"][0, 1] < 0.03 * abs(exact)


@pytest.mark.parametrize(
    "model", [{"density": 0.05}, {"density": 1.95}, {"mu": -2.5}, {"density": 1, "U": 7}, {"density": 1, "U": -7}]
)
@pytest.mark.slow
def test_a_rare_occupancy_is_resolved_and_the_state_can_run(tmp_path, model):
    config = configure([3, 2], 512, "probe.q=[1,0]", "time.end=0.2", "time.step=0.05", "clusters.bath=linear", **model)
    state, exact = run(config, tmp_path, quiet=True).equilibrium, ExactLattice(config.model).equilibrium()
    ours, truth = (np.array([s.d, s.X[0, 0] - s.d, 1 - 2 * s.X[0, 0] + s.d]) for s in (state, exact))
    assert miss(ours / truth, 1) < 0.15
    assert agrees(state, "d", state.d, exact.d)
    assert "equal times" in state.notes[0]


@pytest.mark.slow
def test_a_dilute_gas_runs_with_the_defaults(tmp_path):
    """The first release refused it, although its equal-time estimator had d = 7.37(5)e-5."""
    model = {"size": 8, "U": 1.875, "temperature": 0.5, "density": 0.05}
    config = make_config({"model": model, "probe": {"wavelength": 4}, "time": {"end": 1}})
    state = run(config, tmp_path, quiet=True).equilibrium
    assert state.errors["d"] < 4e-6
    assert abs(state.d - 7.37e-5) < 4 * np.hypot(state.errors["d"], 5e-7)


@pytest.mark.slow
def test_the_standard_point_by_both_estimators(tmp_path):
    """The values of an independent CT-INT on 8×8 at T = 0.8, with their errors."""
    state = compute_equilibrium(configure(8, 768, temperature=0.8, mu=0.37), tmp_path, quiet=True)
    assert state.errors["d"] < 3e-4
    assert agrees(state, "density", state.density, 0.8317, 2e-4)
    assert abs(state.X[1, 0] - 0.06040) < 4 * np.hypot(state.errors["X"][1, 0], 4e-5)
    assert agrees(state, "d", state.d, 0.06550, 1e-4)
    assert agrees(state, "compressibility", state.measured["compressibility"], 0.3059, 6e-4)
    assert agrees(state, "d", state.d, state.measured["direct_d"], 2 * state.errors["direct_d"])
    assert agrees(state, "X", state.X, state.measured["direct_X"], 4 * state.errors["direct_X"] + 1e-6)
    assert state.measured["sign"] > 0.99


@pytest.mark.slow
def test_published_values_at_half_filling(tmp_path):
    """Wang et al., Phys. Rev. B 105, L161103; their time step biases E by up to 1e-2 and d by 1e-3."""
    config = configure(8, 512, hopping=1, U=8, temperature=4, density=1)
    state = compute_equilibrium(config, tmp_path, quiet=True)
    assert state.d == pytest.approx(0.14180, abs=1e-3)
    assert state.energy(config.model) == pytest.approx(0.7177, abs=1e-2)
    assert agrees(state, "compressibility", state.measured["compressibility"], 0.06616, 2e-4)


def test_a_stored_state_of_another_diagonal_hopping_is_refused(here, oqcet):
    oqcet("equilibrium input.toml -o first")
    line = "equilibrium input.toml --set model.next_hopping=-0.05 -o"
    assert "model.next_hopping was 0.0" in oqcet(f"{line} first --resume", code=2).err
    assert (
        "next_hopping must be 0"
        in oqcet(f"{line} x --set equilibrium.source=file --set equilibrium.path=first", code=2).err
    )


@pytest.mark.slow
def test_the_errors_match_the_scatter_over_twenty_seeds(tmp_path):
    states = [
        compute_equilibrium(configure(2, 192, f"equilibrium.seed={seed}", mu=0.39), tmp_path / str(seed), quiet=True)
        for seed in range(20)
    ]
    for name in ("density", "d"):
        scatter = np.std([getattr(state, name) for state in states], ddof=1)
        assert 1 / 1.5 < scatter / np.mean([state.errors[name] for state in states]) < 1.5


@pytest.mark.slow
def test_the_stopping_rules_and_warnings(tmp_path):
    def solve(name, *overrides, **model):
        config = configure(8, 10**6, "equilibrium.size=3", *overrides, mu=0.39, **model)
        return compute_equilibrium(config, tmp_path / name, quiet=True)

    met = solve("target", "equilibrium.target_error=4e-4")
    assert 2e-4 < estimates.leading_error(met.errors) <= 4e-4
    assert not met.warnings
    assert "has not decayed" in solve("edge", "equilibrium.size=2", "equilibrium.max_sweeps=64", hopping=1).warnings[0]
    spent = solve("budget", "equilibrium.max_seconds=1e-6")
    assert spent.bins["sweeps"] == 64
    assert "above equilibrium.target_error" in spent.warnings[-1]


@pytest.mark.slow
def test_a_poor_sign_is_warned_of_and_a_vanishing_one_refused(small):
    model, state = small
    assert any("sign is only 0.20" in w for w in estimates.from_bins(model, diluted(state.bins, 5)).warnings)
    with pytest.raises(RunFailed, match="sign"):
        estimates.from_bins(model, state.bins | {"scalars": state.bins["scalars"] * (-1) ** np.arange(32)[:, None]})


def diluted(bins, factor):
    """As if the same sums had come from more sweeps, the rest of which cancelled."""
    return bins | {"sweeps": bins["scalars"][:, 0].mean() * factor}


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_state(here, oqcet):
    line = "equilibrium input.toml --set equilibrium.source=ctint --set model.density=0.83 --set equilibrium.size=2"
    line += " --set equilibrium.max_sweeps=192"
    oqcet(f"{line} -o whole")
    for _ in range(5):
        oqcet(f"{line} -o split --resume --set checkpoint.wall_time=1e-6", code=75)
    assert "equilibrium.seed was" in oqcet(f"{line} -o split --resume --set equilibrium.seed=2", code=2).err
    assert "resumed after round 5" in oqcet(f"{line} -o split --resume").out
    assert identical("whole/equilibrium.h5", "split/equilibrium.h5")
    assert "(stored)" in oqcet(f"run {line.partition(' ')[2]} -o split --resume").out


@pytest.mark.slow
def test_the_error_band_matches_the_scatter_between_seeds(tmp_path):
    case = (
        "equilibrium.size=3 probe.wavelength=4 time.end=5 clusters.constraints=[X,d,nn] clusters.initial_state=reduced"
    )
    results = [
        run(configure(8, 128, *case.split(), f"equilibrium.seed={seed}", mu=0.39), tmp_path / str(seed), quiet=True)
        for seed in range(8)
    ]
    assert results[0].diagnostics["mismatch"].max() < 1e-18
    band = np.mean([error_band(result.folder, quiet=True).error for result in results[:3]], axis=0)
    assert 0.5 < np.linalg.norm(band) / np.linalg.norm(np.std([r.chi for r in results], axis=0, ddof=1)) < 2
    assert (
        0 < miss(Result(tmp_path / "0").spectrum().error + results[0].spectrum().chi, results[0].spectrum().chi) < 0.1
    )
