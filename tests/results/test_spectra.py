import numpy as np
import pytest
from scipy.integrate import quad
from support import miss

from oqcet_mpi import Model, run, transport
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.results.references import references_in_frequency
from oqcet_mpi.results.transform import (
    exact_slope,
    initial_slope,
    paper_broadening,
    response_warnings,
    sum_rule_line,
    transform,
)
from oqcet_mpi.spectra.spectrum import spectrum_warnings

TIME, OMEGA, Q = np.linspace(0, 200, 2001), np.linspace(0, 3, 301), np.array([[8, 0]])
MODEL = Model((128, 128), 1.0, 1.0)


def oscillator(damping, time=TIME):
    return -(np.exp(-damping * time) * np.sin(0.7 * time))[..., None]


def test_a_lorentzian_transform_of_a_damped_oscillator():
    exact = -0.7 / (0.7**2 - (OMEGA + 0.12j) ** 2)
    assert miss(transform(TIME, oscillator(0.1), OMEGA, 0.02)[:, 0], exact) < 1e-6


@pytest.mark.parametrize("omega", [0.0, 0.7, 2.0])
def test_a_blackman_transform_against_quadrature(omega):
    def integrand(t):
        window = 0.42 + 0.5 * np.cos(np.pi * t / 40) + 0.08 * np.cos(2 * np.pi * t / 40)
        return oscillator(0.01, np.array(t))[0] * window * np.exp(1j * omega * t)

    exact = quad(integrand, 0, 40, complex_func=True, limit=200)[0]
    assert abs(transform(TIME[:401], oscillator(0.01)[:401], np.array([omega]))[0, 0] - exact) < 1e-5


def test_the_papers_broadening():
    assert paper_broadening(MODEL, np.array([[0, 0], [120, 0], [64, 64]]), 0.1) == pytest.approx(
        [0, 0.1 * (np.pi / 8) ** 0.5, 0.1]
    )


def test_each_warning_comes_when_it_should():
    assert response_warnings(MODEL, TIME, Q, oscillator(0.0), None) == ()
    assert "grows" in response_warnings(MODEL, TIME, Q, oscillator(-0.005), None)[0]
    assert "recurrence" in response_warnings(MODEL, TIME, 8 * Q, oscillator(0.0), None)[0]
    assert "rings" in response_warnings(MODEL, TIME, Q, oscillator(0.0), np.array([0.001]))[0]
    assert spectrum_warnings(OMEGA, Q, transform(TIME, oscillator(0.05), OMEGA), "") == ()
    acausal = oscillator(0.05) + 0.1 * np.sin(2 * TIME)[:, None]
    assert "negative spectral weight" in spectrum_warnings(OMEGA, Q, transform(TIME, acausal, OMEGA), "")[0]


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    case = "model.size=[8,6] model.density=0.8 equilibrium.source=free clusters.shape=none probe.protocol=A"
    config = standard_config(f"{case} probe.amplitude=1e-8 time.end=40 time.step=0.05 time.sample_every=0.1")
    return run(config, tmp_path_factory.mktemp("free"), quiet=True)


def test_hartree_fock_from_a_free_state_is_rpa(free):
    curves = free.references()
    assert miss(free.chi, curves["rpa"]) < 1e-4
    assert miss(curves["hartree_fock"], curves["rpa"]) < 1e-10
    spectrum = free.spectrum(eta=0.4, omega=OMEGA, references=True)
    closed = references_in_frequency(free.config.model, free.equilibrium, free.q, OMEGA + 0.4j)
    assert miss(spectrum.chi, closed["rpa"]) < 1e-4
    assert miss(spectrum.references["bubble"], closed["bubble"]) < 1e-4


def test_the_sum_rule_is_reported(free):
    line = sum_rule_line(free.spectrum(), free.config.model, free.equilibrium)
    shares = [float(word) for word in line.split("holds ")[1].split()[:-2:2]]
    assert (min(shares), max(shares)) == pytest.approx((1, 1), abs=2e-3)


def test_a_density_snapshot_is_the_inverse_transform(free):
    assert miss(free.density(2.0), 1e-8 * np.fft.ifft2(free.chi[20].reshape(8, 6)).real) < 1e-12


@pytest.mark.parametrize("duration", [0.001, 0.13, 1, 2.5])
def test_spectra_and_transport_do_not_depend_on_the_boxcars_duration(tmp_path, duration):
    case = "model.size=8 probe.wavelength=4 clusters.bath=linear time.end=30"
    kick, box = (
        run(standard_config(f"{case} probe.duration={d}"), tmp_path / str(d), quiet=True) for d in (0, duration)
    )
    for window in ({}, {"eta": 0.2}, {"length": 12}):
        assert miss(box.spectrum(**window).chi, kick.spectrum(**window).chi) < 1e-4
    (ours,), (truth,) = transport(box), transport(kick)
    assert (ours.fit.D, ours.static) == pytest.approx((truth.fit.D, truth.static), rel=1e-4)
    assert miss(ours.release, truth.release) < 1e-4
    assert any("form factor is zero at ω = 2.51" in text for text in box.spectrum().warnings) == (duration > 2)


def test_the_references_follow_the_channel_and_the_diagonal_hopping(tmp_path):
    case = "model.size=6 model.density=0.8 equilibrium.source=free clusters.shape=none probe.protocol=A model.U=0.7"
    config = standard_config(
        f"{case} probe.channel=spin model.next_hopping=-0.1 time.end=40 time.step=0.05 time.sample_every=0.1"
    )
    result = run(config, tmp_path, quiet=True)
    assert miss(result.chi, result.references()["rpa"]) < 1e-4
    closed = references_in_frequency(config.model, result.equilibrium, result.q, OMEGA + 0.4j, -1)
    assert miss(result.spectrum(eta=0.4, omega=OMEGA).chi, closed["rpa"]) < 1e-4
    assert miss(initial_slope(result.time, result.chi), exact_slope(config.model, result.equilibrium, result.q)) < 1e-4
