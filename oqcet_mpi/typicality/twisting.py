"""Under which twists the random vectors of a sector are evolved, and what noise that leaves.

Fixed angles of π/2 cancel the paths on which one electron goes round the torus, but not those of a pair. A mean over
all four angles, two for each spin, cancels both. Only with that mean does the resistivity converge with size.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..torus.geometry import FIXED_TWIST, Twist
from ..torus.hubbard import Hubbard
from ..torus.random_vectors import RandomVector, Stream
from ..torus.space import Momentum

# The n-th twist of a sequence is 2π (start + GENERATOR × the bits of n mirrored about the binary point). Its first 2^m
# points form a lattice, on which the lowest harmonics of the four angles vanish exactly.
GENERATOR = np.array([1, 51, 117, 71])
SEQUENCES = 3  # a sector's vectors take turns among so many, whose random starts make their scatter an honest error
WHOLE_BASIS_UP_TO = 20  # states of a sector that is traced exactly under each of its twists
BATCH_STATES, LARGEST_BATCH = 2048, 8  # a small sector's vector is a batch with about so many states in all
# The twist adds as much noise to a vector as typicality does in a sector of so many states. Fitted on ten sites.
TWIST_STATES = 3e4
OVERHEAD_STATES = 1500  # the calls that a vector needs take as long as the products of so many states
ONE_MOMENTUM_FROM = 1e5  # states of a sector
FEWEST_ORBITS = 4  # of each spin; with fewer, a vector of one momentum would be nearly all padding

WEIGHING_STATES = 150_000  # a sector is weighed with vectors that have about so many entries together
FEWEST_WEIGHING = 2
MOST_WHEN_FIXED, MOST_WHEN_AVERAGED = 32, 12  # vectors for weighing, by the kind of twist
WEIGHED_EXACTLY_UP_TO = 128  # states, under the fixed twist
ONE_VECTOR_FROM = 2e7  # states of a sector whose trace hardly depends on the vector, nor on the twist
# Vectors of one momentum are cheaper and noisier. A sector gets so many, times the bandwidth over T, within the limits.
MOMENTA_WHEN_COLD, FEWEST_MOMENTA, MOST_MOMENTA = 3.0, 6, 48


class Draw(NamedTuple):
    """A random vector, and the twist under which it is cooled and evolved. It may have only one `momentum`."""

    vector: RandomVector
    twist: Twist
    momentum: Momentum | None = None


@dataclass(frozen=True)
class Twisting(ABC):
    """What we count as one vector of a sector is the mean over its `draws`. A large sector has only one."""

    system: Hubbard
    seed: int

    @abstractmethod
    def draws(self, stream: Stream, sector: Pair, number: int) -> list[Draw]:
        """Those of one vector. They depend on nothing else, so more vectors only add to the earlier ones."""

    @abstractmethod
    def most_vectors(self, sector: Pair) -> float:
        """How many vectors make the trace exact."""

    @abstractmethod
    def variance(self, sector: Pair) -> float:
        """A model of the variance of one vector, up to a factor."""

    @abstractmethod
    def price(self, sector: Pair) -> float:
        """The cost of a vector that is weighed against its gain, when the vectors are shared among the sectors."""

    @abstractmethod
    def independent_sets(self, count: int) -> Array:
        """Label so many vectors of a sector, such that those of different labels are independent."""

    @abstractmethod
    def weighing_vectors(self, sector: Pair) -> int:
        """How many vectors give the sector's trace and its mean values."""

    def _enough_for_weighing(self, sector: Pair, most: int) -> int:
        wanted = math.ceil(WEIGHING_STATES / self.dimension(sector))
        return min(max(wanted, FEWEST_WEIGHING), most)

    def has_one_momentum(self, sector: Pair) -> bool:
        """Whether each vector of this sector is confined to one total momentum."""
        return False

    def dimension(self, sector: Pair) -> float:
        """The number of states that one vector has."""
        shares = self.system.torus.sites if self.has_one_momentum(sector) else 1
        return self.system.dimension(sector) / shares

    def _vector(self, stream: Stream, sector: Pair, number: int, orthogonal: bool = True) -> RandomVector:
        return RandomVector((self.seed, stream), sector, self.system.dimension(sector), number, orthogonal)


class FixedTwist(Twisting):
    def draws(self, stream: Stream, sector: Pair, number: int) -> list[Draw]:
        return [Draw(self._vector(stream, sector, number), FIXED_TWIST)]

    def most_vectors(self, sector: Pair) -> float:
        return self.system.dimension(sector)

    def variance(self, sector: Pair) -> float:
        return 1 / self.system.dimension(sector)

    def price(self, sector: Pair) -> float:
        return 1.0

    def independent_sets(self, count: int) -> Array:
        return np.arange(count)

    def weighing_vectors(self, sector: Pair) -> int:
        dimension = self.system.dimension(sector)
        if dimension <= WEIGHED_EXACTLY_UP_TO:
            return dimension
        return self._enough_for_weighing(sector, MOST_WHEN_FIXED)


class AveragedTwist(Twisting):
    def draws(self, stream: Stream, sector: Pair, number: int) -> list[Draw]:
        turn, sequence = divmod(number, SEQUENCES)
        start = self._start(stream, sector, sequence)
        size = self._batch(sector)
        if self.system.dimension(sector) <= WHOLE_BASIS_UP_TO:
            return [Draw(self._vector(stream, sector, k), _twist(start, turn)) for k in range(size)]
        return [
            Draw(self._vector(stream, sector, size * number + k, orthogonal=False), _twist(start, size * turn + k))
            for k in range(size)
        ]

    def _start(self, stream: Stream, sector: Pair, sequence: int) -> Array:
        """Four uniform numbers, from the raw stream that NumPy keeps the same in all its versions."""
        words = np.random.PCG64([self.seed, Stream.TWIST, stream, *sector, sequence]).random_raw(len(GENERATOR))
        return words / 2.0**64

    def _batch(self, sector: Pair) -> int:
        dimension = self.system.dimension(sector)
        if dimension <= WHOLE_BASIS_UP_TO:
            return dimension
        return min(2 ** max(math.floor(math.log2(BATCH_STATES / dimension)), 0), LARGEST_BATCH)

    def most_vectors(self, sector: Pair) -> float:
        return 1 if self.system.dimension(sector) == 1 else math.inf  # there no electron can hop

    def variance(self, sector: Pair) -> float:
        dimension = max(self.dimension(sector), WHOLE_BASIS_UP_TO)
        return (1 / dimension + 1 / TWIST_STATES) / self._batch(sector)

    def price(self, sector: Pair) -> float:
        return (self.dimension(sector) + OVERHEAD_STATES) * self._batch(sector)

    def independent_sets(self, count: int) -> Array:
        return np.arange(count) % SEQUENCES

    def weighing_vectors(self, sector: Pair) -> int:
        if not 1 < self.dimension(sector) < ONE_VECTOR_FROM:
            return 1
        return self._enough_for_weighing(sector, MOST_WHEN_AVERAGED)


class AveragedTwistAndMomentum(AveragedTwist):
    """For what is uniform. A large sector has its noise from the twist, so many small vectors beat a few large ones."""

    def has_one_momentum(self, sector: Pair) -> bool:
        sites = self.system.torus.sites
        orbits = min(math.comb(sites, electrons) for electrons in sector) / sites
        return self.system.dimension(sector) >= ONE_MOMENTUM_FROM and orbits >= FEWEST_ORBITS

    def weighing_vectors(self, sector: Pair) -> int:
        if not self.has_one_momentum(sector) or self.dimension(sector) >= ONE_VECTOR_FROM:
            return super().weighing_vectors(sector)
        coldness = np.ptp(self.system.levels()) / self.system.temperature
        wanted = min(max(MOMENTA_WHEN_COLD * coldness, FEWEST_MOMENTA), MOST_MOMENTA)
        return SEQUENCES * math.ceil(wanted / SEQUENCES)  # equally many from each sequence of twists

    def draws(self, stream: Stream, sector: Pair, number: int) -> list[Draw]:
        draws = super().draws(stream, sector, number)
        if not self.has_one_momentum(sector):
            return draws
        word = np.random.PCG64([self.seed, Stream.MOMENTUM, stream, *sector, number]).random_raw()
        which = int(word) % self.system.torus.sites
        return [Draw(draw.vector, draw.twist, Momentum(draw.twist, which)) for draw in draws]


TWISTINGS: dict[str, type[Twisting]] = {"fixed": FixedTwist, "averaged": AveragedTwist}


def _twist(start: Array, number: int) -> Twist:
    bits = f"{number:b}"
    mirrored = int(bits[::-1], 2) / 2 ** len(bits)
    a, b, c, d = (2 * np.pi * ((start + mirrored * GENERATOR) % 1)).tolist()
    return Twist(up=(a, b), down=(c, d))
