"""On the ranks of the launcher, against one rank."""

import errno
import os
import signal
import time

import numpy as np
import pytest
from inputs import INPUT
from mpi4py import MPI
from support import contents, identical, miss, needs_mpio, ranks_of, simulate

from oqcet_mpi import (
    InputError,
    Result,
    RunFailed,
    RunStopped,
    coefficients,
    compute_equilibrium,
    error_band,
    make_config,
    run,
    run_direct,
    sweep,
)
from oqcet_mpi.checks.standard import standard_system
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.parallel import exchange, node, ram
from oqcet_mpi.planning.run_time import traffic
from oqcet_mpi.sweeps import working

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(120)]
WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF


@pytest.mark.parametrize(
    "variant",
    [
        "probe.protocol=A",
        "probe.protocol=A model.size=[5,3] parallel.symmetry=false clusters.constraints=[X,d,nn]",
        "probe.q=[4,0]",  # two sites, so some ranks own none
        "probe.q=[1,3] time.integrator=taylor2 probe.duration=0.25",
        "probe.q=[2,0] clusters.shape=2x2 clusters.overlap=nested",
        "probe.protocol=A clusters.shape=none",
        "probe.protocol=A model.size=12 time.engine=chains",
        "probe.q=[1,3] time.engine=chains time.integrator=taylor2 probe.duration=0.25",
        "probe.protocol=A model.size=[6,4] model.next_hopping=-0.07 clusters.bath=linear probe.channel=spin",
    ],
)
@pytest.mark.nodes
def test_any_rank_count_gives_the_same_response(variant, monkeypatch):
    case = f"model.size=8 time.end=1 {variant}"
    alone = simulate(case)[1]
    for most in range(1, WORLD.size + 1):  # on three and four ranks, some of these nodes are uneven
        assert miss(simulate(f"{case} parallel.ranks_per_node={most}", WORLD)[1], alone) < 1e-12
    monkeypatch.setattr(exchange, "LARGE_ROW", 0)
    for most in (1, 2):
        assert miss(simulate(f"{case} parallel.ranks_per_node={most}", WORLD)[1], alone) < 1e-12


@pytest.mark.nodes
def test_the_model_counts_the_bytes_that_are_really_sent(monkeypatch):
    """Every persistent request is counted each time it is started."""
    sizes, started = {}, np.zeros(2)

    class Counting(MPI.Intracomm):
        def Recv_init(self, memory, *rest):
            sizes[id(request := super().Recv_init(memory, *rest))] = memory.nbytes, 0
            return request

        def Send_init(self, memory, *rest):
            sizes[id(request := super().Send_init(memory, *rest))] = 0, memory.nbytes
            return request

    def finish(self, original=exchange.Halo.finish):
        started[:] += np.sum([sizes[id(request)] for request in self.requests] or [(0, 0)], axis=0)
        original(self)

    monkeypatch.setattr(exchange.Halo, "finish", finish)
    for most, size in ((1, 8), (2, 48), (3, 12)):
        comm = WORLD.Dup()
        system = standard_system(f"model.size={size} probe.protocol=A parallel.ranks_per_node={most}", Counting(comm))
        started[:], layout = 0, system.layout
        system.stage(system.trajectories[0], 0.0, 0.0, 0.0, 0.1)
        routes = (layout.plane_routes(), layout.closure_routes(), layout.target_routes())
        modelled = sum(np.array(traffic(each, layout.of_rank)) for each in routes)[:2, system.node.number]
        assert system.node.local.allreduce(started).tolist() == modelled.tolist()
        assert modelled.all() == (most < WORLD.size)


def test_a_node_holds_its_planes_once_and_under_no_name():
    before = set(os.listdir("/dev/shm"))
    system = standard_system("model.size=8 probe.protocol=A", WORLD)
    system.spare.X[WORLD.rank] = WORLD.rank + 1
    WORLD.Barrier()
    assert system.spare.X[: WORLD.size, 0, 0, 1].tolist() == list(range(1, WORLD.size + 1))
    assert (len(system.spare.X), len(system.far.ghosts)) == (15, 0)
    assert not [name for name in set(os.listdir("/dev/shm")) - before if "oqcet" in name]


@pytest.mark.parametrize("lack", ["missing", "too small"])
def test_without_shared_memory_the_ranks_send_messages(shared_path, monkeypatch, capsys, lack):
    def refuse(_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if lack == "missing":
        monkeypatch.setattr("oqcet_mpi.parallel.shared._new_segment", refuse)
    else:
        monkeypatch.setattr(node, "_commit_room", lambda: 1000)
    case = "model.size=8 probe.protocol=A time.end=1"
    assert miss(run(standard_config(case), shared_path).chi, simulate(case)[1]) < 1e-12
    assert miss(simulate(case, WORLD)[1], simulate(case)[1]) < 1e-12  # as oqcet validate does
    said = capsys.readouterr()
    assert WORLD.rank or (said.err.count("\n"), "send messages" in said.err, "groups of 1 " in said.out) == (
        1,
        True,
        True,
    )


@pytest.mark.parametrize("solver", [run, run_direct])
def test_a_band_is_the_same_on_any_rank_count(shared_path, solver):
    case = "equilibrium.source=ctint equilibrium.size=2 equilibrium.chains=8 equilibrium.max_sweeps=64 model.mu=0.39"
    case += " model.size=4 probe.protocol=A time.end=1 clusters.bath=linear clusters.damping=auto"
    case += " spectrum.omega={stop=1,count=4}"
    bands = []
    for comm, name in ((SELF, f"alone-{WORLD.rank}"), (WORLD, "spread")):
        solver(standard_config(case), shared_path / name, comm=comm, quiet=True)
        bands.append(error_band(shared_path / name, resamples=2, comm=comm, quiet=True))
    alone, spread = (band.spectrum() for band in bands)
    assert miss(spread.error, alone.error) < 1e-8
    assert 0 < alone.dc_error == pytest.approx(spread.dc_error, rel=1e-6)
    assert solver is run or miss(spread.sigma_error, alone.sigma_error) < 1e-6


def test_idle_groups_take_the_next_member_and_the_longest_goes_first(shared_path, monkeypatch):
    """The group with the longest member is held up until the other has done all the rest."""
    if WORLD.rank == 0:
        (shared_path / "in.toml").write_text(INPUT + "[sweep]\ntime.end = [1, 3, 9, 2]")
    done = []

    def work(job):
        done.append(job.config.time.end)
        (shared_path / f"done-{done[-1]}").touch()
        while done[-1] == 9 and not (shared_path / "done-1.0").exists():
            job.between_steps()
            time.sleep(0.01)

    monkeypatch.setattr(working, "run_job", work)
    sweep(shared_path / "in.toml", shared_path / "out", groups=2, quiet=True)
    assert {tuple(each) for each in WORLD.allgather(done)} == {(9,), (3, 2, 1)}


@pytest.mark.parametrize("state", ["busy", "idle"])
def test_a_signal_to_one_group_of_a_sweep_stops_the_others(shared_path, monkeypatch, state):
    if WORLD.rank == 0:
        (shared_path / "in.toml").write_text(INPUT + "[sweep]\ntime.end = [1e6, 1]")

    def work(job, original=working.run_job):
        if job.config.time.end == 1 and WORLD.rank == WORLD.size - 1:
            signal.raise_signal(signal.SIGUSR1)
        if job.config.time.end > 1 or state == "busy":
            original(job)

    monkeypatch.setattr(working, "run_job", work)
    with pytest.raises(RunStopped, match="SIGUSR1"):
        sweep(shared_path / "in.toml", shared_path / "out", groups=2, overrides=["clusters.bath=linear"], quiet=True)


def test_no_rank_holds_all_of_x():
    case = "model.size=16 probe.protocol=A parallel.symmetry=false time.end=0.2 parallel.ranks_per_node=1"
    system = simulate(case, WORLD)[2].system
    assert len(system.spare.X) + len(system.far.ghosts) <= 256 / WORLD.size + 40


@needs_mpio
@pytest.mark.parametrize("probe", ["protocol=A", "q=[4,0]"])
def test_both_writers_give_equal_files(shared_path, monkeypatch, probe):
    monkeypatch.setattr("oqcet_mpi.parallel.rows.SLAB_BYTES", 3000)  # several slabs, and not equally many on each rank
    for writer in ("mpio", "rank0"):
        config = standard_config(f"model.size=8 probe.{probe} time.end=8 parallel.writer={writer}")
        run(config, shared_path / writer, quiet=True)
    for name in ("response.h5", "checkpoint-0000000080.h5"):
        assert identical(shared_path / "mpio" / name, shared_path / "rank0" / name)


@pytest.mark.parametrize("engine", ["stencil", "chains"])
def test_a_restart_may_change_the_ranks_and_their_nodes(shared_path, engine):
    def advance(name, end, ranks, most=4):
        comm = WORLD.Split(WORLD.rank < ranks)
        if WORLD.rank < ranks:
            case = (
                f"model.size=[8,6] probe.protocol=A time.end={end} time.engine={engine} parallel.ranks_per_node={most}"
            )
            run(standard_config(case), shared_path / name, resume=True, comm=comm, quiet=True)
        comm.Free()
        WORLD.Barrier()

    advance("whole", 4, WORLD.size)
    for end, (ranks, most) in enumerate(((WORLD.size, 2), (1, 1), (WORLD.size - 1, 1), (WORLD.size, 3)), 1):
        advance("same", end, WORLD.size)
        advance("moved", end, ranks, most)
    assert identical(shared_path / "same/response.h5", shared_path / "whole/response.h5")
    assert miss(Result(shared_path / "moved").chi, Result(shared_path / "whole").chi) < 1e-12


def test_a_seed_gives_one_equilibrium_on_any_rank_count(shared_path):
    config = standard_config(
        "equilibrium.source=ctint equilibrium.size=2 equilibrium.chains=9 equilibrium.max_sweeps=128 model.density=0.9"
        " model.size=4"
    )
    alone = compute_equilibrium(config, shared_path / f"alone-{WORLD.rank}", comm=SELF, quiet=True)
    spread = compute_equilibrium(config, shared_path / "spread", quiet=True)
    assert np.array_equal(alone.X, spread.X)
    assert (alone.d, alone.mu, alone.errors["d"]) == (spread.d, spread.mu, spread.errors["d"])


def test_the_direct_solver_gives_one_spectrum_on_any_rank_count(shared_path):
    config = standard_config("model.size=8 clusters.bath=linear clusters.shape=2x2 spectrum.omega={stop=3,count=20}")
    alone = run_direct(config, shared_path / f"alone-{WORLD.rank}", comm=SELF, quiet=True)
    assert miss(run_direct(config, shared_path / "spread", quiet=True).spectrum().chi, alone.spectrum().chi) < 1e-10


@pytest.mark.parametrize("channel", ["charge", "electron"])
def test_a_torus_gives_one_spectrum_on_any_rank_count(shared_path, channel):
    torus = "model.size=8 clusters.shape=torus5 clusters.vectors=10 spectrum.omega={stop=3,count=20}"
    config = standard_config(f"{torus} probe.channel={channel}")
    if WORLD.rank == 0:
        run_direct(config, shared_path / "alone", comm=SELF, quiet=True)
    WORLD.Barrier()
    spread, alone = (
        run_direct(config, shared_path / "spread", quiet=True).spectrum(),
        Result(shared_path / "alone").spectrum(),
    )
    assert max(miss(spread.chi, alone.chi), miss(spread.error, alone.error)) < 1e-10


def test_uniform_currents_are_the_same_on_any_rank_count(shared_path):
    model = {"U": 2, "temperature": 0.5, "density": 0.8}
    clusters = {"shape": "torus5", "vectors": 10, "twist": "averaged", "memory_time": 4}
    config = make_config({"model": model, "probe": {"channel": "currents"}, "clusters": clusters})
    if WORLD.rank == 0:
        run_direct(config, shared_path / "alone", comm=SELF, quiet=True)
    WORLD.Barrier()
    spread, alone = coefficients([run_direct(config, shared_path / "spread", quiet=True), shared_path / "alone"])
    assert (spread.values, spread.errors) == (alone.values, alone.errors)


def test_a_sweep_splits_the_ranks_and_goes_on_past_a_failure(shared_path):
    if WORLD.rank == 0:
        (shared_path / "in.toml").write_text(INPUT + "[sweep]\nequilibrium.d = [0.04, 0.9, 0.05]")
    with pytest.raises(RunFailed, match="1 of the 3"):
        sweep(shared_path / "in.toml", shared_path / "out", groups=2, quiet=True)
    assert [contents(shared_path / f"out/d={d}/equilibrium.h5")["d"] for d in (0.04, 0.05)] == [0.04, 0.05]
    assert ranks_of(shared_path / "out/d=0.05") in (WORLD.size // 2, (WORLD.size + 1) // 2)


def test_a_sweep_joins_ranks_whose_members_would_not_fit_side_by_side(shared_path, monkeypatch, capsys):
    """Beside the interpreters there is room for 1.5 of the 32×32 states. 512×512 is too large in any case."""
    if WORLD.rank == 0:
        (shared_path / "in.toml").write_text(INPUT + "[sweep]\nmodel.size = [8, 32, 512]")
    room = ram.LIBRARIES + WORLD.size * ram.INTERPRETER + 1.5 * 2 * 16 * 32**3 * 40
    monkeypatch.setattr(ram, "_limits", lambda: [room])
    overrides = ["probe.protocol=A", "clusters.bath=linear", "parallel.symmetry=false", "time.end=0.2"]
    with pytest.raises(RunFailed, match=r"1 of the 3.*\n  size=512 .*memory"):
        sweep(shared_path / "in.toml", shared_path / "out", overrides=overrides)
    assert ranks_of(shared_path / "out/size=32") == WORLD.size
    sweep(shared_path / "in.toml", shared_path / "given", overrides=overrides, groups=2, dry_run=True)
    said = capsys.readouterr()
    assert WORLD.rank or ("2 at a time" in said.out and "--groups 1" in said.err)
    overrides += ["sweep.model.size=[32]", "model.U=[1,2]"]
    with pytest.raises(InputError, match="side by side. Use --groups 1"):
        sweep(shared_path / "in.toml", shared_path / "twice", overrides=overrides, groups=2)
    sweep(shared_path / "in.toml", shared_path / "twice", overrides=overrides, groups=1, dry_run=True)
