"""Every job makes progress: a long task is saved in its middle, and a job that can save nothing fails."""

import errno
import os
import shutil
import signal
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import DATA, finish, identical, miss, sets, start, wait_until

from oqcet_mpi import Result
from oqcet_mpi.basics.report import Reporter
from oqcet_mpi.channels.electron import propagation
from oqcet_mpi.channels.response.periodic.method import TorusMethod
from oqcet_mpi.parallel import clock
from oqcet_mpi.parallel.world import SELF
from oqcet_mpi.planning.machines import Allocation
from oqcet_mpi.scheduling import pace
from oqcet_mpi.scheduling.pace import Pace
from oqcet_mpi.scheduling.scheduler import Scheduler
from oqcet_mpi.scheduling.task import Cost
from oqcet_mpi.storage.snapshot import TaskFile
from oqcet_mpi.torus import chebyshev, recording, segments
from oqcet_mpi.torus.chebyshev import Propagator
from oqcet_mpi.typicality import sectors, twisting

SMALL = "clusters.shape=torus5 clusters.vectors=4 clusters.memory_time=8 spectrum.q=[[1,0]]"
SMALL += " spectrum.omega={stop=3,count=7}"
LINE = f"direct input.toml --resume {' '.join(sets(SMALL))}"
# Four vectors of a few seconds each.
LONG = "clusters.shape=torus10 clusters.vectors=4 clusters.memory_time=100 clusters.twist=fixed spectrum.q=[[1,0]]"
LONG += " spectrum.omega={stop=3,count=7} probe.channel=spin"


@pytest.fixture
def short_jobs(monkeypatch):
    """Each job has time for two segments of a task. This gives the starting times of all that are done."""
    starts, follow = [], recording.Recording.follow

    def counted(self, leg):
        advance = leg.advance
        leg.advance = lambda vectors, start, steps: starts.append((self.key, start)) or advance(vectors, start, steps)
        follow(self, leg)

    def must_end(self):
        self.offers = getattr(self, "offers", 0) + 1
        return self.offers == 2

    monkeypatch.setattr(recording.Recording, "follow", counted)
    monkeypatch.setattr("oqcet_mpi.typicality.experiment.Experiment.warm_up", lambda _: None)
    monkeypatch.setattr(pace, "WORTH_SAVING", 0)
    monkeypatch.setattr(Pace, "must_end", must_end)
    return starts


def repeat(line):
    """The number of jobs that it takes."""
    from oqcet_mpi.cli.main import main

    return next(jobs for jobs in range(1, 200) if main(line.split()) != 75)


@pytest.mark.parametrize(
    "channel",
    [pytest.param("charge", marks=pytest.mark.slow), "electron", pytest.param("huge electron", marks=pytest.mark.slow)],
)
def test_short_jobs_repeat_no_segment_and_give_the_bits_of_one_long_job(here, oqcet, request, monkeypatch, channel):
    if "huge" in channel:  # its two branches take turns
        monkeypatch.setattr(propagation, "HUGE_VECTOR", 0)
        monkeypatch.setattr(segments, "HUGE_VECTOR", 0)
    line = f"{LINE} --set probe.channel={channel.split()[-1]} --set clusters.memory_time=5"
    oqcet(f"{line} -o whole")
    starts = request.getfixturevalue("short_jobs")
    assert repeat(f"{line} -o cut") > 4
    assert len(starts) == len(set(starts)) * (2 if "huge" in channel else 1)
    name = "chi" if channel == "charge" else "green"
    assert np.array_equal(*(getattr(Result(folder).spectrum(), name) for folder in ("cut", "whole")))
    assert not list(here.glob("cut/task-*"))


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "huge"), [("charge", False), ("electron", True), ("currents", False)])
def test_short_jobs_repeat_no_step_of_weighing_or_cooling(here, oqcet, request, monkeypatch, channel, huge):
    """Charge cools its releases in two rounds, and a huge electron cools again after its first leg."""
    steps, cool = [], Propagator.cool_by_a_step
    monkeypatch.setattr(Propagator, "cool_by_a_step", lambda *given: steps.append(1) or cool(*given))
    monkeypatch.setattr("oqcet_mpi.typicality.experiment.Experiment.warm_up", lambda _: None)
    monkeypatch.setattr(segments, "LARGE_VECTOR", 0)
    monkeypatch.setattr(propagation, "HUGE_VECTOR", 0 if huge else 1e9)
    monkeypatch.setattr(chebyshev, "LARGEST_COOLING", 3)
    monkeypatch.setattr(twisting.FixedTwist, "weighing_vectors", lambda self, sector: min(self.most_vectors(sector), 2))
    monkeypatch.setitem(sectors.NEGLIGIBLE, 5, 0.03)
    line = f"{LINE} --set probe.channel={channel} --set clusters.memory_time=1 --set model.density=0.83"
    oqcet(f"{line} -o whole")
    in_one_job = len(steps)
    monkeypatch.setattr(pace, "WORTH_SAVING", 0)
    monkeypatch.setattr(Pace, "must_end", lambda _: True)
    assert repeat(f"{line} -o cut") > in_one_job
    assert len(steps) == 2 * in_one_job
    assert identical("cut/spectrum.h5", "whole/spectrum.h5")
    assert not list(here.glob("cut/task-*"))


@pytest.mark.parametrize(
    "harm", ["flipped", *(pytest.param(harm, marks=pytest.mark.slow) for harm in ("cut", "lost", "header"))]
)
def test_a_damaged_snapshot_costs_only_its_task(here, oqcet, request, monkeypatch, harm):
    oqcet(f"{LINE} -o whole")
    with monkeypatch.context() as patch:
        patch.setattr(pace, "WORTH_SAVING", 0)
        patch.setattr(Pace, "must_end", lambda _: True)
        assert "it is saved" in oqcet(f"{LINE} -o out", code=75).err
    (path,) = here.glob("out/task-*.h5" if harm == "header" else "out/task-*.vectors")
    data = path.read_bytes()
    path.write_bytes(data[:9] + bytes([data[9] ^ 1]) + data[10:] if harm == "flipped" else data[:100])
    if harm == "lost":
        path.unlink()
    assert "Its task begins again" in oqcet(f"{LINE} -o out").err
    assert np.array_equal(Result("out").spectrum().chi, Result("whole").spectrum().chi)


@pytest.mark.slow
def test_a_snapshot_of_another_memory_time_does_no_harm_and_overwriting_removes_it(here, oqcet, monkeypatch):
    longer = "--set clusters.memory_time=12"
    with monkeypatch.context() as patch:
        patch.setattr(pace, "WORTH_SAVING", 0)
        patch.setattr(Pace, "must_end", lambda _: True)
        for folder in ("a", "b"):
            oqcet(f"{LINE} -o {folder}", code=75)
    oqcet(f"{LINE} {longer} -o a")
    oqcet(f"{LINE.replace('resume', 'overwrite')} {longer} -o b --set clusters.seed=2")
    assert not list(here.glob("*/task-*"))
    oqcet(f"{LINE} {longer} -o whole")
    assert np.array_equal(Result("a").spectrum().chi, Result("whole").spectrum().chi)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["direct", "sweep --solver direct --set clusters.seed=[1,2]"])
def test_a_job_that_can_save_nothing_fails_with_the_time_that_it_needs(here, oqcet, command):
    line = f"{command} input.toml -o out --resume --set clusters.shape=torus16 --set checkpoint.wall_time=3"
    said = oqcet(f"{line} --set equilibrium.X=[[0.35,0.07],[0.07]]", code=1).err
    assert "before any task could be finished or saved" in said
    assert "it needs about 0:" in said


def test_a_job_whose_time_goes_into_building_the_kernel_still_gets_on(here, oqcet, monkeypatch):
    oqcet(f"{LINE} -o out")
    (here / "out/spectrum.h5").unlink()
    closure = TorusMethod.closure

    def slow(self, ranks, *given):
        ranks.clock.began -= 100
        return closure(self, ranks, *given)

    monkeypatch.setattr(TorusMethod, "closure", slow)
    monkeypatch.setattr(clock, "LEAST_WORK", 50)
    assert "Done in" in oqcet(f"{LINE} -o out --set checkpoint.wall_time=0.01").out


def test_a_disk_without_room_is_found_before_the_work(here, oqcet, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(5e7))
    monkeypatch.setattr(clock, "LEAST_WORK", 100)
    assert "the disk has 50 MB free" in oqcet(f"{LINE} -o out --set checkpoint.wall_time=0.01", code=1).err
    oqcet(f"{LINE} -o out")  # without a limit nothing has to be saved


def test_the_disk_must_have_room_for_all_the_tasks_that_outlast_a_job_together():
    asked = []
    saving = SimpleNamespace(check_room=asked.append)
    scheduler = Scheduler(
        SimpleNamespace(seconds_left=lambda: 60),
        Allocation(1, 32, 1e12).hosts(None),
        Reporter(False),
        "",
        "",
        team_size=1,
    )
    scheduler._check_disk(100 * [Cost(seconds=1000, bytes=0, saved_bytes=4e9)], saving)
    scheduler._check_disk(100 * [Cost(seconds=10, bytes=0, saved_bytes=4e9)], saving)
    assert asked == [32 * 4e9]


def test_the_room_of_a_snapshot_is_taken_before_it_is_written(tmp_path):
    raw = tmp_path / "new.vectors"
    TaskFile(tmp_path, "0" * 16, None, "vector", SELF)._reserve(raw, 1 << 20)
    assert 512 * raw.stat().st_blocks >= 1 << 20


def test_a_weighing_that_two_jobs_have_saved_is_read(here, oqcet):
    line = f"{LINE} -o out --set probe.channel=currents --set model.density=0.83"
    oqcet(line)
    for number, path in enumerate(list(here.glob("out/kernel-*"))):
        shutil.copy(path, path.with_name(f"{path.name[:24]}{number:08x}.h5"))
    assert "all were in the stored kernel" in oqcet(f"{line} --set spectrum.eta=0.3").out


def test_a_disk_that_fills_up_keeps_the_last_snapshot_and_fails_the_job(here, oqcet, short_jobs, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "")

    oqcet(f"{LINE} -o out --set clusters.memory_time=30", code=75)
    before = {path: path.read_bytes() for path in here.glob("out/task-*")}
    monkeypatch.setattr("oqcet_mpi.storage.snapshot.os", SimpleNamespace(fsync=full))
    said = oqcet(f"{LINE} -o out --set clusters.memory_time=30", code=1).err
    assert "finished or saved: cannot write" in said
    assert {path: path.read_bytes() for path in here.glob("out/task-*")} == before != {}


def test_a_snapshot_of_format_four_is_continued(here, oqcet, short_jobs, monkeypatch):
    monkeypatch.setattr(Pace, "must_end", lambda _: False)
    shutil.copytree(DATA / "format-4", here / "old")
    line = "direct old/input.toml --resume --set clusters.twist=fixed -o"
    assert "begins again" not in oqcet(f"{line} old/stopped").err
    resumed = len(short_jobs)
    oqcet(f"{line} new")
    assert len(short_jobs) - resumed == resumed + 1
    assert miss(Result("old/stopped").spectrum().chi, Result("new").spectrum().chi) < 1e-4


class TestPace:
    """A task of 100 steps of a second, which can be saved at every tenth in 2 s."""

    @pytest.fixture
    def at(self, monkeypatch):
        def pace_at(now, deadline, interval=600):
            monkeypatch.setattr(pace, "time", SimpleNamespace(time=lambda: moment[0]))
            moment = [1.0]
            schedule = SimpleNamespace(deadline=deadline, interval=interval, seconds_left=lambda: deadline - moment[0])
            cost = Cost(100, 0, steps=100, first_steps=10, segment_steps=10, saved_bytes=2 * clock.SLOW_DISK)
            made = Pace(cost, 100, schedule)
            made.steps = now // 10 * 10
            made.offered()
            made.steps, moment[0] = now, 1.0 + now
            return made

        return pace_at

    def test_it_ends_at_the_last_offer_that_is_safe_unless_it_can_finish(self, at):
        assert [at(now, deadline=61).must_end() for now in (20, 30, 40)] == [False, False, True]
        assert not at(90, deadline=112).must_end()

    def test_it_saves_when_it_ends_or_at_the_interval(self, at):
        assert [at(20, 1e9).should_save(ends) for ends in (False, True)] == [False, True]
        assert at(20, 1e9, interval=15).should_save(ends=False)

    @pytest.mark.parametrize(("now", "deadline", "gives_up"), [(28, 1e9, False), (2, 1e9, True), (22, 30, True)])
    def test_after_a_stop_it_goes_on_only_to_a_near_snapshot(self, at, now, deadline, gives_up):
        stopped = at(now, deadline)
        assert not stopped.gives_up()
        stopped.stop()
        assert stopped.gives_up() == gives_up


def ranks_of(launcher):
    return [
        int(pid) for path in Path(f"/proc/{launcher.pid}/task").glob("*/children") for pid in path.read_text().split()
    ]


@pytest.mark.alone
def test_a_task_that_is_stopped_and_then_killed_ends_on_another_team_with_the_same_answer(here):
    def job(folder, ranks, *more):
        team = f"--set=parallel.ranks_per_vector={ranks}"
        return start(["oqcet", "direct", "input.toml", "--resume", "-o", folder, *sets(LONG), team, *more], ranks)

    def snapshots():
        return {path.name for path in here.glob("out/task-*.vectors")}

    finish(job("whole", 2, "--set=parallel.ranks_per_vector=1"))
    often = "--set=checkpoint.every_seconds=0.5"
    first = job("out", 2, often)
    wait_until(lambda: list(here.glob("out/task-*.h5")), first)
    os.kill(ranks_of(first)[-1], signal.SIGUSR1)
    assert "SIGUSR1 ended the direct solver; it is saved" in finish(first, 75)[1]
    stopped = snapshots()

    second = job("out", 1, often)
    wait_until(lambda: snapshots() - stopped, second)
    os.kill(ranks_of(second)[0], signal.SIGKILL)
    second.communicate(timeout=60)
    assert snapshots()

    assert "begins again" not in finish(job("out", 2))[1]
    assert np.array_equal(Result("out").spectrum().chi, Result("whole").spectrum().chi)
    assert not list(here.glob("out/task-*"))
