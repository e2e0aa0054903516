"""Where |U|/T is small, Monte Carlo sees few vertices."""

from dataclasses import replace

import numpy as np
import pytest
from support import sets

from oqcet_mpi import ExactLattice, Model, Result, compute_equilibrium, make_config
from oqcet_mpi.equilibrium.ctint import estimates
from oqcet_mpi.equilibrium.weak import weak_equilibrium

SAMPLED = "equilibrium.source=ctint equilibrium.size=4 equilibrium.target_error=1e-3 model.density=0.83"
THERMAL = "clusters.shape=2x2 clusters.initial_state=thermal clusters.damping=auto clusters.bath=linear"


@pytest.mark.parametrize(
    "values",
    [
        {"U": 1.875, "temperature": 300, "density": 0.83},
        {"U": -1.875, "temperature": 40, "density": 0.1},
        {"U": 0.02, "temperature": 0.5, "density": 0.83},
        {"U": 1.875, "temperature": 40, "mu": -30},
    ],
)
def test_the_expansion_meets_exact_diagonalisation_within_its_error(values):
    model = Model((3, 2), **values)
    state, exact = weak_equilibrium(model), ExactLattice(model).equilibrium()
    assert abs(state.d - exact.d) < state.errors["d"] < 0.2 * abs(exact.d - exact.density**2 / 4)
    assert abs(state.X - exact.X)[1, 0] < state.errors["X"][1, 0]
    for name, value in state.measured.items():
        assert abs(value - exact.measured[name]) < state.errors[name]


def test_the_resistivity_stays_linear_up_to_any_temperature(here, oqcet):
    slopes = []
    for T in (40, 300, 1e6):
        oqcet(f"direct input.toml -o {T} --set model.temperature={T}", *sets(f"{SAMPLED} {THERMAL} spectrum.q=[1,0]"))
        slopes.append(1 / Result(str(T)).dc / T)
    assert Result("300").equilibrium.d == pytest.approx(0.17186, abs=5e-6)
    assert slopes == pytest.approx([slopes[0]] * 3, rel=0.01)


@pytest.mark.slow
def test_a_correlation_that_is_lost_in_the_noise_is_warned_of(here, oqcet):
    line = "direct input.toml -o out --set model.temperature=35 --set equilibrium.chains=8"
    assert "uncorrelated" in oqcet(line, *sets(f"{SAMPLED} {THERMAL} spectrum.q=[1,0]")).err
    assert "X and d: measured at equal times" in Result("out").equilibrium.notes[0]
    assert "uncorrelated" in oqcet("transport out").err


def test_estimators_that_disagree_are_warned_of(tmp_path):
    model = {"size": 2, "U": 1.875, "temperature": 1, "mu": 0.4}
    config = make_config({"model": model, "equilibrium": {"max_sweeps": 256}})
    state = compute_equilibrium(config, tmp_path, quiet=True)
    assert not [warning for warning in state.warnings if "estimators" in warning]
    shifted = dict(state.bins, X=state.bins["X"] * np.array([1, 1.05, 1]))
    assert "estimators of X differ" in estimates.from_bins(replace(config.model), shifted).warnings[-1]
