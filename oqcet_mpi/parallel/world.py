"""Communicators, and ways for ranks to stay in agreement when something fails."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import OqcetError
from .decomposition import deal
from .library import MPI

Comm: TypeAlias = MPI.Intracomm
Value = TypeVar("Value")
TURN_TAG = 6
SELF = MPI.COMM_SELF


def world(comm: Comm | None = None) -> Comm:
    return MPI.COMM_WORLD if comm is None else comm


def on_root(comm: Comm, action: Callable[[], Value]) -> Value:
    """Let rank 0 act; give every rank its result, or raise its error on every rank."""
    result = together(comm, lambda: action() if comm.rank == 0 else None)
    return comm.bcast(result)


def together(comm: Comm, action: Callable[[], Value]) -> Value:
    """Let each rank act on its own, without communicating. If any fails as we expect, all raise the first error."""
    try:
        result = action()
        error = None
    except OqcetError as problem:
        error = problem
    first = comm.allreduce(comm.size if error is None else comm.rank, MPI.MIN)
    if first < comm.size:
        try:
            raise comm.bcast(error, first)
        finally:
            del error  # its traceback leads back to here, and that cycle would keep the callers' arrays alive
    return result


def stacked(comm: Comm, values: Array) -> Array:
    """Every rank's array, along a new first axis. Sums over it come out the same on all ranks."""
    values = np.ascontiguousarray(values)
    result = np.empty((comm.size, *values.shape), values.dtype)
    comm.Allgather(values, result)
    return result


def largest(comm: Comm, *values: float) -> Array:
    """The largest of each value over the ranks. NaN counts as infinite."""
    result = np.array([np.inf if value != value else value for value in values], float)
    comm.Allreduce(MPI.IN_PLACE, result, MPI.MAX)
    return result


def summed(comm: Comm, values: Array) -> Array:
    """Replace a contiguous array by its sum over the ranks."""
    comm.Allreduce(MPI.IN_PLACE, values, MPI.SUM)
    return values


def each_on_root(comm: Comm, value: Value) -> Iterator[Value]:
    """Every rank's value in turn on rank 0, and nothing on the others. Rank 0 holds one at a time."""
    if comm.rank:
        comm.ssend(value, 0, TURN_TAG)
        return
    yield value
    for rank in range(1, comm.size):
        yield comm.recv(source=rank, tag=TURN_TAG)


def shared_out(comm: Comm, jobs: Sequence[Callable[[], Value]], costs: Sequence[float]) -> list[Value]:
    """The results of short jobs on every rank. Each is done by one of them."""
    own = np.flatnonzero(deal(costs, comm.size) == comm.rank).tolist()
    shares = comm.allgather(together(comm, lambda: {k: jobs[k]() for k in own}))
    results = {k: result for share in shares for k, result in share.items()}
    return [results[k] for k in range(len(jobs))]
