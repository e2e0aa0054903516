"""What is read off a driven lattice, and how it is drawn."""

import csv
import shutil

import h5py
import numpy as np
import pytest
import scipy
from PIL import Image

import oqcet_mpi as oq
from oqcet_mpi.results import profiles
from oqcet_mpi.values.choices import DRIVEN_KINDS
from oqcet_mpi.values.drive import DrivenModel

MODEL = {"size": [8, 6], "hopping": 1, "U": 4}
STRIPES = {"model": MODEL, "start": {"up": "x % 2 == 0", "down": "0.2 * (x < 4)"}, "time": {"end": 1}}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driven") / "sweep"
    lists = {"drive.omega": [1, 4], "drive.hopping": "1 + 0.3 * sin(omega * t)", "clusters.shape": "2x1"}
    oq.sweep(STRIPES, folder, overrides=lists, quiet=True)
    return folder


def free(start, folder, **model):
    document = {"model": MODEL | {"U": 0} | model, "start": start, "clusters": {"shape": "none"}, "time": {"end": 1.5}}
    return oq.run_drive(oq.make_config(document, {"time.step": 0.025}), folder, quiet=True)


@pytest.mark.parametrize(("x", "boundary"), [(10, "open"), (0, "periodic")])
def test_a_free_particle_spreads_at_its_known_speed(x, boundary, tmp_path):
    result = free({"up": f"(x == {x}) * (y == 10)"}, tmp_path, size=21, boundary=boundary)
    curves = result.curves()
    assert curves["radius"] == pytest.approx(2 * result.time, abs=1e-4)  # ⟨x²⟩ = 2J²t² along each axis
    assert curves["centre_x"] == pytest.approx(x, abs=1e-9) and curves["centre_y"] == pytest.approx(10, abs=1e-9)
    distances, profile = result.radial("density", 0.5)
    assert (distances[0], profile[0]) == pytest.approx((0, scipy.special.j0(1) ** 4), abs=1e-5)


def test_free_patterns_melt_as_bessel_functions(tmp_path):
    neel = free({"up": "(x + y) % 2 == 0", "down": "(x + y) % 2"}, tmp_path / "neel", size=[20, 1])
    stripes = free({"up": "x % 2 == 0"}, tmp_path / "stripes", size=[20, 3])
    wave = free({"up": "0.5 + 0.3 * sin(2 * pi * x / 5)"}, tmp_path / "wave", size=[20, 3])
    bessel = scipy.special.j0(4 * neel.time)
    assert neel.curves()["staggered_moment"] == pytest.approx(bessel, abs=1e-4)
    assert stripes.curves()["imbalance"] == pytest.approx(bessel, abs=1e-4)
    assert stripes.curves()["wave_amplitude"] == pytest.approx(bessel / 2, abs=1e-4)
    assert wave.strongest_wave == (4, 0) and not abs(wave.curves(q=(1, 0))["wave_modulus"]).max() > 1e-12
    decayed = scipy.special.j0(4 * np.sin(np.pi / 5) * wave.time)
    assert wave.curves()["wave_amplitude"] == pytest.approx(0.3 * decayed, abs=1e-4)


def test_the_decay_time_is_that_of_the_late_times_and_an_empty_lattice_has_curves():
    time = np.linspace(0, 40, 81)
    assert profiles.decay_time(time, np.exp(-time / 17) + np.exp(-2 * time)) == pytest.approx(17)
    assert np.isnan(profiles.decay_time(time, np.ones(81)))
    assert np.isfinite(list(profiles.moments(*np.zeros((3, 4, 4)), DrivenModel((4, 4), U=0)).values())).all()


def test_the_figure_the_table_and_python_show_the_same_numbers(sweep, here, oqcet):
    result = oq.DriveResult(sweep / "omega=4")
    curves = result.curves(q=(1, 0))
    oqcet(f"export {result.folder} -o curves.csv --q 1 0")
    rows = list(csv.DictReader((here / "curves.csv").open()))
    drawn = {axes.get_ylabel(): axes.lines[0].get_ydata() for axes in oq.plot(result, "time", q=[(1, 0)]).axes}
    for name in ("centre_x", "radius", "staggered_moment", "imbalance", "wave_amplitude"):
        label = name.replace("_", " ") + " at (1, 0)" * (name == "wave_amplitude")
        assert np.array_equal(drawn[label], curves[name])
        assert [float(row[name]) for row in rows] == pytest.approx(curves[name], rel=1e-9, abs=1e-15)

    oq.export(sweep, "trend.csv", "trend")
    last = list(csv.DictReader((here / "trend.csv").open()))[-1]
    assert (last["drive.omega"], float(last["mean_double"])) == ("4", pytest.approx(result["double"][-1].mean()))


def test_maps_share_one_scale_that_suits_their_field(sweep):
    result = oq.DriveResult(sweep / "omega=1")
    for field, values in (("double", result["double"]), ("current_x", result["current_x"])):
        images = [axes.images[0] for axes in oq.plot(result, "map", field=field, times=[0.25, 1]).axes[:2]]
        assert np.array_equal(images[1].get_array(), values[-1].T)
        largest = abs(values).max()
        assert {image.get_clim() for image in images} == {(0 if field == "double" else -largest, largest)}


def test_a_figure_reads_one_frame_at_a_time(sweep, monkeypatch):
    read = h5py.Dataset.__getitem__
    dimensions = []
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda *given: dimensions.append(np.ndim(read(*given))) or read(*given)
    )
    oq.plot(sweep / "omega=1")
    assert max(dimensions) == 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", DRIVEN_KINDS)
def test_every_kind_is_drawn_of_a_sweep(kind, sweep, here, oqcet):
    name = "figure.gif" if kind == "movie" else "figure.png"
    assert not oqcet(f"plot {sweep} --kind {kind} -o {name}").err
    with Image.open(here / name) as image:
        assert image.n_frames == (5 if kind == "movie" else 1) and np.ptp(image.convert("L")) > 200


@pytest.mark.slow
def test_a_weak_wave_is_drawn_beside_its_linear_response(here, oqcet):
    gas = {"hopping": 1, "U": 3}
    state = {"temperature": 4, "density": 0.8}
    response = {
        "model": gas | state | {"size": 96},
        "equilibrium": {"size": 4, "target_error": 2e-3},
        "clusters": {"shape": "torus10", "vectors": 24},
        "spectrum": {"q": [[8, 0]], "eta": 0, "omega": [0, 1]},
    }
    oq.run_direct(oq.make_config(response), "torus", quiet=True)
    wave = {
        "model": gas | {"size": [12, 48]},
        "start": state | {"potential": "0.1 * cos(pi * x / 6)"},
        "time": {"end": 8},
    }
    result = oq.run_drive(oq.make_config(wave), "wave", quiet=True)
    driven, linear = oq.plot(result, "decay", linear="torus").axes[0].lines[:2]
    assert abs(driven.get_ydata() - np.interp(result.time, *linear.get_data())).max() < 0.1  # as the manual says
    assert driven.get_ydata().min() < 0.1

    oq.run_drive(oq.make_config(wave, {"model.size": [6, 8], "time.end": 0.25}), "short", quiet=True)
    assert "no decay at the wavelength 6" in oqcet("plot short --kind decay --linear torus", code=2).err


def test_a_figure_that_cannot_be_drawn_is_refused(sweep, here, oqcet, monkeypatch):
    shutil.copytree(sweep / "omega=1", "out")
    oqcet("run input.toml -o response")
    monkeypatch.setenv("PATH", "")
    for line, words in {
        "plot out --kind map --field dubble": "Did you mean double?",
        "plot out --kind map --times 7": "reach from t = 0 to 1; got 7",
        "plot out --kind spectrum": "for a driven lattice, kind must be one of",
        "plot out --kind trend": "several results",
        "plot out --kind movie -o movie.mp4": "needs the program ffmpeg",
        "plot out response": "one kind of result",
        "export out --curve spectrum": "curve must be one of time, trend",
    }.items():
        assert words in oqcet(line, code=2).err
    assert "--eta" in oqcet("plot out --kind cut --eta 1 -o cut.png").err
