"""A team whose ranks share memory."""

from collections.abc import Iterator

import numpy as np

from ..basics.arrays import Array
from ..parallel.atomics import claim
from ..parallel.shared import fenced_barrier, shared_zeros
from ..parallel.world import Comm
from .team import Team

CACHE_LINE = 16  # counters of 8 bytes; those of two ranks lie so far apart


class SharingTeam(Team):
    """The ranks of `comm` as a team, which nobody watches."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self.rank = comm.rank
        self.size = comm.size
        # Two sets of counters take turns, so that one can be reset while the other is in use.
        self._taken, self._taken_next = shared_zeros(comm, (2, comm.size, CACHE_LINE), np.int64)

    def deal(self, pieces: int, most: int) -> Iterator[tuple[int, int]]:
        if self.size == 1:
            yield 0, pieces
            return
        while (bounds := claim(self._taken, self.rank, pieces, most)) != (0, 0):
            yield bounds
        self._taken_next[self.rank] = 0
        self._taken, self._taken_next = self._taken_next, self._taken
        self.barrier()

    def zeros(self, *shape: int, dtype: type) -> Array:
        return shared_zeros(self.comm, shape, dtype)

    def barrier(self) -> None:
        if self.size > 1:
            fenced_barrier(self.comm)
