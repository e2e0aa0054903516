"""A driven lattice against exact limits, conservation laws and symmetries."""

import numpy as np
import pytest
import scipy
from plain_driven import (
    DOUBLE,
    NEEL,
    UNEVEN,
    WARM,
    Dense,
    begun,
    config_of,
    densities,
    driven,
    exact_fields,
    exact_states,
    hopping_matrix,
)

SHAPES = ("none", "2x1", "2x2")
ROUND_OFF = 1e-11  # of numbers of order one after some hundred stages
STEP_ERROR = 5e-4  # what the manual promises of the default step


def gap(first, second):
    return abs(np.asarray(first) - second).max()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("case", ["model.flux=0.1", "model.boundary=periodic model.size=[5,2] model.flux=0.4"])
def test_it_is_exact_without_interaction(shape, case):
    case += f" clusters.shape={shape} model.U=0 model.next_hopping=-0.3 drive.spin_potential=0.5*y time.step=0.0125"
    model = config_of(UNEVEN, case).model
    found = driven(UNEVEN, case)
    y = np.indices(model.size)[1].ravel()
    for name, sign in (("up", 1), ("down", -1)):
        step = scipy.linalg.expm(-1j * (hopping_matrix(model) + np.diag(sign * 0.5 * y)))
        # A step of 1/80 errs by (ωh)⁵/300 at ω ≤ 9, and there are 80 of them.
        assert gap(found[name][-1].ravel(), abs(step) ** 2 @ found[name][0].ravel()) < 5e-6
    assert gap(found["double"], found["up"] * found["down"]) < 5e-6


@pytest.mark.parametrize("shape", SHAPES)
def test_without_hopping_nothing_moves(shape):
    found = driven(WARM, f"clusters.shape={shape} model.hopping=0 drive.potential=x*t")
    x, y = np.indices((4, 3))
    common, opposite = np.sin(x + 2 * y) - 0.7, 0.4 * np.cos(3 * x + y)
    energies = np.array([0 * x, common + opposite, common - opposite, 2 * common + 4])
    _, up, down, double = scipy.special.softmax(-energies / 1.5, axis=0)
    assert gap(densities(found), np.array([up + double, down + double, double])) < ROUND_OFF


@pytest.mark.parametrize(("shape", "size"), [("2x1", [2, 1]), ("2x2", [1, 2]), ("2x2", [2, 2])])
@pytest.mark.parametrize("start", [NEEL, WARM, {"up": "0.5 - 0.2 * x - 0.2 * y", "down": 0.5, "double": 0}])
def test_it_is_exact_on_one_cluster_in_all_that_it_stores(shape, size, start):
    case = f"clusters.shape={shape} model.size=[{size[0]},{size[1]}] model.flux=0.2 model.next_hopping=0.3 model.U=8"
    found = driven(start, f"{case} drive.potential=x-0.5*y time.end=2 time.sample_every=0.5")
    model = config_of(start, case).model
    dense, h = Dense(model.sites), hopping_matrix(model)
    x, y = np.indices(size).reshape(2, -1)
    if start is WARM:
        rho = dense.gibbs(dense.H(h, np.sin(x + 2 * y) + np.outer([1, -1], 0.4 * np.cos(3 * x + y)), 8), 1.5, 0.7)
    else:
        rho = np.diag(dense.patterns(*densities(found)[0].reshape(3, -1)).prod(0))
    H = dense.H(h, np.array([x - 0.5 * y] * 2), 8)
    exact = exact_fields(dense, model, exact_states(dense, lambda _: H, rho, np.arange(5) / 2, steps=1))
    assert {
        name: gap(found[name], values) for name, values in exact.items() if gap(found[name], values) > STEP_ERROR
    } == {}
    assert gap(found["energy"], np.trace(H @ rho).real) < ROUND_OFF


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("start", [UNEVEN, WARM])
def test_it_keeps_particles_and_energy_to_round_off(shape, start):
    case = "model.size=[5,4] model.boundary=[open,periodic] model.next_hopping=0.3 model.flux=0.1 clusters.reach=2.3"
    found = driven(start, f"{case} clusters.shape={shape} drive.potential=0.3*x*y drive.spin_potential=sin(x)")
    assert np.ptp(found["interaction_energy"]) > 0.1
    assert (
        gap(found["energy"], sum(found[f"{part}_energy"] for part in ("kinetic", "interaction", "potential"))) < 1e-13
    )
    for total in (found["up"].sum((1, 2)), found["particles_down"], found["energy"]):
        assert np.ptp(total) < ROUND_OFF


@pytest.mark.parametrize("shape", SHAPES[1:])
@pytest.mark.parametrize(
    "start",
    [
        NEEL,
        {"up": "x < 2", "down": "x < 2"},
        {
            "temperature": 2,
            "mu": 4,
            "potential": "12 * x**2",
        },  # n falls to 1e-23, whose square is too small for a single
    ],
)
def test_single_precision_errs_by_less_than_the_manual_says(shape, start):
    case = f"clusters.shape={shape} model.U=8 model.flux=0.1 time.end=4"
    single, double = driven(start, case), driven(start, f"{case} {DOUBLE}")
    assert 0 < max(gap(single[name], double[name]) for name in double if double[name].ndim == 3) < 1e-5
    assert np.float32(1e-30) * np.float32(1e-10) > 0  # the caller has its subnormal numbers back


def test_the_currents_obey_the_continuity_equation():
    case = "model.boundary=periodic model.next_hopping=0.3 model.flux=0.25 drive.field=[1,t] clusters.shape=2x1"
    found = driven(UNEVEN, f"{case} time.end=0.5 time.sample_every=0.005")
    bonds = {"x": (1, 0), "y": (0, 1), "diagonal": (1, 1), "antidiagonal": (1, -1)}
    for kind, density in (("current", found["up"] + found["down"]), ("spin_current", found["up"] - found["down"])):
        inflow = sum(np.roll(found[f"{kind}_{b}"], step, (1, 2)) - found[f"{kind}_{b}"] for b, step in bonds.items())
        assert abs(inflow).max() > 0.5
        assert gap(density[-1] - density[0], scipy.integrate.simpson(inflow, dx=0.005, axis=0)) < 1e-7


@pytest.mark.parametrize("shape", SHAPES)
def test_a_pattern_melts_alike_for_both_signs_of_U(shape):
    repulsive, attractive = (densities(driven(UNEVEN, f"clusters.shape={shape} model.U={U} {DOUBLE}")) for U in (5, -5))
    assert gap(repulsive, attractive) < ROUND_OFF < 0.1 < gap(repulsive[0], repulsive[-1])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_field_acts_as_its_potential(shape):
    case = f"clusters.shape={shape} model.next_hopping=0.3 time.step=0.0125"
    field = driven(WARM, f"{case} drive.field=[1.5,cos(3*t)]")
    potential = driven(WARM, f"{case} drive.potential=1.5*x+cos(3*t)*y")
    assert max(gap(field[name], potential[name]) for name in field) < 5e-6  # each has the error of its steps


@pytest.mark.parametrize("shape", SHAPES)
def test_a_rotated_and_a_flipped_input_give_the_same_rotated_and_flipped(shape):
    case = f"clusters.shape={shape} model.next_hopping=0.3 model.flux=0.1 clusters.reach=2.3 {DOUBLE}"
    plain = driven(WARM, f"{case} drive.spin_potential=0.3*x*y")

    turned_start = WARM | {"potential": "sin(y + 2 * (2 - x))", "spin_potential": "0.4 * cos(3 * y + 2 - x)"}
    turned = driven(turned_start, f"{case} model.size=[3,4] drive.spin_potential=0.3*y*(2-x)")
    assert gap(densities(turned), np.rot90(densities(plain), axes=(2, 3))) < ROUND_OFF

    flipped = driven(WARM | {"spin_potential": "-0.4 * cos(3 * x + y)"}, f"{case} drive.spin_potential=-0.3*x*y")
    assert gap(densities(flipped), densities(plain)[:, [1, 0, 2]]) < ROUND_OFF
    assert gap(flipped["spin_current_x"], -plain["spin_current_x"]) < ROUND_OFF


@pytest.mark.parametrize("shape", SHAPES)
def test_the_error_falls_with_the_fourth_power_of_the_step(shape):
    case = f"clusters.shape={shape} model.size=[3,2] drive.U=4-t drive.hopping=1+0.2*sin(t) drive.field=[cos(t),0]"
    coarse, middle, fine = (
        densities(driven(WARM, f"{case} {DOUBLE} time.step={0.25 / parts}")) for parts in (8, 16, 32)
    )
    assert np.log2(gap(coarse, middle) / gap(middle, fine)) == pytest.approx(4, abs=0.25)


def test_a_probability_that_touches_zero_does_not_make_the_result_depend_on_the_step():
    """With ε alone in the logarithms, these two differ by 0.03."""
    cloud = {"up": "0.5 * (x < 2)", "down": "0.5 * (x < 2)", "double": 0}
    case = "clusters.shape=2x1 model.U=6 model.next_hopping=-0.3 time.end=2.5"
    assert gap(*(densities(driven(cloud, f"{case} time.step={step}")) for step in (0.05, 0.025))) < STEP_ERROR


@pytest.mark.parametrize(("size", "boundary"), [("12", "periodic"), ("[12,2]", "[periodic,open]")])
def test_a_mott_insulator_stays_one(size, boundary):
    """The bonds that the lines subtract make it blow up if they are damped too fast."""
    case = f"model.size={size} model.boundary={boundary} model.U=20 time.end=15 time.sample_every=5"
    d = driven({"temperature": 1.5, "density": 1}, case)["double"]
    assert gap(d, d[0]) < 2e-3


@pytest.mark.slow
def test_a_cloud_that_cools_as_it_expands_keeps_its_d_from_running_below_zero():
    """With |p| in the logarithms, d falls below −0.004 here."""
    cloud = {"temperature": 2, "mu": 4, "potential": "0.04 * ((x - 27.5)**2 + (y - 27.5)**2)"}
    found = driven(cloud, "model.size=56 model.U=8 clusters.shape=2x1 clusters.reach=3.3 time.end=10")
    assert found["double"].min() > -1e-3


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("start", "case", "cell"),
    [
        ({"up": "x < 2", "down": 0.3}, "model.flux=0.25 model.next_hopping=0.2 drive.field=[0,1]", (4, 1)),
        ({"temperature": 2, "particles": 9, "potential": "y"}, "model.boundary=[periodic,open]", (1, 5)),
        ({"temperature": 2, "mu": 1, "U": 0}, "drive.field=[1,0.5]", (1, 1)),
    ],
)
def test_one_row_stands_for_a_uniform_axis(shape, start, case, cell):
    case = f"model.size=[4,5] model.boundary=periodic clusters.shape={shape} time.end=0.5 {DOUBLE} {case}"
    assert begun(start, case).grid.cell == cell
    one_row, whole = driven(start, case), driven(start, f"{case} parallel.symmetry=false")
    assert max(gap(one_row[name], whole[name]) for name in whole) < ROUND_OFF


def test_the_unit_of_energy_changes_nothing():
    def in_units(J):
        start = {"temperature": 2 * J, "density": 0.7, "potential": f"{J} * cos(x)"}
        drive = f"drive.hopping={J}*(1+0.3*(t*{J}>0.37)) model.size=[12,2] clusters.shape=2x1 {DOUBLE}"
        return densities(driven(start, f"model.hopping={J} model.U={6 * J} time.end={1 / J} {drive}"))

    assert gap(in_units(1), in_units(1e-3)) < 1e-9
    assert gap(in_units(1), in_units(400)) < 1e-9
