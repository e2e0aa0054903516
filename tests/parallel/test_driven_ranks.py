"""A driven lattice gives the same bits on any ranks."""

import numpy as np
import pytest
from mpi4py import MPI
from plain_driven import UNEVEN, WARM, begun, driven


@pytest.mark.mpi(min_size=2)
@pytest.mark.nodes
@pytest.mark.parametrize("sharing", [1, 2, 4])
@pytest.mark.parametrize(
    ("start", "case"),
    [
        (WARM, "model.size=[5,3] model.flux=0.1 model.next_hopping=0.3 start.density=0.8 drive.field=[cos(t),1]"),
        (
            WARM,
            "model.size=[13,7] model.boundary=periodic clusters.shape=2x1 clusters.reach=2.3 drive.potential=sin(x*t)",
        ),
        (WARM, "model.size=[7,5] clusters.shape=2x1 model.next_hopping=0.3 start.U=0 start.particles=20"),
        (UNEVEN, "model.size=[6,5] clusters.shape=none"),
        ({"up": "x < 3", "down": 0.2}, "model.size=[9,8] model.boundary=periodic"),
        (WARM, "model.size=[2,1] start.density=1"),
        (UNEVEN, "model.size=[16,6] clusters.reach=2 time.sample_every=0.05"),
    ],
    ids=["plaquettes", "short reach", "free start", "no clusters", "one row", "fewer sites than ranks", "inner"],
)
def test_no_bit_depends_on_the_ranks(start, case, sharing):
    case += " time.end=0.25"
    alone = driven(start, case)
    together = driven(start, f"{case} parallel.ranks_per_node={sharing}", MPI.COMM_WORLD)
    assert [name for name in alone if alone[name].tobytes() != together[name].tobytes()] == []


@pytest.mark.mpi(min_size=2)
def test_a_rank_holds_its_own_clusters_and_one_layer_of_foreign_X():
    comm = MPI.COMM_WORLD
    system = begun(UNEVEN, "model.size=[24,4] clusters.reach=4 parallel.ranks_per_node=1", comm).system
    assert len(system.layers[0].own) <= np.ceil(24 / comm.size) * 3
    neighbours = 1 if comm.rank in (0, comm.size - 1) else 2
    assert len(system.sites.now.state.halo.ghosts) == 4 * neighbours
