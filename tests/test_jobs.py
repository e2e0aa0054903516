"""What the batch scripts do that would take a real SLURM too long, under a stand-in. tests/slurm has the rest."""

import csv
import json
import re
import shutil
import time

import pytest
from inputs import DRIVEN_INPUT
from support import LAUNCHER, ROOT, finish, start

from oqcet_mpi.parallel.slurm import choose_launcher

STAND_INS = {
    "srun": 'echo "${SLURM_JOB_END_TIME:-}" >end-time\n'
    'echo "$@" >>launches; while [[ $1 == --* ]]; do shift; done\n'
    '[[ $1 == -n ]] || set -- -n "$SLURM_NTASKS" "$@"; exec mpiexec "$@"',
    "squeue": 'echo "$@" >>queries; echo "$TIME_LEFT"',
    "scontrol": 'echo "$@" >>requests',
}
# The options that the scripts use, each as it stands in the manual of sbatch.
# A job's size and memory are not among them.
OPTIONS = {"job-name", "time", "requeue", "open-mode", "array", "exclusive"}


@pytest.fixture
def sbatch(here):
    (here / "bin").mkdir()
    for name, body in STAND_INS.items():
        (here / "bin" / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (here / "bin" / name).chmod(0o755)

    def submit(script, *arguments, code=0, **variables):
        copy = shutil.copy(ROOT / f"jobs/{script}.slurm", here / "slurm_script")
        job = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2", "SLURM_SUBMIT_DIR": str(ROOT), "TIME_LEFT": "UNLIMITED"}
        job["OQCET_LAUNCHER"] = "srun"
        return finish(start(["bash", copy, *arguments], PATH=f"{here}/bin:{LAUNCHER['PATH']}", **job | variables), code)

    return submit


@pytest.mark.parametrize("inherited", [None, "1700000000"])
def test_a_run_learns_a_time_limit_of_days(here, sbatch, inherited):
    (here / "bin/srun").write_text('#!/bin/sh\necho "$SLURM_JOB_END_TIME" >end-time')
    before = time.time()
    sbatch("run", "input.toml", "out", TIME_LEFT="1-02:08:09", SLURM_JOB_END_TIME=inherited)
    assert before - 1 <= int((here / "end-time").read_text()) - 94089 <= time.time()


@pytest.mark.parametrize(
    ("library", "plugins", "launcher"),
    [
        (
            "Open MPI v4.1.4",
            "none\n\tpmi2\n\tpmix\nspecific pmix plugin versions available: pmix_v4",
            "srun --mpi=pmix",
        ),
        ("Open MPI v5.0.3", "srun: none\nsrun: pmi2", "mpirun"),
        ("MPICH Version: 4.3.0", "none pmi2 pmix", "srun --mpi=pmi2"),
        ("MPI VERSION    : CRAY MPICH version 8.1.25", "none cray_shasta pmi2", "srun"),
    ],
)
def test_the_launcher_suits_the_library(library, plugins, launcher):
    assert choose_launcher(library, plugins) == launcher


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


@pytest.mark.parametrize(
    ("library", "variables", "code", "words"),
    [
        ("nothing", {}, 9, ("with the wheel MPI", "load an MPI module")),
        ("libmpi_cray.so.12", {}, 1, ("cray-mpich-abi",)),
        ("libmpi_cray.so.12", {"CRAYPE_VERSION": "2.7"}, 9, ("with the system MPI",)),
    ],
)
def test_setup_takes_only_a_library_that_mpi4py_can_use(here, sbatch, library, variables, code, words):
    """With srun, and a Python that loads one library and ends the script when it is asked for an environment."""
    for name in ("bash", "dirname", "tr", "grep", "paste", "cksum", "cat"):
        (here / "bin" / name).symlink_to(shutil.which(name))
    for name in ("python3", "cc"):
        (here / "bin" / name).write_text(
            f'#!/bin/sh\ncase "$*" in *version_info*|*{library}) exit 0;; *) exit 9;; esac'
        )
        (here / "bin" / name).chmod(0o755)
    (here / "tools").mkdir()
    shutil.copy(ROOT / "setup.cfg", here)
    script = shutil.copy(ROOT / "tools/setup", "tools")
    said = finish(start([script], PATH=f"{here}/bin", OQCET_MPI=None, **variables), code)[1]
    assert all(word in said for word in words)


def test_the_array_covers_its_lists(here, sbatch):
    assert "--array=0-8" in (ROOT / "jobs/array.slurm").read_text()
    assert "past the lists" in sbatch("array", "input.toml", "out", code=2, SLURM_ARRAY_TASK_ID="9")[1]


def test_on_one_node_the_scaling_job_doubles_the_ranks(here, sbatch):
    """The stand-in leaves empty timings, and fails when the job goes on to measure the fixed costs."""
    (here / "bin/srun").write_text(
        """#!/bin/sh\necho '{"step": {}}' >out/bench-$3.json; echo "$@" | grep -q ' step '"""
    )
    sbatch("scaling", "out", code=1, SLURM_NTASKS="6")
    assert sorted(path.name for path in here.glob("out/bench-*.json")) == [f"bench-{n}.json" for n in (1, 2, 4, 6)]


@pytest.mark.slow
def test_the_scaling_job_measures_whole_nodes_beside_a_labelled_model(here, sbatch):
    out, err = sbatch("scaling", "out", "--set=model.size=12", "--steps=2", SLURM_JOB_NUM_NODES="2")
    assert "unused" not in err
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


@pytest.mark.slow
def test_the_scaling_job_can_study_a_torus(here, sbatch):
    sbatch("scaling", "out", "--set=clusters.shape=torus5", "--set=clusters.vectors=8", SLURM_NTASKS="2")
    rows = [line.split(",") for line in (here / "out/scaling.csv").read_text().splitlines()[1:]]
    assert [row[:2] for row in rows] == [
        ["measured", "1"],
        ["measured", "2"],
        *(["model", str(128 << k)] for k in range(5)),
    ]
    figures = json.loads((here / "out/torus-2.json").read_text())["torus"]
    assert float(rows[1][2]) == pytest.approx(figures["seconds"], rel=1e-3)
    assert (figures["team"], figures["large"]["bytes"] > 2e8) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(("config", "part"), [("my drive.toml", "share_exchange"), ("input.toml", "share_stencil")])
def test_the_scaling_job_takes_an_input_and_rank_counts(here, sbatch, config, part):
    (here / "my drive.toml").write_text(DRIVEN_INPUT)
    sbatch("scaling", config, "out", "2,1", "--steps=2", SLURM_NTASKS="6")
    with open(here / "out/scaling.csv") as file:
        one, two, *modelled = csv.DictReader(file)
    time = "step_seconds" if "step_seconds" in one else "seconds"
    assert [(row["kind"], row["ranks"]) for row in (one, two)] == [("measured", "1"), ("measured", "2")]
    assert {row["kind"] for row in modelled} == {"model"}
    assert float(two["efficiency"]) == pytest.approx(float(one[time]) / (2 * float(two[time])))
    assert float(two["model_efficiency"]) > 0
    assert float(two[part]) > 0
    assert sum(float(two[name] or 0) for name in two if name.startswith("share_")) == pytest.approx(1)
    assert (here / "out/scaling.png").exists()


def test_the_scaling_job_refuses_more_ranks_than_it_has_before_any_launch(here, sbatch):
    assert "has 2 ranks, and cannot time 4" in sbatch("scaling", "input.toml", "out", "1", "4", code=2)[1]
    assert not (here / "launches").exists()


@pytest.mark.parametrize("path", sorted(ROOT.glob("jobs/*.slurm")), ids=lambda path: path.name)
def test_directives_are_known_and_come_before_the_first_command(path):
    head, _, rest = path.read_text().partition("\nset -")
    assert set(re.findall(r"^#SBATCH --([a-z-]+)", head, re.M)) <= OPTIONS
    assert "#SBATCH" not in rest


@pytest.mark.parametrize("path", sorted((ROOT / "oqcet_mpi").glob("jobs/**/*.toml")), ids=lambda path: path.stem)
def test_every_input_is_valid(path, tmp_path, oqcet):
    assert "failed" not in oqcet("sweep --dry-run -o", tmp_path, path).out
