"""The limit of a large torus, from values whose limit is known."""

import numpy as np
import pytest

from oqcet_mpi.analysis.extrapolation import extrapolated
from oqcet_mpi.spectra.dc_values import DcValues
from oqcet_mpi.spectra.estimate import Estimate


def torus(rho, kappa=0.5, noise=1e-3, shorter=1.0, chi_c=0.1, density=0.8):
    """ρ and κ have the same relative noise in opposite directions, so that their product has none."""
    measured = {
        "dc_resistivity": Estimate(np.array(rho), np.array([noise * rho])),
        "thermal_conductivity": Estimate(np.array(kappa), np.array([-noise * kappa])),
        "seebeck": Estimate.exact(0.3, 1),
        "chi_c": Estimate.exact(chi_c, 1),
        "density": Estimate.exact(density, 1),
    }
    return DcValues(measured, {"dc_resistivity": shorter * rho, "thermal_conductivity": kappa, "seebeck": 0.3}, 2.0)


@pytest.mark.parametrize("sizes", [(10, 13), (13, 18), (10, 13, 18, 20)])
def test_a_line_in_the_inverse_cube_is_followed_to_its_end(sizes):
    limit = extrapolated({N: torus(6 - 900 / N**3, kappa=1 / (3 - 700 / N**3)) for N in sizes}).estimates
    assert [limit[name].value for name in ("dc_resistivity", "thermal_conductivity")] == pytest.approx([6, 1 / 3])
    assert [limit[name].value for name in ("lorenz", "dc_D", "seebeck")] == pytest.approx([1, 1 / 0.6, 0.3])


def test_the_error_has_three_parts():
    limit = extrapolated({10: torus(5.13, noise=0.01, shorter=1.07), 13: torus(5.56, noise=0.02, shorter=1.04)})
    cubes, squares = 1000 / (2197 - 1000), 100 / (169 - 100)
    rho = 5.56 + cubes * (5.56 - 5.13)
    noise = np.hypot(cubes * 0.0513, (1 + cubes) * 0.1112)
    rival = 5.56 + squares * (5.56 - 5.13)
    shorter = (1 + cubes) * 1.04 * 5.56 - cubes * 1.07 * 5.13
    ours = limit.estimates["dc_resistivity"]
    assert [ours.value, ours.error] == pytest.approx([rho, np.linalg.norm([noise, rival - rho, shorter - rho])])


def test_a_noisy_torus_counts_for_less():
    exact = {N: torus(6 - 900 / N**3) for N in (10, 13)}
    assert extrapolated(exact | {18: torus(9, noise=0.15)}).estimates["dc_resistivity"].value == pytest.approx(6, 1e-3)


def test_a_static_quantity_is_that_of_the_largest_torus_with_the_last_step_as_its_error():
    chi = extrapolated({10: torus(5, chi_c=0.11), 13: torus(5, chi_c=0.1)}).estimates["chi_c"]
    assert [chi.value, chi.error] == pytest.approx([0.1, 0.01])


def test_noise_that_cancels_in_a_product_is_not_counted():
    assert torus(5, noise=0.1).estimates["lorenz"].error == pytest.approx(0)


def test_what_rests_on_an_unresolved_quantity_is_unresolved_too():
    assert torus(5).unresolved == ()
    assert set(torus(5, shorter=1.5).unresolved) == {"dc_resistivity", "dc_conductivity", "dc_D", "lorenz", "seebeck"}
    assert set(torus(5, kappa=-0.5).unresolved) == {"thermal_conductivity", "lorenz"}
    assert torus(5, chi_c=1e-3, density=1).unresolved == ("seebeck",)
    assert torus(5, chi_c=1e-3, density=0.998).unresolved == ()  # its carriers are all holes
    assert "lorenz" in extrapolated({10: torus(5, noise=0.21), 13: torus(5)}).unresolved
