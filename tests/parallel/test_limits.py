"""The limits that a shell, a cgroup or SLURM sets are heeded, and named when they bite."""

from pathlib import Path

import numpy as np
import pytest
from support import finish, sets, start

from oqcet_mpi import Result, run_direct
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.parallel import ram, shared
from oqcet_mpi.parallel.huge_pages import HUGE_PAGE
from oqcet_mpi.parallel.world import world

TEAMS = "clusters.shape=torus10 clusters.vectors=4 spectrum.q=[[1,0]] spectrum.omega=[0.1] parallel.ranks_per_vector=2"


def under(limit, line):
    return ["bash", "-c", f'ulimit {limit}; exec oqcet "$@"', "bash", *line]


@pytest.mark.parametrize(("files", "prefix"), [(ram.CGROUP_1, "total_"), (ram.CGROUP_2, "")])
def test_what_others_use_of_a_cgroup_is_not_available_but_its_cache_is(tmp_path, monkeypatch, files, prefix):
    (tmp_path / files.limit).write_text("4000000000\n")
    (tmp_path / files.use).write_text("3500000000\n")
    (tmp_path / "memory.stat").write_text(f"anon 1\n{prefix}active_file 300000000\n{prefix}inactive_file 700000000\n")
    monkeypatch.setattr(ram, "_cgroups", lambda: [(tmp_path, files)])
    monkeypatch.setattr(ram, "_limits", lambda: [1e12])
    assert ram.available_bytes(ranks=2) == 4e9 - 2.5e9 + 2 * ram.INTERPRETER
    (tmp_path / files.limit).write_text("max\n")
    assert ram.available_bytes() == 1e12


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["run --set=model.size=192 --set=probe.protocol=A", "direct --set=clusters.shape=torus16"]
)
def test_a_job_beyond_ulimit_v_is_refused_before_any_work(here, line):
    command, *flags = line.split()
    flags.append("--set=equilibrium.X=[[0.35,0.07],[0.07]]")
    said = finish(start(under("-v 3000000", [command, "input.toml", "-o", "out", "--dry-run", *flags])), code=2)[1]
    assert "ulimit -v leaves" in said


@pytest.mark.alone
def test_ranks_that_ulimit_f_keeps_from_sharing_work_alone_and_say_why(here):
    said = finish(start(under("-f 8000", ["direct", "input.toml", "-o", "out", *sets(TEAMS)]), ranks=2))[1]
    assert "form no teams: ulimit -f" in said
    assert Result("out").status == "complete"


def test_an_end_time_in_the_past_is_ignored_and_named(here, oqcet, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", "1700000000")
    assert "SLURM_JOB_END_TIME lies" in oqcet("run input.toml -o out").err
    assert Result("out").status == "complete"


@pytest.mark.mpi(min_size=2)
def test_teams_leave_no_shared_memory_behind(shared_path):
    def segments():
        return Path("/proc/self/maps").read_text().count("memfd:oqcet")

    before = segments()
    config = standard_config(f"{TEAMS} model.size=8 clusters.shape=torus5")
    run_direct(config, shared_path, quiet=True)
    assert segments() <= before


@pytest.mark.mpi(min_size=2)
def test_an_array_with_huge_pages_is_the_same_memory_on_every_rank(monkeypatch):
    """Each rank maps it at an address of its own. Whether Linux grants the pages does not matter here."""
    monkeypatch.setattr(shared, "share_one_memory_domain", lambda _: True)
    comm = world()
    count = 2 * HUGE_PAGE // 8 + 5
    array = shared.shared_zeros(comm, (count,), float, is_all_used=True)
    was_empty = not array.any()
    shared.fenced_barrier(comm)
    array[comm.rank :: comm.size] = np.arange(count)[comm.rank :: comm.size]
    shared.fenced_barrier(comm)
    assert (was_empty, array.ctypes.data % HUGE_PAGE) == (True, 0)
    assert np.array_equal(array, np.arange(count))
