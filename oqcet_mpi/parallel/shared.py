"""Memory that some ranks of one machine hold once. Each function is collective over them."""

import ctypes
import errno
import math
import mmap
import os
from collections.abc import Iterator

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import CannotShare, address_limit
from ..basics.team import Team
from .atomics import claim, fence
from .world import Comm

CACHE_LINE = 16  # counters of 8 bytes; those of two ranks lie so far apart


def _new_segment(size: int) -> int:
    """Memory without a name: it needs no room in /dev/shm, and goes with the last process, however that ends."""
    create = getattr(ctypes.CDLL(None, use_errno=True), "memfd_create", None)
    if create is None:
        raise OSError(0, "this system has no memfd_create")
    if (descriptor := create(b"oqcet", 1)) < 0:  # the flag closes it in child processes
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    try:
        os.ftruncate(descriptor, size)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _reason(failure: OSError) -> str:
    if failure.errno == errno.EFBIG:
        return "ulimit -f, the limit on the size of a file, holds for shared memory too"
    if failure.errno == errno.ENOMEM and address_limit() < math.inf:
        return "ulimit -v leaves too little address space"
    return failure.strerror or str(failure)


def shared_segment(comm: Comm, size: int) -> mmap.mmap | str:
    """One segment on all the ranks, or the reason why there is none."""
    descriptor = -1
    offer = None
    segment = None
    problem = ""
    try:
        if comm.rank == 0:
            descriptor = _new_segment(size)
            offer = f"/proc/{os.getpid()}/fd/{descriptor}", os.fstat(descriptor)[1:3]
    except OSError as failure:
        problem = _reason(failure)
    try:
        if (offer := comm.bcast(offer)) is not None:
            # In a container of its own, a rank sees other processes under the same numbers.
            if os.stat(offer[0])[1:3] != offer[1]:
                raise OSError(0, "the ranks cannot see each other's processes")
            with open(offer[0], "r+b", buffering=0) as file:
                segment = mmap.mmap(file.fileno(), size)
    except OSError as failure:
        problem = _reason(failure)
    problem = max(comm.allgather(problem))
    if descriptor >= 0:
        os.close(descriptor)
    return problem if problem or segment is None else segment


def shared_zeros(comm: Comm, shape: tuple[int, ...], dtype: type) -> Array:
    """Its pages are not touched."""
    if comm.size == 1 or not math.prod(shape):
        return np.zeros(shape, dtype)
    segment = shared_segment(comm, np.dtype(dtype).itemsize * math.prod(shape))
    if isinstance(segment, str):
        raise CannotShare(segment)
    return np.frombuffer(segment, dtype).reshape(shape)


def fenced_barrier(comm: Comm) -> None:
    """Wait until each rank can read what the others have written."""
    fence()
    comm.Barrier()
    fence()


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
