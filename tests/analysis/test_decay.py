"""The decay after release, its joint fit, and a user's measurements beside it."""

import csv

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import miss, sets

from oqcet_mpi import HydrodynamicFit, InputError, Model, plot, run, run_direct, transport
from oqcet_mpi.analysis.decay import Decay, decay_of
from oqcet_mpi.analysis.joint_fit import fit_decays
from oqcet_mpi.analysis.measured import fits_by_temperature, read_measured
from oqcet_mpi.channels.response.equations.decay import DecayLines
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.results.result import opened
from oqcet_mpi.results.stored import Window
from oqcet_mpi.spectra.estimate import Estimate

DAMPED = "model.size=48 clusters.damping=auto spectrum.q=[[2,0],[3,0],[4,0]]"
TABLE = [(0, 12, 1.0, 0.05), (1.5, 12, 0.75, 0.04), (0, 23.7, 1.0, 0.05), (2.5, 23.7, -0.125, 0.03)]


def oscillator(D, Gamma, wavelength, time):
    """n/n(0), by integrating its equation."""
    stiffness = Gamma * D * (2 * np.pi / wavelength) ** 2
    equation = lambda _, y: [y[1], -Gamma * y[1] - stiffness * y[0]]  # noqa: E731
    return solve_ivp(equation, (0, time[-1]), [1, 0], t_eval=time, rtol=1e-10, atol=1e-12).y[0]


def rows_of(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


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


def test_the_errors_of_a_fit_to_measurements_are_their_scatter(tmp_path):
    random, time, fits = np.random.default_rng(3), np.linspace(0, 20, 12), []
    truth = {wavelength: oscillator(2, 0.9, wavelength, time) for wavelength in (12, 20)}
    for _ in range(25):
        rows = [(t, w, a + 0.03 * random.normal(), 0.03) for w in truth for t, a in zip(time, truth[w], strict=True)]
        np.savetxt(tmp_path / "data.txt", rows)
        fits += fits_by_temperature(read_measured(tmp_path / "data.txt")[0]).values()
    for name, true in (("D", 2), ("Gamma", 0.9)):
        pulls = [(getattr(fit, name) - true) / getattr(fit, f"{name}_error") for fit in fits]
        assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.4


def written(separator=",", titles="time,wavelength,amplitude,error", decimal=".", order=(0, 1, 2, 3), quote=""):
    lines = [separator.join(titles.split(","))] if titles else []
    lines += [separator.join(f"{quote}{row[k]:g}{quote}".replace(".", decimal) for k in order) for row in TABLE]
    return "\n".join(lines) + "\n"


SAVED = {
    "plain": written().encode(),
    "no titles": written(titles="").encode(),
    "Excel": b"\xef\xbb\xbf" + (written().replace("\n", ",,\r\n") + ",,,,,\r\n").encode(),
    "German Excel": ("sep=;\n" + written(";", "Time (µs),Wavelength,Amplitude,Error", ",")).encode("cp1252"),
    "Unicode text": written("\t", "t [ħ/J],λ,amplitude,amplitude error").replace("-", "−").encode("utf-16"),
    "quoted commas": written(decimal=",", quote='"').encode(),
    "savetxt": ("# run 7, 2 May\n# " + written("   ")).encode(),
    "spaces and decimal commas": written(" ", decimal=",").encode(),
    "comma and space": written(", ", titles="").replace("\n", "\r").encode(),
    "other order": ("My run\n\n" + written(titles="Error,Amplitude,Time,Wave length", order=(3, 2, 0, 1))).encode(),
    "pandas": "".join(f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(written().split())).encode(),
    "joined": written().replace("0,23.7", "time,wavelength,amplitude,error\n0,23.7").encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, name):
    (tmp_path / "data.csv").write_bytes(SAVED[name])
    series, notes = read_measured(tmp_path / "data.csv")
    read = [
        (t, each.wavelength, a, e)
        for each in series
        for t, a, e in zip(each.time, each.amplitude, each.error, strict=True)
    ]
    assert (read, notes) == (TABLE, [])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "has no row"),
        (b"PK\3\4", "Save it as CSV"),
        (b"a,b,c\n1,12,3\n", "needs columns named time, wavelength and amplitude"),
        (b"time,wavelength,amplitude\n1,12,3\n2,12,oops\n", "in line 3 .* the amplitude must be a finite number"),
        (b"time,wavelength,amplitude\n-1,12,3\n", "the time must be at least 0"),
        (b"1,12,1\n" * 10**6, "larger than 4 MiB"),
    ],
    ids=range(6),
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, data, words):
    (tmp_path / "data.csv").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_measured(tmp_path / "data.csv")


def test_gaps_and_absolute_amplitudes_are_told_of(tmp_path):
    (tmp_path / "data.csv").write_text("t,T,wavelength,amplitude\n0,2,12,0.2\n1,2,12,\n2,2,12,0.1\n")
    (series,), notes = read_measured(tmp_path / "data.csv")
    assert (series.amplitude.tolist(), series.temperature, len(notes)) == ([1, 0.5], 2, 2)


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
