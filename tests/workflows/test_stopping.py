"""Every long phase shows progress, stops within seconds, and resumes to the unbroken result."""

import itertools
import os
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import contents, finish, identical, miss, sets, start, wait_until

from oqcet_mpi import Result
from oqcet_mpi.basics import report
from oqcet_mpi.cli.main import main
from oqcet_mpi.direct.ranks import WorkingRanks
from oqcet_mpi.equilibrium.ctint import solver
from oqcet_mpi.parallel import clock, ram

COLD = "equilibrium input.toml -o out --resume " + " ".join(
    sets("equilibrium.source=ctint model.temperature=0.1 model.density=1")
)
SAMPLED = (
    "equilibrium.source=ctint equilibrium.size=2 equilibrium.chains=8 equilibrium.max_sweeps=64 model.density=0.83"
)


@pytest.fixture
def interrupt(monkeypatch):
    """Makes a real signal come at every so many votes, or once the direct solver has the entry `when`."""
    concerns, tick = clock.Clock.concerns, WorkingRanks.tick

    def arrange(period=10**9, when=None):
        votes = itertools.count(1)

        def counted(self, failed):
            if next(votes) % period == 0:
                signal.raise_signal(signal.SIGUSR1)
            return concerns(self, failed)

        def watched(self, *arguments):
            if when in self.finished.kept or when in self.finished.sums:
                signal.raise_signal(signal.SIGUSR1)
            tick(self, *arguments)

        monkeypatch.setattr(clock, "TICK", 0)
        monkeypatch.setattr(clock.Clock, "concerns", counted)
        monkeypatch.setattr(WorkingRanks, "tick", watched)

    return arrange


def until_done(line, *more):
    """How often the command was stopped."""
    for stops in range(40):
        if (code := main([*line.split(), *more])) != 75:
            assert code == 0
            return stops
    raise AssertionError("it makes no progress")


def discarded():
    with h5py.File("out/montecarlo.h5") as file:
        assert not any(len(chain["history"]) for chain in file["chains"].values())
        return sum(chain.attrs["discarded"] for chain in file["chains"].values())


def test_thermalisation_heeds_the_budgets_and_keeps_its_work(here, oqcet, monkeypatch):
    monkeypatch.setattr(report, "FIRST_LINE", 0)
    monkeypatch.setattr(clock, "LEAST_WORK", 0.3)
    assert "thermalising" in oqcet(f"{COLD} --set checkpoint.wall_time=0.3", code=75).out
    before = discarded()
    assert "Raise it" in oqcet(f"{COLD} --set equilibrium.max_seconds=0.1", code=75).err
    assert 0 < before < discarded()


@pytest.mark.slow
def test_a_signal_to_one_of_two_ranks_stops_thermalisation(here):
    job = start(f"oqcet {COLD}", ranks=2)
    wait_until(lambda: Path("out/.lock").exists() and Path("out/.lock").read_text().strip(), job)
    os.kill(int(Path("out/.lock").read_text().split()[1]), signal.SIGINT)
    assert "SIGINT ended the Monte Carlo run" in finish(job, code=75)[1]
    assert discarded() > 0


def test_tuning_mu_shows_its_progress(here, oqcet, monkeypatch):
    monkeypatch.setattr(report, "FIRST_LINE", 0)
    monkeypatch.setattr(report, "LOG_INTERVAL", 0)
    said = oqcet("equilibrium input.toml -o out", *sets(SAMPLED)).out
    assert "tuning μ, round 2, 50% of this round" in said


def test_sampling_stopped_inside_its_rounds_gives_the_same_bits(here, oqcet, interrupt, monkeypatch):
    oqcet("equilibrium input.toml -o whole", *sets(SAMPLED))
    make = solver.Sampler
    monkeypatch.setattr(solver, "Sampler", lambda *arguments: setattr(made := make(*arguments), "piece", 12) or made)
    interrupt(37)
    assert until_done("equilibrium input.toml -o split --resume", *sets(SAMPLED)) > 5
    assert identical("whole/equilibrium.h5", "split/equilibrium.h5")


@pytest.mark.slow
def test_the_direct_solver_resumes_in_each_of_its_phases(here, oqcet, interrupt):
    case = sets("clusters.shape=2x2 clusters.bath=linear clusters.initial_state=thermal model.size=12 spectrum.q=all")
    case += sets("spectrum.omega={stop=3,count=9} clusters.damping=0.2")
    oqcet("direct input.toml -o whole", *case)
    saved = []
    for phase in ("kept/cluster 0 gamma", "sums/cluster 0 (1, 1)", "sums/wave vectors"):
        interrupt(when=phase.partition("/")[2])
        oqcet("direct input.toml -o split --resume", *case, code=75)
        saved.append(phase in contents("split/direct.h5"))
    assert saved == [True] * 3
    assert "spectrum.eta was" in oqcet("direct input.toml -o split --resume --set spectrum.eta=1", *case, code=2).err
    interrupt()
    assert "Resuming" in oqcet("direct input.toml -o split --resume", *case).out
    whole, split = Result("whole").spectrum(), Result("split").spectrum()
    assert max(miss(split.chi, whole.chi), miss(split.sigma, whole.sigma)) < 1e-10
    assert not Path("split/direct.h5").exists()


def test_the_direct_solver_heeds_the_budget(here, oqcet, monkeypatch):
    monkeypatch.setattr(clock, "LEAST_WORK", 0)
    monkeypatch.setattr(clock, "TICK", 0)
    line = "direct input.toml -o out --resume --set clusters.bath=linear"
    assert "wall-time budget" in oqcet(f"{line} --set checkpoint.wall_time=1e-9", code=75).err
    oqcet(line)
    assert Result("out").status == "complete"


@pytest.mark.parametrize("command", ["run", "direct"])
def test_a_band_checks_its_memory(here, oqcet, monkeypatch, command):
    oqcet(f"{command} input.toml -o out --set clusters.bath=linear", *sets(SAMPLED))
    monkeypatch.setattr(ram, "_limits", lambda: [1e6])
    assert "memory" in oqcet("band out --resamples 2", code=2).err


def test_a_band_heeds_slurms_end_time(here, oqcet, monkeypatch):
    oqcet("run input.toml -o out", *sets(SAMPLED))
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 50))
    monkeypatch.setattr(clock, "SLOW_DISK", 1e-9)  # so that no checkpoint fits into that
    assert "wall-time budget" in oqcet("band out --resamples 2", code=75).err


@pytest.mark.slow
def test_a_band_stops_inside_a_resample_and_goes_on(here, oqcet, interrupt):
    oqcet("run input.toml -o whole", *sets(SAMPLED))
    shutil.copytree("whole", "split")
    oqcet("band whole --resamples 2")
    said = oqcet("band split --resamples 2 --set checkpoint.wall_time=1e-9", code=75).err
    assert "wall-time budget ended resample 1" in said
    assert "model.U was" in oqcet("band split --set model.U=1", code=2).err
    interrupt(25)
    assert until_done("band split --resamples 2") == 3
    assert np.array_equal(Result("split").error, Result("whole").error)
    assert not Path("split/resamples").exists()
