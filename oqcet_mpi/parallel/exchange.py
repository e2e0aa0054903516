"""Moving rows of distributed arrays between ranks. Each rank holds the rows it owns, in rising global order."""

import math

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..compiled import kernel
from ..lattice.tiling import Terms
from .world import Comm

# Rows of at least this many bytes travel from where they lie. Smaller ones are packed.
LARGE_ROW = 32 * 1024


def messages(numbers: Array, packed: bool) -> list[Array]:
    """How these rows of one rank travel: packed into one message, or as one for each stretch of numbers."""
    cuts = np.flatnonzero((np.diff(numbers) != 1) & (not packed)) + 1
    return np.split(numbers, cuts) if len(numbers) else []


class Halo:
    """A nonblocking fetch of the `needed` rows of other ranks, rising, into `ghosts`."""

    def __init__(self, comm: Comm, owner: Array, needed: Array, ghosts: Array, tag: int) -> None:
        self.comm, self.ghosts, self.tag = comm, ghosts, tag
        row = ghosts.shape[1:]
        self.packed = 8 * math.prod(row) < LARGE_ROW
        expected = [needed[owner[needed] == rank] for rank in range(comm.size)]
        wanted, own = comm.alltoall(expected), np.flatnonzero(owner == comm.rank)
        # A message has its partner, its places among the rows, and a buffer if it is packed.
        self.sends, self.receives = (
            [
                (rank, np.searchsorted(known, part), np.empty((len(part) * self.packed, *row)))
                for rank, numbers in enumerate(side)
                for part in messages(numbers, self.packed)
            ]
            for side, known in ((wanted, own), (expected, needed))
        )
        self.requests: list[MPI.Request] = []

    def start(self, rows: Array) -> None:
        for rank, places, buffer in self.receives:
            target = buffer if self.packed else self.ghosts[places[0] : places[-1] + 1]
            self.requests.append(self.comm.Irecv(target, rank, self.tag))
        for rank, places, buffer in self.sends:
            source = rows.take(places, 0, buffer, "clip") if self.packed else rows[places[0] : places[-1] + 1]
            self.requests.append(self.comm.Isend(source, rank, self.tag))

    def progress(self) -> None:
        """Most MPI libraries move large messages only inside their own calls."""
        if self.requests and MPI.Request.Testall(self.requests):
            self.requests.clear()

    def finish(self) -> None:
        MPI.Request.Waitall(self.requests)
        self.requests.clear()
        for _, places, buffer in self.receives if self.packed else ():
            self.ghosts[places] = buffer


@kernel
def _sum_terms(source: Array, places: Array, weights: Array, out: Array) -> None:
    for i in range(len(out)):
        total = 0.0
        for t in range(places.shape[1]):
            total += weights[i, t] * source[places[i, t]]
        out[i] = total


def foreign_items(terms: list[Terms], owner: Array, rank: int) -> Array:
    """The rows of other ranks that these terms read."""
    items = np.unique(np.concatenate([np.zeros(0, int), *(part.items[part.weights != 0] for part in terms)]))
    return items[owner[items] != rank]


class Reduction:
    """Weighted sums over rows that lie on any rank. Fill `rows`, then call for one array per set of terms.

    The terms are added in one order whoever owns them, so the result does not depend on the rank count.
    """

    def __init__(self, comm: Comm, owner: Array, width: int, terms: list[Terms], tag: int) -> None:
        own, needed = np.flatnonzero(owner == comm.rank), foreign_items(terms, owner, comm.rank)
        self.source = np.zeros((len(own) + len(needed) + 1, width))  # the last row is zero, for absent terms
        self.rows = self.source[: len(own)]
        self.halo = Halo(comm, owner, needed, self.source[len(own) : -1], tag)
        row_of = np.full(len(owner) + 1, len(self.source) - 1)
        row_of[np.concatenate([own, needed])] = np.arange(len(self.source) - 1)
        self.results = [np.zeros(part.items.shape[:-1]) for part in terms]
        self.sums = []
        for part, result in zip(terms, self.results, strict=True):
            places = row_of[np.where(part.weights != 0, part.items, -1)] * width + part.columns
            shape = (result.size, places.shape[-1])
            self.sums.append((places.astype(np.uint64).reshape(shape), part.weights.reshape(shape), result.ravel()))

    def __call__(self) -> list[Array]:
        self.halo.start(self.rows)
        self.halo.finish()
        for places, weights, result in self.sums:
            _sum_terms(self.source.ravel(), places, weights, result)
        return self.results


class Everywhere:
    """One number for each row, gathered on every rank in global order."""

    def __init__(self, comm: Comm, owner: Array) -> None:
        self.comm = comm
        self.counts = np.bincount(owner, minlength=comm.size)
        self.places = np.argsort(np.argsort(owner, kind="stable"))
        self.own = np.zeros(self.counts[comm.rank])
        self.by_rank, self.result = np.zeros(len(owner)), np.zeros(len(owner))

    def __call__(self, values: Array) -> Array:
        """The result is overwritten by the next call."""
        self.own[:] = values
        self.comm.Allgatherv(self.own, (self.by_rank, self.counts))
        return self.by_rank.take(self.places, None, self.result, "clip")
