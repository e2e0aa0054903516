"""The decay after release, and its joint fit."""

import numpy as np
import pytest
from support import miss, oscillator, rows_of, sets

from oqcet_mpi import HydrodynamicFit, Model, fit_hydrodynamics, plot, run, run_direct, transport
from oqcet_mpi.analysis.decay import Decay, decay_of
from oqcet_mpi.analysis.joint_fit import fit_decays
from oqcet_mpi.channels.response.equations.decay import DecayLines
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.results.result import opened
from oqcet_mpi.results.stored import Window
from oqcet_mpi.spectra.estimate import Estimate

DAMPED = "model.size=48 clusters.damping=auto spectrum.q=[[2,0],[3,0],[4,0]]"


@pytest.mark.parametrize(("D", "Gamma", "wavelength"), [(2, 1, 8), (2, 0.2, 24), (0.2, 3, 128)])
def test_the_lines_of_frequencies_give_the_decay_of_an_oscillator(D, Gamma, wavelength):
    lines = DecayLines.for_waves(Model((wavelength, 1), U=7.5, temperature=2, hopping=1), np.array([(1, 0)]))
    chi = HydrodynamicFit(1, D, Gamma).chi(2 * np.pi / wavelength, lines.z[:-1])
    signal = lines.signal(Estimate.exact(chi), Estimate.exact(-np.ones(1))).value
    known = lines.time < 2e4
    assert miss(-signal[known], oscillator(D, Gamma, wavelength, lines.time[known])) < 5e-4
    assert abs(signal[-1]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "wavelength", "end"), [("charge", 24, 400), ("spin", 4, 80)])
def test_the_decay_of_direct_is_that_of_a_damped_run(tmp_path, channel, wavelength, end):
    case = f"model.size=96 clusters.damping=auto probe.channel={channel} probe.wavelength={wavelength} time.end={end}"
    config = standard_config(f"{case} spectrum.omega={{stop=3,count=31}} spectrum.eta=0.1")
    (timed,), (direct,) = (
        transport(solver(config, tmp_path / solver.__name__, quiet=True)) for solver in (run, run_direct)
    )
    assert (timed.release_eta, direct.release_eta) == (0, 0)
    early = direct.time[direct.time <= timed.time[-1]]
    assert miss(direct.release[: len(early)], timed.release[0] * timed._decay.at(early).value) < 2e-3


@pytest.mark.parametrize("clusters", ["clusters.damping=auto", "clusters.shape=torus5 clusters.vectors=8"])
def test_it_depends_on_neither_the_broadening_nor_the_frequencies(tmp_path, clusters):
    grids = ("spectrum.eta=0.01 spectrum.omega={stop=3,count=31}", "spectrum.eta=0.4 spectrum.omega=[2,1]")
    configs = [standard_config(f"model.size=48 spectrum.q=[2,0] {clusters} {grid}") for grid in grids]
    (first,), (second,) = (transport(run_direct(c, tmp_path, keep_equilibrium=True, quiet=True)) for c in configs)
    assert miss(first.release, second.release) < 1e-4
    assert first._decay.relative.error.any() == ("torus" in clusters)


def test_a_spectrum_that_is_copied_alone_keeps_its_decay(tmp_path):
    config = standard_config("model.size=48 clusters.damping=auto spectrum.q=[[46,0],[3,0]] spectrum.omega=[0]")
    whole = run_direct(config, tmp_path, quiet=True)
    window = Window(eta=None, eta_max=None, length=None)
    expected = [decay_of(opened(whole), q, window).signal.value for q in whole.q]
    (tmp_path / "equilibrium.h5").unlink()
    for q, signal in zip(whole.q, expected, strict=True):
        assert len(signal) > 100
        assert np.array_equal(decay_of(opened(tmp_path), q, window).signal.value, signal)


def test_one_pair_of_constants_is_recovered_and_a_drift_with_the_wavelength_shows_in_its_error():
    def decays(constants, noise=0.0):
        time, made = np.linspace(0, 80, 801), []
        for wavelength, D in constants.items():
            value = oscillator(D, 0.9, wavelength, time)
            change = oscillator(D * (1 + noise), 0.9, wavelength, time) - value
            made.append(Decay(wavelength, time, Estimate(value, change[None]), eta=0))
        return made

    fit = fit_decays(decays({12: 2, 16: 2, 24: 2}, noise=0.01))
    assert (fit.D, fit.Gamma, fit.doubts) == (pytest.approx(2, rel=1e-5), pytest.approx(0.9, rel=1e-5), ())
    assert fit.D_error == pytest.approx(0.02, rel=0.03)
    assert 0.1 < fit_decays(decays({12: 1.7, 16: 2, 24: 2.3})).D_error < 0.4
    assert fit_decays(decays({12: 2})) is None


def made_up(curve, wavelengths, end):
    time = np.linspace(0, end, 4001)
    return [Decay(each, time, Estimate.exact(curve((2 * np.pi / each) ** 2, time)), eta=0) for each in wavelengths]


def test_waves_too_long_to_show_the_relaxation_of_momentum_give_D_alone():
    """Their curves are exponentials to 1e-3, from which a Γ of several hundred fits best."""
    fit = fit_decays(made_up(lambda q2, t: np.minimum(1, np.exp(-3 * q2 * (t - 1 / 600))), (200, 280, 400), 2e4))
    assert (fit.D, fit.doubts) == (pytest.approx(3, rel=1e-3), ("Γ is not resolved",))


def test_curves_that_depend_on_neither_constant_give_infinite_errors():
    """Each is gone by its second point, but an echo keeps it going."""
    fit = fit_decays(made_up(lambda q2, t: np.where(t < 1, 1, 0.02 * np.cos(t / 9)), (12, 24), 4e4))
    assert min(fit.D_error / fit.D, fit.Gamma_error / fit.Gamma) > 0.5
    assert "D is not resolved" in fit.doubts


def test_a_peak_below_the_first_frequency_gives_D_only_with_the_static_response():
    q, omega = 2 * np.pi / 200, np.linspace(0, 0.14, 8)
    chi = HydrodynamicFit(0.047, 1.28, 1.1).chi(q, omega) * (1 + 0.002 * omega / omega[-1])
    assert "below the first frequency" in fit_hydrodynamics(q, omega, chi).doubts[0]
    fit = fit_hydrodynamics(q, omega, chi, chi_c=0.047)
    assert (fit.D, fit.doubts) == (pytest.approx(1.28, rel=0.003), ())


@pytest.mark.slow
def test_at_long_waves_the_spectrum_and_the_early_decay_have_the_D_of_the_dc_limit(tmp_path):
    """All three differ from it by q² times the mean free path squared, which is 1e-3 here."""
    case = "model.size=[400,32] model.temperature=2 clusters.shape=torus5 clusters.vectors=24 spectrum.q=[2,0]"
    config = standard_config(f"{case} spectrum.omega={{stop=0.1,count=21}} spectrum.eta=0")
    (row,) = transport(run_direct(config, tmp_path, quiet=True))
    early, later = row._decay.at([40, 60]).value
    assert pytest.approx(row.dc_D, rel=0.01) == row.fit.D
    assert np.log(early / later) / 20 / (2 * np.pi / 200) ** 2 == pytest.approx(row.dc_D, rel=0.01)


@pytest.mark.slow
def test_the_commands_give_the_decay_at_chosen_times_and_beside_measurements(here, oqcet):
    oqcet("sweep input.toml -o out --solver direct", *sets(f"{DAMPED} model.temperature=[0.5,1]"))
    oqcet("export out --curve decay --times 0 10 30 -o chosen.csv")
    chosen = rows_of("chosen.csv")
    assert [(row["time"], row["wavelength"], row["temperature"]) for row in chosen[:4:3]] == [
        ("0", "24", "0.5"),
        ("0", "16", "0.5"),
    ]
    oqcet("export out --curve decay -o whole.csv")
    said = oqcet("transport out --data whole.csv").out
    ours, yours = (line.split() for line in said.partition("One D and Γ")[2].splitlines()[2:5:2])
    assert float(yours[7]) == pytest.approx(float(ours[8]), rel=0.1)
    release = [row for row in rows_of("out/release.csv") if (row["T"], row["wavelength"]) == ("0.5", "24")]
    time, relative = (np.array([float(row[name]) for row in release]) for name in ("time", "relative"))
    assert float(chosen[1]["amplitude"]) == pytest.approx(np.interp(10, time, relative), abs=1e-4)
    verdicts = [row["verdict"] for row in rows_of("out/transport.csv")[:3]]
    assert verdicts[0] == "good"
    assert "off that of the longest wave" in verdicts[2]
    assert all((here / f"out/{name}.png").exists() for name in ("decay", "hydrodynamics"))
    assert len(plot("out", "decay", data="chosen.csv").axes[0].containers) == 3


@pytest.mark.slow
def test_without_damping_the_broadening_stands_beside_the_decay(here, oqcet):
    oqcet("run input.toml -o out --set time.end=50")
    oqcet("export out --curve decay")
    assert {row["eta"] for row in rows_of("out/decay.csv")} == {"0.1"}
    assert plot("out", "decay", eta=0.25).axes[0].get_title("right") == "broadened by η = 0.25"
