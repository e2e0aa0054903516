"""Jobs on two hosts that share only a folder and a TCP link."""

import fcntl
import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from inputs import DRIVEN_INPUT

from oqcet_mpi import DriveResult, Result

ZONE = "oqcet run input.toml --resume --set probe.protocol=A --set model.size=16 --set clusters.bath=linear"


def test_a_run_with_halos_resumes_on_other_ranks_and_equals_that_of_one(here, hosts):
    hosts.run(f"{ZONE} -o out --set time.end=1")
    said = hosts.run(f"{ZONE} -o out --set time.end=2", ranks=(2, 1))
    assert "Resuming" in said
    assert "in groups of 1 to 2" in said
    subprocess.run(f"{ZONE} -o alone --set time.end=2".split(), check=True, capture_output=True, timeout=100)
    assert np.array_equal(Result("out").chi, Result("alone").chi)


def test_compiling_on_the_second_host_is_not_timed_as_a_step(here, hosts):
    """Timed as a step, the compiling would be allowed for twice more, and the run would stop after that step."""
    began = time.monotonic()
    hosts.run(f"{ZONE} -o timed --set time.end=0.2", on_b=f"NUMBA_CACHE_DIR={hosts.private}/first")
    budget = 2 * (time.monotonic() - began)
    hosts.run(f"{ZONE} -o out --set checkpoint.wall_time={budget}", on_b=f"NUMBA_CACHE_DIR={hosts.private}/second")
    assert Result("out").status == "complete"


@pytest.mark.parametrize("command", ["run", "sweep --set probe.wavelength=[4,8]"])
def test_a_folder_that_one_host_cannot_see_is_refused_at_once(here, hosts, command):
    said = hosts.run(f"oqcet {command} input.toml -o {hosts.private}/out", code=1)
    assert "rank 1 on b cannot see" in said
    assert "complete" not in said


def test_the_doctor_gives_the_figures_of_the_node_that_it_blames(here, hosts):
    crowd = len(os.sched_getaffinity(0)) + 1
    said = hosts.run("oqcet doctor", ranks=(1, crowd), on_b="NUMBA_CACHE_DIR=/dev/null/cache")
    assert f"on b: 1 for each of {crowd} ranks" in said
    assert f"1 to {crowd} ranks share" in said
    assert "on b: cannot be written" in said


def test_a_job_whose_link_is_down_ends_after_its_budget_and_frees_its_folder(here, hosts):
    endless = "--set time.end=1e5 --set time.sample_every=10 --set checkpoint.every_seconds=0.3"
    job = hosts.launch(f"{ZONE} -o out {endless} --set checkpoint.wall_time=10", OQCET_GRACE_SECONDS=1)
    try:
        while not list(Path("out").glob("checkpoint-*")):
            assert job.poll() is None, job.stdout.read()
            time.sleep(0.02)
        hosts.ip("b", "link set eth0 down")
        message = next(line for line in job.stdout if "oqcet:" in line)
        assert "after the wall-time budget" in message
        with open("out/.lock") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
    finally:
        hosts.ip("b", "link set eth0 up")
        job.terminate()
        job.communicate(timeout=60)


def test_teams_on_two_hosts_give_the_answer_of_one_rank(here, hosts):
    torus = "oqcet direct input.toml --set clusters.shape=torus10 --set clusters.vectors=6 --set clusters.twist=fixed"
    said = hosts.run(f"{torus} -o out --set parallel.ranks_per_vector=2", ranks=(1, 2))
    assert "in teams of 1 to 2" in said
    subprocess.run(f"{torus} -o alone".split(), check=True, capture_output=True, timeout=100)
    assert np.array_equal(Result("out").spectrum().chi, Result("alone").spectrum().chi)


def test_a_driven_lattice_on_two_hosts_gives_the_bits_of_one_rank(here, hosts):
    Path("driven.toml").write_text(DRIVEN_INPUT)
    assert "in 2 blocks" in hosts.run("oqcet drive driven.toml -o out", ranks=(2, 1))
    subprocess.run(["oqcet", "drive", "driven.toml", "-o", "alone"], check=True, capture_output=True, timeout=100)
    assert np.array_equal(DriveResult("out")["double"], DriveResult("alone")["double"])
