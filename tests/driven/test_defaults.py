"""The default step and reach."""

import numpy as np
import pytest
from plain_driven import NEEL, WARM, Dense, config_of, densities, driven, exact_fields, exact_states, hopping_matrix

from oqcet_mpi import InputError
from oqcet_mpi.workflows.drive_input import checked_workload

STEP_ERROR, REACH_ERROR = 5e-4, 1e-3  # what the manual promises


def planned(overrides, start=NEEL):
    return checked_workload(config_of(start, overrides))


@pytest.mark.parametrize(
    ("formula", "jumps"),
    [
        ("drive.U=8*(t>0.3137)", [0.3137]),
        ("drive.hopping=1+(0.61<t<0.6101)*100", [0.61, 0.6101]),
        ("drive.potential=3*((t-0.1)**2<1e-6)*x", [0.099, 0.101]),
        ("drive.potential=2*(x<3.3*t)", [1 / 3.3, 2 / 3.3, 3 / 3.3]),
        ("drive.field=[t%0.4,0]", [0.4, 0.8]),
        ("drive.U=8*(t>=0.5)", [0.5]),
    ],
)
def test_a_step_ends_at_each_jump(formula, jumps):
    edges = planned(formula).schedule.edges
    assert max(abs(edges - jump).min() for jump in jumps) < 1e-10
    assert len(edges) < 60


@pytest.mark.parametrize(
    ("formula", "potential", "edges"),
    [
        ("6*x*(t>0.3137)", lambda t: 6 * (t > 0.3137), [0, 0.3137, 1]),
        (
            "500*x*exp(-((t-0.4123)/0.002)**2)",
            lambda t: 500 * np.exp(-(((t - 0.4123) / 0.002) ** 2)),
            [0, 0.4, 0.425, 1],
        ),
        ("90*x*sin(32*pi*t)", lambda t: 90 * np.sin(32 * np.pi * t), np.linspace(0, 1, 9)),
        ("300*x", lambda t: 300, [0, 1]),
    ],
    ids=["jump", "brief pulse", "fast shaking", "steep wall"],
)
def test_the_default_step_follows_a_hard_drive(formula, potential, edges):
    case = f"model.size=[2,1] drive.potential={formula}"
    start = {"temperature": 1, "mu": 2}
    model, dense = config_of(start, case).model, Dense(2)
    h = hopping_matrix(model)
    rho = dense.gibbs(dense.H(h, np.zeros((2, 2)), 4), 1, 2)
    states = exact_states(dense, lambda t: dense.H(h, np.outer([1, 1], [0, potential(t)]), 4), rho, edges, steps=60)
    exact = densities(exact_fields(dense, model, states))
    assert abs(densities(driven(start, case))[-1] - exact[-1]).max() < STEP_ERROR
    assert abs(exact[-1] - exact[0]).max() > 2 * STEP_ERROR


def test_a_longer_run_begins_with_the_same_steps():
    shorter, longer = (planned(f"drive.U=4+20*t*(t>0.6) time.end={end}").schedule for end in (1, 3))
    assert np.array_equal(longer.edges[: len(shorter.edges)], shorter.edges)
    assert np.diff(longer.edges)[-1] < np.diff(longer.edges)[0] / 4


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("model.U=1", "the bandwidth, 8"),
        ("model.U=30", "U, 30"),
        ("drive.potential=200*(x>2)", "the steepest slope of the potential, 200"),
        ("drive.field=[40,0]", "the field, 40"),
        ("drive.hopping=1+sin(200*t)", "the changes of drive.hopping in time"),
        ("time.step=0.01", "time.step"),
        ("time.sample_every=0.01", "time.sample_every"),
    ],
)
def test_the_plan_says_what_has_set_the_step(overrides, cause):
    assert planned(overrides).lines()["steps"].endswith(f"set by {cause}")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("time.step=0.25 drive.potential=100*x", "time.step must be at most"),
        ("drive.potential=1e6*(x>1) time.end=1000", "at most 10000000 steps"),
        ("drive.U=1e5*t time.end=9", "at most 200000 steps"),
        ("drive.U=1/(t-0.6123)", r"drive.U must be finite .* at t = 0.612"),
        ("drive.potential=sqrt(x+0.9-t)", r"nan on site \(0, 0\) at t = 0.9"),
    ],
)
def test_a_drive_that_cannot_be_followed_is_refused_beforehand(overrides, words):
    with pytest.raises(InputError, match=words):
        planned(overrides)


@pytest.mark.parametrize("overrides", ["model.U=0", "clusters.shape=none", "clusters.reach=all"])
def test_without_scattering_all_pairs_are_kept(overrides):
    assert planned(f"model.size=20 {overrides}", WARM).slots - 2 == 400


WAVE = {"temperature": 2, "potential": "4 * cos(pi * x / 4)"}


@pytest.mark.parametrize(
    ("start", "overrides"),
    [
        (WAVE | {"density": 0.83}, "model.U=8"),
        (WAVE | {"density": 0.83}, "model.U=1.5"),
        (WAVE | {"density": 0.1}, "model.U=8"),
        ({"up": "x % 8 < 4", "down": "x % 8 >= 4"}, "drive.U=6*(t>1)"),
    ],
    ids=["strong", "weak", "dilute", "free at first"],
)
def test_doubling_the_default_reach_changes_little(start, overrides):
    case = f"model.size=[8,128] model.boundary=periodic clusters.shape=2x1 time.end=5 {overrides}"
    reach = planned(case, start).reach.distance
    default, doubled, short = (driven(start, f"{case} clusters.reach={each}") for each in (reach, 2 * reach, 2))
    assert 2 * reach < 64
    assert abs(densities(default) - densities(doubled)).max() < REACH_ERROR
    assert short["edge_weight"].max() > 10 * default["edge_weight"].max()
