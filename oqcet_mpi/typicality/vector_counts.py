"""Sharing the random vectors among the sectors of an ensemble."""

import math

import numpy as np

from ..basics.arrays import Pair
from .sectors import Ensemble, Reservoir
from .twisting import Twisting

FIRST_BOOST = 4.0  # the most by which a small sector's noise hastens its first vector
NOTABLE = 5e-3  # the importance above which a sector gets a vector soon, however little noise it has


def share_out(ensemble: Ensemble, twisting: Twisting, vectors: int, reservoir: Reservoir) -> dict[Pair, int]:
    """The number of vectors for each sector that gets any.

    They are given one by one, each where it lowers the noise most for its price, so that more vectors only add to the
    earlier ones. That makes a sector's count go like its importance times the root of variance over price.
    A sector without any vector is a bias and no noise, so while notable ones lack one they get every second.
    """
    importance = ensemble.importance(reservoir.rounded().mu_of(ensemble))
    most = np.array([twisting.most_vectors(sector) for sector in ensemble.sectors])
    yields = np.array([twisting.variance(sector) / twisting.price(sector) for sector in ensemble.sectors])
    worth = np.sqrt(importance @ (1 / yields) * yields)  # of one vector, over that of a typical sector
    gains = 2 * importance * np.minimum(worth, FIRST_BOOST)
    notable = [k for k in np.argsort(-importance, kind="stable") if importance[k] > NOTABLE]

    # The scatter within a sector gives the error, so one of them has a vector in advance, and soon two.
    counts = np.zeros(len(most), int)
    counts[np.argmax(np.where(most > 2, importance, 0))] = 1
    for given in range(1, int(min(vectors, most.sum()))):
        lacking = [k for k in notable if not counts[k]]
        k = lacking[0] if lacking and given % 2 else gains.argmax()
        counts[k] += 1
        if counts[k] < most[k]:
            gains[k] = importance[k] * worth[k] / (counts[k] + 0.5)
        else:
            gains[k] = -math.inf
    return {sector: int(count) for sector, count in zip(ensemble.sectors, counts, strict=True) if count}
