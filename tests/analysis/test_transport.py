import csv

import h5py
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import miss

from oqcet_mpi import HydrodynamicFit, fit_hydrodynamics, run, run_direct, transport
from oqcet_mpi.checks.standard_input import standard_config

Q = 2 * np.pi / 16
OSCILLATORS = [(0.35, 2.0, 0.2), (0.3, 0.4, 0.9), (0.4, 0.8, 4 * 0.8 * Q**2)]  # under, over and critically damped


def released(chi_c, D, Gamma, time):
    """n and n' from the equation of the experiment. χ(t) is −n'."""
    equation = lambda _, y: [y[1], -Gamma * (y[1] + D * Q**2 * y[0])]  # noqa: E731
    return solve_ivp(equation, (0, time[-1]), [-chi_c, 0], t_eval=time, rtol=1e-11, atol=1e-13).y


@pytest.mark.parametrize("constants", OSCILLATORS)
def test_the_fit_recovers_an_oscillator(constants):
    chi_c, D, Gamma = constants
    omega, time = np.linspace(0, 0.6, 121), np.linspace(0, 60, 31)
    z = omega + 0.02j
    fit = fit_hydrodynamics(Q, omega, -chi_c / (1 - 1j * z / (Q**2 * D) - z**2 / (Q**2 * D * Gamma)), 0.02)
    assert (fit.chi_c, fit.D, fit.Gamma, fit.resistivity) == pytest.approx((*constants, 1 / (chi_c * D)), rel=1e-6)
    assert not fit.poor
    assert miss(HydrodynamicFit(*constants).release(Q, time), released(*constants, time)[0]) < 1e-8


def test_two_sharp_peaks_are_a_poor_fit():
    z = np.linspace(0, 0.6, 121) + 0.01j
    fit = fit_hydrodynamics(Q, z.real, 0.01 / (z**2 - 0.01) + 0.03 / (z**2 - 0.09), 0.01)
    assert fit.poor
    assert fit.misfit > 0.3


@pytest.mark.slow
def test_the_command_recovers_an_oscillator_in_either_unit(tmp_path, oqcet):
    result = run(standard_config("probe.wavelength=16 clusters.shape=none time.end=300"), tmp_path, quiet=True)
    with h5py.File(tmp_path / "response.h5", "r+") as file:
        file["chi"][:, 0] = -released(*OSCILLATORS[0], file["time"][()])[1]
    (row,) = transport(result)
    assert abs(row.chi_c - 0.35) < row.chi_c_error < 2e-3
    assert miss(row.release, HydrodynamicFit(*OSCILLATORS[0]).release(Q, row.time, row.eta)) < 1e-5
    for units, J in (("input", 1), ("hopping", 0.25)):
        assert "your values" in oqcet(f"transport --units {units} --overlay 1 2 3", tmp_path).out
        with open(tmp_path / "transport.csv") as file:
            (line,) = csv.DictReader(file)
        found = [float(line[name]) for name in ("fit_chi_c", "D", "Gamma", "conductivity")]
        assert found == pytest.approx([0.35 * J, 2 / J, 0.2 / J, 0.7], rel=1e-4)
        assert line["verdict"] == "good"


@pytest.mark.slow
def test_both_solvers_give_one_compressibility_and_one_release_signal(tmp_path):
    case = "probe.wavelength=8 clusters.bath=linear time.end=250 spectrum.q=[16,0] spectrum.eta=0.04"
    (timed,) = transport(run(standard_config(case), tmp_path / "run", quiet=True), eta=0.04)
    (direct,) = transport(run_direct(standard_config(case), tmp_path / "direct", quiet=True))
    assert abs(timed.chi_c - direct.chi_c) < timed.chi_c_error + direct.chi_c_error < 0.01
    assert miss(np.interp(direct.time, timed.time, timed.release), direct.release) < 2e-3
    assert timed.fit.poor


@pytest.mark.slow
def test_the_static_limit_of_the_free_gas_and_the_values_beside_it(tmp_path):
    case = "model.size=1024 model.U=0 model.mu=-0.1 equilibrium.source=free clusters.bath=linear"
    config = standard_config(f"{case} spectrum.q=[[16,7],[32,15]] spectrum.omega={{stop=0.5,count=20}}")
    row = transport(run_direct(config, tmp_path, quiet=True))[0]
    f = 1 / (1 + np.exp((config.model.dispersion() + 0.1) / 0.5))
    assert row.chi_c == pytest.approx(4 * (f * (1 - f)).mean(), rel=3e-3)
    assert row.comparisons["atomic"] == pytest.approx(4 * f.mean() * (1 - f.mean()), rel=1e-9)
    assert row.chi_c < row.comparisons["isolated_cluster"] < row.comparisons["atomic"]
