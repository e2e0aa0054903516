"""What goes wrong around a launcher, with real processes."""

import os
import pty
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from support import LAUNCHER, finish, miss, sets, start, wait_until
from threadpoolctl import threadpool_limits

from oqcet_mpi import Result, RunStopped
from oqcet_mpi.basics import launch
from oqcet_mpi.basics.launch import THREAD_VARIABLES
from oqcet_mpi.parallel import clock
from oqcet_mpi.parallel.atomics import fence
from oqcet_mpi.parallel.signals import StopRequest
from oqcet_mpi.parallel.warm_up import warm_up_in_turn
from oqcet_mpi.parallel.world import world

RUN = "oqcet run input.toml -o out --resume --set clusters.bath=linear"
ENDLESS = f"{RUN} --set time.end=1e5 --set checkpoint.every_seconds=0.2"
FAULTY = """
import sys
from oqcet_mpi.cli.main import main
from oqcet_mpi.evolution.system import System
from oqcet_mpi.parallel import abort

def kick(self):
    if self.comm.rank > 0:
        raise ZeroDivisionError("on one rank")

abort.PATIENCE = 1.0
System.kick = kick
sys.exit(main())
"""


@pytest.mark.slow
def test_an_error_on_some_ranks_ends_the_job_with_one_message(here):
    (here / "faulty.py").write_text(FAULTY)
    _, err = finish(start([sys.executable, "faulty.py", *RUN.split()[1:]], ranks=3), code=1)
    assert err.count("oqcet: error") == 1
    assert "rank 1" in err


@pytest.mark.parametrize(("command", "victim"), [("doctor", "writers.together"), (RUN[6:], "writers.runs")])
@pytest.mark.slow
def test_no_clean_up_waits_for_a_rank_that_failed_alone(here, command, victim):
    """The others are then inside a collective call: for `runs`, a write through MPI-IO."""
    script = f"""
import sys
from oqcet_mpi.cli.main import main
from oqcet_mpi.parallel import abort
from oqcet_mpi.parallel.world import world
from oqcet_mpi.storage import writers

abort.PATIENCE = 0.3
if world().rank == {int(victim.endswith("together"))}:
    {victim} = lambda *_: 1 / 0
sys.exit(main())
"""
    assert "ZeroDivisionError" in finish(start([sys.executable, "-c", script, *command.split()], ranks=2), code=1)[1]


def test_bad_input_on_several_ranks_gives_one_message(here):
    _, err = finish(start(f"{RUN} --set model.U=nan", ranks=3), code=2)
    assert err.count("oqcet: error") == 1
    assert "Traceback" not in err


def test_a_launcher_of_another_mpi_is_refused(here, oqcet, monkeypatch):
    monkeypatch.setenv("MV2_COMM_WORLD_SIZE", "4")
    monkeypatch.setenv("MV2_COMM_WORLD_RANK", "0")
    assert "started 4 processes, but MPI sees 1" in oqcet("run input.toml -o out", code=2).err
    assert "FAIL  launcher" in oqcet("doctor", code=1).out


def test_a_shell_from_srun_is_no_launcher(here, oqcet, monkeypatch):
    oqcet("run input.toml -o out")
    for name, value in {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 0, "SLURM_TASK_PID": os.getppid()}.items():
        monkeypatch.setenv(name, str(value))
    oqcet("spectrum out")
    assert "different MPI libraries" in oqcet("run input.toml -o out --resume", code=2).err
    monkeypatch.setenv("SLURM_PTY_PORT", "40405")
    oqcet("run input.toml -o out --resume")
    monkeypatch.setenv("SLURM_TASK_PID", str(os.getpid()))  # started by another srun, typed into that shell
    oqcet("run input.toml -o out --resume", code=2)


def test_crays_launcher_is_recognised(here, oqcet, monkeypatch):
    monkeypatch.setenv("PALS_RANKID", "3")
    assert oqcet("run input.toml -o out") == oqcet("spectrum nowhere") == ("", "")
    monkeypatch.setenv("PALS_RANKID", "0")
    monkeypatch.setenv("PALS_LOCAL_SIZE", "4")
    assert "started 4 processes" in oqcet("run input.toml -o out", code=2).err
    assert not (here / "out").exists()


def test_slurms_cray_plugin_is_no_mpiexec(monkeypatch):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "PALS_RANKID": "0", "PALS_LOCAL_RANKID": "0"}
    for name, value in step.items():
        monkeypatch.setenv(name, value)
    assert launch.under_srun()
    assert launch.launched_as() == (4, 0)
    monkeypatch.setenv("SLURM_PTY_PORT", "40405")
    monkeypatch.setenv("SLURM_TASK_PID", str(os.getppid()))
    assert launch.alone_in_step()
    assert launch.launched_as() is None
    monkeypatch.setenv("PALS_LOCAL_SIZE", "2")  # Cray's own mpiexec, typed into that shell
    assert launch.launched_as() == (2, 0)


def test_the_plugin_that_a_step_leaves_behind_is_not_the_users_choice(here):
    (here / "srun").write_text("#!/bin/sh\necho none pmi2 pmix\n")
    (here / "srun").chmod(0o755)
    environment = {"PATH": f"{here}:{LAUNCHER['PATH']}", "SLURM_MPI_TYPE": "none"}
    assert finish(start("oqcet launcher", **environment))[0] == "srun\n"
    from_a_step = {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "1"}
    assert finish(start("oqcet launcher", **environment, **from_a_step))[0].startswith("srun --mpi=pmi")


@pytest.mark.parametrize(("given", "threads"), [({}, 1), ({"OMP_NUM_THREADS": "2"}, min(2, os.cpu_count()))])
def test_a_rank_has_one_thread_unless_told_otherwise(here, given, threads):
    out, _ = finish(start("oqcet doctor", ranks=2, **dict.fromkeys(THREAD_VARIABLES) | given))
    assert f"{threads} for each of 2 ranks" in out
    assert all(word in out for word in ("MPI library", "matches", "parallel HDF5", "ok    trial write"))


def test_the_doctor_names_a_folder_that_cannot_be_written(here, oqcet):
    said = oqcet("doctor input.toml/below", code=1).out
    assert "FAIL  trial write" in said
    assert "Remedy" in said


def test_loops_work_without_a_cache():
    from oqcet_mpi.compiler.decorators import compiled

    space = {}
    exec("def double(x): return 2 * x", space)  # it has no file, so numba finds no place for a cache
    assert compiled(space["double"])(21) == 42


def test_rank_zero_compiles_before_the_others(here):
    script = """
import time
from pathlib import Path
from oqcet_mpi.parallel.warm_up import warm_up_in_turn
from oqcet_mpi.parallel.world import world
def warm_up():
    assert Path("cache-0").exists() == (world().rank > 0)
    time.sleep(0.2)
    Path(f"cache-{world().rank}").touch()
warm_up_in_turn(world(), warm_up)
assert len(list(Path().glob("cache-*"))) == 2
"""
    finish(start([sys.executable, "-c", script], ranks=2))


@pytest.mark.mpi(min_size=2)
def test_two_ranks_each_compile_one_part_before_any_rank_needs_both():
    comm, calls = world(), []
    warm_up_in_turn(comm, lambda: calls.append("walk"), lambda: calls.append("stencil"))
    assert comm.allgather(calls)[:2] == [["walk", "stencil"], ["stencil", "walk"]]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
@pytest.mark.slow
def test_a_signal_to_one_rank_stops_all_with_a_checkpoint(here, oqcet, number):
    job = start(ENDLESS, ranks=2)
    wait_until((here / "out/response.h5").exists, job)
    os.kill(int((here / "out/.lock").read_text().split()[1]), number)
    assert number.name in finish(job, code=75)[1]
    assert Result("out").status == "unfinished"
    assert "unfinished" in oqcet("spectrum out").err
    end = Result("out").time[-1] + 1
    for folder in ("out", "whole"):
        oqcet(f"{RUN.removeprefix('oqcet')} -o {folder} --set time.end={end}")
    assert miss(Result("out").chi, Result("whole").chi) < 1e-12


@pytest.mark.slow
def test_slurms_end_time_is_a_budget_even_if_no_signal_arrives(here):
    job = start(f"{RUN} --set time.end=1e5", ranks=2, SLURM_JOB_END_TIME=str(int(time.time()) + 4))
    assert "wall-time budget" in finish(job, code=75)[1]
    assert len(list(Path("out").glob("checkpoint-*"))) == 1


@pytest.mark.slow
def test_a_live_job_holds_its_folder_and_a_dead_one_does_not(here, oqcet, monkeypatch):
    monkeypatch.setattr("oqcet_mpi.storage.lock.PATIENCE", 0.3)
    job = start(ENDLESS)
    try:
        wait_until((here / "out/response.h5").exists, job)
        assert f"another job (process {job.pid}" in oqcet(ENDLESS.removeprefix("oqcet"), code=2).err
    finally:
        job.kill()
        job.communicate()
    assert "Resuming" in oqcet(f"{RUN.removeprefix('oqcet')} --set time.end={Result('out').time[-1] + 1}").out


def test_a_terminal_gets_a_bar(here):
    ours, theirs = pty.openpty()
    subprocess.run(RUN.split(), stdout=theirs, env=os.environ | LAUNCHER, check=True, timeout=100)
    os.close(theirs)
    shown = b""
    while b"response.h5" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    assert b"\revolving" in shown


@pytest.mark.parametrize("given", [{}, {"MKL_NUM_THREADS": "1"}])
def test_the_library_that_numpy_has_loaded_gets_one_thread(given):
    script = "import numpy, oqcet_mpi, scipy.linalg, threadpoolctl as t\n"
    script += "print({p['num_threads'] for p in t.threadpool_info()})"
    environment = dict.fromkeys(THREAD_VARIABLES) | given | {"PMI_SIZE": "2", "PMI_RANK": "0"}
    assert finish(start([sys.executable, "-c", script], **environment))[0] == "{1}\n"


def test_the_doctor_asks_the_library_for_its_threads(here, oqcet):
    with threadpool_limits(5):
        assert "5 for each of 1 ranks" in oqcet("doctor").out


def test_the_fence_is_one_that_the_processor_must_keep():
    (fresh := numba.njit(fence.py_func))()
    assert "fence seq_cst" in fresh.inspect_llvm(())


@pytest.mark.parametrize("signalled", [False, True])
def test_a_stop_does_not_wait_for_a_library_that_moves_a_reduction_step_by_step(monkeypatch, signalled):
    """Another rank has had the signal, or this one. A reduction takes ten calls of Test, as over many ranks."""

    def reduce(_, flags, __):
        flags[0], steps = signal.SIGUSR1, iter(range(10))
        return SimpleNamespace(Test=lambda: next(steps) == 9, Wait=lambda: None)

    monkeypatch.setattr(clock, "TICK", 1e9 * signalled)
    stop_request = StopRequest(signal.SIGUSR1 * signalled)
    watch = clock.Clock(SimpleNamespace(Iallreduce=reduce), stop_request)
    with pytest.raises(RunStopped):
        watch.tick()


FINE = "spectrum.q=[[1,0],[2,0]] spectrum.omega={stop=3,count=100000} clusters.memory_time=2"
WIDE = "probe.protocol=A parallel.symmetry=false time.end=0.2 clusters.bath=linear"


@pytest.mark.parametrize(
    ("command", "case"),
    [
        ("run", f"{WIDE} model.size=40 parallel.ranks_per_node=1"),
        ("run", f"{WIDE} model.size=128 parallel.ranks_per_node=1 time.engine=chains"),
        ("direct", "model.size=32 clusters.shape=none spectrum.q=all spectrum.omega={stop=3,count=8000}"),
        ("direct", "model.size=64 clusters.shape=torus5 clusters.vectors=24 spectrum.q=all probe.channel=electron"),
        ("direct", f"{FINE} clusters.shape=torus5 clusters.vectors=24 probe.channel=electron"),
        ("direct", f"{FINE} clusters.shape=torus5 clusters.vectors=24"),
    ],
)
@pytest.mark.slow
def test_the_plan_is_near_the_measured_peak(here, command, case):
    out, _ = finish(start(["oqcet", command, "input.toml", "-o", "out", *sets(case)], ranks=2))
    planned, measured = (
        float(size) * 1e3 ** (unit == "G")
        for words in ("a node", "over all ranks")
        for size, unit in re.findall(rf"([\d.]+) ([MG])B {words}", out)
    )
    assert 0.95 * measured < planned < 1.35 * measured
