"""The batch scripts, under a stand-in for SLURM that starts real ranks."""

import re
import shutil
import time

import pytest
from support import LAUNCHER, ROOT, finish, miss, start

from oqcet_mpi import Result

STAND_INS = {
    "srun": 'echo "${SLURM_JOB_END_TIME:-}" >end-time\n'
    'echo "$@" >>launches; while [[ $1 == --* ]]; do shift; done\n'
    '[[ $1 == -n ]] || set -- -n "$SLURM_NTASKS" "$@"; exec mpiexec "$@"',
    "squeue": 'echo "$@" >>queries; echo "$TIME_LEFT"',
    "scontrol": 'echo "$@" >>requests',
}
# The options that the scripts use, each as it stands in the manual of sbatch.
OPTIONS = {"job-name", "ntasks", "mem-per-cpu", "mem", "time", "signal", "requeue", "open-mode", "array", "exclusive"}
OPTIONS |= {"nodes", "ntasks-per-node"}


@pytest.fixture
def sbatch(here):
    (here / "bin").mkdir()
    for name, body in STAND_INS.items():
        (here / "bin" / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (here / "bin" / name).chmod(0o755)

    def submit(script, *arguments, code=0, **variables):
        copy = shutil.copy(ROOT / f"jobs/{script}.slurm", here / "slurm_script")
        job = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2", "SLURM_SUBMIT_DIR": str(ROOT), "TIME_LEFT": "UNLIMITED"}
        return finish(start(["bash", copy, *arguments], PATH=f"{here}/bin:{LAUNCHER['PATH']}", **job | variables), code)

    return submit


def test_one_run_learns_the_time_left_and_keeps_its_arguments_as_text(here, sbatch):
    before = time.time()
    sbatch("run", "input.toml", "a b;$(touch x)", "--set", "time.end=1", TIME_LEFT="1-02:08:09")
    assert before - 1 <= int((here / "end-time").read_text()) - 94089 <= time.time()
    assert Result("a b;$(touch x)").time[-1] == 1
    assert not (here / "x").exists()


def test_a_run_resubmits_itself_until_it_is_done(here, sbatch, oqcet):
    sbatch("resubmit", "input.toml", "out", TIME_LEFT="0:00")
    assert (here / "requests").read_text() == "requeue 7\n"
    assert (
        "Not resubmitting"
        in sbatch("resubmit", "input.toml", "out", code=75, TIME_LEFT="0:00", SLURM_RESTART_COUNT="100")[1]
    )
    sbatch("resubmit", "input.toml", "out", "--set=model.U=2", code=2)
    sbatch("resubmit", "input.toml", "out", SLURM_NTASKS="3")
    assert (here / "requests").read_text() == "requeue 7\n"
    oqcet("run input.toml -o whole")
    assert miss(Result("out").chi, Result("whole").chi) < 1e-12


def test_the_array_covers_its_lists(here, sbatch):
    assert "--array=0-8" in (ROOT / "jobs/array.slurm").read_text()
    sbatch("array", "input.toml", "out", "--set=model.size=32", SLURM_ARRAY_TASK_ID="7")
    config = Result("out/T0.8-wavelength16").config
    assert (config.model.temperature, config.probe.q) == (0.8, (2, 0))
    assert "past the lists" in sbatch("array", "input.toml", "out", code=2, SLURM_ARRAY_TASK_ID="9")[1]


def test_the_scaling_job_doubles_the_ranks(here, sbatch):
    sbatch("scaling", "out", "--set=model.size=8", "--steps=1")
    assert sorted(path.name for path in here.glob("out/bench-*.json")) == ["bench-1.json", "bench-2.json"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("jobs/*.slurm")), ids=lambda path: path.name)
def test_directives_are_known_and_come_before_the_first_command(path):
    head, _, rest = path.read_text().partition("\nset -")
    assert set(re.findall(r"^#SBATCH --([a-z-]+)", head, re.M)) <= OPTIONS
    assert "#SBATCH" not in rest


@pytest.mark.parametrize("path", sorted(ROOT.glob("jobs/**/*.toml")), ids=lambda path: path.stem)
def test_every_input_is_valid(path, tmp_path, oqcet):
    assert "failed" not in oqcet("sweep --dry-run -o", tmp_path, path).out
