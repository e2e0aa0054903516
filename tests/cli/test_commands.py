import csv
import json

import h5py
import numpy as np
import pytest
from support import contents

import oqcet_mpi
from oqcet_mpi import Result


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


def test_every_public_name_exists():
    assert all(getattr(oqcet_mpi, name) is not None for name in oqcet_mpi.__all__)
