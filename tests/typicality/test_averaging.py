"""The errors of thermal means cover the truth, also where few vectors show a scatter."""

import numpy as np
import pytest

from oqcet_mpi import Model
from oqcet_mpi.torus.geometry import torus_of
from oqcet_mpi.torus.hubbard import Hubbard
from oqcet_mpi.typicality.averaging import REPLICATES, Replicated, average
from oqcet_mpi.typicality.record import Record
from oqcet_mpi.typicality.sectors import Reservoir, rough_ensemble
from oqcet_mpi.typicality.twisting import AveragedTwist
from oqcet_mpi.typicality.vector_counts import share_out

TEN = Hubbard(torus_of("torus10"), tuple(Model((8, 8), 7.5, 2, hopping=1).hops), 7.5, 2)
SEEDS, QUANTITIES = 100, 40


@pytest.mark.parametrize("vectors", [32, 256])
def test_two_errors_cover_the_truth_95_times_in_100_and_are_not_idly_wide(vectors):
    """The vectors give normal noise about 0. As on a real torus, that of polarised sectors is less than modelled."""
    ensemble, reservoir, random = rough_ensemble(TEN), Reservoir(1.0), np.random.default_rng(1)
    counts = share_out(ensemble, AveragedTwist(TEN, 0), vectors, reservoir)
    weights = Replicated.of([ensemble.weights_of(sorted(counts), reservoir.mu_of(ensemble))] * (1 + REPLICATES))
    misses = []
    for seed in range(SEEDS):
        twisting, records = AveragedTwist(TEN, seed), {}
        for (up, down), count in counts.items():
            noise = np.sqrt(twisting.variance((up, down))) / (1 + 0.15 * (up - down))
            records[up, down] = Record(np.zeros(count), {"x": random.normal(0, noise, (count, QUANTITIES))})
        estimate = average(twisting, weights, records).map(lambda means: means["x"]).estimate()
        misses.append(abs(estimate.value) / estimate.error)
    assert np.mean(np.array(misses) > 2) < 0.0455 + 3 * np.sqrt(0.0455 / (SEEDS * QUANTITIES))
    assert np.median(misses) > 0.674 / 2  # so the errors are less than twice those of a normal distribution
