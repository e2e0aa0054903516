import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oqcet_mpi.checks.scaling import Network, model_scaling, traffic
from oqcet_mpi.checks.standard import standard_config
from oqcet_mpi.evolution.layout import make_layout
from oqcet_mpi.lattice.cell import make_cell
from oqcet_mpi.model import all_points
from oqcet_mpi.parallel.decomposition import bisect


@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 200))
def test_any_rank_count_is_balanced(x, y, ranks):
    counts = np.bincount(bisect(all_points((x, y)), ranks), minlength=ranks)
    assert len(counts) == ranks
    assert np.ptp(counts) <= 1


@pytest.mark.parametrize("symmetry", [True, False])
def test_the_large_lattice_is_balanced_to_one_site(symmetry):
    positions = make_cell((128, 128), None, symmetry=symmetry, isotropic=True).site_positions
    assert all(np.ptp(np.bincount(bisect(positions, ranks))) <= 1 for ranks in (2, 3, 7, 48, 100, 251, 256))


@pytest.mark.parametrize("ranks", [7, 31, 64, 251])
def test_patches_are_compact(ranks):
    owner = bisect(all_points((128, 128)), ranks).reshape(128, 128)
    cut = sum((owner != np.roll(owner, 1, axis)).sum() for axis in (0, 1))
    assert cut < 1.2 * 2 * 128 * np.sqrt(ranks)  # squares would cut 2 L √ranks bonds


def test_the_scaling_model_counts_the_messages_of_square_patches():
    config = standard_config("model.size=64 probe.protocol=A parallel.symmetry=false clusters.shape=none")
    assert traffic(make_layout(config, True, 16), 5).tolist() == [256, 2 + 2 * 16, 64 * 16 * 64 * 66]
    free = model_scaling(config, [1, 16], 1.0, Network(0, np.inf))
    assert [row["stage_seconds"] for row in free] == [4096, 256]
