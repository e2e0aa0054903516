"""The fit of a user's measurements, against curves from the integrated equation."""

from functools import cache

import numpy as np
import pytest
from support import finish, miss, oscillator, rows_of, sets, start

from oqcet_mpi import fit_data, load_config, plot, run_direct, transport
from oqcet_mpi.results.result import opened
from oqcet_mpi.workflows.own_waves import decays_at

DAMPED = (
    "model.size=48 clusters.damping=auto spectrum.q=[[2,0],[4,0]] spectrum.omega={stop=3,count=61} spectrum.eta=0.1"
)


@cache
def truth(first=0.0, D=2, Gamma=1.1, wavelengths=(12, 24), last=16):
    time = np.linspace(first, last, 12)
    curves = [oscillator(D, Gamma, each, time) for each in wavelengths]
    return {
        "time": np.tile(time, len(curves)),
        "wavelength": np.repeat(wavelengths, 12),
        "amplitude": np.hstack(curves),
    }


def noisy(random, size=0.04, **more):
    table = truth()
    return table | {"amplitude": table["amplitude"] + size * random.normal(size=24)} | more


def saved(path, table):
    np.savetxt(path, np.transpose(np.broadcast_arrays(*table.values())), delimiter=",", header=",".join(table))


@pytest.mark.parametrize(("first", "amplitudes"), [(0, (0.93, 0.93)), (0.3, (0.07, 1500)), (2, (-1e-12, 3e-12))])
@pytest.mark.parametrize(("D", "Gamma"), [(2, 1.1), (9, 0.15)])
def test_each_curve_has_an_amplitude_of_its_own(first, amplitudes, D, Gamma):
    table = truth(first, D, Gamma)
    (fit,) = fit_data(table | {"amplitude": table["amplitude"] * np.repeat(amplitudes, 12)})
    assert (fit.D, fit.Gamma, *fit.amplitudes.values()) == pytest.approx((D, Gamma, *amplitudes), rel=1e-6, abs=0)
    assert (fit.doubts, fit.degrees_of_freedom) == ((), 20)


@pytest.mark.slow
def test_right_tables_have_the_chi_squared_of_their_freedom_and_errors_that_are_their_scatter():
    """Of 100 values of χ² with 20 degrees of freedom, the mean has the error √(2 × 20/100), and one is poor."""
    random = np.random.default_rng(3)
    fits = [fit_data(noisy(random, error=0.04))[0] for _ in range(100)]
    assert np.mean([fit.chi2 for fit in fits]) == pytest.approx(20, abs=3 * 0.4**0.5)
    assert sum(bool(fit.doubts) for fit in fits) <= 5
    for name, true in (("D", 2), ("Gamma", 1.1)):
        pulls = [(getattr(fit, name) - true) / getattr(fit, f"{name}_error") for fit in fits]
        assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=3 / 200**0.5)


def test_the_verdict_follows_the_errors_and_without_them_the_pattern_of_the_misfit():
    table = noisy(np.random.default_rng(0), size=0.05)
    assert fit_data(table | {"error": 0.05})[0].doubts == fit_data(table)[0].doubts == ()
    assert "for 20 degrees of freedom" in fit_data(table | {"error": 0.02})[0].doubts[0]
    with_an_offset = truth() | {"amplitude": truth()["amplitude"] + 0.3}
    assert "no mere noise" in fit_data(with_an_offset)[0].doubts[0]


def test_errors_that_are_as_good_as_zero_are_not_used():
    table = noisy(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="fitted without errors"):
        assert fit_data(table | {"error": 1e-320})[0].D == fit_data(table)[0].D
    with pytest.warns(UserWarning, match="have 1 points whose error"):
        (fit,) = fit_data(table | {"error": np.where(np.arange(24) == 3, 1e-320, 0.04)})
    assert fit.chi2 == fit_data(table | {"error": 0.04})[0].chi2


@pytest.mark.parametrize("times", [[0, 1, 2], [0, 0, 0, 0, 0], [1, 1, 2, 2, 3]])
def test_too_few_points_give_a_warning_and_no_number(times):
    with pytest.warns(UserWarning, match="too few points"):
        (fit,) = fit_data({"time": times, "wavelength": 12, "amplitude": np.exp(-np.array(times))})
    assert np.isnan(fit.D)


@pytest.mark.parametrize("more", [{}, {"error": 0.01}])
def test_plain_diffusion_gives_D_and_no_rate(more):
    time = np.linspace(0, 20, 15)
    (fit,) = fit_data({"time": time, "wavelength": 24, "amplitude": np.exp(-2 * (np.pi / 12) ** 2 * time)} | more)
    assert (fit.D, fit.doubts) == (pytest.approx(2, rel=1e-3), ("Γ is not resolved",))


@pytest.mark.parametrize("clusters", ["clusters.damping=auto", "clusters.shape=torus5 clusters.vectors=8"])
@pytest.mark.slow
def test_the_curve_at_a_measured_wavelength_is_that_of_a_lattice_which_holds_it(here, clusters):
    """The lattices differ by their levels, which the damping hides to 1e-3."""
    common = [*clusters.split(), "spectrum.omega=[0.1]", "spectrum.eta=0.1", "probe.wavelength=2"]
    result = run_direct(load_config("input.toml", [*common, "model.size=48", "spectrum.q=[4,0]"]), "out", quiet=True)
    holding = load_config("input.toml", [*common, "model.size=[118,48]", "spectrum.q=[10,0]"])
    (row,) = transport(run_direct(holding, "holding", quiet=True))
    (ours,) = decays_at(opened(result), [11.8])
    assert miss(ours.at(row.time).value, row.release / row.release[0]) < 1e-3
    assert miss(transport(result)[0]._decay.at(row.time).value, row.release / row.release[0]) > 5e-3


@pytest.mark.slow
def test_the_command_fits_laboratory_data_under_a_launcher_and_draws_them(here, oqcet):
    """The input has J = 0.25, and ħ/J is 0.17206 ms."""
    oqcet("direct input.toml -o out", *sets(DAMPED))
    table = truth(wavelengths=(11.8, 24))
    columns = {"time (ms)": 0.17206 * table["time"], "wavelength": table["wavelength"], "T/J": 2}
    saved("lab.csv", columns | {"amplitude": 0.2 * table["amplitude"], "error (%)": 4, "shots": 30})
    assert "--hopping-hz" in oqcet("transport out --data lab.csv", code=2).err
    assert not (here / "out/transport.csv").exists()

    out, err = finish(start("oqcet transport out --data lab.csv --hopping-hz 925", ranks=2))
    assert "relative to each amplitude; temperature from 'T/J'. Ignored: 'shots'." in out
    assert "not computed" not in err
    (row,) = rows_of("out/data_fit.csv")
    assert list(row)[:7] == ["T", "D", "D_error", "Gamma", "Gamma_error", "chi2", "verdict"]
    assert [float(row[name]) for name in ("T", "D", "Gamma")] == pytest.approx([0.5, 0.5, 0.275], rel=1e-4)
    assert row["verdict"] == "good"
    assert {row["wavelength"] for row in rows_of("out/release.csv")} == {"11.8", "12", "24"}
    assert (here / "out/hydrodynamics.png").exists()
    of_D = plot("out", "hydrodynamics", data="lab.csv", hopping_hz=925, units="hopping").axes[0]
    assert of_D.containers[-1].lines[0].get_xydata().tolist() == [pytest.approx([2, 2], rel=1e-4)]


def test_data_under_the_name_of_one_of_our_tables_are_kept(here, oqcet):
    (here / "out").mkdir()
    saved("out/release.csv", truth())
    assert "write over your data" in oqcet("transport out --data out/release.csv -o out", code=2).err


@pytest.mark.parametrize("more", [{}, {"error": 0.01}])
def test_an_oscillation_between_evenly_spaced_times_is_not_taken_for_the_answer(more):
    """With one period in each step, D = 262 and Γ = 2/3 pass through the same points."""
    time = np.linspace(0, 10, 12)
    (fit,) = fit_data({"time": time, "wavelength": 12, "amplitude": np.exp(-time / 3)} | more)
    assert fit.D * (2 * np.pi / 12) ** 2 == pytest.approx(1 / 3, rel=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("column", ["time", "amplitude"])
def test_numbers_at_the_end_of_the_floating_point_range_give_a_poor_fit(column):
    assert fit_data(truth() | {column: 1e-320 * truth()[column], "error": 0.04})[0].doubts
