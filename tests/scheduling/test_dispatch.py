"""Who does which task, in a model: each once, within the memory, and on a supercomputer with few idle ranks."""

import math
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oqcet_mpi.parallel.ram import LIBRARIES
from oqcet_mpi.planning.machines import Allocation
from oqcet_mpi.scheduling.dispatch import Dispatcher, team_seconds
from oqcet_mpi.scheduling.task import Cost
from oqcet_mpi.scheduling.timetable import SCATTER, at_memory_speed, expected_timetable

COSTS = st.builds(Cost, st.floats(0.001, 1000), st.floats(0, 9e9), pieces=st.tuples(st.integers(1, 200)))
MACHINE = "--dry-run -o out --ranks-per-node 128 --memory-per-node 256G"
UNIFORM = "model = {hopping = 1, U = 7.5, temperature = 2, density = 1}\nprobe.channel = 'currents'\n"


def efficiency(said):
    return int(re.search(r"efficiency +(\d+)%", said)[1])


def seconds(said):
    parts = re.search(r"time +about ([\d:]+)", said)[1].split(":")
    return sum(int(part) * 60**place for place, part in enumerate(reversed(parts)))


@given(
    costs=st.lists(COSTS, min_size=1, max_size=40),
    allocation=st.builds(Allocation, st.integers(1, 3), st.integers(1, 8), st.just(12e9)),
    sharing=st.none() | st.integers(1, 4),
    team_size=st.none() | st.integers(1, 5),
    order=st.integers(0, 99).map(random.Random),
)
def test_in_any_order_of_ending_each_task_is_done_once_on_one_node_and_within_its_memory(
    costs, allocation, sharing, team_size, order
):
    hosts = allocation.hosts(sharing)
    dispatcher, running, done = Dispatcher(costs, hosts, team_size, slack=1.0), [], []
    while len(done) < len(costs):
        running += dispatcher.assign(sum(cost.seconds for k, cost in enumerate(costs) if k not in done))
        busy = [rank for each in running for rank in each.ranks]
        assert len(busy) == len(set(busy)) > 0
        for host in hosts:
            here = [each for each in running if any(set(each.ranks) <= set(node) for node in host.nodes)]
            assert sum(costs[each.tasks[0]].bytes for each in here) <= host.room
            busy = [rank for rank in busy if not any(rank in each.ranks for each in here)]
        assert not busy
        dispatcher.finish(ended := running.pop(order.randrange(len(running))))
        done += ended.tasks
    assert sorted(done) == list(range(len(costs)))


def test_a_node_that_holds_two_vectors_puts_half_its_ranks_on_each(monkeypatch):
    monkeypatch.setattr("oqcet_mpi.scheduling.timetable.SCATTER", 0)
    costs = 40 * [Cost(seconds=1000, bytes=100e9, pieces=(640,), saved_bytes=30e9)]
    timetable = expected_timetable(costs, Allocation(2, 16, 215e9).hosts(None), None)
    assert timetable.team_sizes == {8}
    assert timetable.peaks == [200e9, 200e9]
    assert timetable.saved_bytes == 4 * 30e9
    assert timetable.seconds == pytest.approx(10 * team_seconds(costs[0], 8))


def test_tasks_that_run_side_by_side_take_as_long_as_the_slowest_is_expected_to():
    """The largest of 100 normal numbers has the mean 2.508 and scatters by 0.43, which 8 trials average over."""
    timetable = expected_timetable(100 * [Cost(seconds=1000, bytes=0)], Allocation(1, 100, 1e12).hosts(None), 1)
    deviations = math.log(timetable.seconds / 1000) / SCATTER + SCATTER / 2
    assert deviations == pytest.approx(2.508, abs=3 * 0.43 / math.sqrt(8))


def test_a_team_waits_for_the_rank_with_the_most_strips_and_a_core_for_its_share_of_memory():
    cost = Cost(seconds=1000, bytes=0, pieces=(5,), traffic=4e12)
    assert team_seconds(cost, 4) == pytest.approx(team_seconds(cost, 3), rel=1e-3)
    assert team_seconds(cost, 4) == pytest.approx(2 * team_seconds(cost, 5), rel=1e-3)
    assert [at_memory_speed(cost, bandwidth).seconds for bandwidth in (8e9, 2e9)] == [1000, 2000]


@pytest.mark.parametrize("nodes", [1, 8])
def test_eighteen_sites_at_half_filling_fit_a_supercomputer(here, oqcet, nodes):
    (here / "u.toml").write_text(UNIFORM)
    said = oqcet(f"direct u.toml {MACHINE} --nodes {nodes} --set clusters.shape=torus18")
    assert "GB of disk at once" in said.out
    one_task = 10 * 8 * math.comb(18, 9) ** 2 / 18  # ten vectors of one momentum
    assert one_task < 1e9 * float(re.search(r"memory +([\d.]+) GB", said.out)[1]) <= 256e9
    assert "a model" in said.out
    assert "400 GB/s" in said.out
    assert not said.err
    assert not (here / "out").exists()


@pytest.mark.slow
def test_a_job_with_more_ranks_than_work_is_told_how_many_vectors_fill_it(here, oqcet):
    line = f"direct input.toml {MACHINE} --nodes 8 --set clusters.shape=torus13"
    few = oqcet(line)
    vectors = re.search(r"clusters.vectors = (\d+) would fill", few.err)[1]
    assert f"efficiency of only {efficiency(few.out)}%" in few.err
    assert efficiency(few.out) < 60 < 75 < efficiency(oqcet(f"{line} --set clusters.vectors={vectors}").out)


@pytest.mark.parametrize("engine", ["stencil", "chains"])
def test_a_planned_run_has_the_memory_of_the_real_plan_and_less_time_on_more_ranks(here, oqcet, engine):
    line = f"run input.toml -o out --dry-run --set probe.protocol=A --set model.size=64 --set time.engine={engine}"
    line += " --set clusters.bath=linear --set time.end=2000"
    real = re.search(r"([\d.]+ .B) a node", oqcet(line).out)[1]
    one, four = (oqcet(f"{line} --ranks-per-node {ranks}").out for ranks in (1, 4))
    assert f"{real} a node" in one
    assert seconds(one) > seconds(four)


@pytest.mark.parametrize("command", ["run", "sweep --set model.U=[1,2]"])
def test_several_counts_of_nodes_give_a_row_each_with_the_plan_of_that_count(here, oqcet, command):
    line = f"{command} {MACHINE} --set probe.protocol=A --set model.size=64"
    said = oqcet(f"{line} --nodes 4 1,2 input.toml").out
    rows = re.findall(r"^(\d+) +(\d+) .* (\d+)%", said, re.M)
    alone = [efficiency(oqcet(f"{line} --nodes {nodes} input.toml").out) for nodes in (1, 2, 4)]
    assert np.array(rows, int).T.tolist() == [[1, 2, 4], [128, 256, 512], alone]
    assert "This is a model" in said


def test_a_count_of_nodes_with_too_little_memory_is_marked_in_its_row(here, oqcet):
    line = "run input.toml -o out --dry-run --ranks-per-node 1 --memory-per-node 1G"
    said = oqcet(f"{line} --set probe.protocol=A --set model.size=128 --nodes 1 8").out
    assert ["too much" in row for row in said.splitlines()[-2:]] == [True, False]


def test_a_planned_sweep_runs_its_members_side_by_side_as_far_as_memory_allows(here, oqcet):
    case = "input.toml -o out --dry-run --set probe.protocol=A --set model.size=64 --set time.end=200"
    member = oqcet(f"run {case} --ranks-per-node 1").out
    megabytes = float(re.search(r"memory +([\d.]+) MB", member)[1])
    line = f"sweep {case} --set model.U=[1,2] --ranks-per-node 2"
    side_by_side = oqcet(f"{line} --groups 2").out
    together = 2 * megabytes - LIBRARIES / 1e6  # their code is held once
    assert seconds(side_by_side) == seconds(member)
    assert float(re.search(r"memory +([\d.]+) MB", side_by_side)[1]) == pytest.approx(together, rel=0.01)

    tight = f"{line} --memory-per-node {0.95 * together:.0f}M"
    assert "2 members, 1 at a time, each on 2" in oqcet(tight).out
    assert "Use --groups 1" in oqcet(f"{tight} --groups 2", code=2).err
    assert not (here / "out").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--nodes 8", "describe a machine for --dry-run"),
        ("--dry-run --nodes 0", "--nodes: must be a whole number above 0"),
        ("--dry-run --memory-per-node 256", "with its unit"),
        ("--dry-run --nodes 99999 --ranks-per-node 128", "at most 16384 ranks"),
        ("--dry-run --memory-per-node 1GiB --set clusters.shape=torus16", "--memory-per-node is 1.07 GB"),
    ],
)
def test_a_machine_that_cannot_be_is_refused(here, oqcet, flags, words):
    assert words in oqcet(f"direct input.toml -o out {flags}", code=2).err
