"""Exact limits, conservation, sum rules and convergence."""

import numpy as np
import pytest
from support import miss, simulate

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
