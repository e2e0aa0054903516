"""Thermal averages over the vectors of many sectors, with replicates that carry their noise on to any result.

In a replicate the weight of each vector is changed a little, up or down at random. A result's change, divided by
`SCALE`, is a deviation: the squares of the deviations add up to the result's variance.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from .record import Record
from .sectors import Ensemble, Reservoir
from .space import Hubbard

REPLICATES = 12
NUDGE = 0.02  # small enough for every result to change in proportion
SCALE = NUDGE * math.sqrt(REPLICATES)


def deviations(values: Array) -> Array:
    """From a result and its replicates, along the first axis, to the result and its deviations."""
    return np.concatenate([values[:1], (values[1:] - values[0]) / SCALE])


def _nudges(count: int, dimension: int, seed: list[int]) -> Array:
    """Relative changes of the weights, with shape (1 + replicates, vectors). All of a basis together have no noise."""
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (count, REPLICATES)).T
    size = math.sqrt(count / max(count - 1, 1) * (1 - count / dimension))
    return NUDGE * size * np.vstack([np.zeros(count), signs - signs.mean(1, keepdims=True)])


def sector_mean(record: Record) -> Array:
    return np.tensordot(scipy.special.softmax(record.log_norms), record.values, 1)


def ensemble_of(system: Hubbard, weighed: Mapping[Pair, Record]) -> Ensemble:
    logs = {sector: scipy.special.logsumexp(r.log_norms, b=1 / len(r.log_norms)) for sector, r in weighed.items()}
    return Ensemble(system, logs)


@dataclass(frozen=True)
class Thermal:
    """The ensemble at one density, and then in each replicate. `means`[replicate, sector] are the sectors' own."""

    ensembles: list[Ensemble]
    mus: list[float]
    means: Array

    @property
    def double_occupancy(self) -> Array:
        """d, and then that of each replicate."""
        parts = zip(self.ensembles, self.mus, self.means, strict=True)
        return np.array([ensemble.weights(mu) @ means[:, -1, 0] for ensemble, mu, means in parts])


def thermal(system: Hubbard, weighed: Mapping[Pair, Record], reservoir: Reservoir, seed: int) -> Thermal:
    logs, means = {}, []
    for sector, record in sorted(weighed.items()):
        count = len(record.log_norms)
        log_norms = record.log_norms + np.log1p(_nudges(count, system.dimension(sector), [seed, 2, *sector]))
        logs[sector] = scipy.special.logsumexp(log_norms, axis=1) - math.log(count)
        means.append(np.tensordot(scipy.special.softmax(log_norms, axis=1), record.values, 1))
    ensembles = [Ensemble(system, {sector: log[r] for sector, log in logs.items()}) for r in range(1 + REPLICATES)]
    return Thermal(ensembles, [reservoir.mu_of(each) for each in ensembles], np.stack(means, axis=1))


def average(ensembles: list[Ensemble], mus: list[float], records: Mapping[Pair, Record], seed: int) -> Array:
    """The mean of the records' values, and then that of each replicate."""
    sectors, system = sorted(records), ensembles[0].system
    weights = np.array([ensemble.weights_of(sectors, mu) for ensemble, mu in zip(ensembles, mus, strict=True)])
    counts, dimensions = np.transpose([(len(records[s].log_norms), system.dimension(s)) for s in sectors])
    # A single vector shows no scatter. The others stand in for it, as a vector's variance goes like 1/dimension.
    variances = weights[0] ** 2 * (1 / counts - 1 / dimensions) / dimensions
    seen = variances[counts > 1].sum()
    inflation = min(math.sqrt(variances.sum() / seen), 0.25 / NUDGE) if seen else 1.0
    result = np.zeros(())
    for k, sector in enumerate(sectors):
        nudges = inflation * _nudges(int(counts[k]), int(dimensions[k]), [seed, 3, *sector])
        shares = scipy.special.softmax(records[sector].log_norms + np.log1p(nudges), axis=1)
        result = result + np.tensordot(weights[:, k, None] * shares, records[sector].values, 1)
    return result
