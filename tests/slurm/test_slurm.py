"""docs/hpc.md under a real scheduler, with the scripts as `oqcet init` writes them.

This process must not start MPI, as `support` does: its children would take themselves for its ranks.
"""

import os
import pty
import re
import shlex
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import h5py
import pytest

from oqcet_mpi import Result

ENDLESS = "--set=time.end=1e6 --set=time.sample_every=10 --set=clusters.bath=linear"


def shell(line, code=0):
    done = subprocess.run(shlex.split(line), capture_output=True, text=True, timeout=100)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def ranks_of(folder):
    with h5py.File(Path(folder, "response.h5")) as file:
        return file.attrs["ranks"]


class Job:
    def __init__(self, line):
        script = next(word for word in line.split() if word.endswith(".slurm"))
        shell(f"oqcet init {script} --overwrite")
        Path("tmp").mkdir(exist_ok=True)
        self.number = shell(f"env TMPDIR={Path('tmp').resolve()} sbatch --parsable --output=log {line}").strip()

    def __getitem__(self, name):
        return re.search(rf"\b{name}=(\S+)", shell(f"scontrol show job {self.number}"))[1]

    @property
    def log(self):
        return Path("log").read_text() if Path("log").exists() else ""

    def wait(self, condition, seconds=60):
        limit = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < limit, self.log
            time.sleep(0.1)

    def end(self):
        """The exit code."""
        self.wait(lambda: self["JobState"] in ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"))
        assert not list(Path("tmp").glob("tmp.*"))
        return int(self["ExitCode"].partition(":")[0])


def endless(script):
    job = Job(f"--ntasks=2 --time=3 {script} input.toml out {ENDLESS}")
    job.wait(lambda: "evolving" in job.log)
    return job


def test_the_commands_of_the_manual(here):
    (here / "my.toml").write_text((here / "input.toml").read_text())
    page = (Path(__file__).parents[2] / "docs/hpc.md").read_text()
    assert "all 2 processes" in shell(re.search(r"^(srun .* doctor) ", page, re.M)[1].replace(".venv/bin/", ""))
    job = Job(
        re.search(r"^sbatch (.* resubmit.slurm my.toml out)", page, re.M)[1].replace("=8", "=2").replace("=128", "=2")
    )
    assert job.end() == 0, job.log
    assert (job["NumTasks"], ranks_of("out")) == ("4", 4)


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_a_plugin_that_does_not_suit_is_named_before_mpi_aborts(here, plugin):
    for command, code in (("doctor", 1), ("run input.toml -o out", 2)):
        said = shell(f"srun --mpi={plugin} -n 2 oqcet {command}", code)
        assert (said.count("srun --mpi=pmix"), "OPAL" in said) == (1, False)


@pytest.mark.parametrize("plugin", ["none", "pmix"])
def test_commands_in_an_interactive_shell_run_as_one_process(here, plugin):
    local = "--mca plm isolated --mca ras ^slurm"  # mpiexec does not know that the node n1 is this machine
    lines = f"oqcet doctor && oqcet run input.toml -o a && mpiexec {local} -n 2 oqcet run input.toml -o b"
    lines += " && srun --overlap --mpi=pmix -n 2 timeout 60 oqcet run input.toml -o c && touch done"
    ours, theirs = pty.openpty()
    command = [
        "srun",
        f"--mpi={plugin}",
        "-N1",
        "-n2",
        "--pty",
        "bash",
        "-c",
        f"((SLURM_PROCID)) || ({lines}) >log 2>&1",
    ]
    subprocess.run(command, stdin=theirs, stdout=theirs, stderr=theirs, timeout=40)
    os.close(ours), os.close(theirs)
    assert Path("done").exists(), Path("log").read_text()
    assert [ranks_of(name) for name in "abc"] == [1, 2, 2]


def test_a_single_task_runs_several_commands(here):
    shell("srun -n 1 --mpi=pmix bash -c 'oqcet run input.toml -o a && oqcet run input.toml -o b'")
    assert Result("b").status == "complete"


def test_the_sbatch_line_sets_the_memory_and_arguments_stay_text(here):
    job = Job("--ntasks=2 --mem=2G run.slurm input.toml 'a b;$(touch x)' --set time.end=1")
    assert job.end() == 0, job.log
    assert Result("a b;$(touch x)").time[-1] == 1
    assert not (here / "x").exists()


def test_one_task_of_an_array(here):
    job = Job("--array=7 --ntasks=2 array.slurm input.toml out --set=model.size=32")
    assert job.end() == 0, job.log
    config = Result("out/T3.2-wavelength16").config
    assert (config.model.temperature, config.probe.q) == (3.2, (2, 0))


@pytest.mark.parametrize("how", ["--signal=USR1", "--full --signal=USR1", "--batch --signal=USR1"])
def test_a_persons_signal_stops_a_short_job_for_good_with_a_checkpoint(here, how):
    job = endless("resubmit.slurm")
    shell(f"scancel {how} {job.number}")
    assert (job.end(), job["Restarts"]) == (75, "0"), job.log
    assert "stopped: SIGUSR1 ended the run" in job.log
    assert list(here.glob("out/checkpoint-*"))


def a_script_has_begun():
    """SLURM drops a signal that comes before that. The script's first lines set its traps."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            caught = int(re.search(r"SigCgt:\s*(\w+)", (process / "status").read_text())[1], 16)
            if b"slurm_script" in (process / "cmdline").read_bytes() and caught >> (signal.SIGUSR1 - 1) & 1:
                return True
    return False


@pytest.mark.parametrize("delay", [0, 0.15, 0.3])
def test_a_signal_in_the_first_moments_is_a_stop_like_any_other(here, delay):
    job = Job(f"--ntasks=2 --time=3 resubmit.slurm input.toml out {ENDLESS}")
    job.wait(a_script_has_begun)
    time.sleep(delay)
    shell(f"scancel --full --signal=USR1 {job.number}")
    assert job.end() == 75, job.log
    assert "stopped: SIGUSR1" in job.log


@pytest.mark.parametrize("command", ["scancel", "scontrol requeuehold"])
def test_a_job_that_slurm_ends_says_why_it_stopped(here, command):
    job = endless("resubmit.slurm")
    shell(f"{command} {job.number}")
    job.wait(lambda: job["JobState"] in ("CANCELLED", "PENDING"))
    assert "stopped: SIGTERM ended the run" in job.log
    assert job["Restarts"] == str(int(command != "scancel"))
    shell(f"scancel {job.number}")
    job.end()


def test_a_limit_of_one_minute_is_used_and_the_job_requeues_itself(here):
    """The second job finds an input that ends soon after the place which the first has reached."""
    Path("input.toml").write_text(Path("input.toml").read_text().replace("end = 4.0", "end = 1e6\nsample_every = 10"))
    began, job = time.monotonic(), Job("--ntasks=2 --time=1 resubmit.slurm input.toml out --set=clusters.bath=linear")
    job.wait(lambda: "wall-time budget" in job.log, 70)
    assert 40 < time.monotonic() - began < 63
    reached = Result("out").time[-1]
    Path("input.toml").write_text(Path("input.toml").read_text().replace("1e6", str(reached + 20)))
    assert (job.end(), job["Restarts"]) == (0, "1"), job.log
    assert (Result("out").status, Result("out").time[-1]) == ("complete", reached + 20)
    shell("oqcet run input.toml -o short --set clusters.bath=linear --set time.end=100")
    assert Result("out").chi[:11] == pytest.approx(Result("short").chi, abs=1e-13)


def test_a_torus_whose_tasks_outlast_a_job_requeues_until_it_has_the_answer_of_one_long_job(here):
    case = "clusters.shape=torus10 clusters.vectors=4 clusters.memory_time=80 clusters.twist=fixed probe.channel=spin"
    flags = " ".join(f"--set={item}" for item in [*case.split(), "spectrum.omega.stop=3", "spectrum.omega.count=7"])
    shell(f"srun --mpi=pmix -N 1 -n 2 --mem=4G oqcet direct input.toml -o whole {flags}")
    script = "-N 1 --ntasks=2 --mem=4G --time=3 --export=ALL,OQCET_COMMAND=direct resubmit.slurm"
    unlimited = Path("input.toml").read_text()
    Path("input.toml").write_text(f"{unlimited}\n[checkpoint]\nwall_time = 4\n")
    job = Job(f"{script} input.toml out {flags} --set=parallel.ranks_per_vector=2")
    job.wait(lambda: list(here.glob("out/task-*.h5")), 150)
    Path("input.toml").write_text(unlimited)  # so that the next job is the last
    job.wait(lambda: job["JobState"] in ("COMPLETED", "FAILED"), 100)
    assert job.end() == 0, job.log
    assert int(job["Restarts"]) > 0
    assert "begins again" not in job.log
    assert (Result("out").spectrum().chi == Result("whole").spectrum().chi).all()


def test_a_job_that_can_save_nothing_is_not_requeued(here):
    script = "-N 1 --ntasks=2 --mem=7G --time=3 --export=ALL,OQCET_COMMAND=direct resubmit.slurm"
    case = "probe.channel=currents model.density=0.4 clusters.shape=torus18 checkpoint.wall_time=3"
    job = Job(f"{script} input.toml out {' '.join(f'--set={item}' for item in case.split())}")
    assert (job.end(), job["Restarts"]) == (1, "0"), job.log
    assert "it needs about" in job.log


def test_a_driven_lattice_runs_as_a_batch_job(here):
    shell("oqcet init release")
    smaller = "--set=model.size=12 --set=time.end=1"
    job = Job(f"--ntasks=2 --time=3 --export=ALL,OQCET_COMMAND=drive resubmit.slurm release.toml out {smaller}")
    assert job.end() == 0, job.log
    with h5py.File("out/drive.h5") as file:
        assert (file.attrs["ranks"], file.attrs["status"], file["up"].shape) == (2, "complete", (5, 12, 12))
