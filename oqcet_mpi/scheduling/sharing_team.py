"""A team whose ranks share memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..basics.arrays import Array
from ..parallel.atomics import claim
from ..parallel.shared import fenced_barrier, shared_zeros
from ..parallel.world import Comm
from .team import Team

CACHE_LINE = 16  # counters of 8 bytes; those of two ranks lie so far apart


class SharingTeam(Team):
    """The ranks of `comm` as a team, which nobody watches. They share memory only once their task asks for some."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self.rank = comm.rank
        self.size = comm.size
        self._turn = 0

    @cached_property
    def _counters(self) -> Array:
        """Two sets, which take turns so that one can be reset while the other is in use."""
        return self.zeros(2, self.size, CACHE_LINE, dtype=np.int64)

    def deal(self, pieces: int, most: int) -> Iterator[tuple[int, int]]:
        if self.size == 1:
            yield 0, pieces
            return
        taken, taken_next = self._counters[self._turn], self._counters[1 - self._turn]
        while (bounds := claim(taken, self.rank, pieces, most)) != (0, 0):
            yield bounds
        taken_next[self.rank] = 0
        self._turn = 1 - self._turn
        self.barrier()

    def zeros(self, *shape: int, dtype: type) -> Array:
        return shared_zeros(self.comm, shape, dtype)

    def barrier(self) -> None:
        if self.size > 1:
            fenced_barrier(self.comm)
