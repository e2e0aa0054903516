"""The exact solver against dense matrices, and its errors against its scatter."""

import numpy as np
import pytest
import scipy
from plain_driven import (
    NEEL,
    UNEVEN,
    WARM,
    Dense,
    config_of,
    densities,
    driven,
    exact_fields,
    exact_states,
    hopping_matrix,
)

from oqcet_mpi.driven.grid import Grid
from oqcet_mpi.driven.schedule import make_schedule
from oqcet_mpi.evolution.exact import mixture
from oqcet_mpi.evolution.exact.lattice import driven_legs
from oqcet_mpi.evolution.exact.serial import solve_exactly

ROUNDING = 2e-5  # single precision loses 1e-7 in each of some hundred products


def exact(start, overrides):
    return solve_exactly(config_of(start, f"clusters.shape=exact {overrides}"))


def gap(first, second):
    return abs(first - second).max()


@pytest.mark.parametrize(
    ("start", "size"),
    [
        (NEEL, [1, 3]),
        (UNEVEN, [3, 1]),
        pytest.param(WARM, [2, 2], marks=pytest.mark.slow),
        ({"temperature": 0.05, "mu": 2.5, "U": 5}, [3, 1]),
    ],
    ids=["pure", "mixed", "thermal", "cold, with mirrored sectors"],
)
def test_a_small_lattice_is_summed_exactly_in_all_that_it_stores(start, size):
    case = f"model.size=[{size[0]},{size[1]}] model.flux=0.2 model.next_hopping=0.3 time.sample_every=0.5"
    found = exact(start, f"{case} drive.potential=x*(1+sin(3*t)) drive.U=4+2*(t>0.3) time.step=0.05")
    model = config_of(start, case).model
    dense, h = Dense(model.sites), hopping_matrix(model)
    x, y = np.indices(size).reshape(2, -1)
    if "temperature" in start:
        V = (start is WARM) * (np.sin(x + 2 * y) + np.outer([1, -1], 0.4 * np.cos(3 * x + y)))
        rho = dense.gibbs(dense.H(h, V, start.get("U", 4)), start["temperature"], start["mu"])
    else:
        rho = np.diag(dense.patterns(*densities(driven(start, case))[0].reshape(3, -1)).prod(0))

    def H_at(t):
        return dense.H(h, np.outer([1, 1], x * (1 + np.sin(3 * t))), 4 + 2 * (t > 0.3))

    states = exact_states(dense, H_at, rho, [0, 0.3, 0.5, 0.75, 1], steps=6)
    states = [states[0], states[2], states[4]]
    truth = exact_fields(dense, model, states)
    truth["energy"] = np.array([np.trace(H_at(t) @ rho).real for t, rho in zip((0, 0.5, 1), states, strict=True)])
    assert {
        name for name, values in truth.items() if gap(found[name], values) > ROUNDING * max(1, abs(values).max())
    } == set()
    assert not any(values.any() for name, values in found.items() if name.endswith("_error"))


def test_it_agrees_with_the_free_gas_on_a_periodic_lattice_in_a_field():
    start = {"up": "(x == 0) * (y < 2)", "down": "(x == 2) * (y == 1)"}
    case = "model.size=[6,5] model.boundary=periodic model.U=0 model.next_hopping=0.3 drive.field=[1,t] time.step=0.02"
    found, truth = exact(start, case), driven(start, f"{case} clusters.shape=none")
    assert {name for name, values in truth.items() if gap(found[name], values) > ROUNDING} == set()


def test_a_changing_hamiltonian_has_an_error_of_fourth_order():
    """For one particle in double precision, since single precision would hide the order."""

    def propagator(step):
        config = config_of(NEEL, f"drive.hopping=1+0.3*sin(2*t) drive.potential=x*cos(t) time.step={step}")
        grid = Grid(config.model)
        legs = driven_legs(config.drive, grid, make_schedule(config, grid, reach=2))
        return np.linalg.multi_dot([scipy.linalg.expm(-1j * leg.length * leg.H.one_body[0]) for leg in legs[::-1]])

    coarse, middle, fine = map(propagator, (1 / 16, 1 / 32, 1 / 64))
    assert np.log2(gap(coarse, middle) / gap(middle, fine)) == pytest.approx(4, abs=0.1)


def test_every_pattern_of_a_sector_has_one_number():
    allowed = np.array([[1, 1, 0, 1], [1, 0, 1, 1], [1, 1, 1, 0], [0, 1, 1, 1]], bool)
    patterns = mixture.Patterns(allowed)
    found = {
        tuple(patterns.pattern(sector, k)) for sector in np.ndindex(5, 5) for k in range(int(patterns.counts[sector]))
    }
    assert found == {states for states in np.ndindex(4, 4, 4, 4) if allowed[states, range(4)].all()}


@pytest.mark.slow
@pytest.mark.parametrize("start", [UNEVEN, WARM, {"temperature": 1, "density": 0.8, "potential": "x"}])
def test_the_errors_of_a_sampled_start_cover(start):
    case = "model.size=[3,2] time.end=0.5 time.sample_every=0.5 drive.potential=y"
    truth = exact(start, f"{case} clusters.vectors=4096")
    names = ("up", "double", "current_x", "spin_correlation_y", "density_correlation_x", "energy")
    scores = {name: [] for name in names}
    for seed in range(24):
        found = exact(start, f"{case} clusters.vectors=32 clusters.seed={seed}")
        for name in names:
            has_error = found[f"{name}_error"][-1] > 0
            scores[name] += [*((found[name] - truth[name])[-1][has_error] / found[f"{name}_error"][-1][has_error])]
    # With at least 24 independent scores, their root mean square is 1 ± 0.15.
    assert {name: np.sqrt(np.mean(np.square(each))) for name, each in scores.items()} == dict.fromkeys(
        names, pytest.approx(1, abs=0.5)
    )
    if "density" in start:
        assert found["particles_up"] + found["particles_down"] == pytest.approx(4.8, abs=ROUNDING)
