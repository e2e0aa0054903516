"""The list of hops gives the band, and a list that the solvers cannot follow is refused."""

import numpy as np
import pytest

from oqcet_mpi import Model
from oqcet_mpi.values.model import DIAGONALS, Hop, all_points


def model_with(extra):
    class Extended(Model):
        @property
        def _all_hops(self):
            return super()._all_hops + extra

    return Extended((6, 6), U=1, temperature=1, hopping=1)


@pytest.mark.parametrize(
    "offsets", [[(1, 1), (-1, -1)], [(1, 0), (-1, 0)], [(2, 0), (-2, 0), (0, 2), (0, -2)]], ids=str
)
def test_a_hopping_without_the_squares_symmetry_or_with_a_longer_reach_is_refused(offsets):
    with pytest.raises(NotImplementedError, match="square's symmetry"):
        model_with([Hop(offset, 0.3) for offset in offsets])


@pytest.mark.parametrize("amplitude", [-0.9, -0.3, 0.6])
def test_the_band_and_its_width_are_those_of_the_listed_hops(amplitude):
    model = model_with([Hop(offset, amplitude) for offset in DIAGONALS])
    levels = np.linalg.eigvalsh(-model.hopping_matrix(all_points(model.size)))
    assert np.sort(model.dispersion(), axis=None) == pytest.approx(levels)
    assert model.bandwidth == pytest.approx(np.ptp(levels))
    assert model.has_diagonals
