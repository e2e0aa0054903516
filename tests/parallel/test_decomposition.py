import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.evolution.layout import make_layout
from oqcet_mpi.lattice.patch import share_of_rows
from oqcet_mpi.parallel.decomposition import bisect
from oqcet_mpi.parallel.ram import INTERPRETER
from oqcet_mpi.planning import run_memory
from oqcet_mpi.planning.machines import Machine
from oqcet_mpi.planning.run_time import model_stage, rows_of_ranks, traffic
from oqcet_mpi.values.model import all_points
from oqcet_mpi.workflows.requests import problem_of

LARGE = problem_of(standard_config("probe.protocol=A"))


def lay_out(problem, nodes, ranks):
    return make_layout(problem, True, np.repeat(np.arange(nodes), ranks))


@given(st.integers(1, 12), st.integers(1, 12), st.lists(st.integers(1, 5), min_size=1, max_size=60))
def test_any_nodes_get_sites_in_proportion_to_their_ranks(x, y, shares):
    counts = np.bincount(bisect(all_points((x, y)), shares), minlength=len(shares))
    assert abs(counts - x * y * np.array(shares) / sum(shares)).max() < 1


@given(st.integers(0, 9), st.integers(1, 70), st.sampled_from([3, 128, 4000]), st.integers(1, 40))
def test_every_row_is_swept_by_exactly_one_rank(sites, rows, columns, ranks):
    swept, counts = np.zeros((sites, rows), int), []
    for rank in range(ranks):
        pieces = share_of_rows(np.arange(sites), (rows, columns), rank, ranks)
        counts.append(pieces[:, 2].sum())
        for site, first, count in pieces:
            swept[site, first : first + count] += 1
    assert (swept == 1).all()
    assert np.ptp(counts) <= 1


@pytest.mark.parametrize("ranks", [7, 31, 64, 251])
def test_patches_are_compact(ranks):
    owner = bisect(all_points((128, 128)), [1] * ranks).reshape(128, 128)
    cut = sum((owner != np.roll(owner, 1, axis)).sum() for axis in (0, 1))
    assert cut < 1.2 * 2 * 128 * np.sqrt(ranks)  # squares would cut 2 L √ranks bonds


def test_eight_full_nodes_have_even_work_and_a_small_halo():
    layout = lay_out(LARGE, 8, 128)
    rows, routes = np.array([rows_of_ranks(layout, node).sum(1) for node in range(8)]), layout.plane_routes()
    assert rows.sum() == 2145 * 128
    assert np.ptp(rows) < 0.02 * rows.mean()
    assert all(layout.of_rank[message.sender] != layout.of_rank[message.receiver] for message in routes.messages)
    assert max(len(message.rows) for message in routes.messages) == 1  # the halo is spread over the ranks
    assert traffic(routes, layout.of_rank).received.max() < 20e6
    one, eight = (model_stage(LARGE, nodes, 128, Machine(), 50e-6, 1e-6) for nodes in (1, 8))
    assert one["stage_seconds"] / (8 * eight["stage_seconds"]) > 0.7
    assert eight["without_overlap"] > eight["stage_seconds"]


def test_the_model_of_a_free_network_is_the_time_to_stream_the_planes():
    problem = problem_of(standard_config("model.size=64 probe.protocol=A parallel.symmetry=false clusters.shape=none"))
    machine, plane = Machine(cores=4, memory=1e9, bandwidth=np.inf, latency=0, hop=0), 16 * 64 * 72
    assert model_stage(problem, 1, 4, machine, 0, 0)["stage_seconds"] == pytest.approx(3 * 4096 * plane / 1e9)
    # Sixteen squares of 16×16 each send and receive 64 planes.
    assert model_stage(problem, 16, 4, machine, 0, 0)["stage_seconds"] <= (3 * 256 + 128) * plane / 1e9 * (1 + 1e-12)


def test_a_node_counts_its_planes_once():
    def state(ranks):
        layout = lay_out(LARGE, 1, ranks)
        return sum(run_memory.bytes_needed(layout, rank) - INTERPRETER for rank in range(ranks))

    assert state(2) == pytest.approx(3 * 2145 * 16 * 128 * 136, rel=0.03)
    assert state(16) < 1.05 * state(2)


def test_no_rank_builds_the_terms_of_the_whole_lattice():
    layout = lay_out(problem_of(standard_config("model.size=128 probe.protocol=A parallel.symmetry=false")), 8, 4)
    tracemalloc.start()
    layout.closure_routes(), layout.target_routes()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 128**2
