"""Random vectors. Each depends only on the seed, its stream, its sector and its number, and not on who draws it."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.digest import digest
from .space import FLOAT, Vector, Vectors

ORTHOGONAL_UP_TO = 1 << 12  # states of a sector whose vectors are drawn from one orthogonal basis
FINGERPRINT_WORDS = 8


class Stream(IntEnum):
    """The independent uses of one seed. Stored records depend on these numbers."""

    WEIGHING = 0
    EVOLVING = 1
    WEIGHING_REPLICATES = 2
    EVOLVING_REPLICATES = 3
    TWIST = 4
    MOMENTUM = 5


@dataclass(frozen=True)
class RandomVector:
    """One of the vectors r with entries of size 1 and random phases, for which the mean of ⟨r|O|r⟩ is Tr O.

    In a small sector the vectors of one `key` may be `orthogonal`, so that all of them give the exact trace.
    """

    key: tuple[int, ...]  # the seed and the stream
    sector: Pair
    dimension: int
    number: int
    orthogonal: bool = True

    def draw(self, space: Vectors) -> Vector:
        vector = space.vector()
        if self.orthogonal and self.dimension <= ORTHOGONAL_UP_TO:
            space.own(vector)[:] = self._phases(space)[space.own_strips]
            space.team.barrier()
        else:
            self._fill_with_signs(space.own(vector), space.own_strips.start)
            space.team.barrier()
            space.confine(vector)
        return vector

    @property
    def fingerprint(self) -> str:
        """A digest of its random numbers, which shows whether another NumPy has drawn the same."""
        if self.orthogonal and self.dimension <= ORTHOGONAL_UP_TO:
            return digest(self._angles())
        return digest(self._bits().random_raw(FINGERPRINT_WORDS))

    def _angles(self) -> Array:
        """The phases 2π (start + number × step)/dimension: a shuffled Fourier basis, turned at random."""
        start, step = _shuffled_basis((*self.key, *self.sector), self.dimension)
        return (2 * np.pi / self.dimension * ((start + self.number * step) % self.dimension)).astype(FLOAT)

    def _bits(self) -> np.random.PCG64:
        """NumPy keeps the raw stream of a bit generator the same in all its versions."""
        return np.random.PCG64([*self.key, *self.sector, self.number])

    def _phases(self, space: Vectors) -> Array:
        """The whole vector, as strips."""
        ups, downs = len(space.up.states), len(space.down.states)
        angles = self._angles().reshape(ups, downs)
        count, rows, _, width = space.shape
        parts = np.zeros((rows, 2, count * width), FLOAT)
        parts[:ups, 0, :downs] = np.cos(angles)
        parts[:ups, 1, :downs] = np.sin(angles)
        return np.moveaxis(parts.reshape(rows, 2, count, width), 2, 0)

    def _fill_with_signs(self, strips: Array, first_strip: int) -> None:
        """Each entry is (±1 ± i)/√2. The strips before the first are skipped in the stream of random bits."""
        words_of_a_strip = math.prod(strips.shape[1:]) // 64
        generator = self._bits().advance(first_strip * words_of_a_strip)
        size = FLOAT(math.sqrt(0.5))
        for strip in strips:
            words = generator.random_raw(words_of_a_strip).astype("<u8")
            bits = np.unpackbits(words.view(np.uint8))
            strip[:] = (bits * (2 * size) - size).reshape(strip.shape)


@lru_cache(4)
def _shuffled_basis(seed: tuple[int, ...], dimension: int) -> tuple[Array, Array]:
    random = np.random.default_rng(seed)
    return dimension * random.random(dimension), random.permutation(dimension)
