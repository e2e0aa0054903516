"""How tasks are dealt, and that a sweep on a torus loses none and repeats none."""

import os
import signal
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import INPUT

from oqcet_mpi import InputError, RunStopped, sweep
from oqcet_mpi.basics.task import Cost, Task
from oqcet_mpi.parallel import ram
from oqcet_mpi.parallel.scheduler import Scheduler, share_of
from oqcet_mpi.parallel.world import SELF, world
from oqcet_mpi.storage.kernel import load_records
from oqcet_mpi.text.report import Reporter
from oqcet_mpi.torus import relaxation


def tasks_of(seconds, size=0):
    return [Task(str(k), Cost(each, size), lambda tick, k=k: k * k) for k, each in enumerate(seconds)]


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=40), st.integers(1, 9))
def test_each_task_has_one_rank_and_no_rank_waits_for_more_than_a_shortest_task(seconds, ranks):
    shares = [share_of(tasks_of(seconds), rank, ranks) for rank in range(ranks)]
    assert sorted(int(task.name) for share in shares for task in share) == list(range(len(seconds)))
    loads = [sum(task.cost.seconds for task in share) for share in shares]
    busiest = shares[loads.index(max(loads))]
    assert max(loads) - min(loads) <= busiest[-1].cost.seconds + 1e-9
    assert busiest[-1].cost.seconds == min(task.cost.seconds for task in busiest)


def test_a_task_that_does_not_fit_is_refused_before_any_is_done(monkeypatch):
    monkeypatch.setattr(ram, "_limits", lambda: [1e9])
    done, scheduler = {}, Scheduler(SELF, Reporter(False), None, "the work", "Try less.")
    with pytest.raises(InputError, match="the work needs .* Try less."):
        scheduler.run(tasks_of([1, 2], size=2e9), done.__setitem__, "")
    assert not done
    scheduler.run(tasks_of([1, 2, 3]), done.__setitem__, "")
    assert done == {"0": 0, "1": 1, "2": 4}


@pytest.mark.mpi(min_size=2)
@pytest.mark.nodes
def test_a_stopped_sweep_over_the_density_keeps_every_finished_task_and_does_none_twice(shared_path, monkeypatch):
    comm, finished, follow = world(), [], relaxation.follow

    def counted(system, draw, *rest):
        r = draw.vector
        if comm.rank == 1 and len(finished) == 4 and not (shared_path / "stopped").exists():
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
