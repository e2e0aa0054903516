import json
import re

import numpy as np
import pytest
from support import identical, sets

from oqcet_mpi import Result
from oqcet_mpi.storage.manifest import member_folders
from oqcet_mpi.workflows import equilibrium

SWEEP = "sweep input.toml -o out --set probe.wavelength=[4,8]"


def statuses():
    with open("out/sweep.json") as file:
        return [member["status"].partition(":")[0] for member in json.load(file)["members"]]


@pytest.mark.slow
def test_each_equilibrium_is_found_once_and_members_are_ordinary_runs(here, oqcet, monkeypatch):
    solved, solver = [], equilibrium.sample
    monkeypatch.setattr(equilibrium, "sample", lambda config, *rest: solved.append(1) or solver(config, *rest))
    settings = "equilibrium.source=ctint equilibrium.size=2 equilibrium.max_sweeps=64 model.mu=0.4"
    settings = [f"--set={item}" for item in settings.split()]
    oqcet(f"{SWEEP} --set model.temperature=[0.5,1] --set sweep.model.size=[8,16]", *settings)
    oqcet(f"{SWEEP} --set model.temperature=[0.5,1] --set sweep.model.size=[24,8,16] --resume", *settings)
    assert (len(solved), statuses()) == (2, ["complete"] * 12)
    oqcet("run input.toml -o alone --set model.size=16", *settings)
    assert np.allclose(Result("alone").chi, Result("out/size=16,temperature=0.5,wavelength=4").chi, 0, 1e-12)
    assert "Monte Carlo" in oqcet("transport", *here.glob("out/size=16*wavelength=8"), "-o", "out").out
    assert (here / "out/trends.png").exists()


def test_a_sweep_resumes_where_it_stopped(here, oqcet):
    oqcet(f"{SWEEP} --set checkpoint.wall_time=1e-6", code=75)
    assert statuses() == ["waiting"] * 2
    assert "--resume" in oqcet(SWEEP, code=2).err
    oqcet("run input.toml -o out/wavelength=4 --resume --set checkpoint.wall_time=1e-6", code=75)
    oqcet(f"{SWEEP} --resume")
    assert "Resuming" in (here / "out/wavelength=4/log.txt").read_text()
    oqcet("run input.toml -o whole")
    assert identical("out/wavelength=4/response.h5", "whole/response.h5")
    before = (here / "out/wavelength=8/response.h5").stat().st_mtime_ns
    oqcet(f"{SWEEP} --resume --set probe.wavelength=[2,4,8]")
    assert (statuses(), (here / "out/wavelength=8/response.h5").stat().st_mtime_ns) == (["complete"] * 3, before)
    assert "model.U was" in oqcet(f"{SWEEP} --resume --set model.U=1.5", code=2).err
    oqcet(f"{SWEEP} --overwrite --set model.U=1.5")
    assert Result("out/wavelength=8").config.model.U == 1.5


def test_other_lists_keep_the_finished_members_of_the_same_model(here, oqcet):
    def listed():
        return sorted(folder.name for folder in member_folders(here / "out"))

    line = "sweep input.toml -o out --resume --set"
    oqcet(f"{line} model.temperature=[0.5,0.6]")
    oqcet(f"{line} model.temperature=[0.6,0.7]")
    assert listed() == ["temperature=0.5", "temperature=0.6", "temperature=0.7"]
    assert "another model.U" in oqcet(f"{line} model.temperature=[0.8] --set model.U=1.5").err
    assert listed() == ["temperature=0.8"]
    (here / "out/temperature=0.5/notes.txt").write_text("mine")
    oqcet("sweep input.toml -o out --overwrite --set model.temperature=[0.9]")
    left = {path.relative_to(here / "out").as_posix() for path in here.glob("out/temperature=0.[5-8]/[!.]*")}
    assert left == {"temperature=0.5/notes.txt"}
    assert not (here / "out/temperature=0.8").exists()


@pytest.mark.parametrize(
    "again",
    [
        "sweep input.toml -o out --set model.U=[1.5] --keep-equilibrium",
        "direct input.toml -o out/U=1.5 --set model.U=1.5 --overwrite",
    ],
)
def test_tables_of_old_results_move_aside_and_a_users_own_stay(here, oqcet, again):
    grid = sets("spectrum.eta=0.3 spectrum.omega={stop=3,count=7}")
    first = "sweep input.toml -o out --solver direct --set model.U=[1.5] --resume"
    oqcet(first, *grid)
    for folder in ("out", "out/U=1.5"):
        oqcet(f"export {folder}")
    (here / "out/transport.csv").write_text("label,T\n")
    (here / "out/decay.csv").write_text("time,amplitude\n")
    oqcet(first, *grid)
    assert len(list(here.glob("out/*.csv"))) == 3
    oqcet(again.replace("sweep", "sweep --solver direct"), *grid, "--set=spectrum.eta=0.4")
    assert [path.name for path in [*here.glob("out/*.csv"), *here.glob("out/U=1.5/*.csv")]] == ["decay.csv"]
    assert (here / "out/earlier-1/transport.csv").exists()


def test_a_dry_run_gives_the_time_and_the_memory(here, oqcet):
    said = oqcet(f"{SWEEP} --dry-run").out
    assert re.search(r"time +about \d.*\n *memory +\d+ MB", said)
    assert not (here / "out").exists()


def test_it_goes_on_past_failed_members_and_reports_them(here, oqcet):
    said = oqcet(f"{SWEEP} --set probe.wavelength=[3,4] --set equilibrium.d=[0.9,0.04]", code=1).err
    assert statuses() == ["failed", "failed", "failed", "complete"]
    assert all(words in said for words in ("3 of the 4", "probe.wavelength must fit", "equilibrium.d must be"))
    oqcet("plot out")


def test_input_that_suits_no_member_is_bad_input(here, oqcet):
    assert "model.U" in oqcet(f"{SWEEP} --set model.U=nan", code=2).err
    assert not (here / "out").exists()


def test_a_sweep_of_the_direct_solver(here, oqcet):
    oqcet("sweep input.toml -o out --solver direct --set clusters.bath=linear --set spectrum.eta=[0.1,0.2]")
    assert Result("out/eta=0.2").spectrum().eta[0] == 0.2
    oqcet("plot out")
