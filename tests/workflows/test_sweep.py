import json

import numpy as np
import pytest
from support import identical

from oqcet_mpi import Result
from oqcet_mpi.workflows import starting_state

SWEEP = "sweep input.toml -o out --set probe.wavelength=[4,8]"


def statuses():
    with open("out/sweep.json") as file:
        return [member["status"].partition(":")[0] for member in json.load(file)["members"]]


@pytest.mark.slow
def test_each_equilibrium_is_found_once_and_members_are_ordinary_runs(here, oqcet, monkeypatch):
    solved, solver = [], starting_state.sample
    monkeypatch.setattr(starting_state, "sample", lambda config, *rest: solved.append(1) or solver(config, *rest))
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
