"""How tasks are dealt, and that a sweep on a torus loses none and repeats none."""

import os
import signal
import time
from collections import Counter
from contextlib import nullcontext
from functools import partial

import pytest
from inputs import INPUT
from support import miss

from oqcet_mpi import InputError, RunStopped, run_direct, sweep
from oqcet_mpi.basics.report import Reporter
from oqcet_mpi.channels.response.periodic import relaxation
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.parallel import ram, shared
from oqcet_mpi.parallel.clock import Clock
from oqcet_mpi.parallel.world import SELF, world
from oqcet_mpi.scheduling import worker
from oqcet_mpi.scheduling.hosts import real_hosts
from oqcet_mpi.scheduling.scheduler import Scheduler
from oqcet_mpi.scheduling.sharing_team import SharingTeam
from oqcet_mpi.scheduling.task import Cost, Task
from oqcet_mpi.storage.kernel import load_records


def scheduler_of(comm, team_size=None):
    return Scheduler(Clock(comm), real_hosts(comm, None), Reporter(False), "the work", "Try less.", team_size)


def test_a_task_that_does_not_fit_is_refused_before_any_is_done(monkeypatch):
    monkeypatch.setattr(ram, "_limits", lambda: [1e9])
    done, scheduler = {}, scheduler_of(SELF)
    with pytest.raises(InputError, match="the work needs .* Try less."):
        scheduler.run([Task(str(size), Cost(1, size), lambda team: 0) for size in (1, 2e9)], done.__setitem__, "")
    assert not done
    scheduler.run([Task(str(k), Cost(k, 0), lambda team, k=k: k * k) for k in (1, 2, 3)], done.__setitem__, "")
    assert list(done.items()) == [("3", 9), ("2", 4), ("1", 1)]


def test_the_progress_moves_within_a_task(monkeypatch):
    shown, scheduler = [], scheduler_of(SELF)
    monkeypatch.setattr(scheduler.report, "progress", lambda _: nullcontext(lambda done, _: shown.append(done)))
    monkeypatch.setattr(worker, "REPORT_EVERY", 0)
    monkeypatch.setattr(worker, "LISTEN_EVERY", 0)
    task = Task("only", Cost(1, 0, steps=4), lambda team: [team.tick() for _ in range(3)])
    scheduler.run([task], lambda *_: None, "")
    assert sorted(set(shown)) == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.mpi(min_size=2)
def test_a_rank_that_is_stuck_in_one_task_leaves_all_the_others_to_the_rest(shared_path):
    comm, done = world(), {}

    def run(team, name):
        while comm.rank == comm.size - 1 and len(list(shared_path.iterdir())) < 19:
            time.sleep(0.01)
            team.tick()
        (shared_path / name).touch()
        return comm.rank

    tasks = [Task(str(k), Cost(0.5, 0), partial(run, name=str(k))) for k in range(20)]
    scheduler_of(comm).run(tasks, done.__setitem__, "")
    done = comm.bcast(done)
    assert (len(done), Counter(done.values())[comm.size - 1]) == (20, 1)


@pytest.mark.mpi(min_size=2)
def test_a_team_does_each_piece_once_and_takes_over_those_of_a_slow_rank():
    team = SharingTeam(world())
    for pieces in (40, 1, 7):
        doers = team.zeros(pieces, team.size, dtype=int)
        for first, last in team.deal(pieces, most=2):
            while team.rank == 0 and doers.sum() < pieces - (last - first):
                time.sleep(0.001)
            doers[first:last, team.rank] += 1
        assert doers.sum(1).tolist() == [1] * pieces
        assert doers[:, 0].sum() <= 2


@pytest.mark.mpi(min_size=2)
def test_ranks_that_cannot_share_memory_each_take_their_own_vectors(shared_path, monkeypatch, capsys):
    def refuse(_size):
        raise OSError(0, "this system has no memfd_create")

    comm = world()
    monkeypatch.setattr(shared, "_new_segment", refuse)
    case = "model.size=16 clusters.shape=torus5 clusters.vectors=8 spectrum.q=[2,0] spectrum.omega=[0.1,0.5]"
    config = standard_config(f"{case} parallel.ranks_per_vector={comm.size}")
    together = run_direct(config, shared_path / "together")
    if comm.rank == 0:
        assert "a team must share memory, so here it has at most 1" in capsys.readouterr().err
        alone = run_direct(standard_config(case), shared_path / "alone", comm=SELF, quiet=True)
        assert miss(together.spectrum().chi, alone.spectrum().chi) < 1e-10


@pytest.mark.mpi(min_size=2)
@pytest.mark.nodes
def test_a_stopped_sweep_over_the_density_keeps_every_finished_task_and_does_none_twice(shared_path, monkeypatch):
    comm, finished, follow = world(), [], relaxation.follow

    def counted(system, draw, *rest):
        r = draw.vector
        if len(finished) == 2 and not (shared_path / "stopped").exists():
            (shared_path / "stopped").touch()
            os.kill(os.getpid(), signal.SIGUSR1)
        record = follow(system, draw, *rest)
        finished.append(f"vector {r.sector[0]} {r.sector[1]} {r.number} 0")
        return record

    def run_sweep():
        case = {"equilibrium.source": "free", "model.density": [0.5, 0.7, 0.8, 0.9], "spectrum.eta": [0.3, 0.4]}
        case |= {"clusters": {"shape": "torus5", "vectors": 14, "memory_time": 3}, "spectrum.omega.stop": 1}
        case |= {"spectrum.omega.count": 2}
        sweep(shared_path / "in.toml", shared_path / "out", overrides=case, solver="direct", resume=True, quiet=True)

    monkeypatch.setattr(relaxation.Relaxation, "warm_up", lambda _: None)
    monkeypatch.setattr(relaxation, "follow", counted)
    if comm.rank == 0:
        (shared_path / "in.toml").write_text(INPUT)
    with pytest.raises(RunStopped):
        run_sweep()
    paths = list(shared_path.glob("out/kernel-*"))
    stored = load_records(paths, paths[0].name.split("-")[1]).records
    assert {name for name in stored if name.startswith("vector")} == set(comm.allreduce(finished))
    run_sweep()
    assert set(Counter(comm.allreduce(finished)).values()) == {1}
