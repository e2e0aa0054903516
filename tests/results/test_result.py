"""A Result keeps giving what it was returned for, and takes the forms in which scripts ask."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import sets

import oqcet_mpi
from oqcet_mpi import InputError, Result, StorageError, load_config, make_config, run, run_direct

TORUS = {"clusters.shape": "torus5", "clusters.vectors": 8, "spectrum": {"q": [1, 0], "omega": {"stop": 1, "count": 2}}}


@pytest.mark.slow
def test_results_of_one_folder_keep_their_own_memory_times(here):
    configs = [load_config("input.toml", TORUS | {"clusters.memory_time": tau}) for tau in (6, 5, 4)]
    results, truth = [], []
    for config in configs:
        results.append(run_direct(config, "out", resume=True, quiet=True))
        truth.append(Result("out").dc)
    assert len(set(truth)) == 3
    assert [result.dc for result in results] == truth
    assert [result.config.clusters.memory_time for result in results] == [6, 5, 4]
    assert [row.dc_conductivity for row in oqcet_mpi.transport(results)] == truth


@pytest.mark.parametrize("solve", [run, run_direct])
def test_a_result_that_was_overwritten_says_so(here, solve):
    first = solve(load_config("input.toml"), "out", quiet=True)
    solve(load_config("input.toml", {"model.U": 1.5}), "out", overwrite=True, quiet=True)
    for ask in (lambda: first.config, lambda: first.equilibrium, first.spectrum):
        with pytest.raises(StorageError, match="overwritten"):
            ask()


def test_a_run_stays_what_it_was_when_it_is_extended_set_aside_or_left_behind(here):
    short = run(load_config("input.toml", {"time.end": 1}), "out", quiet=True)
    long = run(load_config("input.toml"), "out", resume=True, quiet=True)
    density = Result("out").density(1.0)
    run(load_config("input.toml", {"probe.wavelength": 8}), "out", keep_equilibrium=True, quiet=True)
    os.chdir("out")
    assert (short.time[-1], short.config.time.end, long.time[-1]) == (1, 1, 4)
    assert np.array_equal(short.density(1.0), density)
    assert long.q.tolist() == [[2, 0]]


def test_the_members_of_a_sweep_say_when_they_are_gone(here):
    (first,) = oqcet_mpi.sweep("input.toml", "out", quiet=True)
    oqcet_mpi.sweep("input.toml", "out", overrides={"model.U": 1.5}, overwrite=True, quiet=True)
    with pytest.raises(StorageError):
        first.spectrum()


@pytest.mark.parametrize("overrides", [{"model.U": 3}, {"model": {"u": np.int64(3)}}, "model.U=3", ["model.U=3"]])
def test_overrides_may_be_a_mapping_or_text(here, overrides):
    base, changed = load_config("input.toml"), load_config("input.toml", ["model.U=3.0"])
    assert changed.model.U == 3
    assert make_config(base.to_dict(), overrides) == make_config(base, overrides) == changed
    assert load_config("input.toml", overrides) == changed


def test_a_mapping_may_sweep_and_may_name_a_path(here):
    results = oqcet_mpi.sweep("input.toml", "out", overrides={"model.U": (1, 2)}, quiet=True)
    assert [result.config.model.U for result in results] == [1, 2]
    config = load_config("input.toml", {"equilibrium.source": "file", "equilibrium.path": Path("out")})
    assert config.equilibrium.path == str(here / "out")


def test_a_mirror_image_of_a_stored_wave_vector_serves(here, oqcet):
    case = sets("spectrum.omega={stop=1,count=5} spectrum.eta=0.5")
    oqcet("direct input.toml -o path --set spectrum.q=G-X-M-G", *case)
    oqcet("direct input.toml -o own --set spectrum.q=[[1,4],[5,0]]", *case)
    mirrored, own = Result("path").spectrum(q=[(1, 4), (-3, 0)]), Result("own").spectrum()
    assert mirrored.q.tolist() == own.q.tolist()
    assert mirrored.chi == pytest.approx(own.chi, rel=1e-12)
    assert np.array_equal(Result("path").spectrum().at((1, 4)), mirrored.chi[:, 0])
    oqcet("export path --q 1 4")
    assert ",1,4," in Path("path/spectrum.csv").read_text()
    oqcet("run input.toml -o run")
    assert np.array_equal(Result("run").at((0, -2)), Result("run").at((2, 0)))


def test_no_diagonal_mirror_serves_an_anisotropic_state(here, oqcet):
    oqcet("direct input.toml -o out --set spectrum.q=[1,0] --set equilibrium.X=[[0.415,0.07],[0.05]]")
    with pytest.raises(InputError, match="nor is a mirror image"):
        Result("out").spectrum(q=[(0, 1)])
