"""Thermal averages over the vectors of many sectors, with replicates that carry their noise on to any result.

The mean of a quantity is Σ_s w_s Σ_v ⟨ψ_v|ψ_v⟩ O_v / Σ_v ⟨ψ_v|ψ_v⟩, over the sectors s with their grand canonical
weights w_s and over each one's vectors v. In a replicate the weight of each vector is nudged up or down at random.
A result that is found anew from each replicate then shows its own noise, however nonlinear it is.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from ..values.estimate import Estimate
from .correlators import Correlators
from .drawing import Stream
from .hubbard import Hubbard
from .record import Record
from .sectors import Ensemble, Reservoir
from .twisting import Twisting

REPLICATES = 12
NUDGE = 0.02  # small enough for every result to change in proportion
LARGEST_NUDGE = 0.25

Value = TypeVar("Value")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Replicated(Generic[Value]):
    """Something that follows from the vectors: its `central` value, and what it is in each of the `replicates`."""

    central: Value
    replicates: list[Value]

    @staticmethod
    def of(values: list[Other]) -> "Replicated[Other]":
        """The reverse of `everything`."""
        return Replicated(values[0], values[1:])

    @property
    def everything(self) -> list[Value]:
        return [self.central, *self.replicates]

    def map(self, function: Callable[[Value], Other]) -> "Replicated[Other]":
        return Replicated.of([function(value) for value in self.everything])

    def estimate(self) -> Estimate:
        """For numbers and arrays: the central value with its deviations."""
        value = np.asarray(self.central)
        return Estimate(value, (np.array(self.replicates) - value) / (NUDGE * math.sqrt(REPLICATES)))


@dataclass(frozen=True)
class ThermalState:
    """The `ensemble` at the chemical potential `mu`. `means` has each quantity's mean within each of its sectors."""

    ensemble: Ensemble
    mu: float
    means: dict[str, Array]

    @property
    def weights(self) -> Array:
        return self.ensemble.weights(self.mu)

    @property
    def correlators(self) -> Correlators:
        """With the sectors along the first axis."""
        return Correlators(self.means["X"], self.means["d"])

    @property
    def double_occupancy(self) -> float:
        return float(self.weights @ self.correlators.d[:, 0])


def ensemble_of(system: Hubbard, weighed: Mapping[Pair, Record]) -> Ensemble:
    """The ensemble of the sectors that have been weighed. A sector's trace is the mean of its ⟨ψ|ψ⟩."""
    log_traces = {sector: _log_mean(record.log_norms) for sector, record in weighed.items()}
    return Ensemble(system, log_traces)


def _log_mean(logarithms: Array) -> float:
    return float(np.logaddexp.reduce(logarithms) - math.log(len(logarithms)))


def _nudges(twisting: Twisting, stream: Stream, sector: Pair, count: int) -> Replicated[Array]:
    """The relative changes of the weights of a sector's vectors. Vectors that are not independent move together.

    The size allows for the scatter being taken about the vectors' own mean, and vanishes once the trace is exact.
    """
    labels = twisting.independent_sets(count)
    sets = labels.max() + 1
    signs = np.random.default_rng([twisting.seed, stream, *sector]).choice([-1.0, 1.0], (sets, REPLICATES)).T[:, labels]
    size = NUDGE * math.sqrt(sets / max(sets - 1, 1) * (1 - count / twisting.most_vectors(sector)))
    return Replicated(np.zeros(count), list(size * (signs - signs.mean(1, keepdims=True))))


def thermal_state(twisting: Twisting, weighed: Mapping[Pair, Record], reservoir: Reservoir) -> Replicated[ThermalState]:
    """The equilibrium of the torus. Each replicate finds its own μ."""
    system = twisting.system
    sectors = sorted(weighed)
    log_traces, means = [], []  # each entry is one sector's, with the central value and the replicates along an axis
    for sector in sectors:
        record = weighed[sector]
        nudges = _nudges(twisting, Stream.WEIGHING_REPLICATES, sector, len(record.log_norms))
        log_norms = record.log_norms + np.log1p(nudges.everything)
        shares = scipy.special.softmax(log_norms, axis=1)
        log_traces.append([_log_mean(row) for row in log_norms])
        means.append({name: np.tensordot(shares, values, 1) for name, values in record.values.items()})

    def state(number: int) -> ThermalState:
        ensemble = Ensemble(system, {sector: logs[number] for sector, logs in zip(sectors, log_traces, strict=True)})
        own_means = {name: np.array([each[name][number] for each in means]) for name in means[0]}
        return ThermalState(ensemble, reservoir.mu_of(ensemble), own_means)

    return Replicated.of([state(number) for number in range(1 + REPLICATES)])


def average(
    twisting: Twisting, weights: Replicated[Array], records: Mapping[Pair, Record]
) -> Replicated[dict[str, Array]]:
    """The thermal mean of each of the records' quantities. `weights` are those of their sectors, in rising order."""
    sectors = sorted(records)
    counts = np.array([len(records[sector].log_norms) for sector in sectors])
    inflation = _inflation(twisting, sectors, weights.central, counts)
    sums: dict[str, Array] = {}
    for k, sector in enumerate(sectors):
        nudges = _nudges(twisting, Stream.EVOLVING_REPLICATES, sector, int(counts[k]))
        log_norms = records[sector].log_norms + np.log1p(inflation * np.array(nudges.everything))
        shares = np.array(weights.everything)[:, k, None] * scipy.special.softmax(log_norms, axis=1)
        for name, values in records[sector].values.items():
            sums[name] = sums.get(name, 0) + np.tensordot(shares, values, 1)
    return Replicated.of([{name: values[number] for name, values in sums.items()} for number in range(1 + REPLICATES)])


def _inflation(twisting: Twisting, sectors: list[Pair], weights: Array, counts: Array) -> float:
    """By how much the nudges grow, to stand in for the sectors whose single vector shows no scatter."""
    most = np.array([twisting.most_vectors(sector) for sector in sectors])
    variances = weights**2 * (1 / counts - 1 / most) * [twisting.variance(sector) for sector in sectors]
    seen = variances[counts > 1].sum()
    if not seen:
        return 1.0
    return min(math.sqrt(variances.sum() / seen), LARGEST_NUDGE / NUDGE)
