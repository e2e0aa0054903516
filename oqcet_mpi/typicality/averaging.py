"""Thermal averages over the vectors of many sectors, with replicates that carry their noise on to any result.

The mean of a quantity is Σ_s w_s Σ_v ⟨ψ_v|ψ_v⟩ O_v / Σ_v ⟨ψ_v|ψ_v⟩, over the sectors s with their grand canonical
weights w_s and over each one's vectors v. In a replicate the weight of each vector is nudged up or down at random.
A result that is found anew from each replicate then shows its own noise, however nonlinear it is.

The noise is thus read off the scatter within the sectors, and few vectors show little of that. So the nudges are
widened by Student's factor, which makes two errors cover the truth 95 times in 100.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from ..spectra.estimate import Estimate
from ..torus.hubbard import Hubbard
from ..torus.random_vectors import Stream
from .correlators import Correlators
from .record import Record
from .sectors import Ensemble, Reservoir
from .twisting import Twisting

REPLICATES = 12
NUDGE = 0.02  # small enough for every result to change in proportion
TWO_ERRORS = 0.9772  # the share of a normal distribution that lies below its mean plus two standard deviations
# The model of a vector's variance is rough, and the small sectors, which are repeated first, are the quietest. So a
# sector whose single vector shows no scatter counts so many times its modelled variance. Fitted on ten sites.
UNSEEN_CAUTION = 3.0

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


def _sizes_of_nudges(twisting: Twisting, sectors: list[Pair], weights: Array, counts: Array) -> Array:
    """By what factor the scatter of each sector is to be taken, so that all together give an error that covers."""
    most = np.array([twisting.most_vectors(sector) for sector in sectors])
    variances = weights**2 * (1 / counts - 1 / most) * [twisting.variance(sector) for sector in sectors]
    freedom = np.array([twisting.independent_sets(count).max() for count in counts])  # the sets less one
    seen = (freedom > 0) & (variances > 0)
    if not seen.any():
        return np.ones(len(sectors))

    # The sectors with a scatter stand in for the others. Small ones take more than their share, so that many count.
    standing_in = np.sqrt(variances[seen] * freedom[seen])
    shown = variances[seen] + UNSEEN_CAUTION * variances[~seen].sum() * standing_in / standing_in.sum()

    # The degrees of freedom of that sum are Welch and Satterthwaite's. The few replicates lower them further.
    shares = shown / shown.sum()
    degrees = 1 / ((shares**2 / freedom[seen]).sum() + 1 / REPLICATES)
    student = scipy.special.stdtrit(degrees, TWO_ERRORS) / 2

    sizes = np.ones(len(sectors))
    sizes[seen] = np.sqrt(shown / variances[seen])
    return student * sizes


def _nudges(twisting: Twisting, stream: Stream, sector: Pair, count: int) -> Array:
    """The relative changes of the weights of a sector's vectors, for the central value and for each replicate.

    Vectors that are not independent move together. The size allows for the scatter being taken about the vectors' own
    mean, and vanishes once the trace is exact.
    """
    labels = twisting.independent_sets(count)
    sets = labels.max() + 1
    signs = np.random.default_rng([twisting.seed, stream, *sector]).choice([-1.0, 1.0], (sets, REPLICATES)).T[:, labels]
    size = NUDGE * math.sqrt(sets / max(sets - 1, 1) * (1 - count / twisting.most_vectors(sector)))
    return np.vstack([np.zeros(count), size * (signs - signs.mean(1, keepdims=True))])


def _shares(log_norms: Array, nudges: Array) -> Array:
    """Each vector's share of its sector, to first order in the nudges."""
    central = scipy.special.softmax(log_norms)
    return central * (1 + nudges - nudges @ central[:, None])


def thermal_state(twisting: Twisting, weighed: Mapping[Pair, Record], reservoir: Reservoir) -> Replicated[ThermalState]:
    """The equilibrium of the torus. Each replicate finds its own μ."""
    system = twisting.system
    central = ensemble_of(system, weighed)
    sectors = central.sectors
    counts = np.array([len(weighed[sector].log_norms) for sector in sectors])
    sizes = _sizes_of_nudges(twisting, sectors, central.importance(reservoir.mu_of(central)), counts)
    log_traces, means = [], []  # each entry is one sector's, with the central value and the replicates along an axis
    for sector, count, size in zip(sectors, counts, sizes, strict=True):
        record = weighed[sector]
        nudges = size * _nudges(twisting, Stream.WEIGHING_REPLICATES, sector, int(count))
        log_traces.append(central.log_traces[sector] + nudges @ scipy.special.softmax(record.log_norms))
        shares = _shares(record.log_norms, nudges)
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
    sizes = _sizes_of_nudges(twisting, sectors, weights.central, counts)
    sums: dict[str, Array] = {}
    for k, sector in enumerate(sectors):
        nudges = sizes[k] * _nudges(twisting, Stream.EVOLVING_REPLICATES, sector, int(counts[k]))
        shares = np.array(weights.everything)[:, k, None] * _shares(records[sector].log_norms, nudges)
        for name, values in records[sector].values.items():
            sums[name] = sums.get(name, 0) + np.tensordot(shares, values, 1)
    return Replicated.of([{name: values[number] for name, values in sums.items()} for number in range(1 + REPLICATES)])
