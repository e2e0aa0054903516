import csv
import json
from itertools import pairwise

import h5py
import numpy as np
import pytest
from support import contents

import oqcet_mpi
from oqcet_mpi import Result
from oqcet_mpi.basics import report
from oqcet_mpi.compiler import cache as compiler_cache
from oqcet_mpi.workflows import stepping


def test_a_run_says_its_plan_its_progress_and_its_drifts(here, oqcet):
    plan = oqcet("run input.toml -o out --dry-run").out
    assert "MB a rank" in plan
    assert not (here / "out").exists()
    said = oqcet("run input.toml -o out").out
    assert said.startswith(plan)
    assert all(word in said for word in (" left\n", "charge drift", "energy drift", "mismatch"))
    assert "\r" not in said


def test_the_files_hold_what_scripts_rely_on(here, oqcet):
    oqcet("run input.toml -o out --set probe.protocol=A --set model.size=[8,6]")
    assert "f-sum rule" in oqcet("spectrum out --eta 0.5 --compare --omega 0 3 31").out
    shapes = {
        "equilibrium": {"X": (8, 6), "d": (), "mu": ()},
        "response": {"time": (21,), "q": (48, 2), "chi": (21, 48), "delta_n": (21, 48), "energy": (21,)},
        "spectrum": {"omega": (31,), "q": (48, 2), "chi": (31, 48), "references/rpa": (31, 48)},
    }
    for name, datasets in shapes.items():
        with h5py.File(f"out/{name}.h5") as file:
            assert {key: file[key].shape for key in datasets} == datasets
            assert {"format_version", "code_version", "ranks", "mpi_library"} <= set(file.attrs)
            assert json.loads(file.attrs["config"])["model"]["U"] == 1.875
            assert all(len(axis) == 1 for key in datasets if key not in ("time", "omega") for axis in file[key].dims)
    assert np.iscomplexobj(contents("out/spectrum.h5")["chi"])


@pytest.mark.parametrize("kind", ["overview", "time", "spectrum", "map", "density", "diagnostics"])
@pytest.mark.slow
def test_every_kind_of_plot_is_written_with_labelled_axes(here, oqcet, kind):
    oqcet("run input.toml -o out --set probe.protocol=A")
    oqcet(f"plot out --kind {kind} --compare")
    assert (here / f"out/{kind}.png").read_bytes().startswith(b"\x89PNG")
    assert (here / f"out/{kind}.pdf").read_bytes().startswith(b"%PDF")
    axes = oqcet_mpi.plot("out", kind).axes[0]
    assert "[" in axes.get_xlabel() + axes.get_ylabel()


def test_several_results_are_told_apart_and_labels_stay_text(here, oqcet):
    oqcet("run input.toml -o a")
    oqcet("run input.toml -o b --set clusters.bath=linear")
    lines = oqcet_mpi.plot(["a", "b"], "time").axes[0].lines[:2]
    assert [line.get_label() for line in lines] == ["lindblad", "linear"]
    assert np.array_equal(lines[1].get_ydata(), Result("b").chi[:, 0])
    oqcet("plot a b -o both.png --label $\\broken{$ --label _hidden")
    assert (here / "both.png").exists()


def test_a_folder_name_stays_text_in_a_csv_file(here, oqcet):
    for name in ("=1+1", "b"):
        oqcet(f"run input.toml -o {name}")
    oqcet("transport =1+1 b -o table")
    with open("table/transport.csv") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["'=1+1", "b"]


def test_energies_in_units_of_the_hopping_and_a_frequency_range(here, oqcet):
    oqcet("run input.toml -o out --set probe.protocol=A")
    given, scaled = (
        oqcet_mpi.plot("out", q=[(2, 0)], **options).axes
        for options in ({"omega_range": (0.5, 1)}, {"omega_range": (2, 4), "units": "hopping"})
    )
    assert (scaled[1].get_xlim(), scaled[1].get_xlabel()[-3:]) == ((2, 4), "[J]")
    assert np.allclose(scaled[0].lines[0].get_xdata() * 4, given[0].lines[0].get_xdata())
    assert np.allclose(scaled[1].lines[0].get_xydata(), given[1].lines[0].get_xydata() * [4, 0.25])
    assert "lower first" in oqcet("plot out --omega-range 2 1", code=2).err


def test_figures_say_what_they_show_and_do_not_overprint(here, oqcet):
    oqcet("run input.toml -o out --set probe.protocol=A --set model.size=16")
    assert oqcet_mpi.plot("out", q=[(2, 0)], references=True).axes[0].lines[0].get_label() == "OQCET, λ = 8"
    assert oqcet_mpi.plot("out", "map", eta=0.3).axes[0].get_title("right") == "η = 0.3"
    figure = oqcet_mpi.plot("out", "density")
    figure.savefig("density.png")
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(left.x1 <= right.x0 for left, right in pairwise(boxes))
    assert all(tick == round(tick) for axes in figure.axes for tick in axes.get_xticks())


def test_results_go_into_xarray_and_csv(here, oqcet):
    oqcet("run input.toml -o out --set probe.protocol=A")
    oqcet("direct input.toml -o d --set spectrum.q=G-X-M-G --set clusters.bath=linear --set clusters.damping=auto")
    series, spectrum = Result("out").to_xarray(), Result("d").spectrum()
    assert np.array_equal(series.chi.sel(mx=2).sel(my=7), Result("out").at((2, 7)))
    assert (series.qy.sel(mx=2).sel(my=7), series.time.units) == (-np.pi / 4, "1/(4J)")
    data = Result("d").to_xarray()
    assert np.array_equal(data.chi, spectrum.chi)
    assert (data.chi.dtype, data.chi.long_name, data.dc) == (complex, "charge response", spectrum.dc)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in data.variables.values())

    def exported(line, name):
        oqcet(f"export {line}")
        return np.genfromtxt(name, delimiter=",", names=True)

    assert np.allclose(exported("out --q 2 7", "out/time.csv")["chi"], Result("out").at((2, 7)), 1e-9, 0)
    table = exported("d --q 4 4 --q 1 0 -o two.csv", "two.csv")
    assert np.allclose(table["im_chi"][table["mx"] == 1], spectrum.at((1, 0)).imag, 1e-9, 0)
    assert np.allclose(
        exported("d --curve conductivity", "d/conductivity.csv")["re_sigma"], spectrum.sigma.real, 1e-9, 0
    )
    assert len(exported("out --curve spectrum --q 1 0 --eta 1 --omega 0 1 5", "out/spectrum.csv")) == 5


def test_init_writes_each_example_and_replaces_nothing(here, oqcet):
    names = [line.split()[0] for line in oqcet("init").out.splitlines()[1:]]
    assert {"demo", "resistivity", "cuprate", "array.slurm"} <= set(names)
    for number, name in enumerate(names):
        oqcet(f"init {name} -o {number}.txt")
        assert (here / f"{number}.txt").read_text().startswith("#")
    assert "--overwrite" in oqcet("init demo -o input.toml", code=2).err
    assert "Did you mean demo" in oqcet("init dmeo", code=2).err
    assert "oqcet keys" in oqcet("run --help").out
    assert "time.engine" in oqcet("keys").out


def test_the_first_minutes_are_explained(here, oqcet, monkeypatch, capsys):
    monkeypatch.setattr(stepping, "warm_up", lambda _: [listener() for listener in compiler_cache.listeners * 2])
    assert oqcet("run input.toml -o out").out.count("Compiling the inner loops") == 1
    monkeypatch.setattr(report, "FIRST_LINE", 0)
    with report.Reporter().progress("work") as update:
        update(0.001, "begun")
    assert capsys.readouterr().out == "  work   0%  begun\n"


def test_every_public_name_exists():
    assert all(getattr(oqcet_mpi, name) is not None for name in oqcet_mpi.__all__)
