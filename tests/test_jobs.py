"""The batch scripts, under a stand-in for SLURM that starts real ranks."""

import json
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
    assert (here / "launches").read_text().startswith("--kill-on-bad-exit=0 oqcet run")
    sbatch("resubmit", "input.toml", "out", SLURM_NTASKS="3")
    assert (here / "requests").read_text() == "requeue 7\n"
    oqcet("run input.toml -o whole")
    assert miss(Result("out").chi, Result("whole").chi) < 1e-12


@pytest.mark.parametrize(
    ("reason", "left", "variables", "code"),
    [
        ("SIGUSR1 ended the run", "30:00", {}, 75),  # scancel --signal=USR1
        ("SIGUSR1 ended the run", "UNLIMITED", {}, 75),
        ("SIGUSR1 ended the run", "5:50", {}, 0),  # the warning of --signal
        ("SIGUSR1 ended the run", "15:00", {"OQCET_WARNING_SECONDS": "900"}, 0),
        ("the wall-time budget ended the run", "30:00", {}, 0),
        ("the wall-time budget ended the run", "0:10", {"SLURM_RESTART_COUNT": "100"}, 75),
        ("the wall-time budget ended the run", "0:10", {"SLURM_RESTART_COUNT": "100", "OQCET_MOST_RESTARTS": "200"}, 0),
        ("equilibrium.max_seconds = 2 ran out", "0:10", {}, 75),
        ("", "0:10", {}, 2),
    ],
)
def test_only_a_job_whose_time_ran_out_is_requeued(here, sbatch, reason, left, variables, code):
    (here / "bin/srun").write_text(f"#!/bin/sh\necho 'oqcet: stopped: {reason}' >&2; exit {75 if reason else 2}")
    assert reason in sbatch("resubmit", "input.toml", "out", code=code, TIME_LEFT=left, **variables)[1]
    assert (here / "requests").exists() == (code == 0)


def test_a_task_of_an_array_names_itself_and_not_the_array(here, sbatch):
    (here / "bin/srun").write_text('#!/bin/sh\necho "$@" >launches; exit 75')
    sbatch(
        "array", "input.toml", "out", SLURM_ARRAY_JOB_ID="7", SLURM_ARRAY_TASK_ID="8", OQCET_LAUNCHER="srun --mpi=pmix"
    )
    assert (here / "requests").read_text() == "requeue 7_8\n"
    assert "--jobs=7_8 " in (here / "queries").read_text()
    assert (here / "launches").read_text().startswith("--mpi=pmix --kill-on-bad-exit=0 ")


def test_a_script_from_init_needs_no_checkout(here, sbatch, oqcet):
    oqcet("init resubmit")
    (here / "bin/srun").write_text("#!/bin/sh\nexit 75")
    job = {"SLURM_JOB_ID": "9", "SLURM_SUBMIT_DIR": str(here), "TIME_LEFT": "0:01"}
    finish(start("bash resubmit.slurm input.toml out", PATH=f"{here}/bin:{LAUNCHER['PATH']}", **job))
    assert (here / "requests").read_text() == "requeue 9\n"


def test_srun_alone_is_no_proof_of_an_mpi_library(here, sbatch):
    """With a Python that loads no library, and that ends the script when it is asked for an environment."""
    for name in ("bash", "dirname", "tr", "grep", "paste", "cksum", "cat"):
        (here / "bin" / name).symlink_to(shutil.which(name))
    (here / "bin/python3").write_text('#!/bin/sh\ncase "$*" in *version_info*) exit 0;; *) exit 9;; esac')
    (here / "bin/python3").chmod(0o755)
    (here / "tools").mkdir()
    shutil.copy(ROOT / "setup.cfg", here)
    said = finish(start([shutil.copy(ROOT / "tools/setup", "tools")], PATH=f"{here}/bin", OQCET_MPI=None), code=9)[1]
    assert "with the wheel MPI" in said
    assert "load an MPI module" in said


def test_the_array_covers_its_lists(here, sbatch):
    assert "--array=0-8" in (ROOT / "jobs/array.slurm").read_text()
    sbatch("array", "input.toml", "out", "--set=model.size=32", SLURM_ARRAY_TASK_ID="7")
    config = Result("out/T0.8-wavelength16").config
    assert (config.model.temperature, config.probe.q) == (0.8, (2, 0))
    assert "past the lists" in sbatch("array", "input.toml", "out", code=2, SLURM_ARRAY_TASK_ID="9")[1]


def test_on_one_node_the_scaling_job_doubles_the_ranks(here, sbatch):
    """The stand-in leaves empty timings, and fails when the job goes on to measure the fixed costs."""
    (here / "bin/srun").write_text(
        """#!/bin/sh\necho '{"step": {}}' >out/bench-$3.json; echo "$@" | grep -q ' step '"""
    )
    sbatch("scaling", "out", code=1, SLURM_NTASKS="6")
    assert sorted(path.name for path in here.glob("out/bench-*.json")) == [f"bench-{n}.json" for n in (1, 2, 4, 6)]


def test_the_scaling_job_measures_whole_nodes_beside_a_labelled_model(here, sbatch):
    out, _ = sbatch("scaling", "out", "--set=model.size=12", "--steps=2", SLURM_JOB_NUM_NODES="2")
    assert [line.split()[1:5] for line in (here / "launches").read_text().splitlines()[:2]] == [
        [f"--nodes={nodes}", "--ntasks-per-node=1", "-n", str(nodes)] for nodes in (1, 2)
    ]
    kinds = [line.split(",")[:2] for line in (here / "out/scaling.csv").read_text().splitlines()[1:]]
    assert kinds == [["measured", "1"], ["measured", "2"], *(["model", str(2**k)] for k in range(5))]
    assert "model: 128 cores and 400 GB/s" in out
    step = json.loads((here / "out/bench-2.json").read_text())["step"]
    assert set(step["part_seconds"]) == {"stencil", "clusters", "halo wait", "reductions", "I/O"}
    assert step["element_seconds"] == pytest.approx(step["step_seconds"] * 2 / (10 * 28 * 144))
    assert step["nodes"] == 2
    assert not list(here.glob("out/.bench*"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("jobs/*.slurm")), ids=lambda path: path.name)
def test_directives_are_known_and_come_before_the_first_command(path):
    head, _, rest = path.read_text().partition("\nset -")
    assert set(re.findall(r"^#SBATCH --([a-z-]+)", head, re.M)) <= OPTIONS
    assert "#SBATCH" not in rest


@pytest.mark.parametrize("path", sorted((ROOT / "oqcet_mpi").glob("jobs/**/*.toml")), ids=lambda path: path.stem)
def test_every_input_is_valid(path, tmp_path, oqcet):
    assert "failed" not in oqcet("sweep --dry-run -o", tmp_path, path).out
